"""Reads a file with a row for each point that some other program found."""

import itertools
import math
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.notation import Notation, is_gap
from nesdist.analysis.foreign.reading import Reading, Row, clean
from nesdist.analysis.foreign.sheet import DELIMITERS, decoded, delimited, read_sheet
from nesdist.analysis.foreign.vocabulary import key
from nesdist.problems.problem import Problem
from nesdist.support.errors import InputError, at, check_name, shorten
from nesdist.support.files import read_lines
from nesdist.support.words import listing

MAX_BYTES, MAX_COORDINATES, MAX_RUNS, MAX_TRIALS = 4 * 10**9, 10**8, 10**6, 10**6
_SAMPLE = 2000  # rows, from which the decimal mark is judged
_HEADER = "problem,algorithm,run,x1,x2,..."
_EVALUATIONS = {"evaluations", "evals", "nfes", "nfe", "fes", "nfev"}


@dataclass
class Found:
    """What one run returned."""

    coordinates: array = field(default_factory=lambda: array("d"))  # the points end to end
    found_at: array = field(default_factory=lambda: array("q"))  # -1 where it is not given
    evaluations: int = -1


class TrialName(NamedTuple):
    problem: str
    algorithm: str
    run: int  # as the file numbers it


class _Columns(NamedTuple):
    problem: int
    algorithm: int
    run: int
    evaluations: int | None
    coordinates: list[int]
    headings: list[str]


def read_points(path: Path, find: Callable[[str], Problem], reading: Reading) -> dict[TrialName, Found]:
    """Text is read a line at a time, so memory goes to the numbers alone."""
    with at(path):
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods", ".mat", ".md", ".tex"):
            return _gather(iter(read_sheet(path, reading).rows), find, reading)
        return decoded(lambda encoding: _gather(_rows(read_lines(path, encoding, MAX_BYTES)), find, reading), reading)


def _rows(lines: Iterator[str]) -> Iterator[Row]:
    """The separator is the one under which some early line is the header."""
    start = list(itertools.islice(lines, 100))
    for delimiter in DELIMITERS + " ":
        if any(_is_header(row.entries) for row in delimited(start, delimiter)):
            return delimited(itertools.chain(start, lines), delimiter)
    raise InputError(f"there is no header with problem and x1 among its columns. Begin with {_HEADER}")


def _is_header(entries: list[str]) -> bool:
    keys = set(map(key, entries))
    return bool(keys & vocabulary.PROBLEM_HEADINGS) and any(re.fullmatch(r"x\d*", name) for name in keys)


def _find_columns(row: Row, reading: Reading) -> _Columns:
    headings = list(map(clean, row.entries))
    keys = list(map(key, headings))

    def only(name: str, known: frozenset[str] | set[str]) -> int | None:
        found = [j for j, text in enumerate(keys) if text == name] or [
            j for j, text in enumerate(keys) if text in known
        ]
        if len(found) > 1:
            raise InputError(f"{listing([headings[j] for j in found])} could each be the {name}. Keep one.")
        return found[0] if found else None

    roles = {
        "problem": vocabulary.PROBLEM_HEADINGS,
        "algorithm": vocabulary.ALGORITHM_HEADINGS,
        "run": vocabulary.RUN_HEADINGS,
    }
    positions = []
    for name, known in roles.items():
        if (position := only(name, known)) is None:
            raise InputError(f'the header has no column "{name}". It must have {_HEADER}')
        positions.append(position)
    numbered = sorted((int(text[1:] or 1), j) for j, text in enumerate(keys) if re.fullmatch(r"x\d{0,6}", text))
    numbers = [number for number, _ in numbered]
    if numbers not in (list(range(len(numbers))), list(range(1, len(numbers) + 1))):
        raise InputError("the coordinates must be called x1, x2 and so on, with none missing or repeated.")
    problem, algorithm, run = positions
    columns = _Columns(problem, algorithm, run, only("evaluations", _EVALUATIONS), [j for _, j in numbered], headings)
    used = {*positions, columns.evaluations, *columns.coordinates}
    if unused := [f'"{shorten(heading)}"' for j, heading in enumerate(headings) if heading and j not in used]:
        reading.note(f"Columns that are not read: {listing(unused)}.")
    return columns


def _gather(rows: Iterator[Row], find: Callable[[str], Problem], reading: Reading) -> dict[TrialName, Found]:
    header = next((row for row in rows if _is_header(row.entries)), None)
    if header is None:
        raise InputError(f"there is no header with problem and x1 among its columns. Begin with {_HEADER}")
    with at(f"line {header.line}"):
        columns = _find_columns(header, reading)
    sample = list(itertools.islice(rows, _SAMPLE))
    cells = [clean(row.entries[j]) for row in sample for j in columns.coordinates[:4] if j < len(row.entries)]
    gatherer = _Gatherer(columns, Notation(cells, reading.decimal), find, reading)
    for row in itertools.chain(sample, rows):
        try:
            if row.entries != header.entries:  # files that were joined have one each
                gatherer.add(row.entries)
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from None
    if not gatherer.trials:
        raise InputError("there is no row under the header.")
    return gatherer.trials


class _Gatherer:
    def __init__(self, columns: _Columns, notation: Notation, find: Callable[[str], Problem], reading: Reading) -> None:
        self.columns, self.notation, self.find, self.reading = columns, notation, find, reading
        self.trials: dict[TrialName, Found] = {}
        self._seen: dict[tuple[str, str, str], tuple[Found, Problem]] = {}  # by the text of the three cells
        self._last: Found | None = None
        self._coordinates = 0

    def add(self, entries: list[str]) -> None:
        columns, width = self.columns, len(self.columns.headings)
        if len(entries) != width:
            if any(map(clean, entries[width:])):
                raise InputError(
                    f"it has {len(entries)} cells, but the header has {width}. "
                    "Give the header an x for each coordinate, and use semicolons between numbers with decimal commas."
                )
            entries = entries + [""] * (width - len(entries))
        names = entries[columns.problem], entries[columns.algorithm], entries[columns.run]
        if names not in self._seen:
            if not any(map(clean, entries)) or entries[0].startswith("# "):
                return
            self._seen[names] = self._trial(*map(clean, names))
        found, problem = self._seen[names]
        if found is not self._last and (found.coordinates or found.evaluations >= 0):
            self.reading.note("The rows of some runs are not together. If a run was written twice, both answers count.")
        self._last = found
        evaluations = (
            -1 if columns.evaluations is None else self._count("evaluations", entries[columns.evaluations], -1)
        )
        found.evaluations = max(found.evaluations, evaluations)
        if point := self._point([entries[j] for j in columns.coordinates], problem):
            found.coordinates.extend(point)
            found.found_at.append(evaluations)
            self._coordinates += len(point)
            if self._coordinates > MAX_COORDINATES:
                raise InputError(
                    f"the limit is {MAX_COORDINATES:,} coordinates. Split the file, and merge the folders."
                )

    def _trial(self, name: str, algorithm: str, run: str) -> tuple[Found, Problem]:
        problem, number = self.find(name), self._count("run", run, None)
        if number > MAX_RUNS or len(self._seen) == MAX_TRIALS:
            raise InputError(f"the limits are {MAX_TRIALS:,} trials, and {MAX_RUNS:,} for the number of a run.")
        return self.trials.setdefault(
            TrialName(problem.name, check_name("the algorithm", algorithm), number), Found()
        ), problem

    def _count(self, heading: str, text: str, if_empty: int | None) -> int:
        if text.isdecimal() and len(text) < 18:
            return int(text)
        grouped = re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text)  # a count has no decimals, so 50.000 is 50000
        with at(heading):
            value = (
                float(re.sub("[.,]", "", text))
                if grouped and heading == "evaluations"
                else self.notation.read_bare(clean(text))
            )
        if math.isnan(value) and if_empty is not None:
            return if_empty
        if not 0 <= value < 1e18 or value % 1:
            raise InputError(f'{heading} must be a whole number from 0, not "{shorten(text)}".')
        return int(value)

    def _point(self, texts: list[str], problem: Problem) -> list[float]:
        """Empty for a run that found nothing."""
        n = len(problem.box)
        if self.notation.decimal == "." or not any("." in text for text in texts):
            try:
                plain = texts[:n] if self.notation.decimal == "." else [text.replace(",", ".") for text in texts[:n]]
                point = list(map(float, plain))
                if len(point) == n and not any(texts[n:]) and math.isfinite(sum(point)):
                    return point
            except ValueError:
                pass
        filled = [j for j, text in enumerate(texts) if text and not is_gap(clean(text))]
        if filled and filled != list(range(n)):
            given = f"{len(filled)} coordinates" if filled[-1] < len(filled) else "a gap among its coordinates"
            raise InputError(
                f"{problem.name} has {n} variables, but the row has {given}. Leave spare x columns empty, "
                "or if it is another system of that name, give its file with --problems."
            )
        point = []
        for j in filled:
            with at(self.columns.headings[self.columns.coordinates[j]]):
                point.append(self.notation.read_bare(clean(texts[j])))
                if math.isinf(point[-1]):
                    raise InputError("a coordinate must be finite.")
        return point
