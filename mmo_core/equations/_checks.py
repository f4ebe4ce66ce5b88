"""Checks of arguments. Each returns the value ready for use, or raises a ModelError that names `what`."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from mmo_core.equations._errors import ModelError

Span = tuple[float, float]


def finite_number(value: Any, what: str) -> float:
    try:
        if isinstance(value, str | bytes | complex):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be a real number, not {value!r:.60}.") from None
    if not math.isfinite(number):
        raise ModelError(f"{what} must be finite, not {number}.")
    return number


def positive_number(value: Any, what: str) -> float:
    if (number := finite_number(value, what)) <= 0:
        raise ModelError(f"{what} must be positive, not {number:g}.")
    return number


def non_negative_number(value: Any, what: str) -> float:
    if (number := finite_number(value, what)) < 0:
        raise ModelError(f"{what} must not be negative, not {number:g}.")
    return number


def whole_number(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        kind = "positive whole number" if most == math.inf else f"whole number from {least} to {most}"
        raise ModelError(f"{what} must be a {kind}, not {value!r:.60}.")
    return int(value)


def one_of(value: Any, what: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices[:-1]))
        raise ModelError(f"{what} must be {listed} or {choices[-1]!r}, not {value!r:.60}.")
    return value


def span_of(name: str, ends: Any, *, rising: bool = False) -> Span:
    """The two ends of a variable's or a parameter's range, in the order given."""
    try:
        first, last = map(float, [] if isinstance(ends, str) else ends)
    except (TypeError, ValueError):
        raise ModelError(
            f"The range of {name!r} must be two numbers, as in (0, 2), not {ends!r:.60}."
        ) from None
    if rising and not (first < last and math.isfinite(last - first)):
        raise ModelError(f"The range of {name!r} must be finite, with low < high, not {ends!r:.60}.")
    if first == last or not math.isfinite(last - first):
        raise ModelError(
            f"The range of {name!r} must have two different ends, both finite, not {ends!r:.60}."
        )
    return first, last


def span_around(name: str, ends: Any, value: float) -> Span:
    """The range of a parameter, lower end first, which must hold its starting value."""
    low, high = sorted(span_of(name, ends))
    if not low <= value <= high:
        raise ModelError(
            f"{name} = {value:.10g} lies outside the range ({low:g}, {high:g}), "
            "which must hold the starting value."
        )
    return low, high
