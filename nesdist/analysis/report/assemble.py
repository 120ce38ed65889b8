"""Assembles the report of a study."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from nesdist._errors import InputError, unknown
from nesdist._words import listing, plural
from nesdist.analysis.figures.drawing import prepare_to_draw
from nesdist.analysis.foreign.papers import Published, Source, match_published, read_published
from nesdist.analysis.parallel import Mapper, task_mapper
from nesdist.analysis.report import answers, protocol
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.document import Document, Section
from nesdist.analysis.report.grids import grid_sections
from nesdist.analysis.report.sections import measure_section, overview_figures, problem_section, ranking_table
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table, frame_to_csv
from nesdist.analysis.scoring.measures import MEASURES
from nesdist.analysis.scoring.renaming import read_renamings, renamed
from nesdist.analysis.scoring.scores import Tolerances, score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.analysis.statistics.verdict import verdict
from nesdist.results.folder import ResultFolder
from nesdist.results.storage import Storage


class Options(NamedTuple):
    control: str | None = None
    measure: str | None = None
    tolerances: Tolerances = Tolerances()
    problems: Sequence[str] = ()
    algorithms: Sequence[str] = ()
    out: str | os.PathLike[str] | None = None
    rename: Mapping[str, str] | Sequence[str] = ()
    published: Sequence[Any] = ()
    nemenyi: bool = False


class Report:
    """What `nesdist.report` returns: the `path` of its page, its `verdict` and `warnings`, and its `summary`."""

    def __init__(self, destination: Destination, document: Document, summary: Summary, notes: list[str]) -> None:
        self.path, self.verdict, self.warnings = str(destination), document.verdict, document.warnings
        self.summary = summary.file_table().to_frame()
        self._title, self._notes = document.title, notes
        self._ranking = [
            block for block in document.sections[0].blocks[:1] if isinstance(block, Table) and summary.labels
        ]
        self._alerts = answers.warnings(summary)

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


def write_report(folders: Sequence[ResultFolder], options: Options) -> Report:
    """Into `options.out`, or else `report/` under the first folder."""
    study, destination = open_study(folders, options.problems, options.algorithms), _destination(folders, options.out)
    destination.check(["index.html", "summary.csv", "scores.csv"])
    measure = (options.measure or "").lower()
    if options.measure is not None and measure not in MEASURES:
        raise unknown("measure", options.measure, MEASURES)
    sources = [source for table in options.published for source in read_published(table)]
    theirs = [name for source in sources for name in _names_in(source)]
    rename = read_renamings(options.rename, [*study.solvers, *study.problems, *theirs])
    problems, study = {name: rename.get(name, name) for name in study.problems}, renamed(study, rename)

    def published(headline: str) -> Published:
        return match_published(sources, problems, rename, measure or headline)

    def control_among(columns: Published) -> str | None:
        known = [*study.solvers, *(label for values in columns.values.values() for label in values)]
        if options.control is None or options.control in known:
            return options.control
        for label in (rename.get(options.control), f"{options.control} (published)"):
            if label in known:
                return label
        raise unknown("control", options.control, known)

    if measure or all(source.measure for source in sources):  # then a fault shows before any scoring
        control_among(published(""))
    with task_mapper(study.size, prepare_to_draw) as run_all:
        summary = Summary(study, score_study(study, options.tolerances, run_all))
        summary.published = published(summary.headline.key) if summary.labels else Published()
        if taken := [
            label for values in summary.published.values.values() for label in values if label in study.solvers
        ]:
            raise InputError(f'--rename would give two algorithms the name "{taken[0]}".')
        control = control_among(summary.published) if summary.labels else None
        return _write(summary, destination, options._replace(control=control, measure=measure), run_all)


def _names_in(source: Source) -> list[str]:
    values = source.results.values
    marks = ("", " (published)", f" (published, {source.name})")
    return [*values.index, *(column + mark for column in values for mark in marks)]


def _destination(folders: Sequence[ResultFolder], out: str | os.PathLike[str] | None) -> Destination:
    if out is None:
        return Destination(folders[0].storage, "report/")
    storage = Storage(out)
    return Destination(storage, is_own=any(storage.root == folder.storage.path("report") for folder in folders))


def _write(summary: Summary, destination: Destination, options: Options, run_all: Mapper) -> Report:
    study, trials = summary.study, summary.scores.trials
    counts = (len(study.solvers), "algorithm"), (len(study.problems), "problem"), (len(trials), "trial")
    title = "nesdist: " + ", ".join(plural(*count) for count in counts)
    warnings = answers.warnings(summary) + protocol.warnings(study, summary.scores)
    document, notes = Document(title, warnings, ["No trial has finished."], []), []
    if summary.labels:
        notes = protocol.notes(summary) + summary.published.notes
        document.verdict, document.sections = _findings(summary, options, notes)
    document.sections.append(Section("Protocol", list(protocol.protocol_tables(summary, options.tolerances))))
    files = {"summary.csv": summary.file_table().to_csv(), "scores.csv": frame_to_csv(summary.scores.for_users())}
    destination.write({name: text.encode() for name, text in files.items()} | document.files(run_all))
    return Report(destination, document, summary, notes)


def _findings(summary: Summary, options: Options, notes: list[str]) -> tuple[list[str], list[Section]]:
    headline = MEASURES[options.measure] if options.measure else summary.headline
    comparison, overall = summary.compare(headline, options.control), summary.means(headline.key).dropna().mean()
    if comparison.left_out:
        notes.append(
            f"Left out of the ranking, since some algorithm has no value there: {listing(comparison.left_out)}."
        )
    opening = Section("Ranking", [ranking_table(summary, headline, comparison, overall), *notes])
    sections = [opening, Section("Figures", list(overview_figures(summary, headline, comparison, options.nemenyi)))]
    if grids := grid_sections(summary, headline):
        sections.append(Section("Settings", list(grids)))
    # A published column has no runs, so the tests that need them are against the best of ours.
    own = next(label for label in [comparison.control, *comparison.ranks] if label in summary.labels)
    defined = [measure for measure in MEASURES.values() if len(summary.frame(measure.key))]
    sections.append(Section("Measures", [measure_section(summary, m, comparison.control, own) for m in defined]))
    costs = [summary.cost_table()] if len(summary.frame("sr")) else []
    sections.append(Section("Cost", [*costs, Section("Points returned", [answers.points_table(summary)], folded=True)]))
    sections.append(
        Section("Problems", [problem_section(summary, name, comparison) for name in summary.study.problems])
    )
    return verdict(comparison, headline.name, overall.to_dict()), sections
