"""The archive of roots found so far, and the erf repulsion from them."""

import math
from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.harness.jit import call_system, inline, routine
from nesdist.harness.system import CountedSystem, copy, spent


class Archive(NamedTuple):
    points: Floats
    originals: Floats  # roots are told apart in the original variables, where their cores may be close
    squares: Floats
    found_at: Ints
    size: Ints
    tolerance: float
    spacing: float


def new_archive(system: CountedSystem, capacity: int, tolerance: float, spacing: float) -> Archive:
    n = len(system.lower)
    return Archive(
        np.empty((capacity, n)),
        np.empty((capacity, len(system.original) or n)),
        np.empty(capacity),
        np.empty(capacity, np.int64),
        np.zeros(1, np.int64),
        tolerance,
        spacing,
    )


@inline
def squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) ** 2
    return total


@routine
def offer(system: CountedSystem, archive: Archive, x: Floats, squares: float, improve: bool) -> int:
    """Keeps x if it is a new root or, with `improve`, a better copy of a known one. Returns its slot or -1."""
    if not squares < archive.tolerance:
        return -1
    _recall(system, x)
    original, slot = system.original if system.reduced else x, 0
    while slot < archive.size[0] and squared_distance(original, archive.originals[slot]) > archive.spacing**2:
        slot += 1
    if slot == len(archive.points) or (slot < archive.size[0] and not (improve and squares < archive.squares[slot])):
        return -1
    store(system, archive, slot, x, original, squares)
    return slot


@routine
def offer_to_nearest(system: CountedSystem, archive: Archive, x: Floats, squares: float) -> None:
    """A root that is close to an entry, or finds the archive full, competes with its nearest. Any other is added."""
    _recall(system, x)
    original, slot, least = system.original if system.reduced else x, 0, np.inf
    for k in range(archive.size[0]):
        distance = squared_distance(original, archive.originals[k])
        slot, least = (k, distance) if distance < least else (slot, least)
    if not least < archive.spacing**2 and archive.size[0] < len(archive.points):
        store(system, archive, archive.size[0], x, original, squares)
    elif squares < archive.squares[slot]:
        store(system, archive, slot, x, original, squares)


@inline
def _recall(system: CountedSystem, x: Floats) -> None:
    """Sets `system.original` for a point that is already paid for."""
    if system.reduced:
        call_system(system.address, x, system.residuals, system.original)


@inline
def store(system: CountedSystem, archive: Archive, slot: int, x: Floats, original: Floats, squares: float) -> None:
    if slot == archive.size[0]:
        archive.found_at[slot] = spent(system)
        archive.size[0] += 1
    copy(x, archive.points[slot])
    copy(original, archive.originals[slot])
    archive.squares[slot] = squares


@inline
def _erf_of_root(s: float) -> float:
    """erf(sqrt(s)). The series, good to 1e-10, covers the usual small arguments at a fraction of the cost."""
    if s > 0.1:
        return math.erf(math.sqrt(s))
    series = 1 - s * (1 / 3) + s * s * (1 / 10 - s * (1 / 42) + s * s * (1 / 216 - s * (1 / 1320)))
    return 2 / math.sqrt(math.pi) * math.sqrt(s) * series


@inline
def repelled(archive: Archive, x: Floats, squares: float, radius: float, steepness: float) -> float:
    """Song et al. 2020, eq. 6-9. It is never below `squares`, and is infinite at an archived root."""
    divisor = 1.0
    for k in range(archive.size[0]):
        distance = squared_distance(x, archive.points[k])
        if distance <= radius * radius:
            divisor *= _erf_of_root(steepness * steepness * distance)
    return squares / divisor if divisor > 0 else np.inf
