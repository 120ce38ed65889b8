"""A solver's points at several moments of one run, over a contour map of the system (Song et al. 2020, figs. 5-8)."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from nesdist.analysis.figures.drawing import COLOURS, COLUMN
from nesdist.equations.machine import CompiledSystem
from nesdist.problems.problem import Problem
from nesdist.support.types import Floats

_SIDE = 90  # points of the map along each variable
_LEVELS = np.linspace(0.04, 0.92, 7)  # the shares of the box that lie below each contour


def snapshots(problem: Problem, roots: Floats, moments: Sequence[tuple[int, Floats]], name: str) -> Figure:
    """Draws the first two variables of each moment's points. Only a system of two that is text has a map."""
    columns = min(len(moments), 2)
    rows = math.ceil(len(moments) / columns)
    figure = Figure((COLUMN, 0.65 + rows * 3.1 / columns), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    (horizontal, across), (vertical, up), *_ = problem.box.items()
    contours = _contours(problem)
    for axes, (evaluations, points) in zip(panels.flat, moments):
        if contours:
            axes.contour(*contours, colors="0.75", linewidths=0.5)
        handles = axes.plot(*roots.T[:2], "o", color="black", markerfacecolor="none", markersize=6.5)
        handles += axes.plot(*points.T[:2], ".", color=COLOURS[1], markersize=3.5)
        axes.set_title(f"{evaluations:,} evaluations", fontsize=8)
        axes.set(xlim=_widened(across), ylim=_widened(up), xlabel=horizontal, ylabel=vertical)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
        axes.spines[:].set_visible(True)
        axes.label_outer()
    for unused in panels.flat[len(moments) :]:
        unused.set_visible(False)
    legend = figure.legend(handles, ["roots", "."], loc="outside lower center", ncols=2, fontsize=8)
    legend.get_texts()[1].set_text(name)  # given directly, a label that starts with an underscore may be dropped
    return figure


def _widened(side: tuple[float, float]) -> Floats:
    """A side of the box with a margin, so that a point on its edge is seen whole."""
    return side + np.ptp(side) * np.array([-0.05, 0.05])


def _contours(problem: Problem) -> tuple[Floats, ...]:
    """The two axes, the logarithm of the sum of squares, and its levels; or nothing if there is no map."""
    if problem.function or len(problem.box) != 2:
        return ()
    x, y = (np.linspace(low, high, _SIDE) for low, high in problem.box.values())
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        heights = np.log(np.square(CompiledSystem(problem.equations, problem.box).residuals(points)).sum(axis=1))
    finite = heights[np.isfinite(heights)]
    if not len(finite) or not np.ptp(finite):
        return ()
    return x, y, np.ma.masked_invalid(heights.reshape(_SIDE, _SIDE)), np.unique(np.quantile(finite, _LEVELS))
