"""MTNES: two populations of neighbourhood DE that lend each other donors.

The published method solves two systems at once. With one, both populations work on it and share its budget.
"""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import Archive, new_places, offer_to_nearest
from nesdist.algorithms.operators.differential import draw_crossover_rate, draw_scale
from nesdist.algorithms.operators.draws import Stream, uniform
from nesdist.algorithms.operators.history import History, checkpoint, is_due
from nesdist.algorithms.operators.neighbourhoods import (
    Neighbourhood,
    Neighbourhoods,
    moving_neighbourhood,
    neighbourhood,
    new_neighbourhoods,
    note_move,
    note_move_of_asker,
)
from nesdist.algorithms.operators.neighbours import Neighbours, nearest, new_neighbours, place
from nesdist.algorithms.operators.niching import around, cross, repair
from nesdist.algorithms.operators.population import replace_if_better
from nesdist.algorithms.searches import BySize, archive_by_size, archiving_population
from nesdist.compiler.jit import allocator, inline, kernel, routine
from nesdist.compiler.lanes.numbers import where
from nesdist.harness.contract import Algorithm, Count, Members, Probability, Switch
from nesdist.harness.system import CountedSystem, evaluate, remaining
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
    first_row: int  # of its members among all the points
    places: Neighbours
    is_new: Flags  # since it was last offered to the archive
    means: Floats  # of F and CR


class Room(NamedTuple):
    points: Floats  # of both populations
    archived: Neighbours
    own_known: Neighbourhoods
    other_known: Neighbourhoods
    pool: Ints  # rows of `points`
    trial: Floats
    x: Floats  # in the system's own coordinates
    zeros: Floats
    ones: Floats


@allocator
def _new_task(settings: Settings, points: Floats, first_row: int) -> Task:
    size = settings.population
    return Task(
        members=niching.Members(points[first_row : first_row + size], np.empty(size)),
        first_row=first_row,
        places=new_neighbours(size, points.shape[1]),
        is_new=np.full(size, True),
        means=np.array([settings.initial_scale, settings.initial_crossover_rate]),
    )


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, history: History, rng: Stream) -> None:
    n = len(system.lower)
    count = min(settings.neighbourhood, settings.population)
    room = Room(
        points=np.empty((2 * settings.population, n)),
        archived=new_places(archive),
        own_known=new_neighbourhoods(count),
        other_known=new_neighbourhoods(count),
        pool=np.empty(count, np.int64),
        trial=np.empty(n),
        x=np.empty(n),
        zeros=np.zeros(n),
        ones=np.ones(n),
    )
    own = _new_task(settings, room.points, 0)
    other = _new_task(settings, room.points, settings.population)
    for task in (own, other):
        for i in range(settings.population):
            _restart(system, task, room, i, False, rng)
    while remaining(system) > 0:
        _generation(system, settings, own, other, room, rng)
        _offer_roots(system, settings, archive, own, room, rng)
        if is_due(system, history):
            points = np.empty_like(room.points)
            _put_in_box(system, room.points, points)
            checkpoint(system, history, points, len(points))
        own, other = other, own
    _offer_roots(system, settings, archive, own, room, rng)


@inline
def _in_box(system: CountedSystem, unit: Floats, x: Floats) -> Floats:
    for j in range(len(x)):
        x[j] = min(system.lower[j] + unit[j] * (system.upper[j] - system.lower[j]), system.upper[j])
    return x


@routine
def _put_in_box(system: CountedSystem, units: Floats, points: Floats) -> None:
    for i in range(len(units)):
        _in_box(system, units[i], points[i])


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
        near = moving_neighbourhood(room.own_known, task.places, i, settings.population, count)
        _fill_pool(task, near, other, room, i, uniform(rng) < settings.transfer_rate)
        base = points[_best_of(members.squares, near.members)]
        cross(around(base, room.points, room.pool, scale, rng), points[i], rate, trial, rng)
        repair(trial, room.zeros, room.ones, rng)
        rival = nearest(task.places, trial, settings.population)
        squares = evaluate(system, _in_box(system, trial, room.x))
        if replace_if_better(members, rival, trial, squares):
            place(task.places, rival, trial)
            note_move(room.own_known, task.places, i, settings.population, count, rival, trial)
            note_move_of_asker(room.other_known, i, rival)
            task.is_new[rival] = True
            successes += 1
            sum_scale += scale
            sum_rate += rate
    if successes:
        task.means[0] = sum_scale / successes
        task.means[1] = sum_rate / successes


@inline
def _best_of(squares: Floats, group: Ints) -> int:
    best = group[0]
    least = np.inf
    for k in range(len(group)):
        own = squares[np.uint64(group[k])]
        best = where(own < least, group[k], best)
        least = where(own < least, own, least)
    return best


@inline
def _fill_pool(task: Task, near: Neighbourhood, other: Task, room: Room, i: int, borrows: bool) -> None:
    """Fills the pool of donors with member i's neighbourhood, or if it borrows with the nearest of both populations.

    Those are the nearer of each pair, when the nearest of one list are paired with the farthest of the other.
    """
    count = len(room.pool)
    theirs = neighbourhood(room.other_known, task.places, i, other.places, len(other.is_new), count)
    for k in range(count):
        opposite = np.uint64(count - 1 - k)
        is_borrowed = borrows & (theirs.distances[opposite] < near.distances[k])
        room.pool[k] = where(is_borrowed, other.first_row + theirs.members[opposite], task.first_row + near.members[k])


@routine
def _offer_roots(
    system: CountedSystem, settings: Settings, archive: Archive, task: Task, room: Room, rng: Stream
) -> None:
    for i in range(settings.population):
        if task.is_new[i] and task.members.squares[i] < archive.tolerance:
            root = _in_box(system, task.members.points[i], room.x)
            offer_to_nearest(system, archive, room.archived, root, task.members.squares[i])
            task.is_new[i] = False
            if settings.reallocate:
                _restart(system, task, room, i, uniform(rng) < settings.transfer_rate, rng)


ALGORITHM = Algorithm(
    summary="Evolutionary multitasking, here between two populations on one system",
    source="Li et al. 2024",
    fidelity="approximate",
    settings=Settings,
    search=archiving_population(_search, archive_by_size, lambda settings: 2 * settings.population),
    least_budget=lambda settings, n: 4 * settings.population,
    version=2,
)
