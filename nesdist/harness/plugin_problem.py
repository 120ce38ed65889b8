"""The `problem` that a plug-in is handed: one object, with one set of rules, for Python and for compiled code."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.experimental import structref
from numba.extending import overload_method

from nesdist._types import Floats, Ints
from nesdist.harness.jit import allocator, borrowed, kernel, routine
from nesdist.harness.system import (
    CHECKPOINT_SHARES,
    LIMIT,
    BudgetSpent,
    CountedSystem,
    evaluate,
    new_system,
    remaining,
    spent,
)

MAX_POINTS = 100_000
# The grace is the number of points past the budget that a plug-in may ask for while it finishes.
# One that has given no answer has everything to lose: SciPy's DE, for one, runs on to its 1,000th generation.
_LEAST_GRACE, _GRACE_IN_BUDGETS = 50_000, 5
# One that has given an answer needs only to finish a generation.
_SHORT_GRACE = 1000

_TOO_MANY = f"the plug-in gave more than {MAX_POINTS:,} points, the limit for a trial"
_SLOTS = len(CHECKPOINT_SHARES)


@structref.register
class _ProblemType(types.StructRef):
    """Numba's name for PluginProblem."""


_FLOATS, _INTS = types.float64[::1], types.int64[::1]
_SYSTEM = numba.typeof(new_system(0, np.zeros(1), np.zeros(1), 1, 1))
PROBLEM_TYPE = _ProblemType(
    [
        ("lower", _FLOATS),
        ("upper", _FLOATS),
        ("owned", _SYSTEM),
        ("system", _SYSTEM),  # borrowed from `owned`: counting references would cost more than an evaluation
        ("variables", types.int64),
        ("equations", types.int64),
        ("has_grace", types.boolean),
        ("refused", types.int64),  # points asked for past the budget
        ("held", _FLOATS),  # the answer's points end to end, then room for more
        ("found_at", _INTS),
        ("size", types.int64),
        ("given_at", types.int64),  # points asked for, refused ones too, when the answer last changed; or -1
        ("replaces", types.boolean),  # whether `answer` has been called
        ("earlier", _FLOATS),  # the checkpoints' points, end to end
        ("earlier_at", _INTS),  # for each share of the budget, `given_at` of the answer that stood then; or -1
        ("earlier_ends", _INTS),
    ]
)


class Answers(NamedTuple):
    points: Floats
    found_at: Ints
    given_at: int
    replaces: bool
    earlier: Floats
    earlier_at: Ints
    earlier_ends: Ints


class PluginProblem(structref.StructRefProxy):
    """`lower`, `upper`, `residuals` and `answer` are what users see."""

    lower: Floats
    upper: Floats
    _equations: int

    def residuals(self, x: Any) -> Floats:
        """At one point, or at each row of a batch. Every point is counted, and past the budget they are infinite."""
        points = np.array(x, dtype=np.float64, order="C")
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.lower):
            raise ValueError(
                f"residuals takes a point of {len(self.lower)} numbers or rows of them, not shape {points.shape}"
            )
        values = np.empty((*points.shape[:-1], self._equations))
        # Raised here, because an exception inside compiled code leaks its arrays.
        if not _entry_point(points.ndim)(self, points, values):
            raise BudgetSpent
        return values

    def answer(self, points: Any) -> None:
        """These points replace the answer so far."""
        give(self, points, replace=True)

    def __deepcopy__(self, memo: object) -> "PluginProblem":
        """A library that copies its objective must not get a second budget."""
        return self


structref.define_boxing(_ProblemType, PluginProblem)


def new_problem(system: CountedSystem) -> PluginProblem:
    lower, upper = system.lower.copy(), system.upper.copy()
    problem = _new(system, lower, upper)
    problem.lower, problem.upper, problem._equations = lower, upper, len(system.residuals)
    return problem


def give(problem: PluginProblem, item: Any, replace: bool) -> None:
    points, variables = np.array(item, dtype=np.float64, order="C"), len(problem.lower)
    flat = variables == 1 and points.ndim < 2
    if points.size and not flat and (points.ndim not in (1, 2) or points.shape[-1] != variables):
        raise ValueError(f"the plug-in must give points of {variables} numbers, but gave shape {points.shape}")
    _give(problem, points.reshape(-1, variables), replace)


@kernel
def _new(system: CountedSystem, lower: Floats, upper: Floats) -> Any:
    problem = structref.new(PROBLEM_TYPE)
    problem.lower, problem.upper, problem.owned, problem.system = lower, upper, system, borrowed(system)
    problem.variables, problem.equations = len(lower), len(system.residuals)
    problem.has_grace, problem.refused = True, 0
    problem.held, problem.found_at, problem.size = np.empty(0), np.empty(0, np.int64), 0
    problem.given_at, problem.replaces = -1, False
    problem.earlier, problem.earlier_at = np.empty(0), np.full(_SLOTS, -1)
    problem.earlier_ends = np.zeros(_SLOTS, np.int64)
    return problem


@kernel
def withhold_grace(problem: Any) -> None:
    problem.has_grace = False


@kernel
def take_answers(problem: Any) -> Answers:
    """The problem lets go of them, since compiled code that was stopped never lets go of the problem."""
    size, n = problem.size, problem.variables
    answers = Answers(
        problem.held[: size * n].reshape(size, n),
        problem.found_at[:size],
        problem.given_at,
        problem.replaces,
        problem.earlier,
        problem.earlier_at,
        problem.earlier_ends,
    )
    problem.held, problem.found_at, problem.earlier, problem.size = (
        np.empty(0),
        np.empty(0, np.int64),
        np.empty(0),
        0,
    )
    return answers


@allocator
def _refuse(problem: Any, count: int) -> bool:
    """Counts points that are past the budget. Returns whether the plug-in may go on."""
    system = problem.system
    grace = max(_LEAST_GRACE, _GRACE_IN_BUDGETS * system.budget)
    if problem.replaces:
        grace = _SHORT_GRACE + system.budget // 10 + problem.size
    may_go_on = problem.has_grace and problem.refused < grace and system.counts[LIMIT] == system.budget
    problem.refused += count
    return may_go_on


@routine
def _fill(system: CountedSystem, x: Floats, values: Floats) -> bool:
    """Returns whether the point was within the budget."""
    is_paid = remaining(system) > 0
    evaluate(system, x)
    for i in range(len(values)):
        values[i] = system.residuals[i] if is_paid else np.inf
    return is_paid


@kernel
def _at_point(problem: Any, x: Floats, values: Floats) -> bool:
    """Returns whether the plug-in may go on."""
    is_paid = _fill(problem.system, x, values)
    return is_paid or _refuse(problem, 1)


@kernel
def _at_rows(problem: Any, points: Floats, values: Floats) -> bool:
    system, refused = problem.system, 0
    for row in range(len(points)):
        refused += not _fill(system, points[row], values[row])
    return refused == 0 or _refuse(problem, refused)


@cache
def _entry_point(dimensions: int) -> Callable[[PluginProblem, Floats, Floats], bool]:
    """Called directly, it spares Numba working out the types of the arguments, which is half of a call."""
    array = types.Array(types.float64, dimensions, "C")
    function: Any = _at_point if dimensions == 1 else _at_rows
    return function.compile((PROBLEM_TYPE, array, array))


@kernel
def _give(problem: Any, points: Floats, replace: bool) -> None:
    """A point with a NaN or infinite coordinate is no point, and is dropped."""
    system, n = problem.system, points.shape[1]
    now = spent(system) + problem.refused
    _checkpoint(problem, now)
    size = 0 if replace else problem.size
    if size + len(points) > len(problem.found_at):
        room = size * 2 + len(points)
        problem.held = _grown(problem.held, size * n, room * n)
        problem.found_at = _grown(problem.found_at, size, room)
    held, found_at = problem.held, problem.found_at
    for row in range(len(points)):
        is_finite = True
        for j in range(n):
            held[size * n + j] = points[row, j]
            is_finite &= abs(points[row, j]) < np.inf
        found_at[size] = spent(system)
        size += is_finite
    if size > MAX_POINTS:
        raise ValueError(_TOO_MANY)
    problem.size, problem.given_at, problem.replaces = size, now, problem.replaces or replace


@allocator
def _checkpoint(problem: Any, now: int) -> None:
    """Keeps the answer that is about to change, if it stood at one of the shares of the budget.

    The last slot is for the first answer that was given with the whole budget spent.
    """
    budget, given_at, slot = problem.system.budget, problem.given_at, -1
    for k in range(_SLOTS - 1):
        if 0 <= given_at <= CHECKPOINT_SHARES[k] * budget < now:
            slot = k
    if budget <= given_at < now and problem.earlier_at[_SLOTS - 1] < 0:
        slot = _SLOTS - 1
    if slot >= 0:
        start, length = len(problem.earlier), problem.size * problem.variables
        earlier, held = _grown(problem.earlier, start, start + length), problem.held
        for i in range(length):
            earlier[start + i] = held[i]
        problem.earlier, problem.earlier_at[slot], problem.earlier_ends[slot] = earlier, given_at, start + length


@allocator
def _grown(values: Any, used: int, room: int) -> Any:
    larger = np.empty(room, values.dtype)
    for i in range(used):
        larger[i] = values[i]
    return larger


# The same two methods for compiled code. They accept what NumPy can make an array of.


class _CompiledBudgetSpent(BudgetSpent, Exception):
    """Numba raises only Exceptions."""


def _dimensions(kind: Any) -> int:
    if isinstance(kind, types.Array):
        return kind.ndim
    if isinstance(kind, types.BaseTuple):
        return 1 + _dimensions(kind[0]) if len(kind) else 1
    return 1 + _dimensions(kind.dtype) if isinstance(kind, types.List | types.ListType) else 0


def _converter(kind: Any) -> Any:
    """A compiled function that makes a C-ordered, writable array of doubles of a value of this type."""
    if kind in (_FLOATS, types.float64[:, ::1]):
        return _unchanged
    if isinstance(kind, types.Array):
        return _from_array
    if _dimensions(kind) == 2:
        return _from_rows
    return _from_numbers


@allocator
def _unchanged(array: Floats) -> Floats:
    return array


@allocator
def _from_array(array: Any) -> Floats:
    converted = np.empty(array.shape)
    for index in np.ndindex(array.shape):
        converted[index] = array[index]
    return converted


@allocator
def _from_rows(rows: Any) -> Floats:
    converted = np.empty((len(rows), len(rows[0]) if len(rows) else 0))
    for i in range(len(rows)):
        if len(rows[i]) != converted.shape[1]:
            raise ValueError("the points have different lengths")
        for j in range(converted.shape[1]):
            converted[i, j] = rows[i][j]
    return converted


@allocator
def _from_numbers(numbers: Any) -> Floats:
    return np.array(numbers, np.float64)


def _require_points(method: str, kind: Any) -> None:
    if _dimensions(kind) not in (1, 2):
        raise numba.TypingError(f"problem.{method} takes a point or rows of points, not {kind}")


@overload_method(_ProblemType, "residuals")
def _compiled_residuals(problem, x):  # type: ignore[no-untyped-def]
    _require_points("residuals", x)
    convert, at = _converter(x), _at_point if _dimensions(x) == 1 else _at_rows

    def residuals(problem, x):  # type: ignore[no-untyped-def]
        points = convert(x)
        if points.shape[-1] != problem.variables:
            raise ValueError("residuals takes a point with a number for each variable, or rows of them")
        values = np.empty(points.shape[:-1] + (problem.equations,))  # noqa: RUF005
        if not at(problem, points, values):
            raise _CompiledBudgetSpent
        return values

    return residuals


@overload_method(_ProblemType, "answer")
def _compiled_answer(problem, points):  # type: ignore[no-untyped-def]
    _require_points("answer", points)
    convert, is_flat = _converter(points), _dimensions(points) == 1

    def answer(problem, points):  # type: ignore[no-untyped-def]
        rows, n = convert(points), problem.variables
        if rows.size and rows.shape[-1] != n and not (is_flat and n == 1):
            raise ValueError("answer takes a point with a number for each variable, or rows of them")
        _give(problem, rows.reshape(rows.size // n, n), True)

    return answer
