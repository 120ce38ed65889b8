"""Branch and prune: contracts a box, and splits it when that stalls."""

import math
from typing import NamedTuple

import numpy as np

from nesdist.compiler.jit import inline, kernel, routine
from nesdist.proof.arithmetic import EPSILON, HUGE, above, below, forward, greater, lesser
from nesdist.proof.program import BOXES, LIMIT, PRODUCT, SUM, WORK, Program, Ranges, new_ranges
from nesdist.proof.propagation import narrow, propagate, shave, wake
from nesdist.proof.relaxation import Relaxation, centred, new_relaxation, relax
from nesdist.proof.simplex import Simplex, new_simplex, tighten
from nesdist.support.types import Floats, Ints

WAITING, FINAL = range(2)  # a box that is handed back needs more work, or is too small to split
RESOLUTION = 1e-9  # of a coordinate's size
_LINEAR_RESOLUTION = 1e-4  # of the point's size, where the equations are linear to within rounding
_FLOOR = 1e-40  # of a variable's unit, about the origin
HORIZON = 1e50  # where there is no bound, a box beyond this is contracted but not split
_MOST_PASSES = 40
_OFF_CENTRE = 0.4863  # so that roots at round numbers seldom lie on a cut
_DECADES = 1e3  # a range whose ends differ by more than this factor is split on a logarithmic scale
_DEEPEST = 64
# These were chosen by the total time on standard benchmark systems, which varies little around them.
_WORTH_REPEATING = 0.8  # a pass is repeated if it shrinks some variable to this share of its width
_WORTH_SHAVING = 0.1  # shaving is, if it takes this share off the average one
_SLICES = 4
_FAIR_GAIN, _MISSES = 0.6, 2  # shaving goes on until it falls this many fair gains short of one for each variable
_SMEAR = 0.1  # the weight of an equation's width, beside that of its remainders, in the choice of a variable


class Search(NamedTuple):
    """What one thread works with."""

    bounds: np.ndarray  # the user's box, and below it each variable's unit: its side, or 1 if that is less
    stack: np.ndarray  # the ranges of all nodes, for each box that waits
    depths: Ints
    spare: np.ndarray
    cuts: Floats
    boxes: np.ndarray  # handed back
    states: Ints


def new_search(program: Program, bounds: np.ndarray) -> tuple[Ranges, Relaxation, Simplex, Search]:
    room = 2 * _DEEPEST + min(4000, 10**6 // program.variables)
    stack, boxes = np.empty((_DEEPEST + 2, 2, program.own)), np.empty((room, 2, program.variables))
    search = Search(
        bounds,
        stack,
        np.zeros(len(stack), np.int64),
        np.zeros((5, program.own)),
        np.zeros(_SLICES + 1),
        boxes,
        np.zeros(room, np.int64),
    )
    return new_ranges(program), new_relaxation(program), new_simplex(program), search


@kernel
def explore(
    program: Program,
    ranges: Ranges,
    relaxation: Relaxation,
    simplex: Simplex,
    search: Search,
    starts: np.ndarray,
    deepest: int,
    work: int,
) -> tuple[int, int]:
    """Searches the starting boxes in turn, each down to `deepest` splits, until it has done this much work.

    Returns how many it has taken, and how many boxes it hands back. Those hold every root of the ones taken.
    """
    low, high, counts, n = ranges.low, ranges.high, ranges.counts, program.variables
    end, taken, given, top = counts[WORK] + work, 0, 0, 0
    counts[LIMIT] = end + 4 * work
    while top or (taken < len(starts) and counts[WORK] < end and given < len(search.boxes) - 2 * _DEEPEST):
        if top:
            top -= 1
            depth = search.depths[top]
            for k in range(program.own):
                low[k], high[k] = search.stack[top, 0, k], search.stack[top, 1, k]
        else:
            for k in range(program.own):
                low[k], high[k] = (
                    (starts[taken, 0, k], starts[taken, 1, k])
                    if k < n
                    else (program.nodes[k].least, program.nodes[k].most)
                )
            depth, taken = 0, taken + 1
        state, j = WAITING, -1
        if not depth or (
            depth < min(deepest, _DEEPEST) and counts[WORK] < end and given < len(search.boxes) - 2 * _DEEPEST
        ):
            counts[BOXES] += 1
            is_possible, is_linear = _contract(program, ranges, relaxation, simplex, search)
            if not is_possible:
                continue
            _share_out(program, ranges, relaxation)
            j = -1 if _is_final(program, ranges, search, is_linear) else _choose(program, ranges, relaxation, search)
            state = FINAL if j < 0 else WAITING
        if j < 0:
            for k in range(n):
                search.boxes[given, 0, k], search.boxes[given, 1, k] = low[k], high[k]
            search.states[given] = state
            given += 1
            continue
        cut = _cut(low[j], high[j], _OFF_CENTRE)
        for side in range(2):
            for k in range(program.own):
                search.stack[top, 0, k], search.stack[top, 1, k] = low[k], high[k]
            search.stack[top, side, j], search.depths[top] = cut, depth + 1
            top += 1
    return taken, given


@routine
def _contract(
    program: Program, ranges: Ranges, relaxation: Relaxation, simplex: Simplex, search: Search
) -> tuple[bool, bool]:
    """Returns whether a root is still possible, and whether the equations are linear to within rounding."""
    low, high, counts, n, widths = ranges.low, ranges.high, ranges.counts, program.variables, search.spare[4]
    for k in range(n, program.own):
        wake(program, ranges, k)
    is_possible, is_linear, is_shaving = True, False, True
    for _ in range(_MOST_PASSES):
        if not (propagate(program, ranges, is_possible) and _refresh(program, ranges)):
            return False, False
        for j in range(n):
            widths[j] = high[j] - low[j]
        if is_shaving:
            gain = _shave_some(program, ranges, relaxation, search)
            if gain == np.inf:
                return False, False
            is_shaving = gain > _WORTH_SHAVING * n
            if is_shaving and counts[WORK] < counts[LIMIT]:
                continue
        is_linear = relax(program, ranges, relaxation)
        if not tighten(relaxation.rows, simplex, counts):
            return False, False
        has_gained = False
        for j in range(n):
            middle, radius = centred(low[j], high[j])
            least, most = below(radius * simplex.low[j], EPSILON), above(radius * simplex.high[j], EPSILON)
            if is_possible:
                is_possible = narrow(program, ranges, j, below(middle + least, EPSILON), above(middle + most, EPSILON))
            is_worth_narrowing = widths[j] > 1e-4 * RESOLUTION * greater(-low[j], high[j])
            has_gained |= high[j] - low[j] < _WORTH_REPEATING * widths[j] and is_worth_narrowing
        if is_possible and (not has_gained or counts[WORK] > counts[LIMIT]):
            break
    return propagate(program, ranges, is_possible), is_linear


@inline
def _shave_some(program: Program, ranges: Ranges, relaxation: Relaxation, search: Search) -> float:
    """The likeliest variables first, for as long as that pays. Returns the sum of the shares of their widths that
    the variables have lost; infinity if no root is left."""
    low, high, cuts, total, misses = ranges.low, ranges.high, search.cuts, 0.0, 0.0
    _share_out(program, ranges, relaxation)
    while misses < _MISSES and ranges.counts[WORK] < ranges.counts[LIMIT]:
        j = _choose(program, ranges, relaxation, search)
        if j < 0:
            break
        cuts[0], cuts[-1] = low[j], high[j]
        for i in range(1, len(cuts) - 1):
            cuts[i] = _cut(cuts[i - 1], high[j], 1 / (len(cuts) - i))
        if not shave(program, ranges, j, cuts, search.spare):
            return np.inf
        gain = 0.0
        for k in range(program.variables):
            gain += greater(1 - (high[k] - low[k]) / (search.spare[1, k] - search.spare[0, k]), 0.0)
        total, misses = total + gain, misses + 1 - gain / _FAIR_GAIN
    return total


@inline
def _refresh(program: Program, ranges: Ranges) -> bool:
    """Passes on the small gains too, which propagation does not."""
    low, high = ranges.low, ranges.high
    ranges.counts[WORK] += 2 * program.own
    for k in range(program.variables, program.own):
        if program.nodes[k].first < program.nodes[k].stop:
            least, most = forward(program.nodes[k], program.edges, low, high)
            low[k], high[k] = greater(least, low[k]), lesser(most, high[k])
            if low[k] > high[k]:
                return False
    return True


@inline
def _largest(program: Program, ranges: Ranges) -> float:
    """A bound below the largest coordinate of any point in the box."""
    largest = 0.0
    for j in range(program.variables):
        largest = greater(greater(ranges.low[j], -ranges.high[j]), largest)
    return largest


@inline
def _is_narrow(low: float, high: float, least: float) -> bool:
    return high - low <= greater(RESOLUTION * greater(low, -high), least) or low > HUGE or high < -HUGE


@inline
def _is_final(program: Program, ranges: Ranges, search: Search, is_linear: bool) -> bool:
    """Splitting gains nothing, or the box lies in the margin around the user's, or beyond the horizon."""
    largest = _largest(program, ranges)
    for j in range(program.variables):
        low, high = ranges.low[j], ranges.high[j]
        if low > search.bounds[1, j] or high < search.bounds[0, j]:
            return True
        if (low > HORIZON and search.bounds[1, j] == np.inf) or (high < -HORIZON and search.bounds[0, j] == -np.inf):
            return True
        is_linear &= high - low < _LINEAR_RESOLUTION * greater(largest, 0.01 * search.bounds[2, j])
    return is_linear


@routine
def _share_out(program: Program, ranges: Ranges, relaxation: Relaxation) -> None:
    """Passes a weight from each equation, and the blame of each remainder, down to the variables: each node hands
    its own to its sources by their part in its width. The first alone would give the relative smear."""
    nodes, edges, low, high, shares = program.nodes, program.edges, ranges.low, ranges.high, relaxation.adjoints
    for k in range(program.own):
        shares[k] = relaxation.blame[k]
    for i in range(program.equations):
        shares[program.members[program.member_starts[i]]] = _SMEAR
    for k in range(program.own - 1, program.variables - 1, -1):
        total = 0.0
        for e in range(nodes[k].first, nodes[k].stop):
            total += _smear(nodes[k], edges, e, low, high)
        for e in range(nodes[k].first, nodes[k].stop):
            shares[edges[e].source] += shares[k] * (_smear(nodes[k], edges, e, low, high) / total)
    ranges.counts[WORK] += len(edges)


@routine
def _choose(program: Program, ranges: Ranges, relaxation: Relaxation, search: Search) -> int:
    """The variable with the largest share, of those not yet chosen. -1 if all are narrow."""
    best, most, shares = -1, -0.5, relaxation.adjoints
    noise = 4 * EPSILON * _largest(program, ranges)
    for j in range(program.variables):
        if shares[j] > most and not _is_narrow(
            ranges.low[j], ranges.high[j], greater(noise, _FLOOR * search.bounds[2, j])
        ):
            best, most = j, shares[j]
    if best >= 0:
        shares[best] = -1.0
    return best


@inline
def _smear(node: np.record, edges: np.ndarray, e: int, low: Floats, high: Floats) -> float:
    source, slope = edges[e].source, 1.0
    if node.kind == SUM:
        slope = abs(edges[e].weight)
    elif node.kind == PRODUCT:
        slope = greater(-low[edges[e].slope], high[edges[e].slope])
    return lesser(lesser(slope, 1e150) * lesser(high[source] - low[source], 1e150), 1e300) + 1e-300


@routine
def _cut(low: float, high: float, share: float) -> float:
    """Evenly, unless the range spans decades beyond 1: then evenly in its inverse hyperbolic sine."""
    nearest, farthest = greater(greater(low, -high), 1.0), greater(-low, high)
    if farthest <= _DECADES * nearest:
        return lesser(greater((1 - share) * low + share * high, low), high)
    reach = lesser(farthest, lesser(1e4 * nearest * nearest, 1e305))
    first, last = math.asinh(greater(low, -reach)), math.asinh(lesser(high, reach))
    return lesser(greater(math.sinh(first + share * (last - first)), low), high)
