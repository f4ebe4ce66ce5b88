"""The signature of a run: its repeating pattern of large and small oscillations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._checks import finite_number, non_negative_number, one_of
from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model
from mmo_core.equations._special import Floor
from mmo_core.equations._system import System
from mmo_core.simulation._integration import Integration
from mmo_core.simulation._landmarks import Landmarks
from mmo_core.simulation._patterns import Blocks, same_pattern, shortest_blocks, typeset_blocks
from mmo_core.simulation._quantity import Quantity, noise_floor
from mmo_core.simulation._steps import Steps
from mmo_core.simulation._trajectory import Trajectory

# Two cycles are the same if their times and states agree to this fraction.
_SAME = 1e-3
_SWINGS_TO_CALL_IRREGULAR = 5


@dataclass(frozen=True, eq=False, repr=False)
class Signature:
    """A pattern such as ``2^1 1^1``. It equals another, or its text, up to rotation.

    Attributes
    ----------
    kind
        "periodic", "rest", "small oscillations", "irregular" or "too short".
    blocks
        The shortest repeating pattern, as pairs (L, s): L spikes, then s small oscillations.
        Empty unless periodic.
    period
        The time after which the orbit repeats, or None. It can span several patterns, as in a burst of 1^0.
    spikes_per_period
        The number of spikes in that time.
    counts
        The number of small oscillations after each spike but the last, whatever the kind.
    """

    kind: str
    blocks: Blocks = ()
    period: float | None = None
    spikes_per_period: int = 0
    counts: tuple[int, ...] = ()

    @property
    def firing_number(self) -> float:
        """The share of spikes among all oscillations; NaN if the run is too short."""
        if self.kind in ("rest", "small oscillations"):
            return 0.0
        if self.kind == "irregular":
            return len(self.counts) / (len(self.counts) + sum(self.counts))
        return sum(large for large, _ in self.blocks) / sum(map(sum, self.blocks)) if self.blocks else np.nan

    @property
    def latex(self) -> str:
        """The pattern typeset between dollar signs, for Markdown and plot labels; or else the kind."""
        return typeset_blocks(self.blocks) if self.blocks else self.kind

    def __str__(self) -> str:
        return " ".join(f"{large}^{small}" for large, small in self.blocks) or self.kind

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)

    def __repr__(self) -> str:
        return f"Signature({self}" + (f", period {self.period:.8g})" if self.period else ")")

    def _repr_markdown_(self) -> str:
        return self.latex + (f", period {self.period:.7g}" if self.period else "")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Signature | str):
            return NotImplemented
        return same_pattern(str(self), str(other))

    def __hash__(self) -> int:
        return hash(str(self))


def signature(
    run: Trajectory,
    variable: str,
    threshold: float,
    *,
    discard: float = 0.0,
    direction: str = "up",
    floor: float = 0.0,
) -> Signature:
    """The pattern of spikes and small oscillations that a run settles into.

    Parameters
    ----------
    run
        The result of `simulate`. It must hold the pattern at least twice.
    variable, threshold
        A variable or an expression, and its level. A spike is a crossing of the threshold, or a reset that
        comes before it. A small oscillation is a peak short of the threshold.
    discard
        How much time to ignore at the start.
    direction
        "up", or "down" for spikes that point down.
    floor
        Oscillations smaller than this are ignored, as are those within the tolerance of the run.
    """
    if not isinstance(run, Trajectory):
        raise ModelError(f"signature needs the result of simulate, not {run!r:.60}.")
    reading = _Reading(run.model, run._span, variable, threshold, discard, direction, floor)
    return reading.of([run._steps], run._rtol, run._atol)


def simulate_signature(
    model: Model,
    start: Mapping[str, float] | None = None,
    t_end: float | None = None,
    *,
    variable: str,
    threshold: float,
    discard: float = 0.0,
    direction: str = "up",
    floor: float = 0.0,
    **options: Any,
) -> Signature:
    """`simulate` with its `options`, then `signature`, keeping only spikes and peaks in memory."""
    run = Integration(model, start, t_end, **options)
    reading = _Reading(model, (run.t_start, run.t_end), variable, threshold, discard, direction, floor)
    return reading.of(run.pieces(), run.rtol, run.atol)


class _Reading:
    def __init__(
        self,
        model: Model,
        span: tuple[float, float],
        variable: str,
        threshold: float,
        discard: float,
        direction: str,
        floor: float,
    ) -> None:
        self.sign = 1.0 if one_of(direction, "direction", ("up", "down")) == "up" else -1.0
        if span[1] < span[0]:
            raise ModelError("A signature needs a run forwards in time.")
        self.model, self.floor = model, finite_number(floor, "floor")
        self.begin = span[0] + non_negative_number(discard, "discard")
        self.quantity, self.threshold = Quantity(model, variable), finite_number(threshold, "threshold")
        read = self.quantity.expression
        self.recurs, self.angles = what_recurs(model._system, read)

    def of(self, pieces: Iterable[Steps], rtol: float, atol: np.ndarray) -> Signature:
        marks = self.marks = Landmarks(self.quantity, self.threshold, self.sign, rtol, atol)
        for piece in pieces:
            marks.add(piece)
        if self.begin >= marks.t_end:
            return Signature("too short")
        self.noise = noise_floor(marks.end, rtol, atol)
        times, states = marks.spikes()
        times, states = times[times >= self.begin], states[:, times >= self.begin]
        peaks = marks.small_peaks(self.floor)
        counts, waits = np.diff(np.searchsorted(peaks[0], times)), np.diff(times)
        observed = tuple(counts.tolist())
        quiet_from = times[-1] if len(times) else self.begin
        if not len(waits) or marks.t_end - quiet_from > 1.5 * waits.max():
            kind, period = self._without_spikes(quiet_from, *peaks)
            return Signature(kind, period=period, counts=observed)
        # Counts differ by whole numbers, so they must agree exactly.
        scaled = states / (marks.extent + self.noise / _SAME)[:, None]
        angles = [self.model.evaluate(angle, states, times) for angle in self.angles]
        recurring = np.vstack([scaled[self.recurs], *map(np.sin, angles), *map(np.cos, angles)])
        features = np.vstack([counts, np.log(waits + 1e-300), recurring[:, :-1]])
        length = _repeat_length(features)
        if length and marks.t_end - quiet_from <= 1.05 * waits[-length:].max():
            return Signature(
                "periodic",
                shortest_blocks(observed[-length:]),
                float(waits[-length:].sum()),
                length,
                observed,
            )
        return Signature("irregular" if not length and _wanders(features) else "too short", counts=observed)

    def _without_spikes(
        self, since: float, times: np.ndarray, heights: np.ndarray, swings: np.ndarray
    ) -> tuple[str, float | None]:
        marks, quiet = self.marks, self.marks.t_end - since
        late = (times > since + quiet / 2) & np.isfinite(swings)
        times, heights, swings = times[late], heights[late], swings[late]
        ongoing = len(times) >= 4 and marks.t_end - times[-1] < 3 * np.diff(times).max()
        half = len(swings) // 2
        growth = swings[-half:].max() / swings[:half].max() if ongoing else np.nan
        distance, stable = self._approach_to_rest(quiet)
        if ongoing and abs(growth - 1) < 0.02:
            features = np.vstack(
                [np.log(np.diff(times)), heights[1:] / swings.max(), swings[1:] / swings.max()]
            )
            if length := _repeat_length(features):
                return "small oscillations", float(times[-1] - times[-1 - length])
            if abs(growth - 1) < 0.002 * half and not stable or _wanders(features):
                return "small oscillations", None
        elif ongoing and 0.7 < growth < 1.4 and _wanders(np.vstack([swings, swings]) / swings.max()):
            return "small oscillations", None
        distance = np.where(self.recurs, distance, 0.0)
        near = np.all(distance <= _SAME * marks.extent + 10 * self.noise)
        dying = (
            growth < 0.7
            and np.all(np.diff(swings) < 0)
            and np.all(distance <= 0.1 * marks.extent + self.noise)
        )
        motionless = np.all((marks.extent <= self.noise)[self.recurs])
        return ("rest" if (stable and (near or dying)) or (near and motionless) else "too short"), None

    def _approach_to_rest(self, duration: float) -> tuple[np.ndarray, bool]:
        """How far the linearised flow would still move in as long again, and whether nothing in it grows."""
        end, t = self.marks.end, self.marks.t_end
        jacobian = self.model.jacobian(end, t)
        if duration <= 0 or not np.isfinite(jacobian).all():
            return np.full(len(end), np.inf), False
        move = np.linalg.lstsq(np.eye(len(end)) / duration - jacobian, self.model.rhs(end, t), rcond=0)[0]
        return abs(move), bool(np.linalg.eigvals(jacobian).real.max() * duration < 1e-6)


@lru_cache(maxsize=256)
def what_recurs(system: System, read: sympy.Expr) -> tuple[np.ndarray, list[sympy.Expr]]:
    """Which variables a periodic orbit must bring back, and the angles that stand for the others.

    A phase acts only through its sine or its remainder, and a running total does not act at all.
    """
    angles: dict[sympy.Expr, sympy.Dummy] = {}

    def hidden(node: sympy.Expr) -> sympy.Expr:
        if isinstance(node, Floor):
            return node.args[0] - angles.setdefault(2 * sympy.pi * node.args[0], sympy.Dummy())
        return angles.setdefault(node.args[0] * (1 + isinstance(node, sympy.tan)), sympy.Dummy())

    changes = (pair for to in system.landings for pair in zip(to, system.state_symbols, strict=True))
    jumps = [new - old for new, old in changes if new != old]
    acting = set()
    for expression in (read, *system.field, *system.gaps, *jumps):
        rest = expression.replace(lambda x: isinstance(x, sympy.sin | sympy.cos | sympy.tan | Floor), hidden)
        if expression.has(Floor):  # the whole turns cancel in x - floor(x)
            rest = rest.replace(lambda x: x.is_Add, lambda x: sympy.expand_mul(x, deep=False))
        acting |= rest.free_symbols
    phases = set(system.state_symbols) - acting
    whole = {stand_in: angle for angle, stand_in in angles.items()}
    kept = [angle for angle in angles if angle.free_symbols & phases and not angle.has(*whole)]
    # A variable inside nested sines has no angle to stand for it.
    acting |= {x for angle in angles if angle.has(*whole) for x in angle.free_symbols}
    return np.array([x in acting for x in system.state_symbols]), kept


def _mismatch(features: np.ndarray, shift: int) -> np.ndarray:
    return abs(features[:, shift:] - features[:, :-shift]).max(axis=0)


def _recurrences(features: np.ndarray) -> np.ndarray:
    """The shifts at which the last cycle has been seen before."""
    return np.flatnonzero(abs(features[:, -2::-1] - features[:, -1:]).max(axis=0) <= _SAME) + 1


def _repeat_length(features: np.ndarray) -> int:
    """The least shift under which all columns repeat twice, or the later half three times. Else 0."""
    total = features.shape[1]
    for shift in _recurrences(features).tolist() if total > 1 else []:
        wrong = np.flatnonzero(_mismatch(features, shift) > _SAME)
        settled = total - (wrong[-1] + 1 if len(wrong) else 0)
        if settled >= (max(3 * shift, total / 2) if len(wrong) else 2 * shift) and not _drifts(
            features, shift
        ):
            return shift
    return 0


def _drifts(features: np.ndarray, shift: int) -> bool:
    """Whether small changes from cycle to cycle add up, as they do inside a long burst."""
    late = features[:, ::-shift][:, : max(2, features.shape[1] // (4 * shift))]
    return bool(np.ptp(late, axis=1).max() > 10 * _SAME)


def _wanders(features: np.ndarray) -> bool:
    """Whether the cycles keep varying, rather than drifting, settling or starting a long pattern over."""
    total = features.shape[1]
    changes = np.diff(features[1])
    changes = changes[abs(changes) > _SAME]
    if np.sum((changes[:-1] > 0) & (changes[1:] < 0)) < _SWINGS_TO_CALL_IRREGULAR:
        return False
    for shift in _recurrences(features).tolist():
        # A tail that repeats closely, but not yet for long enough.
        tail = _mismatch(features, shift)[-max(shift, total // 4) :]
        if len(tail) > 2 and tail.max() <= _SAME:
            return False
    for shift in range(1, min(total // 6, 16) + 1):
        thirds = [part.max() for part in np.array_split(_mismatch(features, shift), 3)]
        if thirds[2] < 0.6 * thirds[1] and thirds[1] < 0.6 * thirds[0]:
            return False
    return True
