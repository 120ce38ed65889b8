"""FNODE: crowding DE with fuzzy neighbourhoods, which follows the directions in which members have improved."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.draws import Stream, uniform
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    gather_nearest,
    nearest,
    new_neighbours,
    place,
    place_all,
    shrinking_neighbourhood,
    sort_chosen,
)
from nesdist.algorithms.operators.niching import add_difference, cross, new_members, rand_one, repair
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import evolving
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.harness.contract import Algorithm, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.5
    crossover_rate: Probability = 0.9
    neighbourhood: Members = 11


class State(NamedTuple):
    members: niching.Members
    neighbours: Neighbours
    directions: Floats
    trials: Floats
    origins: Floats  # of each trial
    drift: Floats
    listed: Ints  # the nearest members, in order
    pool: Ints


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    members, neighbours = new_members(size, n, 0), new_neighbours(size, n)
    state = State(
        members,
        neighbours,
        np.zeros((size, n)),
        np.empty((size, n)),
        np.empty((size, n)),
        np.empty(n),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    scatter(system, members.points, members.squares, rng)
    place_all(neighbours, members.points)
    checkpoint(system, history, members.points, size)
    while remaining(system) > 0:
        count = min(size, remaining(system))
        reach = min(size, shrinking_neighbourhood(system, 2 * settings.neighbourhood, settings.neighbourhood))
        for i in range(count):
            _build_trial(system, settings, state, i, reach, rng)
        for i in range(count):
            _select(state, i, evaluate(system, state.trials[i]))
        checkpoint(system, history, members.points, size)


@routine
def _build_trial(system: CountedSystem, settings: Settings, state: State, i: int, reach: int, rng: Stream) -> None:
    points, trial, drift, listed, origin = state.members.points, state.trials[i], state.drift, state.listed, i
    gather_nearest(state.neighbours, i, points[i], len(points), reach)
    sort_chosen(state.neighbours, reach, listed)
    has_direction = True
    for j in range(len(trial)):
        total = 0.0
        for k in range(min(settings.neighbourhood, reach)):
            total += state.directions[listed[k], j]
        drift[j], trial[j] = total, points[i, j]
        has_direction &= state.directions[listed[0], j] != 0
    if has_direction:
        _add(trial, drift)
    else:
        kept = _keep_fuzzily(state, reach, rng)
        pool = state.pool[:kept] if kept >= 2 else listed[:reach]
        base = pool[0] if len(pool) == 2 else pool[2]
        if len(pool) >= 5:
            base = rand_one(points, pool, settings.scale, trial, rng)
        elif len(pool) >= 3:
            add_difference(points[base], points[pool[0]], points[pool[1]], settings.scale, trial)
        else:
            add_difference(points[base], points[pool[1]], points[base], 0.5, trial)
        _add(trial, drift)
        origin = base if 2 * cross(trial, points[i], settings.crossover_rate, rng) >= len(trial) else i
    copy(points[origin], state.origins[i])
    repair(trial, system.lower, system.upper, rng)


@inline
def _keep_fuzzily(state: State, reach: int, rng: Stream) -> int:
    """Each stays with probability 1 - r / R, for its distance r and that of the farthest."""
    distances, listed, kept = state.neighbours.distances, state.listed, 0
    farthest = distances[listed[reach - 1]]
    for k in range(reach):
        state.pool[kept] = listed[k]
        kept += distances[listed[k]] < farthest * (1 - uniform(rng)) ** 2
    return kept


@inline
def _add(x: Floats, step: Floats) -> None:
    for j in range(len(x)):
        x[j] += step[j]


@inline
def _select(state: State, i: int, squares: float) -> None:
    trial, members = state.trials[i], state.members
    rival = nearest(state.neighbours, trial)
    if squares < members.squares[rival]:
        for j in range(len(trial)):
            state.directions[rival, j] = (trial[j] - state.origins[i, j]) + (trial[j] - members.points[rival, j])
        replace_if_better(members, rival, trial, squares)
        place(state.neighbours, rival, trial)
    else:
        for j in range(len(trial)):
            state.directions[i, j] = 0.0


ALGORITHM = Algorithm(
    summary="Fuzzy neighbourhood differential evolution with orientation",
    source="He et al. 2019",
    fidelity="as published",
    settings=Settings,
    search=evolving(_search, lambda settings: settings.population),
    least_budget=lambda settings, n: 2 * settings.population,
)
