"""A table, and its forms as CSV, Markdown, LaTeX and terminal text. Users' text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

_ROWS_PER_PAGE = 50
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", '"': r"\texttt{\char34}", "`": r"\`{}",
    "−": "$-$", "±": r"$\pm$", "≈": r"$\approx$", "∞": r"$\infty$", "–": "--", "×": r"$\times$", "†": r"\dag{}",
    "\n": " ",
}  # fmt: skip


class Number(NamedTuple):
    value: float
    style: str = ".4f"
    best: bool = False
    suffix: str = ""  # such as a deviation and a mark of significance

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "–"
        return ("∞" if math.isinf(self.value) else format(self.value, self.style)) + self.suffix


Entry = str | Number


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    note: str = ""
    groups: Sequence[str] = ()  # an upper row of the header, whose names share the columns after the first equally

    @property
    def span(self) -> int:
        return (len(self.header) - 1) // len(self.groups)

    @property
    def flat_header(self) -> list[str]:
        """For the forms whose header is one row."""
        first, *rest = self.header
        return [
            first,
            *(f"{self.groups[j // self.span]} {name}" if self.groups else name for j, name in enumerate(rest)),
        ]

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[j], Number) for row in self.rows) for j in range(len(self.header))]

    def to_csv(self) -> str:
        """Numbers keep full precision."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_for_sheet, row) for row in [self.flat_header, *self.rows])
        return text.getvalue()

    def to_frame(self) -> Any:
        import pandas as pd

        values = [[entry.value if isinstance(entry, Number) else entry for entry in row] for row in self.rows]
        return pd.DataFrame(values, columns=self.flat_header)

    def to_markdown(self) -> str:
        def entry(value: Entry) -> str:
            if isinstance(value, Number):
                return f"**{value}**" if value.best else str(value)
            return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", value.replace("&", "&amp;").replace("<", "&lt;")).replace(
                "\n", " "
            )

        rule = ["---:" if numeric else ":---" for numeric in self.numeric]
        lines = [map(entry, self.flat_header), rule, *(map(entry, row) for row in self.rows)]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{entry(self.title)}\n\n{body}" + (f"\n{entry(self.note)}\n" if self.note else "")

    def to_latex(self) -> str:
        """Bare booktabs tabulars, a page's worth of rows to each, for `\\input`."""

        def line(row: Sequence[Entry]) -> str:
            texts = (_for_latex(str(value)) for value in row)
            marked = (rf"\textbf{{{t}}}" if isinstance(v, Number) and v.best else t for v, t in zip(row, texts))
            return " & ".join(marked) + r" \\"

        lines = [f"% {_for_latex(text)}" for text in (self.title, self.note, "Needs the booktabs package.") if text]
        for start in range(0, max(len(self.rows), 1), _ROWS_PER_PAGE):
            columns = "".join("r" if numeric else "l" for numeric in self.numeric)
            lines += [r"\par"] * bool(start) + [
                rf"\begin{{tabular}}{{{columns}}}",
                r"\toprule",
                *self._latex_groups(),
                line(self.header),
            ]
            lines += [r"\midrule", *map(line, self.rows[start : start + _ROWS_PER_PAGE])]
            lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    def _latex_groups(self) -> list[str]:
        if not self.groups:
            return []
        names = (rf"\multicolumn{{{self.span}}}{{c}}{{{_for_latex(name)}}}" for name in self.groups)
        starts = range(2, len(self.header) + 1, self.span)
        return [
            " & ".join(["", *names]) + r" \\",
            " ".join(rf"\cmidrule(lr){{{j}-{j + self.span - 1}}}" for j in starts),
        ]

    def to_text(self) -> str:
        texts = [[str(value) for value in row] for row in [self.header, *self.rows]]
        widths, numeric = [max(map(len, column)) for column in zip(*texts)], self.numeric
        padded = ((t.rjust(w) if right else t.ljust(w) for t, w, right in zip(row, widths, numeric)) for row in texts)
        return "\n".join("  ".join(row).rstrip() for row in padded)


def frame_to_csv(frame: Any) -> str:
    texts = {name: frame[name].map(_for_sheet) for name in frame if frame[name].dtype.kind not in "iuf"}
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n")


def _for_sheet(value: Entry) -> str:
    """A leading apostrophe keeps a spreadsheet from reading text as a formula."""
    if isinstance(value, Number):
        return "" if math.isnan(value.value) else repr(float(value.value)).removesuffix(".0") + value.suffix
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _for_latex(text: str) -> str:
    return "".join(map(_latex_character, text))


@cache
def _latex_character(character: str) -> str:
    """What pdflatex cannot set without further packages is written as its code point."""
    if character in _LATEX:
        return _LATEX[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    if " " <= character <= "~" or character in "ßæÆøØłŁ":
        return character
    if base.isascii() and len(accents) == 1 and accents[0] in "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327":
        command = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))[accents[0]]
        return rf"\{command}{{{base}}}"
    if character in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if character.islower() else name.title()}$"
    return f"(U+{ord(character):04X})"
