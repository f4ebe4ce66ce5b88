"""Newton's method from many starts at once, in coordinates in which the box has sides of length 1."""

from collections.abc import Callable

import numpy as np

from mmo_core.equations._native import lean_kernel
from mmo_core.simulation._small_matrices import factorise, substitute

# Maps points (count, n) to residuals (count, m) and Jacobians (count, m, n), with m <= n.
Equations = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STEP = 0.2
_ROUNDING = 1e-13
# A multiple root is approached slowly and its residual is noisy, so the last iterate is judged more kindly.
_ROUNDING_AT_MULTIPLE_ROOT = 1e-10
_LARGEST_UNCERTAINTY = 1e-4
_TINY = float(np.finfo(float).tiny)


def solve(
    equations: Equations,
    starts: np.ndarray,
    *,
    iterations: int = 30,
    keep: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last iterates and which of them are solutions.

    With fewer equations than unknowns each step is the shortest one, so a start is projected onto the
    solution set. Iterates for which `keep` is false are given up.
    """
    points = np.array(starts, dtype=float)
    solved = np.zeros(len(points), dtype=bool)
    active = np.arange(len(points))
    with np.errstate(all="ignore"):
        for remaining in range(iterations, -1, -1):
            if not active.size:
                break
            here = points[active]
            residual, jacobian, terms = _unit_rows(equations, here)
            misfit = (np.abs(residual) / terms).max(axis=1)
            tolerance = _ROUNDING if remaining else _ROUNDING_AT_MULTIPLE_ROOT
            solved[active[misfit <= tolerance]] = True
            moving = (misfit > tolerance) & (misfit < np.inf)
            active = active[moving]
            if remaining and active.size:
                points[active] = (here - _step(residual, jacobian))[moving]
                if keep is not None:
                    active = active[keep(points[active])]
    return points, solved


def polish(equations: Equations, roots: np.ndarray) -> np.ndarray:
    """Go on with Newton's method for as long as its steps shrink, which a multiple root needs.

    Points where the equations merely fade away, as currents do at extreme voltages, are dropped.
    """
    roots, previous, active = roots.copy(), np.full(len(roots), _LARGEST_UNCERTAINTY), np.arange(len(roots))
    genuine = np.zeros(len(roots), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(60):
            if not active.size:
                break
            residual, jacobian, _ = map(np.nan_to_num, _unit_rows(equations, roots[active]))
            step = _step(residual, jacobian)
            size = np.abs(step).max(axis=1)
            cancelled = (
                np.abs(residual) <= 1e-12 * (np.abs(jacobian) @ np.abs(roots[active, :, None]))[:, :, 0]
            )
            genuine[active] |= (size < 1e-8) | cancelled.all(axis=1)
            shrinking = size < 0.9 * previous[active]
            roots[active[shrinking]] -= step[shrinking]
            previous[active] = size
            active = active[shrinking & (size > 1e-16)]
    return roots[genuine]


def distinct(equations: Equations, roots: np.ndarray) -> np.ndarray:
    """Drop the roots of a square system that equal an earlier one to within their rounding error."""
    if not len(roots):
        return roots
    with np.errstate(all="ignore"):
        _, jacobian, terms = _unit_rows(equations, roots)
        smallest = np.linalg.svd(jacobian, compute_uv=False)[:, -1]
        error = 10 * _ROUNDING * terms.max(axis=1) / smallest
    error = np.clip(np.nan_to_num(error, nan=np.inf), 1e-11, _LARGEST_UNCERTAINTY)
    kept = []
    while len(roots):
        same = np.linalg.norm(roots - roots[0], axis=1) <= error + error[0]
        kept.append(roots[0])
        roots, error = roots[~same], error[~same]
    return np.array(kept)


def null_space(rows: np.ndarray, dimension: int) -> np.ndarray:
    """Return, as rows, an orthonormal basis of the directions that `rows` change least."""
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.linalg.svd(rows / np.where(lengths > 0, lengths, 1))[2][..., -dimension:, :]


def _unit_rows(equations: Equations, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the residuals and Jacobians with each row scaled to size 1, and the size of each row's terms."""
    residual, jacobian = (np.array(part, dtype=float, order="C") for part in equations(points))
    terms = np.empty(residual.shape)
    _scale_rows(np.ascontiguousarray(points), residual, jacobian, terms)
    return residual, jacobian, terms


@lean_kernel
def _scale_rows(points: np.ndarray, residual: np.ndarray, jacobian: np.ndarray, terms: np.ndarray) -> None:
    count, m, n = jacobian.shape
    for k in range(count):
        for i in range(m):
            row, length, total = jacobian[k, i], _TINY, _TINY
            for j in range(n):
                length = max(length, abs(row[j]))
            for j in range(n):
                row[j] /= length
                total += abs(row[j]) * (abs(points[k, j]) + 0.01)
            residual[k, i] /= length
            terms[k, i] = total


def _step(residual: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Take Newton's step where it is short, and a Levenberg-Marquardt step where it is not."""
    count, m, n = jacobian.shape
    steps = np.empty((count, n))
    _fill_steps(residual, jacobian, steps, np.empty(m * m), np.empty(m, np.uint64), np.empty(m))
    return steps


@lean_kernel
def _fill_steps(
    residual: np.ndarray,
    jacobian: np.ndarray,
    steps: np.ndarray,
    matrix: np.ndarray,
    order: np.ndarray,
    solution: np.ndarray,
) -> None:
    count, m, n = jacobian.shape
    for k in range(count):
        rows, step, damping = jacobian[k], steps[k], 0.0
        for attempt in range(2):
            direct = m == n and attempt == 0  # Otherwise by the normal equations, for the shortest step.
            for i in range(m):
                for j in range(m):
                    product = (damping + 1e-14) * (i == j)
                    for column in range(n):
                        product += rows[i, column] * rows[j, column]
                    matrix[i * m + j] = rows[i, j] if direct else product
            factorise(matrix, order, m)
            substitute(matrix, order, residual[k], solution, 0, 1, m)
            short = True
            for j in range(n):
                product = 0.0
                for i in range(m):
                    product += rows[i, j] * solution[i]
                step[j] = solution[j] if direct else product
                short &= abs(step[j]) <= _LONGEST_STEP
            if short:
                break
            for i in range(m):
                damping = min(damping + (residual[k, i] / (2 * _LONGEST_STEP)) ** 2, 1e100)
