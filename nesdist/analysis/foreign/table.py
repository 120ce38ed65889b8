"""Reads a problems-by-algorithms table as people and spreadsheets save it."""

import csv
import io
import logging
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nesdist._errors import InputError, at, shorten
from nesdist._files import EncodingError, read_text
from nesdist.analysis.foreign.notation import Notation, is_gap, looks_numeric

MAX_ALGORITHMS, MAX_PROBLEMS = 200, 50_000
_TOTALS = re.compile(
    r"(overall|grand|averages?|avg|aver|ave|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|平均值?|среднее)\b.{0,30}"
    r"|(mean|median|totals?|sum|std|rank|ranks|ranking|w/t/l|w/l/t|\+/\S/\S)"
    r"\W*(ranks?|ranking|values?|score|dev|rr|sr|qr|igd|nof|of all|\(.*\))?\W*",
    re.IGNORECASE,
)
_FIRST_HEADINGS = {"", "problem", "problems", "function", "instance", "dataset", "data-set", "name", "system"}
_log = logging.getLogger("nesdist")


class _Row(NamedTuple):
    line: int
    entries: list[str]


def read_table(path: Path, encoding: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    with at(path):
        header, rows = _find_header(_split(_decode(path, encoding)))
        header, *rows = _useful_columns(header, [row for row in rows if not all(map(is_gap, row.entries))])
        rows = _without_footers(rows, len(header.entries))
        _check_shape(header, rows)
        notation = Notation([entry for row in rows for entry in row.entries[1:]], decimal)
        values = np.empty((len(rows), len(header.entries) - 1))
        for i, row in enumerate(rows):
            for j, (name, entry) in enumerate(zip(header.entries[1:], row.entries[1:])):
                with at(f'line {row.line}, column "{name}"'):
                    values[i, j] = notation.read(entry)
        table = pd.DataFrame(values, [row.entries[0] for row in rows], header.entries[1:])
        return _without_totals(table, rows)


def _decode(path: Path, encoding: str | None) -> str:
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise InputError("this is a workbook. Save the sheet as CSV.")
    try:
        return read_text(path, encoding)
    except EncodingError:
        if encoding:
            raise
    _log.warning(f"{path} is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding.")
    try:
        return read_text(path, "cp1252")
    except EncodingError:
        raise InputError("it is neither UTF-8 nor Windows-1252. Name its code page with --encoding.") from None


def _split(text: str) -> list[_Row]:
    """A tab or a semicolon wins over a comma, which may be a decimal mark."""
    text, options = re.sub(r'\A"?sep=.\"?\n', "\n", text), []
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [_Row(reader.line_num, [_clean(entry) for entry in entries]) for entries in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}.") from None
        rows = [row for row in rows if any(row.entries) and not row.entries[0].startswith("# ")]
        options.append((sum(len(row.entries) > 2 for row in rows), rows))
    most = max(count for count, _ in options)
    if most < 2:
        raise InputError(
            "expected a header and rows, with a column of problems and one for each of two or more algorithms, "
            "separated by commas, semicolons or tabs."
        )
    rows = next(rows for count, rows in options if count >= max(2, 0.6 * most))
    used = {j for row in rows for j, entry in enumerate(row.entries) if entry and sum(map(bool, row.entries)) > 1}
    return [_Row(row.line, [entry for j, entry in enumerate(row.entries) if j in used]) for row in rows]


def _clean(entry: str) -> str:
    return re.sub(r"^'(?=[-=+@\d])", "", " ".join(entry.replace("\u200b", "").split()))


def _find_header(rows: list[_Row]) -> tuple[_Row, list[_Row]]:
    """The header is the last row of names before the first row of numbers. Whatever is above it is a title."""
    header = None
    for i, row in enumerate(rows):
        filled = [entry for entry in row.entries[1:] if not is_gap(entry)]
        numbers = sum(map(looks_numeric, filled))
        if len(filled) > 1 and numbers < len(filled) and (header is None or len(filled) >= 2 * numbers + 1):
            header = i
        elif numbers and header is None and row.entries[0].lower() in _FIRST_HEADINGS and len(filled) > 1:
            header = i  # algorithms named by numbers
        elif numbers and header is not None:
            # A title with a comma in it can look like a short header.
            if sum(map(bool, rows[header].entries)) < len(filled) and numbers < len(filled):
                header = i
                continue
            return rows[header], rows[header + 1 :]
        elif numbers > 1:
            raise InputError(f"line {row.line} has numbers, but no header above it names the algorithms.")
    raise InputError("there is no row of numbers under a header.")


def _useful_columns(header: _Row, rows: list[_Row]) -> list[_Row]:
    """The problems' names first, wherever they stood, then the columns that hold results."""
    width = len(header.entries)
    columns = list(zip(*(row.entries for row in rows if len(row.entries) == width)))
    wordy = [j for j, entries in enumerate(columns) if all(is_gap(entry) or entry[0].isalpha() for entry in entries)]
    wordy = [j for j in wordy if not any(map(looks_numeric, columns[j]))]
    order = list(range(width))
    named = [j for j in wordy if len(set(columns[j])) == len(columns[j]) and "" not in columns[j]]
    if named and all(map(looks_numeric, columns[0])):
        counts_rows = (
            all(entry.isdecimal() for entry in columns[0]) and len(set(np.diff(list(map(int, columns[0]))))) == 1
        )
        order = [named[0], *(j for j in order[counts_rows:] if j != named[0])]
    for j in [j for j in order[1:] if j in wordy]:
        _log.warning(f'The column "{shorten(header.entries[j])}" holds no numbers, and is left out.')
        order.remove(j)
    if len(order) < 3:
        raise InputError("fewer than two columns hold numbers.")
    if order == list(range(width)):
        return [header, *rows]
    return [
        row._replace(entries=[row.entries[j] for j in order]) if len(row.entries) == width else row
        for row in (header, *rows)
    ]


def _without_footers(rows: list[_Row], width: int) -> list[_Row]:
    """Lines of text below the table, and its rows of totals."""
    while rows:
        name, *rest = rows[-1].entries or [""]
        is_note = len(rows[-1].entries) != width and not any(map(looks_numeric, rest))
        if not (is_note or _TOTALS.fullmatch(name) or all(map(is_gap, rest))):
            break
        _log.warning(f'Line {rows[-1].line} ("{shorten(name)}") is not a problem\'s results, and is left out.')
        rows = rows[:-1]
    return rows


def _check_shape(header: _Row, rows: list[_Row]) -> None:
    names = header.entries[1:]
    if len(names) > MAX_ALGORITHMS or len(rows) > MAX_PROBLEMS:
        raise InputError(f"the limit is {MAX_ALGORITHMS} algorithms and {MAX_PROBLEMS:,} problems.")
    if not rows:
        raise InputError("there is no row of results.")
    for row in rows:
        if len(row.entries) != len(header.entries):
            raise InputError(
                f"line {row.line} has {len(row.entries)} cells, but the header on line {header.line} has "
                f"{len(header.entries)}. Mark a gap with -, and use semicolons between numbers with decimal commas."
            )
        if _TOTALS.fullmatch(row.entries[0]) and not re.search(r"\d", row.entries[0]):
            raise InputError(
                f'line {row.line}, "{row.entries[0]}", looks like a summary among the problems. Remove it.'
            )
    if "" in names:
        raise InputError(f"line {header.line}: column {names.index('') + 2} has no name.")
    if all(re.fullmatch(r"-?\d*[.,]\d+([eE].*)?", row.entries[0]) for row in rows):
        raise InputError("the first column holds results, but it must name the problems.")
    for kind, labels in (("algorithm", names), ("problem", [row.entries[0] for row in rows])):
        for label, count in Counter(labels).items():
            if count > 1:
                raise InputError(f'the {kind} "{label}" occurs {count} times. Each needs exactly one column or row.')


def _without_totals(table: pd.DataFrame, rows: list[_Row]) -> pd.DataFrame:
    """A last column named as a total, or a last row that is the mean of the others whatever its name."""
    while len(table.columns) > 2 and re.fullmatch("average|avg|mean|total", table.columns[-1], re.IGNORECASE):
        _log.warning(f'The column "{table.columns[-1]}" is not an algorithm, and is left out.')
        table = table.iloc[:, :-1]
    above, last = table.iloc[:-1], table.iloc[-1]
    matches = ((above.mean() - last).abs() < 0.03 * above.std()) & (above.std() > 0)
    if not table.index[-1] or (len(above) > 4 and matches.all() and not re.search(r"\d", table.index[-1])):
        if not matches.all():
            raise InputError(f"line {rows[-1].line} has no problem's name. Name it, or remove it if it is a total.")
        _log.warning(f"Line {rows[-1].line} is the average of the rows above it, and is left out.")
        return above
    return table
