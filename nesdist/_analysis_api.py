"""`nesdist.scores`, `nesdist.compare` and `nesdist.report`."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from nesdist.analysis.report.comparison import TableComparison
from nesdist.analysis.tables.reading import Reading
from nesdist.analysis.tables.shipped import read_named_table
from nesdist.results.folder import ResultFolder
from nesdist.support.errors import InputError, shorten

if TYPE_CHECKING:
    from nesdist.analysis.report.findings import Report

_Path = str | os.PathLike[str]
_Names = str | Sequence[str]


def scores(
    *folders: _Path, radius: float = 0.01, max_residual: float | None = None, budget: int | None = None
) -> pd.DataFrame:
    """Gives a row for each trial in the folders: `problem`, `algorithm`, `run`, and its measures.

    Args:
        folders: One or more result folders.
        radius: The distance within which a point finds a root.
        max_residual: What the sum of that point's squared residuals must also be below.
        budget: Score what each trial had answered by so many evaluations.
    """
    from nesdist.analysis.parallel import task_mapper
    from nesdist.analysis.report import caveats
    from nesdist.analysis.report.radius import radius_warnings
    from nesdist.analysis.scoring.scorer import Tolerances
    from nesdist.analysis.scoring.scores import score_study
    from nesdist.analysis.scoring.study import open_study

    tolerances = Tolerances.checked(radius, max_residual, budget)
    study = open_study(_folders(folders))
    with task_mapper(study.size) as run_all:
        scored = score_study(study, tolerances, run_all)
    for text in caveats.warnings(study, scored) + radius_warnings(study, scored, tolerances):
        warnings.warn(text, stacklevel=2)
    return scored.for_users()


def compare(
    table: pd.DataFrame | _Path,
    control: str | None = None,
    lower_is_better: bool | None = None,
    *,
    rows: Literal["problems", "algorithms", "runs"] | None = None,
    problem_column: str | None = None,
    algorithm_column: str | None = None,
    measure: str | None = None,
    keep: _Names = (),
    drop: _Names = (),
    exact: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    nemenyi: bool = False,
) -> TableComparison:
    """Runs the rank tests on a table of results. It says what it has guessed, and the keywords overrule a guess.

    Args:
        table: A DataFrame such as `scores` returns, a file, or the name of a published table, as in "liao2020_rr".
        control: The algorithm to test the others against. The default is the best ranked.
        lower_is_better: The direction of the measure.
        rows: What each row stands for.
        problem_column: The heading of the column that names the problems, or "none".
        algorithm_column: That of the one that names the algorithms of a long table.
        measure: Which of several measures or statistics to compare.
        keep: Rows or columns that do hold results.
        drop: Rows or columns to leave out.
        exact: The numbers are exact, however few their digits.
        sheet: The sheet of a workbook.
        encoding: The file's code page, if it is not Unicode or Windows-1252.
        decimal: The decimal mark, if it is ambiguous.
        nemenyi: Draw the diagram's bars from Nemenyi's test.
    """
    _check_choice("rows", rows, (None, "problems", "algorithms", "runs"))
    _check_choice("decimal", decimal, (None, ".", ","))
    _check_choice("lower_is_better", lower_is_better, (None, True, False))
    reading = Reading(
        lower_is_better=None if lower_is_better is None else bool(lower_is_better),
        rows=rows,
        problem_column=problem_column,
        algorithm_column=algorithm_column,
        measure=measure,
        keep=_names(keep),
        drop=_names(drop),
        exact=exact,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    result = TableComparison(read_named_table(table, reading), None if control is None else str(control), nemenyi)
    for notice in result.notices:
        logging.getLogger("nesdist").warning(notice)
    return result


def report(
    *folders: _Path,
    out: _Path | None = None,
    control: str | None = None,
    measure: str | None = None,
    radius: float = 0.01,
    max_residual: float | None = None,
    problems: _Names = (),
    algorithms: _Names = (),
    rename: Mapping[str, str] | _Names = (),
    published: pd.DataFrame | _Path | Sequence[pd.DataFrame | _Path] = (),
    nemenyi: bool = False,
    budget: int | None = None,
    tuned_on: _Names = (),
    by: _Names = (),
    snapshots: _Names = (),
) -> "Report":
    """Scores the folders, and writes their report.

    Args:
        folders: One or more result folders.
        out: Where to write it. The default is `report/` under the first folder.
        control: The algorithm to test the others against. The default is the job's, or else the best ranked.
        measure: The one that the ranking uses, which may be "seconds". The default is "rr", if most problems have it.
        radius: The distance within which a point finds a root.
        max_residual: What the sum of that point's squared residuals must also be below.
        problems: Only these problems.
        algorithms: Only these labels.
        rename: Other names to show for algorithms or problems, as a mapping or as texts `OLD=NEW`.
        published: Tables whose columns join the comparison: DataFrames, files, or names such as "liao2020".
        nemenyi: Draw the diagram's bars from Nemenyi's test.
        budget: Score what each trial had answered by so many evaluations.
        tuned_on: The problems on which settings were chosen, in place of the job's. The verdict is from the others.
        by: "variables", "roots" or both, for the ranking within groups of problems.
        snapshots: The algorithms whose populations are drawn. The default is the plug-ins that log points.
    """
    from nesdist.analysis.report.assemble import write_report
    from nesdist.analysis.report.options import ReportOptions
    from nesdist.analysis.scoring.scorer import Tolerances

    options = ReportOptions(
        control=control,
        measure=measure,
        tolerances=Tolerances.checked(radius, max_residual, budget),
        problems=_names(problems),
        algorithms=_names(algorithms),
        out=out,
        rename=rename if isinstance(rename, Mapping) else _names(rename),
        published=[] if published is None else _one_or_more(published),
        nemenyi=nemenyi,
        tuned_on=_names(tuned_on),
        by=_names(by),
        snapshots=_names(snapshots),
    )
    return write_report(_folders(folders), options)


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {shorten(repr(value))}.")


def _one_or_more(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _names(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str | int | float):
        return [str(given)]
    return [str(name) for name in given]


def _folders(given: Sequence[Any]) -> list[ResultFolder]:
    paths = [path for item in given for path in _one_or_more(item)]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError('name one or more result folders, as in "results/quick".')
    return [ResultFolder(path) for path in paths]
