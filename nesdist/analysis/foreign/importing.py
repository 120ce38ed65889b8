"""Turns points that were found elsewhere into a result folder."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nesdist.analysis.foreign.points import Found, TrialName, read_points
from nesdist.analysis.foreign.reading import Reading, clean
from nesdist.harness.function import FunctionSystem
from nesdist.problems.builtin import builtin, builtin_names
from nesdist.problems.functions import callable_of
from nesdist.problems.problem import Problem
from nesdist.problems.reader import read_problem
from nesdist.results.adopt import adopt
from nesdist.results.folder import ResultFolder
from nesdist.results.manifest import IMPORTED, Cell, Manifest, Solver
from nesdist.results.schema import trials_table
from nesdist.roots.candidates import inside
from nesdist.roots.evidence import evidence
from nesdist.support.digest import digest
from nesdist.support.errors import InputError, unknown
from nesdist.support.files import read_toml
from nesdist.support.words import listing, plural

_SHARD_TRIALS, _SHARD_COORDINATES = 1000, 1_000_000


class _Finder:
    """The problem that a cell names. The user's own come first."""

    def __init__(self, own: Sequence[Problem], beside: Path) -> None:
        self.beside, self.known = beside, {problem.name: problem for problem in own}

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
        if name.lower().endswith(".toml"):
            path = next((path for path in (self.beside / name, Path(name)) if path.is_file()), Path(name))
            if path.is_file() and "function" in read_toml(path):
                raise InputError(f"{name} has a function, and data cannot ask to run code. Give it with --problems.")
            return read_problem(path)
        hint = "Give a problem file with --problems, or see `nesdist list problems`."
        raise unknown("problem", name, [*self.known, *builtin_names()], hint)


def import_points(
    path: Path, folder: ResultFolder, own: Sequence[Problem], budget: int | None, reading: Reading
) -> str:
    """Says what it read. Nothing is written unless the whole file is sound."""
    _check_folder(folder)
    finder = _Finder(own, path.parent)
    trials = _from_zero(read_points(path, finder, reading))
    by_cell: dict[tuple[str, str], dict[int, Found]] = defaultdict(dict)
    runs: dict[str, int] = defaultdict(int)
    for (problem, algorithm, run), found in trials.items():
        by_cell[problem, algorithm][run] = found
        runs[algorithm] = max(runs[algorithm], run + 1)
    problems = {name: finder.known[name] for name, _ in by_cell}
    cells = [_cell(problems[name], label, found, runs[label], budget) for (name, label), found in by_cell.items()]
    solvers = {label: Solver(label, IMPORTED, IMPORTED, "") for label in runs}
    tables = {name: dict(problem.table) for name, problem in problems.items()}
    manifest = Manifest(
        max(runs.values()), int(digest([cell.key for cell in cells]), 16) >> 1, None, tables, solvers, cells
    )
    with folder.locked():
        inventory = adopt(folder, manifest, _check_folder(folder))
        for cell in cells:
            given = by_cell[cell.problem, cell.algorithm]
            for rows in _shards(
                problems[cell.problem], cell, {run: given[run] for run in inventory.undone(cell) if run in given}
            ):
                folder.add_shard(cell.key, trials_table(rows))
    _note_doubts(cells, by_cell, problems, reading)
    points = sum(len(found.found_at) for found in trials.values())
    return (
        f"Imported {plural(points, 'point')} from {plural(len(trials), 'run')} of {listing(list(runs))} on "
        f"{plural(len(problems), 'problem')}."
    )


def _check_folder(folder: ResultFolder) -> Manifest | None:
    previous = folder.previous_manifest()
    if previous and not previous.is_imported:
        raise InputError(
            f"{folder}: this folder holds a sweep. Import into another, and give both to `nesdist report`."
        )
    return previous


def _from_zero(trials: dict[TrialName, Found]) -> dict[TrialName, Found]:
    """Each algorithm's runs count from 0 or from 1, on each problem alike."""
    from_zero = {name.algorithm for name in trials if name.run == 0}
    return {name._replace(run=name.run - (name.algorithm not in from_zero)): found for name, found in trials.items()}


def _cell(problem: Problem, label: str, found: dict[int, Found], runs: int, budget: int | None) -> Cell:
    """Named by its points, so that the same ones count once and a corrected file replaces them."""
    points = hashlib.sha256()
    for run, trial in sorted(found.items()):
        for part in (f"{run} {trial.evaluations} {len(trial.found_at)}".encode(), trial.coordinates, trial.found_at):
            points.update(part)
    definition = digest([problem.definition, points.hexdigest(), budget or problem.budget])
    return Cell(
        digest([definition, problem.name, label]),
        definition,
        problem.name,
        label,
        {},
        budget or problem.budget,
        None,
        runs,
    )


def _shards(problem: Problem, cell: Cell, trials: dict[int, Found]) -> Iterator[list[dict[str, Any]]]:
    system = problem.function and FunctionSystem(callable_of(problem.function), problem.box, problem.equation_count)
    rows, size = [], 0
    for run, found in trials.items():
        points, found_at = np.frombuffer(found.coordinates).reshape(-1, len(problem.box)), np.array(found.found_at)
        found_at[found_at < 0] = cell.budget if found.evaluations < 0 else found.evaluations
        if (np.diff(found_at) < 0).any():
            order = np.argsort(found_at, kind="stable")
            points, found_at = points[order], found_at[order]
        row = {"problem": cell.problem, "algorithm": cell.algorithm, "run": run, "budget": cell.budget}
        row |= {"seed": int(digest([cell.key, run]), 16) >> 1, "points": points, "found_at": found_at}
        row |= {"evaluations": None if found.evaluations < 0 else found.evaluations, "ending": IMPORTED}
        row |= {"checkpoint_evaluations": [], "checkpoint_coordinates": [], "location": 0, "reduction": "", "node": ""}
        rows.append(row | (evidence(problem, system, points) if system else {}))
        if (size := size + points.size) > _SHARD_COORDINATES or len(rows) == _SHARD_TRIALS:
            yield rows
            rows, size = [], 0
    if rows:
        yield rows


def _note_doubts(
    cells: list[Cell], by_cell: dict[tuple[str, str], dict[int, Found]], problems: dict[str, Problem], reading: Reading
) -> None:
    absent, outside, overspent = [], [], []
    for cell in cells:
        trials, problem, pair = (
            by_cell[cell.problem, cell.algorithm],
            problems[cell.problem],
            f"{cell.algorithm} on {cell.problem}",
        )
        if count := (cell.runs or 0) - len(trials):
            absent.append(f"{count:,} of {pair}")
        points = (np.frombuffer(found.coordinates).reshape(-1, len(problem.box)) for found in trials.values())
        if count := sum(int((~inside(problem, part)).sum()) for part in points):
            outside.append(f"{count:,} of {pair}")
        if (most := max(found.evaluations for found in trials.values())) > cell.budget:
            overspent.append(f"{pair}, {most:,} against {cell.budget:,}")
    for found, text in (
        (
            absent,
            "Some runs have no row, and are left out of the means: {}. "
            "A run that found nothing needs a row with no coordinates.",
        ),
        (outside, "Some points lie outside the box: {}. Check that both sides solve the same system."),
        (overspent, "Some runs took more evaluations than the budget: {}. --budget states another."),
    ):
        if found:
            reading.note(text.format(listing(found, 3)))
