"""Splits a table into parts that fit a page. Every part repeats the header and the first column.

Widths are estimates. `experiments.tex` shrinks a part that turns out too large all the same.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nesdist.analysis.report.tables import Entry, Number, Table

Cell = list[Entry]  # its lines
Row = list[Cell]

_SIZE = 8  # of the type for which the widths below hold, in points
_GAP = 6.0  # points between columns
_RULES = 2  # lines' worth of height that a part's rules and the space after it take
# Longer texts are wrapped, at so many characters.
_HEADING = 13
_NAME = 26
_TEXT = 56
_TIGHT_TEXT = 42
_LONGEST_WORD = 26  # A word of up to this length stays whole, and widens its column if it must.
# In points, for Computer Modern.
_WIDTHS = {" .,:;'!|ijl": 2.4, "()[]-frt": 3.2, "mwMW%&@+=<>−≈∞": 7.2}
_CAPITAL = 6.3
_OTHER = 4.35


class Page(NamedTuple):
    width: float  # in points
    lines: int  # of a table, which leave room for its caption and note
    font_width: float  # against Computer Modern's
    bold_width: float  # of digits, against plain ones
    size: int = _SIZE


WIDE = Page(510, 62, 0.88, 1.04)  # two columns of Times, as in IEEEtran
WIDE_IN_SMALL_TYPE = WIDE._replace(size=7)
NARROW = Page(345, 52, 1.0, 1.15)  # one column, as in a preprint
COLUMN = 250.0


class Part(NamedTuple):
    header: Row
    rows: list[Row]
    numeric: list[bool]  # for each column
    width: float

    @property
    def lines(self) -> int:
        return _RULES + sum(map(_height, [self.header, *self.rows]))


def wide_page(table: Table) -> Page:
    """The page of two columns for a table. One with marks gets smaller type if that keeps its columns together."""
    if not table.has_marks:
        return WIDE
    cells = _cells(table, _TEXT)
    whole = (page for page in (WIDE, WIDE_IN_SMALL_TYPE) if len(list(columns_that_fit(cells, page))) == 1)
    return next(whole, WIDE)


def floats(table: Table, page: Page) -> list[list[Part]]:
    """The parts that go into each float, one above the other."""
    stacks: list[list[Part]] = []
    for part in _parts(table, page):
        if stacks and sum(other.lines for other in stacks[-1]) + part.lines <= page.lines:
            stacks[-1].append(part)
        else:
            stacks.append([part])
    return stacks


def _parts(table: Table, page: Page) -> list[Part]:
    """The table's parts. Its texts are wrapped more tightly if that makes it fit one of two columns."""
    tight = _wrapped_parts(table, page, _TIGHT_TEXT) if page is WIDE else []
    return tight if tight and max(part.width for part in tight) <= COLUMN else _wrapped_parts(table, page, _TEXT)


def _wrapped_parts(table: Table, page: Page, characters: int) -> list[Part]:
    cells = _cells(table, characters)
    numeric = table.numeric

    parts = []
    for columns, width in columns_that_fit(cells, page):
        own_header, *own_rows = ([row[j] for j in columns] for row in cells)
        for chosen in _shared_out(list(map(_height, own_rows)), page.lines - _RULES - _height(own_header)):
            parts.append(Part(own_header, [own_rows[i] for i in chosen], [numeric[j] for j in columns], width))
    return parts


def _cells(table: Table, characters: int) -> list[Row]:
    """The header and the rows, with their texts wrapped."""
    header = [_wrapped(name, _HEADING) for name in table.flat_header]
    rows = [[_wrapped(first, _NAME), *(_wrapped(entry, characters) for entry in rest)] for first, *rest in table.rows]
    return [header, *rows]


def columns_that_fit(rows: list[Row], page: Page) -> Iterator[tuple[list[int], float]]:
    """Yields the columns of each part, which start with the first, and the part's width."""
    scale = page.size / _SIZE
    texts = [max(_width(cell, page) for cell in column) for column in zip(*rows)]
    widths = [scale * (_GAP + text) for text in texts]
    for others in _shared_out(widths[1:], page.width - widths[0]):
        columns = [0, *(j + 1 for j in others)]
        yield columns, sum(widths[j] for j in columns) - scale * _GAP


def _shared_out(sizes: Sequence[float], room: float) -> list[list[int]]:
    """The indices, in order, in as few groups as fit the room, and those of like size."""
    fewest = _filled(sizes, room)
    for limit in range(math.ceil(sum(sizes) / len(fewest)), math.floor(room)):
        if len(even := _filled(sizes, limit)) == len(fewest):
            return even
    return fewest


def _filled(sizes: Sequence[float], room: float) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    used = 0.0
    for index, size in enumerate(sizes):
        if groups[-1] and used + size > room:
            groups.append([])
            used = 0.0
        groups[-1].append(index)
        used += size
    return groups


def _wrapped(entry: Entry, characters: int) -> Cell:
    if isinstance(entry, Number):
        return [entry]
    tied = entry.replace(" = ", "\0=\0")  # a setting stays with its value
    longest_whole = max((len(word) for word in tied.split() if len(word) <= _LONGEST_WORD), default=0)
    lines = textwrap.wrap(tied, max(characters, longest_whole), break_on_hyphens=False) or [""]
    return [line.replace("\0", " ") for line in lines]


def _height(row: Row) -> int:
    return max(map(len, row))


def _width(cell: Cell, page: Page) -> float:
    widest = page.font_width * max(sum(map(_character_width, str(line))) for line in cell)
    return widest * page.bold_width if isinstance(cell[0], Number) and cell[0].best else widest


def _character_width(character: str) -> float:
    for characters, width in _WIDTHS.items():
        if character in characters:
            return width
    return _CAPITAL if character.isupper() else _OTHER
