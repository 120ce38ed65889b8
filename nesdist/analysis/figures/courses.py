"""Curves with bands, in panels one above another, at the width of a column.

A report has one such figure for each problem, so it is laid out by hand: Matplotlib's legends are slow.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from nesdist.analysis.figures.comparisons import label_as_powers
from nesdist.analysis.figures.drawing import COLUMN, line_style, measured_inches
from nesdist.analysis.figures.panels import finish_panel, new_panel
from nesdist.support.types import Floats

# In inches.
_LEFT = 0.72
_RIGHT = 0.2
_PANEL = 1.2
_BETWEEN = 0.3
_BELOW = 0.5
_LINE = 0.15  # of the legend
_KEY = 0.3  # the sample of a curve in the legend

_STEPS = [1, 2, 5, 10]  # between ticks
_LEAST = 1e-17  # on a logarithmic scale
_LONGEST_LABEL = 40  # characters in a line of the legend


class Scale(NamedTuple):
    label: str
    is_logarithmic: bool = False
    limits: tuple[float, float] | None = None
    is_whole: bool = False  # it has ticks at whole numbers only


class Panel(NamedTuple):
    scale: Scale
    curves: Mapping[str, Floats]  # each is one row, or three: the band's lower edge, the line, and its upper edge


def courses(x: Floats, across: Scale, panels: Sequence[Panel], order: Mapping[str, int], title: str = "") -> Figure:
    names = [name for name in order if any(name in panel.curves for panel in panels)]
    figure = Figure((COLUMN, 1))
    bottom = _draw_legend(figure, names, order) + _BELOW
    figure.set_figheight(bottom + len(panels) * (_PANEL + _BETWEEN) - (0 if title else _BETWEEN / 2))
    places = np.log10(x) if across.is_logarithmic else x
    for level, panel in enumerate(reversed(panels)):
        heading = textwrap.shorten(title, _LONGEST_LABEL) if level == len(panels) - 1 else ""
        axes = new_panel(figure, _LEFT, bottom + level * (_PANEL + _BETWEEN), COLUMN - _LEFT - _RIGHT, _PANEL, heading)
        _draw_panel(axes, places, panel, order)
        axes.set(xlim=places[[0, -1]], xlabel="" if level else across.label)
        if across.is_logarithmic:
            label_as_powers(axes.xaxis)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        finish_panel(figure, axes, has_grid=True)
    return figure


def _draw_panel(axes: Axes, x: Floats, panel: Panel, order: Mapping[str, int]) -> None:
    scale = panel.scale
    curves = {name: np.atleast_2d(rows) for name, rows in panel.curves.items()}
    if scale.is_logarithmic:
        curves = {name: np.log10(np.maximum(rows, _LEAST)) for name, rows in curves.items()}
    bottom, top = scale.limits or _limits(np.concatenate([rows.ravel() for rows in curves.values()]), scale)

    bands = []
    for name, rows in curves.items():
        line = rows[len(rows) // 2]
        is_drawn = np.isfinite(line)
        is_alone = is_drawn & (np.convolve(is_drawn, [1, 0, 1], "same") == 0)
        is_marked = is_alone | (np.arange(len(x)) % (len(x) // 5) == order[name] % (len(x) // 5))
        style = {"linewidth": 1, "markersize": 3, "markevery": is_marked, "clip_on": False, **line_style(order[name])}
        axes.add_artist(Line2D(x, np.where(is_drawn, line, np.nan), **style))
        low, high = np.nan_to_num(rows[[0, -1]][:, is_drawn], nan=top, posinf=top)
        bands.append(np.column_stack([np.r_[x[is_drawn], x[is_drawn][::-1]], np.r_[low, high[::-1]]]))
    colours = [line_style(order[name])["color"] for name in curves]
    axes.add_collection(PolyCollection(bands, facecolors=colours, edgecolors="none", alpha=0.14), autolim=False)
    axes.set(ylim=(bottom, top), ylabel=textwrap.shorten(scale.label, 22, placeholder="...") or scale.label[:22])
    if scale.is_logarithmic:
        label_as_powers(axes.yaxis)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=_STEPS, integer=scale.is_whole))


def _limits(values: Floats, scale: Scale) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
    if scale.is_logarithmic:
        return math.floor(low), math.floor(high) + 1
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
    return low - margin, high + margin


def _draw_legend(figure: Figure, names: list[str], order: Mapping[str, int]) -> float:
    """Draws a legend along the bottom of the figure, and returns its height."""
    labels = [textwrap.fill(name, _LONGEST_LABEL, break_on_hyphens=False) for name in names]
    lines = max(len(label.splitlines()) for label in labels)
    width = _KEY + 0.1 + max(measured_inches(line, 8) for label in labels for line in label.splitlines())
    columns = max(1, min(int(COLUMN / width), len(names)))
    height = math.ceil(len(names) / columns) * lines * _LINE
    inches = figure.dpi_scale_trans
    for position, (name, label) in enumerate(zip(names, labels)):
        row, column = divmod(position, columns)
        left = max(COLUMN - columns * width, 0) / 2 + column * width + 0.03
        y = height - (row + 0.4) * lines * _LINE
        key = left + np.array([0, 0.5, 1]) * (_KEY - 0.05)
        style = {"linewidth": 1, "markersize": 3, "markevery": [1], **line_style(order[name])}
        figure.add_artist(Line2D(key, [y] * 3, transform=inches, **style))
        figure.text(left + _KEY, y, label, transform=inches, fontsize=8, va="center")
    return height
