"""All that an algorithm sees of a problem: a box and counted residuals."""

import math
from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.harness.jit import call_system, inline, kernel

EVALUATIONS, COMBINATIONS, LIMIT = range(3)

CHECKPOINT_SHARES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])  # of the budget


class BudgetSpent(BaseException):
    """Stops a solver. It is no Exception, so that the solver's own `except Exception` lets it through."""


class CountedSystem(NamedTuple):
    address: int
    lower: Floats
    upper: Floats
    budget: int
    reduced: bool
    residuals: Floats  # at the point evaluated last
    original: Floats  # under a reduction, that point in the original variables
    counts: Ints  # indexed by the constants above; lowering LIMIT stops a running search
    best: Floats  # the best point evaluated so far, then its sum of squares


def new_system(
    address: int, lower: Floats, upper: Floats, equations: int, budget: int, original: int = 0
) -> CountedSystem:
    """`original` is the number of original variables under a reduction, and otherwise 0."""
    counts, best = np.array([0, 0, budget], np.int64), np.append(np.full(len(lower), np.nan), np.inf)
    return CountedSystem(
        address, lower, upper, budget, original > 0, np.zeros(equations), np.zeros(original), counts, best
    )


def portion(system: CountedSystem, budget: int) -> CountedSystem:
    """The same system, counting from 0 to a budget of its own. The caller adds what it spends to the whole."""
    return system._replace(budget=budget, counts=np.array([0, 0, budget], np.int64))


@inline
def spent(system: CountedSystem) -> int:
    return system.counts[EVALUATIONS]


@inline
def remaining(system: CountedSystem) -> int:
    return system.counts[LIMIT] - system.counts[EVALUATIONS]


@inline
def remaining_until(system: CountedSystem, end: int) -> int:
    return min(end, system.counts[LIMIT]) - system.counts[EVALUATIONS]


@inline
def restart_end(system: CountedSystem, restart: int, restarts: int) -> int:
    """The count of evaluations at which a restart, numbered from 1, has used its equal share."""
    return system.budget * restart // restarts


@inline
def copy(source: Floats, target: Floats) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN goes to `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def evaluate(system: CountedSystem, x: Floats) -> float:
    """The sum of squared residuals; infinite where undefined. Past the budget, nothing is evaluated."""
    residuals = system.residuals
    if remaining(system) <= 0:
        for i in range(len(residuals)):
            residuals[i] = np.nan
        return np.inf
    combinations = call_system(system.address, x, residuals, system.original)
    system.counts[EVALUATIONS] += 1
    system.counts[COMBINATIONS] += combinations
    squares = 0.0
    for i in range(len(residuals)):
        squares += residuals[i] * residuals[i]
    if squares < system.best[len(x)]:
        for j in range(len(x)):
            system.best[j] = x[j]
        system.best[len(x)] = squares
    return squares if squares < np.inf else np.inf


@inline
def absolute_residuals(system: CountedSystem) -> tuple[float, float]:
    """Their sum and their maximum at the point evaluated last; infinite where undefined."""
    total = largest = 0.0
    for i in range(len(system.residuals)):
        size = abs(system.residuals[i])
        total += size
        largest = size if size > largest else largest
    return (np.inf, np.inf) if math.isnan(total) else (total, largest)


@inline
def shortest_side(system: CountedSystem) -> float:
    side = np.inf
    for j in range(len(system.lower)):
        side = min(side, system.upper[j] - system.lower[j])
    return side


@kernel
def evaluate_rows(fields: tuple, points: Floats, out: Floats) -> None:
    """For solvers written in Python. A plain tuple of the fields is much quicker to pass than a CountedSystem."""
    system = CountedSystem(*fields)
    for i in range(len(points)):
        evaluate(system, points[i])
        copy(system.residuals, out[i])
