"""The longest step at which every growing mode still grows.

Error control cannot see a mode smaller than the tolerance, and a long implicit step damps it. A mode of size
s that grows at the rate g therefore allows at most min(1, 2 (g/s)^(1/5))/s: the method's own damping, of
order (h s)^6 a step, then stays far below the growth. One with g below `least` cannot matter within the run.

A small model's eigenvalues are computed. A large model's are counted, in the region that rules a step out.
"""

from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import kernel_part, lean_kernel
from mmo_core.simulation._small_matrices import eigenvalues_to_diagonal, square
from mmo_core.simulation._sparse import Pattern, factorise

_NEUTRAL = 1e-9  # of a mode's size: a slower growth may be rounding
_USUAL_SAMPLES = 96
_ARC = float(np.arccos(1 / 32))
_CLEAR, _FOUND, _UNDECIDED = range(3)


@kernel_part
def limit_by_eigenvalues(
    pattern: Pattern, jacobian: np.ndarray, direction: float, least: float, spectrum: np.ndarray
) -> float:
    for i in range(len(spectrum)):
        for j in range(len(spectrum)):
            spectrum[i, j] = 0.0
        for e in range(pattern.starts[i], pattern.starts[i + 1]):
            spectrum[i, pattern.columns[e]] = direction * jacobian[e]
    eigenvalues_to_diagonal(spectrum)
    limit = np.inf
    for i in range(len(spectrum)):
        growth = spectrum[i, i].real
        size = np.hypot(growth, spectrum[i, i].imag)
        if growth > least and growth > _NEUTRAL * size:
            limit = min(limit, min(1.0, 2.0 * (growth / size) ** 0.2) / size)
    return limit


class Counter(NamedTuple):
    """Room for counting eigenvalues."""

    comparison: np.ndarray
    real_row: np.ndarray
    factors: np.ndarray
    row: np.ndarray
    previous: np.ndarray
    setbacks: np.ndarray  # its one entry: how many checks have passed since counting first took too long


def counter(pattern: Pattern) -> Counter:
    n, count = len(pattern.order), len(pattern.columns)
    factors, row, previous = (np.zeros(size, complex) for size in (count, n, n))
    return Counter(np.zeros(count), np.zeros(n), factors, row, previous, np.zeros(1, np.intp))


@kernel_part
def _none_beyond(
    pattern: Pattern, jacobian: np.ndarray, direction: float, radius: float, room: Counter
) -> bool:
    """A proof that no growing mode is larger than `radius`.

    There z*I - J is diagonally dominant, in some scaling of the variables, if this comparison matrix has
    positive pivots (it is then an M-matrix).
    """
    comparison = room.comparison
    for e in range(len(comparison)):
        comparison[e] = abs(jacobian[e])
    for e in pattern.diagonal:
        rate = direction * jacobian[e]
        comparison[e] = rate - radius if rate > 0.0 else -np.hypot(radius, rate)
    factorise(pattern, comparison, 0.0, comparison, room.real_row)
    positive = True
    for e in pattern.diagonal:
        positive &= 0.0 < comparison[e] < np.inf
    return positive


@kernel_part
def _border(along: float, h: float, inner: float, least: float) -> complex:
    """The upper edge of the region that rules out a step of h, from the real axis, by logarithmic length.

    It goes round at the radius 1/h, inwards beside the imaginary axis to `inner`, and then outwards.
    """
    if along <= _ARC:
        return complex(np.cos(along) / h, np.sin(along) / h)
    beyond = along - _ARC + np.log(inner * h)
    size = inner * np.exp(abs(beyond))
    share = (0.5 * h * size) ** 5.0 if beyond < 0.0 else max(least / size, _NEUTRAL)
    return complex(size * share, size * np.sqrt(1.0 - share * share))


@kernel_part
def _search(
    pattern: Pattern,
    jacobian: np.ndarray,
    direction: float,
    least: float,
    h: float,
    samples: int,
    room: Counter,
) -> int:
    """Whether a mode rules out a step of h, by the argument principle.

    The determinant of z*I - J turns too often along the border to follow. Each of its pivots turns only a
    little, and is followed apart: one that starts negative is a real mode, and a full turn is a pair.
    """
    inner = max((32.0 * least * h) ** (1 / 6), 2.0 * _NEUTRAL**0.2) / h
    if _none_beyond(pattern, jacobian, direction, inner, room):
        return _CLEAR
    if not samples:
        return _UNDECIDED
    outer = 1.0 / h
    while outer < np.inf and not _none_beyond(pattern, jacobian, direction, outer, room):
        outer *= 4.0
    end = _ARC + np.log(outer / (inner * inner * h))
    along = stride = 0.0
    modes = 0
    for sample in range(samples):
        factorise(
            pattern, jacobian, direction * _border(along + stride, h, inner, least), room.factors, room.row
        )
        turns, close = 0, True
        for i in range(len(room.previous)):
            old, new = room.previous[i], direction * room.factors[pattern.diagonal[i]]
            room.row[i], change = new, new - old
            # These are reciprocals, so they turn the other way.
            if sample == 0:
                turns += new.real < 0.0
            elif new.real < 0.0:
                turns += 2 * (old.imag > 0.0) - 2 * (new.imag > 0.0)
            close &= sample == 0 or square(change) <= 0.64 * min(square(old), square(new))
        if not close:
            stride *= 0.5
            continue
        along, modes = along + stride, modes + turns
        if along >= end:
            return _FOUND if modes else _CLEAR
        stride = min(2.0 * stride, 0.5) if sample else 0.5
        for i in range(len(room.previous)):
            room.previous[i] = room.row[i]
    return _UNDECIDED


@lean_kernel
def limit_by_counting(
    pattern: Pattern, jacobian: np.ndarray, direction: float, least: float, wanted: float, room: Counter
) -> float:
    """`wanted`, halved until no mode rules it out.

    Many lightly damped modes make counting slow. Then the proof alone decides, which errs on the short side,
    and counting is tried again at ever longer intervals, with ever more samples.
    """
    setbacks = room.setbacks[0]
    samples = 0 if setbacks & (setbacks - 1) else _USUAL_SAMPLES + 8 * setbacks
    h = min(wanted, 0.02 / least)  # which is twice the run
    limit = wanted
    while h > 1e-290:
        outcome = _search(pattern, jacobian, direction, least, h, samples, room)
        if outcome == _CLEAR:
            break
        if outcome == _UNDECIDED:
            room.setbacks[0], samples = setbacks + 1, 0
        limit = h = 0.5 * h
    return limit
