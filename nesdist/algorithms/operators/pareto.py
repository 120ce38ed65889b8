"""NSGA-II survival for two objectives, in lanes (Deb et al. 2002; Jensen 2003)."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.networks import sort_keys, sort_pairs
from nesdist.harness.jit import inline, routine
from nesdist.harness.lanes.arrays import LaneArray, Reals, Wholes
from nesdist.harness.lanes.numbers import Flag, Whole, any_of, as_integer, where
from nesdist.harness.system import copy

# A key for sorting has an index in its lowest bits. Above them is a front, or the leading bits of a crowding distance.
_BITS = 18
_INDEX = 2**_BITS - 1
_ABSENT, _LAST = 2**60, 2**63 - 1 - _INDEX


class Contenders(NamedTuple):
    """The members, then room for as many newcomers. An objective is NaN only where a newcomer is absent."""

    points: Reals
    first: Reals
    second: Reals
    crowding: Reals
    # Working space. What is `ranked` is in the order of the fronts, and along each of them.
    keys: Wholes
    ranked: Wholes
    ranked_first: Reals
    ranked_second: Reals
    ranked_crowding: Reals
    tails: Reals
    survivors: Reals


def new_contenders(members: int, variables: int) -> Contenders:
    room = 2 * members + 1  # newcomers may come in pairs
    floats = ("first", "second", "crowding", "ranked_first", "ranked_second", "ranked_crowding")
    return Contenders(
        points=LaneArray(room, variables),
        keys=LaneArray(room, fill=0),
        ranked=LaneArray(room, fill=0),
        tails=LaneArray(2 * room),
        survivors=LaneArray(members, variables),
        **{name: LaneArray(room) for name in floats},
    )


@inline
def dominates(contenders: Contenders, a: Whole, b: Whole) -> Flag:
    first, second = contenders.first, contenders.second
    return (first[a] <= first[b]) & (second[a] <= second[b]) & ((first[a] < first[b]) | (second[a] < second[b]))


@routine
def survive(contenders: Contenders, size: int, members: int) -> None:
    """Leaves the best `members` of the first `size` points at the start, with their crowding distances."""
    _rank_by_front(contenders, size)
    _measure_crowding(contenders, size)
    keys, last_front = contenders.keys, contenders.ranked[members - 1] >> 2 * _BITS
    for k in range(size):
        front, density = contenders.ranked[k] >> 2 * _BITS, _LAST - 1 - as_integer(contenders.ranked_crowding[k])
        keys[k] = where(front == last_front, density & ~_INDEX, where(front < last_front, 0, _LAST)) | k
    sort_keys(keys, size)
    for i in range(members):
        k = keys[i] & _INDEX
        copy(contenders.points[contenders.ranked[k] & _INDEX], contenders.survivors[i])
        contenders.first[i], contenders.second[i] = contenders.ranked_first[k], contenders.ranked_second[k]
        contenders.crowding[i] = contenders.ranked_crowding[k]
    for i in range(members):
        copy(contenders.survivors[i], contenders.points[i])


@routine
def _rank_by_front(contenders: Contenders, size: int) -> None:
    """In the order of the objectives, a point joins the first front whose latest point does not dominate it."""
    first, second, ranked, tails = (
        contenders.ranked_first,
        contenders.ranked_second,
        contenders.ranked,
        contenders.tails,
    )
    for i in range(size):
        is_present = contenders.first[i] == contenders.first[i]
        first[i], second[i] = (
            where(is_present, contenders.first[i], np.inf),
            where(is_present, contenders.second[i], np.inf),
        )
        ranked[i] = where(is_present, i, i | _ABSENT)
        tails[2 * i] = tails[2 * i + 1] = np.nan
    sort_pairs(first, second, ranked, size)
    front, span = 0, 1  # no lane has `span` fronts
    for k in range(size):
        beaten_by, step = 0, span >> 1
        while step:
            beaten_by += where(tails[beaten_by + (step - 1)] <= second[k], step, 0)
            step >>= 1
        is_copy = (first[k] == first[max(k - 1, 0)]) & (second[k] == second[max(k - 1, 0)])
        front = where(is_copy, front, beaten_by)
        tails[front] = second[k]
        span <<= any_of(front + 1 == span)
        ranked[k] |= (front << 2 * _BITS) | (k << _BITS)
    sort_keys(ranked, size)
    for k in range(size):
        first[k], second[k] = contenders.first[ranked[k] & _INDEX], contenders.second[ranked[k] & _INDEX]


@routine
def _measure_crowding(contenders: Contenders, size: int) -> None:
    """A pass forwards notes where each point's front starts. A pass backwards then knows its extent."""
    first, second, ranked = contenders.ranked_first, contenders.ranked_second, contenders.ranked
    starts, crowding = contenders.tails, contenders.ranked_crowding
    start_first, start_second = first[0], second[0]
    for k in range(size):
        is_start = _is_boundary(ranked, k, size)
        start_first, start_second = where(is_start, first[k], start_first), where(is_start, second[k], start_second)
        starts[2 * k], starts[2 * k + 1] = start_first, start_second
    width, height = start_first, start_second
    for k in range(size - 1, -1, -1):
        is_end, before, after = _is_boundary(ranked, k + 1, size), max(k - 1, 0), min(k + 1, size - 1)
        width = where(is_end, first[k] - starts[2 * k], width)
        height = where(is_end, starts[2 * k + 1] - second[k], height)
        distance = (first[after] - first[before]) / width + (second[before] - second[after]) / height
        distance = where(distance > 0, distance, 0.0)  # NaN on a front of equal points
        crowding[k] = where(is_end | _is_boundary(ranked, k, size), np.inf, distance)


@inline
def _is_boundary(ranked: Wholes, k: int, size: int) -> Flag:
    """Whether one front ends before place k."""
    return ((ranked[max(k - 1, 0)] ^ ranked[k]) >> 2 * _BITS != 0) | (k == 0 or k == size)
