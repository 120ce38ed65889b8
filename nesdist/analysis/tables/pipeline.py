"""Reads a table of results as people, papers and programs lay it out, and says what it read.

Each stage takes one of the forms in `forms.py` and returns one. A stage that guesses says so in a notice, which names
the flag that overrules it. Where two readings are as likely, it stops and names that flag.
"""

import contextlib
import dataclasses
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nesdist.analysis.scoring.measures import MEASURES
from nesdist.analysis.statistics.pairs import Runs
from nesdist.analysis.statistics.printed import PrintedDigits
from nesdist.analysis.tables import vocabulary
from nesdist.analysis.tables.cells import read_cells
from nesdist.analysis.tables.direction import Direction, find_direction
from nesdist.analysis.tables.forms import Body, Grid, Label
from nesdist.analysis.tables.header import find_body
from nesdist.analysis.tables.long import find_roles, long_grid
from nesdist.analysis.tables.measure import with_one_measure
from nesdist.analysis.tables.notation import Notation
from nesdist.analysis.tables.orientation import with_problems_in_rows
from nesdist.analysis.tables.reading import Reading
from nesdist.analysis.tables.runs import Mean, with_runs_averaged
from nesdist.analysis.tables.summaries import without_summaries
from nesdist.analysis.tables.wide import wide_grid
from nesdist.support.errors import InputError, at, unknown
from nesdist.support.sequences import distinct
from nesdist.support.types import Floats
from nesdist.support.words import listing, plural, split_names

MAX_ALGORITHMS = 200
MAX_PROBLEMS = 50_000

# A report's tables that could be taken for results by problem, but are none.
_DERIVED = re.compile(r"ablation(-\d+)?|ranking-by-(tuning|variables|roots)|steadiness|seconds-by-(algorithm|part)")


class Results(NamedTuple):
    values: pd.DataFrame  # a row for each problem, and a column for each algorithm
    runs: Runs  # those behind the values, if the table has them
    precisions: dict[str, PrintedDigits]  # of the columns that are rounded
    measure: str | None  # if the table names one that is known
    measures: list[str]  # all that it has side by side
    lower_is_better: bool
    account: str  # what was read
    notices: list[str]  # each guess, with the flag that overrules it


def read_table(source: Any, choices: Reading, fewest: int = 2) -> Results:
    """Reads a path or a DataFrame, which must have results for at least `fewest` algorithms."""
    is_file = isinstance(source, str | os.PathLike)
    file = Path(source if is_file else "")
    reading = dataclasses.replace(choices, notices=[])
    with at(source) if is_file else contextlib.nullcontext():
        _refuse_derived(file)
        sheet = read_cells(source, reading)
        body = find_body(sheet, reading)
        reading = _with_names_split(reading, body)

        roles = find_roles(body, reading)
        whole = long_grid(body, roles, reading) if roles else wide_grid(body, reading)
        grid = with_runs_averaged(whole, reading)
        grid = with_one_measure(grid, reading)
        grid = with_problems_in_rows(grid, reading)
        _check_kept_and_dropped(whole, body, reading)
        grid = without_summaries(grid, reading)
        _check_shape(grid, fewest)

        direction = find_direction(grid, body.captions, file.stem, reading)
        notation = _notation(grid, direction, reading)
        values = _numbers(grid, notation)

    if not direction.reason and _look_like_errors(values):
        reading.note("The values look like errors. If they are, give --lower-is-better.")
    is_exact = reading.exact or grid.is_computed or _is_from_report(file, body)
    return Results(
        values=values,
        runs=_runs(grid, direction.lower_is_better),
        precisions={} if is_exact else _precisions(grid, notation),
        measure=direction.measure,
        measures=_all_measures(whole, body),
        lower_is_better=direction.lower_is_better,
        account=_account(grid, direction),
        notices=reading.notices,
    )


def _refuse_derived(file: Path) -> None:
    is_in_report = file.absolute().parent.name == "tables" and (file.absolute().parents[1] / "scores.csv").is_file()
    if is_in_report and _DERIVED.fullmatch(file.stem):
        raise InputError("this table of a report has no result for each problem and algorithm. Use its scores.csv.")


def _with_names_split(reading: Reading, body: Body) -> Reading:
    """Splits the names of `--keep a,b` and `--drop`, unless the table has one called "a,b"."""
    if not reading.keep and not reading.drop:
        return reading
    known = [*body.headings, *(body.above or []), *body.cells[:, :3].flat]
    return dataclasses.replace(reading, keep=split_names(reading.keep, known), drop=split_names(reading.drop, known))


def _check_kept_and_dropped(whole: Grid, body: Body, reading: Reading) -> None:
    known = [*whole.row_names, *whole.column_names, *body.headings, *body.captions]
    for name in [*reading.keep, *reading.drop]:
        if name not in known:
            raise unknown("row or column", name, filter(None, known))


def _check_shape(grid: Grid, fewest: int) -> None:
    if len(grid.columns) > MAX_ALGORITHMS or len(grid.rows) > MAX_PROBLEMS:
        raise InputError(f"the limit is {MAX_ALGORITHMS} algorithms and {MAX_PROBLEMS:,} problems.")
    _check_labels("problem", grid.rows, fewest=1)
    _check_labels("algorithm", grid.columns, fewest)


def _check_labels(kind: str, labels: list[Label], fewest: int) -> None:
    names = [label.name for label in labels]
    if len(names) < fewest:
        raise InputError(
            f"it has the results of {plural(len(names), kind)}, once text, summaries and descriptions are left "
            "out. --keep NAME keeps a row or a column, and --rows says what each row stands for."
        )
    if 2 * sum(map(vocabulary.is_measure, names)) > len(names):
        raise InputError(f"it has measures ({listing(names, 4)}) where it needs a row or a column for each {kind}.")
    first_places: dict[str, str] = {}
    for label in labels:
        if not label.name:
            raise InputError(f"{label.place} has no {kind}'s name. Name it, or remove it if it is a total.")
        if label.name in first_places:
            raise InputError(
                f"{label.place}: the {kind} {label} occurs {names.count(label.name)} times, first in "
                f"{first_places[label.name]}. Each needs exactly one column or row; runs need a column called run."
            )
        first_places[label.name] = label.place


def _notation(grid: Grid, direction: Direction, reading: Reading) -> Notation:
    decimal = "." if grid.is_computed else reading.decimal
    if not decimal and direction.measure == "expected evaluations":
        decimal = "."  # 12,345 is then a count
    return Notation(list(grid.cells.flat), decimal)


def _numbers(grid: Grid, notation: Notation) -> pd.DataFrame:
    values = np.empty(grid.cells.shape)
    for (i, j), entry in np.ndenumerate(grid.cells):
        try:
            values[i, j] = notation.read(entry)
        except InputError as error:
            raise InputError(f"{grid.place(i, j)}: {error}") from None
    return pd.DataFrame(values, grid.row_names, grid.column_names)


def _runs(grid: Grid, lower_is_better: bool) -> Runs:
    runs: dict[str, dict[str, Floats]] = {}
    for (i, j), entry in np.ndenumerate(grid.cells):
        if isinstance(entry, Mean):
            costs = np.array(entry.runs) * (1 if lower_is_better else -1)
            runs.setdefault(grid.rows[i].name, {})[grid.columns[j].name] = costs
    return runs


def _look_like_errors(values: pd.DataFrame) -> bool:
    numbers = values.to_numpy()
    positive = numbers[numbers > 0]
    return len(positive) > 0 and bool(np.median(positive) < 1e-2 or np.isinf(positive).any())


def _is_from_report(file: Path, body: Body) -> bool:
    """Whether a file is one of a report's own tables, such as tables/rr.csv, which have every digit."""
    is_of_measure = file.stem in MEASURES or vocabulary.is_own_measure(file.stem)
    is_in_place = file.parent.name == "tables" and file.suffix == ".csv" and is_of_measure
    return is_in_place and body.headings[0] == "problem"


def _precisions(grid: Grid, notation: Notation) -> dict[str, PrintedDigits]:
    found = {name: notation.precision(cells) for name, cells in zip(grid.column_names, grid.cells.T)}
    return {name: precision for name, precision in found.items() if precision}


def _all_measures(whole: Grid, body: Body) -> list[str]:
    if whole.is_from_long_table:
        return [heading for heading in body.headings if vocabulary.is_measure(heading)]
    return distinct(label.measure for label in whole.rows + whole.columns if label.measure)


def _account(grid: Grid, direction: Direction) -> str:
    side = "Lower" if direction.lower_is_better else "Higher"
    reason = direction.reason or "since nothing says otherwise; --lower-is-better reverses that"
    return (
        f"Read {plural(len(grid.rows), 'problem')} ({listing(grid.row_names, 3)}) and "
        f"{plural(len(grid.columns), 'algorithm')} ({listing(grid.column_names, MAX_ALGORITHMS)}). "
        f"{side} is better, {reason}."
    )
