"""A closed orbit as a piecewise polynomial in time, with its error estimate and a better mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array
from mmo_core.equations._native import kernel_part, lean_kernel

DEGREE = 6
FEWEST_INTERVALS = 16
_GRADING = 0.5  # an interval is longer than its neighbour by at most about this share

# Each polynomial is stored by its values at the Lobatto points and collocated at the Gauss points of [0, 1].
NODES = (np.concatenate([[-1.0], Legendre.basis(DEGREE).deriv().roots(), [1.0]]) + 1) / 2
GAUSS, GAUSS_WEIGHTS = (legendre.leggauss(DEGREE) + np.array([[1.0], [0.0]])) / 2
_TO_POWERS = np.linalg.inv(np.vander(NODES - 0.5, increasing=True))
_ERROR_CONSTANT = np.abs(Polynomial.fromroots(GAUSS).integ()(GAUSS)).max() / factorial(DEGREE)


def basis(s: Array, *, derivative: bool = False) -> Array:
    """Return the weights that turn nodal values into values, or slopes, at fractions `s` of an interval."""
    powers = np.vander(np.ravel(s) - 0.5, DEGREE + 1, increasing=True)
    rows = (powers[:, :-1] * np.arange(1, DEGREE + 1)) @ _TO_POWERS[1:] if derivative else powers @ _TO_POWERS
    return rows.reshape(*np.shape(s), DEGREE + 1)


# The weights that give values and slopes at the Gauss points, and the mean, from an interval's nodal values.
VALUES, SLOPES = basis(GAUSS), basis(GAUSS, derivative=True)
AVERAGE = GAUSS_WEIGHTS @ VALUES


def rolled(array: Array, shift: int) -> Array:
    """`np.roll` along the first axis, without its overhead, which is most of its cost on a mesh."""
    return np.concatenate([array[-shift:], array[:-shift]])


@dataclass(frozen=True, eq=False)
class Orbit:
    """`values[j, k]` is the state at node k of interval j, whose last node is the next one's first."""

    values: Array
    durations: Array

    @classmethod
    def unpack(cls, u: Array, size: int) -> "Orbit":
        """Read u = (nodal values, logarithms of the durations, parameter)."""
        count = (len(u) - 1) // (DEGREE * size + 1)
        return cls(u[: -count - 1].reshape(count, DEGREE, size), np.exp(u[-count - 1 : -1]))

    @classmethod
    def sample(cls, state: Callable[[Array], Array], mesh: Array) -> "Orbit":
        durations = np.diff(mesh)
        times = mesh[:-1, None] + durations[:, None] * NODES[:-1]
        return cls(state(times.ravel()).reshape(*times.shape, -1), durations)

    def pack(self, value: float) -> Array:
        return np.concatenate([self.values.ravel(), np.log(self.durations), [value]])

    @cached_property
    def mesh(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.durations)])

    @property
    def period(self) -> float:
        return float(self.durations.sum())

    @cached_property
    def pieces(self) -> Array:
        """The nodal values with both ends of every interval."""
        return np.concatenate([self.values, rolled(self.values[:, :1], -1)], axis=1)

    @cached_property
    def scale(self) -> Array:
        """The amplitude of each variable, kept above its rounding noise."""
        columns = np.ascontiguousarray(self.values.reshape(-1, self.values.shape[2]).T)
        low, high = columns.min(axis=1), columns.max(axis=1)
        scale = np.maximum(high - low, 1e-4 * np.abs(high))
        # A constant that passes through 0 still carries the rounding errors of the others.
        scale = np.where(high - low < 1e-12 * scale.max(), np.maximum(scale, 1e-5 * scale.max()), scale)
        return np.where(scale > 1e-14 * scale.max(), scale, scale.max() or 1.0)

    @cached_property
    def speeds(self) -> Array:
        """The mean speed on each interval, in amplitudes per unit of time."""
        return np.abs(np.diff(self.pieces, axis=1) / self.scale).sum(axis=1).max(axis=1) / self.durations

    @cached_property
    def _powers(self) -> Array:
        """Each interval's rise from its first node, as the coefficients of a polynomial in s - 1/2."""
        return _TO_POWERS @ (self.pieces - self.pieces[:, :1])

    def within(self, intervals: NDArray[np.intp], s: Array, *, derivative: bool = False) -> Array:
        """Evaluate at fractions s, shape (count, points), of some intervals. Slopes are per unit of s."""
        powers = self._powers[:, 1:] * np.arange(1, DEGREE + 1)[:, None] if derivative else self._powers
        change = np.empty((*s.shape, powers.shape[2]))
        _fill_polynomials(powers, np.ascontiguousarray(intervals), np.ascontiguousarray(s), change)
        return change if derivative else change + self.values[intervals, :1]

    def __call__(self, times: Array) -> Array:
        times = np.mod(times, self.mesh[-1])
        j = np.clip(np.searchsorted(self.mesh, times, side="right") - 1, 0, len(self.durations) - 1)
        return self.within(j, ((times - self.mesh[j]) / self.durations[j])[:, None])[:, 0]

    def offsets(self) -> Array:
        """Return the mesh points less their mean."""
        return self.values[:, 0] - self.values[:, 0].mean(axis=0)

    def mean(self, function: Callable[[Array], Array] = lambda states: states) -> Array:
        """Average a function of the state, applied along the last axis, over one period."""
        return self.durations @ (GAUSS_WEIGHTS @ function(VALUES @ self.pieces)) / self.period

    def maximum(self, variable: int, sign: float = 1.0) -> float:
        """Return the largest value of ``sign * variable``, polished between the nodes."""
        pieces = sign * self.pieces[:, :, variable]
        tops = pieces.max(axis=1)
        pieces = pieces[tops + 0.2 * np.ptp(pieces, axis=1) >= tops.max()]
        powers = (pieces - pieces[:, :1]) @ _TO_POWERS.T
        powers[:, 0] += pieces[:, 0]
        return _highest(powers, NODES[pieces.argmax(axis=1)])

    @cached_property
    def _density(self) -> Array:
        """At each mesh point, the root of order DEGREE + 1 of the first derivative that is left out."""
        shares = self.durations / self.period
        top = self._powers[:, -1] / self.scale
        highest = factorial(DEGREE) * top / shares[:, None] ** DEGREE
        jump = np.abs(highest - rolled(highest, 1)).max(axis=1)
        return (2 * jump / (shares + rolled(shares, 1))) ** (1 / (DEGREE + 1)) / self.period

    @cached_property
    def error(self) -> float:
        """An estimate of the largest error between mesh points, as a share of each variable's amplitude."""
        density = np.sqrt(self._density * rolled(self._density, -1))
        return float(_ERROR_CONSTANT * (density * self.durations).max() ** (DEGREE + 1))

    def better_mesh(self, tolerance: float, longest: Array | float = np.inf) -> Array:
        """Return a mesh with errors of `tolerance`, and intervals within `longest` at each old point."""
        reach = (tolerance / _ERROR_CONSTANT) ** (1 / (DEGREE + 1))
        wanted = reach / np.maximum(self._density, reach * FEWEST_INTERVALS / self.period)
        count = len(wanted)
        wanted = np.tile(np.minimum(wanted, longest), 3)
        slope = _GRADING * (self.mesh[:-1] + self.period * np.arange(-1, 2)[:, None]).ravel()
        ahead = np.minimum.accumulate(wanted - slope) + slope
        behind = np.minimum.accumulate((wanted + slope)[::-1])[::-1] - slope
        wanted = np.minimum(ahead, behind)[count : 2 * count + 1]
        # The wanted length is linear in time on each old interval, so new points are spaced geometrically.
        growth = np.log(wanted[1:] / wanted[:-1])
        growth[np.abs(growth) < 1e-8] = 1e-8
        needed = self.durations / wanted[:-1] * growth / np.expm1(growth)
        total = np.concatenate([[0.0], np.cumsum(needed)])
        targets = np.linspace(0, total[-1], int(np.ceil(total[-1])) + 1)[:-1]
        j = np.searchsorted(total, targets, side="right") - 1
        share = np.expm1(growth[j] * (targets - total[j]) / needed[j]) / np.expm1(growth[j])
        return np.append(self.mesh[j] + share * self.durations[j], self.mesh[-1])


@kernel_part(forceinline=True)
def _polynomial(powers: Array, s: float) -> float:
    total = 0.0
    for k in range(len(powers) - 1, -1, -1):
        total = total * (s - 0.5) + powers[k]
    return total


@lean_kernel
def _fill_polynomials(powers: Array, intervals: NDArray[np.intp], s: Array, out: Array) -> None:
    for row in range(len(s)):
        for point in range(s.shape[1]):
            for i in range(out.shape[2]):
                out[row, point, i] = _polynomial(powers[intervals[row], :, i], s[row, point])


@lean_kernel
def _highest(powers: Array, starts: Array) -> float:
    """Climb each polynomial in s - 1/2 on ever finer grids, and return the highest top on [0, 1]."""
    highest = -np.inf
    for j in range(len(powers)):
        best, top, width = starts[j], -np.inf, 0.25
        for _ in range(6):
            centre = best
            for k in range(-10, 11):
                s = min(max(centre + width * k / 10, 0.0), 1.0)
                height = _polynomial(powers[j], s)
                if height > top:
                    best, top = s, height
            width /= 10
        highest = max(highest, top)
    return highest
