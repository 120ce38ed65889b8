"""The tables that papers in this field print."""

import math
from collections import Counter

import pandas as pd

from nesdist.analysis.report.measure_tables import means_note, with_best_marked
from nesdist.analysis.report.summary import RankSum, Summary
from nesdist.analysis.report.tables import Entry, Number, Rows, Table
from nesdist.analysis.scoring.measures import RR, SR, Measure
from nesdist.analysis.statistics.basics import ALPHA
from nesdist.support.sequences import distinct

_MARKS = {"loss": "+", "tie": "≈", "win": "−"}  # by the control's outcome


def rr_and_sr_table(summary: Summary) -> Table:
    rr = summary.means(RR.key)
    sr = summary.means(SR.key)
    labels = distinct([*rr, *sr])

    def side_by_side(name: str, ratios: pd.Series, rates: pd.Series) -> list[Entry]:
        left = with_best_marked(ratios.reindex(labels), RR, summary.precisions(RR))
        right = with_best_marked(rates.reindex(labels), SR, summary.precisions(SR))
        return [name, *(entry for pair in zip(left, right) for entry in pair)]

    rows = [side_by_side(summary.problem_label(problem, RR), rr.loc[problem], sr.loc[problem]) for problem in rr.index]
    rows.append(side_by_side("Mean", rr.dropna().mean(), sr.dropna().mean()))
    header = ["problem", *["RR", "SR"] * len(labels)]
    return Table("rr-sr", "RR and SR", header, rows, means_note(summary, RR), groups=labels)


def mean_and_deviation_table(summary: Summary, measure: Measure, control: str) -> Table:
    """The table of means and deviations, with each algorithm marked against the control, which stands last."""
    means = summary.means(measure.key)
    others = [label for label in summary.labels if label != control]
    published = [label for label in means if label not in summary.labels]
    labels = [*others, control, *published]
    deviations = summary.frame(measure.key, "std").reindex(columns=labels)
    tests = summary.rank_sums(measure, control)

    rows: Rows = []
    for problem, values in means[labels].iterrows():
        row: list[Entry] = [summary.problem_label(problem, measure)]
        for label, mean in zip(labels, with_best_marked(values, measure, summary.precisions(measure))):
            suffix = _suffix(deviations.at[problem, label], measure, tests.get((problem, label)))
            row.append(mean._replace(suffix=suffix))
        rows.append(row)

    note = f"{means_note(summary, measure)} The deviation is that of a sample."
    if others:
        tally = Counter((label, test.outcome) for (_, label), test in tests.items())
        counts = {label: "/".join(str(tally[label, outcome]) for outcome in _MARKS) for label in others}
        rows.append(["Wins/ties/losses (+/≈/−)", *(counts.get(label, "") for label in labels)])
        note += (
            f" + marks an algorithm that is better than {control}, − one that is worse, and ≈ no significant "
            f"difference, in a two-sided rank-sum test at {ALPHA} on that problem alone, which unlike the verdict's is "
            "not adjusted for the number of tests."
        )
    title = f"{measure.name}: mean (standard deviation)"
    return Table(f"{measure.key}-mean-std", title, ["problem", *labels], rows, note, has_marks=True)


def _suffix(deviation: float, measure: Measure, test: RankSum | None) -> str:
    suffix = ""
    if math.isfinite(deviation):
        suffix += f" ({Number(deviation, measure.style)})"
    if test:
        suffix += f" {_MARKS[test.outcome]}"
    return suffix
