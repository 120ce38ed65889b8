"""The diagram of a scan: each variable against the parameter."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from nesdist.analysis.figures.drawing import line_style
from nesdist.scanning.branches import NO_BRANCH, Curve
from nesdist.support.types import Floats

_MOST_PANELS = 12
_MOST_NAMED = 7  # branches in the legend
_MARKS: dict[str, dict[str, Any]] = {
    "fold": {"linestyle": "", "marker": "D", "markersize": 4},
    "branch point": {"linestyle": "", "marker": "o", "markersize": 9, "fillstyle": "none"},
    "Hopf point": {"linestyle": "", "marker": "*", "markersize": 9},
}
_LINES: dict[str, dict[str, Any]] = {"stable": {"linewidth": 1.8}, "not stable": {"linewidth": 1.2, "linestyle": "--"}}


def diagram(table: pd.DataFrame, marks: Mapping[str, pd.DataFrame], curves: Sequence[Curve], values: Floats) -> Figure:
    """Draws a scan. `marks` has the special points of each kind."""
    parameter, *variables = marks["fold"].columns
    shown = variables[:_MOST_PANELS]
    columns = math.ceil(len(shown) / 4)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((2.4 + 3.6 * columns, 1.6 + 2 * rows), layout="constrained")
    judged = {curve.branch for curve in curves if curve.is_stable is not None}
    for j, name in enumerate(shown):
        axes = figure.add_subplot(rows, columns, j + 1, xlabel=parameter, ylabel=name)
        _draw_roots(axes, table, parameter, name, judged)
        for kind, points in marks.items():
            if len(points):
                axes.plot(points[parameter], points[name], color="black", label=kind, zorder=4, **_MARKS[kind])
        _frame(axes, values, table[name].to_numpy())
        for curve in curves:  # which may run far beyond the roots, towards a pole
            _draw_curve(axes, curve, j)
        for label, style in _LINES.items() if judged else []:
            axes.plot([], [], color="black", label=label, **style)

    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=4)
    if table.empty:
        figure.suptitle("No root was found at any value")
    elif len(shown) < len(variables):
        figure.suptitle(f"The first {len(shown)} of {len(variables)} variables")
    return figure


def _draw_curve(axes: Axes, curve: Curve, column: int) -> None:
    colour = line_style(curve.branch - 1)["color"]
    if curve.is_stable is None:
        axes.plot(curve.points[:, -1], curve.points[:, column], color=colour, linewidth=1)
        return
    start = 0
    for is_stable, stretch in groupby(curve.is_stable):
        points = curve.points[start : start + len(list(stretch)) + 1]
        axes.plot(points[:, -1], points[:, column], color=colour, **_LINES["stable" if is_stable else "not stable"])
        start += len(points) - 1


def _draw_roots(axes: Axes, table: pd.DataFrame, parameter: str, name: str, judged: set[int]) -> None:
    """Draws one variable's roots. One that is not proved is hollow. Dots would hide a `judged` branch's dashes."""
    for branch, rows in table.groupby("branch"):
        number = int(str(branch))
        colour = "0.5" if number == NO_BRANCH else line_style(number - 1)["color"]
        if number <= _MOST_NAMED:
            axes.plot([], [], color=colour, label="continuum" if number == NO_BRANCH else f"branch {number}")
        if number in judged:
            rows = rows[~rows["proved"]]
        faces = np.where(rows["proved"], colour, "white")
        axes.scatter(rows[parameter], rows[name], 8, faces, edgecolors=colour, linewidths=0.6, zorder=3)
    if not table["proved"].all():
        axes.scatter([], [], 8, "white", edgecolors="black", linewidths=0.6, label="not proved")


def _frame(axes: Axes, values: Floats, coordinates: Floats) -> None:
    if _spans_decades(values):
        axes.set_xscale("log")
        _label_plainly(axes.xaxis)
    if _spans_decades(values) and _spans_decades(coordinates):
        axes.set_yscale("log")
        _label_plainly(axes.yaxis)
    if len(coordinates):
        axes.update_datalim([(values.min(), coordinates.min()), (values.max(), coordinates.max())])
    elif np.ptp(values):
        axes.set_xlim(values.min(), values.max())
    axes.autoscale_view()
    axes.autoscale(False)


def _label_plainly(axis: Axis) -> None:
    """Labels a logarithmic axis with plain numbers. Matplotlib's own labels need mathtext, which is off."""
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _spans_decades(numbers: Floats) -> bool:
    """Whether most of the numbers would crowd at one end of a linear axis."""
    return bool(len(numbers) > 2 and numbers.min() > 0 and np.median(numbers) < numbers.max() / 8)
