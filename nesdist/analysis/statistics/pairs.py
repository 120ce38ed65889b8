"""The procedure behind every "significantly" in a verdict. It uses only the order of values within a problem.

The *effect* of a over b on a problem is the chance that a run of a beats a run of b, less the chance of the reverse.
Where only means are known, it is 1, 0 or -1. The null hypothesis is that the effects average 0. Two tests judge that:

- The test *of runs* sets the sum of the effects against the noise of the runs. It is the rank-sum test, stratified by
  problem (van Elteren 1960). It can speak of a single problem, but it takes the choice of problems as given.
- The test *across problems* asks whether effects of these sizes could have had these signs by chance. It is exact,
  and on a table of means it is the sign test.

Where runs are known, a lead must pass the first. If it does not hold on every problem, it must pass the second too.
A pair's p is the largest of those that apply, and Holm's adjustment covers all the pairs that a verdict may name.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from nesdist.analysis.statistics.basics import ALPHA, ROUNDING, holm, levels
from nesdist.analysis.statistics.printed import PrintedDigits
from nesdist.problems.suite.names import family_named
from nesdist.support.types import Floats, Ints

Runs = Mapping[str, Mapping[str, Floats]]  # the cost of each run, by problem and algorithm

# With fewer problems the test across them has hardly any power, so only a significant loss calls for it.
_MANY_PROBLEMS = 10
_EFFECT_STEPS = 10  # effects are rounded up to tenths, so that their exact distribution is quick to find


class Outcome(NamedTuple):
    leader: str | None  # the one whose mean is the better on more problems
    p: float
    p_adjusted: float
    has_runs: bool

    @property
    def winner(self) -> str | None:
        """The one that is significantly better, if either is."""
        return self.leader if self.p_adjusted < ALPHA else None


Pairs = dict[frozenset[str], Outcome]


class _Effects(NamedTuple):
    """What the runs say of each pair of algorithms. The last two axes are the pair, and a first one is the unit."""

    effect: Floats
    variance: Floats
    half_step: Floats  # between neighbouring values that the effect can take, for the continuity correction


def decide_pairs(
    costs: pd.DataFrame,
    precisions: Mapping[str, PrintedDigits],
    readings: Sequence[Runs],
    units: Mapping[str, str],
    control: str | None,
) -> Pairs:
    """Tests the control's pairs, or all pairs if there is none. A lead must hold in each reading of the runs."""
    names = list(costs)
    wins = _problems_won(costs, precisions)
    with_runs = {name for runs in readings for samples in runs.values() for name in samples}
    evidence = [_effects_by_unit(runs, names, units) for runs in readings if runs]

    tests = {}
    for i, j in itertools.combinations(range(len(names)), 2):
        if control not in (None, names[i], names[j]):
            continue
        ahead, behind = (i, j) if wins[i, j] > wins[j, i] else (j, i)
        leader = None if wins[i, j] == wins[j, i] else names[ahead]
        has_runs = {names[i], names[j]} <= with_runs
        if leader is None:
            p = 1.0
        elif has_runs:
            p = max(_p_of_lead(_Effects._make(part[:, ahead, behind] for part in each)) for each in evidence)
        else:
            p = _p_across_problems(np.repeat([1, -1], [wins[ahead, behind], wins[behind, ahead]]))
        tests[frozenset((names[i], names[j]))] = Outcome(leader, p, p, has_runs)

    adjusted = holm(np.array([test.p for test in tests.values()]))
    return {pair: test._replace(p_adjusted=float(p)) for (pair, test), p in zip(tests.items(), adjusted)}


def p_of_leads(runs: Runs, pairs: Sequence[tuple[str, str]], units: Mapping[str, str]) -> list[float]:
    """For each pair, the unadjusted p of the claim that the first leads the second."""
    effects = _effects_by_unit(runs, [name for pair in pairs for name in pair], units)
    return [_p_of_lead(_Effects._make(part[:, 2 * i, 2 * i + 1] for part in effects)) for i in range(len(pairs))]


def _problems_won(costs: pd.DataFrame, precisions: Mapping[str, PrintedDigits]) -> Ints:
    """For each pair, on how many problems the first has the lower cost, by more than either value's rounding."""
    values = costs.to_numpy()
    margins = ROUNDING * np.nan_to_num(np.abs(values), posinf=0)
    for j, name in enumerate(costs):
        if name in precisions:
            margins[:, j] += precisions[name].half_step(values[:, j])
    with np.errstate(invalid="ignore", over="ignore"):
        is_lower = (values - values[:, [i]] > np.maximum(margins, margins[:, [i]]) for i in range(values.shape[1]))
        return np.array([flags.sum(axis=0) for flags in is_lower])


def _p_of_lead(units: _Effects) -> float:
    """The two-sided p of a lead, from the leader's effect on each unit."""
    effects = units.effect[units.variance > 0]
    if effects.sum() <= 0:
        return 1.0
    p = float(_p_of_runs(effects.sum(), units.variance.sum(), units.half_step.max()))
    is_lost = units.effect < -ROUNDING
    if len(is_lost) < _MANY_PROBLEMS:
        is_lost[is_lost] = _p_of_runs(*(part[is_lost] for part in units)) < ALPHA
    if not is_lost.any():
        return p
    steps = np.ceil(np.abs(effects) * _EFFECT_STEPS - 1e-9)
    return max(p, _p_across_problems((np.sign(effects) * steps).astype(int)))


def _p_of_runs(effect: Floats, variance: Floats, half_step: Floats) -> Floats:
    z = np.maximum(np.abs(effect) - half_step, 0) / np.sqrt(variance)
    return 2 * scipy.special.ndtr(-z)


def _p_across_problems(effects: Ints) -> float:
    """Twice the chance that fair coins, giving these whole numbers their signs, make the negative part no larger."""
    losses = -effects[effects < 0].sum()
    chances = np.ones(1)  # of each size of the negative part, up to the one that was seen
    for size, count in Counter(np.abs(effects[effects != 0]).tolist()).items():
        own = np.zeros(size * count + 1)
        own[::size] = _heads(count)
        chances = np.convolve(chances, own[: losses + 1])[: losses + 1]
    return min(1.0, 2 * float(chances.sum()))


@lru_cache(maxsize=256)
def _heads(coins: int) -> Floats:
    """The chance of each number of heads among fair coins."""
    return scipy.stats.binom.pmf(np.arange(coins + 1), coins, 0.5)


def _effects_by_unit(runs: Runs, names: list[str], units: Mapping[str, str]) -> _Effects:
    """Averages the effects on each unit's problems."""
    sizes = Counter(units[problem] for problem in runs)
    index = {unit: row for row, unit in enumerate(sizes)}
    total = _Effects(*np.zeros((3, len(sizes), len(names), len(names))))
    for problem, samples in runs.items():
        unit = units[problem]
        size = sizes[unit]
        own = _effects([samples.get(name, np.empty(0)) for name in names])
        # A family's instances have runs of their own, while those of a system's second name may be copies.
        independent = size if family_named(str(unit)) else 1
        total.effect[index[unit]] += own.effect / size
        total.variance[index[unit]] += own.variance / (size * independent)
        total.half_step[index[unit]] = np.maximum(total.half_step[index[unit]], own.half_step / size)
    return total


def _effects(samples: list[Floats]) -> _Effects:
    """The effects on one problem, from each algorithm's costs. A pair that lacks runs there has zeros."""
    sizes = np.array([len(sample) for sample in samples])
    level = levels(np.concatenate(samples)).astype(int)
    counts = np.zeros((len(samples), level.max(initial=0) + 1))  # of each algorithm's runs at each level
    np.add.at(counts, (np.repeat(np.arange(len(samples)), sizes), level), 1)
    m = np.maximum(sizes, 1)[:, None]
    n = m.T
    shares = counts / m
    scores = 1 - 2 * shares.cumsum(axis=1) + shares  # the effect of a run at each level over each algorithm
    effect = shares @ scores.T

    # The rank-sum test's variance holds if both algorithms are the same. `ties` is its correction, the sum of t³ - t.
    cubes = (counts**3).sum(axis=1)[:, None] + 3 * counts**2 @ counts.T
    ties = cubes + cubes.T - (m + n)
    if_same = (m + n + 1 - ties / ((m + n) * (m + n - 1))) / (3 * m * n)
    # Brunner and Munzel's (2000) holds if their spreads differ. A single run shows no spread, and counts as a coin.
    spread = (shares @ (scores**2).T - effect**2) / np.maximum(m - 1, 1)
    if_unlike = np.where(np.minimum(m, n) > 1, spread + spread.T, effect**2)

    half_step = np.minimum((m + n) / 2, 1 + np.cbrt(ties)) / (m * n)  # the largest tie sets it
    is_informative = (np.minimum.outer(sizes, sizes) > 0) & (ties < (m + n) ** 3 - (m + n))
    return _Effects._make(part * is_informative for part in (effect, np.maximum(if_same, if_unlike), half_step))
