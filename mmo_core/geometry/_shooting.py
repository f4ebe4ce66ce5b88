"""Orbits that end at the first of several conditions, whose numbers can change without compiling again."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import sympy

from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model, checked_model
from mmo_core.equations._reset import Reset
from mmo_core.simulation._integration import Integration
from mmo_core.simulation._trajectory import Trajectory

# From a symbol for each setting: the rates, and the expressions that end an orbit when they turn positive.
Recipe = Callable[[Sequence[sympy.Symbol]], tuple[list[sympy.Expr], list[sympy.Expr]]]


def fast_index(model: Model) -> int:
    """Return the position of the one fast variable of an autonomous model."""
    if len(checked_model(model).fast) != 1:
        raise ModelError(
            f"Canards at finite eps need exactly one fast variable, and this model has {len(model.fast)}. "
            "Name it with model.with_fast([...])."
        )
    if not model.autonomous:
        raise ModelError("Canards at finite eps need equations that do not depend on t.")
    return model.variables.index(model.fast[0])


def with_endings(model: Model, key: str, recipe: Recipe, settings: Sequence[float]) -> Model:
    """Return the model that a recipe makes of this one. Rates beyond the model's own get new variables."""

    def build() -> Model:
        prefix = "ending_"
        while any(name.startswith(prefix) for name in (*model.variables, *model.parameters)):
            prefix += "x"
        controls = [sympy.Symbol(f"{prefix}{i}", real=True) for i in range(len(settings))]
        rates, endings = recipe(controls)
        names = [*model.variables, *(f"{prefix}extra{i}" for i in range(len(rates) - len(model.variables)))]
        # These resets never act: a run stops at the first of them.
        stops = [
            Reset(sympy.StrictGreaterThan(gap, 0, evaluate=False), {names[0]: names[0]}, crossing_only=True)
            for gap in endings
        ]
        parameters = {**model.parameters, **{control.name: 0.0 for control in controls}}
        return Model(dict(zip(names, rates, strict=True)), parameters, reset=stops)

    template = model._system.remember((key, model.fast), build)
    # `with_parameters` would check every name and number again, which takes as long as a short orbit.
    changed = copy.copy(template)
    changed._values = np.concatenate([model._values, settings])
    changed._parameters = dict(zip(template.parameters, changed._values.tolist(), strict=True))
    return changed


def launch(model: Model, start: np.ndarray, t_end: float, rtol: float, atol: np.ndarray) -> Integration:
    """Start an orbit of a model from `with_endings`, with an absolute tolerance for each variable."""
    run = Integration(model, model._named(start), t_end, rtol=rtol, until="reset")
    run.atol[:] = atol
    return run


def shoot(
    model: Model, start: np.ndarray, t_end: float, rtol: float, sizes: np.ndarray
) -> tuple[Trajectory, int | None]:
    """Follow such an orbit to its end, and say which condition ended it, if any."""
    run = launch(model, start, t_end, rtol, rtol * sizes / 100)
    return run.trajectory(), int(run.fired[0]) if run.stopped else None
