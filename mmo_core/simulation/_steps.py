"""The integrator's steps as a piecewise polynomial: evaluation, crossings and turning points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import kernel

_GRID = np.linspace(0.0, 1.0, 5)
_HALVINGS = 48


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
    rows: np.ndarray  # (steps, 5, variables), in the form given in _rodas
    resets: np.ndarray  # the steps that end in a reset

    def time(self, places: Places) -> np.ndarray:
        begin, end = self.times[places.step].T
        return np.where(places.fraction == 1, end, begin + places.fraction * (end - begin))

    def state(self, places: Places) -> np.ndarray:
        """Shape (variables, places)."""
        states = np.empty((self.rows.shape[2], len(places.step)))
        _states(
            self.rows, np.array(places.step, dtype=np.intp), np.array(places.fraction, dtype=float), states
        )
        return states

    def variable(self, index: int, places: Places) -> np.ndarray:
        return _value(self.rows[places.step, :, index].T, places.fraction)

    def locate(self, times: np.ndarray) -> Places:
        """At a reset, the place just after it."""
        sign = 1.0 if self.times[-1, 1] >= self.times[0, 0] else -1.0
        step = np.maximum(np.searchsorted(sign * self.times[:, 0], sign * times, side="right") - 1, 0)
        begin, end = self.times[step].T
        return Places(step, np.divide(times - begin, end - begin, out=np.ones(len(step)), where=end != begin))

    def turns(self, index: int) -> Turns:
        coefficients = np.ascontiguousarray(self.rows[:, :, index].T)
        y0, y1, d0, d1, d2 = coefficients
        # Most steps are monotone, as the chord outweighs the rest of the slope.
        rising = np.repeat((y1 > y0)[:, None], len(_GRID), axis=1)
        doubtful = np.flatnonzero(abs(y1 - y0) <= abs(d0) + abs(d1) + abs(d2))
        rising[doubtful] = _slope(coefficients[:, doubtful, None], _GRID) > 0
        step, cell = np.nonzero(rising[:, 1:] != rising[:, :-1])
        chosen, at_first = coefficients[:, step], rising[step, cell]
        fraction = _bisect(lambda s: (_slope(chosen, s) > 0) != at_first, _GRID[cell], _GRID[cell + 1])
        last = len(self.rows) - 1
        corners = np.setdiff1d(np.flatnonzero(rising[1:, 0] != rising[:-1, -1]), self.resets)
        ends, starts = np.union1d(self.resets, [last]), np.append(0, self.resets[self.resets < last] + 1)
        places = Places(
            np.concatenate([step, corners, ends, starts]),
            np.concatenate([fraction, np.ones(len(corners) + len(ends)), np.zeros(len(starts))]),
        )
        order = np.lexsort((places.fraction, places.step))
        places = places.select(order)
        return Turns(places, self.variable(index, places), order >= len(step) + len(corners))

    def crossings(self, gap: Callable[[Places], np.ndarray], samples: Places) -> tuple[Places, np.ndarray]:
        """Where `gap` changes sign between samples in one step, and whether it rises there along the run."""
        samples = samples.select(np.lexsort((samples.fraction, samples.step)))
        above = gap(samples) > 0
        found = np.flatnonzero((above[1:] != above[:-1]) & (samples.step[1:] == samples.step[:-1]))
        step, rises = samples.step[found], above[found + 1]
        bracket = samples.fraction[found], samples.fraction[found + 1]
        return Places(step, _bisect(lambda s: (gap(Places(step, s)) > 0) == rises, *bracket)), rises

    def level_crossings(self, index: int, level: float, turns: Turns) -> tuple[Places, np.ndarray]:
        """With the turning points among the samples, not even a grazing peak is missed."""
        y0, y1 = self.rows[:, 0, index], self.rows[:, 1, index]
        ends = grid(np.union1d(np.flatnonzero((y0 > level) != (y1 > level)), turns.places.step), 1)
        samples = Places(*map(np.append, ends, turns.places))
        return self.crossings(lambda places: self.variable(index, places) - level, samples)

    def drawing_places(self) -> Places:
        """Enough points that straight lines between them stay within about 1e-4 of each variable's range."""
        bulge = abs(self.rows[:, 2:]).sum(axis=1) / 4
        extent = np.maximum(np.ptp(self.rows[:, :2], axis=(0, 1)), bulge.max(axis=0))
        extent += 1e-9 * abs(self.rows[0, 0]) + 1e-300
        parts = np.maximum(np.ceil(np.sqrt((bulge / extent).max(axis=1) / 1e-4)).astype(int), 1)
        step = np.repeat(np.arange(len(parts)), parts)
        fraction = (np.arange(len(step)) - np.repeat(np.cumsum(parts) - parts, parts) + 1) / parts[step]
        starts = np.append(0, self.resets[self.resets < len(parts) - 1] + 1)
        at = np.searchsorted(step, starts)
        places = Places(np.insert(step, at, starts), np.insert(fraction, at, 0.0))
        # Steps shorter than the rounding of time would repeat it; only a reset may.
        time = self.time(places)
        repeated = np.append((time[1:] == time[:-1]) & (places.fraction[1:] > 0), False)
        return places.select(~repeated)


def joined(pieces: Sequence[Steps]) -> Steps:
    offsets = np.cumsum([0, *(len(piece.rows) for piece in pieces)])
    return Steps(
        np.concatenate([piece.times for piece in pieces]),
        np.concatenate([piece.rows for piece in pieces]),
        np.concatenate([piece.resets + offset for piece, offset in zip(pieces, offsets, strict=False)]),
    )


def grid(steps: np.ndarray, parts: int) -> Places:
    return Places(np.repeat(steps, parts + 1), np.tile(np.linspace(0.0, 1.0, parts + 1), len(steps)))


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


def _value(coefficients: np.ndarray, s: np.ndarray) -> np.ndarray:
    y0, y1, d0, d1, d2 = coefficients
    return np.where(s == 1, y1, y0 + s * (y1 - y0 + (1 - s) * (d0 + s * (d1 + s * d2))))


@kernel(_nrt=False, boundscheck=True)
def _states(rows: np.ndarray, steps: np.ndarray, fractions: np.ndarray, out: np.ndarray) -> None:
    """`_value` for every variable, without gathering the rows first."""
    for place in range(len(steps)):
        row, s = rows[steps[place]], fractions[place]
        for i in range(len(out)):
            bulge = row[2, i] + s * (row[3, i] + s * row[4, i])
            out[i, place] = row[1, i] if s == 1 else row[0, i] + s * (row[1, i] - row[0, i] + (1 - s) * bulge)


def _slope(coefficients: np.ndarray, s: np.ndarray) -> np.ndarray:
    y0, y1, d0, d1, d2 = coefficients
    return y1 - y0 + d0 + s * (2 * (d1 - d0) + s * (3 * (d2 - d1) - 4 * s * d2))


def _bisect(beyond: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    for _ in range(_HALVINGS if len(low) else 0):
        middle = (low + high) / 2
        past = beyond(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high
