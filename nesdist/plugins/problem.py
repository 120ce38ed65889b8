"""The `problem` that a plug-in is handed: one object, with one set of rules, for Python and for compiled code."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from nesdist.compiler.calls import borrowed
from nesdist.compiler.jit import allocator, kernel, routine
from nesdist.compiler.jitted import compile_for
from nesdist.compiler.structs import StructProxy, StructType, define_struct, new_struct
from nesdist.harness.handle import as_points, written_shape
from nesdist.harness.log import Log
from nesdist.harness.system import (
    CHECKPOINT_SHARES,
    EVALUATIONS,
    LIMIT,
    BudgetSpent,
    CountedSystem,
    evaluate,
    new_system,
    remaining,
    spent,
)
from nesdist.plugins.forks import ForkWatch
from nesdist.plugins.logs import CompiledLog
from nesdist.plugins.staying import find_old_rows
from nesdist.support.types import Floats, Ints

MAX_POINTS = 100_000
NEVER = -1  # in place of a count of evaluations

# The grace is the number of points past the budget that a plug-in may ask for while it finishes.
# One that has given no answer has everything to lose: SciPy's DE, for one, runs on to its 1,000th generation.
_LEAST_GRACE = 50_000
_GRACE_IN_BUDGETS = 5
# One that has given an answer needs only to finish a generation.
_SHORT_GRACE = 1000

_TOO_MANY = f"the plug-in gave more than {MAX_POINTS:,} points, the limit for a trial"
_ONE_PROCESS = "Turn off the solver's own workers and checkpoints: nesdist runs the trials in parallel"
FORKED = f"the plug-in evaluated points in a forked process, outside its budget. {_ONE_PROCESS}"
_SLOTS = len(CHECKPOINT_SHARES)
_LAST_SLOT = _SLOTS - 1  # for the first answer that was given with the whole budget spent


class PluginProblem(StructProxy):
    """What a plug-in sees: `lower`, `upper`, `evaluations`, `remaining`, `residuals`, `answer` and `log`."""

    lower: Floats
    upper: Floats
    _equations: int
    _counts: Ints  # the system's own
    _forks: ForkWatch
    _log: Log
    _compiled_log: CompiledLog
    _turn: threading.Lock  # threads take turns, since they share the count and the room for residuals

    @property
    def evaluations(self) -> int:
        """How many evaluations have been spent."""
        return int(self._counts[EVALUATIONS])

    @property
    def remaining(self) -> int:
        """How many evaluations are left."""
        return max(0, int(self._counts[LIMIT]) - self.evaluations)

    def residuals(self, x: Any) -> Floats:
        """The residuals at one point or at each row. Every point is counted, and past the budget they are infinite."""
        self._forks.note_evaluation()
        points = as_points(x, len(self.lower))
        values = np.empty((*points.shape[:-1], self._equations))
        with self._turn:
            may_go_on = _entry_point(points.ndim)(self, points, values)
        if not may_go_on:
            raise BudgetSpent  # from here, because an exception inside compiled code leaks its arrays
        return values

    def answer(self, points: Any) -> None:
        """Replaces the answer so far by these points."""
        give(self, points, replace=True)

    def log(self, /, **values: Any) -> None:
        """Records numbers or points under their names, against the evaluations spent. They are never scored."""
        with self._turn:
            for name, value in values.items():
                self._log.add(name, self.evaluations, value)

    def __copy__(self) -> "PluginProblem":
        """Returns the problem itself, since a library that copies its objective must not get a second budget."""
        return self

    def __deepcopy__(self, memo: object) -> "PluginProblem":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"the problem cannot be pickled, since a copy would have a second budget. {_ONE_PROCESS}")


class ProblemType(StructType):
    """Numba's name for PluginProblem."""


_FLOATS = np.zeros(1)
_INTS = np.zeros(1, np.int64)
_SYSTEM = new_system(0, _FLOATS, _FLOATS, 1, 1)
_FIELDS = {
    "lower": _FLOATS,
    "upper": _FLOATS,
    "owned": _SYSTEM,
    "system": _SYSTEM,  # borrowed from `owned`: counting references would cost more than an evaluation
    "log_address": 0,
    "variables": 0,
    "equations": 0,
    "has_grace": True,
    "refused": 0,  # points asked for past the budget
    "held": _FLOATS,  # the answer's points end to end, then room for more
    "found_at": _INTS,
    "size": 0,
    "given_at": NEVER,  # points asked for, refused ones too, when the answer last changed
    "replaces": False,  # whether `answer` has been called
    "earlier": _FLOATS,  # the checkpoints' points, end to end
    "earlier_at": _INTS,  # for each share of the budget, `given_at` of the answer that stood then, or NEVER
    "earlier_ends": _INTS,
    "last_found_at": _INTS,  # of the last checkpoint's points
}
PROBLEM_TYPE = define_struct(ProblemType, PluginProblem, _FIELDS)


class Answers(NamedTuple):
    """What a plug-in has given. The fields are those of the problem."""

    points: Floats
    found_at: Ints
    given_at: int
    replaces: bool
    earlier: Floats
    earlier_at: Ints
    earlier_ends: Ints

    last_found_at: Ints


def new_problem(system: CountedSystem) -> PluginProblem:
    lower = system.lower.copy()
    upper = system.upper.copy()
    log = Log(len(lower))
    compiled_log = CompiledLog(log, system.counts)
    problem = _new(system, lower, upper, compiled_log.address)
    problem._log = log
    problem._compiled_log = compiled_log
    problem.lower = lower
    problem.upper = upper
    problem._equations = len(system.residuals)
    problem._counts = system.counts
    problem._forks = ForkWatch()
    problem._turn = threading.Lock()
    return problem


def has_evaluated_in_fork(problem: PluginProblem) -> bool:
    return problem._forks.has_seen_fork


def give(problem: PluginProblem, item: Any, replace: bool) -> None:
    """Adds a point or rows of points to the answer, or puts them in its place."""
    variables = len(problem.lower)
    wanted = f"the plug-in must give points of {variables} numbers"
    try:
        points = np.array(item, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"{wanted} and nothing else, but gave a {type(item).__name__} that is no such array. "
            "Give x in place of (x, f), and result.x in place of a library's result"
        ) from None
    is_one_number_each = variables == 1 and points.ndim < 2
    has_right_shape = points.ndim in (1, 2) and points.shape[-1] == variables
    if points.size and not is_one_number_each and not has_right_shape:
        raise ValueError(f"{wanted}, but gave {written_shape(points, variables)}")
    with problem._turn:
        hold_points(problem, points.reshape(-1, variables), replace)


@kernel
def _new(system: CountedSystem, lower: Floats, upper: Floats, log_address: int) -> Any:
    problem = new_struct(PROBLEM_TYPE)
    problem.lower = lower
    problem.upper = upper
    problem.owned = system
    problem.system = borrowed(system)
    problem.log_address = log_address
    problem.variables = len(lower)
    problem.equations = len(system.residuals)
    problem.has_grace = True
    problem.refused = 0
    problem.held = np.empty(0)
    problem.found_at = np.empty(0, np.int64)
    problem.size = 0
    problem.given_at = NEVER
    problem.replaces = False
    problem.earlier = np.empty(0)
    problem.earlier_at = np.full(_SLOTS, NEVER)
    problem.earlier_ends = np.zeros(_SLOTS, np.int64)
    problem.last_found_at = np.empty(0, np.int64)
    return problem


@kernel
def withhold_grace(problem: Any) -> None:
    problem.has_grace = False


@kernel
def has_answered_and_overrun(problem: Any) -> bool:
    return problem.given_at != NEVER and problem.refused > 0


@kernel
def take_answers(problem: Any) -> Answers:
    """Takes the answers out of the problem, which compiled code that was stopped never lets go of."""
    size = problem.size
    n = problem.variables
    answers = Answers(
        problem.held[: size * n].reshape(size, n),
        problem.found_at[:size],
        problem.given_at,
        problem.replaces,
        problem.earlier,
        problem.earlier_at,
        problem.earlier_ends,
        problem.last_found_at,
    )
    problem.held = np.empty(0)
    problem.found_at = np.empty(0, np.int64)
    problem.earlier = np.empty(0)
    problem.last_found_at = np.empty(0, np.int64)
    problem.size = 0
    return answers


@kernel
def residuals_at_point(problem: Any, x: Floats, values: Floats) -> bool:
    """Writes the residuals at x into `values`, and returns whether the plug-in may go on."""
    is_paid = _fill(problem.system, x, values)
    return is_paid or _refuse(problem, 1)


@kernel
def residuals_at_rows(problem: Any, points: Floats, values: Floats) -> bool:
    system = problem.system
    refused = 0
    for row in range(len(points)):
        if not _fill(system, points[row], values[row]):
            refused += 1
    return refused == 0 or _refuse(problem, refused)


@cache
def _entry_point(dimensions: int) -> Callable[[PluginProblem, Floats, Floats], bool]:
    array = np.zeros([1] * dimensions)
    function = residuals_at_point if dimensions == 1 else residuals_at_rows
    return compile_for(function, [PROBLEM_TYPE, array, array])


@routine
def _fill(system: CountedSystem, x: Floats, values: Floats) -> bool:
    """Writes the residuals at x into `values`, and returns whether x was within the budget."""
    is_paid = remaining(system) > 0
    evaluate(system, x)
    for i in range(len(values)):
        values[i] = system.residuals[i] if is_paid else np.inf
    return is_paid


@allocator
def _refuse(problem: Any, count: int) -> bool:
    """Counts points that are past the budget. Returns whether the plug-in may go on."""
    system = problem.system
    grace = max(_LEAST_GRACE, _GRACE_IN_BUDGETS * system.budget)
    if problem.replaces:
        grace = _SHORT_GRACE + system.budget // 10 + problem.size
    is_stopped = system.counts[LIMIT] != system.budget
    may_go_on = problem.has_grace and problem.refused < grace and not is_stopped
    problem.refused += count
    return may_go_on


@kernel
def hold_points(problem: Any, points: Floats, replace: bool) -> None:
    """Adds the finite points to the answer, or puts them in its place. One that stays keeps its `found_at`."""
    system = problem.system
    n = points.shape[1]
    now = spent(system) + problem.refused
    _checkpoint(problem, now)

    size = 0 if replace else problem.size
    since = _first_counts(problem, points, problem.size - size)
    if size + len(points) > len(problem.found_at):
        room = size * 2 + len(points)
        problem.held = _grown(problem.held, size * n, room * n)
        problem.found_at = _grown(problem.found_at, size, room)

    held = problem.held
    found_at = problem.found_at
    for row in range(len(points)):
        is_finite = True
        for j in range(n):
            held[size * n + j] = points[row, j]
            is_finite &= abs(points[row, j]) < np.inf
        found_at[size] = since[row]
        if is_finite:
            size += 1
    if size > MAX_POINTS:
        raise ValueError(_TOO_MANY)

    problem.size = size
    problem.given_at = now
    problem.replaces = problem.replaces or replace


@allocator
def _first_counts(problem: Any, points: Floats, replaced: int) -> Ints:
    """The evaluations spent when each point first joined the answer, whose first `replaced` points are about to go."""
    counts = np.empty(len(points), np.int64)
    table = np.empty(2 * replaced + 1, np.int64)
    find_old_rows(problem.held, replaced, points.ravel(), len(points), points.shape[1], table, counts)
    for row, old_row in enumerate(counts):
        counts[row] = problem.found_at[old_row] if old_row >= 0 else spent(problem.system)
    return counts


@allocator
def _checkpoint(problem: Any, now: int) -> None:
    """Keeps the answer that is about to change, if it stood at one of the shares of the budget."""
    budget = problem.system.budget
    given_at = problem.given_at
    slot = -1
    for k in range(_LAST_SLOT):
        if 0 <= given_at <= CHECKPOINT_SHARES[k] * budget < now:
            slot = k
    if budget <= given_at < now and problem.earlier_at[_LAST_SLOT] == NEVER:
        slot = _LAST_SLOT
    if slot < 0:
        return

    start = len(problem.earlier)
    length = problem.size * problem.variables
    earlier = _grown(problem.earlier, start, start + length)
    held = problem.held
    for i in range(length):
        earlier[start + i] = held[i]
    problem.earlier = earlier
    problem.earlier_at[slot] = given_at
    problem.earlier_ends[slot] = start + length
    problem.last_found_at = _grown(problem.found_at, problem.size, problem.size)


@allocator
def _grown(values: Any, used: int, room: int) -> Any:
    larger = np.empty(room, values.dtype)
    for i in range(used):
        larger[i] = values[i]
    return larger
