"""Turns points that were found elsewhere into a result folder."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nesdist.analysis.exchange.points import NOT_GIVEN, Found, TrialName, read_points
from nesdist.analysis.tables.forms import clean
from nesdist.analysis.tables.reading import Reading
from nesdist.harness.function import FunctionSystem
from nesdist.problems.builtin import builtin, builtin_names
from nesdist.problems.functions import callable_of
from nesdist.problems.problem import Problem
from nesdist.problems.reader import read_problem
from nesdist.problems.suite.names import instance_named
from nesdist.results.adopt import adopt
from nesdist.results.folder import ResultFolder
from nesdist.results.manifest import IMPORTED, Cell, Manifest, Solver
from nesdist.results.schema import trials_table
from nesdist.roots.candidates import inside
from nesdist.roots.evidence import evidence
from nesdist.support.digest import SharedStart, digest, seed_from
from nesdist.support.errors import InputError, unknown
from nesdist.support.files import read_toml
from nesdist.support.types import Floats
from nesdist.support.words import listing, plural

_SHARD_TRIALS = 1000
_SHARD_COORDINATES = 1_000_000


class _Finder:
    """Finds the problem that a row of points names, looking among the user's own first."""

    def __init__(self, own: Sequence[Problem]) -> None:
        self.beside = Path()  # the folder of the file of points that is being read
        self.known = {problem.name: problem for problem in own}

    def __call__(self, name: str) -> Problem:
        if name not in self.known:
            problem = self._find(name)
            if self.known.setdefault(problem.name, problem).table != problem.table:
                raise InputError(f'two different problems are called "{problem.name}".')
            self.known[name] = problem
        return self.known[name]

    def _find(self, name: str) -> Problem:
        for known in [*self.known, *builtin_names()]:
            if clean(known).lower() == name.lower():
                return self.known.get(known) or builtin(known)
        if instance_named(usual := name.lower().capitalize()):
            return builtin(usual)
        if name.lower().endswith(".toml"):
            return self._read_file(name)
        hint = "Give a problem file with --problems, or see `nesdist list problems`."
        raise unknown("problem", name, [*self.known, *builtin_names()], hint)

    def _read_file(self, name: str) -> Problem:
        path = self.beside / name if (self.beside / name).is_file() else Path(name)
        if path.is_file() and "function" in read_toml(path):
            raise InputError(f"{name} has a function, and data cannot ask to run code. Give it with --problems.")
        return read_problem(path)


class _Imported(NamedTuple):
    """One algorithm's runs on one problem."""

    cell: Cell
    problem: Problem
    trials: dict[int, Found]  # by run, from 0

    def points(self, run: int) -> Floats:
        return np.frombuffer(self.trials[run].coordinates).reshape(-1, len(self.problem.box))


def import_points(
    paths: Sequence[Path], folder: ResultFolder, own: Sequence[Problem], budget: int | None, reading: Reading
) -> str:
    """Imports files of points, and says what it read. Nothing is written unless they are all sound."""
    _check_folder(folder)
    finder = _Finder(own)
    trials = _from_zero(_read_all(paths, finder, reading))
    imported = _by_cell(trials, finder.known, budget)
    manifest = _manifest(imported)

    with folder.locked():
        inventory = adopt(folder, manifest, _check_folder(folder))
        for each in imported:
            runs = [run for run in inventory.undone(each.cell) if run in each.trials]
            for rows in _shards(each, runs):
                folder.add_shard(each.cell.key, trials_table(rows))

    _note_similar_labels(manifest.solvers, reading)
    _note_absent_runs(imported, reading)
    _note_dropped_points(imported, reading)
    _note_points_outside(imported, reading)
    _note_overspending(imported, reading)
    points = sum(len(found.found_at) for found in trials.values())
    return (
        f"Imported {plural(points, 'point')} from {plural(len(trials), 'run')} of {listing(list(manifest.solvers))} on "
        f"{plural(len(manifest.problems), 'problem')}."
    )


def _read_all(paths: Sequence[Path], finder: _Finder, reading: Reading) -> dict[TrialName, Found]:
    if not paths:
        raise InputError("name a file of points.")
    trials: dict[TrialName, Found] = {}
    for path in paths:
        finder.beside = path.parent
        found = read_points(path, finder, reading)
        if name := next((name for name in found if name in trials), None):
            raise InputError(
                f'{path}: run {name.run} of "{name.algorithm}" on {name.problem} is in an earlier file too. '
                "Give each run a number of its own, or each algorithm a name."
            )
        trials |= found
    return trials


def _check_folder(folder: ResultFolder) -> Manifest | None:
    previous = folder.previous_manifest()
    if previous and not previous.is_imported:
        raise InputError(
            f"{folder}: this folder holds a sweep. Import into another, and give both to `nesdist report`."
        )
    return previous


def _from_zero(trials: dict[TrialName, Found]) -> dict[TrialName, Found]:
    """Numbers the runs from 0. An algorithm's runs may have counted from 1, on each problem alike."""
    from_zero = {name.algorithm for name in trials if name.run == 0}
    return {
        name if name.algorithm in from_zero else name._replace(run=name.run - 1): found
        for name, found in trials.items()
    }


def _by_cell(trials: dict[TrialName, Found], problems: dict[str, Problem], budget: int | None) -> list[_Imported]:
    """Groups the trials into cells. An algorithm is taken to have had as many runs on every problem."""
    grouped: dict[tuple[str, str], dict[int, Found]] = defaultdict(dict)
    runs: dict[str, int] = defaultdict(int)
    for name, found in trials.items():
        grouped[name.problem, name.algorithm][name.run] = found
        runs[name.algorithm] = max(runs[name.algorithm], name.run + 1)
    imported = []
    for (problem_name, label), group in grouped.items():
        problem = problems[problem_name]
        cell = _cell(problem, label, group, runs[label], budget or problem.budget)
        imported.append(_Imported(cell, problem, group))
    return imported


def _cell(problem: Problem, label: str, trials: dict[int, Found], runs: int, budget: int) -> Cell:
    """The cell of imported runs. It is named by its points, so that a corrected file replaces them."""
    points = hashlib.sha256()
    for run, found in sorted(trials.items()):
        points.update(f"{run} {found.evaluations} {len(found.found_at)}".encode())
        points.update(found.coordinates)
        points.update(found.found_at)
    definition = SharedStart(problem.definition).digest(points.hexdigest(), budget)
    key = digest([definition, problem.name, label])
    return Cell(key, definition, problem.name, label, settings={}, budget=budget, reduction=None, runs=runs)


def _manifest(imported: list[_Imported]) -> Manifest:
    cells = [each.cell for each in imported]
    return Manifest(
        runs=max(cell.runs or 0 for cell in cells),
        seed=seed_from([cell.key for cell in cells]),
        timeout=None,
        problems={each.problem.name: dict(each.problem.table) for each in imported},
        solvers={cell.algorithm: Solver(cell.algorithm, IMPORTED, IMPORTED, "") for cell in cells},
        cells=cells,
    )


def _shards(imported: _Imported, runs: list[int]) -> Iterator[list[dict[str, Any]]]:
    problem = imported.problem
    system = problem.function and FunctionSystem(callable_of(problem.function), problem.box, problem.equation_count)
    rows = []
    size = 0
    for run in runs:
        row = _row(imported, run)
        if system:
            row |= evidence(problem, system, row["points"])
        rows.append(row)
        size += row["points"].size
        if size > _SHARD_COORDINATES or len(rows) == _SHARD_TRIALS:
            yield rows
            rows = []
            size = 0
    if rows:
        yield rows


def _row(imported: _Imported, run: int) -> dict[str, Any]:
    """The row of an imported run. A point with no count of its own was found at the end of the run."""
    cell = imported.cell
    found = imported.trials[run]
    evaluations = None if found.evaluations == NOT_GIVEN else found.evaluations
    points = imported.points(run)
    found_at = np.array(found.found_at)
    found_at[found_at == NOT_GIVEN] = cell.budget if evaluations is None else evaluations
    if (np.diff(found_at) < 0).any():
        order = np.argsort(found_at, kind="stable")
        points = points[order]
        found_at = found_at[order]
    return {
        "problem": cell.problem,
        "algorithm": cell.algorithm,
        "run": run,
        "seed": seed_from([cell.key, run]),
        "budget": cell.budget,
        "evaluations": evaluations,
        "ending": IMPORTED,
        "points": points,
        "found_at": found_at,
        "checkpoint_evaluations": [],
        "checkpoint_coordinates": [],
        "location": 0,
        "reduction": "",
        "node": "",
    }


def _note_similar_labels(labels: Iterable[str], reading: Reading) -> None:
    spellings = defaultdict(list)
    for label in labels:
        spellings[re.sub(r"[-_\s]", "", label.casefold())].append(f'"{label}"')
    for alike in spellings.values():
        if len(alike) > 1:
            reading.note(f"{listing(alike)} are taken for different algorithms. If they are one, spell them alike.")


def _cases(imported: list[_Imported], counts: Iterable[int]) -> str:
    """Lists in words the cells whose count is not 0. It is empty if there are none."""
    cells = (each.cell for each in imported)
    cases = [f"{count:,} of {cell.algorithm} on {cell.problem}" for cell, count in zip(cells, counts) if count]
    return listing(cases, 3) if cases else ""


def _note_dropped_points(imported: list[_Imported], reading: Reading) -> None:
    dropped = [sum(found.dropped for found in each.trials.values()) for each in imported]
    if cases := _cases(imported, dropped):
        reading.note(f"Some points have a NaN or infinite coordinate, and are dropped: {cases}.")


def _note_absent_runs(imported: list[_Imported], reading: Reading) -> None:
    absent = [(each.cell.runs or 0) - len(each.trials) for each in imported]
    if cases := _cases(imported, absent):
        reading.note(
            f"Some runs have no row, and are left out of the means: {cases}. "
            "A run that found nothing needs a row with no coordinates."
        )


def _note_points_outside(imported: list[_Imported], reading: Reading) -> None:
    if cases := _cases(imported, map(_count_outside, imported)):
        reading.note(f"Some points lie outside the box: {cases}. Check that both sides solve the same system.")


def _count_outside(imported: _Imported) -> int:
    return sum(int((~inside(imported.problem, imported.points(run))).sum()) for run in imported.trials)


def _note_overspending(imported: list[_Imported], reading: Reading) -> None:
    cases = []
    for cell, _, trials in imported:
        most = max(found.evaluations for found in trials.values())
        if most > cell.budget:
            cases.append(f"{cell.algorithm} on {cell.problem}, {most:,} against {cell.budget:,}")
    if cases:
        reading.note(f"Some runs took more evaluations than the budget: {listing(cases, 3)}. --budget states another.")
