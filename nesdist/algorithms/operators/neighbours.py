"""Nearest members of a population, by brute force in vector lanes.

A member's key is its squared distance as an integer, with its index in the lowest bits. Keys are therefore
distinct, and the least of them names the nearest member.
"""

from typing import Any, NamedTuple

import numpy as np

from nesdist.compiler.jit import allocator, inline, routine
from nesdist.compiler.lanes.numbers import as_integer
from nesdist.compiler.vectors import at_most, ceiling_of_least, least_of, trailing_zeros
from nesdist.harness.system import CountedSystem, spent
from nesdist.support.types import Floats, Ints

INDEX = 2**17 - 1  # so a population has at most this many members
FAR = 2**63 - 1
_FEW = 10  # neighbours, whose reach is better bounded afresh than remembered
_OCTAVE = 2**52  # what doubling a distance adds to its key
_INFINITE = 2047 * _OCTAVE  # the key of infinity


class Neighbours(NamedTuple):
    columns: Floats  # the population, by variable and then member
    distances: Floats
    keys: Ints
    chosen: Ints
    reach: Ints  # for each member, the key of its farthest neighbour when last asked


@allocator
def new_neighbours(members: int, variables: int) -> Neighbours:
    """The padding lies infinitely far away."""
    room = padded(members)
    return Neighbours(
        columns=np.full((variables, room), np.inf),
        distances=np.empty(room),
        keys=np.empty(room, np.int64),
        chosen=np.empty(room + 1, np.int64),
        reach=np.zeros(members, np.int64),
    )


@inline
def place(neighbours: Neighbours, member: int, x: Floats) -> None:
    for j in range(len(x)):
        neighbours.columns[j, member] = x[j]


@routine
def place_all(neighbours: Neighbours, points: Floats) -> None:
    for i in range(len(neighbours.reach)):
        place(neighbours, i, points[i])


@inline
def measure(columns: Floats, x: Floats, distances: Floats) -> None:
    """Squared distances from x to the first len(distances) columns."""
    _measure_from(columns, x, distances, 0)


@inline
def _measure_from(columns: Floats, x: Floats, distances: Floats, start: int) -> None:
    """Two variables to a pass. If their number is odd, the first is counted twice, at half weight."""
    odd = len(x) % 2
    weight = 1.0 - odd / 2
    a, b = x[0], x[1 - odd]
    first = columns[0][start:]
    second = columns[1 - odd][start:]
    for i in range(len(distances)):
        distances[i] = weight * ((first[i] - a) ** 2 + (second[i] - b) ** 2)
    for j in range(2 - odd, len(x), 2):
        a, b = x[j], x[j + 1]
        first = columns[j][start:]
        second = columns[j + 1][start:]
        for i in range(len(distances)):
            distances[i] += (first[i] - a) ** 2 + (second[i] - b) ** 2


@inline
def _key(distances: Floats, i: Any) -> int:
    return (as_integer(distances[i]) & ~INDEX) | np.int64(i)


@inline
def least_key(distances: Floats) -> int:
    """Their number is a multiple of 16."""
    limit = as_integer(least_of(distances)) | INDEX
    for start in range(0, len(distances), 16):
        marks = at_most(distances, start, limit)
        if marks:
            return _key(distances, np.uint64(start + trailing_zeros(marks)))
    return FAR & ~INDEX


@routine
def nearest(neighbours: Neighbours, x: Floats) -> int:
    measure(neighbours.columns, x, neighbours.distances)
    return least_key(neighbours.distances) & INDEX


@routine
def choose_nearest(neighbours: Neighbours, member: int, x: Floats, count: int) -> None:
    """Puts the `count` other members nearest to a member, which is at x, in `chosen`, in the order of their indices."""
    measure(neighbours.columns, x, neighbours.distances)
    neighbours.distances[member] = np.nan  # whose key is beyond any other
    _choose_least(neighbours, member, neighbours.distances, count, len(x))


@routine
def gather_nearest(neighbours: Neighbours, asker: int, x: Floats, size: int, count: int) -> None:
    """Likewise from the first `size` members, none excepted. For many, an asker should keep to much the same place."""
    distances = neighbours.distances[: padded(size)]
    measure(neighbours.columns, x, distances)
    if count <= _FEW:
        ceiling = as_integer(ceiling_of_least(distances, count))
        neighbours.reach[asker] = ceiling - _first_step(len(x))
    _choose_least(neighbours, asker, distances, count, len(x))


@routine
def nearest_among(neighbours: Neighbours, x: Floats, size: int) -> int:
    distances = neighbours.distances[: padded(size)]
    measure(neighbours.columns, x, distances)
    return least_key(distances) & INDEX


@routine
def nearest_between(neighbours: Neighbours, x: Floats, first: int, stop: int) -> tuple[int, float]:
    """The nearest of the members from `first` to before `stop`, and its squared distance."""
    start = first & -16
    distances = neighbours.distances[: padded(stop) - start]
    _measure_from(neighbours.columns, x, distances, start)
    for i in range(first - start):
        distances[i] = np.inf
    member = max(least_key(distances) & INDEX, first - start)
    return start + member, distances[member] if first < stop else np.inf


@routine
def load(neighbours: Neighbours, points: Floats, size: int) -> None:
    """Makes these the first `size` members, for the functions that take a size."""
    for j in range(points.shape[1]):
        for i in range(padded(size)):
            neighbours.columns[j, i] = points[i, j] if i < size else np.inf


@routine
def sort_chosen(neighbours: Neighbours, count: int, order: Ints) -> None:
    """The nearest first. Each is ranked by counting, which has no branch to mispredict."""
    keys = neighbours.chosen[:count]
    for k in range(count):
        keys[k] = _key(neighbours.distances, keys[k])
    for k in range(count):
        key = keys[k]
        nearer = 0
        for other in range(count):
            nearer += keys[other] < key
        order[nearer] = key & INDEX


@inline
def padded(size: int) -> int:
    """Up to a multiple of 16, since whole vectors need no remainder loop."""
    return (size + 15) & -16


@inline
def _first_step(variables: int) -> int:
    return _OCTAVE // (2 * variables)


@inline
def _choose_least(neighbours: Neighbours, asker: int, distances: Floats, count: int, variables: int) -> None:
    """A neighbourhood changes slowly, so a little beyond its last reach lie only a few members too many."""
    found = _gather_keys(distances, neighbours.reach[asker], _first_step(variables), count, neighbours.keys)
    near = neighbours.keys[:found]
    reach = _key_of_rank(near, count)
    neighbours.reach[asker] = reach
    kept = np.uint64(0)
    for k in range(len(near)):  # each is written down, and only those within reach are counted
        neighbours.chosen[kept] = near[k] & INDEX
        kept += np.uint64(near[k] <= reach)


@inline
def _gather_keys(distances: Floats, limit: int, step: int, count: int, keys: Ints) -> int:
    """Raises the limit by ever larger steps, until `count` keys or more lie within it. Returns how many do."""
    found = 0
    while found < count:
        limit = min(limit + step, _INFINITE)
        step = min(4 * step, 64 * _OCTAVE)
        found = 0
        for start in range(0, len(distances), 16):
            marks = at_most(distances, start, limit | INDEX)
            while marks:
                keys[np.uint64(found)] = _key(distances, np.uint64(start + trailing_zeros(marks)))
                found += 1
                marks &= marks - 1
        if limit == _INFINITE:  # the other distances are undefined
            found = max(found, count)
    return found


@inline
def _key_of_rank(keys: Ints, rank: int) -> int:
    """The least has rank 1. It passes from one key to the next, from whichever end is nearer."""
    if len(keys) <= 2 * rank:
        key = FAR
        for _ in range(rank, len(keys) + 1):
            previous = 0
            for k in range(len(keys)):
                previous = max(previous, keys[k] if keys[k] < key else 0)
            key = previous
        return key
    key = -1
    for _ in range(rank):
        following = FAR
        for k in range(len(keys)):
            following = min(following, keys[k] if keys[k] > key else FAR)
        key = following
    return key


@inline
def shrinking_neighbourhood(system: CountedSystem, first: int, last: int) -> int:
    """Falls linearly from `first` to `last` over the budget."""
    return last + int((first - last) * (1 - spent(system) / system.budget))
