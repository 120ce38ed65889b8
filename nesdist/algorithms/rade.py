"""RADE: adaptive neighbourhood differential evolution, with coth repulsion from an archive of roots."""

import math
from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.differential import (
    Memory,
    learn,
    new_memory,
    note_outcome,
    one_difference_trial,
    recall,
)
from nesdist.algorithms.operators.draws import Stream, three_distinct
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbourhoods import (
    Neighbourhoods,
    moving_neighbourhood,
    new_neighbourhoods,
    note_move,
)
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    distances_to_block,
    nearest,
    new_neighbours,
    place,
    place_all,
    shrinking_neighbourhood,
)
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving_population, check_neighbourhoods, usual_archive
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.blocks import product_of_lanes
from nesdist.compiler.lanes.numbers import LANES, Real, where
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining
from nesdist.support.types import Flags, Floats, Ints

_FLOOR = 1e-10  # added to the sum of squares, so that an exact root is repelled too
_OUT_OF_REACH = 19.0  # tanh rounds to 1 from here on


class Settings(NamedTuple):
    population: Members = 100
    memory: Count = 200
    initial_crossover_rate: Probability = 0.9  # ours, after the same authors' DR-JADE
    repulsion: Positive = 10
    first_neighbourhood: Members = 10
    last_neighbourhood: Members = 5
    archive: Count = 100


class State(NamedTuple):
    points: Floats  # the members, then the trial
    squares: Floats
    fitness: Floats  # NaN until it is needed again after a change to the archive
    unoffered: Flags
    members: Neighbours
    known: Neighbourhoods
    roots: Neighbours


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    state = State(
        points=np.empty((size + 1, n)),
        squares=np.empty(size),
        fitness=np.full(size, np.nan),
        unoffered=np.full(size, True),
        members=new_neighbours(size, n),
        known=new_neighbourhoods(max(settings.first_neighbourhood, settings.last_neighbourhood) + 1),
        roots=new_neighbours(settings.archive, n),
    )
    memory = new_memory(settings.memory, settings.initial_crossover_rate)
    scatter(system, state.points, state.squares, rng)
    place_all(state.members, state.points[:size])
    while remaining(system) > 0:
        _generation(system, settings, archive, state, memory, rng)
        _offer_members(system, archive, state)
        checkpoint(system, history, state.points, size)


@routine
def _generation(
    system: CountedSystem, settings: Settings, archive: Archive, state: State, memory: Memory, rng: Stream
) -> None:
    points = state.points
    size = settings.population
    trial = state.points[size]
    count = shrinking_neighbourhood(system, settings.first_neighbourhood, settings.last_neighbourhood)
    for i in range(min(size, remaining(system))):
        scale, rate = recall(memory, rng)
        near = moving_neighbourhood(state.known, state.members, i, size, count + 1).members
        a, b, c = _three_others(near, i, rng)
        base = i if len(trial) <= 10 else a
        one_difference_trial(system, points, (i, base, b, c), scale, rate, trial, rng)
        squares = evaluate(system, trial)
        rival = nearest(state.members, trial, size)
        if math.isnan(state.fitness[rival]):
            state.fitness[rival] = _fitness(state.roots, archive.size[0], points[rival], state.squares[rival], settings)
        if squares + _FLOOR > state.fitness[rival]:
            continue  # repulsion could only make it worse
        fitness = _fitness(state.roots, archive.size[0], trial, squares, settings)
        if fitness <= state.fitness[rival]:
            copy(trial, points[rival])
            place(state.members, rival, trial)
            note_move(state.known, state.members, i, size, count + 1, rival, trial)
            state.squares[rival] = squares
            state.fitness[rival] = fitness
            state.unoffered[rival] = True
            note_outcome(memory, True, scale, rate)
    learn(memory)


@inline
def _three_others(near: Ints, i: int, rng: Stream) -> tuple[int, int, int]:
    """Draws three neighbours other than member i. The first of `near` is that member, or a copy that stands in."""
    a, b, c = three_distinct(rng, len(near) - 1)
    others = near[1:]
    return (
        where(others[a] == i, near[0], others[a]),
        where(others[b] == i, near[0], others[b]),
        where(others[c] == i, near[0], others[c]),
    )


@routine
def _offer_members(system: CountedSystem, archive: Archive, state: State) -> None:
    has_changed = False
    for i in range(len(state.squares)):
        if state.unoffered[i] and state.squares[i] < archive.tolerance:
            slot = offer(system, archive, state.points[i], state.squares[i], True)
            if slot >= 0:
                place(state.roots, slot, state.points[i])
                has_changed = True
        state.unoffered[i] = False
    if has_changed:
        for i in range(len(state.fitness)):
            state.fitness[i] = np.nan


@routine
def _fitness(roots: Neighbours, count: int, x: Floats, squares: float, settings: Settings) -> float:
    product = 1.0
    for first in range(0, count, LANES):
        product *= _tanh(settings.repulsion * math.sqrt(distances_to_block(roots, first, x)))
    return (squares + _FLOOR) / product_of_lanes(product)


@inline
def _tanh(z: Real) -> Real:
    """Computes tanh as -u / (2 + u), where u = expm1(-2 z) comes from a short series by doubling its argument."""
    y = min(_OUT_OF_REACH, z) * (-2 / 64)
    u = y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(6):
        u *= u + 2
    return abs(u) / (2 + u)


ALGORITHM = Algorithm(
    summary="Repulsion-based adaptive differential evolution",
    source="Gong et al. 2020",
    fidelity="as published",
    settings=Settings,
    search=archiving_population(_search, lambda system, settings: usual_archive(system, settings.archive)),
    least_budget=lambda settings, n: 2 * settings.population,
    check=check_neighbourhoods,
    version=2,
)
