"""What a report says of a study, and which sections it has."""

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report import caveats, leads, pooling, sections
from nesdist.analysis.report.ablation import ablation_blocks, ablation_warnings
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.document import Section
from nesdist.analysis.report.enough import enough_runs
from nesdist.analysis.report.grids import grid_notes, grid_sections
from nesdist.analysis.report.groups import Tuning, feature_table
from nesdist.analysis.report.independence import independence_notes
from nesdist.analysis.report.logs import log_blocks
from nesdist.analysis.report.options import ReportOptions
from nesdist.analysis.report.paper.contents import paper_contents
from nesdist.analysis.report.paper.experiments import Remarks, paper_files, supplement_file
from nesdist.analysis.report.radius import radius_notes
from nesdist.analysis.report.ranking import ranking_table
from nesdist.analysis.report.suite import SuiteResults, instances_in
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table
from nesdist.analysis.report.times import incomparable_times
from nesdist.analysis.scoring.measures import MEASURES, RANKABLE, SECONDS
from nesdist.analysis.statistics.units import unit_notes
from nesdist.analysis.statistics.verdict import verdict
from nesdist.problems.suite.names import instance_named
from nesdist.results.folder import PAPER_FILES
from nesdist.support.words import listing

# How the names of the tables and figures in `supplement.tex` start, in its order.
_SUPPLEMENT = ("seconds-by-", "steadiness", "rr-by-radius", "convergence-", "snapshots-", "log-")


class Findings:
    """What a report says of a study in which no trial has finished. `Ranked` extends it to all others."""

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


class Ranked(Findings):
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
        self._closing_figures = {
            "rr": sections.radius_section(self._tested),
            "igd": sections.convergence_section(self._summary),
        }
        self._measures = Section("Measures", list(filter(None, self._closing_figures.values())))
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
        self.notes = caveats.notes(whole) + tested.published.notes
        self.notes += caveats.budget_notes(self._options.tolerances.budget)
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
        logs = Section("Logs", list(log_blocks(whole, self._options.snapshots)))
        own = [name for name in whole.study.problems if not instance_named(name)]
        problems = Section("Problems", [sections.problem_section(whole, name, comparison) for name in own])
        problems.blocks += suite.family_sections() if suite else []

        self.tables += ablation.all(Table)
        further = Section("", [*groups, ablation, *grids.all(Table)])
        self._paper = paper_contents(
            self._summary, self._tested, headline, comparison, ranking, self._options.nemenyi, further
        )
        candidates = [
            Section("Ranking", [ranking, *self.notes, *groups]),
            ablation,
            *([suite.section()] if suite else []),
            sections.figures_section(self._summary, self._tested, headline, comparison, self._options.nemenyi),
            sections.paper_section(self._paper, self.for_paper),
            grids,
            logs,
        ]
        self.sections = [section for section in candidates if section.blocks]
        self.sections += [self._measures, self._cost]
        if len(comparison.ranks) > 1 and comparison.complete:
            self.sections.append(self._runs)
        self.sections.append(problems)

    def fill_in_tables(self) -> None:
        summary = self._summary
        control = self._comparison.control
        own_control = summary.control_with_runs(self._comparison)
        self._measures.blocks = []
        for measure in (MEASURES | {self._headline.key: self._headline}).values():
            if len(summary.frame(measure.key)):
                section = sections.measure_section(summary, self._tested, measure, control, own_control)
                if figures := self._closing_figures.get(measure.key):
                    section.blocks.append(figures)
                self._measures.blocks.append(section)
        self._cost.blocks = sections.cost_blocks(summary)
        sentences, tables = enough_runs(self._tested, self._headline, self._comparison)
        self._runs.blocks = [*sentences, *tables]

    def paper_files(self, warnings: list[str]) -> dict[str, bytes]:
        """The files for a paper. Call this once the tables are filled in."""
        remarks = Remarks(self.verdict, self._runs.all(str), self.notes, warnings)
        whole = Section("", list(self.sections))
        floats: list[Table | Picture] = [*whole.all(Table), *whole.all(Picture)]
        supplement = [each for start in _SUPPLEMENT for each in floats if each.name.startswith(start)]
        written = paper_files(self._by_instance, self._headline, self._options.tolerances, self._paper, remarks)
        return dict(zip(self._paper_names, [*written, supplement_file(supplement)]))
