"""How quickly an expression vanishes as some of its symbols do, measured in very high precision."""

import math
import random
from collections.abc import Iterator, Sequence

import mpmath
import sympy

_DIGITS, _DECADES, _POINTS, _ATTEMPTS = 900, 12, 3, 200
_ZERO = 750  # decades below 1 at which only rounding is left
SLACK = 0.002  # of an order: less than a logarithm adds


def _weights(count: int) -> Iterator[list[int]]:
    """Paths to the origin: the diagonal, and each symbol far smaller or far larger than the others."""
    yield [1] * count
    for index in range(count if count > 1 else 0):
        for own, others in ((1, 5), (5, 1), (1, 2), (2, 1)):
            yield [own if place == index else others for place in range(count)]


def _slope(far: mpmath.mpf, near: mpmath.mpf) -> float:
    with mpmath.workdps(20):
        if min(abs(far), abs(near)) < mpmath.mpf(10) ** -_ZERO:
            return math.inf
        return float(mpmath.log10(abs(far / near))) / _DECADES


def orders(
    expressions: Sequence[sympy.Expr], small: Sequence[sympy.Symbol], ranges: dict[str, tuple[float, float]]
) -> list[list[float]]:
    """The order of each expression, along several paths and at seeded random values of the other symbols."""
    if any(expression.has(sympy.Integral, sympy.Sum) for expression in expressions):
        raise ValueError(
            "a limit or a remainder cannot be checked through an integral or a sum; give equals="
        )
    others = sorted(sympy.Tuple(*expressions).free_symbols - set(small), key=str)
    evaluate = sympy.lambdify(
        [*small, *others], list(expressions), "mpmath", dummify=True, cse=True, docstring_limit=0
    )
    rng = random.Random(0)
    found: list[list[float]] = []
    with mpmath.workdps(_DIGITS):
        for weights in _weights(len(small)):
            wanted = len(found) + _POINTS
            for _ in range(_ATTEMPTS):
                point = [mpmath.mpf(rng.uniform(*ranges.get(s.name, (-2, 2)))) for s in others]
                sizes = [mpmath.mpf(rng.uniform(0.5, 2)) for _ in small]
                try:
                    far, near = (
                        evaluate(
                            *(c / mpmath.mpf(10) ** (k * w) for c, w in zip(sizes, weights, strict=True)),
                            *point,
                        )
                        for k in (_DECADES, 2 * _DECADES)
                    )
                except (ArithmeticError, ValueError):
                    continue
                values = [mpmath.mpmathify(value) for value in (*far, *near)]
                if all(mpmath.isfinite(value) and not value.imag for value in values):
                    found.append(list(map(_slope, values[: len(far)], values[len(far) :])))
                    if len(found) == wanted:
                        break
            else:
                raise ValueError("the expressions are real and finite at too few points; give ranges=")
    return found
