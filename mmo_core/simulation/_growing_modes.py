"""The longest step at which every growing mode still grows.

Error control cannot see a mode smaller than the tolerance, and a long implicit step damps it. A mode of size
s that grows at the rate g therefore allows at most min(1, 2 (g/s)^(1/5))/s: the method's own damping, of
order (h s)^6 a step, then stays far below the growth. One with g below `least` cannot matter within the run.

A small model's eigenvalues are computed. A large model's are counted, in the region that rules a step out.
"""

import cmath
from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import kernel_part, lean_kernel
from mmo_core.simulation._sparse import Pattern, factorise

_NEUTRAL = 1e-9  # of a mode's size: a slower growth may be rounding
_MOST_SWEEPS = 60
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
        growth, size = spectrum[i, i].real, abs(spectrum[i, i])
        if growth > least and growth > _NEUTRAL * size:
            limit = min(limit, min(1.0, 2.0 * (growth / size) ** 0.2) / size)
    return limit


@kernel_part
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel_part
def _rotate(matrix: np.ndarray, i: int, a: complex, b: complex, n: int) -> None:
    """The similarity by the rotation of rows i and i + 1 that sends (a, b) to (r, 0)."""
    scale = _size(a) + _size(b)
    if _size(b) == 0.0:
        return
    a, b = a * (1.0 / scale), b * (1.0 / scale)
    unit = 1.0 / np.sqrt(a.real**2 + a.imag**2 + b.real**2 + b.imag**2)
    c, s = a * unit, b * unit
    for j in range(n):
        upper, lower = matrix[i, j], matrix[i + 1, j]
        matrix[i, j], matrix[i + 1, j] = c.conjugate() * upper + s.conjugate() * lower, c * lower - s * upper
    for j in range(n):
        left, right = matrix[j, i], matrix[j, i + 1]
        matrix[j, i], matrix[j, i + 1] = left * c + right * s, right * c.conjugate() - left * s.conjugate()


@lean_kernel
def eigenvalues_to_diagonal(matrix: np.ndarray) -> None:
    """Shifted QR on a complex matrix, in place, to the few digits that a step limit needs."""
    n = len(matrix)
    for j in range(n - 2):
        for i in range(n - 2, j, -1):
            _rotate(matrix, i, matrix[i, j], matrix[i + 1, j], n)
    for last in range(n - 1, 0, -1):
        for sweep in range(_MOST_SWEEPS):
            first = last
            while first > 0 and _size(matrix[first, first - 1]) > 1e-13 * (
                _size(matrix[first, first]) + _size(matrix[first - 1, first - 1])
            ):
                first -= 1
            if first == last:
                break
            half = 0.5 * (matrix[last - 1, last - 1] - matrix[last, last])
            root = cmath.sqrt(half * half + matrix[last - 1, last] * matrix[last, last - 1])
            shift = matrix[last, last] + (
                half + root if _size(half + root) < _size(half - root) else half - root
            )
            if sweep % 10 == 9:  # A symmetric spectrum can make the usual shift cycle.
                shift += (0.75 + 0.5j) * _size(matrix[last, last - 1])
            _rotate(matrix, first, matrix[first, first] - shift, matrix[first + 1, first], last + 1)
            for i in range(first + 1, last):
                _rotate(matrix, i, matrix[i, i - 1], matrix[i + 1, i - 1], last + 1)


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
            close &= sample == 0 or _square(change) <= 0.64 * min(_square(old), _square(new))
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


@kernel_part
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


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
