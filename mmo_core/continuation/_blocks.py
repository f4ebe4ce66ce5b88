"""Compiled linear algebra for collocation, at a cost proportional to the number of intervals.

The unknowns of interval j are its interior nodes and x_j = (first node, logarithm of the duration).
All states are divided by their scales.
"""

import numpy as np

from mmo_core.continuation._arclength import Array
from mmo_core.equations._native import call_native, kernel, kernel_part


@kernel
def assemble(
    addresses: tuple[int, int],
    parameters: Array,
    pieces: Array,
    durations: Array,
    scale: Array,
    values: Array,
    slopes: Array,
    work: Array,
) -> None:
    """Linearise the collocation equations of every interval.

    The columns of ``work[j]`` are: interior nodes, x_j, the last node, the parameter, minus the residual.
    """
    count, degree, n = pieces.shape[0], pieces.shape[1] - 1, pieces.shape[2]
    inner = (degree - 1) * n
    y, by_parameter, jacobian = np.empty(n), np.empty(n), np.empty(n * n + 2 * n)
    f = jacobian[n * n + n :]
    for j in range(count):
        h, block = durations[j], work[j]
        for point in range(degree):
            for a in range(n):
                change = slope = 0.0
                for k in range(1, degree + 1):
                    rise = pieces[j, k, a] - pieces[j, 0, a]
                    change += values[point, k] * rise
                    slope += slopes[point, k] * rise
                y[a] = pieces[j, 0, a] + change
                block[point * n + a, -1] = -slope / scale[a]
            call_native(addresses[0], 0.0, y, parameters, jacobian)
            call_native(addresses[1], 0.0, y, parameters, by_parameter)
            for a in range(n):
                row, factor = block[point * n + a], h / scale[a]
                row[inner + n] = -factor * f[a]
                row[-2] = -factor * by_parameter[a]
                row[-1] += factor * f[a]
                for k in range(degree + 1):
                    first = inner if k == 0 else inner + n + 1 if k == degree else (k - 1) * n
                    for b in range(n):
                        row[first + b] = -factor * values[point, k] * jacobian[a * n + b] * scale[b]
                    row[first + a] += slopes[point, k]


@kernel_part(forceinline=True)
def _subtract(target: Array, factor: float, source: Array, first: int) -> None:
    # An unsigned index spares the test for a negative one, which costs as much as the arithmetic.
    for column in range(np.uint64(first), np.uint64(len(target))):
        target[column] -= factor * source[column]


@kernel_part
def _eliminate(block: Array, columns: int) -> None:
    """Make the first columns upper triangular, by Gaussian elimination with row pivoting."""
    rows, width = block.shape
    for c in range(columns):
        pivot, largest = c, abs(block[c, c])
        for r in range(c + 1, rows):
            if abs(block[r, c]) > largest:
                pivot, largest = r, abs(block[r, c])
        if pivot != c:
            for k in range(np.uint64(c), np.uint64(width)):
                block[c, k], block[pivot, k] = block[pivot, k], block[c, k]
        reciprocal = 1.0 / block[c, c]
        for r in range(c + 1, rows):
            _subtract(block[r], block[r, c] * reciprocal, block[c], c + 1)


@kernel_part
def rotate(block: Array, columns: int) -> None:
    """Make the first columns upper triangular by Givens rotations, which no growth of modes can spoil."""
    rows, width = block.shape
    for c in range(columns):
        for r in range(c + 1, rows):
            if block[r, c] != 0.0:
                length = np.sqrt(block[c, c] ** 2 + block[r, c] ** 2)
                if not 1e-150 < length < 1e150:  # the squares are out of range
                    length = np.hypot(block[c, c], block[r, c])
                cosine, sine = block[c, c] / length, block[r, c] / length
                for k in range(np.uint64(c), np.uint64(width)):
                    upper, lower = block[c, k], block[r, k]
                    block[c, k], block[r, k] = cosine * upper + sine * lower, cosine * lower - sine * upper


@kernel_part
def _substitute(block: Array, columns: int, x: Array) -> None:
    """Fill in the first entries of x so that the triangular rows of `block` annihilate it."""
    for r in range(columns - 1, -1, -1):
        total = 0.0
        for k in range(np.uint64(r + 1), np.uint64(len(x))):
            total -= block[r, k] * x[k]
        x[r] = total / block[r, r]


@kernel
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
    # Each stage has the columns x_j, x_{j+1}, x_0, parameter, right-hand side.
    stages = np.zeros((count + 1, 2 * d, 3 * d + 2))
    row = np.zeros(3 * d + 2)
    for j in range(count):
        _eliminate(work[j], inner)
        stage = stages[j]
        here = 0 if j else 2 * d
        for a in range(n):
            for b in range(d):
                stage[d + a, here + b] = work[j, inner + a, inner + b]
            for b in range(n):
                stage[d + a, d + b] = work[j, inner + a, inner + d + b]
            stage[d + a, -2], stage[d + a, -1] = work[j, inner + a, -2], work[j, inner + a, -1]
        stage[-1, here + n] = phase[j, 0]
        for b in range(d):
            stage[-1, d + b] = phase[j, 1 + b]
            row[b], row[d + b] = row[d + b], 0.0
            row[here + b] += border[j, b]
        if j:
            rotate(stage, d)
            for c in range(d):
                _subtract(row, row[c] / stage[c, c], stage[c], c)
        for a in range(d):
            for b in range(d):
                stages[j + 1, a, b] = stage[d + a, d + b]
            for b in range(2 * d, 3 * d + 2):
                stages[j + 1, a, b] = stage[d + a, b]

    closing = np.zeros((d + 1, d + 3))  # x_count is x_0
    for b in range(d):
        closing[d, b] = row[d + b] + row[2 * d + b]
        for a in range(d):
            closing[a, b] = stages[count, a, b] + stages[count, a, 2 * d + b]
        closing[b, d], closing[b, d + 1] = stages[count, b, -2], stages[count, b, -1]
    closing[d, d], closing[d, d + 1], closing[d, d + 2] = last + row[-2], row[-1], 1.0
    _eliminate(closing, d + 1)

    first, x, local = np.zeros(d + 3), np.zeros(3 * d + 2), np.zeros(work.shape[2])
    for side in range(2):
        first[d + 1], first[d + 2] = side - 1.0, -side
        _substitute(closing, d + 1, first)
        free[side] = x[-2] = local[-2] = first[d]
        x[-1] = local[-1] = side - 1.0
        for b in range(d):
            x[b] = x[2 * d + b] = first[b]
        for j in range(count - 1, -1, -1):
            for b in range(d):
                x[d + b], x[b] = x[b], first[b]
            if j:
                _substitute(stages[j], d, x)
            for b in range(d):
                ends[side, j, b] = local[inner + b] = x[b]
            for b in range(n):
                local[inner + d + b] = x[d + b]
            _substitute(work[j], inner, local)
            for b in range(inner):
                nodes[side, j, b] = local[b]
