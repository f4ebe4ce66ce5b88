"""One slow passage, from a landing to the next jump, with any delayed loss of stability on the way.

An orbit that lands on an attracting sheet is drawn to within exp(I/eps) of it, where I is the integral over
slow time of the real part of a fast eigenvalue. It leaves only when one such integral is back at zero.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np
import scipy

from mmo_core.geometry._flow import NUDGE, Leg, slide
from mmo_core.geometry._slow_fast import SlowFast
from mmo_core.geometry._stability import is_hopf

HOPF, CROSSING = "Hopf point", "crossing of sheets"
_MOST_CROSSINGS = 64
_APPROACH = 1e-4  # the direction from which an orbit comes is read at this distance


def passage(geometry: SlowFast, start: np.ndarray, origin: np.ndarray) -> Iterator[Leg]:
    """Yield the legs of reduced flow from a landing. `origin` is where the jump to it began."""
    first = slide(geometry, start, attracting=True)
    if first.ending == "crossing" and not _is_invariant(geometry, first):
        yield _lagging(geometry, first)
    elif first.ending in ("crossing", "instability"):
        yield replace(first, ending="instability")
        yield from _delayed(geometry, first, origin)
    else:
        yield first


def _delayed(geometry: SlowFast, first: Leg, origin: np.ndarray) -> Iterator[Leg]:
    """Yield the rest of a passage, cut wherever the sheet starts or stops attracting."""
    for path in _ever_longer(geometry, first.points[0]):
        times, points = _spaced(path)
        eigenvalues = _tracked(times, geometry.layer_eigenvalues(points))
        if (leaving := _exit_time(times, eigenvalues, first.duration, path.ending)) is not None:
            break
    if len(times) < 2:
        onset = first.points[-1]
        yield Leg(onset[None], "exit", delay=_cause(geometry, onset), onward=_aside(geometry, onset, origin))
        return
    course = scipy.interpolate.CubicSpline(times, points)

    def place(time: float) -> np.ndarray:
        return geometry.onto_manifold(course(min(time, times[-1])))

    end = path.duration if leaving is None else leaving
    changes = _changes(geometry, course, eigenvalues.real.max(axis=1), first.duration)
    cuts = [first.duration, *takewhile(lambda time: time < end, changes)]
    for number, (begin, finish) in enumerate(pairwise([*cuts, end])):
        unstable, last = number % 2 == 0, number == len(cuts) - 1
        stretch = np.array([place(begin), *points[(times > begin) & (times < finish)], place(finish)])
        leg = Leg(stretch, "stability" if unstable else "instability", finish - begin)
        if last and leaving is not None:
            leg = replace(leg, ending="exit", onward=_aside(geometry, stretch[-1], origin))
        elif last:
            stretch[-1] = path.points[-1]
            leg = replace(path, points=stretch, duration=finish - begin, times=None)
        yield replace(leg, delay=_cause(geometry, stretch[0]) if unstable else "")


def _changes(
    geometry: SlowFast, course: "scipy.interpolate.CubicSpline", rates: np.ndarray, onset: float
) -> Iterator[float]:
    """Yield the times after the onset at which the sheet attracts again, stops attracting, and so on."""

    def growth(time: float) -> float:
        return float(geometry.layer_growth(course([time]))[0, -1])

    later = course.x > onset
    times, rates, unstable = course.x[later], rates[later], True
    if len(times) > 1 and rates[:2].max() < 0:  # the whole band lies before the next sample
        peak = scipy.optimize.minimize_scalar(
            lambda share: -growth(onset + share * (times[0] - onset)), bounds=(0, 1)
        )
        inside = onset + peak.x * (times[0] - onset)
        yield scipy.optimize.brentq(growth, inside, times[0]) if peak.fun < 0 else onset
        unstable = False
    for i in np.flatnonzero(np.diff(rates > 0)):
        if (rates[i] > 0) == unstable:
            bracketed = growth(times[i]) * growth(times[i + 1]) < 0
            yield scipy.optimize.brentq(growth, times[i], times[i + 1]) if bracketed else times[i + 1]
            unstable = not unstable


def _cause(geometry: SlowFast, onset: np.ndarray) -> str:
    return HOPF if is_hopf(geometry, onset) else CROSSING


def _ever_longer(geometry: SlowFast, start: np.ndarray) -> Iterator[Leg]:
    """Yield the orbit, finely sampled whatever its stability, past ever more crossings of sheets."""
    side, elapsed, times, points = 1, 0.0, np.empty(0), np.empty((0, geometry.n))
    for count in range(1, _MOST_CROSSINGS + 1):
        # Where the determinant is negative the desingularised flow runs against the reduced flow.
        leg = slide(geometry, start, side=side, backward=side < 0, timed=True)
        assert leg.times is not None
        times, points = np.append(times, elapsed + leg.times), np.concatenate([points, leg.points])
        goes_on = leg.ending == "crossing" and _is_invariant(geometry, leg)
        if leg.ending == "crossing" and not goes_on:
            leg = _lagging(geometry, leg)
        path = replace(leg, points=points, times=times, duration=elapsed + leg.duration)
        if not goes_on:
            yield path
            return
        if count > 1 and count.bit_count() == 1:  # doubling keeps the cost of the integrals in proportion
            yield replace(path, ending="endless")
        start, lapse = _beyond(geometry, leg)
        side, elapsed = -side, path.duration + lapse


def _spaced(path: Leg) -> tuple[np.ndarray, np.ndarray]:
    """Drop the points that crowd together as the desingularised flow comes to rest."""
    assert path.times is not None
    usable = np.isfinite(path.times)
    times, points = np.maximum.accumulate(path.times[usable]), path.points[usable]
    keep = np.append(True, np.diff(times) > 1e-9 * times[1:])
    return times[keep], points[keep]


def _tracked(times: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """Order the eigenvalues so that each column is continuous, even where two pass each other."""
    values = eigenvalues.astype(complex)
    if values.shape[1] > 1:
        slope, lapses = np.zeros_like(values[0]), np.diff(times)
        for i, lapse in enumerate(lapses):
            misses = np.abs((values[i] + slope * min(lapse, 5 * lapses[i - 1]))[:, None] - values[i + 1])
            values[i + 1] = values[i + 1, scipy.optimize.linear_sum_assignment(misses**2)[1]]
            slope = (values[i + 1] - values[i]) / lapse
    return values


def _exit_time(times: np.ndarray, eigenvalues: np.ndarray, onset: float, ending: str) -> float | None:
    """Return the time at which the first of the entry-exit integrals is back at zero, if one is."""
    if len(times) < 2:
        return None
    integral = scipy.interpolate.CubicSpline(times, eigenvalues.real).antiderivative()
    plain = integral(times)
    totals, turning = plain.copy(), eigenvalues.imag != 0
    # Two modes that become a complex pair mix, so the one that was contracted less counts for both.
    for i, mode in np.argwhere(turning[1:] & ~turning[:-1]) + np.array([1, 0]):
        partner = np.argmin(np.abs(eigenvalues[i] - eigenvalues[i, mode].conjugate()))
        totals[i:, mode] += max(totals[i, partner] - totals[i, mode], 0)
    (past,) = np.nonzero((totals.max(axis=1) > 0) & (times > onset))
    if len(past):
        i = past[0]

        def largest(time: float) -> float:
            return float((integral(time) + totals[i] - plain[i]).max())

        low = max(times[i - 1], onset)
        return low if largest(low) >= 0 else scipy.optimize.brentq(largest, low, times[i], xtol=1e-15 * low)
    rates = eigenvalues[-1].real
    if ending == "equilibrium" and rates.max() > 0:  # it waits there while the integrals rise steadily
        return float(times[-1] + (-totals[-1, rates > 0] / rates[rates > 0]).min())
    return None


def _is_invariant(geometry: SlowFast, leg: Leg) -> bool:
    """Say whether the sheet lies in a plane that the mode which loses stability cannot cross, like x = 0."""
    offsets = leg.points - leg.points[-1]
    measure = geometry.leading_mode(leg.points[-1], neutral=True)[1]
    return bool(np.abs(offsets @ measure).max() <= 1e-5 * np.abs(offsets).max() + 1e-8)


def _aside(geometry: SlowFast, point: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Return a point just off a repelling sheet: on the side from which the orbit came, or else inwards."""
    direction, measure = geometry.leading_mode(point)
    side = measure @ (origin - point)
    if abs(side) < 1e-12:
        side = measure @ ((geometry.low + geometry.high) / 2 - point)
    return point + np.copysign(NUDGE, side) * direction


def _drift(geometry: SlowFast, point: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a short move of the slow variables alone, and the slow time that it takes."""
    rates = geometry.rates(point[None])[0][0]
    rates[geometry.fast] = 0
    lapse = NUDGE / np.linalg.norm(rates)
    return lapse * rates, float(lapse)


def _beyond(geometry: SlowFast, leg: Leg) -> tuple[np.ndarray, float]:
    """Step over the crossing at the end of a leg, along its own invariant sheet."""
    end = leg.points[-1]
    move, lapse = _drift(geometry, end)
    point, measure = end + move, geometry.leading_mode(end, neutral=True)[1][geometry.fast]
    for _ in range(3):  # the other fast variables follow, within the invariant plane
        (values,), (jacobian,) = geometry.manifold(point[None])
        rows = jacobian[:, geometry.fast]
        matrix = np.vstack([rows, (np.abs(rows).max() or 1.0) * measure])
        point[geometry.fast] -= np.linalg.lstsq(matrix, np.append(values, 0))[0]
    return point, lapse


def _lagging(geometry: SlowFast, leg: Leg) -> Leg:
    """A moving sheet is followed with a lag, which decides at once where the orbit goes past a crossing."""
    end = leg.points[-1]
    offsets = leg.points - end
    behind = offsets[np.flatnonzero(np.linalg.norm(offsets, axis=1) > _APPROACH).max(initial=0)]
    move, lapse = _drift(geometry, end)
    move[geometry.fast] = NUDGE * behind[geometry.fast] / np.abs(behind[geometry.fast]).max()
    return replace(leg, duration=leg.duration + lapse, onward=end + move)
