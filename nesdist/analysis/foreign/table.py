"""Reads a table of results as people, papers and programs lay it out, and says what it read."""

import contextlib
import dataclasses
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.facets import one_number_each
from nesdist.analysis.foreign.layout import Body, find_body, has_problems_in_columns, wide_grid
from nesdist.analysis.foreign.notation import Notation
from nesdist.analysis.foreign.pruning import check_named, pruned, without_dropped
from nesdist.analysis.foreign.reading import Grid, Reading
from nesdist.analysis.foreign.runs import long_columns, long_grid, without_runs
from nesdist.analysis.foreign.sheet import read_sheet
from nesdist.analysis.statistics.printed import Precision
from nesdist.support.errors import InputError, at
from nesdist.support.words import listing, plural, split_names

MAX_ALGORITHMS, MAX_PROBLEMS = 200, 50_000


class Results(NamedTuple):
    values: pd.DataFrame  # a row for each problem, and a column for each algorithm
    precisions: dict[str, Precision]  # of the columns that are rounded
    measure: str | None  # if the table names one that is known
    measures: list[str]  # all that it has side by side
    lower_is_better: bool
    account: str  # what was read
    notices: list[str]  # each guess, with the flag that overrules it


def read_table(source: Any, choices: Reading, fewest: int = 2) -> Results:
    """`fewest` is the number of algorithms that it must have."""
    reading, path = dataclasses.replace(choices, notices=[]), source if isinstance(source, str | os.PathLike) else None
    with contextlib.nullcontext() if path is None else at(path):
        body = find_body(read_sheet(source, reading), reading)
        if reading.keep or reading.drop:
            known = [*body.headings, *(body.above or []), *body.cells[:, :3].flat]
            reading.keep, reading.drop = split_names(reading.keep, known), split_names(reading.drop, known)
        grid, named, measures = _arranged(body, reading)
        grid = pruned(without_dropped(grid, reading), reading)
        _check_shape(grid, fewest)
        file = Path(path or "")
        measure, lower_is_better, reason = _direction(reading, named, body, grid, file.stem)
        if measure == "expected evaluations":
            reading.decimal = reading.decimal or "."  # 12,345 is then a count
        notation = Notation(list(grid.cells.flat), reading.decimal)
        values = _numbers(grid, notation)
    is_own = file.suffix == ".csv" and body.headings[0] == "problem" and vocabulary.is_own_measure(file.stem)
    is_exact = reading.exact or (is_own and file.parent.name == "tables")  # a report's CSV has every digit
    precisions = {name: notation.precision(cells) for name, cells in zip(values, grid.cells.T) if not is_exact}
    sizes = np.abs(values.to_numpy()[values.to_numpy() > 0])
    if not reason and len(sizes) and (np.median(sizes) < 1e-2 or np.isinf(sizes).any()):
        reading.note("The values look like errors. If they are, give --lower-is-better.")
    side = "lower" if lower_is_better else "higher"
    account = (
        f"Read {plural(len(values), 'problem')} ({listing(list(values.index), 3)}) and "
        f"{plural(len(values.columns), 'algorithm')} ({listing(list(values.columns), MAX_ALGORITHMS)}). "
        f"{side.title()} is better, {reason or 'since nothing says otherwise; --lower-is-better reverses that'}."
    )
    rounded = {name: precision for name, precision in precisions.items() if precision}
    return Results(values, rounded, measure, measures, lower_is_better, account, reading.notices)


def _arranged(body: Body, reading: Reading) -> tuple[Grid, str, list[str]]:
    """With problems down and algorithms across; the measure, if the table has a place for it; and all that it has."""
    if columns := long_columns(body, reading):
        grid, measure = long_grid(body, *columns, reading)
        labels, measures = grid.rows + grid.columns, [name for name in body.headings if vocabulary.is_measure(name)]
    else:
        whole, corner = wide_grid(body, reading)
        labels = whole.rows + whole.columns
        measures = list(dict.fromkeys(label.measure for label in labels if label.measure))
        grid, measure = one_number_each(without_runs(whole, reading), reading)
        grid, measure = grid.turned() if has_problems_in_columns(grid, corner, reading) else grid, measure or corner
    check_named(reading, [*(label.name for label in labels), *body.headings, *body.captions])
    return grid, measure, measures


def _check_shape(grid: Grid, fewest: int) -> None:
    if len(grid.columns) > MAX_ALGORITHMS or len(grid.rows) > MAX_PROBLEMS:
        raise InputError(f"the limit is {MAX_ALGORITHMS} algorithms and {MAX_PROBLEMS:,} problems.")
    for kind, labels, least in (("problem", grid.rows, 1), ("algorithm", grid.columns, fewest)):
        names = [label.name for label in labels]
        if len(names) < least:
            raise InputError(
                f"it has the results of {plural(len(names), kind)}, once text, summaries and descriptions are left "
                "out. --keep NAME keeps a row or a column, and --rows says what each row stands for."
            )
        if 2 * sum(map(vocabulary.is_measure, names)) > len(names):
            raise InputError(f"it has measures ({listing(names, 4)}) where it needs a row or a column for each {kind}.")
        first: dict[str, str] = {}
        for label in labels:
            if not label.name:
                raise InputError(f"{label.place} has no {kind}'s name. Name it, or remove it if it is a total.")
            if label.name in first:
                raise InputError(
                    f"{label.place}: the {kind} {label} occurs {names.count(label.name)} times, first in "
                    f"{first[label.name]}. Each needs exactly one column or row; runs need a column called run."
                )
            first[label.name] = label.place


def _numbers(grid: Grid, notation: Notation) -> pd.DataFrame:
    values = np.empty(grid.cells.shape)
    for (i, j), entry in np.ndenumerate(grid.cells):
        try:
            values[i, j] = notation.read(entry)
        except InputError as error:
            raise InputError(f"{grid.place(i, j)}: {error}") from None
    return pd.DataFrame(values, [label.name for label in grid.rows], [label.name for label in grid.columns])


def _direction(reading: Reading, named: str, body: Body, grid: Grid, file: str) -> tuple[str | None, bool, str]:
    """The measure, whether lower is better, and how that is known. The most specific place counts first."""
    shared = {vocabulary.measure_in(label.name, False) for label in grid.columns}
    places = [
        (named, "the table", True),
        (reading.measure or "", "--measure", True),
        ((shared.pop() or "") if len(shared) == 1 else "", "the header", True),
        *((caption, "the caption", True) for caption in body.captions),
        (file, "the file's name", False),
    ]
    found = [(measure, place) for text, place, loosely in places if (measure := vocabulary.measure_in(text, loosely))]
    found.sort(key=lambda pair: pair[1] == "the caption" and not vocabulary.measure_in(pair[0], False))
    measure, place = found[0] if found else (None, "")
    if reading.lower_is_better is not None:
        if measure and vocabulary.is_lower_better(measure) != reading.lower_is_better:
            reading.note(f'The direction that was asked for is not that of "{measure}", which {place} names.')
        return measure, reading.lower_is_better, "as asked"
    for text in [named, *body.captions * (place != "the table")]:
        if (stated := vocabulary.stated_direction(text)) is not None:
            return measure, stated, "as the table says"
    if measure is None:
        return None, False, ""
    lower = vocabulary.is_lower_better(measure)
    return measure, lower, f'since {place} has "{measure}"; --{"higher" if lower else "lower"}-is-better reverses that'
