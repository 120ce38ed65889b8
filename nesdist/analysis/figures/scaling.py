"""The figures of the scalable suite, which have a panel for each family."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nesdist.analysis.figures.comparisons import add_legend, draw_lines, label_as_powers
from nesdist.analysis.figures.drawing import line_style, text_inches
from nesdist.analysis.figures.panels import finish_panel, new_panel
from nesdist.support.types import Floats

_COLUMNS = 4
_WIDTH = 2.35  # of a panel with its margins, in inches
_HEIGHT = 2.05
_MOST_TICKS = 6


def share_by_family(grid: Floats, families: Mapping[str, Mapping[str, Floats]], order: Mapping[str, int]) -> Figure:
    """Draws the share of roots found in each family, up to where the last curve has stopped rising."""
    rises = [np.flatnonzero(np.diff(curve)) for curves in families.values() for curve in curves.values()]
    stop = max(max(np.concatenate(rises), default=0) + 2, len(grid) // 3)
    figure = _figure(len(families), order)
    for axes, curves in zip(
        _panels(figure, list(families), "Evaluations / variables", "Share of roots"), families.values()
    ):
        draw_lines(axes, grid[:stop], {label: curve[:stop] for label, curve in curves.items()}, order)
        axes.set_ylim(0, 1.02)
        finish_panel(figure, axes, has_grid=True)
    return figure


def cost_by_size(families: Mapping[str, pd.DataFrame], order: Mapping[str, int]) -> Figure:
    """Draws each family's cost against its size, on scales that all panels share."""
    with np.errstate(divide="ignore"):
        logarithms = [np.log10(table).replace([np.inf, -np.inf], np.nan) for table in families.values()]
    everything = pd.concat(logarithms)
    sizes = np.unique(everything.index).astype(int)
    low, high = (everything.min(axis=None), everything.max(axis=None)) if everything.notna().any(axis=None) else (0, 1)
    ticks = sizes[:: math.ceil(len(sizes) / _MOST_TICKS)]

    figure = _figure(len(families), order)
    for axes, table in zip(_panels(figure, list(families), "Variables", "Cost of a root"), logarithms):
        for label, costs in table.items():
            axes.plot(np.log(table.index), costs, linewidth=1.1, markersize=3.5, **line_style(order[str(label)]))
        axes.set_xticks(np.log(ticks), map(str, ticks))
        axes.set(xlim=np.log(sizes[[0, -1]]) + np.array([-0.15, 0.15]), ylim=(math.floor(low), math.floor(high) + 1))
        label_as_powers(axes.yaxis)
        finish_panel(figure, axes, has_grid=True)
    return figure


def _figure(panels: int, order: Mapping[str, int]) -> Figure:
    width = 0.35 + _WIDTH * max(min(panels, _COLUMNS), 2)
    legend_columns = max(1, int(width / (0.75 + text_inches(order))))
    legend_rows = math.ceil(len(order) / legend_columns)
    figure = Figure((width, 0.35 + _HEIGHT * math.ceil(panels / _COLUMNS) + 0.2 * legend_rows))
    add_legend(figure, {name: name for name in order}, order, "upper center", legend_columns)
    return figure


def _panels(figure: Figure, titles: list[str], across: str, up: str) -> Iterator[Axes]:
    rows = math.ceil(len(titles) / _COLUMNS)
    for position, title in enumerate(titles):
        row, column = divmod(position, _COLUMNS)
        bottom = 0.5 + (rows - 1 - row) * _HEIGHT
        axes = new_panel(figure, 0.7 + column * _WIDTH, bottom, _WIDTH - 0.55, _HEIGHT - 0.62, title)
        axes.title.set_fontsize(8)
        is_lowest = position >= len(titles) - _COLUMNS
        axes.set(xlabel=across if is_lowest else "", ylabel=up if column == 0 else "")
        yield axes
