"""The natural ends of a walk along cycles: a Hopf point, a homoclinic limit, a halving, or its beginning."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from tqdm import tqdm

from mmo_core.continuation._arclength import Array, Point, Stalled, Step, axis, correct, cut
from mmo_core.continuation._collocation import CycleCurve, MeshedCurve
from mmo_core.continuation._cycle_starts import joins_hopf
from mmo_core.continuation._hopf import critical_mode, hopf_equations
from mmo_core.continuation._orbit import Orbit
from mmo_core.continuation._trace import AlgebraicCurve

_HARMONIC = 1e-3  # how closely a small cycle's linearisation must match a Hopf point's
_NEAR = 0.02  # in amplitudes
_GRAZING = 2e-3  # the least speed, in amplitudes per period
_SETTLED = 1e-9  # the change of the parameter, against its scale, while the period grows by a factor e


def counted(steps: Iterator[Step], progress: bool, place: Callable[[Array], str]) -> Iterator[Step]:
    """Yield the steps until they stall, and show a counter if that takes long."""
    counter = tqdm(desc="cycles", unit=" steps", delay=3, leave=False, disable=not progress)
    with counter, suppress(Stalled):
        for step in steps:
            yield step
            counter.set_postfix_str(place(step.end.u), refresh=False)
            counter.update()


def hopf_ahead(curve: CycleCurve, point: Point) -> Array | None:
    """Return the Hopf point, as (state, parameter), into which the cycles are about to shrink."""
    if curve.swelling(point) >= 0:
        return None
    field, orbit = curve.field, curve.orbit(point.u)
    centre = np.append(orbit.mean(), point.u[-1])
    offsets = orbit.values[:, 0] - centre[:-1]
    try:
        jacobian = field.jacobian(centre)
        frequency, _, dual = critical_mode(jacobian, orbit.period)
    except (np.linalg.LinAlgError, ValueError):
        return None
    radii = np.abs(offsets @ dual)
    if abs(frequency * orbit.period / (2 * np.pi) - 1) > _HARMONIC or np.ptp(radii) > 0.1 * radii.max():
        return None

    def equations(u: Array) -> tuple[Array, Array]:
        residual, derivative = hopf_equations(field, u[:-1])
        return residual, np.column_stack([derivative, np.zeros(len(residual))])

    guess = np.append(centre, 1.0)  # a spare unknown, held fixed, makes the square system a curve
    solver = AlgebraicCurve(equations, guess, {})
    found = correct(solver, guess, axis(len(guess), -1), solver.weights(guess))
    if found is None or not joins_hopf(curve, point, found.u[-2]):
        return None
    return found.u[:-1]


def lingering(orbit: Orbit) -> float:
    """Return the share of the period spent at the slowest point, and at any other where the orbit stops."""
    nodes, speeds = orbit.values[:, 0] / orbit.scale, orbit.speeds
    stops = (speeds * orbit.period < _NEAR) & (speeds <= np.minimum(np.roll(speeds, 1), np.roll(speeds, -1)))
    stops[np.argmin(speeds)] = True
    distance = np.abs(nodes[:, None] - nodes[stops]).max(axis=2).min(axis=1)
    return float(orbit.durations[distance < _NEAR].sum() / orbit.period)


def is_homoclinic(curve: CycleCurve, point: Point) -> bool:
    """Say whether the period grows without the parameter moving, as the orbit lingers at equilibria."""
    growth = curve.period_slope(point)
    scale = max(1 / point.weights[-1], 0.1 * abs(point.u[-1]))
    if growth <= 0 or abs(point.tangent[-1]) >= 100 * _SETTLED * scale * growth:
        return False
    share = lingering(curve.orbit(point.u))
    # Towards a saddle-node on the cycle the parameter settles only as the inverse square of the period.
    return bool(share > 0.99 or (share > 0.6 and abs(point.tangent[-1]) < _SETTLED * scale * growth))


def grazes_equilibria(orbit: Orbit) -> bool:
    """Say whether the orbit lingers so close to an equilibrium that rounding may stop Newton's method.

    With two such passages, how the period is shared between them rests on distances of that size.
    """
    return bool(orbit.speeds.min() * orbit.period < _GRAZING and lingering(orbit) > 0.5)


def halving(curve: CycleCurve, step: Step) -> Step | None:
    """Return the part of a step that leads to where the orbit becomes one loop run twice."""
    if step.start.tangent[-1] * step.end.tangent[-1] >= 0:
        return None
    before, after = curve.asymmetry(step.start), curve.asymmetry(step.end)
    if np.vdot(before, after) >= 0:
        return None
    part = cut(curve, step, lambda point: float(np.vdot(before, curve.asymmetry(point))), 1e-5)
    return part if np.abs(curve.asymmetry(part.end)).max() < 1e-3 else None


def closing(curve: MeshedCurve, step: Step, first: Point, free: int) -> Step | None:
    """Return the part of a step that leads back to the first cycle, if it does, with `free` parameters."""

    def ahead(point: Point) -> float:
        return float((point.u[-free:] - first.u[-free:]) @ first.normal[-free:])

    if not ahead(step.start) < 0 <= ahead(step.end):
        return None
    part = cut(curve, step, ahead, 1e-9)
    here, there = curve.orbit(part.end.u), curve.orbit(first.u)
    if free > 1:
        same = np.abs((part.end.u[-free:] - first.u[-free:]) * first.weights[-free:]).max() <= 1e-6
    else:  # one parameter value may have many cycles
        same = abs(here.period / there.period - 1) < 1e-6
        same = same and np.abs((here.mean() - there.mean()) / there.scale).max() < 1e-5
    return part if same and np.allclose(here.scale, there.scale, rtol=0.02, atol=0) else None
