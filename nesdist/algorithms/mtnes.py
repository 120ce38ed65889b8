"""MTNES: two populations of neighbourhood DE that lend each other donors.

The published method solves two systems at once. With one, both populations work on it and share its budget.
"""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, offer_to_nearest
from nesdist.algorithms.operators.differential import draw_crossover_rate, draw_scale
from nesdist.algorithms.operators.draws import Stream, uniform
from nesdist.algorithms.operators.neighbours import (
    Neighbours,
    gather_nearest,
    nearest,
    new_neighbours,
    place,
)
from nesdist.algorithms.operators.niching import (
    around,
    cross,
    new_members,
    repair,
)
from nesdist.algorithms.operators.ordering import argmax
from nesdist.algorithms.operators.population import replace_if_better
from nesdist.algorithms.searches import BySize, archiving_by_size
from nesdist.compiler.jit import allocator, inline, kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Probability, Switch
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining
from nesdist.support.types import Flags, Floats, Ints


class Settings(NamedTuple):
    population: Members = 100
    neighbourhood: Members = 5
    transfer_rate: Probability = 0.5
    initial_scale: Probability = 0.5
    initial_crossover_rate: Probability = 0.9
    archive: Count = 400
    archive_radius: BySize = 0
    threshold: BySize = 0
    reallocate: Switch = False  # the paper's abstract has it, but its released code does not


class Task(NamedTuple):
    members: niching.Members  # in the unit cube
    places: Neighbours
    asked: Ints  # stands in for the reach of `places` when the other task asks
    is_new: Flags  # since it was last offered to the archive
    means: Floats  # of F and CR


class Room(NamedTuple):
    donors: Floats  # the nearest of both populations
    distances: Floats
    pool: Ints
    trial: Floats
    x: Floats  # in the system's own coordinates
    zeros: Floats
    ones: Floats


@allocator
def _new_task(settings: Settings, n: int) -> Task:
    size = settings.population
    return Task(
        members=new_members(size, n, 0),
        places=new_neighbours(size, n),
        asked=np.zeros(size, np.int64),
        is_new=np.full(size, True),
        means=np.array([settings.initial_scale, settings.initial_crossover_rate]),
    )


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    n = len(system.lower)
    count = min(settings.neighbourhood, settings.population)
    own = _new_task(settings, n)
    other = _new_task(settings, n)
    room = Room(
        donors=np.empty((count, n)),
        distances=np.empty(count),
        pool=np.arange(count),
        trial=np.empty(n),
        x=np.empty(n),
        zeros=np.zeros(n),
        ones=np.ones(n),
    )
    for task in (own, other):
        for i in range(settings.population):
            _restart(system, task, room, i, False, rng)
    while remaining(system) > 0:
        _generation(system, settings, own, other, room, rng)
        _offer_roots(system, settings, archive, own, room, rng)
        own, other = other, own
    _offer_roots(system, settings, archive, own, room, rng)


@inline
def _in_box(system: CountedSystem, unit: Floats, x: Floats) -> Floats:
    for j in range(len(x)):
        x[j] = min(system.lower[j] + unit[j] * (system.upper[j] - system.lower[j]), system.upper[j])
    return x


@routine
def _restart(system: CountedSystem, task: Task, room: Room, i: int, is_opposite: bool, rng: Stream) -> None:
    unit = task.members.points[i]
    for j in range(len(unit)):
        unit[j] = 1 - unit[j] if is_opposite else uniform(rng)
    task.members.squares[i] = evaluate(system, _in_box(system, unit, room.x))
    task.is_new[i] = True
    place(task.places, i, unit)


@routine
def _generation(system: CountedSystem, settings: Settings, task: Task, other: Task, room: Room, rng: Stream) -> None:
    members = task.members
    points = task.members.points
    trial = room.trial
    count = len(room.pool)
    successes = 0
    sum_scale = 0.0
    sum_rate = 0.0
    for i in range(min(settings.population, remaining(system))):
        scale = draw_scale(task.means[0], rng)
        rate = draw_crossover_rate(task.means[1], rng)
        gather_nearest(task.places, i, points[i], settings.population, count)
        near = task.places.chosen[:count]
        base = near[0]
        for k in range(count):
            if members.squares[near[k]] < members.squares[base]:
                base = near[k]
        if uniform(rng) < settings.transfer_rate:
            _borrow(task, other, room, i)
            around(points[base], room.donors, room.pool, scale, trial, rng)
        else:
            around(points[base], points, near, scale, trial, rng)
        cross(trial, points[i], rate, rng)
        repair(trial, room.zeros, room.ones, rng)
        rival = nearest(task.places, trial)
        squares = evaluate(system, _in_box(system, trial, room.x))
        if replace_if_better(members, rival, trial, squares):
            place(task.places, rival, trial)
            task.is_new[rival] = True
            successes += 1
            sum_scale += scale
            sum_rate += rate
    if successes:
        task.means[0] = sum_scale / successes
        task.means[1] = sum_rate / successes


@inline
def _borrow(task: Task, other: Task, room: Room, i: int) -> None:
    """The nearest to member i among both populations, given those among its own."""
    for k in range(len(room.pool)):
        copy(task.members.points[task.places.chosen[k]], room.donors[k])
        room.distances[k] = task.places.distances[task.places.chosen[k]]
    columns, distances, keys, chosen, _ = other.places
    theirs = Neighbours(columns, distances, keys, chosen, other.asked)
    gather_nearest(theirs, i, task.members.points[i], len(other.asked), len(room.pool))
    for k in range(len(room.pool)):
        farthest = argmax(room.distances)
        member = theirs.chosen[k]
        if theirs.distances[member] < room.distances[farthest]:
            copy(other.members.points[member], room.donors[farthest])
            room.distances[farthest] = theirs.distances[member]


@routine
def _offer_roots(
    system: CountedSystem, settings: Settings, archive: Archive, task: Task, room: Room, rng: Stream
) -> None:
    for i in range(settings.population):
        if task.is_new[i] and task.members.squares[i] < archive.tolerance:
            offer_to_nearest(system, archive, _in_box(system, task.members.points[i], room.x), task.members.squares[i])
            task.is_new[i] = False
            if settings.reallocate:
                _restart(system, task, room, i, uniform(rng) < settings.transfer_rate, rng)


ALGORITHM = Algorithm(
    summary="Evolutionary multitasking, here between two populations on one system",
    source="Li et al. 2024",
    fidelity="approximate",
    settings=Settings,
    search=archiving_by_size(_search, lambda settings, budget: settings.archive),
    least_budget=lambda settings, n: 4 * settings.population,
)
