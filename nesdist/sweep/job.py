"""Checks a job in full and resolves it into a manifest, before anything runs."""

import dataclasses
import math
import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from nesdist.algorithms.registry import NAMES, find_algorithm
from nesdist.plugins.interface import is_source_file, plugin_of
from nesdist.problems.adhoc import problem_from_mapping
from nesdist.problems.builtin import builtin, builtins_named, find_problems, looks_like_path, named_among
from nesdist.problems.checks import check_roots
from nesdist.problems.functions import count_equations, stored_function, with_function
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET, build_problem
from nesdist.problems.suite.instances import abridged
from nesdist.reduction.scheme import REDUCED
from nesdist.results.manifest import Cell, Manifest, Solver
from nesdist.support.digest import SharedStart
from nesdist.support.errors import InputError, at, check_keys, check_name, real_number, shorten, unknown, whole_number
from nesdist.support.files import read_toml
from nesdist.support.processes import one_at_a_time
from nesdist.support.words import listing, split_names
from nesdist.sweep.cells import keyed, rekeyed
from nesdist.sweep.plugins import Packer, check_settings, default_settings, with_code
from nesdist.sweep.solvers import Entry, names_plugin, read_entry
from nesdist.usercode.packing import repack
from nesdist.usercode.record import UserCode

MAX_TRIALS = 10_000_000
JOB_KEYS = ["problems", "algorithms", "runs", "seed", "budget", "timeout", "control", "tuned_on"]

Job = str | os.PathLike[str] | Mapping[str, Any]

_Settings = dict[str, dict[str, dict[str, Any]]]  # by the solver's label, then by the problem's name


def read_job(job: Job, overrides: Mapping[str, Any] | None = None) -> Manifest:
    """Reads a job. Paths in a file are relative to that file; those in a mapping or an override, to the current folder.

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
    solvers = _refreshed_solvers(job.solvers)
    problems = {}
    for name, table in job.problems.items():
        if code := stored_function(table):
            with at(f'problem "{name}"'):
                problems[name] = _refreshed_problem(table, code)
    job = dataclasses.replace(job, cells=[dataclasses.replace(cell, version=None) for cell in job.cells])
    return rekeyed(job, problems, solvers)


def _refreshed_solvers(stored: Mapping[str, Solver]) -> dict[str, Solver]:
    repacked: dict[tuple[str, str, str], UserCode] = {}  # the solvers of a grid share their code
    solvers = {}
    for label, solver in stored.items():
        code = solver.code
        if not code:
            solvers[label] = dataclasses.replace(solver, version=str(find_algorithm(solver.name).version))
            continue
        key = (code.path, code.function, code.content)
        if key not in repacked:
            repacked[key] = plugin_of(code).repack()
        present = repacked[key]
        if present.content != code.content:
            with at(f'algorithm "{label}"'):
                check_settings(present, solver.settings)
            solver = dataclasses.replace(solver, defaults=default_settings(present))
        solvers[label] = with_code(solver, present)
    return solvers


def _refreshed_problem(table: dict[str, Any], code: UserCode) -> dict[str, Any]:
    present = repack(code)
    refreshed = with_function(table, present)
    if present.content != code.content:
        box = build_problem(table, verify=False).box
        refreshed["function"]["equations"] = count_equations(present, box)
        check_roots(build_problem(refreshed, verify=False))
    return refreshed


def _resolve(own: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> Manifest:
    table = {**own, **overrides}
    check_keys(table, JOB_KEYS)
    runs = whole_number("runs", table.get("runs", 30), 1, MAX_TRIALS)
    seed = whole_number("seed", table.get("seed", 1), 0, 2**63 - 1)
    budget = table.get("budget")
    if budget is not None:
        budget = whole_number("budget", budget, 1, MAX_BUDGET)
    timeout = table.get("timeout")
    if timeout is not None:
        timeout = real_number("timeout", timeout, 0.001, math.inf)

    problems = _read_problems(_entries(table, "problems"), Path() if "problems" in overrides else folder)
    entries = _choose(own, overrides["algorithms"], folder) if "algorithms" in overrides else _read_solvers(own, folder)
    _check_size(runs * len(problems) * len(entries), entries)

    solvers: dict[str, Solver] = {}
    settings: _Settings = {}
    for entry in entries:
        label = entry.solver.label
        if label in solvers:
            raise InputError(f'two algorithms are called "{label}". Give one of them another label.')
        solvers[label], settings[label] = entry.checked(list(problems))

    control = _read_control(
        table.get("control"), solvers, may_be_left_out="algorithms" in overrides and "control" not in overrides
    )
    tuned_on = _read_tuned_on(table, problems)

    cells = []
    tables = {}
    for name, own_problem in one_at_a_time(problems.items()):
        problem = own_problem or builtin(name)
        cells += _cells_of(problem, solvers, settings, budget or problem.budget, seed)
        tables[name] = abridged(problem.table)
    return Manifest(runs, seed, timeout, tables, solvers, cells, control=control, tuned_on=tuned_on)


def _read_control(given: Any, solvers: dict[str, Solver], may_be_left_out: bool) -> str | None:
    """The control's label. A job's own control is dropped if --algorithms has left it out."""
    if given is None or check_name("control", given) in solvers:
        return given
    if may_be_left_out:
        return None
    raise unknown("control", given, solvers)


def _read_tuned_on(table: Mapping[str, Any], problems: Collection[str]) -> list[str]:
    given = table.get("tuned_on", [])
    entries = [given] if isinstance(given, str) else given
    with at("tuned_on"):
        if not isinstance(entries, list | tuple) or not all(isinstance(entry, str) for entry in entries):
            raise InputError('expected a list of problems, as in tuned_on = ["G02-G04"].')
        return named_among(entries, problems)


def _check_size(trials: int, entries: list[Entry]) -> None:
    if trials <= MAX_TRIALS:
        return
    message = f"the job has {trials:,} trials, over the limit of {MAX_TRIALS:,}."
    families = dict.fromkeys(entry.solver.family for entry in entries if entry.solver.family)
    bases = {entry.solver.base for entry in entries}
    if families:
        grids = [f'the variants of "{family}"' if family in bases else f'the grid of "{family}"' for family in families]
        message = f"with {listing(grids)}, {message}"
    raise InputError(message)


def _cells_of(problem: Problem, solvers: dict[str, Solver], settings: _Settings, budget: int, seed: int) -> list[Cell]:
    definition = SharedStart(problem.definition)
    scheme = None
    if any(solver.name.startswith(REDUCED) for solver in solvers.values()):
        scheme = [step.to_table() for step in problem.scheme()]
    cells = []
    for label, solver in solvers.items():
        reduction = scheme if solver.name.startswith(REDUCED) else None
        cell = Cell(
            "", "", problem.name, label, settings[label][problem.name], budget, reduction, seeded_as=solver.base or None
        )
        _check_budget(cell, solver, len(problem.box))
        cells.append(keyed(cell, definition, solver, seed))
    return cells


def _entries(table: Mapping[str, Any], key: str) -> list[Any]:
    """The entries under a job's key, which are given as a list or as one text with commas."""
    value = table.get(key)
    if isinstance(value, str):
        value = [entry for entry in value.split(",") if entry.strip()]
    if not isinstance(value, list | tuple) or not value:
        example = '["E1-E46"]' if key == "problems" else '["dr-jade", "mones"]'
        raise InputError(f"the job needs a list of {key}, as in {key} = {example} or --{key}.")
    return [entry.strip() if isinstance(entry, str) else entry for entry in value]


def _read_problems(entries: list[Any], folder: Path) -> dict[str, Problem | None]:
    """The job's problems by name. A built-in one is None, since thousands of them are too many to hold."""
    problems: dict[str, Problem | None] = {}
    for position, entry in enumerate(entries, 1):
        place = f"problem {position}" if isinstance(entry, Mapping) else entry
        for name, problem in _problems_of(entry, place, folder).items():
            first = problems.setdefault(name, problem)
            if first is not problem and (first or builtin(name)).table != (problem or builtin(name)).table:
                raise InputError(f'two different problems are called "{name}". Set `name` in {place}.')
    return problems


def _problems_of(entry: Any, place: object, folder: Path) -> Mapping[str, Problem | None]:
    if isinstance(entry, Mapping):
        with at(place):
            problem = problem_from_mapping(entry, folder)
    elif not isinstance(entry, str | os.PathLike):
        raise InputError(
            "a problem is a name, a range, a path, or a table with the keys of a problem file, "
            f"not {shorten(repr(entry))}."
        )
    elif looks_like_path(os.fspath(entry), folder):
        (problem,) = find_problems(os.fspath(entry), folder)
    else:
        return dict.fromkeys(builtins_named(os.fspath(entry)))
    return {problem.name: problem}


def _read_solvers(table: Mapping[str, Any], folder: Path) -> list[Entry]:
    packer = Packer(folder)
    return [entry for given in _entries(table, "algorithms") for entry in read_entry(given, packer)]


def _choose(own: Mapping[str, Any], values: list[str], folder: Path) -> list[Entry]:
    """The entries that `--algorithms` names. A built-in algorithm's name means its defaults, as without a job file."""
    labelled = {}
    if "algorithms" in own and not all(map(_is_outside_job, split_names(values))):
        labelled = _by_label(_read_solvers(own, folder))
    packer = Packer(Path())
    chosen = []
    for name in _entries({"algorithms": split_names(values, labelled)}, "algorithms"):
        if name in labelled and not _is_built_in(name):
            chosen += labelled[name]
        elif _is_built_in(name) or names_plugin(name) or not labelled:
            chosen += read_entry(name, packer)
        else:
            hint = "See the job's labels, and `nesdist list algorithms`."
            raise unknown("algorithm", name, [*labelled, *NAMES], hint)
    return chosen


def _is_built_in(name: str) -> bool:
    return name.removeprefix(REDUCED) in NAMES


def _is_outside_job(name: str) -> bool:
    return _is_built_in(name) or is_source_file(name)


def _by_label(entries: list[Entry]) -> dict[str, list[Entry]]:
    """The entries that each label stands for, which include a grid's combinations and a base's variants."""
    labelled = defaultdict(list)
    for entry in entries:
        labelled[entry.solver.label].append(entry)
        if entry.solver.family:
            labelled[entry.solver.family].append(entry)
    return dict(labelled)


def _check_budget(cell: Cell, solver: Solver, variables: int) -> None:
    if solver.plugin:
        return
    algorithm = find_algorithm(solver.name)
    searched = variables - len(cell.reduction or [])
    least = algorithm.least_budget(algorithm.settings(**cell.settings), searched)
    if cell.budget < least:
        raise InputError(
            f'a budget of {cell.budget} is too small for "{solver.label}" on {cell.problem}: it needs {least}.'
        )
