"""Displaying the steps of a derivation, and checking them."""

import math
import random
import re
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import mpmath
import sympy
from IPython.display import Markdown, display
from sympy.core.function import AppliedUndef

from mmo_core.book._record import is_static
from mmo_core.equations._typeset import typeset_name

_POINTS, _ATTEMPTS = 24, 2000
_ACCENT = re.compile(r"[^_](bar|hat|tilde|dot|prime)(_|\d|$)")  # SymPy sets "mubar" as a barred mu
Ranges = Mapping[Any, tuple[float, float]]


def latex(value: Any, digits: int) -> str:
    """TeX for an expression, in the book's notation. Text is taken to be TeX already."""
    if isinstance(value, str):
        return value
    value = sympy.sympify(value, strict=not isinstance(value, sympy.MatrixBase))
    value = value.xreplace({x: sympy.Float(x, digits) for x in value.atoms(sympy.Float)})
    plain = [s for s in value.atoms(sympy.Symbol) if s.name.isidentifier() and not _ACCENT.search(s.name)]
    names = {symbol: typeset_name(symbol.name) for symbol in plain}
    return str(sympy.latex(value, symbol_names=names))


def equation(*sides: Any, digits: int = 5, label: str | None = None) -> None:
    r"""Display ``a = b = ...``, or one aligned line for each item of a mapping.

    Parameters
    ----------
    *sides
        SymPy expressions, numbers or TeX: ``book.equation(r"\mu", ratio)``,
        ``book.equation({r"\dot v": f, r"\dot w": g})``.
    digits
        Significant digits of floating-point coefficients.
    label
        Numbers the equation on the page, for the ``{eq}`` role.
    """
    if len(sides) == 1 and isinstance(sides[0], Mapping):
        lines = [f"{latex(left, digits)} &= {latex(right, digits)}" for left, right in sides[0].items()]
        body = "\\begin{aligned}\n" + " \\\\[0.6ex]\n".join(lines) + "\n\\end{aligned}"
    else:
        body = " = ".join(latex(side, digits) for side in sides)
    display(Markdown(f"$$\n{body}\n$$" + (f" ({label})" if label and is_static() else "")))


def _entries(value: Any) -> list[sympy.Expr]:
    if isinstance(value, list | tuple | sympy.MatrixBase | sympy.Tuple):
        return [entry for item in value for entry in _entries(item)]  # type: ignore[union-attr]
    if isinstance(value, str):
        raise TypeError("expected a SymPy expression, not text; model.expression(text) makes one")
    return [sympy.sympify(value, strict=True)]


def _size(expression: sympy.Expr) -> sympy.Expr:
    """What the expression would come to if nothing in it cancelled: the scale of its rounding errors."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_size, expression.args), evaluate=False)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return sympy.Pow(_size(expression.base), expression.exp, evaluate=False)
    return sympy.Abs(expression, evaluate=False)


def _sample(symbol: sympy.Symbol, ranges: dict[str, tuple[float, float]], rng: random.Random) -> float:
    if symbol.name in ranges:
        return rng.uniform(*ranges[symbol.name])
    if symbol.is_integer:
        return rng.randint(1, 9)
    sign = 1 if symbol.is_nonnegative else -1 if symbol.is_nonpositive else rng.choice((-1, 1))
    return sign * math.exp(rng.uniform(math.log(0.1), math.log(80)))  # both O(1) and millivolts


def disagreement(left: Any, right: Any, tolerance: float, ranges: Ranges | None) -> str | None:
    """A point at which two expressions differ, in words, or None."""
    lefts, rights = _entries(left), _entries(right)
    if len(lefts) != len(rights):
        return f"one has {len(lefts)} entries and the other {len(rights)}"
    limits = {str(name): bounds for name, bounds in (ranges or {}).items()}
    for a, b in zip(lefts, rights, strict=True):
        if a != b and (found := _counterexample(sympy.Tuple(a, b).doit(integrals=False), tolerance, limits)):
            return found
    return None


def _counterexample(pair: sympy.Tuple, tolerance: float, ranges: dict[str, Any]) -> str | None:
    unknown = pair.atoms(AppliedUndef, sympy.Derivative, sympy.Subs)
    pair = pair.xreplace({item: sympy.Symbol(str(item), real=True) for item in unknown})
    # Symbols of one name are one symbol, whatever their assumptions; the most specific one is sampled.
    by_name = {str(s): s for s in sorted(pair.free_symbols, key=lambda s: (str(s), len(s.assumptions0)))}
    symbols = list(by_name.values())
    plain = {name: sympy.Symbol(f"x{index}") for index, name in enumerate(by_name)}
    a, b = pair.xreplace({s: plain[str(s)] for s in pair.free_symbols})
    numerical = partial(sympy.lambdify, list(plain.values()), modules="mpmath", docstring_limit=0)
    evaluate, sizes = numerical([a, b]), cache(lambda: numerical([_size(a), _size(b)]))
    rng, tested = random.Random(0), 0
    with mpmath.workdps(20 if pair.has(sympy.Integral) else 50):
        for _ in range(_ATTEMPTS):
            point = [_sample(symbol, ranges, rng) for symbol in symbols]
            try:
                x, y = map(mpmath.mpmathify, evaluate(*map(mpmath.mpf, point)))
            except (ArithmeticError, ValueError, TypeError):
                continue
            outside_domain = (x.imag or y.imag) and symbols and not pair.has(sympy.I)
            if outside_domain or not (mpmath.isfinite(x) and mpmath.isfinite(y)):
                continue
            # A size is never less than its value, so it is needed only where the values are apart.
            apart = abs(x - y) > tolerance * max(abs(x), abs(y))
            if apart and abs(x - y) > tolerance * max(sizes()(*map(mpmath.mpf, point))):
                place = ", ".join(f"{s} = {value:.4g}" for s, value in zip(symbols, point, strict=True))
                return f"{mpmath.nstr(x, 12)} against {mpmath.nstr(y, 12)}" + (place and f" at {place}")
            tested += 1
            if tested == _POINTS:
                return None
    raise ValueError("the expressions are real and finite at too few of the points tried; give ranges=")


def agree(left: Any, right: Any, *, tolerance: float = 1e-11, ranges: Ranges | None = None) -> bool:
    """Whether two SymPy expressions, or lists or matrices of them, are the same function.

    Both are evaluated in 50-digit arithmetic at 24 seeded random points where they are real. Unlike
    ``simplify``, this always ends, and copes with floating-point coefficients.

    Parameters
    ----------
    left, right
        The expressions. Symbols are matched by name; an undefined function counts as a symbol.
    tolerance
        The largest difference allowed, relative to the size of the terms.
    ranges
        Where to sample some of the symbols, such as ``{"V": (-80, -40)}``.
    """
    return disagreement(left, right, tolerance, ranges) is None


def check(left: Any, right: Any, *, tolerance: float = 1e-11, ranges: Ranges | None = None) -> None:
    """Fail the notebook unless two expressions `agree`.

    Raises
    ------
    AssertionError
        With a point at which they differ.
    """
    if found := disagreement(left, right, tolerance, ranges):
        raise AssertionError(f"the two expressions differ: {found}")
