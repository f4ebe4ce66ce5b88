"""A variable, or an expression in a model's names, read along the steps of a run."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._model import Model
from mmo_core.equations._numeric import NumericFunction
from mmo_core.equations._special import TIME, derivative
from mmo_core.equations._system import System, evaluable
from mmo_core.simulation._steps import Places, Steps, Turns
from mmo_core.simulation._watching import compiled_gaps, watch


def noise_floor(values: np.ndarray, rtol: float, atol: Any) -> np.ndarray:
    """The size below which a wiggle may be the integrator's own."""
    return 10 * (atol + rtol * abs(values))


@lru_cache(maxsize=256)
def _depth_below(system: System, expression: sympy.Expr) -> tuple[NumericFunction, np.ndarray]:
    """With a level as its offset, this gap is negative exactly where the expression is above the level."""
    return compiled_gaps(system, [-expression])


class Quantity:
    """`index` is the variable's position, or None for an expression."""

    def __init__(self, model: Model, given: Any) -> None:
        self._model, self.index = model, None
        others = {"pi", "t", *model.parameters, *model._scope.helpers}
        if given in model.variables or (
            isinstance(given, str) and given.isidentifier() and given not in others
        ):
            self.index = model._variable_index(given)  # names the nearest variable if there is none
            self.expression = model.symbols[given]
        else:
            self.expression = evaluable(model.expression(given))

    def values(self, states: np.ndarray, t: Any) -> np.ndarray:
        return states[self.index] if self.index is not None else self._evaluate(self.expression, states, t)

    def noise(self, states: np.ndarray, t: Any, rtol: float, atol: np.ndarray) -> np.ndarray:
        if self.index is not None:
            return noise_floor(states[self.index], rtol, atol[self.index])
        total = noise_floor(self.values(states, t), 1e-15, 0.0)
        for index, x in enumerate(self._model._system.state_symbols):
            if self.expression.has(x):
                slope = np.nan_to_num(
                    self._evaluate(derivative(self.expression, x), states, t), posinf=0, neginf=0
                )
                total = total + abs(slope) * noise_floor(states[index], rtol, atol[index])
        return total

    def crossings(self, steps: Steps, level: float, turns: Turns | None = None) -> tuple[Places, np.ndarray]:
        """Where it passes a level, and whether it rises there along the run."""
        if self.index is None:
            return self._passages(steps, self.expression, level)
        return steps.level_crossings(self.index, level, turns or steps.turns(self.index))

    def turns(self, steps: Steps) -> Turns:
        if self.index is not None:
            return steps.turns(self.index)
        system = self._model._system
        rates = zip((*system.state_symbols, TIME), (*system.field, 1), strict=True)
        level, _ = self._passages(
            steps, sympy.Add(*(derivative(self.expression, x) * f for x, f in rates)), 0.0
        )
        # A kink can lie between two steps, so their ends are candidates too.
        count = len(steps.rows)
        starts = np.append(0, steps.resets[steps.resets < count - 1] + 1)
        step = np.concatenate([starts, level.step, np.arange(count)])
        fraction = np.concatenate([np.zeros(len(starts)), level.fraction, np.ones(count)])
        places = Places(step, fraction).select(np.lexsort((fraction, step)))
        is_last = np.isin(places.step, [*steps.resets, count - 1]) & (places.fraction == 1)
        values = self.values(steps.state(places), steps.time(places))
        return Turns(places, values, is_last | (places.fraction == 0))

    def _passages(self, steps: Steps, expression: sympy.Expr, level: float) -> tuple[Places, np.ndarray]:
        model = self._model
        compiled = _depth_below(model._system, expression)
        return steps.sign_changes(watch(compiled, model._values, [level], 0, len(model.variables)))

    def _evaluate(self, expression: sympy.Expr, states: np.ndarray, t: Any) -> np.ndarray:
        return self._model._function(expression)(states, self._model._values, t)[0]
