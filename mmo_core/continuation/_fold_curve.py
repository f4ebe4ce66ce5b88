"""Curves of folds of equilibria in two parameters."""

from functools import partial
from itertools import combinations

import numpy as np

from mmo_core.continuation._arclength import Array, Bounds, Point
from mmo_core.continuation._curves import EquilibriumCurve, SpecialPoint, is_cusp, slopes
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._hopf import singular_equations
from mmo_core.continuation._trace import Path, trace


def _fold_equations(field: FreeField, u: Array) -> tuple[Array, Array]:
    return singular_equations(field, u, np.eye(field.size)[:, :, None])


class FoldCurve(EquilibriumCurve):
    """Folds in order along a curve. ``curve["I"]`` gives a parameter or a variable at each of them.

    Its `bifurcations` are of the kinds "cusp", "bogdanov-takens" and "zero-hopf".
    """

    kind = "fold"
    _equations = staticmethod(_fold_equations)

    def __init__(self, field: FreeField, path: Path) -> None:
        super().__init__(field, path)
        self.ends = path.ends
        found: list[SpecialPoint] = []
        cusp = None
        for zero in path.zeros:
            point = zero.point
            if zero.test < 2 and is_cusp(point, zero.step):  # both parameters may turn there
                if cusp is None or np.linalg.norm((point.u - cusp) * point.weights) > 1e-4:
                    found.append(SpecialPoint("cusp", self._named(point.u)))
                cusp = point.u
            elif zero.test == 2:
                found.append(SpecialPoint("bogdanov-takens", self._named(point.u)))
            elif zero.test == 3:
                a, b = min(combinations(_others(field, point.u), 2), key=lambda pair: abs(_balance(*pair)))
                if a.imag and a == b.conjugate():  # not a neutral saddle
                    found.append(SpecialPoint("zero-hopf", self._named(point.u)))
        self.bifurcations = tuple(found)


def _others(field: FreeField, u: Array) -> Array:
    """Return the eigenvalues but for the one at 0, whose rounding error is handed to its neighbour."""
    eigenvalues = np.array(sorted(np.linalg.eigvals(field.jacobian(u)).astype(complex), key=abs))
    if len(eigenvalues) > 1 and abs(eigenvalues[0]) > 1e-6 * abs(eigenvalues[1]):
        eigenvalues[1] += eigenvalues[0]
    return eigenvalues[1:]


def _balance(a: complex, b: complex) -> complex:
    return (a + b) / (abs(a) + abs(b) + 1e-300)


def fold_curve(field: FreeField, guess: Array, bounds: Bounds, max_steps: int) -> FoldCurve:
    def tests(point: Point) -> list[float]:
        others = _others(field, point.u)
        balances = np.array([_balance(*pair) for pair in combinations(others, 2)])
        # A product of many would underflow, so the smallest takes the sign of the product.
        neutral = np.prod(np.exp(1j * np.angle(balances))).real * np.abs(balances).min(initial=1.0)
        return [*slopes(point), others.prod().real, neutral if abs(neutral) > 1e-13 else 0.0]

    equations = partial(_fold_equations, field)
    return FoldCurve(field, trace(equations, guess, bounds, direction=0, tests=tests, max_steps=max_steps))
