"""Newton's method, to the limit of the precision."""

from collections.abc import Iterator

import numpy as np

from nesdist.roots import differences
from nesdist.roots.precision import CLEAR, DIP, MARGIN
from nesdist.roots.probed import Model, ProbedSystem
from nesdist.support.types import Floats

MOST_STEPS = 100
_MOST_SLOW_STEPS = 4  # after so many in a row, Newton's method is not converging as it does to a regular root
_PROGRESS = 0.98  # a step must bring the residuals below this share
_MULTIPLES = np.array([1.0, 2, 3, 5])  # k steps at once land on a k-fold root
_FRACTIONS = np.array([1 / 2, 1 / 4, 1 / 16, 1 / 256])


def linearise(system: ProbedSystem, x: Floats, f: Floats, lengths: Floats | None = None) -> Model:
    epsilon = system.precision.epsilon
    if system.tape:
        jacobian, noise, lost = system.tape.slopes(x)
        return Model(x, f, jacobian, noise, epsilon, lost)
    jacobian = differences.slopes(system, x, f, lengths)
    return Model(x, f, jacobian, epsilon * (np.abs(jacobian) @ np.abs(x) + np.abs(f)), epsilon)


def polish(system: ProbedSystem, model: Model, normal: Floats | None = None, steps: int = MOST_STEPS) -> Model:
    """Goes on for as long as the residuals fall. With `normal`, it stays in the plane at right angles to that."""
    slow_steps = 0
    for _ in range(steps):
        is_zero = (np.abs(model.f) <= MARGIN * model.noise).all()
        if not model.f.any() or (is_zero and normal is not None):
            break
        # While one residual stands out from its error, the rounding noise in the others must not hide its progress.
        slack = MARGIN * model.noise * (np.abs(model.f) > CLEAR * model.noise).any()
        before = _size(model, model.f, slack)
        for trials in _trials(system, model, normal, slow_steps >= _MOST_SLOW_STEPS) if before > 0 else ():
            values = system.residuals(trials)
            sizes = _size(model, values, slack)
            if is_zero:  # a last digit is not worth lifting another residual out of its error
                sizes[(np.abs(values) > MARGIN * model.noise).any(axis=1)] = np.inf
            if sizes.min() < _PROGRESS * before:
                break
        else:
            break
        slow_steps = slow_steps + 1 if sizes.min() > before / CLEAR else 0
        x, f = trials[sizes.argmin()], values[sizes.argmin()]
        is_beside = (np.abs(x - model.x) <= system.precision.resolution * model.lengths / CLEAR).all()
        if not system.tape and is_beside and 0 < sizes.min() < before / CLEAR**2:  # the slopes still serve
            model = Model(x, f, model.jacobian, model.noise, model.epsilon)
        else:
            model = linearise(system, x, f, model.lengths)
    return model


def _size(model: Model, values: Floats, slack: Floats) -> Floats:
    """A weighted 2-norm that does not underflow. Undefined is worst."""
    weights = np.where(model.weights > 0, model.weights, model.epsilon / model.noise)  # a flat equation counts too
    sizes = np.hypot.reduce(weights * np.maximum(np.abs(values) - slack, 0), axis=-1)
    return np.where(np.isnan(sizes), np.inf, sizes)


def _trials(system: ProbedSystem, model: Model, normal: Floats | None, is_slow: bool) -> Iterator[Floats]:
    """Batches of points to try, the likeliest first."""
    x, precision = model.x, system.precision
    factors = model.factors if normal is None else model.decompose(model.weights, normal)
    # Directions that the equations hardly determine are left alone at first.
    cutoffs = [precision.resolution]
    if normal is None and factors[1][-1] < precision.resolution * factors[1][0]:
        cutoffs.append(precision.epsilon)
    steps = [-model.inverse(model.weights, factors, cutoff) @ model.f for cutoff in cutoffs]
    steps = [step for step in steps if np.isfinite(step).all()]
    for step in steps:
        trials = x + np.outer(_MULTIPLES, step)
        if normal is None:
            trials = np.vstack([*_shortcuts(model, step, is_slow), trials])
        if len(trials := (trials := system.clip(trials))[(trials != x).any(axis=1)]):
            yield trials
    for step in steps:
        if (np.abs(step) > precision.settled * model.lengths).any():
            yield system.clip(x + np.outer(_FRACTIONS, step))
    if normal is None and (np.abs(model.f) > MARGIN * model.noise).any():
        yield system.clip(np.vstack([x, *_lone_steps(model)]))


def _shortcuts(model: Model, step: Floats, is_slow: bool) -> Iterator[Floats]:
    """Newton's method approaches a coordinate of exactly 0 for ever, and a multiple root slowly."""
    moving = (np.abs(step) > np.abs(model.x) / CLEAR) & (model.x != 0)
    vanishing = moving & (np.sign(step) != np.sign(model.x))
    if vanishing.any():
        yield np.where(vanishing, 0, model.x + step)
        yield from [np.where(moving, 0, model.x + step)] * bool((moving != vanishing).any())
    if is_slow:
        yield from _lone_steps(model)


def _lone_steps(model: Model) -> Iterator[Floats]:
    """For where the linear models mislead together: steps for the worst equation alone, and 0 for tiny coordinates."""
    worst = np.abs(model.f / model.noise).argmax()
    slopes = model.jacobian[worst] / np.abs(model.jacobian[worst]).max()
    effects = np.abs(slopes * model.lengths)
    for direction in (slopes, slopes * (effects == effects.max())):
        step = -direction * (model.f[worst] / (model.jacobian[worst] @ direction))
        if np.isfinite(step).all():
            yield from model.x + np.outer(_MULTIPLES[:2], step)
    for share in (np.sqrt(model.epsilon), DIP):
        yield np.where(np.abs(model.x) < share * np.abs(model.x).max(), 0, model.x)
