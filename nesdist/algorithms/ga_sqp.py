"""GA-SQP: restarts of a genetic algorithm, whose best point is refined by a quasi-Newton SQP method.

Trials run in lanes, which end a phase at different times. A step acts only in the lanes where `is_active` is set.
"""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, rewind_unless
from nesdist.algorithms.operators.genetic import polynomial_mutation, simulated_binary_crossover
from nesdist.algorithms.operators.history import History, checkpoint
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

_MOST_HALVINGS = 20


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


class QuasiNewton(NamedTuple):
    inverse_hessian: Reals
    x: Reals
    gradient: Reals
    change: Reals  # of the gradient, over the last step
    step: Reals
    trial: Reals


def _new_state(settings: Settings, n: int) -> tuple[Population, QuasiNewton]:
    size = settings.population
    population = Population(
        points=LaneArray(size, n),
        squares=LaneArray(size),
        children=LaneArray(size + 1, n),  # they come in pairs
        child_squares=LaneArray(size),
    )
    descent = QuasiNewton(
        inverse_hessian=LaneArray(n, n),
        x=LaneArray(n),
        gradient=LaneArray(n),
        change=LaneArray(n),
        step=LaneArray(n),
        trial=LaneArray(n),
    )
    return population, descent


@kernel
def _search(
    system: CountedSystem,
    settings: Settings,
    archive: Archive,
    history: History,
    state: tuple[Population, QuasiNewton],
    rng: Stream,
) -> None:
    population, descent = state
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        for_refinement = max((1 - settings.global_share) * own_remaining(system, end), 0)
        needed = settings.population + for_refinement  # for one more generation

        scatter(system, population.points, population.squares, rng)
        while any_of(own_remaining(system, end) >= needed):
            _generation(own_remaining(system, end) >= needed, system, settings, population, rng)
            checkpoint(system, history, population.points, settings.population)

        best = argmin(population.squares)
        copy(population.points[best], descent.x)
        squares = _refine(system, descent, population.squares[best], end)
        offer(system, archive, descent.x, squares, False)


@routine
def _generation(
    is_active: Flag, system: CountedSystem, settings: Settings, population: Population, rng: Stream
) -> None:
    """Runs one generation. The best member survives, and the others come from tournaments, crossover and mutation."""
    points, squares, children, child_squares = population
    mark = rng[0]
    for i in range(1, len(squares), 2):
        first = children[i]
        second = children[i + 1]
        copy(points[binary_tournament(squares, rng)], first)
        copy(points[binary_tournament(squares, rng)], second)
        simulated_binary_crossover(system, first, second, settings.crossover_rate, _DISTRIBUTION_INDEX, rng)
    for i in range(1, len(squares)):
        polynomial_mutation(system, children[i], _DISTRIBUTION_INDEX, rng)
        child_squares[i] = evaluate_if(is_active, system, children[i])

    elite = argmin(squares)
    copy(points[elite], children[0])
    child_squares[0] = squares[elite]

    for i in range(len(squares)):
        copy_if(is_active, children[i], points[i])
    copy_if(is_active, child_squares, squares)
    rewind_unless(is_active, rng, mark)


@routine
def _refine(system: CountedSystem, descent: QuasiNewton, squares: Real, end: int) -> Real:
    """Refines a point by SQP, which within bounds alone is BFGS with a projected line search.

    After a step that fails it starts again from the steepest descent, and ends if that fails too.
    """
    is_active = squares < np.inf
    is_restart = True
    while True:
        can_afford_gradient = own_remaining(system, end) > len(descent.x)
        is_active &= can_afford_gradient & (squares > 0)
        if not any_of(is_active):
            return squares
        _project_gradient(is_active, system, descent, squares)
        _update_bfgs(descent)
        _choose_step(is_restart, system, descent)
        new_squares = _line_search(is_active, system, descent, squares, end)
        is_active &= (new_squares < squares) | ~is_restart
        is_restart = new_squares >= squares
        squares = new_squares


@inline
def _project_gradient(is_active: Flag, system: CountedSystem, descent: QuasiNewton, squares: Real) -> None:
    """Measures the gradient by forward differences, with 0 for a variable that a bound keeps from going downhill."""
    x = descent.x
    trial = descent.trial
    copy(x, trial)
    for j in range(len(x)):
        trial[j] += difference_step(system, x, j, 1e-10)
        slope = (evaluate_if(is_active, system, trial) - squares) / (trial[j] - x[j])
        trial[j] = x[j]
        is_held = where(slope > 0, x[j] <= system.lower[j], x[j] >= system.upper[j])
        slope = where(is_held, 0.0, slope)
        descent.change[j] = slope - descent.gradient[j]
        descent.gradient[j] = slope


@inline
def _update_bfgs(descent: QuasiNewton) -> None:
    """Updates the inverse Hessian H for the step s and the change y in the gradient, if s y > 0.

    H += ((1 + y H y / s y) s s' - s (H y)' - (H y) s') / s y
    """
    inverse_hessian = descent.inverse_hessian
    step = descent.step
    image = descent.trial  # H y
    for i in range(len(step)):
        image[i] = dot(inverse_hessian[i], descent.change)
    curvature = dot(step, descent.change)
    stretch = 1 + dot(descent.change, image) / curvature
    for i in range(len(step)):
        for j in range(len(step)):
            correction = stretch * step[i] * step[j] - step[i] * image[j] - image[i] * step[j]
            put_if(curvature > 0, inverse_hessian[i], j, inverse_hessian[i, j] + correction / curvature)


@inline
def _choose_step(is_restart: Flag, system: CountedSystem, descent: QuasiNewton) -> None:
    """Sets the step to -H g in the free variables. At a restart it is a hundredth of the shortest side."""
    gradient = descent.gradient
    first_scale = 0.01 * shortest_side(system) / norm(gradient)
    for i in range(len(gradient)):
        row = descent.inverse_hessian[i]
        for j in range(len(gradient)):
            put_if(is_restart, row, j, (i == j) * first_scale)
        is_free = gradient[i] != 0
        descent.step[i] = -dot(row, gradient) * is_free


@inline
def _line_search(is_active: Flag, system: CountedSystem, descent: QuasiNewton, squares: Real, end: int) -> Real:
    """Halves the step until it helps, then moves x and leaves the move in `step`."""
    x = descent.x
    trial = descent.trial
    share = 1.0
    for _ in range(_MOST_HALVINGS):
        is_active &= own_remaining(system, end) > 0
        if not any_of(is_active):
            break
        for j in range(len(x)):
            trial[j] = clip(x[j] + share * descent.step[j], system.lower[j], system.upper[j])
        trial_squares = evaluate_if(is_active, system, trial)
        is_better = trial_squares < squares
        for j in range(len(x)):
            put_if(is_better, descent.step, j, trial[j] - x[j])
        copy_if(is_better, trial, x)
        squares = min(squares, trial_squares)
        is_active &= ~is_better
        share /= 2
    return squares


ALGORITHM = Algorithm(
    summary="Restarts of a genetic algorithm, then SQP",
    source="Raja et al. 2016",
    fidelity="approximate",
    settings=Settings,
    search=archiving_in_lanes(_search, lambda settings: settings.restarts, _new_state),
    least_budget=lambda settings, n: (settings.population + 2 * n + 2) * settings.restarts,
    version=2,
)
