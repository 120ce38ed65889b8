"""DDE/R: DE within groups around the members that are good and far from any better one. A root restarts its group."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, squared_distance, store_if
from nesdist.algorithms.operators.draws import Stream
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbourhoods import (
    Neighbourhoods,
    neighbourhood,
    new_neighbourhoods,
    note_move_of_asker,
)
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    end_at,
    nearest,
    new_neighbours,
    place,
    place_all,
    place_group,
)
from nesdist.algorithms.operators.niching import Mutation, around, jitter, make_trial, new_members, rand_one, reorder
from nesdist.algorithms.operators.ordering import argsort
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, archive_by_size, archiving_population
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints

_LEAST_GROUP = 5
_LARGE_GROUP = 20  # in a larger one, donors come from a member's neighbourhood
_MOST_ARCHIVED = 100_000


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.5
    crossover_rate: Probability = 0.9
    period: Count = 100  # generations between two decompositions
    deviation: Positive = 0.1  # of the points that fill a small group
    threshold: BySize = 0


class State(NamedTuple):
    members: niching.Members  # group by group, each with room for at least five
    spare: niching.Members
    seeds: Floats  # as they were at the last decomposition
    starts: Ints  # of each group
    sizes: Ints
    current: Neighbours
    snapshot: Neighbours  # of a large group, at the start of its generation
    known: Neighbourhoods  # in that snapshot
    gaps: Floats  # from each member to the nearest better one
    indices: Ints  # three rows of room
    trial: Floats


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    room = _LEAST_GROUP * size
    state = State(
        members=new_members(room, n, 0),
        spare=new_members(room, n, 0),
        seeds=np.empty((size, n)),
        starts=np.zeros(size + 1, np.int64),
        sizes=np.full(size, size),
        current=new_neighbours(max(size, _LEAST_GROUP), n),
        snapshot=new_neighbours(size, n),
        known=new_neighbourhoods(size),
        gaps=np.empty(size),
        indices=np.empty((3, room), np.int64),
        trial=np.empty(n),
    )
    scatter(system, state.members.points, state.members.squares[:size], rng)
    groups = 1
    generation = 0
    while remaining(system) > 0:
        if generation % settings.period == 0:
            held = state.starts[groups - 1] + state.sizes[groups - 1]
            groups = _decompose(state, size, held)
        _generation(system, settings, archive, state, groups, rng)
        checkpoint(system, history, state.members.points, state.starts[groups - 1] + state.sizes[groups - 1])
        generation += 1


@routine
def _generation(
    system: CountedSystem, settings: Settings, archive: Archive, state: State, groups: int, rng: Stream
) -> None:
    for group in range(groups):
        _evolve_group(system, settings, archive, state, group, rng)


@routine
def _decompose(state: State, size: int, held: int) -> int:
    """Keeps the best `size` of the members that are held, each in the group of its nearest seed.

    Returns the number of groups.
    """
    order = state.indices[0]
    argsort(state.members.squares[:held], order, state.indices[1])
    reorder(state.members, order[:size], state.spare)
    ranked = state.spare  # where that has left a copy

    seeds = order[: _choose_seeds(ranked, state.gaps, order)]
    own_seed = state.indices[1]
    place_group(state.current, ranked.points, seeds)
    end_at(state.current, len(seeds))
    for i in range(size):
        own_seed[i] = seeds[nearest(state.current, ranked.points[i], len(seeds))]

    for group in range(len(seeds)):
        copy(ranked.points[seeds[group]], state.seeds[group])
        start = state.starts[group]
        count = 0
        for i in range(size):
            if own_seed[i] == seeds[group]:
                copy(ranked.points[i], state.members.points[start + count])
                state.members.squares[start + count] = ranked.squares[i]
                count += 1
        state.sizes[group] = count
        state.starts[group + 1] = start + max(count, _LEAST_GROUP)
    return len(seeds)


@inline
def _choose_seeds(ranked: niching.Members, gaps: Floats, seeds: Ints) -> int:
    """Picks as seeds the members that are better than the mean and far from any better one. Returns how many."""
    size = len(gaps)
    widest = 0.1
    total_gap = 0.0
    total_squares = ranked.squares[0]
    for i in range(1, size):
        least = np.inf
        for better in range(i):
            least = min(least, squared_distance(ranked.points[i], ranked.points[better]))
        gaps[i] = np.sqrt(least)
        widest = max(widest, gaps[i])
        total_gap += gaps[i]
        total_squares += ranked.squares[i]
    gaps[0] = 0.1 + widest

    good = total_squares / size
    far = (total_gap + gaps[0]) / size
    if good < 1e-6:
        good = 1e-5
    elif far < 0.01:
        far = 0.01

    seeds[0] = 0  # the best member, if no other qualifies
    count = 0
    for i in range(size):
        if ranked.squares[i] < good and gaps[i] > far:
            seeds[count] = i
            count += 1
    return max(count, 1)


@inline
def _evolve_group(
    system: CountedSystem, settings: Settings, archive: Archive, state: State, group: int, rng: Stream
) -> None:
    start = state.starts[group]
    stop = state.starts[group + 1]
    size = stop - start
    members = niching.Members(state.members.points[start:stop], state.members.squares[start:stop])
    points = members.points
    seed = state.seeds[group]
    trial = state.trial

    for i in range(state.sizes[group], size):  # fills a small group
        jitter(seed, settings.deviation, points[i], rng)
        for j in range(len(trial)):
            points[i, j] = clip(points[i, j], system.lower[j], system.upper[j])
        members.squares[i] = evaluate(system, points[i])
    state.sizes[group] = size
    place_all(state.current, points)
    end_at(state.current, size)
    if size > _LARGE_GROUP:
        _take_snapshot(state, members)
    everyone = state.indices[0][:size]
    for i in range(size):
        everyone[i] = i

    for i in range(min(size, remaining(system))):
        if size <= _LARGE_GROUP:
            mutation = rand_one(points, everyone, settings.scale, rng)
        else:
            mutation = _mutation_in_large_group(state, seed, i, size, settings.scale, rng)
        make_trial(system, mutation, points[i], settings.crossover_rate, trial, rng)

        squares = evaluate(system, trial)
        rival = nearest(state.current, trial, size)
        if replace_if_better(members, rival, trial, squares):
            place(state.current, rival, trial)
            note_move_of_asker(state.known, i, rival)
        if squares < archive.tolerance:
            if archive.size[0] < len(archive.points):
                store_if(True, system, archive, archive.size[0], trial, archive.originals[0], squares)
            scatter(system, points, members.squares, rng)
            place_all(state.current, points)
            note_move_of_asker(state.known, i, i + 1)


@inline
def _take_snapshot(state: State, members: niching.Members) -> None:
    """Copies a large group at the start of its generation, which fixes its donors and its members' ranks."""
    size = len(members.squares)
    order = state.indices[0]
    ranks = state.indices[1]
    place_all(state.snapshot, members.points)
    end_at(state.snapshot, size)
    argsort(members.squares, order, state.indices[2])
    for i in range(size):
        copy(members.points[i], state.spare.points[i])
        ranks[order[i]] = i


@inline
def _mutation_in_large_group(state: State, seed: Floats, i: int, size: int, scale: float, rng: Stream) -> Mutation:
    """Draws a mutation from the half of the group nearest to member i. The seed is the base of a good member."""
    ranks = state.indices[1]
    half = size // 2
    pool = neighbourhood(state.known, state.current, i, state.snapshot, size, size - half).members
    if ranks[i] < half:
        return around(seed, state.spare.points, pool[:half], scale, rng)
    return rand_one(state.spare.points, pool, scale, rng)


def _new_archive(system: CountedSystem, settings: Settings) -> Archive:
    return archive_by_size(system, settings, min(system.budget // _LEAST_GROUP, _MOST_ARCHIVED))


ALGORITHM = Algorithm(
    summary="Decomposition-based differential evolution with reinitialisation",
    source='Liao et al. 2020, "DDE/R"',
    fidelity="as published",
    settings=Settings,
    search=archiving_population(_search, _new_archive, lambda settings: _LEAST_GROUP * settings.population),
    least_budget=lambda settings, n: 2 * settings.population,
    version=2,
)
