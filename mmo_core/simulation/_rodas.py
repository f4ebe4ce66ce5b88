"""The compiled integrator: Rodas5P with dense output, events, and a step limited by the unstable modes.

Each accepted step is stored as its two times and a row in the form given in `_dense`.
"""

from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import call_native, kernel_part, lean_kernel
from mmo_core.simulation._dense import value
from mmo_core.simulation._small_matrices import eigenvalues_to_diagonal, factorise, substitute
from mmo_core.simulation._tableau import DENSE, GAMMA, NODES, STAGES, TIME_WEIGHTS, A, C

ARRIVED, FULL, EVENT, FAILED = range(4)
# The entries of Workspace.clock. REMAINDER keeps the part of time too small to add to TIME, so that the
# upstroke of an exponential spike can be followed late in a run.
TIME, REMAINDER, STEP, LIMIT, CHECKED_STEP, UNCHECKED = range(6)

_SAMPLES = 4
_STEPS_BETWEEN_CHECKS = 12
_MOST_REJECTIONS = 100
_DENSE_SLACK = 10.0


class Problem(NamedTuple):
    rhs: int
    jacobian: int
    gaps: int
    parameters: np.ndarray
    offsets: np.ndarray  # added to the gaps, so that a new threshold compiles nothing
    terminal: int  # this many gaps end the call when they turn positive; the others only end a step
    rtol: float
    atol: np.ndarray
    max_step: float
    direction: float
    least_growth: float  # a mode that grows more slowly cannot matter within the run


class Workspace(NamedTuple):
    clock: np.ndarray
    y: np.ndarray
    trial: np.ndarray
    b: np.ndarray
    jacobian: np.ndarray  # with the derivatives in time and the field itself, as `System.jacobian` gives them
    factors: np.ndarray
    order: np.ndarray
    k: np.ndarray
    spectrum: np.ndarray
    gaps: np.ndarray
    probe: np.ndarray
    samples: np.ndarray


def workspace(n: int, n_gaps: int) -> Workspace:
    return Workspace(
        clock=np.zeros(UNCHECKED + 1),
        y=np.zeros(n),
        trial=np.zeros(n),
        b=np.zeros(n),
        jacobian=np.zeros(n * n + 2 * n),
        factors=np.zeros(n * n),
        order=np.zeros(n, np.uint64),
        k=np.zeros(n * STAGES),
        spectrum=np.zeros((n, n), complex),
        gaps=np.zeros(n_gaps),
        probe=np.zeros(n_gaps),
        samples=np.zeros((_SAMPLES + 1, n_gaps)),
    )


@kernel_part
def unstable_step_limit(jacobian: np.ndarray, spectrum: np.ndarray, direction: float, least: float) -> float:
    """The longest step at which every growing mode still grows.

    Error control cannot see a mode smaller than the tolerance, and a long implicit step damps it.
    """
    n = len(spectrum)
    for i in range(n):
        for j in range(n):
            spectrum[i, j] = direction * jacobian[i * n + j]
    eigenvalues_to_diagonal(spectrum)
    limit = np.inf
    for i in range(n):
        growth, size = spectrum[i, i].real, abs(spectrum[i, i])
        if growth > least and growth > 1e-9 * size:
            # The method's own damping, of order (h size)^6 a step, must stay far below the growth.
            limit = min(limit, min(1.0, 2.0 * (growth / size) ** 0.2) / size)
    return limit


@kernel_part(forceinline=True)
def _stage(problem: Problem, work: Workspace, t: float, h: float, t_next: float, stage: int, n: int) -> None:
    """Fill in one stage's n entries of `work.k`, and leave its state in `work.trial`."""
    y, trial, b, k, per_step = work.y, work.trial, work.b, work.k, 1.0 / h
    for i in range(n):
        total = 0.0
        for j in range(stage):
            total += A[stage, j] * k[i * STAGES + j]
        trial[i] = y[i] + total
    call_native(problem.rhs, t + NODES[stage] * (t_next - t), trial, problem.parameters, b)
    for i in range(n):
        total = 0.0
        for j in range(stage):
            total += C[stage, j] * k[i * STAGES + j]
        b[i] += total * per_step + TIME_WEIGHTS[stage] * h * work.jacobian[n * n + i]
    substitute(work.factors, work.order, b, k, stage, STAGES, n)


@kernel_part(forceinline=True)
def _attempt(problem: Problem, work: Workspace, t: float, h: float, t_next: float, row: np.ndarray) -> float:
    """Take a step into `row`, and return the square of its error in units of the tolerance."""
    # With the size as a constant the loops unroll, which saves a sixth. Each size adds to the compile time,
    # and as a bare number it would add more: Numba would compile every callee again.
    n = len(work.y)
    if n == 3:
        return _attempt_of_size(problem, work, t, h, t_next, row, np.intp(3))
    if n == 4:
        return _attempt_of_size(problem, work, t, h, t_next, row, np.intp(4))
    return _attempt_of_size(problem, work, t, h, t_next, row, n)


@kernel_part(forceinline=True)
def _attempt_of_size(
    problem: Problem, work: Workspace, t: float, h: float, t_next: float, row: np.ndarray, n: int
) -> float:
    y, trial, b, k, jacobian, factors = work.y, work.trial, work.b, work.k, work.jacobian, work.factors
    per_step, stiffness = 1.0 / h, 0.0
    for i in range(n):
        for j in range(n):
            factors[i * n + j] = -jacobian[i * n + j]
        factors[i * n + i] += per_step / GAMMA
        stiffness = max(stiffness, abs(h * jacobian[i * n + i]))
        b[i] = jacobian[n * n + n + i] + TIME_WEIGHTS[0] * h * jacobian[n * n + i]
    factorise(factors, work.order, n)
    substitute(factors, work.order, b, k, 0, STAGES, n)
    for stage in range(1, STAGES):
        _stage(problem, work, t, h, t_next, stage, n)
    error = 0.0
    for i in range(n):
        last = k[i * STAGES + STAGES - 1]
        row[0, i], row[1, i] = y[i], trial[i] + last
        for m in range(3):
            total = 0.0
            for j in range(STAGES):
                total += DENSE[m, j] * k[i * STAGES + j]
            row[2 + m, i] = total
        error += (last / (problem.atol[i] + problem.rtol * max(abs(y[i]), abs(row[1, i])))) ** 2
        error += 0.0 * (row[1, i] + row[4, i])  # NaN on overflow
    if stiffness > 4.0 and error <= n:
        # A stiff step can end on the solution yet miss it in between: test the interpolant's defect.
        _interpolate(row, 0.5, trial)
        call_native(problem.rhs, 0.5 * (t + t_next), trial, problem.parameters, b)
        for i in range(n):
            b[i] -= (row[1, i] - row[0, i] + 0.25 * (row[3, i] + row[4, i])) * per_step
        substitute(factors, work.order, b, k, 0, STAGES, n)  # The stages are no longer needed.
        defect = 0.0
        for i in range(n):
            defect += (k[i * STAGES] / (_DENSE_SLACK * (problem.atol[i] + problem.rtol * abs(trial[i])))) ** 2
        if not defect <= error:
            error = defect
    return error / n


@kernel_part(forceinline=True)
def _interpolate(row: np.ndarray, s: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = value(row, i, s)


@kernel_part(forceinline=True)
def _fired(problem: Problem, work: Workspace, t: float, t_next: float, row: np.ndarray, s: float) -> bool:
    """Whether an event lies before the fraction s of the step. Leaves the state and the gaps there."""
    _interpolate(row, s, work.trial)
    call_native(problem.gaps, t + s * (t_next - t), work.trial, problem.parameters, work.probe)
    found = False
    for i in range(len(work.gaps)):
        work.probe[i] += problem.offsets[i]
        if i < problem.terminal:
            found |= work.gaps[i] <= 0.0 < work.probe[i]
        else:
            found |= (work.gaps[i] >= 0.0) != (work.probe[i] >= 0.0)
    return found


@kernel_part(forceinline=True)
def _first_event(problem: Problem, work: Workspace, t: float, t_next: float, row: np.ndarray) -> float:
    """The fraction of the step just past its first event, or 2 if there is none."""
    samples, n_gaps = work.samples, len(work.gaps)
    for i in range(n_gaps):
        samples[0, i] = work.gaps[i]
    before, after = 0.0, 2.0
    for m in range(1, _SAMPLES + 1):
        if _fired(problem, work, t, t_next, row, m / _SAMPLES):
            before, after = (m - 1) / _SAMPLES, m / _SAMPLES
            break
        for i in range(n_gaps):
            samples[m, i] = work.probe[i]
            if i < problem.terminal and work.probe[i] <= 0.0:
                work.gaps[i] = work.probe[i]
    if after > 1.0:
        # A peak can cross and return between two samples: look at the vertex of each parabola.
        for i in range(n_gaps):
            for m in range(1, _SAMPLES):
                left, middle, right = samples[m - 1, i], samples[m, i], samples[m + 1, i]
                bend = left - 2.0 * middle + right
                if abs(middle) < abs(bend) and bend * middle > 0.0 and abs(left - right) < 2.0 * abs(bend):
                    vertex = (m + 0.5 * (left - right) / bend) / _SAMPLES
                    if vertex < after and _fired(problem, work, t, t_next, row, vertex):
                        before, after = (m - 1) / _SAMPLES, vertex
    if after > 1.0:
        for i in range(n_gaps):
            work.probe[i] = samples[_SAMPLES, i]
        return after
    for _ in range(54):
        middle = 0.5 * (before + after)
        if _fired(problem, work, t, t_next, row, middle):
            after = middle
        else:
            before = middle
    _fired(problem, work, t, t_next, row, after)
    return after


@kernel_part
def _shorten(row: np.ndarray, s: float, end: np.ndarray) -> None:
    for i in range(len(end)):
        d0, d1, d2 = row[2, i], row[3, i], row[4, i]
        row[1, i] = end[i]
        row[4, i] = d2 * s**4
        row[3, i] = row[4, i] - (d2 - d1) * s**3
        row[2, i] = row[3, i] - (d1 - d0) * s**2


@lean_kernel
def advance(
    problem: Problem, work: Workspace, t_stop: float, times: np.ndarray, rows: np.ndarray, count: int
) -> tuple[int, int]:
    """Step until t_stop, a terminal event or the end of the buffers. Returns why, and how many rows are used.

    After an event, `work.gaps` and `work.probe` hold the gaps just before and just after it.
    """
    clock, y, direction, n_gaps = work.clock, work.y, problem.direction, len(work.gaps)
    previous_error = previous_room = 1.0
    while count < len(rows):
        t, row = clock[TIME], rows[count]
        remaining = direction * (t_stop - t - clock[REMAINDER])
        if remaining <= 0.0 or t == t_stop:
            return ARRIVED, count
        call_native(problem.jacobian, t, y, problem.parameters, work.jacobian)
        for i in range(len(work.jacobian) - len(y)):
            # sqrt(x) has an infinite slope at 0, yet the solution may be fine: error control decides.
            if not np.isfinite(work.jacobian[i]):
                work.jacobian[i] = 0.0
        size = min(clock[STEP], problem.max_step)
        clock[UNCHECKED] += 1
        clock[CHECKED_STEP] = min(clock[CHECKED_STEP], size)
        if clock[UNCHECKED] >= _STEPS_BETWEEN_CHECKS or min(size, clock[LIMIT]) > 2.0 * clock[CHECKED_STEP]:
            clock[LIMIT] = unstable_step_limit(work.jacobian, work.spectrum, direction, problem.least_growth)
            clock[CHECKED_STEP], clock[UNCHECKED] = min(size, clock[LIMIT]), 0
        size = min(size, clock[LIMIT])

        rejections = 0
        while True:
            last = size >= remaining
            h = direction * (remaining if last else size)
            t_next = t_stop if last else t + (h + clock[REMAINDER])
            error = _attempt(problem, work, t, h, t_next, row)
            if error <= 1.0:
                break
            rejections += 1
            size = abs(h) * (max(0.2, 0.85 * error**-0.1) if error < np.inf else 0.2)
            if rejections > _MOST_REJECTIONS or size < 1e-290:
                return FAILED, count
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

        fraction = _first_event(problem, work, t, t_next, row) if n_gaps else 2.0
        if fraction < 1.0:
            _shorten(row, fraction, work.trial)
            h, last, t_next = h * fraction, False, t + fraction * (t_next - t)
        clock[REMAINDER] = 0.0 if last else (h + clock[REMAINDER]) - (t_next - t)
        clock[TIME], times[count, 0], times[count, 1] = t_next, t, t_next
        count += 1
        for i in range(len(y)):
            y[i] = row[1, i]
        for i in range(problem.terminal):
            if work.gaps[i] <= 0.0 < work.probe[i]:
                return EVENT, count
        for i in range(n_gaps):
            work.gaps[i] = work.probe[i]
    return FULL, count
