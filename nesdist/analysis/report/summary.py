"""Statistics over the runs of a study, as frames with a row for each problem and a column for each algorithm."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from nesdist.analysis.report.independence import seeded_copies
from nesdist.analysis.report.options import FEATURES
from nesdist.analysis.scoring.measures import BEST_KNOWN, MEASURES, Measure
from nesdist.analysis.scoring.scores import Scores
from nesdist.analysis.scoring.study import Study
from nesdist.analysis.statistics.basics import ALPHA
from nesdist.analysis.statistics.pairs import Runs
from nesdist.analysis.statistics.printed import PrintedDigits
from nesdist.analysis.statistics.ranks import Comparison, compare, rank_sums
from nesdist.analysis.statistics.shares import share_interval
from nesdist.analysis.tables.papers import Published
from nesdist.support.types import Flags, Floats

TUNED = "tuned on"


class RankSum(NamedTuple):
    outcome: str  # "win", "tie" or "loss", for the control
    effect: float


class _Moments(NamedTuple):
    """What the interval of a share is computed from, by problem and algorithm."""

    mean: pd.DataFrame
    variance: pd.DataFrame  # of that mean
    runs: pd.DataFrame


class Summary:
    def __init__(self, study: Study, scores: Scores) -> None:
        self.study = study
        self.scores = scores
        self.groups = scores.trials.groupby(["problem", "algorithm"], sort=False)
        scored = {label for _, label in scores.progress}
        self.labels = [label for label in study.solvers if label in scored]  # of the algorithms that have runs
        self.order = {label: study.places[label] for label in self.labels}  # the number of each one's colour
        self.published = Published()
        self._frames: dict[tuple[str, str], pd.DataFrame] = {}
        self._rank_sums: dict[tuple[str, str], dict[tuple[str, str], RankSum]] = {}

    @cached_property
    def headline(self) -> Measure:
        """The first of RR, IGD and the maximum residual that is defined on two thirds of the problems."""
        needed = 2 / 3 * self.scores.trials["problem"].nunique()
        return MEASURES[next(key for key in ("rr", "igd", "max_residual") if len(self.frame(key)) >= needed)]

    def on(self, problems: Collection[str]) -> "Summary":
        part = Summary(self.study.on(problems), self.scores.on(problems))
        part.published = self.published
        return part

    def problem_label(self, problem: str, measure: Measure) -> str:
        is_provisional = measure.needs_reference and self.scores.references[problem].kind == "best known"
        marks = [BEST_KNOWN] * is_provisional + [TUNED] * (problem in self.study.tuned_on)
        return f"{problem} ({', '.join(marks)})" if marks else problem

    def features(self, problem: str) -> dict[str, float]:
        """A problem's numbers of variables and of reference roots. The second is NaN if they cannot be counted."""
        reference = self.scores.references[problem]
        is_counted = len(reference.roots) or self.study.problems[problem].roots is not None
        roots = len(reference.roots) if is_counted else np.nan
        return dict(zip(FEATURES, [len(self.study.problems[problem].box), roots]))

    def frame(self, key: str, statistic: str = "mean") -> pd.DataFrame:
        """A statistic over runs, by problem and algorithm. Problems on which it is never defined are left out."""
        if (key, statistic) not in self._frames:
            self._frames[key, statistic] = self._aggregate(key, statistic)
        return self._frames[key, statistic].copy()

    def means(self, key: str) -> pd.DataFrame:
        """The means of a measure by problem: ours, and then the published columns."""
        ours = self.frame(key)
        if key not in self.published.values:
            return ours
        return ours.join(self.published.values[key].reindex(ours.index).dropna(axis=1, how="all"))

    def precisions(self, measure: Measure) -> dict[str, PrintedDigits]:
        return self.published.precisions.get(measure.key, {})

    def compare(self, measure: Measure, control: str | None, key: str = "") -> Comparison:
        """Compares the algorithms by a measure. With `key`, that column of the scores stands in for ours."""
        means = self.means(measure.key)
        if key:
            means[self.labels] = self.frame(key)
        stored_names = {name: problem.table["name"] for name, problem in self.study.problems.items()}
        readings = self._readings(key or measure.key, measure)
        control = control if control in means else None
        return compare(means, measure.lower_is_better, control, self.precisions(measure), readings, stored_names)

    def control_with_runs(self, comparison: Comparison) -> str:
        """The control, or the best of ours if that is a published column, which has no runs to test."""
        return next(label for label in [comparison.control, *comparison.ranks] if label in self.labels)

    def intervals(self, share: Measure) -> tuple[Floats, Floats]:
        """The low and the high ends of each mean's interval, laid out as the frame of means is."""
        return share_interval(*(frame.to_numpy() for frame in self._moments(share)))

    def overall_intervals(self, share: Measure, problems: Sequence[str]) -> pd.DataFrame:
        """Each algorithm's interval for its mean over these problems, from the randomness of runs alone."""
        mean, variance, runs = (frame.loc[problems] for frame in self._moments(share))
        count = len(problems)
        low, high = share_interval(mean.mean(), variance.sum(skipna=False) / count**2, runs.min() * count)
        return pd.DataFrame({"low": low, "high": high}, index=mean.columns)

    def runs(self, measure: Measure) -> dict[str, dict[str, Floats]]:
        """The cost of each run that has one, by problem and algorithm."""
        return self._runs(measure.as_costs(self.scores.trials[measure.key].to_numpy()))

    def rank_sums(self, measure: Measure, control: str) -> dict[tuple[str, str], RankSum]:
        """The rank-sum test of the control's runs against each opponent's, on each problem where both have runs."""
        if (measure.key, control) not in self._rank_sums:
            contests = self._contests(measure, control)
            results = [_rank_sum(p, effect) for p, effect in rank_sums(list(contests.values()))]
            self._rank_sums[measure.key, control] = dict(zip(contests, results))
        return self._rank_sums[measure.key, control]

    def _aggregate(self, key: str, statistic: str) -> pd.DataFrame:
        grouped = self.groups[key]
        values = grouped.agg(statistic)
        if statistic == "mean":
            values = values.mask(grouped.max() == np.inf, np.inf)  # compensated sums make NaN of infinity
        counts = grouped.count()
        defined = {problem for problem, _ in counts.index[counts > 0]}
        rows = [name for name in self.study.problems if name in defined]
        return values.unstack().reindex(index=rows, columns=self.labels).astype(float)

    def _moments(self, share: Measure) -> _Moments:
        runs = self.frame(share.key, "count")
        return _Moments(self.frame(share.key), self.frame(share.key, "var") / runs, runs)

    def _contests(self, measure: Measure, control: str) -> dict[tuple[str, str], tuple[Floats, Floats]]:
        return {
            (problem, label): (samples[control], sample)
            for problem, samples in self.runs(measure).items()
            for label, sample in samples.items()
            if label != control and control in samples
        }

    def _runs(self, costs: Floats) -> dict[str, dict[str, Floats]]:
        """Sorts a cost for each trial by problem and algorithm, leaving out those that are NaN."""
        runs: dict[str, dict[str, Floats]] = defaultdict(dict)
        for (problem, label), rows in self.groups.indices.items():
            if len(sample := costs[rows][~np.isnan(costs[rows])]):
                runs[problem][label] = sample
        return runs

    def _readings(self, key: str, measure: Measure) -> list[Runs]:
        """The runs that a verdict must hold for: those that have a value, and again with failed ones as the worst."""
        costs = np.where(self._is_copy, np.nan, measure.as_costs(self.scores.trials[key].to_numpy()))
        as_scored = self._runs(costs)

        trials = self.scores.trials
        unscored = trials[trials[key].isna() & (trials["ending"] == "failed")]
        lost = [*zip(unscored["problem"], unscored["algorithm"]), *self._lost]
        if not lost:
            return [as_scored]
        at_worst = {problem: dict(samples) for problem, samples in as_scored.items()}
        for (problem, label), count in Counter(lost).items():
            if problem in at_worst:
                at_worst[problem][label] = np.append(at_worst[problem].get(label, []), [np.inf] * count)
        return [as_scored, at_worst]

    @cached_property
    def _is_copy(self) -> Flags:
        return seeded_copies(self.study, self.scores)

    @cached_property
    def _lost(self) -> list[tuple[str, str]]:
        """The problem and the algorithm of each failed trial that has no score."""
        pairs = [(cell.problem, cell.algorithm) for cell in self.study.cells()]
        return [pair for pair in pairs for _, failure in self.study.failures(*pair) if not failure.is_scored]


def _rank_sum(p: float, effect: float) -> RankSum:
    if p >= ALPHA:
        return RankSum("tie", effect)
    return RankSum("win" if effect > 0.5 else "loss", effect)
