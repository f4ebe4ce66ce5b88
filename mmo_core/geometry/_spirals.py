"""Plane curves that wind into a point: sampling them as deep as precision allows, and intersecting two."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

PlaneCurve = Callable[[float], np.ndarray]  # NaN where the curve is not defined

CROWDED = np.geomspace(1e-4, 1, 12)  # the first samples, as shares of the way to each end
_MOST_SAMPLES = 2500
_SHARPEST_BEND = 0.3
_UNEVEN = 4.0
_FINEST_STEP = 1e-13


class Spiral(NamedTuple):
    """Samples in order from the outside. The first `resolved` lie further apart than the noise."""

    parameters: np.ndarray
    points: np.ndarray
    resolved: int
    collapses: bool  # whether a whole stretch of the curve lies within the noise
    unfinished: bool = False  # whether sampling stopped at its limit

    @property
    def angles(self) -> np.ndarray:
        """The direction of each resolved chord, counting whole turns."""
        chords = np.diff(self.points[: self.resolved], axis=0)
        return np.unwrap(np.arctan2(chords[:, 1], chords[:, 0]))


def sample(
    curve: PlaneCurve, ends: tuple[float, float], noise: float, wanted: Sequence[float] = ()
) -> Spiral:
    """Halve chords until they turn gently, and return the unbroken piece that turns most.

    Given `wanted` parameters, stop a little beyond them, and prefer the piece that holds most of them.
    """
    first = np.array([*(ends[0] * CROWDED), 0.0, *(ends[1] * CROWDED)])
    if wanted:
        last = min(max(wanted) + 0.3 * (np.ptp(wanted) / len(wanted) or abs(wanted[0])), ends[1])
        first = np.array([*first[first < last], *wanted, last])
    known = {s: curve(s) for s in first}
    while True:
        parameters = np.array(sorted(known))
        points = np.array([known[s] for s in parameters])
        coarse = _coarse_chords(points, noise) & (np.diff(parameters) > _FINEST_STEP)
        if not coarse.any() or len(known) > _MOST_SAMPLES:
            break
        known |= {s: curve(s) for s in (parameters[:-1] + parameters[1:])[coarse] / 2}
    # A long chord that halving cannot shorten is a jump.
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    jumps = (np.diff(parameters) <= _FINEST_STEP) & (
        lengths > 100 * np.fmax(_shorter_neighbour(lengths), noise)
    )
    pieces = np.split(np.arange(len(points)), np.flatnonzero(np.isnan(lengths) | jumps) + 1)
    spirals = [_spiral(parameters[piece], points[piece], noise, bool(coarse.any())) for piece in pieces]

    def merit(spiral: Spiral) -> tuple[int, float]:
        held = sum(spiral.parameters[0] <= s <= spiral.parameters[-1] for s in wanted)
        return (held, np.ptp(spiral.angles)) if spiral.resolved > 2 else (-1, -1.0)

    return max(spirals, key=merit)


def _shorter_neighbour(lengths: np.ndarray) -> np.ndarray:
    return np.fmin(np.append(np.nan, lengths[:-1]), np.append(lengths[1:], np.nan))


def _coarse_chords(points: np.ndarray, noise: float) -> np.ndarray:
    chords = np.diff(points, axis=0) @ [1, 1j]
    lengths, missing = np.abs(chords), np.isnan(points[:, 0])
    bends = np.abs(np.angle(chords[1:] * chords[:-1].conj())) > _SHARPEST_BEND
    bent = np.append(bends, False) | np.append(False, bends)
    # A chord far longer than its neighbour may have skipped a whole turn.
    uneven = lengths > _UNEVEN * _shorter_neighbour(lengths)
    return ((bent | uneven) & (lengths > 3 * noise)) | (missing[1:] != missing[:-1])


def _spiral(parameters: np.ndarray, points: np.ndarray, noise: float, unfinished: bool) -> Spiral:
    """Drop samples that lie within the noise of the one before, and find where turns become that small."""
    kept = [0]
    for i in range(1, len(points)):
        if math.dist(points[i], points[kept[-1]]) > noise:
            kept.append(i)
    chords = np.diff(points[kept], axis=0) @ [1, 1j]
    sharp = np.abs(np.angle(chords[1:] * chords[:-1].conj())) > 3 * _SHARPEST_BEND
    tiny = np.minimum(np.abs(chords[1:]), np.abs(chords[:-1])) < 10 * noise
    lost = np.flatnonzero(sharp & (tiny | unfinished))
    crawls = np.diff(parameters[[*kept, -1]])[np.append(np.abs(chords), 0) < 10 * noise] > 1e-6
    resolved = int(lost[0]) + 1 if lost.size else len(kept)
    return Spiral(parameters[kept], points[kept], resolved, bool(lost.size or crawls.any()), unfinished)


class Intersection(NamedTuple):
    """A located crossing: its parameters, how far noise could move them, and each curve's derivative."""

    parameters: np.ndarray
    doubt: np.ndarray
    tangents: np.ndarray


def refine(
    curves: tuple[PlaneCurve, PlaneCurve], guess: np.ndarray, spacing: np.ndarray, noise: float
) -> Intersection | None:
    """Locate an intersection by Newton's method, within three chords of length `spacing`."""
    parameters = guess
    for _ in range(10):
        here = [curve(s) for curve, s in zip(curves, parameters, strict=True)]
        ahead = [curve(s) for curve, s in zip(curves, parameters + 0.01 * spacing, strict=True)]
        slopes = np.column_stack([ahead[0] - here[0], here[1] - ahead[1]]) / (0.01 * spacing)
        if not (np.isfinite(slopes).all() and np.linalg.det(slopes)):
            return None
        inverse = np.linalg.inv(slopes)
        step, doubt = inverse @ (here[1] - here[0]), noise * np.linalg.norm(inverse, axis=1) + _FINEST_STEP
        parameters = parameters + step
        if (np.abs(parameters - guess) > 3 * spacing).any():
            return None
        if (np.abs(step) < np.maximum(doubt, 1e-8 * spacing)).all():
            return Intersection(parameters, doubt, slopes.T * [[1], [-1]])
    return None
