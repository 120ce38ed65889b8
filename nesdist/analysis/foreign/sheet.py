"""From a file or a DataFrame to rows of text, whatever the format."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nesdist.analysis.foreign.markup import is_latex, is_markdown, read_latex, read_markdown
from nesdist.analysis.foreign.reading import MAX_CELLS, Reading, Row, Sheet, clean, text_of
from nesdist.analysis.foreign.workbook import is_workbook, read_workbook
from nesdist.support.errors import InputError
from nesdist.support.files import EncodingError, read_text

DELIMITERS = "\t;,|"  # a tab or a semicolon wins over a comma, which may be a decimal mark
_Result = TypeVar("_Result")


def read_sheet(source: Any, reading: Reading) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a DataFrame or the path of a file, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    if is_workbook(path):
        return _tidied(read_workbook(path, reading))
    text = decoded(lambda encoding: read_text(path, encoding), reading)
    if is_markdown(text):
        return _tidied(read_markdown(text))
    return _tidied(read_latex(text) if is_latex(text) else _split(text))


def decoded(read: Callable[[str | None], _Result], reading: Reading) -> _Result:
    """What `read` gives under the encoding that was named or marked, or else under Windows-1252."""
    try:
        return read(reading.encoding)
    except EncodingError:
        if reading.encoding:
            raise
    reading.note("The file is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding.")
    try:
        return read("cp1252")
    except EncodingError:
        raise InputError("it is neither UTF-8 nor Windows-1252. Name its code page with --encoding.") from None


def delimited(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The entries are not yet cleaned."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for entries in reader:
            yield Row(reader.line_num, entries)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}.") from None


def _split(text: str) -> Sheet:
    text = re.sub(r'\A"?sep=."?\n', "\n", text)
    counts = {
        delimiter: sum(len(row.entries) > 1 for row in delimited(io.StringIO(text), delimiter))
        for delimiter in DELIMITERS
        if delimiter in text
    }
    enough = max(2, 0.6 * max(counts.values(), default=0))
    if delimiter := next((delimiter for delimiter, count in counts.items() if count >= enough), None):
        split = delimited(io.StringIO(text), delimiter)
    else:  # aligned with spaces, as programs print it
        gap = r" {2,}" if re.search(r"\d ?[(±]|± \d", text) else r" +"
        split = (Row(number, re.split(gap, line.strip())) for number, line in enumerate(text.split("\n"), 1))
    rows = [Row(row.line, list(map(clean, row.entries))) for row in split if row.entries]
    comments = [" ".join(row.entries) for row in rows if row.entries[0].startswith("# ") and not any(row.entries[2:])]
    return Sheet([row for row in rows if " ".join(row.entries) not in comments] if comments else rows, comments)


def _tidied(sheet: Sheet) -> Sheet:
    """Without empty rows and columns."""
    rows = [row for row in sheet.rows if any(row.entries)]
    if sum(len(row.entries) for row in rows) > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells.")
    full = [row for row in rows if sum(map(bool, row.entries)) > 1]
    if len(full) < 2:
        raise InputError(
            "expected a header and rows, with a column of problems and one for each of two or more algorithms, "
            "separated by commas, semicolons or tabs."
        )
    used = {j for row in full for j, entry in enumerate(row.entries) if entry}
    kept = [Row(row.line, [entry for j, entry in enumerate(row.entries) if j in used]) for row in rows]
    lost = [" ".join(row.entries) for row, rest in zip(rows, kept) if not any(rest.entries)]
    return sheet._replace(rows=[row for row in kept if any(row.entries)], captions=sheet.captions + lost)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    """An index with no name that merely numbers the rows is left out if a column names them."""
    if frame.size > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells.")
    if frame.empty:
        raise InputError("the DataFrame is empty.")
    numbered = frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind in "iu"
    index = [] if numbered else [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    corner = [text_of(level.name) for level in index]
    header = [
        Row(
            0, [*corner, *(re.sub(r"^Unnamed: \d+\w*$", "", text_of(n)) for n in frame.columns.get_level_values(level))]
        )
        for level in range(frame.columns.nlevels)
    ]
    columns = [*index, *(column for _, column in frame.items())]
    texts = [list(map(text_of, np.asarray(c) if c.dtype.kind == "f" else c.tolist())) for c in columns]
    rows = [Row(number, list(entries)) for number, entries in enumerate(zip(*texts), 1)]
    return Sheet([*header, *rows], [], header=len(header), unit="row")
