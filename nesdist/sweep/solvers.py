"""Reads the entries of a job's `algorithms`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from nesdist.algorithms.registry import find_algorithm
from nesdist.plugins.interface import is_source_file
from nesdist.problems.builtin import expand_range, is_builtin
from nesdist.results.manifest import Solver
from nesdist.support.errors import InputError, at, check_name, shorten, unknown
from nesdist.support.plain import plain
from nesdist.support.platforms import words_of
from nesdist.sweep.grids import combination_label, combinations, variations
from nesdist.sweep.plugins import Packer, check_settings, is_own_setting


class Entry(NamedTuple):
    """A solver whose settings are as they were given: neither checked nor complete."""

    solver: Solver
    per_problem: Mapping[str, Mapping[str, Any]]

    def checked(self, problems: list[str]) -> tuple[Solver, dict[str, dict[str, Any]]]:
        with at(f'algorithm "{self.solver.label}"'):
            usual = self._complete({})
            settings = dict.fromkeys(problems, usual)
            for pattern, changes in self.per_problem.items():
                with at(f"per_problem.{pattern}"):
                    for problem in expand_range(pattern):
                        if problem not in problems and not is_builtin(problem):
                            raise unknown("problem", problem, problems)
                        settings[problem] = self._complete(changes)
        return dataclasses.replace(self.solver, settings=usual), settings

    def _complete(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        chosen = plain(self.solver.settings | dict(changes))
        if code := self.solver.code:
            return check_settings(code, chosen)
        return find_algorithm(self.solver.name).configure(chosen)._asdict()


def names_plugin(name: str) -> bool:
    return ":" in name or is_source_file(name)


def read_entry(entry: Any, packer: Packer) -> list[Entry]:
    """Reads one entry of a job's `algorithms`, which gives several if it has a grid or variants."""
    given = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    per_problem = given.pop("per_problem", {})
    solver = _solver_of(given, packer)
    if solver is None:
        raise InputError(
            f'an algorithm is a name or a table with one, as in {{ name = "mones" }}, not {shorten(entry)}.'
        )
    with at(f'algorithm "{solver.label}"'):
        if not isinstance(per_problem, Mapping) or not all(isinstance(v, Mapping) for v in per_problem.values()):
            raise InputError("per_problem holds a table for each problem, as in per_problem.E1 = { population = 50 }.")
        whole = Entry(dataclasses.replace(solver, settings=given), per_problem)
        has_grid, has_variants = (_has_table(whole.solver, key) for key in ("grid", "vary"))
        if has_grid and has_variants:
            raise InputError("it has both a grid and vary. Tune with the grid first, and then vary its best point.")
        return _expand_grid(whole) if has_grid else _with_variants(whole) if has_variants else [whole]


def _solver_of(given: dict[str, Any], packer: Packer) -> Solver | None:
    """The solver that an entry names, or None. It takes the keys that are no settings out of `given`."""
    label = given.pop("label", None)
    if label is not None:
        check_name("a label", label)
    if "command" in given and "name" not in given:
        command = given.pop("command")
        words = words_of(command) if isinstance(command, str) else command
        words = list(words) if isinstance(words, list | tuple) else []
        return packer.solver(words, label, given.pop("reduce", False) is True, given)
    name = given.pop("name", None)
    if callable(name):
        return packer.solver(name, label, given.pop("reduce", False) is True, given)
    if not isinstance(name, str):
        return None
    if names_plugin(name):
        return packer.solver(name, label, False, given)
    algorithm = find_algorithm(name)
    return Solver(label or name, name, algorithm.fidelity, str(algorithm.version))


def _has_table(solver: Solver, key: str) -> bool:
    if key not in solver.settings:
        return False
    code = solver.code
    return not (code and is_own_setting(code, key, solver.settings[key]))


def _with_variants(entry: Entry) -> list[Entry]:
    shared = dict(entry.solver.settings)
    changes = variations(shared.pop("vary"), set().union(*entry.per_problem.values()))
    base = dataclasses.replace(entry.solver, settings=shared)
    variants = [
        dataclasses.replace(
            base,
            label=combination_label(base.label, change),
            settings=shared | change,
            family=base.label,
            varied=list(change),
            base=base.label,
        )
        for change in changes
    ]
    return [Entry(solver, entry.per_problem) for solver in (base, *variants)]


def _expand_grid(entry: Entry) -> list[Entry]:
    family = entry.solver.label
    shared = dict(entry.solver.settings)
    grid = shared.pop("grid")
    fixed = set(shared).union(*entry.per_problem.values())
    entries = []
    for values in combinations(grid, fixed):
        label = combination_label(family, values)
        solver = dataclasses.replace(
            entry.solver, label=label, settings=shared | values, family=family, varied=list(grid)
        )
        entries.append(Entry(solver, entry.per_problem))
    return entries
