"""Reads the rows of a table in Markdown, as plain text."""

import html
import re

from nesdist.analysis.tables.cells.latex import plain_latex
from nesdist.analysis.tables.forms import Row, Sheet, clean

_FIRST_LINES = 200  # in which the rule under the header is looked for
_LONGEST_EMPHASIS = 1000  # characters; the search for emphasis takes quadratic time
_RULE = re.compile(r" *\|? *:?-+:? *(?:\| *:?-+:? *)+\|? *")
_BAR = re.compile(r"(?<!\\)\|")
_TAG = re.compile(r"</?(?:b|i|u|em|strong|su[bp])>")
_EMPHASIS = re.compile(r"(?<![\w\\])(\*\*|__|[*_`])(?=\S)(.+?)(?<![\s\\])\1(?!\w)")
_ESCAPE = re.compile(r"\\([^\w\s]|_)")


def is_markdown(text: str) -> bool:
    return any(map(_is_rule, text.split("\n", _FIRST_LINES)[:_FIRST_LINES]))


def read_markdown(text: str) -> Sheet:
    rows = []
    captions = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = _BAR.split(line.strip())
        if len(cells) == 1:
            captions.append(_plain(line))
        elif not _is_rule(line):
            rows.append(Row(number, [_plain(cell) for cell in _inside_outer_bars(cells)]))
    return Sheet(rows, [caption for caption in captions if caption])


def _is_rule(line: str) -> bool:
    return "|" in line and not line.strip(" |:-") and bool(_RULE.fullmatch(line))


def _inside_outer_bars(cells: list[str]) -> list[str]:
    start = 0 if cells[0] else 1
    end = None if cells[-1] else -1
    return cells[start:end]


def _plain(text: str) -> str:
    text = re.sub(r"<br ?/?>", " ", text.strip())
    text = _TAG.sub("", text)
    if re.fullmatch(r"\$[^$]+\$", text):
        return plain_latex(text)
    if len(text) < _LONGEST_EMPHASIS:
        text = _EMPHASIS.sub(r"\2", text)
    return clean(html.unescape(_ESCAPE.sub(r"\1", text)))
