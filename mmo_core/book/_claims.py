"""A claim: a statement of a paper, beside the value that this run computed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from mmo_core.book._algebra import agree
from mmo_core.book._printed import flatten, is_number, reproduces, same_words
from mmo_core.book._prose import as_text, is_list
from mmo_core.simulation._patterns import read_blocks, typeset_blocks

# How a value that stands for the paper's was come by, and the heading that it gets.
SOURCES = {
    "printed": "Printed",
    "paraphrase": "The paper says, in our words",
    "implied": "Implied",
    "formula": "The paper's formula gives",
}


class ClaimError(AssertionError):
    """A claim no longer holds, a pinned value has moved, or a figure of the paper was not drawn."""


@dataclass(frozen=True)
class Claim:
    """One row of the scorecard: the two values as data, and as the Markdown that shows them."""

    where: str
    quantity: str
    printed: str
    computed: Any
    printed_markdown: str
    computed_markdown: str
    verdict: str
    reason: str
    second_method: str
    misprint: bool
    anchor: str
    source: str = "printed"
    corrected: str = ""
    in_copy: bool = False
    control: str = ""


def truth(value: Any, keyword: str = "holds") -> bool:
    if not (isinstance(value, bool | np.bool_) or value is sympy.true or value is sympy.false):
        raise TypeError(f"{keyword}= needs True or False, not {type(value).__name__}")
    return bool(value)


def is_reproduced(printed: str, computed: Any, holds: Any) -> bool:
    """From the printed text, or for a statement from its computed truth value."""
    if not isinstance(printed, str):
        raise TypeError(f"give the printed value {printed!r} as text, so that its digits are known")
    return reproduces(printed, computed) if holds is None else truth(holds)


def _described(pair: Any, keyword: str, content: str) -> tuple[str, Any]:
    if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[0], str) and pair[0].strip()):
        raise TypeError(f"{keyword}= needs a pair: {content}")
    return " ".join(pair[0].split()), pair[1]


def failed_control(name: str, control: Any) -> str:
    """The description of a case that the test rejects, as it must if it can fail at all."""
    case, result = _described(
        control, "control", "a case where the statement is false, and the test's result"
    )
    if truth(result, "control"):
        raise ClaimError(f"{name}: the test also passes its control ({case}), so it shows nothing")
    return case


def check_pin(name: str, computed: Any, pinned: Any, tolerance: Any) -> None:
    if not same_values(computed, pinned, tolerance):
        raise ClaimError(
            f"{name}: our value has moved from {as_text(pinned, 12)} to {as_text(computed, 12)}"
            + ("" if tolerance is None else f" (tolerance {as_text(tolerance)})")
        )


def confirmed(name: str, computed: Any, second: Any, tolerance: Any, default: Any) -> tuple[str, Any]:
    """A second method and its value, which must be ours."""
    method, value = _described(second, "second", "the name of the method, and its value")
    if not same_values(computed, value, default if tolerance is None else tolerance):
        raise ClaimError(
            f"{name}: we compute {as_text(computed, 12)}, "
            f"but the second method ({method}) gives {as_text(value, 12)}"
        )
    return method, value


def _same_value(ours: Any, other: Any, tolerance: float | None) -> bool:
    if isinstance(ours, sympy.Expr) and not isinstance(other, str):
        if ours.free_symbols or tolerance is None:
            return agree(ours, other)
        ours = float(ours)
    if is_number(ours):
        if isinstance(other, sympy.Expr) and other.is_number:
            other = float(other)
        if tolerance is None and not isinstance(ours, int):
            raise ValueError("a pinned number needs a tolerance")
        return is_number(other) and abs(ours - other) <= (tolerance or 0)
    if isinstance(ours, bool) or isinstance(other, bool):
        return ours is other
    return same_words(str(other), ours)


def same_values(computed: Any, other: Any, tolerance: Any) -> bool:
    """Whether a pinned value, or that of a second method, is the computed one."""
    ours, others = flatten(computed), flatten(other)
    tolerances = flatten(tolerance)
    if any(t is not None and not 0 <= t < np.inf for t in tolerances):
        raise ValueError(f"a tolerance must be finite and not negative, not {tolerance}")
    if len(tolerances) == 1:
        tolerances *= len(ours)
    elif len(tolerances) != len(ours):
        raise ValueError(f"{len(tolerances)} tolerances were given for {len(ours)} values")
    return len(ours) == len(others) and all(map(_same_value, ours, others, tolerances))


def plain(value: Any) -> Any:
    """A value that JSON can hold."""
    if is_list(value):
        return [plain(item) for item in value]
    (value,) = flatten(value)
    is_json = isinstance(value, int) or (isinstance(value, float) and np.isfinite(value))
    return value if is_json else as_text(value)


def shown(value: Any, printed: str, unit: str) -> str:
    """A value as Markdown, with two more digits than the paper gives, and patterns typeset."""
    printed_digits = [len(n.replace(".", "").lstrip("0")) for n in re.findall(r"[\d.]+", printed)]
    text = " ".join(as_text(value, min(max([3, *printed_digits]) + 2, 15)).split())
    if "$" not in text:
        text = re.sub(r"\d+\^\d+(?: \d+\^\d+)*", _typeset_pattern, text).replace("~", "≈ ")
        text = re.sub(r"(?<![\w)])-(?=[\d.])", "−", text)
    return f"{text} {unit}".strip()


def _typeset_pattern(match: re.Match[str]) -> str:
    return typeset_blocks(blocks) if (blocks := read_blocks(match[0])) else match[0]


def anchor_for(where: str, quantity: str) -> str:
    """An address within the page that does not change when claims are added."""
    return "claim-" + "-".join(re.findall(r"[a-z0-9]+", f"{where} {quantity}".lower()))[:70]
