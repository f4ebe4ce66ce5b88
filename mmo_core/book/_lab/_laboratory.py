"""The laboratory's markup, and what its scripts are told about the model."""

import json
from collections.abc import Mapping
from html import escape
from importlib import resources
from typing import Any

import numpy as np
from IPython.display import HTML, display
from matplotlib.figure import Figure

from mmo_core.book._explore import Slider, live_widgets
from mmo_core.book._lab._javascript import function_text, step_text
from mmo_core.book._plots import panels, trace
from mmo_core.book._printed import is_number
from mmo_core.book._prose import say
from mmo_core.book._record import is_static
from mmo_core.equations._checks import finite_number, one_of, positive_number
from mmo_core.equations._model import Model, checked_model
from mmo_core.simulation._integration import Integration, state_switches
from mmo_core.simulation._signature import signature, what_recurs
from mmo_core.simulation._simulate import simulate
from mmo_core.simulation._small_values import ALWAYS
from mmo_core.simulation._step import attempt, defect, stepper
from mmo_core.simulation._watching import KINDS, sampled_expressions

_WORKER = ("algebra.js", "integrator.js", "signature.js", "fold.js", "worker.js")


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def worker_source(model: Model, start: Mapping[str, float] | None, variable: str, t_end: float) -> str:
    """The scripts that simulate, after the model's formulas and numbers."""
    system, run = model._system, Integration(model, start, t_end)
    # Here, unlike in Python, the switches of an input are located as events are.
    gaps = [*system.gaps, *state_switches(model, timed=True)]
    sampled = sampled_expressions(system, gaps, inputs=True)
    kinds, watched = [KINDS[kind] for kind, _ in sampled], [expression for _, expression in sampled]
    recurs, angles = what_recurs(system, model.symbols[variable])
    numbers = {
        **stepper(system).pattern._asdict(),
        "start": run.state,
        "parameterCount": len(model.parameters),
        "rtol": run.rtol,
        "atol": run.atol,
        "follows": run.work.depths.follows == ALWAYS,
        "fast": [model.variables.index(x) for x in model.fast],
        "kinds": kinds,
        "gapCount": len(gaps),
        "resetsAtStart": [
            not rule.crossing_only and model._undoes_condition(i) for i, rule in enumerate(model.resets)
        ],
        "recurs": recurs,
        "angleCount": len(angles),
    }
    formulas: dict[str, Any] = {
        "rhs": system.field,
        "jacobian": stepper(system).entries,
        "watched": watched,
        "angles": angles,
    }
    parts = [f"...{json.dumps(numbers, default=np.ndarray.tolist)}"]
    parts += [f"{name}: {function_text(system, expressions)}" for name, expressions in formulas.items()]
    parts += [f"{part.__name__}: {step_text(system, part)}" for part in (attempt, defect)]
    parts.append(f"landings: [{', '.join(function_text(system, landing) for landing in system.landings)}]")
    return "\n".join([f"const model = {{{', '.join(parts)}}};", *map(_file, _WORKER)])


def _control(slider: Slider) -> str:
    low, high = min(slider._values), max(slider._values)
    return (
        f'<label><span>{escape(slider._label)}</span><input type="range" name="{escape(slider._name)}" '
        f'min="{low}" max="{high}" step="any" value="{slider._start}" autocomplete="off">'
        "<span></span></label>"
    )


def _check(model: Model, sliders: tuple[Slider, ...], presets: Mapping[str, Mapping[str, float]]) -> None:
    ranges = {slider._name: slider._values for slider in sliders}
    if len(ranges) < len(sliders) or not all(is_number(x) for values in ranges.values() for x in values):
        raise ValueError("a laboratory's sliders need different names, and numbers as their values")
    model.with_parameters(**{name: values[0] for name, values in ranges.items()})
    for title, preset in presets.items():
        for name, value in preset.items():
            if name not in ranges or not min(ranges[name]) <= value <= max(ranges[name]):
                raise ValueError(f"the preset {title!r} sets {name} = {value}, which no slider reaches")


def laboratory(
    model: Model,
    *sliders: Slider,
    variable: str,
    threshold: float,
    t_end: float,
    start: Mapping[str, float] | None = None,
    against: str | None = None,
    discard: float | None = None,
    direction: str = "up",
    presets: Mapping[str, Mapping[str, float]] | None = None,
    caption: str = "",
) -> None:
    """Let the reader run a model: its trace with a close-up, its signature, and its orbit against the fold.

    On a page the browser does the work, with no kernel. In Jupyter the sliders are those of `explore`.

    Parameters
    ----------
    model
        The model.
    *sliders
        One for each parameter to vary, with that parameter's name.
    variable, threshold, discard, direction
        As for `mmo_core.signature`. A quarter of the run is discarded unless `discard` is given.
    t_end, start
        As for `mmo_core.simulate`.
    against
        The variable on the horizontal axis of the orbit; otherwise the last one.
    presets
        Buttons: a plain title for each, and the values that it sets. Other sliders return to their starts.
    caption
        Markdown below it: a question that the chapter will answer.
    """
    names, presets = checked_model(model).variables, presets or {}
    against = against or next((x for x in reversed(names) if x != variable), variable)
    discard = positive_number(t_end, "t_end") / 4 if discard is None else finite_number(discard, "discard")
    _check(model, sliders, presets)
    request: dict[str, Any] = {
        "parameters": list(model.parameters.values()),
        "variable": model._variable_index(variable),
        "against": model._variable_index(against),
        "threshold": finite_number(threshold, "threshold"),
        "sign": 1 if one_of(direction, "direction", ("up", "down")) == "up" else -1,
        "tEnd": float(t_end),
        "discard": discard,
    }

    def draw(**values: float) -> Figure:
        run = simulate(model.with_parameters(**values), start, t_end)
        pattern = signature(run, variable, threshold, discard=discard, direction=direction)
        figure, (whole, orbit) = panels(
            1, 2, titles=[f"signature: {pattern.latex}", "orbit"], width_ratios=[2, 1]
        )
        trace(run, variable, ax=whole)
        orbit.plot(run[against][run.t >= discard], run[variable][run.t >= discard], "k", linewidth=0.8)
        orbit.set(xlabel=against, ylabel=variable)
        return figure

    if is_static():
        setup = {
            "request": request,
            "parameters": list(model.parameters),
            "axes": [variable, against],
            "presets": [dict(preset) for preset in presets.values()],
            "worker": worker_source(model, start, variable, t_end),
        }
        parts = {
            "STYLE": _file("lab.css"),
            "SETUP": escape(json.dumps(setup, default=float)),
            "SLIDERS": "".join(map(_control, sliders)),
            "PRESETS": "".join(f'<button type="button">{escape(title)}</button>' for title in presets),
            "SCRIPT": _file("page.js"),
        }
        display(HTML(_file("lab.html").format(**parts)))
    elif sliders:
        display(live_widgets(draw, sliders, "A trace of the model, and its orbit"))
    if caption:
        say(" ".join(["**Laboratory.**", *caption.split()]))
