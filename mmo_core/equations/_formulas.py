"""SymPy expressions as the instructions of a `Block`."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import sympy

from mmo_core.equations._block import CALL_DELAY, FIXED, Block, Value, combined
from mmo_core.equations._errors import ModelError
from mmo_core.equations._special import (
    SERIES_RADIUS,
    TIME,
    Bernoulli,
    Choose,
    Floor,
    Logistic,
    Power,
    Step,
    bernoulli_series,
    bernoulli_tail,
)

C_FUNCTIONS = "log sin cos tan asin acos atan atan2 sinh asinh acosh atanh erf erfc".split()
_CALLS = {getattr(sympy, name): name for name in C_FUNCTIONS} | {
    Power: "pow",
    Floor: "floor",
    sympy.Abs: "fabs",
}
# The functions that rest on one exponential, and its exponent.
_EXPONENTS: dict[type, Callable[[Value], Value]] = {
    sympy.exp: lambda x: x,
    sympy.cosh: abs,
    sympy.tanh: lambda x: abs(x) * -2.0,
    Logistic: operator.neg,
    Bernoulli: lambda x: -1e-100 - abs(x),  # never 0, where x/(exp(x) - 1) would be 0/0
}
EVALUABLE = (sympy.Add, sympy.Mul, sympy.Pow, sympy.sign, Choose, Step, *_CALLS, *_EXPONENTS)

Inputs = Mapping[sympy.Symbol, tuple[str, int]]


def input_places(state: Sequence[sympy.Symbol], parameters: Sequence[sympy.Symbol]) -> Inputs:
    return {
        x: (array, i) for array, symbols in (("y", state), ("p", parameters)) for i, x in enumerate(symbols)
    }


def by_place(expressions: Sequence[Any] | Mapping[int, Any]) -> dict[int, sympy.Expr]:
    """Expressions or numbers, in a list or already placed, by their place among a function's results."""
    placed = expressions.items() if isinstance(expressions, Mapping) else enumerate(expressions)
    return {index: sympy.S(x) for index, x in placed}


def innermost_exponentials(expressions: Iterable[sympy.Expr]) -> deque[sympy.Expr]:
    """Those that wait for no other, in the order in which they are needed."""
    found: deque[sympy.Expr] = deque()
    seen: dict[sympy.Expr, bool] = {}

    def has_one(node: sympy.Expr) -> bool:
        if node.args and node not in seen:
            inside = sum(map(has_one, node.args)) > 0
            seen[node] = inside or node.func in _EXPONENTS
            if seen[node] and not inside:
                found.append(node)
        return seen.get(node, False)

    for expression in expressions:
        has_one(expression)
    return found


class Formulas:
    """Evaluation at one point. Each exponential takes along the next few from `waiting`."""

    def __init__(
        self,
        block: Block,
        inputs: Inputs,
        waiting: deque[sympy.Expr],
        known: Mapping[sympy.Expr, Value] | None = None,
    ) -> None:
        self._block, self._inputs, self._waiting = block, inputs, waiting
        self._known = {TIME: block.argument("t"), **(known or {})}
        self._powers: dict[Value, tuple[Value, Value]] = {}

    def value(self, node: sympy.Expr) -> Value:
        if (value := self._known.get(node)) is None:
            value = self._known[node] = self._new_value(node)
        return value

    def _new_value(self, node: sympy.Expr) -> Value:
        if node.is_Symbol:
            array, index = self._inputs[node]
            return self._block.load(array, index, FIXED if array == "p" else 0)
        if node.is_Atom:
            return self._block.constant(float(node) if node.is_extended_real else math.nan)
        if node.is_Add:
            return combined(map(self.value, node.args))
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(*node.args)
        if node.func in _EXPONENTS:
            return self._from_exponential(node)
        return self._function(node.func, *map(self.value, node.args))

    def _product(self, factors: Sequence[sympy.Expr]) -> Value:
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp == -1:
                below.append(self.value(factor.base))
            else:
                above.append(self.value(factor))
        # A product is quicker than a quotient. But t/period must stay exact, so short formulas keep theirs.
        if any(value.ready >= CALL_DELAY for value in above):
            above += [1.0 / value for value in below if value.ready < 0]
            below = [value for value in below if value.ready >= 0]
        return reduce(operator.truediv, below, combined(above or [self._block.constant(1.0)], operator.mul))

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Value:
        if exponent.is_Number and exponent.is_negative:
            return 1.0 / self._power(base, -exponent)
        value = self.value(base)
        if exponent == sympy.S.Half:
            return self._block.apply("sqrt", value)
        if not (exponent.is_Number and float(exponent).is_integer()):
            return self._block.apply("pow", value, self.value(exponent))
        factors = []
        for position, bit in enumerate(reversed(f"{int(exponent):b}")):
            value = value * value if position else value
            factors += [value] * (bit == "1")
        return combined(factors or [self._block.constant(1.0)], operator.mul)

    def _function(self, function: type, x: Value, *others: Value) -> Value:
        if function in _CALLS:
            return self._block.apply(_CALLS[function], x, *others)
        if function is Step:
            return (x >= 0.0).choose(1.0, 0.0)
        if function is Choose:
            return self._block.apply("!=", x, 0.0).choose(*others)
        if function is sympy.sign:
            return (x < 0.0).choose(-1.0, (-x < 0.0).choose(1.0, x))
        raise ModelError(f"The function {function} cannot be evaluated in a model.")

    def _exponent(self, node: sympy.Expr) -> Value:
        return _EXPONENTS[node.func](self.value(node.args[-1]))

    def _from_exponential(self, node: sympy.Expr) -> Value:
        x, exponent = self.value(node.args[-1]), self._exponent(node)
        if exponent not in self._powers:
            batch = [exponent]
            while self._waiting and len(batch) < self._block.LANES:
                other = self._exponent(self._waiting.popleft())
                batch += [other] * (other not in self._powers and other not in batch)
            self._powers |= zip(batch, self._block.exponentials(batch), strict=True)
        power, less_one = self._powers[exponent]
        if node.func is Logistic:
            return 1.0 / (1.0 + power)
        if node.func is sympy.cosh:
            return 0.5 * power + 0.5 / power
        if node.func is sympy.tanh:
            return (x < 0.0).choose(less_one, -less_one) / (2.0 + less_one)
        if node.func is not Bernoulli:
            return power
        if order := int(node.args[0]):
            return (abs(x) < SERIES_RADIUS).choose(_near_zero(x, order), _far(x, -power / less_one, order))
        return exponent * (x < 0.0).choose(1.0, power) / less_one


def _near_zero(x: Value, order: int) -> Value:
    # Even and odd powers apart, so that the processor can work on both at once.
    series: list[Any] = bernoulli_series(order)
    square, apply = x * x, x.block.apply
    even, odd = (
        reduce(lambda total, term: apply("fma", total, square, term), terms[::-1])
        if any(terms[1:])
        else terms[0]
        for terms in (series[::2], series[1::2])
    )
    return apply("fma", x, odd, even)


def _far(x: Value, s: Value, order: int) -> Value:
    """From s = 1/(exp(|x|) - 1): taken at |x|, where nothing cancels, and reflected by B(x) = B(-x) - x."""
    value: Any = 0.0
    for own, lower in reversed(
        list(zip(bernoulli_tail(order), [*bernoulli_tail(order - 1), 0], strict=True))
    ):
        value = (abs(x) * own + value + order * lower) * s
    return (x < 0.0).choose(-1.0 * (order == 1) - value, value) if order % 2 else value
