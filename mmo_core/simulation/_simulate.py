"""Simulation."""

from collections.abc import Mapping
from typing import Any

from mmo_core.equations._errors import SolverError
from mmo_core.equations._model import Model
from mmo_core.simulation._integration import Integration
from mmo_core.simulation._trajectory import Trajectory

MOST_STORED_BYTES = 2 * 10**9


def simulate(
    model: Model,
    start: Mapping[str, float] | None = None,
    t_end: float | None = None,
    *,
    t_start: float = 0.0,
    rtol: float = 1e-9,
    atol: float | None = None,
    max_step: float | None = None,
    until: Any = None,
    until_count: int = 1,
) -> Trajectory:
    """Integrate a model, stiff or not, applying its resets.

    Parameters
    ----------
    model
        The model.
    start
        The initial value of each variable. Any left out come from ``model.start``.
    t_end, t_start
        The ends of the run. With `t_end` below `t_start`, time runs backwards.
    rtol, atol
        The error allowed in a step. Unless given, `atol` is ``rtol/100``, and less for a variable that starts
        below 1 in size, or that falls towards 0 and may grow again.
    max_step
        A bound on the step. Pulses, events and unstable equilibria do not need one.
    until
        An inequality such as ``"v > 1"``, or ``"reset"``. The run ends when it turns from false to true.
    until_count
        How many times `until` must be met.

    Raises
    ------
    ModelError
        For a misspelt, missing or non-finite value.
    SolverError
        If the solution blows up, the steps collapse, or a reset fires without end.
    """
    options = {"t_start": t_start, "rtol": rtol, "atol": atol, "max_step": max_step}
    run = Integration(model, start, t_end, until=until, until_count=until_count, **options)
    most_steps = MOST_STORED_BYTES // (8 * (2 + 5 * len(model.variables)))
    trajectory = run.trajectory(most_steps * len(model.variables))
    if len(trajectory._steps.rows) > most_steps:
        raise SolverError(
            f"At t = {run.t:.9g} the trajectory fills {MOST_STORED_BYTES / 1e9:g} GB, the limit. "
            "Run it in parts, or use simulate_signature, which does not keep it."
        )
    return trajectory
