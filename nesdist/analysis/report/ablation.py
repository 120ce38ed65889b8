"""Each variant's change from its base. The two draw the same seeds, so their runs are compared in pairs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.figures.settings import changes_from_base
from nesdist.analysis.report.document import Block
from nesdist.analysis.report.pictures import paged
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Rows, Table
from nesdist.analysis.scoring.measures import Measure
from nesdist.analysis.statistics.shares import Estimate, mean_over_cells
from nesdist.results.manifest import Solver
from nesdist.support.words import listing, plural, written_value

_MOST_DRAWN = 30  # variants in one figure


def ablation_blocks(summary: Summary, measure: Measure) -> Iterator[Block]:
    for number, (base, variants) in enumerate(summary.study.variants().items(), 1):
        labels = [solver.label for solver in variants if solver.label in summary.labels]
        runs = _paired(summary, measure.key, [base, *labels]).dropna()
        if labels and len(runs):
            yield from _Ablation(paged("ablation", number), runs, measure, _copies_of_bases(summary)).blocks()


class _Ablation:
    """`runs` has a column for the base and then one for each variant, and a row for each problem and seed."""

    def __init__(self, name: str, runs: pd.DataFrame, measure: Measure, copies: list[str]) -> None:
        self._name = name  # of the files
        self._base, *variants = runs.columns
        self._measure = measure
        self._copies = copies
        self._means = runs.groupby("problem").mean().mean()
        self._problems = plural(runs.index.get_level_values("problem").nunique(), "problem")
        self._changes = {label: _change(runs[self._base], runs[label], measure) for label in variants}
        self._heading = "change" if measure.is_share else "net wins"

    def blocks(self) -> Iterator[Block]:
        yield self._table()
        changes = [(self._short(label), change) for label, change in self._changes.items()]
        axis = f"Change in {self._measure.name}" if self._measure.is_share else f"Net wins by {self._measure.name}"
        caption = f"{axis} of each variant against {self._base}, over {self._problems}, with 95% intervals."
        for page, start in enumerate(range(0, len(changes), _MOST_DRAWN), 1):
            name = self._name if page == 1 else f"{self._name}-part-{page}"
            yield Picture(name, caption, partial(changes_from_base, dict(changes[start : start + _MOST_DRAWN]), axis))

    def _table(self) -> Table:
        measure = self._measure
        rows: Rows = [[self._base, Number(self._means[self._base], measure.style), "", ""]]
        for label, (change, low, high) in self._changes.items():
            interval = "same trials" if label in self._copies else f"{low:+.3f} to {high:+.3f}"
            rows.append(
                [
                    self._short(label),
                    Number(self._means[label], measure.style),
                    Number(change, "+.3f"),
                    interval.replace("-", "−"),
                ]
            )
        note = (
            f"Each variant changes one setting, and draws the seeds of {self._base}. Means are over {self._problems}."
        )
        if not measure.is_share:
            note += " Net wins are the share of runs in which the variant did better, less that in which it did worse."
        note += " The intervals are for these problems, and are not adjusted for the number of variants."
        header = ["variant", measure.name, self._heading, "95% interval"]
        return Table(self._name, f"The variants of {self._base}", header, rows, note)

    def _short(self, label: str) -> str:
        return label.removeprefix(f"{self._base} ")


def _paired(summary: Summary, column: str, labels: list[str]) -> pd.DataFrame:
    """One column of the scores, with a row for each problem and seed and a column for each of these algorithms."""
    trials = summary.scores.trials
    own = trials[trials["algorithm"].isin(labels)]
    return own.pivot(index=["problem", "seed"], columns="algorithm", values=column).reindex(columns=labels)


def _change(base: pd.Series, variant: pd.Series, measure: Measure) -> Estimate:
    """The mean gain in a share. For another measure, whose problems have unlike units, a pair counts 1, 0 or -1."""
    if measure.is_share:
        gains = variant - base
    else:
        gains = (variant > base).astype(int) - (variant < base)
        gains = -gains if measure.lower_is_better else gains
    return mean_over_cells(((gains + 1) / 2).groupby("problem")).scaled(2, -1)


def _copies_of_bases(summary: Summary) -> list[str]:
    """The variants whose trials all equal their base's."""
    copies = []
    for base, variants in summary.study.variants().items():
        checksums = _paired(summary, "checksum", [base, *(solver.label for solver in variants)])
        for solver in variants:
            both = checksums[[base, solver.label]].dropna().to_numpy()
            if len(both) and np.all(both[:, 0] == both[:, 1]):
                copies.append(solver.label)
    return copies


def ablation_warnings(summary: Summary) -> list[str]:
    solvers = summary.study.solvers
    unread = [label for label in _copies_of_bases(summary) if not _has_value_of_base(solvers[label], solvers)]
    if not unread:
        return []
    return [
        f"These variants gave exactly the trials of their base: {listing(unread)}. Check that the solver reads the "
        "setting, before you write that it has no effect."
    ]


def _has_value_of_base(variant: Solver, solvers: dict[str, Solver]) -> bool:
    base = solvers[variant.base]
    (name,) = variant.varied
    value = variant.settings[name]
    if name in base.settings:
        return bool(base.settings[name] == value)
    return base.defaults.get(name) in (str(value), written_value(value))
