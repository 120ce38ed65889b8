"""Reads the rows of a table in Markdown or LaTeX, as plain text."""

import html
import re
import unicodedata

from nesdist.analysis.foreign.reading import Row, Sheet, clean
from nesdist.support.errors import InputError

_MAX_SPAN, _MAX_ROW = 1000, 100_000  # columns under one heading, and characters
_RULE = re.compile(r" *\|? *:?-+:? *(?:\| *:?-+:? *)+\|? *")
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
# Commands that go with their arguments, since those are not text.
_LAYOUT = re.compile(
    rf"\\begin\{{(?:tabular[xy*]|NiceTabular\*)\}}{_GROUP}{_GROUP}"
    rf"|\\begin\{{(?:tabular|longtable|array|tblr|NiceTabular)\}}(?:\[\w*\])? *{_GROUP}"
    rf"|\\(?:begin|end)\{{[\w*]+\}}(?:\[[\w!]*\])?"
    rf"|\\(?:resizebox|setlength|renewcommand|multirow)\*?(?:\[\w*\])?(?:{_GROUP}|\\\w+)(?:{_GROUP}|\*)"
    rf"|\\(?:cmidrule|cline|hhline|label|cite[a-z]*|ref|tnote|footnote|(?:cell|row|text)?color|[hv]space|[hv]?phantom"
    rf"|noalign|scalebox|rotatebox|documentclass|usepackage)\*?(?:\[[^\]]*\])?(?:\([a-z]*\))?{_GROUP}"
    r"|\\(?:(?:top|mid|bottom)rule|addlinespace)(?:\[[^\]]*\])?"
)
_SYMBOLS = {
    "pm": "±", "approx": "≈", "simeq": "≈", "sim": "~", "times": "×", "cdot": "×", "infty": "∞", "dag": "†",
    "dagger": "†", "ddag": "‡", "ddagger": "‡", "ast": "*", "star": "*", "uparrow": "↑", "downarrow": "↓",
    "bullet": "•", "circ": "◦", "textbackslash": "\\", "textasciicircum": "^", "textasciitilde": "~", "textless": "<",
    "textgreater": ">", "textbar": "|", "textendash": "–", "textemdash": "—", "textminus": "−", "char34": '"',
    "quad": " ", "backslash": "/",
}  # fmt: skip
_ACCENTS = dict(zip("`'^~\"rvc", "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"))
_TOKEN = re.compile(r"\\([`'^~\"rvc])\{([A-Za-z]?)\}|\\(char34|[A-Za-z]+) *|\\(.)|(---?)|[{}$~]", re.S)


def is_markdown(text: str) -> bool:
    return any(map(_is_rule, text.split("\n", 200)[:200]))


def _is_rule(line: str) -> bool:
    return "|" in line and not line.strip(" |:-") and bool(_RULE.fullmatch(line))


def read_markdown(text: str) -> Sheet:
    rows, captions, lines = [], [], text.split("\n")
    for number, line in enumerate(lines, 1):
        parts = re.split(r"(?<!\\)\|", line.strip())
        if len(parts) == 1:
            captions.append(_plain_markdown(line))
        elif not _is_rule(line):
            inner = parts[not parts[0] : len(parts) - (not parts[-1])]
            rows.append(Row(number, list(map(_plain_markdown, inner))))
    return Sheet(rows, list(filter(None, captions)))


def _plain_markdown(text: str) -> str:
    text = re.sub(r"</?(?:b|i|u|em|strong|su[bp])>", "", re.sub(r"<br ?/?>", " ", text.strip()))
    if re.fullmatch(r"\$[^$]+\$", text):
        return _plain_latex(text)
    if len(text) < _MAX_SPAN:
        text = re.sub(r"(?<![\w\\])(\*\*|__|[*_`])(?=\S)(.+?)(?<![\s\\])\1(?!\w)", r"\2", text)
    return clean(html.unescape(re.sub(r"\\([^\w\s]|_)", r"\1", text)))


def is_latex(text: str) -> bool:
    return sum("&" in line and "\\\\" in line for line in text.split("\n")) > 1 or "\\begin{tabular" in text


def read_latex(text: str) -> Sheet:
    comment = re.compile(r"(?<![\\\d])%(.*)|(?<=\d)%(?![^&\n]*(?:&|\\\\))(.*)")  # 95% & is a slip, not a comment
    captions = [whole or after_digit for whole, after_digit in comment.findall(text)]
    text, caption = comment.sub("", text), re.compile(rf"\\caption\*?({_GROUP})")
    rows, line = [], 1
    for part in re.split(r"(?:\\\\\*?|\\tabularnewline)(?:\[[-\d.]+ ?[a-z]{2}\])?", text):
        if len(part) > _MAX_ROW:
            raise InputError(f"line {line}: a row is over the limit of {_MAX_ROW:,} characters. Give the table alone.")
        captions += caption.findall(part)
        own = re.split(r"(?=\\begin\{(?:tabular|longtable))", caption.sub("", part))[-1]
        cells = re.split(r"(?<!\\)&", _LAYOUT.sub("", own))
        if len(cells) > 1:
            first = line + part.count("\n", 0, part.index("&"))
            rows.append(Row(first, [entry for cell in cells for entry in _spread(cell)]))
        line += part.count("\n")
    return Sheet(rows, list(map(_plain_latex, captions)))


def _spread(cell: str) -> list[str]:
    """A cell that spans columns stands in the first, as a merged cell of a spreadsheet does."""
    if span := re.search(rf"\\multicolumn *\{{ *(\d{{1,3}}) *\}} *{_GROUP}", cell):
        return [_plain_latex(cell[span.end() :]), *[""] * (int(span[1]) - 1)]
    return [_plain_latex(cell)]


def _plain_latex(text: str) -> str:
    def plain(token: re.Match[str]) -> str:
        accent, letter, command, escaped, dash = token.groups()
        if accent:
            return unicodedata.normalize("NFC", letter + _ACCENTS[accent]) if letter else accent
        if command:
            return _SYMBOLS.get(command) or _greek(command)
        if escaped:
            return escaped if escaped in "&%$#_{}" else " " * (escaped != "!")
        return dash or " " * (token[0] == "~")

    text = re.sub(r"(?<!\\)_(?=\{)|\^(?=\{?(?:\\[a-z]|[*+=-][}$]))", "", text)  # sub- and superscripts are run in
    text = re.sub(r"\$([A-Za-z]+)_(\w)\$", r"\1\2", text)
    text = clean(_TOKEN.sub(plain, text))
    return re.sub(r"\(U\+([0-9A-F]{4})\)", lambda code: chr(int(code[1], 16)), text)


def _greek(command: str) -> str:
    """Empty for any other command, such as one that sets a font."""
    case = "CAPITAL" if command[0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command.upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return ""
