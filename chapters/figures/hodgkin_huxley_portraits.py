"""Phase portraits for the Hodgkin-Huxley chapter, in the (h, V) plane and on the critical manifold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mmo_core as mmo
from figures.hodgkin_huxley import VOLTAGE, title, voltage
from mmo_core import book

PLANE, SPACE = ("h", "V"), ("h", "n", "V")
DRAWN = {"V": (-77.0, 50.0), "h": (0.0, 1.0), "n": (0.0, 1.0)}
_PATH_COLOURS = {
    "the singularity": book.COLOURS["singular orbit"],
    "$h = 1$": book.COLOURS["secondary canard"],
    "the left saddle": book.COLOURS["weak canard"],
}
Flow = Callable[[mmo.Model, Any, Any], Sequence[np.ndarray]]
"""From a model, h and V: the desingularised h' and V', and F_V."""


@dataclass
class Portrait:
    """The singular limit at one setting: folds, singularities, canards, and returns by their start."""

    model: mmo.Model
    curves: Any
    singularities: Sequence[Any]
    equilibria: Sequence[Any]
    paths: Mapping[str, Any]


def _legend(figure: Figure) -> Figure:
    book.legend_below(figure, figure.axes, 4)
    return figure


def _frame(ax: Any, gate: tuple[float, float], volts: tuple[float, float]) -> None:
    ax.set(xlim=gate, ylim=volts, xlabel="$h$", ylabel=VOLTAGE)


def _space(ax: Any, model: mmo.Model, *objects: Any, box: Any = DRAWN) -> None:
    book.draw_geometry(ax, SPACE, mmo.critical_manifold(model, box=box), *objects)
    ax.set(xlabel="$h$", ylabel="$n$", zlabel=VOLTAGE, xlim=box["h"], ylim=box["n"], zlim=box["V"])
    for line in ax.lines:
        points = np.array(line.get_data_3d(), dtype=float)
        low, high = np.transpose([box[name] for name in SPACE])[:, :, None]
        points[:, ((points < low - 1e-6) | (points > high + 1e-6)).any(axis=0)] = np.nan
        line.set_data_3d(*points)
    ax.view_init(elev=16, azim=-152)
    ax.set_box_aspect((1, 1, 0.95), zoom=0.95)
    if box is DRAWN:
        ax.set(xticks=[0, 0.5, 1], yticks=[0.5, 1])


def _canards(portrait: Portrait) -> list[Any]:
    """The curves that decide what an orbit does next: a node's funnel, or a saddle's true canard."""
    return [
        mmo.funnel(s) if s.has_funnel else mmo.singular_canards(s)["true"].attracting
        for s in portrait.singularities
        if s.has_funnel or s.kind == "saddle"
    ]


def _paths(ax: Any, variables: Sequence[str], portrait: Portrait) -> None:
    for start, orbit in portrait.paths.items():
        look = {"color": _PATH_COLOURS[start], "linewidth": 1.1, "label": "_"}
        book.draw_geometry(ax, variables, orbit, **look)
        ax.lines[-1].set_label(f"return of {start}")


def _plane(ax: Any, portrait: Portrait, whole: bool = False) -> None:
    book.draw_geometry(ax, PLANE, portrait.curves, _canards(portrait))
    _paths(ax, PLANE, portrait)
    book.draw_geometry(ax, PLANE, portrait.singularities, portrait.equilibria)
    _frame(ax, *(((0, 1.03), (-81, 53)) if whole else ((0, 0.75), (-77.5, -55))))


def manifold(model: mmo.Model) -> Figure:
    figure, (space, cuts) = book.panels(1, 2, titles=["the surface", "cuts at fixed $h$"], three_d=[0])
    _space(space, model)
    volts = np.linspace(-76.9, 49.9, 800)
    for gate in (0.02, 0.1, 0.4):
        state = {"V": volts, "h": gate, "n": 1.0}
        fourth = model.evaluate("(I - I_Na - I_L)/I_K", state)
        opening = np.where(fourth > 0, fourth, np.nan) ** 0.25
        for kind, sign in (("attracting", -1), ("repelling", 1)):
            cuts.plot(np.where(sign * np.gradient(fourth) > 0, opening, np.nan), volts, **book.style(kind))
        place = np.searchsorted(volts, -19)
        cuts.annotate(f" {gate}", (opening[place], volts[place]), va="center")
    cuts.set(xlabel="$n$", ylabel=VOLTAGE, xlim=(0.2, 1.15))
    return _legend(figure)


def singular_cycles(cycles: Sequence[tuple[mmo.Model, Any, Any]]) -> Figure:
    titles = [f"{orbit.kind}: {title(model)}" for model, orbit, _ in cycles]
    figure, axes = book.panels(1, 2, titles=titles, three_d=True, height=4.0)
    for ax, (model, orbit, node) in zip(axes, cycles, strict=True):
        _space(ax, model, mmo.funnel(node).strong_canard, orbit.cycle, node)
    return _legend(figure)


def _streams(ax: Any, model: mmo.Model, flow: Flow, true_time: bool = False, density: float = 0.7) -> Any:
    h, volts = np.meshgrid(*(np.linspace(low, high, 160) for low, high in (ax.get_xlim(), ax.get_ylim())))
    dh, dv, slope = flow(model, h, volts)
    sign = -np.sign(slope) if true_time else 1
    if density:
        ax.streamplot(h, volts, sign * dh, sign * dv, color="0.6", linewidth=0.6, density=density)
    return h, volts, dv, slope


def folded_node(node: Any, model: mmo.Model, flow: Flow) -> Figure:
    titles = ["desingularised", "reduced flow", "on the surface"]
    figure, axes = book.panels(1, 3, titles=titles, three_d=[2], height=3.4, width_ratios=[1, 1, 1.35])
    sides = {"V": 3.0, "h": 0.09, "n": 0.04}
    box = {name: (node.point[name] - side, node.point[name] + side) for name, side in sides.items()}
    canards, funnel = mmo.singular_canards(node), mmo.funnel(node)
    folds = mmo.critical_manifold(model, box=box).folds
    for index, ax in enumerate(axes[:2]):
        _frame(ax, box["h"], box["V"])
        _streams(ax, model, flow, true_time=index == 1, density=0.55)
        book.draw_geometry(ax, PLANE, [funnel] * index, folds, canards, node)
    axes[1].set(ylabel="", yticklabels=[])
    _space(axes[2], model, mmo.singular_canards(node, box=box), node, box=box)
    axes[2].locator_params(nbins=2)
    axes[2].set_zlabel("")  # It would fall on the middle panel, whose axis it repeats.
    return _legend(figure)


def _h_nullcline(ax: Any, model: mmo.Model) -> None:
    low, high = ax.get_ylim()
    volts = np.linspace(low, high, 200)
    steady = model.evaluate("alpha_h(V)/(alpha_h(V) + beta_h(V))", {"V": volts})
    ax.plot(steady, volts, ":", color="C0", label=r"$h = h_\infty(V)$")


def phase_planes(portraits: Sequence[Portrait], flow: Flow) -> Figure:
    rows, columns = (2, 2) if len(portraits) == 4 else (1, len(portraits))
    titles = [title(portrait.model) for portrait in portraits]
    figure, axes = book.panels(rows, columns, titles=titles, height=0.9 + 2.2 * rows, sharey=True)
    for index, (ax, portrait) in enumerate(zip(axes, portraits, strict=True)):
        _frame(ax, (0.03, 1.2), (-68, -55.1))
        h, volts, dv, slope = _streams(ax, portrait.model, flow, density=0)
        ax.contourf(h, volts, slope, [0, np.inf], colors=[book.COLOURS["repelling"]], alpha=0.1)
        ax.contour(h, volts, slope, [0], colors=[book.COLOURS["fold"]], linewidths=1.8)
        ax.contour(h, volts, dv, [0], colors="black", linewidths=1)
        ax.plot([], [], **book.style("fold", label="fold"))
        ax.plot([], [], color="black", linewidth=1, label="$V' = 0$")
        _h_nullcline(ax, portrait.model)
        book.draw_geometry(ax, PLANE, portrait.singularities, portrait.equilibria)
        ax.set_ylabel(VOLTAGE * (index % columns == 0))
    return _legend(figure)


def _arrows(ax: Any, model: mmo.Model, curve: Any, flow: Flow, **look: Any) -> None:
    points = [p for gate in np.linspace(0.06, 0.96, 10) for p in curve.crossings("h", gate)]
    h, volts = (np.array([point[name] for point in points]) for name in PLANE)
    dh, dv, _ = flow(model, h, volts)
    dh, dv = dh / np.ptp(ax.get_xlim()), dv / np.ptp(ax.get_ylim())
    size = np.hypot(dh, dv) / 0.09
    dh, dv = dh / size * np.ptp(ax.get_xlim()), dv / size * np.ptp(ax.get_ylim())
    ax.quiver(h, volts, dh, dv, angles="xy", scale_units="xy", scale=1, width=0.005, **look)


def transversality(projections: Mapping[mmo.Model, Sequence[Any]], flow: Flow) -> Figure:
    figure, axes = book.panels(1, 2, titles=["$P(L^-)$, on the upper sheet", "$P(L^+)$, on the lower sheet"])
    _frame(axes[0], (0, 1), (38, 50))
    _frame(axes[1], (0, 1), (-77.2, -73))
    for index, (model, curves) in enumerate(projections.items()):
        for ax, curve, dashes in zip(axes, curves, ("--", "-"), strict=True):
            ax.plot(curve["h"], curve["V"], dashes, color=f"C{index}", linewidth=1, label=title(model))
            _arrows(ax, model, curve, flow, color=f"C{index}")
    axes[1].legend()
    return figure


def flow_box(model: mmo.Model, curves: Any, focus: Any, flow: Flow) -> Figure:
    figure, ax = book.panels(height=3.8)
    _frame(ax, (0.005, 1), (-80, 53))
    _streams(ax, model, flow, true_time=True, density=0.8)
    book.draw_geometry(ax, PLANE, curves, focus)
    _h_nullcline(ax, model)
    for curve in curves.projections:
        _arrows(ax, model, curve, flow, zorder=4)
    for name, height in (("$P(L^-)$", 44), ("$L^+$", -16), ("$L^-$", -60), ("$P(L^+)$", -77)):
        ax.text(1.01, height, name)
    return _legend(figure)


def returns(*views: tuple[Portrait, str]) -> Figure:
    """A panel for each view: "whole", "silent" (the lower sheet), "close" (to the saddle) or "space"."""
    rows = -(-len(views) // 2)
    solid = [index for index, (_, view) in enumerate(views) if view == "space"]
    titles = [title(portrait.model) for portrait, _ in views]
    figure, axes = book.panels(rows, 2, titles=titles, three_d=solid, height=0.7 + 2.9 * rows)
    for ax, (portrait, view) in zip(axes, views, strict=True):
        if view == "space":
            edges = [getattr(item, "strong_canard", item) for item in _canards(portrait)]
            _space(ax, portrait.model, edges, portrait.singularities)
            _paths(ax, SPACE, portrait)
        else:
            _plane(ax, portrait, whole=view == "whole")
        if view == "close":
            _frame(ax, (0.5, 0.59), (-66, -61.8))
    return _legend(figure)


def _orbit(ax: Any, run: mmo.Trajectory, start: float, end: float, **look: Any) -> None:
    fine = run.at(np.linspace(start, end, 20_000))
    ax.plot(fine["h"], fine["V"], **book.style("orbit", **{"linewidth": 0.8, **look}))


def hidden_canard(node: Any, inside: mmo.Trajectory, outside: mmo.Trajectory) -> Figure:
    figure, (plane, trace) = book.panels(1, 2, titles=["the lower sheet", "two starts"], height=3.6)
    spikes = inside.crossings("V", 0).t
    book.draw_geometry(plane, PLANE, mmo.critical_manifold(inside.model, box=DRAWN).folds, mmo.funnel(node))
    _orbit(plane, inside, 0, spikes[0], color="C1", label="from inside the funnel")
    _orbit(plane, inside, spikes[0], spikes[1], linestyle="--", label="first return")
    _orbit(plane, inside, spikes[-2], spikes[-1], color="C0", label="tonic firing")
    _frame(plane, (0, 0.55), (-77, -53))
    voltage(trace, outside, color="0.6", linewidth=0.7, label="from outside the funnel")
    voltage(trace, inside, color="C1")
    return _legend(figure)


def mixed_mode(portrait: Portrait, run: mmo.Trajectory) -> Figure:
    titles = ["singular limit", "its lower sheet", "the orbit near the node", "the orbit in time"]
    figure, axes = book.panels(2, 2, titles=titles, height=5.8)
    _plane(axes[0], portrait, whole=True)
    _plane(axes[1], portrait)
    spikes = run.crossings("V", 0).t
    book.draw_geometry(axes[2], PLANE, portrait.curves.folds, _canards(portrait), portrait.equilibria)
    _orbit(axes[2], run, spikes[-2], spikes[-1], label="orbit")
    _frame(axes[2], (0.33, 0.46), (-65, -55))
    voltage(axes[3], run, (spikes[-3] - 20, spikes[-1] + 20), linewidth=0.8)
    return _legend(figure)


def either_side(portraits: Sequence[Portrait], runs: Sequence[mmo.Trajectory]) -> Figure:
    count = len(portraits)
    titles = [f"$I = {portrait.model.parameters['I']:g}$" for portrait in portraits]
    figure, axes = book.panels(2, count, titles=titles, height=5.4, height_ratios=[3, 2], sharey="row")
    for plane, trace, portrait, run in zip(axes[:count], axes[count:], portraits, runs, strict=True):
        _plane(plane, portrait)
        _h_nullcline(plane, portrait.model)
        plane.set_xlim(0, 0.85)
        spike = run.crossings("V", 0).t[5]
        voltage(trace, run, (spike - 15, spike + 275), linewidth=0.8)
        trace.set_ylim(-75, -53)
    for ax in np.delete(axes, [0, count]):
        ax.set_ylabel("")
    return _legend(figure)


def explorer(portrait: Portrait, run: mmo.Trajectory, predicted: str) -> Figure:
    titles = [f"singular limit: {predicted}", r"$\varepsilon = 1/120$"]
    figure, (plane, trace) = book.panels(1, 2, titles=titles, height=3.0)
    _plane(plane, portrait)
    voltage(trace, run, linewidth=0.8)
    trace.set_ylim(-80, 52)
    return figure


def view(node: Any, orbit: Any, run: mmo.Trajectory) -> book.View3D:
    scene = book.View3D("h", "n", "V (mV)", limits=[DRAWN[name] for name in SPACE], eye=(-1.7, -1.1, 0.5))
    surface = mmo.critical_manifold(run.model, box=DRAWN)
    book.draw_geometry(scene, SPACE, surface, mmo.funnel(node, box=DRAWN).strong_canard, node, orbit.cycle)
    return book.draw_geometry(scene, SPACE, run)  # type: ignore[no-any-return]
