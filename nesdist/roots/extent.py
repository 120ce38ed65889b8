"""Follows the zeros away from a point that is no regular root, to see how they end.

Rounding blurs a multiple root, so its residuals emerge gently from their error on both sides. A curve of roots ends
abruptly, or at the box. A tail such as exp(-x) emerges gently on one side only.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from nesdist.roots.differences import with_measured_noise
from nesdist.roots.polish import linearise, polish
from nesdist.roots.precision import CLEAR, DIP, FLOOR, MARGIN
from nesdist.roots.probed import Model, ProbedSystem, slant
from nesdist.support.types import Flags, Floats

_STRIDE = 256  # between the distances that are tried
_MOST_STRIDES = 40
_MOST_STEPS = 25
_LINE_SAMPLES = 48


class End(NamedTuple):
    """`how` is "at once" if the zeros do not reach the first probe, and "open" at the box or the edge of a domain."""

    how: Literal["at once", "gently", "abruptly", "open"]
    distance: float  # in the point's lengths
    rises: bool = True  # whether the residuals go on growing beyond it


class _Probe(NamedTuple):
    excess: float  # the residuals in units of their rounding error; NaN if there is no such point
    x: Floats
    f: Floats
    equation: int = 0  # the one with that excess


def flat_directions(system: ProbedSystem, model: Model) -> Iterator[Floats]:
    """Among those along which rounding hides the most: two, if there is a choice. The largest entry is one length."""
    count, sharpness = len(model.x), np.abs(model.jacobian * model.lengths).max(axis=1) / model.noise
    _, values, vt = model.decompose(model.weights * np.minimum(sharpness * model.epsilon, 1))
    firm = vt[: min(np.count_nonzero(values > system.precision.difference), count - 1)]
    for pattern in (slant(count), np.abs(slant(count))[::-1])[: count - len(firm)]:
        direction = system.inward(model.x, DIP * pattern * model.lengths) / model.lengths
        direction = direction - firm.T @ (firm @ direction)
        yield direction / np.abs(direction).max() * model.lengths


def follow(system: ProbedSystem, model: Model, direction: Floats) -> End:
    def walk(first: float) -> tuple[End, _Probe]:
        return _walk(system, model, lambda t: model.x + t * direction, first, np.inf)

    end, failed = walk(system.precision.resolution)
    if end.how == "at once" and len(model.x) > 1:  # solving so close to the point may have failed by chance
        again = walk(system.precision.difference)
        end, failed = again if again[0].distance > system.precision.difference else (end, failed)
    if end.how not in ("at once", "gently"):
        return end
    points = system.clip(model.x + np.outer([MARGIN, CLEAR, CLEAR**2, CLEAR**3], failed.x - model.x))
    beyond = np.abs(system.residuals(points)[:, failed.equation])
    return end._replace(rises=bool((beyond >= 3 * abs(failed.f[failed.equation])).any()))


def fades_outwards(system: ProbedSystem, model: Model) -> bool:
    """Far out, x + y = 1 and x + y = 2 agree within rounding. Going back in, they part gently."""
    anchor = system.clip(np.zeros(len(model.x)))
    if (farthest := float(np.abs(model.x - anchor).max())) < 1 / DIP:
        return False
    end, failed = _walk(system, model, lambda t: anchor + (model.x - anchor) / (1 + t), 1, farthest / DIP)
    return end.how != "open" and failed.excess <= system.precision.gentle


def has_underflowed(system: ProbedSystem, model: Model, direction: Floats) -> bool:
    """A function is exactly 0 along a line. Is that a tail lost to rounding, or a plateau like max(x, 0)?

    At the edge a plateau rises from 0, while a tail jumps by the least amount that it can.
    """

    def stand_out(points: Floats) -> Flags:
        """By point and equation, whether rounding the point could not explain the residual."""
        errors = MARGIN * (
            FLOOR + model.epsilon * np.maximum(np.abs(points), np.abs(model.x)) @ np.abs(model.jacobian).T
        )
        return np.abs(system.residuals(system.clip(points))) > errors

    shares = np.abs(direction / model.lengths)
    j, direction = shares.argmax(), np.where(shares > system.precision.resolution, direction, 0)
    beside = system.inward(model.x, DIP * direction)
    if not (silent := ~stand_out(model.x + np.array([beside, -beside])).all(axis=0)).any():
        return _flickers(system, model.x, direction)
    if (flat := silent & ~model.jacobian.any(axis=1)).any():  # the others change with any error in the direction
        silent = flat
    # Where on the line to look for its edge: all over the box, and at every scale around the origin.
    scales = np.geomspace(DIP * min(1, abs(model.x[j]) or 1), max(-system.lower[j], system.upper[j]), _LINE_SAMPLES)
    places = np.r_[np.linspace(system.lower[j], system.upper[j], _LINE_SAMPLES + 2)[1:-1], scales, -scales]
    line = model.x + np.outer((places - model.x[j]) / direction[j], direction)
    line[:, j] = places
    line = line[(system.clip(line) == line).all(axis=1)]
    if not (is_beyond := stand_out(line)[:, silent].any(axis=1)).any():
        return False
    inside, outside = model.x, line[is_beyond][np.abs(line[is_beyond, j] - model.x[j]).argmin()]
    while abs(outside[j] - inside[j]) > system.precision.settled * max(abs(outside[j]), system.precision.settled):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if stand_out(middle[None])[0, silent].any() else (middle, outside)
    ends = system.clip(inside + np.outer([1, CLEAR], outside - inside))
    edge, beyond = np.abs(system.residuals(ends)[:, silent]).max(axis=1)
    return bool(edge > beyond / 2)


def _flickers(system: ProbedSystem, x: Floats, direction: Floats) -> bool:
    """Where a tail is about to be lost, rounding makes it 0 at some points and the least that it can be at the rest."""
    offsets = np.geomspace(DIP, 0.1, _LINE_SAMPLES // 2)
    sizes = np.abs(system.residuals(system.clip(x + np.outer(np.r_[offsets, -offsets], direction))))
    is_level = sizes.max(axis=0) <= MARGIN * np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return bool((is_level & (sizes == 0).any(axis=0)).any())


def _walk(
    system: ProbedSystem, model: Model, path: Callable[[float], Floats], first: float, last: float
) -> tuple[End, _Probe]:
    """Also gives the nearest probe that failed."""
    inside, outside, gentle = 0.0, float(first), system.precision.gentle
    while (failed := _probe(system, model, path(outside))).excess <= 1:
        inside, outside = outside, outside * _STRIDE
        if outside > min(last, _STRIDE**_MOST_STRIDES):
            return End("open", inside), failed
    while inside and outside > inside * (MARGIN if failed.excess <= gentle else 2):
        middle = np.sqrt(inside) * np.sqrt(outside)
        if (result := _probe(system, model, path(middle))).excess <= 1:
            inside = middle
        else:
            outside, failed = middle, result
    if np.isnan(failed.excess):
        return End("open", inside), failed
    return End("at once" if not inside else "gently" if failed.excess <= gentle else "abruptly", outside), failed


def _probe(system: ProbedSystem, origin: Model, target: Floats) -> _Probe:
    """Looks for a zero near the target, in the plane at right angles to the way there."""
    x = system.clip(target)
    wanted, way = (target - origin.x) / origin.lengths, (x - origin.x) / origin.lengths
    if not np.abs(way).max() > np.abs(wanted).max() / 2 or not np.isfinite(f := system.at(x)).all():
        return _Probe(np.nan, x, origin.f)
    if not f.any():
        return _Probe(0, x, f)
    model = linearise(system, x, f, origin.lengths)
    if len(x) > 1:
        model = polish(system, model, way / np.abs(way).max() / origin.lengths, _MOST_STEPS)
    if not np.isfinite(model.noise).all():
        return _Probe(np.nan, x, origin.f)
    reach = MARGIN * model.epsilon * model.lengths
    if (excess := model.excess(reach)).max() > 1:
        excess = with_measured_noise(system, model).excess(reach)
    moved = (model.x - origin.x) / origin.lengths
    is_near = moved @ way > way @ way / 2 and np.abs(moved).max() < CLEAR * np.abs(way).max()
    if is_near:
        return _Probe(float(excess.max()), model.x, model.f, int(excess.argmax()))
    return _Probe(np.inf, x, f, int(np.abs(f / model.noise).argmax()))
