"""Writes the report of a study that has been scored."""

from nesdist.analysis.parallel import Mapper, Task
from nesdist.analysis.report import answers, protocol
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.document import Document, Section
from nesdist.analysis.report.grids import grid_sections
from nesdist.analysis.report.options import Options
from nesdist.analysis.report.sections import (
    convergence_section,
    measure_section,
    overview_figures,
    problem_section,
    ranking_table,
)
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table, frame_to_csv
from nesdist.analysis.scoring.measures import MEASURES
from nesdist.analysis.statistics.verdict import verdict
from nesdist.support.words import listing, plural

_RANKING = "Ranking"  # a report has this section only if a trial has finished


class Report:
    """What `nesdist.report` returns: the `path` of its page, its `verdict` and `warnings`, and its `summary`."""

    def __init__(
        self, destination: Destination, document: Document, means: Table, notes: list[str], alerts: list[str]
    ) -> None:
        self.path, self.verdict, self.warnings = str(destination), document.verdict, document.warnings
        self.summary = means.to_frame()
        self._title, self._notes, self._alerts = document.title, notes, alerts
        opening = document.sections[0]
        self._ranking = [
            block for block in opening.blocks[:1] if isinstance(block, Table) and opening.title == _RANKING
        ]

    def __repr__(self) -> str:
        warnings = [f"Warning: {text}" for text in self.warnings]
        parts = [
            self._title,
            *(table.to_text() for table in self._ranking),
            *map("\n".join, (self.verdict, self._notes, warnings)),
        ]
        return "\n\n".join([*filter(None, parts), f"Report: {self.path}"])

    def _repr_html_(self) -> str:
        opening = Section("", [*self._ranking, *self._notes, f"Report: {self.path}"])
        return Document(self._title, self.warnings, self.verdict, [opening]).to_fragment()


def write_findings(summary: Summary, destination: Destination, options: Options, run_all: Mapper) -> Report:
    study, trials = summary.study, summary.scores.trials
    counts = (len(study.solvers), "algorithm"), (len(study.problems), "problem"), (len(trials), "trial")
    title = "nesdist: " + ", ".join(plural(*count) for count in counts)
    means, alerts = summary.file_table(), answers.warnings(summary)
    warnings = alerts + protocol.warnings(study, summary.scores)
    document, notes = Document(title, warnings, ["No trial has finished."], []), []
    fill_in: Task = tuple
    if summary.labels:
        notes = protocol.notes(summary) + summary.published.notes
        document.verdict, document.sections, fill_in = _findings(summary, options, notes)
    document.sections.append(Section("Protocol", list(protocol.protocol_tables(summary, options.tolerances))))
    files = {"summary.csv": means.to_csv(), "scores.csv": frame_to_csv(summary.scores.for_users())}
    destination.write({name: text.encode() for name, text in files.items()} | document.files(run_all, fill_in))
    return Report(destination, document, means, notes, alerts)


def _findings(summary: Summary, options: Options, notes: list[str]) -> tuple[list[str], list[Section], Task]:
    """The verdict, the sections with all their figures, and what fills in the tables that take long."""
    headline = MEASURES[options.measure] if options.measure else summary.headline
    comparison, overall = summary.compare(headline, options.control), summary.means(headline.key).dropna().mean()
    if comparison.left_out:
        notes.append(
            f"Left out of the ranking, since some algorithm has no value there: {listing(comparison.left_out)}."
        )
    opening = Section(_RANKING, [ranking_table(summary, headline, comparison, overall), *notes])
    sections = [opening, Section("Figures", list(overview_figures(summary, headline, comparison, options.nemenyi)))]
    if grids := grid_sections(summary, headline):
        sections.append(Section("Settings", list(grids)))
    convergence = convergence_section(summary)
    measures, cost = Section("Measures", [convergence] if convergence else []), Section("Cost")
    problems = Section("Problems", [problem_section(summary, name, comparison) for name in summary.study.problems])

    def fill_in() -> None:
        # A published column has no runs, so the tests that need them are against the best of ours.
        own = next(label for label in [comparison.control, *comparison.ranks] if label in summary.labels)
        defined = [measure for measure in MEASURES.values() if len(summary.frame(measure.key))]
        by_key = {measure.key: measure_section(summary, measure, comparison.control, own) for measure in defined}
        if convergence:
            by_key["igd"].blocks.append(convergence)
        measures.blocks = list(by_key.values())
        costs = [summary.cost_table()] if len(summary.frame("sr")) else []
        cost.blocks = [*costs, Section("Points returned", [answers.points_table(summary)], folded=True)]

    return verdict(comparison, headline.name, overall.to_dict()), [*sections, measures, cost, problems], fill_in
