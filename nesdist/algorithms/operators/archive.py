"""The archive of roots found so far, and the erf repulsion from them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.harness.jit import call_system, inline, routine
from nesdist.harness.lanes.arrays import Reals, Wholes, put_if, zeros_like
from nesdist.harness.lanes.numbers import Flag, Real, Whole, any_of, where
from nesdist.harness.system import CountedSystem, clip, copy_if, spent


class Archive(NamedTuple):
    points: Reals
    originals: Reals  # roots are told apart in the original variables, where their cores may be close
    squares: Reals
    found_at: Wholes
    size: Wholes
    tolerance: float
    spacing: float


def new_archive(system: CountedSystem, capacity: int, tolerance: float, spacing: float) -> Archive:
    n, zeros = len(system.lower), partial(zeros_like, system.best)
    points, originals = zeros(capacity, n), zeros(capacity, len(system.original) or n)
    counts = zeros(capacity, dtype=np.int64), zeros(1, dtype=np.int64)
    return Archive(points, originals, zeros(capacity), *counts, tolerance, spacing)


@inline
def squared_distance(a: Reals, b: Reals) -> Real:
    total = 0.0
    for j in range(len(a)):
        gap = a[j] - b[j]
        total += gap * gap
    return total


@routine
def offer(system: CountedSystem, archive: Archive, x: Reals, squares: Real, improve: bool) -> Whole:
    """Keeps x if it is a new root or, with `improve`, a better copy of a known one. Returns its slot or -1."""
    is_root, size = squares < archive.tolerance, archive.size[0]
    if not any_of(is_root):
        return -1
    _recall(system, x)
    original, slot, k = system.original if system.reduced else x, size, 0
    while any_of(k < slot):
        is_apart = squared_distance(original, archive.originals[k]) > archive.spacing**2
        slot, k = where(is_apart, slot, min(slot, k)), k + 1
    is_root &= slot < len(archive.points)
    slot = where(is_root, slot, 0)
    is_kept = is_root & ((slot == size) | (improve & (squares < archive.squares[slot])))
    store_if(is_kept, system, archive, slot, x, original, squares)
    return where(is_kept, slot, -1)


@routine
def offer_to_nearest(system: CountedSystem, archive: Archive, x: Floats, squares: float) -> None:
    """A root that is close to an entry, or finds the archive full, competes with its nearest. Any other is added."""
    _recall(system, x)
    original, slot, least = system.original if system.reduced else x, 0, np.inf
    for k in range(archive.size[0]):
        distance = squared_distance(original, archive.originals[k])
        slot, least = (k, distance) if distance < least else (slot, least)
    if not least < archive.spacing**2 and archive.size[0] < len(archive.points):
        slot = archive.size[0]
    store_if(slot == archive.size[0] or squares < archive.squares[slot], system, archive, slot, x, original, squares)


@inline
def _recall(system: CountedSystem, x: Reals) -> None:
    """Sets `system.original` for a point that is already paid for."""
    if system.reduced:
        call_system(system.address, x, system.residuals, system.original)


@inline
def store_if(
    flag: Flag, system: CountedSystem, archive: Archive, slot: Whole, x: Reals, original: Reals, squares: Real
) -> None:
    if any_of(flag):
        is_new = flag & (slot == archive.size[0])
        put_if(is_new, archive.found_at, slot, spent(system))
        archive.size[0] += is_new
        copy_if(flag, x, archive.points[slot])
        copy_if(flag, original, archive.originals[slot])
        put_if(flag, archive.squares, slot, squares)


def _squared_erf_series(terms: int) -> tuple[float, ...]:
    """Of erf(z)^2 / z^2, in powers of z^2."""
    erf = [2 / math.sqrt(math.pi) * (-1) ** k / (math.factorial(k) * (2 * k + 1)) for k in range(terms)]
    return tuple(np.convolve(erf, erf)[:terms].tolist())


_SERIES = _squared_erf_series(7)


@inline
def _squared_erf_of_root(s: Real) -> Real:
    """erf(sqrt(s))^2. The series, good to 1e-10, covers the usual small arguments at a fraction of the cost."""
    c, s2 = _SERIES, s * s
    series = s * (c[0] + c[1] * s + s2 * (c[2] + c[3] * s + s2 * (c[4] + c[5] * s + s2 * c[6])))
    if any_of(s > 0.1):
        erf = math.erf(math.sqrt(s))
        return where(s > 0.1, erf * erf, series)
    return series


class Nearby(NamedTuple):
    """The archived roots that may repel some points. In lanes they are far fewer than those that any lane needs."""

    points: Reals
    size: Wholes
    low: Reals  # the corners of a box around those points
    high: Reals


@routine
def find_nearby(archive: Archive, points: Reals, count: int, radius: float, nearby: Nearby) -> None:
    low, high, size, k = nearby.low, nearby.high, 0, 0
    for j in range(len(low)):
        least = most = points[0, j]
        for i in range(1, count):
            least, most = min(least, points[i, j]), max(most, points[i, j])
        low[j], high[j] = least, most
    while any_of(k < archive.size[0]):
        root, distance = archive.points[k], 0.0
        for j in range(len(low)):
            gap = root[j] - clip(root[j], low[j], high[j])
            distance += gap * gap
        is_near = (k < archive.size[0]) & (distance <= radius * radius)
        if any_of(is_near):
            copy_if(is_near, root, nearby.points[size])
        size, k = size + is_near, k + 1
    nearby.size[0] = size


@inline
def repelled(archive: Archive | Nearby, x: Reals, squares: Real, radius: float, steepness: float, rival: Real) -> Real:
    """Song et al. 2020, eq. 6-9. It is infinite at an archived root.

    Repulsion only makes a point worse, so one whose squares are not below its `rival`'s fitness is left as it is.
    """
    value, product, k = squares, 1.0, 0
    size = where(squares < rival, archive.size[0], 0)
    while any_of(k < size):
        distance = squared_distance(x, archive.points[k])
        is_near = (k < size) & (distance <= radius * radius)
        if any_of(is_near):
            product *= where(is_near, _squared_erf_of_root(where(is_near, steepness * steepness * distance, 0.0)), 1.0)
            is_tiny = product < 1e-250  # among many roots it would underflow long before its square root does
            if any_of(is_tiny):
                value, product = where(is_tiny, value / math.sqrt(product), value), where(is_tiny, 1.0, product)
        k += 1
    value /= math.sqrt(product)
    return where(value < np.inf, value, np.inf)  # 0 / 0 at a root
