"""The figures that compare algorithms. `order` gives the number of each one's colour, dashes and marker."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nesdist.analysis.figures.drawing import COLOURS, COLUMN, ink_on, line_style, text_inches
from nesdist.analysis.figures.panels import finish_panel, new_panel
from nesdist.support.types import Floats

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_WHITE = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}


def heat_map(values: pd.DataFrame, label: str, is_share: bool) -> Figure:
    """Draws a heat map: of shares as they are, and of other measures, which span decades, by their logarithm."""
    rows, columns = values.shape
    width = 1.6 + text_inches(values.index) + 0.48 * max(columns, 3)
    height = 0.5 + text_inches(values) * 0.75 + 0.19 * max(rows, 6)
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots()
    numbers = values.to_numpy(float)
    shown = np.ma.masked_invalid(numbers if is_share else np.log10(np.maximum(numbers, 1e-20)))
    scale = {"vmin": 0, "vmax": 1, "cmap": "cividis"} if is_share else {"cmap": "cividis_r"}
    mesh = axes.pcolormesh(shown, edgecolors="white", linewidth=0.5, **scale)
    style = ".2f" if is_share else ".0e"
    for (i, j), number in np.ndenumerate(numbers):
        text = "–" if math.isnan(number) else format(number, style)
        colour = ink_on(mesh, shown.data[i, j])
        axes.text(j + 0.5, i + 0.55, text, ha="center", va="center", fontsize=7, color=colour, in_layout=False)
    axes.set_xticks(np.arange(columns) + 0.5, list(values.columns), rotation=45, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(rows) + 0.5, list(values.index), fontsize=8)
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, label=label if is_share else f"log₁₀ {label}", shrink=min(1, 14 / rows), anchor=(0, 1))
    return figure


def rank_diagram(
    ranks: Mapping[str, float], groups: Sequence[Sequence[str]], title: str, in_column: bool = False
) -> Figure:
    """Draws mean ranks after Demšar, with a row for each algorithm and a bar beside the rows of each group.

    Groups from pairwise tests need not be neighbours in rank, so each member has a dot, and a bar is faint between.
    """
    names = list(ranks)
    k = len(ranks)
    labels = names
    strip = 0.25 + 0.16 * len(groups)
    scale = 4.6  # inches, for the ranks
    size = (0.2 + scale + strip + text_inches(names), 0.9 + 0.24 * k)
    if in_column:
        labels = [_folded(name, 20) for name in names]
        title = title.replace(". ", ".\n")
        strip = min(0.1 + 0.1 * len(groups), 0.9)
        scale = COLUMN - strip - text_inches(_text_lines(labels))
        tallest = max(len(label.splitlines()) for label in labels)
        size = (COLUMN, 0.75 + (0.04 + 0.14 * tallest) * k)
    figure = Figure(size, layout="constrained")
    axes, bars = figure.subplots(1, 2, sharey=True, width_ratios=[scale, strip])
    for i, rank in enumerate(ranks.values()):
        axes.annotate(f"{rank:.2f}", (rank, i), (5, -3), textcoords="offset points", fontsize=8, bbox=_WHITE)
    axes.plot(list(ranks.values()), range(k), "o", color=COLOURS[0])
    for column, group in enumerate(groups):
        rows = np.array([names.index(name) for name in group])
        bars.plot([column] * 2, rows[[0, -1]], ":", color="0.6", linewidth=0.8)
        members = np.where(np.isin(np.arange(k), rows), np.arange(k), np.nan)
        bars.plot([column] * k, members, "o-", color="black", linewidth=2.5, markersize=5)
    margin = 0.3 if in_column else 0.06  # for the last rank's number, as a share of the ranks
    axes.set(xlim=(0.8, k + 0.2 + margin * k), ylim=(k - 0.5, -0.6), title=title)
    ticks = MaxNLocator(5 if in_column else 12, integer=True).tick_values(*axes.get_xlim())
    axes.set_xticks([tick for tick in ticks if 1 <= tick <= k])
    axes.set_yticks(range(k), labels)
    axes.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False, left=False)
    bars.set(xlim=(-0.8, len(groups) - 0.2), xticks=[])
    bars.tick_params(left=False)
    for part in (axes, bars):
        part.grid(axis="y", color="0.88", linewidth=0.7)
        part.set_axisbelow(True)
        part.spines[:].set_visible(False)
    axes.spines["top"].set_visible(True)
    return figure


def share_found(
    grid: Floats, curves: Mapping[str, Floats], order: Mapping[str, int], in_column: bool = False
) -> Figure:
    best_first = sorted(curves, key=lambda name: -curves[name][-1])
    if in_column:
        labels = [_folded(name, 40) for name in best_first]
        columns = max(1, int(COLUMN / (0.45 + text_inches(_text_lines(labels)))))
        legend_rows = math.ceil(len(_text_lines(labels)) / columns)
        figure = Figure((COLUMN, 2.4 + 0.19 * legend_rows), layout="constrained")
        add_legend(figure, dict(zip(best_first, labels)), order, "outside lower center", columns, columnspacing=0.8)
    else:
        figure = Figure((5.8 + text_inches(curves), max(3.8, 0.21 * len(curves))), layout="constrained")
        add_legend(figure, {name: name for name in best_first}, order, "outside right center", 1)
    axes = figure.subplots()
    draw_lines(axes, grid, curves, order)
    axes.grid(color="0.92")
    axes.set(xlabel="Evaluations", ylabel="Share of roots found", ylim=(0, 1.02))
    return figure


def _folded(label: str, characters: int) -> str:
    return textwrap.fill(label, characters, break_on_hyphens=False)


def _text_lines(labels: Sequence[str]) -> list[str]:
    return [line for label in labels for line in label.splitlines()]


def convergence(
    grid: Floats, panels: Mapping[str, Mapping[str, Floats]], order: Mapping[str, int], budgets: Mapping[str, int]
) -> Figure:
    columns = min(len(panels), 4)
    rows = math.ceil(len(panels) / columns)
    legend_columns = max(1, int(7 / (0.6 + text_inches(order))))
    legend_rows = math.ceil(len(order) / legend_columns)
    width = max(7.5, 2.4 * columns)
    row_height = 2.9 if rows == 1 else 1.9
    column_width = (width - 0.3) / columns
    figure = Figure((width, 0.4 + row_height * rows + 0.2 * legend_rows))

    for position, (problem, curves) in enumerate(panels.items()):
        row, column = divmod(position, columns)
        left = 0.7 + column * column_width
        bottom = 0.45 + (rows - 1 - row) * row_height
        axes = new_panel(figure, left, bottom, column_width - 0.55, row_height - 0.5, problem)
        _draw_igd(axes, grid, curves, order, budgets[problem])
        is_lowest = position >= len(panels) - columns
        axes.set_ylabel("Median IGD" if column == 0 else "")
        axes.set_xlabel("Evaluations" if is_lowest else "")
        finish_panel(figure, axes, has_grid=True)
    add_legend(figure, {name: name for name in order}, order, "upper center", legend_columns)
    return figure


def _draw_igd(axes: Axes, grid: Floats, curves: Mapping[str, Floats], order: Mapping[str, int], budget: int) -> None:
    """Draws one panel of IGD curves, from just before the first value to the budget."""
    first_defined = np.isfinite(list(curves.values())).any(axis=0).argmax()
    middle = len(grid) // 2
    start = min(max(first_defined - 1, 0), middle)
    stop = max(np.searchsorted(grid, budget) + 1, middle + 2)
    logarithms = {name: np.log10(np.maximum(values[start:stop], 1e-17)) for name, values in curves.items()}
    draw_lines(axes, grid[start:stop], logarithms, order)

    # Each axis needs two ticks, to give its scale.
    first, last = axes.get_xlim()
    axes.set_xlim(min(first, math.floor(last) - 1), last)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, math.floor(low + 0.2), high - 1.1), max(high, math.floor(low) + 1.1))
    label_as_powers(axes.yaxis)


def draw_lines(axes: Axes, grid: Floats, curves: Mapping[str, Floats], order: Mapping[str, int]) -> None:
    for name, values in curves.items():
        i = order[name]
        is_defined = np.isfinite(values)
        # A point with no neighbour makes no line. A solver that answers only at the end has one, on the panel's edge.
        is_alone = is_defined & (np.convolve(is_defined, [1, 0, 1], "same") == 0)
        axes.plot(
            np.log10(grid),
            np.where(is_defined, values, np.nan),
            linewidth=1.1,
            markersize=3.5,
            markevery=is_alone | (np.arange(len(values)) % 6 == i % 6),
            clip_on=False,
            in_layout=False,
            **line_style(i),
        )
    axes.set_xlim(*np.log10(grid[[0, -1]]))
    label_as_powers(axes.xaxis)


def label_as_powers(axis: Axis) -> None:
    """Labels logarithms on a linear axis as powers. Matplotlib's log axes are slow and need mathtext."""
    axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda power, _: written_power(power)))


def written_power(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS)


def add_legend(
    figure: Figure, labels: Mapping[str, str], order: Mapping[str, int], place: str, columns: int, **style: Any
) -> None:
    """Adds a legend of lines. `labels` has the text for each name."""
    handles = [Line2D([], [], linewidth=1.1, markersize=4, **line_style(order[name])) for name in labels]
    legend = figure.legend(handles, ["."] * len(labels), loc=place, ncols=columns, handlelength=3, **style)
    for text, label in zip(legend.get_texts(), labels.values()):
        text.set_text(label)  # given directly, a label that starts with an underscore may be dropped
