"""The figures of a grid of settings, and of a solver's variants."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nesdist.analysis.figures.drawing import COLOURS, COLUMN, ink_on, text_inches
from nesdist.analysis.statistics.shares import Estimate
from nesdist.support.types import Floats

_MOST_TICKS = 25
_LONGEST_NAME = 20  # characters in a line
_POINTS: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.1, "markersize": 4, "capsize": 2}


def changes_from_base(changes: Mapping[str, Estimate], label: str) -> Figure:
    """Draws each variant's change from its base, with its interval, at the width of a column."""
    names = [textwrap.fill(name, _LONGEST_NAME, break_on_hyphens=False) for name in changes]
    lines = max(len(name.splitlines()) for name in names)
    figure = Figure((COLUMN, 0.75 + (0.08 + 0.14 * lines) * len(names)), layout="constrained")
    axes = figure.subplots()
    mean, low, high = np.array(list(changes.values())).T
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.errorbar(mean, range(len(names)), xerr=_bars(mean, low, high), fmt="o", **_POINTS)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    axes.locator_params("x", nbins=5)
    axes.grid(color="0.92")
    return figure


def _bars(mean: Any, low: Any, high: Any) -> Floats:
    return np.maximum([mean - low, high - mean], 0)


def effect_line(scores: pd.DataFrame, label: str) -> Figure:
    """Draws a score and its interval against one setting, whose values stand at equal distances whatever they are."""
    step = math.ceil(len(scores) / _MOST_TICKS)
    names = list(scores.index[::step])
    figure = Figure((max(COLUMN, 1 + text_inches(names) * len(names)), 2.6), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(range(len(scores)), scores["mean"], _bars(*scores.to_numpy().T), fmt="o-", **_POINTS)
    axes.set_xticks(range(0, len(scores), step), names)
    axes.set(xlabel=scores.index.name, ylabel=label)
    axes.grid(color="0.92")
    return figure


def effect_map(scores: pd.DataFrame, label: str, lower_is_better: bool) -> Figure:
    """Draws a score against two settings as a heat map, in which bright is good."""
    rows, columns = scores.shape
    width = 1.7 + text_inches(scores.index) + max(0.6, text_inches(scores.columns)) * max(columns, 3)
    figure = Figure((width, max(0.075 * len(label) + 0.5, 0.8 + 0.35 * max(rows, 5))), layout="constrained")
    axes = figure.subplots()
    numbers = scores.to_numpy(float)
    colours = "cividis_r" if lower_is_better else "cividis"
    mesh = axes.pcolormesh(np.ma.masked_invalid(numbers), edgecolors="white", linewidth=0.5, cmap=colours)
    figure.colorbar(mesh, label=label)
    for (i, j), number in np.ndenumerate(numbers):
        text = "–" if math.isnan(number) else f"{number:.3f}"
        axes.text(
            j + 0.5, i + 0.5, text, ha="center", va="center", fontsize=8, color=ink_on(mesh, number), in_layout=False
        )
    axes.set_xticks(np.arange(columns) + 0.5, list(scores.columns))
    axes.set_yticks(np.arange(rows) + 0.5, list(scores.index))
    axes.set(xlabel=scores.columns.name, ylabel=scores.index.name)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure
