"""Accepts a point that is no root, but a local least-squares solution within the user's tolerance."""

import numpy as np

from nesdist.roots.polish import linearise
from nesdist.roots.precision import DIP, MARGIN
from nesdist.roots.probed import ProbedSystem
from nesdist.roots.verify import Root
from nesdist.support.types import Floats


def settle(system: ProbedSystem, start: Floats, tolerance: float) -> Root | None:
    """The solution must be a strict minimum inside the box: a tail that sinks below the tolerance is none."""
    from scipy.optimize import least_squares

    x = system.clip(start)
    if not np.isfinite(f := system.at(x)).all():
        return None
    lengths, unit = linearise(system, x, f).lengths, np.abs(f).max() or tolerance

    def slopes(scaled: Floats) -> Floats:
        point = system.clip(x + scaled * lengths)
        return linearise(system, point, system.at(point)).jacobian * lengths / unit

    finest = dict.fromkeys(("ftol", "xtol", "gtol"), system.precision.epsilon)
    bounds = (system.lower - x) / lengths, (system.upper - x) / lengths
    result = least_squares(
        lambda scaled: system.at(system.clip(x + scaled * lengths)) / unit,
        0 * x,
        slopes,
        bounds,
        max_nfev=200,
        **finest,
    )
    x = system.clip(x + result.x * lengths)
    if not 0 < np.abs(f := system.at(x)).max() < tolerance:
        return None

    model, least = linearise(system, x, f), np.hypot.reduce(np.abs(f))
    axes = np.linalg.svd(model.jacobian * model.lengths)[2] * model.lengths
    steps = system.precision.settled * np.vstack([axes, -axes])
    radii = np.zeros(len(x))
    while len(steps):  # each direction is followed until the residuals have clearly risen
        points = x + steps
        if (system.clip(points) != points).any():
            return None
        sizes = np.hypot.reduce(np.abs(system.residuals(points)), axis=1)
        if (sizes < (1 - DIP) * least).any():
            return None
        radii = np.maximum(radii, np.abs(steps).max(axis=0))
        steps = MARGIN * steps[sizes <= (1 + MARGIN * DIP) * least]
    return Root(x, f, "least squares", radii)
