"""A system as the checks of a root see it: residuals, and a linear model with its rounding error at any point."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nesdist.roots.precision import DIP, FLOOR, MARGIN, Precision
from nesdist.roots.tape import Tape
from nesdist.support.types import Floats


class ProbedSystem(NamedTuple):
    """It is never evaluated outside its box, and the box serves no other purpose here."""

    residuals: Callable[[Floats], Floats]  # rows to rows
    lower: Floats
    upper: Floats
    tape: Tape | None = None  # if the system is text
    precision: Precision = Precision()

    def at(self, x: Floats) -> Floats:
        return self.residuals(x[None])[0]

    def clip(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def inward(self, x: Floats, steps: Floats) -> Floats:
        """The steps, with each coordinate turned round that would leave the box sooner than it would the other way."""
        ahead, behind = (np.abs(self.clip(x + sign * steps) - x) for sign in (1, -1))
        return np.where(ahead < behind / 2, -steps, steps)


class Model:
    """The residuals and their slopes at a point."""

    def __init__(self, x: Floats, f: Floats, jacobian: Floats, noise: Floats, epsilon: float, lost: int = 0) -> None:
        self.x, self.f, self.jacobian, self.lost, self.epsilon = x, f, jacobian, lost, epsilon
        self.noise = noise + FLOOR
        # A coordinate's length is its size. But one that is small by accident, such as the 1e-17 that stands for 0,
        # takes the distance over which it would first matter to an equation.
        sizes = np.abs(x)
        largest = sizes.max() or 1.0
        matters = (noise / epsilon + np.abs(f))[:, None] / np.abs(jacobian)
        matters = np.where(matters > 0, matters, np.inf).min(axis=0)
        matters = np.where(matters < np.inf, np.minimum(matters, largest), 0)
        lengths = np.where(sizes < DIP * matters, matters, sizes)
        self.lengths = np.maximum(np.where(lengths > 0, lengths, largest), FLOOR / epsilon)
        steepest = np.abs(jacobian * self.lengths).max(axis=1)
        self.weights = np.where(steepest > FLOOR, 1 / steepest, 0)

    @cached_property
    def factors(self) -> tuple[Floats, Floats, Floats]:
        return self.decompose(self.weights)

    def decompose(self, weights: Floats, normal: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The singular value decomposition in units of the lengths, of the part at right angles to `normal`."""
        scaled = weights[:, None] * (self.jacobian * self.lengths)
        if normal is not None:
            unit = normal * self.lengths / np.abs(normal * self.lengths).max()
            scaled = scaled - np.outer(scaled @ unit, unit / (unit @ unit))
        return np.linalg.svd(np.where(np.isfinite(scaled), scaled, 0), full_matrices=False)

    def inverse(self, weights: Floats, factors: tuple[Floats, Floats, Floats], cutoff: float) -> Floats:
        """From a change in the residuals to the shortest step that comes closest to making it."""
        u, values, vt = factors
        kept = values > cutoff * values[0]
        return (self.lengths[:, None] * vt[kept].T / values[kept]) @ (u[:, kept].T * weights)

    def excess(self, reach: Floats) -> Floats:
        """Each residual in units of what rounding can explain, after the best step that is within `reach`."""
        allowed = MARGIN * self.noise
        if (np.abs(self.f) <= allowed).all():
            return np.abs(self.f) / allowed
        spread = MARGIN * self.epsilon * np.abs(self.jacobian) @ self.lengths
        weights = (allowed + spread).min() / (allowed + spread)
        step = -self.inverse(weights, self.decompose(weights), self.epsilon) @ self.f
        step = step / max(1, (np.abs(step) / reach).max())
        rest = np.abs(self.f + self.jacobian @ step) - self.epsilon**0.25 * np.abs(self.jacobian) @ np.abs(step)
        return np.fmin(np.abs(self.f), np.maximum(rest, 0)) / allowed


def slant(count: int) -> Floats:
    """A fixed direction in no special position, with entries from 0.5 to 1 in size."""
    pattern = 0.5 + 0.5 * (np.sqrt(np.arange(count) * 1.618 + 2) * 97 % 1)
    pattern[1::2] *= -1
    return pattern
