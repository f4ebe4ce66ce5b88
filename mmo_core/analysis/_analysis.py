"""From a model to findings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mmo_core.analysis._box import Box, Room
from mmo_core.analysis._branches import Dissection, dissect
from mmo_core.analysis._inputs import Input, held
from mmo_core.analysis._limit import Limit, is_stimulated, noted, singular_limit
from mmo_core.analysis._plain import plain_data
from mmo_core.analysis._reduction import is_voltage
from mmo_core.analysis._request import checked_request
from mmo_core.analysis._rhythm import Beat, Bursts, beats, classify, is_overstated, small_sizes
from mmo_core.analysis._scales import Split, TimeScale, alternatives, cuts, propose, split_of, time_scales
from mmo_core.analysis._scan import Scan
from mmo_core.analysis._spikes import Spikes, is_diverging
from mmo_core.analysis._survey import Survey, settle
from mmo_core.equations._model import Model
from mmo_core.geometry._branches import FoldedBranch
from mmo_core.geometry._linearisation import FoldedSingularity, OrdinarySingularity
from mmo_core.geometry._manifold import CriticalManifold
from mmo_core.geometry._singular_orbit import SingularOrbit
from mmo_core.simulation._signature import Signature
from mmo_core.simulation._trajectory import Trajectory


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What `analyse` found. A part that was not computed is None, and `notes` says why.

    Attributes
    ----------
    model
        The model of the geometry: split into fast and slow, and with any `input` held.
    start, changes
        The initial values, and what the preset and `changes` set.
    constants, set_aside
        The variables that were taken as parameters, and those that do not act on the rest.
    run, t_end, window
        The simulation, its length, and the times that show its behaviour best.
    input
        How the equations depend on time.
    behaviour
        "rest", "small oscillations", "spiking", "irregular spiking", "bursting", "mixed-mode", "plateau
        oscillations" (ripples on a voltage's plateau that were traced neither to cycles of the fast variables
        nor to a folded node), "oscillations" (too smooth for spikes, or too alike for large and small),
        "unsettled" or "unbounded".
    spikes, signature
        What was counted as a spike, and the pattern.
    spike_times, small_times
        Of every spike and every small oscillation in the run.
    small_sizes
        The height of each small oscillation in the last period, from the nearer turn beside it.
    bursts
        The bursts or plateaus, if there are any.
    beats
        The response to each pulse.
    time_scales, split, other_splits
        Each variable's pace, the split into fast and slow, and up to two others that are plausible.
    box, at
        Where the geometry was sought, and the values of the slow variables beyond two.
    critical_manifold, folded_singularities, equilibria
        In that box. With more than two slow variables, the first two are taken at `at`.
    folded_curves
        With more than two slow variables, the curves of folded singularities along the first name in `at`.
    prediction, node
        The singular orbit, and the folded node through which it passes, if any.
    dissection
        For a burster, for one slow variable, and wherever there is no critical manifold.
    scan
        The results along `vary`.
    given
        The names of the choices that were given. A range in `box` is listed as ``"box v"``.
    notes
        What was left out, cut short or not computed, in sentences.
    """

    model: Model
    start: dict[str, float]
    changes: dict[str, float]
    constants: dict[str, float]
    set_aside: tuple[str, ...]
    run: Trajectory = field(repr=False)
    t_end: float
    window: tuple[float, float]
    input: Input
    behaviour: str
    spikes: Spikes
    signature: Signature
    spike_times: tuple[float, ...]
    small_times: tuple[float, ...]
    small_sizes: tuple[float, ...]
    bursts: Bursts | None
    beats: tuple[Beat, ...]
    time_scales: dict[str, TimeScale]
    split: Split
    other_splits: tuple[Split, ...]
    box: Box
    at: dict[str, float]
    critical_manifold: CriticalManifold | None
    folded_singularities: tuple[FoldedSingularity, ...] | None
    equilibria: tuple[OrdinarySingularity, ...] | None
    folded_curves: tuple[FoldedBranch, ...]
    prediction: SingularOrbit | None
    node: FoldedSingularity | None
    dissection: Dissection | None
    scan: Scan | None
    given: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def fast(self) -> tuple[str, ...]:
        """The fast variables, in the order of the equations."""
        return self.model.fast

    @property
    def slow(self) -> tuple[str, ...]:
        """The slow variables, in the order of the equations."""
        return self.model.slow

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain data, for `json.dump`. A number that is not finite becomes None."""
        return plain_data(self)

    def __repr__(self) -> str:
        split = f"fast: {', '.join(self.fast) or 'none'}; slow: {', '.join(self.slow)}"
        head = f"Analysis: {self.behaviour}, signature {self.signature} ({split})"
        return "\n  ".join([head, *map(repr, self.folded_singularities or ()), *self.notes])


def analyse(
    model: Model,
    fast: str | Sequence[str] | None = None,
    vary: Sequence[Any] | None = None,
    *,
    preset: str | None = None,
    changes: Mapping[str, float] | None = None,
    box: Mapping[str, Sequence[float]] | None = None,
    variable: str | None = None,
    threshold: float | None = None,
    direction: str | None = None,
    total: float | None = None,
) -> Analysis:
    """Simulate a model, name its behaviour, split it into fast and slow, and find the geometry of that split.

    Whatever is not given is chosen from the simulation. Names may be in any letter case.

    Parameters
    ----------
    model
        A model with a start, such as one from `load_ode`.
    fast
        The fast variables. Otherwise the model's own, if it names any.
    vary
        A parameter and its range, as ``("gk", 2, 8)``, along which to follow the model.
    preset
        The name of one of the file's ``set`` lines.
    changes
        Values of parameters and initial values. They apply after the preset.
    box
        ``(low, high)`` for some variables or all.
    variable, threshold, direction
        What a spike is, as for `signature`.
    total
        The length of each run. Otherwise the file's, lengthened until the pattern settles.

    Raises
    ------
    ModelError
        If a choice is wrong.
    SolverError
        If the first simulation fails. Any later failure becomes one of the result's `notes`.
    """
    reading = {"variable": variable, "threshold": threshold, "direction": direction, "total": total}
    choices = {"fast": fast, "vary": vary, "preset": preset, "changes": changes, "box": box}
    request = checked_request(model, choices | reading)
    survey = settle(request)
    model = held(request.model, survey.drive, survey.run.end)
    scales = {x: scale for x, scale in _scales(survey).items() if x in model.variables}
    name = survey.spikes.variable
    splits = cuts(scales, name if name in scales else next(iter(scales)))
    behaviour, survey, bursts, cycle = classify(
        survey, model, splits, may_reread=threshold is None and direction is None
    )
    oscillator = bursts.oscillator if bursts else ()
    if model.fast or oscillator or not splits:
        split = split_of(scales, model.fast or oscillator)
    else:
        split = propose(splits, small_oscillations=behaviour == "mixed-mode")
    is_proposed = not (model.fast or oscillator)
    model = _with_split(model, split)

    notes, room = list(survey.notes), Room(model, survey, request.box)
    limit, dissection, foldless = Limit({}), None, False
    if is_diverging(survey.run):
        behaviour = "unbounded"
        notes.append("The run grows without bound, so it marks out no box for the geometry.")
    elif not split.fast:
        notes.append("A single variable cannot be split into fast and slow, so there is no geometry.")
    else:
        fast_cycle = cycle if split.fast == oscillator else None
        obstacle = _no_prediction(survey, bool(fast_cycle))
        limit = singular_limit(model, survey, room, split, predict=not obstacle)
        foldless = limit.is_foldless
        for other in alternatives(splits, split) if foldless and is_proposed else ():
            other_model = _with_split(model, other)
            other_room = Room(other_model, survey, request.box)
            other_limit = singular_limit(other_model, survey, other_room, other, predict=not obstacle)
            if other_limit.manifold and not other_limit.is_foldless:
                notes.append(f"With {', '.join(model.fast)} fast we found no fold, so we took another split.")
                model, room, split, limit = other_model, other_room, other, other_limit
                break
        notes += limit.notes
        notes += [obstacle] * bool(obstacle and limit.manifold)
        if behaviour == "bursting" or len(split.slow) == 1 or limit.manifold is None:
            with noted(notes, "The dissection"):
                dissection = dissect(model, survey, room, fast_cycle, notes)
        else:
            notes.append("There is no dissection: it is made for bursters, and for one slow variable.")
    if not (limit.node or cycle) and is_overstated(behaviour, survey, scales, splits, foldless=foldless):
        behaviour, bursts = "oscillations", None
    if behaviour == "mixed-mode" and bursts and is_voltage(name) and not limit.node:
        behaviour = "plateau oscillations"
    given = [key for key, value in reading.items() if value is not None] + ["fast"] * bool(request.model.fast)
    return Analysis(
        model=model,
        start=request.start,
        changes=request.changes,
        constants=request.constants,
        set_aside=request.set_aside,
        run=survey.run,
        t_end=float(survey.run.t[-1]),
        window=_window(survey, bursts),
        input=survey.drive,
        behaviour=behaviour,
        spikes=survey.spikes,
        signature=survey.pattern,
        spike_times=tuple(survey.spike_times.tolist()),
        small_times=tuple(survey.small[0].tolist()),
        small_sizes=() if behaviour == "oscillations" else small_sizes(survey),
        bursts=bursts,
        beats=beats(survey) if is_stimulated(survey) else (),
        time_scales=scales,
        split=split,
        other_splits=alternatives(splits, split),
        box=room.box,
        at=limit.at,
        critical_manifold=limit.manifold,
        folded_singularities=limit.folded,
        equilibria=limit.equilibria,
        folded_curves=limit.curves,
        prediction=limit.orbit,
        node=limit.node,
        dissection=dissection,
        scan=Scan(request, model, survey, room.box, limit) if request.vary else None,
        given=(*given, *(f"box {x}" for x in request.box)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _with_split(model: Model, split: Split) -> Model:
    return model.with_fast([x for x in model.variables if x in split.fast])


def _scales(survey: Survey) -> dict[str, TimeScale]:
    """Along the settled run or, where that hardly moves, along an evoked spike or the transient."""
    if survey.spikes.kicked:
        return time_scales(survey.spikes.kicked)
    return time_scales(survey.run, survey.moving_since)


def _window(survey: Survey, bursts: Bursts | None) -> tuple[float, float]:
    first, last = survey.window
    if bursts and not survey.pattern.period:
        first = max(0.0, last - 3 * bursts.period)
    return first, last


def _no_prediction(survey: Survey, fast_cycles: bool) -> str:
    if fast_cycles:
        return "There is no singular orbit: we do not follow the averaged flow along the fast cycles."
    if survey.drive.kind == "forced":
        return "There is no singular orbit: we hold the input still, and the run does not."
    return ""
