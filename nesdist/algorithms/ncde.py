"""NCDE: differential evolution with neighbourhood mutation and crowding replacement."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.differential import one_difference_trial
from nesdist.algorithms.operators.draws import Stream, three_distinct
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    choose_nearest,
    nearest,
    new_neighbours,
    place,
    place_all,
    shrinking_neighbourhood,
)
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import check_neighbourhoods, evolving
from nesdist.harness.contract import Algorithm, Members, Positive, Probability
from nesdist.harness.jit import kernel, routine
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.9
    crossover_rate: Probability = 0.1
    first_neighbourhood: Members = 10
    last_neighbourhood: Members = 5


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    points, squares, neighbours = np.empty((size + 1, n)), np.empty(size), new_neighbours(size, n)
    scatter(system, points, squares, rng)
    place_all(neighbours, points)
    checkpoint(system, history, points, size)
    while remaining(system) > 0:
        _generation(system, settings, points, squares, neighbours, rng)
        checkpoint(system, history, points, size)


@routine
def _generation(
    system: CountedSystem, settings: Settings, points: Floats, squares: Floats, neighbours: Neighbours, rng: Stream
) -> None:
    trial, chosen = points[settings.population], neighbours.chosen
    count = shrinking_neighbourhood(system, settings.first_neighbourhood, settings.last_neighbourhood)
    for i in range(min(settings.population, remaining(system))):
        choose_nearest(neighbours, i, points[i], count)
        a, b, c = three_distinct(rng, count)
        members = (i, chosen[a], chosen[b], chosen[c])
        one_difference_trial(system, points, members, settings.scale, settings.crossover_rate, trial, rng)
        value, rival = evaluate(system, trial), nearest(neighbours, trial)
        if value < squares[rival]:
            copy(trial, points[rival])
            place(neighbours, rival, trial)
            squares[rival] = value


ALGORITHM = Algorithm(
    summary="Neighbourhood crowding differential evolution",
    source="Qu et al. 2012",
    fidelity="as published",
    settings=Settings,
    search=evolving(_search, lambda settings: settings.population),
    least_budget=lambda settings, n: 2 * settings.population,
    check=check_neighbourhoods,
)
