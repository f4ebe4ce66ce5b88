"""A curve of bifurcations of cycles in two parameters, as the user sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mmo_core.continuation._arclength import Array, Point, Step, locate, point_at, sign_changes
from mmo_core.continuation._critical_cycles import CriticalCycles, in_first
from mmo_core.continuation._curves import BifurcationCurve, SpecialPoint, is_cusp, slopes
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_conditions import Homoclinics

_NAMED_ENDS = ("generalised hopf", "bogdanov-takens", "zero-hopf", "1:1 resonance", "1:2 resonance")


@dataclass(frozen=True, eq=False)
class Half:
    """The steps in one direction, why they end, and the `tip` of no amplitude into which they may lead."""

    steps: Sequence[Step]
    end: str
    tip: Array | None = None


@dataclass(frozen=True, eq=False)
class _Row:
    """A point at arclength `s` of the step that covers the way from it to the next row outwards."""

    u: Array
    step: Step | None = None
    s: float = 0.0
    turning: int | None = None
    cusp: bool = False


class CycleBifurcationCurve(BifurcationCurve):
    """Bifurcations of cycles in order along a curve. ``curve["I"]`` gives a parameter at each of them.

    Attributes
    ----------
    periods, cycles
        The period and the `Cycle` at each point.
    bifurcations
        Cusps of folds, and the ends that are points of codimension two.
    ends
        Why the curve stops at its first and at its last point: "range", "closed", "max_steps", "generalised
        hopf", "bogdanov-takens", "zero-hopf", "hopf", "1:1 resonance", "1:2 resonance", "period-doubling",
        "homoclinic", "unsettled", "max_intervals" or "stalled".
    """

    def __init__(self, kind: str, curve: CriticalCycles, first: Point, back: Half, forth: Half) -> None:
        self.kind, self._curve, self.parameters = kind, curve, curve.field.parameters
        self.ends = back.end, forth.end
        # The start is in both halves, each time with the step that leaves it.
        self._halves = [_rows(curve, first, half) for half in (back, forth)]
        self._rows = [*reversed(self._halves[0][1:]), *self._halves[1]]
        self.periods = np.array([curve.orbit(row.u).period for row in self._rows])
        self._first_turns = []
        if forth.steps and (back.steps or back.end == "closed"):  # a turn at the start is inside no step
            behind = back.steps[0].end if back.steps else forth.steps[-1].start.reversed()
            sides = slopes(behind) * slopes(forth.steps[0].end)
            self._first_turns = np.flatnonzero((sides > 0) & (slopes(first, 1e-6) == 0)).tolist()
        found = [("cusp", row) for row in self._rows if row.cusp and kind == "fold of cycles"]
        found = [(back.end, self._rows[0]), *found, (forth.end, self._rows[-1])]
        self.bifurcations = tuple(
            SpecialPoint(name, self._named(row.u)) for name, row in found if name in ("cusp", *_NAMED_ENDS)
        )

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> Array:
        index = self._free(name) - 2
        return np.array([row.u[index] for row in self._rows])

    @cached_property
    def cycles(self) -> tuple[Cycle, ...]:
        kind = self.kind.removesuffix(" of cycles")
        return tuple(
            Cycle(self._curve.slice(row.u[-1]), in_first(row.u), i, kind if row.step else "hopf")
            for i, row in enumerate(self._rows)
        )

    def _named(self, u: Array) -> dict[str, float]:
        parameters = dict(zip(self.parameters, u[-2:].tolist(), strict=True))
        return {"period": self._curve.orbit(u).period} | parameters

    def _turns(self, index: int) -> list[dict[str, float]]:
        start = self._halves[1][0] if index in self._first_turns else None
        return [self._named(row.u) for row in self._rows if row.turning == index or row.cusp or row is start]

    def crossings(self, name: str, value: float) -> list[dict[str, float]]:
        """Solve for the points at which a parameter has this value: both parameters, and the "period"."""
        index = self._free(name) - 2
        halves: list[list[dict[str, float]]] = []
        for rows in self._halves:
            halves.append([])
            for here, there in pairwise(rows):
                if (here.u[index] - value) * (there.u[index] - value) < 0:
                    halves[-1].append(self._between(here, there, index, value))
                elif there.u[index] == value and not (there is rows[-1] and self.ends[1] == "closed"):
                    halves[-1].append(self._named(there.u))
        start = self._halves[1][0].u
        found = [*reversed(halves[0]), *([self._named(start)] if start[index] == value else []), *halves[1]]
        return [point | {name: float(value)} for point in found]

    def _between(self, here: _Row, there: _Row, index: int, value: float) -> dict[str, float]:
        if here.step is None or there.step is None:  # the tip is so near that a straight line leads to it
            share, ends = (value - here.u[index]) / (there.u[index] - here.u[index]), self._named(there.u)
            return {name: float(x + share * (ends[name] - x)) for name, x in self._named(here.u).items()}
        within = here.s, there.s if there.step is here.step else here.step.length
        _, point = locate(self._curve, here.step, lambda p: p.u[index] - value, within, tolerance=1e-10)
        return self._named(point.u)


class HomoclinicCurve(CycleBifurcationCurve):
    """Homoclinic orbits, each represented by a cycle of long period."""

    _curve: Homoclinics

    @cached_property
    def errors(self) -> dict[str, Array]:
        """For each parameter, how far a period e times as long would move it, judged by a longer one."""
        rows = np.zeros((len(self), 2))
        for i, row in enumerate(self._rows):
            if row.step:
                point = point_at(self._curve, row.step, row.s)
                rows[i] = self._curve.stretched(point)[1] / point.weights[-2:]
        return dict(zip(self.parameters, rows.T, strict=True))


def _rows(curve: CriticalCycles, first: Point, half: Half) -> list[_Row]:
    """List the points of one half from the start outwards, with the turns of both parameters."""
    steps = half.steps
    if not steps:
        return [_Row(first.u, Step(first, 0.0, first)), *([] if half.tip is None else [_Row(half.tip)])]
    rows = [[_Row(step.start.u, step)] for step in steps]
    points = [steps[0].start, *(step.end for step in steps)]
    table = np.array([slopes(point, 0.0) for point in points])
    for index in 0, 1:
        for i in sign_changes(table[:, index], np.abs(table[:, index]) > 1e-6):
            step = steps[i]
            s, point = locate(curve, step, lambda p, k=index - 2: p.tangent[k], tolerance=1e-8)  # type: ignore[misc]
            cusp = is_cusp(point, step)
            if not (cusp and any(row.cusp for row in rows[i])):
                rows[i].append(_Row(point.u, step, s, index, cusp))
    ordered = [row for own in rows for row in sorted(own, key=lambda row: row.s)]
    last = _Row(steps[-1].end.u, steps[-1], steps[-1].length)
    return [*ordered, last, *([] if half.tip is None else [_Row(half.tip)])]
