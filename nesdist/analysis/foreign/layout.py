"""Finds the header of a table, and what its rows and columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.facets import is_facet, paired_labels, split_labels
from nesdist.analysis.foreign.notation import is_gap, is_whole, looks_numeric, rough_value
from nesdist.analysis.foreign.reading import Grid, Label, Reading, Row, Sheet
from nesdist.analysis.foreign.vocabulary import key
from nesdist.support.errors import InputError, shorten, unknown

_HEADINGS = vocabulary.NAME_HEADINGS | vocabulary.ALGORITHM_HEADINGS


class Body(NamedTuple):
    """A table whose rows have no names yet."""

    headings: list[str]
    above: list[str] | None  # the upper row of a header that has two
    places: list[str]  # of the rows
    cells: np.ndarray
    captions: list[str]

    def column(self, heading: str, flag: str) -> int:
        found = [j for j, text in enumerate(self.headings) if text.lower() == heading.lower()]
        if not found:
            raise unknown(f"heading for {flag}", heading, filter(None, self.headings))
        return found[0]

    def headed(self, keys: frozenset[str]) -> list[int]:
        return [j for j, heading in enumerate(self.headings) if key(heading) in keys]


def find_body(sheet: Sheet, reading: Reading) -> Body:
    last = sheet.header - 1 if sheet.header else _find_header(sheet)
    header, before = sheet.rows[last], sheet.rows[:last]
    above = before.pop().entries if before and (sheet.header or _is_upper_row(before[-1], header)) else None
    rows = [row for row in sheet.rows[last + 1 :] if row.entries not in (header.entries, above)]  # each page has one
    rows = [row for row in rows if not all(map(is_gap, row.entries))]
    corner = rows.pop(0).entries[0] if above and rows and _is_index_name(rows[0]) else None
    width = Counter(len(row.entries) for row in rows if len(row.entries) > 1).most_common(1)
    headings = header.entries
    if width and width[0][0] == len(headings) + 1 and _lacks_corner(headings, rows):  # as R writes a table
        headings = ["", *headings]
    captions, kept = [" ".join(row.entries) for row in before] + sheet.captions, []
    for row in rows:
        name, *rest = row.entries
        if len(row.entries) == len(headings) and any(rest):
            kept.append(row)
        elif len(row.entries) == len(headings) and not vocabulary.is_summary(name) and row is not rows[-1]:
            kept.append(row)  # a problem with no results, which the tests leave out
        elif not any(map(looks_numeric, rest)) or vocabulary.is_summary(name) or name in reading.drop:
            reading.note(
                f'{sheet.unit.title()} {row.line} ("{shorten(name)}") is not a problem\'s results, and is left out.'
            )
            captions.append(" ".join(row.entries))
        else:
            raise InputError(
                f"{sheet.unit} {row.line} has {len(row.entries)} cells, but the header on {sheet.unit} {header.line} "
                f"has {len(headings)}. Mark a gap with -, and use semicolons between numbers with decimal commas."
            )
    if not kept:
        raise InputError("there is no row of results.")
    if above:
        above = above + [""] * (len(headings) - len(above))
        headings = [corner or headings[0] or above[0], *headings[1:]]
    cells = np.array([row.entries for row in kept], object)
    return Body(headings, above, [f"{sheet.unit} {row.line}" for row in kept], cells, captions)


def _find_header(sheet: Sheet) -> int:
    """The header is the last row of names before the first row of numbers. Whatever is above it is a title."""
    header, rows = None, sheet.rows
    for i, row in enumerate(rows):
        filled = [entry for entry in row.entries[1:] if not is_gap(entry)]
        numbers, corner = sum(map(looks_numeric, filled)), row.entries[0]
        # A title with a comma in it can look like a short header.
        outgrows = header is None or sum(map(bool, rows[header].entries)) < len(filled)
        if filled and not numbers and (outgrows or _continues(rows[header or 0], row)):
            header = i
        elif numbers and outgrows and (key(corner) in _HEADINGS or (header is None and numbers < len(filled))):
            header = i  # some algorithms are named by numbers
        elif numbers and outgrows and numbers < len(filled) and key(rows[header or 0].entries[0]) not in _HEADINGS:
            header = i
        elif numbers and header is not None:
            return header
        elif numbers > 1:
            raise InputError(
                f"{sheet.unit} {row.line} has numbers, but no header above it names the algorithms. "
                'If it is the header, call its first cell "problem".'
            )
    raise InputError("there is no row of numbers under a header.")


def _continues(header: Row, row: Row) -> bool:
    """Whether a second row of text belongs to the header, rather than being a problem with words for results."""
    return (
        key(row.entries[0]) in _HEADINGS
        or not any(header.entries[:1])
        or key(header.entries[0]) not in _HEADINGS
        or any(map(is_facet, row.entries))
    )


def _is_upper_row(row: Row, header: Row) -> bool:
    names = [name for name in header.entries[1:] if name]
    repeats = len(set(names)) < len(names) or sum(map(is_facet, names)) > 1
    return repeats and any(row.entries[1:]) and len(row.entries) <= len(header.entries)


def _is_index_name(row: Row) -> bool:
    """pandas gives it a row of its own below a header of two."""
    return key(row.entries[0]) in _HEADINGS and not any(row.entries[1:])


def _lacks_corner(headings: list[str], rows: list[Row]) -> bool:
    """Decimal commas also give rows more cells than their header, but those cells are whole numbers."""
    first = rows[0].entries
    return key(headings[0]) not in _HEADINGS and not looks_numeric(first[0]) and not all(map(is_whole, first[1:]))


def wide_grid(body: Body, reading: Reading) -> tuple[Grid, str]:
    """The grid as it stands in the file, and the heading of its column of names."""
    width, named = len(body.headings), _name_column(body, reading)
    others = [j for j in range(width) if j != named]
    if named is None:
        rows = [Label(str(number), place) for number, place in enumerate(body.places, 1)]
    elif (second := next((j for j in others if _holds_facets(body, j)), None)) is None:
        rows = split_labels(list(body.cells[:, named]), body.places)
    else:
        rows = paired_labels(list(body.cells[:, named]), list(body.cells[:, second]), body.places)
        others.remove(second)
    if named and _counts_rows(body.cells[:, 0]) and key(body.headings[0]) in vocabulary.NAME_HEADINGS:
        others.remove(0)
    headings, places = [body.headings[j] for j in others], [f"column {j + 1}" for j in others]
    columns = paired_labels([body.above[j] for j in others], headings, places) if body.above else None
    grid = Grid(rows, columns or split_labels(headings, places), body.cells[:, others])
    return grid, "" if named is None else body.headings[named]


def _name_column(body: Body, reading: Reading) -> int | None:
    if reading.problem_column is not None:
        return (
            None
            if reading.problem_column.lower() == "none"
            else body.column(reading.problem_column, "--problem-column")
        )
    first, heading = body.cells[:, 0], body.headings[0]
    if not all(looks_numeric(entry) or is_gap(entry) for entry in first if not vocabulary.is_summary(entry)):
        suites = len(set(first)) < len(first) and key(heading) not in _HEADINGS
        return next(iter(body.headed(vocabulary.PROBLEM_HEADINGS)), 0) if suites else 0
    for j, entries in enumerate(body.cells.T):
        distinct = len(set(entries)) == len(entries) and "" not in entries
        if j and (distinct or j in body.headed(vocabulary.PROBLEM_HEADINGS)) and not any(map(looks_numeric, entries)):
            return j
    if key(heading) in _HEADINGS or (key(heading) in vocabulary.SIZES and len(set(first)) == len(first)):
        return 0
    if _could_be_names(body):
        reading.note(
            f'The numbers under "{shorten(heading)}" name the rows. If they are results, give --problem-column none.'
        )
        return 0
    reading.note(
        f'The first column, "{shorten(heading)}", holds results, so the problems are numbered from 1. '
        "If it names them, give --problem-column with its heading."
    )
    return None


def _could_be_names(body: Body) -> bool:
    """Whether the first column, of numbers, differs in kind from the results beside it."""
    first, rest = body.cells[:, 0], [entry for entry in body.cells[:, 1:].flat if looks_numeric(entry)]
    if vocabulary.in_series(body.headings[0], body.headings) or len(set(first)) < len(first):
        return False
    numbered = [entry for entry in first if not vocabulary.is_summary(entry)]
    if not all(map(is_whole, numbered)):
        return False
    own, others = (np.abs([rough_value(entry) for entry in entries]) for entries in (numbered, rest or ["0"]))
    apart = np.median(own) > 2 * others.max() or 2 * np.median(own) < others.min()
    return _counts_rows(numbered) or bool(apart)


def _counts_rows(entries: Sequence[str] | np.ndarray) -> bool:
    numbers = [int(entry) for entry in entries if re.fullmatch(r"\d{1,9}", entry)]
    return len(numbers) == len(entries) > 0 and numbers[0] <= 1 and set(np.diff(numbers)) <= {1}


def _holds_facets(body: Body, column: int) -> bool:
    """Such as Mean, Std, Mean, Std."""
    entries = [entry for entry in body.cells[:, column] if entry]
    return len(set(entries)) > 1 and 2 * sum(map(is_facet, entries)) > len(entries)


def has_problems_in_columns(grid: Grid, corner: str, reading: Reading) -> bool:
    if reading.rows:
        return reading.rows == "algorithms"
    down, across = ([label.name for label in labels] for labels in (grid.rows, grid.columns))
    said = (key(corner) in vocabulary.ALGORITHM_HEADINGS) - (key(corner) in vocabulary.PROBLEM_HEADINGS)
    evidence = said + leaning(across, down)
    if evidence > 0.5:
        reading.note("The algorithms are in the rows, so the table is turned. --rows problems overrules that.")
        return True
    if evidence > 0.25:
        raise InputError(
            f"{grid.rows[0].place}: is {grid.rows[0]} a problem or an algorithm? "
            "Give --rows problems or --rows algorithms."
        )
    if evidence > -0.25 and (len(set(across)) > len(set(down)) or said):
        reading.note("The rows are taken for problems. If they are algorithms, give --rows algorithms.")
    return False


def leaning(problems: Sequence[str], algorithms: Sequence[str]) -> float:
    """From -2 to 2: how much better these names fit their roles than each other's."""
    problems, algorithms = (list(dict.fromkeys(names))[:1000] for names in (problems, algorithms))
    fit = vocabulary.problem_share(problems) + vocabulary.algorithm_share(algorithms)
    return fit - vocabulary.problem_share(algorithms) - vocabulary.algorithm_share(problems)
