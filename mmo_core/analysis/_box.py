"""The box in which to look for the geometry."""

from collections.abc import Iterable

import numpy as np

from mmo_core.analysis._scales import states
from mmo_core.analysis._spikes import rounded
from mmo_core.analysis._survey import Survey
from mmo_core.equations._model import Model

Box = dict[str, tuple[float, float]]
_FAST_MARGIN, _SLOW_MARGIN = 0.3, 0.6


def extent(survey: Survey) -> Box:
    """The range of each variable: after the transient if the run oscillates, and with any evoked spike."""
    run, kicked = survey.run, survey.spikes.kicked
    chosen = (run.t >= survey.since) | (survey.pattern.kind in ("rest", "too short"))
    values = {x: run[x][chosen] for x in run.model.variables}
    if kicked:
        values |= {x: np.append(values[x], kicked[x]) for x in kicked.model.variables}
    return {x: (float(v.min()), float(v.max())) for x, v in values.items()}


class Room:
    """A box round a run that can be widened, but not along the ranges that were given, nor through a wall."""

    def __init__(self, model: Model, survey: Survey, given: Box) -> None:
        self.given, self.walls, self.box = given, _walls(model, survey), {}
        ranges = extent(survey)
        if survey.spikes.reach and survey.pattern.kind == "rest":
            ranges = _pushed(model, survey, ranges)
        for x in model.variables:
            low, high = ranges[x]
            slack = 0.1 * (abs(low) or 1.0) if high - low <= 1e-6 * abs(low) + 1e-12 else 0.0
            margin = _SLOW_MARGIN if x in model.slow else _FAST_MARGIN
            self.box[x] = given.get(x) or self._widened(x, (low - slack, high + slack), margin)

    def wider(self, names: Iterable[str], share: float) -> Box:
        return self.box | {x: self._widened(x, self.box[x], share) for x in names if x not in self.given}

    def _widened(self, name: str, span: tuple[float, float], share: float) -> tuple[float, float]:
        width, walls = span[1] - span[0], self.walls[name]
        low = max(span[0] - share * width, min(span[0], walls[0] - 0.02 * width))
        high = min(span[1] + share * width, max(span[1], walls[1] + 0.02 * width))
        return rounded(low, width / 10, "floor"), rounded(high, width / 10, "ceil")


def touched(box: Box, point: dict[str, float]) -> list[str]:
    """The variables in which a point lies at the edge of the box, or beyond."""
    return [x for x, (low, high) in box.items() if not 0.01 < (point[x] - low) / (high - low) < 0.99]


def _pushed(model: Model, survey: Survey, ranges: Box) -> Box:
    """A cell that cannot be excited has no range: move it, and see how far the others would follow."""
    name, rest = survey.spikes.variable, {x: survey.run.end[x] for x in model.variables}
    moved = rest[name] + survey.spikes.reach / 4 * np.linspace(-1, 1, 21)
    with np.errstate(all="ignore"):
        state = rest | {name: moved}
        steps = -model.rhs(state) / np.diagonal(model.jacobian(state)).T
    targets = {x: rest[x] + step[np.isfinite(step)] for x, step in zip(rest, steps, strict=True)}
    reached = {x: np.append(ranges[x], moved if x == name else targets[x]) for x in rest}
    return {x: (float(values.min()), float(values.max())) for x, values in reached.items()}


def _walls(model: Model, survey: Survey) -> Box:
    """A gate or a concentration cannot pass 0, nor a gate 1: the flow there points back."""
    full, walls = survey.run.model, {}
    times, points = states(survey.run, most=300)
    for i, x in enumerate(full.variables):
        ends = [-np.inf, np.inf]
        for side, inwards in ((0, 1), (1, -1)):
            moved = points.copy()
            moved[i] = side
            with np.errstate(all="ignore"):
                rates = inwards * full.rhs(moved, times)[i]
            turned_back = not np.any(rates < 0) and (np.any(rates != 0) or np.any(points[i] != side))
            if x in model.slow and turned_back and np.all(inwards * (points[i] - side) >= 0):
                ends[side] = side
        walls[x] = (ends[0], ends[1] if ends[0] == 0 else np.inf)
    return walls
