"""Columns of published results for a report, from the tables that nesdist ships or from a user's own."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nesdist.analysis.scoring.measures import BEST_KNOWN, MAIN_MEASURES, MEASURES
from nesdist.analysis.statistics.printed import PrintedDigits
from nesdist.analysis.tables import shipped
from nesdist.analysis.tables.pipeline import Results, read_table
from nesdist.analysis.tables.reading import Reading
from nesdist.analysis.tables.vocabulary import own_measure
from nesdist.support.errors import InputError, unknown
from nesdist.support.sequences import distinct
from nesdist.support.words import listing, plural, split_names

# These two tables are of one algorithm, with statistics for columns: the column to take, and the algorithm's name.
_SINGLE = {"grosan2008_sum_residual": {"best": "grosan-ea"}, "thong2011_max_residual": {"mean": "pds"}}


class PublishedTable(NamedTuple):
    """One table of one paper."""

    name: str  # of the paper
    measure: str | None  # a key of MEASURES
    results: Results


@dataclass
class Published:
    """The published columns of a report, by the key of each measure."""

    values: dict[str, pd.DataFrame] = field(default_factory=dict)
    precisions: dict[str, dict[str, PrintedDigits]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    papers: list[str] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        return [label for values in self.values.values() for label in values]

    def add(self, key: str, values: pd.DataFrame, precisions: Mapping[str, PrintedDigits]) -> None:
        joined = pd.concat([self.values.get(key), values], axis=1)
        if joined.columns.has_duplicates:
            label = joined.columns[joined.columns.duplicated()][0]
            raise InputError(f'--published gives the {MEASURES[key].name} of "{label}" twice.')
        self.values[key] = joined
        self.precisions.setdefault(key, {}).update(precisions)


def read_published(table: Any) -> list[PublishedTable]:
    """Reads published tables from a shipped name, a path or a DataFrame. A name may end in `:COLUMN,COLUMN`."""
    if not isinstance(table, str | os.PathLike):
        return _read_own(table, "table")
    name, columns = name_and_columns(os.fspath(table))
    sources = _read_named(name)
    known = distinct(column for source in sources for column in source.results.values)
    chosen = split_names([columns], known) or known
    for column in chosen:
        if column not in known:
            raise unknown(f"column of {name}", column, known)
    return [_with_columns(source, chosen) for source in sources]


def name_and_columns(text: str) -> tuple[str, str]:
    has_colon = ":" in text[2:]  # other than a drive's
    if not has_colon or os.path.isfile(os.path.expanduser(text)):
        return text, ""
    name, _, columns = text.rpartition(":")
    return name, columns


def _read_named(name: str) -> list[PublishedTable]:
    if tables := shipped.tables_called(shipped.without_former_folder(name)):
        return [_read_shipped(table) for table in tables]
    if Path(name).suffix or os.path.exists(name):
        return _read_own(name, Path(name).stem)
    papers = shipped.paper_names()
    raise unknown("published table", name, papers, f"Give a file, or one of {', '.join(papers)}.")


def _with_columns(source: PublishedTable, columns: list[str]) -> PublishedTable:
    values = source.results.values.filter(items=columns)
    return source._replace(results=source.results._replace(values=values))


def _read_shipped(table: str) -> PublishedTable:
    paper, _, measure = table.partition("_")
    renamed = _SINGLE.get(table, {})
    results = read_table(shipped.path_of(table), Reading(keep=list(renamed)), fewest=1)
    results = results._replace(values=results.values.rename(columns=renamed), notices=[])
    return PublishedTable(paper, own_measure(measure), results)


def _read_own(table: Any, name: str) -> list[PublishedTable]:
    """Reads a user's table of published results, once for each of nesdist's measures that it has."""
    try:
        first = read_table(table, Reading(), fewest=1)
        measures = filter(own_measure, first.measures)
        tables = [read_table(table, Reading(measure=measure), fewest=1) for measure in measures] or [first]
    except InputError as error:
        message = str(error)
        if " --" in message:
            message += " (Such flags are those of `nesdist compare`: here, edit the table instead.)"
        raise InputError(message) from None
    for results in tables:
        if results.measure and not own_measure(results.measure):
            known = ", ".join(MAIN_MEASURES)
            raise InputError(f'{name}: the table is of "{results.measure}". Name one of {known} in its first cell.')
    return [PublishedTable(name, own_measure(results.measure or ""), results) for results in tables]


def match_published(
    sources: Sequence[PublishedTable], problems: Mapping[str, str], rename: Mapping[str, str], headline: str
) -> Published:
    """Matches published tables to a study. `problems` maps each stored name to the one that is shown."""
    shown_names = {_loose(name): shown for stored, shown in problems.items() for name in (stored, shown)}
    papers = defaultdict(list)
    for source in sources:
        papers[source.name].append(source)
    in_several_papers = _shared_columns(papers.values())

    published = Published(papers=list(papers))
    for name, tables in papers.items():
        rows = distinct(row for table in tables for row in table.results.values.index)
        ours = {row: shown_names.get(_loose(rename.get(row, row))) for row in rows}
        measures = []
        for table in tables:
            key = table.measure or headline
            values = _on_our_problems(table.results.values, ours)
            if values.empty:
                continue
            _check(name, key, values)
            labels = {column: _label(column, name, in_several_papers, rename) for column in values}
            precisions = {
                labels[column]: found for column, found in table.results.precisions.items() if column in labels
            }
            published.add(key, values.rename(columns=labels), precisions)
            published.notes += _notices(table, key)
            measures.append(MEASURES[key].name)
        published.notes.append(_account(name, measures, ours))
    published.notes = distinct(published.notes)
    return published


def _shared_columns(papers: Collection[list[PublishedTable]]) -> set[str]:
    counts: Counter[str] = Counter()
    for tables in papers:
        counts.update({column for table in tables for column in table.results.values})
    return {column for column, count in counts.items() if count > 1}


def _on_our_problems(values: pd.DataFrame, ours: Mapping[str, str | None]) -> pd.DataFrame:
    is_ours = [ours[row] is not None for row in values.index]
    return values[is_ours].rename(index=ours).dropna(axis=1, how="all")


def _label(column: str, paper: str, in_several_papers: set[str], rename: Mapping[str, str]) -> str:
    """The label of a published column. The user may rename the algorithm, or the whole label."""
    mark = f" (published, {paper})" if column in in_several_papers else " (published)"
    return rename.get(column + mark, rename.get(column, column) + mark)


def _notices(table: PublishedTable, key: str) -> list[str]:
    """The notices from reading a published table, without their advice on the flags of `compare`."""
    notices = [notice for notice in table.results.notices if not re.search("--(measure|lower-is-better)", notice)]
    notices = [re.sub(r"\. (--|If ).*", ".", notice) for notice in notices]
    if table.measure is None:
        notices.append(f"It names no measure, so it is taken for {MEASURES[key].name}. Its first cell can name one.")
    return [f"{table.name}: {notice}" for notice in notices]


def _account(name: str, measures: list[str], ours: Mapping[str, str | None]) -> str:
    others = [row for row, shown in ours.items() if shown is None]
    if not measures:
        raise InputError(
            f"{name}: none of its problems ({listing(others, 3)}) is in this report. "
            "If they have other names here, give --rename THEIRS=OURS."
        )
    account = (
        f"Columns marked published are the {listing(measures)} that {name} prints for "
        f"{plural(len(ours) - len(others), 'problem')}, under its own budgets and rule for a found root. They join the "
        "tests across problems, at their printed precision."
    )
    if others:
        account += f" It also has {listing(others, 3)}, which this report does not."
    return account


def _loose(name: str) -> str:
    """The form in which problems' names are matched. E01 is E1, but F01 is not F1: Liao et al. call E1 so."""
    return re.sub(r"^([^f\d]+)0+(?=\d)", r"\1", name.removesuffix(f" ({BEST_KNOWN})").lower())


def _check(name: str, key: str, values: pd.DataFrame) -> None:
    if values.index.has_duplicates:
        raise InputError(f'{name}: two of its rows stand for "{values.index[values.index.duplicated()][0]}".')
    greatest = 1 if MEASURES[key].is_share else math.inf
    is_wrong = ((values < 0) | (values > greatest)).stack()
    if is_wrong.any():
        problem, column = is_wrong.index[is_wrong][0]
        raise InputError(
            f'{name}: {values.at[problem, column]:g}, for "{column}" on {problem}, cannot be {MEASURES[key].name}. '
            "Write percentages with %, or name another measure in the table's first cell."
        )
