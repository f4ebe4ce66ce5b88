"""Reset rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmo_core.equations._errors import ModelError
from mmo_core.equations._scope import checked_name


@dataclass(frozen=True)
class Reset:
    """A jump of the state at the moment when a condition becomes true.

    Parameters
    ----------
    when
        One inequality, such as ``"v > 1"``, as text or SymPy.
    to
        The new value of each variable that jumps: a number, or an expression in the state before the jump.
    crossing_only
        Fire only when the condition turns from false to true, as XPPAUT's ``global`` does. Otherwise a start
        beyond the threshold is reset at once, and a reset that lands beyond it is an error.
    """

    when: Any
    to: Mapping[str, Any]
    crossing_only: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.to, Mapping) or not self.to:
            raise ModelError(f"A reset's to= must map variables to their new values, not {self.to!r:.60}.")
        object.__setattr__(self, "to", {checked_name(name, "variable"): new for name, new in self.to.items()})
