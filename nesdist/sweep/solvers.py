"""Reads the entries of a job's `algorithms`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from nesdist._errors import InputError, at, check_name, shorten, unknown
from nesdist._plain import plain
from nesdist.algorithms.registry import find_algorithm
from nesdist.problems.builtin import builtin_names, expand_range
from nesdist.results.manifest import Solver
from nesdist.sweep.grids import combination_label, combinations
from nesdist.sweep.plugins import Packer, check_settings, takes_own_grid


class Entry(NamedTuple):
    """A solver whose settings are as they were given: neither checked nor complete."""

    solver: Solver
    per_problem: Mapping[str, Mapping[str, Any]]

    def checked(self, problems: list[str]) -> tuple[Solver, dict[str, dict[str, Any]]]:
        """The solver, and its settings on each problem."""
        with at(f'algorithm "{self.solver.label}"'):
            usual = self._complete({})
            settings = dict.fromkeys(problems, usual)
            for pattern, changes in self.per_problem.items():
                with at(f"per_problem.{pattern}"):
                    for problem in expand_range(pattern):
                        if problem not in problems and problem not in builtin_names():
                            raise unknown("problem", problem, problems)
                        settings[problem] = self._complete(changes)
        return dataclasses.replace(self.solver, settings=usual), settings

    def _complete(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        chosen = plain(self.solver.settings | dict(changes))
        if code := self.solver.code:
            return check_settings(code, chosen)
        return find_algorithm(self.solver.name).configure(chosen)._asdict()


def names_plugin(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def read_entry(entry: Any, packer: Packer) -> list[Entry]:
    """One, or one for each combination of its grid."""
    given = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    name, label, exceptions = given.pop("name", None), given.pop("label", None), given.pop("per_problem", {})
    if label is not None:
        check_name("a label", label)
    if callable(name):
        solver = packer.solver(name, label, given.pop("reduce", False) is True)
    elif isinstance(name, str) and names_plugin(name):
        solver = packer.solver(name, label, False)
    elif isinstance(name, str):
        algorithm = find_algorithm(name)
        solver = Solver(label or name, name, algorithm.fidelity, str(algorithm.version))
    else:
        raise InputError(
            f'an algorithm is a name or a table with one, as in {{ name = "mones" }}, not {shorten(entry)}.'
        )
    with at(f'algorithm "{solver.label}"'):
        if not isinstance(exceptions, Mapping) or not all(isinstance(v, Mapping) for v in exceptions.values()):
            raise InputError("per_problem holds a table for each problem, as in per_problem.E1 = { population = 50 }.")
        if "grid" not in given or ((code := solver.code) and takes_own_grid(code, given["grid"])):
            return [Entry(dataclasses.replace(solver, settings=given), exceptions)]
        grid = given.pop("grid")
        chosen = combinations(grid, {*given, *(name for changes in exceptions.values() for name in changes)})
    family = dataclasses.replace(solver, family=solver.label, varied=list(grid))
    return [
        Entry(
            dataclasses.replace(family, label=combination_label(solver.label, values), settings=given | values),
            exceptions,
        )
        for values in chosen
    ]
