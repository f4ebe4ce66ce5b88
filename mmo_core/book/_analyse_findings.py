"""The findings of an analysis, shown as prose and tables."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from html import escape
from itertools import groupby
from pathlib import Path

from IPython.display import HTML, display

from mmo_core.analysis._analysis import Analysis
from mmo_core.book import _analyse_behaviour as does
from mmo_core.book import _analyse_phrases as phrases
from mmo_core.book import _analyse_text as words
from mmo_core.book._prose import say, table
from mmo_core.continuation._cycle_branch import CycleBranch
from mmo_core.continuation._equilibria import EquilibriumBranch
from mmo_core.equations._errors import ModelError, SolverError
from mmo_core.geometry._branches import FoldedBifurcation
from mmo_core.geometry._linearisation import FoldedSingularity
from mmo_core.xppaut._lines import read_text

_MOST_BEATS = 12
_PREDICTIONS = {
    "rest": "rest",
    "relaxation": "spikes with no folded node",
    "mixed-mode": "mixed-mode oscillations",
    "unsettled": "not followed until it settles",
    "escaped": "none: the orbit leaves the box",
}


class Findings:
    """Show the result of `mmo_core.analyse` in a notebook. Each method displays one part."""

    def __init__(self, result: Analysis) -> None:
        self.result = result

    def summary(self, caught: Iterable[warnings.WarningMessage] = ()) -> None:
        """The findings in a few sentences, then the notes, and any warnings `caught` on the way."""
        result = self.result
        say(phrases.sentences(does.behaviour(result), does.drive(result)))
        split = phrases.sentences(words.split(result), words.other_splits(result), words.left_out(result))
        for text in filter(
            None, [split, phrases.sentences(words.geometry(result), words.dissection(result))]
        ):
            say(text)
        told = [str(w.message) for w in caught if w.category in (UserWarning, RuntimeWarning)]
        self._notes([*(text for text in told if "encountered in" not in text), *result.notes])

    def source(self, path: str | os.PathLike[str], *, unfolded: bool = False) -> None:
        """The text of the model's file, and the values that the run starts from."""
        file, result = Path(path), self.result
        display(
            HTML(
                f'<details class="tex2jax_ignore mathjax_ignore"{" open" * unfolded}><summary>The file '
                f"{escape(file.name)}</summary><pre>{escape(read_text(file))}</pre></details>"
            )
        )
        changed = f" Changed from the file: {phrases.values(result.changes, 10)}." * bool(result.changes)
        say(f"The run starts from {phrases.values(result.start)}.{changed}")

    def trace(self) -> None:
        """How the run was read, and the count for each beat."""
        result = self.result
        after = " after the input's last change" * (result.input.kind == "step")
        say(
            f"We ran the model to $t$ = {result.t_end:.6g}, and read the pattern from the last three "
            f"quarters{after}. {does.threshold(result.spikes)}"
        )
        rows = []
        for counts, same in groupby(enumerate(result.beats, 1), lambda pair: (pair[1].spikes, pair[1].small)):
            numbers, beats = zip(*same, strict=True)
            rows.append((phrases.spread(numbers, 6), f"{beats[0].onset:.6g}", *counts))
        if rows:
            table(["beat", "from $t$", "spikes in each", "small oscillations in each"], rows[:_MOST_BEATS])
        if len(rows) > _MOST_BEATS:
            say("The later beats are in `result.beats`, and in the file that `--json` writes.")

    def time_scales(self) -> None:
        """Each variable's two times."""
        result = self.result
        rows = [
            (
                f"`{x}`",
                *(t if math.isfinite(t) else "∞" for t in (s.relaxation, s.crossing)),
                "fast" if x in result.fast else "slow",
            )
            for x, s in result.time_scales.items()
        ]
        table(["variable", "relaxation time", "crossing time", "taken as"], rows, digits=3)
        if result.spikes.kicked:
            say("They are measured along the evoked spike.")

    def geometry(self) -> None:
        """The box, and the folds and singularities in it."""
        result = self.result
        if result.critical_manifold is None:
            say("The critical manifold was not computed; the notes at the top say why.")
            return
        say(
            "A range that was not given is that of the run plus a margin, widened if that brings "
            "in a fold or holds the singular orbit."
        )
        rows = [
            (f"`{x}`", *ends, "given" if f"box {x}" in result.given else "the simulation")
            for x, ends in result.box.items()
        ]
        table(["variable", "from", "to", "taken from"], rows)
        say(words.geometry(result))
        names, folds = result.model.variables, result.critical_manifold.folds if len(result.slow) == 1 else ()
        points = [("fold", *(fold[x] for x in names), "", "") for fold in folds]
        points += [
            (words.kinds([s])[2:], *s.point.values(), s.ratio if math.isfinite(s.ratio) else "", _remark(s))
            for s in result.folded_singularities or ()
        ]
        points += [
            (
                f"equilibrium ({s.kind})",
                *s.point.values(),
                "",
                f"{'stable' if s.stable else 'unstable'} in the limit; sheet: {s.sheet}",
            )
            for s in result.equilibria or ()
        ]
        if points:
            table(["point", *(f"`{x}`" for x in names), r"$\mu$", "remark"], points, digits=4)
        if changes := [b for curve in result.folded_curves for b in curve.bifurcations]:
            _bifurcations(changes[0].parameter, result.box[changes[0].parameter], (), (), changes)

    def dissection(self) -> None:
        """The bifurcations of the fast subsystem."""
        if (cut := self.result.dissection) and (text := words.dissection(self.result)):
            say(text)
            _bifurcations(cut.variable, cut.span, cut.equilibria, cut.cycles, ())
        else:
            say("There is none here; the notes at the top say why.")

    def comparison(self) -> None:
        """The singular orbit against the simulation."""
        result = self.result
        orbit, node, found = result.prediction, result.node, result.signature
        if orbit is None:
            say("There is no singular prediction; the notes at the top say why.")
            return
        through = ", by way of a folded node" * bool(node and orbit.kind != "mixed-mode")
        if result.beats:
            say(
                "The singular orbit starts from the state at the end of the last "
                "pulse, and gets no further pulse."
            )
        first = "one response, then " * (bool(result.beats) and orbit.kind == "rest")
        rows = [("behaviour", first + _PREDICTIONS.get(orbit.kind, orbit.kind) + through, result.behaviour)]
        counts = words.small_counts(result)
        if counts and found.kind in ("periodic", "irregular") and result.behaviour != "oscillations":
            bound = node.max_small_oscillations if node else None
            most = "–" if bound is None else f"at most {bound}"
            rows.append(("small oscillations in a row", most, phrases.spread(counts, 6)))
        if orbit.period or found.period:
            several = f" (for {found.spikes_per_period} spikes)" * (found.spikes_per_period > 1)
            periods = [f"{period:.5g}" if period else "–" for period in (orbit.period, found.period)]
            rows.append(("period", periods[0], periods[1] + several))
        table(["", "singular limit", "simulation"], rows)
        reason = phrases.plain(orbit.reason.partition("; raise max_jumps")[0])
        say(f"As for the singular orbit, {reason}. {words.verdict(result)}")

    def scan(self) -> None:
        """The signatures and bifurcations along the parameter that was varied."""
        if (scan := self.result.scan) is None:
            say(
                "No parameter was varied. Add `--vary NAME LOW HIGH` for "
                "bifurcations and signatures along one."
            )
            return
        predicted = any(sample.prediction for sample in scan.samples)
        cells = dict.fromkeys(scan.values, ("the simulation failed", "–"))
        for sample in scan.samples:
            count = sample.signature.spikes_per_period
            several = f", {count} spikes a period" * (sample.signature == "1^0" and count > 1)
            cells[sample.value] = (does.signature(sample.signature) + several, sample.prediction or "–")
        rows = [
            (phrases.spread(list(same), 5), *outcome[: 1 + predicted])
            for outcome, same in groupby(cells, cells.__getitem__)
        ]
        is_same = scan.spikes.threshold == self.result.spikes.threshold
        say(
            f"We ran the model from the same start at {len(scan.values)} values of `{scan.parameter}`"
            + (", with the threshold above." if is_same else f". {does.threshold(scan.spikes)}")
            + " Narrow windows can lie between these values, and other starts may settle elsewhere."
        )
        table([f"`{scan.parameter}`", "signature", *["singular prediction"] * predicted], rows)
        folded = [*(b for branch in scan.folded for b in branch.bifurcations), *scan.canard_points]
        any_found = _bifurcations(scan.parameter, scan.span, scan.equilibria, scan.cycles, folded)
        if scan.equilibria and not any_found:
            say("No bifurcation was found on the branches that were followed.")
        reasons = [branch.reason for branch in scan.cycles if "max_" not in branch.reason]
        self._notes([*(f"A branch of cycles runs f{reason[1:]}" for reason in reasons), *scan.notes])

    @staticmethod
    @contextlib.contextmanager
    def explained(part: str) -> Iterator[None]:
        """If what is done inside this context fails, say why and go on."""
        try:
            yield
        except (ModelError, SolverError) as error:
            say(f"**{part} could not be computed.** {phrases.plain(error)}")

    @staticmethod
    def _notes(notes: list[str]) -> None:
        if notes:
            say("Notes:\n\n" + "\n".join(f"- {phrases.plain(note)}" for note in dict.fromkeys(notes)))


def _remark(singularity: FoldedSingularity) -> str:
    most = singularity.max_small_oscillations
    funnel = f"has a funnel; at most {phrases.counted(most, 'small oscillation')}" if most else "has a funnel"
    return "; ".join(filter(None, [funnel * singularity.has_funnel, phrases.plain(singularity.note)]))


def _bifurcations(
    name: str,
    span: tuple[float, float],
    equilibria: Iterable[EquilibriumBranch],
    cycles: Iterable[CycleBranch],
    folded: Iterable[FoldedBifurcation],
) -> bool:
    """Show their table, if there are any."""
    rows = [
        (b.value, "equilibria", f"{b.criticality or ''} Hopf point" if b.kind == "hopf" else b.kind)
        for branch in equilibria
        for b in branch.bifurcations
    ]
    rows += [
        (b.value, "folds" if b.kind == "canard point" else "folded singularities", b.kind) for b in folded
    ]
    for branch in cycles:
        rows += [(cycle.value, "cycles", str(cycle.kind)) for cycle in branch.bifurcations]
        rows += [
            (branch.values[i], "cycles", "homoclinic or heteroclinic limit")
            for i in (0, -1)
            if branch.ends[i] == "homoclinic"
        ]
    zero = 1e-10 * (span[1] - span[0])
    if merged := dict.fromkeys(
        (f"{value * (abs(value) > zero) + 0:.6g}", *rest) for value, *rest in sorted(rows)
    ):
        table([f"`{name}`", "branch of", "bifurcation"], merged)
    return bool(merged)
