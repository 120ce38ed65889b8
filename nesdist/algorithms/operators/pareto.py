"""NSGA-II survival for two objectives, in O(N log N) (Deb et al. 2002; Jensen 2003)."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.algorithms.operators.ordering import argsort
from nesdist.harness.jit import allocator, inline, routine
from nesdist.harness.system import copy


class Contenders(NamedTuple):
    """The members, then room for as many newcomers. Objectives are never NaN."""

    points: Floats
    first: Floats
    second: Floats
    front: Ints  # 0 is best
    crowding: Floats
    floats: Floats  # working space
    ints: Ints


@allocator
def new_contenders(members: int, variables: int) -> Contenders:
    room = 2 * members
    return Contenders(
        np.empty((room, variables)),
        np.empty(room),
        np.empty(room),
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.empty((6, room), np.int64),
    )


@inline
def dominates(contenders: Contenders, a: int, b: int) -> bool:
    no_worse = (contenders.first[a] <= contenders.first[b]) & (contenders.second[a] <= contenders.second[b])
    return no_worse & ((contenders.first[a] < contenders.first[b]) | (contenders.second[a] < contenders.second[b]))


@inline
def move(contenders: Contenders, source: int, target: int) -> None:
    copy(contenders.points[source], contenders.points[target])
    contenders.first[target], contenders.second[target] = contenders.first[source], contenders.second[source]
    contenders.front[target], contenders.crowding[target] = contenders.front[source], contenders.crowding[source]


@routine
def survive(contenders: Contenders, size: int, members: int) -> None:
    """Leaves the best `members` of the first `size` points at the start, with their fronts and crowding."""
    order, scratch, heads, tails, before = (
        contenders.ints[0],
        contenders.ints[1],
        contenders.ints[2],
        contenders.ints[3],
        contenders.ints[4],
    )
    _sort_by_objectives(contenders, order[:size], scratch)
    _assign_fronts(contenders, order[:size], heads, tails, before)

    kept, front, chain = 0, 0, contenders.ints[5]
    while True:
        length = _measure_crowding(contenders, heads[front], tails[front], before, chain)
        if kept + length >= members:
            break
        kept, front = kept + length, front + 1
    if kept + length > members:
        crowding = contenders.floats[:length]
        for k in range(length):
            crowding[k] = contenders.crowding[chain[k]]
        argsort(crowding, order, scratch)
        for k in range(kept + length - members):
            contenders.front[chain[order[k]]] = front + 1

    vacancy = 0
    for newcomer in range(members, size):
        if contenders.front[newcomer] <= front:
            while contenders.front[vacancy] <= front:
                vacancy += 1
            move(contenders, newcomer, vacancy)


@inline
def _sort_by_objectives(contenders: Contenders, order: Ints, scratch: Ints) -> None:
    argsort(contenders.first[: len(order)], order, scratch)
    for k in range(1, len(order)):
        while k > 0 and (contenders.first[order[k]] == contenders.first[order[k - 1]]) & (
            contenders.second[order[k]] < contenders.second[order[k - 1]]
        ):
            order[k], order[k - 1] = order[k - 1], order[k]
            k -= 1


@inline
def _assign_fronts(contenders: Contenders, order: Ints, heads: Ints, tails: Ints, before: Ints) -> None:
    """In sorted order, a point joins the first front whose latest point does not dominate it."""
    fronts = 0
    for k in range(len(order)):
        i, low, span = order[k], 0, fronts
        while span > 0:
            half = span >> 1
            beaten = dominates(contenders, tails[low + half], i)
            low += (half + 1) * beaten
            span = half - (1 - (span & 1)) * beaten
        if low == fronts:
            heads[low], before[i], fronts = i, -1, fronts + 1
        else:
            before[i] = tails[low]
        tails[low], contenders.front[i] = i, low


@inline
def _measure_crowding(contenders: Contenders, head: int, tail: int, before: Ints, chain: Ints) -> int:
    """Lists a front in `chain`, sets its crowding distances, and returns its length."""
    length, i = 0, tail
    while i >= 0:
        chain[length], length, i = i, length + 1, before[i]
    per_first, per_second = (
        1 / (contenders.first[tail] - contenders.first[head]),
        1 / (contenders.second[head] - contenders.second[tail]),
    )
    for k in range(1, length - 1):
        a, b = chain[k - 1], chain[k + 1]
        distance = (contenders.first[a] - contenders.first[b]) * per_first + (
            contenders.second[b] - contenders.second[a]
        ) * per_second
        contenders.crowding[chain[k]] = distance if distance > 0 else 0.0  # NaN on a front of equal points
    contenders.crowding[head] = contenders.crowding[tail] = np.inf
    return length
