"""Reads the numbers in the entries of a table from elsewhere."""

import math
import re
from collections.abc import Sequence

from nesdist._errors import InputError, shorten

_GAPS = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    "−",
    "nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#nv",
    "null",
    "none",
    "?",
    "/",
}
# A value, then what papers put after one: a spread, and a mark of significance.
_ENTRY = re.compile(
    r"""(?P<value>[-+]?(?:inf(?:inity)?|∞)|[-+]?(?P<digits>[.,]?\d[\d.,]*)(?:e[-+]?\d+)?)\ ?(?P<percent>%)?
    (?:\ ?(?:±|\+/?-)\ ?[\d.,]+(?:e[-+]?\d+)?\ ?%?|\ ?\(\ ?±?\ ?[\d.,]+(?:e[-+]?\d+)?\ ?%?\))?
    \ ?(?:\(?[-+=≈~*†‡]{1,3}\)?)?""",
    re.VERBOSE | re.IGNORECASE,
)


def is_gap(entry: str) -> bool:
    return re.split(r" ?[±(]", entry.lower())[0] in _GAPS and not entry.startswith(("(", "±"))


def looks_numeric(entry: str) -> bool:
    return _match(entry) is not None


def _match(entry: str) -> re.Match[str] | None:
    plain = entry.replace("−", "-").replace("–", "-")
    plain = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", plain) if len(entry) < 100 else ""
    return _ENTRY.fullmatch(re.sub(r" ?[×x*] ?10\^\{?([-+]?\d+)\}?", r"e\1", plain))


class Notation:
    """One table has one decimal mark, which its entries must agree on."""

    def __init__(self, entries: Sequence[str], decimal: str | None) -> None:
        matches = [match for match in map(_match, entries) if match and match["digits"]]
        self.decimal = decimal or self._infer([match["digits"] for match in matches])
        self.percents = any(match["percent"] for match in matches)

    def _infer(self, numbers: list[str]) -> str:
        """By the first number that can be read in only one way."""
        for digits in numbers:
            if len(marks := [mark for mark in ".," if _fits(digits, mark)]) == 1:
                return marks[0]
        for digits in numbers:
            if "," in digits:
                raise InputError(
                    f'"{digits}" is ambiguous: is the comma a decimal mark? Give --decimal , or --decimal .'
                )
        return "."

    def read(self, entry: str) -> float:
        if is_gap(entry):
            return math.nan
        match = _match(entry)
        if match is None:
            raise InputError(f'"{shorten(entry)}" is not a number. Mark a gap with - or NaN.')
        if not match["digits"]:
            return -math.inf if match["value"].startswith("-") else math.inf
        if not _fits(match["digits"], self.decimal):
            raise InputError(f'"{entry}" does not fit the decimal mark "{self.decimal}" of the other cells.')
        value = float(match["value"].replace(",."[self.decimal == ","], "").replace(",", "."))
        if self.percents and not match["percent"] and value != 0:
            raise InputError(f'"{entry}" has no % sign, but other cells have. Write them all one way.')
        return value / 100 if match["percent"] else value


def _fits(digits: str, decimal: str) -> bool:
    point, group = map(re.escape, (decimal, ",."[decimal == ","]))
    return re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?", digits) is not None
