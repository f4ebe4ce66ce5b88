"""The sentences that say what an analysed model does. Each is worded from the results."""

import math

import numpy as np

from mmo_core.analysis._analysis import Analysis
from mmo_core.analysis._reduction import is_voltage
from mmo_core.analysis._spikes import Spikes, swing
from mmo_core.book._analyse_phrases import counted, names, sentences, spread, values
from mmo_core.simulation._signature import Signature

_THRESHOLD_SOURCES = {
    "given": "as given",
    "reset": "which is where the model resets it",
    "gap": "the middle of the widest gap between its turning points",
    "plateau": "a level below its shallower troughs, so that each stretch above it counts once",
    "burst": "the level that most oscillations of a burst cross",
    "kick": "halfway to the peak of a spike that we evoked by displacing it, since the settled run has none",
    "none": "a level beyond the whole run, since the settled run has no spike and we evoked none",
}


def signature(pattern: Signature) -> str:
    if len(pattern.blocks) > 8:
        return f"a pattern of {len(pattern.blocks)} blocks"
    return pattern.latex.replace("too short", "not settled")


def threshold(spikes: Spikes) -> str:
    return (
        f"A spike is counted when `{spikes.variable}` passes the threshold **{spikes.threshold:.6g}** going "
        f"{spikes.direction}, {_THRESHOLD_SOURCES[spikes.source]}."
    )


def behaviour(result: Analysis) -> str:
    """What the run does, and by what evidence."""
    found, name = result.signature, result.spikes.variable
    if result.behaviour == "rest":
        return sentences(
            f"**The run comes to rest**, at {values(result.run.end, 5)}.", _earlier(result), _push(result)
        )
    if result.behaviour == "unbounded":
        return f"**The run grows without bound**; it ends at {values(result.run.end, 3)}."
    if result.behaviour == "unsettled":
        return (
            f"**The run has not settled** by $t$ = {result.t_end:.6g}. A longer `--total` may show a pattern."
        )
    if result.behaviour == "small oscillations":
        period = f" and period {found.period:.6g}" if found.period else ""
        size = f"of size {result.small_sizes[0]:.3g} in `{name}`{period}"
        return sentences(
            f"**The run settles into small oscillations**, {size}, with no spikes.",
            _earlier(result),
            _push(result),
        )
    if result.behaviour == "oscillations":
        return _unnamed(result)
    if result.behaviour == "bursting":
        return sentences(_bursting(result), _repeat(result))
    if result.behaviour in ("spiking", "irregular spiking"):
        how = "irregularly" if result.behaviour != "spiking" else "periodically"
        return sentences(
            f"**The model spikes {how}**, with no small oscillations counted in `{name}`.", _repeat(result)
        )
    return sentences(_oscillations(result), _cause(result), _repeat(result))


def _unnamed(result: Analysis) -> str:
    found, name = result.signature, result.spikes.variable
    how = f"with period {found.period:.6g}" if found.period else "and we found no period"
    return (
        f"**The model oscillates**, {how}. The trace of `{name}` and its time scales give us too little "
        "ground to speak of spikes, bursts or mixed modes. Below, a spike is only a crossing of a level."
    )


def _earlier(result: Analysis) -> str:
    if not (times := result.spike_times):
        return ""
    text = f"Before that it has {counted(len(times), 'spike')}, at $t$ = {spread(times, 5)}."
    if result.input.kind == "step" and not result.beats and len(times) > 2:
        text += " To analyse those, end the run with `--total` before the input last changes."
    return text


def _push(result: Analysis) -> str:
    spikes, name = result.spikes, result.spikes.variable
    if spikes.kicked:
        path = spikes.kicked[name]
        peak = path[np.argmax(abs(path - result.run.end[name]))]
        back = abs(path[-1] - result.run.end[name]) < 0.5 * abs(peak - result.run.end[name])
        lead = "It is excitable: pushed" if back else "Pushed"
        return f"{lead} to {path[0]:.3g}, `{name}` goes on by itself to {peak:.3g}."
    failed = f"None of our pushes of `{name}`, of up to {spikes.reach:.2g} either way, evoked a spike."
    return failed if spikes.reach else ""


def _repeat(result: Analysis) -> str:
    found = result.signature
    event = "plateau" if result.bursts and result.spikes.direction == "down" else "spike"
    if not found.period:
        read = counted(len(found.counts) + 1, event)
        if result.behaviour == "bursting" and result.bursts:
            read = counted(len(result.bursts.peaks), "complete burst")
        return f"We could confirm no repeating pattern in the {read} that we read."
    if result.behaviour == "bursting":
        return f"The orbit repeats every {found.period:.6g} units of time."
    return (
        f"**The signature is {signature(found)}**, and the orbit repeats every "
        f"{found.period:.6g} units of time, "
        f"with {counted(found.spikes_per_period, event)}."
    )


def _bursting(result: Analysis) -> str:
    bursts = result.bursts
    assert bursts is not None
    share = np.mean(bursts.active) / bursts.period
    phase = "on the plateau" if bursts.on_plateau else "from the first spike to the last"
    text = (
        f"**The model bursts, with {spread(bursts.peaks, 6)} spikes a burst.** "
        f"The active phase, {phase}, lasts "
        f"{spread(bursts.active)} units of time, or {share:.0%} of the whole."
    )
    if bursts.oscillator:
        return (
            f"{text} The spikes are cycles of the fast subsystem: with the other variables frozen during a "
            f"burst, the oscillation of {names(bursts.oscillator)} goes on."
        )
    tried = "did not keep the spikes going in most tests" if bursts.tested else "was not tried"
    return f"{text} The evidence is the grouping of the spikes alone: freezing slow variables {tried}."


def _oscillations(result: Analysis) -> str:
    found, name, bursts = result.signature, result.spikes.variable, result.bursts
    counts = [small for _, small in found.blocks] or [small for small in found.counts if small]
    title = (
        "plateau oscillations" if result.behaviour == "plateau oscillations" else "mixed-mode oscillations"
    )
    if _is_evoked_plateau(result):
        title = "early afterdepolarisations" + f", which are {title}" * (result.behaviour == "mixed-mode")
    size = swing(result.run, name, result.window[0])
    where = "on a plateau" if bursts else "between spikes"
    text = (
        f"**The model has {title}**: {spread(counts, 6)} small "
        f"oscillation{'s' * (max(counts) > 1)} in a row, {where}."
    )
    if result.small_sizes:
        text += (
            f" The latest have size {spread(result.small_sizes, 2)} in `{name}`, against "
            f"{size:.3g} for the whole orbit."
        )
    return text + (f" The active phase, on the plateau, lasts {spread(bursts.active)}." if bursts else "")


def _is_evoked_plateau(result: Analysis) -> bool:
    """Whether each plateau of a paced cell is the action potential that a pulse sets off."""
    name, pulses = result.spikes.variable, np.array(result.input.pulses)
    if not (result.input.kind == "paced" and result.bursts and is_voltage(name)):
        return False
    rises = result.run.crossings(name, result.spikes.threshold, direction="up").t
    rises = rises[rises > max(pulses[0, 0], result.t_end / 4)]
    ends = pulses[np.searchsorted(pulses[:, 0], rises) - 1, 1]
    return bool(len(rises) and np.all(rises - ends < 0.1 * min(result.bursts.active)))


def _cause(result: Analysis) -> str:
    bursts, name = result.bursts, result.spikes.variable
    damped = ""
    if bursts and bursts.tested:
        damped = f"Most tests with only {names(bursts.tested[0])} left free did not keep them going."
    if result.node:
        place = f"`{name}` = {result.node.point.get(name, math.nan):.4g}"
        return sentences(
            damped,
            f"The singular orbit passes through the folded node at {place}, which can account for them.",
        )
    if result.input.kind == "forced":
        return "They may simply follow the input."
    if len(result.slow) == 1:
        option = f"; `--fast {name}` looks for one" * (len(result.fast) > 1)
        return sentences(damped, f"A folded node needs two slow variables, and this split has one{option}.")
    if result.prediction is None or result.prediction.kind in ("escaped", "unsettled"):
        return sentences(damped, "We could not test whether a folded node makes them.")
    missed = any(s.has_funnel for s in result.folded_singularities or ())
    return sentences(
        damped,
        "The singular orbit of this split "
        + ("misses the folded node's funnel" if missed else "meets no folded node")
        + ", so their cause is left open.",
        "A single hump may be no more than an afterpotential."
        * (not bursts and max(result.signature.counts) == 1),
    )


def drive(result: Analysis) -> str:
    """How the input was treated, and the response to pulses."""
    kind, beats = result.input.kind, result.beats
    text = {
        "none": "",
        "constant": "The equations contain $t$, but with these values they do not change during the run.",
        "step": (
            f"In this run the input last changes at $t$ = {result.input.last_change:.6g}; the geometry "
            "is that of the model from then on."
        ),
        "paced": "The model is paced; the geometry is that between pulses.",
        "forced": (
            "The model is forced, or reset at set times; the geometry is a snapshot at $t$ = "
            f"{result.input.held_at:.6g}, without any timed reset."
        ),
    }[kind]
    if beats:
        fired = sum(beat.spikes > 0 for beat in beats)
        text += f" Pulses followed by a spike: {fired} of {len(beats)}."
    return text
