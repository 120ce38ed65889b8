"""The harness: runs one search under a budget and a seed, and returns its points in the original variables."""

import contextlib
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nesdist.compiler.lanes.arrays import one_lane
from nesdist.compiler.lanes.numbers import LANES
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.contract import Ending, Outcome, Search
from nesdist.harness.function import FunctionSystem
from nesdist.harness.lanes import SearchInLanes, vector_form, widened
from nesdist.harness.log import LogEntry
from nesdist.harness.system import COMBINATIONS, EVALUATIONS, IDLE, CountedSystem, new_system
from nesdist.problems.problem import ROOT_TOLERANCE
from nesdist.reduction.machine import ReducedSystem
from nesdist.support.types import Floats, Ints

System = CompiledSystem | FunctionSystem


class Trial(NamedTuple):
    points: Floats
    found_at: Ints
    checkpoints: list[tuple[int, Floats]]
    best_point: Floats | None  # of all that were evaluated, returned or not
    evaluations: int
    combinations: int
    seconds: float
    ending: Ending
    error: BaseException | None  # which a plug-in raised. The points are then its answer until that moment

    has_drawn: bool  # whether a plug-in used the generator that it was given
    log: list[LogEntry]


def with_budget(compiled: System, budget: int) -> CountedSystem:
    original = compiled.variables if isinstance(compiled, ReducedSystem) else 0
    return new_system(compiled.address, compiled.lower, compiled.upper, compiled.equations, budget, original)


def trials_at_once(search: Search, is_function: bool = False) -> int:
    """How many trials of a search run together. A Python function has no vector form, and takes one."""
    return LANES if isinstance(search, SearchInLanes) and not is_function else 1


def run_trials(search: Search, settings: Any, compiled: System, budget: int, seeds: Sequence[int]) -> list[Trial]:
    """Runs a trial for each seed, leaving a plug-in's error in its trial. Trials that run together share their time."""
    start = time.perf_counter()
    system = with_budget(compiled, budget)
    generators = [np.random.default_rng(seed) for seed in seeds]
    if isinstance(search, SearchInLanes) and isinstance(compiled, CompiledSystem):
        wide = widened(system, vector_form(compiled))
        outcomes = search.together(wide, settings, generators)
        trials = [_trial(compiled, one_lane(wide, lane), outcome) for lane, outcome in enumerate(outcomes)]
    else:
        (generator,) = generators
        charging = compiled.charging(system) if isinstance(compiled, FunctionSystem) else contextlib.nullcontext()
        with charging:
            outcome = search(system, settings, generator)
        trials = [_trial(compiled, system, outcome)]
    seconds = (time.perf_counter() - start) / len(trials)
    return [trial._replace(seconds=seconds) for trial in trials]


def run_trial(search: Search, settings: Any, compiled: System, budget: int, seed: int) -> Trial:
    """Runs one trial, and raises any error of a plug-in's."""
    (trial,) = run_trials(search, settings, compiled, budget, [seed])
    if trial.error is not None:
        raise trial.error
    return trial


def _trial(compiled: System, system: CountedSystem, outcome: Outcome) -> Trial:
    points, origin = to_original(compiled, outcome.points)
    return Trial(
        points=points,
        found_at=outcome.found_at[origin],
        checkpoints=[(count, to_original(compiled, held)[0]) for count, held in outcome.checkpoints],
        best_point=_best_point(compiled, system),
        evaluations=int(system.counts[EVALUATIONS] - system.tallies[IDLE]),
        combinations=int(system.tallies[COMBINATIONS]),
        seconds=0.0,
        ending=outcome.ending,
        error=outcome.error,
        has_drawn=outcome.has_drawn,
        log=[_in_original_variables(compiled, entry) for entry in outcome.log],
    )


def _in_original_variables(compiled: System, entry: LogEntry) -> LogEntry:
    return entry if isinstance(entry.value, float) else entry._replace(value=to_original(compiled, entry.value)[0])


def _best_point(compiled: System, system: CountedSystem) -> Floats | None:
    if not system.best[-1] < np.inf:
        return None
    points, _ = to_original(compiled, system.best[None, :-1])
    return points[0]


def to_original(compiled: System, core: Floats) -> tuple[Floats, Ints]:
    """Maps points of a reduced system back to all the variables, and gives the row of `core` that each came from.

    A point gives its best combination, and every other that is a root.
    """
    if not isinstance(compiled, ReducedSystem) or not len(core):
        return core.reshape(-1, compiled.variables), np.arange(len(core))
    points, origin = compiled.combinations(core)
    if len(points) == len(core):
        return points, origin
    with np.errstate(over="ignore"):
        squares = np.square(compiled.residuals(points)).sum(axis=1)
    order = np.lexsort((squares, origin))  # NaN sorts last
    is_best = np.diff(origin[order], prepend=-1) > 0
    kept = order[is_best | (squares[order] < ROOT_TOLERANCE)]
    return points[kept], origin[kept]
