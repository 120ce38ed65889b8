"""A-WeB: adaptive differential evolution on two objectives built from a randomly weighted location."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.differential import (
    Memory,
    learn,
    new_memory,
    note_success,
    one_difference_trial,
    recall,
)
from nesdist.algorithms.operators.draws import Stream, random_point, two_others, uniform
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.linear import dot
from nesdist.algorithms.operators.neighbours import Neighbours, nearest, new_neighbours, place, place_all
from nesdist.algorithms.operators.pareto import Contenders, dominates, move, new_contenders, survive
from nesdist.algorithms.searches import evolving
from nesdist.harness.contract import Algorithm, Count, Members
from nesdist.harness.jit import inline, kernel, routine
from nesdist.harness.system import CountedSystem, absolute_residuals, evaluate, remaining


class Settings(NamedTuple):
    population: Members = 100
    memory: Count = 100


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    contenders, memory, neighbours = new_contenders(size, n), new_memory(settings.memory, 0.5), new_neighbours(size, n)
    weights, total = np.empty(n), 0.0
    for j in range(n):
        weights[j] = 1 - uniform(rng)
        total += weights[j]
    for j in range(n):
        weights[j] /= total
    for i in range(size):
        random_point(system, contenders.points[i], rng)
        _score(system, contenders, i, weights)
    checkpoint(system, history, contenders.points, size)
    while remaining(system) > 0:
        _generation(system, contenders, size, weights, memory, neighbours, rng)
        checkpoint(system, history, contenders.points, size)


@inline
def _score(system: CountedSystem, contenders: Contenders, i: int, weights: Floats) -> None:
    evaluate(system, contenders.points[i])
    error, location = absolute_residuals(system)[0], dot(weights, contenders.points[i])
    contenders.first[i], contenders.second[i] = location + error, 1 - location + error


@routine
def _generation(
    system: CountedSystem,
    contenders: Contenders,
    size: int,
    weights: Floats,
    memory: Memory,
    neighbours: Neighbours,
    rng: Stream,
) -> None:
    place_all(neighbours, contenders.points)
    trial = size
    for i in range(min(size, remaining(system))):
        scale, rate = recall(memory, rng)
        plus, minus = two_others(rng, size, i, size)
        one_difference_trial(system, contenders.points, (i, i, plus, minus), scale, rate, contenders.points[trial], rng)
        _score(system, contenders, trial, weights)
        # The objectives add up to 1 + 2E, so their sums compare the errors E.
        if contenders.first[trial] + contenders.second[trial] <= contenders.first[i] + contenders.second[i]:
            note_success(memory, scale, rate)
        rival = nearest(neighbours, contenders.points[trial])
        if dominates(contenders, trial, rival):
            move(contenders, trial, rival)
            place(neighbours, rival, contenders.points[rival])
        elif not dominates(contenders, rival, trial):
            trial += 1
    learn(memory)
    if trial > size:
        survive(contenders, trial, size)


ALGORITHM = Algorithm(
    summary="Weighted bi-objective differential evolution",
    source="Gong et al. 2017",
    fidelity="as published",
    settings=Settings,
    search=evolving(_search, lambda settings: settings.population),
    least_budget=lambda settings, n: 2 * settings.population,
)
