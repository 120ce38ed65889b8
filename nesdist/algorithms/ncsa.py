"""NCSA: restarts of cuckoo search, with niches kept apart by fitness sharing."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, normal, two_others, uniform
from nesdist.algorithms.operators.neighbours import (
    INDEX,
    Neighbours,
    least_key,
    measure,
    new_neighbours,
    place_all,
)
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving
from nesdist.harness.contract import Algorithm, Count, Members, Probability
from nesdist.harness.jit import inline, kernel, routine
from nesdist.harness.system import (
    CountedSystem,
    clip,
    copy,
    evaluate,
    remaining_until,
    restart_end,
    shortest_side,
)

_MANTEGNA = 0.6965745025576967  # the scale of Mantegna's Lévy steps for the exponent 1.5


class Settings(NamedTuple):
    population: Members = 30
    restarts: Count = 10
    discovery_rate: Probability = 0.25
    niche_radius: Probability = 0.1


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    nests, squares, shared = np.empty((size + 1, n)), np.empty(size), np.empty(size)
    leaders, neighbours = np.empty(size, np.int64), new_neighbours(size, n)
    radius = settings.niche_radius * shortest_side(system)
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        scatter(system, nests, squares, rng)
        while remaining_until(system, end) > 0:
            _form_niches(nests, squares, shared, leaders, radius, neighbours)
            _fly(system, nests, squares, leaders, end, rng)
            _abandon(system, settings, nests, squares, end, rng)
        for i in range(size):
            offer(system, archive, nests[i], squares[i], True)


@routine
def _form_niches(
    nests: Floats, squares: Floats, shared: Floats, leaders: Ints, radius: float, neighbours: Neighbours
) -> None:
    """Crowded nests count as worse. Each nest follows the nearest that is better by that shared measure."""
    place_all(neighbours, nests)
    distances, size = neighbours.distances, len(squares)
    for i in range(size):
        measure(neighbours.columns, nests[i], distances)
        crowd = 0.0
        for k in range(size):
            crowd += max(0.0, 1 - distances[k] * (1 / radius**2))
        shared[i] = squares[i] * max(crowd, 1.0)
    for i in range(size):
        measure(neighbours.columns, nests[i], distances)
        for k in range(size):
            distances[k] = distances[k] if shared[k] < shared[i] else np.inf
        leaders[i] = least_key(distances) & INDEX


@routine
def _fly(system: CountedSystem, nests: Floats, squares: Floats, leaders: Ints, end: int, rng: Stream) -> None:
    """Lévy flights from each nest's leader, on the scale of the distance between the two."""
    egg = nests[len(squares)]
    for i in range(min(len(squares), remaining_until(system, end))):
        levy = _MANTEGNA * normal(rng) / np.cbrt(normal(rng) ** 2 + 1e-300)
        for j in range(len(egg)):
            gap = nests[i, j] - nests[leaders[i], j]
            egg[j] = clip(nests[leaders[i], j] + 0.5 * levy * normal(rng) * gap, system.lower[j], system.upper[j])
        _keep_if_better(system, nests, squares, i)


@routine
def _abandon(system: CountedSystem, settings: Settings, nests: Floats, squares: Floats, end: int, rng: Stream) -> None:
    """Each nest is rebuilt by a random difference, except in the variables that its host discovers."""
    egg = nests[len(squares)]
    for i in range(min(len(squares), remaining_until(system, end))):
        plus, minus = two_others(rng, len(squares), i, len(squares))
        scale = uniform(rng)
        for j in range(len(egg)):
            shift = scale * (nests[plus, j] - nests[minus, j]) * (uniform(rng) > settings.discovery_rate)
            egg[j] = clip(nests[i, j] + shift, system.lower[j], system.upper[j])
        _keep_if_better(system, nests, squares, i)


@inline
def _keep_if_better(system: CountedSystem, nests: Floats, squares: Floats, i: int) -> None:
    value = evaluate(system, nests[len(squares)])
    if value < squares[i]:
        copy(nests[len(squares)], nests[i])
        squares[i] = value


ALGORITHM = Algorithm(
    summary="Restarts of niche cuckoo search",
    source="Zhang et al. 2019",
    fidelity="approximate",
    settings=Settings,
    search=archiving(_search, lambda settings: settings.restarts * settings.population),
    least_budget=lambda settings, n: 2 * settings.population * settings.restarts,
)
