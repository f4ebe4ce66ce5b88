"""Drawing code for the spike-adding chapter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mmo_core as mmo
from figures.spike_adding_portraits import (
    Landscape,
    Limits,
    coloured,
    coloured_in_space,
    plane,
    portrait,
    sheets,
    space,
    speed_bar,
)
from mmo_core import book

GAMMA, PERIOD, STEP = r"$\gamma$", "period ($10^3$ units of $t$)", "step along the branch"
WHOLE, RIGHT, HEIGHT = (-0.03, 1.12), (0.48, 1.12), (0.07, 0.63)
BLACK, ORANGE = book.COLOURS["orbit"], book.COLOURS["repelling"]


def _label(ax: Axes, text: str, x: float, y: float, offset: Limits = (0, 5), **options: Any) -> None:
    ax.annotate(text, (x, y), offset, textcoords="offset points", ha="center", fontsize=8.5, **options)


def _dot(ax: Axes, x: Any, y: Any, colour: str = BLACK) -> None:
    ax.plot(x, y, "o", color=colour, markeredgecolor="white", markersize=5.5, zorder=5)


def _legend(figure: Figure, *axes: Axes) -> None:
    """One legend below the panels. Stability is unknown only at homoclinic ends, under their markers."""
    for line in (line for ax in axes for line in ax.lines if "unknown" in str(line.get_label())):
        line.set_label("_")
    book.legend_below(figure, axes, 4)


def _periods(ax: Axes, branch: Any, first: int, last: int) -> None:
    ax.plot(np.arange(first, last), branch.periods[first:last] / 1e3, color=book.COLOURS["attracting"])
    ax.set(xlabel=STEP, ylabel=PERIOD)


def opening(cycles: Sequence[Any]) -> Figure:
    """Three cycles that share one value of gamma."""
    figure, axes = book.panels(
        1, 3, height=2.7, sharey=True, titles=[f"{GAMMA} = {c.value:.11f}" for c in cycles]
    )
    for ax, cycle in zip(axes, cycles, strict=True):
        portrait(ax, cycle, "xz", WHOLE, HEIGHT)
        ax.label_outer()
    speed_bar(figure, axes, aspect=18, shrink=0.9)
    return figure


def time_series(run: Any, burst: Limits) -> Figure:
    figure, axes = book.panels(
        3, 2, height=4.4, sharex="col", sharey="row", width_ratios=[2, 1], letters=False
    )
    for row, name in zip(axes.reshape(3, 2), "xyz", strict=True):
        for ax, window in zip(row, [(run.t[0], run.t[-1]), burst], strict=True):
            book.trace(run, name, ax=ax, window=window, ylabel=f"${name}$", linewidth=0.8)
            ax.label_outer()
        row[0].axvspan(*burst, color="0.88", zorder=0)
    axes[1].locator_params(axis="x", nbins=3)
    axes[1].set_title("the shaded burst", loc="left")
    return figure


def manifolds(cycle: Any) -> Figure:
    land = Landscape(cycle.model)
    titles = ["both manifolds and the cycle", "the cycle, seen along $y$"]
    figure, (left, right) = book.panels(1, 2, three_d=[0], titles=titles, width_ratios=[1.7, 1], height=4.0)
    space(left, land, (0, 1.03), (0.12, 0.66))
    coloured_in_space(left, cycle)
    left.set_box_aspect((1.35, 1.1, 0.95), zoom=0.92)
    for turn, name in zip(land.turns, ("$T^-$", "$T^+$"), strict=True):
        left.plot([turn], [land.Z(turn)], [land.F(turn)], "o", color=BLACK, markersize=3.5, zorder=6)
        left.text(turn + 0.04, land.Z(turn), land.F(turn), name, va="top", fontsize=8.5)
    portrait(right, cycle, "xz", WHOLE, (0.47, 0.6), labels=False)
    for x, name in zip(land.folds, ("$L^-$", "$L^+$"), strict=True):
        right.text(x + 0.01, 0.594, name, fontsize=8.5)
    speed_bar(figure, right, aspect=25)
    return figure


def turnable(model: mmo.Model, cycles: Mapping[str, Any], canards: Mapping[str, Any]) -> Any:
    land, z = Landscape(model), (0.08, 0.64)
    view = book.View3D("x", "z", "y", limits=[(-0.02, 1.1), z, (0, 0.95)], eye=(0.55, -2.0, 0.8))
    for grid, kind in sheets(land, (-0.02, 1.09), z):
        view.surface(*grid, kind, label=f"{kind} sheet", opacity=0.25)
    for piece, kind in land.superslow():
        view.curve(*(piece[name] for name in "xzy"), kind, label=f"superslow, {kind}", width=8)
    view.curve(*(canards["true"][name] for name in "xzy"), "strong canard", label="true canard")
    for (label, cycle), kind in zip(cycles.items(), ("orbit", "weak canard"), strict=True):
        view.curve(*(cycle[name] for name in "xzy"), kind, label=label, width=4)
    saddle = land.point(land.folds[1])
    return view.points(*(saddle[name] for name in "xzy"), "folded saddle", label="folded saddle")


def folded_saddle(model: mmo.Model, canards: Mapping[str, Any]) -> Figure:
    """The reduced flow, with its true direction on both sheets, far from and close to the folded saddle."""
    land, gamma, eps = Landscape(model), model.parameters["gamma"], model.parameters["eps"]
    figure, axes = book.panels(1, 2, titles=["the canards", "close to the folded saddle"])
    for ax, x, z in zip(axes, [(0.15, 1.12), (0.62, 0.68)], [HEIGHT, (0.2135, 0.2177)], strict=True):
        across, up = np.meshgrid(np.linspace(*x, 200), np.linspace(*z, 200))
        slope = land.F.deriv()(across)
        for side in (slope > 0, slope < 0):
            rate = np.ma.masked_where(~side, (land.Z(across) - up) / slope)
            ax.streamplot(
                across,
                up,
                rate,
                eps * (across - gamma),
                color="0.75",
                linewidth=0.6,
                density=0.55,
                arrowsize=0.7,
            )
        plane(ax, land, "xz", x, z)
        for name, kind in [("true", "strong canard"), ("faux", "faux canard")]:
            ax.plot(canards[name]["x"], canards[name]["z"], **book.style(kind, label=f"{name} canard"))
    axes[0].legend(loc="upper left", bbox_to_anchor=(0.06, 0.9))
    return figure


def desingularised_diagram(ordinary: Any, folded: Sequence[Any], cycles: Mapping[int, Any]) -> Figure:
    figure, (whole, *zooms) = book.panels(
        1, 3, width_ratios=[1.7, 1, 1], height=3.2, titles=["", "near HB$_4$", "near HB$_3$"]
    )
    options = {"variable": "x", "xlabel": GAMMA, "ylabel": "$x$", "legend": False, "marks": False}
    book.bifurcation_diagram(ordinary, *folded, *cycles.values(), ax=whole, **options)
    for point, name in zip(ordinary.bifurcations, ("HB$_4$", "HB$_3$", "T$_2$", "T$_1$"), strict=True):
        offset = {"HB$_4$": (-17, 3), "HB$_3$": (-17, 6)}.get(name, (8, -13))
        _label(whole, name, point.value, point.point["x"], offset)
    for ax, number, heights in zip(zooms, (4, 3), [(0.62, 1.1), (0.64, 0.765)], strict=True):
        branch = cycles[number]
        book.bifurcation_diagram(ordinary, *folded, branch, ax=ax, **options)
        low, high = branch.values[0], branch.values[-1]
        ax.set(xlim=(low - 0.25 * (high - low), high + 0.25 * (high - low)), ylim=heights, ylabel="")
        ax.set_xticks([low, high], [f"{low:.2f}", f"{high:.6f}"])
    _legend(figure, whole)
    return figure


def _spike_branch(ax: Axes, rest: Any, branch: Any, onsets: Sequence[Any]) -> None:
    book.bifurcation_diagram(
        rest, branch, measure="max", ax=ax, marks=False, legend=False, xlabel=GAMMA, ylabel="max $x$"
    )
    for number, cycle in enumerate(onsets, start=1):
        _label(ax, str(number), cycle.value, branch.max("x").max(), ({1: 3, 2: -2}.get(number, 0), 3))
    _label(ax, "Hom$_4$", branch.values[-1], branch[-1].max("x"), (18, -4))
    _label(ax, "HB$_4$", branch.values[0], branch[0].max("x"), (-4, -14))
    ax.set(xlim=(0.878, 0.956), ylim=(0.895, 1.095))


def overview(rest: Any, branches: Mapping[int, Any], onsets: Sequence[Any]) -> Figure:
    """Panels (a) and (f) of the paper's Fig. 3."""
    figure, (whole, zoom) = book.panels(
        1, 2, height=4.0, letters=False, titles=["(a) all four branches", "(f) the branch from HB$_4$"]
    )
    options = {
        "measure": "max",
        "stability": False,
        "xlabel": GAMMA,
        "ylabel": "max $x$",
        "legend": False,
    }
    book.bifurcation_diagram(rest, *branches.values(), ax=whole, **options)
    for number, offset in {1: (12, -11), 2: (8, -14), 3: (17, -8), 4: (8, -15)}.items():
        _label(whole, f"HB$_{number}$", branches[number].values[0], branches[number][0].max("x"), offset)
    for number, name, offset in [(1, "Hom$_1$", (10, -17)), (2, "Hom$_2$", (22, -7)), (3, "HPo", (-13, 3))]:
        _label(whole, name, branches[number].values[-1], branches[number][-1].max("x"), offset)
    whole.set(xlim=(0, 1.03), ylim=(0, 1.12))
    _spike_branch(zoom, rest, branches[4], onsets)
    _legend(figure, whole, zoom)
    return figure


def homoclinics(first: Any, second: Any, winding: Any, saddle_cycle: Any) -> Figure:
    """Panels (b) to (e) of the paper's Fig. 3."""
    titles = ["(b) near Hom$_1$", "(c) near Hom$_2$", "(d) near HPo: the loops", "(e) near HPo: both cycles"]
    figure, axes = book.panels(2, 2, height=6.2, three_d=[0, 1, 3], letters=False, titles=titles)
    land = Landscape(first.model)
    windows = [((0, 0.95), (0.505, 0.535)), ((0.5, 0.79), (0.21, 0.232)), ((0.5, 0.79), (0.15, 0.235))]
    for ax, cycle, (x, z) in zip(axes[[0, 1, 3]], (first, second, winding), windows, strict=True):
        space(ax, land, x, z)
        ax.plot(*(cycle[name] for name in "xzy"), **book.style("orbit", zorder=4))
        for place, kind, name in [(cycle.value, "equilibrium", "s"), (land.folds[1], "folded saddle", "fs")]:
            point = [land.point(place)[name] for name in "xzy"]
            if z[0] < point[1] < z[1]:
                ax.plot(*point, **book.style(kind))
                ax.text(*point, f"   {name}", fontsize=9, va="center")
    axes[3].plot(*(saddle_cycle[name] for name in "xzy"), color=ORANGE, zorder=5)
    deep = winding.t[winding["x"] < saddle_cycle.min("x") + 0.002]
    gaps = np.diff(deep, append=deep[0] + winding.period)
    lowest = deep[np.argmax(gaps)] + gaps.max()  # the first loop
    t = np.linspace(-4000, winding.period - gaps.max() + 4000, 6000)
    axes[2].plot(t / 1e3, winding.at(lowest + t)["x"], **book.style("orbit", label="from HB$_3$"))
    shift = saddle_cycle.t[np.argmin(saddle_cycle["x"])]
    axes[2].plot(
        t / 1e3, saddle_cycle.at(shift + t)["x"], color=ORANGE, lw=0.7, zorder=1, label="from HB$_2$"
    )
    axes[2].set(xlabel="$t$ ($10^3$)", ylabel="$x$", ylim=(0.52, 0.8))
    axes[2].legend(ncols=2, loc="upper center")
    return figure


def steps(cycles: Mapping[int, Any], word: str = "step") -> Figure:
    """Six cycles, each seen along y and, below that, along z."""
    figure, axes = book.panels(4, 3, height=7.4, letters=False, height_ratios=[1.5, 1, 1.5, 1])
    for k, (number, cycle) in enumerate(cycles.items()):
        above, below = axes[6 * (k // 3) + k % 3], axes[6 * (k // 3) + k % 3 + 3]
        wide = cycle.min("x") < 0.5
        x = WHOLE if wide else RIGHT
        portrait(above, cycle, "xz", x, HEIGHT)
        floor = Landscape(cycle.model).F(cycle.model.parameters["alpha_2"])
        ceiling = 0.3 if wide else 0.85 if cycle.min("x") > 0.64 else 0.1
        portrait(below, cycle, "xy", x, (floor - 0.08 * ceiling, floor + ceiling), labels=False)
        above.set_title(f"{word} {number}: {GAMMA} = {cycle.value:.9f}", loc="left")
        above.set(xlabel="", ylabel="" if k % 3 else "$z$")
        above.tick_params(labelbottom=False)
        below.set(ylabel="" if k % 3 else "$y$")
    speed_bar(figure, axes, location="bottom", shrink=0.45, pad=0.01)
    return figure


def period_landmarks(branch: Any, marks: Mapping[str, Any]) -> Figure:
    titles = ["", "the tops, enlarged", "b1", "c1 (black), c2 (orange)", "d1 (black), d2 (orange)"]
    figure, unused = book.panels(height=5.0)
    unused.remove()
    grid = figure.add_gridspec(2, 3)
    axes = [
        figure.add_subplot(place) for place in (grid[0, :2], grid[0, 2], grid[1, 0], grid[1, 1], grid[1, 2])
    ]
    for ax, letter, title in zip(axes, ["(a)", "", "(b)", "(c)", "(d)"], titles, strict=True):
        ax.set_title(f"{letter} {title}".strip(), loc="left")
    for ax in axes[:2]:
        _periods(ax, branch, 0, int(marks["d2"].position) + 45)
        for name, cycle in marks.items():
            _dot(ax, cycle.position, cycle.period / 1e3, ORANGE if name.endswith("2") else BLACK)
            _label(ax, name, cycle.position, cycle.period / 1e3, (6, 5) if name == "b1" else (0, 5))
    axes[0].set_ylim(28, 122)
    axes[1].set(ylim=(105.8, 113.6), ylabel="")
    for ax, names in zip(axes[2:], (["b1"], ["c1", "c2"], ["d1", "d2"]), strict=True):
        plane(ax, Landscape(branch.model), "xz", RIGHT if "c1" in names else WHOLE, HEIGHT)
        for name, colour, width in zip(names, (BLACK, ORANGE), (1.8, 0.9), strict=False):
            ax.plot(marks[name]["x"], marks[name]["z"], color=colour, lw=width if len(names) > 1 else 1.1)
    return figure


def walk(branch: Any, first: float, last: float, position: float) -> Figure:
    """One cycle of a stretch of the branch, and where it lies."""
    cycle = branch[round(position)]
    titles = [f"{GAMMA} = {cycle.value:.11f}", "", f"{cycle.stability} cycle"]
    figure, (side, front, period) = book.panels(
        1, 3, height=2.9, letters=False, titles=titles, width_ratios=[1.4, 1, 1]
    )
    portrait(side, cycle, "xz", WHOLE, HEIGHT)
    portrait(front, cycle, "xy", WHOLE, (0.03, 0.33))
    _periods(period, branch, int(first), int(last) + 2)
    _dot(period, cycle.position, cycle.period / 1e3, ORANGE)
    return figure


def second_scenario(rest: Any, branch: Any, onsets: Sequence[Any]) -> Figure:
    figure, axes = book.panels(1, 3, height=3.0, titles=["", "", "the tops, step by step"])
    book.bifurcation_diagram(
        rest, branch, measure="norm", stability=False, ax=axes[0], legend=False, ylabel="$L_2$ norm"
    )
    axes[1].plot(branch.values, branch.periods / 1e3, color=book.COLOURS["attracting"])
    axes[1].set_ylabel(PERIOD)
    for ax in axes[:2]:
        ax.set(xlim=(0.94992, 0.95005), xlabel=GAMMA)
        ax.set_xticks([0.94995, 0.95003], ["0.94995", "0.95003"])
    axes[0].set_ylim(1.232, 1.28)
    _periods(axes[2], branch, 0, len(branch))
    axes[2].set(ylim=(97, 116), ylabel="")
    for cycle in branch.period_maxima:
        _dot(axes[2], cycle.position, cycle.period / 1e3, ORANGE)
    for number, cycle in enumerate(onsets, start=1):
        axes[2].plot(cycle.position, cycle.period / 1e3, "|", color=BLACK, markersize=9)
        _label(axes[2], str(number), cycle.position, cycle.period / 1e3, (0, 7))
    return figure


def switch(singular: np.ndarray, computed: Mapping[float, float], sides: Sequence[Any]) -> Figure:
    """Where the second superslow canard occurs, and a cycle on either side of the switch."""
    titles = [
        "the critical jump",
        *(rf"$\alpha_2$ = {c.model.parameters['alpha_2']:g}" for c in sides),
    ]
    figure, (ax, *others) = book.panels(1, 3, height=2.9, titles=titles, width_ratios=[1.5, 1, 1])
    ax.plot(*singular, **book.style("singular orbit", label=r"$\delta, \varepsilon \to 0$"))
    ax.plot(list(computed), list(computed.values()), "o", color=BLACK, label="second period maximum")
    ax.axhline(0.2, **book.style("fold", linewidth=0.8))
    _label(ax, "$L^-$", 0.648, 0.2, (0, 3))
    ax.set(xlabel=r"$\alpha_2$", ylabel="$x$ at the start of the jump", ylim=(0.03, 0.68))
    ax.legend(loc="upper left")
    for other, cycle in zip(others, sides, strict=True):
        plane(other, Landscape(cycle.model), "xz", WHOLE, HEIGHT)
        coloured(other, cycle)
    return figure
