"""The polynomial of one step, and compiled scans along all the steps of a run.

A step is a row of five vectors y0, y1, d0, d1, d2, which give
y(s) = (1 - s) y0 + s (y1 + (1 - s) (d0 + s (d1 + s d2))) for s from 0 to 1.

A scan that lists places counts them all, but stores only as many as it has room for.
"""

import numpy as np

from mmo_core.equations._native import kernel, kernel_part, lean_kernel

_HALVINGS = 48
_CELLS = 4  # the parts of a step in each of which one turn can be found


@kernel_part(forceinline=True)
def value(row: np.ndarray, i: int, s: float) -> float:
    bulge = row[2, i] + s * (row[3, i] + s * row[4, i])
    return row[1, i] if s == 1.0 else row[0, i] + s * (row[1, i] - row[0, i] + (1.0 - s) * bulge)


@kernel_part
def _slope(row: np.ndarray, i: int, s: float) -> float:
    d0, d1, d2 = row[2, i], row[3, i], row[4, i]
    return row[1, i] - row[0, i] + d0 + s * (2 * (d1 - d0) + s * (3 * (d2 - d1) - 4 * s * d2))


@kernel_part
def _bulge(row: np.ndarray, i: int) -> float:
    return abs(row[2, i]) + abs(row[3, i]) + abs(row[4, i])


@kernel_part
def _rises(row: np.ndarray, i: int, s: float) -> bool:
    chord = row[1, i] - row[0, i]
    return (chord if abs(chord) > _bulge(row, i) else _slope(row, i, s)) > 0


@kernel(_nrt=False, boundscheck=True)
def fill_states(rows: np.ndarray, steps: np.ndarray, fractions: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(steps)):
        row = rows[steps[place]]
        for i in range(len(out)):
            out[i, place] = value(row, i, fractions[place])


@lean_kernel
def fill_places(times: np.ndarray, wanted: np.ndarray, steps: np.ndarray, fractions: np.ndarray) -> None:
    """The last step that begins at or before each time. The search widens from the answer before."""
    sign, step = 1.0 if times[-1, 1] >= times[0, 0] else -1.0, 0
    for place in range(len(wanted)):
        t, reach = sign * wanted[place], 1
        step *= sign * times[step, 0] <= t
        while step + reach < len(times) and sign * times[step + reach, 0] <= t:
            step, reach = step + reach, 2 * reach
        while reach > 1:
            reach //= 2
            step += reach * (step + reach < len(times) and sign * times[step + reach, 0] <= t)
        begin, end = times[step, 0], times[step, 1]
        steps[place], fractions[place] = (
            step,
            (wanted[place] - begin) / (end - begin) if end != begin else 1.0,
        )


@kernel_part
def listed(found: np.ndarray, count: int, step: int, fraction: float, flag: bool) -> int:
    if count < len(found):
        found[count, 0], found[count, 1], found[count, 2] = step, fraction, flag
    return count + 1


@lean_kernel
def scan_turns(rows: np.ndarray, i: int, breaks: np.ndarray, found: np.ndarray) -> int:
    """List where a variable turns, and flagged, both sides of each break. `breaks[k]` comes before step k."""
    count = 0
    for k in range(len(rows)):
        row = rows[k]
        if breaks[k]:
            count = listed(found, count, k, 0.0, breaks[k])
        rising = _rises(row, i, 0.0)
        for cell in range(_CELLS):
            low, high = cell / _CELLS, (cell + 1) / _CELLS
            if _rises(row, i, high) != rising:
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if _rises(row, i, middle) == rising else (low, middle)
                count, rising = listed(found, count, k, high, np.bool_(False)), not rising
        if breaks[k + 1] or _rises(rows[k + 1], i, 0.0) != rising:
            count = listed(found, count, k, 1.0, breaks[k + 1])
    return count


@lean_kernel
def scan_crossings(
    rows: np.ndarray, i: int, level: float, steps: np.ndarray, fractions: np.ndarray, found: np.ndarray
) -> int:
    """List where a variable passes a level, flagged if it rises. It is monotone between the given places."""
    count = turn = 0
    for k in range(len(rows)):
        row, begin, finished = rows[k], 0.0, False
        above = row[0, i] > level
        while not finished:
            finished = turn == len(steps) or steps[turn] != k
            end = 1.0 if finished else fractions[turn]
            if (value(row, i, end) > level) != above:
                low, high = begin, end
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if (value(row, i, middle) > level) == above else (low, middle)
                above = not above
                count = listed(found, count, k, high, above)
            begin, turn = end, turn + (not finished)
    return count


@lean_kernel
def widen(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Make each variable's range hold both ends of every step."""
    for k in range(len(rows)):
        for i in range(len(low)):
            low[i] = min(low[i], rows[k, 0, i], rows[k, 1, i])
            high[i] = max(high[i], rows[k, 0, i], rows[k, 1, i])


@lean_kernel
def fill_bends(rows: np.ndarray, extent: np.ndarray, out: np.ndarray) -> None:
    """Bound how far each step leaves its chord, as a share of `extent`, which grows to hold the largest."""
    for k in range(len(rows)):
        for i in range(len(extent)):
            extent[i] = max(extent[i], _bulge(rows[k], i) / 4)
    for k in range(len(rows)):
        out[k] = 0.0
        for i in range(len(extent)):
            out[k] = max(out[k], _bulge(rows[k], i) / 4 / (extent[i] + 1e-9 * abs(rows[0, 0, i]) + 1e-300))
