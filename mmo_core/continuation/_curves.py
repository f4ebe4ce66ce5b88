"""What all curves of bifurcations in two parameters have in common."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from mmo_core.continuation._arclength import Array, Point, Step
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._report import Report
from mmo_core.continuation._trace import Path, crossings
from mmo_core.equations._checks import span_around
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._model import Model

_PLURALS = {
    "hopf": "Hopf points",
    "fold": "folds",
    "fold of cycles": "folds of cycles",
    "period-doubling": "period doublings",
    "torus": "torus points",
    "homoclinic": "homoclinic orbits",
}


@dataclass(frozen=True)
class SpecialPoint:
    """A point of codimension two on a curve.

    Attributes
    ----------
    kind
        "cusp", "bogdanov-takens", "generalised hopf", "zero-hopf", "1:1 resonance" or "1:2 resonance".
    point
        Both parameters, with the equilibrium or the cycle's "period".
    """

    kind: str
    point: dict[str, float]


class BifurcationCurve(Report):
    """Bifurcations in order along a curve. ``curve["I"]`` gives a parameter at each of them.

    Attributes
    ----------
    kind
        "hopf", "fold", "fold of cycles", "period-doubling", "torus" or "homoclinic".
    parameters
        The two names.
    bifurcations
        The points of codimension two.
    ends
        Why the curve stops at its first and at its last point.
    """

    kind: str
    parameters: tuple[str, ...]
    bifurcations: tuple[SpecialPoint, ...]
    ends: tuple[str, ...]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, name: str) -> Array: ...

    @abstractmethod
    def crossings(self, name: str, value: float) -> list[dict[str, float]]:
        """Solve for the points at which `name` has this value."""

    @abstractmethod
    def _turns(self, index: int) -> list[dict[str, float]]: ...

    def turns(self, parameter: str) -> list[dict[str, float]]:
        """Return the points at which one of the two parameters has a local extremum."""
        return self._turns(self._free(parameter))

    def _free(self, parameter: str) -> int:
        if parameter not in self.parameters:
            raise unknown_name("free parameter", parameter, self.parameters)
        return self.parameters.index(parameter)

    def _summary(self) -> tuple[str, list[str], list[list[str]]]:
        what = f"{len(self)} {_PLURALS[self.kind]} in ({', '.join(self.parameters)})"
        rows = [[b.kind, *(f"{b.point[name]:.8g}" for name in self.parameters)] for b in self.bifurcations]
        return f"{what}; ends: {' and '.join(self.ends)}", ["kind", *self.parameters], rows


class EquilibriumCurve(BifurcationCurve):
    """A curve of bifurcations of equilibria, whose path has the two `slopes` as its first tests."""

    _equations: Callable[[FreeField, Array], tuple[Array, Array]]

    def __init__(self, field: FreeField, path: Path) -> None:
        self._field, self._path = field, path
        self._names = (*field.model.variables, *field.parameters)
        self.parameters = field.parameters

    def _index(self, name: str) -> int:
        if name not in self._names:
            raise unknown_name("variable or free parameter", name, self._names)
        return self._names.index(name)

    def _named(self, u: Array) -> dict[str, float]:
        return self._field.named(u) | dict(zip(self.parameters, u[-2:].tolist(), strict=True))

    def __len__(self) -> int:
        return len(self._path.u)

    def __getitem__(self, name: str) -> Array:
        u = self._path.u
        return np.column_stack([self._field.whole(u[:, :-2]), u[:, -2:]])[:, self._index(name)]

    def crossings(self, name: str, value: float) -> list[dict[str, float]]:
        """Solve for the points at which a parameter or a variable has this value."""
        self._index(name)
        equations = partial(self._equations, self._field)
        found = crossings(equations, self._path.u, lambda u: self._named(u)[name] - value)
        return [self._named(u) for u in found]

    def _turns(self, index: int) -> list[dict[str, float]]:
        return [self._named(zero.point.u) for zero in self._path.zeros if zero.test == index]


def free_pair(
    model: Model, state: Mapping[str, float], spans: Mapping[str, tuple[float, float]]
) -> tuple[FreeField, Array, dict[int, tuple[float, float]]]:
    """Set two parameters free. Return the field, u = (state, parameters) and the bounds."""
    if not isinstance(spans, Mapping) or len(spans) != 2:
        raise ModelError(
            f'give two parameters and their ranges, as in {{"a": (0, 1), "b": (2, 3)}}; got {spans!r}'
        )
    field = FreeField(model, list(spans))
    values = [model.parameters[name] for name in spans]
    bounds = {i - 2: span_around(*item, values[i]) for i, item in enumerate(spans.items())}
    whole = model._vector(state)
    field = field.holding_totals(np.append(whole, values), list(bounds.values()))
    return field, np.append(field.reduced(whole), values), bounds


def slopes(point: Point, noise: float = 1e-9) -> Array:
    """Return the scaled slopes of both parameters along the curve, with 0 for noise."""
    both = point.tangent[-2:] * point.weights[-2:]
    return np.where(np.abs(both) > noise, both, 0.0)


def is_cusp(turn: Point, step: Step) -> bool:
    """Say whether the other parameter stands still too, where one of them turns in a step."""
    here, *ends = (np.linalg.norm(slopes(point, 0.0)) for point in (turn, step.start, step.end))
    return bool(here < 1e-4 * max(ends))
