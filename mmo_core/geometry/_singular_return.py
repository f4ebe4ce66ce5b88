"""The global return of the singular limit: from a fold, round the other sheets, and back."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, islice

import numpy as np
import scipy

from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._curve import Curve, chord_crossings, nearest_length
from mmo_core.geometry._flow import incoming_mode, is_on_fold, jump, true_canard
from mmo_core.geometry._folds import curve_through, fold_curves
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded, located_in
from mmo_core.geometry._singular_orbit import Segment, fate, segments_from
from mmo_core.geometry._singularities import usable_seeds
from mmo_core.geometry._slow_fast import Box, Point, SlowFast

_MOST_SEGMENTS = 100


class SingularReturn:
    r"""The return map of the singular limit. Call it with a point to get that point's image.

    From a point on a fold the orbit jumps, and its image is where it lands again on the sheet that it left:
    after it has jumped back, or after a reset. Any other point first flows to a fold, so on the projection
    :math:`P(L^+)` this is the return map of that curve to itself.

    Attributes
    ----------
    model : Model
    box : dict
    """

    def __init__(self, geometry: SlowFast, jumps: int | None) -> None:
        self._geometry, self._jumps = geometry, jumps
        self.model, self.box = geometry.model, dict(geometry.box)

    @cached_property
    def folds(self) -> tuple[Curve, ...]:
        """The fold curves, as in `critical_manifold`."""
        self._geometry.require_two_slow("Projecting whole fold curves")
        return fold_curves(self._geometry)

    @cached_property
    def projections(self) -> tuple[Curve, ...]:
        """Where the jumps from each fold land, named ``"P(L-)"`` and so on, in the order of the folds.

        Only jumps from an attracting sheet that land in the box count: a fold may give several or none.
        """
        return tuple(curve for fold in self.folds for curve in self._projections(fold))

    def __call__(self, point: Point) -> dict[str, float]:
        return self._geometry.named(self.segments(point)[-1]._points[-1])

    def segments(self, point: Point) -> tuple[Segment, ...]:
        """Return the singular orbit from a point up to its image.

        Raises
        ------
        SolverError
            If the orbit comes to rest or leaves the box before it returns.
        """
        geometry = self._geometry
        start = geometry.scaled(point)
        taken: list[Segment] = []
        left = 0 if is_on_fold(geometry, start) else None
        for segment in islice(segments_from(geometry, start), _MOST_SEGMENTS):
            if left is not None and segment.kind == "slow" and self._is_back(taken[left:]):
                return tuple(taken)
            taken.append(segment)
            if left is None and segment.kind == "slow" and segment.ending not in ("instability", "stability"):
                left = len(taken)
        ended = len(taken) < _MOST_SEGMENTS
        reason = fate(geometry, taken[-1])[1] if ended else "it never jumps back to the sheet that it left"
        raise SolverError(f"The singular orbit from {describe(point)} does not return: {reason}.")

    def distance(self, singularity: FoldedSingularity, start: Point | None = None) -> float:
        """Return the signed distance of a return from the canard of a folded node or saddle.

        It is positive on the side of the canard from which orbits do not jump at once, which for a node is
        the funnel, and it passes smoothly through zero, so thresholds can be solved for. It is measured to
        the nearest point of the canard, with each variable as a share of its range in the box.

        Parameters
        ----------
        singularity : FoldedSingularity
            Its strong canard (node) or true canard (saddle) is used.
        start : mapping, optional
            The point that returns; by default the singularity itself.
        """
        geometry, singularity = self._geometry, self._own(singularity)
        landing = self.segments(singularity.point if start is None else start)[-1]._points[-1]
        spline = self._canard(singularity)._spline
        length = nearest_length(spline, landing)
        nearest, tangent = spline(length), spline(length, 1)

        def handedness(point: np.ndarray, along: np.ndarray, across: np.ndarray) -> float:
            normals = geometry.manifold(point[None])[1][0]
            return float(np.linalg.slogdet(np.vstack([normals, along, across]))[0])

        mode, offset = incoming_mode(singularity), landing - nearest
        inner = handedness(singularity._point, *singularity._directions[[mode, 1 - mode]])
        return inner * handedness(nearest, tangent, offset) * float(np.linalg.norm(offset))

    def canard_crossing(self, singularity: FoldedSingularity, start: Point | None = None) -> dict[str, float]:
        """Return the point at which the canard first meets the projected fold on which a return lands.

        The arguments are those of `distance`.

        Raises
        ------
        SolverError
            If the canard ends before it gets there, or the return is by a reset.
        """
        geometry, singularity = self._geometry, self._own(singularity)
        path = self.segments(singularity.point if start is None else start)
        if any(segment.kind == "reset" for segment in path):
            raise SolverError("A return by a reset lands on no projected fold; use the canard's crossings().")
        canard = self._canard(singularity)
        points = curve_through(geometry, geometry.fold, path[-1]._points[0])
        fold = geometry.curve("fold", points, geometry.onto_fold)
        for on_canard, on_fold in _crossings(canard, fold, geometry.slow):
            leg = jump(geometry, on_fold, resets=False)
            if leg.ending == "manifold" and np.linalg.norm(leg.points[-1] - on_canard) < 1e-4:
                return geometry.named(leg.points[-1])
        raise SolverError(f"The canard ends at {describe(canard.end)} without meeting the projected fold.")

    def _own(self, singularity: FoldedSingularity) -> FoldedSingularity:
        geometry, point = located_in(singularity, self.box)
        theirs, ours = geometry.model, self.model
        if (theirs.variables, theirs.fast, theirs.parameters) != (ours.variables, ours.fast, ours.parameters):
            raise ModelError("The singularity belongs to another model, or to other parameter values.")
        return classify_folded(self._geometry, point)

    def _canard(self, singularity: FoldedSingularity) -> Curve:
        return self._geometry.curve("canard", true_canard(singularity).points)

    def _is_back(self, away: list[Segment]) -> bool:
        """Say whether these segments, the first of which left a sheet, have come back to it."""
        moves = [segment._points[-1] - segment._points[0] for segment in away if segment.kind == "fast"]
        if self._jumps is not None:
            return len(moves) >= self._jumps
        if any(segment.kind == "reset" for segment in away):
            return True
        if len(moves) < 2 or moves[-1] @ moves[0] >= 0:
            return False
        behind = (away[-1]._points[-1] - away[0]._points[0]) @ moves[0] < 0
        return bool(behind or np.sign(np.array(moves) @ moves[0]).sum() <= 0)

    def _projections(self, fold: Curve) -> list[Curve]:
        geometry = self._geometry
        legs = [jump(geometry, point, resets=False) for point in fold._points]
        ends = np.array([leg.points[-1] for leg in legs])
        landed = [leg.ending == "manifold" and geometry.borders_attracting(leg.points[0]) for leg in legs]
        # A landing that moves far while the fold point hardly does has changed to another sheet.
        steps = np.linalg.norm(np.diff(ends, axis=0), axis=1)
        sheet = np.cumsum([0, *(steps > 0.05 + 10 * np.minimum(np.roll(steps, 1), np.roll(steps, -1)))])
        runs = (
            list(run) for (ok, _), run in groupby(range(len(legs)), lambda i: (landed[i], sheet[i])) if ok
        )
        return [geometry.curve(f"P({fold.name})", ends[run]) for run in runs if len(run) > 1]

    def __repr__(self) -> str:
        return f"<singular return map in ({', '.join(self.model.variables)}); call it with a point>"


def singular_return(model: Model, *, box: Box, jumps: int | None = None) -> SingularReturn:
    """Return the global return map of the singular limit, with the projections of the folds.

    Parameters
    ----------
    model : Model
        An autonomous model with at least one slow variable and one fast one. The map works with any number
        of slow variables; its folds, projections and distances need two.
    box : mapping
        ``(low, high)`` for every variable.
    jumps : int, optional
        The number of jumps that make one return. It is needed only if the fast variables jump in several
        directions, so that "back" is ambiguous.

    Returns
    -------
    SingularReturn
    """
    geometry = SlowFast(model, box)
    usable_seeds(geometry)
    return SingularReturn(
        geometry, None if jumps is None else whole_number(jumps, "jumps", 1, _MOST_SEGMENTS // 3)
    )


def _crossings(first: Curve, second: Curve, plane: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the pairs of points at which two curves cross when seen in two coordinates, along the first."""
    (s, a), (t, b) = first._knots, second._knots
    for guess, _ in chord_crossings(s, a[:, plane], t, b[:, plane]):
        found = scipy.optimize.root(lambda x: (first._at(x[0]) - second._at(x[1]))[plane], guess).x
        yield first._at(found[0]), second._at(found[1])
