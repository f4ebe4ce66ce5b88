"""The sentences that state an analysed model's geometry. Each is worded from the results."""

import math
from collections import Counter
from collections.abc import Sequence

from mmo_core.analysis._analysis import Analysis
from mmo_core.analysis._scales import CLEAR_GAP
from mmo_core.book._analyse_phrases import counted, names, sentences, values
from mmo_core.geometry._linearisation import FoldedSingularity

_PLURALS = {"focus": "foci", "degenerate": "degenerate points"}


def split(result: Analysis) -> str:
    chosen = result.split
    if not chosen.fast:
        return ""
    text = (
        f"**{'You chose' if 'fast' in result.given else 'We propose'} {names(result.fast)} as "
        f"fast**, with {names(result.slow)} slow."
    )
    if math.isnan(chosen.gap):
        return f"{text} The slow variables do not move in this run, so no separation can be measured."
    if chosen.gap < 1:
        return (
            f"{text} The measurement does not support this: `{chosen.slow[0]}` is quicker than "
            f"`{chosen.fast[-1]}`. Treat the singular limit with caution."
        )
    weak = " That is not a clear separation, so the singular limit may be a poor guide."
    return f"{text} The time scales differ by a factor of {chosen.gap:.3g}.{weak * (chosen.gap < CLEAR_GAP)}"


def other_splits(result: Analysis) -> str:
    options = [
        f"`--fast {' '.join(other.fast)}` (a factor of {other.gap:.3g})" for other in result.other_splits
    ]
    return f"Also plausible: {' or '.join(options)}." * bool(options)


def left_out(result: Analysis) -> str:
    return sentences(
        f"Taken as a parameter, since its rate is zero: {values(result.constants)}." * bool(result.constants),
        f"Set aside, as acting on none of the variables kept: {names(result.set_aside)}."
        * bool(result.set_aside),
    )


def kinds(folded: Sequence[FoldedSingularity]) -> str:
    counts = Counter(s.kind for s in folded)
    listed = [
        f"{n} folded {kind if n == 1 else _PLURALS.get(kind, kind + 's')}" for kind, n in counts.items()
    ]
    return " and ".join(listed).replace("folded canard", "canard")


def geometry(result: Analysis) -> str:
    manifold, folded = result.critical_manifold, result.folded_singularities
    if manifold is None:
        return ""
    where = "In the box searched" + f", at {values(result.at, 4)}" * bool(result.at)
    if not manifold.folds and not folded:
        return f"{where}, **we find no fold of the critical manifold**. `--box` chooses another box."
    if len(result.slow) == 1:
        return f"{where}, the critical manifold is a curve with **{counted(len(manifold.folds), 'fold')}**."
    text = f"{where}, we find {counted(len(manifold.folds), 'fold curve')} of the critical manifold"
    text += "." if folded is None else f", with **{kinds(folded) or 'no folded singularity'}**."
    if result.folded_curves:
        along = sorted(
            {str(kind) for curve in result.folded_curves for kind in curve.kinds}
            & {"node", "saddle", "focus"}
        )
        plurals = " and ".join(_PLURALS.get(kind, f"{kind}s") for kind in along) or "singularities"
        text += (
            f" Along `{result.folded_curves[0].parameter}` we follow "
            f"{counted(len(result.folded_curves), 'curve')} of folded {plurals}."
        )
    return text


def dissection(result: Analysis) -> str:
    if (cut := result.dissection) is None or not (cut.equilibria or cut.cycles):
        return ""
    found = Counter(
        "Hopf point" if b.kind == "hopf" else b.kind for branch in cut.equilibria for b in branch.bifurcations
    )
    listed = " and ".join(counted(count, kind) for kind, count in found.items()) or "no bifurcation"
    held = f", with {values(cut.held, 4)}" * bool(cut.held)
    text = f"For `{cut.variable}` from {cut.span[0]:.4g} to {cut.span[1]:.4g}{held}"
    text += (
        f", the equilibria of the fast subsystem that we follow have {listed}."
        if cut.equilibria
        else ", we follow cycles of the fast subsystem."
    )
    ends = [f"{b.values[i]:.5g}" for b in cut.cycles for i in (0, -1) if b.ends[i] == "homoclinic"]
    at = " and ".join(dict.fromkeys(ends))
    return text + f" The period of its cycles grows without bound at `{cut.variable}` = {at}." * bool(ends)


def small_counts(result: Analysis) -> list[int]:
    return [small for _, small in result.signature.blocks] or list(result.signature.counts)


def verdict(result: Analysis) -> str:
    """The singular orbit against the run."""
    orbit, node, counts = result.prediction, result.node, small_counts(result)
    assert orbit is not None
    observed = {"spiking": "relaxation", "plateau oscillations": "mixed-mode"}.get(
        result.behaviour, result.behaviour
    )
    predicted = "mixed-mode" if node else orbit.kind
    if result.beats and orbit.kind == "rest":
        counts = [beat.small for beat in result.beats[len(result.beats) // 2 :]]
        predicted, observed = ("mixed-mode" if small else "relaxation" for small in (node, any(counts)))
    if predicted == "escaped":
        return "**The two cannot be compared**, because the singular orbit leaves the box."
    if observed == "oscillations" and predicted == "relaxation":
        return "**They agree in part**: both oscillate, but we found no clear spikes in the run."
    if predicted == "unsettled" or observed == "unsettled":
        return "**The two cannot be compared**, because one of them was not followed until it settles."
    if observed == "irregular spiking" and predicted == "relaxation":
        return "**They agree in part**: neither has small oscillations, but only the singular orbit repeats."
    bound = node.max_small_oscillations if node else None
    if predicted == observed == "mixed-mode" and bound is not None and max(counts, default=0) > bound:
        return (
            "**They agree in kind, but not in number.** The run has more small oscillations "
            "than the node allows in the limit."
        )
    if predicted == observed:
        evidence = " That is evidence, though not proof, that this node makes the small oscillations."
        return "**Prediction and simulation agree** in kind." + evidence * bool(node)
    hint = {
        ("mixed-mode", "relaxation"): "The run may miss the funnel, or turn too slightly to be seen.",
        ("mixed-mode", "rest"): "A Hopf point may lie a little way from where the limit puts it.",
        ("mixed-mode", "small oscillations"): "Just beyond a Hopf point a small cycle can hold the orbit.",
        ("relaxation", "mixed-mode"): "The real orbit may enter a funnel, or oscillate for another reason."
        * (len(result.slow) > 1),
    }.get((predicted, observed), "")
    return (
        f"**Prediction and simulation differ.** {hint} The prediction holds only when the time scales are "
        "far enough apart, and the nearer a change of behaviour, the further apart they must be."
    )
