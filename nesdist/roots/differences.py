"""For a function, what the tape gives for text: slopes and rounding error, from values alone."""

import numpy as np

from nesdist.roots.precision import CLEAR, DIP, MARGIN
from nesdist.roots.probed import Model, ProbedSystem, slant
from nesdist.support.types import Flags, Floats

_GOLDEN = 0.382  # uneven offsets, so that neither symmetry nor whole rounding steps make two secants agree
_RUNG = 1000  # between the steps that are tried
_MOST_RUNGS = 8
_SAMPLES = 7


def slopes(system: ProbedSystem, x: Floats, f: Floats, lengths: Floats | None) -> Floats:
    """Each entry is from the step at which two secants agree best. `lengths` are those of a point nearby."""
    sizes, share = np.abs(x), system.precision.difference
    largest = sizes.max() or 1.0
    steps = share * (np.where(sizes > 0, sizes, largest) if lengths is None else np.maximum(lengths, sizes))
    search = _SlopeSearch(system, x, f)
    search.try_steps(np.ones(len(x), bool), steps)
    search.try_steps(steps < DIP * share * largest, np.full(len(x), share * largest))  # or its effect may be lost
    for _ in range(_MOST_RUNGS):
        blank = ~search.changed.any(axis=0) & (steps * _RUNG < max(largest, 1) / CLEAR)
        steps = np.where(blank, steps * _RUNG, steps)
        search.try_steps(blank, steps)
    for factor in (1 / _RUNG, _RUNG**-2, _RUNG, _RUNG**-3):
        is_open = (search.changed & ~search.agreed).any(axis=0)
        search.try_steps(is_open & (steps * factor > system.precision.epsilon * sizes), steps * factor)
    return search.slopes


class _SlopeSearch:
    def __init__(self, system: ProbedSystem, x: Floats, f: Floats) -> None:
        self.system, self.x, self.f = system, x, f
        self.slopes, self.doubts = np.zeros((len(f), len(x))), np.full((len(f), len(x)), np.inf)
        self.changed, self.agreed = np.zeros((2, len(f), len(x)), bool)

    def try_steps(self, chosen: Flags, steps: Floats) -> None:
        if not chosen.any():
            return
        system, x = self.system, self.x
        far = system.clip(x + system.inward(x, steps)) - x
        near = np.where(system.clip(x - _GOLDEN * far) == x - _GOLDEN * far, -_GOLDEN, _GOLDEN) * far
        columns = np.flatnonzero(chosen)
        (t1, s1), (t2, s2) = self._secants(columns, far[columns]), self._secants(columns, near[columns])
        if (lopsided := np.isfinite(s1).all(axis=0) != np.isfinite(s2).all(axis=0)).any():  # the edge of a domain
            t1, s1 = np.where(np.isfinite(s1).all(axis=0), t1, t2), np.where(np.isfinite(s1).all(axis=0), s1, s2)
            t2[lopsided], s2[:, lopsided] = self._secants(columns[lopsided], _GOLDEN * t1[lopsided])
        slope, doubt = s1 + (s2 - s1) * (t1 / (t1 - t2)), np.abs(s1 - s2)
        changed = np.isfinite(slope) & ((s1 != 0) | (s2 != 0))
        agreed = changed & (doubt <= max(DIP, CLEAR * system.precision.difference) * np.abs(slope))
        better = changed & ~self.agreed[:, columns] & (agreed | (doubt < self.doubts[:, columns]))
        self.slopes[:, columns] = np.where(better, slope, self.slopes[:, columns])
        self.doubts[:, columns] = np.where(better, doubt, self.doubts[:, columns])
        self.changed[:, columns] |= changed
        self.agreed[:, columns] |= agreed

    def _secants(self, columns: np.ndarray, offsets: Floats) -> tuple[Floats, Floats]:
        points, rows = np.tile(self.x, (len(columns), 1)), np.arange(len(columns))
        points[rows, columns] += offsets
        points = self.system.clip(points)
        taken = points[rows, columns] - self.x[columns]
        return taken, (self.system.residuals(points) - self.f).T / taken


def with_measured_noise(system: ProbedSystem, model: Model) -> Model:
    """Error from cancellation or from a simulation, from what a cubic cannot fit (after Moré and Wild 2011).

    It is the lesser of two sides, so that a jump or a kink at the point is not taken for noise. Text has its bound.
    """
    if system.tape:
        return model
    direction = slant(len(model.x)) * model.lengths
    noise = np.fmin(*(_noise_along(system, model.x, sign * direction, len(model.f)) for sign in (1, -1)))
    return Model(model.x, model.f, model.jacobian, np.fmax(model.noise, noise), model.epsilon)


def _noise_along(system: ProbedSystem, x: Floats, direction: Floats, equations: int) -> Floats:
    """At the finest spacing at which most values differ; NaN if they never do."""
    noise, spacing = np.full(equations, np.nan), MARGIN * system.precision.epsilon
    while np.isnan(noise).any() and spacing * np.abs(direction).max() < max(1, np.abs(x).max()) / CLEAR:
        step = system.inward(x, _SAMPLES * spacing * direction) / _SAMPLES
        offsets = np.arange(1, _SAMPLES + 1) + _GOLDEN * np.sin(np.arange(_SAMPLES) ** 2)
        points = system.clip(x + np.outer(offsets, step))
        values = system.residuals(points)
        is_resolved = np.isfinite(values).all(axis=0) & (
            np.count_nonzero(np.diff(values, axis=0), axis=0) >= _SAMPLES - 2
        )
        basis = np.linalg.qr(np.vander(offsets, 4))[0]
        changes = values - values[0]
        noise = np.where(
            np.isnan(noise) & is_resolved, 2 * np.abs(changes - basis @ (basis.T @ changes)).max(axis=0), noise
        )
        spacing *= CLEAR * MARGIN
    return noise


def is_sawtooth(system: ProbedSystem, model: Model) -> bool:
    """Near 0, rounding turns a formula such as (exp(x) - 1)/x into teeth, each smooth and with a zero of its own.

    So look outwards from a small coordinate for a move against the slope, and see whether it is a jump.
    """
    effects = np.abs(model.jacobian * model.x) / model.noise[:, None]
    is_small = np.abs(model.x) < system.precision.epsilon ** (1 / 5)
    for j in np.flatnonzero(is_small & (effects.max(axis=0) > CLEAR)):
        i, points = effects[:, j].argmax(), np.tile(model.x, (2 * _SAMPLES, 1))
        points[:, j] *= np.geomspace(1, 4, len(points))
        points, rise = system.clip(points), model.jacobian[i, j] * model.x[j]
        values = system.residuals(points)[:, i] * np.sign(rise)
        k = int(np.nan_to_num(np.diff(values)).argmin())
        (a, b), (high, low) = points[k : k + 2], values[k : k + 2]
        drop = high - low
        while high - low > DIP * drop > 0 and high - low < drop / DIP:  # a smooth move dwindles, and a pole grows
            if abs(b[j] - a[j]) < system.precision.resolution * abs(a[j]):
                return bool(high - low > CLEAR * model.noise[i])
            middle = (a + b) / 2
            value = system.at(middle)[i] * np.sign(rise)
            a, high, b, low = (a, high, middle, value) if high - value > value - low else (middle, value, b, low)
    return False
