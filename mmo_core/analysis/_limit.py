"""The singular limit round a run: the manifold, its singularities and the orbit that it predicts."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mmo_core.analysis._box import Box, Room, touched
from mmo_core.analysis._scales import Split
from mmo_core.analysis._survey import Survey
from mmo_core.equations._errors import ModelError, SolverError, describe
from mmo_core.equations._model import Model
from mmo_core.geometry._branches import FoldedBranch, continue_folded_singularities
from mmo_core.geometry._linearisation import FoldedSingularity, OrdinarySingularity
from mmo_core.geometry._manifold import CriticalManifold, critical_manifold
from mmo_core.geometry._singular_orbit import SingularOrbit, singular_orbit
from mmo_core.geometry._singularities import folded_singularities, ordinary_singularities

_MOST_FAST, _MOST_TERMS = 8, 120
MOST_JUMPS = 200
FAILURES = (ModelError, SolverError)
_WIDENINGS = 6
_SHARES_FOR_A_FOLD = (1.0, 4.0)


@contextlib.contextmanager
def noted(notes: list[str], part: str) -> Iterator[None]:
    """If one part cannot be computed, say why and go on to the next."""
    try:
        yield
    except FAILURES as error:
        notes.append(f"{part} could not be computed. {error}")


@dataclass
class Limit:
    """What was found. None stands for what was not searched, or where the search failed."""

    at: dict[str, float]
    manifold: CriticalManifold | None = None
    folded: tuple[FoldedSingularity, ...] | None = None
    curves: tuple[FoldedBranch, ...] = ()
    equilibria: tuple[OrdinarySingularity, ...] | None = None
    orbit: SingularOrbit | None = None
    node: FoldedSingularity | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_foldless(self) -> bool:
        return self.manifold is not None and not self.manifold.folds


def is_stimulated(survey: Survey) -> bool:
    """Whether what happens is the response to a pulse."""
    drive = survey.drive
    if drive.kind == "paced" or not drive.pulses:
        return bool(drive.pulses)
    during = np.diff(np.searchsorted(survey.spike_times, drive.pulses))
    return survey.pattern.kind == "rest" and bool(during.max() <= 1)


def return_point(survey: Survey, model: Model) -> dict[str, float]:
    """Where to start the singular orbit: after a pulse, or as far from a spike as the settled orbit gets."""
    run, spikes = survey.run, survey.spikes
    if is_stimulated(survey):
        time = max(off for _, off in survey.drive.pulses if off < run.t[-1])
    elif survey.pattern.kind == "rest":
        time = run.t[-1]
    else:
        heights = run[spikes.variable] * (1 if spikes.direction == "up" else -1)
        time = run.t[np.argmin(np.where(run.t >= max(survey.window[0], survey.since), heights, np.inf))]
    return {x: float(value) for x, value in run.at(time).items() if x in model.variables}


def singular_limit(model: Model, survey: Survey, room: Room, split: Split, *, predict: bool) -> Limit:
    """Widen the room to hold a fold, if possible, and the singular orbit."""
    late = survey.late
    limit = Limit({x: float(np.median(late[x])) for x in reversed(split.slow[2:])})
    notes = limit.notes
    if not _is_derivable(model):
        notes.append(
            f"The critical manifold is left out: with these {len(model.fast)} fast variables its formulas "
            "are too large for us to derive. That is our limit, not the theory's."
        )
        return limit
    with noted(notes, "The critical manifold"):
        limit.manifold = _folded_manifold(model, room, limit.at)
        room.box = dict(limit.manifold.box)
    if limit.manifold is None:
        return limit
    if predict:
        with noted(notes, "The singular orbit"):
            limit.orbit = _orbit(model, return_point(survey, model), room)
            limit.node = _node_on(limit.orbit, is_stimulated(survey))
    if limit.node:
        limit.at = {x: limit.node.point[x] for x in limit.at}
    if (limit.node and limit.at) or room.box != limit.manifold.box:
        with noted(notes, "The critical manifold in the wider box"):
            wider = critical_manifold(model, box=room.box, at=limit.at)
            _, limit.manifold = wider.folds, wider
    with noted(notes, "The folded singularities"):
        limit.folded = folded_singularities(model, box=room.box, at=limit.at)
    with noted(notes, "The equilibria"):
        limit.equilibria = ordinary_singularities(model, box=room.box)
    if limit.at and limit.folded is not None:
        with noted(notes, "The curve of folded singularities"):
            limit.curves = _curves(model, room, limit)
    return limit


def _folded_manifold(model: Model, room: Room, at: dict[str, float]) -> CriticalManifold:
    """In the narrowest box that holds a fold. A curve is cheap, so there we look for both of its knees."""
    best = critical_manifold(model, box=room.box, at=at)
    for share in _SHARES_FOR_A_FOLD:
        if len(best.folds) > (len(model.slow) == 1):
            break
        with contextlib.suppress(*FAILURES):
            wider = critical_manifold(model, box=room.wider(model.variables, share), at=at)
            best = wider if len(wider.folds) > len(best.folds) else best
    return best


def _is_derivable(model: Model) -> bool:
    """Whether the determinant of the fast Jacobian has few terms. Gates add variables, but few terms."""
    ways = Counter([frozenset[str]()])
    for row in model.fast[:_MOST_FAST]:
        columns = [x for x in model.fast if model.equations[row].has(model.symbols[x])]
        ways, earlier = Counter(), ways
        for taken, count in earlier.items():
            ways.update({taken | {x}: count for x in columns if x not in taken})
    return len(model.fast) <= _MOST_FAST and ways.total() <= _MOST_TERMS


def _orbit(model: Model, start: dict[str, float], room: Room) -> SingularOrbit:
    narrow, orbits = room.box, []
    for _ in range(_WIDENINGS):
        orbits.append(orbit := singular_orbit(model, start, box=room.box, max_jumps=MOST_JUMPS))
        if orbit.kind != "escaped":
            return orbit
        if (wider := room.wider(touched(room.box, orbit.end), 0.5)) == room.box:
            break
        room.box = wider
    room.box = narrow
    return orbits[0]


def _node_on(orbit: SingularOrbit, stimulated: bool) -> FoldedSingularity | None:
    """The node on the cycle, in the response to a pulse, or in the last turns of an orbit that goes on."""
    going_on = len(orbit.segments) > MOST_JUMPS
    segments = orbit.segments if stimulated else orbit.cycle or orbit.segments[-8:] * going_on
    return next((s.singularity for s in segments if s.ending == "folded node"), None)


def _curves(model: Model, room: Room, limit: Limit) -> tuple[FoldedBranch, ...]:
    """Along the slowest variable, from the singularities in the slice and at three more of its values."""
    name, *others = limit.at
    span, curves = room.box[name], list[FoldedBranch]()
    for value in [limit.at[name], *np.linspace(*span, 7)[1::2].tolist()]:
        at = limit.at | {name: value}
        for found in (
            (limit.folded or ()) if at == limit.at else folded_singularities(model, box=room.box, at=at)
        ):
            if not any(same(found.point, s.point, room.box) for old in curves for s in old.at(value)):
                curves.append(continue_folded_singularities(found, name, span, max_steps=300))
    held = f", with {describe({x: limit.at[x] for x in others})}" * bool(others)
    limit.notes.append(
        f"Folded singularities were sought at four values of {name}{held}, and followed within the box."
    )
    if any(end in ("max_steps", "stalled") for curve in curves for end in curve.ends):
        limit.notes.append(
            "A curve of folded singularities stops inside the box, where we could not follow it further."
        )
    return tuple(curves)


def same(a: dict[str, float], b: dict[str, float], box: Box) -> bool:
    return all(abs(a[x] - b[x]) <= 1e-5 * (box[x][1] - box[x][0] + abs(a[x])) + 1e-12 for x in a)
