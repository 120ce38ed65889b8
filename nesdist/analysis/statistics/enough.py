"""Whether a study has runs enough: what its verdict could show, and how far its ranking rests on chance.

Both come from drawing runs again, with replacement, from those that the study has. The problems stay as they are.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from nesdist.analysis.statistics.basics import ALPHA
from nesdist.analysis.statistics.pairs import Runs, p_of_leads
from nesdist.analysis.statistics.ranks import Comparison
from nesdist.support.types import Floats, Ints

POWER = 0.8
RESAMPLES = 200

_STUDIES = 50  # that are simulated for each share of failures
_LEAST_SHARE = 1e-4
_HALVINGS = 7  # of the range of that share's logarithm, which leaves 7% of it uncertain
_BITS = 40  # to which means must agree to tie, since their sums are rounded


def least_visible_failures(runs: Mapping[str, Floats], worst: float, comparison: Comparison) -> float | None:
    """The share of its runs in which a rival must fail for the verdict to notice four times in five, or None.

    The rival is otherwise like the algorithm that has these costs on each problem, and a failure costs `worst`. The
    level is that of the first step of Holm's adjustment.
    """
    rng = np.random.default_rng(0)
    draws = {
        problem: (rng.choice(costs, (2, _STUDIES, len(costs))), rng.random((_STUDIES, len(costs))))
        for problem, costs in runs.items()
    }
    pairs = [(f"own {study}", f"rival {study}") for study in range(_STUDIES)]

    def is_visible(share: float) -> bool:
        simulated: dict[str, dict[str, Floats]] = {problem: {} for problem in runs}
        for problem, ((own, rival), luck) in draws.items():
            for names, samples in zip(pairs, zip(own, np.where(luck < share, worst, rival))):
                simulated[problem].update(zip(names, samples))
        p = np.array(p_of_leads(simulated, pairs, comparison.units))
        return bool(np.mean(p < ALPHA / len(comparison.pairs)) >= POWER)

    low = _LEAST_SHARE
    high = 1.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_visible(middle) else (middle, high)
    return high if high < 1 or is_visible(high) else None


def resampled_places(runs: Runs, comparison: Comparison) -> dict[str, Ints]:
    """Each algorithm's place by mean rank in each resampled study. Those that tie share the better place.

    A published column has no runs, and keeps its values.
    """
    rng = np.random.default_rng(0)
    names = list(comparison.ranks)
    members = pd.Series(comparison.units).groupby(comparison.units).groups
    rank_sums = np.zeros((RESAMPLES, len(names)))
    for unit in comparison.complete:
        means = np.tile(comparison.costs.loc[unit, names].to_numpy(float), (RESAMPLES, 1))
        for j, name in enumerate(names):
            samples = [runs.get(problem, {}).get(name) for problem in members[unit]]
            if drawn := [rng.choice(own, (RESAMPLES, len(own))).mean(axis=1) for own in samples if own is not None]:
                means[:, j] = np.mean(drawn, axis=0)
        fractions, exponents = np.frexp(means)
        rank_sums += scipy.stats.rankdata(np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS), axis=1)
    return dict(zip(names, scipy.stats.rankdata(rank_sums, "min", axis=1).T))
