"""The tables that have a row for each problem and a column for each algorithm."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nesdist.analysis.report.options import FEATURES
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import GAP, Number, Rows, Table
from nesdist.analysis.scoring.measures import SR, SURPLUS_MEASURES, Measure
from nesdist.analysis.statistics.basics import ALPHA, levels
from nesdist.analysis.statistics.printed import PrintedDigits, at_common_precision
from nesdist.results.manifest import Cell
from nesdist.support.words import listing, plural

_IN_SUMMARY = ["rr", "sr", "qr", "igd", "nof", "roots_found"]


def with_best_marked(
    values: pd.Series, measure: Measure, precisions: Mapping[str, PrintedDigits] | None = None
) -> list[Number]:
    """The values as numbers, with all that tie for best marked. A lone value is not, nor a row of zeros."""
    compared = at_common_precision(values.to_frame().T, precisions).iloc[0] if precisions else values
    costs = measure.as_costs(compared.to_numpy(float))
    is_least = levels(np.where(np.isnan(costs), np.inf, costs)) == 0
    is_best = is_least & np.isfinite(costs) & (len(costs) > 1) & values.fillna(0).any()
    return [Number(value, measure.style, bool(best)) for value, best in zip(values, is_best)]


def summary_table(summary: Summary) -> Table:
    """The table of summary.csv, which has a row for each cell."""
    keys = _IN_SUMMARY + SURPLUS_MEASURES
    means = {key: summary.frame(key).replace(np.inf, np.nan).to_dict("index") for key in keys}
    runs = summary.groups.size()

    def numbers(cell: Cell, keys: list[str]) -> list[Number]:
        return [Number(means[key].get(cell.problem, {}).get(cell.algorithm, math.nan)) for key in keys]

    rows: Rows = []
    for cell in summary.study.cells():
        count = Number(runs.get((cell.problem, cell.algorithm), 0))
        reference = summary.scores.references[cell.problem].shown_kind
        first = numbers(cell, _IN_SUMMARY)
        last = numbers(cell, SURPLUS_MEASURES)
        features = map(Number, summary.features(cell.problem).values())
        rows.append([cell.problem, cell.algorithm, count, *first, reference, *last, *features])
    header = ["problem", "algorithm", "runs", *_IN_SUMMARY, "reference", *SURPLUS_MEASURES, *FEATURES]
    return Table("summary", "Means over runs", header, rows)


def means_table(summary: Summary, measure: Measure) -> Table:
    means = summary.means(measure.key)
    rows: Rows = [
        [summary.problem_label(problem, measure), *with_best_marked(values, measure, summary.precisions(measure))]
        for problem, values in means.iterrows()
    ]
    if measure.is_share:
        rows.append(["Mean", *with_best_marked(means.dropna().mean(), measure)])
    return Table(measure.key, f"Mean {measure.name}", ["problem", *means], rows, means_note(summary, measure))


def means_note(summary: Summary, measure: Measure) -> str:
    note = f"The best is in bold.{measure.note}"
    means = summary.means(measure.key)
    if measure.is_share and means.isna().any(axis=None):
        note += f" The means are over the {plural(len(means.dropna()), 'problem')} that every column has."
    if summary.study.imported:
        note += f" Imported, with evaluations unverified: {listing(summary.study.imported)}."
    return note


def spread_table(summary: Summary, measure: Measure) -> Table:
    best, worst = ("min", "max") if measure.lower_is_better else ("max", "min")
    statistics = {"best": best, "median": "median", "mean": "mean", "worst": worst}
    frames = {name: summary.frame(measure.key, statistic) for name, statistic in statistics.items()}
    rows: Rows = []
    for problem, deviations in summary.frame(measure.key, "std").iterrows():
        label = summary.problem_label(problem, measure)
        rows += [[label, name, *with_best_marked(frame.loc[problem], measure)] for name, frame in frames.items()]
        rows.append([label, "std", *(Number(value, measure.style) for value in deviations)])
    note = "The standard deviation is that of a sample."
    return Table(f"{measure.key}-spread", f"{measure.name} over runs", ["problem", "", *summary.labels], rows, note)


def interval_table(summary: Summary, share: Measure) -> Table:
    rows: Rows = []
    for problem, lows, highs in zip(summary.frame(share.key).index, *summary.intervals(share)):
        label = summary.problem_label(problem, share)
        rows.append([label, "from", *map(Number, lows)])
        rows.append([label, "to", *map(Number, highs)])
    title = f"95% confidence intervals for {share.name}"
    return Table(f"{share.key}-intervals", title, ["problem", "", *summary.labels], rows)


def rank_sum_table(summary: Summary, measure: Measure, control: str) -> Table:
    tests = summary.rank_sums(measure, control)
    others = [label for label in summary.labels if label != control]
    texts = {pair: f"{test.outcome} {test.effect:.2f}" for pair, test in tests.items()}
    rows: Rows = [
        [summary.problem_label(problem, measure), *(texts.get((problem, label), GAP) for label in others)]
        for problem in summary.frame(measure.key).index
    ]
    tally = Counter((label, test.outcome) for (_, label), test in tests.items())
    counts = [f"{tally[label, 'win']}, {tally[label, 'tie']}, {tally[label, 'loss']}" for label in others]
    rows.append(["Wins, ties, losses", *counts])
    note = (
        f"A win is for {control}, at p < {ALPHA} in a two-sided rank-sum test, not adjusted for the number of "
        f"tests. The number is Vargha and Delaney's A: the chance that a run of {control} is the better one."
    )
    title = f"{measure.name}, problem by problem: {control} against each other algorithm"
    return Table(f"{measure.key}-rank-sum", title, ["problem", *others], rows, note)


def cost_table(summary: Summary) -> Table:
    successes = summary.frame("sr", "sum")
    evaluations = summary.frame("cost", "sum").reindex_like(successes)
    is_known = summary.frame("cost", "count").reindex_like(successes) == summary.frame("sr", "count")
    expected = (evaluations / successes).mask(successes == 0, np.inf).where(is_known)
    cost = Measure("cost", "expected evaluations", "", "count", lower_is_better=True)
    rows: Rows = [
        [
            summary.problem_label(problem, SR),
            *(number._replace(style=",.0f") for number in with_best_marked(values, cost)),
        ]
        for problem, values in expected.iterrows()
    ]
    note = (
        "The evaluations of all runs, each counted until it held every root, divided by the successful runs. "
        "An algorithm that returns a population is seen only at its checkpoints, so its figure is an upper bound."
    )
    title = "Expected evaluations to find all roots"
    return Table("expected-evaluations", title, ["problem", *summary.labels], rows, note)
