"""Leaves out the rows that are not problems and the columns that are not algorithms, and says so."""

import re
import warnings
from collections import Counter

import numpy as np
import scipy

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.notation import is_gap, is_whole, looks_numeric, rough_value
from nesdist.analysis.foreign.reading import Grid, Label, Reading
from nesdist.analysis.foreign.runs import sized
from nesdist.analysis.foreign.vocabulary import key
from nesdist.support.errors import InputError, unknown
from nesdist.support.types import Floats

_MOST_FOOTERS = 12
_FEWEST_ROWS = 4  # with fewer above it, a row equals their mean or their ranks too easily by chance
_TALLY = re.compile(r"\d+(\s?[/,:–-]\s?\d+){2}")


def without_dropped(grid: Grid, reading: Reading) -> Grid:
    for _ in range(2):
        for label in grid.columns:
            if label.name in reading.drop:
                reading.note(f"{label} is left out, as asked.")
        grid = grid.with_columns([j for j, label in enumerate(grid.columns) if label.name not in reading.drop]).turned()
    return grid


def check_named(reading: Reading, known: list[str]) -> None:
    for name in [*reading.keep, *reading.drop]:
        if name not in known:
            raise unknown("row or column", name, filter(None, known))


def pruned(grid: Grid, reading: Reading) -> Grid:
    grid = _without_named_footers(_with_sizes(grid, reading), reading)
    with warnings.catch_warnings(action="ignore"):  # of means over gaps
        grid = _without_other_columns(grid, reading)
        return _without_computed_footers(grid, reading)


def _values(grid: Grid) -> Floats:
    return np.array(list(map(rough_value, grid.cells.flat))).reshape(grid.cells.shape)


def _leave_out(label: Label, why: str, reading: Reading) -> None:
    cure = f" --keep {label} overrules that." * bool(label.name)
    reading.note(f"{label.place.capitalize()}{f' ({label})' * bool(label.name)} {why}, and is left out.{cure}")


def _with_sizes(grid: Grid, reading: Reading) -> Grid:
    """A name that is repeated, or left blank, for each of several sizes."""
    sizes = [j for j, label in enumerate(grid.columns[:4]) if key(label.name) in vocabulary.SIZES]
    sizes = [j for j in sizes if all(is_whole(entry) or not entry for entry in grid.cells[:, j])]
    names = [label.name for label in grid.rows]
    if not sizes or len(set(names) - {""}) == len(names):
        return grid
    rows, last = [], ""
    for label, cells in zip(grid.rows, grid.cells):
        given = [(grid.columns[j].name, cells[j]) for j in sizes if cells[j]]
        last = label.name or last
        rows.append(label._replace(name=sized(last, given)) if given else label)
    reading.note("A problem at each of its sizes counts as a problem of its own.")
    return grid._replace(rows=rows)


def _without_named_footers(grid: Grid, reading: Reading) -> Grid:
    def is_summary(i: int) -> bool:
        filled = [entry for entry in grid.cells[i] if not is_gap(entry)]
        is_tally = bool(filled) and all(_TALLY.fullmatch(entry) and not looks_numeric(entry) for entry in filled)
        is_named = (
            vocabulary.is_summary(names[i]) or names[i] == "problems" or vocabulary.is_test_among(names[i], names)
        )
        return names[i] not in reading.keep and (is_tally or is_named)

    names, count = [label.name for label in grid.rows], len(grid.rows)
    found = [i for i in range(count) if is_summary(i)]
    shapes = Counter(vocabulary.shape(name) for name in names if re.search(r"\d", name))
    # Below a summary, a row is a problem only if its name continues a series, or there is none.
    has_series = 2 * max(shapes.values(), default=0) > count - len(found) >= _FEWEST_ROWS
    problems = [
        i for i in sorted(set(range(count)) - set(found))
        if not has_series or not found or i < found[0] or names[i] in reading.keep or re.search(r"\d", names[i])
    ]  # fmt: skip
    problems = problems or sorted(set(range(count)) - set(found))
    for i in sorted(set(range(count)) - set(problems)):
        if problems and problems[0] < i < problems[-1] and names[problems[-1]] not in reading.keep:
            label = grid.rows[i]
            raise InputError(
                f"{label.place}, {label}, looks like a summary among the problems. "
                f"Give --drop {label} or --keep {label}."
            )
        _leave_out(grid.rows[i], "is a summary", reading)
    return grid.with_rows(problems)


def _without_other_columns(grid: Grid, reading: Reading) -> Grid:
    values, kept = _values(grid), list(range(len(grid.columns)))
    names = [label.name for label in grid.columns]

    def leave_out(j: int, why: str | None) -> None:
        if why and names[j] not in reading.keep:
            _leave_out(grid.columns[j], why, reading)
            kept.remove(j)

    for j in list(kept):
        leave_out(j, _by_name(names[j], grid.cells[:, j], names))
    for j in list(kept):
        others = [k for k in kept if k != j]
        if (
            others
            and _is_counts(grid.cells[:, j])
            and (len(names[j]) == 1 or not vocabulary.in_series(names[j], names))
        ):
            leave_out(j, _as_description(grid, values, j, others, reading))
    for j in kept[::-1]:
        if len(kept) > 2:
            leave_out(
                j, _as_summary(names[j], values[:, j], values[:, [k for k in kept if k != j]], j == kept[-1], names)
            )
    return grid.with_columns(kept)


def _by_name(name: str, entries: np.ndarray, names: list[str]) -> str | None:
    if not any(map(looks_numeric, entries)):
        return "holds no numbers"
    if key(name) in vocabulary.FACTS or (len(key(name)) > 1 and key(name) in vocabulary.COUNTS and _is_counts(entries)):
        return "describes the problems"
    if key(name) in vocabulary.EXTREMES:  # a variant of a method may well be called "best"
        return "is a summary" if 2 * sum(key(other) in vocabulary.STATISTICS for other in names) > len(names) else None
    is_test = vocabulary.is_test_among(name, names)
    return "is a summary" if is_test or vocabulary.is_summary(name) or key(name) in vocabulary.STATISTICS else None


def _is_counts(entries: np.ndarray) -> bool:
    numbers = [entry for entry in entries if np.isfinite(rough_value(entry))]
    return all(map(is_whole, numbers)) and any(rough_value(entry) > 1 for entry in numbers)


def _as_description(grid: Grid, values: Floats, column: int, others: list[int], reading: Reading) -> str | None:
    """For a column of whole numbers, such as each problem's dimension."""
    label, why = grid.columns[column], "describes the problems"
    fractional = [j for j in others if not _is_counts(grid.cells[:, j])]
    leads = column < min(fractional or others)
    if leads and key(label.name) in vocabulary.COUNTS | vocabulary.NAME_HEADINGS - {""}:
        return why
    if len(fractional) < 2:
        return None
    own, rest = values[:, column], np.abs(values[:, fractional])
    apart = np.mean((own > 3 * np.nanmax(rest, axis=1)) | (3 * own < np.nanmin(rest, axis=1))) >= 0.8
    decorated = all(
        re.search(r"[(±%]|\d[eE]", entry) for entry in grid.cells[:, fractional].flat if looks_numeric(entry)
    )
    if np.nanmax(rest) <= 1 or decorated or (leads and apart):
        return why
    if (leads or apart) and label.name not in reading.keep:
        reading.note(
            f"{label} holds whole numbers alone, and is taken for an algorithm. If it is none, give --drop {label}."
        )
    return None


def _as_summary(name: str, own: Floats, others: Floats, is_last: bool, names: list[str]) -> str | None:
    if key(name) in vocabulary.EXTREMES:
        extreme = any(_agree(own, ends(others, axis=1)) for ends in (np.nanmin, np.nanmax))
        return "repeats the best or worst of the other columns" if extreme else None
    if is_last and len(own) >= _FEWEST_ROWS and not vocabulary.in_series(name, names):
        return _computed_from(own, others.T, "columns", extremes=False)
    return None


def _agree(printed: Floats, computed: Floats) -> bool:
    """To the digits that were printed, or about three where they are many."""
    known = ~np.isnan(printed)
    printed, computed = printed[known], computed[known]
    decimals = max((len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in printed), default=0)
    slack = np.maximum(0.51 * 10.0 ** -max(decimals, 1), 2e-3 * np.abs(printed))
    return len(printed) > 1 and bool((np.abs(printed - computed) <= slack).all())


def _computed_from(own: Floats, rows: Floats, what: str, extremes: bool) -> str | None:
    """How `own` follows from `rows`, unless it merely equals one of them."""
    if any(_agree(own, row) for row in rows[:1000]) and not extremes:
        return None
    ways = {"mean": np.nanmean(rows, axis=0), "sum": np.nansum(rows, axis=0)}
    if extremes:
        ways |= {"median": np.nanmedian(rows, axis=0), "deviation": np.nanstd(rows, axis=0, ddof=1)}
        ways |= {
            "spread": np.nanstd(rows, axis=0),
            "least": np.nanmin(rows, axis=0),
            "greatest": np.nanmax(rows, axis=0),
        }
    for way, computed in ways.items():
        # Rows of RR repeat each other, so a real problem often has the median or the greatest of every column.
        is_telling = way in ("mean", "sum") or not (np.isin(own, (0, 1)).any() or (rows == own).all(axis=1).any())
        if is_telling and np.nanstd(rows, axis=0).any() and _agree(own, computed):
            return f"is the {way} of the other {what}"
    return None


def _without_computed_footers(grid: Grid, reading: Reading) -> Grid:
    """Closing rows that follow from those above them, whatever they are called."""
    values, count = _values(grid), len(grid.rows)
    names = [label.name for label in grid.rows]
    start = count
    is_numbered = 2 * Counter(map(vocabulary.shape, names)).most_common(1)[0][1] > count if names else False
    # A name with a digit is a problem's, unless it breaks a series such as P1, P2, P3.
    while start > max(_FEWEST_ROWS, count - _MOST_FOOTERS) and (
        not re.search(r"\d", name := names[start - 1])
        or (is_numbered and not vocabulary.in_series(name, names) and not vocabulary.problem_share([name]))
    ):
        start -= 1
    for first in range(start, count):
        reasons = {
            i: _as_footer(values[i], values[:first]) for i in range(first, count) if names[i] not in reading.keep
        }
        if first in reasons and all(reasons.values()) and not vocabulary.in_series(names[first], names):
            for i, why in reasons.items():
                _leave_out(grid.rows[i], str(why), reading)
            grid = grid.with_rows([i for i in range(count) if i not in reasons])
            break
    *above, last = [vocabulary.shape(label.name) for label in grid.rows] or [""]
    stands_out = len(above) >= _FEWEST_ROWS and len(set(above)) == 1 and last not in ("", above[0])
    if stands_out and (label := grid.rows[-1]).name not in reading.keep:
        reading.note(f"{label} is taken for a problem. If it is a summary, give --drop {label}.")
    return grid


def _as_footer(own: Floats, above: Floats) -> str | None:
    k, n = len(own), len(above)
    if np.isnan(own).all():
        return "holds no numbers"
    if why := _computed_from(own, above, "rows", extremes=True):
        return why
    ranks = scipy.stats.rankdata(above[~np.isnan(above).any(axis=1)], axis=1)
    for scale in (1, n):  # mean ranks, or their sums
        like_ranks = [
            (row.min(-1) >= scale) & (np.abs(row.sum(-1) / scale - k * (k + 1) / 2) <= 0.051 * k)
            for row in (own, above)
        ]
        follows = any(_agree(own / scale, side.mean(axis=0)) for side in (ranks, k + 1 - ranks))
        if (
            like_ranks[0]
            and not like_ranks[1].any()
            and (follows or (scale == 1 and not ((above > 1) & (above <= k)).any()))
        ):
            return "holds ranks"
    known = own[~np.isnan(own)]
    if (known % 1 == 0).all() and known.min() >= 0 and 1 < known.max() <= n:
        wins = [(above == ends(above, axis=1, keepdims=True)).sum(axis=0) for ends in (np.nanmin, np.nanmax)]
        fractions = np.mean(np.nan_to_num(above) % 1 != 0)
        if any((own == side).all() for side in wins) or (fractions > 0.2 and known.max() > np.nanmax(above)):
            return "counts wins or losses"
    return None
