"""ADNDE: adaptive DE that takes a crowding or a species step by how fast the population's distribution is moving."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, offer_to_nearest
from nesdist.algorithms.operators.differential import draw_crossover_rate, draw_scale
from nesdist.algorithms.operators.draws import Stream, below, normal, random_point, uniform
from nesdist.algorithms.operators.gaussian import divergence, fit, new_gaussian
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    gather_nearest,
    nearest,
    new_neighbours,
    place,
    place_all,
)
from nesdist.algorithms.operators.niching import (
    around,
    finish_trial,
    jitter,
    nearest_of,
    new_members,
    rand_one,
    sort_members,
    speciate,
)
from nesdist.algorithms.operators.ordering import argmin, argsort
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, archiving_by_size, check_order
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
    trials: niching.Members
    rates: Floats  # F and CR for each trial
    jade: Floats  # the means of F and CR; then over this step's successes 1, F, F^2 and CR
    sizes: Ints  # of the species
    ints: Ints
    moments: Floats  # the mean and the deviation of the elite


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    members, jade = new_members(size, n, _LEAST_POOL), np.zeros(6)
    jade[0], jade[1] = settings.initial_scale, settings.initial_crossover_rate
    state = State(
        members,
        new_neighbours(size, n),
        new_members(size, n, 0),
        np.empty((size, 2)),
        jade,
        np.empty(size, np.int64),
        np.empty((2, size + _LEAST_POOL), np.int64),
        np.empty((2, n)),
    )
    scatter(system, members.points, members.squares, rng)
    before, now, earlier_move, generation = new_gaussian(n), new_gaussian(n), 0.0, 1
    while remaining(system) > 0:
        before, now = now, before
        fit(now, members.points[:size])
        move = divergence(before, now)
        chance = move / (move + earlier_move) if move + earlier_move != 0 else 0.1
        if generation > 2 and not uniform(rng) >= chance:  # as when it is undefined
            _crowding_step(system, settings, state, rng)
            _reallocate_members(system, settings, archive, state, rng)
        else:
            _species_step(system, settings, state, rng)
            if generation > 2 or remaining(system) <= 0:
                _reallocate_species(system, settings, archive, state, rng)
        if jade[2]:
            jade[0] += settings.learning_rate * (jade[4] / jade[3] - jade[0])
            jade[1] += settings.learning_rate * (jade[5] / jade[2] - jade[1])
            jade[2] = jade[3] = jade[4] = jade[5] = 0.0
        earlier_move, generation = move, generation + 1


@inline
def _niche_size(settings: Settings, rng: Stream) -> int:
    return settings.smallest_niche + below(rng, settings.largest_niche - settings.smallest_niche + 1)


@inline
def _note_success(jade: Floats, scale: float, rate: float) -> None:
    jade[2], jade[3], jade[4], jade[5] = jade[2] + 1, jade[3] + scale, jade[4] + scale * scale, jade[5] + rate


@routine
def _species_step(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members, size, pool, start = state.members, settings.population, state.ints[0], 0
    for k in range(size):
        state.sizes[k] = min(_niche_size(settings, rng), size - start) if start < size else 0
        start += state.sizes[k]
    speciate(members, state.sizes, state.neighbours, pool[:size], state.ints[1], state.trials)
    seed, trial, start = state.trials.points[0], state.trials.points[1], 0
    for count in state.sizes:
        if not count:
            break
        copy(members.points[start], seed)
        for k in range(max(count, _LEAST_POOL)):
            pool[k] = start + k if k < count else size + k
        for i in range(start, start + min(count, remaining(system))):
            for k in range(count, _LEAST_POOL):
                jitter(seed, settings.deviation, members.points[size + k], rng)
            scale, rate = draw_scale(state.jade[0], rng), draw_crossover_rate(state.jade[1], rng)
            around(seed, members.points, pool[: max(count, _LEAST_POOL)], scale, trial, rng)
            finish_trial(system, trial, members.points[i], rate, rng)
            if replace_if_better(
                members, nearest_of(members.points, pool[:count], trial), trial, evaluate(system, trial)
            ):
                _note_success(state.jade, scale, rate)
        start += count


@routine
def _crowding_step(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    members, trials, size, made = (
        state.members,
        state.trials.points,
        settings.population,
        min(settings.population, remaining(system)),
    )
    place_all(state.neighbours, members.points)
    for i in range(made):
        count = min(_niche_size(settings, rng), size)
        state.rates[i, 0], state.rates[i, 1] = draw_scale(state.jade[0], rng), draw_crossover_rate(state.jade[1], rng)
        gather_nearest(state.neighbours, i, members.points[i], size, count)
        rand_one(members.points, state.neighbours.chosen[:count], state.rates[i, 0], trials[i], rng)
        finish_trial(system, trials[i], members.points[i], state.rates[i, 1], rng)
    for i in range(made):
        rival = nearest(state.neighbours, trials[i])
        if replace_if_better(members, rival, trials[i], evaluate(system, trials[i])):
            place(state.neighbours, rival, trials[i])
            _note_success(state.jade, state.rates[i, 0], state.rates[i, 1])


@routine
def _reallocate_species(system: CountedSystem, settings: Settings, archive: Archive, state: State, rng: Stream) -> None:
    members, start, has_moments = state.members, 0, False
    for count in state.sizes:
        if not count:
            break
        best = start + argmin(members.squares[start : start + count])
        if members.squares[best] < archive.tolerance:
            has_moments = has_moments or _measure_elite(settings, state)
            offer_to_nearest(system, archive, members.points[best], members.squares[best])
            for k in range(count):
                _reallocate(system, state, start + k, k, rng)
        start += count


@routine
def _reallocate_members(system: CountedSystem, settings: Settings, archive: Archive, state: State, rng: Stream) -> None:
    members, has_moments = state.members, False
    for i in range(settings.population):
        if members.squares[i] < archive.tolerance:
            has_moments = has_moments or _measure_elite(settings, state)
            offer_to_nearest(system, archive, members.points[i], members.squares[i])
            _reallocate(system, state, i, i, rng)
    sort_members(members, state.ints[0][: settings.population], state.ints[1], state.trials)


@routine
def _measure_elite(settings: Settings, state: State) -> bool:
    points, order, count = state.members.points, state.ints[0], min(settings.elite, settings.population)
    argsort(state.members.squares, order, state.ints[1])
    for j in range(points.shape[1]):
        mean = spread = 0.0
        for k in range(count):
            mean += points[order[k], j] / count
        for k in range(count):
            spread += (points[order[k], j] - mean) ** 2 / count
        state.moments[0, j], state.moments[1, j] = mean, np.sqrt(spread)
    return True


@routine
def _reallocate(system: CountedSystem, state: State, i: int, position: int, rng: Stream) -> None:
    """The first position, the third and so on are uniform; the others are like the elite."""
    x = state.members.points[i]
    if position % 2 == 0:
        random_point(system, x, rng)
    else:
        for j in range(len(x)):
            x[j] = clip(state.moments[0, j] + state.moments[1, j] * normal(rng), system.lower[j], system.upper[j])
    state.members.squares[i] = evaluate(system, x)


ALGORITHM = Algorithm(
    summary="Adaptive dual niching differential evolution with resource reallocation",
    source="Li et al. 2023",
    fidelity="as published",
    settings=Settings,
    search=archiving_by_size(_search, lambda settings, budget: settings.archive),
    least_budget=lambda settings, n: 2 * settings.population,
    check=lambda settings: check_order(settings, "smallest_niche", "largest_niche"),
)
