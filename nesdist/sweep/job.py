"""Checks a job in full and resolves it into a manifest, before anything runs."""

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nesdist._errors import (
    InputError,
    at,
    check_keys,
    check_name,
    real_number,
    shorten,
    unknown,
    whole_number,
)
from nesdist._files import read_toml
from nesdist.algorithms.registry import REDUCED, find_algorithm
from nesdist.problems.builtin import builtin_names, expand_range, find_problems
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET, build_problem
from nesdist.results.manifest import Cell, Manifest, Solver, digest
from nesdist.sweep import shipping

MAX_TRIALS = 10_000_000
_KEYS = ["problems", "algorithms", "runs", "seed", "budget", "timeout"]

Job = str | os.PathLike[str] | Mapping[str, Any]


def read_job(job: Job, overrides: Mapping[str, Any] | None = None) -> Manifest:
    """Paths in a job file are relative to that file; those in a mapping or an override, to the current folder."""
    overrides = dict(overrides or {})
    if isinstance(job, Mapping):
        return _resolve(dict(job) | overrides, {})
    with at(job):
        table = read_toml(Path(job))
        if "equations" in table:
            raise InputError("this is a problem file, not a job. Use --problems, or `nesdist solve`.")
        return _resolve(table | overrides, dict.fromkeys(table.keys() - overrides.keys(), Path(job).parent))


def refresh(manifest: Manifest) -> Manifest:
    """A stored job as it stands today: with repaired plug-ins and this release's algorithms."""
    problems = {name: build_problem(table, verify=False) for name, table in manifest.problems.items()}
    solvers = {
        label: shipping.reread(solver)
        if solver.plugin
        else dataclasses.replace(solver, version=str(find_algorithm(solver.name).version))
        for label, solver in manifest.solvers.items()
    }
    cells = [
        _cell(
            problems[cell.problem],
            solvers[cell.algorithm],
            cell.settings,
            cell.budget,
            cell.reduction,
            manifest.seed,
        )
        for cell in manifest.cells
    ]
    return dataclasses.replace(manifest, solvers=solvers, cells=cells)


def _resolve(table: Mapping[str, Any], folders: Mapping[str, Path]) -> Manifest:
    check_keys(table, _KEYS)
    runs = whole_number("runs", table.get("runs", 30), 1, MAX_TRIALS)
    seed = whole_number("seed", table.get("seed", 1), 0, 2**63 - 1)
    budget, timeout = table.get("budget"), table.get("timeout")
    budget = None if budget is None else whole_number("budget", budget, 1, MAX_BUDGET)
    timeout = None if timeout is None else real_number("timeout", timeout, 0.001, math.inf)
    problems = _read_problems(_entries(table, "problems"), folders.get("problems", Path()))
    entries = _entries(table, "algorithms")
    if (trials := runs * len(problems) * len(entries)) > MAX_TRIALS:
        raise InputError(f"the job has {trials:,} trials, over the limit of {MAX_TRIALS:,}.")

    solvers: dict[str, Solver] = {}
    settings: dict[str, dict[str, dict[str, Any]]] = {}
    for entry in entries:
        solver, by_problem = _read_algorithm(entry, folders.get("algorithms", Path()), list(problems))
        if solver.label in solvers:
            raise InputError(f'two algorithms are called "{solver.label}". Give one of them another label.')
        solvers[solver.label], settings[solver.label] = solver, by_problem

    cells = []
    for name, problem in problems.items():
        scheme = None
        if any(solver.name.startswith(REDUCED) for solver in solvers.values()):
            scheme = [step.to_table() for step in problem.scheme()]
        for label, solver in solvers.items():
            reduction = scheme if solver.name.startswith(REDUCED) else None
            cells.append(_cell(problem, solver, settings[label][name], budget or problem.budget, reduction, seed))
    return Manifest(runs, seed, timeout, {name: dict(p.table) for name, p in problems.items()}, solvers, cells)


def _entries(table: Mapping[str, Any], key: str) -> list[Any]:
    value = table.get(key)
    if isinstance(value, str):
        return [entry.strip() for entry in value.split(",") if entry.strip()] or _entries({}, key)
    if not isinstance(value, list | tuple) or not value:
        example = '["E1-E46"]' if key == "problems" else '["dr-jade", "mones"]'
        raise InputError(f"the job needs a list of {key}, as in {key} = {example} or --{key}.")
    return [entry.strip() if isinstance(entry, str) else entry for entry in value]


def _read_problems(entries: list[Any], folder: Path) -> dict[str, Problem]:
    problems: dict[str, Problem] = {}
    for entry in entries:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"a problem is a name, a range or a path, not {shorten(repr(entry))}.")
        for problem in find_problems(os.fspath(entry), folder):
            if problems.setdefault(problem.name, problem).table != problem.table:
                raise InputError(f'two different problems are called "{problem.name}". Set `name` in {entry}.')
    return problems


def _read_algorithm(entry: Any, folder: Path, problems: list[str]) -> tuple[Solver, dict[str, dict[str, Any]]]:
    """The solver, and its settings on each problem."""
    given = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    name, label, exceptions = given.pop("name", None), given.pop("label", None), given.pop("per_problem", {})
    if label is not None:
        check_name("a label", label)
    if callable(name):
        solver = shipping.from_function(name, label, given.pop("reduce", False) is True)
    elif isinstance(name, str) and (":" in name or name.endswith(".py")):
        solver = shipping.from_file(name, label, folder)
    elif isinstance(name, str):
        solver = _builtin_solver(name, label or name)
    else:
        raise InputError(
            f'an algorithm is a name or a table with one, as in {{ name = "mones" }}, not {shorten(entry)}.'
        )

    def complete(chosen: dict[str, Any]) -> dict[str, Any]:
        if solver.plugin:
            return shipping.check_settings(solver, chosen)
        return find_algorithm(solver.name).configure(chosen)._asdict()

    with at(f'algorithm "{solver.label}"'):
        usual = complete(given)
        settings = dict.fromkeys(problems, usual)
        if not isinstance(exceptions, Mapping) or not all(isinstance(v, Mapping) for v in exceptions.values()):
            raise InputError("per_problem holds a table for each problem, as in per_problem.E1 = { population = 50 }.")
        for pattern, changes in exceptions.items():
            with at(f"per_problem.{pattern}"):
                for problem in expand_range(pattern):
                    if problem not in problems and problem not in builtin_names():
                        raise unknown("problem", problem, problems)
                    settings[problem] = complete(given | dict(changes))
    return dataclasses.replace(solver, settings=usual), settings


def _builtin_solver(name: str, label: str) -> Solver:
    algorithm = find_algorithm(name)
    return Solver(label, name, algorithm.fidelity, str(algorithm.version))


def _cell(
    problem: Problem,
    solver: Solver,
    settings: dict[str, Any],
    budget: int,
    reduction: list[Any] | None,
    seed: int,
) -> Cell:
    if not solver.plugin:
        algorithm = find_algorithm(solver.name)
        least = algorithm.least_budget(algorithm.configure(settings), len(problem.box) - len(reduction or []))
        if budget < least:
            raise InputError(
                f'a budget of {budget} is too small for "{solver.label}" on {problem.name}: it needs {least}.'
            )
    identity = solver.plugin["function"] if solver.plugin else solver.name
    definition = digest([problem.definition, identity, solver.version, settings, budget, reduction])
    key = digest([definition, problem.name, solver.label, seed])
    return Cell(key, definition, problem.name, solver.label, settings, budget, reduction)
