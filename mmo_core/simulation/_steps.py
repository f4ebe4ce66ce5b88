"""The integrator's steps as a piecewise polynomial: evaluation, crossings and turning points."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmo_core.simulation import _dense
from mmo_core.simulation._watching import Watch, scan_sign_changes


class Places(NamedTuple):
    """Points of a run, each as a step and a fraction of it."""

    step: np.ndarray
    fraction: np.ndarray

    def select(self, which: np.ndarray) -> "Places":
        return Places(self.step[which], self.fraction[which])


class Turns(NamedTuple):
    """Where a variable may turn. `edge` marks the ends of the run and the two sides of each reset."""

    places: Places
    values: np.ndarray
    edge: np.ndarray


class Steps(NamedTuple):
    times: np.ndarray  # (steps, 2)
    rows: np.ndarray  # (steps, 5, variables), in the form given in _dense
    resets: np.ndarray  # the steps that end in a reset

    def time(self, places: Places) -> np.ndarray:
        begin, end = self.times.take(places.step, axis=0).T
        return np.where(places.fraction == 1, end, begin + places.fraction * (end - begin))

    def state(self, places: Places) -> np.ndarray:
        """Shape (variables, places)."""
        states = np.empty((self.rows.shape[2], len(places.step)))
        step, fraction = np.array(places.step, dtype=np.intp), np.array(places.fraction, dtype=float)
        _dense.fill_states(self.rows, step, fraction, states)
        return states

    def ranges(self) -> np.ndarray:
        """The least and the greatest value of each variable, at the ends of the steps."""
        ranges = np.array([self.rows[0, 0]] * 2)
        _dense.widen(self.rows, *ranges)
        return ranges

    def locate(self, times: np.ndarray) -> Places:
        """At a reset, the place just after it."""
        places = Places(np.empty(len(times), np.intp), np.empty(len(times)))
        _dense.fill_places(self.times, np.array(times, dtype=float), *places)
        return places

    def turns(self, index: int) -> Turns:
        breaks = np.zeros(len(self.rows) + 1, dtype=bool)
        breaks[0] = breaks[-1] = breaks[self.resets + 1] = True
        places, edge = self._scan(_dense.scan_turns, index, breaks)
        return Turns(places, self.state(places)[index], edge)

    def level_crossings(self, index: int, level: float, turns: Turns) -> tuple[Places, np.ndarray]:
        """Also whether the variable rises at each. Given its turns, not even a grazing peak is missed."""
        return self._scan(_dense.scan_crossings, index, level, *turns.places)

    def _scan(self, scan: Callable[..., int], *arguments: Any) -> tuple[Places, np.ndarray]:
        found = np.empty((len(self.rows) // 8 + 16, 3))
        while (count := scan(self.rows, *arguments, found)) > len(found):
            found = np.empty((count, 3))
        step, fraction, flag = found[:count].T
        return Places(step.astype(np.intp), fraction.copy()), flag != 0

    def sign_changes(self, watch: Watch) -> tuple[Places, np.ndarray]:
        """Where the watched gap changes sign, and whether it falls there along the run."""
        return self._scan(scan_sign_changes, self.times, watch)

    def drawing_places(self) -> Places:
        """Enough points that straight lines between them stay within about 1e-4 of each variable's range."""
        bends = np.empty(len(self.rows))
        _dense.fill_bends(self.rows, np.ptp(self.ranges(), axis=0), bends)
        parts = np.maximum(np.ceil(np.sqrt(bends / 1e-4)).astype(int), 1)
        step = np.repeat(np.arange(len(parts)), parts)
        fraction = (np.arange(len(step)) - np.repeat(np.cumsum(parts) - parts, parts) + 1) / parts[step]
        starts = np.append(0, self.resets[self.resets < len(parts) - 1] + 1)
        at = np.searchsorted(step, starts)
        places = Places(np.insert(step, at, starts), np.insert(fraction, at, 0.0))
        # Steps shorter than the rounding of time would repeat it; only a reset may.
        time = self.time(places)
        repeated = np.append((time[1:] == time[:-1]) & (places.fraction[1:] > 0), False)
        return places.select(~repeated)


def prominent(values: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the maxima and of the minima with a swing of more than `floor` on both sides."""
    maxima, minima = [], []
    heights, floors = values.tolist(), floor.tolist()
    top = bottom = trend = 0
    for i, height in enumerate(heights):
        top = i if height > heights[top] else top
        bottom = i if height < heights[bottom] else bottom
        if trend >= 0 and height < heights[top] - floors[top]:
            if trend:
                maxima.append(top)
            trend, bottom = -1, i
        elif trend <= 0 and height > heights[bottom] + floors[bottom]:
            if trend:
                minima.append(bottom)
            trend, top = 1, i
    return np.array(maxima, dtype=int), np.array(minima, dtype=int)
