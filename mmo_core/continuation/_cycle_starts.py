"""The first cycle of a branch: beside a Hopf point, or from a simulation."""

from collections.abc import Callable, Iterator

import numpy as np

from mmo_core.continuation._arclength import Array, Point, axis, correct
from mmo_core.continuation._collocation import CycleCurve
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._floquet import spectrum
from mmo_core.continuation._hopf import critical_mode
from mmo_core.continuation._orbit import FEWEST_INTERVALS, Orbit
from mmo_core.equations._errors import SolverError
from mmo_core.simulation._trajectory import Trajectory

_WEAK = 0.01  # the share of the field that may be nonlinear on the first cycle
_RETURN = 0.05  # how closely a simulation must repeat, as a share of each amplitude


def _harmonic(state: Array, mode: Array, frequency: float) -> Orbit:
    mesh = np.linspace(0, 2 * np.pi / frequency, FEWEST_INTERVALS + 1)
    return Orbit.sample(lambda t: state + (np.exp(1j * frequency * t)[:, None] * mode).real, mesh)


def hopf_cycle(field: FreeField, hopf: Array, period: float | None) -> Point:
    """Return a Hopf point, given as (state, parameter), as a cycle of no amplitude and no tangent."""
    frequency, mode, _ = critical_mode(field.jacobian(hopf), period)
    u = _harmonic(hopf[:-1], 0 * mode, frequency).pack(hopf[-1])
    return Point(u, np.zeros(len(u)), np.zeros(len(u)))


def joins_hopf(curve: CycleCurve, point: Point, value: float) -> bool:
    """Say whether a small cycle is close to a Hopf point at `value`, with no fold between the two.

    The parameter then moves as the square of the amplitude, or too little to tell.
    """
    gap = point.u[-1] - value
    miss = abs(gap - point.tangent[-1] / (2 * curve.swelling(point)))
    error = 1e-9 * max(abs(value), 1 / point.weights[-1])
    return bool(abs(gap) * point.weights[-1] < curve.longest_step / 4 and miss < 0.5 * abs(gap) + error)


def beside_hopf(curve: CycleCurve, hopf: Array, period: float | None) -> Point:
    """Return a small cycle whose tangent points away from the Hopf point, on either side of it."""
    field, state, (low, high) = curve.field, hopf[:-1], curve.span
    jacobian, values = field.jacobian(hopf), field.values(hopf[-1:])
    frequency, mode, dual = critical_mode(jacobian, period)
    amplitude = 0.02 / np.max(np.abs(mode) / np.maximum(np.abs(state), 1.0))
    circle = (mode[:, None] * np.exp(2j * np.pi * np.arange(8) / 8)).real
    with np.errstate(all="ignore"):
        for _ in range(60):
            offsets = amplitude * circle
            nonlinear = field.system.rhs(state[:, None] + offsets, values) - jacobian @ offsets
            if np.abs(dual @ nonlinear).max() < _WEAK * frequency * amplitude:
                break
            amplitude /= 2
    found, centre = None, hopf_cycle(field, hopf, period).u
    for attempt in range(9):
        guess = _harmonic(state, amplitude * mode, frequency).pack(hopf[-1])
        weights = curve.weights(guess)
        # Variables that hardly take part in the mode are still to find their amplitudes.
        point = correct(curve, guess, (guess - centre) * weights**2, weights, patience=14)
        if point:
            found = point
            if low <= point.u[-1] <= high and joins_hopf(curve, point, hopf[-1]):
                break
        # Newton's method fails on too large a cycle, or through rounding on too small a one.
        amplitude *= 1 / 3 if found else 3.0 ** ((attempt + 1) * (-1) ** (attempt + 1))
    if found is None:
        raise SolverError(
            f"found no small cycle beside the Hopf point at {field.parameters[0]} = {hopf[-1]:.8g}, "
            "which may be degenerate; simulate a cycle and start from that"
        )
    return curve.prepare(curve.prepare(found))  # the second pass settles the scales


def from_simulation(curve: CycleCurve, run: Trajectory) -> Point:
    """Return the cycle that a run has settled on, with a tangent towards larger parameter values."""
    field, found = curve.field, []
    value = run.model.parameters[field.parameters[0]]

    def state(times: Array) -> Array:
        return field.reduced(np.column_stack(list(run.at(times).values())))

    for begin, end in _repeats(run):
        point = from_samples(curve, state, run.t, min(begin, end), max(begin, end), value)
        if point and spectrum(field, curve.orbit(point.u), value).stability == "stable":
            return point
        found += [point] if point else []
    if not found:
        raise SolverError(
            "the run does not end on a periodic orbit: it comes to rest, is irregular, or has not yet "
            "repeated itself; simulate for longer, or at another parameter value"
        )
    return found[0]


def from_samples(
    curve: CycleCurve, state: Callable[[Array], Array], times: Array, begin: float, end: float, value: float
) -> Point | None:
    """Correct one turn of an approximate orbit into a cycle at the same parameter value."""
    gap = np.diff(state(np.array([begin, end])), axis=0)

    def closed(t: Array) -> Array:
        return state(np.minimum(begin + t, end)) - gap * (t / (end - begin))[:, None]

    mesh = np.unique(np.concatenate([times[(times > begin) & (times < end)], [begin, end]])) - begin
    count = max(len(mesh) // 12, 2 * FEWEST_INTERVALS)
    orbit = Orbit.sample(
        closed, np.interp(np.linspace(0, len(mesh) - 1, count + 1), np.arange(len(mesh)), mesh)
    )
    for _ in range(3):  # coarsely, so that the mesh does not chase the integrator's own errors
        orbit = Orbit.sample(closed, orbit.better_mesh(1e-6))
    guess = orbit.pack(value)
    point = correct(curve, guess, axis(len(guess), -1), curve.weights(guess), patience=20)
    if point is None or np.abs(np.log(curve.orbit(point.u).scale / orbit.scale)).min() > 1:
        return None
    finer = curve.prepare(point)
    return correct(curve, np.append(finer.u[:-1], value), axis(len(finer.u), -1), finer.weights) or finer


def _repeats(run: Trajectory) -> Iterator[tuple[float, float]]:
    """Yield stretches at the end of a run after which it nearly repeats, shortest first."""
    names = run.model.variables
    states = np.column_stack([run[name] for name in names])
    late = states[np.abs(run.t - run.t[0]) >= np.abs(run.t[-1] - run.t[0]) / 2]
    size = np.abs(late).max(axis=0) + 1e-300
    swing = np.ptp(late, axis=0)
    if (swing < 1e-7 * size).all():
        return
    scale = np.maximum(swing, 1e-4 * np.maximum(size, swing.max()))
    k = int(np.argmax(swing > 0.01 * (swing / size).max() * size))
    events = run.crossings(names[k], float(late[:, k].min() + swing[k] / 2), direction="up")
    if len(events) > 1:
        returns = np.column_stack([events[name] for name in names])
        best, tried = 3 * _RETURN, 0
        for lag, miss in enumerate(np.abs((returns[-2::-1] - returns[-1]) / scale).max(axis=1), start=1):
            if miss < best / 3 and best > 1e-7 and tried < 5:
                best, tried = miss, tried + 1
                yield float(events.t[-1 - lag]), float(events.t[-1])
    elif np.abs((states[-1] - states[0]) / scale).max() < _RETURN:
        yield float(run.t[0]), float(run.t[-1])
