"""Searches with an algorithm other than scout. Those plan for a fixed budget, so each round is a run of its own."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from nesdist.equations.machine import CompiledSystem
from nesdist.harness.contract import Algorithm
from nesdist.harness.system import EVALUATIONS, LIMIT, CountedSystem, portion
from nesdist.harness.trial import run_trial
from nesdist.roots.hunt import Hunt, least_effort
from nesdist.roots.views import Lens

_FIRST_BUDGET = 50_000

Charging = Callable[[CountedSystem], AbstractContextManager[None]]


def separate_rounds(
    hunt: Hunt, algorithm: Algorithm, lens: Lens, reduced: CompiledSystem | None, charging: Charging, open_ended: bool
) -> Iterator[None]:
    """The hunt verifies their points. Each round has twice the budget of the last."""
    settings, counts = algorithm.configure({}), hunt.system.counts
    least, limit = algorithm.least_budget(settings, hunt.variables), int(counts[LIMIT])
    share = max(least, _FIRST_BUDGET if open_ended else int(0.7 * limit))
    while hunt.spent + share < limit:
        if reduced:
            trial = run_trial(algorithm.search, settings, reduced, share, int(hunt.rng.integers(2**63)))
            counts[EVALUATIONS] += trial.evaluations
            points = np.vstack([trial.points, *([] if trial.best_point is None else [trial.best_point])])
        else:
            with charging(part := portion(lens.system, share)):
                points = lens.points(algorithm.search(part, settings, hunt.rng).points)
            counts[EVALUATIONS] += part.counts[EVALUATIONS]
        points = points[: limit - hunt.spent]
        hunt.examine(points[np.argsort(np.square(hunt.roots.system.residuals(points)).sum(axis=1))])
        yield
        if open_ended and hunt.spent >= max(hunt.thrift() * least_effort(hunt.variables), 5 * hunt.last_find):
            return
        share *= 2
