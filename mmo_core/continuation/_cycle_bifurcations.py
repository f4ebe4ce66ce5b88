"""Bifurcations of cycles, from the turns of the parameter and the multipliers that cross the unit circle."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Point, sign_changes
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_steps import Sample, Steps

_TOO_STEEP = 14  # a multiplier with a larger logarithm changes sign too quickly to be caught at 1
_REAL = 1e-6  # a smaller angle is a double multiplier, split by rounding
_BLUR = 0.03  # the share of a step, on each side of a branch point, in which solutions may stray


def bifurcations(steps: Steps, samples: Sequence[Sample]) -> list[Cycle]:
    """Locate the bifurcations, in no order, from samples that show every turn of the parameter."""
    turns = [_turn(steps, samples, low, high) for low, high in steps.turns(samples)]
    samples = sorted([*samples, *_beside_hopf_points(steps)], key=lambda sample: sample.position)
    samples = steps.refined(samples, partial(_unclear, steps, turns))
    cycles = [sample.cycle for sample in samples]
    certain = np.array([cycle._spectrum.certain for cycle in cycles])
    at_one, at_minus_one = (
        sign_changes(np.array([cycle._spectrum.side(target) for cycle in cycles]), certain)
        for target in (1, -1)
    )
    found = [
        *turns,
        *_pairs(steps, cycles, certain, {"branch point": at_one, "period-doubling": at_minus_one}),
    ]
    for turn in turns:  # a fold has a multiplier at 1 of its own
        reach = {i: _BLUR if certain[i : i + 2].all() else 2 for i in at_one}
        gaps = {i: gap for i in at_one if (gap := _gap(turn, *cycles[i : i + 2])) < reach[i]}
        own = sorted(gaps, key=gaps.__getitem__)[: 1 if turn.kind == "fold" else 0]
        at_one = [i for i in at_one if i not in own]
    for i in at_one:
        # Where the parameter is constant to within its error, only a multiplier at 1 shows a fold.
        kind = "branch point" if samples[i].slope and samples[i + 1].slope else "fold"
        found += _unit_multiplier(steps, cycles[i], cycles[i + 1], 1.0, kind)
    for i in at_minus_one:
        # A huge multiplier changes sign at a fold, passing 1 and -1 at one point.
        found += _unit_multiplier(steps, cycles[i], cycles[i + 1], -1.0, "period-doubling") or [
            Cycle(turn._field, turn._u, turn.position, "period-doubling")
            for turn in turns
            if turn.kind == "fold" and _gap(turn, *cycles[i : i + 2]) == 0
        ]
    return found + [
        touch
        for touch in _touches(steps, cycles)
        if all(abs(touch.position - cycle.position) > _BLUR for cycle in found)
    ]


def _gap(cycle: Cycle, before: Cycle, after: Cycle) -> float:
    return max(before.position - cycle.position, cycle.position - after.position, 0.0)


def _growth(steps: Steps, k: int, point: Point) -> float:
    return float(steps.cycle(point).log_multipliers.real[k])


def _passes(before: Cycle, after: Cycle, target: float) -> bool:
    return before._spectrum.side(target) * after._spectrum.side(target) < 0


def _nearest(*cycles: Cycle) -> float:
    """Return the least distance of a multiplier's logarithm from the imaginary axis; NaN if unknown."""
    return float(np.abs([cycle.log_multipliers.real for cycle in cycles]).min())


def _near_one(cycles: Sequence[Cycle]) -> bool:
    return all(np.abs(cycle.log_multipliers).min() < 0.5 for cycle in cycles)


def _turn(steps: Steps, samples: Sequence[Sample], low: float, high: float) -> Cycle:
    """Locate a turn. At a fold a multiplier passes 1; at the tip of a pitchfork it only touches 1."""
    fold = steps.turn(low, high)
    # Steps can be so short at a tip that many lie too near it to tell on which side of 1 the multiplier is.
    clear = [s.cycle for s in samples if not np.abs(s.cycle.log_multipliers).min() < 1e-6]
    near = [c for c in clear if c.position <= low][-8:] + [c for c in clear if c.position >= high][:8]
    sure = [c for c in near if c._spectrum.certain]
    sides = [c for c in sure if c.position <= low][-1:] + [c for c in sure if c.position >= high][:1]
    if len(sides) < 2 or _passes(sides[0], sides[1], 1) or not _nearest(*sides) < _TOO_STEEP:
        return fold
    bridge, named = steps.bridge(fold.position)
    tip, touching = bridge.zero(lambda point: point.tangent[-1]), _near_one(sides)
    for width in bridge.reach / 2 / 6.0 ** np.arange(5) if tip is not None else ():
        sides = [steps.cycle(bridge(tip + offset)) for offset in (-width, width)]
        if not all(cycle._spectrum.certain for cycle in sides):
            break
        if _passes(sides[0], sides[1], 1):
            return fold
        touching = _near_one(sides)
    return named(tip, "branch point") if touching and tip is not None else fold


def _beside_hopf_points(steps: Steps) -> Iterator[Sample]:
    """Yield a far smaller cycle than the branch has, if a second multiplier might cross before its first."""
    cycles = steps.cycles
    for hopf, first in [(cycles[0], cycles[1]), (cycles[-1], cycles[-2])] if len(cycles) > 1 else []:
        if hopf.kind == "hopf" and first._spectrum.certain and len(first.log_multipliers) > 1:
            field = hopf._field
            rates = np.linalg.eigvals(field.jacobian(np.append(hopf._u[: field.size], hopf.value))).real
            others = hopf.period * rates[np.argsort(np.abs(rates))[2:]]
            at_birth = np.sort(np.append(others, 0.0)).clip(-1, 1)
            change = at_birth - np.sort(first.log_multipliers.real).clip(-1, 1)
            if np.abs(others).min() < min(2 * np.abs(change).max(), 1):
                yield from (
                    steps.at(hopf.position + x * (first.position - hopf.position)) for x in (0.02, 0.2)
                )


def _unclear(steps: Steps, turns: Sequence[Cycle], samples: list[Sample]) -> Iterator[int]:
    """Yield the gaps whose ends may not show everything that happens to the multipliers in between."""
    cycles = [sample.cycle for sample in samples]
    logarithms = np.array(
        [c.log_multipliers if c._spectrum.certain else np.nan * c.log_multipliers for c in cycles]
    )
    growth = logarithms.real
    dips = {
        i for column in growth.T for i in steps.dips(samples, column) if np.abs(column[i : i + 2]).min() < 3
    }
    outside = np.abs(np.diff((growth > 0).sum(axis=1)))
    rotating = np.abs(np.diff(((growth > 0) & (np.abs(np.sin(logarithms.imag)) > _REAL)).sum(axis=1)))
    near = np.abs(growth).min(axis=1)
    for i in np.flatnonzero(np.minimum(near[:-1], near[1:]) < _TOO_STEEP).tolist():
        before, after = cycles[i : i + 2]
        kinds = {turn.kind for turn in turns if _gap(turn, before, after) == 0}
        if after.position - before.position < 4 * _BLUR and any(
            turn.kind != "fold" and _gap(turn, before, after) < _BLUR for turn in turns
        ):
            continue
        if not (i in dips or kinds or outside[i] or rotating[i]):
            continue
        real = int(_passes(before, after, 1)) + int(_passes(before, after, -1))
        change = real, outside[i], rotating[i]
        plain = change in ((1, 1, 0), (2, 0, 0), (0, 2, 2)) or change[:2] == (0, 0)
        if i in dips or not plain or ("fold" in kinds and not _passes(before, after, 1)):
            yield i


def _pairs(
    steps: Steps, cycles: Sequence[Cycle], certain: NDArray[np.bool_], single: dict[str, list[int]]
) -> list[Cycle]:
    """Locate multipliers that cross together: a complex pair, or real ones that symmetry makes equal."""
    logarithms = np.array([cycle.log_multipliers for cycle in cycles])
    outside = (logarithms.real > 0).sum(axis=1)
    rotating = (np.abs(np.sin(logarithms.imag)) > _REAL) & (np.abs(logarithms.real) < _TOO_STEEP)
    found: dict[int, Cycle] = {}
    for k, growth in enumerate(logarithms.real.T):
        for i in sign_changes(growth, certain):
            if i not in found and (abs(outside[i + 1] - outside[i]) > 1 or rotating[i : i + 2, k].any()):
                test = partial(_growth, steps, k)
                cycle = steps.locate(cycles[i].position, cycles[i + 1].position, test, "torus", 1e-8)
                critical = cycle.log_multipliers[k]
                if abs(np.sin(critical.imag)) <= _REAL:
                    cycle.kind = "branch point" if np.cos(critical.imag) > 0 else "period-doubling"
                if abs(critical.real) < 1e-2 and i not in single.get(str(cycle.kind), ()):
                    found[i] = _polished(steps, cycle, k)
    return list(found.values())


def _unit_multiplier(steps: Steps, before: Cycle, after: Cycle, target: float, kind: str) -> list[Cycle]:
    """Locate a multiplier at `target`, and keep the cycle only if it really has one there."""
    counts = [int((cycle.log_multipliers.real > 0).sum()) for cycle in (before, after)]
    locate = partial(steps.locate, before.position, after.position, kind=kind, tolerance=1e-7)
    if abs(counts[0] - counts[1]) == 1:
        cycle = _polished(steps, locate(partial(_growth, steps, min(counts))), min(counts))
    elif _nearest(before, after) < _TOO_STEEP:
        cycle = locate(lambda point: steps.cycle(point)._spectrum.side(target))
    else:
        return []
    return [cycle] if np.abs(cycle.multipliers - target).min() < 0.5 else []


def _polished(steps: Steps, cycle: Cycle, k: int) -> Cycle:
    """Locate a branch point again, where multiplier k is 1, without solving beside it."""
    if cycle.kind != "branch point":
        return cycle
    bridge, named = steps.bridge(cycle.position)
    offset = bridge.zero(partial(_growth, steps, k), 0.1)
    return cycle if offset is None else named(offset, "branch point")


def _touches(steps: Steps, cycles: Sequence[Cycle]) -> Iterator[Cycle]:
    """Yield the branch points at which two multipliers pass 1 in opposite directions, so no count changes."""

    def second_distance(cycle: Cycle) -> float:
        return float(np.sort(np.abs(np.append(cycle.log_multipliers, np.inf)))[1])

    distances = [second_distance(cycle) for cycle in cycles]
    for i in range(1, len(cycles) - 1):
        crowded = cycles[i + 1].position - cycles[i - 1].position < _BLUR
        if crowded and distances[i] < 0.01 and distances[i - 1] > distances[i] <= distances[i + 1]:
            bridge, named = steps.bridge(cycles[i].position)
            offset, depth = bridge.lowest(lambda point: second_distance(steps.cycle(point)))
            if depth < 1e-3:
                yield named(offset, "branch point")
