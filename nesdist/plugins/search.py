"""Users' own solvers: `search(problem, budget, rng)`, which returns, yields or answers with points."""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nesdist.harness.contract import Ending, Outcome, Search
from nesdist.harness.system import BudgetSpent, CountedSystem
from nesdist.plugins.compiled import as_called, is_compiled
from nesdist.plugins.problem import (
    FORKED,
    NEVER,
    Answers,
    PluginProblem,
    give,
    has_answered_and_overrun,
    has_evaluated_in_fork,
    new_problem,
    take_answers,
    withhold_grace,
)
from nesdist.plugins.seeding import seed_global_generators
from nesdist.support.interrupts import uninterrupted

# What SciPy and NumPy raise on meeting the infinite residuals past the budget. That stops a plug-in, and is no failure.
_FROM_INFINITIES = (ValueError, ArithmeticError)


def as_search(function: Callable[..., Any]) -> Search:
    def search(system: CountedSystem, settings: dict[str, Any], generator: np.random.Generator) -> Outcome:
        seed_global_generators(int(generator.spawn(1)[0].integers(2**32)))
        unused = _state_of(generator)
        with uninterrupted():
            problem = new_problem(system)

        result = None
        is_stopped = False
        error = None
        try:
            with _noticing_ignored_stops():
                result = _call(function, problem, system.budget, generator, settings)
            if isinstance(result, Iterator):
                _follow(result, problem)
            elif result is not None:
                give(problem, result, replace=True)
        except BudgetSpent:
            is_stopped = True
        except BaseException as raised:
            error = raised
        error = next(iter(problem._compiled_log.errors), error)  # for which compiled code raised a stand-in
        if isinstance(error, KeyboardInterrupt):
            raise error

        with uninterrupted():
            answers = take_answers(problem)
        if has_evaluated_in_fork(problem):  # then its answer is not one that the budget allows
            nothing = Outcome(answers.points[:0], answers.found_at[:0])
            return nothing._replace(ending="failed", error=RuntimeError(FORKED))

        ending: Ending = "answered"
        if error is not None:
            ending = "failed"
        elif answers.given_at == NEVER:
            ending = "stopped" if is_stopped and not isinstance(result, Iterator) else "silent"
        outcome = _outcome(answers, system.budget, is_stopped)
        has_drawn = _state_of(generator) != unused
        return outcome._replace(ending=ending, error=error, has_drawn=has_drawn, log=problem._log.entries())

    return search


@contextmanager
def _noticing_ignored_stops() -> Iterator[None]:
    """Raises BudgetSpent as the block ends if a callback from C has raised it, since Python ignores that."""
    previous = sys.unraisablehook
    was_ignored = False

    def hook(ignored: Any) -> None:
        nonlocal was_ignored
        if issubclass(ignored.exc_type, BudgetSpent):
            was_ignored = True
        else:
            previous(ignored)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = previous
    if was_ignored:
        raise BudgetSpent


def _state_of(generator: np.random.Generator) -> tuple[Any, int]:
    bits: Any = generator.bit_generator
    return bits.state, bits.seed_seq.n_children_spawned


def _call(
    function: Callable[..., Any],
    problem: PluginProblem,
    budget: int,
    generator: np.random.Generator,
    settings: dict[str, Any],
) -> Any:
    try:
        if is_compiled(function):
            compiled, bound = as_called(function, problem, budget, generator, settings)
            return compiled(*bound.args, **bound.kwargs)
        return function(problem, budget, generator, **copy.deepcopy(settings))
    except _FROM_INFINITIES:
        if has_answered_and_overrun(problem):
            raise BudgetSpent from None
        raise


def _follow(generator: Iterator[Any], problem: PluginProblem) -> None:
    """Adds to the answer what a generator yields and returns. It has had its say by the time that it overruns."""
    withhold_grace(problem)
    while True:
        try:
            item = next(generator)
        except StopIteration as end:
            if end.value is not None:
                give(problem, end.value, replace=False)
            return
        give(problem, item, replace=False)


def _outcome(answers: Answers, budget: int, is_stopped: bool) -> Outcome:
    if not answers.replaces:
        return Outcome(answers.points, answers.found_at)
    variables = answers.points.shape[1]
    is_filled = answers.earlier_at != NEVER
    held = np.split(answers.earlier, answers.earlier_ends[is_filled])
    stages = [(int(at), points.reshape(-1, variables)) for at, points in zip(answers.earlier_at[is_filled], held)]

    # Of the answers past the budget, the first stands unless the plug-in ends by itself: the others are blind drift.
    if is_filled[-1] and is_stopped:
        _, points = stages[-1]
        found_at = answers.last_found_at
    else:
        points = answers.points
        found_at = answers.found_at
        if stages and found_at.max(initial=NEVER) <= stages[-1][0]:  # no new point tells when this answer was given
            stages.append((answers.given_at, points))
    return Outcome(points, found_at, tuple((at, earlier) for at, earlier in stages if at < budget))
