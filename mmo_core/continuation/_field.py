"""A model's vector field as a function of its state and of the parameters that are set free."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._conservation import Totals, conservation_laws
from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model, checked_model
from mmo_core.equations._system import System


class FreeField:
    """The field of `model` at u = (state, free parameters).

    With `totals`, the state lacks one variable for each of them; `reduced` and `whole` convert.
    """

    totals: Totals | None = None

    def __init__(self, model: Model, parameters: Sequence[str], totals: Totals | None = None) -> None:
        if not checked_model(model).autonomous:
            raise ModelError("continuation needs an autonomous model, but these equations contain the time t")
        self.model, self.totals = model, totals
        self.parameters = tuple(parameters)
        self.indices = [model._parameter_index(name) for name in parameters]
        self.size = len(totals.kept if totals else model.variables)

    def holding_totals(self, u: Array, spans: Sequence[tuple[float, float]]) -> "FreeField":
        """Return the field with each conserved total held at its value in u = (whole state, parameters)."""
        model, (state, free) = self.model, np.split(u, [len(self.model.variables)])
        settings = np.tile(model._values, (5, 1))
        shares = (np.arange(1, 5)[:, None] * np.sqrt([0.381, 0.17])[: len(spans)]) % 1
        settings[:, self.indices] = [free, *(np.min(spans, axis=1) + shares * np.ptp(spans, axis=1))]
        at_start = conservation_laws(model, state, settings[:1])
        if not len(at_start):
            return self
        laws = conservation_laws(model, state, settings)
        if len(laws) < len(at_start):
            totals = " and ".join(Totals.at(at_start, state).named(model))
            names = " or ".join(self.parameters)
            raise ModelError(
                f"the model conserves {totals} at the start, but not for other values of {names}, so there "
                "is no total to hold; start the range elsewhere, or use the total to eliminate a variable"
            )
        if len(laws) == len(state):
            raise ModelError("every variable of this model is constant, so there is nothing to continue")
        return FreeField(model, self.parameters, Totals.at(laws, state))

    @cached_property
    def system(self) -> System:
        return self.totals.system(self.model) if self.totals else self.model._system

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "system"}  # compiled code

    @property
    def conserved(self) -> Mapping[str, float]:
        return self.totals.named(self.model) if self.totals else {}

    def reduced(self, states: Array) -> Array:
        """Drop the eliminated variables, along the last axis."""
        return states[..., self.totals.kept] if self.totals else states

    def whole(self, states: Array) -> Array:
        return self.totals.whole(states) if self.totals else states

    def values(self, free: Array) -> Array:
        """Return the whole parameter array, with the free ones set."""
        values = np.array(self.model._values, dtype=float)
        values[self.indices] = free
        return np.append(values, self.totals.amounts) if self.totals else values

    def split(self, u: Array) -> tuple[Array, Array]:
        return u[: self.size], self.values(u[self.size :])

    def model_at(self, u: Array) -> Model:
        free = u[len(u) - len(self.parameters) :]
        return self.model.with_parameters(**dict(zip(self.parameters, free.tolist(), strict=True)))

    def named(self, u: Array) -> dict[str, float]:
        return self.model._named(self.whole(u[: self.size]))

    def rhs(self, u: Array) -> Array:
        return self.system.rhs(*self.split(u))

    def jacobian(self, u: Array) -> Array:
        """Return the derivative with respect to the state alone."""
        return self.jacobians(u[None, : self.size], u[self.size :])[0]

    def jacobians(self, states: Array, free: Array) -> Array:
        """Return the same for each row of `states`."""
        return self.system.jacobians(states, self.values(free))

    def equations(self, u: Array) -> tuple[Array, Array]:
        """Return the field and its derivative with respect to all of u."""
        state, values = self.split(u)
        columns = [self.system.parameter_derivative(name)(state, values) for name in self.parameters]
        return self.system.rhs(state, values), np.column_stack(
            [self.system.jacobians(state[None], values)[0], *columns]
        )
