"""Branches of equilibria and cycles over a range, from what simulations found."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmo_core.analysis._box import Box, Room, extent
from mmo_core.analysis._limit import FAILURES, noted, same
from mmo_core.analysis._scales import states
from mmo_core.analysis._spikes import rounded, swing
from mmo_core.analysis._survey import Survey
from mmo_core.continuation._cycle_branch import CycleBranch
from mmo_core.continuation._cycles import continue_cycles
from mmo_core.continuation._equilibria import Bifurcation, EquilibriumBranch, continue_equilibria
from mmo_core.equations._checks import Span
from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model
from mmo_core.simulation._trajectory import Trajectory

_MOST_CYCLE_BRANCHES = 4
_MOST_CYCLE_VARIABLES = 10
_DISSECTION_SETTINGS = {"max_steps": 100, "tolerance": 1e-6}


@dataclass(frozen=True)
class Dissection:
    """The fast subsystem against one slow variable, for `book.bifurcation_diagram`.

    Attributes
    ----------
    model
        The fast subsystem.
    variable, span
        The slow variable that serves as its parameter, and the range searched.
    held
        The values of any other slow variables: those in the middle of a burst, or else their medians.
    equilibria, cycles
        The branches.
    """

    model: Model
    variable: str
    span: Span
    held: dict[str, float]
    equilibria: tuple[EquilibriumBranch, ...]
    cycles: tuple[CycleBranch, ...]


def equilibria(
    model: Model, name: str, span: Span, guesses: Iterable[dict[str, float]], box: Box, notes: list[str]
) -> tuple[EquilibriumBranch, ...]:
    """The branches that reach either end of the range."""
    branches: list[EquilibriumBranch] = []
    for guess in guesses:
        for ends in (span, span[::-1]):
            with contextlib.suppress(SolverError):
                state = {x: guess[x] for x in model.variables}
                step = continue_equilibria(model, name, ends, state, max_steps=1)
                first = {x: float(step[x][0]) for x in model.variables}
                known = [
                    {x: old[x][i] for x in first}
                    for old in branches
                    for i in (0, -1)
                    if np.isclose(old.values[i], ends[0], rtol=1e-9, atol=0)
                ]
                if not any(same(first, point, box) for point in known):
                    branches.append(continue_equilibria(model, name, ends, first, max_steps=1500))
    if not branches:
        notes.append(f"No isolated equilibrium was found at either end of the range of {name}.")
    for branch in branches:
        if branch.end in ("max_steps", "stalled"):
            notes.append(
                f"A branch of equilibria could not be followed beyond {name} = {branch.values[-1]:.6g}."
            )
    return tuple(branches)


def hopf_points(branches: Iterable[EquilibriumBranch]) -> list[Bifurcation]:
    return [point for branch in branches for point in branch.bifurcations if point.kind == "hopf"]


def cycles(
    model: Model,
    name: str,
    span: Span,
    starts: Iterable[Bifurcation | Trajectory],
    notes: list[str],
    **settings: Any,
) -> tuple[CycleBranch, ...]:
    """A branch from each start that no earlier branch reaches. `settings` are for `continue_cycles`."""
    if model.resets:
        notes.append(
            "We do not continue cycles in a model with a reset, and its equilibria ignore the reset."
        )
        return ()
    if len(model.variables) > _MOST_CYCLE_VARIABLES:
        notes.append(f"With over {_MOST_CYCLE_VARIABLES} variables, cycles are left to continue_cycles.")
        return ()
    branches: list[CycleBranch] = []
    for start in starts:
        kind = "Hopf point" if isinstance(start, Bifurcation) else "run"
        origin = f"The cycles from the {kind} at {name} = {start.model.parameters[name]:.6g}"
        if any(_reaches(old, start, span) for old in branches):
            continue
        if len(branches) == _MOST_CYCLE_BRANCHES:
            notes.append(f"{origin} were not followed: we stop at {_MOST_CYCLE_BRANCHES} branches.")
            continue
        with noted(notes, origin):
            branch = continue_cycles(start, span, parameter=name, progress=False, **settings)
            _ = branch.bifurcations
            branches.append(branch)
            if {"max_steps", "max_intervals", "stalled", "max_period"} & set(branch.ends):
                reason = branch.reason.replace("the limit max_steps", "our limit on steps")
                reason = reason.replace("the limit max_period", "our limit on the period")
                notes.append(f"{origin} are incomplete. They run f{reason[1:]}")
    return tuple(branches)


def _reaches(branch: CycleBranch, start: Bifurcation | Trajectory, span: Span) -> bool:
    value = start.model.parameters[branch.parameter]
    if isinstance(start, Bifurcation):
        return any(
            branch.ends[i] == "hopf" and abs(branch.values[i] - value) < 1e-5 * np.ptp(span) for i in (0, -1)
        )
    name = start.model.variables[0]
    size = swing(start, name, start.t[-1] / 2)
    with contextlib.suppress(*FAILURES):
        return any(abs(c.max(name) - c.min(name) - size) < 0.01 * size for c in branch.at(value))
    return False


def dissect(
    model: Model, survey: Survey, room: Room, cycle: Trajectory | None, notes: list[str]
) -> Dissection:
    """Against the slow variable whose swing moves the fast rates most. `cycle` is a run of the fast ones."""
    run, name, late = survey.run, survey.spikes.variable, survey.late
    values = {x: float(cycle.model.parameters[x] if cycle else np.median(late[x])) for x in model.slow}
    ranges, row = extent(survey), model.variables.index(name if name in model.fast else model.fast[0])
    rows = [model.variables.index(x) for x in model.fast]
    with np.errstate(all="ignore"):
        slopes = abs(np.nan_to_num(model.jacobian({x: late[x] for x in model.variables}))).mean(axis=-1)
        # A slow variable may act through a gate, so each fast rate counts by its effect on the watched one.
        weights = np.nan_to_num([1.0 if i == row else slopes[row, i] / slopes[i, i] for i in rows], posinf=0)
    slow = max(model.slow, key=lambda x: np.ptp(ranges[x]) * weights @ slopes[rows, model.variables.index(x)])
    low, high = room.wider([slow], 0.5 * (len(model.slow) > 1))[slow]
    if slow not in room.given and low <= room.walls[slow][0] < ranges[slow][0]:
        least = ranges[slow][0] / 20  # a concentration may stand in a logarithm
        low = rounded(least, least, "floor")
    span, layer = (low, high), model.freeze(**values)
    _, points = states(run, survey.moving_since)
    heights = points[run.model.variables.index(model.variables[row])]
    guesses = [run.model._named(points[:, i]) for i in (heights.argmin(), heights.argmax())]
    rests = equilibria(layer, slow, span, [*guesses, run.model._named(points.mean(axis=1))], room.box, notes)
    starts: list[Any] = [*([cycle] if cycle and low < values[slow] < high else []), *hopf_points(rests)]
    orbits = cycles(layer, slow, span, starts, notes, **_DISSECTION_SETTINGS) if starts else ()
    return Dissection(layer, slow, span, {x: v for x, v in values.items() if x != slow}, rests, orbits)
