"""DDE/R: DE within groups around the members that are good and far from any better one. A root restarts its group."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, squared_distance, store_if
from nesdist.algorithms.operators.draws import Stream
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    gather_nearest,
    load,
    nearest_among,
    new_neighbours,
    place,
)
from nesdist.algorithms.operators.niching import (
    around,
    finish_trial,
    jitter,
    nearest_of,
    new_members,
    rand_one,
    reorder,
)
from nesdist.algorithms.operators.ordering import argsort
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, archiving_by_size
from nesdist.compiler.jit import kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints

_LEAST_GROUP, _LARGE_GROUP = 5, 20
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
    snapshot: Neighbours
    floats: Floats
    ints: Ints
    trial: Floats


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    room = _LEAST_GROUP * size
    state = State(
        new_members(room, n, 0),
        new_members(room, n, 0),
        np.empty((size, n)),
        np.zeros(size + 1, np.int64),
        np.full(size, size),
        new_neighbours(room, n),
        new_neighbours(room, n),
        np.empty(size),
        np.empty((3, room), np.int64),
        np.empty(n),
    )
    scatter(system, state.members.points, state.members.squares[:size], rng)
    groups, generation = 1, 0
    while remaining(system) > 0:
        if generation % settings.period == 0:
            groups = _decompose(state, size, state.starts[groups - 1] + state.sizes[groups - 1])
        for group in range(groups):
            _evolve_group(system, settings, archive, state, group, rng)
        generation += 1


@routine
def _decompose(state: State, size: int, held: int) -> int:
    """Returns the number of groups."""
    members, spare, gaps, order, labels = state.members, state.spare, state.floats, state.ints[0], state.ints[1]
    argsort(members.squares[:held], order, labels)
    reorder(members, order[:size], spare)  # which leaves a copy in `spare`
    widest, total_gap, total = 0.1, 0.0, spare.squares[0]
    for i in range(1, size):
        least = np.inf
        for better in range(i):
            least = min(least, squared_distance(spare.points[i], spare.points[better]))
        gaps[i] = np.sqrt(least)
        widest, total_gap, total = max(widest, gaps[i]), total_gap + gaps[i], total + spare.squares[i]
    gaps[0] = 0.1 + widest
    good, far = total / size, (total_gap + gaps[0]) / size
    if good < 1e-6:
        good = 1e-5
    elif far < 0.01:
        far = 0.01

    groups, heads = 0, order
    for i in range(size):
        heads[groups] = i
        groups += spare.squares[i] < good and gaps[i] > far
    if not groups:
        heads[0], groups = 0, 1
    for i in range(size):
        labels[i] = nearest_of(spare.points, heads[:groups], spare.points[i])
    for group in range(groups):
        start, count = state.starts[group], 0
        copy(spare.points[heads[group]], state.seeds[group])
        for i in range(size):
            if labels[i] == heads[group]:
                copy(spare.points[i], members.points[start + count])
                members.squares[start + count] = spare.squares[i]
                count += 1
        state.sizes[group], state.starts[group + 1] = count, start + max(count, _LEAST_GROUP)
    return groups


@routine
def _evolve_group(
    system: CountedSystem, settings: Settings, archive: Archive, state: State, group: int, rng: Stream
) -> None:
    start, stop, seed, trial = state.starts[group], state.starts[group + 1], state.seeds[group], state.trial
    members, size = niching.Members(state.members.points[start:stop], state.members.squares[start:stop]), stop - start
    points, frozen, everyone, ranks = members.points, state.spare.points, state.ints[0], state.ints[1]
    for i in range(state.sizes[group], size):
        jitter(seed, settings.deviation, points[i], rng)
        for j in range(len(trial)):
            points[i, j] = clip(points[i, j], system.lower[j], system.upper[j])
        members.squares[i] = evaluate(system, points[i])
    state.sizes[group] = size
    load(state.current, points, size)
    if size > _LARGE_GROUP:
        load(state.snapshot, points, size)
        argsort(members.squares, everyone, state.ints[2])
        for i in range(size):
            copy(points[i], frozen[i])
            ranks[everyone[i]] = i
    for i in range(size):
        everyone[i] = i

    for i in range(min(size, remaining(system))):
        if size <= _LARGE_GROUP:
            rand_one(points, everyone[:size], settings.scale, trial, rng)
        else:
            is_marked = ranks[i] < size // 2
            count = size // 2 if is_marked else size - size // 2
            gather_nearest(state.snapshot, start + i, points[i], size, count)
            if is_marked:
                around(seed, frozen, state.snapshot.chosen[:count], settings.scale, trial, rng)
            else:
                rand_one(frozen, state.snapshot.chosen[:count], settings.scale, trial, rng)
        finish_trial(system, trial, points[i], settings.crossover_rate, rng)
        squares, rival = evaluate(system, trial), nearest_among(state.current, trial, size)
        if replace_if_better(members, rival, trial, squares):
            place(state.current, rival, trial)
        if squares < archive.tolerance:
            if archive.size[0] < len(archive.points):
                store_if(True, system, archive, archive.size[0], trial, archive.originals[0], squares)
            scatter(system, points, members.squares, rng)
            load(state.current, points, size)


ALGORITHM = Algorithm(
    summary="Decomposition-based differential evolution with reinitialisation",
    source='Liao et al. 2020, "DDE/R"',
    fidelity="as published",
    settings=Settings,
    search=archiving_by_size(_search, lambda settings, budget: min(budget // _LEAST_GROUP, _MOST_ARCHIVED)),
    least_budget=lambda settings, n: 2 * settings.population,
)
