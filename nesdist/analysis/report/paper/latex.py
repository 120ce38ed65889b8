"""Tables, figures and text as LaTeX that needs booktabs, graphicx and amsmath alone."""

import textwrap

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report.formats import for_latex
from nesdist.analysis.report.paper.layout import COLUMN, NARROW, WIDE, Cell, Page, Part, Row, floats, wide_page
from nesdist.analysis.report.tables import Table

_MOST_WAITING = 8  # floats of one table. LaTeX has room for only so many that it has not placed
# In characters: a longer word than the first may break after each piece.
_UNBROKEN = 14
_PIECE = 7

DEFINITIONS = r"""% The figures are looked for beside this file. Define \nesdistfolder first to name another place.
\ifdefined\nesdistfolder\else
  \def\nesdistfolder{}
  \ifdefined\CurrentFilePath\ifx\CurrentFilePath\empty\else\edef\nesdistfolder{\CurrentFilePath/}\fi\fi
\fi
\providecommand{\nesdistsmall}{\linespread{1}\fontsize{8}{9}\selectfont\setlength{\tabcolsep}{3pt}}
\providecommand{\nesdistsmaller}{\linespread{1}\fontsize{7}{8}\selectfont\setlength{\tabcolsep}{2.5pt}}
% Shrinks only what would not fit, as with a wider font or a smaller page than the layouts below expect.
\providecommand{\nesdistfit}[1]{{\sbox0{#1}%
  \ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
  \ifdim\dimexpr\ht0+\dp0\relax>0.87\textheight\sbox0{\resizebox*{!}{0.87\textheight}{\usebox0}}\fi
  \usebox0}}"""


def text(words: str) -> str:
    """Escapes text for LaTeX. A word that is longer than a line, as a label may be, gets places to break."""
    return " ".join(map(_breakable, words.split(" ")))


def _breakable(word: str) -> str:
    if len(word) <= _UNBROKEN:
        return for_latex(word)
    return r"\hspace{0pt}".join(map(for_latex, textwrap.wrap(word, _PIECE, break_on_hyphens=False)))


def table_label(table: Table) -> str:
    return f"tab:nesdist-{table.name}"


def figure_label(picture: Picture) -> str:
    return f"fig:nesdist-{picture.name.removeprefix('paper-')}"


def figure(picture: Picture) -> str:
    lines = [
        r"\begin{figure}[!tp]",
        r"\centering",
        rf"\nesdistfit{{\includegraphics{{\nesdistfolder figures/{picture.name}.pdf}}}}",
        rf"\sloppy\caption{{{text(picture.caption)}}}",
        rf"\label{{{figure_label(picture)}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines)


def table_floats(table: Table) -> str:
    """Writes a table as floats. If a narrow page needs another split than a wide one, LaTeX chooses."""
    wide = _floats(table, wide_page(table))
    narrow = _floats(table, NARROW)
    if wide.replace("{table*}", "{table}") == narrow.replace("{table*}", "{table}"):
        return wide  # which says whether it takes one column of two
    return "\n".join([rf"\ifdim\textwidth>{WIDE.width:g}pt % two columns", wide, r"\else % one column", narrow, r"\fi"])


def _floats(table: Table, page: Page) -> str:
    stacks = floats(table, page)
    written = []
    for number, parts in enumerate(stacks, 1):
        caption = table.title if len(stacks) == 1 else f"{table.title} (part {number} of {len(stacks)})"
        label = table_label(table) if number == 1 else f"{table_label(table)}-{number}"
        written.append(_float(parts, caption, label, table.note, page))
        if number % _MOST_WAITING == 0:
            written.append(r"\clearpage")
    return "\n".join(written)


def _float(parts: list[Part], caption: str, label: str, note: str, page: Page) -> str:
    kind = "table" if max(part.width for part in parts) <= COLUMN else "table*"
    lines = [
        rf"\begin{{{kind}}}[!tp]",
        rf"\sloppy\caption{{{text(caption)}}}",
        rf"\label{{{label}}}",
        r"\centering\nesdistsmaller" if page.size < WIDE.size else r"\centering\nesdistsmall",
        "\\par\\medskip\n".join(map(_tabular, parts)),
    ]
    if note:
        lines.append(rf"\par\smallskip {text(note)}\par")
    return "\n".join([*lines, rf"\end{{{kind}}}"])


def _tabular(part: Part) -> str:
    columns = ["r" if is_numeric else "l" for is_numeric in part.numeric]
    lines = [
        rf"\nesdistfit{{\begin{{tabular}}{{@{{}}{''.join(columns)}@{{}}}}",
        r"\toprule",
        _row(part.header, columns, "b"),
        r"\midrule",
        *(_row(row, columns, "t") for row in part.rows),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    return "\n".join(lines)


def _row(row: Row, columns: list[str], level: str) -> str:
    """Writes one row. `level` is "t" or "b", to align cells of several lines at the top or the bottom."""
    return " & ".join(_cell(cell, column, level) for cell, column in zip(row, columns)) + r" \\"


def _cell(cell: Cell, column: str, level: str) -> str:
    lines = r"\\".join(map(for_latex, cell))
    if len(cell) == 1:
        return lines
    return rf"\begin{{tabular}}[{level}]{{@{{}}{column}@{{}}}}{lines}\end{{tabular}}"
