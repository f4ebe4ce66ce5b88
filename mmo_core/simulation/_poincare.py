"""Poincaré sections and return maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmo_core.equations._checks import finite_number, non_negative_number, whole_number
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model, checked_model
from mmo_core.simulation._integration import Integration
from mmo_core.simulation._section import Section
from mmo_core.simulation._simulate import simulate
from mmo_core.simulation._trajectory import Events, Trajectory

Point = Mapping[str, float]
_NEWTON_STEPS, _HALVINGS, _LONGEST_MOVE = 30, 8, 10.0


def poincare_section(
    model: Model,
    start: Point | None = None,
    t_end: float | None = None,
    *,
    section: Any,
    discard: float = 0.0,
    **options: Any,
) -> Events:
    """The points at which one orbit passes through a section. The orbit itself is not kept.

    Parameters
    ----------
    model, start, t_end, **options
        As for `simulate`.
    section
        An inequality such as ``"v > 0"``, met when it turns from false to true; ``"reset"``, for the state
        just before each reset; or a number, the period at which to sample a forced model.
    discard
        How much time to ignore at the start.
    """
    run, surface = Integration(model, start, t_end, **options), Section(model, section)
    discard, origin = non_negative_number(discard, "discard"), run.state
    parts = [
        surface.passages(Trajectory(model, piece, run.rtol, run.atol, False), run.t_start)
        for piece in run.pieces()
    ]
    found = Events(model, np.concatenate([p.t for p in parts]), np.hstack([p._states for p in parts]))
    elapsed = abs(found.t - run.t_start)
    # A step's two ends can both see a sample that falls between them.
    kept = (elapsed >= discard) & (np.diff(elapsed, prepend=0.0) > 0)
    if len(found) and surface.is_departure(origin, elapsed[0], run.rtol, run.atol):
        kept[0] = False
    return found[kept]


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A periodic orbit, as a fixed point of a return map.

    Attributes
    ----------
    point
        Where it meets the section.
    period
        The time that it takes to return.
    multipliers
        The eigenvalues of the map's derivative, largest first. The trivial multiplier 1 is not among them.
    stable
        Whether all lie inside the unit circle.
    """

    point: dict[str, float]
    period: float
    multipliers: np.ndarray
    stable: bool


class ReturnMap:
    """The map from a section to itself: ``P(point)`` is the state at the next passage.

    A point may lie off the section, and is then carried to it. It may leave out one variable that the section
    determines: on ``"v > 0"``, ``P({"w": 1})`` starts from v = 0.
    """

    def __init__(self, model: Model, section: Any, t_max: Any, count: int, options: dict[str, Any]) -> None:
        self._model, self._count, self._options = checked_model(model), whole_number(count, "count"), options
        checked = Integration(model, dict.fromkeys(model.variables, 1.0), 1.0, **options)
        self._section, self._rtol = Section(model, section), checked.rtol
        if self._section.period is None and self._section.depends_on_time:
            raise ModelError("With t in the model or the section, give the forcing period as the section.")
        if self._section.period is None and finite_number(t_max, "t_max") == 0:
            raise ModelError("t_max must not be zero.")
        self._t_max = t_max

    def __call__(self, point: Point) -> dict[str, float]:
        return self.orbit(point).end

    def orbit(self, point: Point) -> Trajectory:
        """The run from a point to its image."""
        return self._run(self._section.completed(point))

    def iterate(self, point: Point, times: int) -> Events:
        """The first `times` images of a point, and the time at which each is reached."""
        states, waits = [self._section.completed(point)], []
        for _ in range(whole_number(times, "times")):
            run = self._run(states[-1])
            states.append(self._model._vector(run.end))
            waits.append(run._span[1])
        return Events(self._model, np.cumsum(waits), np.column_stack(states[1:]))

    def fixed_point(self, guess: Point) -> FixedPoint:
        """The periodic orbit near a point of the section, stable or not, by Newton's method."""
        y = self._section.completed(guess)
        if not self._section.contains(y):
            y = self._image(y)
        run = self._run(y)
        sizes = np.array([np.ptp(run[x]) for x in self._model.variables])
        scale = np.maximum(sizes, np.maximum(1e-3 * abs(y), 1e-6 * sizes.max() or 1.0))
        free, lift = self._section.chart(y, scale)

        def residual(u: np.ndarray) -> np.ndarray:
            return self._image(lift(u * scale[free]))[free] / scale[free] - u

        u, step = y[free] / scale[free], self._rtol ** (1 / 3) / 10
        miss, tolerance = residual(u), 100 * self._rtol * (1 + abs(u))
        for _ in range(_NEWTON_STEPS):
            columns = [(residual(u + d) - residual(u - d)) / (2 * step) for d in step * np.eye(len(u))]
            slope = np.array(columns).reshape(len(u), len(u)).T
            move = -np.linalg.lstsq(slope, miss, rcond=None)[0] if len(u) else u
            if np.all(abs(miss) <= tolerance * max(1.0, np.linalg.norm(slope))):
                return self._describe(lift((u + move * (abs(move) < step)) * scale[free]), slope)
            # Where the map is nearly a translation, a full step would leave the orbit's neighbourhood.
            move /= max(1.0, np.linalg.norm(move) / _LONGEST_MOVE)
            for fraction in 0.5 ** np.arange(_HALVINGS):
                try:
                    trial = residual(u + fraction * move)
                except SolverError:
                    continue
                if np.linalg.norm(trial) < np.linalg.norm(miss):
                    u, miss = u + fraction * move, trial
                    break
            else:
                break
        raise SolverError(
            f"No fixed point was found near {self._text(y)}. Give a closer guess, such as a late iterate, or "
            "the count of passages in one period."
        )

    def _describe(self, y: np.ndarray, slope: np.ndarray) -> FixedPoint:
        multipliers = np.linalg.eigvals(slope + np.eye(len(slope)))
        point = self._model._named(y)
        ordered = multipliers[np.argsort(-abs(multipliers))]
        return FixedPoint(point, self._run(y)._span[1], ordered, bool(np.all(abs(multipliers) < 1)))

    def _image(self, y: np.ndarray) -> np.ndarray:
        return self._model._vector(self._run(y).end)

    def _run(self, y: np.ndarray) -> Trajectory:
        model, section = self._model, self._section
        y = section.after_due_resets(y)
        start = model._named(y)
        if section.period is not None:
            return simulate(model, start, self._count * section.period, **self._options)

        def until(count: int) -> Trajectory:
            return simulate(
                model, start, self._t_max, until=section.given, until_count=count, **self._options
            )

        run = until(1)
        skipped = run.stopped and section.is_departure(y, abs(run._span[1]), run._rtol, run._atol)
        if run.stopped and self._count + skipped > 1:
            run = until(self._count + skipped)
        if not run.stopped:
            raise SolverError(
                f"The orbit from {self._text(y)} does not return to {section.given} by t = {self._t_max:g}. "
                "Raise t_max, or choose a section that it crosses."
            )
        return run

    def _text(self, y: np.ndarray) -> str:
        return f"({describe(self._model._named(y))})"

    def __repr__(self) -> str:
        return f"ReturnMap(section {self._section.given}, count {self._count})"


def return_map(
    model: Model, section: Any, *, t_max: float | None = None, count: int = 1, **options: Any
) -> ReturnMap:
    """The Poincaré map of a model, which can be applied, iterated, and solved for periodic orbits.

    Parameters
    ----------
    model
        The model.
    section
        As for `poincare_section`.
    t_max
        How long to wait for a return; negative for the inverse map. Not needed if `section` is a period.
    count
        How many passages make one step of the map.
    **options
        `rtol`, `atol` and `max_step`, as for `simulate`.

    Raises
    ------
    SolverError
        When the map is applied to a point that does not return.
    """
    if unknown := set(options) - {"rtol", "atol", "max_step"}:
        raise ModelError(f"return_map takes rtol, atol and max_step, not {', '.join(sorted(unknown))}.")
    return ReturnMap(model, section, t_max, count, options)
