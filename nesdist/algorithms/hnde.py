"""HNDE: crowding and species generations in turn, with a reserve of promising trials that supplies donors."""

from typing import Annotated, NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, new_places, offer_to_nearest
from nesdist.algorithms.operators.draws import Stream
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbourhoods import Neighbourhoods, neighbourhood, new_neighbourhoods
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    distance_of,
    least_key,
    member_of,
    nearest,
    nearest_in_run,
    new_neighbours,
    place,
    place_all,
    shrinking_neighbourhood,
)
from nesdist.algorithms.operators.niching import around, make_trial, new_members, rand_one, redraw, speciate
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, archive_by_size, archiving_population
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.5
    crossover_rate: Probability = 0.9
    first_neighbourhood: Members = 10
    last_neighbourhood: Members = 5
    species: Members = 5
    reserve: Annotated[int, 1, 30_000] = 400
    reserve_radius: Positive = 0.1
    archive: Count = 400
    archive_radius: BySize = 0
    threshold: BySize = 0


class State(NamedTuple):
    donors: niching.Members  # the members, then the reserve
    members: niching.Members  # the first part of those
    reserved: Ints  # its one entry is the size of the reserve
    donor_places: Neighbours
    member_places: Neighbours
    known: Neighbourhoods
    trials: niching.Members  # with the worst squares of each one's pool
    sizes: Ints  # of the species
    order: Ints  # room for indices of members
    scratch: Ints


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    donors = new_members(size + settings.reserve, n, 0)
    members = niching.Members(donors.points[:size], donors.squares[:size])
    sizes = np.full(max(size // settings.species, 1), settings.species)
    sizes[-1] += size - len(sizes) * settings.species  # the last species takes the rest
    state = State(
        donors=donors,
        members=members,
        reserved=np.zeros(1, np.int64),
        donor_places=new_neighbours(size + settings.reserve, n),
        member_places=new_neighbours(size, n),
        known=new_neighbourhoods(min(size, max(settings.first_neighbourhood, settings.last_neighbourhood))),
        trials=new_members(size, n, 0),
        sizes=sizes,
        order=np.empty(size, np.int64),
        scratch=np.empty(size, np.int64),
    )
    scatter(system, members.points, members.squares, rng)
    archived = new_places(archive)
    is_crowding = True
    while remaining(system) > 0:
        if is_crowding:
            _crowding_generation(system, settings, state, rng)
        else:
            _species_generation(system, settings, state, rng)
        for i in range(size):
            if members.squares[i] < archive.tolerance:
                offer_to_nearest(system, archive, archived, members.points[i], members.squares[i])
                redraw(system, members, i, rng)
        checkpoint(system, history, members.points, size)
        is_crowding = not is_crowding


@routine
def _crowding_generation(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members = state.members
    trials = state.trials
    size = settings.population
    count = min(size, shrinking_neighbourhood(system, settings.first_neighbourhood, settings.last_neighbourhood))
    donors = size + state.reserved[0]
    made = min(size, remaining(system))
    place_all(state.member_places, members.points)
    place_all(state.donor_places, members.points)
    for i in range(made):
        pool = neighbourhood(state.known, state.member_places, i, state.donor_places, donors, count).members
        trials.squares[i] = _worst(state.donors.squares, pool)
        mutation = rand_one(state.donors.points, pool, settings.scale, rng)
        make_trial(system, mutation, members.points[i], settings.crossover_rate, trials.points[i], rng)
    for i in range(made):
        trial = trials.points[i]
        squares = evaluate(system, trial)
        rival = nearest(state.member_places, trial, size)
        if replace_if_better(members, rival, trial, squares):
            place(state.member_places, rival, trial)
        elif squares < trials.squares[i]:
            _offer_to_reserve(settings, state, trial, squares)


@routine
def _species_generation(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members = state.members
    speciate(members, state.sizes, state.member_places, state.order, state.scratch, state.trials)
    everyone = state.order
    for i in range(len(everyone)):
        everyone[i] = i
    seed = state.trials.points[0]
    trial = state.trials.points[1]
    start = 0
    for count in state.sizes:
        species = everyone[start : start + count]
        copy(members.points[start], seed)
        for i in range(start, start + min(count, remaining(system))):
            mutation = around(seed, members.points, species, settings.scale, rng)
            make_trial(system, mutation, members.points[i], settings.crossover_rate, trial, rng)
            squares = evaluate(system, trial)
            rival = nearest_in_run(state.member_places, trial, start, start + count)
            if replace_if_better(members, rival, trial, squares):
                place(state.member_places, rival, trial)
            elif squares < _worst(members.squares, species):
                _offer_to_reserve(settings, state, trial, squares)
        start += count


@inline
def _worst(squares: Floats, group: Ints) -> float:
    worst = 0.0
    for k in range(len(group)):
        own = squares[np.uint64(group[k])]
        worst = own if own > worst else worst
    return worst


@inline
def _offer_to_reserve(settings: Settings, state: State, x: Floats, squares: float) -> None:
    """Offers a trial to the reserve. It competes with its nearest entry if that is close or the reserve is full."""
    free_slot = settings.population + state.reserved[0]
    key = least_key(state.donor_places, x, settings.population, free_slot)
    rival = max(settings.population, member_of(key))
    if state.reserved[0] < settings.reserve and not distance_of(key) < settings.reserve_radius**2:
        rival = free_slot
        state.donors.squares[free_slot] = np.inf
        state.reserved[0] += 1
    if replace_if_better(state.donors, rival, x, squares):
        place(state.donor_places, rival, x)


ALGORITHM = Algorithm(
    summary="Hybrid niching differential evolution with two archives",
    source="Wang et al. 2022",
    fidelity="as published",
    settings=Settings,
    search=archiving_population(_search, archive_by_size),
    least_budget=lambda settings, n: 2 * settings.population,
    version=2,
)
