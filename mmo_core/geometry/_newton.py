"""Newton's method from many starts at once, in coordinates in which the box has sides of length 1."""

from collections.abc import Callable

import numpy as np

from mmo_core.equations._native import kernel_part, lean_kernel

# Maps points (count, n) to residuals (count, m) and Jacobians (count, m, n), with m <= n.
Equations = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STEP = 0.2
_ROUNDING = 1e-13
# A multiple root is approached slowly and its residual is noisy, so the last iterate is judged more kindly.
_ROUNDING_AT_MULTIPLE_ROOT = 1e-10
_LEAST_UNCERTAINTY, _LARGEST_UNCERTAINTY = 1e-11, 1e-4
_TINY = float(np.finfo(float).tiny)


def solve(
    equations: Equations,
    starts: np.ndarray,
    *,
    iterations: int = 30,
    within: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last iterates and which of them are solutions.

    With fewer equations than unknowns each step is the shortest one, so a start is projected onto the
    solution set. Iterates that leave the box with the corners `within` are given up.
    """
    points = np.array(starts, dtype=float, order="C")
    solved, active = np.zeros(len(points), dtype=bool), np.arange(len(points))
    low, high = within or (np.full(points.shape[1], -np.inf), np.full(points.shape[1], np.inf))
    with np.errstate(all="ignore"):
        for remaining in range(iterations, -1, -1):
            if not active.size:
                break
            residual, _, terms, steps = _linearised(equations, points.take(active, axis=0))
            active = active[: _advance(points, solved, active, residual, terms, steps, low, high, remaining)]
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
            residual, jacobian, _, step = _linearised(equations, roots[active])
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
    # Most are plain repeats, whose errors need not be estimated.
    roots = _first_of_each(roots, np.full(len(roots), _LEAST_UNCERTAINTY))
    if len(roots) < 2:
        return roots
    with np.errstate(all="ignore"):
        _, jacobian, terms, _ = _linearised(equations, roots)
        error = 10 * _ROUNDING * terms.max(axis=1) / least_singular_values(unit_rows(jacobian))
    return _first_of_each(roots, np.fmin(error, _LARGEST_UNCERTAINTY).clip(_LEAST_UNCERTAINTY))


def null_space(rows: np.ndarray, dimension: int) -> np.ndarray:
    """Return, as rows, an orthonormal basis of the directions that `rows` change least."""
    return np.linalg.svd(rows / np.maximum(np.hypot.reduce(rows, axis=1), _TINY)[:, None])[2][-dimension:]


def unit_rows(jacobians: np.ndarray, axis: int | tuple[int, ...] = -1) -> np.ndarray:
    """Make the largest entry of each row 1, or of all that lie along `axis`, and any that is not finite 0."""
    finite = np.where(np.isfinite(jacobians), jacobians, 0.0)
    return finite / np.maximum(np.abs(finite).max(axis=axis, keepdims=True), _TINY)


def least_singular_values(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-2] == 1:
        return np.linalg.norm(matrices[..., 0, :], axis=-1)
    return np.linalg.svd(matrices, compute_uv=False)[..., -1]


def _first_of_each(roots: np.ndarray, errors: np.ndarray) -> np.ndarray:
    kept, left = [], np.arange(len(roots))
    while left.size:
        first, left = left[0], left[1:]
        kept.append(first)
        left = left[np.linalg.norm(roots[left] - roots[first], axis=1) > errors[left] + errors[first]]
    return roots[kept]


def _linearised(equations: Equations, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return residuals and Jacobians with rows of size 1, the size of each row's terms, and the steps."""
    residual, jacobian = equations(points)
    residual, jacobian = residual.copy(), jacobian.copy()
    terms, steps, m = np.empty(residual.shape), np.empty(points.shape), residual.shape[1]
    _fill_steps(points, residual, jacobian, terms, steps, np.empty((m, m + 1)))
    return residual, jacobian, terms, steps


@lean_kernel
def _advance(
    points: np.ndarray,
    solved: np.ndarray,
    active: np.ndarray,
    residual: np.ndarray,
    terms: np.ndarray,
    steps: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    remaining: int,
) -> int:
    """Mark the solutions and move the other points. Put those that go on first in `active`; count them."""
    count, tolerance = 0, _ROUNDING if remaining else _ROUNDING_AT_MULTIPLE_ROOT
    for k in range(len(active)):
        index, fits, goes_on = active[k], True, remaining > 0
        for i in range(residual.shape[1]):
            misfit = abs(residual[k, i]) / terms[k, i]
            fits, goes_on = fits and misfit <= tolerance, goes_on and misfit < np.inf
        solved[index] = fits
        if goes_on and not fits:
            for j in range(len(low)):
                points[index, j] -= steps[k, j]
                goes_on &= low[j] <= points[index, j] <= high[j]
            active[count] = index
            count += goes_on
    return count


@lean_kernel
def _fill_steps(
    points: np.ndarray,
    residual: np.ndarray,
    jacobian: np.ndarray,
    terms: np.ndarray,
    steps: np.ndarray,
    system: np.ndarray,
) -> None:
    """Scale the rows. Take Newton's step where it is short, and a Levenberg-Marquardt step where not."""
    count, m, n = jacobian.shape
    for k in range(count):
        rows, damping = jacobian[k], 0.0
        for i in range(m):
            length, total = _TINY, _TINY
            for j in range(n):
                length = max(length, abs(rows[i, j]))
            for j in range(n):
                rows[i, j] /= length
                total += abs(rows[i, j]) * (abs(points[k, j]) + 0.01)
            residual[k, i] /= length
            terms[k, i] = total
        for attempt in range(2):
            direct = m == n and attempt == 0  # Otherwise by the normal equations, for the shortest step.
            for i in range(m):
                system[i, m] = residual[k, i]
                for j in range(m):
                    product = (damping + 1e-14) * (i == j)
                    for column in range(0 if direct else n):
                        product += rows[i, column] * rows[j, column]
                    system[i, j] = rows[i, j] if direct else product
            _eliminate(system)
            short = True
            for j in range(n):
                product = 0.0
                for i in range(m):
                    product += rows[i, j] * system[i, m]
                steps[k, j] = system[j, m] if direct else product
                short &= abs(steps[k, j]) <= _LONGEST_STEP
            if short:
                break
            for i in range(m):
                damping = min(damping + (residual[k, i] / (2 * _LONGEST_STEP)) ** 2, 1e100)


@kernel_part
def _eliminate(system: np.ndarray) -> None:
    """Replace the last column by the solution. NumPy would refuse a whole stack for one singular matrix."""
    m = len(system)
    for k in range(m):
        best = k
        for i in range(k + 1, m):
            if abs(system[i, k]) > abs(system[best, k]):
                best = i
        pivot = system[best, k]
        for j in range(k, m + 1):
            system[best, j], system[k, j] = system[k, j], system[best, j] / pivot
        for i in range(k + 1, m):
            for j in range(k + 1, m + 1):
                system[i, j] -= system[i, k] * system[k, j]
    for i in range(m - 2, -1, -1):
        for j in range(i + 1, m):
            system[i, m] -= system[i, j] * system[j, m]
