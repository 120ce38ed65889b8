"""The tables of each measure, by problem and algorithm."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.scoring.measures import BEST_KNOWN, MEASURES, Measure
from nesdist.analysis.scoring.scores import Scores
from nesdist.analysis.scoring.study import Study
from nesdist.analysis.statistics.printed import Precision, at_common_precision
from nesdist.analysis.statistics.ranks import ALPHA, Comparison, compare, levels, rank_sums
from nesdist.analysis.statistics.shares import share_interval
from nesdist.analysis.tables.papers import Published
from nesdist.support.words import listing, plural


class RankSum(NamedTuple):
    outcome: str  # "win", "tie" or "loss", for the control
    effect: float


class Summary:
    """Statistics over runs, as frames with a row for each problem and a column for each algorithm."""

    def __init__(self, study: Study, scores: Scores) -> None:
        self.study, self.scores = study, scores
        self.groups = scores.trials.groupby(["problem", "algorithm"], sort=False)
        scored = {label for _, label in scores.progress}
        self.labels = [label for label in study.solvers if label in scored]
        self.published = Published()
        self._frames: dict[tuple[str, str], pd.DataFrame] = {}
        self._rank_sums: dict[tuple[str, str], dict[tuple[str, str], RankSum]] = {}

    def frame(self, key: str, statistic: str = "mean") -> pd.DataFrame:
        """Problems for which the measure is never defined are left out."""
        if (key, statistic) not in self._frames:
            self._frames[key, statistic] = self._aggregate(key, statistic)
        return self._frames[key, statistic].copy()

    def _aggregate(self, key: str, statistic: str) -> pd.DataFrame:
        grouped = self.groups[key]
        values = grouped.agg(statistic)
        if statistic == "mean":
            values = values.mask(grouped.max() == np.inf, np.inf)  # compensated sums make NaN of infinity
        defined = set(grouped.count().loc[lambda counts: counts > 0].index.get_level_values("problem"))
        rows = [name for name in self.study.problems if name in defined]
        return values.unstack().reindex(index=rows, columns=self.labels).astype(float)

    def means(self, key: str) -> pd.DataFrame:
        """Ours, and then the published columns."""
        ours, theirs = self.frame(key), self.published.values.get(key)
        return ours if theirs is None else ours.join(theirs.reindex(ours.index).dropna(axis=1, how="all"))

    def compare(self, measure: Measure, control: str | None) -> Comparison:
        means, precisions = self.means(measure.key), self.published.precisions.get(measure.key)
        return compare(means, measure.lower_is_better, control if control in means else None, precisions)

    def means_note(self, key: str) -> str:
        note = "The best is in bold." + " A run that returns no point has an infinite IGD." * (key == "igd")
        if key in ("rr", "sr") and (means := self.means(key)).isna().any(axis=None):
            note += f" The means are over the {plural(len(means.dropna()), 'problem')} that every column has."
        imported = self.study.imported
        return note + f" Imported, with evaluations unverified: {listing(imported)}." * bool(imported)

    @cached_property
    def headline(self) -> Measure:
        """The first of RR, IGD and the maximum residual that is defined on two thirds of the problems."""
        needed = 2 / 3 * self.scores.trials["problem"].nunique()
        return MEASURES[next(key for key in ("rr", "igd", "max_residual") if len(self.frame(key)) >= needed)]

    def problem_label(self, problem: str, key: str) -> str:
        provisional = self.scores.references[problem].kind == "best known" and key in (
            "rr",
            "sr",
            "qr",
            "igd",
            "nof",
        )
        return f"{problem} ({BEST_KNOWN})" if provisional else problem

    def file_table(self) -> Table:
        keys = ["rr", "sr", "qr", "igd", "nof", "roots_found"]
        frames = {key: self.frame(key).replace(np.inf, np.nan).reindex(list(self.study.problems)) for key in keys}
        means = {key: frame.to_dict("index") for key, frame in frames.items()}
        runs, rows = self.groups.size(), list[list[Entry]]()
        for cell in self.study.cells():
            count, kind = (
                runs.get((cell.problem, cell.algorithm), 0),
                self.scores.references[cell.problem].kind,
            )
            values = (Number(means[key][cell.problem][cell.algorithm] if count else math.nan) for key in keys)
            rows.append([cell.problem, cell.algorithm, Number(count), *values, kind.replace("best known", BEST_KNOWN)])
        return Table("summary", "Means over runs", ["problem", "algorithm", "runs", *keys, "reference"], rows)

    def means_table(self, measure: Measure) -> Table:
        means, precisions = self.means(measure.key), self.published.precisions.get(measure.key, {})
        rows: list[list[Entry]] = [
            [self.problem_label(name, measure.key), *marked(row, measure, precisions=precisions)]
            for name, row in means.iterrows()
        ]
        if measure.key in ("rr", "sr"):
            rows.append(["Mean", *marked(means.dropna().mean(), measure)])
        return Table(measure.key, f"Mean {measure.name}", ["problem", *means], rows, self.means_note(measure.key))

    def spread_table(self, measure: Measure) -> Table:
        best, worst = ("min", "max") if measure.lower_is_better else ("max", "min")
        statistics = {"best": best, "median": "median", "mean": "mean", "worst": worst, "std": "std"}
        frames = {name: self.frame(measure.key, statistic) for name, statistic in statistics.items()}
        rows: list[list[Entry]] = [
            [
                self.problem_label(problem, measure.key),
                name,
                *marked(frame.loc[problem], measure, name != "std"),
            ]
            for problem in frames["mean"].index
            for name, frame in frames.items()
        ]
        note = "The standard deviation is that of a sample."
        return Table(f"{measure.key}-spread", f"{measure.name} over runs", ["problem", "", *self.labels], rows, note)

    def interval_table(self, measure: Measure) -> Table:
        mean, variance, runs, most = self._moments(measure.key)
        low, high = share_interval(mean.to_numpy(), variance.to_numpy(), runs.to_numpy(), most.to_numpy())
        rows: list[list[Entry]] = [
            [self.problem_label(problem, measure.key), end, *map(Number, bounds[i])]
            for i, problem in enumerate(mean.index)
            for end, bounds in (("from", low), ("to", high))
        ]
        title = f"95% confidence intervals for {measure.name}"
        return Table(f"{measure.key}-intervals", title, ["problem", "", *self.labels], rows)

    def overall_intervals(self, key: str, problems: Sequence[str]) -> pd.DataFrame:
        """The mean over these very problems and its interval, which reflects the randomness of runs alone."""
        mean, variance, runs, most = (frame.loc[problems] for frame in self._moments(key))
        low, high = share_interval(mean.mean(), variance.sum() / len(mean) ** 2, runs.min() * len(runs), most.sum())
        return pd.DataFrame({"mean": mean.mean(), "low": low, "high": high})

    def _moments(self, key: str) -> tuple[pd.DataFrame, ...]:
        """The mean, its variance, the runs, and the number of yes-or-no outcomes behind it."""
        runs = self.frame(key, "count")
        roots = [len(self.scores.references[problem].roots) if key == "rr" else 1 for problem in runs.index]
        return self.frame(key), self.frame(key, "var") / runs, runs, runs.mul(roots, axis=0)

    def rank_sums(self, measure: Measure, control: str) -> dict[tuple[str, str], RankSum]:
        """By problem and opponent, wherever both have runs."""
        if (measure.key, control) not in self._rank_sums:
            costs = self.scores.trials[measure.key].to_numpy() * (1 if measure.lower_is_better else -1)
            samples = {pair: costs[rows][~np.isnan(costs[rows])] for pair, rows in self.groups.indices.items()}
            contests = {
                (problem, label): (own, other)
                for (problem, label), other in samples.items()
                if label != control and len(other) and len(own := samples.get((problem, control), other[:0]))
            }
            self._rank_sums[measure.key, control] = {
                pair: RankSum("tie" if p >= ALPHA else "win" if effect > 0.5 else "loss", effect)
                for pair, (p, effect) in zip(contests, rank_sums(list(contests.values())))
            }
        return self._rank_sums[measure.key, control]

    def rank_sum_table(self, measure: Measure, control: str) -> Table:
        tests, others = self.rank_sums(measure, control), [label for label in self.labels if label != control]
        texts = {pair: f"{test.outcome} {test.effect:.2f}" for pair, test in tests.items()}
        rows: list[list[Entry]] = [
            [self.problem_label(problem, measure.key), *(texts.get((problem, label), "–") for label in others)]
            for problem in self.frame(measure.key).index
        ]
        tally = Counter((label, test.outcome) for (_, label), test in tests.items())
        counts = (", ".join(str(tally[label, outcome]) for outcome in ("win", "tie", "loss")) for label in others)
        rows.append(["Wins, ties, losses", *counts])
        note = (
            f"A win is for {control}, at p < {ALPHA} in a two-sided rank-sum test, not adjusted for the number of "
            f"tests. The number is Vargha and Delaney's A: the chance that a run of {control} is the better one."
        )
        title = f"{measure.name}, problem by problem: {control} against each other algorithm"
        return Table(f"{measure.key}-rank-sum", title, ["problem", *others], rows, note)

    def cost_table(self) -> Table:
        successes = self.frame("sr", "sum")
        costs, counted = (self.frame("cost", how).reindex_like(successes) for how in ("sum", "count"))
        expected = (costs / successes).mask(successes == 0, np.inf).where(counted == self.frame("sr", "count"))
        style = Measure("sr", "", "", True, ",.0f")
        rows: list[list[Entry]] = [
            [self.problem_label(problem, "sr"), *marked(row, style)] for problem, row in expected.iterrows()
        ]
        note = (
            "The evaluations of all runs, each counted until it held every root, divided by the successful runs. "
            "An algorithm that returns a population is seen only at its checkpoints, so its figure is an upper bound."
        )
        return Table(
            "expected-evaluations",
            "Expected evaluations to find all roots",
            ["problem", *self.labels],
            rows,
            note,
        )


def marked(
    values: pd.Series, measure: Measure, mark: bool = True, precisions: Mapping[str, Precision] | None = None
) -> list[Number]:
    compared = at_common_precision(values.to_frame().T, precisions).iloc[0] if precisions else values
    costs = compared.to_numpy(float) * (1 if measure.lower_is_better else -1)
    best = np.isfinite(costs) & (levels(np.where(np.isnan(costs), np.inf, costs)) == 0) & (mark and len(costs) > 1)
    return [Number(value, measure.style, bool(is_best)) for value, is_best in zip(values, best)]
