"""Confidence intervals for shares, such as RR and SR."""

from typing import Any

import numpy as np
from scipy import stats

from nesdist.analysis.statistics.ranks import ALPHA
from nesdist.support.types import Floats


def share_interval(mean: Any, variance: Any, runs: Any, most: Any) -> tuple[Floats, Floats]:
    """A 95% Clopper-Pearson interval for a mean of shares, at the sample size that its variance implies.

    That size (Korn and Graubard 1998) is kept between the number of runs and `most`. Where all runs agree it is the
    number of runs, so 30 successes in 30 do not claim certainty.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(variance > 1e-20, np.clip(mean * (1 - mean) / variance, runs, most), runs)
    hits = mean * size
    misses = (1 - mean) * size
    low = stats.beta.ppf(ALPHA / 2, hits, misses + 1)
    high = stats.beta.ppf(1 - ALPHA / 2, hits + 1, misses)
    return np.where(mean == 0, 0.0, low), np.where(mean == 1, 1.0, high)
