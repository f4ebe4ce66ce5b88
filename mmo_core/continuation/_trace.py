"""Curves of a few algebraic equations, traced with the zeros of their test functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from mmo_core.continuation._arclength import (
    Array,
    Bounds,
    Curve,
    Point,
    Stalled,
    Step,
    axis,
    correct,
    cut,
    parameter_scale,
    point_at,
    unit_point,
    walk,
)
from mmo_core.continuation._zeros import Tests, zeros_along
from mmo_core.equations._errors import SolverError

Equations = Callable[[Array], tuple[Array, Array]]

_CROSSING = 1e-5  # curves that come closer than this, in scaled units, are taken to cross
MOST_STEPS = 5000
_MOST_LEAPS = 20
_DIVERGED = 1e12  # growth of an unknown, relative to its first scale


@dataclass(frozen=True, eq=False)
class Zero:
    """A located zero of test number `test`. It is also row `index` of the path."""

    test: int
    index: int
    point: Point
    step: Step

    @property
    def s(self) -> float:
        """The arclength into the step."""
        return float(self.step.start.normal @ (self.point.u - self.step.start.u))


@dataclass(frozen=True, eq=False)
class Path:
    """The points of a curve in order, one a row, and why it ends.

    An end is "range", "closed", "max_steps", "diverged", "stopped" or "stalled". `ends` holds the reason at
    the first row and at the last; the first is "start" unless the curve was traced both ways. `touches` are
    where a test all but reaches zero and turns back, or the last unknown turns with no zero; each
    lies just before row `index`.
    """

    u: Array
    zeros: tuple[Zero, ...]
    ends: tuple[str, str]
    touches: tuple[Zero, ...] = ()


class AlgebraicCurve(Curve):
    """Solutions of m equations in m + 1 unknowns, each unknown measured against its own present size."""

    def __init__(self, equations: Equations, guess: Array, bounds: Bounds) -> None:
        self.equations = equations
        self.bounds = bounds
        self.largest = np.abs(guess)
        self.floor = self._smallest_scales(guess)

    def _smallest_scales(self, u: Array) -> Array:
        """Give a scale to unknowns that start at zero, from how far the others can move them."""
        size = np.abs(u)
        for index, (low, high) in self.bounds.items():
            size[index] = high - low
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(self.equations(u)[1], posinf=0.0, neginf=0.0)
        jacobian = jacobian / _row_sizes(jacobian)[:, None]
        reach = np.abs(np.linalg.pinv(jacobian[:, :-1])) @ (np.abs(jacobian) @ size)
        reach = np.append(reach, size[-1])
        unknown = np.maximum(reach, size) < 1e-14
        return np.where(unknown, 0.1, np.minimum(1e-3 * np.maximum(reach, size), 0.1))

    def weights(self, u: Array) -> Array:
        scale = np.abs(u) + 0.03 * self.largest + self.floor
        for index, (low, high) in self.bounds.items():
            scale[index] = parameter_scale(u[index], low, high)
        return 1 / scale

    def _bordered(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        residual, jacobian = self.equations(u)
        matrix = np.vstack([jacobian, normal]) / weights
        rows = _row_sizes(matrix)
        sides = np.zeros((len(u), 2))
        sides[:-1, 0], sides[-1, 1] = -np.asarray(residual), 1.0
        return matrix / rows[:, None], sides / rows[:, None]

    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        correction, tangent = np.linalg.solve(*self._bordered(u, normal, weights)).T / weights
        return correction, tangent

    def _determinant(self, point: Point) -> tuple[float, float]:
        """Return its sign, which changes only where another curve crosses, and the logarithm of its size."""
        sign, size = np.linalg.slogdet(self._bordered(point.u, point.normal, point.weights)[0])
        return float(sign), float(size)

    def is_blurred(self, point: Point, margin: float = 1.0) -> bool:
        """Say whether rounding errors are magnified so much that the curve's direction is in doubt."""
        matrix = self._bordered(point.u, point.normal, point.weights)[0]
        return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix) > 1e11 * margin)

    def trusts(self, step: Step) -> bool:
        """Pass a change of orientation only at a true crossing, where the curve stays straight.

        Two curves that nearly cross also look like one from afar, but bend away from each other in between.
        """
        (before, first), (after, last) = self._determinant(step.start), self._determinant(step.end)
        if before * after >= 0:
            return True
        # Where many curves meet, the determinant falls as a high power, and is soon lost in rounding.
        floor = max(first, last) + np.log(1e-6)
        while step.length > _CROSSING:
            start, end, middle = step.start, step.end, point_at(self, step, 0.45 * step.length)
            sign, size = self._determinant(middle)
            if size < floor:
                break
            expected = 0.55 * start.tangent + 0.45 * end.tangent
            if np.linalg.norm((middle.tangent - expected) * start.weights) > 0.02:
                return False
            start, end = (middle, end) if sign == before else (start, middle)
            step = Step(start, float(start.normal @ (end.u - start.u)), end)
        return True

    def prepare(self, point: Point) -> Point:
        self.largest = np.maximum(self.largest, np.abs(point.u))
        return super().prepare(point)


def _row_sizes(matrix: Array) -> Array:
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def trace(
    equations: Equations,
    guess: Array,
    bounds: Bounds,
    *,
    direction: int = 1,
    tests: Tests | None = None,
    stop: Callable[[Array], float] | None = None,
    max_steps: int = MOST_STEPS,
) -> Path:
    """Follow the solutions of m equations in m + 1 unknowns.

    Parameters
    ----------
    equations
        Maps u to the residual, shape (m,), and its Jacobian, shape (m, m + 1).
    guess
        Close to a solution. The last unknown is held fixed while it is corrected, if that is possible.
    bounds
        ``{index: (low, high)}`` for the parameters. A range also sets the scale of its unknown.
    direction
        1 or -1: the last unknown increases or decreases at first. 0: both ways, joined into one path.
    tests
        Maps a `Point` to a few continuous functions, whose zeros are located. Exactly 0, or NaN, is no sign.
    stop
        The curve ends, on the zero, where this function of u turns negative.

    Raises
    ------
    SolverError
        If there is no solution near `guess`. Later failures end the path as "stalled".
    """
    guess = np.asarray(guess, dtype=float)
    curve = AlgebraicCurve(equations, guess, bounds)
    start = _first_point(curve, guess)
    steps, end = _steps(curve, start.reversed() if direction < 0 else start, stop, max_steps)
    beginning = "start"
    if direction == 0 and end == "closed":
        beginning = end
    elif direction == 0:
        curve.largest = np.abs(guess)
        back, beginning = _steps(curve, start.reversed(), stop, max_steps)
        steps = [_backwards(step) for step in reversed(back)] + steps
    if not steps:
        return Path(start.u[None], (), (beginning, end))
    found = zeros_along(curve, steps, tests) if tests else []
    rows, zeros, touches = [steps[0].start.u], [], []
    for number, step in enumerate(steps):
        while found and found[0][0] == number:
            _, _, test, point, crosses = found.pop(0)
            if crosses:
                zeros.append(Zero(test, len(rows), point, step))
                rows.append(point.u)
            else:
                touches.append(Zero(test, len(rows), point, step))
        rows.append(step.end.u)
    return Path(np.array(rows), tuple(zeros), (beginning, end), tuple(touches))


def crossings(equations: Equations, rows: Array, gap: Callable[[Array], float]) -> list[Array]:
    """Solve for the points of a traced curve, given by its rows, at which a linear function vanishes."""
    gaps, found = [gap(u) for u in rows], []
    closed = len(rows) > 1 and (rows[0] == rows[-1]).all()
    for i in range(len(rows) - closed):
        if gaps[i] == 0:
            found.append(rows[i])
        elif i + 1 < len(rows) and gaps[i] * gaps[i + 1] < 0:
            found.append(_between(equations, rows[i], rows[i + 1], gap))
    return found


def _between(equations: Equations, here: Array, there: Array, gap: Callable[[Array], float]) -> Array:
    """Search along the chord between two neighbours, since holding the unknown fixed fails beside a fold."""
    curve = AlgebraicCurve(equations, (here + there) / 2, {})
    weights = curve.weights(here)

    def solution(share: float) -> Array:
        guess = here + share * (there - here)
        point = correct(curve, guess, (there - here) * weights**2, weights) if 0 < share < 1 else None
        return point.u if point else there if share == 1 else guess

    return solution(scipy.optimize.brentq(lambda share: gap(solution(share)), 0, 1, xtol=1e-14))


def _first_point(curve: AlgebraicCurve, guess: Array) -> Point:
    weights = curve.weights(guess)
    point = correct(curve, guess, axis(len(guess), -1), weights, patience=30)
    if point is None or abs(point.tangent[-1] * weights[-1]) < 1e-6:  # at a fold in the last unknown
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(curve.equations(guess)[1] / weights, posinf=0.0, neginf=0.0)
        along = np.linalg.svd(jacobian / _row_sizes(jacobian)[:, None])[2][-1]
        point = correct(curve, guess, np.copysign(1, along[-1]) * along * weights, weights, patience=30)
    if point is None:
        raise SolverError(f"there is no regular solution near {guess.tolist()}; give a better guess")
    return curve.prepare(point)


def _backwards(step: Step) -> Step:
    start = step.end.reversed()
    return Step(start, float(start.normal @ (step.start.u - start.u)), step.start.reversed())


def _steps(
    curve: AlgebraicCurve, start: Point, stop: Callable[[Array], float] | None, max_steps: int
) -> tuple[list[Step], str]:
    steps: list[Step] = []
    ahead, leaps = walk(curve, start, curve.bounds), 0
    while True:
        try:
            step = next(ahead, None)
            if step is None:
                return steps, "range"
            trouble = step.end if step.length < curve.longest_step / 3 else None
        except Stalled:
            step, trouble = None, steps[-1].end if steps else None
        if trouble and leaps < _MOST_LEAPS and curve.is_blurred(trouble, 1.0 if step else 0.1):
            leaps += 1
            if leap := _leap(curve, steps, trouble):
                steps, step = leap
                ahead = walk(curve, curve.prepare(step.end), curve.bounds)
        if step is None:
            return steps, "stalled"
        if stop and stop(step.end.u) < 0:
            step = cut(curve, step, lambda point: stop(point.u))
            return [*steps, step] if step.length > 0 else steps, "stopped"
        if len(steps) > 2 and (closing := _closing(curve, step, start)):
            return [*steps, closing], "closed"
        if step.length > 0:
            steps.append(step)
        if step.bound is None and len(steps) >= max_steps:
            return steps, "max_steps"
        if np.abs(step.end.u * start.weights)[:-1].max(initial=0.0) > _DIVERGED or _hugs_bound(curve, steps):
            return steps, "diverged"


def _hugs_bound(curve: AlgebraicCurve, steps: list[Step]) -> bool:
    """Say whether a parameter tends to the end of its range without reaching it, as the rest runs off."""
    for index, ends in curve.bounds.items() if len(steps) > 2 and steps[-1].bound is None else ():
        gaps = np.abs(np.subtract.outer([step.end.u[index] for step in steps[-3:]], ends)).min(axis=1)
        if 0 < gaps[2] < 0.99 * gaps[1] and gaps[1] < gaps[0] < 1e-10 / steps[-1].end.weights[index]:
            return True
    return False


def _leap(curve: AlgebraicCurve, steps: list[Step], blurred: Point) -> tuple[list[Step], Step] | None:
    """Go back to firm ground, and cross in one long step a place where many curves meet.

    Rounding hides the curve in a whole stretch there. Return the steps that stand, and the new one.
    """
    firm = next((i for i in reversed(range(len(steps))) if not curve.is_blurred(steps[i].start, 0.1)), None)
    if firm is None:
        return None
    start = steps[firm].start
    blur = float(start.normal @ (blurred.u - start.u))
    for length in (2.5 * blur, 2 * blur, 3.3 * blur) if blur > 0 else ():
        guess = start.u + length * start.tangent
        end = correct(curve, guess, start.normal, start.weights)
        if end is None or curve.is_blurred(end):
            continue
        inside = all(low <= end.u[index] <= high for index, (low, high) in curve.bounds.items())
        if inside and np.linalg.norm((end.u - guess) * start.weights) < 0.2 * length:
            return steps[:firm], Step(start, length, end, blur=blur)
    return None


def _closing(curve: Curve, step: Step, first: Point) -> Step | None:
    """Return the part of a step that leads back to the first point, if it passes through it."""
    here = step.start
    s = float(here.normal @ (first.u - here.u))
    if not 0 < s <= step.length or np.linalg.norm((first.u - here.u) * here.weights) > 2 * step.length:
        return None
    if np.linalg.norm((point_at(curve, step, s).u - first.u) * here.weights) > 1e-7:
        return None
    return Step(here, s, unit_point(first.u, first.tangent, here.weights))
