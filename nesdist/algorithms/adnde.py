"""ADNDE: adaptive DE that takes a crowding or a species step by how fast the population's distribution is moving."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, new_places, offer_to_nearest
from nesdist.algorithms.operators.differential import (
    Memory,
    draw_crossover_rate,
    draw_scale,
    learn_gradually,
    new_memory,
    note_outcome,
)
from nesdist.algorithms.operators.draws import Stream, below, normal, random_point, uniform
from nesdist.algorithms.operators.gaussian import divergence, fit, new_gaussian
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbourhoods import Neighbourhoods, neighbourhood, new_neighbourhoods
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    nearest,
    nearest_in_run,
    new_neighbours,
    place,
    place_all,
)
from nesdist.algorithms.operators.niching import (
    around,
    jitter,
    make_trial,
    new_members,
    rand_one,
    sort_members,
    speciate,
)
from nesdist.algorithms.operators.ordering import argmin, argsort
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, archive_by_size, archiving_population, check_order
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints

_LEAST_POOL = 5


class Settings(NamedTuple):
    population: Members = 100
    smallest_niche: Members = 4
    largest_niche: Members = 7
    learning_rate: Probability = 0.1
    initial_scale: Probability = 0.5
    initial_crossover_rate: Probability = 0.9
    deviation: Positive = 0.1  # of the points that pad a small species
    elite: Count = 40  # the members whose moments guide half of the redrawing
    archive: Count = 400
    archive_radius: BySize = 0
    threshold: BySize = 0


class State(NamedTuple):
    members: niching.Members  # with spare rows for padding
    neighbours: Neighbours
    archived: Neighbours
    known: Neighbourhoods
    trials: niching.Members
    scales: Floats  # F, for each trial
    rates: Floats  # CR
    memory: Memory
    sizes: Ints  # of the species, and then zeros
    order: Ints  # room for indices of members
    scratch: Ints
    elite: Floats  # their mean, and below it their deviation


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    state = State(
        members=new_members(size, n, _LEAST_POOL),
        neighbours=new_neighbours(size, n),
        archived=new_places(archive),
        known=new_neighbourhoods(min(settings.largest_niche, size)),
        trials=new_members(size, n, 0),
        scales=np.empty(size),
        rates=np.empty(size),
        memory=new_memory(1, settings.initial_crossover_rate),
        sizes=np.empty(size, np.int64),
        order=np.empty(size + _LEAST_POOL, np.int64),
        scratch=np.empty(size + _LEAST_POOL, np.int64),
        elite=np.empty((2, n)),
    )
    state.memory.scales[0] = settings.initial_scale
    scatter(system, state.members.points, state.members.squares, rng)

    before = new_gaussian(size, n)
    now = new_gaussian(size, n)
    earlier_move = 0.0
    generation = 1
    while remaining(system) > 0:
        before, now = now, before
        fit(now, state.members.points[:size])
        move = divergence(before, now)
        crowding_chance = move / (move + earlier_move) if move + earlier_move != 0 else 0.1
        if generation > 2 and not uniform(rng) >= crowding_chance:  # as when it is undefined
            _crowding_step(system, settings, state, rng)
            _reallocate_members(system, settings, archive, state, rng)
        else:
            _species_step(system, settings, state, rng)
            if generation > 2 or remaining(system) <= 0:
                _reallocate_species(system, settings, archive, state, rng)
        learn_gradually(state.memory, settings.learning_rate)
        checkpoint(system, history, state.members.points, size)
        earlier_move = move
        generation += 1


@inline
def _niche_size(settings: Settings, rng: Stream) -> int:
    return settings.smallest_niche + below(rng, settings.largest_niche - settings.smallest_niche + 1)


@routine
def _species_step(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members = state.members
    size = settings.population
    free = size
    for k in range(size):
        state.sizes[k] = min(_niche_size(settings, rng), free) if free else 0
        free -= state.sizes[k]
    speciate(members, state.sizes, state.neighbours, state.order[:size], state.scratch, state.trials)

    seed = state.trials.points[0]
    trial = state.trials.points[1]
    start = 0
    for count in state.sizes:
        if not count:
            break
        copy(members.points[start], seed)
        pool = state.order[: max(count, _LEAST_POOL)]  # the species, then spare rows for its padding
        for k in range(len(pool)):
            pool[k] = start + k if k < count else size + k

        for i in range(start, start + min(count, remaining(system))):
            for k in range(count, _LEAST_POOL):
                jitter(seed, settings.deviation, members.points[size + k], rng)
            scale = draw_scale(state.memory.scales[0], rng)
            rate = draw_crossover_rate(state.memory.rates[0], rng)
            make_trial(system, around(seed, members.points, pool, scale, rng), members.points[i], rate, trial, rng)
            rival = nearest_in_run(state.neighbours, trial, start, start + count)
            _compete(system, state, rival, trial, scale, rate)
        start += count


@routine
def _crowding_step(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members = state.members
    trials = state.trials.points
    size = settings.population
    made = min(size, remaining(system))
    most = min(settings.largest_niche, size)
    place_all(state.neighbours, members.points[:size])
    for i in range(made):
        count = min(_niche_size(settings, rng), size)
        state.scales[i] = draw_scale(state.memory.scales[0], rng)
        state.rates[i] = draw_crossover_rate(state.memory.rates[0], rng)
        pool = neighbourhood(state.known, state.neighbours, i, state.neighbours, size, most).members[:count]
        mutation = rand_one(members.points, pool, state.scales[i], rng)
        make_trial(system, mutation, members.points[i], state.rates[i], trials[i], rng)

    for i in range(made):
        rival = nearest(state.neighbours, trials[i], size)
        _compete(system, state, rival, trials[i], state.scales[i], state.rates[i])


@inline
def _compete(system: CountedSystem, state: State, rival: int, trial: Floats, scale: float, rate: float) -> None:
    if replace_if_better(state.members, rival, trial, evaluate(system, trial)):
        place(state.neighbours, rival, trial)
        note_outcome(state.memory, True, scale, rate)


@routine
def _reallocate_species(system: CountedSystem, settings: Settings, archive: Archive, state: State, rng: Stream) -> None:
    """Archives the best member of each species if it is a root, and then redraws that species."""
    members = state.members
    if not _measure_elite_if_needed(settings, archive, state):
        return
    start = 0
    for count in state.sizes:
        if not count:
            break
        best = start + argmin(members.squares[start : start + count])
        if members.squares[best] < archive.tolerance:
            offer_to_nearest(system, archive, state.archived, members.points[best], members.squares[best])
            for k in range(count):
                _reallocate(system, state, start + k, k, rng)
        start += count


@routine
def _reallocate_members(system: CountedSystem, settings: Settings, archive: Archive, state: State, rng: Stream) -> None:
    members = state.members
    if _measure_elite_if_needed(settings, archive, state):
        for i in range(settings.population):
            if members.squares[i] < archive.tolerance:
                offer_to_nearest(system, archive, state.archived, members.points[i], members.squares[i])
                _reallocate(system, state, i, i, rng)
    sort_members(members, state.order[: settings.population], state.scratch, state.trials)


@routine
def _measure_elite_if_needed(settings: Settings, archive: Archive, state: State) -> bool:
    """Measures the distribution of the best members if some member is a root. Returns whether one is."""
    points, squares = state.members
    if not squares[argmin(squares)] < archive.tolerance:
        return False
    argsort(squares, state.order, state.scratch)
    count = min(settings.elite, settings.population)
    for j in range(points.shape[1]):
        mean = 0.0
        for k in range(count):
            mean += points[state.order[k], j] / count
        variance = 0.0
        for k in range(count):
            variance += (points[state.order[k], j] - mean) ** 2 / count
        state.elite[0, j] = mean
        state.elite[1, j] = np.sqrt(variance)
    return True


@inline
def _reallocate(system: CountedSystem, state: State, i: int, position: int, rng: Stream) -> None:
    """Redraws member i: uniformly at the first position, the third and so on, and like the elite at the others."""
    x = state.members.points[i]
    if position % 2 == 0:
        random_point(system, x, rng)
    else:
        for j in range(len(x)):
            x[j] = clip(state.elite[0, j] + state.elite[1, j] * normal(rng), system.lower[j], system.upper[j])
    state.members.squares[i] = evaluate(system, x)


ALGORITHM = Algorithm(
    summary="Adaptive dual niching differential evolution with resource reallocation",
    source="Li et al. 2023",
    fidelity="as published",
    settings=Settings,
    search=archiving_population(_search, archive_by_size),
    least_budget=lambda settings, n: 2 * settings.population,
    check=lambda settings: check_order(settings, "smallest_niche", "largest_niche"),
    version=2,
)
