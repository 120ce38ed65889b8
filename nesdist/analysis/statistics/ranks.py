"""Rank tests, from SciPy, with answers of their own where SciPy's would mislead."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads `stats` on first use

from nesdist.analysis.statistics.printed import Precision, at_common_precision
from nesdist.support.errors import unknown
from nesdist.support.types import Floats

ALPHA = 0.05
_ROUNDING = 1e-13  # relative to the values: 0.1 + 0.2 ties with 0.3, while 1e-30 does not tie with 2e-30


class SignedRank(NamedTuple):
    r_plus: float  # favours the control
    r_minus: float
    p: float
    p_adjusted: float
    problems: int
    left_out: list[str]


class Friedman(NamedTuple):
    statistic: float | None
    p: float | None
    skipped: str = ""


@dataclass(frozen=True)
class Comparison:
    """Of the columns of a problems-by-algorithms table."""

    control: str
    control_is_leader: bool  # it was chosen for its rank, not named beforehand
    ranks: dict[str, float]  # best first; NaN if no problem is complete
    complete: list[str]  # the problems behind the ranks
    left_out: list[str]
    friedman: Friedman
    post_hoc: dict[str, tuple[float, float, float]]  # z, p and Holm's p against the control
    wilcoxon: dict[str, SignedRank]
    costs: pd.DataFrame  # the table, turned so that lower is better
    precisions: Mapping[str, Precision]

    def test(self, first: str, second: str) -> SignedRank:
        return _signed_rank(self.costs, first, second, self.precisions)

    @property
    def critical_difference(self) -> float:
        """Nemenyi's (Demšar 2006)."""
        k = len(self.ranks)
        return scipy.stats.studentized_range.ppf(1 - ALPHA, k, np.inf) * math.sqrt(
            k * (k + 1) / (12 * len(self.complete))
        )


def levels(values: Floats, sizes: Floats | None = None) -> Floats:
    """Whole numbers in the order of the values, equal where those differ by rounding alone.

    `sizes` gives the magnitude of the numbers that each value was computed from.
    """
    order = np.argsort(values, kind="stable")
    ascending, scale = (
        values[order],
        np.abs(values if sizes is None else sizes)[order],
    )
    scale = np.where(scale < np.inf, scale, 0)
    with np.errstate(invalid="ignore"):
        rises = np.diff(ascending) > _ROUNDING * np.maximum(scale[1:], scale[:-1])
    result = np.zeros(len(values))
    result[order[1:]] = np.cumsum(rises)
    return result


def compare(
    table: pd.DataFrame,
    lower_is_better: bool,
    control: str | None = None,
    precisions: Mapping[str, Precision] | None = None,
) -> Comparison:
    """`precisions` has the columns that are rounded."""
    precisions = precisions or {}
    if control is not None and control not in table.columns:
        raise unknown("control", control, table.columns)
    costs = table.astype(float) * (1 if lower_is_better else -1)
    complete, k = at_common_precision(costs.dropna(), precisions), len(table.columns)
    ranked = np.array([scipy.stats.rankdata(levels(row)) for row in complete.to_numpy()]).reshape(-1, k)
    means = ranked.mean(axis=0) if len(ranked) else np.full(k, np.nan)
    ranks = {table.columns[j]: float(means[j]) for j in np.argsort(means, kind="stable")}
    chosen = next(iter(ranks)) if control is None else control
    others = [name for name in ranks if name != chosen]

    friedman, post_hoc = _friedman(ranked), {}
    if not friedman.skipped:
        z = np.array([ranks[name] - ranks[chosen] for name in others]) / math.sqrt(k * (k + 1) / (6 * len(ranked)))
        p = 2 * scipy.stats.norm.sf(np.abs(z))
        post_hoc = dict(zip(others, zip(z.tolist(), p.tolist(), holm(p).tolist())))
    tests = [_signed_rank(costs, chosen, name, precisions) for name in others]
    adjusted = holm(np.array([test.p for test in tests]))
    wilcoxon = {name: test._replace(p_adjusted=float(p)) for name, test, p in zip(others, tests, adjusted)}
    left_out = list(costs.index.difference(complete.index, sort=False))
    return Comparison(
        chosen, control is None, ranks, list(complete.index), left_out, friedman, post_hoc, wilcoxon, costs, precisions
    )


def holm(p: Floats) -> Floats:
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)))
    return adjusted


def _friedman(ranked: Floats) -> Friedman:
    if ranked.shape[1] < 3:
        return Friedman(None, None, "it needs three or more algorithms")
    if len(ranked) < 2:
        return Friedman(None, None, "it needs two or more problems with a value for every algorithm")
    if not np.ptp(ranked, axis=1).any():
        return Friedman(0.0, 1.0)
    result = scipy.stats.friedmanchisquare(*ranked.T)
    return Friedman(float(result.statistic), float(result.pvalue))


def _signed_rank(costs: pd.DataFrame, control: str, other: str, precisions: Mapping[str, Precision]) -> SignedRank:
    """As KEEL does it: zeros split their ranks between R+ and R-, after one is dropped if their number is odd."""
    both = costs[control].notna() & costs[other].notna()
    a, b = at_common_precision(costs.loc[both, [control, other]], precisions).to_numpy().T
    with np.errstate(invalid="ignore"):
        gains, sizes = b - a, np.nan_to_num(np.maximum(np.abs(a), np.abs(b)), posinf=0)
        differs = np.abs(gains) > _ROUNDING * sizes
    signed = np.sign(gains[differs]) * (1 + levels(np.abs(gains[differs]), sizes[differs]))
    signed = np.append(signed, np.zeros(np.count_nonzero(~differs) // 2 * 2))
    ranks = scipy.stats.rankdata(np.abs(signed))
    r_plus = float(ranks[signed > 0].sum() + ranks[signed == 0].sum() / 2)
    p = _wilcoxon_p(signed, ranks) if differs.any() else 1.0
    return SignedRank(r_plus, float(ranks.sum()) - r_plus, p, p, len(a), list(costs.index[~both]))


def _wilcoxon_p(signed: Floats, ranks: Floats) -> float:
    if len(signed) < 2:
        return 1.0
    if len(signed) > 13:
        return float(scipy.stats.wilcoxon(signed, zero_method="zsplit").pvalue)
    # For short tables SciPy tries every pattern of signs. So does this, without ranking each one afresh.
    test = scipy.stats.permutation_test((np.sign(signed) * ranks,), np.sum, permutation_type="samples", vectorized=True)
    return float(test.pvalue)


def rank_sums(contests: Sequence[tuple[Floats, Floats]]) -> list[tuple[float, float]]:
    """For each two samples of costs: p, and Vargha and Delaney's A, the chance that a run of the first is better."""
    results, batches = [(1.0, 0.5)] * len(contests), defaultdict[tuple[int, int, bool], dict[int, Floats]](dict)
    for i, (control, other) in enumerate(contests):
        if (ordered := levels(np.concatenate([other, control]))).any():
            # SciPy chooses one method for a whole batch, by the sizes and by whether anything is tied.
            batches[len(other), len(control), bool(ordered.max() < len(ordered) - 1)][i] = ordered
    for (others, controls, _), batch in batches.items():
        test = scipy.stats.mannwhitneyu(*np.hsplit(np.array(list(batch.values())), [others]), axis=1)
        for i, p, statistic in zip(batch, test.pvalue.tolist(), test.statistic.tolist()):
            results[i] = p, statistic / (others * controls)
    return results
