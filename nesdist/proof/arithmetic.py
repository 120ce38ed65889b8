"""The range of one node from those of its sources, rounded outwards.

An empty range has its low end above its high one. NaN claims nothing: it fails every comparison that would narrow.
"""

import math

import numpy as np

from nesdist.compiler.calls import call_scalar
from nesdist.compiler.jit import inline, routine
from nesdist.proof.program import (
    ANGLE,
    MONOTONE,
    OPAQUE,
    POWER,
    PRODUCT,
    RECIPROCAL,
    SQUARE,
    STEP,
    SUM,
    VALLEY,
    WAVE,
)
from nesdist.support.types import Floats

EPSILON = 2.0**-52
TINY = 2.0**-960  # covers underflow, and is large enough that rounding it is not slow
HUGE = 1e300  # what a sum's terms are cut to, so that adding them cannot overflow the wrong way
_LARGEST = float(np.finfo(float).max)
LONGEST_WAVE = 1e13  # beyond it a phase is too uncertain

Range = tuple[float, float]


@inline
def below(value: float, relative: float) -> float:
    value = _LARGEST if value > _LARGEST else value
    return value - (abs(value) * relative + TINY)


@inline
def above(value: float, relative: float) -> float:
    value = -_LARGEST if value < -_LARGEST else value
    return value + (abs(value) * relative + TINY)


@inline
def lesser(a: float, b: float) -> float:
    """`b` if either is NaN."""
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def _times(a: float, b: float) -> float:
    """0 times infinity is 0, since no member of a range is infinite."""
    product = a * b
    return product if product == product else 0.0


@inline
def product(a_low: float, a_high: float, b_low: float, b_high: float) -> Range:
    p, q, r, s = _times(a_low, b_low), _times(a_low, b_high), _times(a_high, b_low), _times(a_high, b_high)
    return below(lesser(lesser(p, q), lesser(r, s)), EPSILON), above(greater(greater(p, q), greater(r, s)), EPSILON)


@inline
def quotient(top_low: float, top_high: float, low: float, high: float, old_low: float, old_high: float) -> Range:
    """Bounds on any x of the old range for which x times something from `low` to `high` is in the top range."""
    if low > 0 or high < 0:
        if high < 0:
            top_low, top_high, low, high = -top_high, -top_low, -high, -low
        least, most = top_low / (high if top_low > 0 else low), top_high / (low if top_high > 0 else high)
        return below(least, EPSILON), above(most, EPSILON)
    if top_low <= 0 <= top_high:
        return old_low, old_high
    if top_high < 0:
        top_low, low, high = -top_high, -high, -low
    # There is a gap around 0.
    left = above(top_low / low, EPSILON) if low < 0 else -np.inf
    right = below(top_low / high, EPSILON) if high > 0 else np.inf
    has_left, has_right = low < 0 and old_low <= left, high > 0 and old_high >= right
    if not (has_left or has_right):
        return np.inf, -np.inf
    return old_low if has_left else right, old_high if has_right else left


@inline
def term(weight: float, low: float, high: float, relative: float) -> Range:
    """Wide enough for the error of the weight, and for this term's share in that of adding."""
    a, b = weight * low, weight * high
    least, most = lesser(lesser(a, b), HUGE), greater(greater(a, b), -HUGE)
    return least - (abs(least) * relative + TINY), most + (abs(most) * relative + TINY)


@inline
def magnitudes(low: float, high: float) -> Range:
    return greater(greater(low, -high), 0.0), greater(-low, high)


@inline
def forward(node: np.record, edges: np.ndarray, low: Floats, high: Floats) -> Range:
    """Bounds on the node wherever it is defined. It is no leaf."""
    kind, a = node.kind, edges[node.first].source
    if kind == SUM:
        least, most = term(node.offset, 1.0, 1.0, node.relative)
        for e in range(node.first, node.stop):
            source = edges[e].source
            part = term(edges[e].weight, low[source], high[source], node.relative)
            least, most = least + part[0], most + part[1]
        return least, most
    b = edges[node.stop - 1].source
    if kind == PRODUCT:
        return product(low[a], high[a], low[b], high[b])
    if kind == SQUARE:
        least, most = magnitudes(low[a], high[a])
        return greater(below(least * least, EPSILON), 0.0), above(most * most, EPSILON)
    return _function(node, low[a], high[a], low[b], high[b])


@routine
def _function(node: np.record, low: float, high: float, b_low: float, b_high: float) -> Range:
    kind = node.kind
    if kind == RECIPROCAL:
        return quotient(1.0, 1.0, low, high, -np.inf, np.inf)
    if kind == OPAQUE or (node.partial and not low > node.start):
        return -np.inf, np.inf
    if kind in (POWER, ANGLE):
        return _from_corners(node, low, high, b_low, b_high)
    low, high = greater(low, node.start), lesser(high, node.end)
    if low > high:
        return np.inf, -np.inf
    if kind == WAVE and not (high - low < 2 * math.pi and greater(-low, high) < LONGEST_WAVE):
        return -1.0, 1.0
    first, last = call_scalar(node.address, low, node.parameter), call_scalar(node.address, high, node.parameter)
    least, most = (first, last) if node.rises else (last, first)
    if kind == STEP:
        return (-1.0, 1.0) if node.kinked and low <= 0 <= high else (least, most)
    if kind != MONOTONE and first == first and last == last:
        least, most = lesser(first, last), greater(first, last)
    elif kind != MONOTONE:
        return node.least, node.most
    if kind == VALLEY and low <= node.centre <= high:
        least = call_scalar(node.address, node.centre, node.parameter)
    if kind == WAVE:
        least = -1.0 if _meets(low, high, node.centre + math.pi) else least
        most = 1.0 if _meets(low, high, node.centre) else most
    least, most = below(least - node.absolute, node.relative), above(most + node.absolute, node.relative)
    return greater(least, node.least), lesser(most, node.most)


@inline
def phase_error(x: float) -> float:
    """Bounds the error of any angle near x that is computed from multiples of pi."""
    return 8 * EPSILON * (abs(x) + 4 * math.pi)


@inline
def _meets(low: float, high: float, phase: float) -> bool:
    turn = 2 * math.pi
    return np.ceil((low - phase - phase_error(low)) / turn) <= np.floor((high - phase + phase_error(high)) / turn)


@inline
def _from_corners(node: np.record, low: float, high: float, b_low: float, b_high: float) -> Range:
    """For a function that is monotone along each side of the rectangle."""
    is_signed = False
    if node.kind == ANGLE:
        if low <= 0 <= high and b_low <= 0:  # the cut, or the origin
            return node.least, node.most
    elif low < 0 and np.ceil(b_low) <= b_high:  # a negative number has its whole powers
        low, high = magnitudes(low, high)
        is_signed = True
    elif high < 0:
        return np.inf, -np.inf
    else:
        low, high = abs(greater(low, 0.0)), abs(high)
    least, most = np.inf, -np.inf
    for corner in range(4):
        value = call_scalar(node.address, high if corner & 1 else low, b_high if corner & 2 else b_low)
        if value != value:
            return node.least, node.most
        least, most = lesser(value, least), greater(value, most)
    most = above(most, node.relative)
    return -most if is_signed else below(least, node.relative), most


@routine
def is_smooth(node: np.record, edges: np.ndarray, low: Floats, high: Floats) -> bool:
    """Whether it is defined, with every derivative, over the whole ranges of its sources."""
    kind, a, b = node.kind, edges[node.first].source, edges[node.stop - 1].source
    if kind <= SQUARE:
        return True
    if kind == STEP:
        return call_scalar(node.address, low[a], node.parameter) == call_scalar(
            node.address, high[a], node.parameter
        ) and not (node.kinked and low[a] <= 0 <= high[a])
    if kind == POWER:
        return low[a] > 0
    if kind == ANGLE:
        return low[a] > 0 or high[a] < 0 or low[b] > 0
    is_kinked = node.kinked and low[a] <= 0 <= high[a]
    return kind != OPAQUE and not is_kinked and low[a] > node.start and high[a] < node.end


@routine
def evaluate_nodes(nodes: np.ndarray, edges: np.ndarray, low: Floats, high: Floats, first: int, stop: int) -> None:
    """Afresh. A node that is undefined throughout gets all numbers, and is then not smooth."""
    for k in range(first, stop):
        least, most = nodes[k].least, nodes[k].most
        if nodes[k].first < nodes[k].stop:
            least, most = forward(nodes[k], edges, low, high)
        low[k], high[k] = (least, most) if least <= most else (-np.inf, np.inf)
