"""Which figures a report has, with their names and captions. `analysis.figures` draws them."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from nesdist.analysis.figures import comparisons
from nesdist.analysis.figures.courses import Panel, Scale, courses
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.figures.portraits import found_portrait
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.scoring.measures import RR, Measure
from nesdist.analysis.scoring.scorer import RADII
from nesdist.analysis.statistics.basics import ALPHA
from nesdist.analysis.statistics.ranks import Comparison
from nesdist.analysis.statistics.units import counted
from nesdist.analysis.statistics.verdict import groups, has_all_groups, nemenyi_groups
from nesdist.problems.suite.names import family_named, instance_named
from nesdist.support.types import Floats

PANELS = 12  # to a figure
BANDS = "A line is the median over runs, and its band holds the middle half of them."

_MAP_ROWS = 70
_LEAST_SHOWN = 10  # counts of the grid, in a figure of convergence


def paged(name: str, page: int) -> str:
    return name if page == 1 else f"{name}-{page}"


def rank_diagram(comparison: Comparison, measure: str, nemenyi: bool) -> Iterator[Picture]:
    if len(comparison.ranks) < 2 or not comparison.complete:
        return
    title = "Mean rank (1 is best)"
    if nemenyi:
        bars = nemenyi_groups(comparison)
        title += f". Critical difference: {comparison.critical_difference:.2f}"
        joined = "that Nemenyi's test, which is not the verdict's, does not tell apart"
    else:
        bars = groups(comparison)
        joined = "that the verdict's test does not tell apart"
        if not has_all_groups(comparison):
            joined += f" from {comparison.control}"
    caption = f"Mean ranks by {measure}. A bar joins, with a dot for each, algorithms {joined} at {ALPHA}."
    if not bars:
        caption += " There is none."
    yield Picture("critical-difference", caption, partial(comparisons.rank_diagram, comparison.ranks, bars, title))


def roots_found(summary: Summary, comparison: Comparison) -> Iterator[Picture]:
    problems = list(summary.frame(RR.key).dropna().index)
    if not problems:
        return
    curves = {}
    for label in comparison.ranks:
        if label in summary.labels:
            curve = np.mean([summary.scores.progress[name, label].share for name in problems], axis=0)
            if not np.isnan(curve).any():
                curves[label] = curve
    if curves:
        caption = (
            f"The share of roots that a run would have returned if stopped early: the mean over runs and "
            f"{counted(problems)}. Populations are seen only at their checkpoints."
        )
        draw = partial(comparisons.share_found, summary.scores.grid, curves, summary.order)
        yield Picture("roots-found", caption, draw)


def heat_maps(summary: Summary, headline: Measure, comparison: Comparison) -> Iterator[Picture]:
    """Yields heat maps of the headline measure, or of RR if that is a count, which no one scale suits."""
    measure = headline if headline.lower_is_better or headline.is_share else RR
    means = summary.means(measure.key).filter(items=list(comparison.ranks))
    means = means.rename(index=lambda problem: summary.problem_label(problem, measure))
    for page, start in enumerate(range(0, len(means), _MAP_ROWS), 1):
        draw = partial(comparisons.heat_map, means[start : start + _MAP_ROWS], measure.name, measure.is_share)
        yield Picture(paged("heat-map", page), f"Mean {measure.name} by problem and algorithm.", draw)


def igd_convergence(summary: Summary) -> Iterator[Picture]:
    scores = summary.scores
    if scores.trials["evaluations"].isna().all():
        return
    problems = [name for name in summary.frame("igd").index if not family_named(name)]
    budgets = {cell.problem: cell.budget for cell in summary.study.cells()}

    def curves(problem: str) -> dict[str, np.ndarray]:
        labels = [label for label in summary.labels if (problem, label) in scores.progress]
        return {label: scores.progress[problem, label].igd for label in labels}

    for page, start in enumerate(range(0, len(problems), PANELS), 1):
        panels = {problem: curves(problem) for problem in problems[start : start + PANELS]}
        draw = partial(comparisons.convergence, scores.grid, panels, summary.order, budgets)
        yield Picture(paged("igd-convergence", page), "IGD against evaluations: the median over runs.", draw)


def convergence(summary: Summary, name: str) -> Iterator[Picture]:
    """Yields the figure of a problem's roots and least residual against evaluations, if either is known."""
    progress = summary.scores.progress
    own = {label: progress[name, label] for label in summary.labels if (name, label) in progress}
    budget = max((summary.study.holdings[name, label][0].cell.budget for label in own), default=0)
    shown = slice(max(int(np.searchsorted(summary.scores.grid, budget)) + 1, _LEAST_SHOWN))
    grid = summary.scores.grid
    count = len(summary.scores.references[name].roots)
    roots = {label: count * curves.share_quartiles[:, shown] for label, curves in own.items()}
    residuals = {label: curves.residual_quartiles[:, shown] for label, curves in own.items()}
    panels = [
        Panel(Scale("Roots found", limits=(0, 1.04 * count), is_whole=True), _known(roots)),
        Panel(Scale("Best residual", is_logarithmic=True), _known(residuals)),
    ]
    if panels := [panel for panel in panels if panel.curves]:
        caption = (
            f"Convergence on {name}: the roots that a run has answered, and the least maximum residual of its answers "
            f"so far. {BANDS}"
        )
        draw = partial(courses, grid[shown], Scale("Evaluations", is_logarithmic=True), panels, summary.order, name)
        yield Picture(f"convergence-{file_stem(summary, name)}", caption, draw)


def _known(curves: dict[str, Floats]) -> dict[str, Floats]:
    return {label: rows for label, rows in curves.items() if not np.isnan(rows).all()}


def ratio_by_radius(summary: Summary) -> Iterator[Picture]:
    if problems := list(summary.frame(RR.key).dropna().index):
        progress = summary.scores.progress
        curves = {
            label: np.mean([progress[name, label].by_radius for name in problems], axis=0) for label in summary.labels
        }
        panel = Panel(Scale("RR", limits=(0, 1.04)), curves)
        caption = (
            f"RR against the radius within which a point finds a root: the mean over runs and {counted(problems)}."
        )
        draw = partial(courses, RADII, Scale("Radius", is_logarithmic=True), [panel], summary.order)
        yield Picture("rr-by-radius", caption, draw)


def file_stem(summary: Summary, name: str) -> str:
    """A problem's name for use in a file's. Windows and macOS take names that differ only in case for one."""
    if instance_named(name):
        return name.replace(".", "-")
    is_unique = [other.lower() for other in summary.study.problems].count(name.lower()) == 1
    if is_unique and re.fullmatch(r"[A-Za-z0-9_]+", name):
        return name
    return f"problem-{list(summary.study.problems).index(name) + 1}"


def portrait(summary: Summary, name: str, comparison: Comparison) -> Iterator[Picture]:
    """Yields the picture of a problem in two variables, with its roots and how often each was found."""
    problem = summary.study.problems[name]
    roots = summary.scores.references[name].roots
    progress = summary.scores.progress
    rates = {label: progress[name, label].root_rates for label in comparison.ranks if (name, label) in progress}
    is_blank = problem.function and not len(roots)
    if len(problem.box) != 2 or not rates or is_blank:
        return
    shown = comparison.control if comparison.control in rates else next(iter(rates))
    stem = file_stem(summary, name)
    if problem.function:
        caption = f"The roots of {name}."
    else:
        caption = f"Where the equations of {name} change sign, and its roots."
    yield Picture(f"zero-curves-{stem}", caption, partial(found_portrait, problem, roots, rates, shown))
