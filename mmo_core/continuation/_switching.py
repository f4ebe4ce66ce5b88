"""Switching to the branch that crosses another at a branch point or a period doubling."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmo_core.continuation._arclength import Array, Curve, Point, correct, unit_point
from mmo_core.continuation._collocation import CycleCurve
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_branch import CycleBranch
from mmo_core.continuation._cycles import Limits, both_ways, from_doubling
from mmo_core.continuation._equilibria import Bifurcation, EquilibriumBranch, equilibrium_branch
from mmo_core.continuation._trace import MOST_STEPS, AlgebraicCurve, trace
from mmo_core.equations._checks import Span, span_around, whole_number
from mmo_core.equations._errors import ModelError, SolverError

_NUDGE = 1e-4  # in scaled units: far more than the error of the located point, far less than a step
_FIRST_STEP = 0.03
_ELSEWHERE = {
    "hopf": "; for the cycles of a Hopf point, use continue_cycles",
    "fold": "; a branch goes round a fold by itself",
    "torus": "; a torus is not a branch of cycles",
}


def switch_branch(
    point: Bifurcation | Cycle, span: tuple[float, float], **limits: Any
) -> EquilibriumBranch | CycleBranch:
    """Follow the other branch through a branch point, or the doubled cycles from a period doubling.

    Parameters
    ----------
    point
        One of the ``bifurcations`` of a branch of equilibria or of cycles.
    span
        The range of the parameter, in either order. It must contain the point.
    **limits
        `max_steps`; for cycles also `max_period`, `until`, `tolerance` and `progress`, as for
        `continue_cycles`.

    Returns
    -------
    EquilibriumBranch or CycleBranch
        Both sides of the new branch, joined. The two sides of a doubling are the same cycles, so that branch
        begins at the doubling.

    Raises
    ------
    ModelError
        If the point is of another kind.
    SolverError
        If no other branch is found there.

    Warns
    -----
    RuntimeWarning
        If symmetry makes several branches meet. One of them is followed.
    """
    if not isinstance(point, Bifurcation | Cycle):
        raise ModelError(f"switch_branch needs one of a branch's bifurcations; got {type(point).__name__}")
    if point.kind not in ("branch point", "period-doubling"):
        raise ModelError(
            f"branches cross at a branch point or a period doubling, but this is {point!r}"
            + _ELSEWHERE.get(str(point.kind), "")
        )
    if point.kind == "branch point" and point._along is None:
        raise ModelError("this branch point was stored without its branch's direction; continue that again")
    span = span_around(point.parameter, span, point.value)
    if isinstance(point, Bifurcation):
        return _of_equilibria(point, span, **limits)
    return _of_cycles(point, span, Limits(**limits))


def _of_equilibria(point: Bifurcation, span: Span, max_steps: int = MOST_STEPS) -> EquilibriumBranch:
    assert point._along is not None
    free, here = point._along
    curve = AlgebraicCurve(free.equations, here.u, {})
    first = _first_point(curve, here, _across(curve, here, here.weights), point, span)
    # Against the derivatives a step away, since here they may all vanish.
    sizes = abs(free.equations(here.u + 0.1 / here.weights)[1] / here.weights).max(axis=1, keepdims=True)
    singular_values = np.linalg.svd(free.equations(here.u)[1] / here.weights / (sizes + 1e-300))[1]
    if np.sum(singular_values < 1e-7) > 1:
        _warn_of_several(point)
    # From firm ground, the way back through the crossing is found even if many branches meet there.
    away = trace(
        free.equations, first.u, {-1: span}, direction=1 if first.tangent[-1] >= 0 else -1, max_steps=60
    )
    return equilibrium_branch(
        free, away.u[2 * len(away.u) // 3], span, 0, whole_number(max_steps, "max_steps")
    )


def _of_cycles(point: Cycle, span: Span, limits: Limits) -> CycleBranch:
    curve = CycleCurve(point._field, span, limits.tolerance)
    u, doubling = point._u, point.kind == "period-doubling"
    count = len(curve.orbit(u).durations)

    def twice(vector: Array, sign: float = 1.0) -> Array:
        states, times = vector[: -count - 1], vector[-count - 1 : -1]
        return np.concatenate([states, sign * states, times, sign * times, vector[-1:] * (sign > 0)])

    def what_alternates(vector: Array) -> Array:
        states, times = (np.subtract(*np.split(x, 2)) for x in np.split(vector[:-1], [-2 * count]))
        return twice(np.concatenate([states, times, [0.0]]), -1.0)

    if np.sum(abs(point.multipliers - (-1 if doubling else 1)) < 1e-3) > 1:
        _warn_of_several(point)
    along, weights = point._along, curve.weights(u)
    if along is None:  # at a doubling, the branch itself is regular
        along = curve.newton(u, weights, weights)[1]
    if doubling:
        u, along = twice(u), twice(along)
    here, orbit = unit_point(u, along, curve.weights(u)), curve.orbit(u)
    scales = np.ones(len(u))
    scales[: orbit.values.size], scales[-1] = np.resize(1 / orbit.scale, orbit.values.size), here.weights[-1]
    directions = _across(curve, here, scales, what_alternates if doubling else None)
    first = _first_point(curve, here, directions, point, span)
    if not doubling:
        return both_ways(curve, curve.prepare(first), limits)
    birth = unit_point(u, what_alternates(first.u - u), here.weights)
    return from_doubling(curve, birth, first, limits)


def _warn_of_several(point: Bifurcation | Cycle) -> None:
    message = (
        f"Several modes are critical at {point!r}, so more branches may meet there than the one followed."
    )
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _across(
    curve: Curve, here: Point, scales: Array, projection: Callable[[Array], Array] | None = None
) -> Iterator[Array]:
    """Yield directions at right angles to the branch in which the equations are also at rest.

    The linearised equations have a plane of solutions there. A nudge picks one from it at random, so two
    nudges span it, with no need for a singular vector of a large matrix.
    """
    rng = np.random.default_rng(0)
    for _ in range(12):
        nudged = (here.u + _NUDGE * rng.normal(size=len(here.u)) / scales for _ in range(2))
        with np.errstate(all="ignore"):
            one, other = (curve.newton(u, here.normal, here.weights)[1] for u in nudged)
        direction = projection(one - other) if projection else one - other
        if np.isfinite(direction).all() and direction.any():
            yield direction / np.linalg.norm(direction * here.weights)


def _solution_across(curve: Curve, here: Point, direction: Array) -> Point | None:
    normal, size = direction * here.weights**2, _FIRST_STEP
    for _ in range(8):
        found = correct(curve, here.u + size * direction, normal, here.weights, patience=14)
        distance = 0.0
        if found:
            # The new branch comes straight from the crossing; the old one could only curve round to here.
            chord = (found.u - here.u) * here.weights
            distance, reach = float(np.linalg.norm(chord)), size / (normal @ found.tangent)
            aligned = chord @ (found.tangent * here.weights) > 0.98 * distance
            if aligned and abs(reach / distance - 1) < 0.05 and distance < curve.longest_step:
                return found
        size /= max(3.0, distance / _FIRST_STEP)  # by far more, if the branches meet at a slight angle
    return None


def _first_point(
    curve: Curve, here: Point, directions: Iterator[Array], point: Bifurcation | Cycle, span: Span
) -> Point:
    """Return a solution on the new branch, with its tangent pointing away from the crossing."""
    outside = False
    for direction in directions:
        for way in (direction, -direction):
            found = _solution_across(curve, here, way)
            if found and span[0] <= found.u[-1] <= span[1]:
                return found
            outside |= found is not None
    if outside:
        raise ModelError(f"the branch that leaves {point!r} lies outside the range {span}; widen it")
    raise SolverError(
        f"found no other branch at {point!r}. It may touch this one without crossing it, or a multiplier may "
        "change too steeply there, as on a canard; simulate nearby, and continue from that"
    )
