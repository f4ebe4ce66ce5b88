"""Spiking, bursting, plateau oscillations and mixed-mode oscillations, told apart."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from mmo_core.analysis._reduction import is_voltage
from mmo_core.analysis._scales import CLEAR_GAP, PLAUSIBLE_GAP, Scales, Split
from mmo_core.analysis._spikes import RARE, Spikes, between, rises_across, swing
from mmo_core.analysis._survey import LEAST_HUMP, Survey, reread
from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model
from mmo_core.simulation._simulate import simulate
from mmo_core.simulation._trajectory import Trajectory

_PAUSE = 1.8  # a silent phase is at least this many times as long as any interval within a burst
_MOST_SPLITS_TRIED = 4
_STEEP = 2.0  # a spike is this many times as steep as a sine wave of its size and period
_SMALL = 0.25  # of the range: a larger oscillation is called small only if the geometry supports that


@dataclass(frozen=True)
class Bursts:
    """The complete bursts, or plateaus, of the settled run.

    Attributes
    ----------
    peaks
        The number of spikes, or of peaks on the plateau, in each.
    active
        How long each lasts: from its first spike to its last, or the time above the plateau's troughs.
    period
        The mean time from one to the next.
    on_plateau
        Whether the troughs within them stay well above the silent phase.
    oscillator
        The fast variables that keep oscillating when the others are frozen during a burst; empty if none do.
    tested
        The sets of fast variables with which that was tried.
    """

    peaks: tuple[int, ...]
    active: tuple[float, ...]
    period: float
    on_plateau: bool
    oscillator: tuple[str, ...] = ()
    tested: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Beat:
    """The numbers of `spikes` and `small` oscillations from the `onset` of one pulse to that of the next."""

    onset: float
    spikes: int
    small: int


@dataclass(frozen=True)
class _Groups:
    times: list[np.ndarray]  # of the peaks in each
    bursts: Bursts
    under: float = np.nan  # a level below the plateau
    across: float = np.nan  # the level that most of its oscillations cross
    share: float = 1.0  # their median size, as a share of the range


def _clearing(levels: np.ndarray, width: float) -> float | None:
    """A value in the lowest band of this width that sorted levels leave empty or, in chaos, nearly so."""
    above = np.searchsorted(levels, levels + width)
    within = np.where(above < len(levels), above - np.arange(len(levels)) - 1, len(levels))
    within = np.where(len(levels) - above < 0.05 * len(levels), len(levels), within)
    if within[first := int(np.argmin(within))] > 0.04 * len(levels):
        return None
    widest = first + np.argmax(np.diff(levels[first : above[first] + 1]))
    return between(*levels[widest : widest + 2])


def _plateaus(survey: Survey) -> _Groups | None:
    """Stretches that begin with a high peak, and whose troughs stay well above the deepest ones."""
    run, name = survey.run, survey.spikes.variable
    peaks, troughs = (turns[turns.t >= survey.discard] for turns in (run.maxima(name), run.minima(name)))
    if len(troughs) < 3 or survey.spikes.source in ("reset", "kick", "none"):
        return None
    levels = np.sort(troughs[name])
    size = peaks[name].max() - levels[0]
    if (under := _clearing(levels, 0.12 * size)) is None:
        return None
    rises, falls = (run.crossings(name, under, direction=way).t for way in ("up", "down"))
    rises = rises[(rises >= survey.discard) & (rises < falls.max(initial=0))]
    ends = falls[np.searchsorted(falls, rises)]
    groups = [peaks[(peaks.t > first) & (peaks.t < last)] for first, last in zip(rises, ends, strict=True)]
    firsts = [group[name][0] for group in groups if len(group) > 1]
    shallow = troughs[(troughs[name] > under) & (troughs.t < peaks.t[-1])]
    if len(groups) < 2 or not firsts or not len(shallow):
        return None
    if np.median(firsts) < levels[0] + 0.6 * size or np.median(shallow[name]) < levels[0] + 0.25 * size:
        return None
    silences = rises[1:] - ends[:-1]
    if len(groups) < RARE * len(peaks) and np.median(silences) < np.median(np.diff(peaks.t)) / 2:
        return None  # the few deepest troughs of a chaotic run
    lows, highs = np.sort(shallow[name]), peaks[name][np.searchsorted(peaks.t, shallow.t)]
    steps = np.sort([*lows, *highs])
    best = np.lexsort((np.diff(steps), rises_across(lows, highs, steps)))[-1]
    # The silent phase may creep above `under` long before the plateau begins.
    edges = run.crossings(name, under + 0.95 * (lows[0] - under), direction="both").t
    spans = [edges[(edges > first) & (edges < last)] for first, last in zip(rises, ends, strict=True)]
    active = tuple(float(np.ptp(span)) for span in spans if len(span))
    bursts = Bursts(tuple(map(len, groups)), active, float(np.diff(rises).mean()), True)
    share = float(np.median(highs - shallow[name]) / size)
    return _Groups([group.t for group in groups], bursts, under, between(*steps[best : best + 2]), share)


def _clusters(survey: Survey) -> _Groups | None:
    """Spikes in groups, with pauses that no interval within a group comes near."""
    times = survey.settled_spikes
    waits = np.sort(np.diff(times))
    if len(waits) < 4 or not waits[0] > 0:
        return None
    ratios = waits[1:] / waits[:-1]
    ratios[-1] = 0  # one pause alone delimits no burst
    widest = np.argmax(ratios)
    if ratios[widest] < _PAUSE or waits[-1] < 3 * waits[0]:
        return None
    *groups, last = np.split(times, 1 + np.flatnonzero(np.diff(times) > waits[widest]))[1:]
    if np.mean([len(group) for group in groups]) < 1.5:
        return None
    active, period = tuple(float(np.ptp(group)) for group in groups), (last[0] - groups[0][0]) / len(groups)
    return _Groups(groups, Bursts(tuple(map(len, groups)), active, float(period), False))


def _frozen_cycles(
    model: Model, run: Trajectory, name: str, times: np.ndarray, split: Split
) -> list[Trajectory]:
    """Freeze the slow variables at three spikes of a burst. Return the runs that go on as the burst does."""
    layer, lasting = model.freeze(**{x: run.end[x] for x in split.slow}), []
    for share in (0.5, 0.25, 0.75):
        first, second = times[int(share * (len(times) - 1)) :][:2]
        state, size = run.at((first + second) / 2), np.ptp(run[name][(run.t >= first) & (run.t <= second)])
        with contextlib.suppress(SolverError):
            here = layer.with_parameters(**{x: state[x] for x in split.slow})
            alone = simulate(here, {x: state[x] for x in split.fast}, 60 * (second - first), rtol=1e-7)
            earlier, later = (alone[name][alone.t // (alone.t[-1] / 4) == quarter] for quarter in (2, 3))
            if len(earlier) and len(later) and np.ptp(later) > max(0.5 * size, 0.95 * np.ptp(earlier)):
                turns = np.sum(np.diff(later > (later.min() + later.max()) / 2))
                lasting += [alone] * int(turns >= 8)
    return lasting


def _tested(
    groups: _Groups, survey: Survey, model: Model, splits: list[Split]
) -> tuple[Bursts, Trajectory | None]:
    longest = max(reversed(groups.times), key=len)
    # Where small oscillations offer another reading, ask for more.
    doubtful = survey.has_small or groups.bursts.on_plateau
    if len(longest) < 2 + doubtful or survey.drive.goes_on:
        return groups.bursts, None
    least = CLEAR_GAP * (2 if survey.has_small and not groups.bursts.on_plateau else 1)
    able = [split for split in splits if split.gap >= least and (len(split.fast) > 1 or model.resets)]
    bursts = groups.bursts
    for split in able[:_MOST_SPLITS_TRIED]:
        bursts = replace(bursts, tested=(*bursts.tested, split.fast))
        if len(lasting := _frozen_cycles(model, survey.run, survey.spikes.variable, longest, split)) > 1:
            return replace(bursts, oscillator=split.fast), lasting[0]
    return bursts, None


def _without_ripples(groups: _Groups, survey: Survey) -> tuple[int, ...]:
    """The spikes of each burst. Those of a tapering burst count until they are too small to see."""
    run, name = survey.run, survey.spikes.variable
    peaks = run.maxima(name, floor=LEAST_HUMP * swing(run, name, survey.discard)).t
    return tuple(int(np.isin(times, peaks).sum()) for times in groups.times)


def classify(
    survey: Survey, model: Model, splits: list[Split], *, may_reread: bool
) -> tuple[str, Survey, Bursts | None, Trajectory | None]:
    """The behaviour, the survey with a threshold to suit it, the bursts, and a run on a fast cycle."""
    if survey.pattern.kind in ("rest", "small oscillations"):
        return survey.pattern.kind, survey, None, None
    groups = _plateaus(survey) or (None if survey.drive.kind == "paced" else _clusters(survey))
    bursts, cycle = _tested(groups, survey, model, splits) if groups else (None, None)
    name, bursting = survey.spikes.variable, False
    if groups and groups.bursts.on_plateau:
        bursting = bool(cycle) or (groups.share > 0.6 and survey.drive.kind != "paced")
        level = (groups.across, "up", "burst") if bursting else (groups.under, "down", "plateau")
        if bursting and bursts:
            bursts = replace(bursts, peaks=_without_ripples(groups, survey))
        if may_reread:
            better = reread(survey, Spikes(name, *level))
            turned = better.spikes.direction != survey.spikes.direction
            survey = better if turned or better.pattern.counts != survey.pattern.counts else survey
    elif groups:
        bursting = bool(cycle) or not any(survey.pattern.counts)
    if bursting:
        return "bursting", survey, bursts, cycle
    if survey.pattern.kind == "too short":
        return "unsettled", survey, None, None
    if survey.has_small:
        is_plateau = bursts and bursts.on_plateau
        return "mixed-mode", survey, bursts if is_plateau else None, None
    return ("spiking" if survey.pattern.period else "irregular spiking"), survey, None, None


def is_overstated(
    behaviour: str, survey: Survey, scales: Scales, splits: list[Split], *, foldless: bool
) -> bool:
    """Whether a name that neither a folded node nor a fast cycle supports says more than the run shows."""
    run, name = survey.run, survey.spikes.variable
    if survey.spikes.source in ("given", "reset") or name not in scales:
        return False
    if behaviour in ("spiking", "irregular spiking"):
        waits = np.diff(survey.settled_spikes)
        return bool(len(waits) and waits.mean() < _STEEP * np.pi * scales[name].crossing)
    if behaviour not in ("mixed-mode", "bursting") or is_voltage(name):
        return False
    one_scale = not any(split.gap >= PLAUSIBLE_GAP for split in splits)
    if behaviour == "bursting":
        return one_scale
    times, sizes = survey.small
    sizes = sizes[times >= survey.discard]
    if one_scale and not survey.pattern.period and len(sizes) < RARE * len(survey.settled_spikes):
        return True
    return (one_scale or foldless) and sizes.max(initial=0) > _SMALL * swing(run, name, survey.discard)


def beats(survey: Survey) -> tuple[Beat, ...]:
    """A last beat is left out if the run ends well before the next pulse is due."""
    onsets = [onset for onset, _ in survey.drive.pulses]
    end = survey.run.t[-1]
    cut_short = survey.drive.kind == "paced" and end - onsets[-1] < 0.99 * (onsets[-1] - onsets[-2])
    edges = onsets if cut_short else [*onsets, end]
    spikes, small = (
        np.diff(np.searchsorted(t, edges)).tolist() for t in (survey.spike_times, survey.small[0])
    )
    return tuple(map(Beat, onsets, spikes, small))


def small_sizes(survey: Survey) -> tuple[float, ...]:
    """In the last period, or the last interval between spikes that has any."""
    times, sizes = survey.small
    if survey.pattern.kind == "small oscillations":
        return (swing(survey.run, survey.spikes.variable, survey.since),)
    interval = np.searchsorted(survey.spike_times, times)
    complete = interval[interval < len(survey.spike_times)]
    if not survey.has_small or not complete.size:
        return ()
    first = complete.max() - max(survey.pattern.spikes_per_period, 1)
    return tuple(sizes[(interval > first) & (interval <= complete.max())].tolist())
