"""Problems given directly, as equations and bounds, rather than in a file."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nesdist.equations.names import infer_variables
from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem, check_equation_texts, check_variable_count, read_range
from nesdist.problems.symbolic import as_texts
from nesdist.support.errors import InputError, at, shorten, unknown
from nesdist.support.plain import plain
from nesdist.support.types import Box


def problem_from_text(equations: Any, bounds: Any, default: Any = None, constants: Any = None) -> Problem:
    """`bounds` has a pair for each variable, by name or in order, or one pair for all. Without it there are none.

    `default` is the pair for variables that a mapping does not name. The equations may be SymPy's.
    """
    equations, symbols = as_texts([equations] if isinstance(equations, str) else equations)
    texts, constants = check_equation_texts(equations), named_values("constants", constants)
    named = named_values("bounds", bounds) if isinstance(bounds, Mapping) else {}
    used = infer_variables(texts, {*named, *constants, *symbols})
    for name in constants.keys() - used - _mentioned(constants):
        raise unknown("constant", name, used, "It is in no equation.")
    if (
        named
        and default is None
        and "E" in used
        and "E" not in {*named, *constants, *symbols}
        and any("Eq(" in text or "**" in text for text in texts)
    ):
        constants["E"] = math.e  # as SymPy prints it
    names = [name for name in used if name not in constants]
    check_variable_count(len(names))
    if not names:
        build_problem(
            {"equations": texts, "variables": {"_x": [0, 1]}, "constants": constants}
        )  # a syntax error is likelier
        raise InputError("the equations have no variable.")
    bounds = (None, None) if bounds is None else bounds
    if isinstance(bounds, Mapping):
        for name in named.keys() & constants.keys():
            raise InputError(f'"{name}" has both a range and a value.')
        for name in named.keys() - names:
            raise unknown("variable", name, names, "It is in the box but in no equation.")
        for name in [name for name in names if name not in named and default is None]:
            raise InputError(f'the variable "{name}" has no range in the box.')
        box = named if default is None else dict.fromkeys(names, default) | named
    else:
        pairs = _pairs(bounds)
        if len(pairs) not in (1, len(names)):
            raise InputError(f"there are {len(pairs)} ranges for {len(names)} variables: {shorten(', '.join(names))}.")
        box = dict(zip(names, pairs * len(names) if len(pairs) == 1 else pairs))
    return build_problem({"equations": texts, "variables": box, "constants": constants}, bounded=False)


def problem_from_mapping(given: Mapping[str, Any], folder: Path) -> Problem:
    """It has the keys of a problem file, and its `function` may be the function itself."""
    function = given.get("function")
    name = function.rpartition(":")[2] if isinstance(function, str) else getattr(function, "__name__", "system")
    table = plain({"name": name.strip("<>") or "system", **given})
    return build_problem(table, folder=folder)


def read_bounds(bounds: Any) -> Box:
    """The box of a function, whose variables have no names but their positions."""
    pairs = (
        named_values("bounds", bounds)
        if isinstance(bounds, Mapping)
        else {f"x{j}": pair for j, pair in enumerate(_pairs(bounds))}
    )
    check_variable_count(len(pairs))
    box = {}
    for name, pair in pairs.items():
        with at(f"bounds of {name}"):
            box[name] = read_range(pair, {}, bounded=False)
    return box


def named_values(what: str, given: Any) -> dict[str, Any]:
    """SymPy's symbols may stand for the names."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must be a mapping from names, not {shorten(repr(given))}.")
    return {str(name): value for name, value in (given or {}).items()}


def _mentioned(constants: Mapping[str, Any]) -> set[str]:
    return {name for value in constants.values() if isinstance(value, str) for name in re.findall(r"\w+", value)}


def _pairs(bounds: Any) -> list[Any]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if not isinstance(bounds, list | tuple | np.ndarray) or not len(bounds):
        raise InputError("bounds must be a list with a (low, high) pair for each variable.")
    return list(bounds) if isinstance(bounds[0], list | tuple | np.ndarray) else [bounds]
