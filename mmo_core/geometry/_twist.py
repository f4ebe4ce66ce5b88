"""How far the slow manifolds twist about one canard, measured along that orbit alone.

Maxima of the fast variable miss the turns that ride on a drift. The tangent plane of a slow manifold misses
none: it contains the fast direction once in every half turn, and obeys the linearised equations.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mmo_core.geometry._section_map import SURVEY, SectionMap
from mmo_core.geometry._seed_curve import seed_tangent
from mmo_core.geometry._slow_fast import SlowFast
from mmo_core.geometry._stability import states_at, subdivided
from mmo_core.simulation._steps import prominent
from mmo_core.simulation._trajectory import Trajectory

_LONGEST_TURN = 0.1  # radians in one step of the linearised equations
_ALIGNED = 15.0  # once repelled by e to this power, a vector lies along the fast direction
_GAMMA = 1 - 0.5**0.5  # of the L-stable, two-stage, diagonally implicit Runge-Kutta method


def half_turns(
    shooters: Sequence[SectionMap], seeds: np.ndarray, halves: Sequence[Trajectory], tangents: np.ndarray
) -> int:
    """Return 0 for a strong canard, 2k for the kth secondary, and -1 for that of a folded saddle.

    `tangents` holds the derivative of each manifold's curve in the section by its seed. Where the manifolds
    nearly touch, only these tell on which side of one the other lies.
    """
    section = shooters[0].section
    geometry = section.geometry
    (fast,), end = geometry.fast, geometry.scaled(halves[0].end)
    (rate,), (jacobian,) = geometry.rates(end[None])
    tangents = section.vectors(tangents) / geometry.width
    across = _across(geometry, tangents, rate)
    count = 0
    for shooter, seed, run, last in zip(shooters, seeds, halves, across, strict=True):
        times, offsets = _carried(shooter, seed, run)
        # The sign in the section is known, and must overrule a zero that is misplaced just before it.
        signs = np.append(offsets[times < times[-1] - 0.5 / section.frequency], last) > 0
        count += int(np.diff(signs).sum())
    leads = tangents[:, fast] / across * _across(geometry, jacobian[:, fast], rate)
    # One more zero follows if the attracting tangent leads. A strong canard has two in all.
    return max(int(count + (leads[0] < leads[1])) - 2, -1)


def twist_times(
    geometry: SlowFast, state: Callable[[np.ndarray], np.ndarray], mesh: np.ndarray, held: int
) -> np.ndarray:
    """Return when, along a whole canard, the attracting manifold contains the fast direction.

    Its seeds have a constant value of the variable at `held`. The tangent is carried on past the fold, so
    that the other manifold is not needed.
    """
    points = state(mesh) / geometry.width
    growth, durations = geometry.layer_growth(points)[:, -1], np.diff(mesh)
    spectrum = np.sort(np.linalg.eigvals(geometry.rates(points)[1]), axis=1)[:, -3:]
    turning = np.abs(spectrum.imag).max(axis=1)
    rate = np.maximum(growth, np.where(np.abs(growth) < 3 * turning, turning, 0))
    past = np.flatnonzero((growth < 0) | (turning > growth / 3)).max(initial=0)
    repulsion = np.cumsum((np.maximum(growth[1:], 0) * durations)[past:])
    last = min(past + np.searchsorted(repulsion, _ALIGNED) + 1, len(durations))
    parts = 4 + (np.maximum(rate[1:], rate[:-1]) * durations / _LONGEST_TURN).astype(int)[:last]
    times = np.interp(subdivided(parts), np.arange(len(mesh)), mesh)
    tangent = seed_tangent(geometry, points[0], held)
    offsets = _offsets(geometry, np.diff(times), state(times) / geometry.width, tangent)
    return times[1:][np.diff(offsets > 0)]


def peaks(heights: np.ndarray) -> np.ndarray:
    return prominent(heights, np.full(len(heights), 100 * SURVEY))[0]


def _across(geometry: SlowFast, vectors: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the part of each vector that lies across both the flow and the fast direction."""
    y, z = geometry.slow
    return vectors[..., y] * rates[..., z] - vectors[..., z] * rates[..., y]


def _carried(shooter: SectionMap, seed: float, run: Trajectory) -> tuple[np.ndarray, np.ndarray]:
    """Carry the tangent of the curve of seeds along an orbit; return times, and `_across` at each."""
    geometry, steps = shooter.section.geometry, run._steps
    (fast,), slow = geometry.fast, geometry.slow
    # The integrator may stride over turns that are too small to trouble it.
    jacobians = geometry.rates(steps.rows[:, 1] / geometry.width)[1]
    coupling = (jacobians[:, fast, slow] * jacobians[:, slow, fast]).sum(axis=1)
    frequency = np.sqrt(np.maximum(-coupling - jacobians[:, fast, fast] ** 2 / 4, 0))
    places = subdivided(1 + (frequency * np.diff(steps.times)[:, 0] / _LONGEST_TURN).astype(int))[1:]
    times = np.interp(places, np.arange(len(steps.times) + 1), np.append(0, steps.times[:, 1]))
    tangent = (shooter.seeds(seed + 1e-6) - shooter.seeds(seed)) / geometry.width
    points = states_at(steps, places) / geometry.width
    return times, _offsets(geometry, shooter.side * np.diff(times), points, tangent)


def _offsets(geometry: SlowFast, lengths: np.ndarray, points: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """Carry a vector through points that are `lengths` apart in time, and return `_across` at each."""
    (rates, jacobians), identity = geometry.rates(points), np.eye(geometry.n)
    stage = np.linalg.inv(identity - _GAMMA * lengths[:, None, None] * (jacobians[1:] + jacobians[:-1]) / 2)
    maps = stage @ (stage + (1 / _GAMMA - 2) * (stage - identity))
    # The part along the flow does not shrink with the turns, and its error would swamp them.
    flow = rates[1:] / np.linalg.norm(rates[1:], axis=1, keepdims=True)
    maps -= flow[:, :, None] * (flow[:, None] @ maps)
    for doubling in range(len(maps).bit_length()):  # all the running products at once
        maps[2**doubling :] = maps[2**doubling :] @ maps[: -(2**doubling)]
        maps /= np.sqrt(np.einsum("kij,kij->k", maps, maps))[:, None, None]
    return _across(geometry, np.concatenate([tangent[None], maps @ tangent]), rates)
