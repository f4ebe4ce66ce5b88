"""A Poincaré section: a surface, the thresholds of the resets, or a sampling period."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from mmo_core.equations._checks import positive_number
from mmo_core.equations._errors import ModelError, SolverError
from mmo_core.equations._model import Model
from mmo_core.equations._special import derivative
from mmo_core.equations._system import condition_gap, evaluable
from mmo_core.simulation._quantity import noise_floor
from mmo_core.simulation._trajectory import Events, Trajectory


class Section:
    def __init__(self, model: Model, given: Any) -> None:
        self.model, self.given = model, given
        self.period: float | None = None
        self._at_resets = isinstance(given, str) and given == "reset"
        if isinstance(given, numbers.Real):
            self.period, self._gaps = positive_number(given, "A section's period"), []
        elif self._at_resets:
            if not model.resets:
                raise ModelError("The section 'reset' needs a model with a reset.")
            self._gaps = list(model._system.gaps)
        else:
            self._gaps = [evaluable(condition_gap(model._scope, given, "the section"))]

    @property
    def depends_on_time(self) -> bool:
        return not self.model.autonomous or any(gap.has(self.model.symbols["t"]) for gap in self._gaps)

    def passages(self, run: Trajectory, t_start: float) -> Events:
        """Where a run, or a piece of one that began at `t_start`, meets the section."""
        if self._at_resets:
            return run.resets
        if self.period is not None:
            low, high = sorted((t - t_start) / self.period for t in run._span)
            turns = np.arange(math.ceil(low * (1 - 1e-15 * np.sign(low))), math.floor(high * (1 + 1e-15)) + 1)
            times = np.clip(t_start + self.period * turns, min(run._span), max(run._span))
            return run._events(run._steps.locate(times if run._span[1] > run._span[0] else times[::-1]))
        (gap,), forwards = self._gaps, run._span[1] > run._span[0]
        # For a level of one variable, the trajectory can find even a grazing crossing.
        offset, rest = gap.subs(
            {self.model.symbols[p]: x for p, x in self.model.parameters.items()}
        ).as_coeff_Add()
        factor, symbol = rest.as_coeff_Mul()
        if symbol.is_Symbol and symbol.name in self.model.variables:
            direction = "up" if bool(factor > 0) == forwards else "down"
            return run.crossings(symbol.name, float(-offset / factor), direction=direction)
        return run.crossings(gap, direction="up" if forwards else "down")

    def is_departure(self, start: np.ndarray, elapsed: float, rtol: float, atol: np.ndarray) -> bool:
        """Whether a passage is merely the start, which rounding has put on the near side of the section."""
        if self.period is not None or self._at_resets or self.depends_on_time:
            return False
        gradient = self._gradient(self._gaps[0], start)
        slack = abs(gradient) @ noise_floor(start, rtol, atol)
        speed = abs(gradient @ self.model.rhs(start))
        return bool(
            abs(self._value(self._gaps[0], start)) <= slack and speed > 0 and elapsed * speed <= 2 * slack
        )

    def contains(self, y: np.ndarray) -> bool:
        return self.period is not None or any(self._vanishes(gap, y) for gap in self._gaps)

    def after_due_resets(self, y: np.ndarray) -> np.ndarray:
        """A point on a reset's threshold stands for the moment before that reset."""
        if self.period is None:
            for index in [i for i, gap in enumerate(self.model._system.gaps) if self._vanishes(gap, y)]:
                y = self.model._apply_reset(index, y)
        return y

    def completed(self, point: Any) -> np.ndarray:
        """The point as a vector, with one missing variable found from the section's equation."""
        model = self.model
        known = model._checked_state(point, "the point")
        missing = [x for x in model.variables if x not in known]
        if len(missing) == len(self._gaps) == 1 and self._gaps[0].has(model.symbols[missing[0]]):
            guess = model._vector({**known, missing[0]: model.start.get(missing[0]) or 1.0})
            return self._solved(self._gaps[0], guess, model._variable_index(missing[0]))
        return model._vector(known, "the point")

    def chart(
        self, y: np.ndarray, scale: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The variables that serve as coordinates of the section near y, and the state as their function."""
        if self.period is not None:
            return np.arange(len(y)), lambda coordinates: coordinates
        gap = min(self._gaps, key=lambda g: abs(self._value(g, y)) / (abs(self._gradient(g, y)) @ scale))
        fixed = int(np.argmax(abs(self._gradient(gap, y)) * scale))
        free = np.delete(np.arange(len(y)), fixed)
        return free, lambda coordinates: self._solved(gap, np.insert(coordinates, fixed, y[fixed]), fixed)

    def _value(self, gap: Any, y: np.ndarray) -> float:
        return float(self.model._function(gap)(y, self.model._values)[0])

    def _gradient(self, gap: Any, y: np.ndarray) -> np.ndarray:
        system = self.model._system
        function = system.function(
            ("gradient", gap), lambda: [derivative(gap, x) for x in system.state_symbols]
        )
        return function(y, self.model._values)

    def _vanishes(self, gap: Any, y: np.ndarray) -> bool:
        return bool(
            abs(self._value(gap, y)) <= abs(self._gradient(gap, y)) @ (1e-9 * abs(y) + 1e-12 * max(abs(y)))
        )

    def _solved(self, gap: Any, y: np.ndarray, index: int) -> np.ndarray:
        y = y.copy()
        for _ in range(50):
            slope, done = self._gradient(gap, y)[index], self._vanishes(gap, y)
            if slope != 0:
                y[index] -= self._value(gap, y) / slope
            if done:
                return y
        raise SolverError(
            f"No value of {self.model.variables[index]} puts the point on the section {self.given}."
        )
