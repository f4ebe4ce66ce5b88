"""Drive the compiled integrator through a run: inputs, resets, stopping conditions and failures."""

import inspect
import math
import traceback
import warnings
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import Any, NoReturn

import numpy as np
import sympy

from mmo_core.equations._checks import finite_number, positive_number, whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model, checked_model
from mmo_core.equations._special import Floor, Step
from mmo_core.equations._system import condition_gap, evaluable
from mmo_core.simulation import _rodas
from mmo_core.simulation._input_times import input_stops, watched_inputs
from mmo_core.simulation._rodas import ANY_SMALL, LIMIT, STEP, TIME, UNCHECKED
from mmo_core.simulation._small_values import LEAST_TOLERANCE, NEVER, depths, which_follow
from mmo_core.simulation._step import stepper
from mmo_core.simulation._steps import Steps
from mmo_core.simulation._store import Store
from mmo_core.simulation._trajectory import Trajectory
from mmo_core.simulation._watching import compiled_gaps, watch

_HOPELESS_STEPS = 1e9
_STEPS_BETWEEN_REVIEWS = 200_000
_STEPS_FOR_A_RESET = 50


class Integration:
    """One run, taken as `pieces` or as a `trajectory`. `fired` lists the conditions of its last event."""

    fired: np.ndarray

    def __init__(
        self,
        model: Model,
        start: Any,
        t_end: Any,
        *,
        t_start: Any = 0.0,
        rtol: Any = 1e-9,
        atol: Any = None,
        max_step: Any = None,
        until: Any = None,
        until_count: int = 1,
    ) -> None:
        self.model, self.stopped = checked_model(model), False
        y = model._vector({**model.start, **model._checked_state(start, "start")})
        self.t_start, self.t_end = finite_number(t_start, "t_start"), finite_number(t_end, "t_end")
        if self.t_end == self.t_start:
            raise ModelError(f"t_end must differ from t_start; both are {self.t_end:g}.")
        self.rtol = positive_number(rtol, "rtol")
        if not 1e-14 <= self.rtol < 1:
            raise ModelError(f"rtol must be at least 1e-14, for double precision, and below 1, not {rtol:g}.")
        self.atol = (
            self.rtol / 100 * _sizes(y) if atol is None else np.full(len(y), positive_number(atol, "atol"))
        )
        self._until_left = whole_number(until_count, "until_count")
        self._until_reset = isinstance(until, str) and until == "reset"
        if self._until_reset and not model.resets:
            raise ModelError("until='reset' needs a model with a reset.")
        longest = (
            math.inf if max_step is None or max_step == math.inf else positive_number(max_step, "max_step")
        )
        self._prepare(None if self._until_reset else until, longest)
        follows = np.full(len(y), NEVER)
        if atol is None:
            follows = model._system.remember("follows", lambda: which_follow(model._system))
        self.work = _rodas.workspace(stepper(model._system), depths(follows, self.atol, y))
        self.work.y[:], self.work.clock[TIME] = y, self.t_start
        self._store = Store(len(y))
        self._recent_resets: list[float] = []
        self._longest_between_resets = 0.0
        self._effort, self._effort_on_resets, self._reviewed_at = 0, 0, self.t_start

    def _prepare(self, until: Any, max_step: float) -> None:
        model, system = self.model, self.model._system
        conditions = list(system.gaps)
        if until is not None:
            conditions.append(evaluable(condition_gap(model._scope, until, "until")))
        constants, varying = _thresholds_apart(tuple(conditions))
        switches = system.remember("switches", lambda: state_switches(model))
        compiled = system.remember(("events", varying), lambda: compiled_gaps(system, [*varying, *switches]))
        offsets, self._gaps = constants + [0.0] * len(switches), compiled[0]
        self._watch = watch(compiled, model._values, offsets, len(conditions), len(model.variables))
        self.problem = _rodas.Problem(
            rhs=system.rhs.address,
            jacobian=stepper(system).jacobian.address,
            parameters=model._values,
            rtol=self.rtol,
            atol=self.atol,
            max_step=max_step,
            direction=math.copysign(1.0, self.t_end - self.t_start),
            least_growth=0.01 / abs(self.t_end - self.t_start),
            autonomous=system.autonomous,
        )
        watched = system.remember(("inputs", varying), lambda: watched_inputs(system, varying))
        values = dict(zip(system.parameter_symbols, model._values, strict=True))
        self._stops = input_stops(watched, values, self.t_start, self.t_end)

    @property
    def t(self) -> float:
        return float(self.work.clock[TIME])

    @property
    def state(self) -> np.ndarray:
        return self.work.y.copy()

    def pieces(self) -> Iterator[Steps]:
        """The run a part at a time, for a reader that does not keep it."""
        for _ in self._fill():
            yield self._store.steps()
            self._store = Store(len(self.work.y), 4 * self._store.count)
        if self._store.count:
            yield self._store.steps()

    def trajectory(self, most_values: float = math.inf) -> Trajectory:
        """The whole run, or its beginning if it passes this many values: steps times variables."""
        for _ in self._fill():
            if self._store.count * len(self.work.y) > most_values:
                break
            self._store.grow()
        return Trajectory(self.model, self._store.steps(), self.rtol, self.atol, self.stopped)

    def _fill(self) -> Iterator[None]:
        """Take the steps, and pause whenever there is no room for another."""
        self._begin()
        means = *_rodas.method(stepper(self.model._system)), self._watch if len(self._watch.gaps) else None
        for t_stop, t_resume in self._stops:
            status = None
            while status != _rodas.ARRIVED and not self.stopped:
                store, used = self._store, self._store.count
                status, store.count = _rodas.advance(
                    self.problem, self.work, *means, t_stop, store.times, store.rows, used
                )
                self._effort += store.count - used
                if status == _rodas.FAILED:
                    self._fail(self._diagnosis())
                if status == _rodas.EVENT:
                    before, after = self._watch.gaps, self._watch.probe
                    self._handle(np.flatnonzero((before <= 0) & (after[: len(before)] > 0)))
                self._review_progress()
                if store.count == len(store.rows):
                    yield
            if self.stopped:
                break
            if t_resume != t_stop:
                self._cross_jump(t_resume)
        if loss := self._loss_below_tolerance():
            warning = f"The run may be mistimed: {loss}"
            warnings.warn(warning, RuntimeWarning, stacklevel=_frames_to_the_caller())
        elif not self.stopped:
            self._warn_if_balanced()

    def _hold(self, t_next: float) -> None:
        self._store.hold(self.t, t_next, self.work.y)
        self.work.clock[TIME] = t_next

    def _measure_gaps(self) -> np.ndarray:
        offsets = self._watch.offsets
        return self._gaps(self.work.y, self.model._values, self.t)[: len(offsets)] + offsets

    def _begin(self) -> None:
        slope = self.model.rhs(self.work.y, self.t)
        if bad := [x for x, value in zip(self.model.variables, slope, strict=True) if not np.isfinite(value)]:
            self._fail(
                f"the derivative of {', '.join(bad)} is not finite. Check the start and the parameters."
            )
        speed = np.max(abs(slope) / (100 * self.atol / self.rtol + abs(self.work.y)))
        span = abs(self.t_end - self.t_start)
        self.work.clock[[STEP, LIMIT, UNCHECKED]] = 1e-3 / max(speed, 1 / span), np.inf, np.inf
        self.work.clock[ANY_SMALL] = True  # so that the first step reads `atol`, which a caller may have set
        self._rearm()
        beyond = [
            i
            for i, rule in enumerate(self.model.resets)
            if self._watch.gaps[i] > 0 and not rule.crossing_only
        ]
        if beyond := [i for i in beyond if self.model._undoes_condition(i)]:
            self._hold(self.t)
            self._reset(beyond)

    def _rearm(self) -> None:
        self._watch.gaps[:] = self._measure_gaps()
        # A start exactly on the `until` section is not a crossing of it.
        until = slice(len(self.model.resets), self._watch.terminal)
        self._watch.gaps[until][self._watch.gaps[until] == 0] = 1.0

    def _cross_jump(self, t_resume: float) -> None:
        self._hold(t_resume)
        self.work.clock[UNCHECKED] = np.inf
        before, self._watch.gaps[:] = self._watch.gaps.copy(), self._measure_gaps()
        fired = np.flatnonzero((before <= 0) & (self._watch.gaps > 0))
        if (fired < self._watch.terminal).any():
            self._handle(fired)

    def _handle(self, fired: np.ndarray) -> None:
        self.fired = fired
        resets = [int(i) for i in fired if i < len(self.model.resets)]
        if resets and self.problem.direction < 0:
            self._fail("a reset cannot be run backwards in time. Use model.with_reset(None).")
        met = bool(resets) if self._until_reset else len(resets) < np.sum(fired < self._watch.terminal)
        self._until_left -= int(met)
        self.stopped = self._until_left == 0
        self._effort += _STEPS_FOR_A_RESET
        if resets:
            self._effort_on_resets += _STEPS_FOR_A_RESET
            self._reset(resets)
        else:
            self._watch.gaps[:] = self._measure_gaps()
            self._watch.gaps[fired] = 1.0

    def _reset(self, fired: list[int]) -> None:
        self._store.resets.append(self._store.count - 1)
        if self.stopped:
            return
        self._check_accumulation()
        before = self._measure_gaps()
        for index in fired:
            landing = self.model._apply_reset(index, self.work.y, self.t)
            if not np.isfinite(landing).all():
                self._fail("the reset gives a value that is not finite. Check its to=.")
            self.work.y[:] = landing
        self._rearm()
        gaps = self._watch.gaps
        for index in fired:
            rule = self.model.resets[index]
            if gaps[index] == before[index] and not self.model._undoes_condition(index):
                gaps[index] = max(gaps[index], 1e-300)  # It has fired, however time rounds.
            elif gaps[index] > 0 and not rule.crossing_only:
                self._fail(f"the reset lands where {rule.when} still holds, so it fires without end.")
        # One reset's jump can carry the state over another's threshold.
        chained = [i for i in range(len(self.model.resets)) if i not in fired and before[i] <= 0 < gaps[i]]
        self.work.clock[STEP] = min(self.work.clock[STEP], 0.01 * self._since_last_reset())
        self.work.clock[UNCHECKED] = np.inf
        if chained:
            self._store.resets.pop()
            self._reset(chained)

    def _since_last_reset(self) -> float:
        earlier = self._recent_resets[-2] if len(self._recent_resets) > 1 else self.t_start
        return abs(self.t - earlier) or math.inf

    def _check_accumulation(self) -> None:
        self._recent_resets = [*self._recent_resets[-20:], self.t]
        waits = [later - earlier for earlier, later in pairwise(self._recent_resets)]
        self._longest_between_resets = max([self._longest_between_resets, *waits[-1:]])
        shrinking = len(waits) > 3 and all(a > b for a, b in pairwise(waits[-4:]))
        vanishing = shrinking and waits[-1] < 1e-6 * self._longest_between_resets
        if vanishing or (len(waits) == 20 and sum(waits) <= 1e-12 * abs(self.t_end - self.t_start)):
            self._fail("the reset fires without end, at ever shorter intervals. Check its when= and to=.")

    def _review_progress(self) -> None:
        if self._effort < _STEPS_BETWEEN_REVIEWS:
            return
        # With `until`, t_end may be a huge bound that the run never needs to reach.
        horizon = min(abs(self.t_end - self.t), 1000 * abs(self.t - self.t_start))
        if self._effort * horizon >= _HOPELESS_STEPS * abs(self.t - self._reviewed_at):
            resetting = 2 * self._effort_on_resets > self._effort
            self._fail(
                "the reset fires without end. Check its when= and to=." if resetting else self._diagnosis()
            )
        self._effort, self._effort_on_resets, self._reviewed_at = 0, 0, self.t

    def _loss_below_tolerance(self) -> str | None:
        """What to say of a variable that left an invariant plane from within the integrator's error."""
        for index in np.flatnonzero(self.work.depths.mistimed):
            system, name = self.model._system, self.model.variables[index]
            if system.field[index].xreplace({system.state_symbols[index]: sympy.S.Zero}) != 0:
                continue
            logarithm = f"write the equation for log({name})"
            if (tolerance := self.work.depths.sunk_at[index]) > LEAST_TOLERANCE:
                cause = f"{name} fell below atol = {tolerance:.3g} and then grew"
                return f"{cause}. Give a far smaller atol, such as 1e-300, or {logarithm}."
            return f"{name} fell below the range of double precision and then grew: {logarithm}."
        return None

    def _diagnosis(self) -> str:
        if loss := self._loss_below_tolerance():
            return f"the solution blows up or stalls, perhaps because {loss}"
        if not np.max(abs(self.work.y)) < 1e30:
            return (
                "the solution blows up. Check the equations' signs, add a reset, or end the run earlier. "
                "If a variable that should stay positive has not, give a smaller atol."
            )
        return (
            "the steps are too small to reach t_end. The solution blows up, leaves a function's domain, or "
            "slides along a discontinuity: check the equations at this state, or shorten the run."
        )

    def _where(self) -> str:
        return f"t = {self.t:.9g} ({describe(self.model._named(self.state))})"

    def _fail(self, cause: str) -> NoReturn:
        raise SolverError(f"The simulation stopped at {self._where()}: {cause}")

    def _warn_if_balanced(self) -> None:
        """Steps follow every unstable mode, but rounding or symmetry can leave one exactly at zero."""
        limit, y = self.work.clock[LIMIT], self.work.y
        if 50 * limit < abs(self.t_end - self.t_start) and np.all(
            abs(self.model.rhs(y, self.t)) * limit <= 1e-14 * (abs(y) + self.atol)
        ):
            warnings.warn(
                f"The run ends on an unstable equilibrium, to within rounding, at {self._where()}. "
                "Move the start slightly to see where the solution goes.",
                RuntimeWarning,
                stacklevel=_frames_to_the_caller(),
            )


def _frames_to_the_caller() -> int:
    """The stacklevel at which a warning points at the user's own line."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    return sum(1 for _ in takewhile(lambda name: name.startswith("mmo_core."), modules))


@lru_cache(maxsize=256)
def _thresholds_apart(gaps: tuple[sympy.Expr, ...]) -> tuple[list[float], tuple[sympy.Expr, ...]]:
    parts = [gap.as_coeff_Add() for gap in gaps]
    return [float(constant) for constant, _ in parts], tuple(rest for _, rest in parts)


def _sizes(start: np.ndarray) -> np.ndarray:
    """A variable that starts small, such as a concentration, gets a tolerance to match."""
    sizes = [abs(x) for x in start.tolist()]
    largest = max(sizes) or 1.0
    return np.array([min(max(size or largest, 1e-4), 1.0) for size in sizes])


def state_switches(model: Model, timed: bool = False) -> list[sympy.Expr]:
    """Expressions that change sign wherever the state, or if `timed` the time, throws a switch."""
    system = model._system
    switches = sorted(set().union(*(f.atoms(Step, Floor) for f in system.field)), key=str)
    return [
        switch.args[0] if isinstance(switch, Step) else sympy.sin(sympy.pi * switch.args[0])
        for switch in switches
        if switch.has(*system.state_symbols) or (timed and switch.has(model.symbols["t"]))
    ]
