"""Curves of Hopf points in two parameters."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import combinations

import numpy as np

from mmo_core.continuation._arclength import Array, Bounds, Point
from mmo_core.continuation._curves import EquilibriumCurve, SpecialPoint, free_pair, slopes
from mmo_core.continuation._equilibria import Bifurcation
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._hopf import criticality, hopf_equations, lyapunov_coefficient
from mmo_core.continuation._trace import MOST_STEPS, AlgebraicCurve, Path, trace
from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError


class DegenerateHopf(SpecialPoint):
    """A "generalised hopf" (the criticality changes), "zero-hopf" or "bogdanov-takens" (the curve ends)."""


class HopfCurve(EquilibriumCurve):
    """Hopf points in order along a curve. ``curve["I"]`` gives a parameter or a variable at each of them.

    Attributes
    ----------
    parameters
        The two names.
    periods, criticality
        Of the cycles born at each point.
    bifurcations
        The points of codimension two.
    ends
        Why the curve stops at its first and at its last point: "range", "closed", "bogdanov-takens",
        "max_steps", "diverged" or "stalled".
    """

    kind = "hopf"
    _equations = staticmethod(hopf_equations)

    def __init__(self, field: FreeField, path: Path, lyapunov: Callable[[Array], float]) -> None:
        super().__init__(field, path)
        self.ends = tuple("bogdanov-takens" if end == "stopped" else end for end in path.ends)
        squares = np.array([_critical_pair(field, u)[0] for u in path.u])
        tips = [row for row in (0, -1) if path.ends[row] == "stopped"]
        squares[tips] = 0.0
        with np.errstate(divide="ignore"):
            self.periods = 2 * np.pi / np.sqrt(squares)
        self.criticality = tuple(
            criticality(lyapunov(u)) if square > 0 else None
            for u, square in zip(path.u, squares, strict=True)
        )
        kinds = {2: "generalised hopf", 3: "zero-hopf"}
        rows = [(zero.index, kinds[zero.test]) for zero in path.zeros if zero.test in kinds]
        rows += [(row % len(self), "bogdanov-takens") for row in tips]
        self.bifurcations = tuple(
            DegenerateHopf(kind, self._named(path.u[row])) for row, kind in sorted(rows)
        )


def continue_hopf(
    hopf: Bifurcation, spans: Mapping[str, tuple[float, float]], *, max_steps: int = MOST_STEPS
) -> HopfCurve:
    """Follow a Hopf point both ways as two parameters vary: one case of `continue_bifurcation`.

    Parameters
    ----------
    hopf
        A Hopf point from `continue_equilibria`.
    spans
        The two parameters and their ranges, as in ``{"I": (0, 20), "eps": (0.001, 0.1)}``.
    max_steps
        The most steps in each direction.

    Raises
    ------
    ModelError
        If the start is not a Hopf point inside the ranges, or a name is wrong.
    """
    if not isinstance(hopf, Bifurcation) or hopf.kind != "hopf":
        raise ModelError(f"start from a Hopf point that continue_equilibria found; got {hopf!r}")
    field, guess, bounds = free_pair(hopf.model, hopf.point, spans)
    return hopf_curve(field, guess, bounds, whole_number(max_steps, "max_steps"))


def hopf_curve(field: FreeField, guess: Array, bounds: Bounds, max_steps: int) -> HopfCurve:
    scale = 1 / AlgebraicCurve(field.equations, guess, bounds).weights(guess)
    error = 1e-12 * scale * np.cos(np.arange(len(guess)) + 0.5)  # in no special direction
    remembered = cache(lambda u: lyapunov_coefficient(field, np.array(u), error))

    def lyapunov(u: Array) -> float:
        return remembered(tuple(u.tolist()))

    def tests(point: Point) -> list[float]:
        square, others = _critical_pair(field, point.u)
        # The coefficient has a pole, which is no change of criticality, where a third eigenvalue vanishes.
        coefficient = lyapunov(point.u) if square > 1e-10 * start_square else np.nan
        return [*slopes(point), coefficient * others, others]

    start_square = _critical_pair(field, guess)[0]
    path = trace(
        lambda u: hopf_equations(field, u),
        guess,
        bounds,
        direction=0,
        tests=tests,
        stop=lambda u: _critical_pair(field, u)[0],
        max_steps=max_steps,
    )
    return HopfCurve(field, path, lyapunov)


def _critical_pair(field: FreeField, u: Array) -> tuple[float, float]:
    """Return the product of the critical eigenvalues, which is the squared frequency, and of the rest."""
    eigenvalues = np.linalg.eigvals(field.jacobian(u))
    pair = list(min(combinations(range(field.size), 2), key=lambda pair: abs(eigenvalues[list(pair)].sum())))
    return float(eigenvalues[pair].prod().real), float(np.delete(eigenvalues, pair).prod().real)
