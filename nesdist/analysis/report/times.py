"""The time that a run takes, with its evaluations apart from the solver's own work."""

import math
from collections.abc import Iterator

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import GAP, Number, Rows, Table
from nesdist.support.words import listing

_STYLE = ".3g"
_PARTS = ["evaluation", "own work"]
_APART = (
    "Evaluation is the time in the equations: measured for a function, and for text estimated from the cost of one "
    "evaluation on the same node. The rest is the solver's own work, which includes the cost of its calls."
)


def time_tables(summary: Summary) -> Iterator[Table]:
    """Yields the seconds of a run by algorithm and by problem, and then their parts if those are known."""
    totals = summary.frame("seconds")
    if totals.empty:
        return
    evaluation = summary.frame("evaluation_seconds").reindex_like(totals)
    own = (totals - evaluation).clip(lower=0)
    caveat = " ".join(incomparable_times(summary))
    ways = _ways(summary)

    shared = totals.dropna(axis=1, how="all").dropna().index
    means = [frame.loc[shared].mean(skipna=False) for frame in (totals, evaluation, own)]
    rows: Rows = [
        [label, ways.get(label, GAP), *(Number(mean[label], _STYLE) for mean in means)] for label in summary.labels
    ]
    header = ["algorithm", "runs as", "total", *_PARTS]
    yield Table("seconds-by-algorithm", "Seconds for a run: the mean over problems", header, rows, f"{_APART} {caveat}")

    rows = [[problem, *(Number(value, _STYLE) for value in row)] for problem, row in totals.iterrows()]
    yield Table("seconds-by-problem", "Seconds for a run, by problem", ["problem", *summary.labels], rows, caveat)

    if not all(map(math.isnan, evaluation.to_numpy().flat)):
        rows = [
            [problem, *(Number(part.at[problem, label], _STYLE) for label in totals for part in (evaluation, own))]
            for problem in totals.index
        ]
        title = "Seconds for a run, by problem: in the equations, and in the solver's own work"
        yield Table("seconds-by-part", title, ["problem", *_PARTS * len(totals.columns)], rows, caveat, summary.labels)


def incomparable_times(summary: Summary) -> Iterator[str]:
    """Says why the algorithms' times do not compare their methods, if they do not."""
    ways = _ways(summary)
    kinds = {way: [label for label in ways if ways[label] == way] for way in ways.values()}
    if len(kinds) > 1:
        groups = "; ".join(f"{way}: {listing(labels, 4)}" for way, labels in kinds.items())
        yield f"Times are not comparable between solvers that run in different ways ({groups})."
    if any("lanes" in way for way in kinds):
        yield "Trials in lanes run several at once on one core, and each is charged an equal share of their time."
    timed = summary.frame("seconds").dropna(axis=1, how="all").columns
    if len(timed) > 1 and set(timed) - set(ways):
        yield "It is not stored how each solver ran, and times are not comparable between lanes, Python and the like."
    environments = [job.environments[i] for job in summary.study.manifests for own in job.nodes.values() for i in own]
    if len({environment.get("processor") for environment in environments}) > 1:
        yield "The trials ran on more than one kind of processor, so their times are not comparable."


def _ways(summary: Summary) -> dict[str, str]:
    trials = summary.scores.trials.dropna(subset="execution")
    ways = trials.groupby("algorithm", sort=False)["execution"].unique()
    return {label: " or ".join(sorted(own)) for label, own in ways.items()}
