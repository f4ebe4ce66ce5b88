"""One orbit past a fold: whether it turns back or escapes, and whether that outcome can be trusted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.equations._special import derivative
from mmo_core.geometry._shooting import fast_index, shoot, with_endings
from mmo_core.geometry._slow_fast import Point
from mmo_core.simulation._steps import Steps
from mmo_core.simulation._trajectory import Trajectory

Start = Point | Callable[[float], Point] | None

TOLERANCE = 1e-11
_DEEPEST = 1e-100  # a variable that cannot change sign keeps its digits down to this share of its start
_NOISIEST = 1e-3  # the share of the rate of attraction that may be lost in the absolute tolerance
_ENTERS, _IN_NOISE, _TURNS_BACK = 0, 1, 2  # every other ending is an escape


class NoEscape(SolverError):
    """Orbits turn back however large they are. `spike` is where the largest left the fold, and its peak."""

    spike: tuple[float, float] | None = None


@dataclass(frozen=True)
class Outcome:
    escaped: bool
    turns: int
    time: float
    runs: tuple[Trajectory, ...]
    ending: int | None

    def orbit(self, model: Model) -> Trajectory:
        """Join the very steps that were taken: a fresh run could fall on the other side of the canard."""
        delays = np.cumsum([0, *(run._span[1] for run in self.runs[:-1])])
        times = np.concatenate(
            [run._steps.times + delay for run, delay in zip(self.runs, delays, strict=True)]
        )
        steps = Steps(times, np.concatenate([run._steps.rows for run in self.runs]), np.empty(0, int))
        return Trajectory(model, steps, TOLERANCE, self.runs[0]._atol, self.escaped)


class Passage:
    """The orbit from the start, followed from one turning point to the next."""

    def __init__(
        self, model: Model, parameter: str, start: Start, threshold: float | None, t_end: float
    ) -> None:
        self._model, self.parameter, self._start = model, parameter, start
        self.threshold, self._t_end, self._fast = threshold, t_end, fast_index(model)

    def at(self, value: float) -> tuple[Model, Mapping[str, float]]:
        model = self._model.with_parameters(**{self.parameter: value})
        start = self._start(value) if callable(self._start) else self._start
        return model, {**model.start, **model._checked_state(start, "start")}

    def follow(self, value: float, most_turns: int, rtol: float = TOLERANCE) -> Outcome:
        """Go on until the orbit escapes, or has turned back more than `most_turns` times."""
        (model, start), fast = self.at(value), self._fast
        state = model._vector(start)
        if (slope := model.jacobian(state)[fast, fast]) > 0:
            raise ModelError(
                f"At {self.parameter} = {value:g} the start lies where {model.fast[0]} is repelled. "
                "Give a start= on the attracting sheet, well before the fold."
            )
        sizes = np.where(state == 0, np.abs(state).max() or 1.0, np.abs(state))
        scales = np.where(_keeps_sign(model, state), _DEEPEST, 1) * sizes
        noise = [-slope, *(rtol * scales / 100 / _NOISIEST)]
        run, ending = shoot(self._watching(model, [1, 0, 0, 0, 0, *noise]), state, self._t_end, rtol, scales)
        runs, turns = [run], 0
        if ending == _ENTERS:
            entry = model._vector(run.end)
            direction = np.sign(model.rhs(entry)[fast])
            wall = entry[fast] + direction * 1e3 * (abs(entry[fast]) + sizes[fast])
            if self.threshold is not None:
                wall = self.threshold
                if direction * (wall - entry[fast]) <= 0:
                    raise ModelError(
                        f"threshold must lie beyond the fold, which the orbit passes at {model.fast[0]} = "
                        f"{entry[fast]:g}, not at {wall:g}."
                    )
            watching = self._watching(
                model, [0, direction, entry[fast], wall, self.threshold is None, *noise]
            )
            while turns <= most_turns:
                run, ending = shoot(watching, model._vector(run.end), self._t_end, rtol, scales)
                runs.append(run)
                if ending != _TURNS_BACK:
                    break
                turns += 1
        escaped = ending is not None and ending > _TURNS_BACK
        time = sum(run._span[1] for run in runs)
        return Outcome(escaped, turns if escaped else most_turns + 1, time, tuple(runs), ending)

    def check_canard(self, leaving: float, staying: float, turns: int, gone: Outcome, stays: Outcome) -> None:
        """Tell a canard from a small loop that merely appears, and from an equilibrium in the way."""
        back = self.follow(staying, turns + 1)
        where = f"At {self.parameter} = {leaving:.10g} the outcome changes without a canard"
        if back.escaped and abs(back.time - gone.time) < 1e-4 * gone.runs[-1]._span[1]:
            raise SolverError(
                f"{where}: a turning point of {self._model.fast[0]} appears, and the orbit escapes at the "
                "same time on both sides. Narrow the span to leave this value out."
            )
        model, start = self.at(leaving)
        sizes = np.abs(np.concatenate([run._steps.rows[:, 1] for run in gone.runs])) / gone.runs[0]._atol
        regrown = _keeps_sign(model, model._vector(start)) & (sizes.min(axis=0) < 1e6) & (sizes[-1] > 1e9)
        if regrown.any():
            raise SolverError(
                f"At {self.parameter} = {leaving:.10g} the outcome is decided in rounding noise: "
                f"{model.variables[np.argmax(regrown)]} falls below {_DEEPEST:g} of its start, and grows "
                "again. Write the model in that variable's logarithm."
            )
        if stays.ending == _IN_NOISE:
            raise SolverError(
                f"{where}: on one side the orbit is lost in rounding noise at t = {stays.time:g} "
                f"({describe(stays.runs[-1].end)}), where the fast equation hangs on a variable below "
                "its tolerance. Narrow the span to leave this value out, or use that variable's logarithm."
            )
        if stays.ending is None:
            raise SolverError(
                f"{where}: on one side the orbit neither turns back nor escapes by t = {self._t_end:g}. "
                "Narrow the span to leave this value out, or raise t_end."
            )
        if self.threshold is None and gone.ending == _TURNS_BACK + 1:
            height, peak = (outcome.runs[-1].end[self._model.fast[0]] for outcome in (gone, stays))
            if abs(peak - height) < 0.01 * abs(height):
                raise self.no_escape(f"{where}: a spike merely grows past {height:g}.", [gone])

    def no_escape(self, message: str, outcomes: Sequence[Outcome]) -> NoEscape:
        x = self._model.fast[0]
        spikes = [(each.runs[0].end[x], run.end[x]) for each in outcomes for run in each.runs[1:]]
        spike = max(spikes, key=lambda pair: abs(pair[1] - pair[0]), default=None)
        if spike:
            message += (
                f" The orbits take {x} as far as {spike[1]:.4g}: if that is a spike, give as threshold= a "
                f"value of {x} that only spikes reach."
            )
        failure = NoEscape(message)
        failure.spike = spike
        return failure

    def _watching(self, model: Model, settings: Sequence[float]) -> Model:
        system = model._system
        x, f = system.state_symbols[self._fast], system.field[self._fast]

        def recipe(controls: Sequence[sympy.Symbol]) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
            approaching, direction, entry, wall, by_fold, attraction, *errors = controls
            slope = derivative(f, x)
            # Whether the sheet attracts must not hang on digits that the integrator does not keep.
            noise = sum(
                (derivative(slope, y) * error) ** 2
                for y, error in zip(system.state_symbols, errors, strict=True)
            )
            in_noise = noise - slope**2 - attraction**2
            next_fold = sympy.Min(
                -slope, -direction * derivative(slope, x), direction * (x - entry), evaluate=False
            )
            turns_back = sympy.Min(-direction * f, slope, evaluate=False)
            escapes = [direction * (x - wall), by_fold * next_fold, *system.gaps]
            return system.field, [approaching * slope, in_noise, turns_back, *escapes]

        return with_endings(model, "connection", recipe, settings)


def _keeps_sign(model: Model, state: np.ndarray) -> np.ndarray:
    """Say which variables cannot pass zero, because their rate there is a constant of the right sign."""
    system = model._system

    def rates_at_zero() -> list[sympy.Expr]:
        rates = [rate.subs(y, 0) for y, rate in zip(system.state_symbols, system.field, strict=True)]
        unknown = (*system.state_symbols, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)
        return [
            -y if rate.has(*unknown) else rate for y, rate in zip(system.state_symbols, rates, strict=True)
        ]

    rates = system.function("rates at zero", rates_at_zero).rows(state[None], model._values)[0]
    return (state != 0) & (rates * state >= 0)
