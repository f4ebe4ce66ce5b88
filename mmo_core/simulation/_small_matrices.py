"""The eigenvalues of a small matrix. At these sizes a call to LAPACK costs more than the arithmetic."""

import numpy as np

from mmo_core.equations._native import kernel_part, lean_kernel

_MOST_SWEEPS = 60


@kernel_part
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel_part
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel_part
def _dot(a: complex, b: complex, c: complex, d: complex) -> complex:
    """a*b + c*d. Numba's own product attends to infinities, which is slow to compile and to run."""
    real = a.real * b.real - a.imag * b.imag + c.real * d.real - c.imag * d.imag
    return complex(real, a.real * b.imag + a.imag * b.real + c.real * d.imag + c.imag * d.real)


@kernel_part
def _root(z: complex) -> complex:
    """Either of the square roots."""
    larger = np.sqrt(0.5 * (np.hypot(z.real, z.imag) + abs(z.real)))
    smaller = 0.5 * z.imag / larger if larger else 0.0
    return complex(larger, smaller) if z.real > 0.0 else complex(smaller, larger)


@kernel_part
def _rotate(matrix: np.ndarray, i: int, a: complex, b: complex, n: int) -> None:
    """The similarity by the rotation of rows i and i + 1 that sends (a, b) to (r, 0)."""
    if _size(b) == 0.0:
        return
    unit = 1.0 / (_size(a) + _size(b))
    a, b = complex(a.real * unit, a.imag * unit), complex(b.real * unit, b.imag * unit)
    unit = 1.0 / np.sqrt(square(a) + square(b))
    c, s = complex(a.real * unit, a.imag * unit), complex(b.real * unit, b.imag * unit)
    c_bar, s_bar = c.conjugate(), s.conjugate()
    for j in range(n):
        upper, lower = matrix[i, j], matrix[i + 1, j]
        matrix[i, j], matrix[i + 1, j] = _dot(c_bar, upper, s_bar, lower), _dot(c, lower, -s, upper)
    for j in range(n):
        left, right = matrix[j, i], matrix[j, i + 1]
        matrix[j, i], matrix[j, i + 1] = _dot(c, left, s, right), _dot(c_bar, right, -s_bar, left)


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
            corner, below = matrix[last, last], matrix[last, last - 1]
            gap = matrix[last - 1, last - 1] - corner
            half = complex(0.5 * gap.real, 0.5 * gap.imag)
            root = _root(_dot(half, half, matrix[last - 1, last], below))
            shift = corner + (half + root if _size(half + root) < _size(half - root) else half - root)
            if sweep % 10 == 9:  # A symmetric spectrum can make the usual shift cycle.
                shift += complex(0.75 * _size(below), 0.5 * _size(below))
            for i in range(first, last):
                j = i if i == first else i - 1
                _rotate(matrix, i, matrix[i, j] - (shift if i == first else 0j), matrix[i + 1, j], last + 1)
