"""GA-SQP: restarts of a genetic algorithm, whose best point is refined by a quasi-Newton SQP method."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, rewind_unless
from nesdist.algorithms.operators.genetic import polynomial_mutation, simulated_binary_crossover
from nesdist.algorithms.operators.linear import dot, norm
from nesdist.algorithms.operators.newton_like import difference_step
from nesdist.algorithms.operators.ordering import argmin
from nesdist.algorithms.operators.population import binary_tournament, scatter
from nesdist.algorithms.searches import archiving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, put_if
from nesdist.compiler.lanes.numbers import Flag, Real, any_of, where
from nesdist.harness.contract import Algorithm, Count, Members, Probability
from nesdist.harness.system import (
    CountedSystem,
    clip,
    copy,
    copy_if,
    evaluate_if,
    own_remaining,
    restart_end,
    shortest_side,
)

_DISTRIBUTION_INDEX = 20.0


class Settings(NamedTuple):
    population: Members = 100
    restarts: Count = 30
    crossover_rate: Probability = 0.9
    global_share: Probability = 0.7


class Population(NamedTuple):
    points: Reals
    squares: Reals
    children: Reals
    child_squares: Reals


class Descent(NamedTuple):
    inverse_hessian: Reals
    x: Reals
    gradient: Reals
    change: Reals  # of the gradient, over the last step
    step: Reals
    trial: Reals


def _new_state(settings: Settings, n: int) -> tuple[Population, Descent]:
    size = settings.population
    population = Population(LaneArray(size, n), LaneArray(size), LaneArray(size + 1, n), LaneArray(size))
    return population, Descent(LaneArray(n, n), *(LaneArray(n) for _ in range(5)))


@kernel
def _search(
    system: CountedSystem, settings: Settings, archive: Archive, state: tuple[Population, Descent], rng: Stream
) -> None:
    population, descent = state
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        needed = settings.population + max((1 - settings.global_share) * own_remaining(system, end), 0)
        scatter(system, population.points, population.squares, rng)
        while any_of(own_remaining(system, end) >= needed):
            _generation(own_remaining(system, end) >= needed, system, settings, population, rng)
        best = argmin(population.squares)
        copy(population.points[best], descent.x)
        offer(system, archive, descent.x, _refine(system, descent, population.squares[best], end), False)


@routine
def _generation(is_on: Flag, system: CountedSystem, settings: Settings, population: Population, rng: Stream) -> None:
    mark, (points, squares, children, child_squares) = rng[0], population
    for i in range(1, len(squares), 2):
        copy(points[binary_tournament(squares, rng)], children[i])
        copy(points[binary_tournament(squares, rng)], children[i + 1])
        simulated_binary_crossover(
            system, children[i], children[i + 1], settings.crossover_rate, _DISTRIBUTION_INDEX, rng
        )
    for i in range(1, len(squares)):
        polynomial_mutation(system, children[i], _DISTRIBUTION_INDEX, rng)
        child_squares[i] = evaluate_if(is_on, system, children[i])
    elite = argmin(squares)
    copy(points[elite], children[0])
    child_squares[0] = squares[elite]
    for i in range(len(squares)):
        copy_if(is_on, children[i], points[i])
    copy_if(is_on, child_squares, squares)
    rewind_unless(is_on, rng, mark)


@routine
def _refine(system: CountedSystem, descent: Descent, squares: Real, end: int) -> Real:
    """With bounds as the only constraints, SQP is BFGS on the free variables with a projected line search."""
    inverse_hessian, gradient, n = descent.inverse_hessian, descent.gradient, len(descent.x)
    is_on, is_fresh = squares < np.inf, True
    while True:
        is_on &= (own_remaining(system, end) > n) & (squares > 0)
        if not any_of(is_on):
            return squares
        _project_gradient(is_on, system, descent, squares)
        _update_bfgs(descent)
        first_scale = 0.01 * shortest_side(system) / norm(gradient)
        for i in range(n):
            for j in range(n):
                put_if(is_fresh, inverse_hessian[i], j, (i == j) * first_scale)
            descent.step[i] = -dot(inverse_hessian[i], gradient) * (gradient[i] != 0)
        value = _line_search(is_on, system, descent, squares, end)
        is_on &= (value < squares) | ~is_fresh
        is_fresh, squares = value >= squares, value


@inline
def _project_gradient(is_on: Flag, system: CountedSystem, descent: Descent, squares: Real) -> None:
    x, trial = descent.x, descent.trial
    copy(x, trial)
    for j in range(len(x)):
        trial[j] += difference_step(system, x, j, 1e-10)
        slope = (evaluate_if(is_on, system, trial) - squares) / (trial[j] - x[j])
        slope = where(where(slope > 0, x[j] <= system.lower[j], x[j] >= system.upper[j]), 0.0, slope)
        descent.gradient[j], descent.change[j], trial[j] = slope, slope - descent.gradient[j], x[j]


@inline
def _line_search(is_on: Flag, system: CountedSystem, descent: Descent, squares: Real, end: int) -> Real:
    """Halves the step until it helps, then moves x and leaves the move in `step`."""
    x, step, trial, share = descent.x, descent.step, descent.trial, 1.0
    for _ in range(20):
        is_on &= own_remaining(system, end) > 0
        if not any_of(is_on):
            break
        for j in range(len(x)):
            trial[j] = clip(x[j] + share * step[j], system.lower[j], system.upper[j])
        value = evaluate_if(is_on, system, trial)
        is_better = value < squares
        for j in range(len(x)):
            put_if(is_better, step, j, trial[j] - x[j])
        copy_if(is_better, trial, x)
        is_on, squares, share = is_on & ~is_better, min(squares, value), share / 2
    return squares


@inline
def _update_bfgs(descent: Descent) -> None:
    inverse_hessian, step, change, product = descent.inverse_hessian, descent.step, descent.change, descent.trial
    for i in range(len(step)):
        product[i] = dot(inverse_hessian[i], change)
    curvature = dot(step, change)
    stretch = 1 + dot(change, product) / curvature
    for i in range(len(step)):
        for j in range(len(step)):
            correction = stretch * step[i] * step[j] - step[i] * product[j] - product[i] * step[j]
            put_if(curvature > 0, inverse_hessian[i], j, inverse_hessian[i, j] + correction / curvature)


ALGORITHM = Algorithm(
    summary="Restarts of a genetic algorithm, then SQP",
    source="Raja et al. 2016",
    fidelity="approximate",
    settings=Settings,
    search=archiving_in_lanes(_search, lambda settings: settings.restarts, _new_state),
    least_budget=lambda settings, n: (settings.population + 2 * n + 2) * settings.restarts,
    version=2,
)
