"""Follows the zeros away from a point that is no regular root, to see how they end.

Rounding blurs a multiple root, so its residuals emerge gently from their error on both sides. A curve of roots ends
abruptly, or at the box. A tail such as exp(-x) emerges gently on one side only.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.roots.differences import with_measured_noise
from nesdist.roots.polish import linearise, polish
from nesdist.roots.precision import CLEAR, DIP, FLOOR, MARGIN
from nesdist.roots.probed import Model, ProbedSystem, slant

_STRIDE = 256  # between the distances that are tried
_MOST_STRIDES = 40
_MOST_STEPS = 25


class End(NamedTuple):
    """`how` is "at once" if the zeros do not reach the first probe, and "open" at the box or the edge of a domain."""

    how: Literal["at once", "gently", "abruptly", "jumping", "open"]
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
    end, failed = _walk(system, model, lambda distance: distance * direction, system.precision.resolution, np.inf)
    if failed is None or end.how not in ("at once", "gently"):
        return end
    points = system.clip(model.x + np.outer([MARGIN, CLEAR, CLEAR**2, CLEAR**3], failed.x - model.x))
    beyond = np.abs(system.residuals(points)[:, failed.equation])
    return end._replace(rises=bool((beyond >= 3 * abs(failed.f[failed.equation])).any()))


def fades_outwards(system: ProbedSystem, model: Model) -> bool:
    """Far out, x + y = 1 and x + y = 2 agree within rounding. Going back in, they part gently."""
    offset = system.clip(np.zeros(len(model.x))) - model.x
    farthest = float(np.abs(offset).max())
    if farthest < 1 / DIP:
        return False
    end, _ = _walk(system, model, lambda shrink: offset / (1 + shrink), 1, farthest / DIP, from_anchor=True)
    return end.how in ("gently", "jumping")


def _walk(
    system: ProbedSystem,
    model: Model,
    path: Callable[[float], Floats],
    first: float,
    last: float,
    from_anchor: bool = False,
) -> tuple[End, _Probe | None]:
    """Also gives the nearest probe that failed."""

    def probe(distance: float) -> _Probe:
        if from_anchor:
            return _probe(system, model, system.clip(np.zeros(len(model.x))) - path(distance))
        return _probe(system, model, model.x + path(distance))

    inside, outside = 0.0, float(first)
    for _ in range(_MOST_STRIDES):
        if outside > last:
            return End("open", inside), None
        if not (failed := probe(outside)).excess <= 1:
            break
        inside, outside = outside, outside * _STRIDE
    else:
        return End("open", inside), None
    gentle = system.precision.gentle
    if not inside:
        return (
            (End("open", 0), None)
            if np.isnan(failed.excess)
            else (End("gently" if from_anchor and failed.excess <= gentle else "at once", first), failed)
        )

    # A tail is known by its edge, which is worth finding exactly where that takes no solving.
    is_plateau = len(model.x) == 1 or (np.abs(model.f) <= MARGIN * FLOOR).all()
    finest, earlier = system.precision.resolution if is_plateau else 1, failed
    while outside / inside - 1 > finest and not (failed.excess <= gentle and outside / inside <= MARGIN):
        if outside / inside - 1 > DIP:
            earlier = failed
        elif failed.f.any() and not np.abs(failed.f).max() > np.abs(earlier.f).max() / 2:
            return End("abruptly", outside), failed  # it falls to 0 at the edge, as max(x, 0) does
        middle = np.sqrt(inside) * np.sqrt(outside)
        if (result := probe(middle)).excess <= 1:
            inside = middle
        else:
            outside, failed = middle, result
    if np.isnan(failed.excess):
        return End("open", inside), None
    if failed.excess <= gentle:
        return End("gently", outside), failed
    return End("jumping" if finest < 1 and failed.excess < np.inf else "abruptly", outside), failed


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
    reach = CLEAR * model.epsilon * model.lengths
    if (excess := model.excess(reach)).max() > 1:
        excess = with_measured_noise(system, model).excess(reach)
    moved = (model.x - origin.x) / origin.lengths
    is_near = moved @ way > way @ way / 2 and np.abs(moved).max() < CLEAR * np.abs(way).max()
    if is_near:
        return _Probe(float(excess.max()), model.x, model.f, int(excess.argmax()))
    return _Probe(np.inf, x, f, int(np.abs(f / model.noise).argmax()))
