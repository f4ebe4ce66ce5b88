"""A model's vector field as a function of its state and of the parameters that are set free."""

from collections.abc import Sequence

import numpy as np

from mmo_core.continuation._arclength import Array
from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model, checked_model


class FreeField:
    """The field of `model` at u = (state, free parameters)."""

    def __init__(self, model: Model, parameters: Sequence[str]) -> None:
        if not checked_model(model).autonomous:
            raise ModelError("continuation needs an autonomous model, but these equations contain the time t")
        self.model = model
        self.parameters = tuple(parameters)
        self.indices = [model._parameter_index(name) for name in parameters]
        self.size = len(model.variables)

    def values(self, free: Array) -> Array:
        """Return the whole parameter array, with the free ones set."""
        values = np.array(self.model._values, dtype=float)
        values[self.indices] = free
        return values

    def split(self, u: Array) -> tuple[Array, Array]:
        return u[: self.size], self.values(u[self.size :])

    def model_at(self, u: Array) -> Model:
        free = u[len(u) - len(self.parameters) :]
        return self.model.with_parameters(**dict(zip(self.parameters, free.tolist(), strict=True)))

    def named(self, u: Array) -> dict[str, float]:
        return self.model._named(u[: self.size])

    def rhs(self, u: Array) -> Array:
        return self.model._system.rhs(*self.split(u))

    def jacobian(self, u: Array) -> Array:
        """Return the derivative with respect to the state alone."""
        return self.jacobians(u[None, : self.size], u[self.size :])[0]

    def jacobians(self, states: Array, free: Array) -> Array:
        """Return the same for each row of `states`."""
        return self.model._system.jacobians(states, self.values(free))

    def equations(self, u: Array) -> tuple[Array, Array]:
        """Return the field and its derivative with respect to all of u."""
        system = self.model._system
        columns = [system.parameter_derivative(name)(*self.split(u)) for name in self.parameters]
        return self.rhs(u), np.column_stack([self.jacobian(u), *columns])
