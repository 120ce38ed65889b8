"""What a solver records as it runs: numbers and sets of points, each under a name. None of it is scored.

A solver may log in every generation, so the log thins itself. It always keeps the first entry of a name and the last.
"""

from typing import Any, NamedTuple

import numpy as np

from nesdist.support.errors import shorten
from nesdist.support.types import Floats

POPULATION = "population"  # the name under which the built-in algorithms log theirs
MOST_NAMES = 8
LONGEST_NAME = 40
MOST_NUMBERS = 100  # of one name, evenly spread over the calls
MOST_COORDINATES = 2000  # in one set of points, which is thinned evenly. The sets of calls 1, 2, 4, 8... are kept


class LogEntry(NamedTuple):
    name: str
    evaluations: int
    value: Any  # a number, or rows of points


class _Series:
    """The entries of one name."""

    def __init__(self, first: LogEntry) -> None:
        self.kept = [first]
        self.last = first
        self._calls = 1
        self._stride = 1

    def add(self, entry: LogEntry) -> None:
        is_number = isinstance(entry.value, float)
        if is_number != isinstance(self.last.value, float):
            raise ValueError(f'"{entry.name}" is logged both as a number and as points')
        self.last = entry
        self._calls += 1
        is_on_stride = (self._calls - 1) % self._stride == 0
        has_doubled = self._calls == 2 ** len(self.kept)
        if is_on_stride if is_number else has_doubled:
            self.kept.append(entry)
        if len(self.kept) == MOST_NUMBERS:
            del self.kept[1::2]
            self._stride *= 2


class Log:
    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._series: dict[str, _Series] = {}

    def add(self, name: str, evaluations: int, value: Any) -> None:
        entry = LogEntry(name, evaluations, float(value) if isinstance(value, int | float) else self._read(name, value))
        if name in self._series:
            self._series[name].add(entry)
            return
        if len(self._series) == MOST_NAMES:
            raise ValueError(f'a trial may log {MOST_NAMES} names, and "{shorten(name)}" is one more')
        if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
            raise ValueError(f"a logged name is one line of 1 to {LONGEST_NAME} characters, not {shorten(repr(name))}")
        self._series[name] = _Series(entry)

    def entries(self) -> tuple[LogEntry, ...]:
        entries = []
        for series in self._series.values():
            entries += series.kept if series.last is series.kept[-1] else [*series.kept, series.last]
        return tuple(entries)

    def _read(self, name: str, value: Any) -> float | Floats:
        """Reads a number, a point or rows of points, and copies it, since the solver may change its own."""
        n = self._variables
        try:
            array = np.asarray(value)
        except ValueError:  # ragged
            array = np.array(None)
        if array.dtype.kind in "biuf":
            if array.ndim == 0 or (array.size == 1 and n > 1):
                return float(array.item())
            if array.size == 0 or (array.ndim <= 2 and array.shape[-1] == n) or array.ndim == n == 1:
                return thinned(array.reshape(-1, n)).astype(np.float64)
        found = f"shape {array.shape}" if array.dtype.kind in "biuf" else f"a {type(value).__name__}"
        raise ValueError(f'log takes a number or points of {n} numbers, but "{shorten(name)}" is given {found}')


def thinned(points: Floats) -> Floats:
    most = max(MOST_COORDINATES // points.shape[1], 1)
    return points if len(points) <= most else points[np.linspace(0, len(points) - 1, most).astype(int)]
