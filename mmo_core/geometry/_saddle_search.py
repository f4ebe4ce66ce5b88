"""The search for canards with several fast variables, where no orbit can be run backwards.

The time that an orbit takes to escape jumps at each canard, and bisection there gives one that follows the
saddle sheet a little way and turns back. Up to that turn it solves the canard's boundary-value problem with
a nearer end, and the end is then moved out along the sheet.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

import numpy as np

from mmo_core.continuation._arclength import Stalled, Step, walk
from mmo_core.geometry._canard_problem import CanardCurve, Frame, Passage, guess_from
from mmo_core.geometry._canard_search import NARROWEST, Search, scan
from mmo_core.geometry._segment import ROUGH, Segment
from mmo_core.geometry._spirals import CROWDED

MOST_CANARDS = 40
_MOST_FAILURES = 4  # in a row
_MOST_STEPS = 80
_SPLIT = 0.45  # off the middle, where two equal jumps would look like a straight line
_LOST = (
    "further in, orbits turn back that collocation cannot carry on to the repelling seeds, as their turns "
    "are too small for double precision or repelling= is too far out: any canards there are not listed"
)


class _Extension(CanardCurve):
    longest_step = 0.8

    def trusts(self, step: Step) -> bool:
        """The start should hardly move. If it does, Newton's method has gone over to the next canard."""
        n, width = self.geometry.n, self.geometry.width
        moves = np.array([step.end.u[:n] - step.start.u[:n], step.length * step.start.tangent[:n]])
        moved, expected = np.abs(moves / width).max(axis=1)
        return moved < 1e-6 + 2 * expected and super().trusts(step)


class SaddleSearch(Search):
    """Finds whole canards, in order along the attracting seeds."""

    _lingering = False  # whether some orbit was still turning when it was given up

    def passages(self, frame: Frame, count: int) -> tuple[list[Passage], str]:
        """Return the canards with fewer than `count` turns, and why more may lie further in, if they may."""
        found: list[Passage] = []
        failures, most, node = 0, count + 2, self._node
        weak = math.floor(1 / node.ratio + 1e-9)

        def either_way() -> bool:
            """At any other canard, the orbits further in are later. Drops in time are second passages."""
            return node.kind == "saddle" or bool(found and weak - 2 <= found[-1].half_turns < weak)

        for early, late in self._jumps(most, either_way):
            guess = self._until_turn(late, self._run(early, most)[2])
            passage = guess and self._extended(frame, guess)
            if passage and not any(_same(passage, other) for other in found):
                if early < late and found and passage.half_turns == 2 * found[-1].turns + 1:
                    # Where the manifolds nearly touch, the last twist is too late to be seen.
                    passage = passage._replace(turns=max(passage.turns, found[-1].turns + 1))
                if early < late or node.kind == "saddle" or passage.half_turns == weak:
                    found.append(passage)
                if passage.turns >= count - 1:
                    return found, f"the search stops at {count} canards: a larger first= finds more"
                failures = 0
            elif (failures := failures + 1) == _MOST_FAILURES:
                break
        if self._lingering and not failures:
            return found, (
                f"further in, orbits turn {most} times or more without escaping, as beside a stable "
                "equilibrium or a small cycle: any canards among them are not listed"
            )
        return found, _LOST if failures else ""

    def _jumps(self, most: int, either_way: Callable[[], bool]) -> Iterator[tuple[float, float]]:
        """Yield, from the outside, the early and the late seed at each jump in the time to escape."""
        frequency = self._shooters[0].section.frequency

        @cache
        def outcome(seed: float) -> tuple[float, int]:
            """The time in radians of a small oscillation, and the turning points."""
            times, points, turns = self._run(seed, most)
            heights = self._outwards * (points[:, self._fast] - self._node._point[self._fast])
            escapes = turns < most and heights[-1] >= heights.max(initial=0)
            self._lingering |= turns >= most
            return float(times[-1] * frequency) if escapes else math.inf, turns

        def between(left: float, right: float) -> Iterator[tuple[float, float]]:
            (before, fewer), (after, more) = outcome(left), outcome(right)
            delay, gain = after - before, more - fewer
            if either_way():
                delay, gain = abs(delay), abs(gain)
            # A turning point that merely appears delays nothing.
            if not (delay > 1 or (gain > 0 and abs(delay) > 0.03)):
                return
            if right - left < NARROWEST:
                if delay > 1 and more != fewer:
                    yield (left, right) if after > before else (right, left)
                return
            middle = left + _SPLIT * (right - left)
            if gain or not abs(outcome(middle)[0] - before - _SPLIT * (after - before)) < 0.03:
                yield from between(left, middle)
                yield from between(middle, right)

        low, high = self._shooters[0].seeds.ends
        seeds = [0.0]
        for seed in low * CROWDED:
            if outcome(seeds[0])[1] or len(seeds) < 3:
                seeds.insert(0, seed)
        return scan([*seeds, *(high * CROWDED)], between, 1.3)

    def _until_turn(self, seed: float, earlier: int) -> Segment | None:
        """Return an orbit as far as the turning point that follows some earlier ones."""
        times, points, turns = self._run(seed, earlier + 1)
        if turns <= earlier:
            return None
        end, width = self._turning_points(points)[earlier] + 1, self._geometry.width
        return guess_from(times[:end], points[:end] * width, width)

    def _extended(self, frame: Frame, guess: Segment) -> Passage | None:
        curve, (index, level) = _Extension(frame), frame.repelling
        if not (start := curve.settle(guess, guess.last[index], ROUGH)):
            return None
        rising = start.u[-1] < level
        bounds = {-1: (-np.inf, level) if rising else (level, np.inf)}
        with contextlib.suppress(Stalled):
            for step in islice(walk(curve, start if rising else start.reversed(), bounds), _MOST_STEPS):
                self._count_orbit()
                if not curve.on_sheets(step.end.u):
                    break
                if step.bound is not None:
                    return curve.passage(curve.segment(step.end.u), level, frame)
        return None


def _same(first: Passage, second: Passage) -> bool:
    doubt = 10 * (first.uncertainty + second.uncertainty) + 1e-9 * first.frame.section.geometry.width
    return bool((np.abs(first.states[0] - second.states[0]) < doubt).all())
