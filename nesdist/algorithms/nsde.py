"""NSDE: differential evolution within species that form anew around the best members each generation."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.algorithms.operators.archive import squared_distance
from nesdist.algorithms.operators.differential import one_difference_trial
from nesdist.algorithms.operators.draws import Stream, three_distinct
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbours import (
    INDEX,
    Neighbours,
    least_key,
    measure,
    new_neighbours,
    place_all,
)
from nesdist.algorithms.operators.ordering import argsort
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import evolving
from nesdist.harness.contract import Algorithm, Members, Positive, Probability
from nesdist.harness.jit import kernel, routine
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.9
    crossover_rate: Probability = 0.1
    species: Members = 5


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    points, squares, neighbours = np.empty((size + 1, n)), np.empty(size), new_neighbours(size, n)
    order, species = np.empty(size, np.int64), np.empty(size, np.int64)
    scatter(system, points, squares, rng)
    checkpoint(system, history, points, size)
    while remaining(system) > 0:
        argsort(squares, order, species)
        place_all(neighbours, points)
        free = size
        for k in range(size):
            if neighbours.columns[0, order[k]] < np.inf:
                count = settings.species if free >= 2 * settings.species else free  # the last takes the rest
                _form_species(neighbours, points, order[k], species[:count])
                _evolve_species(system, settings, points, squares, species[:count], rng)
                free -= count
        checkpoint(system, history, points, size)


@routine
def _form_species(neighbours: Neighbours, points: Floats, seed: int, species: Ints) -> None:
    """The seed and its nearest free members. A member that is taken moves to infinity in `neighbours`."""
    measure(neighbours.columns, points[seed], neighbours.distances)
    for k in range(len(species)):
        species[k] = least_key(neighbours.distances) & INDEX if k else seed
        neighbours.distances[species[k]] = neighbours.columns[0, species[k]] = np.inf


@routine
def _evolve_species(
    system: CountedSystem, settings: Settings, points: Floats, squares: Floats, species: Ints, rng: Stream
) -> None:
    trial = points[settings.population]
    for k in range(min(len(species), remaining(system))):
        a, b, c = three_distinct(rng, len(species) - 1)
        members = (species[k], species[a + (a >= k)], species[b + (b >= k)], species[c + (c >= k)])
        one_difference_trial(system, points, members, settings.scale, settings.crossover_rate, trial, rng)
        value, rival, least = evaluate(system, trial), species[k], np.inf
        for other in range(len(species)):
            distance = squared_distance(trial, points[species[other]])
            rival, least = (species[other], distance) if distance < least else (rival, least)
        if value < squares[rival]:
            copy(trial, points[rival])
            squares[rival] = value


ALGORITHM = Algorithm(
    summary="Neighbourhood speciation differential evolution",
    source="Qu et al. 2012",
    fidelity="as published",
    settings=Settings,
    search=evolving(_search, lambda settings: settings.population),
    least_budget=lambda settings, n: 2 * settings.population,
)
