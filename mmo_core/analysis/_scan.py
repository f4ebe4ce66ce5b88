"""A model along one parameter: runs, equilibria, cycles and folded singularities."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np

from mmo_core.analysis._box import Box, extent, touched
from mmo_core.analysis._branches import cycles, equilibria, hopf_points
from mmo_core.analysis._inputs import read_input
from mmo_core.analysis._limit import FAILURES, MOST_JUMPS, Limit, noted, return_point, same
from mmo_core.analysis._request import Request
from mmo_core.analysis._spikes import Spikes
from mmo_core.analysis._survey import Survey, settle
from mmo_core.continuation._cycle_branch import CycleBranch
from mmo_core.continuation._equilibria import Bifurcation, EquilibriumBranch
from mmo_core.equations._checks import Span
from mmo_core.equations._model import Model
from mmo_core.geometry._branches import FoldedBifurcation, FoldedBranch, continue_folded_singularities
from mmo_core.geometry._manifold import critical_manifold
from mmo_core.geometry._singular_orbit import singular_orbit
from mmo_core.geometry._singularities import folded_singularities
from mmo_core.simulation._signature import Signature
from mmo_core.simulation._sweep import sweep
from mmo_core.simulation._trajectory import Trajectory

_POINTS = 25
_CYCLE_SETTINGS = {"max_steps": 200, "tolerance": 1e-7}
_WIDENINGS = 4


@dataclass(frozen=True)
class Sample:
    """One run of a scan.

    Attributes
    ----------
    value, signature
        The parameter, and the pattern there.
    extremes
        The least and the greatest value of the spiking variable, once settled.
    prediction
        The kind of the singular orbit, or None.
    """

    value: float
    signature: Signature
    extremes: tuple[float, float]
    prediction: str | None
    _extent: Box = field(repr=False)
    _centre: dict[str, float] = field(repr=False)
    _returned: dict[str, float] = field(repr=False)


class Scan:
    """A model along one parameter.

    Attributes
    ----------
    parameter, span, values
        What was varied, over what range, and where the runs were made.
    spikes
        What was counted as a spike.
    samples
        The runs that did not fail.
    equilibria, cycles, folded
        The branches that were followed.
    canard_points
        With one slow variable, where an equilibrium crosses a fold.
    notes
        What was left out or cut short.
    """

    def __init__(self, request: Request, model: Model, survey: Survey, box: Box, limit: Limit) -> None:
        assert request.vary is not None
        self._request, self._model = request, model
        self._length = float(survey.run.t[-1]) if survey.pattern.kind in ("periodic", "rest") else 0.0
        self.parameter: str = request.vary[0]
        self.span: Span = request.vary[1]
        self.values: list[float] = np.linspace(*self.span, _POINTS).tolist()
        self.spikes: Spikes = replace(self._spikes(survey.spikes), kicked=None)
        results = sweep(self._sample, self.values, progress=False)
        self.samples: tuple[Sample, ...] = tuple(sample for sample in results if sample)
        self.equilibria: tuple[EquilibriumBranch, ...] = ()
        self.cycles: tuple[CycleBranch, ...] = ()
        self.folded: tuple[FoldedBranch, ...] = ()
        self.canard_points: tuple[FoldedBifurcation, ...] = ()
        failed = [value for value, sample in zip(self.values, results, strict=True) if not sample]
        notes = [f"The run at {self.parameter} = {value:.6g} failed." for value in failed]
        drives = {read_input(self._at(end, request.model), survey.run).kind for end in self.span}
        if "forced" in drives or drives - {survey.drive.kind, "constant"}:
            notes.append(
                "The input keeps changing, so equilibria, cycles and singularities are not continued."
            )
        else:
            if survey.drive.kind == "paced":
                notes.append("The branches are those of the cell between pulses; the runs are paced.")
            self._continue(self._grown(box), limit, survey.drive.goes_on, notes)
        self.notes: tuple[str, ...] = tuple(notes)

    def run(self, value: float) -> tuple[Trajectory, Signature, tuple[float, float]]:
        """The run at any value of the parameter, its signature, and the times that show it best."""
        survey = self._settle(value, self.spikes)
        return survey.run, survey.pattern, survey.window

    def _at(self, value: float, model: Model | None = None) -> Model:
        return (model or self._model).with_parameters(**{self.parameter: value})

    def _settle(self, value: float, spikes: Spikes | None) -> Survey:
        request = replace(self._request, model=self._at(value, self._request.model))
        return settle(request, spikes, length=self._length, brief=True)

    def _spikes(self, own: Spikes) -> Spikes:
        """Take the threshold from the largest oscillation at a few values, if the model itself has none."""
        found = []
        for value in self.values[::4] if own.source == "none" else ():
            with contextlib.suppress(*FAILURES):
                found.append(self._settle(value, None))
        found = [s for s in found if s.pattern.kind != "too short" and s.spikes.source != "none"]
        found = [s for s in found if s.spikes.variable == own.variable]
        return max(found, key=lambda s: np.ptp(extent(s)[own.variable])).spikes if found else own

    def _sample(self, value: float) -> Sample:
        survey = self._settle(value, self.spikes)
        run = survey.run
        since = run.t[-1] if survey.pattern.kind == "rest" else survey.since
        heights = run[self.spikes.variable][run.t >= since]
        centre = {x: float(v.mean()) for x, v in run.at(np.linspace(since, run.t[-1], 500)).items()}
        extremes = (float(heights.min()), float(heights.max()))
        return Sample(
            value, survey.pattern, extremes, None, extent(survey), centre, return_point(survey, self._model)
        )

    def _grown(self, box: Box) -> Box:
        """The model's box, grown to hold the oscillations and the rest states of the scan."""
        grown, samples = {}, [s for s in self.samples if s.signature.kind != "too short"]
        for x, (low, high) in box.items():
            ends = [s._centre[x] for s in samples if s.signature.kind == "rest"]
            ends += [end for s in samples if s.signature.kind != "rest" for end in s._extent[x]]
            margin = 0.3 * np.ptp(ends) if ends else 0.0
            wide = min([low, *(end - margin for end in ends)]), max([high, *(end + margin for end in ends)])
            grown[x] = self._request.box.get(x, wide)
        return grown

    def _continue(self, box: Box, limit: Limit, paced: bool, notes: list[str]) -> None:
        model, name, span = self._model, self.parameter, self.span
        with noted(notes, "The equilibria and cycles"):
            guesses = [*(s._centre for s in (*self.samples[:1], *self.samples[-1:])), self._request.start]
            self.equilibria = equilibria(model, name, span, guesses, box, notes)
            simple = [s for s in self.samples if s.signature.period and s.signature.spikes_per_period <= 1]
            simple = [
                s for s in simple if not any(s.signature.counts[-1:]) and self._request.model.autonomous
            ]
            runs = [self.run(s.value)[0] for s in simple[len(simple) // 2 :][:1]]
            starts: list[Bifurcation | Trajectory] = [*hopf_points(self.equilibria), *runs]
            self.cycles = cycles(model, name, span, starts, notes, **_CYCLE_SETTINGS)
        if limit.manifold is None:
            return
        if limit.orbit and not paced:
            self.samples = tuple(replace(s, prediction=self._prediction(s, box)) for s in self.samples)
        with noted(notes, "The branches of folded singularities"):
            if len(model.slow) == 1:
                manifold = critical_manifold(self._at(sum(span) / 2), box=box)
                self.canard_points = manifold.canard_points(name, span)
            else:
                self.folded = self._folded(box, limit.at, notes)

    def _folded(self, box: Box, at: dict[str, float], notes: list[str]) -> tuple[FoldedBranch, ...]:
        """Branches through the folded singularities that exist at five values of the parameter."""
        branches: list[FoldedBranch] = []
        # They move further than the runs do.
        box = _tripled(box, set(self._model.slow) - set(self._request.box))
        notes.append(
            f"Folded singularities were sought at five values of {self.parameter}, in a box round the runs."
        )
        for value in self.values[:: (_POINTS - 1) // 4]:
            for found in folded_singularities(self._at(value), box=box, at=at):
                if any(same(found.point, s.point, box) for old in branches for s in old.at(value)):
                    continue
                wide = box
                for _ in range(_WIDENINGS + 1):  # two singularities may meet outside the box
                    branch = continue_folded_singularities(found, self.parameter, self.span, box=wide)
                    ends = [{x: branch[x][i] for x in box} for i in (0, -1) if branch.ends[i] == "box"]
                    cut = {x for end in ends for x in touched(wide, end)} - set(self._request.box)
                    if not cut:
                        break
                    wide = _tripled(wide, cut)
                branches.append(branch)
                for i in (0, -1):
                    if branch.ends[i] not in ("range", "closed"):
                        why = "leaves the box" if branch.ends[i] == "box" else "could not be followed further"
                        notes.append(
                            f"A branch of folded singularities {why} at {self.parameter} "
                            f"= {branch.values[i]:.6g}."
                        )
        return tuple(branches)

    def _prediction(self, sample: Sample, box: Box) -> str | None:
        with contextlib.suppress(*FAILURES):
            model = self._at(sample.value)
            return singular_orbit(model, sample._returned, box=box, max_jumps=MOST_JUMPS).kind
        return None


def _tripled(box: Box, names: set[str]) -> Box:
    return box | {x: (2 * low - high, 2 * high - low) for x, (low, high) in box.items() if x in names}
