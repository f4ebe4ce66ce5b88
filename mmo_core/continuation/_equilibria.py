"""Branches of equilibria, with their stability, folds and Hopf points."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array, Point, axis, correct
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._hopf import criticality, lyapunov_coefficient
from mmo_core.continuation._report import Report
from mmo_core.continuation._trace import AlgebraicCurve, Path, Zero, crossings, trace
from mmo_core.equations._checks import span_of, whole_number
from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model

_NEUTRAL = 1e-13  # a real part this small beside its eigenvalue is rounding noise


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A bifurcation of equilibria.

    Attributes
    ----------
    kind
        "hopf", "fold", or "branch point" where another branch of equilibria crosses.
    parameter, value
        The parameter that was varied, and its value here.
    criticality
        "subcritical" or "supercritical" at a Hopf point; None elsewhere and if the Hopf point is degenerate.
    point
        The equilibrium.
    period
        At a Hopf point, the period of the cycles that are born.
    lyapunov
        At a Hopf point, the first Lyapunov coefficient, for an eigenvector of unit length.
    eigenvalues
        Of the Jacobian, by decreasing real part.
    model
        The model at this parameter value.
    """

    kind: str
    parameter: str
    value: float
    criticality: str | None
    point: dict[str, float]
    period: float | None
    lyapunov: float | None
    eigenvalues: NDArray[np.complex128] = field(repr=False)
    model: Model = field(repr=False)

    def __repr__(self) -> str:
        kind = f"{self.criticality or 'degenerate'} Hopf point" if self.kind == "hopf" else self.kind
        period = f", period {self.period:.6g}" if self.period else ""
        return f"<{kind} at {self.parameter} = {self.value:.10g}{period}>"


@dataclass(frozen=True, eq=False, repr=False)
class EquilibriumBranch(Report):
    """Equilibria in order along a branch. ``branch["v"]`` gives one variable at each of them.

    Attributes
    ----------
    model, parameter
        What was continued.
    values
        The parameter at each equilibrium. Bifurcation points are among them.
    eigenvalues
        One row for each equilibrium, by decreasing real part.
    stable
        Whether each equilibrium is linearly stable.
    bifurcations
        In order along the branch.
    end
        Why the branch ends: "range", "closed", "max_steps", "diverged", or "stalled" if no step converges.
    """

    model: Model
    parameter: str
    values: Array
    eigenvalues: NDArray[np.complex128]
    stable: NDArray[np.bool_]
    bifurcations: tuple[Bifurcation, ...]
    end: str
    _states: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, variable: str) -> Array:
        return self._states[:, self.model._variable_index(variable)]

    def at(self, value: float) -> list[dict[str, float]]:
        """Solve for every equilibrium of the branch at one parameter value."""
        free = FreeField(self.model, [self.parameter])
        rows = np.column_stack([self._states, self.values])
        return [free.named(u) for u in crossings(free.equations, rows, -1, value)]

    def _summary(self) -> tuple[str, list[str], list[list[str]]]:
        headline = (
            f"{len(self)} equilibria from {self.parameter} = {self.values[0]:.6g} to {self.values[-1]:.6g}"
            f" (end: {self.end})"
        )
        rows = [
            [b.kind, f"{b.value:.10g}", b.criticality or "", f"{b.period:.7g}" if b.period else ""]
            + [f"{x:.6g}" for x in b.point.values()]
            for b in self.bifurcations
        ]
        return headline, ["kind", self.parameter, "criticality", "period", *self.model.variables], rows


def continue_equilibria(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    guess: Mapping[str, float] | None = None,
    *,
    max_steps: int = 5000,
) -> EquilibriumBranch:
    """Follow an equilibrium as one parameter varies, round folds, until it leaves the range.

    Parameters
    ----------
    model
        An autonomous model. A reset is ignored.
    parameter
        The name of the parameter to vary.
    span
        Its range, in either order. The branch starts at the first end.
    guess
        A state near the equilibrium at the first end. Without one, ``model.start`` is used.
    max_steps
        Reaching it is a normal end.

    Raises
    ------
    ModelError
        If a name or value is wrong.
    SolverError
        If no equilibrium is found from `guess`. A later failure keeps the branch so far; see its `end`.
    """
    free = FreeField(model, [parameter])
    first, last = span_of(parameter, span)
    max_steps = whole_number(max_steps, "max_steps")
    state = model._vector(model.start if guess is None else guess, what="guess")
    bounds = {-1: (min(first, last), max(first, last))}
    path = trace(
        free.equations,
        _equilibrium(free, np.append(state, first), bounds),
        bounds,
        direction=1 if last > first else -1,
        tests=lambda point: _growth_rates(free, point),
        max_steps=max_steps,
    )
    return _branch(free, path)


def _eigenvalues(free: FreeField, u: Array) -> NDArray[np.complex128]:
    with np.errstate(all="ignore"):
        jacobian = free.jacobian(u)
    if not np.isfinite(jacobian).all():
        return np.full(free.size, np.nan, dtype=complex)
    return np.sort_complex(np.linalg.eigvals(jacobian))[::-1].astype(complex)


def _growth_rates(free: FreeField, point: Point) -> Array:
    """Return the sorted real parts. Unlike the usual determinants, they ignore neutral saddles."""
    eigenvalues = _eigenvalues(free, point.u)
    return np.where(np.abs(eigenvalues.real) > _NEUTRAL * np.abs(eigenvalues), eigenvalues.real, 0.0)


def _equilibrium(free: FreeField, guess: Array, bounds: dict[int, tuple[float, float]]) -> Array:
    """Solve for the first equilibrium: by Newton's method, then by sturdier ones if the guess is rough."""
    value, fixed = guess[-1], axis(len(guess), -1)

    def candidates() -> Iterator[Array]:
        yield guess
        for method in ("hybr", "lm"):
            found = scipy.optimize.root(
                lambda y: free.rhs(np.append(y, value)),
                guess[:-1],
                jac=lambda y: free.jacobian(np.append(y, value)),
                method=method,
            )
            yield np.append(found.x, value)
        yield np.append(_homotopy(free, guess), value)

    with np.errstate(all="ignore"):
        for u in candidates():
            if not np.isfinite(u).all():
                continue
            curve = AlgebraicCurve(free.equations, u, bounds)
            if point := correct(curve, u, fixed, curve.weights(u), patience=9 if u is guess else 30):
                return np.append(point.u[:-1], value)
            if not free.rhs(u).any():  # exactly at a fold
                return u
    raise SolverError(
        f"found no isolated equilibrium at {free.parameters[0]} = {value:g} from the guess "
        f"{free.named(guess)}; give a closer one (the end of a simulation, say), or reverse the range"
    )


def _homotopy(free: FreeField, guess: Array) -> Array:
    """Shrink the residual to zero along a curve, which passes the local minima that stop root finders."""
    residual = free.rhs(guess)

    def equations(u: Array) -> tuple[Array, Array]:
        here = np.append(u[:-1], guess[-1])
        return free.rhs(here) - u[-1] * residual, np.column_stack([free.jacobian(here), -residual])

    try:
        path = trace(
            equations, np.append(guess[:-1], 1.0), {}, direction=0, stop=lambda u: u[-1], max_steps=800
        )
    except SolverError:
        return guess[:-1]
    return path.u[np.argmin(np.abs(path.u[:, -1])), :-1]


def _bifurcation(free: FreeField, zero: Zero, eigenvalues: NDArray[np.complex128]) -> Bifurcation:
    u, frequency = zero.point.u, abs(eigenvalues[zero.test].imag)
    period = lyapunov = None
    if frequency > 1e3 * abs(eigenvalues[zero.test].real):
        kind, period, lyapunov = "hopf", float(2 * np.pi / frequency), lyapunov_coefficient(free, u)
    else:
        curve = AlgebraicCurve(free.equations, u, {})
        crossing = curve.orientation(zero.step.start) * curve.orientation(zero.step.end) <= 0
        kind = "branch point" if crossing else "fold"
    return Bifurcation(
        kind=kind,
        parameter=free.parameters[0],
        value=float(u[-1]),
        criticality=criticality(lyapunov or 0.0),
        point=free.named(u),
        period=period,
        lyapunov=lyapunov,
        eigenvalues=eigenvalues,
        model=free.model_at(u),
    )


def _branch(free: FreeField, path: Path) -> EquilibriumBranch:
    eigenvalues = np.array([_eigenvalues(free, u) for u in path.u])
    stable = eigenvalues[:, 0].real < -_NEUTRAL * np.abs(eigenvalues[:, 0])
    kept = np.ones(len(path.u), dtype=bool)
    bifurcations = []
    for zero in path.zeros:
        stable[zero.index] = False
        if eigenvalues[zero.index, zero.test].imag < 0:  # the second member of a complex pair
            kept[zero.index] = False
        else:
            bifurcations.append(_bifurcation(free, zero, eigenvalues[zero.index]))
    u = path.u[kept]
    return EquilibriumBranch(
        model=free.model,
        parameter=free.parameters[0],
        values=u[:, -1],
        eigenvalues=eigenvalues[kept],
        stable=stable[kept],
        bifurcations=tuple(bifurcations),
        end=path.ends[1],
        _states=u[:, :-1],
    )
