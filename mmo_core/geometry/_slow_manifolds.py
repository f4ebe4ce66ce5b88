"""The attracting and repelling slow manifolds at finite eps, and the canards in which they intersect."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.geometry._curve import Curve, Surface
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded, located_in
from mmo_core.geometry._section_map import TOLERANCE, Section, SectionMap
from mmo_core.geometry._shooting import fast_index
from mmo_core.geometry._slow_fast import Box, Point
from mmo_core.geometry._spirals import Crossing, Intersection, Spiral, crossings, refine, sample
from mmo_core.simulation._trajectory import Trajectory

_SURFACE_ORBITS, _SURFACE_POINTS = 70, 60


class Canard(Curve):
    """An orbit that lies in both slow manifolds, from its seed on the attracting sheet to the repelling one.

    Attributes
    ----------
    kind : str
        ``"strong"``, ``"secondary"`` or ``"weak"`` at a folded node, ``"true"`` at a folded saddle.
    turns : int
        How many whole turns it makes about the weak canard: 0 for the strong canard, k for the kth secondary.
    t : numpy.ndarray
        The time at each point, zero in the section.
    point : dict
        Where it crosses the section.
    uncertainty : dict
        An estimate of the error in each variable of ``start``.
    """

    def __init__(
        self, kind: str, turns: int, halves: Sequence[Trajectory], width: np.ndarray, uncertainty: np.ndarray
    ) -> None:
        before, after = halves
        names = before.model.variables
        states = np.column_stack([np.append(before[x], after[x][-2::-1]) for x in names])
        super().__init__(f"{kind} canard", names, width, states / width)
        self.kind, self.turns, self.point = kind, turns, before.end
        self.t = np.append(before.t - before.t[-1], after.t[-1] - after.t[-2::-1])
        self.uncertainty = dict(zip(names, uncertainty.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"<{self.name} with {self.turns} turn{'s' * (self.turns != 1)}, from {describe(self.start)}>"


class SlowManifold:
    """One slow manifold, swept out by orbits between a curve of seeds and the section.

    Attributes
    ----------
    curve : Curve
        Its intersection with the section, from outside the funnel inwards.
    """

    def __init__(self, name: str, shooter: SectionMap, spiral: Spiral) -> None:
        self._name, self._shooter, self._spiral = name, shooter, spiral
        geometry = shooter.section.geometry
        points = shooter.section.states(spiral.points) / geometry.width
        self.curve = Curve(name, geometry.model.variables, geometry.width, points)

    @cached_property
    def surface(self) -> Surface:
        """The manifold inside the box, as triangles."""
        geometry, spiral = self._shooter.section.geometry, self._spiral
        # Orbits are spread evenly over the seeds and over the visible turns together.
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(spiral.points, axis=0), axis=1) ** 0.5))
        seeds = np.linspace(spiral.parameters[0], self._shooter.seeds.ends[1], _SURFACE_ORBITS // 3)
        chosen = np.interp(np.linspace(0, lengths[-1], _SURFACE_ORBITS), lengths, spiral.parameters)
        runs = [self._shooter.orbit(s, 1e-9) for s in np.union1d(seeds, chosen)]
        points = np.concatenate([self._resampled(run) for run in runs if run is not None])
        corners = np.arange(len(points)).reshape(-1, _SURFACE_POINTS)[:-1, :-1].reshape(-1, 1)
        cell = np.array([0, 1, _SURFACE_POINTS, 1, _SURFACE_POINTS + 1, _SURFACE_POINTS])
        triangles = (corners + cell).reshape(-1, 3)
        used, inside = np.unique(
            triangles[geometry.inside(points)[triangles].all(axis=1)], return_inverse=True
        )
        return Surface(geometry.model.variables, geometry.width, points[used], inside.reshape(-1, 3))

    def _resampled(self, run: Trajectory) -> np.ndarray:
        """Crowd the points towards the section, where the orbit turns."""
        states = run.at(run.t[-1] * (1 - np.linspace(1, 0, _SURFACE_POINTS) ** 1.7))
        return np.column_stack(list(states.values())) / self._shooter.section.geometry.width

    def __repr__(self) -> str:
        return f"<{self._name}, {len(self.curve)} points in the section>"


class SlowManifolds:
    """Both slow manifolds near a folded singularity, and their intersections.

    Attributes
    ----------
    attracting, repelling : SlowManifold
        Each has a ``curve`` in the section and a ``surface``.
    canards : tuple of Canard
        In order from the edge of the funnel inwards.
    section : str
        The equation of the section.
    resolution : float
        The size of the smallest turn that can be told from numerical error, in units of the fast variable.
    resolved : bool
        False if turns became smaller than that, or too many to follow, so that canards may be missing.
    note : str
        What could not be resolved, and whether the seeds were too near the fold.
    """

    def __init__(self, node: FoldedSingularity, shooters: tuple[SectionMap, SectionMap]) -> None:
        self._shooters, self.section = shooters, str(shooters[0].section)
        self.resolution = 10 * max(shooter.noise() for shooter in shooters)
        self._spirals = [sample(shooter, shooter.seeds.ends, self.resolution) for shooter in shooters]
        for name, spiral in zip(("attracting", "repelling"), self._spirals, strict=True):
            if len(spiral.points) < 2:
                raise SolverError(
                    f"No orbits from the {name} sheet reach the section {self.section}. Lower eps, or "
                    f"choose another section= or {name}=."
                )
        self.attracting = SlowManifold("attracting slow manifold", shooters[0], self._spirals[0])
        self.repelling = SlowManifold("repelling slow manifold", shooters[1], self._spirals[1])
        self.canards, self.resolved = self._intersect(node)
        notes = []
        if not self.resolved and any(spiral.unfinished for spiral in self._spirals):
            notes.append(
                "the manifolds wind further than the orbits that we sample can follow, as they do beside a "
                "saddle-focus: any canards there are not listed"
            )
        elif not self.resolved:
            notes.append(
                f"further in, the turns are too small for double precision (errors reach "
                f"{self.resolution:.0e} in {node._geometry.model.fast[0]}): any canards there are not listed"
            )
        if self.canards and (memory := _memory(node, self.canards[0])) > 1e-3:
            notes.append(
                f"orbits keep {memory:.1g} of their first distance from a slow manifold, so the result "
                "depends on the seeds: move them further from the fold, or lower eps"
            )
        self.note = "; ".join(notes)

    @property
    def secondary(self) -> tuple[Canard, ...]:
        """The secondary canards alone."""
        return tuple(canard for canard in self.canards if canard.kind == "secondary")

    def _intersect(self, node: FoldedSingularity) -> tuple[tuple[Canard, ...], bool]:
        """Return the canards, and whether precision sufficed to find them all."""
        found: list[Intersection] = []
        resolved = not any(spiral.collapses for spiral in self._spirals)
        for crossing in crossings(*self._spirals):
            located = self._locate(crossing)
            resolved &= located is not None
            if located and not any(
                (np.abs(located.parameters - s) <= 3 * doubt).all() for s, doubt, _ in found
            ):
                found.append(located)
        found.sort(key=lambda located: located.parameters[0])
        # Each half turn of one manifold about the other is a half turn of the orbits on the way there.
        halves = [abs(located.half_turns - found[0].half_turns) for located in found]
        canards: list[Canard] = []
        for half_turns, (seeds, doubt, _) in zip(halves, found, strict=True):
            kind = "secondary" if canards else "strong" if node.kind == "node" else "true"
            if kind == "secondary" and max(halves) - 2 < math.floor(1 / node.ratio + 1e-9) <= half_turns:
                kind = "weak"
            canards.append(self._canard(kind, half_turns // 2, seeds, doubt[0]))
            if kind in ("weak", "true"):
                return tuple(canards), True
        return tuple(canards), resolved

    def _locate(self, crossing: Crossing) -> Intersection | None:
        """Accept only an intersection that noise cannot move far, and that a tighter tolerance keeps."""
        pairs = zip(self._spirals, crossing.chords, strict=True)
        spacing = np.array([spiral.parameters[i + 1] - spiral.parameters[i] for spiral, i in pairs])
        forward, backward = self._shooters
        curves = (lambda s: forward(s, TOLERANCE), lambda s: backward(s, TOLERANCE))
        located = refine(curves, crossing, spacing, self.resolution / 10)
        return located if located and (located.doubt < 0.3 * spacing + 1e-12).all() else None

    def _canard(self, kind: str, turns: int, seeds: np.ndarray, doubt: float) -> Canard:
        runs = [shooter.orbit(s, TOLERANCE) for shooter, s in zip(self._shooters, seeds, strict=True)]
        if not (runs[0] and runs[1]):
            raise SolverError(f"A canard only grazes the section {self.section}. Choose another section=.")
        forward = self._shooters[0]
        uncertainty = np.abs(forward.seeds(seeds[0] + doubt) - forward.seeds(seeds[0]))
        return Canard(kind, turns, [runs[0], runs[1]], forward.section.geometry.width, uncertainty)

    def __repr__(self) -> str:
        lines = [f"Slow manifolds in the section {self.section}", *(f"  {c!r}" for c in self.canards)]
        return "\n".join(
            [*lines, *["  no canards"] * (not self.canards), *[f"  {self.note}"] * bool(self.note)]
        )


def slow_manifolds(
    singularity: FoldedSingularity,
    *,
    box: Box | None = None,
    section: Point | None = None,
    attracting: Point | None = None,
    repelling: Point | None = None,
) -> SlowManifolds:
    """Carry both slow manifolds to a section through a folded node or saddle, and intersect them.

    Orbits run forwards from the attracting sheet and backwards from the repelling one, so that both are
    computed in the direction in which they attract. Resets are ignored.

    Parameters
    ----------
    singularity : FoldedSingularity
        One of the results of `folded_singularities`, for a model of three variables, one of them fast.
        The value of eps is the one in that model.
    box : mapping, optional
        How far the manifolds extend; by default the box in which `singularity` was found.
    section : mapping, optional
        One slow variable and its value, such as ``{"z": 0}``. By default, the plane through the singularity
        across which the slow flow does not depend on the fast variable, to first order.
    attracting, repelling : mapping, optional
        One variable and the value that it has at every seed on that sheet, such as ``{"x": -1}``. Each
        canard starts and ends there. By default, a value of the fast variable far from the fold.

    Returns
    -------
    SlowManifolds

    Raises
    ------
    ModelError
        If the model or the singularity is of another kind, or the singular canard misses the seeds.
    SolverError
        If no orbit reaches the section.
    """
    node = classify_folded(*located_in(singularity, box))
    model = node._geometry.model
    fast_index(model)
    if node.kind != "saddle" and not node.has_funnel:
        raise ModelError(
            f"slow_manifolds needs a folded node with a funnel or a folded saddle, not {node!r}."
        )
    plane = Section(node, section)
    forward, backward = SectionMap(node, plane, 1, attracting), SectionMap(node, plane, -1, repelling)
    return SlowManifolds(node, (forward, backward))


def _memory(node: FoldedSingularity, canard: Canard) -> float:
    """Return the factor by which the fast direction contracts along the less contracting half of a canard."""
    geometry = node._geometry
    rate = np.abs(geometry.layer_growth(canard._points)[:, 0])
    return max(math.exp(-np.trapezoid(rate[half], canard.t[half])) for half in (canard.t <= 0, canard.t >= 0))
