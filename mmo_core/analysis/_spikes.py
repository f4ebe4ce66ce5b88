"""What counts as a spike in a model that we have never seen."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mmo_core.analysis._reduction import is_reset, spiking_variable
from mmo_core.analysis._request import Request
from mmo_core.analysis._scales import time_scales
from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model
from mmo_core.simulation._simulate import simulate
from mmo_core.simulation._trajectory import Trajectory

RARE = 0.05  # of a run's oscillations: so few may be no more than the extremes of chaos


@dataclass(frozen=True)
class Spikes:
    """How spikes are told from small oscillations.

    Attributes
    ----------
    variable, threshold, direction
        As for `signature`.
    source
        Of the threshold: "given", "reset", "gap" (between turning points), "plateau" (below its ripples),
        "burst" (across its spikes), "kick" (an evoked spike) or "none".
    kicked
        If the run has no spike, the one that a push evoked, or None.
    reach
        If none was evoked, how far the pushes went either way.
    """

    variable: str
    threshold: float
    direction: str
    source: str
    kicked: Trajectory | None = field(default=None, repr=False)
    reach: float = 0.0


def rounded(value: float, tolerance: float, way: str = "round") -> float:
    """A short decimal within `tolerance` of the value; `way` may also be floor or ceil."""
    digits = -math.floor(math.log10(tolerance)) if tolerance > 1e-290 else 6
    return round(float(getattr(np, way)(value * 10.0**digits)) / 10.0**digits, digits) + 0.0


def between(low: float, high: float) -> float:
    return rounded((low + high) / 2, abs(high - low) / 5)


def is_diverging(run: Trajectory) -> bool:
    return max(map(abs, run.end.values())) > 1e12 * (1 + max(map(abs, run.at(0.0).values())))


def swing(run: Trajectory, name: str, since: float) -> float:
    return float(np.ptp(run[name][run.t >= since]))


def rises_across(troughs: np.ndarray, peaks: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """How many rises from a trough to a peak cross each gap between these sorted levels."""
    begun, ended = (np.searchsorted(np.sort(turns), levels[:-1], "right") for turns in (troughs, peaks))
    return begun - ended


def _level(run: Trajectory, name: str, since: float) -> Spikes:
    """For a run that spikes after `since`."""
    values = run[name][run.t >= since]
    jumps = np.diff(values)[np.diff(run.t[run.t >= since]) == 0]
    if is_reset(run.model, name) and abs(jumps).max(initial=0) > 1e-6 * np.ptp(values):
        top, way = (values.max(), "up") if jumps[np.argmax(abs(jumps))] < 0 else (values.min(), "down")
        return Spikes(name, rounded(top, 1e-4 * np.ptp(values)), way, "reset")
    peaks, troughs = (turns[name][turns.t >= since] for turns in (run.maxima(name), run.minima(name)))
    levels = np.sort([*peaks, *troughs, values.min(), values.max()])
    gaps = np.diff(levels)
    if RARE * len(peaks) >= 2 and np.ptp(values[3 * len(values) // 4 :]) > np.ptp(values) / 2:
        # In a chaotic run the few farthest turns lie well apart, but are not spikes unless they stand clear.
        is_rare = rises_across(troughs, peaks, levels) < RARE * len(peaks)
        gaps[is_rare & (gaps < np.ptp(values) / 4)] = 0.0
    widest = np.argmax(gaps)
    threshold = between(*levels[widest : widest + 2])
    # Spikes point away from the small oscillations or, without any, from where the orbit lingers.
    below, above = np.sum(peaks < threshold), np.sum(troughs > threshold)
    high = np.mean(run.at(np.linspace(since, run.t[-1], 2000))[name] > threshold)
    return Spikes(
        name, threshold, "down" if above > below or (above == below and high > 0.75) else "up", "gap"
    )


def _bend(model: Model, state: dict[str, float], name: str) -> float:
    """How far a variable must move for its own rate to turn round: the scale of its equation. Else 0."""
    pushes, distances = np.geomspace(1e-6, 1e4, 400), []
    for sign in (1, -1):
        with np.errstate(all="ignore"):
            slopes = model.jacobian(state | {name: state[name] + sign * pushes})
        slope = slopes[(model.variables.index(name),) * 2]
        distances += pushes[np.flatnonzero(np.sign(slope[:-1]) * np.sign(slope[1:]) < 0)[:2]].tolist()[-1:]
    return min(distances, default=0.0)


def _kick(model: Model, run: Trajectory, name: str, amplitude: float) -> Spikes:
    """Push the variable ever harder from the run's end. Its longest way on by itself is a spike."""
    end = {x: run.end[x] for x in model.variables}
    paces = [scale.least for scale in time_scales(run).values() if math.isfinite(scale.least)]
    slowest = max(paces, default=run.t[-1])
    size = max(abs(end[name]), np.ptp(run[name]), amplitude)
    size = max(size, bend := _bend(model, end, name), 0.0 if bend or size > 1e-9 else 1.0)
    push, furthest, best = max(amplitude, size / 256), 3 * amplitude, None
    while push <= 4 * size:
        for sign, direction in ((1, "up"), (-1, "down")):
            start = end | {name: end[name] + sign * push}
            try:
                kicked = simulate(model, start, min(5 * slowest, run.t[-1]), rtol=1e-6)
            except SolverError:
                continue
            further = np.max(sign * (kicked[name] - start[name]))
            if max(push / 2, furthest) < further < 100 * size:
                far, furthest = start[name] + sign * further, further
                best = Spikes(name, between(end[name], far), direction, "kick", kicked)
        push *= 1.5
    top = rounded(run[name].max() + size, size / 10)
    return best or Spikes(name, top, "up", "none", reach=float(push / 1.5))


def find_spikes(
    request: Request, run: Trajectory, since: float, still: Model | None, resting: bool
) -> Spikes:
    """`still` is the model without its input, if a push would mean anything in it."""
    model = request.model
    name = request.variable or spiking_variable(model) or next(iter(model.fast or time_scales(run, since)))
    amplitude = 0.0 if resting else swing(run, name, since)
    moving = amplitude > 1e-4 * np.ptp(run[name]) + 1e-7 * abs(run.end[name]) + 1e-12
    spikes = _level(run, name, since) if moving else None
    has_reset = spikes is not None and spikes.source == "reset"
    if still and name in still.variables and not (has_reset or is_diverging(run)):
        pushed = _kick(still, run, name, amplitude)
        spikes = pushed if pushed.kicked or not spikes else spikes
    if spikes is None:
        margin = np.ptp(run[name]) or abs(run.end[name]) or 1.0
        spikes = Spikes(name, rounded(run[name].max() + margin, margin / 10), "up", "none")
    if request.threshold is not None:
        spikes = replace(spikes, threshold=request.threshold, source="given")
    return replace(spikes, direction=request.direction or spikes.direction)
