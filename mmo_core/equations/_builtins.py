"""The functions and operators of equation text, kept within limits that SymPy handles at once."""

import math
from collections.abc import Callable
from fractions import Fraction

import sympy

from mmo_core.equations._safe import make_safe

LARGEST_EXPONENT = 1000
_MOST_EXACT_BITS = 2000


class Refused(Exception):
    """An operation that has no finite real result, or is beyond a limit."""


def number(text: str) -> sympy.Expr:
    """Decimals stay exact, so that 0.1*(V + 40) and (V + 40)/10 are the same expression."""
    value = float(text)
    if not math.isfinite(value):
        raise Refused("this number is beyond the limit of double precision, 1.8e308.")
    return sympy.Rational(Fraction(repr(value)))


def checked(value: sympy.Expr) -> sympy.Expr:
    """A result that is neither infinite nor complex, and whose exact numbers are of modest length."""
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        raise Refused(
            "this is not a finite real number (a division by zero, or a root or log of a negative)."
        )
    if value.is_number:
        approximation = complex(value)
        if approximation.imag or not math.isfinite(approximation.real):
            raise Refused("this is not a finite real number within the limit of double precision, 1.8e308.")
    for part in (value, *value.args):
        if part.is_Pow and part.exp.is_number and abs(part.exp) > LARGEST_EXPONENT:
            raise Refused(f"the power is too large; the limit is {LARGEST_EXPONENT}.")
    long = {x: sympy.Float(x, 17) for x in value.atoms(sympy.Rational) if _bits(x) > _MOST_EXACT_BITS}
    return value.xreplace(long) if long else value


def _bits(value: sympy.Rational) -> int:
    return max(value.p.bit_length(), value.q.bit_length())


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if isinstance(base, sympy.exp) or base == sympy.E:
        return _exp(base.as_base_exp()[1] * exponent)
    constant = exponent.as_coeff_Add()[0] if not exponent.is_number else exponent
    if abs(constant) > LARGEST_EXPONENT:
        raise Refused(f"the power is too large; the limit is {LARGEST_EXPONENT}.")
    # An exact root of high degree sends SymPy off to factorise its base.
    if exponent.is_Rational and exponent.q > 4:
        exponent = sympy.Float(exponent, 17)
    return base**exponent


def _exp(x: sympy.Expr) -> sympy.Expr:
    if x.is_number:
        if x > 709:
            raise Refused("this is beyond the limit of double precision, 1.8e308.")
        if x < -745:
            return sympy.S.Zero
    # SymPy would turn exp(c*log(a)) into an exact power, of any size.
    return sympy.exp(x, evaluate=not x.has(sympy.log))


def truth(condition: sympy.Basic) -> sympy.Expr:
    """1 where the condition holds, else 0."""
    return sympy.Piecewise((1, condition), (0, True), evaluate=False)


def holds(value: sympy.Expr) -> sympy.Basic:
    """The condition that a value is not 0."""
    if isinstance(value, sympy.Piecewise) and [piece.expr for piece in value.args] == [1, 0]:
        return value.args[0].cond
    return compare("!=", value, sympy.S.Zero)


def compare(sign: str, left: sympy.Expr, right: sympy.Expr) -> sympy.Basic:
    # SymPy would expand a condition on conditions into all its cases, which are exponentially many.
    left, right = (make_safe(x) if x.has(sympy.Piecewise) else x for x in (left, right))
    return sympy.Rel(left, right, sign, evaluate=left.is_Number and right.is_Number)


def _choose(condition: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    return sympy.Piecewise((first, holds(condition)), (second, True), evaluate=False)


def _heaviside(x: sympy.Expr) -> sympy.Expr:
    return sympy.Heaviside(x, 1)


def _floor(x: sympy.Expr) -> sympy.Expr:
    # SymPy would raise its precision without end to place a constant that is nearly whole.
    return sympy.Integer(math.floor(float(x))) if x.is_number else sympy.floor(x, evaluate=False)


def _extreme(kind: type[sympy.Expr]) -> Callable[..., sympy.Expr]:
    def pick(*values: sympy.Expr) -> sympy.Expr:
        if all(value.is_number for value in values):
            return (min if kind is sympy.Min else max)(values, key=float)
        return kind(*values, evaluate=False)

    return pick


_PLAIN = "log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sqrt sign".split()
# Each function, with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., sympy.Expr], range]] = {
    **{name: (getattr(sympy, name), range(1, 2)) for name in _PLAIN},
    "exp": (_exp, range(1, 2)),
    "expm1": (lambda x: _exp(x) - 1, range(1, 2)),
    "exprel": (lambda x: (_exp(x) - 1) / x if x != 0 else sympy.S.One, range(1, 2)),
    "ln": (sympy.log, range(1, 2)),
    "log10": (lambda x: sympy.log(x) / sympy.log(10), range(1, 2)),
    "sech": (lambda x: 1 / sympy.cosh(x), range(1, 2)),
    "abs": (lambda x: sympy.Abs(x, evaluate=bool(x.is_number)), range(1, 2)),
    "floor": (_floor, range(1, 2)),
    "ceil": (lambda x: -_floor(-x), range(1, 2)),
    "heav": (_heaviside, range(1, 2)),
    "heaviside": (_heaviside, range(1, 2)),
    "Heaviside": (_heaviside, range(1, 2)),
    "atan2": (sympy.atan2, range(2, 3)),
    "pow": (power, range(2, 3)),
    "mod": (lambda x, period: x - period * _floor(x / period), range(2, 3)),
    "min": (_extreme(sympy.Min), range(2, 9)),
    "max": (_extreme(sympy.Max), range(2, 9)),
    "where": (_choose, range(3, 4)),
    "pulse": (lambda t, start, length: _heaviside(t - start) - _heaviside(t - start - length), range(3, 4)),
}
