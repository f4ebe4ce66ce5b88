"""The value of a parameter at which one orbit passes from an attracting slow manifold to a repelling one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from mmo_core.equations._checks import finite_number, positive_number, span_of, whole_number
from mmo_core.equations._errors import ModelError, SolverError
from mmo_core.equations._model import Model
from mmo_core.geometry._shooting import fast_index, shoot, with_endings
from mmo_core.geometry._slow_fast import Point
from mmo_core.simulation._steps import joined
from mmo_core.simulation._trajectory import Trajectory

Start = Point | Callable[[float], Point] | None

_TOLERANCE = 1e-11
_MOST_TURNS = 200
_ENTERS, _TURNS_BACK = 0, 1  # every other ending is an escape


@dataclass(frozen=True, repr=False)
class Connection:
    """A canard found by varying a parameter. ``float(connection)`` is its `value`.

    Attributes
    ----------
    parameter : str
    value : float
    uncertainty : float
        A distance from `value` at which a ten times tighter tolerance still gives both outcomes.
    turns : int
        How often the orbit turns back before it follows the repelling manifold: 0 for a primary canard.
    orbit : Trajectory
        From the start until it escapes, just on the escaping side of `value`. It follows the repelling
        manifold only as far as double precision can hold it there.
    """

    parameter: str
    value: float
    uncertainty: float
    turns: int
    orbit: Trajectory

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        turns = f"{self.turns} turn{'s' * (self.turns != 1)}"
        return f"<canard with {turns} at {self.parameter} = {self.value:.12g} ± {self.uncertainty:.0e}>"


def canard_parameter(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    *,
    start: Start = None,
    turns: int | None = None,
    threshold: float | None = None,
    t_end: float = 1e7,
) -> Connection:
    """Find the value of a parameter at which the orbit from `start` is a maximal canard.

    On one side of that value the orbit falls back from the repelling slow manifold, on the other it escapes.
    Bisection on this outcome stays reliable where the distance between the manifolds, which a root finder
    would need, grows exponentially.

    Parameters
    ----------
    model : Model
        With one fast variable, and any number of slow ones.
    parameter : str
    span : tuple of float
        Two values between which the outcome changes.
    start : mapping or callable, optional
        A state that falls on to the attracting sheet, or a function that returns one for each value of the
        parameter. Variables left out come from ``model.start``. With two slow variables the result depends
        on it, unless the slow flow forgets it.
    turns : int, optional
        Which canard: the orbit turns back this many times first, at an extremum of the fast variable on the
        repelling side of the fold. By default, as many as at the end of `span` that has fewer.
    threshold : float, optional
        The value of the fast variable that counts as an escape. By default an orbit has escaped when it
        passes the next fold, meets a reset or blows up.
    t_end : float
        How long to wait for an outcome.

    Returns
    -------
    Connection

    Raises
    ------
    ModelError
        For a bad name, span or start, or a model without exactly one fast variable.
    SolverError
        If the outcome is the same at both ends, or changes without a canard.
    """
    fast_index(model)
    model._parameter_index(parameter)
    low, high = span_of(parameter, span, rising=True)
    turns = None if turns is None else whole_number(turns, "turns", 0, _MOST_TURNS - 1)
    t_end = positive_number(t_end, "t_end")
    level = None if threshold is None else finite_number(threshold, "threshold")
    passage = _Passage(model, parameter, start, level, t_end)
    if turns is None:
        turns = min(passage.follow(value, _MOST_TURNS).turns for value in (low, high))

    def escapes(value: float, rtol: float = _TOLERANCE) -> bool:
        return passage.follow(value, turns, rtol).escaped

    if (at_low := escapes(low)) == escapes(high):
        outcome = "escapes" if at_low else "has not escaped"
        raise SolverError(
            f"At both {parameter} = {low:g} and {high:g} the orbit {outcome} after turning back at most "
            f"{turns} times. Choose a span with a different outcome at each end, or another start= or turns=."
        )
    leaving, staying = (low, high) if at_low else (high, low)
    finest = 1e-13 * max(abs(low), abs(high))
    while abs(leaving - staying) > finest:
        middle = (leaving + staying) / 2
        leaving, staying = (middle, staying) if escapes(middle) else (leaving, middle)
    outcome_beside = passage.check_canard(leaving, staying, turns)
    step = np.copysign(10 * finest, leaving - staying)
    while abs(step) < high - low and not (
        escapes(leaving + step, _TOLERANCE / 10) and not escapes(staying - step, _TOLERANCE / 10)
    ):
        step *= 10
    orbit = outcome_beside.orbit(passage.at(leaving)[0])
    return Connection(parameter, (leaving + staying) / 2, float(abs(step)), outcome_beside.turns, orbit)


@dataclass(frozen=True)
class _Outcome:
    escaped: bool
    turns: int
    time: float
    runs: tuple[Trajectory, ...]

    def orbit(self, model: Model) -> Trajectory:
        """Join the very steps that were taken: a fresh run could fall on the other side of the canard."""
        delays = np.cumsum([0, *(run._span[1] for run in self.runs[:-1])])
        steps = [
            run._steps._replace(times=run._steps.times + delay, resets=np.empty(0, int))
            for run, delay in zip(self.runs, delays, strict=True)
        ]
        return Trajectory(model, joined(steps), _TOLERANCE, self.runs[0]._atol, self.escaped)


class _Passage:
    """The orbit from the start, followed from one turning point to the next."""

    def __init__(
        self, model: Model, parameter: str, start: Start, threshold: float | None, t_end: float
    ) -> None:
        self._model, self._parameter, self._start = model, parameter, start
        self._threshold, self._t_end, self._fast = threshold, t_end, fast_index(model)

    def at(self, value: float) -> tuple[Model, Mapping[str, float]]:
        model = self._model.with_parameters(**{self._parameter: value})
        start = self._start(value) if callable(self._start) else self._start
        return model, {**model.start, **model._checked_state(start, "start")}

    def follow(self, value: float, most_turns: int, rtol: float = _TOLERANCE) -> _Outcome:
        """Go on until the orbit escapes, or has turned back more than `most_turns` times."""
        (model, start), fast = self.at(value), self._fast
        state = model._vector(start)
        if model.jacobian(state)[fast, fast] > 0:
            raise ModelError(
                f"At {self._parameter} = {value:g} the start lies where {model.fast[0]} is repelled. "
                "Give a start= on the attracting sheet, well before the fold."
            )
        sizes = np.where(state == 0, np.abs(state).max() or 1.0, np.abs(state))
        run, ending = shoot(self._watching(model, [1, 0, 0, 0, 0]), state, self._t_end, rtol, sizes)
        runs, turns = [run], 0
        if ending == _ENTERS:
            entry = model._vector(run.end)
            direction = np.sign(model.rhs(entry)[fast])
            wall = entry[fast] + direction * 1e3 * (abs(entry[fast]) + sizes[fast])
            if self._threshold is not None:
                wall = self._threshold
                if direction * (wall - entry[fast]) <= 0:
                    raise ModelError(
                        f"threshold must lie beyond the fold, which the orbit passes at {model.fast[0]} = "
                        f"{entry[fast]:g}, not at {wall:g}."
                    )
            watching = self._watching(model, [0, direction, entry[fast], wall, self._threshold is None])
            while turns <= most_turns:
                run, ending = shoot(watching, model._vector(run.end), self._t_end, rtol, sizes)
                runs.append(run)
                if ending != _TURNS_BACK:
                    break
                turns += 1
        escaped = ending is not None and ending > _TURNS_BACK
        time = sum(run._span[1] for run in runs)
        return _Outcome(escaped, turns if escaped else most_turns + 1, time, tuple(runs))

    def check_canard(self, leaving: float, staying: float, turns: int) -> _Outcome:
        """Tell a canard from a small loop that merely appears, and from an equilibrium in the way."""
        gone, back = self.follow(leaving, turns), self.follow(staying, turns + 1)
        where = f"At {self._parameter} = {leaving:.10g} the outcome changes without a canard"
        if back.escaped and abs(back.time - gone.time) < 1e-4 * gone.runs[-1]._span[1]:
            raise SolverError(
                f"{where}: a turning point of {self._model.fast[0]} appears, and the orbit escapes at the "
                "same time on both sides. Narrow the span to leave this value out."
            )
        if not self.follow(staying, turns).runs[-1].stopped:
            raise SolverError(
                f"{where}: on one side the orbit neither turns back nor escapes by t = {self._t_end:g}. "
                "Narrow the span to leave this value out, or raise t_end."
            )
        return gone

    def _watching(self, model: Model, settings: Sequence[float]) -> Model:
        system = model._system
        x, f = system.state_symbols[self._fast], system.field[self._fast]

        def recipe(controls: Sequence[sympy.Symbol]) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
            approaching, direction, entry, wall, by_fold = controls
            slope = f.diff(x)
            next_fold = sympy.Min(-slope, -direction * slope.diff(x), direction * (x - entry), evaluate=False)
            turns_back = sympy.Min(-direction * f, slope, evaluate=False)
            escapes = [direction * (x - wall), by_fold * next_fold, *system.gaps]
            return system.field, [approaching * slope, turns_back, *escapes]

        return with_endings(model, "connection", recipe, settings)
