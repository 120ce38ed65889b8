"""Finds which measure a table holds, and whether lower or higher values of it are better."""

from typing import NamedTuple

from nesdist.analysis.tables import vocabulary
from nesdist.analysis.tables.forms import Grid
from nesdist.analysis.tables.reading import Reading
from nesdist.analysis.tables.vocabulary import indicator_in, is_lower_better, measure_in

_TABLE = "the table"


class Direction(NamedTuple):
    measure: str | None  # if the table names one that is known
    lower_is_better: bool
    reason: str  # empty if nothing says which is better


def find_direction(grid: Grid, captions: list[str], file_name: str, reading: Reading) -> Direction:
    own_name = grid.measure or grid.corner
    measure, place = _named_measure(own_name, grid, captions, file_name, reading)

    if reading.lower_is_better is not None:
        if measure and is_lower_better(measure) != reading.lower_is_better:
            reading.note(f'The direction that was asked for is not that of "{measure}", which {place} names.')
        return Direction(measure, reading.lower_is_better, "as asked")

    # A caption may speak of another of the table's measures.
    for text in [own_name] if place == _TABLE else [own_name, *captions]:
        stated = vocabulary.stated_direction(text)
        if stated is not None:
            return Direction(measure, stated, "as the table says")

    if measure is None:
        return Direction(None, lower_is_better=False, reason="")
    reversing_flag = "--higher-is-better" if is_lower_better(measure) else "--lower-is-better"
    return Direction(
        measure, is_lower_better(measure), f'since {place} has "{measure}"; {reversing_flag} reverses that'
    )


def _named_measure(
    own_name: str, grid: Grid, captions: list[str], file_name: str, reading: Reading
) -> tuple[str | None, str]:
    """The measure, and the place that names it. The most specific place counts first."""
    in_headings = {indicator_in(name) for name in grid.column_names}
    candidates = [
        (measure_in(own_name), _TABLE),
        (measure_in(reading.measure or ""), "--measure"),
        (in_headings.pop() if len(in_headings) == 1 else None, "the header"),
        *((indicator_in(caption), "the caption") for caption in captions),
        (indicator_in(file_name), "the file's name"),
        ("seconds" if file_name.partition("-")[0] == "seconds" else None, "the file's name"),  # as a report's are named
        *((measure_in(caption), "the caption") for caption in captions),  # an everyday word, such as "time"
    ]
    return next(((measure, place) for measure, place in candidates if measure), (None, ""))
