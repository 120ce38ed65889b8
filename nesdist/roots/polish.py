"""Newton's method, to the limit of the precision."""

from collections.abc import Iterator

import numpy as np

from nesdist._types import Floats
from nesdist.roots import differences
from nesdist.roots.precision import CLEAR, MARGIN
from nesdist.roots.probed import Model, ProbedSystem

MOST_STEPS = 100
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
    for _ in range(steps):
        before = _size(model.weights * model.f)
        if not before > 0 or (normal is not None and (np.abs(model.f) <= MARGIN * model.noise).all()):
            break
        for trials in _trials(system, model, normal):
            values = system.residuals(trials)
            sizes = _size(model.weights * values)
            if sizes.min() < _PROGRESS * before:
                break
        else:
            break
        x, f = trials[sizes.argmin()], values[sizes.argmin()]
        is_beside = (np.abs(x - model.x) <= system.precision.resolution * model.lengths / CLEAR).all()
        if not system.tape and is_beside and 0 < sizes.min() < before / CLEAR**2:  # the slopes still serve
            model = Model(x, f, model.jacobian, model.noise, model.epsilon)
        else:
            model = linearise(system, x, f, model.lengths)
    return model


def _size(values: Floats) -> Floats:
    """A 2-norm that does not underflow. Undefined is worst."""
    sizes = np.hypot.reduce(np.abs(values), axis=-1)
    return np.where(np.isnan(sizes), np.inf, sizes)


def _trials(system: ProbedSystem, model: Model, normal: Floats | None) -> Iterator[Floats]:
    """Batches of points to try, the likeliest first."""
    x, precision = model.x, system.precision
    factors = model.factors if normal is None else model.decompose(model.weights, normal)
    # Directions that the equations hardly determine are left alone at first.
    cutoffs = [precision.resolution] + [precision.epsilon] * bool(
        normal is None and factors[1][-1] < precision.resolution * factors[1][0]
    )
    steps = [-model.inverse(model.weights, factors, cutoff) @ model.f for cutoff in cutoffs]
    steps = [step for step in steps if np.isfinite(step).all()]
    for step in steps:
        trials = system.clip(x + np.outer(_MULTIPLES, step))
        # Newton's method approaches a coordinate of exactly 0 for ever, and slowly if the root is multiple.
        vanishing = (np.sign(step) == -np.sign(x)) & (x != 0) & (np.abs(step) > np.abs(x) / CLEAR)
        if vanishing.any() and normal is None:
            moving = np.abs(step) > np.abs(x) / CLEAR
            trials = np.vstack(
                [
                    *(
                        system.clip(np.where(zeroed, 0, trials[0]))
                        for zeroed in (vanishing, moving)[: 1 + (moving != vanishing).any()]
                    ),
                    trials,
                ]
            )
        if len(trials := trials[(trials != x).any(axis=1)]):
            yield trials
    for step in steps:
        if (np.abs(step) > precision.settled * model.lengths).any():
            yield system.clip(x + np.outer(_FRACTIONS, step))
