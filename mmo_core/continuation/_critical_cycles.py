"""Cycles that meet one condition, as a curve in two parameters.

The unknowns are u = (orbit, mark, first parameter, second parameter). The mark is the cosine of the critical
multipliers' angle at a torus point, the logarithm of the period at a homoclinic end, and at a fold or a
doubling it says which of two forms the condition takes.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mmo_core.continuation._arclength import Array, Bounds, Point, Step, parameter_scale, unit_point
from mmo_core.continuation._collocation import CycleCurve, MeshedCurve
from mmo_core.continuation._condensed import Condensed
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import Orbit

MARK = -3
_MESH_LIFE = 4  # steps


@dataclass(frozen=True, eq=False)
class _FlooredOrbit(Orbit):
    floor: Array

    @cached_property
    def scale(self) -> Array:
        return np.maximum(Orbit(self.values, self.durations).scale, self.floor)


class _Slices(CycleCurve):
    """The cycles in the first parameter, on which no variable's scale is below its `floor`."""

    floor: Array

    def orbit(self, u: Array) -> Orbit:
        shape = u[:-1].tobytes()  # by value, as these u are cut afresh from longer ones
        known: dict[Any, Orbit] = dict(self._recent)
        if shape not in known:
            plain = Orbit.unpack(u.copy(), self.field.size)
            known[shape] = _FlooredOrbit(plain.values, plain.durations, self.floor)
            self._recent = tuple(known.items())[-6:]
        return known[shape]


class CriticalCycles(MeshedCurve):
    """The collocation equations and one more. Meshes and scales are those of `single`, in one parameter."""

    longest_step = 0.15
    turn = 0.25
    _age = _MESH_LIFE

    def __init__(self, field: FreeField, bounds: Bounds, first: Array) -> None:
        self.field, self.bounds = field, dict(bounds)
        self.single = _Slices(self.slice(first[-1]), bounds[-2], self.mesh_tolerance)
        self.single.floor = self._floor(first)

    def _floor(self, u: Array) -> Array:
        """Give a scale to variables that do not oscillate, from how far the rest could move them."""
        orbit, n = Orbit.unpack(u[:-2], self.field.size), self.field.size
        samples = orbit(np.linspace(0, orbit.period, 8, endpoint=False))
        pulls = np.abs([self.field.equations(np.append(state, u[-2:]))[1] for state in samples]).mean(axis=0)
        pulls /= (np.diag(pulls) + 2 * np.pi / orbit.period)[:, None]
        np.fill_diagonal(pulls, 0.0)
        swing, floor = np.ptp(orbit.values, axis=(0, 1)), np.zeros(n)
        for _ in range(min(n, 4)):
            reach = pulls @ np.append(np.maximum(swing, floor), 1 / self._tail_weights(u)[-2:])
            floor = np.where(swing < 1e-7 * reach, 0.3 * reach, 0.0)
        return floor

    @abstractmethod
    def condition(self, linear: Condensed, u: Array) -> tuple[Array, Array | None]:
        """Linearise the condition, and the mark unless it is held, as reduced covectors."""

    @staticmethod
    def mark(cycle: Cycle) -> float:
        """Return the mark of the first cycle."""
        return 0.0

    def alternative(self, u: Array) -> Array | None:
        """Return u as marked for another form of the condition, to try where this one fails."""
        return None

    def slice(self, second: float) -> FreeField:
        """Return the field in the first parameter, at one value of the second."""
        model = self.field.model.with_parameters(**{self.field.parameters[1]: float(second)})
        return FreeField(model, self.field.parameters[:1], self.field.totals)

    def orbit(self, u: Array) -> Orbit:
        return self.single.orbit(u[:-2])

    def flattened(self, point: Point) -> Point:
        """Return a point of `single`, in which the first parameter moves as fast as both do here."""
        speed = max(np.linalg.norm(point.tangent[-2:] * point.weights[-2:]), 1e-30) / point.weights[-2]
        return Point(in_first(point.u), np.append(point.tangent[:MARK], speed), in_first(point.weights))

    def _tail_weights(self, u: Array) -> Array:
        scales = [max(parameter_scale(u[i], *self.bounds[i]), 1e-4 * abs(u[i])) for i in (-2, -1)]
        return np.array([0.0, *np.reciprocal(scales)])

    def weights(self, u: Array) -> Array:
        return np.append(self.single.weights(in_first(u))[:-1], self._tail_weights(u))

    def outline(self, point: Point) -> tuple[Array, Array, Array]:
        own = zip(self.single.outline(self.flattened(point)), super().outline(point), strict=True)
        place, slope, weights = (np.append(cycle[:-1], whole[-2:]) for cycle, whole in own)
        return place, slope, weights

    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        linear = Condensed(self.field, self.orbit(u), u[-2:], weights[:-2])
        condition, mark = self.condition(linear, u)
        arclength = linear.on_mesh(np.delete(normal, MARK)) + (0.0 if mark is None else normal[MARK] * mark)
        found, orbit = linear.solve(condition, arclength, 1 / weights[-2:])
        marks = np.zeros(2) if mark is None else mark[:-1] @ found + [mark[-1], 0.0]
        correction, tangent = np.vstack([orbit, marks, found[-2:]]).T
        return correction, tangent

    def trusts(self, step: Step) -> bool:
        """Refuse also to pass a halving, or to hide turns of either parameter."""
        new = self.single.asymmetry(self.flattened(step.end))
        if np.abs(new).max() < 0.3:
            old = self.single.asymmetry(self.flattened(step.start))
            if np.vdot(old, new) < 0.3 * np.vdot(old, old):
                return False
        for view in step, _swapped(step):
            self.single._noise = 1e-10 / view.start.weights[-1]
            if self.single._may_hide_folds(view):
                return False
        return super().trusts(step)

    def _remeshed(self, point: Point) -> Point | None:
        flat, self.single.field = self.flattened(point), self.slice(point.u[-1])
        new = self.single._remeshed(flat)
        return new and unit_point(
            np.append(new.u[:-1], point.u[MARK:]),
            np.append(new.tangent[:-1] * flat.tangent[-1] / new.tangent[-1], point.tangent[MARK:]),
            np.append(new.weights[:-1], self._tail_weights(point.u)),
        )

    def prepare(self, point: Point) -> Point:
        """Renew the scales, and the mesh when it is due: it moves with the orbit, so it lasts a few steps."""
        self._age += 1
        if self._age < _MESH_LIFE and self.orbit(point.u).error < 30 * self.mesh_tolerance:
            return self._rescaled(point)
        return self.renewed(point)

    def _rescaled(self, point: Point) -> Point:
        flat = self.flattened(point)
        weights = self.single.weights(flat.u, self.single._scale(flat))[:-1]
        return unit_point(point.u, point.tangent, np.append(weights, self._tail_weights(point.u)))

    def renewed(self, point: Point) -> Point:
        """Solve again on a mesh that spreads the error evenly."""
        self._age = 0
        return self._renewal(point)[0]


def in_first(u: Array) -> Array:
    """Drop the mark and the second parameter, which leaves the unknowns of a cycle in the first."""
    return np.append(u[:MARK], u[-2])


def along_parameters(point: Point) -> Array:
    """Return the normal that holds the place on the curve by the parameters alone."""
    return np.append(np.zeros(len(point.u) - 2), point.normal[-2:])


def _swapped(step: Step) -> Step:
    """Exchange the two parameters."""
    order = np.append(np.arange(len(step.start.u) - 2), [-1, -2])
    start, end = (Point(p.u[order], p.tangent[order], p.weights[order]) for p in (step.start, step.end))
    return replace(step, start=start, end=end)
