"""A curve across a sheet of the critical manifold, from which orbits sweep out a slow manifold."""

import numpy as np
import scipy

from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.geometry._curve import Curve, nearest_length
from mmo_core.geometry._linearisation import FoldedSingularity
from mmo_core.geometry._slow_fast import SlowFast

OVERSHOOT = 3.0  # seeds may lie this many widths outside the box
_LONGEST_STEP = 0.1
_MOST_STEPS = 300


def on_sheet(geometry: SlowFast, points: np.ndarray, side: int) -> np.ndarray:
    """Say which points have no unstable fast direction (side 1), or exactly one (side -1)."""
    return (geometry.layer_growth(points) > 0).sum(axis=1) == (side < 0)


def seed_tangent(geometry: SlowFast, point: np.ndarray, index: int) -> np.ndarray:
    """Return the direction along the critical manifold in which one variable is constant."""
    rows = np.vstack([geometry.manifold(point[None])[1][0], np.eye(geometry.n)[index]])
    # Cofactors, unlike a null space, keep their orientation along a curve.
    tangent = np.linalg.det([[*rows, unit] for unit in np.eye(geometry.n)])
    return tangent / np.linalg.norm(tangent)


class SeedCurve:
    """The points of one sheet at which one variable has a given value, as far as the flow crosses them.

    It is parametrised by length: zero on the singular canard, positive towards the funnel.

    Attributes
    ----------
    ends : tuple of float
        The range of the parameter.
    level : tuple
        The position of that variable, and its value.
    """

    _last = np.nan, np.empty(0)

    def __init__(self, node: FoldedSingularity, canard: Curve, side: int, name: str, level: float) -> None:
        self._geometry, self._side = node._geometry, side
        self._index = node._geometry.model._variable_index(name)
        self.level = self._index, level
        crossings = canard.crossings(name, level)
        if not crossings or abs(level - node.point[name]) < 1e-4 * self._geometry.width[self._index]:
            raise ModelError(
                f"On the {'attracting' if side > 0 else 'repelling'} sheet the singular canard misses "
                f"{name} = {level:g} away from the fold: it runs from ({describe(canard.start)}) to "
                f"({describe(canard.end)}). Choose a value in between, or a larger box."
            )
        origin = self._project(self._geometry.scaled(crossings[0]))
        if not on_sheet(self._geometry, origin[None], side)[0]:
            raise ModelError(
                f"Between the fold and {name} = {level:g} the fast variables change stability again, as at "
                "a Hopf point. Choose a value nearer to the fold."
            )
        self._crossing = np.sign(self._geometry.field(origin[None])[0][0, self._index])
        heading = self._towards_funnel(node, origin)
        outside, inside = self._walk(origin, -heading), self._walk(origin, heading)
        points = np.array([*outside[:0:-1], *inside])
        if len(outside) < 2 or len(inside) < 2:
            raise SolverError(f"The reduced flow does not cross {name} = {level:g}. Choose another value.")
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        lengths -= lengths[len(outside) - 1]
        self._spline = scipy.interpolate.CubicSpline(lengths, points)
        self.ends = float(lengths[0]), float(lengths[-1])

    def __call__(self, length: float) -> np.ndarray:
        """Return a seed, in the model's units."""
        if self._last[0] != length:  # one seed is often asked for twice running
            self._last = length, self._project(self._spline(length)) * self._geometry.width
        return self._last[1].copy()

    def position(self, state: np.ndarray) -> float:
        """Return the parameter of a seed."""
        return nearest_length(self._spline, state / self._geometry.width)

    def _project(self, point: np.ndarray) -> np.ndarray:
        return self._geometry.onto_manifold(point, self._index, iterations=8)

    def _tangent(self, point: np.ndarray) -> np.ndarray:
        return seed_tangent(self._geometry, point, self._index)

    def _towards_funnel(self, node: FoldedSingularity, origin: np.ndarray) -> float:
        """The flow keeps orientation, so the funnel stays on the side where the weak direction is."""
        weak, strong = node._directions
        normals = self._geometry.manifold(np.array([node._point, origin]))[1]
        outwards = self._geometry.field(origin[None])[0][0] * node.eigenvalues[1].real
        here = np.linalg.det([*normals[1], outwards, self._tangent(origin)])
        return float(np.sign(here) * np.sign(np.linalg.det([*normals[0], strong, weak])))

    def _walk(self, origin: np.ndarray, heading: float) -> list[np.ndarray]:
        points, step = [origin], 1e-3
        while step > 1e-6 and len(points) < _MOST_STEPS:
            guess = points[-1] + heading * step * self._tangent(points[-1])
            point = self._project(guess)
            if np.linalg.norm(point - guess) < 0.05 * step and self._usable(point):
                points.append(point)
                step = min(1.5 * step, _LONGEST_STEP)
            else:
                step /= 4
        return points

    def _usable(self, point: np.ndarray) -> bool:
        geometry = self._geometry
        determinant, *field = geometry.derived(point[None])[0][0, geometry.k :]
        crosses = self._side * determinant > 0 and self._crossing * field[self._index] > 0
        stable = geometry.k == 1 or on_sheet(geometry, point[None], self._side)[0]
        return bool(crosses and stable and geometry.inside(point, OVERSHOOT))
