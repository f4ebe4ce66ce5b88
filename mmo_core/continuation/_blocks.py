"""Compiled linear algebra for collocation, at a cost proportional to the number of intervals.

The unknowns of interval j are its interior nodes and x_j = (first node, logarithm of the duration).
All states are divided by their scales. NumPy allocates and copies, which would take seconds to compile.
An unsigned index spares the test for a negative one, which costs as much as the arithmetic.
"""

import math

import numpy as np

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._orbit import DEGREE, SLOPES, VALUES
from mmo_core.equations._native import call_native, kernel_part, lean_kernel
from mmo_core.equations._system import System


def assemble(
    system: System, parameter: str | None, parameters: Array, pieces: Array, durations: Array, scale: Array
) -> Array:
    """Linearise the collocation equations of every interval, also in one parameter if it is named.

    The columns of block j are: interior nodes, x_j, the last node, the parameter, minus the residual.
    """
    n = len(scale)
    by_parameter = system.parameter_derivative(parameter) if parameter else system.function("0", dict, n)
    addresses = system.jacobian.address, by_parameter.address
    work = np.empty((len(durations), DEGREE * n, (DEGREE + 1) * n + 3))
    scratch = np.empty(n), np.empty(n), np.empty(n * n + 2 * n)
    _assemble(addresses, parameters, pieces, durations, scale, VALUES, SLOPES, work, scratch)
    return work


@lean_kernel
def _assemble(
    addresses: tuple[int, int],
    parameters: Array,
    pieces: Array,
    durations: Array,
    scale: Array,
    values: Array,
    slopes: Array,
    work: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    n, (y, by_parameter, jacobian) = len(scale), scratch
    inner = (DEGREE - 1) * n
    for j in range(len(pieces)):
        for point in range(DEGREE):
            for a in range(n):
                change = slope = 0.0
                for k in range(1, DEGREE + 1):
                    rise = pieces[j, k, a] - pieces[j, 0, a]
                    change += values[point, k] * rise
                    slope += slopes[point, k] * rise
                y[a] = pieces[j, 0, a] + change
                work[j, point * n + a, -1] = -slope / scale[a]
            call_native(addresses[0], 0.0, y, parameters, jacobian)
            call_native(addresses[1], 0.0, y, parameters, by_parameter)
            for a in range(n):
                row, factor = work[j, point * n + a], durations[j] / scale[a]
                row[inner + n] = -factor * jacobian[n * n + n + a]  # the field comes last
                row[-2] = -factor * by_parameter[a]
                row[-1] -= row[inner + n]
                for b in range(n):
                    entry = -factor * jacobian[a * n + b] * scale[b]
                    for k in range(DEGREE + 1):
                        first = inner if k == 0 else inner + n + 1 if k == DEGREE else (k - 1) * n
                        row[np.uint64(first + b)] = entry * values[point, k] + (a == b) * slopes[point, k]


def solve(
    work: Array, phase: Array, border: Array, last: float, nodes: Array, ends: Array, free: Array
) -> None:
    """Solve for Newton's correction (index 0 of each output) and the tangent (index 1).

    ``phase[j]`` multiplies (log duration j, x_{j+1}); `border` and `last` are the arclength row on the x_j
    and the parameter. Outputs: interior `nodes`, the x_j in `ends`, and the parameter in `free`.
    """
    count, d = border.shape
    n = d - 1
    inner = work.shape[1] - n
    _eliminate(work, inner)

    # Each stage has the columns x_j, x_{j+1}, x_0, parameter, right-hand side. Its lower half is interval j.
    stages, arclength = np.zeros((count, 2 * d, 3 * d + 2)), np.zeros(3 * d + 2)
    stages[:, d:-1, : d + n], stages[:, d:-1, -2:] = work[:, inner:, inner:-2], work[:, inner:, -2:]
    stages[:, -1, n : 2 * d] = phase
    stages[0, :, 2 * d : -2], arclength[2 * d : -2], arclength[-2] = stages[0, :, :d], border[0], last
    _chain(stages, border, arclength)

    closing = np.zeros((1, d + 1, 3 * d + 3))
    closing[0, :d, :-1], closing[0, d, :-1], closing[0, d, -1] = stages[-1, d:], arclength, 1.0
    closing[:, :, 2 * d : 3 * d] += closing[:, :, d : 2 * d]  # x_count is x_0
    closing, first = closing[:, :, 2 * d :].copy(), np.zeros((2, 1, d + 3))
    first[0, 0, -2] = first[1, 0, -1] = -1.0
    _eliminate(closing, d + 1)
    _substitute(closing, d + 1, first, 0)

    x, local = np.empty((2, count, 3 * d + 2)), np.empty((2, count, work.shape[2]))
    x[:, :, 2 * d :], x[:, -1:, d : 2 * d] = first[:, :, :-1], first[:, :, :d]
    _substitute(stages, d, x, d)
    x[:, :1, :d] = first[:, :, :d]  # the first stage has no upper half
    local[:, :, inner:-2], local[:, :, -2:] = x[:, :, : d + n], x[:, :, -2:]
    _substitute(work, inner, local, 0)
    nodes[:], ends[:], free[:] = local[:, :, :inner], x[:, :, :d], first[:, 0, d]


@lean_kernel
def _eliminate(blocks: Array, columns: int) -> None:
    """Make the first columns of each block upper triangular, by Gaussian elimination with row pivoting."""
    count, rows, width = blocks.shape
    for j in range(count):
        for c in range(columns):
            pivot, largest = c, 0.0
            for r in range(c, rows):
                if abs(blocks[j, r, c]) > largest:
                    pivot, largest = r, abs(blocks[j, r, c])
            top, other = blocks[j, c], blocks[j, pivot]
            if pivot != c:
                for k in range(np.uint64(c), np.uint64(width)):
                    top[k], other[k] = other[k], top[k]
            reciprocal = 1.0 / top[c]
            for r in range(c + 1, rows):
                row = blocks[j, r]
                factor = row[c] * reciprocal
                for k in range(np.uint64(c + 1), np.uint64(width)):
                    row[k] -= factor * top[k]


@lean_kernel
def _chain(stages: Array, border: Array, arclength: Array) -> None:
    """Eliminate each x_j in turn, from its stage and the arclength row, and hand on the rows that remain."""
    count, d = border.shape
    for j in range(1, count):
        stage = stages[j]
        for a in range(d):
            arclength[a], arclength[d + a] = arclength[d + a] + border[j, a], 0.0
            for b in range(np.uint64(d), np.uint64(3 * d + 2)):
                stage[a, b - np.uint64(d * (b < 2 * d))] = stages[j - 1, d + a, b]
        rotate(stage, d)
        for c in range(d):
            factor = arclength[c] / stage[c, c]
            for k in range(np.uint64(c), np.uint64(3 * d + 2)):
                arclength[k] -= factor * stage[c, k]


@kernel_part
def rotate(block: Array, columns: int) -> None:
    """Make the first columns upper triangular by Givens rotations, which no growth of modes can spoil."""
    rows, width = block.shape
    for c in range(columns):
        for r in range(c + 1, rows):
            top, row = block[c], block[r]
            if row[c] != 0.0:
                length = math.sqrt(top[c] * top[c] + row[c] * row[c])
                if not 1e-150 < length < 1e150:  # the squares are out of range
                    length = math.hypot(top[c], row[c])
                cosine, sine = top[c] / length, row[c] / length
                for k in range(np.uint64(c), np.uint64(width)):
                    top[k], row[k] = cosine * top[k] + sine * row[k], cosine * row[k] - sine * top[k]


@lean_kernel
def _substitute(blocks: Array, columns: int, x: Array, shared: int) -> None:
    """Fill in the first entries of both ``x[:, j]``, so that the triangular rows of block j annihilate them.

    The first `shared` entries for a block are also the next `shared` for the one before it.
    """
    for j in range(len(blocks) - 1, -1, -1):
        one, other = x[0, j], x[1, j]
        for r in range(columns - 1, -1, -1):
            row, first, second = blocks[j, r], 0.0, 0.0
            for k in range(np.uint64(r + 1), np.uint64(len(row))):
                first -= row[k] * one[k]
                second -= row[k] * other[k]
            one[r], other[r] = first / row[r], second / row[r]
            if j and r < shared:
                x[0, j - 1, shared + r], x[1, j - 1, shared + r] = one[r], other[r]
