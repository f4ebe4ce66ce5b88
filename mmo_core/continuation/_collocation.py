"""Periodic orbits as a curve: Gauss collocation on a mesh that moves with the orbit.

The duration of every interval is an unknown, and every mesh point has its own phase condition: of all the
corrections that differ only by sliding points along the orbit, take the shortest. A single phase condition
holds one sharp front still while the others sweep through the mesh, which forces tiny steps.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from mmo_core.continuation._arclength import Array, Curve, Point, Step, correct, parameter_scale, unit_point
from mmo_core.continuation._blocks import assemble, solve
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import (
    AVERAGE,
    DEGREE,
    FEWEST_INTERVALS,
    Orbit,
    basis,
    rolled,
)

_FIRST_SLOPE = basis(np.zeros(1), derivative=True)[0]
_STIFFNESS = 0.3  # the cost of stretching an interval by a factor e, against moving a point by one amplitude
_ERROR_GROWTH = 1e3  # how far one step may spoil the mesh
_ONSET = 4.0  # the most that a growth rate, times the interval, may change across an interval near its onset
MOST_INTERVALS = 2000
FINEST_TOLERANCE = 1e-13


class MeshedCurve(Curve):
    """Cycles in one parameter or two, whose mesh is renewed on the way."""

    tolerance = 1e-7
    mesh_tolerance = 1e-9

    @abstractmethod
    def orbit(self, u: Array) -> Orbit: ...

    @abstractmethod
    def _remeshed(self, point: Point) -> Point | None:
        """Interpolate on to a better mesh; None if that would be too large."""

    @abstractmethod
    def _rescaled(self, point: Point) -> Point:
        """Renew the scales alone."""

    def _across(self, point: Point) -> Array:
        """Return the normal that holds a cycle's place on the curve."""
        return point.normal

    def _renewal(self, point: Point) -> tuple[Point, bool]:
        """Solve again on a mesh that spreads the error evenly, and say whether that succeeded."""
        for _ in range(4):
            guess = self._remeshed(point)
            better = guess and correct(self, guess.u, self._across(guess), guess.weights)
            if not better:
                return self._rescaled(point), False
            point = better
            if self.orbit(point.u).error < 30 * self.mesh_tolerance:
                break
        return point, True

    def trusts(self, step: Step) -> bool:
        """Refuse to pass a Hopf point, or to outrun the mesh."""
        before, after = self.orbit(step.start.u), self.orbit(step.end.u)
        old, new = (orbit.offsets() * step.start.weights[: len(orbit.scale)] for orbit in (before, after))
        if np.vdot(old, new) < 0.5 * np.vdot(old, old):
            return False
        return after.error <= max(_ERROR_GROWTH * self.mesh_tolerance, 3 * before.error)


class CycleCurve(MeshedCurve):
    """The cycles of a model as one parameter varies; see `Orbit.unpack` for the unknowns."""

    longest_step = 0.1
    turn = 0.3
    _recent: tuple[tuple[Array, Orbit], ...] = ()
    _largest: Array | float = 0.0
    _noise = 0.0  # how far the parameter has lately moved when the mesh was renewed

    def __init__(self, field: FreeField, span: tuple[float, float], mesh_tolerance: float) -> None:
        self.field = field
        self.span = span
        self._widest = np.zeros(field.size)
        self.mesh_tolerance = self._asked = mesh_tolerance

    def orbit(self, u: Array) -> Orbit:
        """Unpack u. The last few are kept, since every check of a step asks the same things of them."""
        for known, orbit in self._recent:
            if known is u:
                return orbit
        orbit = Orbit.unpack(u, self.field.size)
        self._recent = ((u, orbit), *self._recent[:7])
        return orbit

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": ()}

    def swelling(self, point: Point) -> float:
        """Return the rate at which the logarithm of the orbit's size grows along the branch."""
        orbit = self.orbit(point.u)
        values = orbit.offsets() / orbit.scale
        motion = point.tangent[: orbit.values.size].reshape(orbit.values.shape)[:, 0] / orbit.scale
        return float(np.vdot(values, motion) / np.vdot(values, values))

    def period_slope(self, point: Point) -> float:
        """Return the derivative of the logarithm of the period along the branch."""
        durations = self.orbit(point.u).durations
        return float(durations @ point.tangent[-len(durations) - 1 : -1] / durations.sum())

    def weights(self, u: Array, scale: Array | None = None) -> Array:
        orbit = self.orbit(u)
        count = len(orbit.durations)
        states = np.zeros_like(orbit.values)
        states[:, 0] = 1 / ((orbit.scale if scale is None else scale) * np.sqrt(count * self.field.size))
        # However narrow the range, the discretisation error in the parameter must not count as distance.
        reach = max(parameter_scale(u[-1], *self.span), 1e-4 * abs(u[-1]))
        return np.concatenate([states.ravel(), np.full(count, _STIFFNESS / np.sqrt(count)), [1 / reach]])

    def _scale(self, point: Point) -> Array:
        """Return each variable's amplitude, or more if its range drifts faster than the orbit changes."""
        orbit, n = self.orbit(point.u), self.field.size
        values, motion = orbit.values.reshape(-1, n), point.tangent[: orbit.values.size].reshape(-1, n)
        extremes = [(rows, np.arange(n)) for rows in (values.argmax(axis=0), values.argmin(axis=0))]
        (high, top), (low, bottom) = ((values[at], motion[at]) for at in extremes)
        swelling = np.linalg.norm((top - bottom) / orbit.scale) / np.sqrt(8 * n)
        change = np.linalg.norm([swelling, self.period_slope(point), point.tangent[-1] * point.weights[-1]])
        drift = np.minimum(np.abs(top), np.abs(bottom)) * (top * bottom > 0) / (change + 1e-300)
        # A variable that stops oscillating while the others go on must be able to reach zero.
        self._widest = np.maximum(self._widest, high - low)
        floor = 0.01 * self._widest * np.max((high - low) / (self._widest + 1e-300))
        # So must one that only drifts.
        size = np.maximum(high, -low)
        self._largest = np.maximum(self._largest, size)
        return np.maximum.reduce(
            [orbit.scale, floor, np.minimum(drift, np.maximum(size, 0.1 * self._largest))]
        )

    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        orbit, n = self.orbit(u), self.field.size
        count, scale = len(orbit.durations), orbit.scale
        work = linearised(self.field, u[-1:], orbit.pieces, orbit.durations, scale)
        border = np.empty((count, n + 1))
        border[:, :n] = normal[: -count - 1].reshape(count, DEGREE, n)[:, 0] * scale
        border[:, n] = normal[-count - 1 : -1]
        nodes, ends, free = np.empty((2, count, (DEGREE - 1) * n)), np.empty((2, count, n + 1)), np.empty(2)
        solve(work, phase_conditions(orbit, weights), border, float(normal[-1]), nodes, ends, free)
        states = np.concatenate([ends[:, :, :n], nodes], axis=2) * np.tile(scale, DEGREE)
        correction, tangent = np.column_stack([states.reshape(2, -1), ends[:, :, n], free])
        return correction, tangent

    def outline(self, point: Point) -> tuple[Array, Array, Array]:
        """Describe a cycle without its mesh: by the means, the logarithm of the period, and the parameter."""
        orbit, n = self.orbit(point.u), self.field.size
        count, period = len(orbit.durations), orbit.period
        motion = Orbit(point.tangent[: -count - 1].reshape(orbit.values.shape), orbit.durations)
        means, stretch = AVERAGE @ orbit.pieces, orbit.durations * point.tangent[-count - 1 : -1] / period
        mean = orbit.durations @ means / period
        drift = orbit.durations @ (AVERAGE @ motion.pieces) / period + stretch @ (means - mean)
        return (
            np.append(mean, [np.log(period), point.u[-1]]),
            np.append(drift, [stretch.sum(), point.tangent[-1]]),
            np.append(point.weights[:n] * np.sqrt(count), [_STIFFNESS, point.weights[-1]]),
        )

    def asymmetry(self, point: Point) -> Array:
        """Compare some mesh points with the state half a period later: 0 if one loop is run twice."""
        orbit = self.orbit(point.u)
        count = len(orbit.durations)
        times = orbit.mesh[np.linspace(0, count - 1, FEWEST_INTERVALS).astype(int)]
        here, later = np.split(orbit(np.concatenate([times, times + orbit.period / 2])), 2)
        return (here - later) * point.weights[: self.field.size] * np.sqrt(count * self.field.size)

    def trusts(self, step: Step) -> bool:
        """Refuse also to jump folds, or to a loop run twice."""
        if self._may_hide_folds(step) or not super().trusts(step):
            return False
        return not np.abs(self.asymmetry(step.end)).max() < 1e-6 < np.abs(self.asymmetry(step.start)).max()

    def parameter_error(self, noise: Any, size: float) -> Any:
        """Return the least change of the parameter that is surely real, given how a new mesh moves it."""
        return 300 * noise + 1e-9 * size

    def _may_hide_folds(self, step: Step) -> bool:
        """Compare the changes in a step with the slopes at its ends, however small both are."""
        start, end = step.start, step.end
        slopes = step.length * np.array([start.tangent, end.tangent / (start.normal @ end.tangent)])
        # Where the parameter takes up the step, a jump across an S-bend shows only in the orbit.
        shape = slopes[:, :-1] * start.weights[:-1]
        jump = np.linalg.norm((end.u - start.u)[:-1] * start.weights[:-1] - shape.mean(axis=0))
        if jump > 0.3 * np.linalg.norm(shape, axis=1).max() + 0.003 * step.length:
            return True
        first, last = slopes[:, -1]
        change, (low, high) = end.u[-1] - start.u[-1], sorted([first, last])
        miss = abs(change - (first + last) / 2)
        if miss < self.parameter_error(self._noise, abs(end.u[-1])):
            return False
        small, large = sorted([abs(first), abs(last)])
        if low * high <= 0 and small > 0.1 * large:
            return bool(miss > 0.3 * large)
        # A slope that only rises or falls, however steeply, as where a canard begins, needs no shorter step.
        return not low - 0.25 * abs(low) < change < high + 0.25 * abs(high)

    def prepare(self, point: Point) -> Point:
        """Renew the mesh, and adjust its tolerance to how far that moves the parameter."""
        value, (point, renewed) = point.u[-1], self._renewal(point)
        if not renewed:
            return point
        self._noise = max(0.5 * self._noise, abs(point.u[-1] - value))
        # Canards magnify the error of the mesh in the parameter, which shows when the mesh changes.
        noisy = abs(point.u[-1] - value) > 0.1 * self._asked * max(abs(value), 1 / point.weights[-1])
        adjusted = self.mesh_tolerance * (0.2 if noisy else 1.2)
        self.mesh_tolerance = float(np.clip(adjusted, max(1e-3 * self._asked, FINEST_TOLERANCE), self._asked))
        return point

    def _rescaled(self, point: Point) -> Point:
        return unit_point(point.u, point.tangent, self.weights(point.u, self._scale(point)))

    def _canard_intervals(self, orbit: Orbit, value: Array) -> Array:
        """Return, for each mesh point, the longest interval that resolves the onset of a fast instability.

        A canard is smooth there, but Gauss collocation damps fast modes only on intervals of about their own
        time scale. Without a few of those, errors from the whole orbit would pass into the parameter.
        """
        h, jacobians = orbit.durations, self.field.jacobians(orbit.values[:, 0], value)
        growth = np.linalg.eigvals(np.nan_to_num(jacobians)).real.max(axis=1).clip(0)
        following = rolled(growth, -1)
        with np.errstate(divide="ignore"):
            longest = np.sqrt(_ONSET * h / np.abs(following - growth))
        longest[h * np.minimum(growth, following) > 4 * _ONSET] = np.inf
        return np.minimum(longest, rolled(longest, 1))

    def _remeshed(self, point: Point) -> Point | None:
        orbit = self.orbit(point.u)
        mesh = orbit.better_mesh(self.mesh_tolerance, self._canard_intervals(orbit, point.u[-1:]))
        if len(mesh) > 2 * MOST_INTERVALS:
            return None
        count = len(orbit.durations)
        u = Orbit.sample(orbit, mesh).pack(point.u[-1])
        motion = Orbit(point.tangent[: -count - 1].reshape(orbit.values.shape), orbit.durations)
        delay = np.concatenate([[0.0], np.cumsum(point.tangent[-count - 1 : -1] * orbit.durations)])
        stretch = np.diff(np.interp(mesh, orbit.mesh, delay)) / np.diff(mesh)
        # Only the mesh points count in the metric, and the corrector recomputes the tangent.
        states = np.repeat(motion(mesh[:-1]), DEGREE, axis=0)
        tangent = np.concatenate([states.ravel(), stretch, point.tangent[-1:]])
        return unit_point(u, tangent, self.weights(u, self._scale(point)))


def linearised(field: FreeField, free: Array, pieces: Array, durations: Array, scale: Array) -> Array:
    """Return the blocks that `assemble` fills, for the first of the free parameters."""
    return assemble(field.system, field.parameters[0], field.values(free), pieces, durations, scale)


def phase_conditions(orbit: Orbit, weights: Array) -> Array:
    """Row j says that a correction is orthogonal to sliding mesh point j + 1 along the orbit."""
    n, pieces = orbit.values.shape[2], orbit.pieces
    slopes = _FIRST_SLOPE @ (pieces - pieces[:, :1])
    velocity = slopes * (weights[:n] ** 2 * orbit.scale) / orbit.durations[:, None]
    spring = weights[-2] ** 2 / orbit.durations
    rows = np.column_stack([spring, rolled(velocity, -1), -rolled(spring, -1)])
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
