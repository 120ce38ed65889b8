"""Opens and scores a study, then has its report written.

Matplotlib and SciPy's statistics take a second to import, so they wait until other processes have work to do.
"""

import os
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from nesdist.analysis.parallel import Mapper, task_mapper
from nesdist.analysis.report.destination import Destination
from nesdist.analysis.report.options import Options
from nesdist.analysis.scoring.measures import MEASURES
from nesdist.analysis.scoring.renaming import read_renamings, renamed
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.analysis.tables.papers import Published, Source, match_published, read_published
from nesdist.results.folder import ResultFolder
from nesdist.results.storage import Storage
from nesdist.support.errors import InputError, unknown

if TYPE_CHECKING:
    from nesdist.analysis.report.findings import Report


def write_report(folders: Sequence[ResultFolder], options: Options) -> "Report":
    """Into `options.out`, or else `report/` under the first folder."""
    trials = sum(folder.manifest().size for folder in folders)
    with task_mapper(trials, [_prepare_to_score, _prepare_to_draw]) as run_all:
        return _write_report(folders, options, run_all)


def _write_report(folders: Sequence[ResultFolder], options: Options, run_all: Mapper) -> "Report":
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
    scores = score_study(study, options.tolerances, partial(run_all, meanwhile=_prepare_to_write))
    from nesdist.analysis.report.findings import write_findings
    from nesdist.analysis.report.summary import Summary

    summary = Summary(study, scores)
    summary.published = published(summary.headline.key) if summary.labels else Published()
    if taken := [label for values in summary.published.values.values() for label in values if label in study.solvers]:
        raise InputError(f'--rename would give two algorithms the name "{taken[0]}".')
    control = control_among(summary.published) if summary.labels else None
    return write_findings(summary, destination, options._replace(control=control, measure=measure), run_all)


def _names_in(source: Source) -> list[str]:
    values = source.results.values
    marks = ("", " (published)", f" (published, {source.name})")
    return [*values.index, *(column + mark for column in values for mark in marks)]


def _destination(folders: Sequence[ResultFolder], out: str | os.PathLike[str] | None) -> Destination:
    if out is None:
        return Destination(folders[0].storage, "report/")
    storage = Storage(out)
    return Destination(storage, is_own=any(storage.root == folder.storage.path("report") for folder in folders))


def _prepare_to_score() -> None:
    """A process that is handed this imports this module, and with it the scorer."""


def _prepare_to_draw() -> None:
    from nesdist.analysis.figures.drawing import prepare_to_draw

    prepare_to_draw()


def _prepare_to_write() -> None:
    import_module("nesdist.analysis.report.findings")
    _prepare_to_draw()
