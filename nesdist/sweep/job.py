"""Checks a job in full and resolves it into a manifest, before anything runs."""

import dataclasses
import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nesdist._errors import (
    InputError,
    at,
    check_keys,
    real_number,
    shorten,
    unknown,
    whole_number,
)
from nesdist._files import read_toml
from nesdist._words import listing, split_names
from nesdist.algorithms.registry import NAMES, REDUCED, find_algorithm
from nesdist.problems.adhoc import problem_from_mapping
from nesdist.problems.builtin import find_problems
from nesdist.problems.checks import check_roots
from nesdist.problems.functions import count_equations, stored_function, with_function
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET, build_problem
from nesdist.results.manifest import Cell, Manifest, Solver
from nesdist.sweep.cells import keyed, rekeyed
from nesdist.sweep.plugins import Packer, check_settings, with_code
from nesdist.sweep.solvers import Entry, names_plugin, read_entry
from nesdist.usercode.packing import repack
from nesdist.usercode.record import UserCode

MAX_TRIALS = 10_000_000
_KEYS = ["problems", "algorithms", "runs", "seed", "budget", "timeout"]

Job = str | os.PathLike[str] | Mapping[str, Any]


def read_job(job: Job, overrides: Mapping[str, Any] | None = None) -> Manifest:
    """Paths in a job file are relative to that file; those in a mapping or an override, to the current folder.

    An override of `algorithms` is the values of that flag, which may also choose among the file's own labels.
    """
    if isinstance(job, Mapping):
        return _resolve(job, overrides or {}, Path())
    with at(job):
        table = read_toml(Path(job))
        if "equations" in table or "function" in table:
            raise InputError("this is a problem file, not a job. Use --problems, or `nesdist solve`.")
        return _resolve(table, overrides or {}, Path(job).parent)


def refresh(job: Manifest) -> Manifest:
    """A stored job as it stands today: with the user's files read again, and this release's algorithms."""
    repacked: dict[tuple[str, str, str], UserCode] = {}
    solvers, problems = {}, {}
    for label, solver in job.solvers.items():
        if code := solver.code:
            if (key := (code.path, code.function, code.content)) not in repacked:
                repacked[key] = repack(code)
            solvers[label] = with_code(solver, repacked[key])
            if repacked[key].content != code.content:
                with at(f'algorithm "{label}"'):
                    check_settings(repacked[key], solver.settings)
        else:
            solvers[label] = dataclasses.replace(solver, version=str(find_algorithm(solver.name).version))
    for name, table in job.problems.items():
        if code := stored_function(table):
            with at(f'problem "{name}"'):
                problems[name] = with_function(table, edited := repack(code))
                if edited.content != code.content:
                    problems[name]["function"]["equations"] = count_equations(edited, build_problem(table, False).box)
                    check_roots(build_problem(problems[name], verify=False))
    job = dataclasses.replace(job, cells=[dataclasses.replace(cell, version=None) for cell in job.cells])
    return rekeyed(job, problems, solvers)


def _resolve(own: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> Manifest:
    table = {**own, **overrides}
    check_keys(table, _KEYS)
    runs = whole_number("runs", table.get("runs", 30), 1, MAX_TRIALS)
    seed = whole_number("seed", table.get("seed", 1), 0, 2**63 - 1)
    budget, timeout = table.get("budget"), table.get("timeout")
    budget = None if budget is None else whole_number("budget", budget, 1, MAX_BUDGET)
    timeout = None if timeout is None else real_number("timeout", timeout, 0.001, math.inf)
    problems = _read_problems(_entries(table, "problems"), Path() if "problems" in overrides else folder)
    entries = _choose(own, overrides["algorithms"], folder) if "algorithms" in overrides else _read_solvers(own, folder)
    if (trials := runs * len(problems) * len(entries)) > MAX_TRIALS:
        grids = [f'the grid of "{family}"' for family in dict.fromkeys(e.solver.family for e in entries) if family]
        cause = f"with {listing(grids)}, " * bool(grids)
        raise InputError(f"{cause}the job has {trials:,} trials, over the limit of {MAX_TRIALS:,}.")

    solvers: dict[str, Solver] = {}
    settings: dict[str, dict[str, dict[str, Any]]] = {}
    for entry in entries:
        if (label := entry.solver.label) in solvers:
            raise InputError(f'two algorithms are called "{label}". Give one of them another label.')
        solvers[label], settings[label] = entry.checked(list(problems))

    cells = []
    for name, problem in problems.items():
        scheme, definition = None, problem.definition
        if any(solver.name.startswith(REDUCED) for solver in solvers.values()):
            scheme = [step.to_table() for step in problem.scheme()]
        for label, solver in solvers.items():
            reduction = scheme if solver.name.startswith(REDUCED) else None
            cell = Cell("", "", name, label, settings[label][name], budget or problem.budget, reduction)
            _check_budget(cell, solver, len(problem.box))
            cells.append(keyed(cell, definition, solver, seed))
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
    for position, entry in enumerate(entries, 1):
        place = f"problem {position}" if isinstance(entry, Mapping) else entry
        if isinstance(entry, Mapping):
            with at(place):
                found = [problem_from_mapping(entry, folder)]
        elif isinstance(entry, str | os.PathLike):
            found = find_problems(os.fspath(entry), folder)
        else:
            raise InputError(
                f"a problem is a name, a range, a path, or a table with the keys of a problem file, "
                f"not {shorten(repr(entry))}."
            )
        for problem in found:
            if problems.setdefault(problem.name, problem).table != problem.table:
                raise InputError(f'two different problems are called "{problem.name}". Set `name` in {place}.')
    return problems


def _read_solvers(table: Mapping[str, Any], folder: Path) -> list[Entry]:
    packer = Packer(folder)
    return [entry for given in _entries(table, "algorithms") for entry in read_entry(given, packer)]


def _choose(own: Mapping[str, Any], values: list[str], folder: Path) -> list[Entry]:
    """A built-in algorithm's name means its defaults, as it does without a job file."""
    packer, labelled = Packer(Path()), defaultdict(list)
    is_outside = [
        name.removeprefix(REDUCED) in NAMES or re.search(r"\.py(:\w+)?$", name) for name in split_names(values)
    ]
    for entry in _read_solvers(own, folder) if "algorithms" in own and not all(is_outside) else []:
        for name in filter(None, (entry.solver.label, entry.solver.family)):
            labelled[name].append(entry)
    chosen = []
    for name in _entries({"algorithms": split_names(values, labelled)}, "algorithms"):
        if name.removeprefix(REDUCED) in NAMES or (name not in labelled and (names_plugin(name) or not labelled)):
            chosen += read_entry(name, packer)
        elif name in labelled:
            chosen += labelled[name]
        else:
            raise unknown(
                "algorithm", name, [*labelled, *NAMES], "See the job's labels, and `nesdist list algorithms`."
            )
    return chosen


def _check_budget(cell: Cell, solver: Solver, variables: int) -> None:
    if not solver.plugin:
        algorithm = find_algorithm(solver.name)
        least = algorithm.least_budget(algorithm.settings(**cell.settings), variables - len(cell.reduction or []))
        if cell.budget < least:
            raise InputError(
                f'a budget of {cell.budget} is too small for "{solver.label}" on {cell.problem}: it needs {least}.'
            )
