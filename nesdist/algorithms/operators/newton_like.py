"""What Newton's, Broyden's and the secant method share: differences, a safeguarded step and the rank-one update."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, random_point
from nesdist.algorithms.operators.linear import dot, newton_step, norm
from nesdist.compiler.jit import allocator, inline, routine
from nesdist.compiler.lanes.arrays import Reals
from nesdist.compiler.lanes.numbers import Real, where
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining
from nesdist.support.types import Floats

DIFFERENCE = 1e-8  # of the box's side


class Iterate(NamedTuple):
    x: Floats
    residuals: Floats
    jacobian: Floats
    step: Floats  # the last one taken
    change: Floats  # in the residuals, over that step
    trial: Floats
    work: Floats


@allocator
def new_iterate(system: CountedSystem) -> Iterate:
    m = len(system.residuals)
    n = len(system.lower)
    return Iterate(
        x=np.empty(n),
        residuals=np.empty(m),
        jacobian=np.empty((m, n)),
        step=np.empty(n),
        change=np.empty(m),
        trial=np.empty(n),
        work=np.empty((n, n + 1)),
    )


@routine
def start_anywhere(system: CountedSystem, iterate: Iterate, rng: Stream) -> float:
    random_point(system, iterate.x, rng)
    squares = evaluate(system, iterate.x)
    copy(system.residuals, iterate.residuals)
    return squares


@inline
def difference_step(system: CountedSystem, x: Reals, j: int, share: float) -> Real:
    """A share of the box's side, pointing into the box."""
    side = system.upper[j] - system.lower[j]
    size = min(share * side + 1e-15 * abs(x[j]), side / 2)
    return where(x[j] + size <= system.upper[j], size, -size)


@routine
def differentiate(system: CountedSystem, iterate: Iterate, share: float) -> None:
    copy(iterate.x, iterate.trial)
    for j in range(len(iterate.x)):
        iterate.trial[j] += difference_step(system, iterate.x, j, share)
        evaluate(system, iterate.trial)
        for i in range(len(iterate.residuals)):
            iterate.jacobian[i, j] = (system.residuals[i] - iterate.residuals[i]) / (iterate.trial[j] - iterate.x[j])
        iterate.trial[j] = iterate.x[j]


@routine
def advance(system: CountedSystem, iterate: Iterate, squares: float, halvings: int) -> float:
    """Takes the Newton step, clipped to the box and halved until it helps. Returns the new sum of squares."""
    x = iterate.x
    step = iterate.step
    trial = iterate.trial
    if squares == 0 or not newton_step(iterate.jacobian, iterate.residuals, step, iterate.work):
        return squares
    for halved in range(halvings + 1):
        has_moved = False
        for j in range(len(x)):
            trial[j] = clip(x[j] + step[j] * 0.5**halved, system.lower[j], system.upper[j])
            has_moved |= abs(trial[j] - x[j]) > 1e-15 * (system.upper[j] - system.lower[j])
        if not has_moved:
            break
        after = evaluate(system, trial)
        if after < squares:
            for j in range(len(x)):
                step[j] = trial[j] - x[j]
                x[j] = trial[j]
            for i in range(len(iterate.residuals)):
                iterate.change[i] = system.residuals[i] - iterate.residuals[i]
                iterate.residuals[i] = system.residuals[i]
            return after
    return squares


@routine
def rank_one_update(jacobian: Floats, step: Floats, change: Floats, direction: Floats) -> None:
    """Makes J step = change, altering J along `direction` alone. With direction = step it is Broyden's."""
    scale = 1 / dot(direction, step)
    for i in range(len(change)):
        error = (change[i] - dot(jacobian[i], step)) * scale
        for j in range(len(step)):
            jacobian[i, j] += error * direction[j]


@allocator
def secant_restarts(
    system: CountedSystem, archive: Archive, memory: int, iterations: int, halvings: int, rng: Stream
) -> None:
    """Keeps the secant conditions of up to `memory` steps, by the projected update of Gay and Schnabel 1978.

    When an updated Jacobian gives no progress it is measured afresh; when that gives none, the start ends.
    """
    iterate = new_iterate(system)
    basis = np.empty((memory, len(system.lower)))
    while remaining(system) > 0:
        squares = start_anywhere(system, iterate, rng)
        if squares == np.inf:
            continue
        needs_jacobian = True
        kept = 0
        for _ in range(iterations):
            if needs_jacobian:
                differentiate(system, iterate, DIFFERENCE)
                kept = 0
            before = squares
            squares = advance(system, iterate, squares, halvings)
            has_failed = squares == before
            if squares == 0 or (has_failed and needs_jacobian):
                break
            needs_jacobian = has_failed
            if not has_failed:
                kept = _extend_basis(basis, kept % memory, iterate.step)
                rank_one_update(iterate.jacobian, iterate.step, iterate.change, basis[kept - 1])
        offer(system, archive, iterate.x, squares, True)


@routine
def _extend_basis(basis: Floats, kept: int, step: Floats) -> int:
    """Adds the part of the step that is new, or starts over if there is hardly any. Returns the new size."""
    new = basis[kept]
    copy(step, new)
    for k in range(kept):
        overlap = dot(basis[k], new) / dot(basis[k], basis[k])
        for j in range(len(new)):
            new[j] -= overlap * basis[k, j]
    if norm(new) > 0.1 * norm(step):
        return kept + 1
    copy(step, basis[0])
    return 1
