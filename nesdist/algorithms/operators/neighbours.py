"""Nearest members of a population, by brute force in vector lanes.

A member's key is its squared distance as an integer, with its index in the lowest bits. Keys are therefore
distinct, and the least of them names the nearest member.
"""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.harness.jit import allocator, float_bits, inline, routine
from nesdist.harness.system import CountedSystem, spent

INDEX = 2**17 - 1  # so a population has at most this many members
FAR = 2**63 - 1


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
    """Squared distances from x to the first len(distances) columns, two variables to a pass."""
    odd = len(x) % 2
    a, b, first, second = x[0], x[1 - odd], columns[0], columns[1 - odd]
    weight = 1.0 - odd / 2  # an odd first variable is counted twice, at half weight
    for i in range(len(distances)):
        distances[i] = weight * ((first[i] - a) ** 2 + (second[i] - b) ** 2)
    for j in range(2 - odd, len(x), 2):
        a, b, first, second = x[j], x[j + 1], columns[j], columns[j + 1]
        for i in range(len(distances)):
            distances[i] += (first[i] - a) ** 2 + (second[i] - b) ** 2


@inline
def _key(distances: Floats, i: int) -> int:
    return (float_bits(distances[i]) & ~INDEX) | i


@inline
def least_key(distances: Floats) -> int:
    least = FAR
    for i in range(len(distances)):
        least = min(least, _key(distances, i))
    return least


@routine
def nearest(neighbours: Neighbours, x: Floats) -> int:
    measure(neighbours.columns, x, neighbours.distances)
    return least_key(neighbours.distances) & INDEX


@routine
def choose_nearest(neighbours: Neighbours, member: int, x: Floats, count: int) -> None:
    """Puts the `count` other members nearest to a member, which is at x, in `chosen`, in no particular order."""
    distances, keys, chosen = neighbours.distances, neighbours.keys, neighbours.chosen
    measure(neighbours.columns, x, distances)
    for i in range(len(keys)):
        keys[i] = _key(distances, i)
    keys[member] = FAR

    # A neighbourhood changes slowly, so its last reach is nearly right: correct it a member at a time.
    reach, within = neighbours.reach[member], 0
    for i in range(len(keys)):
        within += keys[i] <= reach
    for _ in range(within, count):
        following = FAR
        for i in range(len(keys)):
            following = min(following, keys[i] if keys[i] > reach else FAR)
        reach = following
    for _ in range(count, within):
        farthest = 0
        for i in range(len(keys)):
            farthest = max(farthest, keys[i] if keys[i] <= reach else 0)
        reach = farthest - 1
    neighbours.reach[member] = reach

    found = np.uint64(0)
    for i in range(len(neighbours.reach)):
        chosen[found] = i
        found += np.uint64(keys[i] <= reach)


@inline
def shrinking_neighbourhood(system: CountedSystem, first: int, last: int) -> int:
    """Falls linearly from `first` to `last` over the budget."""
    return last + int((first - last) * (1 - spent(system) / system.budget))
