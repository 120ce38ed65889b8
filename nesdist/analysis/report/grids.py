"""The effect of each setting of a grid."""

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from nesdist.analysis.figures import settings
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report.document import Section
from nesdist.analysis.report.pictures import paged
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Rows, Table
from nesdist.analysis.scoring.measures import Measure
from nesdist.analysis.statistics.ranks import Comparison, ranks_of
from nesdist.analysis.statistics.shares import mean_over_cells
from nesdist.results.manifest import Solver
from nesdist.support.sequences import distinct
from nesdist.support.words import plural, written_value

_MOST_MAPS = 6  # for one grid: all the pairs of four settings


def grid_sections(summary: Summary, headline: Measure) -> list[Section]:
    sections = []
    for number, (family, members) in enumerate(summary.study.grids().items(), 1):
        varied = members[0].varied
        solvers = [solver for solver in members if solver.label in summary.labels and solver.varied == varied]
        problems = summary.frame(headline.key)[[solver.label for solver in solvers]].dropna().index
        if len(solvers) > 1 and len(problems):
            trials = summary.scores.trials
            is_own = trials["problem"].isin(problems) & trials["algorithm"].isin([solver.label for solver in solvers])
            effects = _Effects(f"grid-{number}", solvers, trials[is_own].dropna(subset=headline.key), headline)
            sections.append(Section(family, [effects.table(), *effects.line(), *effects.maps()]))
    return sections


def grid_notes(summary: Summary, comparison: Comparison) -> Iterator[str]:
    """Says where a grid's best point is chosen on the problems that rank it."""
    study = summary.study
    sizes = Counter(solver.family for job in study.manifests for solver in job.solvers.values())
    for family, members in study.grids().items():
        labels = {solver.label for solver in members}
        best = next((label for label in comparison.ranks if label in labels), None)
        if best and len(labels) > 1:
            yield (
                f"The best point of the grid of {family}, which is {best}, was picked on the same problems that rank "
                "it, so its figures are likely to flatter it."
            )
        elif best and sizes[family] > 1 and not study.tuned_on:
            yield (
                f"{best} is one point of a grid of {sizes[family]} that was run on these same problems. If it was "
                "picked for its results, its figures are likely to flatter it."
            )


class _Effects:
    """The effects of a grid's settings. For a measure that is no share, the runs on each problem are ranked."""

    def __init__(self, name: str, solvers: list[Solver], trials: pd.DataFrame, measure: Measure) -> None:
        self._name = name  # of the files
        self._family = solvers[0].family
        self._labels = np.array([solver.label for solver in solvers])
        self._scale = (1.0, 0.0)  # from the shares to what is shown
        shares = trials[measure.key]
        if not measure.is_share:
            costs = pd.Series(measure.as_costs(shares)).groupby(trials["problem"])
            shares = (costs.transform(lambda own: ranks_of(own.to_numpy())) - 0.5) / costs.transform("size")
            self._scale = (len(solvers), 0.5)  # so that combinations whose runs do not overlap have ranks 1, 2, 3...
            measure = Measure("rank", f"rank by {measure.name} within the grid", "", "count", lower_is_better=True)
        self._shares = trials[["problem", "algorithm"]].assign(share=shares)
        self._measure = measure
        means = self._shares.pivot_table("share", "problem", "algorithm").mean()[self._labels]
        self._scores = self._scale[0] * means + self._scale[1]  # of each combination
        self._title = f"Mean {measure.name}"
        self._over = f"over {plural(trials['problem'].nunique(), 'problem')}"
        values = {setting: _values(solvers, setting) for setting in solvers[0].varied}
        self._axes = {setting: column for setting, column in values.items() if len(column.categories) > 1}

    def _estimates(self, setting: str) -> pd.DataFrame:
        """The mean and its interval for each value of a setting."""
        values = self._axes[setting]
        estimates = []
        for value in values.categories:
            own = self._shares[self._shares["algorithm"].isin(self._labels[values == value])]
            estimates.append(mean_over_cells(own.groupby(["problem", "algorithm"])["share"]).scaled(*self._scale))
        return pd.DataFrame(estimates, values.categories.rename(setting))

    def table(self) -> Table:
        style = self._measure.style
        rows: Rows = []
        for setting, values in self._axes.items():
            estimates = self._estimates(setting)
            for value, group in self._scores.groupby(values, observed=True):
                mean, low, high = estimates.loc[value]
                others = estimates.drop(value)
                is_best = high < others["low"].min() if self._measure.lower_is_better else low > others["high"].max()
                ends = [Number(number, style) for number in (group.min(), group.max(), low, high)]
                rows.append([setting, value, Number(mean, style, bool(is_best)), *ends])
        title = f"{self._title} by each setting of {self._family}"
        note = (
            f"Each is a mean {self._over}. The least and greatest are among the combinations that have that value. "
            "From and to give the mean's 95% interval, and a mean is bold only if that is clear of all the others."
        )
        return Table(self._name, title, ["setting", "value", "mean", "least", "greatest", "from", "to"], rows, note)

    def line(self) -> Iterator[Picture]:
        if len(self._axes) == 1:
            (setting,) = self._axes
            caption = f"{self._title} of {self._family} {self._over}, against {setting}, with 95% intervals."
            yield Picture(self._name, caption, partial(settings.effect_line, self._estimates(setting), self._title))

    def maps(self) -> Iterator[Picture]:
        over = f"{self._over} and the other settings" if len(self._axes) > 2 else self._over
        pairs = itertools.islice(itertools.combinations(self._axes, 2), _MOST_MAPS)
        for page, (down, across) in enumerate(pairs, 1):
            groups = self._scores.groupby([self._axes[down], self._axes[across]], observed=False)
            means = groups.mean().unstack().rename_axis(index=down, columns=across)
            caption = f"{self._title} of {self._family} {over}, by {down} and {across}."
            draw = partial(settings.effect_map, means, self._title, self._measure.lower_is_better)
            yield Picture(paged(f"{self._name}-heat-map", page), caption, draw)


def _values(solvers: list[Solver], setting: str) -> pd.Categorical:
    """A setting's value for each solver, as text: numbers are in ascending order, and others in the grid's."""
    values = [solver.settings[setting] for solver in solvers]
    ordered = sorted(values) if all(isinstance(value, int | float) for value in values) else values
    return pd.Categorical([written_value(value) for value in values], distinct(map(written_value, ordered)))
