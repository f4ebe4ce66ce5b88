"""Branches of equilibria, with their stability, folds and Hopf points."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array, Point
from mmo_core.continuation._conservation import Totals
from mmo_core.continuation._degenerate import branch_point
from mmo_core.continuation._equilibrium_start import NOT_ISOLATED, first_equilibrium, is_singular
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._hopf import criticality, lyapunov_coefficient
from mmo_core.continuation._report import Report, held
from mmo_core.continuation._trace import MOST_STEPS, AlgebraicCurve, Path, Zero, crossings, trace
from mmo_core.equations._checks import span_of, whole_number
from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model

_NEUTRAL = 1e-13  # a real part this small beside its eigenvalue is rounding noise
_SAME = 1e-8  # zeros this close, in scaled units, are one point
_BLUR = 1e-4  # this close to a branch point, rounding can give an eigenvalue either sign


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A bifurcation of equilibria.

    Attributes
    ----------
    kind
        "hopf", "fold", or "branch point" where other branches of equilibria meet this one.
    parameter, value
        The parameter that was varied, and its value here.
    criticality
        "subcritical" or "supercritical" at a Hopf point; None elsewhere and if the Hopf point is degenerate.
    point
        The equilibrium.
    period
        At a Hopf point, the period of the cycles that are born.
    lyapunov
        At a Hopf point, the first Lyapunov coefficient, for an eigenvector of unit length. It is 0 if it
        is lost in rounding, and NaN if further eigenvalues lie on the imaginary axis.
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
    _along: tuple[FreeField, Point] | None = field(default=None, repr=False)  # at a branch point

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
        One row for each equilibrium, by decreasing real part, without the zero of each conserved total.
    stable
        Whether each equilibrium is linearly stable.
    bifurcations
        In order along the branch.
    end
        Why the branch ends: "range", "closed", "max_steps", "diverged", or "stalled" if no step converges.
    conserved
        The totals that the model conserves, which are held, as in ``{"C + O + I": 1.0}``.
    """

    model: Model
    parameter: str
    values: Array
    eigenvalues: NDArray[np.complex128]
    stable: NDArray[np.bool_]
    bifurcations: tuple[Bifurcation, ...]
    end: str
    _states: Array
    _totals: Totals | None = None
    _beginning: str = "start"

    @property
    def ends(self) -> tuple[str, str]:
        """Why the branch stops at its first and at its last equilibrium."""
        return self._beginning, self.end

    @property
    def _field(self) -> FreeField:
        return FreeField(self.model, [self.parameter], self._totals)

    @property
    def conserved(self) -> Mapping[str, float]:
        return self._field.conserved

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, variable: str) -> Array:
        return self._states[:, self.model._variable_index(variable)]

    def at(self, value: float) -> list[dict[str, float]]:
        """Solve for every equilibrium of the branch at one parameter value."""
        free = self._field
        rows = np.column_stack([free.reduced(self._states), self.values])
        return [free.named(u) for u in crossings(free.equations, rows, lambda u: u[-1] - value)]

    def _summary(self) -> tuple[str, list[str], list[list[str]]]:
        headline = (
            f"{len(self)} equilibria from {self.parameter} = {self.values[0]:.6g} to {self.values[-1]:.6g}"
            f" (end: {' and '.join(x for x in self.ends if x != 'start')}){held(self.conserved)}"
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
    max_steps: int = MOST_STEPS,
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
        If the model conserves sums of its variables, they keep the values that they have here.
    max_steps
        Reaching it is a normal end.

    Raises
    ------
    ModelError
        If a name or value is wrong.
    SolverError
        If no isolated equilibrium is found. A later failure keeps the branch so far; see its `end`.
    """
    free = FreeField(model, [parameter])
    first, last = span_of(parameter, span)
    max_steps = whole_number(max_steps, "max_steps")
    state = model._vector(model.start if guess is None else guess, what="guess")
    bounds = {-1: (min(first, last), max(first, last))}
    free = free.holding_totals(np.append(state, first), [bounds[-1]])
    start = first_equilibrium(free, np.append(free.reduced(state), first), bounds)
    if free.totals:  # only now is it known which variables are large
        state = free.whole(start[:-1])
        free = FreeField(model, [parameter], Totals.at(free.totals.laws, state))
        start = np.append(free.reduced(state), first)
    return equilibrium_branch(free, start, bounds[-1], 1 if last > first else -1, max_steps)


def equilibrium_branch(
    free: FreeField, start: Array, span: tuple[float, float], direction: int, max_steps: int
) -> EquilibriumBranch:
    try:
        path = trace(
            free.equations,
            start,
            {-1: span},
            direction=direction,
            tests=lambda point: _growth_rates(free, point),
            max_steps=max_steps,
        )
    except SolverError:
        raise SolverError(
            f"the equilibrium {free.named(start)} at {free.parameters[0]} = {start[-1]:g} is not on one "
            f"branch alone. If it is a branch point, start the range elsewhere. {NOT_ISOLATED}"
        ) from None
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


def _distance(one: Point, other: Point) -> float:
    return float(np.linalg.norm((one.u - other.u) * one.weights))


def _bifurcation(
    free: FreeField, kind: str, u: Array, period: float | None = None, lyapunov: float | None = None
) -> Bifurcation:
    return Bifurcation(
        kind=kind,
        parameter=free.parameters[0],
        value=float(u[-1]),
        criticality=criticality(lyapunov or 0.0),
        point=free.named(u),
        period=period,
        lyapunov=lyapunov,
        eigenvalues=_eigenvalues(free, u),
        model=free.model_at(u),
    )


def _hopf_points(free: FreeField, zero: Zero, frequencies: Array) -> Iterator[Bifurcation]:
    """Yield one Hopf point for each distinct frequency among those that turn neutral at a zero."""
    u, step, eigenvalues = zero.point.u, zero.step, _eigenvalues(free, zero.point.u)
    # With further neutral modes, as symmetry brings, one coefficient does not decide what is born.
    lyapunov = np.nan
    if (np.abs(eigenvalues.real) < 1e-12 * frequencies.max()).sum() <= 2 and len(frequencies) == 1:
        # Move far enough for the real part to change by more than its noise.
        for share in 10.0 ** np.arange(-11, 0):
            error = share * (step.end.u - step.start.u) + 1e-15 * u
            if abs(_eigenvalues(free, u + error)[zero.test].real) > 10 * _NEUTRAL * frequencies[0]:
                break
        lyapunov = lyapunov_coefficient(free, u, error)
    for frequency in frequencies[np.diff(frequencies, prepend=0.0) > 1e-6 * frequencies]:
        yield _bifurcation(free, "hopf", u, float(2 * np.pi / frequency), lyapunov)


def _special_points(free: FreeField, path: Path) -> Iterator[tuple[Zero, Array, Bifurcation]]:
    """Yield each bifurcation once, with its place, however many eigenvalues take part in it."""
    crossed: list[Point] = []
    pending = sorted([*path.zeros, *path.touches], key=lambda zero: (zero.index, zero.s))
    regular: list[tuple[Zero, Array, bool]] = []
    while pending:
        zero = pending[0]
        group = [other for other in pending if _distance(zero.point, other.point) < _SAME]
        pending = [other for other in pending if other not in group]
        step, tests = zero.step, sorted({other.test for other in group if other in path.zeros})
        critical = _eigenvalues(free, zero.point.u)[tests or [zero.test]]
        around = max(abs(_eigenvalues(free, end.u)[zero.test]) for end in (step.start, step.end))
        rotating = np.abs(critical.imag) > 1e3 * np.abs(critical.real)
        if (not tests or step.blur or np.abs(critical).min() < 2e-2 * around) and all(
            _distance(zero.point, p) > _BLUR for p in crossed
        ):
            curve = AlgebraicCurve(free.equations, zero.point.u, {})
            crossing = bool(tests) and not rotating.all()
            point = branch_point(curve, lambda u: free.equations(u)[1], step, zero.s, crossing=crossing)
            if point and all(_distance(point, other) > _BLUR for other in crossed):
                crossed.append(point)
                bifurcation = _bifurcation(free, "branch point", point.u)
                yield zero, point.u, replace(bifurcation, _along=(free, point))
        if tests:
            frequencies = np.sort(critical.imag[rotating & (critical.imag > 0)])
            regular.append((zero, frequencies, not rotating.all()))
    for zero, frequencies, real in regular:
        gap = min((_distance(zero.point, point) for point in crossed), default=np.inf)
        curve = AlgebraicCurve(free.equations, zero.point.u, {})
        leapt = zero.step.blur and gap < 2 * zero.step.length
        if real and not (gap < _BLUR or leapt or (gap < 0.5 and curve.is_blurred(zero.point))):
            yield zero, zero.point.u, _bifurcation(free, "fold", zero.point.u)
        if gap < _BLUR:  # a multiple zero is split by rounding, perhaps into a complex pair
            ends = (_eigenvalues(free, end.u)[zero.test] for end in (zero.step.start, zero.step.end))
            frequencies = frequencies[frequencies > 1e-4 * max(map(abs, ends))]
        if len(frequencies):
            yield from ((zero, zero.point.u, hopf) for hopf in _hopf_points(free, zero, frequencies))


def _branch(free: FreeField, path: Path) -> EquilibriumBranch:
    located = {zero.index for zero in path.zeros}
    ordinary = [i for i in range(len(path.u)) if i not in located]
    if len(ordinary) > 1 and all(is_singular(free, path.u[i]) for i in ordinary):
        raise SolverError(
            f"the equilibria are not isolated: the Jacobian is singular all along the branch. {NOT_ISOLATED}"
        )
    rows: list[tuple[float, float, Array, Bifurcation | None]] = [(i, 0.0, path.u[i], None) for i in ordinary]
    rows += [(zero.index - 0.5, zero.s, u, point) for zero, u, point in _special_points(free, path)]
    rows.sort(key=lambda row: row[:2])
    u, special = np.array([row[2] for row in rows]), [row[3] for row in rows]
    eigenvalues = np.array([_eigenvalues(free, row) for row in u])
    damped = eigenvalues[:, 0].real < -_NEUTRAL * np.abs(eigenvalues[:, 0])
    return EquilibriumBranch(
        model=free.model,
        parameter=free.parameters[0],
        values=u[:, -1],
        eigenvalues=eigenvalues,
        stable=damped & np.array([point is None for point in special]),
        bifurcations=tuple(point for point in special if point),
        end=path.ends[1],
        _states=free.whole(u[:, :-1]),
        _totals=free.totals,
        _beginning=path.ends[0],
    )
