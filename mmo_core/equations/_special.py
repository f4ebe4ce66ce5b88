"""The symbol for time, the few functions that safe equations are written in, and their derivatives."""

import math
from fractions import Fraction
from functools import cache, lru_cache

import sympy

TIME = sympy.Symbol("t", real=True)
SERIES_RADIUS = 0.7
_SERIES_TERMS = 20


class _RealFunction(sympy.Function):
    is_real = True


class Bernoulli(_RealFunction):
    """Bernoulli(k, x): the k-th derivative of x/(exp(x) - 1), which is smooth at 0."""

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        order, x = self.args
        return Bernoulli(order + 1, x)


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


@lru_cache(maxsize=20_000)
def derivative(f: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Of a safe expression. SymPy's `diff` takes far longer, in asking whether each part is zero."""
    if f.is_Atom or isinstance(f, _PiecewiseConstant):
        return sympy.S.One if f == x else sympy.S.Zero
    parts = f.args
    inner = {i: slope for i, part in enumerate(parts) if (slope := derivative(part, x)) is not sympy.S.Zero}
    if f.is_Add or not inner:
        return sympy.Add(*inner.values())
    if f.is_Mul:
        return sympy.Add(*(sympy.Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in inner.items()))
    if f.is_Pow and 1 not in inner:
        return sympy.Mul(f.exp, f.base ** (f.exp - 1), inner[0])
    if isinstance(f, Choose):
        return Choose(parts[0], inner.get(1, sympy.S.Zero), inner.get(2, sympy.S.Zero))
    if f.is_Pow or isinstance(f, sympy.Abs | sympy.sign):
        return f.diff(x)
    return sympy.Add(*(f.fdiff(i + 1) * slope for i, slope in inner.items()))


@cache
def bernoulli_series(order: int) -> list[float]:
    """The Taylor coefficients of Bernoulli(order, x), enough for |x| < SERIES_RADIUS."""
    numbers = [Fraction(1)]
    for m in range(1, _SERIES_TERMS + order):
        numbers.append(-sum((math.comb(m + 1, j) * b for j, b in enumerate(numbers)), Fraction()) / (m + 1))
    return [float(numbers[order + j] / math.factorial(j)) for j in range(_SERIES_TERMS)]


def bernoulli_tail(order: int) -> list[int]:
    """A derivative of s = 1/(exp(x) - 1), as the coefficients of s, s^2, ..., from s' = -s - s^2."""
    coefficients = [1]
    for _ in range(order):
        terms = [-power * c for power, c in enumerate(coefficients, 1)]
        coefficients = [own + lower for own, lower in zip([*terms, 0], [0, *terms], strict=True)]
    return coefficients
