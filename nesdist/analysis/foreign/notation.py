"""Reads the numbers in the entries of a table from elsewhere."""

import math
import re
from collections.abc import Iterable, Sequence

from nesdist.analysis.statistics.printed import Precision
from nesdist.support.errors import InputError, shorten

_GAPS = {"", "-", "--", "---", "–", "—", "−", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "?", "/"}
# A value, then what papers put after one: a spread, a rank, and a mark of significance.
_ENTRY = re.compile(
    r"""(?P<value>[-+]?(?:inf(?:inity)?|∞)|[-+]?(?P<digits>[.,]?\d[\d.,]*)(?:e(?P<exponent>[-+]?\d+))?)
    \ ?(?P<percent>%)?
    (?:\ ?(?:±|\+/?-)\ ?[\d.,]+(?:e[-+]?\d+)?\ ?%?)?(?:\ ?[(\[]\ ?±?\ ?(?:[\d.,]+(?:e[-+]?\d+)?|nan|inf)\ ?%?[)\]]){0,2}
    \ ?(?:\(?[-+=≈~*†‡↑↓•◦]{1,3}\)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_ALL_DIGITS = 13  # a number with so many was written by a program, whole


def is_gap(entry: str) -> bool:
    return re.split(r" ?[±(]", entry.lower())[0] in _GAPS and not entry.startswith(("(", "±"))


def is_whole(entry: str) -> bool:
    """Written as a count is: 12, 50,000 or 5e4."""
    return re.fullmatch(r"\d+(\.0)?|[1-9]\d{0,2}([, ]\d{3})+|\d[eE]\+?0?\d", entry) is not None


def rough_value(entry: str) -> float:
    """Before the table's notation is known. NaN for anything but a number."""
    if not (match := _match(entry)):
        return math.nan
    mark = "." if _fits(match["digits"] or "", ".") else ","
    return _value(match, mark) if _fits(match["digits"] or "", mark) else math.nan


def looks_numeric(entry: str) -> bool:
    return _match(entry) is not None


def _match(entry: str) -> re.Match[str] | None:
    if len(entry) < 100 and (match := _ENTRY.fullmatch(entry)):
        return match
    plain = re.sub(r"(?<=\d[eE]) ?([-+]) (?=\d)", r"\1", entry.replace("−", "-").replace("–", "-"))
    plain = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", plain) if len(entry) < 100 else ""
    return _ENTRY.fullmatch(re.sub(r" ?[×x*·] ?10\^\{?([-+]?\d+)\}?", r"e\1", plain))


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
            cure = (
                "Open the workbook and save it, so that it has values"
                if entry[0] == "="
                else "Mark a gap with - or NaN"
            )
            raise InputError(f'"{shorten(entry)}" is not a number. {cure}.')
        if not _fits(match["digits"] or "", self.decimal):
            raise InputError(f'"{entry}" does not fit the decimal mark "{self.decimal}" of the other cells.')
        value = _value(match, self.decimal)
        if self.percents and not match["percent"] and 0 < abs(value) < math.inf:
            raise InputError(f'"{entry}" has no % sign, but other cells have. Write them all one way.')
        return value

    def read_bare(self, entry: str) -> float:
        """With no spread or mark after it, so that 0.7- does not pass for 0.7."""
        if (match := _match(entry)) and match.end("value") < match.end():
            raise InputError(f'"{shorten(entry)}" is not a plain number.')
        return self.read(entry)

    def precision(self, column: Iterable[str]) -> Precision | None:
        """That to which a column was rounded. None if it may be exact, as one of 1, 0.5 and 12 may.

        Programs drop closing zeros, so the longest entry tells. Two digits tell only if half the entries have them.
        """
        decimals, digits, has_exponent = [], [], False
        for match in (match for match in map(_match, column) if match and match["digits"]):
            whole, _, fraction = match["digits"].replace(_group(self.decimal), "").partition(self.decimal)
            fraction = "" if fraction == "0" and not match["exponent"] else fraction
            decimals.append(len(fraction) + 2 * bool(match["percent"]))
            digits.append(len((whole + fraction if fraction else whole.rstrip("0")).lstrip("0")))
            has_exponent |= bool(match["exponent"])
        most, places = max(digits, default=0), max(decimals, default=0)
        is_telling = most > 2 or (most == 2 and places > 0 and 2 * decimals.count(places) >= len(decimals))
        if not is_telling or most >= _ALL_DIGITS:
            return None
        is_significant = has_exponent or digits.count(most) > decimals.count(places)
        return Precision(most, True) if is_significant else Precision(places)


def _group(decimal: str) -> str:
    return "." if decimal == "," else ","


def _value(match: re.Match[str], decimal: str) -> float:
    if not match["digits"]:
        return -math.inf if match["value"].startswith("-") else math.inf
    value = float(match["value"].replace(_group(decimal), "").replace(",", "."))
    return value / 100 if match["percent"] else value


def _fits(digits: str, decimal: str) -> bool:
    point, group = map(re.escape, (decimal, _group(decimal)))
    return re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?", digits) is not None
