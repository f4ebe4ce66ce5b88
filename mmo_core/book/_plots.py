"""Plots that every chapter needs."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmo_core.book._style import WIDTH, style


def _three_d_axes(figure: Figure, place: Any) -> Any:
    ax: Any = figure.add_subplot(place, projection="3d", computed_zorder=False)
    ax.set_box_aspect(None, zoom=0.85)  # the layout engine does not see 3-D axis labels
    ax.locator_params(nbins=4)
    ax.tick_params(pad=0)
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("#F7F7F7")
    return ax


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float | None = None,
    titles: Sequence[str] = (),
    letters: bool = True,
    three_d: bool | Sequence[int] = False,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure as wide as the page, with a grid of panels labelled (a), (b), ...

    Parameters
    ----------
    rows, columns
        The shape of the grid.
    height
        Of the whole figure, in inches.
    titles
        Text to follow each panel's letter, in reading order.
    letters
        Whether to label the panels. A single panel has no letter.
    three_d
        True for 3-D axes throughout, or the indices of the panels that have them.
    **options
        Passed to ``matplotlib.pyplot.subplots``: ``sharex``, ``width_ratios`` and so on.

    Returns
    -------
    figure, axes
        One Axes for a single panel, otherwise a flat array of them in reading order.
    """
    count = rows * columns
    if len(titles) > count:
        raise ValueError(f"{len(titles)} titles were given for {count} panels")
    if height is None:
        height = rows * (3.8 if three_d else 3.1 if rows == 1 else 1.6 if columns == 1 else 2.2)
    figure, grid = pyplot.subplots(
        rows, columns, figsize=(WIDTH, height), squeeze=False, layout="constrained", **options
    )
    axes = grid.ravel()
    for index in range(count) if three_d is True else three_d or ():
        place = axes[index].get_subplotspec()
        axes[index].remove()
        axes[index] = _three_d_axes(figure, place)
    for index, ax in enumerate(axes):
        letter = f"({ascii_lowercase[index % 26]}) " if letters and count > 1 else ""
        ax.set_title(letter + (titles[index] if index < len(titles) else ""), loc="left")
    return figure, axes[0] if count == 1 else axes


def trace(
    run: Any,
    variable: str,
    *,
    ax: Axes | None = None,
    window: tuple[float, float] | None = None,
    xlabel: str = "$t$",
    ylabel: str | None = None,
    **line: Any,
) -> Figure:
    """Plot one variable of a run against time, and return the figure.

    Parameters
    ----------
    run
        A result of `mmo_core.simulate`.
    variable
        Its name.
    ax
        Where to draw; a new figure otherwise.
    window
        The times to show. The vertical axis fits this part alone.
    xlabel, ylabel
        Axis labels, with their units.
    **line
        Changes to the ``"orbit"`` style.
    """
    if ax is None:
        ax = panels(height=2.6)[1]
    times, values = np.asarray(run.t), np.asarray(run[variable])
    if window is not None:
        inside = np.flatnonzero((times >= min(window)) & (times <= max(window)))
        if not inside.size:
            raise ValueError(f"the run, from {times[0]:g} to {times[-1]:g}, has no point in {window}")
        shown = slice(max(inside[0] - 1, 0), inside[-1] + 2)
        times, values = times[shown], values[shown]
    ax.plot(times, values, **style("orbit", **line))
    ax.margins(x=0)
    ax.set(xlabel=xlabel, ylabel=variable if ylabel is None else ylabel)
    if window is not None:
        ax.set_xlim(window)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def legend_below(figure: Figure, axes: Sequence[Axes], columns: int = 6) -> None:
    """One legend under the figure, with each label of the given panels once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def new_label(ax: Axes, label: str | None) -> str:
    """The label, or one that the legend leaves out if it has this one already."""
    return label if label and label not in ax.get_legend_handles_labels()[1] else "_"
