"""NCSA: restarts of cuckoo search, with niches kept apart by fitness sharing."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer, squared_distance
from nesdist.algorithms.operators.draws import Stream, normal, two_others, uniform
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, Wholes, put_if
from nesdist.compiler.lanes.numbers import power, where
from nesdist.harness.contract import Algorithm, Count, Members, Probability
from nesdist.harness.system import CountedSystem, clip, copy_if, evaluate, remaining_until, restart_end, shortest_side

_MANTEGNA = 0.6965745025576967  # the scale of Mantegna's Lévy steps for the exponent 1.5


class Settings(NamedTuple):
    population: Members = 30
    restarts: Count = 10
    discovery_rate: Probability = 0.25
    niche_radius: Probability = 0.1


class Nests(NamedTuple):
    points: Reals
    squares: Reals
    shared: Reals  # the squares, times how crowded the nest is
    leaders: Wholes
    distances: Reals  # squared, to each nest's leader
    egg: Reals


def _new_nests(settings: Settings, n: int) -> Nests:
    size = settings.population
    return Nests(
        points=LaneArray(size, n),
        squares=LaneArray(size),
        shared=LaneArray(size),
        leaders=LaneArray(size, fill=0),
        distances=LaneArray(size),
        egg=LaneArray(n),
    )


@kernel
def _search(
    system: CountedSystem, settings: Settings, archive: Archive, history: History, nests: Nests, rng: Stream
) -> None:
    radius = settings.niche_radius * shortest_side(system)
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        scatter(system, nests.points, nests.squares, rng)
        while remaining_until(system, end) > 0:
            _form_niches(nests, radius)
            _fly(system, nests, end, rng)
            _abandon(system, settings, nests, end, rng)
            checkpoint(system, history, nests.points, settings.population)
        for i in range(settings.population):
            offer(system, archive, nests.points[i], nests.squares[i], True)


@routine
def _form_niches(nests: Nests, radius: float) -> None:
    """Gives each nest a leader: the nearest that is better once crowded nests are counted as worse."""
    points, squares, shared, leaders, distances, _ = nests
    for i in range(len(squares)):
        crowd = 1.0
        for k in range(i):
            share = max(0.0, 1 - squared_distance(points[i], points[k]) * (1 / radius**2))
            crowd += share
            shared[k] += share
        shared[i] = crowd
    for i in range(len(squares)):
        shared[i] *= squares[i]
        own = shared[i]
        leader = 0
        least = np.inf
        for k in range(i):
            distance = squared_distance(points[i], points[k])
            follows = (shared[k] < own) & (distance < least)
            leads = (own < shared[k]) & (distance < distances[k])
            leader = where(follows, k, leader)
            least = where(follows, distance, least)
            put_if(leads, leaders, k, i)
            put_if(leads, distances, k, distance)
        leaders[i] = leader
        distances[i] = least


@routine
def _fly(system: CountedSystem, nests: Nests, end: int, rng: Stream) -> None:
    """Tries a Lévy flight from each nest's leader, on the scale of the distance between the two."""
    for i in range(min(len(nests.squares), remaining_until(system, end))):
        levy = _MANTEGNA * normal(rng) * power(abs(normal(rng)) + 1e-150, -2 / 3)
        own = nests.points[i]
        leader = nests.points[nests.leaders[i]]
        for j in range(len(own)):
            flight = 0.5 * levy * normal(rng) * (own[j] - leader[j])
            nests.egg[j] = clip(leader[j] + flight, system.lower[j], system.upper[j])
        _keep_if_better(system, nests, i)


@routine
def _abandon(system: CountedSystem, settings: Settings, nests: Nests, end: int, rng: Stream) -> None:
    """Rebuilds each nest by a random difference, except in the variables that its host discovers."""
    points = nests.points
    size = len(nests.squares)
    for i in range(min(size, remaining_until(system, end))):
        plus, minus = two_others(rng, size, i, size)
        scale = uniform(rng)
        for j in range(len(nests.egg)):
            shift = where(uniform(rng) > settings.discovery_rate, scale * (points[plus, j] - points[minus, j]), 0.0)
            nests.egg[j] = clip(points[i, j] + shift, system.lower[j], system.upper[j])
        _keep_if_better(system, nests, i)


@inline
def _keep_if_better(system: CountedSystem, nests: Nests, i: int) -> None:
    value = evaluate(system, nests.egg)
    copy_if(value < nests.squares[i], nests.egg, nests.points[i])
    nests.squares[i] = min(nests.squares[i], value)


ALGORITHM = Algorithm(
    summary="Restarts of niche cuckoo search",
    source="Zhang et al. 2019",
    fidelity="approximate",
    settings=Settings,
    search=archiving_in_lanes(_search, lambda settings: settings.restarts * settings.population, _new_nests),
    least_budget=lambda settings, n: 2 * settings.population * settings.restarts,
    version=3,
)
