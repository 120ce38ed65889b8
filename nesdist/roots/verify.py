"""Decides whether a point is a root, and of what kind, from the residuals around it.

Every test compares an equation with itself nearby, so none depends on the scale of a variable or an equation.
"""

from typing import Literal, NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.equations.arrays import evaluate
from nesdist.equations.tree import Expr
from nesdist.roots.polish import Model, ProbedSystem, linearise, polish

Kind = Literal["regular", "singular", "continuum"]

_SPACINGS = (1e-6, 1e-9, 1e-12)  # of finite differences: the finer ones serve roots with fine structure
_PROBES = np.array([1e-8, 1e-6, 1e-4, 1e-2, 5e-2])
_SPENT = {"exp": lambda u: u < -25, "tanh": lambda u: abs(u) > 12, "erf": lambda u: abs(u) > 4.7}
_EPSILON = float(np.finfo(float).eps)


class Root(NamedTuple):
    x: Floats
    f: Floats
    kind: Kind
    radius: float  # any other root within it is this one


def examine(system: ProbedSystem, start: Floats) -> Root | None:
    """The root that polishing reaches from a point, if it reaches one."""
    with np.errstate(all="ignore"):
        x = np.clip(start, system.lower, system.upper)
        f, models = system.at(x), []
        if not np.isfinite(f).all():
            return None
        for spacing in _SPACINGS:
            models.append(polish(system, x, f, spacing))
            x, f = models[-1].x, models[-1].f
            if radius := _linear_radius(system, models[-1], spacing):
                return Root(*_tidied(system, x, f, 1e-15), "regular", radius) if _is_root(system, models[-1:]) else None
        if not _is_root(system, [model._replace(x=x, f=f) for model in models]):
            return None
        if not _extends(system, x, f):
            return Root(*_tidied(system, x, f, 1e-8), "singular", 1e-12)
        point = dict(zip(system.names, x))
        if len(f) >= len(x) and any(_has_spent_term(equation, point) for equation in system.equations):
            return None
        return Root(*_tidied(system, x, f, 1e-15), "continuum", 1e-12)


def are_one_root(system: ProbedSystem, a: Floats, b: Floats) -> bool:
    """Two copies of a multiple root have only roots between them, to within rounding; two roots have a ridge."""
    with np.errstate(all="ignore"):
        return _root_across(system, a, 0.382 * (b - a) / system.sides)


def _tidied(system: ProbedSystem, x: Floats, f: Floats, blur: float) -> tuple[Floats, Floats]:
    """With 0 for coordinates that cannot be told from it, unless that raises a residual."""
    tidy = np.clip(np.where(np.abs(x) < blur * system.sides, 0, x), system.lower, system.upper)
    if (tidy != x).any() and (np.abs(values := system.at(tidy)) <= np.abs(f)).all():
        return tidy, values
    return x, f


def _direction(system: ProbedSystem, x: Floats) -> Floats:
    """A fixed direction in no special position, turned to point into the box."""
    pattern = 0.5 + 0.5 * (np.sqrt(np.arange(len(x)) * 1.618 + 2) * 97 % 1)
    pattern[1::2] *= -1
    share = (x - system.lower) / system.sides
    return np.where(share < 0.06, np.abs(pattern), np.where(share > 0.94, -np.abs(pattern), pattern))


def _linear_radius(system: ProbedSystem, model: Model, spacing: float) -> float:
    """A distance over which the linear model holds, and so has one root at most; 0 if there is none."""
    x, radius = model.x, spacing / 8
    if len(model.f) < len(x) or not model.singular_values[-1] > 1e-13:
        return 0.0
    weakest, slanted = model.vt[-1] / np.abs(model.vt[-1]).max(), _direction(system, x)
    points = system.moved(x, radius * np.array([slanted, -slanted, weakest, -weakest]))
    for point, values in zip(points, system.residuals(points)):
        if not np.abs(model.solve(values - model.f) - (point - x) / system.sides).max() < radius / 4:
            return 0.0
    unresolved = radius < 4 * (np.spacing(np.abs(x)) / system.sides).max()
    return 0.0 if unresolved or np.abs(model.solve(model.f)).max() > radius else radius


def _is_root(system: ProbedSystem, models: list[Model]) -> bool:
    """The models share a point. It is a root if one of them has a zero within rounding of it."""
    x, f = models[0].x, models[0].f
    rays = _rays(system, x)
    scale = np.fmax.reduce(np.abs(np.where(np.isinf(rays), np.nan, rays)).reshape(-1, len(f)), initial=0)
    if (np.abs(f) > 1e-4 * scale).any():
        return False  # no dip: a pole, a jump or a flat miss
    silent = (np.abs(rays[:, 1:]) <= 2 * np.abs(f)).all(axis=1) & (rays[:, -1] == 0)
    if any(_has_underflowed(system, x, int(equation)) for equation in np.flatnonzero(silent.any(axis=0))):
        return False
    reach = 1e-8 * np.clip(np.abs(x) / system.sides, 1e-4, 1) + 2 * np.spacing(np.abs(x)) / system.sides
    reach[(x == system.lower) | (x == system.upper)] = 1e-8  # so close outside the box counts as on it
    misses = []
    for model in models:
        rounding = 4 * _EPSILON * np.abs(model.jacobian) @ (np.abs(x) / system.sides)
        for cutoff in (1e-15, 1e-8):
            step = np.clip(model.solve(-f, cutoff), -reach, reach)
            miss = np.abs(f + model.jacobian @ step) - 1e-3 * np.abs(f) - 1e-9 * np.abs(model.jacobian) @ np.abs(step)
            misses.append(miss - np.minimum(rounding, 1e-9 * scale))
    if any((miss <= 0).all() for miss in misses):
        return True
    noise = np.minimum(10 * _noise(system, x), 1e-11 * scale)
    # Least squares spreads one equation's noise over the others.
    spread = np.nan_to_num((noise * models[0].weights).max() / models[0].weights, posinf=0)
    noise = np.maximum(noise, np.minimum(spread, 1e-14 * scale))
    return any((miss <= noise).all() for miss in [np.abs(f), *misses])


def _rays(system: ProbedSystem, x: Floats) -> Floats:
    """Residuals by side, distance and equation, along a line through x that is mirrored at the box's faces."""
    points = x + np.outer(np.concatenate([_PROBES, -_PROBES]), _direction(system, x) * system.sides)
    inside = np.clip(points, system.lower, system.upper)
    return system.residuals(2 * inside - points).reshape(2, len(_PROBES), -1)


def _noise(system: ProbedSystem, x: Floats) -> Floats:
    """Rounding error from cancellation, read off sixth differences (Moré and Wild 2011)."""
    estimates = []
    for spacing in (1e-10, 1e-7):
        values = system.residuals(system.moved(x, np.outer(np.arange(10) * spacing, _direction(system, x))))
        noise = np.abs(np.diff(values, 6, axis=0)).max(axis=0) / 30
        # Error in proportion to the values themselves vanishes with them, and underflow is not noise.
        estimates.append(np.where(noise > 100 * _EPSILON * np.abs(values).max(axis=0) + 1e-290, noise, 0))
    return np.max(estimates, axis=0)


def _has_underflowed(system: ProbedSystem, x: Floats, equation: int) -> bool:
    """An equation is exactly 0 on a whole region. Is that a tail lost to rounding, or a plateau like max(x, 0)?

    At the region's edge a plateau rises from 0, while a tail jumps by the least amount that can be represented.
    """
    rng, anchor = np.random.default_rng(0), np.clip(0, system.lower, system.upper)
    samples = rng.uniform(system.lower, system.upper, (64, len(x)))
    samples[32:] = anchor + (samples[32:] - anchor) * np.geomspace(1, 1e-12, 32)[:, None]
    values = np.abs(system.residuals(samples)[:, equation])
    if not (values > 0).any():
        return False
    if system.at(x)[equation] != 0:
        return True
    line = samples[np.nanargmax(values)] - x
    zero, nonzero = 0.0, 1.0
    for _ in range(45):
        middle = (zero + nonzero) / 2
        zero, nonzero = (middle, nonzero) if system.at(x + middle * line)[equation] == 0 else (zero, middle)
    edge, beyond = (abs(system.at(x + min(share, 1) * line)[equation]) for share in (nonzero, nonzero + 1e-9))
    return edge < 1e-290 or edge > beyond / 2


def _has_spent_term(expr: Expr, point: dict[str, float]) -> bool:
    """Once exp(-x) is lost to rounding, y = 1 + exp(-x) and y = 1 seem to share a line. Only the text can tell."""
    if expr.op in _SPENT and expr.variables and _SPENT[expr.op](evaluate(expr.args[0], point)):
        return True
    return any(_has_spent_term(arg, point) for arg in expr.args)


def _extends(system: ProbedSystem, x: Floats, f: Floats) -> bool:
    """Whether there are roots at two arbitrary distances along a direction in which the equations are flat."""
    jacobian = linearise(system, x, f, _SPACINGS[0]).jacobian
    slopes = np.fmax.reduce(np.abs(_rays(system, x)[:, -2]), initial=0) / _PROBES[-2]
    _, values, vt = np.linalg.svd(np.nan_to_num(jacobian / slopes[:, None], posinf=0, neginf=0))
    flat = vt[min(np.count_nonzero(values > 1e-5), len(x) - 1) :]
    direction = flat.T @ (flat @ _direction(system, x))
    direction /= np.linalg.norm(direction)
    # Rounding blurs a multiple root over short distances, so those count only where equations are lacking.
    for distance in (1e-2, 1e-4, 1e-6) if len(f) < len(x) else (1e-2,):
        for step in (distance * direction, -distance * direction):
            if _root_across(system, x, step) and _root_across(system, x, 0.382 * step):
                return True
    return False


def _root_across(system: ProbedSystem, origin: Floats, step: Floats) -> bool:
    """Whether a root lies near origin + step, in the plane at right angles to the step."""
    length = np.linalg.norm(step)
    x = system.moved(origin, step)
    f = system.at(x)
    if not np.isfinite(f).all() or not np.isfinite(length):
        return False
    models = []
    for spacing in _SPACINGS[:2]:
        models.append(polish(system, x, f, spacing, across=step / length))
        x, f = models[-1].x, models[-1].f
    moved = (x - origin) / system.sides
    near = moved @ step > length**2 / 2 and np.linalg.norm(moved) < 30 * length
    return bool(near) and _is_root(system, [model._replace(x=x, f=f) for model in models])
