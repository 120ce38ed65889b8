"""NSGA-II survival for two objectives, in lanes (Deb et al. 2002; Jensen 2003)."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.networks import sort_keys, sort_pairs
from nesdist.compiler.jit import inline, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, Wholes, put_if
from nesdist.compiler.lanes.numbers import Flag, Whole, any_of, as_integer, where
from nesdist.harness.system import copy

# A key for sorting has an index in its lowest bits. Above them is a front, or the leading bits of a crowding distance.
_BITS = 18
_INDEX = 2**_BITS - 1
_MAGNITUDE = 2**63 - 1
_ABSENT, _LAST = 2**60, _MAGNITUDE - _INDEX
_STRIDES = 32


class Contenders(NamedTuple):
    """The members, then room for as many newcomers. Objectives are never NaN."""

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
def survive(contenders: Contenders, present: Whole, members: int) -> None:
    """Leaves the best `members` of the first `present` points at the start, with their crowding distances."""
    size = members  # enough for every lane: what one lacks is absent, and ranks last
    while any_of(size < present):
        size += 1
    _sort_by_objectives(contenders, present, size)
    _rank_by_front(contenders, present, size)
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
def _sort_by_objectives(contenders: Contenders, present: Whole, size: int) -> None:
    """First by the leading bits of the first objective, which leaves little for the exact sort to do."""
    ranked, index = contenders.ranked, 1
    while index < size:
        index = 2 * index + 1
    for i in range(size):
        put_if(i >= present, contenders.first, i, np.inf)
        put_if(i >= present, contenders.second, i, np.inf)
        bits = as_integer(contenders.first[i])
        ranked[i] = (where(bits < 0, bits ^ _MAGNITUDE, bits) & ~index) | i
    sort_keys(ranked, size)
    for k in range(size):
        ranked[k] &= index
    _fetch_objectives(contenders, size)
    sort_pairs(contenders.ranked_first, contenders.ranked_second, ranked, size)


@routine
def _fetch_objectives(contenders: Contenders, size: int) -> None:
    for k in range(size):
        i = contenders.ranked[k] & _INDEX
        contenders.ranked_first[k], contenders.ranked_second[k] = contenders.first[i], contenders.second[i]


@routine
def _rank_by_front(contenders: Contenders, present: Whole, size: int) -> None:
    """In the order of the objectives, a point joins the first front whose latest point does not dominate it."""
    first, second = contenders.ranked_first, contenders.ranked_second
    ranked, tails = contenders.ranked, contenders.tails
    for k in range(2 * size):
        tails[k] = np.nan
    front, span = 0, 1  # no lane has `span` fronts
    for k in range(size):
        # The fronts that dominate it come first. They are counted in strides, and those in the last stride bisected.
        beaten_by, step = 0, max(span // _STRIDES, 1)
        for last in range(step - 1, span - 1, step):
            beaten_by += where(tails[last] <= second[k], step, 0)
        while step := step // 2:
            beaten_by += where(tails[beaten_by + (step - 1)] <= second[k], step, 0)
        is_copy = (first[k] == first[max(k - 1, 0)]) & (second[k] == second[max(k - 1, 0)])
        front = where(is_copy, front, beaten_by)
        tails[front] = second[k]
        span <<= any_of(front + 1 == span)
        ranked[k] |= where(ranked[k] < present, front << 2 * _BITS, _ABSENT) | (k << _BITS)
    sort_keys(ranked, size)
    _fetch_objectives(contenders, size)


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
