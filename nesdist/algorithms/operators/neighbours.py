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
_OCTAVE, _INFINITE = 2**52, 2047 * 2**52  # what doubling a distance adds to its key, and the key of infinity


class Neighbours(NamedTuple):
    columns: Floats  # the population, by variable and then member
    distances: Floats
    keys: Ints
    chosen: Ints
    reach: Ints  # for each member, the key of its farthest neighbour when last asked


@allocator
def new_neighbours(members: int, variables: int) -> Neighbours:
    # Whole vectors need no remainder loop. The padding lies infinitely far away.
    padded = (members + 15) // 16 * 16
    keys, chosen = np.empty(padded, np.int64), np.empty(padded + 1, np.int64)
    return Neighbours(np.full((variables, padded), np.inf), np.empty(padded), keys, chosen, np.zeros(members, np.int64))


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
    """Two variables to a pass."""
    odd = len(x) % 2
    a, b, first, second = x[0], x[1 - odd], columns[0][start:], columns[1 - odd][start:]
    weight = 1.0 - odd / 2  # an odd first variable is counted twice, at half weight
    for i in range(len(distances)):
        distances[i] = weight * ((first[i] - a) ** 2 + (second[i] - b) ** 2)
    for j in range(2 - odd, len(x), 2):
        a, b, first, second = x[j], x[j + 1], columns[j][start:], columns[j + 1][start:]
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
    distances = neighbours.distances[: _padded(size)]
    measure(neighbours.columns, x, distances)
    if count <= _FEW:
        ceiling = as_integer(ceiling_of_least(distances, count))
        neighbours.reach[asker] = ceiling - _first_step(len(x))
    _choose_least(neighbours, asker, distances, count, len(x))


@routine
def nearest_among(neighbours: Neighbours, x: Floats, size: int) -> int:
    distances = neighbours.distances[: _padded(size)]
    measure(neighbours.columns, x, distances)
    return least_key(distances) & INDEX


@routine
def nearest_between(neighbours: Neighbours, x: Floats, first: int, stop: int) -> tuple[int, float]:
    """The nearest of the members from `first` to before `stop`, and its squared distance."""
    start = first & -16
    distances = neighbours.distances[: _padded(stop) - start]
    _measure_from(neighbours.columns, x, distances, start)
    for i in range(first - start):
        distances[i] = np.inf
    member = max(least_key(distances) & INDEX, first - start)
    return start + member, distances[member] if first < stop else np.inf


@routine
def load(neighbours: Neighbours, points: Floats, size: int) -> None:
    """Makes these the first `size` members, for the functions that take a size."""
    for j in range(points.shape[1]):
        for i in range(_padded(size)):
            neighbours.columns[j, i] = points[i, j] if i < size else np.inf


@routine
def sort_chosen(neighbours: Neighbours, count: int, order: Ints) -> None:
    """The nearest first. Each is ranked by counting, which has no branch to mispredict."""
    keys = neighbours.chosen[:count]
    for k in range(count):
        keys[k] = _key(neighbours.distances, keys[k])
    for k in range(count):
        key, nearer = keys[k], 0
        for other in range(count):
            nearer += keys[other] < key
        order[nearer] = key & INDEX


@inline
def _padded(size: int) -> int:
    return (size + 15) & -16


@inline
def _first_step(variables: int) -> int:
    return _OCTAVE // (2 * variables)


@inline
def _choose_least(neighbours: Neighbours, asker: int, distances: Floats, count: int, variables: int) -> None:
    """A neighbourhood changes slowly, so a little beyond its last reach lie only a few members too many."""
    keys, step, found = neighbours.keys, _first_step(variables), 0
    limit = neighbours.reach[asker]
    while found < count:
        limit, step, found = min(limit + step, _INFINITE), min(4 * step, 64 * _OCTAVE), 0
        for start in range(0, len(distances), 16):
            marks = at_most(distances, start, limit | INDEX)
            while marks:
                keys[np.uint64(found)] = _key(distances, np.uint64(start + trailing_zeros(marks)))
                marks, found = marks & (marks - 1), found + 1
        found = max(found, count * (limit == _INFINITE))  # ends the loop even if distances are undefined

    near, reach = keys[:found], FAR if found <= 2 * count else -1
    for _ in range(count, found + 1 if found <= 2 * count else 0):
        farthest = 0
        for k in range(len(near)):
            farthest = max(farthest, near[k] if near[k] < reach else 0)
        reach = farthest
    for _ in range(count if found > 2 * count else 0):
        following = FAR
        for k in range(len(near)):
            following = min(following, near[k] if near[k] > reach else FAR)
        reach = following
    neighbours.reach[asker], kept = reach, np.uint64(0)
    for k in range(len(near)):
        neighbours.chosen[kept] = near[k] & INDEX
        kept += np.uint64(near[k] <= reach)


@inline
def shrinking_neighbourhood(system: CountedSystem, first: int, last: int) -> int:
    """Falls linearly from `first` to `last` over the budget."""
    return last + int((first - last) * (1 - spent(system) / system.budget))
