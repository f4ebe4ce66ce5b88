"""Tracing curves on the critical manifold: its folds, and where it meets the faces of the box."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy

from mmo_core.continuation._arclength import Point, Stalled, locate, unit_point, walk
from mmo_core.continuation._trace import AlgebraicCurve
from mmo_core.geometry._curve import Curve
from mmo_core.geometry._newton import Equations, null_space
from mmo_core.geometry._singularities import points_on_folds
from mmo_core.geometry._slow_fast import EDGE, SlowFast

_MOST_POINTS = 3000


class _CurveInBox(AlgebraicCurve):
    """Lengths are those of the scaled coordinates, and steps are short enough to draw."""

    longest_step = 0.025
    turn = 0.07
    tolerance = 1e-7  # of the last correction, which leaves an error of about its square

    def weights(self, u: np.ndarray) -> np.ndarray:
        return np.ones(len(u))


def trace_to_wall(
    equations: Equations, start: np.ndarray, heading: np.ndarray, walls: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, int | None]:
    """Follow n - 1 equations until one of the walls turns negative; return the points and which wall.

    The wall is None if the curve closes (its last point is then its first) or cannot be followed further.
    """

    def at_one_point(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = equations(u[None])
        return residual[0], jacobian[0]

    def margin(point: Point) -> float:
        return float(walls(point.u).min()) + EDGE / 2

    tangent = null_space(at_one_point(start)[1], 1)[0]
    first = unit_point(start, np.copysign(1, tangent @ heading) * tangent, np.ones(len(start)))
    curve, points = _CurveInBox(at_one_point, start, {}), [start]
    try:
        for step in walk(curve, first, {}):
            if margin(step.end) < 0:
                end = locate(curve, step, margin)[1].u
                return np.array([*points, end]), int(np.argmin(walls(end)))
            returning = step.end.tangent @ first.tangent > 0.9 and math.dist(step.end.u, start) < 0.1
            if (
                returning
                and len(points) > 3
                and lies_on(np.array([step.start.u, step.end.u]), start[None])[0]
            ):
                return np.array([*points, start]), None
            points.append(step.end.u)
            if len(points) > _MOST_POINTS:
                break
    except Stalled:
        pass
    return np.array(points), None


def lies_on(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Say which points are as close to a traced path as the curve itself is to its chords."""
    return gaps_to_chords(path, points).min(axis=1) <= 0


def gaps_to_chords(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return, for each point and chord, the distance between them less what the curve's bending allows."""
    chords = np.diff(path, axis=0)
    lengths = np.maximum(np.linalg.norm(chords, axis=1), 1e-100)
    offsets = points[:, None] - path[:-1]
    along = np.clip((offsets * chords).sum(axis=2) / lengths**2, 0, 1)
    distances = np.linalg.norm(offsets - along[:, :, None] * chords, axis=2)
    return distances - 0.2 * along * (1 - along) * lengths - 1e-7


def curve_through(geometry: SlowFast, equations: Equations, point: np.ndarray) -> np.ndarray:
    """Return the whole curve of solutions through a point, as far as the box goes."""
    heading = null_space(equations(point[None])[1][0], 1)[0]
    forward, wall = trace_to_wall(equations, point, heading, geometry.faces)
    if wall is None and len(forward) > 1 and (forward[-1] == point).all():
        return forward
    backward, _ = trace_to_wall(equations, point, -heading, geometry.faces)
    return np.concatenate([backward[::-1], forward[1:]])


def curves_through(geometry: SlowFast, equations: Equations, pending: np.ndarray) -> Iterator[np.ndarray]:
    """Yield, once each, the curves of solutions on which these points lie."""
    while len(pending):
        path = curve_through(geometry, equations, pending[0])
        pending = pending[1:]
        if len(path) > 2:
            pending = pending[~lies_on(path, pending)]
            yield path


def fold_curves(geometry: SlowFast) -> tuple[Curve, ...]:
    """Return the folds in the box, cut at cusps, in rising order of the first fast variable."""
    starts = points_on_folds(geometry)
    paths = curves_through(geometry, geometry.fold, starts[geometry.inside(starts, 0.0)])
    arcs = [arc for path in paths for arc in _cut_at_cusps(geometry, path)]
    arcs.sort(key=lambda arc: float(np.median(arc[:, geometry.fast[0]])))
    names = fold_names(len(arcs))
    return tuple(
        geometry.curve(name, _rising(arc), geometry.onto_fold) for name, arc in zip(names, arcs, strict=True)
    )


def fold_names(count: int) -> list[str]:
    return {1: ["L"], 2: ["L-", "L+"]}.get(count, [f"L{i + 1}" for i in range(count)])


def _rising(arc: np.ndarray) -> np.ndarray:
    change = arc[-1] - arc[0]
    return arc if change[np.argmax(np.abs(change))] >= 0 else arc[::-1]


def _cut_at_cusps(geometry: SlowFast, path: np.ndarray) -> list[np.ndarray]:
    """Cut a fold where it is tangent to the fast fibre: there the direction of the jump turns round."""
    directions = geometry.null_direction(geometry.fold(path)[1])
    directions[1:] *= np.cumprod(np.copysign(1, (directions[1:] * directions[:-1]).sum(axis=1)))[:, None]

    def bend(points: np.ndarray, reference: np.ndarray) -> np.ndarray:
        jacobian = geometry.fold(points)[1]
        null = geometry.null_direction(jacobian)
        return (jacobian[:, -1] * null).sum(axis=1) * np.sign((null * reference).sum(axis=1))

    def between(i: int, share: float) -> np.ndarray:
        return geometry.onto_fold(path[i] + share * (path[i + 1] - path[i]))

    def bend_between(i: int, share: float) -> float:
        return float(bend(between(i, share)[None], directions[i])[0])

    arcs, head, first = [], path[:0], 0
    for i in np.flatnonzero(np.diff(bend(path, directions) > 0)).tolist():
        if bend_between(i, 0) * bend_between(i, 1) <= 0:
            cusp = between(i, scipy.optimize.brentq(partial(bend_between, i), 0, 1, disp=False))[None]
            arcs.append(np.concatenate([head, path[first : i + 1], cusp]))
            head, first = cusp, i + 1
    arcs.append(np.concatenate([head, path[first:]]))
    if len(arcs) > 1 and (path[0] == path[-1]).all():
        arcs = [np.concatenate([arcs[-1], arcs[0][1:]]), *arcs[1:-1]]
    return [arc for arc in arcs if np.ptp(arc, axis=0).max() > 1e-7]
