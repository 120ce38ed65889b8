"""GA-SQP: restarts of a genetic algorithm, whose best point is refined by a quasi-Newton SQP method."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream
from nesdist.algorithms.operators.genetic import polynomial_mutation, simulated_binary_crossover
from nesdist.algorithms.operators.linear import dot, norm
from nesdist.algorithms.operators.newton_like import difference_step
from nesdist.algorithms.operators.ordering import argmin
from nesdist.algorithms.operators.population import binary_tournament, scatter
from nesdist.algorithms.searches import archiving
from nesdist.harness.contract import Algorithm, Count, Members, Probability
from nesdist.harness.jit import kernel, routine
from nesdist.harness.system import (
    CountedSystem,
    clip,
    copy,
    evaluate,
    remaining_until,
    restart_end,
    shortest_side,
)

_DISTRIBUTION_INDEX = 20.0


class Settings(NamedTuple):
    population: Members = 100
    restarts: Count = 30
    crossover_rate: Probability = 0.9
    global_share: Probability = 0.7


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    points, children = np.empty((size + 1, n)), np.empty((size + 1, n))
    squares, child_squares = np.empty(size), np.empty(size)
    inverse_hessian, work = np.empty((n, n)), np.empty((5, n))
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        reserve = (1 - settings.global_share) * remaining_until(system, end)
        scatter(system, points, squares, rng)
        while remaining_until(system, end) - size >= max(reserve, 0):
            _generation(system, settings, points, squares, children, child_squares, rng)
            points, children, squares, child_squares = children, points, child_squares, squares
        best = argmin(squares)
        value = _refine(system, points[best], squares[best], end, inverse_hessian, work)
        offer(system, archive, points[best], value, False)


@routine
def _generation(
    system: CountedSystem,
    settings: Settings,
    points: Floats,
    squares: Floats,
    children: Floats,
    child_squares: Floats,
    rng: Stream,
) -> None:
    for i in range(1, len(squares), 2):
        copy(points[binary_tournament(squares, rng)], children[i])
        copy(points[binary_tournament(squares, rng)], children[i + 1])
        simulated_binary_crossover(
            system, children[i], children[i + 1], settings.crossover_rate, _DISTRIBUTION_INDEX, rng
        )
    for i in range(1, len(squares)):
        polynomial_mutation(system, children[i], _DISTRIBUTION_INDEX, rng)
        child_squares[i] = evaluate(system, children[i])
    elite = argmin(squares)
    copy(points[elite], children[0])
    child_squares[0] = squares[elite]


@routine
def _refine(system: CountedSystem, x: Floats, squares: float, end: int, inverse_hessian: Floats, work: Floats) -> float:
    """With bounds as the only constraints, SQP is BFGS on the free variables with a projected line search."""
    gradient, change, step, trial, product = work[0], work[1], work[2], work[3], work[4]
    n, fresh = len(x), True
    while remaining_until(system, end) > n and 0 < squares < np.inf:
        copy(gradient, change)
        _projected_gradient(system, x, squares, gradient, trial)
        if fresh:
            for i in range(n):
                for j in range(n):
                    inverse_hessian[i, j] = (i == j) * 0.01 * shortest_side(system) / norm(gradient)
        else:
            for j in range(n):
                change[j] = gradient[j] - change[j]
            _update_bfgs(inverse_hessian, step, change, product)
        for j in range(n):
            step[j] = -dot(inverse_hessian[j], gradient) * (gradient[j] != 0)
        value = _line_search(system, x, squares, step, trial, end)
        if value >= squares and fresh:
            break
        fresh, squares = value >= squares, min(value, squares)
    return squares


@routine
def _projected_gradient(system: CountedSystem, x: Floats, squares: float, gradient: Floats, trial: Floats) -> None:
    copy(x, trial)
    for j in range(len(x)):
        trial[j] += difference_step(system, x, j, 1e-10)
        slope = (evaluate(system, trial) - squares) / (trial[j] - x[j])
        blocked = x[j] <= system.lower[j] if slope > 0 else x[j] >= system.upper[j]
        gradient[j], trial[j] = 0.0 if blocked else slope, x[j]


@routine
def _line_search(system: CountedSystem, x: Floats, squares: float, step: Floats, trial: Floats, end: int) -> float:
    """Halves the step until it helps, then moves x and leaves the move in `step`."""
    for halved in range(min(20, remaining_until(system, end))):
        for j in range(len(x)):
            trial[j] = clip(x[j] + step[j] * 0.5**halved, system.lower[j], system.upper[j])
        value = evaluate(system, trial)
        if value < squares:
            for j in range(len(x)):
                step[j], x[j] = trial[j] - x[j], trial[j]
            return value
    return squares


@routine
def _update_bfgs(inverse_hessian: Floats, step: Floats, change: Floats, product: Floats) -> None:
    curvature = dot(step, change)
    if curvature > 0:
        for i in range(len(step)):
            product[i] = dot(inverse_hessian[i], change)
        stretch = 1 + dot(change, product) / curvature
        for i in range(len(step)):
            for j in range(len(step)):
                correction = stretch * step[i] * step[j] - step[i] * product[j] - product[i] * step[j]
                inverse_hessian[i, j] += correction / curvature


ALGORITHM = Algorithm(
    summary="Restarts of a genetic algorithm, then SQP",
    source="Raja et al. 2016",
    fidelity="approximate",
    settings=Settings,
    search=archiving(_search, lambda settings: settings.restarts),
    least_budget=lambda settings, n: (settings.population + 2 * n + 2) * settings.restarts,
)
