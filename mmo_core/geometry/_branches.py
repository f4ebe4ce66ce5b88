"""Folded singularities followed in one parameter, or along the curve that they form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mmo_core.continuation._arclength import Point
from mmo_core.continuation._trace import Equations, Path, Zero, trace
from mmo_core.equations._checks import span_around, whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.geometry._linearisation import (
    FoldedSingularity,
    classify_folded,
    folded_spectrum,
    irregularity,
    is_equilibrium,
    linearise,
    located_in,
)
from mmo_core.geometry._newton import distinct, solve
from mmo_core.geometry._slow_fast import EDGE, Box, SlowFast


@dataclass(frozen=True, repr=False, eq=False)
class FoldedBifurcation:
    """A parameter value at which a folded singularity changes kind.

    Attributes
    ----------
    kind : str
        ``"saddle-node I"`` (two folded singularities merge or, with more than two slow variables, nodes turn
        into saddles along their curve), ``"saddle-node II"`` (an equilibrium crosses the fold through
        it), ``"node-focus"``, or ``"degenerate"`` (an eigenvalue crosses zero for another
        reason: at a cusp of the manifold, or where symmetric branches meet). With one slow variable,
        ``"canard point"``: an equilibrium crosses a fold.
    parameter : str
    value : float
    point : dict
    singularity : FoldedSingularity
    """

    kind: str
    parameter: str
    value: float
    point: dict[str, float]
    singularity: FoldedSingularity

    def __repr__(self) -> str:
        title = self.kind if self.kind == "canard point" else f"folded {self.kind}"
        return f"<{title} at {self.parameter}={self.value:.8g} ({describe(self.point)})>"


class FoldedBranch:
    """A branch of folded singularities: ``branch["v"]`` is the array of ``v`` along it.

    Attributes
    ----------
    parameter : str
    values, ratios, kinds : numpy.ndarray
        The parameter, the eigenvalue ratio (NaN at a focus) and the kind, at each point.
    bifurcations : tuple of FoldedBifurcation
        In order along the branch. They are among its points.
    ends : tuple of str
        Why it stops at its first and last point: ``"range"``, ``"box"``, ``"closed"``, ``"max_steps"`` or
        ``"stalled"``.
    """

    def __init__(self, geometry: SlowFast, parameter: str, path: Path) -> None:
        self._geometry, self._points = geometry, path.u[:, :-1]
        self.parameter, self.values, self.ends = parameter, path.u[:, -1], named_ends(path)
        spectra = [folded_spectrum(self._moved(row[-1]), row[:-1])[:2] for row in path.u]
        self.kinds, self.ratios = map(np.array, zip(*spectra, strict=True))
        self.bifurcations = tuple(map(self._bifurcation, path.zeros))

    def __getitem__(self, name: str) -> np.ndarray:
        if name == self.parameter:
            return self.values
        index = self._geometry.model._variable_index(name)
        return self._points[:, index] * self._geometry.width[index]

    def __len__(self) -> int:
        return len(self.values)

    def at(self, value: float) -> tuple[FoldedSingularity, ...]:
        """Return the members of the branch at a value of the parameter, in order along it."""
        geometry, gap = self._moved(value), self.values - value
        i = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != gap[1:]))
        share = (gap[i] / (gap[i] - gap[i + 1]))[:, None]
        guesses = self._points[i] + share * (self._points[i + 1] - self._points[i])
        equations = geometry.holding(geometry.folded, geometry.at)
        points, solved = solve(equations, guesses, iterations=60)
        if not solved.all():
            raise SolverError(f"The branch cannot be refined at {self.parameter}={value:g}.")
        return tuple(classify_folded(geometry, point) for point in distinct(equations, points))

    def _moved(self, value: float) -> SlowFast:
        return self._geometry.with_parameters(**{self.parameter: value})

    def _bifurcation(self, zero: Zero) -> FoldedBifurcation:
        member = classify_folded(self._moved(zero.point.u[-1]), zero.point.u[:-1])
        kind = ("saddle-node I", "saddle-node II", "node-focus")[zero.test]
        if kind == "saddle-node II" and not is_equilibrium(member._geometry, member._point):
            regular = self._geometry.m > 2 and not irregularity(member._geometry, member._point)
            kind = "saddle-node I" if regular else "degenerate"
        return FoldedBifurcation(kind, self.parameter, float(zero.point.u[-1]), member.point, member)

    def __repr__(self) -> str:
        span = f"{self.parameter} from {self.values.min():.6g} to {self.values.max():.6g}"
        title = f"Folded singularities for {span} (ends: {', '.join(self.ends)})"
        return "\n  ".join([title, *map(repr, self.bifurcations)])


def continue_folded_singularities(
    singularity: FoldedSingularity,
    parameter: str,
    span: tuple[float, float],
    *,
    box: Box | None = None,
    max_steps: int = 2000,
) -> FoldedBranch:
    """Follow a folded singularity in a parameter, both ways, and locate where it changes kind.

    Parameters
    ----------
    singularity : FoldedSingularity
        One of the results of `folded_singularities`.
    parameter : str
        A parameter or, with more than two slow variables, a variable: the branch is then the curve that the
        folded singularities form. Whatever else was given in ``at=`` stays fixed.
    span : (float, float)
        The range of the parameter. It must hold the value at which `singularity` was found.
    box : mapping, optional
        The branch ends where it leaves this box; by default the one in which `singularity` was found.
    max_steps : int
        In each direction.

    Returns
    -------
    FoldedBranch
    """
    geometry, start = located_in(singularity, box, any_split=True)
    if geometry.m == 1:
        raise ModelError(
            "With one slow variable a canard point exists at one value of a parameter only, so there is no "
            "branch. critical_manifold(model, box=...).canard_points(parameter, span) locates it."
        )
    if geometry.m > 2:
        geometry = geometry.taken_at(_held(geometry, start, parameter))
    value, limits = checked_parameter(geometry, parameter, span)
    weights = geometry.folded_weights(geometry.null_direction(geometry.fold(start[None])[1]))[0]

    def equations(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here = geometry.with_parameters(**{parameter: u[-1]})
        values, jacobian = (weights @ part for part in here.derived_with([parameter], u[:-1]))
        for name, level in here.at.items():
            i = here.model._variable_index(name)
            row = np.append(np.eye(here.n)[i], -(name == parameter) / here.width[i])
            values, jacobian = np.append(values, u[i] - level / here.width[i]), np.vstack([jacobian, row])
        return values, jacobian

    def tests(point: Point) -> list[float]:
        matrix = linearise(geometry.with_parameters(**{parameter: point.u[-1]}), point.u[:-1])[0]
        matrix = matrix / (np.linalg.norm(matrix) or 1.0)
        determinant, turning = float(np.linalg.det(matrix)), point.tangent[-1] * point.weights[-1]
        discriminant = np.trace(matrix) ** 2 - 4 * determinant + 1e-14
        if geometry.m > 2:  # a turn is then only a tangency of the curve to the values held
            return [0.0, determinant if abs(determinant) > 1e-15 else 0.0, discriminant]
        # The determinant vanishes at both types of saddle-node; the quotient at type II alone.
        crossing = determinant / turning if abs(turning) > 1e-9 and abs(determinant) > 1e-15 else 0.0
        return [turning, crossing, discriminant]

    path = trace_in_box(geometry, equations, np.append(start, value), [limits], tests, max_steps)
    return FoldedBranch(geometry, parameter, path)


def _held(geometry: SlowFast, point: np.ndarray, parameter: str) -> dict[str, float]:
    """Return the m - 2 values that single out a folded singularity, with `parameter` if it is a variable."""
    model, names = geometry.model, list(geometry.at)
    if not names:  # it was reached by an orbit: hold the slow variables that vary most among its neighbours
        order = scipy.linalg.qr(geometry.along_folded(point)[:, geometry.slow], pivoting=True)[2]
        names = [model.slow[i] for i in order[: geometry.m - 2]]
    if parameter in model.variables and parameter not in names:
        if geometry.m > 3:
            raise ModelError(
                f"This folded singularity is picked out by {', '.join(names)}, so follow it in one of those. "
                f"To follow it in {parameter}, find it with folded_singularities and {parameter} in at=."
            )
        names = [parameter]
    return {name: geometry.at.get(name, geometry.named(point)[name]) for name in names}


def canard_points(
    geometry: SlowFast, folds: np.ndarray, parameter: str, span: tuple[float, float]
) -> tuple[FoldedBifurcation, ...]:
    """Follow the folds of a model with one slow variable, and locate where the slow rate vanishes on them."""
    value, limits = checked_parameter(geometry, parameter, span)

    def moved(u: np.ndarray) -> SlowFast:
        return geometry.with_parameters(**{parameter: u[-1]})

    def equations(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = moved(u).derived_with([parameter], u[:-1])
        return values[: geometry.k + 1], jacobian[: geometry.k + 1]

    def slow_rate(point: Point) -> np.ndarray:
        return moved(point.u).rates(point.u[None, :-1])[0][0, geometry.slow]

    found: list[np.ndarray] = []
    scale = np.append(np.ones(geometry.n), np.ptp(limits))
    for fold in folds:
        path = trace_in_box(geometry, equations, np.append(fold, value), [limits], slow_rate)
        for zero in path.zeros:  # two folds that meet at a cusp lie on one path
            if all(np.abs((zero.point.u - known) / scale).max() > 1e-7 for known in found):
                found.append(zero.point.u)
    members = [(float(u[-1]), classify_folded(moved(u), u[:-1])) for u in sorted(found, key=lambda u: u[-1])]
    return tuple(FoldedBifurcation("canard point", parameter, at, one.point, one) for at, one in members)


def trace_in_box(
    geometry: SlowFast,
    equations: Equations,
    start: np.ndarray,
    spans: Sequence[tuple[float, float]],
    tests: Callable[[Point], Any],
    max_steps: int = 5000,
) -> Path:
    """Trace both ways a curve in the scaled variables and, after them, the parameters with these spans."""

    def margin(u: np.ndarray) -> float:
        return geometry.faces(u[: geometry.n]).min() + EDGE

    bounds, max_steps = dict(enumerate(spans, -len(spans))), whole_number(max_steps, "max_steps")
    return trace(equations, start, bounds, direction=0, tests=tests, stop=margin, max_steps=max_steps)


def checked_parameter(geometry: SlowFast, name: str, span: object) -> tuple[float, tuple[float, float]]:
    """Return a parameter's present value and its range, which must hold that value."""
    model, held = geometry.model, isinstance(name, str) and name in geometry.at
    value = geometry.at[name] if held else float(model._values[model._parameter_index(name)])
    return value, span_around(name, span, value)


def named_ends(path: Path) -> tuple[str, ...]:
    return tuple("box" if end == "stopped" else end for end in path.ends)
