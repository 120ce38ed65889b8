"""Assembles the report of a study."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from nesdist._errors import unknown
from nesdist._words import listing, plural
from nesdist.analysis.parallel import Mapper, task_mapper
from nesdist.analysis.report import answers, protocol
from nesdist.analysis.report.document import Document, Section
from nesdist.analysis.report.grids import grid_sections
from nesdist.analysis.report.sections import measure_section, overview_figures, problem_section, ranking_table
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table
from nesdist.analysis.scoring.measures import MEASURES
from nesdist.analysis.scoring.scores import Tolerances, score_study
from nesdist.analysis.scoring.study import Study, open_study
from nesdist.analysis.statistics.ranks import compare
from nesdist.analysis.statistics.verdict import verdict
from nesdist.results.folder import ResultFolder
from nesdist.results.storage import Storage


class Options(NamedTuple):
    control: str | None = None
    measure: str | None = None
    tolerances: Tolerances = Tolerances()
    problems: Sequence[str] = ()
    algorithms: Sequence[str] = ()


class Written(NamedTuple):
    text: str  # the summary for the terminal
    alerts: list[str]  # the warnings among it that are about what algorithms returned


def write_report(folders: Sequence[ResultFolder], options: Options) -> Written:
    """Writes `report/` under the first folder."""
    study = open_study(folders, options.problems, options.algorithms)
    for kind, name, known in (
        ("control", options.control, study.solvers),
        ("measure", options.measure, MEASURES),
    ):
        if name is not None and name not in known:
            raise unknown(kind, name, known)
    with task_mapper(study.size) as run_all:
        return _write(study, folders[0].storage, options, run_all)


def _write(study: Study, storage: Storage, options: Options, run_all: Mapper) -> Written:
    summary = Summary(study, score_study(study, options.tolerances, run_all))
    counts = (
        (len(study.solvers), "algorithm"),
        (len(study.problems), "problem"),
        (len(summary.scores.trials), "trial"),
    )
    title = "nesdist: " + ", ".join(plural(*count) for count in counts)
    alerts = answers.warnings(summary)
    document, notes = Document(title, alerts + protocol.warnings(summary), ["No trial has finished."], []), []
    if summary.labels:
        notes = protocol.notes(summary)
        document.verdict, document.sections = _findings(summary, options, notes, run_all)
    document.sections.append(Section("Protocol", list(protocol.protocol_tables(summary, options.tolerances))))

    storage.write("report/summary.csv", summary.file_table().to_csv().encode(), durable=False)
    document.write(storage, "report/", run_all)
    ranking = [
        block.to_text() for block in document.sections[0].blocks[:1] if summary.labels and isinstance(block, Table)
    ]
    warnings = [f"Warning: {text}" for text in document.warnings]
    parts = [title, *ranking, "\n".join(document.verdict), "\n".join(notes), "\n".join(warnings)]
    return Written("\n\n".join([*filter(None, parts), f"Report: {storage}/report/index.html"]), alerts)


def _findings(summary: Summary, options: Options, notes: list[str], run_all: Mapper) -> tuple[list[str], list[Section]]:
    headline = MEASURES[options.measure] if options.measure else summary.headline
    means = summary.frame(headline.key)
    comparison = compare(means, headline.lower_is_better, options.control if options.control in means else None)
    overall = means.dropna().mean()
    if comparison.left_out:
        notes.append(
            f"Left out of the ranking, since some algorithm has no value there: {listing(comparison.left_out)}."
        )
    opening = Section("Ranking", [ranking_table(summary, headline, comparison, overall), *notes])
    sections = [opening, Section("Figures", list(overview_figures(summary, headline, comparison)))]
    if grids := grid_sections(summary, headline):
        sections.append(Section("Settings", list(grids)))
    defined = [measure for measure in MEASURES.values() if len(summary.frame(measure.key))]
    sections.append(
        Section("Measures", run_all([partial(measure_section, summary, m, comparison.control) for m in defined]))
    )
    costs = [summary.cost_table()] if len(summary.frame("sr")) else []
    sections.append(Section("Cost", [*costs, Section("Points returned", [answers.points_table(summary)], folded=True)]))
    sections.append(
        Section("Problems", [problem_section(summary, name, comparison) for name in summary.study.problems])
    )
    return verdict(comparison, headline.name, overall.to_dict()), sections
