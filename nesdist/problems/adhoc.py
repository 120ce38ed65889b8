"""Problems given directly, as equations and bounds, rather than in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nesdist._errors import InputError, at, shorten, unknown
from nesdist._plain import plain
from nesdist._types import Box
from nesdist.equations.names import infer_variables
from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem, check_equation_texts, check_variable_count, read_range


def problem_from_text(equations: Any, bounds: Any, default: Any = None) -> Problem:
    """`bounds` has a pair for each variable, by name or in order, or one pair for all.

    `default` is the pair for variables that a mapping does not name.
    """
    if isinstance(equations, str):
        equations = [equations]
    texts = check_equation_texts(list(equations) if isinstance(equations, tuple) else equations)
    named = dict(bounds) if isinstance(bounds, Mapping) else {}
    names = infer_variables(texts, named)
    check_variable_count(len(names))
    if not names:
        build_problem({"equations": texts, "variables": {"x": [0, 1]}})  # a syntax error is the likelier cause
        raise InputError("the equations have no variable.")
    if isinstance(bounds, Mapping):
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
    return build_problem({"equations": texts, "variables": box})


def problem_from_mapping(given: Mapping[str, Any], folder: Path) -> Problem:
    """It has the keys of a problem file, and its `function` may be the function itself."""
    function = given.get("function")
    name = function.rpartition(":")[2] if isinstance(function, str) else getattr(function, "__name__", "system")
    table = plain({"name": name.strip("<>") or "system", **given})
    return build_problem(table, folder=folder)


def read_bounds(bounds: Any) -> Box:
    """The box of a function, whose variables have no names but their positions."""
    pairs = bounds if isinstance(bounds, Mapping) else {f"x{j}": pair for j, pair in enumerate(_pairs(bounds))}
    check_variable_count(len(pairs))
    box = {}
    for name, pair in pairs.items():
        with at(f"bounds of {name}"):
            box[name] = read_range(pair, {})
    return box


def _pairs(bounds: Any) -> list[Any]:
    if not isinstance(bounds, list | tuple | np.ndarray) or not len(bounds):
        raise InputError("bounds must be a list with a (low, high) pair for each variable.")
    return list(bounds) if isinstance(bounds[0], list | tuple | np.ndarray) else [bounds]
