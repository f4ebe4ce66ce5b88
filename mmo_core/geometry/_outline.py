"""The closed boundary of a funnel, found by walking round the edge of its sheet."""

import numpy as np

from mmo_core.geometry._flow import slide, true_canard
from mmo_core.geometry._folds import gaps_to_chords, trace_to_wall
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded
from mmo_core.geometry._newton import Equations, null_space, solve
from mmo_core.geometry._slow_fast import SlowFast

_MOST_ARCS = 16


def funnel_fold(node: FoldedSingularity, strong_canard: np.ndarray) -> np.ndarray:
    """Return the arc of the fold that bounds the funnel.

    Along this arc the flow enters the attracting sheet. It ends where that stops being true, at a face of
    the box, or where the strong canard itself comes out of the fold.
    """
    geometry = node._geometry

    def walls(point: np.ndarray) -> np.ndarray:
        values, jacobian = geometry.derived(point[None])
        normal, field = jacobian[0, geometry.k], values[0, geometry.k + 1 :]
        distance = float(np.linalg.norm(point - node._point))
        inflow = normal @ field / (np.linalg.norm(normal) * abs(node.eigenvalues[1]) * max(distance, 1e-6))
        return np.append(geometry.faces(point), inflow if distance > 1e-6 else 1.0)

    tangent = null_space(geometry.fold(node._point[None])[1][0], 1)[0]
    weak_share = np.linalg.lstsq(node._directions.T, tangent)[0][0]
    points, _ = trace_to_wall(geometry.fold, node._point, np.sign(weak_share) * tangent, walls)
    cut = _up_to(points, strong_canard[-1])
    return points if cut is None else cut


def funnel_outline(node: FoldedSingularity, fold: np.ndarray, strong_canard: np.ndarray) -> np.ndarray:
    """Go out along the fold, round the edge of the sheet to the far end of the strong canard, and back.

    Where the edge of the sheet does not lead there, the last gap is closed with a chord.
    """
    geometry, fold_edge = node._geometry, 2 * node._geometry.n
    arcs, goal = [fold], strong_canard[-1]
    if (fold[-1] == goal).all():
        return np.concatenate([fold, strong_canard[::-1]])
    if geometry.faces(fold[-1]).min() > 1e-6:
        arcs.append(_orbit_into(geometry, fold[-1]))
    edge = _edge_at(geometry, arcs[-1][-1])
    sense = np.sign(_heading(geometry, fold_edge, fold[0]) @ (fold[min(1, len(fold) - 1)] - fold[0]))
    last_edge = _edge_at(geometry, goal)
    round_trip: list[np.ndarray] = []
    for _ in range(_MOST_ARCS):
        if edge is None or last_edge is None:
            break
        start = (arcs + round_trip)[-1][-1]

        def walls(point: np.ndarray, own: int = edge) -> np.ndarray:
            return np.where(np.arange(fold_edge + 1) == own, 1.0, _edge_distances(geometry, point))

        heading = sense * _heading(geometry, edge, start)
        arc, next_edge = trace_to_wall(_edge_equations(geometry, edge), start, heading, walls)
        if edge == last_edge and (cut := _up_to(arc, goal)) is not None:
            return np.concatenate([*arcs, *round_trip, cut, strong_canard[::-1]])
        round_trip.append(arc)
        edge = next_edge
    return np.concatenate([*arcs, strong_canard[::-1]])


def _up_to(arc: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
    if len(arc) < 2 or (gaps := gaps_to_chords(arc, goal[None])[0]).min() > 1e-6:
        return None
    return np.concatenate([arc[: np.argmin(gaps) + 1], goal[None]])


def _orbit_into(geometry: SlowFast, corner: np.ndarray) -> np.ndarray:
    """Return, backwards, the orbit that arrives at the end of the fold's arc: a folded saddle, or a cusp."""
    (point,), (solved,) = solve(geometry.folded, corner[None])
    if solved and np.linalg.norm(point - corner) < 1e-4:
        neighbour = classify_folded(geometry, point)
        return true_canard(neighbour).points if neighbour.kind == "saddle" else corner[None]
    plane = geometry.tangent_plane(corner)
    inwards = plane.T @ plane @ geometry.fold(corner[None])[1][0, -1]
    start = geometry.onto_manifold(corner + 1e-7 * inwards / np.linalg.norm(inwards))
    return slide(geometry, start, backward=True, resets=False).points


def _edge_distances(geometry: SlowFast, point: np.ndarray) -> np.ndarray:
    """Return the distances from the faces of the box and, last, from the fold."""
    return np.append(geometry.faces(point) + 2e-8, geometry.distance_to_fold(point[None]))


def _edge_at(geometry: SlowFast, point: np.ndarray) -> int | None:
    edges = np.flatnonzero(np.abs(_edge_distances(geometry, point)) < 1e-6)
    return int(edges[0]) if edges.size else None


def _edge_equations(geometry: SlowFast, edge: int) -> Equations:
    if edge == 2 * geometry.n:
        return geometry.fold
    upper, index = divmod(edge, geometry.n)
    name = geometry.model.variables[index]
    return geometry.holding(geometry.manifold, {name: geometry.box[name][upper]})


def _heading(geometry: SlowFast, edge: int, point: np.ndarray) -> np.ndarray:
    """Return the tangent of an edge that keeps the sheet always on the same hand."""
    rows = _edge_equations(geometry, edge)(point[None])[1][0]
    tangent = null_space(rows, 1)[0]
    inwards = -1 if edge // geometry.n == 1 else 1  # at an upper face the last equation rises outwards
    return inwards * np.sign(np.linalg.det(np.vstack([rows, tangent]))) * tangent
