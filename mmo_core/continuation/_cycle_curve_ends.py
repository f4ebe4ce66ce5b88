"""Following a bifurcation of cycles from its first point to the ends of its curve."""

from collections.abc import Iterator

import numpy as np

from mmo_core.continuation._arclength import Array, Point, Step, axis, correct, walk
from mmo_core.continuation._collocation import MOST_INTERVALS
from mmo_core.continuation._critical_cycles import MARK, CriticalCycles, along_parameters
from mmo_core.continuation._cycle_conditions import SETTLED, Homoclinics, Tori
from mmo_core.continuation._cycle_curve import Half
from mmo_core.continuation._cycle_ends import closing, counted, is_homoclinic
from mmo_core.continuation._fold_curve import fold_curve
from mmo_core.continuation._hopf_curve import hopf_curve
from mmo_core.continuation._orbit import Orbit
from mmo_core.equations._errors import SolverError

_TIP = 3e-4  # a straight line of this scaled length stands for the rest of the curve
_HALVED = 3e-3  # two loops this close, in amplitudes, are one loop run twice
_FIRM = 1e-2  # a step this long was not a struggle
_CRAWL = 1e-4  # ten steps this short get nowhere


def first_point(curve: CriticalCycles, guess: Array, held: int) -> Point | None:
    """Solve for the start, with one parameter held; the tangent makes the second one grow."""
    point, other = _start(curve, guess, held), curve.alternative(guess)
    return point if point or other is None else _start(curve, other, held)


def _start(curve: CriticalCycles, guess: Array, held: int) -> Point | None:
    for index in held, -3 - held:
        normal = axis(len(guess), index)
        point = correct(curve, guess, normal, curve.weights(guess), patience=15)
        if point and np.abs((point.u - guess) * point.weights)[-2:].max() < 1e-3:
            point = curve.prepare(curve.renewed(point))
            u = point.u.copy()
            u[index] = guess[index]
            point = correct(curve, u, axis(len(u), index), point.weights) or point
            point.u[index] = guess[index]
            for i, (low, high) in curve.bounds.items():
                point.u[i] = np.clip(point.u[i], low, high)
            return point.reversed() if point.tangent[-1] < 0 else point
    return None


def follow(curve: CriticalCycles, first: Point, max_steps: int, progress: bool) -> Half:
    """Step one way until the curve ends. Where it stalls, go back to firm ground and try the alternative."""
    half = _onwards(curve, first, first, [], max_steps, progress)
    while half.end == "stalled":
        firm = max((i + 1 for i, step in enumerate(half.steps) if step.length > _FIRM), default=0)
        last = half.steps[firm - 1].end if firm else first
        guess = curve.alternative(last.u)
        start = None if guess is None else correct(curve, guess, along_parameters(last), last.weights)
        if start is None or np.abs((start.u - last.u) * last.weights)[-2:].max() > 1e-6:
            break
        start.u[-2:] = last.u[-2:]
        other = _onwards(curve, first, start, list(half.steps[:firm]), max_steps, progress)
        if other.end == "stalled" and all(step.length <= _FIRM for step in other.steps[firm:]):
            break
        half = other
    return half


def _onwards(
    curve: CriticalCycles, first: Point, start: Point, steps: list[Step], max_steps: int, progress: bool
) -> Half:
    widest = np.max([curve.orbit(point.u).scale for point in (first, *(step.end for step in steps))], axis=0)
    end, lingering, tried = "max_steps", 0, np.inf
    ahead = counted(walk(curve, start, curve.bounds), progress, lambda u: f"at {u[-2]:.8g}, {u[-1]:.8g}")
    while end == "max_steps" and len(steps) < max_steps:
        if (step := _next(curve, ahead)) is None:
            end = "stalled"
            break
        orbit = curve.orbit(step.end.u)
        widest = np.maximum(widest, orbit.scale)
        if not isinstance(curve, Homoclinics):
            lingering = lingering + 1 if is_homoclinic(curve.single, curve.flattened(step.end)) else 0
        elif curve.drift(step.end) > 100 * SETTLED:
            end = "unsettled"
            break
        if step.bound == MARK:
            end = "1:1 resonance" if step.end.u[MARK] > 0 else "1:2 resonance"
        elif step.bound is not None:
            end = "range"
        elif len(steps) > 2 and (closed := closing(curve, step, first, 2)):
            step, end = closed, "closed"
            step.end.u[-2:] = first.u[-2:]
        elif _asymmetry(curve, step.end) < _HALVED:
            end = "period-doubling"
        elif lingering >= 2:
            end = "homoclinic"
        elif len(orbit.durations) > MOST_INTERVALS:
            end = "max_intervals"
        elif len(steps) > 10 and max(old.length for old in steps[-10:]) < _CRAWL:
            end = "stalled"
        if step.length > 0:
            steps.append(step)
        size = _size(orbit, widest)
        if end == "max_steps" and size < min(0.1, tried / 2) and _gap(curve, step.end) < _TIP:
            tried = size
            if tip := _tip(curve, step.end, vanishing=size < 1e-3):
                return Half(steps, *tip)
    last = steps[-1].end if steps else start
    if end == "stalled" and _asymmetry(curve, last) < 10 * _HALVED:  # the mesh tells the two loops apart
        end = "period-doubling"
    near = end in ("stalled", "unsettled") and _gap(curve, last) < 10 * _TIP
    tip = _tip(curve, last, vanishing=_size(curve.orbit(last.u), widest) < 0.03) if near else None
    return Half(steps, *tip) if tip else Half(steps, end)


def _next(curve: CriticalCycles, ahead: Iterator[Step]) -> Step | None:
    """Take a step, whose error is the square of the last correction. Located points need more care."""
    fine, curve.tolerance = curve.tolerance, 1e-5
    try:
        return next(ahead, None)
    finally:
        curve.tolerance = fine


def _asymmetry(curve: CriticalCycles, point: Point) -> float:
    return float(np.abs(curve.single.asymmetry(curve.flattened(point))).max())


def _size(orbit: Orbit, widest: Array) -> float:
    return float((np.ptp(orbit.values, axis=(0, 1)) / widest).max())


def _remaining(curve: CriticalCycles, point: Point) -> Array:
    """Estimate how far the parameters move until the cycle has no amplitude; inf if it is not shrinking."""
    swelling = curve.single.swelling(curve.flattened(point))
    if not swelling < 0:
        return np.full(2, np.inf)
    # They move as the square of the amplitude, but in proportion to it towards a Bogdanov-Takens point.
    return -point.tangent[-2:] / swelling / (1 if isinstance(curve, Homoclinics) else 2)


def _gap(curve: CriticalCycles, point: Point) -> float:
    return float(np.linalg.norm(_remaining(curve, point) * _tip_weights(curve, point)))


def _tip_weights(curve: CriticalCycles, point: Point) -> Array:
    """Weigh the parameters as steps do, but without their care for values close to 0."""
    low, high = np.transpose([curve.bounds[-2], curve.bounds[-1]])
    return np.minimum(point.weights[-2:], np.where(low * high <= 0, 10 / (high - low), np.inf))


def _tip(curve: CriticalCycles, point: Point, *, vanishing: bool) -> tuple[str, Array] | None:
    """Locate the bifurcation of equilibria into which the cycles shrink, on a short curve through it."""
    field, orbit, weights = curve.field, curve.orbit(point.u), _tip_weights(curve, point)
    free, reach = point.u[-2:] + _remaining(curve, point), 3 * _gap(curve, point) + 1e-5
    if not all(curve.bounds[i][0] <= free[i] <= curve.bounds[i][1] for i in (-2, -1)):
        return None

    def collapsed(state: Array, parameters: Array, period: float) -> Array:
        still = Orbit(np.broadcast_to(state, orbit.values.shape), orbit.durations * period / orbit.period)
        return np.append(still.pack(point.u[MARK]), parameters)

    kind = {Homoclinics: "bogdanov-takens", Tori: "zero-hopf"}.get(type(curve), "generalised hopf")
    box = {i: (free[i] - 3 * reach / weights[i], free[i] + 3 * reach / weights[i]) for i in (-2, -1)}
    try:
        trace = hopf_curve if kind == "generalised hopf" else fold_curve
        candidates = trace(field, np.append(orbit.mean(), free), box, 100).bifurcations
    except (SolverError, np.linalg.LinAlgError):
        candidates = ()
    for special in candidates:
        values = np.array(list(special.point.values()))
        state, place = field.reduced(values[:-2]), values[-2:]
        scale = np.maximum(orbit.scale, 1 / point.weights[: field.size])
        inside = np.abs((state - orbit.mean()) / scale).max() < 2
        if special.kind == kind and inside and np.linalg.norm((place - free) * weights) < reach:
            return kind, collapsed(state, place, _period(curve, point, state, place))
    if not vanishing:
        return None
    return "hopf", collapsed(orbit.mean(), free, _period(curve, point, orbit.mean(), free))


def _period(curve: CriticalCycles, point: Point, state: Array, free: Array) -> float:
    """Return the period of the mode that the small cycle follows. A homoclinic keeps its own."""
    period = curve.orbit(point.u).period
    if isinstance(curve, Homoclinics):
        return period
    eigenvalues = np.linalg.eigvals(curve.field.jacobian(np.append(state, free)))
    return float(2 * np.pi / eigenvalues[np.argmin(np.abs(eigenvalues - 2j * np.pi / period))].imag)
