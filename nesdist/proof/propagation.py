"""Forward-backward propagation, and shaving. Each shrinks the ranges and loses no root; False means there is none."""

import math

import numpy as np

from nesdist.compiler.calls import call_scalar
from nesdist.compiler.jit import inline, routine
from nesdist.proof.arithmetic import (
    EPSILON,
    LONGEST_WAVE,
    Range,
    above,
    below,
    forward,
    greater,
    lesser,
    phase_error,
    quotient,
    term,
)
from nesdist.proof.program import (
    HEAD,
    MONOTONE,
    PRODUCT,
    RECIPROCAL,
    SQUARE,
    STEP,
    SUM,
    TAIL,
    VALLEY,
    WAVE,
    WORK,
    Program,
    Ranges,
)
from nesdist.support.types import Floats

_WORTH_TELLING = 0.9  # a range that shrinks to this share of its width has its users revised
_MOST_ROUNDS = 30  # of revisions for each node, since ranges may creep for ever
_FUNCTION_WORK = 8


@inline
def wake(program: Program, ranges: Ranges, k: int) -> None:
    for i in range(program.user_starts[k], program.user_starts[k + 1]):
        user = program.users[i]
        if not ranges.is_queued[user]:
            ranges.is_queued[user] = True
            ranges.queue[ranges.counts[TAIL] & (len(ranges.queue) - 1)] = user
            ranges.counts[TAIL] += 1


@inline
def narrow(program: Program, ranges: Ranges, k: int, least: float, most: float) -> bool:
    low, high = ranges.low[k], ranges.high[k]
    least, most = greater(least, low), lesser(most, high)
    if least > most:
        return False
    ranges.low[k], ranges.high[k] = least, most
    if most - least < _WORTH_TELLING * (high - low) or (
        high - low == np.inf and (least > low + 0.5 * abs(least) or most < high - 0.5 * abs(most))
    ):
        wake(program, ranges, k)
    return True


@routine
def propagate(program: Program, ranges: Ranges, is_possible: bool) -> bool:
    """Revises the nodes that wait, until none does. Unless `is_possible`, it only empties the queue."""
    counts, end = ranges.counts, ranges.counts[HEAD] + _MOST_ROUNDS * program.own + 200
    while counts[HEAD] < counts[TAIL]:
        k = ranges.queue[counts[HEAD] & (len(ranges.queue) - 1)]
        counts[HEAD] += 1
        if is_possible and counts[HEAD] < end:
            is_possible = _revise(program, ranges, k)
        ranges.is_queued[k] = False
    return is_possible


@inline
def _revise(program: Program, ranges: Ranges, k: int) -> bool:
    node, edges, low, high = program.nodes[k], program.edges, ranges.low, ranges.high
    ranges.counts[WORK] += 2 + node.stop - node.first + _FUNCTION_WORK * (node.kind > RECIPROCAL)
    least, most = forward(node, edges, low, high)
    tells_nothing = low[k] <= least and most <= high[k]
    if not narrow(program, ranges, k, least, most):
        return False
    if tells_nothing and node.kind != MONOTONE:  # which may have a domain
        return True
    if node.kind == SUM:
        return _back_through_sum(program, ranges, k)
    for e in range(node.first, node.stop):
        a, other = edges[e].source, edges[node.first + node.stop - 1 - e].source
        if node.kind == PRODUCT:
            new = quotient(low[k], high[k], low[other], high[other], low[a], high[a])
        elif node.kind == SQUARE:
            new = _either_sign(below(math.sqrt(low[k]), EPSILON), above(math.sqrt(high[k]), EPSILON), low[a], high[a])
        else:
            new = _back_through_function(node, low[k], high[k], low[a], high[a], low[k] > least, high[k] < most)
        if not narrow(program, ranges, a, new[0], new[1]):
            return False
    return True


@inline
def _back_through_sum(program: Program, ranges: Ranges, k: int) -> bool:
    """The other terms are summed from both ends, since taking a large term off the total would lose the rest."""
    node, edges, low, high, sums = program.nodes[k], program.edges, ranges.low, ranges.high, ranges.sums
    least, most = term(node.offset, 1.0, 1.0, node.relative)
    count = np.int64(node.stop - node.first)
    for i in range(count):
        edge = edges[node.first + i]
        part = term(edge.weight, low[edge.source], high[edge.source], node.relative)
        sums[4 * i], sums[4 * i + 1], sums[4 * i + 2], sums[4 * i + 3] = least, most, part[0], part[1]
        least, most = least + part[0], most + part[1]
    least, most = term(-1.0, low[k], high[k], node.relative)
    for i in range(count - 1, -1, -1):
        floor, ceiling = -(sums[4 * i + 1] + most), -(sums[4 * i] + least)
        if floor > sums[4 * i + 2] or ceiling < sums[4 * i + 3]:
            edge = edges[node.first + i]
            new = term(1 / edge.weight, floor, ceiling, node.relative)
            if not narrow(program, ranges, edge.source, new[0], new[1]):
                return False
        least, most = least + sums[4 * i + 2], most + sums[4 * i + 3]
    ranges.counts[WORK] += 2 * count
    return True


@inline
def _either_sign(least: float, most: float, low: float, high: float) -> Range:
    """The part of a range whose magnitudes lie from `least` to `most`."""
    return -most if low <= -least else least, most if high >= least else -least


@routine
def _back_through_function(
    node: np.record, least: float, most: float, low: float, high: float, has_floor: bool, has_ceiling: bool
) -> Range:
    """The part of the argument's range in which the value can lie from `least` to `most`."""
    if node.kind == RECIPROCAL:
        return quotient(1.0, 1.0, least, most, low, high)
    if node.kind == WAVE:
        near = math.acos(lesser(most, 1.0)) if has_ceiling else 0.0  # the distances from a peak
        far = math.acos(greater(least, -1.0)) if has_floor else math.pi
        return _first_phase(low, node.centre, near, far), -_first_phase(-high, -node.centre, near, far)
    if node.kind > STEP or node.partial:
        return low, high
    if node.kind == STEP:
        return below(least - 1, EPSILON) if least > node.least else low, above(
            most + 1, EPSILON
        ) if most < node.most else high
    first, last = _invert(node, least, has_floor), _invert(node, most, has_ceiling)
    first, last = (first, last) if node.rises else (last, first)
    first, last = greater(below(first, node.relative), node.start), lesser(above(last, node.relative), node.end)
    return _either_sign(greater(first, 0.0), last, low, high) if node.kind == VALLEY else (first, last)


@inline
def _invert(node: np.record, value: float, is_wanted: bool) -> float:
    """NaN if it is not known. The very ends of the values are rounded outwards, and the inverse may turn there."""
    margin = 4 * EPSILON * abs(value)
    if is_wanted and node.inverse and node.least < value - margin and value + margin < node.most:
        return call_scalar(node.inverse, value, node.parameter)
    return np.nan


@inline
def _first_phase(x: float, peak: float, near: float, far: float) -> float:
    """A bound below the first angle from x on whose distance from some peak lies from `near` to `far`."""
    if not abs(x) < LONGEST_WAVE:
        return x
    turn, error = 2 * math.pi, 4 * phase_error(x)
    start = peak + turn * (np.floor((x - peak) / turn) - 1)
    for period in range(4):
        centre = start + turn * period
        if x <= centre - near + error:
            return centre - far - error
        if x <= centre + far + error:
            return centre + near - error
    return x


@routine
def shave(program: Program, ranges: Ranges, j: int, cuts: Floats, spare: np.ndarray) -> bool:
    """Propagates in each slice of a variable, and keeps the hull of what remains (Trombettoni and Chabert 2007)."""
    low, high, size = ranges.low, ranges.high, program.own
    for k in range(size):
        spare[0, k], spare[1, k], spare[2, k], spare[3, k] = low[k], high[k], np.inf, -np.inf
    for i in range(len(cuts) - 1):
        low[j], high[j] = cuts[i], cuts[i + 1]
        wake(program, ranges, j)
        if propagate(program, ranges, True):
            for k in range(size):
                spare[2, k], spare[3, k] = lesser(low[k], spare[2, k]), greater(high[k], spare[3, k])
        for k in range(size):
            low[k], high[k] = spare[0, k], spare[1, k]
    ranges.counts[WORK] += size * len(cuts) // 4
    for k in range(size):
        low[k], high[k] = spare[2, k], spare[3, k]
    return low[j] <= high[j]
