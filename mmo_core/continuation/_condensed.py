"""Collocation in two parameters, condensed to the mesh points, for problems that need its adjoint.

What remains for interval j are n equations and a phase condition in x_j and x_{j+1}, where x is a mesh point
and the logarithm of its interval's duration. States are divided by their scales, as in `_blocks`.
"""

from copy import copy
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._collocation import linearised, phase_conditions
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import DEGREE, VALUES, Orbit

_NUDGE = 1e-7  # the step, in amplitudes, of a difference of exact first derivatives
# A full row is scaled down so far that it is seldom a pivot, which would fill the factors.
_LAST_RESORT = 1e-5


class Condensed:
    """The linearised equations of an orbit.

    A covector on an interval has the columns: later nodes, x_j, both parameters, and a constant.
    """

    def __init__(self, field: FreeField, orbit: Orbit, free: Array, weights: Array) -> None:
        self.field, self.orbit, self._free = field, orbit, free
        self.count, n = len(orbit.durations), field.size
        self._blocks = self._linearised(orbit.pieces, orbit.durations)
        self._inverse = np.linalg.inv(self._blocks[:, :, : DEGREE * n])
        self._nodes = self._inverse @ -self._blocks[:, :, DEGREE * n :]
        phase = phase_conditions(orbit, weights)
        self._here, self._next = np.zeros((2, self.count, n + 1, n + 1))
        self._here[:, :n], self._here[:, n, n] = -self._nodes[:, -n:, : n + 1], phase[:, 0]
        self._next[:, :n, :n], self._next[:, n] = np.eye(n), phase[:, 1:]

    def _linearised(self, pieces: Array, durations: Array) -> Array:
        field, n, scale = self.field, self.field.size, self.orbit.scale
        second = field.system.parameter_derivative(field.parameters[1])
        by_second = second.rows((VALUES @ pieces).reshape(-1, n), field.values(self._free)) / scale
        blocks = linearised(field, self._free, pieces, durations, scale).take(_columns(n), axis=2)
        blocks[:, :, -2] = -durations[:, None] * by_second.reshape(self.count, -1)
        blocks[:, :, -1] *= -1
        return blocks

    def reduced(self, covector: Array) -> Array:
        """Express a covector by every x_j, both parameters and a constant."""
        later = DEGREE * self.field.size
        local = (covector[:, None, :later] @ self._nodes)[:, 0] + covector[:, later:]
        return np.append(local[:, :-3], local[:, -3:].sum(axis=0))

    def twisted(self, multiplier: float) -> "Factors":
        """Factorise the problem in which a perturbation returns multiplied by this number."""
        following = self._next.copy()
        following[-1] *= multiplier
        return Factors(self._here, following)

    def monodromy(self, factors: "Factors") -> tuple[Array, Array]:
        """Return the responses to a jump in each part of x_0, and those of the adjoint to observing it."""
        d = self.field.size + 1
        jumps, probes = np.zeros((2, self.count, d, d))
        jumps[-1], probes[0] = self._next[-1], np.eye(d)
        right, left = factors.solve(jumps.reshape(-1, d)), factors.solve(probes.reshape(-1, d), "T")
        return right, left

    def curvature(self, left: Array, right: Array) -> Array:
        """Return the gradient of ``left @ matrix @ right`` along the orbit and the parameters, reduced.

        Second derivatives commute, so one difference along `right` gives all of it.
        """
        n, orbit, x = self.field.size, self.orbit, right.reshape(self.count, -1)
        # Each interval has its own step, since along a canard `right` changes by many orders of magnitude.
        size = np.abs(np.column_stack([x, (self._here @ x[:, :, None])[:, :n, 0]])).max(axis=1, keepdims=True)
        x = x * (_NUDGE / (size + 1e-290))
        later = (self._nodes[:, :, : n + 1] @ x[:, :, None]).reshape(self.count, DEGREE, n)
        motion = np.concatenate([x[:, None, :n], later], axis=1) * orbit.scale
        change = self._linearised(orbit.pieces + motion, orbit.durations * np.exp(x[:, n])) - self._blocks
        adjoint = left.reshape(self.count, 1, n + 1)[:, :, :n] @ self._inverse[:, -n:]
        gradient = (adjoint @ change)[:, 0] * (size / _NUDGE)
        gradient[:, -1] = 0.0
        return self.reduced(gradient)

    def on_mesh(self, normal: Array) -> Array:
        """Reduce a covector on (orbit, parameters) that gives no weight to interior nodes."""
        states = normal[: -self.count - 2].reshape(self.count, DEGREE, -1)[:, 0] * self.orbit.scale
        return np.append(np.column_stack([states, normal[-self.count - 2 : -2]]), [*normal[-2:], 0.0])

    def solve(self, condition: Array, arclength: Array, scales: Array) -> tuple[Array, Array]:
        """Return Newton's correction and the tangent, as columns: in (x, parameters), and of the orbit.

        The correction makes both reduced covectors vanish. `scales` are those of the parameters.
        """
        count, n, scale = self.count, self.field.size, self.orbit.scale
        rows = np.array([condition[:-1], arclength[:-1]])
        rows[:, -2:] *= scales
        shrink = _LAST_RESORT / np.abs(rows).max(axis=1)
        columns = np.zeros((count, n + 1, 3))
        columns[:, :n] = -self._nodes[:, -n:, -3:]
        sides = np.zeros((count * (n + 1) + 2, 2))
        sides[:-2, 0] = -columns[:, :, 2].ravel()
        sides[-2:] = shrink[:, None] * [[-condition[-1], 0.0], [-arclength[-1], 1.0]]
        factors = Factors(self._here, self._next, columns[:, :, :2] * scales, rows * shrink[:, None])
        found = factors.solve(sides)
        found[-2:] *= scales[:, None]
        x = found[:-2].reshape(count, n + 1, 2)
        inner = self._nodes[:, :-n]
        nodes = inner[:, :, : n + 1] @ x + inner[:, :, -3:] @ np.vstack([found[-2:], [1.0, 0.0]])
        states = np.concatenate([x[:, :n], nodes], axis=1) * np.tile(scale, DEGREE)[:, None]
        return found, np.vstack([states.reshape(-1, 2), x[:, n]])


@cache
def _columns(n: int) -> Any:
    """Return where `assemble` puts the columns of a covector, with the first parameter for both."""
    inner = (DEGREE - 1) * n
    return np.r_[:inner, inner + n + 1 : inner + 2 * n + 1, inner : inner + n + 1, -2, -2, -1]


class Factors:
    """The LU factors of a cyclic matrix with two blocks a row, and perhaps two full columns and rows."""

    def __init__(self, here: Array, following: Array, *borders: Array) -> None:
        self._places, order, template = _pattern(*here.shape[:2], bool(borders))
        entries = np.concatenate([part.ravel() for part in (here, following, *borders)])
        if not np.isfinite(entries).all():
            raise np.linalg.LinAlgError("the equations are not finite")
        matrix = copy(template)  # a new one would be checked for as long as it takes to factorise
        matrix.data = entries[order]
        try:
            self._lu: Any = scipy.sparse.linalg.splu(matrix, permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

    def solve(self, sides: Array, transposed: str = "N") -> Array:
        ordered = np.empty(sides.shape)
        ordered[self._places] = sides
        return self._lu.solve(ordered, transposed)[self._places]


@lru_cache(maxsize=8)
def _pattern(count: int, d: int, bordered: bool) -> tuple[Any, ...]:
    """Return each unknown's place in the elimination, and how the entries fill a compressed matrix.

    Every other mesh point goes first, and so on. Along the orbit, growing modes would swamp the factors.
    """
    numbers = np.arange(1, count + 1)
    rank = np.argsort(np.argsort(numbers & -numbers, kind="stable"))
    places, size = rank[:, None] * d + np.arange(d), count * d
    grids = [
        (places[:, :, None], places[:, None]),
        (places[:, :, None], np.roll(places, -1, axis=0)[:, None]),
    ]
    everything = np.append(places, np.arange(size, size + 2 * bordered))
    if bordered:
        grids += [(places[:, :, None], everything[-2:]), (everything[-2:, None], everything)]
    rows, columns = np.concatenate(
        [np.reshape(np.broadcast_arrays(*grid), (2, -1)) for grid in grids], axis=1
    )
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(len(everything) + 1))
    layout = np.ones(len(order)), rows[order].astype(np.int32), starts.astype(np.int32)
    return everything, order, scipy.sparse.csc_array(layout)
