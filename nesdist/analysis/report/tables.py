"""A table of a report or of the terminal, which `formats.py` writes. Neither loads pandas, since `solve` would wait."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

GAP = "–"


class Number(NamedTuple):
    value: float
    style: str = ".4f"
    best: bool = False
    suffix: str = ""  # such as a deviation and a mark of significance

    def __str__(self) -> str:
        if math.isnan(self.value):
            return GAP
        digits = "∞" if math.isinf(self.value) else format(self.value, self.style)
        if self.style.startswith("+"):
            digits = digits.replace("-", "−")
        return digits + self.suffix


Entry = str | Number
Rows = list[list[Entry]]


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    note: str = ""
    groups: Sequence[str] = ()  # an upper row of the header, whose names share the columns after the first equally
    has_marks: bool = False  # its cells are wide, and mean nothing without the note

    @property
    def span(self) -> int:
        """The number of columns in each group."""
        return (len(self.header) - 1) // len(self.groups)

    @property
    def flat_header(self) -> list[str]:
        if not self.groups:
            return list(self.header)
        first, *rest = self.header
        return [first, *(f"{self.groups[j // self.span]} {name}" for j, name in enumerate(rest))]

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[j], Number) for row in self.rows) for j in range(len(self.header))]
