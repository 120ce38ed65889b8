"""What a report says of whether its runs are enough."""

import numpy as np

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Rows, Table
from nesdist.analysis.scoring.measures import Measure
from nesdist.analysis.statistics.enough import RESAMPLES, least_visible_failures, resampled_places
from nesdist.analysis.statistics.ranks import Comparison

_UNSEEN = "A smaller one may go unseen, and so may a larger one if each of the two wins some problems."


def enough_runs(summary: Summary, measure: Measure, comparison: Comparison) -> tuple[list[str], list[Table]]:
    """Sentences on the study's power and its ranking's steadiness, and a table of the latter."""
    if len(comparison.ranks) < 2 or not comparison.complete:
        return [], []
    runs = summary.runs(measure)
    if all(len(sample) < 2 for samples in runs.values() for sample in samples.values()):
        return ["With one run on each problem, nothing shows how far these results are due to chance."], []

    places = resampled_places(runs, comparison)
    rows: Rows = []
    for label, own in places.items():
        low, high = np.quantile(own, [0.025, 0.975], method="nearest")
        span = f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"
        rows.append([label, Number(comparison.ranks[label], ".2f"), span, Number(np.mean(own == 1), ".2f")])
    note = (
        f"From {RESAMPLES} studies whose runs were drawn again, with replacement, from those on each problem. "
        "The places are those of the middle 95%. Algorithms that tie share the better place. "
        "Runs that all agree by luck make a ranking look steadier than it is, so trust this little with few runs."
    )
    table = Table(
        "steadiness", "How steady the ranking is", ["algorithm", "mean rank", "places", "first in"], rows, note
    )
    first = next(iter(places))
    steadiness = (
        f"When the runs are resampled, {first} ranks first in {np.mean(places[first] == 1):.0%} of the studies."
    )
    return [_smallest_difference(summary, measure, comparison), steadiness], [table]


def _smallest_difference(summary: Summary, measure: Measure, comparison: Comparison) -> str:
    model = summary.control_with_runs(comparison)
    runs = {problem: samples[model] for problem, samples in summary.runs(measure).items() if model in samples}
    share = least_visible_failures(runs, np.inf if measure.lower_is_better else 0, comparison)
    if share is None:
        return f"This study could not have shown {model} to be better even than a rival whose every run failed."
    percent = float(f"{100 * share:.2g}")
    case = (
        f"had a rival been like {model} but failed in about {percent:g}% of its runs, the verdict would have "
        "told them apart four times in five"
    )
    if not measure.is_share:
        return f"The smallest difference that this study could be relied on to show is this: {case}. {_UNSEEN}"
    difference = share * summary.frame(measure.key)[model].mean()
    return (
        f"The smallest difference in mean {measure.name} that this study could be relied on to show is about "
        f"{difference:.2g}: {case}. {_UNSEEN}"
    )
