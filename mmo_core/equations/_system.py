"""What all copies of a model share, whatever their parameter values: symbolic form and numerical code."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._builtins import holds
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._formulas import EVALUABLE
from mmo_core.equations._numeric import NumericFunction
from mmo_core.equations._reset import Reset
from mmo_core.equations._safe import make_safe
from mmo_core.equations._scope import Scope
from mmo_core.equations._special import TIME, derivative


class System:
    def __init__(
        self,
        state_symbols: tuple[sympy.Symbol, ...],
        parameter_symbols: tuple[sympy.Symbol, ...],
        equations: tuple[sympy.Expr, ...],
        reset_rules: tuple[tuple[sympy.Expr, tuple[sympy.Expr, ...]], ...],
    ) -> None:
        self.state_symbols, self.parameter_symbols = state_symbols, parameter_symbols
        self.field = [evaluable(equation) for equation in equations]
        self.autonomous = not any(equation.has(TIME) for equation in equations)
        # A gap is positive where its reset's condition holds; a landing is the whole state after the jump.
        self.gaps = [evaluable(gap) for gap, _ in reset_rules]
        self.landings = [[x if x.is_Symbol else evaluable(x) for x in landing] for _, landing in reset_rules]
        self._memory: dict[Hashable, Any] = {}
        # Users may ask for ever new expressions, so these are not all kept.
        self.value = lru_cache(maxsize=256)(self._value)

    def remember(self, key: Hashable, build: Callable[[], Any]) -> Any:
        if key not in self._memory:
            self._memory[key] = build()
        return self._memory[key]

    def function(self, key: Hashable, build: Callable[[], Any], size: int | None = None) -> NumericFunction:
        """The numerical form of the expressions from `build`, made once for each key."""
        return self.remember(
            key, lambda: NumericFunction(build(), self.state_symbols, self.parameter_symbols, size)
        )

    def _value(self, expression: sympy.Expr) -> NumericFunction:
        return NumericFunction([evaluable(expression)], self.state_symbols, self.parameter_symbols)

    @cached_property
    def rhs(self) -> NumericFunction:
        return self.function("rhs", lambda: self.field)

    @cached_property
    def slopes(self) -> dict[tuple[int, int], sympy.Expr]:
        """The entries of the Jacobian that are not always 0, by row and column."""
        column = {x: j for j, x in enumerate(self.state_symbols)}
        return {
            (i, j): slope
            for i, f in enumerate(self.field)
            for j in sorted(column[x] for x in f.free_symbols if x in column)
            if (slope := derivative(f, self.state_symbols[j])) != 0
        }

    def jacobian_entries(self) -> dict[int, sympy.Expr]:
        """The matrix by rows, then the derivatives in time, then the field, which shares their work."""
        n = len(self.field)
        after = [derivative(f, TIME) for f in self.field] + self.field
        return {i * n + j: slope for (i, j), slope in self.slopes.items()} | dict(enumerate(after, n * n))

    @cached_property
    def jacobian(self) -> NumericFunction:
        return self.function("jacobian", self.jacobian_entries, len(self.field) * (len(self.field) + 2))

    def jacobians(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The Jacobian matrix at each row of `points`."""
        n = len(self.field)
        return self.jacobian.rows(points, values)[:, : n * n].reshape(-1, n, n)

    def parameter_derivative(self, name: str) -> NumericFunction:
        symbol = sympy.Symbol(name, real=True)
        return self.function(("d/dp", name), lambda: [derivative(f, symbol) for f in self.field])


# A model that is unpickled, or written twice, finds its code ready.
shared_system = lru_cache(maxsize=128)(System)


def evaluable(expression: sympy.Expr) -> sympy.Expr:
    """The safe form of an expression, or a ModelError if we have no code for a function in it."""
    safe = make_safe(expression)
    for part in sympy.preorder_traversal(safe):
        if not (part.is_Atom or isinstance(part, EVALUABLE)):
            raise ModelError(f"The function {part.func.__name__} cannot be used in a model.")
    return safe


def condition_gap(scope: Scope, condition: Any, where: str) -> sympy.Expr:
    """An expression that is positive where an inequality holds."""
    inequality = holds(scope.expression(condition, where))
    if getattr(inequality, "rel_op", None) not in ("<", "<=", ">", ">="):
        raise ModelError(f"In {where}: expected one inequality, such as 'v > 1', not {condition!r:.60}.")
    return inequality.gts - inequality.lts


def reset_rule(
    scope: Scope, variables: Sequence[str], reset: Reset
) -> tuple[sympy.Expr, tuple[sympy.Expr, ...]]:
    for name in reset.to:
        if name not in variables:
            raise unknown_name("variable to reset", name, variables)
    changed = {name: scope.expression(new, f"the reset of {name}") for name, new in reset.to.items()}
    landing = tuple(changed.get(name, scope.symbols[name]) for name in variables)
    return condition_gap(scope, reset.when, "the reset's condition"), landing
