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
    drift: Floats  # the sum of the directions in a neighbourhood
    listed: Ints  # the nearest members, in order
    pool: Ints


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    members = new_members(size, n, 0)
    state = State(
        members=members,
        neighbours=new_neighbours(size, n),
        directions=np.zeros((size, n)),
        trials=np.empty((size, n)),
        origins=np.empty((size, n)),
        drift=np.empty(n),
        listed=np.empty(size, np.int64),
        pool=np.empty(size, np.int64),
    )
    scatter(system, members.points, members.squares, rng)
    place_all(state.neighbours, members.points)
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
    """A member that has a direction follows the drift. Any other mutates within its fuzzy neighbourhood too."""
    points = state.members.points
    trial = state.trials[i]
    listed = state.listed
    gather_nearest(state.neighbours, i, points[i], len(points), reach)
    sort_chosen(state.neighbours, reach, listed)

    has_direction = True
    for j in range(len(trial)):
        total = 0.0
        for k in range(min(settings.neighbourhood, reach)):
            total += state.directions[listed[k], j]
        state.drift[j] = total
        has_direction &= state.directions[listed[0], j] != 0

    origin = i
    if has_direction:
        copy(points[i], trial)
        _add(trial, state.drift)
    else:
        kept = _keep_fuzzily(state, reach, rng)
        pool = state.pool[:kept] if kept >= 2 else listed[:reach]
        base = _mutate(points, pool, settings.scale, trial, rng)
        _add(trial, state.drift)
        from_mutant = cross(trial, points[i], settings.crossover_rate, rng)
        if 2 * from_mutant >= len(trial):
            origin = base
    copy(points[origin], state.origins[i])
    repair(trial, system.lower, system.upper, rng)


@inline
def _mutate(points: Floats, pool: Ints, scale: float, mutant: Floats, rng: Stream) -> int:
    """Returns the base. A small pool takes its nearest members, and a pool of two their midpoint."""
    if len(pool) >= 5:
        return rand_one(points, pool, scale, mutant, rng)
    if len(pool) >= 3:
        add_difference(points[pool[2]], points[pool[0]], points[pool[1]], scale, mutant)
        return pool[2]
    add_difference(points[pool[0]], points[pool[1]], points[pool[0]], 0.5, mutant)
    return pool[0]


@inline
def _keep_fuzzily(state: State, reach: int, rng: Stream) -> int:
    """Each stays with probability 1 - r / R, for its distance r and that of the farthest."""
    distances = state.neighbours.distances
    listed = state.listed
    kept = 0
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
    trial = state.trials[i]
    members = state.members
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
