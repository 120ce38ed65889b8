"""Krawczyk's test (1969), which proves that a box holds exactly one root. It applies only where all is smooth.

Matrices of intervals are a middle and a radius, and every array has a first axis for the boxes.
"""

from typing import NamedTuple

import numpy as np

from nesdist.compiler.jit import kernel
from nesdist.proof.arithmetic import EPSILON, TINY, evaluate_nodes, is_smooth
from nesdist.proof.program import INTERPRETER, SUM, Program
from nesdist.proof.relaxation import centred
from nesdist.support.types import Flags, Floats

_INFLATIONS, _REFINEMENTS = 5, 4


class Enclosures(NamedTuple):
    """Of the equations and their Jacobian, over each box."""

    values: Floats  # the low ends, then the high ones
    slopes: Floats  # the middles, then the radii
    is_smooth: Flags


class Certificates(NamedTuple):
    is_proved: Flags
    unique: Floats  # boxes that hold exactly one root, and the box that was given
    tight: Floats  # small ones that hold that root


def enclose(program: Program, boxes: Floats) -> Enclosures:
    return _enclosed(program, boxes)[0]


def enclose_nodes(program: Program, box: Floats) -> tuple[Floats, Floats, bool]:
    enclosures, ranges = _enclosed(program, box[None])
    return ranges[0], ranges[1], bool(enclosures.is_smooth[0])


def _enclosed(program: Program, boxes: Floats) -> tuple[Enclosures, Floats]:
    count, m, n = len(boxes), program.equations, program.variables
    found = Enclosures(np.empty((count, 2, m)), np.zeros((count, 2, m, n)), np.ones(count, bool))
    ranges = np.zeros((4, len(program.nodes)))
    INTERPRETER.run(_enclose, program, np.ascontiguousarray(boxes, float), *found, ranges)
    return found, ranges


@kernel
def _enclose(program: Program, boxes: Floats, values: Floats, slopes: Floats, smooth: Flags, room: Floats) -> None:
    nodes, edges, n = program.nodes, program.edges, program.variables
    low, high, middles, radii = room[0], room[1], room[2], room[3]
    for box in range(len(boxes)):
        for j in range(n):
            low[j], high[j] = boxes[box, 0, j], boxes[box, 1, j]
        evaluate_nodes(nodes, edges, low, high, n, len(nodes))
        for k in range(n, program.own):
            smooth[box] &= is_smooth(nodes[k], edges, low, high)
        for i in range(program.equations):
            first, stop = program.member_starts[i], program.member_starts[i + 1]
            for position in range(first, stop):
                middles[program.members[position]], radii[program.members[position]] = position == first, 0.0
            values[box, 0, i], values[box, 1, i] = low[program.members[first]], high[program.members[first]]
            for position in range(first, stop):
                k = program.members[position]
                if k < n:
                    slopes[box, 0, i, k], slopes[box, 1, i, k] = middles[k], radii[k]
                for e in range(nodes[k].first, nodes[k].stop):
                    slope, spread = edges[e].weight, abs(edges[e].weight) * nodes[k].relative
                    if nodes[k].kind != SUM:
                        slope, spread = centred(low[edges[e].slope], high[edges[e].slope])
                    reach = abs(middles[k]) * (spread + program.slack * abs(slope)) + radii[k] * (abs(slope) + spread)
                    middles[edges[e].source] += middles[k] * slope
                    radii[edges[e].source] += reach * (1 + program.slack) + TINY


def certify(program: Program, boxes: Floats) -> Certificates:
    """Inflates each box until the operator maps it into itself (Rump's epsilon-inflation)."""
    is_proved, unique, tight = np.zeros(len(boxes), bool), boxes.copy(), boxes.copy()
    if program.equations != program.variables:
        return Certificates(is_proved, unique, tight)
    with np.errstate(all="ignore"):
        trying = np.flatnonzero(np.isfinite(boxes).all(axis=(1, 2)))
        images = boxes[trying]
        for _ in range(_INFLATIONS):
            low, high = np.minimum(images[:, 0], boxes[trying, 0]), np.maximum(images[:, 1], boxes[trying, 1])
            margin = 0.5 * (high - low) + 4 * EPSILON * np.maximum(-low, high) + 1e3 * TINY
            trial = np.stack([low - margin, high + margin], axis=1)
            images = _krawczyk(program, trial)
            inside = ((images[:, 0] > trial[:, 0]) & (images[:, 1] < trial[:, 1])).all(axis=1)
            is_proved[trying[inside]], unique[trying[inside]], tight[trying[inside]] = (
                True,
                trial[inside],
                images[inside],
            )
            going_on = ~inside & np.isfinite(images).all(axis=(1, 2))
            trying, images = trying[going_on], images[going_on]
            if not len(trying):
                break
        for _ in range(_REFINEMENTS if is_proved.any() else 0):
            images = _krawczyk(program, old := tight[is_proved])
            tight[is_proved] = new = np.stack(
                [np.fmax(images[:, 0], old[:, 0]), np.fmin(images[:, 1], old[:, 1])], axis=1
            )
            if (new[:, 1] - new[:, 0] > (old[:, 1] - old[:, 0]) / 2).all():
                break
    return Certificates(is_proved, unique, tight)


def _krawczyk(program: Program, boxes: Floats) -> Floats:
    """A box that holds every root of each box; NaN where the test does not apply."""
    n = program.variables
    centres, radii = _centred(boxes)
    over, at = enclose(program, boxes), enclose(program, np.stack([centres, centres], axis=1))
    values, value_radii = _centred(at.values)
    slopes, slope_radii = over.slopes[:, 0], over.slopes[:, 1]
    applies = over.is_smooth & np.isfinite(over.slopes).all(axis=(1, 2, 3))
    applies &= np.linalg.slogdet(np.where(applies[:, None, None], slopes, 0))[0] != 0
    inverse = np.linalg.inv(np.where(applies[:, None, None], slopes, np.eye(n)))

    def times(matrices: Floats, vectors: Floats) -> Floats:
        return np.einsum("bij,bj->bi", matrices, vectors)

    rounding, sizes = (n + 4) * EPSILON, np.abs(inverse)  # of a sum of n products, in any order
    errors = value_radii + rounding * np.abs(values) + times(slope_radii + rounding * np.abs(slopes), radii) + TINY
    reach = times(sizes, errors) + times(np.abs(np.eye(n) - inverse @ slopes) + TINY, radii)
    middles = centres - times(inverse, values)
    reach = reach * (1 + 4 * rounding) + 2 * EPSILON * np.abs(middles) + TINY
    return np.where(applies[:, None, None], np.stack([middles - reach, middles + reach], axis=1), np.nan)


def _centred(boxes: Floats) -> tuple[Floats, Floats]:
    middles = boxes[:, 0] / 2 + boxes[:, 1] / 2
    return middles, np.maximum(middles - boxes[:, 0], boxes[:, 1] - middles) * (1 + 2 * EPSILON) + TINY
