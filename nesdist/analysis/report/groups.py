"""The ranking within groups of problems: by a feature, or by whether settings were chosen on them."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from nesdist.analysis.report.measure_tables import with_best_marked
from nesdist.analysis.report.pooling import pooled
from nesdist.analysis.report.summary import TUNED, Summary
from nesdist.analysis.report.tables import Number, Rows, Table
from nesdist.analysis.scoring.measures import Measure
from nesdist.problems.builtin import as_ranges
from nesdist.support.words import listing, plural

_MOST_GROUPS = 5  # a feature that has more values than this is put into classes
_CLASS_ENDS = [2, 5, 10, 20, 50]


class Tuning:
    """A study's problems, parted into those on which settings were chosen and the others, which the verdict is from."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        scored = set(summary.scores.trials["problem"])
        named = summary.study.tuned_on
        self._names = listing(as_ranges(named))
        self._tuned = [name for name in summary.study.problems if name in scored and name in named]
        self._others = [name for name in summary.study.problems if name in scored and name not in named]
        self._is_parted = bool(self._tuned and self._others)
        self.tested = summary.on(self._others) if self._is_parted else summary

    def sentences(self) -> Iterator[str]:
        if self._is_parted:
            others = plural(len(self._others), "other problem")
            yield f"Settings were chosen on {self._names}, so this verdict is from the {others} alone."
        elif self._names and not self._tuned:
            yield f"Settings were chosen on {self._names}, and on none of these problems."

    def warnings(self) -> Iterator[str]:
        if self._tuned and not self._others:
            yield "Settings were chosen on every one of these problems, so the verdict is likely to flatter them."

    def tables(self, measure: Measure, names: Sequence[str]) -> Iterator[Table]:
        if self._is_parted:
            groups = {TUNED: self._tuned, "others": self._others}
            title = f"{measure.name} on the problems that were tuned on, and on the others"
            yield _table("ranking-by-tuning", title[0].upper() + title[1:], self._summary, measure, groups, names)


def feature_table(summary: Summary, feature: str, measure: Measure, names: Sequence[str]) -> Table:
    values = {problem: summary.features(problem)[feature] for problem in summary.study.problems}
    known = sorted({value for value in values.values() if not math.isnan(value)})
    classes = defaultdict(list)
    for value in known:
        classes[value if len(known) <= _MOST_GROUPS else bisect.bisect_left(_CLASS_ENDS, value)].append(value)
    groups = {
        _span(members, feature): [problem for problem, value in values.items() if value in members]
        for members in classes.values()
    }
    groups["uncounted"] = [problem for problem, value in values.items() if math.isnan(value)]
    return _table(f"ranking-by-{feature}", f"Ranking by the number of {feature}", summary, measure, groups, names)


def _span(values: list[float], feature: str) -> str:
    if len(values) == 1:
        return plural(int(values[0]), feature.removesuffix("s"))
    return f"{values[0]:,}–{values[-1]:,} {feature}"


def _table(
    name: str, title: str, summary: Summary, measure: Measure, groups: Mapping[str, list[str]], names: Sequence[str]
) -> Table:
    """Each algorithm's mean and mean rank in each group. A group in which some algorithm lacks a value is left out."""
    rows: Rows = [[label] for label in names]
    counts = {}
    for group, problems in groups.items():
        part = pooled(summary.on(problems))
        if not part.labels or not (comparison := part.compare(measure, None)).complete:
            continue
        counts[group] = len(summary.means(measure.key).reindex(problems)[list(comparison.ranks)].dropna())
        means = with_best_marked(part.means(measure.key).dropna().mean().reindex(names), measure)
        for row, label, mean in zip(rows, names, means):
            row += [mean, Number(comparison.ranks.get(label, math.nan), ".2f")]
    sizes = listing([f"{count} ({group})" for group, count in counts.items()])
    note = f"Means and mean ranks within each group, with no test. The numbers of problems are {sizes or 0}."
    return Table(name, title, ["algorithm", *[measure.name, "rank"] * len(counts)], rows, note, groups=list(counts))
