"""Drawings for the stellate cell chapter. The notebook computes; these only arrange its results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

import mmo_core as mmo
from mmo_core import book

TIME, VOLTAGE, CURRENT = "$t$ (ms)", "$V$ (mV)", r"$I_\mathrm{app}$ (µA/cm²)"
CONDUCTANCE = "$G_h$ (mS/cm²)"
OPEN_FRACTION = "c_f*r_f + c_s*r_s"
SPIKE_PEAK = 50.0
STATE = ("r_s", "r_f", "V")


def current_title(model: mmo.Model) -> str:
    return rf"$I_\mathrm{{app}} = {model.parameters['I_app']:g}$"


def _trace(ax: Any, run: mmo.Trajectory, limits: tuple[float, float], since: float = 0.0) -> None:
    """The voltage, with a stroke for the spike at each reset and a dot on each small maximum."""
    book.trace(run, "V", ax=ax, xlabel=TIME, ylabel=VOLTAGE)
    ax.vlines(run.resets.t, run.resets["V"], SPIKE_PEAK, **book.style("orbit"))
    peaks = run.maxima("V")
    peaks = peaks[(peaks.t > since) & (peaks["V"] < -45)]
    ax.plot(peaks.t, peaks["V"], ".", color=book.COLOURS["secondary canard"], markersize=5)
    ax.set_ylim(limits)
    ax.margins(x=0.01)


def opening(run: mmo.Trajectory) -> Figure:
    figure, (whole, close) = book.panels(1, 2, titles=["three spikes", "between two of them"], height=2.7)
    _trace(whole, run, (-85, 55))
    _trace(close, run, (-54.8, -51))
    close.set_xlim(0, 1.02 * run.resets.t[0])
    return figure


def gates(cell: mmo.Model) -> Figure:
    figure, (steady, times) = book.panels(1, 2, titles=["steady states", "time constants"], height=2.8)
    state = {"V": np.linspace(-110, 20, 400)}
    for name, label in (("r_f_inf", r"r_{f,\infty}"), ("r_s_inf", r"r_{s,\infty}"), ("p_inf", r"p_\infty")):
        steady.plot(state["V"], cell.evaluate(f"{name}(V)", state), label=f"${label}$")
    for name in ("tau_f", "tau_s"):
        times.plot(state["V"], cell.evaluate(f"{name}(V)", state), label=rf"$\{name}$")
    for ax, ylabel in ((steady, "open fraction"), (times, "time (ms)")):
        ax.axvspan(-80, -40, color="0.92", zorder=0)
        ax.set(xlabel=VOLTAGE, ylabel=ylabel)
        ax.legend(loc="center right")
    return figure


def currents(run: mmo.Trajectory, window: tuple[float, float]) -> Figure:
    figure, (voltage, sizes) = book.panels(1, 2, titles=["seven variables", "size of each current"])
    book.trace(run, "V", ax=voltage, window=window, xlabel=TIME, ylabel=VOLTAGE)
    for name in ("L", "p", "h", "Na", "K"):
        sizes.semilogy(run.t, abs(run[f"I_{name}"]), label=rf"$I_\mathrm{{{name}}}$")
    sizes.set(xlim=window, ylim=(1e-2, 3e2), xlabel=TIME, ylabel="µA/cm²")
    sizes.legend(loc="upper center", ncols=3, columnspacing=1)
    return figure


def traces(
    runs: Mapping[str, mmo.Trajectory], columns: int = 1, limits: tuple[float, float] = (-58, -48)
) -> Figure:
    rows = -(-len(runs) // columns)
    figure, axes = book.panels(rows, columns, titles=list(runs), height=0.7 + 1.5 * rows, sharey=True)
    for index, (ax, run) in enumerate(zip(axes, runs.values(), strict=True)):
        _trace(ax, run, limits)
        ax.locator_params(axis="x", nbins=12 // columns)
        ax.set(xlabel=TIME * (index >= len(runs) - columns), ylabel=VOLTAGE * (index % columns == 0))
    return figure


def patterns(runs: Mapping[str, mmo.Trajectory]) -> Figure:
    figure, axes = book.panels(len(runs), 2, height=1.4 * len(runs) + 0.4, letters=False)
    for row, (title, run) in enumerate(runs.items()):
        whole, close = axes[2 * row : 2 * row + 2]
        _trace(whole, run, (-85, 55))
        _trace(close, run, (-54.8, -51))
        whole.set_title(f"({'abcde'[row]}) {title}", loc="left")
        close.set(xlim=(0, 1.02 * run.resets.t[0]), ylabel="")
        if row < len(runs) - 1:
            whole.set_xlabel("")
            close.set_xlabel("")
    return figure


def _space(ax: Any, *objects: Any) -> None:
    book.draw_geometry(ax, STATE, *objects)
    ax.set(xlabel="$r_s$", ylabel="$r_f$", zlabel=VOLTAGE)
    ax.view_init(elev=18, azim=-18)
    ax.set_box_aspect(None, zoom=1.0)
    ax.zaxis.set_ticks_position("lower")
    ax.zaxis.set_label_position("lower")
    ax.locator_params(axis="x", nbins=2)


def _profile(ax: Any, model: mmo.Model, voltages: np.ndarray, expression: str) -> None:
    """The critical manifold at r_s = 0. The voltage equation is linear in r_f."""
    closed, opened = (model.rhs({"V": voltages, "r_f": r_f, "r_s": 0})[0] for r_f in (0, 1))
    state = {"V": voltages, "r_f": closed / (closed - opened), "r_s": 0}
    x, attracting = model.evaluate(expression, state), model.jacobian(state)[0, 0] < 0
    ax.plot(x[attracting], voltages[attracting], **book.style("attracting", label="$S_a$"))
    ax.plot(x[~attracting], voltages[~attracting], **book.style("repelling", label="$S_r$"))


def phase_spaces(runs: Sequence[mmo.Trajectory], box: Mapping[str, Any]) -> Figure:
    titles = [current_title(run.model) for run in runs] + [
        "seen along the fold",
        "seen along the fold",
    ]
    figure, axes = book.panels(2, 2, titles=titles, three_d=[0, 1], height=6.4, height_ratios=[3, 2])
    for run, space, side in zip(runs, axes[:2], axes[2:], strict=True):
        _space(space, mmo.critical_manifold(run.model, box=box), run)
        _profile(side, run.model, np.linspace(-56, -51, 200), OPEN_FRACTION)
        side.plot(run[OPEN_FRACTION], run["V"], **book.style("orbit"))
        knee = side.lines[0].get_xdata().max()
        side.set(xlim=(knee - 0.0027, knee + 0.0015), ylim=(-55.5, -51.3), ylabel=VOLTAGE)
        side.set_xlabel("open fraction $c_f r_f + c_s r_s$")
        side.locator_params(axis="x", nbins=4)
    book.legend_below(figure, axes[:1])
    return figure


def landings(models: Sequence[mmo.Model], box: Mapping[str, Any]) -> Figure:
    titles = [current_title(model) for model in models] + ["the section $r_s = 0$"] * 2
    figure, axes = book.panels(2, 2, titles=titles, three_d=[0, 1], height=6.4, height_ratios=[3, 2])
    for model, space, cut in zip(models, axes[:2], axes[2:], strict=True):
        manifold = mmo.critical_manifold(model, box=box)
        landing = manifold.project(model.start)
        fibre = {name: np.array([model.start[name], landing[name]]) for name in STATE}
        look = book.style("singular orbit", marker="o", markevery=[1], label="fast fibre from the reset")
        _space(space, manifold)
        space.plot(*(fibre[name] for name in STATE), **look)
        _profile(cut, model, np.linspace(-80, -40, 300), "r_f")
        cut.plot(fibre["r_f"], fibre["V"], **look)
        cut.axvspan(-0.1, 0, color="0.92", zorder=0)
        cut.annotate(f"$V_0$ = {landing['V']:.1f} mV".replace("-", "−"), (0.008, landing["V"] - 3))
        cut.set(xlim=(-0.04, 0.13), xlabel="$r_f$", ylabel=VOLTAGE)
    book.legend_below(figure, axes[:1])
    return figure


def singularities(equilibria: Any, folded: Any) -> Figure:
    figure, (voltage, ratio) = book.panels(
        1, 2, titles=["where they lie", "the folded one's eigenvalue ratio"]
    )
    book.bifurcation_diagram(
        equilibria, variable="V", ax=voltage, legend=False, xlabel=CURRENT, ylabel=VOLTAGE
    )
    for kind in ("saddle", "node", "focus"):
        # With the points at which the kind changes, so that the parts join.
        chosen = np.convolve(np.array(folded.kinds) == kind, np.ones(3), "same") > 0
        look = {"color": book.COLOURS[f"folded {kind}"], "linewidth": 2.2, "label": f"folded {kind}"}
        voltage.plot(folded.values[chosen], folded["V"][chosen], **look)
        if kind != "focus":  # At the point where the focus begins, the two eigenvalues are equal.
            ratio.plot(folded.values[chosen], np.nan_to_num(folded.ratios[chosen], nan=1), **look)
    for change in folded.bifurcations:
        ratio.axvline(change.value, color="0.6", linewidth=0.7, linestyle=":")
    ratio.axhline(0, color="0.6", linewidth=0.7)
    ratio.set(xlabel=CURRENT, ylabel=r"$\mu$", xlim=voltage.get_xlim())
    book.legend_below(figure, [voltage], 4)
    return figure


def mechanism(manifold: Any, funnel: Any, orbit: Any, run: mmo.Trajectory) -> Figure:
    titles = ["the singular orbit", "the true orbit near the node"]
    figure, (space, close) = book.panels(1, 2, titles=titles, three_d=[0], height=4.2, width_ratios=[5, 4])
    _space(space, manifold, funnel, orbit.cycle)
    weak = mmo.singular_canards(funnel.node)["weak"]
    book.draw_geometry(close, ("r_s", "V"), funnel, weak, run)
    node = funnel.node.point
    close.set(xlim=(node["r_s"] - 0.025, node["r_s"] + 0.018), ylim=(node["V"] - 2, node["V"] + 2.5))
    close.set(xlabel="$r_s$", ylabel=VOLTAGE)
    book.legend_below(figure, [space, close], 6)
    return figure


def _funnel_axes(ax: Any, *objects: Any) -> None:
    book.draw_geometry(ax, ("r_s", "V"), *objects)
    ax.set(xlim=(-0.02, 0.1), ylim=(-80, -51), xlabel="$r_s$", ylabel=VOLTAGE)


def _reduced_orbit(ax: Any, orbit: Any) -> None:
    slow = next(segment for segment in orbit.segments if segment.kind == "slow")
    book.draw_geometry(ax, ("r_s", "V"), slow, linestyle="--")
    ax.plot(
        slow.start["r_s"], slow.start["V"], "o", color=book.COLOURS["singular orbit"], label="landing point"
    )


def funnels(cases: Sequence[tuple[mmo.Model, Any, Any]]) -> Figure:
    figure, axes = book.panels(1, len(cases), titles=[current_title(case[0]) for case in cases], sharey=True)
    for ax, (_, funnel, orbit) in zip(axes, cases, strict=True):
        _funnel_axes(ax, funnel)
        _reduced_orbit(ax, orbit)
        ax.label_outer()
    book.legend_below(figure, axes, 6)
    return figure


def strong_canards(funnels: Mapping[float, Any], landings: Sequence[float]) -> Figure:
    figure, ax = book.panels(height=3.6)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(funnels)))
    for colour, (current, funnel), landing in zip(colours, funnels.items(), landings, strict=True):
        canard, node = funnel.strong_canard, funnel.node.point
        ax.plot(canard["r_s"], canard["V"], color=colour, label=f"{current:g}".replace("-", "−"))
        ax.plot(node["r_s"], node["V"], **book.style("folded node", color=colour))
        ax.plot(0, landing, "_", color=colour, markersize=12)
    ax.axvline(0, color="0.6", linewidth=0.7, linestyle=":")
    ax.set(xlim=(-0.02, 0.1), ylim=(-92, -51), xlabel="$r_s$", ylabel=VOLTAGE)
    ax.legend(title=CURRENT, loc="lower right", ncols=2)
    return figure


def sectors(cases: Sequence[tuple[Any, Sequence[Any], Mapping[str, mmo.Trajectory]]]) -> Figure:
    titles = [current_title(next(iter(runs.values())).model) for _, _, runs in cases]
    figure, axes = book.panels(1, len(cases), titles=titles, height=4, sharey=True)
    for ax, (funnel, canards, runs) in zip(axes, cases, strict=True):
        _funnel_axes(ax, funnel)
        for canard in canards:
            before_fold = slice(np.argmax(canard["V"] > funnel.node.point["V"]) + 1)
            look = book.style(
                f"{canard.kind} canard", linewidth=1, label=rf"{canard.kind}, $\varepsilon > 0$"
            )
            ax.plot(canard["r_s"][before_fold], canard["V"][before_fold], **look)
        for run in runs.values():
            start = run["r_s"][0], run["V"][0]
            ax.plot(*start, "o", color=book.COLOURS["orbit"])
            count = mmo.signature(run, "V", threshold=-40).counts[0]
            ax.annotate(str(count), start, xytext=(3, -10), textcoords="offset points")
        ax.set(xlim=(-0.06, 0.08), ylim=(-74, -52))
        ax.label_outer()
    book.legend_below(figure, axes, 6)
    return figure


def undercount(
    offsets: np.ndarray, delays: Sequence[float], maxima: Sequence[int], edges: Sequence[float]
) -> Figure:
    figure, (times, counts) = book.panels(1, 2, titles=["time to the spike", "turns and maxima"], sharex=True)
    for edge in edges:
        times.axvline(edge, **book.style("secondary canard", linewidth=0.8))
    times.plot(offsets, delays, ".", color=book.COLOURS["orbit"], markersize=2.5)
    sector = np.sum(np.array(edges)[:, None] > offsets, axis=0)
    counts.step(offsets, sector, where="mid", **book.style("secondary canard", linewidth=2.5, label="sector"))
    counts.step(offsets, maxima, where="mid", **book.style("orbit", label="maxima of $V$"))
    times.set(xlabel="$r_s(0)$", ylabel="time (ms)")
    counts.set(xlabel="$r_s(0)$", ylabel="count")
    counts.locator_params(axis="x", nbins=4)
    counts.legend()
    return figure


def explorer(run: mmo.Trajectory, singularities: Sequence[Any], orbit: Any) -> Figure:
    count = len(run.maxima("V"))
    outcome = f"small maxima: {count}" if run.stopped else "no spike"
    figure, (voltage, plane) = book.panels(1, 2, titles=[outcome, f"singular orbit: {orbit.kind}"], height=3)
    _trace(voltage, run, (-58, -48))
    _funnel_axes(plane, [mmo.funnel(s) if s.has_funnel else s for s in singularities], run)
    _reduced_orbit(plane, orbit)
    plane.set_xlim(-0.02, 0.13)
    return figure


def pulses(unperturbed: mmo.Trajectory, runs: Sequence[mmo.Trajectory], length: float) -> Figure:
    onsets = [run.model.parameters["onset"] for run in runs]
    titles = [f"pulse at {onset:.0f} ms" for onset in onsets]
    figure, axes = book.panels(1, len(runs), titles=titles, height=2.5, sharey=True)
    for ax, run, onset in zip(axes, runs, onsets, strict=True):
        ax.plot(unperturbed.t, unperturbed["V"], color="0.7")
        ax.axvspan(onset, onset + length, color=book.COLOURS["return"], alpha=0.6, linewidth=0)
        _trace(ax, run, (-58, -48), since=onset + length)
        ax.label_outer()
    return figure


def response_curves(curves: Mapping[float, tuple[np.ndarray, np.ndarray]]) -> Figure:
    titles = [rf"$I_\mathrm{{app}} = {current:g}$" for current in curves]
    figure, axes = book.panels(1, len(curves), titles=titles)
    for ax, (onsets, advances) in zip(axes, curves.values(), strict=True):
        ax.axhline(0, color="0.6", linewidth=0.7)
        ax.plot(onsets, advances, ".", color=book.COLOURS["orbit"], markersize=2.5)
        ax.set(xlabel="onset of the pulse (ms)", ylabel="advance of the spike (ms)")
    return figure


def regime_map(
    conductances: np.ndarray, currents: np.ndarray, counts: np.ndarray, curves: Mapping[str, np.ndarray]
) -> Figure:
    """`currents` and `counts` have a row for each conductance; NaN counts are cells that do not fire."""
    titles = ["the whole plane", "measured from the saddle-node"]
    figure, axes = book.panels(1, 2, titles=titles, height=4, sharey=True)
    looks = {
        "folded saddle-node": book.style("fold", color=book.COLOURS["folded saddle"]),
        "node to focus": book.style("fold", color=book.COLOURS["folded node"]),
        "Hopf": book.style("repelling", linewidth=1.3),
        "edge of the funnel": book.style("strong canard", linewidth=1.5),
    }
    colours, norm = (
        ListedColormap(colormaps["Blues"](np.linspace(0.1, 1, 256))),
        BoundaryNorm([0, 1, 2, 3, 5, 10, 20], 256, extend="max"),
    )
    rows = np.broadcast_to(conductances[:, None], currents.shape)
    for ax, origin in zip(axes, (np.zeros(len(conductances)), curves["folded saddle-node"]), strict=True):
        mesh = ax.pcolormesh(
            currents - origin[:, None], rows, counts, cmap=colours, norm=norm, shading="nearest"
        )
        for name, values in curves.items():
            ax.plot(values - origin, conductances, label=name, **looks[name])
    axes[0].set(xlabel=CURRENT, ylabel=CONDUCTANCE)
    axes[1].set_xlabel("current above the saddle-node (µA/cm²)")
    figure.colorbar(mesh, ax=axes, label="small maxima for each spike")
    book.legend_below(figure, axes[:1], 4)
    return figure
