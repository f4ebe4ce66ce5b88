"""A run that is long enough to settle, and the pattern in it."""

from dataclasses import dataclass, replace

import numpy as np

from mmo_core.analysis._inputs import Input, held, may_recur, read_input
from mmo_core.analysis._request import Request
from mmo_core.analysis._spikes import Spikes, find_spikes, is_diverging, swing
from mmo_core.equations._errors import SolverError
from mmo_core.simulation._integration import Integration
from mmo_core.simulation._landmarks import Landmarks
from mmo_core.simulation._patterns import shortest_blocks
from mmo_core.simulation._quantity import Quantity
from mmo_core.simulation._signature import Signature, signature
from mmo_core.simulation._trajectory import Trajectory

LEAST_HUMP = 0.01  # of the range, for a small oscillation that stands alone
_GROWTH = 4
_MOST_VALUES = 2_000_000  # steps times variables, to reach the file's total
_MOST_VALUES_BEYOND = 500_000
_SPIKES_TO_ACCEPT_IRREGULAR = 150


@dataclass(frozen=True)
class Survey:
    """A run and what was read from it. `small` has the time and the size of each small oscillation."""

    run: Trajectory
    drive: Input
    spikes: Spikes
    pattern: Signature
    spike_times: np.ndarray
    small: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def since(self) -> float:
        return _since(self.run, self.drive)

    @property
    def discard(self) -> float:
        return _discard(self.run, self.drive)

    @property
    def moving_since(self) -> float:
        """A run that comes to rest moves only in its transient."""
        return 0.0 if self.pattern.kind == "rest" else self.since

    @property
    def late(self) -> dict[str, np.ndarray]:
        """States at even times after the transient."""
        return self.run.at(np.linspace(self.since, self.run.t[-1], 2000))

    @property
    def settled_spikes(self) -> np.ndarray:
        return self.spike_times[self.spike_times >= self.discard]

    @property
    def has_small(self) -> bool:
        """Whether small oscillations come between the spikes of the settled run."""
        if self.pattern.blocks:
            return bool(self.pattern.blocks[0][1])
        return self.pattern.kind == "irregular" and any(self.pattern.counts)

    @property
    def window(self) -> tuple[float, float]:
        """The times that show the behaviour best."""
        run, name = self.run, self.spikes.variable
        end, period, spikes = float(run.t[-1]), self.pattern.period, len(self.pattern.counts)
        if period:
            return max(0.0, end - period * (3 if self.pattern.spikes_per_period < 3 else 2)), end
        if self.pattern.kind == "rest":
            away = abs(run[name] - run.end[name])
            moving = run.t[away > 0.005 * away.max()]
            if len(self.spike_times) > 30:
                first = float(self.spike_times[-10])
                return first, min(end, first + 1.5 * (moving[-1] - first))
            return 0.0, min(end, 1.5 * float(moving[-1])) if moving.size and moving[-1] else end
        return (float(self.spike_times[-16]) if spikes > 30 else 0.0), end


def _discard(run: Trajectory, drive: Input) -> float:
    return drive.last_change + (run._span[1] - drive.last_change) / 4


def _since(run: Trajectory, drive: Input) -> float:
    """When the transient is taken to be over."""
    return _discard(run, drive) if drive.goes_on else (drive.last_change + run._span[1]) / 2


def read(run: Trajectory, drive: Input, spikes: Spikes) -> Survey:
    """The signature, less what a researcher would not count."""
    name, sign, discard = spikes.variable, 1.0 if spikes.direction == "up" else -1.0, _discard(run, drive)
    pattern = signature(run, name, spikes.threshold, direction=spikes.direction, discard=discard)
    marks = Landmarks(Quantity(run.model, name), spikes.threshold, sign, run._rtol, run._atol)
    marks.add(run._steps)
    fired, (times, heights, falls) = marks.spikes()[0], marks.small_peaks(0.0)
    troughs = (run.minima if sign > 0 else run.maxima)(name)
    rises = heights - np.append(np.nan, sign * troughs[name])[np.searchsorted(troughs.t, times)]
    sizes = np.nan_to_num(np.fmin(falls, np.where(rises > 0, rises, np.nan)))
    kept, notes = np.ones(len(times), dtype=bool), []
    if sign < 0 and drive.pulses:
        kept = ~_notches(times, fired, drive)
        notes += ["The notch that follows a pulse is not counted as a small oscillation."] * (not kept.all())
    settled = fired[fired >= discard]
    if len(settled) > 1 and pattern.kind in ("periodic", "irregular"):
        judged = settled[-1 - pattern.spikes_per_period :] if pattern.period else settled
        inside = kept & (times > judged[0]) & (times < judged[-1])
        share = sizes[inside].max(initial=0) / swing(run, name, discard)
        if np.diff(np.searchsorted(times[kept], judged)).max() == 1 and share < LEAST_HUMP:
            kept &= (times < discard) | (sizes > 2 * sizes[inside].max())
            kept &= ~inside
            notes.append(f"A lone hump between spikes, {share:.2g} of the range of {name}, is not counted.")
    if not kept.all():
        counts = tuple(np.diff(np.searchsorted(times[kept], settled)).tolist())
        blocks = shortest_blocks(counts[-pattern.spikes_per_period :]) if pattern.blocks else ()
        pattern = replace(pattern, counts=counts, blocks=blocks)
    return Survey(run, drive, spikes, pattern, fired, np.array([times, sizes])[:, kept], tuple(notes))


def _notches(times: np.ndarray, fired: np.ndarray, drive: Input) -> np.ndarray:
    """A notch is the first dip after a pulse, if it comes far sooner than whatever follows it."""
    notches, events = np.zeros(len(times), dtype=bool), np.sort([*times, *fired, np.inf])
    for onset, _ in drive.pulses:
        if (first := np.searchsorted(times, onset)) < len(times):
            dip, following = times[first], events[np.searchsorted(events, times[first], side="right")]
            before_spike = not np.any((fired > onset) & (fired < dip))
            notches[first] |= before_spike and dip - onset < 0.3 * (following - dip)
    return notches


def _start(request: Request) -> tuple[dict[str, float], list[str]]:
    """XPPAUT's default start, the origin, is often an unstable equilibrium, which a run would never leave."""
    model, start = request.model, request.start
    with np.errstate(all="ignore"):
        stuck = model.autonomous and not model.rhs(start).any()
        if not stuck or np.linalg.eigvals(np.nan_to_num(model.jacobian(start))).real.max() < 0:
            return start, []
    nudged = {x: value + 1e-3 * (abs(value) or 1) / (1 + i) for i, (x, value) in enumerate(start.items())}
    return nudged, ["The start is an equilibrium that does not attract, so it was moved by a thousandth."]


def _is_settled(survey: Survey) -> bool:
    if survey.pattern.kind != "irregular":
        return survey.pattern.kind != "too short"
    waits = np.diff(survey.settled_spikes)
    pauses = np.sum(waits > waits.max() / 3)  # a few long bursts have many spikes, and look irregular
    return len(waits) >= _SPIKES_TO_ACCEPT_IRREGULAR and pauses >= 12


def settle(
    request: Request, spikes: Spikes | None = None, *, length: float = 0, brief: bool = False
) -> Survey:
    """Simulate for the file's time or `length`, then for longer until it settles; less so if `brief`."""
    model, (start, notes) = request.model, _start(request)
    total = request.total or length or request.file_total or 100.0
    survey = None
    for power in range(1 if request.total else 4 if brief else 8):
        t_end = total * float(_GROWTH) ** power
        budget = _MOST_VALUES_BEYOND / (1 + 3 * brief) if power else _MOST_VALUES
        try:
            run = Integration(model, start, t_end).trajectory(10 * _MOST_VALUES if request.total else budget)
        except SolverError as error:
            if survey is None:
                raise
            notes.append(f"A longer run, to t = {t_end:.6g}, failed. {error}")
            break
        reached = run._span[1]
        if survey and reached <= survey.run._span[1]:
            break
        if reached < total * (1 - 1e-12):
            hint = " Giving total raises the limit tenfold." * (not request.total)
            notes.append(
                f"The run stops at t = {reached:.6g}, short of the total of {total:.6g}, at our limit on its "
                f"steps. Nothing later was seen.{hint}"
            )
        drive = read_input(model, run)
        if survey and _is_settled(survey) and 0 < drive.last_change <= survey.run._span[1]:
            break  # The input did not start again, and the shorter run shows the response better.
        still = None if spikes or drive.kind == "forced" else held(model, drive, run.end)
        survey = read(run, drive, spikes or find_spikes(request, run, _since(run, drive), still, False))
        if not spikes and survey.pattern.kind == "rest" and survey.spikes.source == "gap":
            # What we took for spikes was a dying oscillation.
            survey = read(run, drive, find_spikes(request, run, survey.since, still, True))
        quiet_for_now = not power and drive.kind == "step" and may_recur(model)
        if reached < t_end * (1 - 1e-12) or is_diverging(run) or (_is_settled(survey) and not quiet_for_now):
            break
        if drive.kind == "forced" and power == 2:
            break
    assert survey is not None
    if not _is_settled(survey) and not request.total and not is_diverging(survey.run):
        notes.append("We stopped lengthening the run before a pattern was confirmed. Give a longer total.")
    return replace(survey, notes=(*notes, *survey.notes))


def reread(survey: Survey, spikes: Spikes) -> Survey:
    """The same run with another threshold. The notes on the run itself are kept."""
    old, new = (read(survey.run, survey.drive, each) for each in (survey.spikes, spikes))
    return replace(new, notes=(*(note for note in survey.notes if note not in old.notes), *new.notes))
