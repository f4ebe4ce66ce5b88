"""Continuation of periodic orbits in one parameter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from mmo_core.continuation._arclength import Array, Point, cut, walk
from mmo_core.continuation._collocation import FINEST_TOLERANCE, MOST_INTERVALS, CycleCurve
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_branch import CycleBranch, Station
from mmo_core.continuation._cycle_ends import (
    closing,
    counted,
    grazes_equilibria,
    halving,
    hopf_ahead,
    is_homoclinic,
)
from mmo_core.continuation._cycle_starts import beside_hopf, from_samples, from_simulation, hopf_cycle
from mmo_core.continuation._equilibria import Bifurcation
from mmo_core.continuation._field import FreeField
from mmo_core.equations._checks import span_around, whole_number
from mmo_core.equations._errors import ModelError, SolverError
from mmo_core.simulation._trajectory import Trajectory

_REASONS = {
    "start": "the given cycle",
    "hopf": "a Hopf point",
    "range": "the end of the range",
    "homoclinic": "a homoclinic or heteroclinic limit",
    "period-doubling": "a period doubling of cycles with half the period",
    "closed": "the point where the branch closes",
    "max_steps": "the limit max_steps",
    "max_period": "the limit max_period",
    "max_intervals": f"a cycle of over {MOST_INTERVALS} intervals (a larger tolerance goes further)",
    "until": "the first cycle that met `until`",
    "stalled": "a cycle beyond which no step converges (try a smaller tolerance, or start from a simulation)",
}
_GRAZING = (
    "a cycle that passes its equilibria more closely than rounding allows: a homoclinic or heteroclinic "
    "limit seems to lie ahead, but the parameter has not settled on it"
)


@dataclass(frozen=True)
class Limits:
    """The options that `continue_cycles` and `switch_branch` share."""

    max_steps: int = 1000
    max_period: float | None = None
    until: Callable[[Cycle], bool] | None = None
    tolerance: float = 1e-9
    progress: bool = True

    def __post_init__(self) -> None:
        tolerance, period, until = self.tolerance, self.max_period, self.until
        if not (isinstance(tolerance, Real) and FINEST_TOLERANCE <= float(tolerance) <= 1e-4):
            raise ModelError(f"tolerance must lie between {FINEST_TOLERANCE:g} and 1e-4; got {tolerance!r}")
        if period is not None and not (isinstance(period, Real) and float(period) > 0):
            raise ModelError(f"max_period must be a positive number; got {period!r}")
        if until is not None and not callable(until):
            raise ModelError(f"until must be a function, such as lambda c: c.period > 100; got {until!r}")
        whole_number(self.max_steps, "max_steps")


def continue_cycles(
    start: Bifurcation | Trajectory | Cycle,
    span: tuple[float, float],
    *,
    parameter: str | None = None,
    direction: str | None = None,
    max_steps: int = Limits.max_steps,
    max_period: float | None = None,
    until: Callable[[Cycle], bool] | None = None,
    tolerance: float = Limits.tolerance,
    progress: bool = True,
) -> CycleBranch:
    """Follow a periodic orbit, stable or not, as one parameter varies: round folds and through explosions.

    Parameters
    ----------
    start
        A Hopf point from `continue_equilibria`, a simulation that has settled on a cycle, or a cycle of
        another branch. If the model conserves sums of its variables, they keep their values here.
    span
        The range of the parameter, in either order. It must contain the start.
    parameter
        The name of the parameter. A simulation needs it; a Hopf point and a cycle know their own.
    direction
        From a simulation or a cycle, "up" or "down" sets off towards larger or smaller values only. Otherwise
        the branch is followed both ways and joined. From a Hopf point there is only one way.
    max_steps
        The most steps in each direction. Reaching it is a normal end.
    max_period
        Stop at this period.
    until
        Stop at the first cycle for which this function is true.
    tolerance
        The error allowed in each interval of the mesh, as a share of each variable's amplitude.
    progress
        Whether a run that lasts more than a few seconds shows a counter.

    Raises
    ------
    ModelError
        If an argument is wrong, or the model has a reset or depends on time.
    SolverError
        If there is no first cycle. A later failure keeps the branch so far; see its `end` and `reason`.
    """
    field = _free_field(start, parameter)
    name = field.parameters[0]
    span = span_around(name, span, field.model.parameters[name])
    field = field.holding_totals(np.append(_state(start), field.model.parameters[name]), [span])
    if direction not in (None, "up", "down") or (direction and isinstance(start, Bifurcation)):
        raise ModelError(f'direction is "up" or "down", and only for a start from a cycle; got {direction!r}')
    limits = Limits(max_steps, max_period, until, tolerance, progress)
    curve = CycleCurve(field, span, tolerance)
    if isinstance(start, Bifurcation):
        return _from_hopf(curve, start, limits)
    first = from_simulation(curve, start) if isinstance(start, Trajectory) else _restart(curve, start)
    return both_ways(curve, first, limits, direction)


def _branch(curve: CycleCurve, stations: list[Station], beginning: str, end: str) -> CycleBranch:
    first, last = _reason(curve, beginning, stations[0].u), _reason(curve, end, stations[-1].u)
    return CycleBranch(curve, stations, (beginning, end), f"From {first} to {last}.")


def _reason(curve: CycleCurve, end: str, u: Array) -> str:
    words = _GRAZING if end == "stalled" and grazes_equilibria(curve.orbit(u)) else _REASONS[end]
    return f"{words} ({_place(curve, u)})"


def _place(curve: CycleCurve, u: Array) -> str:
    return f"{curve.field.parameters[0]} = {u[-1]:.10g}, period {curve.orbit(u).period:.6g}"


def _state(start: Bifurcation | Trajectory | Cycle) -> Array:
    """Return a state with the start's conserved totals."""
    if isinstance(start, Trajectory):
        return start.model._vector(start.end)
    return start.model._vector(start.start if isinstance(start, Cycle) else start.point)


def _free_field(start: object, parameter: str | None) -> FreeField:
    if not isinstance(start, Bifurcation | Trajectory | Cycle):
        raise ModelError(f"start from a Hopf point, a simulation or a cycle; got {type(start).__name__}")
    if isinstance(start, Bifurcation) and start.kind != "hopf":
        raise ModelError(f"cycles are born at Hopf points, but the start is a {start.kind}")
    if isinstance(start, Bifurcation) and parameter not in (None, start.parameter):
        raise ModelError(
            f"this Hopf point was found in {start.parameter}, so its cycles cannot be in {parameter}"
        )
    if isinstance(start, Cycle) and start.kind == "hopf":
        raise ModelError(
            "this cycle has no amplitude; start from the Hopf point that continue_equilibria gives"
        )
    if parameter is None:
        if isinstance(start, Trajectory):
            raise ModelError("to start from a simulation, name the parameter to vary: parameter=...")
        parameter = start.parameter
    if start.model.resets:
        raise ModelError(
            "collocation needs smooth orbits, but the model has a reset; use model.with_reset(None)"
        )
    return FreeField(start.model, [parameter])


def _from_hopf(curve: CycleCurve, hopf: Bifurcation, limits: Limits) -> CycleBranch:
    u = np.append(curve.field.reduced(_state(hopf)), hopf.value)
    birth, first = Station.at(hopf_cycle(curve.field, u, hopf.period)), beside_hopf(curve, u, hopf.period)
    if not curve.span[0] <= first.u[-1] <= curve.span[1]:
        return _branch(curve, [birth], "hopf", "range")
    stations, end = _follow(curve, first, limits, taken=1)
    return _branch(curve, [birth, *stations], "hopf", end)


def from_doubling(curve: CycleCurve, birth: Point, first: Point, limits: Limits) -> CycleBranch:
    stations, end = _follow(curve, curve.prepare(first), limits)
    length = float(birth.normal @ (first.u - birth.u))
    return _branch(curve, [Station.at(birth, length), *stations], "period-doubling", end)


def both_ways(curve: CycleCurve, first: Point, limits: Limits, only: str | None = None) -> CycleBranch:
    stations, end = _follow(curve, first.reversed() if only == "down" else first, limits, may_close=True)
    if only or end == "closed":
        return _branch(curve, stations, end if end == "closed" else "start", end)
    back, beginning = _follow(curve, first.reversed(), limits)
    back[0] = replace(back[0], other_length=stations[0].length)
    return _branch(curve, [replace(one, way=-1) for one in reversed(back)] + stations[1:], beginning, end)


def _restart(curve: CycleCurve, cycle: Cycle) -> Point:
    value, orbit = curve.field.model.parameters[curve.field.parameters[0]], cycle._orbit_in(curve.field)
    point = from_samples(curve, orbit, cycle.t, 0.0, cycle.period, value)
    if point is None:
        raise SolverError(
            "this cycle is not isolated at a fixed parameter value; start from one further from a fold"
        )
    return point


def _follow(
    curve: CycleCurve, first: Point, limits: Limits, *, taken: int = 0, may_close: bool = False
) -> tuple[list[Station], str]:
    """Step from one cycle to an end of the branch. Some steps may count as `taken` already."""
    stations: list[Station] = []
    last, end, lingering, longest = first, "max_steps", 0, limits.max_period or np.inf
    steps = counted(walk(curve, first, {-1: curve.span}), limits.progress, lambda u: _place(curve, u))
    while end == "max_steps" and taken + len(stations) < limits.max_steps:
        if (step := next(steps, None)) is None:
            end = "stalled"
            break
        orbit = curve.orbit(step.end.u)
        lingering = lingering + 1 if is_homoclinic(curve, step.end) else 0
        if orbit.period > longest:
            step, end = cut(curve, step, lambda p: curve.orbit(p.u).period - longest), "max_period"
        elif step.bound is not None:
            end = "range"
        elif may_close and len(stations) > 2 and (closed := closing(curve, step, first, 1)):
            step, end = closed, "closed"
        elif halved := halving(curve, step):
            step, end = halved, "period-doubling"
        elif limits.until and limits.until(Cycle(curve.field, step.end.u, len(stations) + 1)):
            end = "until"
        elif lingering >= 2:
            end = "homoclinic"
        elif len(orbit.durations) > MOST_INTERVALS:
            end = "max_intervals"
        elif _crawls(stations) and grazes_equilibria(orbit):
            end = "stalled"
        if step.length > 0:
            stations.append(Station.at(step.start, step.length, noise=abs(step.start.u[-1] - last.u[-1])))
            last = step.end
        hopf = hopf_ahead(curve, last) if end == "max_steps" else None
        if hopf is not None and curve.span[0] <= hopf[-1] <= curve.span[1]:
            tip = hopf_cycle(curve.field, hopf, orbit.period)
            return [*stations, Station.at(last), Station.at(tip)], "hopf"
    if end == "stalled" and grazes_equilibria(curve.orbit(last.u)) and _has_settled(curve, stations, last):
        # The short steps at the very end followed rounding errors.
        sound = [i for i, station in enumerate(stations[:-1]) if station.length > curve.longest_step / 8]
        if sound and abs(stations[sound[-1] + 1].u[-1] - last.u[-1]) * last.weights[-1] < 1e-7:
            stations, last = stations[: sound[-1] + 1], stations[sound[-1] + 1].point
        end = "homoclinic"
    return [*stations, Station.at(last)], end


def _crawls(stations: list[Station]) -> bool:
    """Say whether the steps have been short for longer than it takes to round the sharpest corner."""
    return len(stations) > 40 and sum(station.length for station in stations[-40:]) < 0.1


def _has_settled(curve: CycleCurve, stations: list[Station], last: Point) -> bool:
    """Say whether the parameter stayed put during the last fifth of the period's growth."""
    period = curve.orbit(last.u).period
    for station in reversed(stations):
        if abs(station.u[-1] - last.u[-1]) > 1e-5 * max(1 / last.weights[-1], 0.1 * abs(last.u[-1])):
            break
        if curve.orbit(station.u).period < 0.8 * period:
            return True
    return False
