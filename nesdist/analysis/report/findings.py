"""Writes the report of a study that has been scored."""

import pandas as pd

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.parallel import Mapper
from nesdist.analysis.report import answers, caveats, leads, pictures, pooling, sections
from nesdist.analysis.report.ablation import ablation_blocks, ablation_warnings
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.document import Block, Document, Section
from nesdist.analysis.report.enough import enough_runs
from nesdist.analysis.report.formats import frame_to_csv, to_csv, to_text
from nesdist.analysis.report.grids import grid_notes, grid_sections
from nesdist.analysis.report.groups import Tuning, feature_table
from nesdist.analysis.report.independence import independence_notes, independence_warnings
from nesdist.analysis.report.logs import log_blocks
from nesdist.analysis.report.measure_tables import summary_table
from nesdist.analysis.report.options import ReportOptions
from nesdist.analysis.report.paper.contents import paper_contents
from nesdist.analysis.report.paper.experiments import Remarks, paper_files, supplement_file
from nesdist.analysis.report.protocol import protocol_section
from nesdist.analysis.report.radius import radius_notes, radius_warnings
from nesdist.analysis.report.ranking import ranking_table
from nesdist.analysis.report.suite import SuiteResults, instances_in
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Table
from nesdist.analysis.report.times import incomparable_times
from nesdist.analysis.scoring.measures import MEASURES, RANKABLE, SECONDS
from nesdist.analysis.statistics.units import unit_notes
from nesdist.analysis.statistics.verdict import verdict
from nesdist.problems.suite.names import instance_named
from nesdist.results.folder import PAPER_FILES
from nesdist.support.words import listing, plural


class Report:
    """What `report` returns. It prints as a summary, and shows as a table in a notebook.

    Attributes:
        path: Where its page is.
        verdict: The sentences that say which algorithm ranks first, and which differences are significant.
        warnings: All that should make you doubt its numbers.
        summary: A DataFrame of the means over runs, as in `summary.csv`.
    """

    def __init__(self, path: str, document: Document, means: Table, findings: "_Findings", alerts: list[str]) -> None:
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
    findings = _Ranked(summary, options, destination) if summary.labels else _Findings()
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


class _Findings:
    """What a report says of a study in which no trial has finished. `_Ranked` extends it to all others."""

    def __init__(self) -> None:
        self.verdict = ["No trial has finished."]
        self.warnings: list[str] = []
        self.tables: list[Table] = []  # the ranking, and then those that a terminal should show too
        self.notes: list[str] = []
        self.sections: list[Section] = []
        self.for_paper = ""  # which files

    def fill_in_tables(self) -> None:
        """Adds the tables that take long, while other processes draw the figures."""

    def paper_files(self, warnings: list[str]) -> dict[str, bytes]:
        return {}


class _Ranked(_Findings):
    """The findings of a study that has trials. Its verdict, ranking and tests leave out what was tuned on."""

    def __init__(self, by_instance: Summary, options: ReportOptions, destination: Destination) -> None:
        self._by_instance = by_instance
        self._options = options
        self._tuning = Tuning(by_instance)
        self._summary = pooling.pooled(by_instance)
        is_whole = self._tuning.tested is by_instance
        self._tested = self._summary if is_whole else pooling.pooled(self._tuning.tested)
        self._headline = RANKABLE[options.measure] if options.measure else self._tested.headline
        self._comparison = self._tested.compare(self._headline, options.control)
        self._paper_names = [destination.name_for(name) for name in PAPER_FILES]
        self.for_paper = listing(self._paper_names)

        # Until its tables are filled in, a section has its figures alone.
        self._convergence = sections.convergence_section(self._summary)
        self._by_radius = list(pictures.ratio_by_radius(self._tested))
        self._measures = Section("Measures", [*self._by_radius, *filter(None, [self._convergence])])
        self._cost = Section("Cost")
        self._runs = Section("Are the runs enough?")
        self._judge()
        self._lay_out()

    def _judge(self) -> None:
        """Makes the verdict, the ranking, and the notes and warnings that go with them."""
        tested = self._tested
        headline = self._headline
        comparison = self._comparison
        overall = tested.means(headline.key).dropna().mean()
        vanished = leads.vanished_leads(tested, headline, comparison)
        self.verdict = verdict(comparison, headline.name, overall.to_dict() if headline.is_share else None, vanished)
        self.verdict[1:1] = [*self._tuning.sentences(), *leads.sentences(list(vanished.values()), headline)]
        self.warnings = leads.warnings(list(vanished.values()), headline)
        self.warnings += [*self._tuning.warnings(), *ablation_warnings(self._summary)]
        if headline == SECONDS:
            self.warnings += incomparable_times(self._summary)

        names = list(comparison.ranks)
        self.tables = [ranking_table(tested, headline, comparison, overall), *self._tuning.tables(headline, names)]
        self.tables += [feature_table(self._tuning.tested, feature, headline, names) for feature in self._options.by]

        whole = self._by_instance
        self.notes = (
            caveats.notes(whole) + tested.published.notes + caveats.budget_notes(self._options.tolerances.budget)
        )
        self.notes += radius_notes(whole.study, whole.scores, self._options.tolerances)
        self.notes += independence_notes(whole.study, whole.scores)
        self.notes += [pooling.NOTE.format(instance.group) for instance in instances_in(whole)[:1]]
        self.notes += [*unit_notes(comparison.units), *grid_notes(tested, comparison)]
        if comparison.left_out:
            left_out = listing(comparison.left_out)
            self.notes.append(f"Left out of the ranking, since some algorithm has no value there: {left_out}.")

    def _lay_out(self) -> None:
        """Makes the sections, leaving out those that this study has no call for."""
        whole = self._by_instance
        headline = self._headline
        comparison = self._comparison
        ranking, *groups = self.tables
        suite = SuiteResults(whole, comparison) if instances_in(whole) else None
        ablation = Section("Variants", list(ablation_blocks(self._tested, headline)))
        grids = Section("Settings", list(grid_sections(self._summary, headline)))
        self._logs = Section("Logs", list(log_blocks(whole, self._options.snapshots)))
        own = [name for name in whole.study.problems if not instance_named(name)]
        self._problems = Section("Problems", [sections.problem_section(whole, name, comparison) for name in own])
        self._problems.blocks += suite.family_sections() if suite else []

        self.tables += ablation.all(Table)
        answers = Section("", [*groups, ablation, *grids.all(Table)])
        self._paper = paper_contents(
            self._summary, self._tested, headline, comparison, ranking, self._options.nemenyi, answers
        )
        candidates = [
            Section("Ranking", [ranking, *self.notes, *groups]),
            ablation,
            *([suite.section()] if suite else []),
            sections.figures_section(self._summary, self._tested, headline, comparison, self._options.nemenyi),
            sections.paper_section(self._paper, self.for_paper),
            grids,
            self._logs,
        ]
        self.sections = [section for section in candidates if section.blocks]
        self.sections += [self._measures, self._cost, *[self._runs] * (len(comparison.ranks) > 1), self._problems]

    def fill_in_tables(self) -> None:
        summary = self._summary
        control = self._comparison.control
        own_control = summary.control_with_runs(self._comparison)
        figures: dict[str, list[Block]] = {
            "rr": [Section("RR against the radius", [*self._by_radius], folded=True)] if self._by_radius else []
        }
        figures["igd"] = [self._convergence] if self._convergence else []
        self._measures.blocks = []
        for measure in (MEASURES | {self._headline.key: self._headline}).values():
            if len(summary.frame(measure.key)):
                section = sections.measure_section(summary, self._tested, measure, control, own_control)
                section.blocks += figures.get(measure.key, [])
                self._measures.blocks.append(section)
        self._cost.blocks = sections.cost_blocks(summary)
        sentences, tables = enough_runs(self._tested, self._headline, self._comparison)
        self._runs.blocks = [*sentences, *tables]

    def paper_files(self, warnings: list[str]) -> dict[str, bytes]:
        """The files for a paper. Call this once the tables are filled in."""
        remarks = Remarks(self.verdict, self._runs.all(str), self.notes, warnings)
        tables = [table for table in self._cost.all(Table) if table.name.startswith(SECONDS.key)]
        convergence = [picture for picture in self._problems.all(Picture) if picture.name.startswith("convergence")]
        supplement: list[Table | Picture] = [
            *tables,
            *self._runs.all(Table),
            *self._by_radius,
            *self._logs.all(Picture),
            *convergence,
        ]
        written = paper_files(self._by_instance, self._headline, self._options.tolerances, self._paper, remarks)
        return dict(zip(self._paper_names, [*written, supplement_file(supplement)]))
