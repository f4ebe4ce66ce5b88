"""The few functions that safe equations are written in, symbolically and numerically."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._native import lean_kernel

_HIGHEST_DERIVATIVE = 8
_SERIES_TERMS = 20
_SERIES_RADIUS = 0.7


class _RealFunction(sympy.Function):
    is_real = True


class Bernoulli(_RealFunction):
    """Bernoulli(k, x): the k-th derivative of x/(exp(x) - 1), which is smooth at 0."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        order, x = self.args
        return Bernoulli(order + 1, x) * x.diff(symbol)


class Logistic(_RealFunction):
    """1/(1 + exp(-x)). Differentiated as written, a steep one would give inf/inf."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self * (1 - self)


class Power(_RealFunction):
    """x^n for a symbolic n. SymPy's derivative, n*x^n/x, is 0/0 where a Hill function starts."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, n = self.args
        return n * Power(x, n - 1) if argindex == 1 else self * Choose(x, sympy.log(x), sympy.S.Zero)


class _PiecewiseConstant(_RealFunction):
    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Step(_PiecewiseConstant):
    """1 for x >= 0, else 0."""


class Floor(_PiecewiseConstant):
    """The greatest integer not above x."""


class Choose(_RealFunction):
    """Choose(c, a, b): a where c is not 0, else b. The other branch may be NaN."""

    @classmethod
    def eval(cls, condition: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr | None:
        return first if first == second else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, first, second = self.args
        return Choose(condition, first.diff(symbol), second.diff(symbol))


def _series_table() -> np.ndarray:
    """Row k: Taylor coefficients of Bernoulli(k, x)."""
    numbers = [Fraction(1)]
    for m in range(1, _SERIES_TERMS + _HIGHEST_DERIVATIVE):
        numbers.append(-sum((math.comb(m + 1, j) * b for j, b in enumerate(numbers)), Fraction()) / (m + 1))
    orders, terms = range(_HIGHEST_DERIVATIVE + 1), range(_SERIES_TERMS)
    return np.array([[float(numbers[k + j] / math.factorial(j)) for j in terms] for k in orders])


def _tail_table() -> np.ndarray:
    """Row k: the k-th derivative of s = 1/(exp(x) - 1) as a polynomial in s, from s' = -s - s^2."""
    table = np.zeros((_HIGHEST_DERIVATIVE + 1, _HIGHEST_DERIVATIVE + 2))
    table[0, 1] = 1.0
    for k in range(_HIGHEST_DERIVATIVE):
        for power in range(1, k + 2):
            table[k + 1, power : power + 2] -= power * table[k, power]
    return table


_SERIES, _TAIL = _series_table(), _tail_table()


def _near_zero(order: int, x: Any) -> Any:
    even, odd, square = 0.0, 0.0, x * x
    for j in range(_SERIES_TERMS - 2, -1, -2):
        even = even * square + _SERIES[order, j]
        odd = odd * square + _SERIES[order, j + 1]
    return even + x * odd


def _away_from_zero(order: int, x: Any) -> Any:
    # Evaluated at |x|, where nothing cancels, and reflected by B(x) = B(-x) - x.
    size, negative = np.abs(x), x < 0
    s = 1.0 / (np.exp(size) - 1.0)
    if order == 0:
        return size * (s + negative)
    value = 0.0
    for power in range(order + 1, 0, -1):
        value = (value + size * _TAIL[order, power] + order * _TAIL[order - 1, power]) * s
    return value * (1 - 2 * (order % 2) * negative) - (order == 1) * negative


_native_near_zero, _native_away_from_zero = lean_kernel(_near_zero), lean_kernel(_away_from_zero)


@lean_kernel
def native_bernoulli(order: int, x: float) -> float:
    return _native_near_zero(order, x) if abs(x) < _SERIES_RADIUS else _native_away_from_zero(order, x)


def array_bernoulli(order: int, x: Any) -> Any:
    near = np.abs(x) < _SERIES_RADIUS
    if np.ndim(x) == 0:
        return _near_zero(order, x) if near else _away_from_zero(order, x)
    values = _away_from_zero(order, x)
    if near.any():
        values[near] = _near_zero(order, x[near])
    return values
