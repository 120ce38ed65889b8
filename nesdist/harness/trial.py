"""The harness: runs one search under a budget and a seed, and returns its points in the original variables."""

import contextlib
import time
from typing import Any, NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.contract import Ending, Search
from nesdist.harness.function import FunctionSystem
from nesdist.harness.system import COMBINATIONS, EVALUATIONS, CountedSystem, new_system
from nesdist.problems.problem import ROOT_TOLERANCE
from nesdist.reduction.machine import ReducedSystem


class Trial(NamedTuple):
    points: Floats
    found_at: Ints
    checkpoints: list[tuple[int, Floats]]
    best_point: Floats | None  # of all that were evaluated, returned or not
    evaluations: int
    combinations: int
    seconds: float
    ending: Ending


def with_budget(compiled: CompiledSystem | FunctionSystem, budget: int) -> CountedSystem:
    original = compiled.variables if isinstance(compiled, ReducedSystem) else 0
    return new_system(compiled.address, compiled.lower, compiled.upper, compiled.equations, budget, original)


def run_trial(
    search: Search, settings: Any, compiled: CompiledSystem | FunctionSystem, budget: int, seed: int
) -> Trial:
    start = time.perf_counter()
    system = with_budget(compiled, budget)
    with compiled.charging(system) if isinstance(compiled, FunctionSystem) else contextlib.nullcontext():
        outcome = search(system, settings, np.random.default_rng(seed))
    points, origin = to_original(compiled, outcome.points)
    checkpoints = [(count, to_original(compiled, held)[0]) for count, held in outcome.checkpoints]
    best = to_original(compiled, system.best[None, :-1])[0][0] if system.best[-1] < np.inf else None
    counts = int(system.counts[EVALUATIONS]), int(system.counts[COMBINATIONS])
    return Trial(
        points, outcome.found_at[origin], checkpoints, best, *counts, time.perf_counter() - start, outcome.ending
    )


def to_original(compiled: CompiledSystem | FunctionSystem, core: Floats) -> tuple[Floats, Ints]:
    """For each point, its best combination and every other that is a root; and the point that each came from."""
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
