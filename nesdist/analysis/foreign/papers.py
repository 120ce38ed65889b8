"""Columns of published results, from the tables that nesdist ships or from a user's own."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nesdist.analysis.foreign.reading import Reading
from nesdist.analysis.foreign.table import Results, read_table
from nesdist.analysis.foreign.vocabulary import own_measure
from nesdist.analysis.scoring.measures import BEST_KNOWN, MEASURES
from nesdist.analysis.statistics.printed import Precision
from nesdist.support.errors import InputError, unknown
from nesdist.support.words import listing, plural, split_names

_SHIPPED = Path(__file__).parent / "published"
# These two tables are of one algorithm, with statistics for columns.
_SINGLE = {"grosan2008_sum_residual": ("best", "grosan-ea"), "thong2011_max_residual": ("mean", "pds")}


class Source(NamedTuple):
    name: str
    measure: str | None  # a key of MEASURES
    results: Results


@dataclass
class Published:
    """By the key of each measure."""

    values: dict[str, pd.DataFrame] = field(default_factory=dict)
    precisions: dict[str, dict[str, Precision]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, key: str, values: pd.DataFrame, precisions: Mapping[str, Precision]) -> None:
        self.values[key] = joined = pd.concat([self.values.get(key), values], axis=1)
        for label in joined.columns[joined.columns.duplicated()]:
            raise InputError(f'--published gives the {MEASURES[key].name} of "{label}" twice.')
        self.precisions.setdefault(key, {}).update(precisions)


def read_published(table: Any) -> list[Source]:
    """A shipped name, a path or a DataFrame. A name or a path may end in `:COLUMN,COLUMN`."""
    shipped = sorted(path.stem for path in _SHIPPED.glob("*.csv"))
    if not isinstance(table, str | os.PathLike):
        return _read_own(table, "table")
    name, columns = os.fspath(table), ""
    if not os.path.isfile(os.path.expanduser(name)) and ":" in name[2:]:
        name, _, columns = name.rpartition(":")
    if stems := [stem for stem in shipped if name.lower() in (stem, stem.partition("_")[0])]:
        sources = list(map(_read_shipped, stems))
    elif Path(name).suffix or os.path.exists(name):
        sources = _read_own(name, Path(name).stem)
    else:
        papers = list(dict.fromkeys(stem.partition("_")[0] for stem in shipped))
        raise unknown("published table", name, papers, f"Give a file, or one of {', '.join(papers)}.")
    known = list(dict.fromkeys(column for source in sources for column in source.results.values))
    chosen = split_names([columns], known) or known
    for column in set(chosen) - set(known):
        raise unknown(f"column of {name}", column, known)
    return [_with_values(source, source.results.values.filter(items=chosen)) for source in sources]


def _with_values(source: Source, values: pd.DataFrame) -> Source:
    return source._replace(results=source.results._replace(values=values))


def _read_shipped(stem: str) -> Source:
    paper, _, measure = stem.partition("_")
    column, algorithm = _SINGLE.get(stem, ("", ""))
    results = read_table(_SHIPPED / f"{stem}.csv", Reading(keep=[column] * bool(column)), fewest=1)
    results = results._replace(values=results.values.rename(columns={column: algorithm}), notices=[])
    return Source(paper, own_measure(measure), results)


def _read_own(table: Any, name: str) -> list[Source]:
    try:
        first = read_table(table, Reading(), fewest=1)
        tables = [read_table(table, Reading(measure=m), fewest=1) for m in first.measures if own_measure(m)] or [first]
    except InputError as error:
        hint = " (Such flags are those of `nesdist compare`: here, edit the table instead.)" * (" --" in str(error))
        raise InputError(f"{error}{hint}") from None
    if other := next(
        (results.measure for results in tables if results.measure and not own_measure(results.measure)), None
    ):
        raise InputError(f'{name}: the table is of "{other}". Name one of {", ".join(MEASURES)} in its first cell.')
    return [Source(name, own_measure(results.measure or ""), results) for results in tables]


def match_published(
    sources: Sequence[Source], problems: Mapping[str, str], rename: Mapping[str, str], headline: str
) -> Published:
    """`problems` gives the shown name of each of the study's problems, by its stored one."""
    published = Published()
    ours = {_loose(name): shown for stored, shown in problems.items() for name in (stored, shown)}
    papers = {name: [source for source in sources if source.name == name] for name in (s.name for s in sources)}
    columns = Counter(c for tables in papers.values() for c in {c for table in tables for c in table.results.values})
    for name, tables in papers.items():
        rows = {row: ours.get(_loose(rename.get(row, row))) for table in tables for row in table.results.values.index}
        measures = []
        for table in tables:
            values, key = table.results.values, table.measure or headline
            values = (
                values[[rows[row] is not None for row in values.index]].rename(index=rows).dropna(axis=1, how="all")
            )
            if not values.empty:
                _check(name, key, values)
                marks = {c: f" (published, {name})" if columns[c] > 1 else " (published)" for c in values}
                labels = {c: rename.get(c + mark, rename.get(c, c) + mark) for c, mark in marks.items()}
                published.add(
                    key,
                    values.rename(columns=labels),
                    {labels[c]: p for c, p in table.results.precisions.items() if c in labels},
                )
                measures.append(MEASURES[key].name)
                published.notes += _notices(table, key)
        published.notes.append(_account(name, measures, rows))
    published.notes = list(dict.fromkeys(published.notes))
    return published


def _notices(table: Source, key: str) -> list[str]:
    """Without the flags, which are those of `compare`."""
    notices = [notice for notice in table.results.notices if not re.search("--(measure|lower-is-better)", notice)]
    notices = [re.sub(r"\. (--|If ).*", ".", notice) for notice in notices]
    if table.measure is None:
        notices.append(f"It names no measure, so it is taken for {MEASURES[key].name}. Its first cell can name one.")
    return [f"{table.name}: {notice}" for notice in notices]


def _account(name: str, measures: list[str], rows: Mapping[str, str | None]) -> str:
    others = [row for row, ours in rows.items() if ours is None]
    if not measures:
        raise InputError(
            f"{name}: none of its problems ({listing(others, 3)}) is in this report. "
            "If they have other names here, give --rename THEIRS=OURS."
        )
    return (
        f"Columns marked published are the {listing(measures)} that {name} prints for "
        f"{plural(len(rows) - len(others), 'problem')}, under its own budgets and rule for a found root. They join the "
        "tests across problems, at their printed precision."
    ) + f" It also has {listing(others, 3)}, which this report does not." * bool(others)


def _loose(name: str) -> str:
    """E01 is E1. F01 is not F1: Liao et al. give that name to E1."""
    return re.sub(r"^([^f\d]+)0+(?=\d)", r"\1", name.removesuffix(f" ({BEST_KNOWN})").lower())


def _check(name: str, key: str, values: pd.DataFrame) -> None:
    if values.index.has_duplicates:
        raise InputError(f'{name}: two of its rows stand for "{values.index[values.index.duplicated()][0]}".')
    wrong = ((values < 0) | (values > (1 if key in ("rr", "sr") else float("inf")))).stack()
    for problem, column in wrong.index[wrong]:
        raise InputError(
            f'{name}: {values.at[problem, column]:g}, for "{column}" on {problem}, cannot be {MEASURES[key].name}. '
            "Write percentages with %, or name another measure in the table's first cell."
        )
