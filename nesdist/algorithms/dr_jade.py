"""DR-JADE: restarts of JADE, repelled from known roots within a radius that shrinks."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.differential import draw_crossover_rate, draw_scales, halfway_back
from nesdist.algorithms.operators.draws import Stream, below, first_toss, is_heads, next_toss, two_below, two_others
from nesdist.algorithms.operators.history import History, checkpoint, is_due
from nesdist.algorithms.operators.ordering import argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.operators.repulsion import Repulsion, new_repulsion, repel_all
from nesdist.algorithms.searches import archiving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, Wholes, put_if
from nesdist.compiler.lanes.numbers import Whole, where
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, copy, copy_if, evaluate, remaining_until, restart_end, shortest_side


class Settings(NamedTuple):
    population: Members = 10
    restarts: Count = 30
    elite: Count = 2
    learning_rate: Probability = 0.1
    initial_scale: Probability = 0.5
    initial_crossover_rate: Probability = 0.9  # the authors' code; their paper says 0.5
    repulsion: Positive = 0.1


class JadeState(NamedTuple):
    points: Reals  # the members, then the parents that they replaced
    squares: Reals
    fitness: Reals
    elite: Wholes
    trials: Reals
    trial_squares: Reals
    trial_fitness: Reals
    scales: Reals
    rates: Reals
    repulsion: Repulsion


def _new_swarm(settings: Settings, n: int) -> JadeState:
    size = settings.population
    return JadeState(
        points=LaneArray(2 * size, n),
        squares=LaneArray(size),
        fitness=LaneArray(size),
        elite=LaneArray(min(settings.elite, size), fill=0),
        trials=LaneArray(size, n),
        trial_squares=LaneArray(size),
        trial_fitness=LaneArray(size),
        scales=LaneArray(size),
        rates=LaneArray(size),
        repulsion=new_repulsion(settings.restarts, size, n),
    )


@kernel
def _search(
    system: CountedSystem, settings: Settings, archive: Archive, history: History, swarm: JadeState, rng: Stream
) -> None:
    for restart in range(1, settings.restarts + 1):
        radius = shortest_side(system) * (0.01 + 0.49 * (1 - restart / settings.restarts) ** 2)  # eq. 10-13
        end = restart_end(system, restart, settings.restarts)
        best = _minimise_with_jade(system, settings, archive, history, radius, end, swarm, rng)
        copy(swarm.points[best], swarm.trials[0])
        offer(system, archive, swarm.trials[0], swarm.squares[best], False)


@routine
def _minimise_with_jade(
    system: CountedSystem,
    settings: Settings,
    archive: Archive,
    history: History,
    radius: float,
    end: int,
    swarm: JadeState,
    rng: Stream,
) -> Whole:
    size = settings.population
    points = swarm.points
    fitness = swarm.fitness
    scatter(system, points, swarm.squares, rng)
    copy(swarm.squares, fitness)
    repel_all(archive, points, fitness, size, radius, settings.repulsion, swarm.repulsion)
    mean_scale = settings.initial_scale
    mean_rate = settings.initial_crossover_rate
    stored = size

    while remaining_until(system, end) > 0:
        count = min(size, remaining_until(system, end))
        _find_elite(fitness, swarm.elite)
        draw_scales(mean_scale, swarm.scales, count, rng)
        for i in range(count):
            swarm.rates[i] = draw_crossover_rate(mean_rate, rng)
        for i in range(count):
            _current_to_pbest(system, swarm, i, stored, rng)
        for i in range(count):
            swarm.trial_squares[i] = swarm.trial_fitness[i] = evaluate(system, swarm.trials[i])
        repel_all(archive, swarm.trials, swarm.trial_fitness, count, radius, settings.repulsion, swarm.repulsion)

        successes = sum_scale = sum_squared_scale = sum_rate = 0.0
        for i in range(count):
            is_better = swarm.trial_fitness[i] < fitness[i]
            parent_slot = where(stored < 2 * size, stored, size + below(rng, size))  # a random one, once all are full
            copy_if(is_better, points[i], points[parent_slot])
            stored = min(stored + is_better, 2 * size)
            copy_if(is_better, swarm.trials[i], points[i])
            put_if(is_better, swarm.squares, i, swarm.trial_squares[i])
            put_if(is_better, fitness, i, swarm.trial_fitness[i])
            scale = where(is_better, swarm.scales[i], 0.0)
            successes += is_better
            sum_scale += scale
            sum_squared_scale += scale * scale
            sum_rate += where(is_better, swarm.rates[i], 0.0)
        mean_scale += where(successes > 0, settings.learning_rate * (sum_squared_scale / sum_scale - mean_scale), 0.0)
        mean_rate += where(successes > 0, settings.learning_rate * (sum_rate / successes - mean_rate), 0.0)
        if is_due(system, history):
            checkpoint(system, history, points, size)
    return argmin(fitness)


@inline
def _find_elite(fitness: Reals, elite: Wholes) -> None:
    """Fills `elite` with the indices of the best members, by repeated selection, since it is small."""
    previous = -1
    floor = -1.0  # its fitness
    for k in range(len(elite)):
        best = 0
        least = np.inf
        for i in range(len(fitness)):
            is_left = (fitness[i] > floor) | ((fitness[i] == floor) & (i > previous))
            is_best = is_left & (fitness[i] < least)
            best = where(is_best, i, best)
            least = where(is_best, fitness[i], least)
        elite[k] = best
        previous = best
        floor = least


@inline
def _current_to_pbest(system: CountedSystem, swarm: JadeState, i: int, stored: Whole, rng: Stream) -> None:
    points = swarm.points
    scale = swarm.scales[i]
    rate = swarm.rates[i]
    choice, forced = two_below(rng, len(swarm.elite), points.shape[1])
    best = swarm.elite[choice]
    toss = first_toss(rng)
    plus, minus = two_others(rng, len(swarm.fitness), i, stored)
    for j in range(points.shape[1]):
        own = points[i, j]
        mutant = own + scale * (points[best, j] - own + points[plus, j] - points[minus, j])
        is_crossed = is_heads(toss, rate) | (j == forced)
        toss = next_toss(toss)
        swarm.trials[i, j] = halfway_back(system, j, where(is_crossed, mutant, own), own)


ALGORITHM = Algorithm(
    summary="Restarts of JADE with dynamic erf repulsion",
    source="Liao et al. 2020",
    fidelity="as published",
    settings=Settings,
    search=archiving_in_lanes(_search, lambda settings: settings.restarts, _new_swarm),
    least_budget=lambda settings, n: 2 * settings.population * settings.restarts,
    version=3,
)
