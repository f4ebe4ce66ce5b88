"""Triangles: of the critical manifold, by marching tetrahedra in three variables, and between orbits."""

from itertools import combinations, permutations

import numpy as np

from mmo_core.geometry._curve import Surface
from mmo_core.geometry._newton import solve
from mmo_core.geometry._slow_fast import SlowFast

Mesh = tuple[np.ndarray, np.ndarray]  # vertices, and rows of three indices into them


def swept_surface(name: str, geometry: SlowFast, orbits: list[np.ndarray]) -> Surface:
    """Join neighbouring orbits, of equally many points, by triangles, and keep those inside the box."""
    points, count = np.concatenate(orbits) / geometry.width, len(orbits[0])
    corners = np.arange(len(points)).reshape(-1, count)[:-1, :-1].reshape(-1, 1)
    triangles = (corners + np.array([0, 1, count, 1, count + 1, count])).reshape(-1, 3)
    mesh = _compact(points, triangles[geometry.inside(points)[triangles].all(axis=1)])
    return Surface(name, geometry.model.variables, geometry.width, *mesh)


def triangulate(geometry: SlowFast, resolution: int) -> tuple[Mesh, Mesh]:
    """Return the attracting part of the critical manifold in the box, and the rest."""
    mesh = _best_reduction(geometry).mesh(resolution)
    for face in range(2 * geometry.n):
        mesh = _clip(mesh, geometry.faces(mesh[0])[:, face] + 1e-12)
    vertices, triangles = mesh
    if not len(triangles):
        return mesh, mesh
    # Beside a fold the distance from it places the cut better than the eigenvalue does.
    stability = -geometry.layer_growth(vertices)[:, -1]
    level = np.copysign(np.minimum(np.abs(geometry.distance_to_fold(vertices)), 0.1), stability)
    level = np.nan_to_num(level)

    def snap(points: np.ndarray) -> np.ndarray:
        on_fold, solved = solve(geometry.fold, points, iterations=10)
        near = solved & (np.linalg.norm(on_fold - points, axis=1) < 1 / resolution)
        return np.clip(np.where(near[:, None], on_fold, points), geometry.low, geometry.high)

    halves = []
    for side in (level, -level):
        points, kept = _cut(mesh, side)
        points[len(vertices) :] = snap(points[len(vertices) :])
        halves.append(_oriented(geometry, *_compact(points, kept)))
    return halves[0], halves[1]


def _oriented(geometry: SlowFast, vertices: np.ndarray, triangles: np.ndarray) -> Mesh:
    """Make all triangles turn the same way, so that a lit surface is not mottled."""
    if len(triangles):
        corners = vertices[triangles]
        normals = np.nan_to_num(geometry.manifold(corners[:, 0])[1])
        frames = np.concatenate([normals, corners[:, 1:] - corners[:, :1]], axis=1)
        triangles = np.where(np.linalg.slogdet(frames)[0][:, None] < 0, triangles[:, ::-1], triangles)
    return vertices, triangles


class _Slaved:
    """One fast equation as a function of three variables, the others being solved for the rest.

    With gates, say, each is solved from its own equation and the voltage equation is left.
    """

    def __init__(self, geometry: SlowFast, row: int, slaved: tuple[int, ...]) -> None:
        self.geometry, self.row, self.slaved = geometry, row, list(slaved)
        self.free = [i for i in range(geometry.n) if i not in slaved]

    def value(self, points: np.ndarray) -> np.ndarray:
        """Solve for the slaved variables in place, and return the remaining equation (NaN on failure)."""
        geometry = self.geometry
        if not self.slaved:
            return geometry.manifold(points)[0][:, 0]
        values, active = np.full(len(points), np.nan), np.arange(len(points))
        for _ in range(20):
            residual, jacobian = geometry.manifold(points[active])
            minor = np.delete(jacobian, self.row, axis=1)[:, :, self.slaved]
            with np.errstate(all="ignore"):
                regular = np.abs(np.linalg.det(minor)) > 0
            active, residual, minor = active[regular], residual[regular], minor[regular]
            step = np.linalg.solve(minor, np.delete(residual, self.row, axis=1)[:, :, None])[:, :, 0]
            points[np.ix_(active, self.slaved)] -= step
            done = (np.abs(step) <= 1e-10 * (1 + np.abs(points[np.ix_(active, self.slaved)]))).all(axis=1)
            values[active[done]] = residual[done, self.row]
            if not (active := active[~done]).size:
                break
        return values

    def mesh(self, resolution: int) -> Mesh:
        geometry = self.geometry
        grid = np.tile((geometry.low + geometry.high) / 2, ((resolution + 1) ** 3, 1))
        steps = np.indices((resolution + 1,) * 3).reshape(3, -1).T
        grid[:, self.free] = geometry.low[self.free] + steps / resolution
        values = self.value(grid)
        edges, triangles = _crossed_edges(values, resolution)
        if not len(edges):
            return grid[:0], triangles
        below, above = grid[edges[:, 0]], grid[edges[:, 1]]
        for _ in range(14):
            middle = (below + above) / 2
            value = self.value(middle)
            positive = (value > 0)[:, None]
            below, above = np.where(positive, below, middle), np.where(positive, middle, above)
        root = np.abs(value) <= np.abs(values[edges]).max(axis=1)  # at a pole the sign changes too
        vertices = (below + above) / 2
        return _compact(vertices, triangles[root[triangles].all(axis=1)])


def _best_reduction(geometry: SlowFast) -> _Slaved:
    """Prefer slaved variables whose solution is unique, then those that enter linearly, as gates do."""
    samples, others = geometry.low + np.random.default_rng(0).random((2, 100, geometry.n))

    def merit(choice: _Slaved) -> tuple[bool, bool, bool, float]:
        points = samples.copy()
        points[:, choice.slaved] = others[:, choice.slaved]
        minors, moved = (
            np.linalg.det(np.nan_to_num(np.delete(jacobian, choice.row, axis=1)[:, :, choice.slaved]))
            for jacobian in (at_samples, geometry.manifold(points)[1])
        )
        if not minors.any():
            return False, False, False, 0.0
        found = np.isfinite(choice.value(points)) & geometry.inside(points)
        return True, not minors.min() < 0 < minors.max(), np.allclose(minors, moved, atol=0), found.mean()

    at_samples = geometry.manifold(samples)[1]
    sets = list(combinations(range(geometry.n), geometry.k - 1))
    return max((_Slaved(geometry, row, slaved) for row in range(geometry.k) for slaved in sets), key=merit)


def _crossed_edges(values: np.ndarray, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the grid edges on which the sign changes (negative end first), and triangles between them."""
    strides = np.array([(resolution + 1) ** 2, resolution + 1, 1])
    cubes = np.indices((resolution,) * 3).reshape(3, -1).T @ strides
    shapes = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    corners = (cubes[:, None, None] + shapes).reshape(-1, 4)
    positives = (values > 0)[corners].sum(axis=1)
    crossed = (positives % 4 > 0) & np.isfinite(values)[corners].all(axis=1)
    corners, positives = corners[crossed], positives[crossed]
    corners = np.take_along_axis(corners, np.argsort((values > 0)[corners], axis=1, kind="stable"), axis=1)
    cases = [
        (1, [[0, 3], [1, 3], [2, 3]]),
        (3, [[0, 1], [0, 2], [0, 3]]),
        (2, [[0, 2], [0, 3], [1, 3]]),
        (2, [[0, 2], [1, 3], [1, 2]]),
    ]
    pairs = np.concatenate([corners[positives == count][:, ends] for count, ends in cases]).reshape(-1, 2)
    edges, index = np.unique(pairs, axis=0, return_inverse=True)
    return edges, index.reshape(-1, 3)


def _clip(mesh: Mesh, level: np.ndarray) -> Mesh:
    return mesh if (level > 0).all() else _compact(*_cut(mesh, level))


def _cut(mesh: Mesh, level: np.ndarray) -> Mesh:
    """Keep the part of each triangle where `level` is positive. New vertices follow the old ones."""
    vertices, triangles = mesh
    inside = level[triangles] > 0
    count = inside.sum(axis=1)
    ordered = np.take_along_axis(triangles, np.argsort(~inside, axis=1, kind="stable"), axis=1)
    one, two = ordered[count == 1], ordered[count == 2]
    pairs = np.concatenate([one[:, [0, 1]], one[:, [0, 2]], two[:, [0, 2]], two[:, [1, 2]]])
    edges, index = np.unique(pairs, axis=0, return_inverse=True)
    share = level[edges[:, :1]] / (level[edges[:, :1]] - level[edges[:, 1:]])
    added = vertices[edges[:, 0]] + share * (vertices[edges[:, 1]] - vertices[edges[:, 0]])
    a, b, c, d = np.split(index.ravel() + len(vertices), np.cumsum([len(one), len(one), len(two)]))
    pieces = [(one[:, 0], a, b), (two[:, 0], two[:, 1], c), (two[:, 1], d, c)]
    kept = np.concatenate([triangles[count == 3], *(np.column_stack(piece) for piece in pieces)])
    return np.concatenate([vertices, added]), kept


def _compact(vertices: np.ndarray, triangles: np.ndarray) -> Mesh:
    used, index = np.unique(triangles, return_inverse=True)
    return vertices[used], index.reshape(-1, 3)
