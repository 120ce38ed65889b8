"""Opens and scores a study, then has its report written.

Matplotlib and SciPy's statistics take a second to import, so they wait until other processes have work to do.
"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from nesdist.analysis.parallel import TRIALS_FOR_PROBLEM, Mapper, task_mapper
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.options import FEATURES, ReportOptions
from nesdist.analysis.scoring.measures import RANKABLE, SECONDS
from nesdist.analysis.scoring.renaming import read_renamings, renamed
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import Study, open_study
from nesdist.analysis.tables.papers import Published, PublishedTable, match_published, read_published
from nesdist.results.folder import ResultFolder
from nesdist.results.storage import Storage
from nesdist.support.errors import InputError, check_keys, unknown
from nesdist.support.sequences import distinct
from nesdist.support.words import split_names

if TYPE_CHECKING:
    from nesdist.analysis.report.findings import Report


def write_report(folders: Sequence[ResultFolder], options: ReportOptions) -> "Report":
    """Writes the folders' report into `options.out`, or else into `report/` under the first folder."""
    jobs = [folder.manifest() for folder in folders]
    trials = sum(job.size + TRIALS_FOR_PROBLEM * len(job.problems) for job in jobs)
    with task_mapper(trials, [_prepare_to_score, _prepare_to_draw]) as run_all:
        return _write_report(folders, options, run_all)


def _write_report(folders: Sequence[ResultFolder], options: ReportOptions, run_all: Mapper) -> "Report":
    study = open_study(folders, options.problems, options.algorithms, options.tuned_on)
    if options.tolerances.budget:
        study = study.until(options.tolerances.budget)
    destination = _destination(folders, options.out)
    destination.check(["index.html", "summary.csv", "scores.csv"])
    measure = _measure_key(options.measure)
    if measure == SECONDS.key and options.tolerances.budget:
        raise InputError("--measure seconds cannot go with --budget, since only a whole run is timed.")
    by = distinct(split_names(options.by))
    check_keys(dict.fromkeys(by), FEATURES, "feature for --by")
    asked_control = options.control or next(
        (job.control for job in study.manifests if job.control in study.solvers), None
    )

    sources = [source for table in options.published for source in read_published(table)]
    published_names = [name for source in sources for name in _names_in(source)]
    rename = read_renamings(options.rename, [*study.solvers, *study.problems, *published_names])
    shown_problems = {name: rename.get(name, name) for name in study.problems}
    stored_labels = list(study.solvers)
    study = renamed(study, rename)
    labels = rename | dict(zip(stored_labels, study.solvers))  # since variants follow their base
    snapshots = [
        _find_label("algorithm for --snapshots", label, list(study.solvers), labels)
        for label in split_names(options.snapshots, [*stored_labels, *study.solvers])
    ]
    match = partial(match_published, sources, shown_problems, rename)  # given the measure of a table that names none
    if measure or all(source.measure for source in sources):  # then a fault shows before any scoring
        _find_control(asked_control, study, match(measure), labels)

    scores = score_study(study, options.tolerances, partial(run_all, meanwhile=_prepare_to_write))
    from nesdist.analysis.report.findings import write_findings
    from nesdist.analysis.report.summary import Summary

    summary = Summary(study, scores)
    control = None
    if summary.labels:
        summary.published = match(measure or summary.headline.key)
        _check_distinct(study, summary.published)
        control = _find_control(asked_control, study, summary.published, labels)
    record = options.files(folders) if destination.is_own else {}
    options = options._replace(control=control, measure=measure, by=by, snapshots=snapshots)
    return write_findings(summary, destination, options, run_all, record)


def _measure_key(name: str | None) -> str:
    """The key of the measure that was asked for, or an empty string if none was."""
    if name is None:
        return ""
    if name.lower() not in RANKABLE:
        raise unknown("measure", name, RANKABLE)
    return name.lower()


def _names_in(source: PublishedTable) -> list[str]:
    """All the names by which the user may rename a published table's rows and columns."""
    values = source.results.values
    marks = ("", " (published)", f" (published, {source.name})")
    return [*values.index, *(column + mark for column in values for mark in marks)]


def _find_control(asked: str | None, study: Study, published: Published, rename: Mapping[str, str]) -> str | None:
    return None if asked is None else _find_label("control", asked, [*study.solvers, *published.labels], rename)


def _find_label(kind: str, asked: str, known: list[str], rename: Mapping[str, str]) -> str:
    """An algorithm's label. The user may give its stored name, or leave out the mark of a published one."""
    for label in (asked, rename.get(asked), f"{asked} (published)"):
        if label in known:
            return label
    raise unknown(kind, asked, known)


def _check_distinct(study: Study, published: Published) -> None:
    for label in published.labels:
        if label in study.solvers:
            raise InputError(f'--rename would give two algorithms the name "{label}".')


def _destination(folders: Sequence[ResultFolder], out: str | os.PathLike[str] | None) -> Destination:
    if out is None:
        return Destination(folders[0].storage, "report/")
    storage = Storage(out)
    return Destination(storage, is_own=any(storage.root == folder.storage.path("report") for folder in folders))


def _prepare_to_score() -> None:
    """Does nothing itself: a process that is handed it imports this module, and with it the scorer."""


def _prepare_to_draw() -> None:
    from nesdist.analysis.figures.drawing import prepare_to_draw

    prepare_to_draw()


def _prepare_to_write() -> None:
    import_module("nesdist.analysis.report.findings")
    _prepare_to_draw()
