"""The tables that papers in this field print."""

import math
from collections import Counter

from nesdist.analysis.report.summary import Summary, marked
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.scoring.measures import MEASURES, Measure
from nesdist.analysis.statistics.ranks import ALPHA

_MARKS = {"loss": "+", "tie": "≈", "win": "−"}  # by the control's outcome


def rr_and_sr_table(summary: Summary) -> Table:
    measures = [MEASURES["rr"], MEASURES["sr"]]
    frames = [summary.means(measure.key) for measure in measures]
    labels = list(dict.fromkeys(label for frame in frames for label in frame))
    rr, sr = (frame.reindex(columns=labels) for frame in frames)
    lines = [(summary.problem_label(name, "rr"), rr.loc[name], sr.loc[name]) for name in rr.index]
    lines.append(("Mean", *(frame.dropna().mean().reindex(labels) for frame in frames)))  # type: ignore[arg-type]
    rows: list[list[Entry]] = []
    for name, *pair in lines:
        both = (
            marked(values, m, precisions=summary.published.precisions.get(m.key)) for values, m in zip(pair, measures)
        )
        rows.append([name, *(entry for entries in zip(*both) for entry in entries)])
    header = ["problem", *["RR", "SR"] * len(labels)]
    return Table("rr-sr", "RR and SR", header, rows, summary.means_note("rr"), labels)


def mean_and_deviation_table(summary: Summary, measure: Measure, control: str) -> Table:
    """The control stands last of the algorithms that have runs, as is the custom."""
    others = [label for label in summary.labels if label != control]
    means, deviations = summary.means(measure.key), summary.frame(measure.key, "std")
    means = means[[*others, control, *(label for label in means if label not in summary.labels)]]
    tests, tallies = summary.rank_sums(measure, control), {label: Counter[str]() for label in others}
    rows: list[list[Entry]] = []
    for problem, values in means.iterrows():
        rows.append([summary.problem_label(problem, measure.key)])
        for label, mean in zip(
            means, marked(values, measure, precisions=summary.published.precisions.get(measure.key))
        ):
            spread = deviations.at[problem, label] if label in deviations else math.nan
            suffix = f" ({Number(spread, measure.style)})" * math.isfinite(spread)
            if (problem, label) in tests:
                mark = _MARKS[tests[problem, label].outcome]
                tallies[label][mark] += 1
                suffix += f" {mark}"
            rows[-1].append(mean._replace(suffix=suffix))
    note = "The deviation is that of a sample."
    if others:
        closing = ("/".join(str(tallies[label][mark]) for mark in "+≈−") if label in tallies else "" for label in means)
        rows.append(["Wins/ties/losses (+/≈/−)", *closing])
        note += (
            f" + marks an algorithm that is better than {control}, − one that is worse, and ≈ no significant "
            f"difference, in a two-sided rank-sum test at {ALPHA}."
        )
    title = f"{measure.name}: mean (standard deviation)"
    return Table(
        f"{measure.key}-mean-std", title, ["problem", *means], rows, f"{summary.means_note(measure.key)} {note}"
    )
