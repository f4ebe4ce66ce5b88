"""Continuation of any bifurcation in two parameters."""

from collections.abc import Mapping

import numpy as np

from mmo_core.continuation._critical_cycles import CriticalCycles
from mmo_core.continuation._curves import BifurcationCurve, free_pair
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._cycle_branch import CycleBranch
from mmo_core.continuation._cycle_conditions import Doublings, Folds, Homoclinics, PlanarFolds, Tori
from mmo_core.continuation._cycle_curve import CycleBifurcationCurve, Half, HomoclinicCurve
from mmo_core.continuation._cycle_curve_ends import first_point, follow
from mmo_core.continuation._cycles import Limits
from mmo_core.continuation._equilibria import Bifurcation
from mmo_core.continuation._fold_curve import fold_curve
from mmo_core.continuation._hopf_curve import hopf_curve
from mmo_core.continuation._trace import MOST_STEPS
from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError, SolverError

_CYCLES: dict[str, type[CriticalCycles]] = {
    "fold": Folds,
    "period-doubling": Doublings,
    "torus": Tori,
    "homoclinic": Homoclinics,
}


def continue_bifurcation(
    point: Bifurcation | Cycle | CycleBranch,
    spans: Mapping[str, tuple[float, float]],
    *,
    max_steps: int | None = None,
    progress: bool = True,
) -> BifurcationCurve:
    """Follow a bifurcation both ways as two parameters vary.

    Parameters
    ----------
    point
        One of the `bifurcations` of a branch: a Hopf point or a fold of equilibria; a fold, period doubling
        or torus point of cycles. Or a branch of cycles that ends "homoclinic", for that end; if both of its
        ends do, the last is taken.
    spans
        The two parameters and their ranges, as in ``{"I": (0, 20), "eps": (0.001, 0.1)}``.
    max_steps
        The most steps in each direction, if not as many as in one parameter. Reaching it is a normal end.
    progress
        Whether a curve of cycles that takes more than a few seconds shows a counter.

    Raises
    ------
    ModelError
        If the start is none of these or lies outside the ranges, or a name is wrong.
    SolverError
        If there is no first point. A later failure keeps the curve so far; see its `ends`.
    """
    limit = None if max_steps is None else whole_number(max_steps, "max_steps")
    if isinstance(point, CycleBranch):
        if "homoclinic" not in point.ends:
            raise ModelError(
                f"this branch has no homoclinic end (its ends are {' and '.join(point.ends)}); "
                "give one of its bifurcations, or let it run to a longer period"
            )
        return _of_cycles("homoclinic", point[-1 if point.end == "homoclinic" else 0], spans, limit, progress)
    if isinstance(point, Bifurcation) and point.kind in ("hopf", "fold"):
        curve = hopf_curve if point.kind == "hopf" else fold_curve
        return curve(*free_pair(point.model, point.point, spans), limit or MOST_STEPS)
    if isinstance(point, Cycle) and point.kind in _CYCLES:
        return _of_cycles(point.kind, point, spans, limit, progress)
    got = (point.kind or "ordinary cycle") if isinstance(point, Bifurcation | Cycle) else type(point).__name__
    raise ModelError(
        "start from a Hopf point or a fold that continue_equilibria found, from a fold, period doubling or "
        f"torus point that continue_cycles found, or from a branch that ends homoclinic; got: {got}"
    )


def _of_cycles(
    kind: str, cycle: Cycle, spans: Mapping[str, tuple[float, float]], limit: int | None, progress: bool
) -> CycleBifurcationCurve:
    field, start, bounds = free_pair(cycle.model, cycle.start, spans)
    problem = PlanarFolds if kind == "fold" and field.size == 2 else _CYCLES[kind]
    guess = np.append(cycle._orbit_in(field).pack(problem.mark(cycle)), start[-2:])
    curve = problem(field, bounds, guess)
    first = first_point(curve, guess, held=-2 if cycle.parameter == field.parameters[1] else -1)
    if first is None:
        raise SolverError(
            f"the {kind} at {cycle.parameter} = {cycle.value:.10g} does not lie on a regular curve in "
            f"{' and '.join(spans)}: it may be degenerate, or neither parameter may move it; "
            "start from other parameter values"
        )
    limit = limit or Limits.max_steps
    forth = follow(curve, first, limit, progress)
    back = Half((), "closed") if forth.end == "closed" else follow(curve, first.reversed(), limit, progress)
    result = HomoclinicCurve if kind == "homoclinic" else CycleBifurcationCurve
    return result("fold of cycles" if kind == "fold" else kind, curve, first, back, forth)
