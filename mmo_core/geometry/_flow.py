"""The two motions of the singular limit: along a fast fibre, and under the reduced flow."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np
import sympy

from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._desingularised import derive
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded, is_equilibrium
from mmo_core.geometry._newton import Equations, solve
from mmo_core.geometry._shooting import launch, with_endings
from mmo_core.geometry._slow_fast import SlowFast
from mmo_core.geometry._stability import close_places, first_crossing, states_at, until_hopf

NUDGE = 1e-5  # how far from a point of rest a motion is started, as a share of the box
_ARRIVED = 1e-7
_BESIDE = 1e-6
_MARGIN = 1e-8
_OVERSHOOT = 10.0  # a jump may pass this many widths outside the box, if it lands inside
_TOLERANCE = 1e-11
# The fibre of one fast variable is a straight line, and its end is solved for, so errors on it do not last.
_ERROR_ON_A_LINE = 1e-8
_MOST_STAGES = 30
_MOST_POINTS = 50_000


@dataclass(frozen=True)
class Leg:
    """Scaled points of one motion, why it ended, and the slow time that it took.

    Both motions can end with "reset", "box" or "endless". A jump otherwise ends with "manifold"; the reduced
    flow with "fold", "folded node", "canard point", "equilibrium", "crossing" or "instability".
    """

    points: np.ndarray
    ending: str
    duration: float = 0.0
    reset: int = -1
    singularity: FoldedSingularity | None = None
    times: np.ndarray | None = None  # the slow time at each point
    delay: str = ""  # what the sheet stopped attracting at, if it does not attract here
    onward: np.ndarray | None = None  # where the next jump starts, if not at the last point


def jump(geometry: SlowFast, start: np.ndarray, *, resets: bool = True) -> Leg:
    """Follow the fast fibre. From a fold or a repelling sheet, leave the critical manifold first."""
    start, moved = _departure(geometry, start)
    walls = np.minimum(geometry.low, start) - _OVERSHOOT, np.maximum(geometry.high, start) + _OVERSHOOT
    leg = _Motion(geometry, walls, side=0, resets=resets).run(moved)
    points = leg.points if moved is start else np.concatenate([start[None], leg.points])
    if leg.ending != "rest":
        return Leg(points, leg.ending, reset=leg.reset)
    points[-1] = geometry.onto_manifold(points[-1], geometry.slow, iterations=2)
    distances = np.linalg.norm(points - start, axis=1)
    back_on_its_fold = moved is not start and distances[-1] < min(NUDGE, 1e-3 * distances.max())
    if back_on_its_fold or geometry.layer_growth(points[-1:])[0, -1] >= 0:
        return Leg(points, "endless")
    return Leg(points, "manifold" if geometry.inside(points[-1], _MARGIN / 2) else "box")


def slide(
    geometry: SlowFast,
    start: np.ndarray,
    *,
    side: int = 1,
    backward: bool = False,
    resets: bool = True,
    attracting: bool = False,
    timed: bool = False,
) -> Leg:
    """Follow the desingularised flow on the side of the fold where the determinant has the sign `side`.

    With `attracting`, stop too where the sheet loses stability through a complex pair. With `timed`, give
    points close enough to interpolate, and their times. With either, stop where another sheet crosses.
    """
    walls = geometry.low - _MARGIN, geometry.high + _MARGIN
    motion = _Motion(geometry, walls, side, resets, -1 if backward else 1, attracting, timed)
    with warnings.catch_warnings():
        # On an invariant plane, or at rest where sheets cross, the integrator's doubts do not apply.
        warnings.filterwarnings("ignore", "The run (may be mistimed|ends on an unstable)", RuntimeWarning)
        run = motion.run(start)
    times = np.concatenate(motion.times)
    if (attracting or timed) and (crossing := _at_crossing(geometry, run, times)):
        leg = crossing
    else:
        leg = _concluded(geometry, run, side)
    return replace(leg, times=np.append(times[: len(leg.points) - 1], leg.duration)) if timed else leg


def separatrix(singularity: FoldedSingularity, mode: int, side: int = 1) -> Leg:
    """Follow the orbit along eigenvector `mode` (0 weak, 1 strong) away from the singularity."""
    geometry, point = singularity._geometry, singularity._point
    start = geometry.onto_manifold(point + side * NUDGE * singularity._directions[mode])
    backward = singularity.eigenvalues[mode].real < 0
    leg = slide(geometry, start, side=side, backward=backward, resets=False)
    return Leg(np.concatenate([point[None], leg.points]), leg.ending)


def incoming_mode(singularity: FoldedSingularity) -> int:
    """Return the eigenvector of the canard that separates the orbits which jump from those which do not."""
    require_canards(singularity)
    if singularity.eigenvalues[1].real < 0:
        return 1
    if singularity.kind != "saddle":
        raise ModelError(f"No canard runs from the attracting sheet into {singularity!r}.")
    return 0


def true_canard(singularity: FoldedSingularity) -> Leg:
    return separatrix(singularity, incoming_mode(singularity))


def require_canards(singularity: FoldedSingularity) -> None:
    if singularity.kind in ("focus", "degenerate"):
        raise ModelError(f"Singular canards need a folded node, saddle or saddle-node, not {singularity!r}.")


def _at_crossing(geometry: SlowFast, leg: Leg, times: np.ndarray) -> Leg | None:
    """Cut an orbit where it first runs into another sheet, unless it comes to rest there."""
    if (found := first_crossing(geometry, leg.points)) is None:
        return None
    i, meeting = found
    if is_equilibrium(geometry, meeting):
        return Leg(np.concatenate([leg.points[: i + 1], meeting[None]]), "equilibrium", np.inf)
    drift = geometry.rates(meeting[None])[0][0, geometry.slow]
    duration = times[i] + (meeting - leg.points[i])[geometry.slow] @ drift / (drift @ drift)
    return Leg(np.concatenate([leg.points[: i + 1], meeting[None]]), "crossing", max(duration, 0.0))


def _concluded(geometry: SlowFast, leg: Leg, side: int) -> Leg:
    """Find out what the desingularised flow has stopped at."""
    points, end = leg.points, leg.points[-1]
    if leg.ending not in ("fold", "rest"):
        return leg
    equilibrium = _root_beside(geometry.rates, end) if leg.ending == "rest" or geometry.m == 1 else None
    depth = -np.inf if equilibrium is None else side * geometry.distance_to_fold(equilibrium[None])[0]
    if geometry.m == 1 and equilibrium is not None and abs(depth) < 1e-9:
        singularity = classify_folded(geometry, equilibrium)
        if singularity.kind == "canard point":
            points = np.concatenate([points, equilibrium[None]])
            return Leg(points, "canard point", leg.duration + _time_left(singularity, end), -1, singularity)
    if equilibrium is not None and depth > -1e-11:
        return Leg(np.concatenate([points, equilibrium[None]]), "equilibrium", np.inf)
    if geometry.m > 1 and (folded := _root_beside(geometry.folded, end)) is not None:
        singularity, duration = classify_folded(geometry, folded), leg.duration
        ending = "folded node" if _enters_funnel(singularity, points) else "fold"
        if ending == "folded node" and singularity.kind == "node":
            duration += _time_left(singularity, end)
        outside = np.flatnonzero(np.linalg.norm(points - folded, axis=1) > _BESIDE).max(initial=0)
        points = np.concatenate([points[: outside + 1], folded[None]])
        return Leg(points, ending, duration, singularity=singularity)
    if leg.ending == "rest" and (geometry.m > 1 or equilibrium is None):
        return Leg(points, "equilibrium", np.inf)
    points[-1] = geometry.onto_fold(end)
    return Leg(points, "fold", leg.duration)


def is_on_fold(geometry: SlowFast, point: np.ndarray) -> bool:
    values, jacobian = geometry.fold(point[None])
    return bool((np.abs(values[0]) <= _ARRIVED * np.linalg.norm(jacobian[0], axis=1)).all())


def _departure(geometry: SlowFast, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the point from which to integrate: the same, unless it would never move."""
    if is_on_fold(geometry, start):
        start = geometry.onto_fold(start)
        jacobian = geometry.fold(start[None])[1]
        direction = geometry.null_direction(jacobian)[0]
        return start, start - np.copysign(NUDGE, direction @ jacobian[0, -1]) * direction
    values, jacobian = geometry.manifold(start[None])
    if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
        raise SolverError(f"The equations are not finite at {describe(geometry.named(start))}.")
    at_rest = (np.abs(values[0]) <= 1e-10 * np.linalg.norm(jacobian[0], axis=1)).all()
    if at_rest and geometry.layer_growth(start[None])[0, -1] > 0:
        return start, start + NUDGE * geometry.leading_mode(start)[0]
    return start, start


def _root_beside(equations: Equations, point: np.ndarray) -> np.ndarray | None:
    roots, solved = solve(equations, point[None], within=(point - _BESIDE, point + _BESIDE))
    return roots[0] if solved[0] and np.linalg.norm(roots[0] - point) < _BESIDE else None


def _time_left(singularity: FoldedSingularity, point: np.ndarray) -> float:
    """Return the slow time from a point beside a singularity: the determinant decays at the weak rate."""
    return float(singularity._geometry.fold(point[None])[0][0, -1] / abs(singularity.eigenvalues[0]))


def _enters_funnel(singularity: FoldedSingularity, points: np.ndarray) -> bool:
    """Decide from the side of the strong canard on which an orbit arrives.

    Merely coming close is not enough: when the ratio is near 1, so do orbits well outside the funnel.
    """
    if not (singularity.has_funnel or singularity.kind == "saddle-node"):
        return False
    offsets = points - singularity._point
    offset = offsets[np.flatnonzero(np.linalg.norm(offsets, axis=1) > _BESIDE).max(initial=0)]
    axes = singularity._directions
    if singularity._geometry.m > 2:
        axes = np.concatenate([axes, singularity._geometry.along_folded(singularity._point)])
    return bool(np.linalg.lstsq(axes.T, offset)[0][0] > 0)


@dataclass
class _Motion:
    """Integration in ever longer stages, until a wall, a fold or a reset is met or the motion comes to rest.

    `side` is 0 on a fast fibre. A single compiled model serves both motions, whatever the box.
    """

    geometry: SlowFast
    walls: tuple[np.ndarray, np.ndarray]
    side: int
    resets: bool
    sense: int = 1
    attracting: bool = False
    timed: bool = False
    times: list[np.ndarray] = field(default_factory=lambda: [np.zeros(1)])  # the slow time at each point

    def run(self, start: np.ndarray) -> Leg:
        geometry, pieces, duration, span = self.geometry, [start[None]], 0.0, 0.0
        point, armed = start, self._armed(start)
        if ending := self._obstacle(start, armed):
            return Leg(start[None].copy(), ending[0], reset=ending[1])
        for _ in range(_MOST_STAGES):
            velocity, matrix = self._linearised(point)
            if self._at_rest(velocity, matrix, span, pieces[-1]):
                return Leg(np.concatenate(pieces), "rest", duration)
            span = 4 * span or 10 / max(np.abs(matrix).max(), np.abs(velocity).max())
            states, stop = self._stage(point, armed, span)
            pieces.append(states[:, :-1] / geometry.width)
            self.times.append(duration + states[:, -1])
            point, duration = pieces[-1][-1], duration + states[-1, -1]
            if stop in ("box", "instability"):
                return Leg(np.concatenate(pieces), stop, duration)
            if stop:
                velocity = self._field(point)[0]
                point = point + 1e-10 * (velocity / (np.abs(velocity).max() or 1.0))
                before, armed = armed, self._armed(point)
                ending = self._obstacle(point, before)
                if ending or (before == armed).all():
                    reason, reset = ending or ("fold" if self.side else "box", -1)
                    return Leg(np.concatenate(pieces), reason, duration, reset)
            elif self.side and not self._obstacle(nearest := geometry.onto_manifold(point), armed):
                point = nearest
            if sum(map(len, pieces)) > _MOST_POINTS:
                break
        return Leg(np.concatenate(pieces), "endless", duration)

    def _stage(self, point: np.ndarray, armed: np.ndarray, span: float) -> tuple[np.ndarray, str]:
        """Return the state after each step, with the slow time last, and what cut the stage short."""
        width, k = self.geometry.width, self.geometry.k
        atol = np.append((_TOLERANCE / 10 if self.side or k > 1 else _ERROR_ON_A_LINE) * width, 1e100)
        run = launch(self._model(armed), np.append(point * width, 0.0), span, _TOLERANCE, atol)
        states: list[np.ndarray] = []
        try:
            for piece in run.pieces():
                if self.attracting and k > 1 and (stable := until_hopf(self.geometry, piece)) is not None:
                    return np.concatenate([*states, stable]), "instability"
                if self.timed:
                    states.append(states_at(piece, close_places(self.geometry, piece, 2)[1:]))
                else:
                    states.append(piece.rows[:, 1])
                if sum(map(len, states)) > _MOST_POINTS:
                    if (np.ptp(states[-1][:, :-1], axis=0) < _ARRIVED * width).all():
                        raise SolverError("The steps have collapsed.")
                    break
        except SolverError as error:
            # Beyond the box the equations may blow up, or mean nothing: that is just a way of leaving it.
            last = run.state[:-1] / width
            if self.geometry.inside(last, -_BESIDE):
                raise SolverError(
                    f"The {'reduced flow' if self.side else 'fast fibre'} cannot be followed beyond "
                    f"{describe(self.geometry.named(last))}: the equations are singular or jump there. "
                    "Choose a box that leaves this point out."
                ) from error
            return np.concatenate([*states, run.state[None]]), "box"
        return np.concatenate(states), "obstacle" if run.stopped else ""

    def _armed(self, point: np.ndarray) -> np.ndarray:
        """Return for each reset 1 if it can fire, -1 if its condition must turn false first, 0 if ignored."""
        crossing_only = np.array([reset.crossing_only for reset in self.geometry.model.resets], dtype=bool)
        waiting = crossing_only & self._holding(point) if crossing_only.any() else crossing_only
        return np.where(waiting, -1.0, 1.0) * self.resets

    def _holding(self, point: np.ndarray) -> np.ndarray:
        return self.geometry.model._reset_gaps(point * self.geometry.width) > 0

    def _model(self, armed: np.ndarray) -> Model:
        sides = np.column_stack([self.geometry.width, *self.walls]).ravel()
        settings = [float(self.side == 0), self.sense * abs(self.side), self.side, *sides, *armed]
        model = self.geometry.model
        return with_endings(model, "singular motion", partial(_both_motions, model), settings)

    def _field(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        geometry = self.geometry
        values, jacobian = (geometry.field if self.side else geometry.rates)(point[None])
        if not self.side:
            values[:, geometry.slow], jacobian[:, geometry.slow] = 0, 0
        return self.sense * values[0], self.sense * jacobian[0]

    def _linearised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the velocity and its Jacobian in the directions that the motion can take."""
        geometry = self.geometry
        velocity, jacobian = self._field(point)
        if not (np.isfinite(velocity).all() and np.isfinite(jacobian).all()):
            raise SolverError(f"The equations are not finite at {describe(geometry.named(point))}.")
        basis = geometry.tangent_plane(point) if self.side else np.eye(geometry.n)[geometry.fast]
        return basis @ velocity, basis @ jacobian @ basis.T

    def _at_rest(self, velocity: np.ndarray, matrix: np.ndarray, span: float, stage: np.ndarray) -> bool:
        size = np.abs(matrix).max()
        if np.abs(velocity).max() > 2 * len(matrix) * size * _ARRIVED:  # no short step can cancel it
            return False
        step = np.linalg.lstsq(matrix, velocity, rcond=1e-12)[0]
        unexplained = np.abs(matrix @ step - velocity).max()
        if np.abs(step).max() > _ARRIVED or unexplained > 1e-12 * size:
            return False
        growth = np.linalg.eigvals(matrix).real.max()
        stuck = growth * span > 100 and np.ptp(stage, axis=0).max() < _ARRIVED
        return bool(growth <= 1e-12 * size or stuck)

    def _obstacle(self, point: np.ndarray, armed: np.ndarray) -> tuple[str, int] | None:
        geometry = self.geometry
        if armed.any() and (firing := (armed > 0) & self._holding(point)).any():
            return "reset", int(np.argmax(firing))
        if (point < self.walls[0]).any() or (point > self.walls[1]).any():
            return "box", -1
        if self.side and self.side * geometry.fold(point[None])[0][0, -1] < 0:
            return "fold", -1
        return None


def _both_motions(
    model: Model, settings: Sequence[sympy.Symbol]
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """Return the rates of the variables and of slow time, and the conditions that end either motion."""
    system, controls = model._system, iter(settings)
    fibre, reduced, side = islice(controls, 3)
    determinant, flow = derive(model)
    rates = [
        reduced * slow + (fibre * rate if name in model.fast else 0)
        for name, slow, rate in zip(model.variables, flow, system.field, strict=True)
    ]
    obstacles = [-side * determinant - fibre]
    for x in system.state_symbols:
        width, low, high = islice(controls, 3)
        obstacles += [low - x / width, x / width - high]
    obstacles += [armed * gap + (armed**2 - 1) for armed, gap in zip(controls, system.gaps, strict=True)]
    return [*rates, reduced * determinant], obstacles
