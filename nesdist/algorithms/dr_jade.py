"""DR-JADE: restarts of JADE, repelled from known roots within a radius that shrinks."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.archive import Archive, offer, repelled
from nesdist.algorithms.operators.differential import crosses, draw_crossover_rate, draw_scale, halfway_back
from nesdist.algorithms.operators.draws import Stream, below, two_below, two_others
from nesdist.algorithms.operators.ordering import argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.jit import inline, kernel, routine
from nesdist.harness.system import (
    CountedSystem,
    copy,
    evaluate,
    remaining_until,
    restart_end,
    shortest_side,
)


class Settings(NamedTuple):
    population: Members = 10
    restarts: Count = 30
    elite: Count = 2
    learning_rate: Probability = 0.1
    initial_scale: Probability = 0.5
    initial_crossover_rate: Probability = 0.9  # the authors' code; their paper says 0.5
    repulsion: Positive = 0.1


class Swarm(NamedTuple):
    points: Floats  # the members, then the parents that they replaced
    squares: Floats
    fitness: Floats
    elite: np.ndarray
    trials: Floats
    trial_squares: Floats
    scales: Floats
    rates: Floats


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    swarm = Swarm(
        np.empty((2 * size, n)),
        np.empty(size),
        np.empty(size),
        np.empty(min(settings.elite, size), np.int64),
        np.empty((size, n)),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    for restart in range(1, settings.restarts + 1):
        radius = shortest_side(system) * (0.01 + 0.49 * (1 - restart / settings.restarts) ** 2)  # eq. 10-13
        end = restart_end(system, restart, settings.restarts)
        best = _minimise_with_jade(system, settings, archive, radius, end, swarm, rng)
        offer(system, archive, swarm.points[best], swarm.squares[best], False)


@routine
def _minimise_with_jade(
    system: CountedSystem, settings: Settings, archive: Archive, radius: float, end: int, swarm: Swarm, rng: Stream
) -> int:
    size, points, fitness = settings.population, swarm.points, swarm.fitness
    scatter(system, points, swarm.squares, rng)
    for i in range(size):
        fitness[i] = repelled(archive, points[i], swarm.squares[i], radius, settings.repulsion)
    mean_scale, mean_rate, stored = settings.initial_scale, settings.initial_crossover_rate, size

    while remaining_until(system, end) > 0:
        count = min(size, remaining_until(system, end))
        _find_elite(fitness, swarm.elite)
        for i in range(count):
            swarm.scales[i], swarm.rates[i] = draw_scale(mean_scale, rng), draw_crossover_rate(mean_rate, rng)
        for i in range(count):
            _current_to_pbest(system, swarm, i, stored, rng)
        for i in range(count):
            swarm.trial_squares[i] = evaluate(system, swarm.trials[i])

        successes, sum_scale, sum_squared_scale, sum_rate = 0, 0.0, 0.0, 0.0
        for i in range(count):
            if swarm.trial_squares[i] >= fitness[i]:
                continue  # repulsion could only make it worse
            value = repelled(archive, swarm.trials[i], swarm.trial_squares[i], radius, settings.repulsion)
            if value < fitness[i]:
                copy(points[i], points[stored if stored < 2 * size else size + below(rng, size)])
                stored = min(stored + 1, 2 * size)
                copy(swarm.trials[i], points[i])
                swarm.squares[i], fitness[i] = swarm.trial_squares[i], value
                successes += 1
                sum_scale += swarm.scales[i]
                sum_squared_scale += swarm.scales[i] ** 2
                sum_rate += swarm.rates[i]
        if successes:
            mean_scale += settings.learning_rate * (sum_squared_scale / sum_scale - mean_scale)
            mean_rate += settings.learning_rate * (sum_rate / successes - mean_rate)
    return argmin(fitness)


@inline
def _find_elite(fitness: Floats, elite: np.ndarray) -> None:
    """The indices of the best members, by repeated selection: the elite is small."""
    previous, floor = -1, -1.0
    for k in range(len(elite)):
        best, least = 0, np.inf
        for i in range(len(fitness)):
            value = fitness[i] if (fitness[i] > floor) | ((fitness[i] == floor) & (i > previous)) else np.inf
            best, least = (i, value) if value < least else (best, least)
        elite[k], previous, floor = best, best, least


@inline
def _current_to_pbest(system: CountedSystem, swarm: Swarm, i: int, stored: int, rng: Stream) -> None:
    points, scale, rate = swarm.points, swarm.scales[i], swarm.rates[i]
    choice, forced = two_below(rng, len(swarm.elite), points.shape[1])
    best = swarm.elite[choice]
    plus, minus = two_others(rng, len(swarm.fitness), i, stored)
    for j in range(points.shape[1]):
        own = points[i, j]
        mutant = own + scale * (points[best, j] - own + points[plus, j] - points[minus, j])
        swarm.trials[i, j] = halfway_back(system, j, mutant if crosses(j, forced, rate, rng) else own, own)


ALGORITHM = Algorithm(
    summary="Restarts of JADE with dynamic erf repulsion",
    source="Liao et al. 2020",
    fidelity="as published",
    settings=Settings,
    search=archiving(_search, lambda settings: settings.restarts),
    least_budget=lambda settings, n: 2 * settings.population * settings.restarts,
)
