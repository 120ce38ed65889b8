"""Looks for changes of sign along lines. Newton's method flees a pole, and so misses a root close beside one."""

from collections.abc import Iterator

import numpy as np

from nesdist.roots.probed import ProbedSystem
from nesdist.roots.views import Window
from nesdist.support.types import Floats

_SAMPLES, _CLOSER_SAMPLES = 48, 8
_MOST_PEAKS, _MOST_LINES = 4, 12
_MOST_LEVELS = 20  # each is about four times as fine
_BISECTIONS = 8


def sign_changes(system: ProbedSystem, window: Window, rng: np.random.Generator) -> Iterator[Floats]:
    """Points from which to polish: with one variable at every change of sign, and otherwise at those beside a pole."""
    count = len(window.lower)
    for axis in rng.permutation(np.arange(1 if count == 1 else 2 * count) % count)[:_MOST_LINES]:
        line = _Line(system, rng.uniform(*window), axis)
        low, high = window.lower[axis], window.upper[axis]
        inset = (high - low) * 1e-15 + np.spacing(max(abs(low), abs(high)))  # a pole may be on the boundary itself
        places = low + (high - low) * (np.arange(_SAMPLES) + rng.uniform(0.25, 0.75, _SAMPLES)) / _SAMPLES
        values = line.at(places)
        if count == 1:
            yield from line.crossings(places, values[:, 0], 0)
        sizes = np.pad(np.nan_to_num(np.abs(values), nan=0), ((1, 1), (0, 0)))
        standing = np.where(
            (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] > sizes[2:]), sizes[1:-1] / np.median(sizes, axis=0), 0
        )
        edges = np.r_[low + inset, places, high - inset]
        for k in np.argsort(-standing.max(axis=1), kind="stable")[:_MOST_PEAKS]:
            if standing[k].max() > 1:
                yield from line.climb(edges[k], edges[k + 2], int(standing[k].argmax()))


class _Line:
    def __init__(self, system: ProbedSystem, base: Floats, axis: int) -> None:
        self.system, self.base, self.axis = system, base, axis

    def points(self, places: Floats) -> Floats:
        points = np.tile(self.base, (len(places), 1))
        points[:, self.axis] = places
        return self.system.clip(points)

    def at(self, places: Floats) -> Floats:
        return self.system.residuals(self.points(places))

    def climb(self, low: float, high: float, equation: int) -> Iterator[Floats]:
        """Closes in on a peak for as long as it keeps growing, as a pole does."""
        heights: list[float] = []
        for _ in range(_MOST_LEVELS):
            places = low + (high - low) * (np.arange(_CLOSER_SAMPLES) + 0.47) / _CLOSER_SAMPLES
            values = self.at(places)[:, equation]
            sizes = np.nan_to_num(np.abs(values), nan=0)
            k = int(sizes.argmax())
            heights.append(sizes[k])
            if len(heights) > 2 and not heights[-1] > 1.5 * min(heights[-3:]):
                return
            yield from self.crossings(places, values, equation)
            low, high = np.r_[low, places, high][[k, k + 2]]

    def crossings(self, places: Floats, values: Floats, equation: int) -> Iterator[Floats]:
        for k in np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0):
            ends, sizes = places[k : k + 2].copy(), np.abs(values[k : k + 2])
            for _ in range(_BISECTIONS):
                value = self.at(np.array([middle := ends.mean()]))[0, equation]
                side = int(np.sign(value) != np.sign(values[k]))
                ends[side], sizes[side] = middle, abs(value)
            if sizes.max() < np.abs(values[k : k + 2]).max():  # else it is the pole that changes sign
                yield self.points(ends[[sizes.argmin()]])[0]
