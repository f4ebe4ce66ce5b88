"""The compiled integrator: Rodas5P with dense output, events, and a step limited by the unstable modes.

Each accepted step is stored as its two times and a row in the form given in `_dense`.
"""

from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import call_native, kernel_part, lean_kernel
from mmo_core.simulation._dense import value
from mmo_core.simulation._growing_modes import Counter, counter, limit_by_counting, limit_by_eigenvalues
from mmo_core.simulation._small_values import Depths, any_is_small, follow_down, is_at_origin
from mmo_core.simulation._sparse import Pattern
from mmo_core.simulation._step import Stepper, attempt, defect
from mmo_core.simulation._tableau import STAGES
from mmo_core.simulation._watching import NO_EVENT, Watch, first_event

ARRIVED, FULL, EVENT, FAILED = range(4)
# The entries of Workspace.clock. REMAINDER keeps the part of time too small to add to TIME, so that the
# upstroke of an exponential spike can be followed late in a run.
TIME, REMAINDER, STEP, LIMIT, CHECKED_STEP, UNCHECKED, ANY_SMALL = range(7)

_STEPS_BETWEEN_CHECKS = 12
_MOST_REJECTIONS = 100
_STIFF = 4.0
_NO_LIMIT_YET = 1e300  # on steps up to twice the present one; an infinite limit says that no mode grows


class Problem(NamedTuple):
    rhs: int
    jacobian: int
    parameters: np.ndarray
    rtol: float
    atol: np.ndarray
    max_step: float
    direction: float
    least_growth: float  # a mode that grows more slowly cannot matter within the run
    autonomous: bool


class Workspace(NamedTuple):
    clock: np.ndarray
    y: np.ndarray
    trial: np.ndarray
    b: np.ndarray
    jacobian: np.ndarray  # this and the next two, as `_step` describes them
    factors: np.ndarray
    report: np.ndarray
    pattern: Pattern
    depths: Depths


def workspace(stepper: Stepper, depths: Depths) -> Workspace:
    n, pattern = len(depths.atol), stepper.pattern
    sizes = ANY_SMALL + 1, n, n, n, stepper.size, len(pattern.columns), 2
    return Workspace._make([*map(np.zeros, sizes), pattern, depths])


# A run has one of these two, and None for the other. Numba compiles nothing for an argument that is None.
class Small(NamedTuple):
    attempt: int
    defect: int
    spectrum: np.ndarray


class Large(NamedTuple):
    stages: np.ndarray
    counter: Counter


def method(stepper: Stepper) -> tuple[Small | None, Large | None]:
    n, code = len(stepper.pattern.order), stepper.code
    if code is None:
        return None, Large(np.zeros((STAGES, n)), counter(stepper.pattern))
    return Small(code.address_of("attempt"), code.address_of("defect"), np.zeros((n, n), complex)), None


@kernel_part
def _flush(problem: Problem, work: Workspace, t: float, h: float) -> bool:
    """Put at 0 whatever is within the tolerance of it, unless the other variables would notice.

    Otherwise every long step takes a decayed variable just below 0, where its fractional power has no value.
    """
    y, trial, atol, n = work.y, work.trial, work.depths.atol, len(work.y)
    changed = False
    for i in range(n):
        trial[i] = y[i] if abs(y[i]) > atol[i] else 0.0
        changed |= trial[i] != y[i]
    call_native(problem.rhs, t, trial, problem.parameters, work.b)
    for i in range(n):
        effect = abs(h * (work.b[i] - work.jacobian[len(work.jacobian) - n + i]))
        changed &= np.isfinite(work.b[i]) and not (trial[i] and effect > atol[i] + problem.rtol * abs(y[i]))
    for i in range(n if changed else 0):
        y[i] = trial[i]
    return changed


@kernel_part
def _shorten(row: np.ndarray, s: float) -> None:
    for i in range(row.shape[1]):
        d0, d1, d2 = row[2, i], row[3, i], row[4, i]
        row[1, i] = value(row, i, s)
        row[4, i] = d2 * (s * s * s * s)
        row[3, i] = row[4, i] - (d2 - d1) * (s * s * s)
        row[2, i] = row[3, i] - (d1 - d0) * (s * s)


@lean_kernel
def advance(
    problem: Problem,
    work: Workspace,
    small: Small | None,
    large: Large | None,
    watch: Watch | None,
    t_stop: float,
    times: np.ndarray,
    rows: np.ndarray,
    count: int,
) -> tuple[int, int]:
    """Step until t_stop, a terminal event or the end of the buffers. Returns why, and how many rows are used.

    An event that is not terminal only ends a step. After one that is, `watch.gaps` and `watch.probe` hold the
    gaps before and just after it.
    """
    clock, y, jacobian, report, pattern = work.clock, work.y, work.jacobian, work.report, work.pattern
    p, direction, least = problem.parameters, problem.direction, problem.least_growth
    previous_error = previous_room = 1.0
    fraction = 0.0
    while count < len(rows):
        t, row = clock[TIME], rows[count]
        remaining = direction * (t_stop - t - clock[REMAINDER])
        if remaining <= 0.0 or t == t_stop:
            return ARRIVED, count
        call_native(problem.jacobian, t, y, p, jacobian)
        for i in range(len(jacobian) - len(y)):
            # sqrt(x) has an infinite slope at 0, yet the solution may be fine: error control decides.
            if not np.isfinite(jacobian[i]):
                jacobian[i] = 0.0
        size = min(clock[STEP], problem.max_step)
        clock[UNCHECKED] += 1
        clock[CHECKED_STEP] = min(clock[CHECKED_STEP], size)
        if clock[UNCHECKED] >= _STEPS_BETWEEN_CHECKS or min(size, clock[LIMIT]) > 2.0 * clock[CHECKED_STEP]:
            if small is not None:
                clock[LIMIT] = limit_by_eigenvalues(pattern, jacobian, direction, least, small.spectrum)
            if large is not None:
                # Only at the origin does it matter whether a mode grows that is too slow to limit the step.
                wanted = np.inf if is_at_origin(y, problem.atol) else 2.0 * min(size, 2.0 * clock[LIMIT])
                limit = limit_by_counting(pattern, jacobian, direction, least, wanted, large.counter)
                clock[LIMIT] = _NO_LIMIT_YET if limit == 2.0 * size else limit
            clock[CHECKED_STEP], clock[UNCHECKED] = min(size, clock[LIMIT]), 0
        size = min(size, clock[LIMIT])

        was_small, clock[ANY_SMALL] = clock[ANY_SMALL], any_is_small(y, problem.rtol, problem.atol)
        if was_small or clock[ANY_SMALL]:
            settled, ahead = problem.autonomous and clock[LIMIT] == np.inf, direction * min(size, remaining)
            follow_down(work.depths, y, pattern, jacobian, ahead, problem.rtol, problem.atol, settled)

        rejections, flushed = 0, False
        while True:
            last = size >= remaining
            h = direction * (remaining if last else size)
            t_next = t_stop if last else t + (h + clock[REMAINDER])
            given = t, h, t_next, problem.rtol, y, p, work.depths.atol, jacobian, work.factors, row, report
            if small is not None:
                call_native(small.attempt, *given)
            if large is not None:
                attempt(pattern, problem.rhs, large.stages, work.trial, work.b, given)
            error = report[0]
            if report[1] > _STIFF and error <= 1.0:
                if small is not None:
                    call_native(small.defect, *given)
                if large is not None:
                    defect(pattern, problem.rhs, large.stages, work.trial, work.b, given)
                error = error if report[0] <= error else report[0]
            if error <= 1.0:
                break
            flushed = np.isnan(error) and _flush(problem, work, t, h)
            if flushed:
                break
            rejections += 1
            size = abs(h) * (max(0.2, 0.85 * error**-0.1) if error < np.inf else 0.2)
            if rejections > _MOST_REJECTIONS or size < 1e-290:
                return FAILED, count
        if flushed:
            fraction = 0.0
            continue
        error = max(error, 1e-16)
        room = error**-0.1
        factor = 0.9 * room
        if rejections:
            factor = min(factor, 1.0)
        # Where the error is rising from step to step, anticipate it (Gustafsson's predictive control).
        if count > 0 and error > previous_error > 1e-4 and times[count - 1, 1] != times[count - 1, 0]:
            shrunk = h / (times[count - 1, 1] - times[count - 1, 0])
            factor *= max(0.3, min(1.0, shrunk * room / previous_room))
        previous_error, previous_room = error, room
        clock[STEP] = max(abs(h) * min(factor, 6.0), size if last else 0.0)

        if watch is not None:
            fraction = first_event(watch, row, t, t_next, 0.0, fraction != NO_EVENT)
            if fraction < 1.0:
                _shorten(row, fraction)
                h, last, t_next = h * fraction, False, t + fraction * (t_next - t)
        clock[REMAINDER] = 0.0 if last else (h + clock[REMAINDER]) - (t_next - t)
        clock[TIME], times[count, 0], times[count, 1] = t_next, t, t_next
        count += 1
        for i in range(len(y)):
            y[i] = row[1, i]
        if watch is not None:
            for i in range(watch.terminal):
                if watch.gaps[i] <= 0.0 < watch.probe[i]:
                    return EVENT, count
            for i in range(len(watch.gaps)):
                watch.gaps[i] = watch.probe[i]
    return FULL, count
