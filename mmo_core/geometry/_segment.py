"""Pieces of orbit with conditions at both ends, by the collocation that cycles use.

The solver for cycles is given one more interval, from the last point back to the first, whose equations are
the boundary conditions. The mesh moves with the orbit, as it does for cycles.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmo_core.continuation._arclength import Array, Curve, Point, Step, axis, correct, unit_point
from mmo_core.continuation._blocks import assemble, solve
from mmo_core.continuation._collocation import MOST_INTERVALS
from mmo_core.continuation._orbit import DEGREE, NODES, Orbit, basis
from mmo_core.geometry._slow_fast import SlowFast

_STIFFNESS = 0.3  # the cost of stretching an interval by a factor e, against moving a point by one amplitude
_NUDGE = 1e-8
ROUGH, FINE, FINEST = 1e-7, 1e-9, 1e-11  # tolerances of the mesh


@dataclass(frozen=True, eq=False)
class Segment(Orbit):
    """An orbit that ends at `last` instead of closing. `width` is that of the box."""

    last: Array
    width: Array

    @classmethod
    def through(cls, state: Callable[[Array], Array], mesh: Array, width: Array) -> "Segment":
        orbit = Orbit.sample(state, mesh)
        return cls(orbit.values, orbit.durations, state(mesh[-1:])[0], width)

    def pack(self, value: float) -> Array:
        return np.concatenate([self.values.ravel(), self.last, np.log(self.durations), [value]])

    @cached_property
    def corners(self) -> Array:
        """The states at the mesh points."""
        return np.vstack([self.values[:, 0], self.last])

    @cached_property
    def pieces(self) -> Array:
        return np.concatenate([self.values, self.corners[1:, None]], axis=1)

    @cached_property
    def scale(self) -> Array:
        return np.maximum(np.ptp(self.corners, axis=0), 1e-3 * self.width)

    def __call__(self, times: Array) -> Array:
        j = np.clip(np.searchsorted(self.mesh, times, side="right") - 1, 0, len(self.durations) - 1)
        return self.within(j, ((times - self.mesh[j]) / self.durations[j])[:, None])[:, 0]

    def times(self, parts: int) -> Array:
        """Return the mesh with each interval divided evenly."""
        return np.interp(np.arange(parts * len(self.durations) + 1) / parts, range(len(self.mesh)), self.mesh)


class End(NamedTuple):
    """Scaled points at and beside one end of a segment, with the model and the free value at each."""

    points: Array
    rates: Array
    jacobians: Array
    free: Array


class SegmentCurve(Curve):
    """Segments that start in a plane and meet n more conditions, as one number varies.

    That number is the model's `parameter`, if there is one. The plane has the scaled normal `plane`, and
    passes through the start of the first guess.
    """

    longest_step = 0.2
    turn = 0.3
    tolerance = 1e-7

    def __init__(self, geometry: SlowFast, plane: Array, parameter: str | None = None) -> None:
        self.geometry, self.plane, self.parameter = geometry, plane, parameter

    @abstractmethod
    def conditions(self, first: End, last: End) -> tuple[Array, Array]:
        """Return what must vanish at each end, with a row for each point."""

    @abstractmethod
    def reach(self, value: float) -> float:
        """Return the scale of the free number."""

    def geometry_at(self, value: float) -> SlowFast:
        return self.geometry.with_parameters(**{self.parameter: value}) if self.parameter else self.geometry

    def segment(self, u: Array) -> Segment:
        n = self.geometry.n
        count = (len(u) - n - 1) // (DEGREE * n + 1)
        states = u[: -count - 1].reshape(-1, n)
        values = states[:-1].reshape(count, DEGREE, n)
        return Segment(values, np.exp(u[-count - 1 : -1]), states[-1], self.geometry.width)

    def weights(self, u: Array) -> Array:
        segment = self.segment(u)
        count, n = len(segment.durations), self.geometry.n
        states = np.zeros((count * DEGREE + 1, n))
        states[::DEGREE] = 1 / (segment.scale * np.sqrt(count * n))
        durations = np.full(count, _STIFFNESS / np.sqrt(count))
        return np.concatenate([states.ravel(), durations, [1 / self.reach(u[-1])]])

    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        if not np.isfinite(u).all():
            raise np.linalg.LinAlgError
        segment, geometry = self.segment(u), self.geometry_at(u[-1])
        count, n, scale, system = len(segment.durations), geometry.n, segment.scale, geometry.model._system
        work = assemble(
            system, self.parameter, geometry.model._values, segment.pieces, segment.durations, scale
        )
        work, inner = np.concatenate([work, np.zeros_like(work[:1])]), (DEGREE - 1) * n
        work[-1, :inner, :inner] = np.eye(inner)
        work[-1, inner:, inner:] = self._boundary_rows(segment, geometry, u[-1])
        border = np.zeros((count + 1, n + 1))
        border[:, :n] = normal[: -count - 1].reshape(-1, n)[::DEGREE] * scale
        border[:-1, n] = normal[-count - 1 : -1]
        nodes, ends, free = np.empty((2, count + 1, inner)), np.empty((2, count + 1, n + 1)), np.empty(2)
        solve(work, self._phase_rows(segment, weights), border, float(normal[-1]), nodes, ends, free)
        states = (np.concatenate([ends[:, :, :n], nodes], axis=2) * np.tile(scale, DEGREE)).reshape(2, -1)
        correction, tangent = np.column_stack([states[:, :-inner], ends[:, :-1, n], free])
        return correction, tangent

    def _boundary_rows(self, segment: Segment, geometry: SlowFast, value: float) -> Array:
        """Linearise the conditions. Columns: last state, a duration, first state, free number, -residual."""
        n, shift = geometry.n, _NUDGE * self.reach(value)
        moved, free = self.geometry_at(value + shift), np.append(np.full(n + 1, value), value + shift)
        ends = []
        for state in segment.corners[[0, -1]]:
            points = (state + _NUDGE * segment.scale * np.eye(n + 2, n, -1)) / geometry.width
            parts = zip(geometry.rates(points[:-1]), moved.rates(points[-1:]), strict=True)
            rates, jacobians = map(np.concatenate, parts)
            ends.append(End(points, rates, jacobians, free))
        first, last = self.conditions(*ends)
        both = np.hstack([first, last])
        slopes, rows, split = (both[1:] - both[0]).T / _NUDGE, np.zeros((n, 2 * n + 3)), first.shape[1]
        rows[:split, n + 1 : -2], rows[split:, :n] = slopes[:split, :n], slopes[split:, :n]
        rows[:, -2], rows[:, -1] = slopes[:, n] * _NUDGE / shift, -both[0]
        return rows / np.abs(slopes[:, :n]).max(axis=1, keepdims=True)

    def _phase_rows(self, segment: Segment, weights: Array) -> Array:
        """Forbid the inner mesh points to slide; hold the extra interval, and the start in its plane."""
        n, pieces, durations = self.geometry.n, segment.pieces[1:], segment.durations
        velocity = basis(NODES[0], derivative=True) @ (pieces - pieces[:, :1]) / durations[1:, None]
        spring = weights[-2] ** 2 / durations
        rows = np.zeros((len(durations) + 1, n + 2))
        rows[:-2] = np.column_stack([spring[:-1], velocity * weights[:n] ** 2 * segment.scale, -spring[1:]])
        rows[-2, -1], rows[-1, 1:-1] = 1, self.plane * segment.scale / segment.width
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def outline(self, point: Point) -> tuple[Array, Array, Array]:
        """Describe a segment without its mesh: by its two ends and the free number."""
        n, count = self.geometry.n, len(self.segment(point.u).durations)
        kept = np.r_[:n, -count - 1 - n : -count - 1, -1]
        return point.u[kept], point.tangent[kept], point.weights[kept] * np.r_[[np.sqrt(count)] * 2 * n, 1]

    def trusts(self, step: Step) -> bool:
        before, after = (self.segment(point.u).error for point in (step.start, step.end))
        return after <= max(1e3 * ROUGH, 3 * before)

    def prepare(self, point: Point) -> Point:
        old, value = self.segment(point.u), point.u[-1]
        count, mesh = len(old.durations), self._mesh(old, value, ROUGH)
        if len(mesh) > MOST_INTERVALS:
            return super().prepare(point)
        u = Segment.through(old, mesh, old.width).pack(value)
        moves = point.tangent[: -count - 1].reshape(-1, self.geometry.n)
        motion = Segment(moves[:-1].reshape(old.values.shape), old.durations, moves[-1], old.width)
        delay = np.append(0, np.cumsum(point.tangent[-count - 1 : -1] * old.durations))
        stretch = np.diff(np.interp(mesh, old.mesh, delay)) / np.diff(mesh)
        states = np.repeat(motion(mesh), DEGREE, axis=0)[: 1 - DEGREE]
        guess = unit_point(u, np.concatenate([states.ravel(), stretch, point.tangent[-1:]]), self.weights(u))
        return correct(self, u, guess.normal, guess.weights) or super().prepare(point)

    def settle(self, segment: Segment, value: float, *tolerances: float) -> Point | None:
        """Solve with the free number held, on a new mesh for each tolerance. The tangent raises it."""
        point = None
        for tolerance in tolerances:
            mesh = self._mesh(segment, value, tolerance)
            if not len(mesh) <= 2 * MOST_INTERVALS:
                return None
            u = Segment.through(segment, mesh, segment.width).pack(value)
            if not (point := correct(self, u, axis(len(u), -1), self.weights(u), patience=15)):
                return None
            segment = self.segment(point.u)
        return point

    def _mesh(self, segment: Segment, value: float, tolerance: float) -> Array:
        """Also resolve what is too small for the estimate of the error to see.

        That is the layer at each end, and the turns and the change of stability at the fold. The intervals
        grow gradually from there, and so damp the errors that long ones would carry in.
        """
        geometry = self.geometry_at(value)
        jacobians = np.nan_to_num(geometry.rates(segment.corners / segment.width)[1])
        spectrum = np.sort(np.linalg.eigvals(jacobians), axis=1)
        growth = geometry.layer_growth(segment.corners / segment.width)[:, -1]
        turning = np.abs(spectrum[:, -3:].imag).max(axis=1)
        rate = np.where(np.abs(growth) < 3 * turning, np.maximum(turning, np.abs(growth) / 2), 0)
        for j in np.flatnonzero(growth[:-1] * growth[1:] < 0):
            onset = np.sqrt(abs(growth[j + 1] - growth[j]) / segment.durations[j])
            rate[j : j + 2] = np.maximum(rate[j : j + 2], onset)
        rate[0] = np.abs(spectrum[[0, -1]]).max()  # `better_mesh` takes the two ends as one point
        with np.errstate(divide="ignore"):
            return segment.better_mesh(tolerance, 2 * (tolerance / ROUGH) ** (1 / 13) / rate[:-1])
