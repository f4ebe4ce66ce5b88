"""The cycles between those of a branch, solved for by position: number i + 1/2 is half-way through a step."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array, Point, Step, correct, locate, point_at, sign_changes
from mmo_core.continuation._collocation import CycleCurve
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._degenerate import Bridge

if TYPE_CHECKING:
    from mmo_core.continuation._cycle_branch import Station


@dataclass(frozen=True, eq=False)
class Sample:
    """A cycle, and the slope of the parameter in the order of the branch: 0 if it is lost in noise."""

    cycle: Cycle
    slope: float

    @property
    def position(self) -> float:
        return self.cycle.position


class Steps:
    """The steps of a branch, taken again where a question needs them."""

    def __init__(self, curve: CycleCurve, stations: Sequence["Station"], cycles: Sequence[Cycle]) -> None:
        self.curve, self._stations, self.cycles = curve, stations, cycles
        lengths = [self._origin(i)[2] or curve.longest_step for i in range(len(stations) - 1)]
        self._arclength = np.concatenate([[0.0], np.cumsum(lengths)])
        self._step = lru_cache(maxsize=16)(self._retaken)

    @cached_property
    def _flat(self) -> Array:
        """At each cycle, the slope of the parameter that could be noise."""
        curve, values = self.curve, np.array([cycle.value for cycle in self.cycles])
        noise = np.pad([station.noise for station in self._stations], 3, mode="edge")
        noise = np.lib.stride_tricks.sliding_window_view(noise, 7).max(axis=1)
        flat = curve.parameter_error(noise, max(np.abs(values).max(), np.ptp(values))) / curve.longest_step
        # Beside equilibria, rounding can give a slope to a parameter that does not move.
        slopes = np.abs([station.tangent[-1] for station in self._stations])
        moved, lengths = np.abs(np.diff(values)), np.diff(self._arclength)
        still = moved[:-1] + moved[1:] < 0.05 * slopes[1:-1] * np.minimum(lengths[:-1], lengths[1:])
        flat[1:-1][still] = np.inf
        return flat

    def _origin(self, i: int) -> tuple[int, int, float]:
        """Return the cycle that step i started from, its way, and its length, which is 0 at a Hopf point."""
        here, there = self._stations[i : i + 2]
        if "hopf" in (self.cycles[i].kind, self.cycles[i + 1].kind):
            return (i, 1, 0.0) if self.cycles[i + 1].kind == "hopf" else (i + 1, -1, 0.0)
        if here.way > 0:
            return i, 1, here.length
        return (i + 1, -1, there.length) if there.way < 0 else (i, 1, here.other_length)

    def _retaken(self, i: int) -> tuple[int, int, Step]:
        origin, way, length = self._origin(i)
        station = self._stations[origin]
        start = station.point if station.way == way else station.point.reversed()
        if length == 0:
            length = 0.98 / abs(self.curve.swelling(start))
        guess = start.u + length * start.tangent
        end = correct(self.curve, guess, start.normal, start.weights)
        return origin, way, Step(start, length, end or Point(guess, start.tangent, start.weights))

    def cycle(self, point: Point, position: float = np.nan, kind: str | None = None) -> Cycle:
        cycle = Cycle(self.curve.field, point.u, position, kind)
        cycle._along = point.tangent if kind else None
        return cycle

    def _sample(self, cycle: Cycle, slope: float) -> Sample:
        return Sample(cycle, slope if abs(slope) > self._flat[round(cycle.position)] else 0.0)

    def at(self, position: float) -> Sample:
        origin, way, step = self._step(int(position))
        point = point_at(self.curve, step, abs(position - origin) * step.length)
        return self._sample(self.cycle(point, position), way * point.tangent[-1])

    def locate(
        self,
        low: float,
        high: float,
        test: Callable[[Point], float],
        kind: str | None = None,
        tolerance: float = 1e-9,
    ) -> Cycle:
        """Return the cycle at which `test` vanishes, between two positions in one step."""
        origin, way, step = self._step(int(low))
        near, far = sorted(abs(position - origin) * step.length for position in (low, high))
        s, point = locate(self.curve, step, lambda p: np.nan_to_num(test(p)), (near, far), tolerance)
        return self.cycle(point, origin + way * s / step.length, kind)

    def bridge(self, position: float) -> tuple[Bridge, Callable[[float, str], Cycle]]:
        """Return the branch as interpolated about a position, and the means to name a cycle on it."""
        origin, way, step = self._step(min(int(position), len(self.cycles) - 2))
        bridge = Bridge(self.curve, step, abs(position - origin) * step.length)
        return bridge, lambda offset, kind: self.cycle(
            bridge(offset), position + way * offset / step.length, kind
        )

    def refined(
        self, samples: Sequence[Sample], suspect: Callable[[list[Sample]], Iterable[int]], rounds: int = 12
    ) -> list[Sample]:
        """Halve each gap that `suspect` names by its first sample, again and again."""
        samples = list(samples)
        for _ in range(rounds):
            gaps = sorted(set(suspect(samples)))
            if not gaps:
                break
            samples += [self.at((samples[i].position + samples[i + 1].position) / 2) for i in gaps]
            samples.sort(key=lambda sample: sample.position)
        return samples

    def dips(self, samples: Sequence[Sample], values: Array) -> list[int]:
        """Return the gaps in which a function may dip through zero, as it slopes in from both sides."""
        if len(samples) < 3:
            return []
        positions = [sample.position for sample in samples]
        widths = np.diff(np.interp(positions, np.arange(len(self.cycles)), self._arclength))
        with np.errstate(all="ignore"):
            slopes = np.diff(values) / widths
            from_left = np.append(0.0, -values[1:-1] / slopes[:-1])
            from_right = np.append(values[1:-1] / slopes[1:], 0.0)
            reached = (from_left >= 0) & (from_right >= 0) & (from_left + from_right < 1.5 * widths)
            return np.flatnonzero(reached & (np.sign(values[:-1]) * np.sign(values[1:]) > 0)).tolist()

    def samples(self) -> list[Sample]:
        """Return the cycles of the branch, and more where needed to part two turns of the parameter."""
        pairs = zip(self.cycles, self._stations, strict=True)
        samples = [self._sample(cycle, station.way * station.tangent[-1]) for cycle, station in pairs]
        return self.refined(samples, lambda now: self.dips(now, np.array([s.slope or np.nan for s in now])))

    def turns(self, samples: Sequence[Sample]) -> list[tuple[float, float]]:
        """Return the positions between which the parameter turns, where its slope is more than noise."""
        slopes = np.array([sample.slope for sample in samples])
        clear: NDArray[np.bool_] = slopes != 0
        found = []
        for i in sign_changes(slopes, clear):
            if not clear[i + 1]:  # one sample may fall right on the turn
                if not clear[i + 2]:
                    continue
                origin, way, step = self._step(int(samples[i].position))
                point = point_at(self.curve, step, abs(samples[i + 1].position - origin) * step.length)
                i += int(way * point.tangent[-1] * slopes[i] > 0)
            found.append((samples[i].position, samples[i + 1].position))
        return found

    def turn(self, low: float, high: float) -> Cycle:
        return self.locate(low, high, lambda point: point.tangent[-1], "fold")
