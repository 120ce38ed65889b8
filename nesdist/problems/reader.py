"""Builds a Problem from a problem file, checking every part of it."""

import copyreg
import dataclasses
import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nesdist.equations.conditions import Condition
from nesdist.equations.definitions import with_definitions
from nesdist.equations.names import Scope
from nesdist.equations.numbers import read_float
from nesdist.equations.parse import parse_constraint, parse_equation_or_rate, parse_expression
from nesdist.equations.tree import MOST_RECURSIONS, Expr
from nesdist.problems.assignments import with_plain_definitions
from nesdist.problems.checks import check_reduction, check_roots
from nesdist.problems.functions import packed_function, stored_function
from nesdist.problems.guesses import read_guess
from nesdist.problems.model import Model, check_size, model_in_file, stored_model
from nesdist.problems.problem import Problem
from nesdist.problems.quantities import read_box, read_constants, read_range, read_roots
from nesdist.problems.suite.instances import unabridged
from nesdist.problems.symbolic import SymPyReader
from nesdist.problems.traced import traced_in_file
from nesdist.reduction.scheme import Step
from nesdist.support.errors import InputError, at, check_keys, check_name, real_number, unknown, whole_number
from nesdist.support.files import read_toml

MAX_BUDGET = 10**12
DEFAULT_BUDGET = 50_000

_LARGEST_STEP = 200_000  # parts of a value in a reduction, which is stored written out

_KEYS = [
    "name", "title", "source", "budget", "equations", "variables", "constants", "roots", "front", "nof_radius",
    "reduction", "function", "proved", "definitions", "constraints", "trace", "undecided", "guess",
]  # fmt: skip


def read_problem(
    path: Path, bounded: bool = True, constants: Mapping[str, Any] | None = None, trace: bool = False
) -> Problem:
    """Reads a problem file. With `trace`, a function is traced even if the file does not ask for that."""
    with at(path):
        table = with_constants({"name": path.stem} | read_toml(path, read_float), constants)
        if trace and "function" in table:
            table = {**table, "trace": True}
        return build_problem(table, folder=path.parent, bounded=bounded)


def with_constants(table: Mapping[str, Any], changes: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """A problem's table with some constants changed, and without its roots, which then no longer hold."""
    if not changes:
        return table
    own = read_constants(table.get("constants", {}))
    check_keys(changes, own, "constant")
    kept = {key: value for key, value in table.items() if key not in ("roots", "front")}
    reader = SymPyReader(own)
    constants = {name: reader.number(changes.get(name, table["constants"][name])) for name in own}
    return kept | {"constants": reader.doubles | constants}


def build_problem(
    table: Mapping[str, Any], verify: bool = True, folder: Path = Path(), bounded: bool = True
) -> Problem:
    """Builds a problem from its table. `verify=False`, for one built before, skips the checks and executes nothing.

    The path of a function starts from `folder`. Only `solve` takes problems that are not `bounded`.
    """
    if not verify:
        table = unabridged(table)
    _check_table(table)
    if not verify:
        return problem_of(table, stored_model(table), bounded)
    model = model_in_file(table)
    constants = read_constants(table.get("constants", {}))
    box = read_box(table.get("variables"), constants, bounded)
    if table.get("trace"):
        problem = traced_in_file(table, model, box, folder, partial(problem_of, bounded=bounded))
    elif "function" in table:
        problem = problem_of({**table, "function": packed_function(table["function"], box, folder)}, model, bounded)
    else:
        problem = problem_of(table, with_plain_definitions(model, box, constants), bounded)
    check_roots(problem)
    read_guess(table.get("guess"), box)
    if problem.reduction and not np.isfinite(problem.upper - problem.lower).all():
        raise InputError("a reduction needs a finite box.")
    check_reduction(problem)
    return problem


def problem_of(table: Mapping[str, Any], model: Model, bounded: bool = True) -> Problem:
    """Builds a problem from a table and a model, which takes the place of any lines that the table has."""
    check_size(model)
    constants = read_constants(table.get("constants", {}))
    box = read_box(table.get("variables"), constants, bounded)
    counts_from_zero = any(re.search(r"\[\s*0\s*\]", text) for text in model.texts)
    scope = with_definitions(Scope(box, constants, counts_from_zero), model.definitions)

    equations = []
    rates: list[str] = []
    for place, text in model.equations:
        with at(place):
            residual, moving = parse_equation_or_rate(text, scope)
            if moving and moving in rates:
                raise InputError(f'"{moving}" has a rate already, in {model.equations[rates.index(moving)].place}.')
        equations.append(residual)
        rates.append(moving)
    constraints: Condition = ()
    for place, text in model.constraints:
        with at(place):
            constraints += parse_constraint(text, scope)
    if not equations and "function" not in table:
        raise InputError("there is no equation. Definitions (:=) and inequalities do not count as such.")
    with at("front"):
        front = read_range(table["front"], constants) if "front" in table else None

    return Problem(
        name=check_name("name", table.get("name", "system")),
        table={**table, **model.to_table()},
        scope=scope,
        equations=tuple(equations),
        box=box,
        budget=whole_number("budget", table.get("budget", DEFAULT_BUDGET), 1, MAX_BUDGET),
        roots=read_roots(table["roots"], box, constants) if "roots" in table else None,
        front=front,
        nof_radius=real_number("nof_radius", table.get("nof_radius", 0.02), 0, math.inf),
        reduction=read_steps(table.get("reduction", []), scope, len(equations)),
        function=stored_function(table),
        constraints=constraints,
        rates=tuple(rates),
    )


def _rebuilt(table: Mapping[str, Any], name: str) -> Problem:
    return dataclasses.replace(build_problem(table, verify=False, bounded=False), name=name)


# A problem goes to another process as its table, since pickle would recurse through its trees.
copyreg.pickle(Problem, lambda problem: (_rebuilt, (problem.table, problem.name)))


def _check_table(table: Mapping[str, Any]) -> None:
    check_keys(table, _KEYS)
    for key in ("title", "source"):
        if not isinstance(table.get(key, ""), str):
            raise InputError(f"{key} must be text in quotes.")
    for key in ("proved", "trace"):
        if not isinstance(table.get(key, False), bool):
            raise InputError(f"{key} must be true or false.")
    if "function" in table and ("equations" in table or "reduction" in table):
        raise InputError("a problem with a function can have neither equations nor a reduction.")


def read_steps(tables: object, scope: Scope, equations: int) -> tuple[Step, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("write each step of a reduction under its own [[reduction]] heading.")
    steps = []
    for position, table in enumerate(tables, 1):
        with at(f"reduction step {position}"):
            check_keys(table, ["equation", "variable", "values"])
            name = table.get("variable")
            values = table.get("values")
            if not isinstance(name, str) or name not in scope.variables:
                raise unknown("variable", name, scope.variables)
            if not isinstance(values, list) or not values:
                raise InputError('values must be a list, as in values = ["sqrt(y)", "-sqrt(y)"].')
            equation = whole_number("equation", table.get("equation"), 1, equations)
            steps.append(Step(equation, name, tuple(_step_value(str(value), scope) for value in values)))
    return tuple(steps)


def _step_value(text: str, scope: Scope) -> Expr:
    value = parse_expression(text, scope)
    if value.size > _LARGEST_STEP or value.depth > MOST_RECURSIONS:
        raise InputError(
            f"with its definitions written out, a value is over the limit of {_LARGEST_STEP:,} parts "
            f"or {MOST_RECURSIONS} levels."
        )
    return value
