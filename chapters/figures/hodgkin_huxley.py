"""Time courses, branches and maps for the Hodgkin-Huxley chapter. The notebook computes; these arrange."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mmo_core as mmo
from mmo_core import book

TIME, VOLTAGE, CURRENT = "$t$ (ms)", "$V$ (mV)", "$I$ (µA/cm²)"
TAU_H, TAU_N, EPS = r"$\tau_h$", r"$\tau_n$", r"$\varepsilon$"
_REGIMES = {"rest": ("#777777", "x"), "mixed-mode": ("#D55E00", "o"), "relaxation": ("#0072B2", "s")}


def title(model: mmo.Model) -> str:
    """The current, and any gate that has been slowed."""
    values = model.parameters
    slowed = [rf"$\{name} = {values[name]:g}$" for name in ("tau_h", "tau_n") if values[name] != 1]
    return ", ".join([*slowed, f"$I = {values['I']:g}$"])


def voltage(ax: Any, run: mmo.Trajectory, window: tuple[float, float] | None = None, **look: Any) -> None:
    book.trace(run, "V", ax=ax, window=window, xlabel=TIME, ylabel=VOLTAGE, **look)


def opening(classical: mmo.Trajectory, slowed: mmo.Trajectory) -> Figure:
    figure, axes = book.panels(1, 2, titles=[r"$\tau_h = 1$", r"$\tau_h = 2$"], height=2.6, sharey=True)
    for ax, run in zip(axes, (classical, slowed), strict=True):
        voltage(ax, run, (1000, 1400), linewidth=0.8)
    axes[1].set_ylabel("")
    return figure


def action_potential(run: mmo.Trajectory) -> Figure:
    figure, (left, right) = book.panels(1, 2, titles=["voltage", "gates"], height=2.6)
    spike = run.crossings("V", 0).t[5]
    window = spike - 6, spike + 11
    voltage(left, run, window)
    for gate in "mhn":
        book.trace(run, gate, ax=right, window=window, xlabel=TIME, ylabel="open fraction")
        right.lines[-1].set(color=f"C{'mhn'.index(gate)}", label=f"${gate}$", linewidth=1.4)
    right.legend()
    return figure


def rates(voltages: np.ndarray, values: Mapping[str, np.ndarray]) -> Figure:
    figure, ax = book.panels(height=2.6)
    for (gate, rate), dashes in zip(values.items(), ("-", "-.", "--"), strict=True):
        ax.semilogy(voltages, rate, dashes, label=f"${gate}$")
    ax.set(xlabel=VOLTAGE, ylabel=r"$\alpha + \beta$ (1/ms)")
    ax.legend(loc="upper center", ncols=3)
    return figure


def diagrams(branches: Mapping[str, tuple[Any, Any]]) -> Figure:
    figure, axes = book.panels(1, 2, titles=list(branches), height=3.4, sharey=True)
    for ax, pair in zip(axes, branches.values(), strict=True):
        book.bifurcation_diagram(*pair, variable="V", ax=ax, xlabel=CURRENT, ylabel=VOLTAGE, legend=False)
    axes[1].set_ylabel("")
    book.legend_below(figure, axes, 4)
    return figure


def singularity_branches(rest: Any, critical: Any, *families: Mapping[str, Any]) -> Figure:
    """Nodes are solid, saddles dashed and foci dotted; a panel for each family of branches."""
    figure, axes = book.panels(1, 2, titles=["slower $h$", "slower $n$"], height=3.8)
    for ax, family in zip(axes, families, strict=True):
        below = rest.values <= critical.value
        for part, dashes, label in ((below, "-", "equilibrium"), (~below, "--", "_")):
            currents = np.append(rest.values[part], critical.value)
            voltages = np.append(rest["V"][part], critical.point["V"])
            ax.plot(np.sort(currents), np.sort(voltages), dashes, color="black", label=label)
        for index, (label, branch) in enumerate(family.items()):
            for kind, dashes, entry in (("node", "-", label), ("saddle", "--", "_"), ("focus", ":", "_")):
                shown = np.char.find(branch.kinds, kind) >= 0
                ax.plot(branch.values, np.where(shown, branch["V"], np.nan), dashes, color=f"C{index}")
                ax.lines[-1].set_label(entry)
        ax.plot(critical.value, critical.point["V"], **book.style("bifurcation", label="$I_c$"))
        ax.set(xlabel=CURRENT, ylabel=VOLTAGE, xlim=(0, 12))
    axes[0].set_ylim(-65.5, -58.5)
    axes[1].set_ylim(-71, -55)
    axes[0].legend(loc="lower right")
    axes[1].legend(loc="lower right")
    return figure


def focus_position(branch: Any, entry: float) -> Figure:
    figure, ax = book.panels(height=2.5)
    ax.plot(branch.values, branch["h"], color=book.COLOURS["folded focus"], linewidth=2)
    ax.axhline(1, color="0.4", linestyle=":")
    ax.axvline(entry, color="0.4", linestyle=":")
    ax.set(xlabel=TAU_H, ylabel="$h$ at the folded focus", ylim=(0, None))
    return figure


def saddle_nodes(curve: Any) -> Figure:
    figure, axes = book.panels(1, 3, titles=["current", "position", "close-up of (b)"], height=2.9)
    cusp = max(curve.cusps, key=lambda point: point["tau_n"])
    for ax, name in zip(axes, "Ihh", strict=True):
        for part, dashes, label in (
            (curve["h"] <= cusp["h"] + 1e-6, "-", "$I_{SN}^+$"),
            (curve["h"] >= cusp["h"] - 1e-6, "--", "$I_{SN}^-$"),
        ):
            ax.plot(curve["tau_n"][part], curve[name][part], dashes, color="C0", label=label)
        places = [[point[key] for point in curve.cusps] for key in ("tau_n", name)]
        ax.plot(*places, **book.style("bifurcation", label="cusp"))
        ax.set(xlabel=TAU_N, ylabel=CURRENT if name == "I" else "$h$")
    axes[0].set_ylim(-6, 30)
    axes[0].legend(loc="upper center")
    axes[1].set_yscale("log")
    axes[2].axhline(1, color="0.4", linestyle=":")
    axes[2].set(xlim=(6, 11), ylim=(0, 8))
    return figure


def convergence(sizes: Sequence[float], errors: Mapping[str, np.ndarray]) -> Figure:
    figure, ax = book.panels(height=3.2)
    for (label, error), marker in zip(errors.items(), "osD^v<>P", strict=False):
        ax.loglog(sizes, abs(error), marker=marker, label=label)
    ax.set(xlabel=EPS, ylabel="distance from the singular value")
    figure.legend(loc="outside right center")
    return figure


def hopf_curves(curves: Mapping[str, Any], critical: float) -> Figure:
    figure, ax = book.panels(height=2.8)
    for (label, curve), dashes in zip(curves.items(), ("-", "--", "-."), strict=True):
        ax.plot(curve["C"] / 120, curve["I"], dashes, label=label)
    ax.axhline(critical, color="0.4", linestyle=":", label="$I_c$")
    ax.axvline(1 / 120, color="0.85", zorder=0, label="the squid axon")
    ax.set(xlabel=EPS, ylabel="Hopf point (µA/cm²)", xlim=(0, 0.0102))
    ax.legend(loc="upper left")
    return figure


def near_the_limit(runs: Sequence[mmo.Trajectory]) -> Figure:
    titles = [*(title(run.model) for run in runs), "the box in (a)", "the box in (b)"]
    figure, axes = book.panels(2, 2, titles=titles, height=4.4)
    for whole, close, run in zip(axes[:2], axes[2:], runs, strict=True):
        spike = run.crossings("V", 0).t[1]
        level = run.at([spike - 20])["V"][0]
        voltage(whole, run)
        voltage(close, run, (spike - 14, spike + 1), linewidth=0.7)
        close.set_ylim(level - 0.4, level + 0.6)
        corners = spike + np.array([-14, 1, 1, -14, -14]), level + np.array([-3, -3, 3, 3, -3])
        whole.plot(*corners, color="C1")
    return figure


def patterns(runs: Sequence[mmo.Trajectory], signatures: Sequence[mmo.Signature]) -> Figure:
    """A row for each run: its last periods against time, and their part near the fold."""
    rows = len(runs)
    figure, axes = book.panels(rows, 2, height=1.5 * rows + 0.5, letters=False, width_ratios=[3, 2])
    for row, (run, signature) in enumerate(zip(runs, signatures, strict=True)):
        trace, plane = axes[2 * row : 2 * row + 2]
        assert signature.period is not None
        window = run.t[-1] - (2.1 if signature.period > 100 else 3.1) * signature.period, run.t[-1]
        voltage(trace, run, window, linewidth=0.8)
        trace.set_title(f"({'abcd'[row]}) $I = {run.model.parameters['I']:g}$: {signature.latex}", loc="left")
        fine = run.at(np.linspace(run.t[-1] - 1.05 * signature.period, run.t[-1], 20_000))
        plane.plot(fine["h"], fine["V"], **book.style("orbit", linewidth=0.8))
        peaks, troughs = (
            events[(events.t > window[0]) & (events["V"] > -72) & (events["V"] < -45)]
            for events in (run.maxima("V"), run.minima("V"))
        )
        for ax, places in ((trace, peaks.t), (plane, peaks["h"])):
            ax.plot(places, peaks["V"], ".", color=book.COLOURS["secondary canard"], markersize=5)
        gates = np.append(peaks["h"], troughs["h"])
        margin = max(0.6 * np.ptp(gates), 0.015)
        plane.set(xlim=(gates.min() - margin, gates.max() + margin), xlabel="$h$")
        plane.locator_params(axis="x", nbins=4)
        plane.set_ylim(troughs["V"].min() - 1.5, peaks["V"].max() + 1.5)
        if row < rows - 1:
            trace.set_xlabel("")
            plane.set_xlabel("")
    return figure


def _markers(ax: Any, regimes: Mapping[tuple[float, float], str]) -> None:
    x, y = np.transpose(list(regimes))
    for regime, (colour, marker) in _REGIMES.items():
        chosen = np.array(list(regimes.values())) == regime
        ax.plot(x[chosen], y[chosen], marker, color=colour, markersize=4, label=regime)


def regime_map(
    boundary: Mapping[float, float],
    critical: float,
    by_current: Mapping[tuple[float, float], str],
    wedge: Sequence[float],
    by_gates: Mapping[tuple[float, float], str],
) -> Figure:
    """Shading for the singular limit, markers for simulations."""
    titles = [r"$\min(\tau_h, \tau_n) = 10$", "$I = 6.5$"]
    figure, (left, right) = book.panels(1, 2, titles=titles, height=4.1)
    shade = {name: {"color": look[0], "alpha": 0.16, "linewidth": 0} for name, look in _REGIMES.items()}
    ratios, edge = np.transpose(sorted(boundary.items()))
    left.fill_betweenx(ratios, 2, np.minimum(edge, critical), **shade["rest"])
    left.fill_betweenx(ratios, critical, np.maximum(edge, critical), **shade["mixed-mode"])
    left.fill_betweenx(ratios, edge, 14, **shade["relaxation"])
    left.plot(edge, ratios, **book.style("strong canard", label="return on the canard"))
    left.axvline(critical, color="0.3", linestyle=":", label="$I_c$")
    _markers(left, by_current)
    left.set(yscale="log", xlim=(2, 14), ylim=ratios[[0, -1]], xlabel=CURRENT, ylabel=r"$\tau_h/\tau_n$")
    left.set_yticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])

    span = np.array([0.85, 24])
    upper, lower = (span / ratio for ratio in sorted(wedge))
    right.fill_between(span, lower, upper, **shade["relaxation"])
    right.fill_between(span, 0.01, lower, **shade["mixed-mode"])
    right.fill_between(span, upper, 1e3, **shade["mixed-mode"])
    right.plot(span, np.transpose([lower, upper]), **book.style("strong canard"))
    _markers(right, by_gates)
    right.set(xscale="log", yscale="log", xlim=span, ylim=span, xlabel=TAU_H, ylabel=TAU_N)
    for axis in (right.xaxis, right.yaxis):
        axis.set_ticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    left.minorticks_off()
    right.minorticks_off()
    book.legend_below(figure, [left], 5)
    return figure
