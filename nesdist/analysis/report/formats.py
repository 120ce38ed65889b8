"""A table as CSV, Markdown, LaTeX and terminal text. Users' text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from nesdist.analysis.report.paper.layout import WIDE_IN_SMALL_TYPE, columns_that_fit
from nesdist.analysis.report.tables import Entry, Number, Table

_ROWS_PER_PAGE = 50
# In points, for the legend of a table that has marks.
_MARKED_COLUMN = 55
_WIDEST = 500
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", '"': r"\texttt{\char34}", "`": r"\`{}",
    "−": "$-$", "±": r"$\pm$", "≈": r"$\approx$", "∞": r"$\infty$", "–": "--", "×": r"$\times$", "†": r"\dag{}",
    "\n": " ",
}  # fmt: skip
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))
_LATEX_LETTERS = "ßæÆøØłŁ"  # which it sets as they are
_LATEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"

# Greek letters that LaTeX has no name for, with the letter that is set in their place.
_LOOK_ALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧοςµϵϕϑ∆", "ABEZHIKMNOPTXoσμεφθΔ"))


def to_text(table: Table) -> str:
    rows = [[str(entry) for entry in row] for row in [table.flat_header, *table.rows]]
    widths = [max(map(len, column)) for column in zip(*rows)]
    aligners = [str.rjust if is_numeric else str.ljust for is_numeric in table.numeric]
    lines = ("  ".join(align(text, width) for text, align, width in zip(row, aligners, widths)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def to_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in [table.flat_header, *table.rows]:
        writer.writerow(map(_for_spreadsheet, row))
    return text.getvalue()


def frame_to_csv(frame: Any) -> str:
    """Writes a DataFrame as CSV, with its text kept from being read as a formula."""
    texts = {name: frame[name].map(_for_spreadsheet) for name in frame if frame[name].dtype.kind not in "iuf"}
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n")


def _for_spreadsheet(entry: Entry) -> str:
    """Writes one cell. A leading apostrophe keeps a spreadsheet from reading text as a formula."""
    if isinstance(entry, str):
        return f"'{entry}" if entry.lstrip().startswith(("=", "+", "-", "@")) else entry
    if math.isnan(entry.value):
        return ""
    return repr(float(entry.value)).removesuffix(".0") + entry.suffix


def to_markdown(table: Table) -> str:
    header = [for_markdown(name) for name in table.flat_header]
    rule = ["---:" if is_numeric else ":---" for is_numeric in table.numeric]
    rows = [[for_markdown(entry) for entry in row] for row in table.rows]
    lines = [for_markdown(table.title), "", *(f"| {' | '.join(row)} |" for row in [header, rule, *rows])]
    if table.note:
        lines += ["", for_markdown(table.note)]
    return "\n".join(lines) + "\n"


def for_markdown(entry: Entry) -> str:
    if isinstance(entry, Number):
        return f"**{entry}**" if entry.best else str(entry)
    without_html = entry.replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", without_html).replace("\n", " ")


def to_latex(table: Table) -> str:
    """Writes a table as bare booktabs tabulars, a page's worth of rows to each, for `\\input`."""
    lines = [f"% {for_latex(text)}" for text in (table.title, table.note, "Needs the booktabs package.") if text]
    parts = _narrow_parts(table) if table.has_marks else [table]
    tabulars = ["\n".join(_tabular(part, rows)) for part in parts for rows in _rows_by_page(part)]
    lines.append("\n\\par\n".join(tabulars))
    return "\n".join(lines) + "\n"


def _rows_by_page(table: Table) -> list[Sequence[Sequence[Entry]]]:
    """The rows of each page. A table with no rows has one page, for its header."""
    starts = range(0, len(table.rows), _ROWS_PER_PAGE)
    return [table.rows[start : start + _ROWS_PER_PAGE] for start in starts] or [[]]


def _narrow_parts(table: Table) -> Iterator[Table]:
    """Splits a table by columns, so that each part fits across a page of two columns."""
    entries = [table.header, *table.rows]
    for columns, _ in columns_that_fit([[[entry] for entry in row] for row in entries], WIDE_IN_SMALL_TYPE):
        rows = [[row[j] for j in columns] for row in table.rows]
        yield replace(table, header=[table.header[j] for j in columns], rows=rows)


def _tabular(table: Table, rows: Sequence[Sequence[Entry]]) -> list[str]:
    columns = "".join("r" if is_numeric else "l" for is_numeric in table.numeric)
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        *_latex_groups(table),
        _latex_row(table.header),
        r"\midrule",
        *map(_latex_row, rows),
        r"\bottomrule",
    ]
    if not table.has_marks:
        return [*lines, r"\end{tabular}"]
    width = min(_MARKED_COLUMN * len(columns), _WIDEST)
    legend = rf"\multicolumn{{{len(columns)}}}{{p{{{width}pt}}}}{{{for_latex(table.note)}}} \\"
    return [r"{\fontsize{7}{8}\selectfont\setlength{\tabcolsep}{2.5pt}%", *lines, legend, r"\end{tabular}}"]


def _latex_groups(table: Table) -> list[str]:
    if not table.groups:
        return []
    names = [rf"\multicolumn{{{table.span}}}{{c}}{{{for_latex(name)}}}" for name in table.groups]
    starts = range(2, len(table.header) + 1, table.span)
    rules = [rf"\cmidrule(lr){{{start}-{start + table.span - 1}}}" for start in starts]
    return [" & ".join(["", *names]) + r" \\", " ".join(rules)]


def _latex_row(row: Sequence[Entry]) -> str:
    return " & ".join(map(for_latex, row)) + r" \\"


def for_latex(entry: Entry) -> str:
    pieces = re.split("(?<=-)(?=-)|(?<=')(?=')", str(entry))  # which TeX would join into a dash or a quotation mark
    text = "{}".join("".join(map(_latex_character, piece)) for piece in pieces)
    return rf"\textbf{{{text}}}" if isinstance(entry, Number) and entry.best else text


@cache
def _latex_character(character: str) -> str:
    """Writes one character for LaTeX, or its code point if pdflatex cannot set it without further packages."""
    character = _LOOK_ALIKES.get(character, character)
    if character in _LATEX:
        return _LATEX[character]
    if " " <= character <= "~" or character in _LATEX_LETTERS:
        return character
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return rf"\{_LATEX_ACCENTS[accents[0]]}{{{base}}}"
    if character in _LATEX_GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if character.islower() else name.title()}$"
    return f"(U+{ord(character):04X})"
