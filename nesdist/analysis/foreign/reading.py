"""What the stages of reading a table share: the user's choices, the notices, and the forms that a table passes."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nesdist.support.errors import shorten

MAX_CELLS = 5_000_000


@dataclass
class Reading:
    """Each choice overrules a guess, and is a flag of `compare`."""

    lower_is_better: bool | None = None
    rows: str | None = None  # what a row stands for: "problems", "algorithms" or "runs"
    problem_column: str | None = None  # a heading, or "none"
    algorithm_column: str | None = None
    measure: str | None = None
    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    exact: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    notices: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)


class Row(NamedTuple):
    line: int
    entries: list[str]


class Sheet(NamedTuple):
    rows: list[Row]
    captions: list[str]  # text about the table, from outside it
    header: int = 0  # how many rows are known to be the header
    unit: str = "line"  # what `Row.line` counts


class Label(NamedTuple):
    """Of a row or a column. "dr-jade RR std" has a name, a measure and a statistic."""

    name: str
    place: str
    measure: str = ""
    statistic: str = ""

    def __str__(self) -> str:
        return f'"{shorten(self.name)}"' if self.name else self.place


class Grid(NamedTuple):
    """Cells of text. Once it is the right way round, rows are problems and columns algorithms."""

    rows: list[Label]
    columns: list[Label]
    cells: np.ndarray

    def turned(self) -> "Grid":
        return Grid(self.columns, self.rows, self.cells.T)

    def with_columns(self, kept: Sequence[int]) -> "Grid":
        return Grid(self.rows, [self.columns[j] for j in kept], self.cells[:, list(kept)])

    def with_rows(self, kept: Sequence[int]) -> "Grid":
        return self.turned().with_columns(kept).turned()

    def place(self, i: int, j: int) -> str:
        """In the file, so its line comes first."""
        row, column = self.rows[i], self.columns[j]
        row, column = (column, row) if row.place.startswith("column") else (row, column)
        return f"{row.place}, column {column}"


def clean(entry: str) -> str:
    """Drops the apostrophe that keeps a spreadsheet from running text."""
    entry = " ".join(unicodedata.normalize("NFC", entry).replace("\u200b", "").split())
    return re.sub(r"^'(?=[-=+@\d])", "", entry) if entry.startswith("'") else entry


def text_of(value: Any) -> str:
    """A number gets the fewest digits that give it back."""
    if value is None or value is pd.NA or value != value:
        return ""
    return str(int(value)) if isinstance(value, bool | np.bool_) else clean(str(value))
