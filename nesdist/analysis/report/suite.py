"""What a report says of the scalable suite: each family as a whole, and how it grows with its size."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from nesdist.analysis.figures import scaling
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report import pictures
from nesdist.analysis.report.document import Block, Section
from nesdist.analysis.report.measure_tables import with_best_marked
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Rows, Table
from nesdist.analysis.scoring.measures import RR
from nesdist.analysis.scoring.scores import PER_VARIABLE
from nesdist.analysis.statistics.ranks import Comparison
from nesdist.problems.builtin import as_ranges
from nesdist.problems.suite.families import FAMILIES
from nesdist.problems.suite.names import Instance, instance_named
from nesdist.support.words import listing


class SuiteResults:
    """The tables and figures of the suite's instances, from a summary that has some and is not pooled."""

    def __init__(self, summary: Summary, comparison: Comparison) -> None:
        self._summary = summary
        self._comparison = comparison
        self._labels = [label for label in comparison.ranks if label in summary.labels]
        self._families: dict[str, list[Instance]] = defaultdict(list)
        for instance in sorted(instances_in(summary)):
            self._families[_title(instance)].append(instance)

    def section(self) -> Section:
        return Section("The scalable suite", [*self.pictures(), *self.tables()])

    def tables(self) -> list[Table]:
        sizes: dict[str, list[Instance]] = defaultdict(list)
        for instance in sorted(instances_in(self._summary), key=lambda each: each.size):
            sizes[str(instance.size)].append(instance)
        return [self._means("family", self._families), self._means("size", sizes)]

    def pictures(self) -> Iterator[Picture]:
        order = self._summary.order
        curves = {title: self._shares(members) for title, members in self._families.items()}
        caption = (
            "The share of roots that a run would have returned if stopped early, against its evaluations for each "
            "variable: the mean over a family's sizes, instances and runs."
        )
        if any(curves.values()):
            yield Picture("families", caption, partial(scaling.share_by_family, PER_VARIABLE, curves, order))

        costs = {title: self._costs(members) for title, members in self._families.items()}
        caption = (
            "The evaluations spent for each root found, over the number of variables. A run counts until it holds "
            "every root, or else to its end. A size at which an algorithm found no root has no mark."
        )
        if any(len(table) > 1 for table in costs.values()):
            yield Picture("cost-by-size", caption, partial(scaling.cost_by_size, costs, order))

    def family_sections(self) -> Iterator[Section]:
        for title, members in self._families.items():
            names = [instance.name for instance in members]
            blocks: list[Block] = [
                f"Instances: {listing(as_ranges(names))}. Their roots are known by construction. "
                "`nesdist export --toml` writes their equations."
            ]
            blocks += pictures.portrait(self._summary, names[0], self._comparison)
            yield Section(title, blocks, folded=True)

    def _means(self, noun: str, groups: dict[str, list[Instance]]) -> Table:
        means = self._summary.means(RR.key)
        rows: Rows = []
        for title, members in groups.items():
            own = means.reindex([instance.name for instance in members]).mean(skipna=False)
            rows.append([title, *with_best_marked(own, RR)])
        return Table(f"rr-by-{noun}", f"Mean RR by {noun}", [noun, *means], rows, "The best is in bold.")

    def _shares(self, members: list[Instance]) -> dict[str, np.ndarray]:
        """The mean share of roots against evaluations, for each algorithm that has run on all these instances."""
        progress = self._summary.scores.progress
        curves = {}
        for label in self._labels:
            if all((instance.name, label) in progress for instance in members):
                curves[label] = np.mean([progress[each.name, label].share_per_variable for each in members], axis=0)
        return {label: curve for label, curve in curves.items() if not np.isnan(curve).any()}

    def _costs(self, members: list[Instance]) -> pd.DataFrame:
        """The evaluations for each root found and each variable, by size and algorithm."""
        trials = self._summary.scores.trials
        sizes = trials["problem"].map({instance.name: instance.size for instance in members})
        roots = {name: len(reference.roots) for name, reference in self._summary.scores.references.items()}
        groups = trials.assign(found=trials["rr"] * trials["problem"].map(roots)).groupby([sizes, "algorithm"])
        spent = groups["cost"].agg(lambda costs: costs.sum(skipna=False))
        per_root = (spent / groups["found"].sum()).unstack().reindex(columns=self._labels)
        return per_root.div(per_root.index, axis=0)


def instances_in(summary: Summary) -> list[Instance]:
    return [instance for instance in map(instance_named, summary.study.problems) if instance]


def _title(instance: Instance) -> str:
    return f"{instance.family_name}: {FAMILIES[instance.family].title}"
