"""`nesdist.scores`, `nesdist.compare` and `nesdist.report`."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from nesdist.analysis.foreign.reading import Reading
from nesdist.analysis.foreign.table import read_table
from nesdist.analysis.report.comparison import TableComparison
from nesdist.results.folder import ResultFolder
from nesdist.support.errors import InputError, shorten

if TYPE_CHECKING:
    from nesdist.analysis.report.findings import Report

_Path = str | os.PathLike[str]
_Names = str | Sequence[str]


def scores(*folders: _Path, radius: float = 0.01, max_residual: float | None = None) -> pd.DataFrame:
    """A row for each trial in the folders: `problem`, `algorithm`, `run`, and its measures.

    A root is found by a point within `radius` of it whose squared residuals sum to less than `max_residual`.
    """
    from nesdist.analysis.parallel import task_mapper
    from nesdist.analysis.report import protocol
    from nesdist.analysis.scoring.scores import Tolerances, score_study
    from nesdist.analysis.scoring.study import open_study

    tolerances, study = Tolerances.checked(radius, max_residual), open_study(_folders(folders))
    with task_mapper(study.size) as run_all:
        scored = score_study(study, tolerances, run_all)
    for text in protocol.warnings(study, scored):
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
    """The rank tests on a table of results, or on what `scores` returns.

    The keywords are the flags of `nesdist compare`, and the result's attributes the keys of its `--json`.
    """
    for name, value, choices in (
        ("rows", rows, (None, "problems", "algorithms", "runs")),
        ("decimal", decimal, (None, ".", ",")),
        ("lower_is_better", lower_is_better, (None, True, False)),
    ):
        if value not in choices:
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {shorten(repr(value))}.")
    lower = None if lower_is_better is None else bool(lower_is_better)
    reading = Reading(
        lower,
        rows,
        problem_column,
        algorithm_column,
        measure,
        _names(keep),
        _names(drop),
        exact,
        sheet,
        encoding,
        decimal,
    )
    result = TableComparison(read_table(table, reading), None if control is None else str(control), nemenyi)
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
) -> "Report":
    """Writes the report of the folders into `out`, or `report/` under the first. Keywords are the command's flags."""
    from nesdist.analysis.report.assemble import write_report
    from nesdist.analysis.report.options import Options
    from nesdist.analysis.scoring.scores import Tolerances

    tables = published if isinstance(published, list | tuple) else [published] * (published is not None)
    names = rename if isinstance(rename, Mapping) else _names(rename)
    tolerances = Tolerances.checked(radius, max_residual)
    options = Options(control, measure, tolerances, _names(problems), _names(algorithms), out, names, tables, nemenyi)
    return write_report(_folders(folders), options)


def _names(given: Any) -> list[str]:
    return [] if given is None else [str(given)] if isinstance(given, str | int | float) else list(map(str, given))


def _folders(given: Sequence[Any]) -> list[ResultFolder]:
    paths = [path for item in given for path in (item if isinstance(item, list | tuple) else [item])]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError('name one or more result folders, as in "results/quick".')
    return list(map(ResultFolder, paths))
