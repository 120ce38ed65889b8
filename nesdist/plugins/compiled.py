"""Plug-ins that have Numba's decorator: their arguments, and their `problem`."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nesdist.compiler.calls import call_system
from nesdist.compiler.jitted import is_jitted
from nesdist.compiler.structs import FOR_EACH_KEYWORD, SCALARS, TypingError, compiled_method, compiled_property
from nesdist.compiler.users.conversions import as_doubles, dimensions
from nesdist.harness.system import BudgetSpent, remaining, spent
from nesdist.plugins.logs import NUMBER
from nesdist.plugins.problem import ProblemType, hold_points, residuals_at_point, residuals_at_rows
from nesdist.usercode.references import uncompiled


def is_compiled(function: Callable[..., Any]) -> bool:
    return is_jitted(function.func if isinstance(function, functools.partial) else function)


def as_called(
    function: Any, problem: Any, budget: int, rng: np.random.Generator, settings: Mapping[str, Any]
) -> tuple[Any, inspect.BoundArguments]:
    """The compiled function and all its arguments. Defaults are passed too, so that one compilation serves both."""
    leading = ()
    keywords = {name: _for_numba(value) for name, value in settings.items()}
    if isinstance(function, functools.partial):
        leading = function.args
        keywords = function.keywords | keywords
        function = function.func
    bound = inspect.signature(uncompiled(function)).bind(*leading, problem, budget, rng, **keywords)
    bound.apply_defaults()
    for name, parameter in bound.signature.parameters.items():  # else the 1 of [0.5, 1] costs a compilation
        if isinstance(parameter.default, float) and type(bound.arguments[name]) is int:
            bound.arguments[name] = float(bound.arguments[name])
    return function, bound


def _for_numba(value: Any) -> Any:
    """Turns a list among the settings into an array or a tuple, since Numba takes no plain lists."""
    if not isinstance(value, list):
        return value
    try:
        array = np.array(value)
        if array.dtype.kind in "biuf":
            return array
    except ValueError:  # ragged
        pass
    return tuple(map(_for_numba, value))


# The properties and methods of PluginProblem, for compiled code. The methods accept what NumPy can make an array of.


class _CompiledBudgetSpent(BudgetSpent, Exception):
    """BudgetSpent for compiled code, which can raise only Exceptions."""


def _require_points(method: str, kind: Any) -> None:
    if dimensions(kind) not in (1, 2):
        raise TypingError(f"problem.{method} takes a point or rows of points, not {kind}")


@compiled_property(ProblemType, "evaluations")
def _compiled_evaluations(problem):  # type: ignore[no-untyped-def]
    return lambda problem: spent(problem.system)


@compiled_property(ProblemType, "remaining")
def _compiled_remaining(problem):  # type: ignore[no-untyped-def]
    return lambda problem: max(0, remaining(problem.system))


@compiled_method(ProblemType, "residuals")
def _compiled_residuals(problem, x):  # type: ignore[no-untyped-def]
    _require_points("residuals", x)
    fill = residuals_at_point if dimensions(x) == 1 else residuals_at_rows

    def residuals(problem, x):  # type: ignore[no-untyped-def]
        points = as_doubles(x)
        if points.shape[-1] != problem.variables:
            raise ValueError("residuals takes a point with a number for each variable, or rows of them")
        values = np.empty(points.shape[:-1] + (problem.equations,))  # noqa: RUF005
        if not fill(problem, points, values):
            raise _CompiledBudgetSpent
        return values

    return residuals


@compiled_method(ProblemType, "answer")
def _compiled_answer(problem, points):  # type: ignore[no-untyped-def]
    _require_points("answer", points)
    is_flat = dimensions(points) == 1

    def answer(problem, points):  # type: ignore[no-untyped-def]
        rows = as_doubles(points)
        n = problem.variables
        is_one_number_each = is_flat and n == 1
        if rows.size and rows.shape[-1] != n and not is_one_number_each:
            raise ValueError("answer takes a point with a number for each variable, or rows of them")
        hold_points(problem, rows.reshape(rows.size // n, n), True)

    return answer


@compiled_method(ProblemType, "log" + FOR_EACH_KEYWORD)
def _compiled_log(problem, name, value):  # type: ignore[no-untyped-def]
    """Logs one value, under a name that is given as a tuple of its bytes."""
    if not isinstance(value, SCALARS):
        _require_points("log", value)
    is_number = dimensions(value) == 0
    is_flat = dimensions(value) == 1

    def log(problem, name, value):  # type: ignore[no-untyped-def]
        if is_number:
            numbers = np.full(1, np.float64(value))
            sizes = [len(name), NUMBER, 1]
        else:
            points = as_doubles(value)
            numbers = points.ravel()
            width = 1 if is_flat and problem.variables == 1 else max(points.shape[-1], 1)
            sizes = [len(name), points.size // width, width]
        if call_system(problem.log_address, as_doubles(name), numbers, as_doubles(sizes)):
            raise ValueError("the log has refused an entry")

    return log
