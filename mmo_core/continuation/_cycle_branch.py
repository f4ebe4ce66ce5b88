"""A branch of cycles, and the special cycles that are located on it when they are asked for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import overload

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array, Point, sign_changes
from mmo_core.continuation._collocation import CycleCurve
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_bifurcations import bifurcations
from mmo_core.continuation._cycle_steps import Sample, Steps
from mmo_core.continuation._report import Report, held
from mmo_core.equations._errors import ModelError

_FLAT_PERIOD = 1e-6  # a smaller relative change of the period, per unit of arclength, has no sign


@dataclass(frozen=True, eq=False)
class Station:
    """A cycle that a step started from, or the last one.

    `length` is that of the step (0 if none), `way` is -1 if it ran against the order of the branch, and
    `noise` is how far the parameter moved when the mesh was renewed. A Hopf point has a zero tangent.
    The start of a branch that goes both ways also has the `other_length` of its step the other way.
    """

    u: Array
    tangent: Array
    weighted: NDArray[np.int32]
    weights: Array
    length: float
    noise: float
    way: int = 1
    other_length: float = CycleCurve.longest_step / 8

    @classmethod
    def at(cls, point: Point, length: float = 0.0, noise: float = 0.0) -> "Station":
        """Keep a point without the zeros among its weights, which would be a third of a branch's memory."""
        weighted = np.flatnonzero(point.weights).astype(np.int32)
        return cls(point.u, point.tangent, weighted, point.weights[weighted], length, noise)

    @property
    def point(self) -> Point:
        weights = np.zeros(len(self.u))
        weights[self.weighted] = self.weights
        return Point(self.u, self.tangent, weights)


class CycleBranch(Report):
    """Cycles in order along a branch. Index it, or loop over it, to get each `Cycle`.

    Multipliers and special cycles are computed when they are first asked for.

    Attributes
    ----------
    model, parameter
        What was continued.
    values, periods
        The parameter and the period of each cycle.
    ends
        Why the branch stops at its first and at its last cycle: "start", "hopf", "range", "homoclinic",
        "period-doubling", "closed", "max_steps", "max_period", "until", "max_intervals", or "stalled" if no
        step converges.
    end
        The second of these.
    reason
        The same in words, with the place.
    conserved
        The totals that the model conserves, which are held.
    """

    def __init__(
        self, curve: CycleCurve, stations: Sequence[Station], ends: tuple[str, str], reason: str
    ) -> None:
        self._curve, self._stations = curve, stations
        self._cycles = tuple(
            Cycle(curve.field, station.u, i, None if station.tangent.any() else "hopf")
            for i, station in enumerate(stations)
        )
        self.model, self.parameter = curve.field.model, curve.field.parameters[0]
        self.values = np.array([cycle.value for cycle in self])
        self.periods = np.array([cycle.period for cycle in self])
        self.ends, self.end, self.reason = ends, ends[1], reason

    @property
    def conserved(self) -> Mapping[str, float]:
        return self._curve.field.conserved

    def _steps(self) -> Steps:
        return Steps(self._curve, self._stations, self._cycles)

    @cached_property
    def _samples(self) -> list[Sample]:
        return self._steps().samples()

    def __len__(self) -> int:
        return len(self._cycles)

    def __iter__(self) -> Iterator[Cycle]:
        return iter(self._cycles)

    @overload
    def __getitem__(self, index: int) -> Cycle: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Cycle, ...]: ...
    def __getitem__(self, index: int | slice) -> Cycle | tuple[Cycle, ...]:
        if isinstance(index, str):
            raise ModelError(f"a cycle has many values of {index}; use .max({index!r}) or .min({index!r})")
        return self._cycles[index]

    def max(self, variable: str) -> Array:
        """Return the largest value of a variable on each cycle."""
        return np.array([cycle.max(variable) for cycle in self])

    def min(self, variable: str) -> Array:
        """Return the smallest value of a variable on each cycle."""
        return np.array([cycle.min(variable) for cycle in self])

    @property
    def stability(self) -> NDArray[np.str_]:
        """For each cycle "stable", "unstable" or "unknown"."""
        return np.array([cycle.stability for cycle in self])

    def where(self, condition: Callable[[Cycle], float]) -> tuple[Cycle, ...]:
        """Solve for the cycles at which a function changes sign, such as ``lambda c: c.min("x") - 0.2``."""
        steps, remembered = self._steps(), cache(condition)

        def dips(samples: list[Sample]) -> list[int]:
            values = np.array([remembered(sample.cycle) for sample in samples])
            if values.dtype.kind not in "fi" or values.ndim != 1:
                raise ModelError('the condition must give a number that changes sign, as in c.min("x") - 0.2')
            return steps.dips(samples, values)

        cycles = [sample.cycle for sample in steps.refined(self._samples, dips, rounds=20)]
        return _zeros(steps, cycles, remembered)

    def at(self, value: float) -> tuple[Cycle, ...]:
        """Solve for every cycle of the branch at one parameter value."""
        steps, cycles = self._steps(), [sample.cycle for sample in self._samples]
        by_position = {sample.position: sample for sample in self._samples}
        for low, high in steps.turns(self._samples):
            # The tip of a turn lies beyond both ends of its step, but no further than their tangents lead.
            ends = by_position[low], by_position[high]
            if any(
                abs(value - end.cycle.value) < 2 * abs(end.slope) * self._curve.longest_step for end in ends
            ):
                tip = steps.turn(low, high)
                cycles += [tip] if low < tip.position < high else []
        cycles.sort(key=lambda cycle: cycle.position)
        return _zeros(steps, cycles, lambda cycle: cycle.value - value)

    @cached_property
    def period_maxima(self) -> tuple[Cycle, ...]:
        """The cycles at which the period has a local maximum, in order along the branch."""
        return self._period_extrema(1.0, "period maximum")

    @cached_property
    def period_minima(self) -> tuple[Cycle, ...]:
        """The cycles at which the period has a local minimum."""
        return self._period_extrema(-1.0, "period minimum")

    def _period_extrema(self, sign: float, kind: str) -> tuple[Cycle, ...]:
        slopes = np.array([s.way * self._curve.period_slope(s.point) for s in self._stations])
        changes = sign_changes(slopes, np.abs(slopes) > _FLAT_PERIOD)
        steps = self._steps()
        return tuple(
            steps.locate(i, i + 1, self._curve.period_slope, kind) for i in changes if sign * slopes[i] > 0
        )

    @cached_property
    def bifurcations(self) -> tuple[Cycle, ...]:
        """Folds, period doublings, torus points and branch points, in order along the branch."""
        found = bifurcations(self._steps(), self._samples)
        # Where a doubled branch ends it turns back on itself, with a multiplier at 1, but that is no fold.
        low, high = (1 if end == "period-doubling" else -1 for end in self.ends)
        found = [cycle for cycle in found if low < cycle.position < len(self) - 1 - high]
        return tuple(sorted(found, key=lambda cycle: cycle.position))

    def _summary(self) -> tuple[str, list[str], list[list[str]]]:
        rows = [[str(c.kind), f"{c.value:.11g}", f"{c.period:.8g}"] for c in self.bifurcations]
        headline = f"{len(self)} cycles{held(self.conserved)}. {self.reason}"
        return headline, ["kind", self.parameter, "period"], rows


def _zeros(steps: Steps, cycles: Sequence[Cycle], condition: Callable[[Cycle], float]) -> tuple[Cycle, ...]:
    """Solve for the zeros of a condition that its values on some cycles show."""
    signs = np.sign([condition(cycle) for cycle in cycles])
    found = [cycles[i] for i in np.flatnonzero(signs == 0).tolist()]
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
        low, high = cycles[i].position, cycles[i + 1].position
        found.append(steps.locate(low, high, lambda point: condition(steps.cycle(point))))
    return tuple(sorted(found, key=lambda cycle: cycle.position))
