"""Where test functions vanish along the steps of a curve."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from mmo_core.continuation._arclength import SHARP, Array, Curve, Point, Step, locate, point_at, sign_changes

Tests = Callable[[Point], Sequence[float] | Array]
Found = tuple[int, float, int, Point, bool]

_TOUCH = 1e-2  # a minimum this small, beside the test at the ends of its step, may be a zero


def zeros_along(curve: Curve, steps: list[Step], tests: Tests) -> list[Found]:
    """Return the step, arclength, test and point of every zero in order, and whether the sign changes."""
    found = list(_test_zeros(curve, steps, tests))
    found += _bare_turns(curve, steps, {zero[0] for zero in found})
    return sorted(found, key=lambda zero: zero[:3])


def _test_zeros(curve: Curve, steps: list[Step], tests: Tests) -> Iterator[Found]:
    table = np.array([tests(point) for point in [steps[0].start, *(step.end for step in steps)]], dtype=float)
    for test, values in enumerate(table.T):

        def value(point: Point, test: int = test) -> float:
            return float(tests(point)[test])

        brackets = [(i, 0.0, steps[i].length) for i in sign_changes(values, np.abs(values) > 0)]
        for i in _dips(values):
            s, height = _lowest(curve, steps[i], value, np.sign(values[i] + values[i + 1]))
            if height < 0 and values[i] * values[i + 1] > 0:
                brackets += [(i, 0.0, s), (i, s, steps[i].length)]
            elif height < _TOUCH * np.abs(values[i : i + 2]).max() or steps[i].length < SHARP:
                yield i, s, test, point_at(curve, steps[i], s), False
        for i, low, high in brackets:
            s, point = locate(curve, steps[i], value, within=(low, high))
            yield i, s, test, point, True


def _lowest(curve: Curve, step: Step, test: Callable[[Point], float], sign: float) -> tuple[float, float]:
    """Minimise ``sign * test`` in a step, to get between two zeros that its ends do not show."""
    found = scipy.optimize.minimize_scalar(
        lambda s: sign * test(point_at(curve, step, s)),
        bounds=(0, step.length),
        options={"xatol": 1e-5 * step.length},
    )
    return float(found.x), float(found.fun)


def _bare_turns(curve: Curve, steps: list[Step], marked: set[int]) -> Iterator[Found]:
    """Yield, as touches of test 0, the turns of the last unknown in steps where no test shows anything."""
    points = [steps[0].start, *(step.end for step in steps)]
    slopes = np.array([point.tangent[-1] * point.weights[-1] for point in points])
    for i in set(sign_changes(slopes, np.abs(slopes) > 1e-9)) - marked:
        s, point = locate(curve, steps[i], lambda point: point.tangent[-1], tolerance=1e-6)
        yield i, s, 0, point, False


def _dips(values: Array) -> list[int]:
    """Return the steps beside a sample at which a test comes close to zero without changing sign."""
    size, steps = np.abs(values), set()
    for i in range(len(values)):
        near = size[max(i - 1, 0) : i + 2]
        if size[i] == near.min() and size[i] < 4 * (near.max() - size[i]):
            beside = [j for j in (i - 1, i) if 0 <= j < len(values) - 1]
            if size[i] > 0:
                steps |= {j for j in beside if values[j] * values[j + 1] > 0}
            elif len(beside) == 2 and values[i - 1] * values[i + 1] > 0:  # a sample fell on the touch
                steps.add(i)
    return sorted(steps)
