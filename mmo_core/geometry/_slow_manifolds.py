"""The attracting and repelling slow manifolds at finite eps, and the canards in which they intersect."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from tqdm import tqdm

from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._canard_problem import Frame, Passage
from mmo_core.geometry._canard_search import Search, canard_kinds, shortfall
from mmo_core.geometry._curve import Curve, Surface
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded, located_in
from mmo_core.geometry._mesh import swept_surface
from mmo_core.geometry._saddle_manifold import saddle_orbits
from mmo_core.geometry._saddle_search import MOST_CANARDS, SaddleSearch
from mmo_core.geometry._section_map import SURVEY, Section, SectionMap
from mmo_core.geometry._segment import Segment
from mmo_core.geometry._slow_fast import Box, Point
from mmo_core.geometry._spirals import Spiral

OrbitCount = Callable[[], object]  # called once for each orbit, to show progress

_SURFACE_ORBITS = 70
# Shares of the time from the seed, crowded towards the section, where the orbit turns.
_TOWARDS_SECTION = 1 - np.linspace(1, 0, 60) ** 1.7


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
        Where it crosses the section. An outer canard may never do so: then the values are NaN, and `t` is
        zero near the fold.
    uncertainty : dict
        An estimate of the error in each variable of ``start``.
    model : Model
        The model of which it is an orbit.
    """

    model: Model | None = None
    _frame: Frame | None = None

    def __init__(self, kind: str, passage: Passage) -> None:
        geometry = passage.frame.section.geometry
        super().__init__(
            f"{kind} canard", geometry.model.variables, geometry.width, passage.states / geometry.width
        )
        self.kind, self.turns, self.t = kind, passage.turns, passage.t
        self.model, self._frame = geometry.model, passage.frame
        self.point, self.uncertainty = map(geometry.model._named, (passage.point, passage.uncertainty))

    def __repr__(self) -> str:
        return f"<{self.name} with {self.turns} turn{'s' * (self.turns != 1)}, from {describe(self.start)}>"


class SlowManifold:
    """One slow manifold, swept out by orbits between a curve of seeds and the section.

    Attributes
    ----------
    curve : Curve
        Its intersection with the section, from outside the funnel inwards.
    """

    _whole = True  # False if it stops at the last canard that was asked for

    def __init__(self, shooter: SectionMap, noise: float, wanted: list[float], progress: bool) -> None:
        self._name = f"{'attracting' if shooter.side > 0 else 'repelling'} slow manifold"
        self._shooter, self._noise, self._progress = shooter, noise, progress
        self._wanted, self._whole = wanted, not wanted

    @cached_property
    def curve(self) -> Curve:
        geometry = self._shooter.section.geometry
        return geometry.curve(self._name, self._arrivals() / geometry.width)

    @cached_property
    def surface(self) -> Surface:
        """The manifold inside the box, as triangles."""
        return swept_surface(self._name, self._shooter.section.geometry, self._sweep())

    @cached_property
    def _spiral(self) -> Spiral:
        """If the search for canards did not need it, it waits until it is used."""
        with orbit_counter(self._name, self._progress) as counter:
            return self._sample(counter.update)

    def _sample(self, count_orbit: OrbitCount) -> Spiral:
        spiral = self._shooter.spiral(self._noise, count_orbit, self._wanted)
        if len(spiral.points) < 2 and self._wanted:  # these canards miss the section; other orbits may not
            spiral = self._shooter.spiral(self._noise, count_orbit)
        if len(spiral.points) < 2:
            sheet = self._name.split()[0]
            raise SolverError(
                f"No orbits from the {sheet} sheet reach the section {self._shooter.section}. Lower eps, or "
                f"choose another section= or {sheet}=."
            )
        self._spiral = spiral
        return spiral

    def _arrivals(self) -> np.ndarray:
        shooter = self._shooter
        if shooter.section.geometry.k == 1:
            return shooter.section.states(self._spiral.points)
        runs = (shooter.orbit(seed, SURVEY) for seed in self._spiral.parameters)
        return np.array([list(run.end.values()) for run in runs if run])

    def _sweep(self) -> list[np.ndarray]:
        spiral = self._spiral
        # Orbits are spread evenly over the seeds and over the visible turns together.
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(spiral.points, axis=0), axis=1) ** 0.5))
        last = self._shooter.seeds.ends[1] if self._whole else spiral.parameters[-1]
        seeds = np.linspace(spiral.parameters[0], last, _SURFACE_ORBITS // 3)
        chosen = np.interp(np.linspace(0, lengths[-1], _SURFACE_ORBITS), lengths, spiral.parameters)
        runs = [self._shooter.orbit(s, 1e-9) for s in np.union1d(seeds, chosen)]
        return [np.column_stack(list(run.at(run.t[-1] * _TOWARDS_SECTION).values())) for run in runs if run]

    def __repr__(self) -> str:
        return f"<{self._name}, {len(self.curve)} points in the section>"


class _SaddleManifold(SlowManifold):
    """The repelling manifold with several fast variables. It costs most, so it waits until it is used."""

    def __init__(self, shooter: SectionMap, passages: list[Passage], whole: bool, progress: bool) -> None:
        self._name, self._shooter, self._whole = "repelling slow manifold", shooter, whole
        self._passages, self._progress = passages, progress

    @cached_property
    def _orbits(self) -> list[Segment]:
        with orbit_counter(self._name, self._progress) as counter:
            return saddle_orbits(self._shooter, self._passages, self._whole, counter.update)

    def _arrivals(self) -> np.ndarray:
        return np.array([orbit.corners[0] for orbit in self._orbits])

    def _sweep(self) -> list[np.ndarray]:
        return [orbit(orbit.period * (1 - _TOWARDS_SECTION)) for orbit in self._orbits]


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
        False if canards that were asked for may be missing, as when turns become smaller than that.
    note : str
        What could not be resolved, and whether the seeds were too near the fold.
    """

    def __init__(
        self,
        node: FoldedSingularity,
        shooters: tuple[SectionMap, SectionMap],
        first: int | None,
        count_orbit: OrbitCount,
        progress: bool,
    ) -> None:
        self._shooters, self.section = shooters, str(shooters[0].section)
        frame = Frame(shooters[0].section, shooters[0].seeds.level, shooters[1].seeds.level)
        method = self._by_shooting if node._geometry.k == 1 else self._by_collocation
        passages, inner = method(node, frame, first, count_orbit, progress)
        named = list(zip(canard_kinds(node, passages), passages, strict=False))
        if node.kind == "saddle":
            named = [("true", passage) for passage in passages if passage.turns == 0][:1]
        self.canards = tuple(Canard(*pair) for pair in named if pair[1].turns < (first or math.inf))
        ended = named and (named[-1][0] in ("weak", "true") or named[-1][1].turns + 1 >= (first or math.inf))
        notes = [inner] if inner and not ended else []
        highest = max((canard.turns for canard in self.canards), default=0)
        if missing := sorted(set(range(highest + 1)) - {passage.turns for passage in passages}):
            advice = "try other values of attracting= and repelling=, a larger box, or a lower eps"
            cause = "they are lost in the same way" if notes and missing[0] > 0 else advice
            notes.append(f"no canard with {' or '.join(map(str, missing))} turns was found: {cause}")
        self.resolved = not notes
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

    def _by_shooting(
        self, node: FoldedSingularity, frame: Frame, first: int | None, count: OrbitCount, progress: bool
    ) -> tuple[list[Passage], str]:
        """Set both manifolds. Return the canards, and why more may lie further in, if they may."""
        shooters, search = self._shooters, Search(node, self._shooters, count)
        self.resolution = 10 * max(shooter.noise() for shooter in shooters)
        if first:
            search.shoot_first(first)
        # Only the whole list can tell the weak canard from a secondary one.
        whole = not first or bool(search.missing(first)) or "weak" in canard_kinds(node, search.matches)
        wanted = [[match.seeds[side] for match in search.matches if not whole] for side in (0, 1)]
        self.attracting = SlowManifold(shooters[0], self.resolution, wanted[0], progress)
        self.repelling = SlowManifold(shooters[1], self.resolution, wanted[1], progress)
        inner = self._intersect(node, search, count) if whole else ""
        return [match.joined(shooters[0], frame) for match in search.matches], inner

    def _by_collocation(
        self, node: FoldedSingularity, frame: Frame, first: int | None, count: OrbitCount, progress: bool
    ) -> tuple[list[Passage], str]:
        """Do the same with several fast variables."""
        (forward, backward), search = self._shooters, SaddleSearch(node, self._shooters, count)
        self.resolution = 10 * forward.noise()
        passages, inner = search.passages(frame, 1 if node.kind == "saddle" else first or MOST_CANARDS)
        if first and "weak" in canard_kinds(node, passages):
            passages, inner = search.passages(frame, max(first, MOST_CANARDS))
            first = None
        wanted = [forward.seeds.position(passage.states[0]) for passage in passages if first]
        self.attracting = SlowManifold(forward, self.resolution, wanted, progress)
        self.repelling = _SaddleManifold(backward, passages, not wanted, progress)
        if inner and wanted:
            return passages, inner
        collapses = self.attracting._sample(count).collapses
        cause = self._too_small(self.resolution) if collapses else shortfall(node, passages)
        return passages, inner or cause

    def _intersect(self, node: FoldedSingularity, search: Search, count: OrbitCount) -> str:
        """Find all the canards, and say why more may lie further in, if they may."""
        spirals = [self.attracting._sample(count), self.repelling._sample(count)]
        noise, central = self.resolution, Section(node, None)
        located = search.cross(self._shooters, spirals, noise)
        if not central.is_near(self._shooters[0].section):
            # Away from the node one manifold has grown again, and the other hides the inner canards.
            shooters = [shooter.towards(central) for shooter in self._shooters]
            noise = 10 * max(shooter.noise() for shooter in shooters)
            others = [shooter.spiral(noise, count) for shooter in shooters]
            if all(len(spiral.points) > 1 for spiral in others):
                spirals, located = others, search.cross(shooters, others, noise)
        search.fill_gaps()
        if any(spiral.unfinished for spiral in spirals):
            return (
                "the manifolds wind further than the limit on sampled orbits can follow, as with a very "
                "small ratio or beside a saddle-focus: any canards there are not listed, and first= finds "
                "the outer ones without this limit"
            )
        if not located or any(spiral.collapses for spiral in spirals):
            return self._too_small(noise)
        return shortfall(node, search.matches)

    def _too_small(self, noise: float) -> str:
        section = self._shooters[0].section
        return (
            f"further in, the turns are too small for double precision (errors reach {noise:.0e} in "
            f"{section.geometry.model.variables[section.fast]}): any canards there are not listed"
        )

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
    first: int | None = None,
    progress: bool = True,
) -> SlowManifolds:
    """Carry both slow manifolds to a section through a folded node or saddle, and intersect them.

    Orbits run forwards from the attracting sheet and backwards from the repelling one, so that both are
    computed in the direction in which they attract. With several fast variables the repelling sheet is of
    saddle type, and its orbits and the canards are found by collocation. Resets are ignored.

    Parameters
    ----------
    singularity : FoldedSingularity
        One of the results of `folded_singularities`, for a model with two slow variables.
        The value of eps is the one in that model.
    box : mapping, optional
        How far the manifolds extend; by default the box in which `singularity` was found.
    section : mapping, optional
        One slow variable and its value, such as ``{"z": 0}``. By default, the plane through the singularity
        across which the slow flow does not depend on the fast variable, to first order.
    attracting, repelling : mapping, optional
        One variable and the value that it has at every seed on that sheet, such as ``{"x": -1}``. Each
        canard starts and ends there. By default, a value of a fast variable far from the fold.
    first : int, optional
        Find only the canards with fewer turns than this: 3 gives the strong one and two secondary ones. The
        manifolds then end just beyond the last of them.
    progress : bool
        Whether to count the orbits on the screen, once the search has taken a few seconds.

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
    if not node._geometry.borders_attracting(node._point):
        raise ModelError(f"slow_manifolds needs a fold of an attracting sheet, not {node!r}.")
    if node.kind != "saddle" and not node.has_funnel:
        raise ModelError(
            f"slow_manifolds needs a folded node with a funnel or a folded saddle, not {node!r}."
        )
    first = None if first is None else whole_number(first, "first")
    plane = Section(node, section)
    shooters = SectionMap(node, plane, 1, attracting), SectionMap(node, plane, -1, repelling)
    with orbit_counter("slow manifolds", progress) as counter:
        return SlowManifolds(node, shooters, first, counter.update, progress)


def orbit_counter(title: str, progress: bool) -> tqdm:
    silence = {} if progress else {"disable": True}  # left unset, it follows TQDM_DISABLE
    return tqdm(desc=title, unit=" orbits", delay=3, leave=False, **silence)


def _memory(node: FoldedSingularity, canard: Canard) -> float:
    """Return the factor by which the fast direction contracts along the less contracting half of a canard."""
    rate = node._geometry.layer_growth(canard._points)[:, -1]
    return max(math.exp(-np.trapezoid(np.maximum(side * rate, 0), canard.t)) for side in (1, -1))
