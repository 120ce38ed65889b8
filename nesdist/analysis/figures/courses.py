"""Curves with bands, in panels one above another, at the width of a column.

A report has one such figure for each problem. Matplotlib's axes and legends would take most of its time, so it is
drawn straight onto the page, in inches.
"""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from nesdist.analysis.figures.comparisons import written_power
from nesdist.analysis.figures.drawing import COLUMN, line_style, measured_inches
from nesdist.support.errors import shorten
from nesdist.support.types import Floats

# In inches.
_LEFT = 0.72
_RIGHT = COLUMN - 0.25
_PANEL = 1.2
_BETWEEN = 0.16
_TITLE = 0.14
_BELOW = 0.5
_TICK = 0.05
_LINE = 0.15  # of the legend
_KEY = 0.3  # the sample of a curve in the legend

_LEAST = 1e-17  # on a logarithmic scale
_LONGEST_LABEL = 40  # characters in a line across the figure
_LONGEST_UPRIGHT = 20  # and beside a panel


class Scale(NamedTuple):
    label: str
    is_logarithmic: bool = False
    limits: tuple[float, float] | None = None
    is_whole: bool = False  # it has ticks at whole numbers only


class Panel(NamedTuple):
    scale: Scale
    curves: Mapping[str, Floats]  # each is one row, or three: the band's lower edge, the line, and its upper edge


class _Axis:
    """Places values along a stretch of the page. Without limits of its own, a scale takes those of the values."""

    def __init__(self, scale: Scale, values: Floats, start: float, end: float) -> None:
        self._scale = scale
        self.ends = start, end
        finite = self._linear(np.array(scale.limits) if scale.limits else values[np.isfinite(values)])
        low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
        if not scale.limits:
            margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
            low, high = (
                (math.floor(low), math.floor(high) + 1) if scale.is_logarithmic else (low - margin, high + margin)
            )
        self._limits = low, high

    def places(self, values: Floats) -> Floats:
        return np.interp(self._linear(values), self._limits, self.ends)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        low, high = self._limits
        is_whole = self._scale.is_whole or self._scale.is_logarithmic
        locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=1)
        slack = 1e-9 * (high - low)
        values = [value for value in locator.tick_values(low, high) if low - slack <= value <= high + slack]
        written = written_power if self._scale.is_logarithmic else _written_number
        return [(float(np.interp(value, self._limits, self.ends)), written(value)) for value in values]

    def _linear(self, values: Floats) -> Floats:
        return np.log10(np.maximum(values, _LEAST)) if self._scale.is_logarithmic else values


def _written_number(value: float) -> str:
    text = f"{value:,.0f}" if 1000 <= abs(value) < 10**6 and value == round(value) else f"{value + 0:.6g}"
    return text.replace("e+0", "e").replace("e-0", "e-").replace("-", "−")


def courses(x: Floats, across: Scale, panels: Sequence[Panel], order: Mapping[str, int], title: str = "") -> Figure:
    figure = Figure((COLUMN, 1))
    write = partial(figure.text, transform=figure.dpi_scale_trans, ha="center", va="center")
    names = [name for name in order if any(name in panel.curves for panel in panels)]
    bottom = _draw_legend(figure, names, order) + _BELOW
    horizontal = _Axis(across._replace(limits=(x[0], x[-1])), x, _LEFT, _RIGHT)
    ticks = horizontal.ticks(5 if across.is_logarithmic else 4)
    for place, text in ticks:
        write(place, bottom - 0.15, text)
    write((_LEFT + _RIGHT) / 2, bottom - 0.35, across.label)

    for panel in reversed(panels):
        values = np.concatenate([np.ravel(rows) for rows in panel.curves.values()])
        vertical = _Axis(panel.scale, values, bottom, bottom + _PANEL)
        levels = vertical.ticks(4)
        _draw_frame(figure, [place for place, _ in ticks], [place for place, _ in levels], bottom)
        for place, text in levels:
            write(_LEFT - 2 * _TICK, place, text, ha="right")
        write(0.1, bottom + _PANEL / 2, shorten(panel.scale.label, _LONGEST_UPRIGHT), rotation=90)
        _draw_curves(figure, horizontal.places(x), vertical, panel.curves, order)
        bottom += _PANEL + _BETWEEN
    if title:
        write((_LEFT + _RIGHT) / 2, bottom, shorten(title, _LONGEST_LABEL))
    figure.set_figheight(bottom + (_TITLE if title else 0))
    return figure


def _draw_frame(figure: Figure, xs: list[float], ys: list[float], bottom: float) -> None:
    top = bottom + _PANEL
    grid = [[(x, bottom), (x, top)] for x in xs] + [[(_LEFT, y), (_RIGHT, y)] for y in ys]
    marks = [[(x, bottom), (x, bottom - _TICK)] for x in xs] + [[(_LEFT, y), (_LEFT - _TICK, y)] for y in ys]
    corner = [(_LEFT, top), (_LEFT, bottom), (_RIGHT, bottom)]
    for strokes, colour, level in ((grid, "0.92", 0), ([corner, *marks], "black", 1.5)):
        joined = np.concatenate([[*stroke, (np.nan, np.nan)] for stroke in strokes or [corner]])
        figure.add_artist(
            Line2D(*joined.T, color=colour, linewidth=0.8, zorder=level, transform=figure.dpi_scale_trans)
        )


def _draw_curves(
    figure: Figure, x: Floats, axis: _Axis, curves: Mapping[str, Floats], order: Mapping[str, int]
) -> None:
    inches = figure.dpi_scale_trans
    lines = []
    bands = []
    for name, values in curves.items():
        rows = np.atleast_2d(values)
        is_drawn = np.isfinite(rows[len(rows) // 2])
        low, line, high = axis.places(rows[[0, len(rows) // 2, -1]])
        lines.append(_corners(x, np.where(is_drawn, line, np.nan)))
        has_band = is_drawn & ~np.isnan(low + high)
        bands.append(np.vstack([_corners(x[has_band], low[has_band]), _corners(x[has_band], high[has_band])[::-1]]))
        is_alone = is_drawn & (np.convolve(is_drawn, [1, 0, 1], "same") == 0)  # and so makes no line
        if is_alone.any():
            dots = {"linestyle": "", "marker": ".", "color": line_style(order[name])["color"]}
            figure.add_artist(Line2D(x[is_alone], line[is_alone], transform=inches, **dots))
    style = _styles(curves, order)
    figure.add_artist(
        PolyCollection(bands, facecolors=style["colors"], edgecolors="none", alpha=0.14, transform=inches)
    )
    figure.add_artist(LineCollection(lines, transform=inches, **style))


def _corners(x: Floats, y: Floats) -> Floats:
    """A curve's points, without those in the middle of a level stretch."""
    is_kept = np.ones(len(y), bool)
    is_kept[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return np.column_stack([x, y])[is_kept]


def _styles(names: Collection[str], order: Mapping[str, int]) -> dict[str, Any]:
    """The options of a collection that has a line for each name."""
    styles = [line_style(order[name]) for name in names]
    return {
        "colors": [each["color"] for each in styles],
        "linestyles": [each["linestyle"] for each in styles],
        "linewidths": 1.1,
    }


def _draw_legend(figure: Figure, names: list[str], order: Mapping[str, int]) -> float:
    """Draws a legend along the bottom of the figure, and returns its height."""
    labels = [textwrap.fill(name, _LONGEST_LABEL, break_on_hyphens=False) for name in names]
    lines = max(len(label.splitlines()) for label in labels)
    width = _KEY + 0.1 + max(measured_inches(line, 8) for label in labels for line in label.splitlines())
    columns = max(1, min(int(COLUMN / width), len(names)))
    height = math.ceil(len(names) / columns) * lines * _LINE
    inches = figure.dpi_scale_trans
    keys = []
    for position, label in enumerate(labels):
        row, column = divmod(position, columns)
        left = max(COLUMN - columns * width, 0) / 2 + column * width + 0.03
        y = height - (row + 0.4) * lines * _LINE
        keys.append([(left, y), (left + _KEY - 0.05, y)])
        figure.text(left + _KEY, y, label, transform=inches, fontsize=8, va="center")
    figure.add_artist(LineCollection(keys, transform=inches, **_styles(names, order)))
    return height
