"""The critical manifold of a model, in a box."""

from functools import cached_property
from typing import Any

import numpy as np

from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._arcs import arcs, named_folds
from mmo_core.geometry._branches import FoldedBifurcation, canard_points
from mmo_core.geometry._curve import Curve, Landmark, Surface
from mmo_core.geometry._flow import jump
from mmo_core.geometry._folds import fold_curves
from mmo_core.geometry._mesh import triangulate
from mmo_core.geometry._newton import solve
from mmo_core.geometry._singularities import all_roots, fold_points, usable_seeds
from mmo_core.geometry._slow_fast import Box, Point, SlowFast


class CriticalManifold:
    """The set on which the fast variables are at rest. Its parts are computed when first asked for.

    With two slow variables it is a surface, and with one a curve. With more, its sheets and folds are
    those of the slice given by ``at=``, in the variables that remain.

    Attributes
    ----------
    model : Model
    box : dict
    """

    _slice: SlowFast | None = None

    def __init__(self, geometry: SlowFast, resolution: int, at: Point) -> None:
        self._geometry, self._resolution = geometry, resolution
        if at:
            rest = {name: span for name, span in geometry.box.items() if name not in at}
            self._slice = SlowFast(geometry.model.freeze(**at), rest)
        self.model, self.box = geometry.model, dict(geometry.box)

    @property
    def attracting(self) -> Surface | tuple[Curve, ...]:
        """The sheets on which every fast eigenvalue has a negative real part: a surface, or arcs."""
        return self._surfaces[0]

    @property
    def repelling(self) -> Surface | tuple[Curve, ...]:
        """The other sheets, including those of saddle type."""
        return self._surfaces[1]

    @cached_property
    def folds(self) -> tuple[Curve, ...] | tuple[Landmark, ...]:
        """The fold curves, cut at cusps, in rising order of the first fast variable.

        One is named ``"L"``, two are ``"L-"`` and ``"L+"``, and more are ``"L1"``, ``"L2"``, ...
        With one slow variable each is a point: a dict with a ``name``.
        """
        geometry = self._drawn
        return named_folds(geometry) if geometry.m == 1 else fold_curves(geometry)

    @property
    def hopf_points(self) -> tuple[Landmark, ...]:
        """With one slow variable, the points at which a complex pair of fast eigenvalues changes sides."""
        _require_one_slow(self._drawn, "Hopf points of the fast variables are isolated")
        return self._surfaces[2]

    def canard_points(self, parameter: str, span: tuple[float, float]) -> tuple[FoldedBifurcation, ...]:
        """With one slow variable, return the values of a parameter at which an equilibrium lies on a fold.

        Each of `folds` is followed over `span`, which must hold the parameter's present value. The results
        have a ``value``, a ``point`` and a ``singularity``, and come in rising order of the value.
        """
        _require_one_slow(self._drawn, "Canard points exist")
        return canard_points(self._drawn, fold_points(self._drawn), parameter, span)

    def points(self, given: Point) -> list[dict[str, float]]:
        """Return every point of the manifold in the box with these values, as many as there are slow ones."""
        geometry = self._geometry
        if not hasattr(given, "keys") or len(given) != geometry.m:
            count = {1: "One value fixes", 2: "Two values fix"}.get(geometry.m, f"{geometry.m} values fix")
            raise ModelError(f"{count} a point of the manifold, as {{name: value}}; got {given!r}.")
        target = geometry.scaled(geometry.named(geometry.low) | dict(given))
        held = [self.model._variable_index(name) for name in given]

        values, starts = {name: float(given[name]) for name in given}, geometry.seeds(100)
        starts[:, held] = target[held]
        equations = geometry.holding(geometry.manifold, values)
        roots = all_roots(geometry, equations, starts, "points with these values")
        return [geometry.named(root) | values for root in roots]

    def project(self, point: Point) -> dict[str, float]:
        """Return the point of an attracting sheet to which the fast fibre through `point` leads.

        From a fold this is where the jump lands. Resets are ignored.

        Raises
        ------
        SolverError
            If the fibre does not end on an attracting sheet in the box.
        """
        geometry = self._geometry
        leg = jump(geometry, geometry.scaled(point), resets=False)
        if leg.ending != "manifold":
            fate = "ends outside the box; widen the box" if leg.ending == "box" else "never comes to rest"
            raise SolverError(f"The fast fibre from {describe(point)} {fate}.")
        return geometry.named(leg.points[-1]) | {name: float(point[name]) for name in self.model.slow}

    def stability(self, point: Point) -> str:
        """Return ``"attracting"``, ``"repelling"``, ``"saddle"`` or ``"fold"`` at a point of the manifold.

        Raises
        ------
        ModelError
            If the point is further from the manifold than a thousandth of the box.
        """
        geometry = self._geometry
        start = geometry.scaled(point)
        (nearest,), (solved,) = solve(geometry.manifold, start[None])
        if not solved or np.linalg.norm(nearest - start) > 1e-3:
            raise ModelError(
                f"{describe(point)} is not on the critical manifold; see project() and points()."
            )
        return geometry.sheet(nearest)

    @property
    def _drawn(self) -> SlowFast:
        """The manifold whose sheets and folds are given."""
        geometry = self._slice or self._geometry
        if geometry.m > 2:
            raise ModelError(
                f"With {geometry.m} slow variables the sheets and folds have too many dimensions to list. "
                f"Take a slice: give critical_manifold values for {geometry.m - 2} of them in at=."
            )
        return geometry

    @cached_property
    def _surfaces(self) -> list[Any]:
        geometry = self._drawn
        if geometry.m == 1:
            return list(arcs(geometry))
        meshes = triangulate(geometry, self._resolution)
        frame, names = (geometry.model.variables, geometry.width), ("attracting sheet", "repelling sheet")
        return [Surface(name, *frame, *mesh) for name, mesh in zip(names, meshes, strict=True)]

    def __repr__(self) -> str:
        title = f"Critical manifold of {', '.join(self.model.fast)} over {', '.join(self.model.slow)}"
        if (self._slice or self._geometry).m > 2:
            return title
        return "\n  ".join([f"{title}, with {len(self.folds)} fold(s) in the box", *map(repr, self.folds)])


def _require_one_slow(geometry: SlowFast, what: str) -> None:
    if geometry.m != 1:
        raise ModelError(
            f"{what} only with one slow variable, and the model has {geometry.m} "
            f"({', '.join(geometry.model.slow)}). Give critical_manifold values for the others in at=."
        )


def critical_manifold(
    model: Model, *, box: Box, resolution: int = 28, at: Point | None = None
) -> CriticalManifold:
    """Return the critical manifold in a box: its sheets, its folds and the projection onto it.

    Parameters
    ----------
    model : Model
        An autonomous model with at least one slow variable and one fast one.
    box : mapping
        ``(low, high)`` for every variable.
    resolution : int
        The number of cells along each side of the box when the sheets are triangulated for drawing. Nothing
        else depends on it.
    at : mapping, optional
        Values for all but one or two of the slow variables. The sheets and folds are then those of this
        slice. With more than two slow variables they need it.

    Returns
    -------
    CriticalManifold
    """
    geometry = SlowFast(model, box)
    usable_seeds(geometry)
    at = geometry.model._checked_state(at, "at")
    if fast := [name for name in at if name in model.fast]:
        raise ModelError(f"A slice holds slow variables fixed, and {fast[0]} is fast.")
    if at:
        counts = tuple(range(max(geometry.m - 2, 0), geometry.m))
        geometry.checked_at(at, counts, "a slice must be a surface or a curve")
    return CriticalManifold(geometry, whole_number(resolution, "resolution", 2, 100), at)
