"""A slow-fast model inside a box: the numerical functions that all the geometry is computed from.

Points here are *scaled*: each variable is divided by the width of the box, so that no tolerance depends on
units. Arrays of points have shape (count, n).
"""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy

from mmo_core.equations._checks import span_of
from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model
from mmo_core.equations._native import call_native, lean_kernel
from mmo_core.equations._numeric import NumericFunction
from mmo_core.equations._special import derivative
from mmo_core.geometry._curve import Curve, Refine
from mmo_core.geometry._desingularised import derive
from mmo_core.geometry._newton import Equations, least_singular_values, null_space, solve, unit_rows

Box = Mapping[str, tuple[float, float]]
Point = Mapping[str, float]

EDGE = 1e-9  # the box is closed: a point this far outside still counts as inside
_ON_FOLD = 1e-8


class SlowFast:
    """The critical manifold f = 0, its fold det(-f_x) = 0 and the desingularised field F of a model."""

    at: Point = MappingProxyType({})  # the values that pick one folded singularity from a curve of them

    def __init__(self, model: Model, box: Box) -> None:
        derive(model)
        self.model = model
        self.box = _checked_box(model, box)
        low, high = np.array(list(self.box.values())).T
        self.width = high - low
        self.low, self.high = low / self.width, high / self.width
        self.fast = np.array([model.variables.index(name) for name in model.fast])
        self.slow = np.array([model.variables.index(name) for name in model.slow])
        self.k, self.n = len(self.fast), len(self.width)
        self._row_scale = np.concatenate([self.width[self.fast], [1.0], self.width])

    @property
    def m(self) -> int:
        """The number of slow variables, which is the dimension of the critical manifold."""
        return len(self.slow)

    def require_two_slow(self, what: str) -> None:
        if self.m != 2:
            raise ModelError(
                f"{what} needs exactly two slow variables, but the model has {self.m} "
                f"({', '.join(self.model.slow)}). Choose another split with model.with_fast([...])"
                + (", or hold the slowest fixed with model.freeze(...)." if self.m > 2 else ".")
            )

    def with_parameters(self, **values: float) -> "SlowFast":
        """Change parameters of the model, or values in `at`."""
        changed = self.taken_at({name: values.pop(name, value) for name, value in self.at.items()})
        changed.model = self.model.with_parameters(**values)
        return changed

    def taken_at(self, at: Point) -> "SlowFast":
        changed = copy.copy(self)
        changed.at = dict(at)
        return changed

    def checked_at(self, at: Point | None, counts: tuple[int, ...], what: str) -> dict[str, float]:
        """Return `at` if it gives values in the box to the right number of variables."""
        values = self.model._checked_state(at, "at")
        if len(values) not in counts:
            wanted = " or ".join(str(count) for count in counts)
            raise ModelError(
                f"With {self.m} slow variable(s) ({', '.join(self.model.slow)}), {what}: at= must give "
                f"values to {wanted} of them, as {{name: value}}, not to {len(values)}."
            )
        for name, value in values.items():
            if not self.box[name][0] <= value <= self.box[name][1]:
                raise ModelError(f"at= puts {name} at {value:g}, outside its range {self.box[name]}.")
        return values

    def holding(self, equations: Equations, given: Point) -> Equations:
        """Return the equations with one more for each variable that is given a value."""
        if not given:
            return equations
        held = [self.model._variable_index(name) for name in given]
        target, rows = np.array(list(given.values())) / self.width[held], np.eye(self.n)[held]

        def extended(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, jacobian = equations(points)
            gaps, slopes = points[:, held] - target, rows[None].repeat(len(points), axis=0)
            return np.concatenate([values, gaps], axis=1), np.concatenate([jacobian, slopes], axis=1)

        return extended

    def curve(self, name: str, points: np.ndarray, refine: Refine | None = None) -> Curve:
        return Curve(name, self.model.variables, self.width, points, refine)

    def scaled(self, point: Point, what: str = "point") -> np.ndarray:
        return self.model._vector(point, what=what) / self.width

    def named(self, point: np.ndarray) -> dict[str, float]:
        return self.model._named(point * self.width)

    def inside(self, points: np.ndarray, margin: float = EDGE) -> np.ndarray:
        return ((points >= self.low - margin) & (points <= self.high + margin)).all(axis=-1)

    def faces(self, points: np.ndarray) -> np.ndarray:
        """Return the distances from the n lower and then the n upper faces of the box."""
        return np.concatenate([points - self.low, self.high - points], axis=-1)

    def seeds(self, count: int) -> np.ndarray:
        """Spread points over the box: half evenly, half crowded towards where models usually live.

        The crowding (around zero and the model's start, over three decades) is what makes a search succeed
        in a box that is far larger than the features of the model.
        """
        random = np.random.default_rng(0)
        points = self.low + random.random((count, self.n))
        start = np.array([self.model.start.get(name, 0.0) for name in self.model.variables]) / self.width
        anchors = np.clip(np.array([np.zeros(self.n), start]), self.low, self.high)[np.arange(count) % 2]
        shrink = 10.0 ** (-3 * random.random((count, self.n)) ** 1.5)
        shrink[: count // 2] = 1
        return anchors + shrink * (points - anchors)

    def rates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the model's right-hand side and its Jacobian."""
        return self._evaluate(self.model._system.jacobian, self.width, np.arange(self.n), points)

    def manifold(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f and its Jacobian."""
        return self._evaluate(self.model._system.jacobian, self.width, self.fast, points)

    def derived(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows f (k of them), det(-f_x) and F (n of them), and their Jacobian."""
        return self._derived(np.arange(len(self._row_scale)), points)

    def fold(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the k + 1 equations of the folds and their Jacobian."""
        return self._derived(np.arange(self.k + 1), points)

    def field(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return F and its Jacobian."""
        return self._derived(np.arange(self.k + 1, self.k + 1 + self.n), points)

    def derived_with(self, parameters: Sequence[str], point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `derived` at one point, with a column for each parameter. That of a name in `at` is 0."""
        (values,), (jacobian,) = self.derived(point[None])
        columns = [np.zeros(len(values)) if p in self.at else self._derived_by(p, point) for p in parameters]
        return values, np.column_stack([jacobian, *columns])

    def folded(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the k + 2 equations of a folded singularity and their Jacobian."""
        if self.k == 1:
            return self._derived(np.array([0, 1, 2 + self.fast[0]]), points)
        values, jacobian = self.derived(points)
        weights = self.folded_weights(self.null_direction(jacobian))
        with np.errstate(all="ignore"):
            return (weights @ values[:, :, None])[:, :, 0], weights @ jacobian

    def folded_weights(self, direction: np.ndarray) -> np.ndarray:
        """Return the matrices that pick f, the determinant and F along `direction` from the derived rows.

        On a fold F is parallel to the null direction of f_x, so one equation makes all of it vanish.
        """
        weights = np.zeros((len(direction), self.k + 2, len(self._row_scale)))
        weights[:, : self.k + 1, : self.k + 1] = np.eye(self.k + 1)
        weights[:, -1, self.k + 1 :] = direction
        return weights

    def null_direction(self, jacobian: np.ndarray) -> np.ndarray:
        """Return the unit fast direction that f_x changes least, from the Jacobian of `derived` or of f."""
        direction = np.zeros((len(jacobian), self.n))
        if self.k == 1:
            direction[:, self.fast] = 1
        else:
            layer = unit_rows(jacobian[:, : self.k])[:, :, self.fast]
            direction[:, self.fast] = np.linalg.svd(layer)[2][:, -1]
        return direction

    def tangent_plane(self, point: np.ndarray) -> np.ndarray:
        """Return, as m rows, an orthonormal basis of the space tangent to the critical manifold."""
        return null_space(self.manifold(point[None])[1][0], self.m)

    def along_folded(self, point: np.ndarray) -> np.ndarray:
        """Return, as m - 2 rows, the directions in which a folded singularity has others beside it."""
        return null_space(self.folded(point[None])[1][0], self.n)[self.k + 2 :]

    def onto_manifold(self, point: np.ndarray, held: Any = None, iterations: int = 30) -> np.ndarray:
        """Project a point, without moving the variables at the positions `held`."""

        def equations(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, jacobian = self.manifold(points)
            if held is not None:
                jacobian[:, :, held] = 0
            return values, jacobian

        return solve(equations, point[None], iterations=iterations)[0][0]

    def onto_fold(self, point: np.ndarray) -> np.ndarray:
        return solve(self.fold, point[None])[0][0]

    def distance_to_fold(self, points: np.ndarray) -> np.ndarray:
        """Estimate the distance from det(-f_x) = 0, with the sign of the determinant."""
        values, jacobian = self.derived(points)
        return values[:, self.k] / np.maximum(np.linalg.norm(jacobian[:, self.k], axis=1), 1e-300)

    def layer_eigenvalues(self, points: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of f_x."""
        layer = self.manifold(points)[1][:, :, self.fast]
        layer = layer if np.isfinite(layer).all() else np.nan_to_num(layer)
        return layer[:, 0] if self.k == 1 else np.linalg.eigvals(layer)

    def layer_growth(self, points: np.ndarray) -> np.ndarray:
        """Return the real parts of the eigenvalues of f_x, in rising order."""
        return np.sort(self.layer_eigenvalues(points).real, axis=1)

    def leading_mode(self, point: np.ndarray, *, neutral: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return the most unstable (or most neutral) fast direction, and a covector to measure it."""
        values, left, right = scipy.linalg.eig(self.manifold(point[None])[1][0][:, self.fast], left=True)
        mode = np.argmin(np.abs(values)) if neutral else np.argmax(values.real)
        direction, measure = np.zeros((2, self.n))
        direction[self.fast], measure[self.fast] = right[:, mode].real, left[:, mode].real
        direction /= direction[np.argmax(np.abs(direction))]
        return direction, measure * np.copysign(1, measure @ direction)

    def sheets_cross(self, points: np.ndarray) -> np.ndarray:
        """Where two sheets cross, as on a transcritical line, the Jacobian of f loses rank: nothing folds."""
        shifts = 1e-5 * np.vstack([np.zeros(self.n), np.eye(self.n)[self.fast]])
        jacobians = np.array([self.manifold(points + shift)[1] for shift in shifts])
        least = least_singular_values(unit_rows(jacobians, (0, 3)))
        return least[0] < 1e-2 * least[1:].max(axis=0)

    def borders_attracting(self, point: np.ndarray) -> bool:
        """Say whether one of the two sheets that meet at this point of a fold is attracting."""
        growth = self.layer_growth(point[None])[0]
        return bool((np.delete(growth, np.argmin(np.abs(growth))) < 0).all())

    def sheet(self, point: np.ndarray) -> str:
        if abs(self.distance_to_fold(point[None])[0]) < _ON_FOLD:
            return "fold"
        growth = self.layer_growth(point[None])[0]
        return "attracting" if growth[-1] < 0 else "repelling" if growth[0] > 0 else "saddle"

    def _expressions(self) -> list[Any]:
        determinant, field = derive(self.model)
        return [*(self.model._system.field[i] for i in self.fast), determinant, *field]

    def _derived(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        system = self.model._system

        def build() -> list[Any]:
            expressions = self._expressions()
            return [derivative(row, x) for row in expressions for x in system.state_symbols] + expressions

        function = system.function(("slow-fast", self.model.fast), build)
        return self._evaluate(function, self._row_scale, rows, points)

    def _derived_by(self, parameter: str, point: np.ndarray) -> np.ndarray:
        model = self.model
        function = model._system.function(
            ("slow-fast", model.fast, parameter),
            lambda: [derivative(row, model.symbols[parameter]) for row in self._expressions()],
        )
        return function(point * self.width, model._values) / self._row_scale

    def _evaluate(
        self, function: NumericFunction, scales: np.ndarray, rows: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some scaled rows of a function whose results begin with a Jacobian and end with values."""
        shape, points = (len(points), len(rows), self.n), np.ascontiguousarray(points)
        values, jacobian, work = np.empty(shape[:2]), np.empty(shape), np.empty(self.n + function.size)
        parameters = self.model._values
        _fill_rows(function.address, parameters, self.width, scales, rows, points, work, values, jacobian)
        return values, jacobian


@lean_kernel
def _fill_rows(
    address: int,
    parameters: np.ndarray,
    width: np.ndarray,
    scales: np.ndarray,
    rows: np.ndarray,
    points: np.ndarray,
    work: np.ndarray,
    values: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Most calls are for one point, where scaling with NumPy would take ten times as long as the model."""
    n = len(width)
    state, results = work[:n], work[n:]
    for k in range(len(points)):
        for j in range(n):
            state[j] = points[k, j] * width[j]
        call_native(address, 0.0, state, parameters, results)
        for i in range(len(rows)):
            row = rows[i]
            values[k, i] = results[row - len(scales)] / scales[row]
            for j in range(n):
                jacobian[k, i, j] = results[row * n + j] * (width[j] / scales[row])


def _checked_box(model: Model, box: Box) -> dict[str, tuple[float, float]]:
    if not isinstance(box, Mapping):
        raise ModelError(f"The box must map each variable to (low, high), not be a {type(box).__name__}.")
    for name in box:
        model._variable_index(name)
    if missing := [name for name in model.variables if name not in box]:
        raise ModelError(f"The box needs a range (low, high) for {', '.join(missing)}.")
    return {name: span_of(name, box[name], rising=True) for name in model.variables}
