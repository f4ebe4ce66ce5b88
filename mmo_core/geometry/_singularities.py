"""The search for all folded and ordinary singularities in a box."""

from collections.abc import Callable

import numpy as np

from mmo_core.equations._errors import ModelError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._linearisation import (
    FoldedSingularity,
    OrdinarySingularity,
    classify_folded,
    classify_ordinary,
    is_equilibrium,
)
from mmo_core.geometry._newton import (
    Equations,
    distinct,
    least_singular_values,
    null_space,
    polish,
    solve,
    unit_rows,
)
from mmo_core.geometry._slow_fast import Box, Point, SlowFast

_SEEDS = 600
_NEIGHBOUR_DISTANCES = np.outer([-1, 1], np.geomspace(1e-7, 0.4, 16)).ravel()
_SCATTERED = 240
_MOST_ROUNDS = 20
_MOST_ROOTS = 1000


def folded_singularities(model: Model, *, box: Box, at: Point | None = None) -> tuple[FoldedSingularity, ...]:
    """Find and classify the folded singularities in a box.

    Parameters
    ----------
    model : Model
        An autonomous model with at least one slow variable and one fast one.
    box : mapping
        ``(low, high)`` for every variable.
    at : mapping, optional
        One value for each slow variable beyond two, such as ``{"c": 0.32}``. The folded singularities of such
        a model form a curve, or a surface, and this picks points of it. The variables held still move under
        the flow that is linearised, so this is not the same as freezing them.

    Returns
    -------
    tuple of FoldedSingularity
        In rising order of the first fast variable. Each has a ``kind``, a ``point`` and a ``ratio``. A line
        on which two sheets cross is not a fold, and has none. With one slow variable they are the canard
        points, which exist only at special values of a parameter: see `CriticalManifold.canard_points`.

    Raises
    ------
    ModelError
        If the model or the box is unsuitable, or if the singularities fill a curve.
    """
    geometry = SlowFast(model, box)
    shape = "form a curve or surface" if geometry.m > 2 else "are isolated"
    at = geometry.checked_at(at, (max(geometry.m - 2, 0),), f"the folded singularities {shape}")
    geometry = geometry.taken_at(at)
    if geometry.m == 1:
        folds = fold_points(geometry)
        return tuple(classify_folded(geometry, p) for p in folds if is_equilibrium(geometry, p, 1e-9))
    starts, equations = points_on_folds(geometry), geometry.holding(geometry.folded, at)
    roots = all_roots(geometry, equations, starts, "folded singularities", geometry.sheets_cross)
    return tuple(classify_folded(geometry, root) for root in roots if not _folds_cross(geometry, root))


def ordinary_singularities(model: Model, *, box: Box) -> tuple[OrdinarySingularity, ...]:
    """Find the equilibria in a box, and classify them as equilibria of the reduced flow.

    Parameters
    ----------
    model : Model
        An autonomous model with at least one slow variable and one fast one.
    box : mapping
        ``(low, high)`` for every variable.

    Returns
    -------
    tuple of OrdinarySingularity
        In rising order of the first fast variable. Each has a ``kind``, a ``point`` and a ``sheet``.

    Raises
    ------
    ModelError
        If the model or the box is unsuitable, or if the equilibria fill a curve.
    """
    geometry = SlowFast(model, box)
    roots = all_roots(geometry, geometry.rates, usable_seeds(geometry), "equilibria")
    return tuple(classify_ordinary(geometry, root) for root in roots)


def points_on_folds(geometry: SlowFast) -> np.ndarray:
    """Return scattered points of the fold curves, in the box and a little beyond it."""
    return solve_near_box(geometry, geometry.holding(geometry.fold, geometry.at), usable_seeds(geometry), 25)


def fold_points(geometry: SlowFast) -> np.ndarray:
    """Return all the folds of a model with one slow variable."""
    return all_roots(geometry, geometry.fold, usable_seeds(geometry), "folds", geometry.sheets_cross)


def usable_seeds(geometry: SlowFast) -> np.ndarray:
    seeds = geometry.seeds(_SEEDS)
    rates = geometry.model.rhs((seeds * geometry.width).T).T
    names = np.array(geometry.model.variables)
    if (undefined := ~np.isfinite(rates).any(axis=0)).any():
        raise ModelError(
            f"The equation for {', '.join(names[undefined])} is not finite anywhere in the box. If a small "
            "parameter was set to 0, give it its usual value: the singular limit is taken for you."
        )
    if not rates[:, geometry.slow].any():
        raise ModelError(
            "Every slow equation is zero throughout the box. If a small parameter was set to 0, give it "
            "its usual value: the singular limit is taken for you."
        )
    return seeds


def _folds_cross(geometry: SlowFast, point: np.ndarray) -> bool:
    """Where f_x loses rank twice the desingularised flow is at rest whatever the slow flow does."""
    layer = unit_rows(geometry.manifold(point[None])[1][0])[:, geometry.fast]
    return bool((np.linalg.svd(layer, compute_uv=False) < 1e-9).sum() > 1)


def solve_near_box(geometry: SlowFast, equations: Equations, starts: np.ndarray, limit: int) -> np.ndarray:
    points, solved = solve(
        equations, starts, iterations=limit, within=(geometry.low - 0.5, geometry.high + 0.5)
    )
    return points[solved]


def all_roots(
    geometry: SlowFast,
    equations: Equations,
    starts: np.ndarray,
    what: str,
    spurious: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Solve from every start, then from either side of every root until that finds nothing new.

    Roots that are about to merge lie along the direction in which the equations change least, so starts at
    all distances along it find the partner however close it is. Starts scattered round each root find
    the others in a box that is far too large. Roots that are `spurious` are left out.
    """
    roots, random = np.empty((0, geometry.n)), np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        known = len(roots)
        found = solve_near_box(geometry, equations, starts, 40)
        roots = distinct(equations, np.concatenate([roots, found[geometry.inside(found, 0.02)]]))
        found = polish(equations, roots[known:])
        # Roots just outside the box lead to partners inside it, but a curve of them leads only to itself.
        ignored = ~geometry.inside(found) & _degenerate(equations, found)
        if spurious:
            ignored |= spurious(found)
        roots = distinct(equations, np.concatenate([roots[:known], found[~ignored]]))
        if len(roots) <= known:
            break
        if geometry.inside(roots).sum() > _MOST_ROOTS:
            raise ModelError(f"The box holds more than {_MOST_ROOTS} {what}. Choose a smaller one.")
        directions = np.array([null_space(rows, 1) for rows in equations(roots[known:])[1]])
        if (singular := geometry.inside(roots) & _degenerate(equations, roots)).sum() > 20:
            raise ModelError(
                f"The {what} are not isolated: they fill a curve through "
                f"{describe(geometry.named(roots[singular][0]))}. Change a parameter slightly, or choose a "
                "box that leaves this curve out."
            )
        offsets = _NEIGHBOUR_DISTANCES[:, None] * directions
        scatter = random.choice([-1, 1], (len(offsets), _SCATTERED // len(offsets), geometry.n))
        scatter = scatter * 10 ** random.uniform(-4, -0.5, scatter.shape)
        starts = (roots[known:, None] + np.concatenate([offsets, scatter], axis=1)).reshape(-1, geometry.n)
    roots = roots[geometry.inside(roots)]
    keys = np.round(roots[:, np.concatenate([geometry.fast, geometry.slow])], 9)
    return roots[np.lexsort(keys.T[::-1])]


def _degenerate(equations: Equations, roots: np.ndarray) -> np.ndarray:
    return least_singular_values(unit_rows(equations(roots)[1])) < 1e-9
