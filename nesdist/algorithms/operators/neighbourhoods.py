"""The members that are nearest to each member in turn, found for a block of eight such askers at once.

Every candidate's key sinks through each asker's sorted list, and the greatest falls out, so no branch depends on a
distance. Keys are as in `neighbours`. Among up to 512 candidates they are cut to 32 bits, which is four times as quick:
distances within 0.025% of each other may then count as equal, and the member that comes first is taken.
"""

from typing import Any, NamedTuple

import numpy as np

from nesdist.algorithms.operators.neighbours import INDEX, Neighbours, distances_to_block
from nesdist.compiler.jit import allocator, inline, routine
from nesdist.compiler.lanes.blocks import as_real, block, put_block, tagged
from nesdist.compiler.lanes.numbers import LANES, Real, any_of, plus_square
from nesdist.support.types import Floats, Ints

_FEW = 128  # candidates, whose indices leave two more bits for a distance
_MOST_NARROW = 512  # candidates, with keys of 32 bits


class Neighbourhood(NamedTuple):
    members: Ints  # the nearest first
    distances: Floats  # squared


class Neighbourhoods(NamedTuple):
    """Each array but the first has a row for each rank, the nearest first, and a column for each asker."""

    span: Ints  # the first asker of the block, and the first one whose neighbourhood is not known
    members: Ints
    distances: Floats  # squared
    narrow_keys: np.ndarray
    wide_keys: np.ndarray


@allocator
def new_neighbourhoods(most: int) -> Neighbourhoods:
    """For up to so many neighbours of each member."""
    return Neighbourhoods(
        span=np.zeros(2, np.int64),
        members=np.empty((most, LANES), np.int64),
        distances=np.empty((most, LANES)),
        narrow_keys=np.empty((most, LANES), np.uint32),
        wide_keys=np.empty((most, LANES), np.uint64),
    )


@inline
def neighbourhood(
    known: Neighbourhoods, askers: Neighbours, i: int, among: Neighbours, size: int, count: int
) -> Neighbourhood:
    """The `count` of the `size` members of `among` that are nearest to asker i.

    Ask for 0, 1, 2 and so on, with one size and count. Call `note_move` if a member moves meanwhile.
    """
    if not known.span[0] < i < known.span[1]:
        _find_block(known, askers, i, among, size, count)
    lane = np.uint64(i - known.span[0])
    return Neighbourhood(known.members[:count, lane], known.distances[:count, lane])


@inline
def note_move(known: Neighbourhoods, askers: Neighbours, i: int, count: int, member: int, x: Floats) -> None:
    """After asker i has had its turn, a member has moved to x. Forgets the neighbourhoods that this may change.

    Askers and candidates must be numbered alike.
    """
    later = block(askers.indices, known.span[0])
    farthest = block(known.distances[count - 1], 0)
    is_changed = distances_to_block(askers, known.span[0], x) <= 1.001 * farthest
    for rank in range(count):
        is_changed |= block(known.members[rank], 0) == member
    if any_of(is_changed & (later > i)):
        known.span[1] = 0
    note_move_of_asker(known, i, member)


@inline
def note_move_of_asker(known: Neighbourhoods, i: int, asker: int) -> None:
    """The same, where the candidates are another population, which stays as it is."""
    if i < asker < known.span[1]:
        known.span[1] = asker


@routine
def _find_block(
    known: Neighbourhoods, askers: Neighbours, first: int, among: Neighbours, size: int, count: int
) -> None:
    known.span[0] = first
    known.span[1] = first + LANES
    if size <= _MOST_NARROW:
        mask = (_FEW if size <= _FEW else _MOST_NARROW) - 1
        _sort_keys(known.narrow_keys[:count], mask, askers, first, among, size)
        _read_keys(known, known.narrow_keys[:count], mask, 32)
    else:
        _sort_keys(known.wide_keys[:count], INDEX, askers, first, among, size)
        _read_keys(known, known.wide_keys[:count], INDEX, 0)


@inline
def _sort_keys(keys: Any, mask: int, askers: Neighbours, first: int, among: Neighbours, size: int) -> None:
    for rank in range(len(keys)):
        put_block(keys[rank], 0, -1)  # which has every bit set
    for member in range(0, size, 4):
        p, q, r, s = _distances_to_four(askers, first, among, member)
        tags = among.indices[np.uint64(member) :]
        a = tagged(p, tags[0], mask, keys)
        b = tagged(q, tags[1], mask, keys)
        c = tagged(r, tags[2], mask, keys)
        d = tagged(s, tags[3], mask, keys)
        for rank in range(len(keys)):
            kept = block(keys[rank], 0)
            kept, a = min(kept, a), max(kept, a)
            kept, b = min(kept, b), max(kept, b)
            kept, c = min(kept, c), max(kept, c)
            kept, d = min(kept, d), max(kept, d)
            put_block(keys[rank], 0, kept)


@inline
def _distances_to_four(askers: Neighbours, first: int, among: Neighbours, member: int) -> tuple[Real, Real, Real, Real]:
    """Several candidates at a time keep the processor busy."""
    p = q = r = s = 0.0
    for j in range(len(askers.columns)):
        x = block(askers.columns[j], first)
        column = among.columns[j][np.uint64(member) :]
        p = plus_square(p, x - column[0])
        q = plus_square(q, x - column[1])
        r = plus_square(r, x - column[2])
        s = plus_square(s, x - column[3])
    return p, q, r, s


@inline
def _read_keys(known: Neighbourhoods, keys: Any, mask: int, lost_bits: int) -> None:
    for rank in range(len(keys)):
        key = block(keys[rank], 0)
        put_block(known.members[rank], 0, key & mask)
        put_block(known.distances[rank], 0, as_real((key & ~mask) << lost_bits))
