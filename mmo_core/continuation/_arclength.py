"""Pseudo-arclength stepping along a curve of solutions, shared by everything that is continued.

Lengths are measured after each unknown is divided by its own scale, so no setting depends on units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from mmo_core.equations._errors import SolverError

Array = NDArray[np.float64]
Bounds = Mapping[int, tuple[float, float]]

_NEWTON_ITERATIONS = 9
_ROUNDING_FLOOR = 1e-6  # a correction this small that no longer shrinks is rounding noise
_CORNER_STEP = 1e-6  # a turn that survives steps this short is a corner or a crossing of two curves
_SHORTEST_STEP = 1e-9
SHARP = 1e-3  # a step this short may be at the tip of a pitchfork that is too narrow to go round


class Stalled(SolverError):
    """Newton's method fails however short the step."""


@dataclass(frozen=True, eq=False)
class Point:
    """A solution `u`, with a tangent that has unit length once multiplied by `weights`."""

    u: Array
    tangent: Array
    weights: Array
    iterations: int = 0

    @property
    def normal(self) -> Array:
        """The covector that measures arclength from this point."""
        return self.tangent * self.weights**2

    def reversed(self) -> "Point":
        return Point(self.u, -self.tangent, self.weights)


@dataclass(frozen=True, eq=False)
class Step:
    """A piece of the curve. `bound` is the index of the unknown whose limit ended it, if one did.

    A step that leapt over a stretch in which nothing can be solved has its middle at arclength `blur`.
    """

    start: Point
    length: float
    end: Point
    bound: int | None = None
    blur: float | None = None


class Curve(ABC):
    """Equations with one more unknown than they determine."""

    longest_step = 0.05
    turn = 0.1  # the angle, in radians, by which a step should turn the tangent
    tolerance = 1e-10

    @abstractmethod
    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        """Return Newton's correction and the tangent, whose products with `normal` are 0 and 1."""

    @abstractmethod
    def weights(self, u: Array) -> Array:
        """Return one over the scale of each unknown."""

    def trusts(self, step: Step) -> bool:
        """Say whether a converged step may be kept; if not, it is halved."""
        return True

    def outline(self, point: Point) -> tuple[Array, Array, Array]:
        """Return coordinates that mean the same in every step, their slopes, and their weights."""
        return point.u, point.tangent, point.weights

    def prepare(self, point: Point) -> Point:
        """Return the end of an accepted step as the start of the next, with new scales or a new mesh."""
        return unit_point(point.u, point.tangent, self.weights(point.u))


def parameter_scale(value: float, low: float, high: float) -> float:
    """Scale a parameter so that steps are a share of its range, or relative if the range spans decades."""
    nearest = min(abs(low), abs(high)) if low * high > 0 else 2e-3 * (high - low)
    return min(0.4 * (high - low), 4 * (abs(value) + nearest))


def axis(size: int, index: int) -> Array:
    """Return the normal that holds one unknown fixed."""
    normal = np.zeros(size)
    normal[index] = 1.0
    return normal


def unit_point(u: Array, tangent: Array, weights: Array, iterations: int = 0) -> Point:
    return Point(u, tangent / np.linalg.norm(tangent * weights), weights, iterations)


def correct(
    curve: Curve, guess: Array, normal: Array, weights: Array, *, patience: int = _NEWTON_ITERATIONS
) -> Point | None:
    """Find the curve in the hyperplane through `guess`; None if Newton's method does not converge."""
    u, previous = guess, np.inf
    for iteration in range(1, patience + 1):
        try:
            with np.errstate(all="ignore"):
                correction, tangent = curve.newton(u, normal, weights)
                size = float(np.linalg.norm(correction * weights))
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(size) and np.isfinite(tangent).all()):
            return None
        u = u + correction
        if size < curve.tolerance or previous / 2 < size < _ROUNDING_FLOOR:
            return unit_point(u, tangent, weights, iteration)
        if size > 2 * previous and iteration > patience - _NEWTON_ITERATIONS + 2:
            return None
        previous = size
    return None


def cubic_at(step: Step, s: float) -> Point:
    """Estimate the curve at arclength `s` from the ends of a step and their tangents."""
    start, end, x = step.start, step.end, s / step.length
    first, last = step.length * start.tangent, step.length * end.tangent / (start.normal @ end.tangent)
    chord = end.u - start.u
    cubic = start.u + x * chord + x * (1 - x) * ((1 - x) * (first - chord) + x * (chord - last))
    return unit_point(cubic, (1 - x) * first + x * last, start.weights)


def point_at(curve: Curve, step: Step, s: float) -> Point:
    """Return the solution at arclength `s` into a step."""
    if s <= 0 or s >= step.length:
        return step.start if s <= 0 else step.end
    cubic = cubic_at(step, s)
    # Newton's method is singular exactly where two curves cross; there the cubic is the best answer.
    return correct(curve, cubic.u, step.start.normal, step.start.weights) or cubic


def locate(
    curve: Curve,
    step: Step,
    test: Callable[[Point], float],
    within: tuple[float, float] | None = None,
    tolerance: float = 1e-12,
) -> tuple[float, Point]:
    """Return the arclength and the point at which `test` changes sign in a step."""
    seen: dict[float, tuple[float, Point]] = {}

    def value(s: float) -> float:
        if s not in seen:
            point = point_at(curve, step, s)
            seen[s] = test(point), point
        return seen[s][0]

    low, high = within or (0.0, step.length)
    if np.sign(value(low)) * np.sign(value(high)) < 0:
        s = scipy.optimize.brentq(value, low, high, xtol=tolerance * step.length, disp=False)
        value(s)
    else:  # the zero is at an end, to within rounding
        s = min(low, high, key=lambda end: abs(value(end)))
    return s, seen[s][1]


def cut(curve: Curve, step: Step, test: Callable[[Point], float], tolerance: float = 1e-12) -> Step:
    """Return the part of a step that leads to the zero of `test`."""
    return Step(step.start, *locate(curve, step, test, tolerance=tolerance))


def sign_changes(values: Array, trusted: NDArray[np.bool_]) -> list[int]:
    """Return each i such that the sign changes from sample i to i + 1, counting trusted samples only."""
    kept = np.flatnonzero(trusted)
    signs = np.sign(values)
    return [
        int(left + np.argmax(signs[left + 1 : right + 1] != signs[left]))
        for left, right in zip(kept[:-1], kept[1:], strict=True)
        if signs[left] != signs[right]
    ]


class _Heading:
    """Which way a curve has been bending, to notice a step that lands on another curve.

    The side branch of a narrow pitchfork runs almost along the main one, and a step past its tip lands there
    with little turning. But the bending reverses, and the step taken backwards does not lead home.
    """

    def __init__(self, curve: Curve, start: Point) -> None:
        self._curve, self._slopes = curve, [curve.outline(start)[1]]

    def follows(self, step: Step) -> bool:
        """Say whether a step stays on the curve, and if so remember it."""
        _, slope, weights = self._curve.outline(step.end)
        directions = np.array([*self._slopes, slope]) * weights
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        new = directions[-1] - directions[-2]
        old = directions[1] - directions[0] if len(directions) > 2 else -1e-3 * new
        reversing = (new * old < 0) & (np.abs(new) > np.maximum(np.abs(old), 0.3 * np.abs(new).max() + 1e-5))
        if reversing.any() and not self._leads_back(step, directions[-2], weights):
            return False
        self._slopes = [self._slopes[-1], slope]
        return True

    def _leads_back(self, step: Step, direction: Array, weights: Array) -> bool:
        start, end = step.start, step.end
        guess = end.u - step.length * end.tangent / (start.normal @ end.tangent)
        back = correct(self._curve, guess, start.normal, start.weights)
        if back is None:
            return True
        home = self._curve.outline(start)[0]
        gaps = np.array(
            [self._curve.outline(p)[0] - home for p in (back, Point(guess, end.tangent, end.weights))]
        )
        gaps *= weights
        found, guessed = np.linalg.norm(gaps - np.outer(gaps @ direction, direction), axis=1)
        return bool(found < 0.3 * guessed + 1e-6)


def walk(curve: Curve, start: Point, bounds: Bounds) -> Iterator[Step]:
    """Yield steps along the tangent of `start` until an unknown reaches its bound.

    Raises
    ------
    Stalled
        If no step can be taken. The steps already yielded stand.
    """
    length, failed, heading = curve.longest_step / 8, False, _Heading(curve, start)
    while length >= _SHORTEST_STEP:
        step = _attempt(curve, start, length, bounds)
        turn = _turn(step) if step else np.inf
        if step is None or (
            length > _CORNER_STEP
            and (turn > 2 * curve.turn or not curve.trusts(step) or not heading.follows(step))
        ):
            length, failed = min(length, step.length if step else length) / 2, True
            continue
        for index, (low, high) in bounds.items():
            step = _clip(curve, step, index, low, high)
        yield step
        if step.bound is not None:
            return
        growth = float(np.clip(curve.turn / max(turn, 1e-3), 0.6, 1.0 if failed else 2.0))
        if step.end.iterations > 5:
            growth = min(growth, 0.8)
        length, failed = min(length * growth, curve.longest_step), False
        start = curve.prepare(step.end)
    raise Stalled("Newton's method does not converge, however short the step")


def _attempt(curve: Curve, start: Point, length: float, bounds: Bounds) -> Step | None:
    guess = start.u + length * start.tangent
    for index, (low, high) in bounds.items():
        limit = min(max(guess[index], low), high)
        if limit == guess[index] or start.u[index] == limit:
            continue
        # Aim at the bound itself, because the equations may mean nothing beyond it.
        landing = start.u + (limit - start.u[index]) / start.tangent[index] * start.tangent
        landing[index] = limit
        end = correct(curve, landing, np.sign(start.tangent[index]) * axis(len(guess), index), start.weights)
        if end and 0 < (reach := float(start.normal @ (end.u - start.u))) < 2 * length:
            end.u[index] = limit
            return Step(start, reach, end, index)
    end = correct(curve, guess, start.normal, start.weights)
    return Step(start, length, end) if end else None


def _turn(step: Step) -> float:
    """Measure how far a step bends, by its tangents and by its chord, where a jump would show."""
    start, end = step.start, step.end
    miss = np.linalg.norm((end.u - start.u - step.length * start.tangent) * start.weights)
    swing = np.linalg.norm((end.tangent - start.tangent) * start.weights)
    return float(max(swing, 2 * miss / max(step.length, _CORNER_STEP)))


def _clip(curve: Curve, step: Step, index: int, low: float, high: float) -> Step:
    """Cut a step where one unknown first leaves its bounds, even if it turns round and comes back."""
    start, length, end = step.start, step.length, step.end
    ahead = start.u[index] + length * start.tangent[index]
    if start.tangent[index] * end.tangent[index] < 0 and not low <= ahead <= high:
        s, tip = locate(curve, step, lambda point: point.tangent[index])
        if not low <= tip.u[index] <= high:
            length, end = s, tip
    limit = min(max(end.u[index], low), high)
    if limit == end.u[index]:
        return step
    length, end = locate(curve, Step(start, length, end), lambda point: point.u[index] - limit)
    u = end.u.copy()
    u[index] = limit
    return Step(start, length, Point(u, end.tangent, end.weights), index)
