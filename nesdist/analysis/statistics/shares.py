"""Confidence intervals for shares, such as RR and SR."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from nesdist.analysis.statistics.basics import ALPHA
from nesdist.support.types import Floats


def share_interval(mean: Any, variance: Any, runs: Any) -> tuple[Floats, Floats]:
    """A 95% interval for the mean of runs whose values lie between 0 and 1, given the variance of that mean.

    Each end allows for outcomes as extreme as can be that were too rare to be seen, so agreement among the runs claims
    no certainty. If every value is 0 or 1, it is Clopper and Pearson's. A variance of NaN is taken to be the largest.
    """
    spread = variance * (runs - 1)
    return _low_end(mean, spread, runs), 1 - _low_end(1 - mean, spread, runs)


def _low_end(mean: Any, spread: Any, runs: Any) -> Floats:
    """Clopper and Pearson's bound for runs that score either 0 or one other value, and have this mean and variance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.fmin(mean + spread / mean, 1)
        hits = runs * mean / value
    return np.where(mean == 0, 0.0, value * stats.beta.ppf(ALPHA / 2, hits, runs - hits + 1))


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    def scaled(self, factor: float, offset: float) -> "Estimate":
        return Estimate._make(factor * value + offset for value in self)


def mean_over_cells(cells: Any) -> Estimate:
    """The mean of the cells' means, with its 95% interval. `cells` is a pandas group of runs' values from 0 to 1."""
    runs = cells.count()
    mean = cells.mean().mean()
    variance = (cells.var() / runs).sum(skipna=False) / len(runs) ** 2
    low, high = share_interval(mean, variance, runs.min() * len(runs))
    return Estimate(float(mean), float(low), float(high))
