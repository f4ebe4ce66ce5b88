"""Deciding whether a computed value is what a paper printed."""

import math
import operator
import re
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


def _number_matches(printed: str, value: float) -> bool:
    if _VALUE.fullmatch(printed):
        return _rounds_to(printed, value)
    if bound := _BOUND.fullmatch(printed):
        return bool(_ORDERS[bound[1]](value, float(bound[2])))
    if span := _SPAN.fullmatch(printed) or _BETWEEN.fullmatch(printed):
        low, high = sorted(float(re.sub(_ABOUT, "", end)) for end in span.groups() if end)
        return low <= value <= high
    raise ValueError(
        f"cannot read {printed!r} as a number, a range or an inequality; "
        "give a unit with unit=, and decide a statement in words with holds="
    )


def same_words(text: str, value: Any) -> bool:
    """Whether a word, a pattern or a `Signature` is this text; patterns are equal up to rotation."""
    if not isinstance(value, str) and value == text:
        return True
    return same_pattern(*(re.sub(r"[${}]", "", _normal(str(side))) for side in (value, text)))


def _matches(printed: str, value: Any) -> bool:
    if isinstance(value, bool):
        if _VALUE.fullmatch(printed):
            raise ValueError(f"the paper prints the number {printed}: pass the computed number, not {value}")
        return value != (printed in ("no", "false"))
    return _number_matches(printed, value) if is_number(value) else same_words(printed, value)


def reproduces(printed: str, computed: Any) -> bool:
    """Whether the computed value, or list of values, is the printed one."""
    text, values = _normal(printed), flatten(computed)
    if not is_list(computed) and not is_number(values[0]):
        return _matches(text, values[0])
    items = [item.strip() for item in _SEPARATOR.split(text)]
    if re.fullmatch(rf"{_NUMBER}(?: {_NUMBER})+", text):
        items = text.split()
    elif len(values) == 2 and all(map(is_number, values)) and (span := _SPAN.fullmatch(text)):
        # A window is reproduced by its two ends, not by any narrower window.
        return all(_rounds_to(end, value) for end, value in zip(span.groups(), values, strict=True))
    if len(items) == 1:
        items *= max(len(values), 1)
    return len(items) == len(values) and all(map(_matches, items, values))
