"""What the niching methods of 2019 to 2024 share: their trials, crowding in small groups, and species."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import squared_distance
from nesdist.algorithms.operators.draws import Stream, below, normal, random_point, three_distinct, two_below, uniform
from nesdist.algorithms.operators.neighbours import INDEX, Neighbours, least_key, load, measure, padded
from nesdist.algorithms.operators.ordering import argsort
from nesdist.compiler.jit import allocator, inline, routine
from nesdist.harness.system import CountedSystem, clip, copy, evaluate
from nesdist.support.types import Floats, Ints


class Members(NamedTuple):
    points: Floats  # the members, and perhaps spare rows
    squares: Floats


@allocator
def new_members(size: int, variables: int, spare: int) -> Members:
    return Members(np.empty((size + spare, variables)), np.empty(size))


@inline
def around(base: Floats, points: Floats, pool: Ints, scale: float, mutant: Floats, rng: Stream) -> None:
    """base + F (a - b), for two members of the pool."""
    a, b = two_below(rng, len(pool), len(pool) - 1)
    add_difference(base, points[pool[a]], points[pool[b + (b >= a)]], scale, mutant)


@inline
def rand_one(points: Floats, pool: Ints, scale: float, mutant: Floats, rng: Stream) -> int:
    """c + F (a - b), for three members of the pool. Returns c."""
    a, b, c = three_distinct(rng, len(pool))
    add_difference(points[pool[c]], points[pool[a]], points[pool[b]], scale, mutant)
    return pool[c]  # type: ignore[return-value]


@inline
def add_difference(base: Floats, plus: Floats, minus: Floats, scale: float, mutant: Floats) -> None:
    for j in range(len(mutant)):
        mutant[j] = base[j] + scale * (plus[j] - minus[j])


@routine
def cross(mutant: Floats, target: Floats, rate: float, rng: Stream) -> int:
    """In place. One coordinate is forced only if none came from the mutant. Returns how many did."""
    forced = below(rng, len(mutant))
    forced_value = mutant[forced]
    taken = 0
    for j in range(len(mutant)):
        is_taken = uniform(rng) < rate
        mutant[j] = mutant[j] if is_taken else target[j]
        taken += is_taken
    if taken == 0:
        mutant[forced] = forced_value
    return max(taken, 1)


@routine
def repair(trial: Floats, lower: Floats, upper: Floats, rng: Stream) -> None:
    """One coin decides whether all coordinates outside the box are clipped, or all redrawn."""
    clips = uniform(rng) < 0.5
    for j in range(len(trial)):
        if not lower[j] <= trial[j] <= upper[j]:
            redrawn = lower[j] + uniform(rng) * (upper[j] - lower[j])
            trial[j] = clip(trial[j] if clips else redrawn, lower[j], upper[j])


@inline
def finish_trial(system: CountedSystem, mutant: Floats, target: Floats, rate: float, rng: Stream) -> None:
    cross(mutant, target, rate, rng)
    repair(mutant, system.lower, system.upper, rng)


@inline
def nearest_of(points: Floats, group: Ints, x: Floats) -> int:
    """For a group too small for vector lanes."""
    best = group[0]
    least = np.inf
    for k in range(len(group)):
        distance = squared_distance(x, points[group[k]])
        best = group[k] if distance < least else best
        least = distance if distance < least else least
    return best


@inline
def redraw(system: CountedSystem, members: Members, i: int, rng: Stream) -> None:
    random_point(system, members.points[i], rng)
    members.squares[i] = evaluate(system, members.points[i])


@inline
def jitter(centre: Floats, deviation: float, x: Floats, rng: Stream) -> None:
    for j in range(len(x)):
        x[j] = centre[j] + deviation * normal(rng)


@routine
def reorder(members: Members, order: Ints, spare: Members) -> None:
    """Member k becomes the one that was order[k]."""
    for k in range(len(order)):
        copy(members.points[order[k]], spare.points[k])
        spare.squares[k] = members.squares[order[k]]
    for k in range(len(order)):
        copy(spare.points[k], members.points[k])
        members.squares[k] = spare.squares[k]


@routine
def sort_members(members: Members, order: Ints, scratch: Ints, spare: Members) -> None:
    argsort(members.squares, order, scratch)
    reorder(members, order, spare)


@routine
def speciate(members: Members, sizes: Ints, neighbours: Neighbours, order: Ints, scratch: Ints, spare: Members) -> None:
    """The best free member and its nearest free ones form each species in turn, until none is free.

    The members are left species by species, each with its best first. The last takes what remains.
    """
    size = len(members.squares)
    sort_members(members, order, scratch, spare)
    load(neighbours, members.points, size)
    distances = neighbours.distances[: padded(size)]
    is_taken = scratch
    for i in range(size):
        is_taken[i] = False

    seed = 0
    first = 0
    for count in sizes:
        if first >= size:
            break
        while is_taken[seed]:
            seed += 1
        measure(neighbours.columns, members.points[seed], distances)
        for place in range(first, min(first + count, size)):
            i = seed if place == first else least_key(distances) & INDEX
            while i >= size or is_taken[i]:  # distances that overflow are no guide
                i = (i + 1) % size
            is_taken[i] = True
            distances[i] = np.inf
            neighbours.columns[0, i] = np.inf  # which keeps it from the later seeds too
            _insert_in_order(order, first, place, i)
        first += count
    reorder(members, order, spare)


@inline
def _insert_in_order(items: Ints, first: int, stop: int, item: int) -> None:
    """Those from `first` to before `stop` are in order."""
    k = stop
    while k > first and items[k - 1] > item:
        items[k] = items[k - 1]
        k -= 1
    items[k] = item
