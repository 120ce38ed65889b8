"""Decides whether a point is a root, and of what kind, from the point and from how the equations vary around it."""

from typing import Literal, NamedTuple

import numpy as np

from nesdist.roots.differences import is_sawtooth, with_measured_noise
from nesdist.roots.extent import fades_outwards, flat_directions, follow, has_underflowed
from nesdist.roots.polish import linearise, polish
from nesdist.roots.precision import CLEAR, DIP, FLOOR, MARGIN
from nesdist.roots.probed import Model, ProbedSystem, slant
from nesdist.roots.tape import RANGE
from nesdist.support.types import Floats

Kind = Literal["regular", "singular", "continuum", "least squares"]


class Root(NamedTuple):
    x: Floats
    f: Floats
    kind: Kind
    radii: Floats  # any root that is this close in every coordinate is this one


def examine(system: ProbedSystem, start: Floats) -> Root | None:
    """The root that polishing reaches from a point, if it reaches one."""
    with np.errstate(all="ignore"):
        x = system.clip(start)
        if not np.isfinite(f := system.at(x)).all():
            return None
        model = polish(system, linearise(system, x, f))
        if not np.isfinite(model.noise).all():
            return None
        root = _regular(system, model)
        if not root and not system.tape:
            root = _regular(system, model := with_measured_noise(system, model))
        if not root and model.excess(MARGIN * model.epsilon * model.lengths).max() <= 1:
            root = _irregular(system, model)
        return None if root and not system.tape and is_sawtooth(system, model) else root


def _regular(system: ProbedSystem, model: Model) -> Root | None:
    """The linear model has a zero here, and holds well beyond the distance within which that zero is uncertain.

    That is Kantorovich's condition, tried at a few points. With too few equations it shows a continuum.
    """
    x, precision = model.x, system.precision
    on_face = (x == system.lower) | (x == system.upper)
    is_full_rank = model.factors[1][-1] > precision.epsilon * model.factors[1][0]
    if not is_full_rank or (len(model.f) < len(x) and on_face.any()):
        return None
    inverse, reach = model.inverse(model.weights, model.factors, 0), precision.settled * model.lengths
    zero = x - inverse @ model.f
    if np.count_nonzero(on_face & (np.abs(system.clip(zero) - zero) > reach)) == 1:
        # A rounded constant may have pushed a root just through one face, so that counts as on it.
        reach = precision.resolution * np.minimum(model.lengths, system.upper - system.lower)
    uncertainty = np.abs(inverse) @ (np.abs(model.f) + model.noise) + precision.epsilon * np.abs(x)
    if model.excess(reach).max() > 1 or not (CLEAR * uncertainty < system.upper - system.lower).all():
        return None
    # The wider the radius, the fewer copies of this root need examining.
    for share in (precision.resolution, precision.settled, precision.epsilon**6):
        radii = np.maximum(CLEAR * uncertainty, share * model.lengths)
        if _is_linear(system, model, inverse, radii):
            x, f = _tidied(system, model, MARGIN * uncertainty)
            return Root(x, f, "continuum" if len(f) < len(x) else "regular", radii)
    return None


def _is_linear(system: ProbedSystem, model: Model, inverse: Floats, radii: Floats) -> bool:
    weakest = model.factors[2][-1] * model.lengths
    slanted, weakest = slant(len(radii)) * radii, weakest / np.abs(weakest / radii).max()
    steps = np.array([system.inward(model.x, step) for step in (slanted, -slanted, weakest, -weakest)])
    points = np.unique(system.clip(model.x + steps), axis=0)
    misses = (system.residuals(points) - model.f - (points - model.x) @ model.jacobian.T) @ inverse.T
    return bool((np.abs(misses) < radii / MARGIN).all())


def _irregular(system: ProbedSystem, model: Model) -> Root | None:
    """The residuals are within their rounding error. That may be a multiple root, a continuum, or no root at all."""
    model, is_beside_pole = _zeroed(system, model)
    for direction in flat_directions(system, model):
        ends = [follow(system, model, sign * direction) for sign in (1, -1)]
        if any(end.distance > system.precision.resolution for end in ends):
            break
    hows, stretch = {end.how for end in ends}, sum(end.distance for end in ends)
    if "gently" not in hows and any(end.how != "at once" and end.distance for end in ends):
        if model.lost or not _dips(system, model.x, model.f, model.lengths):
            return None
        if fades_outwards(system, model) or (not system.tape and has_underflowed(system, model, direction)):
            return None
        return Root(*_tidied(system, model, model.epsilon * model.lengths), "continuum", np.zeros(len(model.x)))
    if is_beside_pole or "abruptly" in hows or not any(end.rises for end in ends if end.how != "open"):
        return None
    radii = MARGIN * max(stretch / 2, system.precision.resolution) * model.lengths
    x, f = _tidied(system, model, radii)
    if "open" in hows and stretch > DIP:  # a tail, unless it is the blur of a root at 0 that lies against the box
        j = np.abs(direction / model.lengths).argmax()
        if x[j] != 0 or radii[j] > CLEAR * DIP:
            return None
    if not _dips(system, x, f, np.maximum(model.lengths, radii / DIP)):
        return None
    if model.lost == RANGE and "gently" in hows:
        return None  # as around the undefined centre of exp(-1/x^2)
    return Root(x, f, "singular", radii)


def _zeroed(system: ProbedSystem, model: Model) -> tuple[Model, bool]:
    """With 0 for each small coordinate that can shrink to it unnoticed, so that the copies of a blurred root agree.

    Also says whether one could shrink all the way but for the equations being undefined at 0 itself.
    """
    x, f, is_beside_pole = model.x, model.f, False
    allowed = np.maximum(np.abs(f), MARGIN * model.noise)
    for j in np.flatnonzero((x != 0) & (np.abs(x) < DIP * max(np.abs(x).max(), 1))):
        if system.lower[j] <= 0 <= system.upper[j]:
            points = np.tile(x, (3, 1))
            points[:, j] *= [0.382, DIP, 0]
            values = system.residuals(points)
            unnoticed = [bool((np.abs(row) <= allowed).all()) for row in values]
            is_beside_pole |= (all(unnoticed[:2]) or abs(x[j]) < FLOOR**0.5) and not np.isfinite(values[2]).all()
            x, f = (points[2], values[2]) if all(unnoticed) else (x, f)
    return model if x is model.x else with_measured_noise(system, linearise(system, x, f)), is_beside_pole


def _dips(system: ProbedSystem, x: Floats, f: Floats, lengths: Floats) -> bool:
    """Beside a pole or a jump, or where rounding swamps an equation, even a large residual is within its error."""
    if not f.any():
        return True
    steps = [system.inward(x, share * slant(len(x)) * lengths) for share in (DIP, -DIP, 0.1, -0.1)]
    values = np.abs(system.residuals(system.clip(x + np.array(steps))))
    return bool((np.abs(f) <= DIP * np.where(np.isfinite(values), values, 0).max(axis=0)).all())


def _tidied(system: ProbedSystem, model: Model, blur: Floats) -> tuple[Floats, Floats]:
    """With 0 for coordinates that cannot be told from it, unless that raises a residual beyond its error."""
    tidy = system.clip(np.where(np.abs(model.x) <= blur, 0, model.x))
    if (tidy != model.x).any() and (np.abs(f := system.at(tidy)) <= np.maximum(np.abs(model.f), model.noise)).all():
        return tidy, f
    return model.x, model.f
