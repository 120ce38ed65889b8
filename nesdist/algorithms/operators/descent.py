"""Scout's local search: bounded trust-region Newton steps on a Jacobian that Broyden updates keep current.

Steps are in units of the box's sides, and each equation is divided by the length of its gradient, so nothing here
depends on the scale of a variable or an equation.
"""

import math
from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.atlas import Atlas, nearest_root
from nesdist.algorithms.operators.linear import dot, newton_step, norm
from nesdist.algorithms.operators.newton_like import difference_step, rank_one_update
from nesdist.compiler.jit import allocator, inline, routine
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining
from nesdist.support.types import Floats

_CONVERGED = 1e-11  # a Newton step this short ends the search
_ROUNDING = 1e-12  # so does a stall at this share of each equation's typical size
_BESIDE_KINK = 1e-9  # or at this share beside a kink, where differences must be tiny and so are noisy
_OUTSIDE = 1e-8  # a root this close to the box counts as on it
_PLATEAU = 0.01  # a start that is a root by itself lies in a whole region of them
_BLURRED = 1e-8  # a Newton step this short ends the search at a multiple root
_NEAR = 0.005  # and one this short may be heading for a multiple root that is known
_MOST_STEPS = 400


class Descent(NamedTuple):
    x: Floats
    residuals: Floats  # weighted
    weights: Floats
    jacobian: Floats  # weighted
    newton: Floats
    step: Floats
    trial: Floats
    change: Floats
    work: Floats
    cuts: Floats  # the Jacobian with one more row
    levels: Floats
    metric: Floats  # with variables to spare, a step is the shortest in these units
    scaled: Floats  # the Jacobian in them
    precision: float  # the relative error of coarse residuals, which loosens every test; otherwise 0


@allocator
def new_descent(system: CountedSystem, precision: float) -> Descent:
    m, n = len(system.residuals), len(system.lower)
    return Descent(
        np.empty(n), np.empty(m), np.empty(m), np.zeros((m, n)), np.empty(n), np.empty(n), np.empty(n), np.empty(m),
        np.empty((n, n + 1)), np.empty((m + 1, n)), np.empty(m + 1), np.ones(n), np.empty((m, n)),
        precision,
    )  # fmt: skip


@routine
def descend(system: CountedSystem, atlas: Atlas, d: Descent, typical: Floats, radius: float, thorough: bool) -> float:
    """Moves d.x, whose residuals are given. Returns how uncertain the root there is, or infinity for no new root.

    A thorough descent does not give way to known roots, and bears more setbacks.
    """
    for i in range(len(d.weights)):
        d.weights[i] = 1.0
    stale, fresh, kinked, setbacks, slow_steps, moved = True, False, False, 0.0, 0, radius
    leaps = 0
    for iteration in range(_MOST_STEPS + 10 * len(d.x)):
        singular = slow_steps + 3 * leaps >= 8  # convergence that stays linear marks a multiple root
        if _all_zero(d.residuals):
            return _PLATEAU if iteration == 0 else 100 * _BLURRED if singular else 1e-12
        measured = stale
        if stale:
            share = clip(0.1 * (norm(d.residuals) if kinked else moved), 1e-13, 1e-7)
            _measure_jacobian(system, d, max(share, 0.1 * math.sqrt(d.precision)))
            stale, fresh = False, True
        size = norm(d.residuals)
        if remaining(system) <= 0 or not size < np.inf:
            return np.inf
        length = norm(d.newton) if _solve(d, d.residuals) else np.inf
        if max(length, size) <= max(_CONVERGED, d.precision) and (fresh or _is_negligible(d, typical, 1e-6)):
            return max(30 * max(length, d.precision), 1e-4 if kinked else 100 * _BLURRED if singular else 1e-12)
        if fresh and singular and not kinked and length < _BLURRED and _is_negligible(d, typical, 1e-6):
            return 100 * _BLURRED
        if not thorough and length < np.inf and _heads_for_known_root(system, atlas, d, length):
            return np.inf

        for j in range(len(d.x)):
            d.step[j] = d.newton[j] * min(1.0, radius / length)
        taken, predicted = _place_trial(system, d)
        if length == np.inf or taken <= 1e-3 * min(length, radius):  # no step, or one that the box blocks
            if fresh and max(length, size) < _OUTSIDE:
                return 30 * length
            if fresh or 1e-3 < length < np.inf:
                break
            stale = True
            continue
        after = _try(system, d)
        if measured and after > 0.9 * size and length < 0.01 and len(d.residuals) < len(d.x):
            after, stale, kinked = _step_along_kink(system, d, taken), True, True
            taken = norm(d.step)

        if fresh and length <= radius and after < size and _leap(system, d, after):
            stale, leaps, setbacks, moved = True, leaps + (3 if length < _NEAR else 1), setbacks / 2, 0.1 * taken
            continue

        gain = (size**2 - after**2) / (size**2 - predicted**2) if predicted < size else -1.0
        failed = not gain >= 0.1 and after > 0.7 * size
        if failed:
            # After a fresh Jacobian the step was too long; otherwise the Jacobian is the likelier fault.
            radius, stale = taken / 2 if fresh else taken, not fresh or after < size
        elif gain > 0.5:
            radius = max(radius, 3 * taken)
        if after < size:
            _accept(system, d)
            slow_steps = slow_steps + 1 if 0.2 * moved < taken < moved else 0
            moved, fresh = taken, False
        setbacks = setbacks / 2 if after <= 0.9 * size else setbacks + (not gain > 0.5)
        if setbacks > (9 if thorough else 3) * (3 if _is_negligible(d, typical, 1e-4) else 1):
            break
    if kinked and _is_negligible(d, typical, _BESIDE_KINK):
        return 1e-4
    return clip(30 * moved, 1e-9, 1e-5) if _is_negligible(d, typical, max(_ROUNDING, 10 * d.precision)) else np.inf


@routine
def _solve(d: Descent, residuals: Floats) -> bool:
    """For the step that removes these residuals, into `d.newton`."""
    m, n = d.jacobian.shape
    for i in range(m if m < n else 0):
        for j in range(n):
            d.scaled[i, j] = d.jacobian[i, j] * d.metric[j]
    is_solved = newton_step(d.scaled if m < n else d.jacobian, residuals, d.newton, d.work)
    for j in range(n if m < n else 0):
        d.newton[j] *= d.metric[j]
    return is_solved


@routine
def _leap(system: CountedSystem, d: Descent, after: float) -> bool:
    """A Newton step leaves (1 - 1/k)^k of an equation with a k-fold zero, which k such steps at once would remove.

    Where the last step shows such equations, this tries that, and moves there if it is much better.
    """
    m, multiple = len(d.residuals), 0
    for i in range(m):
        left = 1 + d.change[i] / d.residuals[i]
        order = 1 + (0.2 < left < 0.33) + (0.275 < left < 0.33)
        d.levels[i], multiple = order * d.residuals[i], multiple + (order > 1)
    if not multiple or not _solve(d, d.levels[:m]):
        return False
    x = d.cuts[0]
    for j in range(len(x)):
        x[j] = clip(d.x[j] + d.newton[j] * (system.upper[j] - system.lower[j]), system.lower[j], system.upper[j])
    copy(system.residuals, d.levels[:m])
    evaluate(system, x)
    total = 0.0
    for i in range(m):
        total += (system.residuals[i] * d.weights[i]) ** 2
    if not total < (after / 3) ** 2:
        copy(d.levels[:m], system.residuals)  # those of the last trial, which may yet be accepted
        return False
    copy(x, d.x)
    for i in range(m):
        d.residuals[i] = system.residuals[i] * d.weights[i]
    return True


@inline
def _accept(system: CountedSystem, d: Descent) -> None:
    rank_one_update(d.jacobian, d.step, d.change, d.step)
    copy(d.trial, d.x)
    for i in range(len(d.residuals)):
        d.residuals[i] = system.residuals[i] * d.weights[i]


@inline
def _all_zero(values: Floats) -> bool:
    nonzero = 0
    for i in range(len(values)):
        nonzero += values[i] != 0
    return nonzero == 0


@inline
def _is_negligible(d: Descent, typical: Floats, share: float) -> bool:
    large = 0
    for i in range(len(typical)):
        large += not abs(d.residuals[i]) <= share * typical[i] * d.weights[i]
    return large == 0


@routine
def _measure_jacobian(system: CountedSystem, d: Descent, share: float) -> None:
    """Forward differences, then new weights."""
    copy(d.x, d.trial)
    for j in range(len(d.x)):
        side = system.upper[j] - system.lower[j]
        offset = difference_step(system, d.x, j, max(share, min(1e-10 * abs(d.x[j]) / side, 1e-4)))
        d.trial[j] = d.x[j] + offset
        if evaluate(system, d.trial) == np.inf:  # perhaps the edge of the domain: look the other way
            d.trial[j] = clip(d.x[j] - offset, system.lower[j], system.upper[j])
            evaluate(system, d.trial)
        per_step = side / (d.trial[j] - d.x[j])
        for i in range(len(d.residuals)):
            d.jacobian[i, j] = (system.residuals[i] * d.weights[i] - d.residuals[i]) * per_step
        d.trial[j] = d.x[j]
    for i in range(len(d.residuals)):
        factor = 1 / norm(d.jacobian[i])
        if 0 < factor < np.inf:
            d.weights[i] *= factor
            d.residuals[i] *= factor
            for j in range(len(d.x)):
                d.jacobian[i, j] *= factor


@inline
def _heads_for_known_root(system: CountedSystem, atlas: Atlas, d: Descent, length: float) -> bool:
    """Near a cluster of roots the Newton step falls well short of each, so no member of one is passed over.

    It falls short of a multiple root too, so twice the step counts for those.
    """
    for order in range(1, 3):
        for j in range(len(d.x)):
            d.trial[j] = d.x[j] + order * d.newton[j] * (system.upper[j] - system.lower[j])
        root, miss = nearest_root(atlas, d.trial, length / 4 if order == 1 else length)
        is_multiple = root >= 0 and atlas.radii[root] >= _BLURRED and length < _NEAR
        if root >= 0 and (is_multiple or (order == 1 and miss < atlas.clearances[root] / 5)):
            return True
    return False


@inline
def _place_trial(system: CountedSystem, d: Descent) -> tuple[float, float]:
    """Clips the step to the box. Returns its length, and the size of the residuals that the model expects."""
    for j in range(len(d.x)):
        side = system.upper[j] - system.lower[j]
        d.trial[j] = clip(d.x[j] + d.step[j] * side, system.lower[j], system.upper[j])
        d.step[j] = (d.trial[j] - d.x[j]) / side
    predicted = 0.0
    for i in range(len(d.residuals)):
        predicted += (d.residuals[i] + dot(d.jacobian[i], d.step)) ** 2
    return norm(d.step), math.sqrt(predicted)


@inline
def _try(system: CountedSystem, d: Descent) -> float:
    evaluate(system, d.trial)
    total = 0.0
    for i in range(len(d.residuals)):
        weighted = system.residuals[i] * d.weights[i]
        d.change[i] = weighted - d.residuals[i]
        total += weighted * weighted
    return math.sqrt(total) if total < np.inf else np.inf


@routine
def _step_along_kink(system: CountedSystem, d: Descent, taken: float) -> float:
    """A short step on a fresh Jacobian fails when it crosses a kink, as of abs or max.

    With variables to spare, the next trial can satisfy the worst equation's linear models on both sides at once.
    """
    m, worst = len(d.residuals), 0
    for i in range(m):
        copy(d.jacobian[i], d.cuts[i])
        d.levels[i] = d.residuals[i]
        worst = i if abs(d.change[i] + d.residuals[i]) > abs(d.change[worst] + d.residuals[worst]) else worst
    beyond = system.residuals[worst]
    for j in range(len(d.x)):
        centre = d.trial[j]
        d.trial[j] += difference_step(system, d.trial, j, 0.01 * taken)
        evaluate(system, d.trial)
        slope = (system.residuals[worst] - beyond) / (d.trial[j] - centre)
        d.cuts[m, j], d.trial[j] = slope * d.weights[worst] * (system.upper[j] - system.lower[j]), centre
    d.levels[m] = beyond * d.weights[worst] - dot(d.cuts[m], d.step)
    if not newton_step(d.cuts, d.levels, d.step, d.work):
        return np.inf
    _place_trial(system, d)
    return _try(system, d)
