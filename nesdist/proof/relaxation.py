"""Encloses the equations in linear ones, as affine arithmetic does.

Each node is a linear function of its sources, give or take a remainder. A remainder that several equations share is
an unknown of its own, so it cancels where they are combined.
"""

from typing import NamedTuple

import numpy as np

from nesdist.compiler.calls import call_scalar
from nesdist.compiler.jit import inline, routine
from nesdist.proof.arithmetic import EPSILON, TINY, above, evaluate_nodes, greater, is_smooth, lesser
from nesdist.proof.program import PRODUCT, SUM, WORK, Program, Ranges
from nesdist.support.types import Floats

_NOISY = 4  # remainders within this many times the rounding error are no reason to split a box


class Relaxation(NamedTuple):
    """Row i says: rows[i] . t = rows[i, -1], for some t from -1 to 1.

    t has the variables, scaled to the box; the shared remainders; and for each row its other remainders and errors.
    """

    rows: np.ndarray
    weights: Floats  # of each edge
    models: (
        np.ndarray
    )  # for each node: its constant, its remainder, the size of its terms, and how far from linear it is
    adjoints: Floats
    blame: Floats  # for each node, how much of the rows' looseness is its remainder's


def new_relaxation(program: Program) -> Relaxation:
    rows, own = np.zeros((program.equations, program.columns + program.equations + 1)), program.own
    return Relaxation(rows, program.edges["weight"].copy(), np.zeros((own, 4)), np.zeros(own), np.zeros(own))


@inline
def centred(low: float, high: float) -> tuple[float, float]:
    """A middle, and a radius that reaches both ends."""
    middle = 0.5 * low + 0.5 * high
    return middle, above(greater(middle - low, high - middle), EPSILON)


@routine
def relax(program: Program, ranges: Ranges, relaxation: Relaxation) -> bool:
    """Returns whether the equations are linear here to within rounding. A row that is not finite becomes 0 = 0."""
    nodes, edges, low, high = program.nodes, program.edges, ranges.low, ranges.high
    weights, models, adjoints = relaxation.weights, relaxation.models, relaxation.adjoints
    evaluate_nodes(nodes, edges, low, high, program.own, program.curved)
    for k in range(program.own):
        relaxation.blame[k] = 0.0
        if k >= program.variables:
            _model(program, low, high, k, weights, models[k])
    is_linear = True
    for i in range(program.equations):
        row, constant, private, size, remainders = relaxation.rows[i], 0.0, 0.0, 0.0, 0.0
        for column in range(len(row)):
            row[column] = 0.0
        first, stop = program.member_starts[i], program.member_starts[i + 1]
        for position in range(first, stop):
            adjoints[program.members[position]] = 1.0 if position == first else 0.0
        for position in range(first, stop):
            k = program.members[position]
            adjoint = adjoints[k]
            if adjoint == 0:
                continue
            if k < program.variables:
                middle, radius = centred(low[k], high[k])
                row[k], constant = adjoint * radius, constant + adjoint * middle
                size += abs(adjoint) * (abs(middle) + radius)
                continue
            constant, size = constant + adjoint * models[k, 0], size + abs(adjoint) * models[k, 2]
            remainders += abs(adjoint * models[k, 3]) if nodes[k].kind > SUM else 0.0
            if nodes[k].column >= 0:
                row[nodes[k].column] = adjoint * models[k, 1]
            else:
                private += abs(adjoint * models[k, 1])
            for e in range(nodes[k].first, nodes[k].stop):
                adjoints[edges[e].source] += adjoint * weights[e]
                size += TINY * greater(-low[edges[e].source], high[edges[e].source]) if weights[e] != 0 else 0.0
        noise = program.slack * size + TINY
        row[program.columns + i], row[-1] = private + noise, -constant
        is_linear &= remainders <= _NOISY * noise < np.inf
        total = _scale(row)
        for position in range(first, stop):
            k = program.members[position]
            if k >= program.variables and nodes[k].kind > SUM and adjoints[k] != 0:
                relaxation.blame[k] += greater(abs(adjoints[k] * models[k, 1]) / total, 0.0)
    ranges.counts[WORK] += 3 * len(program.members) + 2 * len(edges) + relaxation.rows.size // 4
    return is_linear


@inline
def _scale(row: Floats) -> float:
    """To a sum of 1. The noise in the row covers the rounding of this."""
    total = 0.0
    for column in range(len(row) - 1):
        total += abs(row[column])
    is_usable = total < np.inf and abs(row[-1] / total) < 1e100
    for column in range(len(row)):
        row[column] = row[column] / total if is_usable else 0.0
    return total


@inline
def _model(program: Program, low: Floats, high: Floats, k: int, weights: Floats, model: Floats) -> None:
    """Sets the weights of the node's edges, and its constant and remainder. Where its range is tighter, that serves."""
    node, edges = program.nodes[k], program.edges
    constant, remainder = node.offset, np.inf
    if node.kind == PRODUCT:
        a, b = edges[node.first].source, edges[node.first + 1].source
        (a_middle, a_radius), (b_middle, b_radius) = centred(low[a], high[a]), centred(low[b], high[b])
        weights[node.first], weights[node.first + 1] = b_middle, a_middle
        constant, remainder = -a_middle * b_middle, a_radius * b_radius + TINY
    elif node.kind > PRODUCT and is_smooth(node, edges, low, high):
        if node.curvature:
            constant, remainder = _secant(node, edges, low, high, weights)
        else:
            constant, remainder = _mean_value(node, edges, low, high, weights)
    middle, radius = centred(low[k], high[k])
    model[3] = remainder
    is_flat = node.kind != SUM and not remainder < radius
    if is_flat:
        constant, remainder = middle, radius
    size = abs(constant)
    for e in range(node.first, node.stop):
        weights[e] = 0.0 if is_flat else weights[e]
        size += 0.0 if is_flat else abs(weights[e]) * greater(-low[edges[e].source], high[edges[e].source])
    remainder = node.relative * size if node.kind == SUM else remainder
    model[0], model[1], model[2] = constant, remainder, size + remainder


@inline
def _secant(node: np.record, edges: np.ndarray, low: Floats, high: Floats, weights: Floats) -> tuple[float, float]:
    """A function strays from its secant by at most its curvature times an eighth of the squared width."""
    a = edges[node.first].source
    first, last, width = (
        call_scalar(node.address, low[a], node.parameter),
        call_scalar(node.address, high[a], node.parameter),
        high[a] - low[a],
    )
    weights[node.first] = slope = (last - first) / width
    left, right, bend = first - slope * low[a], last - slope * high[a], 0.125 * (1 + 8 * EPSILON) * width
    least = lesser(left, right) - greater(high[node.curvature], 0.0) * bend * width
    most = greater(left, right) - lesser(low[node.curvature], 0.0) * bend * width
    constant, remainder = centred(least, most)
    sizes = abs(first) + abs(last) + abs(slope) * greater(-low[a], high[a])
    error = node.relative * greater(abs(first), abs(last)) + node.absolute + 2 * EPSILON * sizes
    return constant, remainder + error if left == left and right == right else np.inf


@inline
def _mean_value(node: np.record, edges: np.ndarray, low: Floats, high: Floats, weights: Floats) -> tuple[float, float]:
    a, b = edges[node.first].source, edges[node.stop - 1].source
    constant = call_scalar(node.address, centred(low[a], high[a])[0], centred(low[b], high[b])[0])
    remainder = (node.relative + 2 * EPSILON) * abs(constant) + node.absolute + TINY
    for e in range(node.first, node.stop):
        middle, radius = centred(low[edges[e].source], high[edges[e].source])
        weights[e], spread = centred(low[edges[e].slope], high[edges[e].slope])
        constant -= weights[e] * middle
        remainder += spread * radius + 2 * EPSILON * abs(weights[e] * middle)
    return constant, remainder
