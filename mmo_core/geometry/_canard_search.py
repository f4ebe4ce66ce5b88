"""The search for the orbits that lie in both slow manifolds.

Most are crossings of two spirals in a section. An outer canard may pass the fold far from that section, or
never meet it: it is found as a step in the number of turning points, and located in a section of its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import scipy

from mmo_core.equations._errors import SolverError
from mmo_core.geometry._canard_problem import Frame, Passage
from mmo_core.geometry._curve import chord_crossings
from mmo_core.geometry._linearisation import FoldedSingularity
from mmo_core.geometry._section_map import TOLERANCE, Section, SectionMap
from mmo_core.geometry._spirals import CROWDED, Intersection, Spiral, refine
from mmo_core.geometry._twist import half_turns, peaks
from mmo_core.simulation._trajectory import Trajectory

NARROWEST = 1e-10
_TRUSTED_REPULSION = 6.0  # a bisected orbit is on the repelling manifold until errors grow e^6 times
_FALSE_STEPS = 6  # a turning point can also just appear; so many of those are tried in one stretch of seeds


class Match(NamedTuple):
    """A seed on each sheet, and the two orbits from them that meet."""

    seeds: np.ndarray
    doubt: np.ndarray
    halves: tuple[Trajectory, Trajectory]
    section: Section
    half_turns: int
    turns: int

    def joined(self, forward: SectionMap, frame: Frame) -> Passage:
        """Return the whole canard, timed from the section of `frame`."""
        before, after = self.halves
        states = np.column_stack([np.append(before[x], after[x][-2::-1]) for x in before.model.variables])
        t = np.append(before.t - before.t[-1], after.t[-1] - after.t[-2::-1])
        time, point, section = 0.0, states[len(before.t) - 1], frame.section

        def state(times: np.ndarray) -> np.ndarray:
            early = before.at(np.clip(before.t[-1] + times, 0, before.t[-1]))
            late = after.at(np.clip(after.t[-1] - times, 0, after.t[-1]))
            return np.column_stack([np.where(times <= 0, early[x], late[x]) for x in early])

        if self.section is not section and abs((point - section.origin) @ section.normal) >= 1e-12:
            time, point = section.meeting(state, t, 0.0)
        uncertainty = np.abs(forward.seeds(self.seeds[0] + self.doubt[0]) - forward.seeds(self.seeds[0]))
        return Passage(frame, t - time, states, point, uncertainty, self.half_turns, self.turns)


class Search:
    """The canards found so far, as `matches`, in order along the attracting seeds."""

    def __init__(
        self, node: FoldedSingularity, shooters: Sequence[SectionMap], count_orbit: Callable[[], object]
    ) -> None:
        self.matches: list[Match] = []
        self._node, self._geometry, self._fast = node, node._geometry, shooters[0].section.fast
        self._shooters, self._count_orbit = shooters, count_orbit
        self._escape = shooters[1].seeds(0.0)[self._fast]
        self._outwards = np.sign(self._escape - node._point[self._fast] * self._geometry.width[self._fast])

    def missing(self, count: int | None = None) -> list[int]:
        """Return the numbers of turns that no canard has, below `count` or below the highest found."""
        turns = {match.turns for match in self.matches}
        return sorted(set(range(count or max(turns, default=0) + 1)) - turns)

    def cross(self, shooters: Sequence[SectionMap], spirals: Sequence[Spiral], noise: float) -> bool:
        """Add the crossings of two spirals, and say whether all could be located."""
        s, t = (spiral.parameters for spiral in spirals)
        first, second = (spiral.points[: spiral.resolved] for spiral in spirals)
        located = [self._locate(shooters, *each, noise / 10) for each in chord_crossings(s, first, t, second)]
        return all(located)

    def shoot_first(self, count: int) -> None:
        """Look for the canards with fewer than `count` turns, on both sides of the singular canard."""
        self._shoot(0.0, *self._shooters[0].seeds.ends, count)

    def fill_gaps(self) -> None:
        """Look for those that should lie outside the outermost canard found, or between two of them."""
        if not self.matches:
            self.shoot_first(1)
            return
        known = [(match.seeds[0], 1e-8 + 3 * match.doubt[0], match.turns) for match in self.matches]
        seed, margin, turns = known[0]
        self._shoot(seed - margin, self._shooters[0].seeds.ends[0], seed - margin, turns)
        for (low, after, fewer), (high, before, more) in pairwise(known):
            if more > fewer + 1:
                self._shoot(low + after, low + after, high - before, more)

    def _shoot(self, middle: float, low: float, high: float, count: int) -> None:
        if not count or not self.missing(count):
            return
        for seed in islice(self._steps(middle, low, high, count), count + _FALSE_STEPS):
            self._locate_alone(self._run(seed, count)[1], seed)
            if not self.missing(count):
                return

    def _steps(self, middle: float, low: float, high: float, most: int) -> Iterator[float]:
        """Yield, from the outside, the seeds that are about to gain a turning point."""
        turns = cache(lambda seed: self._run(seed, most)[2])

        def between(left: float, right: float) -> Iterator[tuple[float, float]]:
            if turns(left) != turns(right):
                if right - left < NARROWEST:
                    yield (left, right) if turns(left) < turns(right) else (right, left)
                else:
                    yield from between(left, (left + right) / 2)
                    yield from between((left + right) / 2, right)

        seeds = [middle]
        for seed in middle + (low - middle) * CROWDED:
            if turns(seeds[0]):
                seeds.insert(0, seed)
        return (seed for seed, _ in scan([*seeds, *(middle + (high - middle) * CROWDED)], between, 1.5))

    def _run(self, seed: float, most: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Return the times and scaled points of an orbit, and how often it turns back, up to `most`."""
        self._count_orbit()
        shooter, width, turns = self._shooters[0], self._geometry.width, 0
        times, points = np.zeros(1), shooter.seeds(seed)[None] / width
        for piece in shooter.steps_until(seed, self._escape):
            times, points = np.append(times, piece.times[:, 1]), np.vstack([points, piece.rows[:, 1] / width])
            if (turns := len(self._turning_points(points))) >= most:
                break
        return times, points, min(turns, most)

    def _turning_points(self, points: np.ndarray) -> np.ndarray:
        heights = self._outwards * points[:, self._fast]
        tops = peaks(heights)
        return tops[heights[tops] > (heights[0] + self._outwards * self._node._point[self._fast]) / 2]

    def _locate_alone(self, points: np.ndarray, seed: float) -> None:
        """Match an orbit with one from the repelling sheet, in a section where it last passes the fold."""
        last = np.flatnonzero(self._geometry.layer_growth(points)[:, 0] < 0).max(initial=0)
        if last in (0, len(points) - 1):
            return
        section = Section(self._node, None, points[last])
        shooters = [shooter.towards(section) for shooter in self._shooters]
        # The other seed is aimed at a point further on, where orbits no longer turn.
        rates, jacobians = self._geometry.rates(points[last:-1])
        times = np.linalg.norm(np.diff(points[last:], axis=0), axis=1) / np.linalg.norm(rates, axis=1)
        repelled = np.cumsum(jacobians[:, self._fast, self._fast] * times)
        aim = points[last + np.argmax(repelled >= min(_TRUSTED_REPULSION, repelled[-1] / 2))]
        aim = aim * self._geometry.width
        level = aim[self._fast]

        @cache
        def miss(other: float) -> float:
            self._count_orbit()
            for piece in shooters[1].steps_until(other, level):
                if abs(piece.rows[-1, 1, self._fast] - level) < 1e-7 * self._geometry.width[self._fast]:
                    return float((piece.rows[-1, 1] - aim) @ section.normal)
            return np.nan

        for other in _zeros(miss, np.sort([0.0, *np.outer(shooters[1].seeds.ends, CROWDED).ravel()])):
            seeds = np.array([seed, other])
            noise = max(shooter.noise([s]) for shooter, s in zip(shooters, seeds, strict=True))
            if any(self._locate(shooters, seeds, np.full(2, size), noise) for size in (1e-4, 1e-6, 1e-2)):
                return

    def _arrival(self, shooter: SectionMap, seed: float) -> np.ndarray:
        self._count_orbit()
        return shooter(seed, TOLERANCE)

    def _locate(
        self, shooters: Sequence[SectionMap], guess: np.ndarray, spacing: np.ndarray, noise: float
    ) -> bool:
        """Accept only an intersection that noise cannot move far, and that a tighter tolerance keeps."""
        forward, backward = (partial(self._arrival, shooter) for shooter in shooters)
        located = refine((forward, backward), guess, spacing, noise)
        if not (located and (located.doubt < 0.3 * spacing + 1e-12).all()):
            return False
        if not any((np.abs(located.parameters - m.seeds) <= 3 * m.doubt).all() for m in self.matches):
            match = self._match(shooters, located)
            if not any(_same(match, other) for other in self.matches):
                self.matches = sorted([*self.matches, match], key=lambda m: m.seeds[0])
        return True

    def _match(self, shooters: Sequence[SectionMap], located: Intersection) -> Match:
        seeds, section = located.parameters, shooters[0].section
        before, after = (shooter.orbit(s, TOLERANCE) for shooter, s in zip(shooters, seeds, strict=True))
        if not (before and after):
            raise SolverError(f"A canard only grazes the section {section}. Choose another section=.")
        halves = half_turns(shooters, seeds, (before, after), located.tangents)
        turns = halves // 2
        if halves % 2:  # the manifolds cross the other way round, which leaves the last turn open
            heights = np.append(before._steps.rows[:, 1, self._fast], after._steps.rows[::-1, 0, self._fast])
            heights *= self._outwards / self._geometry.width[self._fast]
            turns += len(peaks(heights)) > turns
        return Match(seeds, located.doubt, (before, after), section, halves, turns)


def scan(
    stops: Sequence[float], between: Callable[[float, float], Iterator[tuple[float, float]]], growth: float
) -> Iterator[tuple[float, float]]:
    """Yield the pairs of seeds that `between` finds, in strides that are short after each and then grow."""
    left, last, stride = stops[0], -np.inf, np.inf
    for stop in stops[1:]:
        while left < stop:
            # On a drift turning points also vanish, so a long stride could hide a step.
            right, stride = min(stop, left + stride), growth * stride
            for pair in between(left, right):
                yield pair
                last, stride = pair[0], max((pair[0] - last) / 3, NARROWEST)
            left = right


def canard_kinds(node: FoldedSingularity, matches: Sequence[Match | Passage]) -> list[str]:
    """Name the canards of a node, as far as the weak one."""
    kinds: list[str] = []
    most = max((match.half_turns for match in matches), default=0)
    for match in matches:
        if node.kind == "node" and most - 2 < math.floor(1 / node.ratio + 1e-9) <= match.half_turns:
            return [*kinds, "weak"]
        kinds.append("secondary" if match.turns else "strong")
    return kinds


def shortfall(node: FoldedSingularity, matches: Sequence[Match | Passage]) -> str:
    if not matches or max(match.turns for match in matches) >= (node.secondary_canards or 0):
        return ""
    return (
        f"the manifolds from these seeds end short of the {node.secondary_canards} secondary canards "
        "of the singular limit: try other values of attracting= and repelling=, or a lower eps"
    )


def _same(first: Match, second: Match) -> bool:
    """Say whether two sections have given one canard."""
    near = abs(first.seeds[0] - second.seeds[0]) < 1e-7 + 10 * (first.doubt[0] + second.doubt[0])
    return bool(
        near and first.section is not second.section and abs(first.half_turns - second.half_turns) < 2
    )


def _zeros(function: Callable[[float], float], grid: np.ndarray) -> Iterator[float]:
    """Yield zeros of a function that is NaN in places, from the middle of the grid outwards."""
    for low, high in sorted(pairwise(grid), key=lambda cell: abs(sum(cell))):
        for _ in range(12):  # a zero may lie beside the edge of the domain
            if np.isnan(function(low)) == np.isnan(function(high)):
                break
            inside, outside = (high, low) if np.isnan(function(low)) else (low, high)
            middle = (low + high) / 2
            low, high = (middle, outside) if function(middle) * function(inside) > 0 else (inside, middle)
        if function(low) * function(high) < 0:
            try:
                yield scipy.optimize.brentq(function, low, high, xtol=NARROWEST, disp=False)
            except ValueError:  # a gap in the domain lies between the two signs
                continue
