"""Newton's method to the limit of double precision. Lengths are in units of the box's sides."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.equations.tree import Expr

_MOST_STEPS = 60


class ProbedSystem(NamedTuple):
    """A system as the verifier sees it. It is never evaluated outside its box."""

    residuals: Callable[[Floats], Floats]  # rows to rows
    lower: Floats
    upper: Floats
    equations: Sequence[Expr] = ()  # if the system is text, with the names of its variables
    names: Sequence[str] = ()

    @property
    def sides(self) -> Floats:
        return self.upper - self.lower

    def moved(self, x: Floats, steps: Floats) -> Floats:
        return np.clip(x + steps * self.sides, self.lower, self.upper)

    def at(self, x: Floats) -> Floats:
        return self.residuals(x[None])[0]


class Model(NamedTuple):
    """A point, its residuals, and the linear model there with each equation divided by its gradient's length."""

    x: Floats
    f: Floats
    jacobian: Floats
    weights: Floats
    u: Floats
    singular_values: Floats
    vt: Floats

    def solve(self, change: Floats, cutoff: float = 1e-15) -> Floats:
        """The shortest step that comes closest to changing the residuals by `change`."""
        kept = self.singular_values > cutoff * self.singular_values[0]
        return (self.u[:, kept].T @ (self.weights * change) / self.singular_values[kept]) @ self.vt[kept]


def linearise(system: ProbedSystem, x: Floats, f: Floats, spacing: float, across: Floats | None = None) -> Model:
    """Central differences, or one-sided ones at the edge of the box or of an equation's domain.

    With `across`, a unit vector, the model's steps stay in the plane at right angles to it.
    """
    offsets = np.diag(np.maximum(spacing, 8 * np.spacing(np.abs(x)) / system.sides))
    ends = system.moved(x, np.concatenate([offsets, -offsets]))
    values = system.residuals(ends).reshape(2, len(x), -1)
    lengths = np.diagonal(ends.reshape(2, len(x), -1) - x, axis1=1, axis2=2)[..., None] / system.sides[:, None]
    defined = np.isfinite(values)
    values, lengths = np.where(defined, values, f), lengths * defined
    jacobian = np.nan_to_num((values[0] - values[1]) / (lengths[0] - lengths[1]), posinf=0, neginf=0).T
    norms = np.abs(jacobian).max(axis=1)
    weights = np.nan_to_num(1 / norms, posinf=0)
    if across is not None:
        jacobian = jacobian - np.outer(jacobian @ across, across)
    return Model(x, f, jacobian, weights, *np.linalg.svd(jacobian * weights[:, None], full_matrices=False))


def polish(system: ProbedSystem, x: Floats, f: Floats, spacing: float, across: Floats | None = None) -> Model:
    """Goes on for as long as the residuals fall."""
    for _ in range(_MOST_STEPS):
        model = linearise(system, x, f, spacing, across)
        size = _size(model.weights * f)
        for trials in _trials(system, model, across) if size > 0 else ():
            values = system.residuals(trials)
            sizes = _size(model.weights * values)
            if sizes.min() < 0.98 * size:
                x, f = trials[sizes.argmin()], values[sizes.argmin()]
                break
        else:
            return model
        if size < 1e-4 * spacing and (sizes.min() == 0 or _size((x - model.x) / system.sides) < 1e-4 * spacing):
            model = model._replace(x=x, f=f)  # too short a move to change the Jacobian
            if sizes.min() == 0 or _size(model.solve(f) * system.sides / np.spacing(np.abs(x))) <= 2:
                return model
    return linearise(system, x, f, spacing, across)


def _size(values: Floats) -> Floats:
    """A 2-norm that does not underflow. Undefined is worst."""
    return np.nan_to_num(np.hypot.reduce(np.abs(values), axis=-1), nan=np.inf, posinf=np.inf)


def _trials(system: ProbedSystem, model: Model, across: Floats | None) -> Iterator[Floats]:
    """Batches of points to try, the likeliest first."""
    x, weak = model.x, model.singular_values[-1] < 1e-8 * model.singular_values[0]
    steps = [model.solve(-model.f, 1e-8)]
    if weak and across is None:
        steps.append(model.solve(-model.f))
    # Newton's method approaches a coordinate of exactly 0 for ever, and slowly if the root is multiple.
    small = (np.abs(x) < 1e-4 * system.sides) & (x != 0) & (system.lower <= 0) & (system.upper >= 0)
    for step in steps:
        trials = system.moved(x, np.outer([1, 2, 3], step))  # k steps at once land on a k-fold root
        if small.any() and across is None:
            vanishing = small & (np.abs(trials[0]) < 0.9 * np.abs(x))
            trials = np.vstack([np.where(vanishing, 0, trials[0]), np.where(small, 0, x), trials])
        if (trials != x).any():
            yield trials
    if _size(steps[-1] * system.sides / np.spacing(np.abs(x))) > 100:
        yield system.moved(x, np.outer([1 / 2, 1 / 4, 1 / 16, 1 / 256], steps[-1]))
