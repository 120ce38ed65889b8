"""Chooses the few tables and figures of a report that a paper needs."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report import pictures
from nesdist.analysis.report.document import Section
from nesdist.analysis.report.measure_tables import means_table
from nesdist.analysis.report.paper_tables import mean_and_deviation_table
from nesdist.analysis.report.protocol import algorithms_table
from nesdist.analysis.report.rank_tables import friedman_table, wilcoxon_table
from nesdist.analysis.report.ranking import CONTROL_HINT, INTERVAL
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table
from nesdist.analysis.scoring.measures import RR, SR, Measure
from nesdist.analysis.statistics.ranks import Comparison

_MOST_DRAWN = 30  # algorithms, beyond which a column has no room for their names


class Contents(NamedTuple):
    settings: Table
    results: list[Table]  # each has the name of its files in the report's tables/
    figures: list[Picture]


def paper_contents(
    summary: Summary,
    tested: Summary,
    headline: Measure,
    comparison: Comparison,
    ranking: Table,
    nemenyi: bool,
    further: Section,
) -> Contents:
    """`tested` has the problems of the comparison, and `further` what only some studies have, such as an ablation."""
    results = [_for_paper(ranking), *further.all(Table), *_by_problem(summary, headline, comparison)]
    if len(comparison.ranks) > 2:
        results.append(friedman_table(comparison, headline.key, headline.name))
    if comparison.wilcoxon:
        results.append(wilcoxon_table(comparison, headline.key, headline.name))

    figures = []
    if len(comparison.ranks) <= _MOST_DRAWN:
        figures = [
            *pictures.rank_diagram(comparison, headline.name, nemenyi),
            *pictures.roots_found(tested, comparison),
        ]
    return Contents(
        _settings(summary),
        [table for table in results if table.rows],
        [*map(_in_column, figures), *further.all(Picture)],
    )


def _for_paper(ranking: Table) -> Table:
    """The ranking as a paper prints it, with each interval named after its measure and no mention of flags."""
    before = ["", *ranking.header]
    header = [f"{name} of {left}" if name == INTERVAL else name for left, name in zip(before, ranking.header)]
    return replace(ranking, header=header, note=ranking.note.replace(CONTROL_HINT, ""))


def _by_problem(summary: Summary, headline: Measure, comparison: Comparison) -> list[Table]:
    marked = mean_and_deviation_table(summary, headline, summary.control_with_runs(comparison))
    return [marked, means_table(summary, RR), means_table(summary, SR)] if headline in (RR, SR) else [marked]


def _settings(summary: Summary) -> Table:
    whole = algorithms_table(summary.study)
    changes = {
        solver.label: f"as {base}, with {name} = {solver.settings[name]}"
        for base, variants in summary.study.variants().items()
        for solver in variants
        for name in solver.varied
    }
    rows = [[label, changes.get(str(label), settings or "–")] for label, *_, settings in whole.rows]
    return Table(whole.name, "The algorithms and their settings", ["algorithm", "settings"], rows)


def _in_column(picture: Picture) -> Picture:
    return picture._replace(name=f"paper-{picture.name}", draw=partial(picture.draw, in_column=True))  # type: ignore[call-arg]
