"""With one slow variable the critical manifold is a curve: its folds are points, and its sheets are arcs."""

from functools import partial
from itertools import pairwise

import numpy as np
import scipy

from mmo_core.geometry._curve import Curve, Landmark
from mmo_core.geometry._folds import curves_through, fold_names
from mmo_core.geometry._newton import solve
from mmo_core.geometry._singularities import fold_points, solve_near_box, usable_seeds
from mmo_core.geometry._slow_fast import EDGE, SlowFast
from mmo_core.geometry._stability import is_hopf

_SUBDIVISIONS = 25  # of the longest traced step, which makes a thousandth of the box


def named_folds(geometry: SlowFast) -> tuple[Landmark, ...]:
    points = fold_points(geometry)
    return tuple(map(Landmark, fold_names(len(points)), map(geometry.named, points)))


def arcs(geometry: SlowFast) -> tuple[tuple[Curve, ...], tuple[Curve, ...], tuple[Landmark, ...]]:
    """Return the attracting arcs, the other arcs, and the Hopf points of the fast variables.

    The curve is cut wherever the number of unstable fast directions changes.
    """
    starts = solve_near_box(geometry, geometry.manifold, usable_seeds(geometry), 25)
    pieces, hopf_points = [], []
    for path in curves_through(geometry, geometry.manifold, starts[geometry.inside(starts, EDGE / 4)]):
        count = (len(path) - 1) * _SUBDIVISIONS + 1
        places = np.linspace(0, len(path) - 1, count)
        unstable = (geometry.layer_growth(_along(geometry, path, places)) > 0).sum(axis=1)
        cuts = [0.0]
        for i in np.flatnonzero(np.diff(unstable)):
            growth = partial(_growth, geometry, path, -max(unstable[i : i + 2]))
            cuts.append(scipy.optimize.brentq(growth, places[i], places[i + 1], xtol=1e-13, disp=False))
            (point,) = _along(geometry, path, np.array(cuts[-1:]))
            if is_hopf(geometry, point):
                hopf_points.append(Landmark("Hopf point", geometry.named(point)))
        for low, high in pairwise([*cuts, places[-1]]):
            between = places[(places > low) & (places < high)][2::5]
            pieces.append(_along(geometry, path, np.array([low, *between, high])))
        if len(cuts) > 1 and (path[0] == path[-1]).all():  # a closed curve: its last arc runs into its first
            last = pieces.pop()
            pieces[1 - len(cuts)] = np.concatenate([last, pieces[1 - len(cuts)][1:]])
    pieces = [piece for piece in pieces if np.ptp(piece, axis=0).max() > 1e-7]
    pieces.sort(key=lambda piece: float(np.median(piece[:, geometry.fast[0]])))
    attracting: list[Curve] = []
    others: list[Curve] = []
    for piece in pieces:
        attracts = np.median(geometry.layer_growth(piece)[:, -1]) < 0
        name, group = ("attracting sheet", attracting) if attracts else ("repelling sheet", others)
        group.append(geometry.curve(name, piece, geometry.onto_manifold))
    hopf_points.sort(key=lambda point: point[geometry.model.fast[0]])
    return tuple(attracting), tuple(others), tuple(hopf_points)


def _along(geometry: SlowFast, path: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the points of the manifold at fractional indices of a traced path."""
    chords = np.column_stack([np.interp(places, np.arange(len(path)), column) for column in path.T])
    return solve(geometry.manifold, chords)[0]


def _growth(geometry: SlowFast, path: np.ndarray, mode: int, place: float) -> float:
    return float(geometry.layer_growth(_along(geometry, path, np.array([place])))[0, mode])
