"""Folded saddle-nodes followed in two parameters."""

from collections.abc import Mapping

import numpy as np

from mmo_core.continuation._arclength import Point
from mmo_core.continuation._trace import Path
from mmo_core.equations._errors import ModelError, describe
from mmo_core.geometry._branches import FoldedBifurcation, checked_parameter, named_ends, trace_in_box
from mmo_core.geometry._curve import Curve
from mmo_core.geometry._linearisation import located_in
from mmo_core.geometry._newton import solve
from mmo_core.geometry._slow_fast import Box, SlowFast


class SaddleNodeCurve(Curve):
    """A curve of folded saddle-nodes, indexed by the name of either parameter or of any variable.

    Its points, including those from `crossings`, hold both parameters as well as the variables.

    Attributes
    ----------
    kind : str
        ``"saddle-node I"`` or ``"saddle-node II"``.
    parameters : tuple of str
    cusps : list of dict
        Where three folded singularities merge (type I only).
    ends : tuple of str
        Why it stops at its first and last point, as for a branch of folded singularities.
    """

    def __init__(self, kind: str, equations: "_Equations", path: Path) -> None:
        geometry, self.parameters = equations.geometry, equations.names
        names = geometry.model.variables + self.parameters
        width = np.concatenate([geometry.width, equations.scale[-2:]])
        super().__init__(f"folded {kind}", names, width, path.u / equations.scale, equations.refine)
        self.kind, self.ends = kind, named_ends(path)
        turns_first, turns_second, cusps = (
            [self._points[zero.index] for zero in path.zeros if zero.test == test] for test in range(3)
        )
        self.cusps = [self._named(point) for point in cusps]
        self._turns = {
            name: [p for p in points if all(np.linalg.norm(p - cusp) > 1e-5 for cusp in cusps)]
            for name, points in zip(self.parameters, (turns_first, turns_second), strict=True)
        }

    def turns(self, parameter: str) -> list[dict[str, float]]:
        """Return the points, other than cusps, at which one of the two parameters is least or greatest."""
        if parameter not in self._turns:
            raise ModelError(f"{parameter!r} is not one of the curve's parameters, {self.parameters}.")
        return [self._named(point) for point in self._turns[parameter]]

    def __repr__(self) -> str:
        spans = (f"{name} from {self[name].min():.6g} to {self[name].max():.6g}" for name in self.parameters)
        title = f"Curve of {self.name} for {' and '.join(spans)} (ends: {', '.join(self.ends)})"
        return "\n  ".join([title, *(f"cusp at {describe(cusp)}" for cusp in self.cusps)])


def continue_folded_saddle_nodes(
    bifurcation: FoldedBifurcation,
    spans: Mapping[str, tuple[float, float]],
    *,
    box: Box | None = None,
    max_steps: int = 2000,
) -> SaddleNodeCurve:
    """Follow a folded saddle-node of either type in two parameters, and locate its cusps.

    Parameters
    ----------
    bifurcation : FoldedBifurcation
        A saddle-node among the ``bifurcations`` of `continue_folded_singularities`.
    spans : mapping
        The two parameters and their ranges, which must hold the starting values.
    box : mapping, optional
        The curve ends where it leaves this box; by default that of the branch.
    max_steps : int
        In each direction.

    Returns
    -------
    SaddleNodeCurve
    """
    if not (isinstance(bifurcation, FoldedBifurcation) and bifurcation.kind.startswith("saddle-node")):
        raise ModelError(
            "Start from a saddle-node among the bifurcations of continue_folded_singularities, "
            f"not from {bifurcation!r}."
        )
    if not isinstance(spans, Mapping) or len(spans) != 2:
        raise ModelError(f"Give two parameters with ranges, as {{'a': (0, 1), 'b': (0, 1)}}, not {spans!r}.")
    geometry, start = located_in(bifurcation.singularity, box)
    values, limits = zip(*(checked_parameter(geometry, *item) for item in spans.items()), strict=True)
    family = _Merging if bifurcation.kind == "saddle-node I" else _EquilibriumOnFold
    equations = family(geometry, tuple(spans), np.ptp(limits, axis=1), start)

    def tests(point: Point) -> list[float]:
        turning = (point.tangent * point.weights)[-2:]
        return [*np.where(np.abs(turning) > 1e-11, turning, 0.0), equations.cusp_test(point.u)]

    path = trace_in_box(geometry, equations, np.concatenate([start, values]), limits, tests, max_steps)
    return SaddleNodeCurve(bifurcation.kind, equations, path)


class _Equations:
    """n + 1 equations in the scaled variables and two parameters."""

    def __init__(
        self, geometry: SlowFast, names: tuple[str, ...], widths: np.ndarray, start: np.ndarray
    ) -> None:
        self.geometry, self.names = geometry, names
        self.scale = np.concatenate([np.ones(geometry.n), widths])
        self.weights = geometry.folded_weights(geometry.null_direction(geometry.fold(start[None])[1]))[0]

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def cusp_test(self, u: np.ndarray) -> float:
        return 1.0

    def refine(self, point: np.ndarray) -> np.ndarray:
        def scaled(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            residual, jacobian = self(points[0] * self.scale)
            return residual[None], jacobian[None] * self.scale

        return solve(scaled, point[None], iterations=4)[0][0]

    def _moved(self, u: np.ndarray) -> SlowFast:
        return self.geometry.with_parameters(**dict(zip(self.names, u[-2:], strict=True)))


class _Merging(_Equations):
    """Type I: a folded singularity at which the Jacobian of its own equations is singular."""

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = self._moved(u).derived_with(self.names, u[:-2])
        jacobian = self.weights @ jacobian
        residual = np.append(self.weights @ values, np.linalg.det(jacobian[:, :-2]))
        # The residual is exact; only the slope of the determinant is a difference quotient.
        slope = list(self._gradient(u))
        for shift in np.diag(1e-6 * (np.abs(u) + 1e-3 * self.scale))[-2:]:
            ahead, behind = (self._determinants(v, u[None, :-2])[0] for v in (u + shift, u - shift))
            slope.append((ahead - behind) / (2 * shift.sum()))
        return residual, np.vstack([jacobian, slope])

    def cusp_test(self, u: np.ndarray) -> float:
        """Return the slope of the determinant along the fold, which is zero at a triple root."""
        rows = np.vstack([self._moved(u).fold(u[None, :-2])[1][0], self._gradient(u)])
        return float(np.linalg.det(rows))

    def _determinants(self, u: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.linalg.det(self.weights @ self._moved(u).derived(points)[1])

    def _gradient(self, u: np.ndarray) -> np.ndarray:
        steps = 1e-6 * (np.abs(u[:-2]) + 0.01)
        points = np.concatenate([u[:-2] + np.diag(steps), u[:-2] - np.diag(steps)])
        ahead, behind = self._determinants(u, points).reshape(2, -1)
        return (ahead - behind) / (2 * steps)


class _EquilibriumOnFold(_Equations):
    """Type II: an equilibrium that lies on the fold."""

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here, point = self._moved(u), u[:-2]
        values, jacobian = here.derived_with(self.names, point)
        (rates,), (slopes,) = here.rates(point[None])
        by_parameter = map(here.model._system.parameter_derivative, self.names)
        columns = (function(point * here.width, here.model._values) / here.width for function in by_parameter)
        slopes = np.column_stack([slopes, *columns])
        return np.append(rates, values[here.k]), np.vstack([slopes, jacobian[here.k]])
