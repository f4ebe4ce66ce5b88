"""Deciding whether a computed value is what a paper printed."""

import math
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from mmo_core.book._prose import is_list
from mmo_core.simulation._patterns import same_pattern

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ABOUT = r"(?:~|≈|about|roughly)"
_VALUE = re.compile(rf"({_ABOUT})?\s*({_NUMBER})")
_SPAN = re.compile(rf"(?:from )?({_ABOUT}?\s*{_NUMBER})\s*(?:to|–|-)\s*({_ABOUT}?\s*{_NUMBER})")
_BETWEEN = re.compile(rf"between ({_NUMBER}) and ({_NUMBER})|(?:in )?[(\[]({_NUMBER}), ?({_NUMBER})[)\]]")
_ORDERS = {"<=": operator.le, "≤": operator.le, "at most": operator.le, "<": operator.lt}
_ORDERS |= {">=": operator.ge, "≥": operator.ge, "at least": operator.ge, ">": operator.gt}
_ORDERS |= {"below": operator.lt, "above": operator.gt}
_BOUND = re.compile(rf"({'|'.join(_ORDERS)})\s*({_NUMBER})")
_SEPARATOR = re.compile(r"[,;](?![^(\[]*[)\]])")
_Rule = Callable[[str, float], bool]


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and not a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool)


def flatten(value: Any) -> list[Any]:
    """The single values inside a value, in order, as plain Python objects."""
    if is_list(value):
        return [entry for item in value for entry in flatten(item)]
    return [value.item() if isinstance(value, np.generic | np.ndarray) else value]


def _normal(text: str) -> str:
    return " ".join(text.replace("−", "-").casefold().split())


def _rounds_to(printed: str, value: float) -> bool:
    match = _VALUE.fullmatch(printed.strip())
    assert match is not None
    number = Decimal(match[2])
    slack = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
    if match[1] and re.fullmatch(r"[-+]?[1-9]\d*0", match[2]):
        # The zeros of "about 30" are not significant, but 55 is not "about 100".
        coarse = Decimal(5).scaleb(int(number.normalize().as_tuple().exponent) - 1)
        slack = min(coarse, abs(number) / 5)
    return math.isfinite(value) and abs(Decimal(repr(float(value))) - number) <= slack


def _rounds_strictly(printed: str, value: float) -> bool:
    """Below a power of ten the digits are finer: 8.2 is about 8, and not about 10."""
    number = abs(Decimal(re.sub(_ABOUT, "", printed)))
    decade = 10.0 ** number.adjusted() if number else 0.0
    return _rounds_to(printed, value) and (number % 10 != 0 or abs(float(f"{value:.1g}")) >= decade)


def _within_two_per_cent(number: float, value: float) -> bool:
    return abs(value - number) <= 0.02 * abs(number)


def _is_near(printed: str, value: float) -> bool:
    """Within 2%, or one unit of the last digit. A count has no last digit; another sign is never near."""
    number = Decimal(re.sub(_ABOUT, "", printed))
    unit = 0 if isinstance(value, int) else Decimal(1).scaleb(int(number.as_tuple().exponent))
    one_unit = (
        math.isfinite(value) and abs(Decimal(repr(value)) - number) <= unit and value * float(number) >= 0
    )
    return one_unit or _within_two_per_cent(float(number), value) or _rounds_strictly(printed, value)


def _number_matches(printed: str, value: float, rule: _Rule) -> bool:
    if _VALUE.fullmatch(printed):
        return rule(printed, value)
    if bound := _BOUND.fullmatch(printed):
        inside, ends = bool(_ORDERS[bound[1]](value, float(bound[2]))), [float(bound[2])]
        return inside or (rule is _is_near and _within_two_per_cent(ends[0], value))
    if span := _SPAN.fullmatch(printed) or _BETWEEN.fullmatch(printed):
        ends = sorted(float(re.sub(_ABOUT, "", end)) for end in span.groups() if end)
        near = rule is _is_near and any(_within_two_per_cent(end, value) for end in ends)
        return near or ends[0] <= value <= ends[1]
    raise ValueError(
        f"cannot read {printed!r} as a number, a range or an inequality; "
        "give a unit with unit=, and decide a statement in words with holds="
    )


def same_words(text: str, value: Any) -> bool:
    """Whether a word, a pattern or a `Signature` is this text; patterns are equal up to rotation."""
    if not isinstance(value, str) and value == text:
        return True
    return same_pattern(*(re.sub(r"[${}]", "", _normal(str(side))) for side in (value, text)))


def _matches(printed: str, value: Any, rule: _Rule) -> bool:
    if isinstance(value, bool):
        if _VALUE.fullmatch(printed):
            raise ValueError(f"the paper prints the number {printed}: pass the computed number, not {value}")
        return value != (printed in ("no", "false"))
    return _number_matches(printed, value, rule) if is_number(value) else same_words(printed, value)


def reproduces(printed: str, computed: Any, rule: _Rule = _rounds_to) -> bool:
    """Whether the computed value, or list of values, is the printed one."""
    text, values = _normal(printed), flatten(computed)
    if not is_list(computed) and not is_number(values[0]):
        return _matches(text, values[0], rule)
    items = [item.strip() for item in _SEPARATOR.split(text)]
    if re.fullmatch(rf"{_NUMBER}(?: {_NUMBER})+", text):
        items = text.split()
    elif len(values) == 2 and all(map(is_number, values)) and (span := _SPAN.fullmatch(text)):
        # A window is reproduced by its two ends, not by any narrower window.
        return all(rule(end, value) for end, value in zip(span.groups(), values, strict=True))
    if len(items) == 1:
        items *= max(len(values), 1)
    return len(items) == len(values) and all(
        _matches(*pair, rule) for pair in zip(items, values, strict=True)
    )


def verdict_for(printed: str, computed: Any) -> str:
    """The book's rule: "reproduced", "close" or "differs"."""
    if reproduces(printed, computed, _rounds_strictly):
        return "reproduced"
    return "close" if reproduces(printed, computed, _is_near) else "differs"


def is_rough(printed: str) -> bool:
    """Whether the paper says "about"."""
    return any(match[1] for match in _VALUE.finditer(_normal(printed)))
