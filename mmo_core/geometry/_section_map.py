"""A section through a folded singularity, and the map that carries seeds on one sheet to it."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import scipy
import sympy

from mmo_core.equations._checks import finite_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.equations._system import System
from mmo_core.geometry._flow import incoming_mode, separatrix
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded
from mmo_core.geometry._newton import solve
from mmo_core.geometry._seed_curve import SeedCurve, on_sheet
from mmo_core.geometry._shooting import launch, shoot, with_endings
from mmo_core.geometry._slow_fast import Point, SlowFast
from mmo_core.geometry._spirals import Spiral, sample
from mmo_core.simulation._steps import Steps
from mmo_core.simulation._trajectory import Trajectory

SURVEY, TOLERANCE = 1e-11, 1e-12
_PATIENCE = 300  # an orbit may take this many times as long as the singular canard


def _one_value(choice: Point, what: str) -> tuple[str, float]:
    if not isinstance(choice, Mapping) or len(choice) != 1:
        raise ModelError(f"{what} must be one variable and its value, as in {{'z': 0}}, not {choice!r:.60}.")
    ((name, level),) = choice.items()
    return name, finite_number(level, f"{name} in {what}")


def _leading_variable(node: FoldedSingularity) -> int:
    """Return the fast variable that tells best how far a point is from the fold."""
    geometry = node._geometry
    if geometry.k == 1:
        return int(geometry.fast[0])
    merit = np.abs(geometry.null_direction(geometry.manifold(node._point[None])[1])[0])
    for side in (1, -1):  # it should go on rising or falling along the singular canard
        moves = np.diff(separatrix(node, incoming_mode(node), side).points, axis=0)
        lengths = np.linalg.norm(moves, axis=1)
        merit *= lengths @ np.cumprod(moves * moves[0] > 0, axis=0) / lengths.sum()
    return int(next(i for i in geometry.fast if merit[i] >= 0.6 * merit.max() or i == np.argmax(merit)))


class Section:
    """A plane along the fast directions, with coordinates in which small oscillations are about circular.

    Without a `choice` it passes through the node, or through another scaled `point`. The first coordinate is
    the fast variable at position `fast`, and any other fast variables are left out.
    """

    def __init__(
        self,
        node: FoldedSingularity,
        choice: Point | None,
        point: np.ndarray | None = None,
        fast: int | None = None,
    ) -> None:
        self.geometry = geometry = node._geometry
        self.fast = fast = _leading_variable(node) if fast is None else fast
        self._node, self._chosen = node._point, choice is not None
        slow, width, axes = geometry.slow, geometry.width, np.eye(geometry.n)
        origin, (normal, along) = (node._point if point is None else point).copy(), np.zeros((2, geometry.n))
        (drift,), (jacobian,) = geometry.rates(origin[None])
        right, left = geometry.leading_mode(origin, neutral=True)
        right, left = right / right[fast], left * right[fast] / (left @ right)
        normal[slow] = jacobian[slow[1]] @ right, -jacobian[slow[0]] @ right
        if choice is not None:
            name, level = _one_value(choice, "section")
            index = geometry.model._variable_index(name)
            normal, origin[index] = axes[index].copy(), level / width[index]
        crossing = normal[slow] @ drift[slow]
        if not abs(crossing) > 1e-9 * np.linalg.norm(normal) * np.linalg.norm(drift[slow]):
            if choice is not None:
                raise ModelError(f"The slow flow does not cross the section {describe(choice)} at the fold.")
            normal[slow], crossing = drift[slow], 1.0
        normal *= np.sign(crossing)
        along[slow] = normal[slow[1]], -normal[slow[0]]
        # The desingularised flow is faster by the product of the other fast eigenvalues.
        others = np.sort(np.abs(np.linalg.eigvals(jacobian[np.ix_(geometry.fast, geometry.fast)])))[1:]
        self.frequency = math.sqrt(abs(node.eigenvalues[1]) / others.prod())
        along *= self.frequency / (left @ jacobian @ along) * width / width[fast]
        self.origin, self.normal = origin * width, normal / width / np.abs(normal / width).max()
        self.speed = abs(drift * width @ self.normal)
        self._basis = np.array([axes[fast], along])
        self._dual = np.linalg.pinv(self._basis / width) / width[:, None]

    def moved(self, geometry: SlowFast) -> "Section":
        """Return the section at nearby parameters. It follows the singularity, unless it was chosen."""
        other = copy.copy(self)
        other.geometry = geometry
        if self._chosen:
            return other
        (point,), (solved,) = solve(geometry.folded, self._node[None])
        if not solved or (node := classify_folded(geometry, point)).kind == "degenerate":
            return other
        return Section(node, None, fast=self.fast)

    def coordinates(self, state: np.ndarray) -> np.ndarray:
        return (state - self.origin) @ self._dual

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        return self.origin + self.vectors(coordinates)

    def vectors(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates @ self._basis

    def meeting(
        self, state: Callable[[np.ndarray], np.ndarray], t: np.ndarray, near: float
    ) -> tuple[float, np.ndarray]:
        """Return the time and state of an orbit's crossing nearest to a time; or that time, and NaN."""

        def gap(times: np.ndarray) -> np.ndarray:
            return (state(times) - self.origin) @ self.normal

        changes = np.flatnonzero(np.diff(gap(t) > 0))
        if not changes.size:
            return near, np.full(self.geometry.n, np.nan)
        i = changes[np.argmin(np.abs(t[changes] - near))]
        time = scipy.optimize.brentq(lambda s: gap(np.array([s]))[0], t[i], t[i + 1], xtol=1e-15 * np.ptp(t))
        return time, state(np.array([time]))[0]

    def is_near(self, other: "Section") -> bool:
        """Say whether the planes are parallel, and orbits hardly turn between them."""
        gap = abs((other.origin - self.origin) @ self.normal)
        return np.allclose(self.normal, other.normal) and gap * self.frequency < 0.3 * self.speed

    def rounding(self) -> float:
        """Return the effect on the coordinates of a relative error of 1 in every variable."""
        return float(((np.abs(self.origin) + self.geometry.width / 100) @ np.abs(self._dual)).max())

    def __str__(self) -> str:
        normal = self.normal / self.normal[np.argmax(np.abs(self.normal))]
        terms = sorted(zip(normal, self.geometry.model.variables, strict=True), key=lambda term: term[0] != 1)
        rest = "".join(f" {'+' if c > 0 else '-'} {abs(c):.6g} {x}" for c, x in terms[1:] if abs(c) > 1e-12)
        return f"{terms[0][1]}{rest} = {normal @ self.origin + 0:.6g}"


def _until_section(
    system: System, settings: Sequence[sympy.Symbol]
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    x, (sense, level) = system.state_symbols, settings[:2]
    n = len(x)
    normal, low, high = (settings[2 + i * n : 2 + (i + 1) * n] for i in range(3))
    walls = [gap for i in range(n) for gap in (low[i] - x[i], x[i] - high[i])]
    return [sense * rate for rate in system.field], [sum(normal[i] * x[i] for i in range(n)) - level, *walls]


class SectionMap:
    """The map from the seeds on one sheet to the section: side 1 is attracting, -1 repelling."""

    def __init__(self, node: FoldedSingularity, section: Section, side: int, choice: Point | None) -> None:
        self.side, geometry = side, node._geometry
        model, fast, width = geometry.model, section.fast, geometry.width
        leg = separatrix(node, incoming_mode(node), side)
        states = leg.points * width
        reach = states[:, fast] - states[0, fast]
        if choice is None:
            # The canard is of use while it moves away from the fold and keeps to its side of the section.
            ahead = side * (states[1:] - states[0]) @ section.normal < 0
            if geometry.k > 1:  # a saddle sheet is not swept by shooting, so it may recross the section
                ahead = (ahead | (side < 0)) & on_sheet(geometry, leg.points[1:], side)
            usable = np.cumprod((np.diff(reach) * reach[1] > 0) & ahead).sum()
            share = 0.98 if leg.ending == "box" and usable == len(ahead) else 0.6
            choice = {model.variables[fast]: states[0, fast] + share * reach[max(usable, 1)]}
        name, level = _one_value(choice, "attracting" if side > 0 else "repelling")
        self.seeds = SeedCurve(node, geometry.curve("canard", leg.points), side, name, level)
        # An orbit that jumps is given up once it is as far beyond the fold as the seeds are before it.
        seeds = np.array([self.seeds(s) for s in np.linspace(*self.seeds.ends, 20)])
        low, high = seeds.min(axis=0) - 2 * width, seeds.max(axis=0) + 2 * width
        (low if reach[1] > 0 else high)[fast] = 2 * states[0, fast] - self.seeds(0.0)[fast]
        self._walls, self._fold = (low, high), states[0, fast]
        self._aim(section)

    def _aim(self, section: Section) -> None:
        self.section = section
        distance = np.abs((self.seeds(0.0) - section.origin) * section.normal).sum()
        self._t_end = _PATIENCE * (distance / section.speed + 1 / section.frequency)
        self._model = self._until(self.side * section.normal, section.origin)

    def _until(self, normal: np.ndarray, point: np.ndarray) -> Model:
        model = self.section.geometry.model
        settings = [self.side, normal @ point, *normal, *self._walls[0], *self._walls[1]]
        return with_endings(model, "slow manifold", partial(_until_section, model._system), settings)

    def towards(self, section: Section) -> "SectionMap":
        """Return the map from the same seeds to another section."""
        other = copy.copy(self)
        other._aim(section)
        return other

    def within_walls(self, state: np.ndarray) -> bool:
        return bool(((self._walls[0] < state) & (state < self._walls[1])).all())

    def steps_until(self, seed: float, level: float) -> Iterator[Steps]:
        """Yield the steps of an orbit in batches, past the section, until the fast variable is `level`."""
        geometry, start = self.section.geometry, self.seeds(seed)
        axis = np.eye(geometry.n)[self.section.fast]
        model = self._until(axis * np.sign(level - start @ axis), axis * level)
        with contextlib.suppress(SolverError):  # as in `orbit`
            yield from launch(model, start, self._t_end, SURVEY, SURVEY * geometry.width / 100).pieces()

    def spiral(self, noise: float, count_orbit: Callable[[], object], wanted: Sequence[float] = ()) -> Spiral:
        """Sample the manifold in the section, as far as the `wanted` seeds if there are any."""

        def curve(seed: float) -> np.ndarray:
            count_orbit()
            return np.full(2, np.nan) if self._starts_too_late(seed) else self(seed)

        return sample(curve, self.seeds.ends, noise, wanted)

    def _starts_too_late(self, seed: float) -> bool:
        """Say whether an orbit leaves the section behind all the way to the fold. It could spike for ever."""

        def beyond(states: np.ndarray) -> bool:
            return bool((self.side * (states - self.section.origin) @ self.section.normal > 0).all())

        start = self.seeds(seed)
        leaving = beyond(start) and self.section.geometry.model.rhs(start) @ self.section.normal > 0
        return bool(leaving) and all(beyond(piece.rows[:, 1]) for piece in self.steps_until(seed, self._fold))

    def orbit(self, seed: float, rtol: float) -> Trajectory | None:
        width = self.section.geometry.width
        try:
            run, ending = shoot(self._model, self.seeds(seed), self._t_end, rtol, width)
        except SolverError:  # far from the canards an orbit may blow up, which is one way to miss the section
            return None
        return run if ending == 0 else None

    def __call__(self, seed: float, rtol: float = SURVEY) -> np.ndarray:
        run = self.orbit(seed, rtol)
        return self.section.coordinates(np.array(list(run.end.values()))) if run else np.full(2, np.nan)

    def noise(self, seeds: Sequence[float] = ()) -> float:
        """Measure the error of a point in the section, by tightening the tolerance on a few orbits."""
        seeds = seeds or list(self.seeds.ends[1] * np.geomspace(1e-3, 0.5, 5))
        errors = np.array([np.linalg.norm(self(s) - self(s, TOLERANCE)) for s in seeds])
        measured = np.median(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else 0.0
        return max(2 * float(measured), TOLERANCE * self.section.rounding())
