"""Writes the report of a study that has been scored."""

import pandas as pd

from nesdist.analysis.parallel import Mapper
from nesdist.analysis.report import answers, caveats
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.document import Document, Section
from nesdist.analysis.report.formats import frame_to_csv, to_csv, to_text
from nesdist.analysis.report.independence import independence_warnings
from nesdist.analysis.report.measure_tables import summary_table
from nesdist.analysis.report.options import ReportOptions
from nesdist.analysis.report.protocol import protocol_section
from nesdist.analysis.report.radius import radius_warnings
from nesdist.analysis.report.ranked import Findings, Ranked
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Table
from nesdist.support.words import plural


class Report:
    """What `report` returns. It prints as a summary, and shows as a table in a notebook.

    Attributes:
        path: Where its page is.
        verdict: The sentences that say which algorithm ranks first, and which differences are significant.
        warnings: All that should make you doubt its numbers.
        summary: A DataFrame of the means over runs, as in `summary.csv`.
    """

    def __init__(self, path: str, document: Document, means: Table, findings: Findings, alerts: list[str]) -> None:
        self.path = path
        self.verdict = document.verdict
        self.warnings = document.warnings
        rows = [[entry.value if isinstance(entry, Number) else entry for entry in row] for row in means.rows]
        self.summary = pd.DataFrame(rows, columns=means.header)
        self._title = document.title
        self._tables = findings.tables
        self._notes = findings.notes
        self._for_paper = findings.for_paper
        self._alerts = alerts  # the warnings that a sweep prints too

    def __repr__(self) -> str:
        paragraphs = [
            self._title,
            *map(to_text, self._tables[:1]),
            "\n".join(self.verdict),
            *(f"{table.title}\n{to_text(table)}" for table in self._tables[1:]),
            "\n".join(self._notes),
            "\n".join(f"Warning: {text}" for text in self.warnings),
            f"For a paper: {self._for_paper}, beside the report." if self._for_paper else "",
            f"Report: {self.path}",
        ]
        return "\n\n".join(filter(None, paragraphs))

    def _repr_html_(self) -> str:
        opening = Section("", [*self._tables, *self._notes, f"Report: {self.path}"])
        return Document(self._title, self.warnings, self.verdict, [opening]).to_fragment()


def write_findings(
    summary: Summary, destination: Destination, options: ReportOptions, run_all: Mapper, record: dict[str, bytes]
) -> Report:
    """Writes the report, with the files of `record` beside it."""
    means = summary_table(summary)
    findings = Ranked(summary, options, destination) if summary.labels else Findings()
    alerts = answers.warnings(summary) + findings.warnings
    alerts += radius_warnings(summary.study, summary.scores, options.tolerances)
    alerts += independence_warnings(summary.study, summary.scores)
    document = Document(
        title=_title(summary),
        warnings=[
            *alerts,
            *caveats.warnings(summary.study, summary.scores),
            *caveats.budgets_unlike_published(summary),
            *caveats.silent_by_budget(summary, options.tolerances.budget),
        ],
        verdict=findings.verdict,
        sections=[*findings.sections, protocol_section(summary, options.tolerances)],
    )
    files = record | {
        "summary.csv": to_csv(means).encode(),
        "scores.csv": frame_to_csv(summary.scores.for_users()).encode(),
    }
    files |= document.files(run_all, findings.fill_in_tables)
    destination.write(files | findings.paper_files(document.warnings))
    return Report(str(destination), document, means, findings, alerts)


def _title(summary: Summary) -> str:
    algorithms = plural(len(summary.study.solvers), "algorithm")
    problems = plural(len(summary.study.problems), "problem")
    return f"nesdist: {algorithms}, {problems}, {plural(len(summary.scores.trials), 'trial')}"
