"""Says in plain words what a comparison supports, and no more."""

import itertools
from collections.abc import Mapping

import numpy as np

from nesdist.analysis.statistics.printed import at_common_precision
from nesdist.analysis.statistics.ranks import ALPHA, Comparison, holm
from nesdist.support.words import listing, plural

MOST_PAIRED = 40  # with more algorithms than this, only the control's pairs are tested


def verdict(comparison: Comparison, measure: str, means: Mapping[str, float]) -> list[str]:
    """The first sentence is the headline."""
    ranks, control, friedman = comparison.ranks, comparison.control, comparison.friedman
    problems = plural(len(comparison.complete), "problem")
    if not comparison.complete:
        return [f"No problem has {measure} for every algorithm, so there is no ranking."]
    first, *rest = ranks
    if not rest:
        return [f"{first} has a mean {measure} of {means[first]:.3g} on {problems}. There is no other algorithm."]
    leaders = [name for name in ranks if ranks[name] == ranks[first]]
    if len(leaders) > 1:
        sentences = [f"{listing(leaders)} share the best mean rank by {measure} on {problems}."]
    else:
        margin = f"mean {means[first]:.3g}, against {means[rest[0]]:.3g} for {rest[0]} in second place"
        sentences = [f"{first} ranks first by {measure} on {problems}: {margin}."]

    if friedman.p is not None and friedman.p >= ALPHA:
        return [
            *sentences,
            f"Friedman's test finds no significant difference in rank (p = {friedman.p:.2g}).",
        ]
    tests = comparison.wilcoxon
    decided = {name: test.r_plus > test.r_minus for name, test in tests.items() if test.p_adjusted < ALPHA}
    for wins, word in ((True, "better"), (False, "worse")):
        if names := [name for name in decided if decided[name] == wins]:
            largest = max(tests[name].p_adjusted for name in names)
            p = f"p = {largest:.2g}" if len(names) == 1 else f"largest p = {largest:.2g}"
            sentences.append(f"{control} is significantly {word} than {listing(names)} (Wilcoxon with Holm, {p}).")
    if undecided := [name for name in tests if name not in decided]:
        sentences.append(f"The difference between {control} and {listing(undecided)} is not significant.")
    if not decided and len(tests) * 2.0 ** (1 - max(test.problems for test in tests.values())) >= ALPHA:
        sentences.append("With so few problems no difference could be: the test needs more.")
    return sentences


def groups(comparison: Comparison) -> list[list[str]]:
    """Sets of algorithms of which no two differ significantly. Any two that do not differ share a set.

    The control's pairs are decided as in the verdict. The other pairs get the same test, adjusted among themselves.
    """
    names, control, p = list(comparison.ranks), comparison.control, comparison.friedman.p
    if p is not None and p >= ALPHA:
        return [names]
    alike = {frozenset((control, name)) for name, test in comparison.wilcoxon.items() if test.p_adjusted >= ALPHA}
    if len(names) > MOST_PAIRED:
        return [[name for name in names if name == control or {control, name} in alike]] * bool(alike)
    pairs = [pair for pair in itertools.combinations(names, 2) if control not in pair]
    adjusted = holm(np.array([comparison.test(*pair).p for pair in pairs]))
    alike |= {frozenset(pair) for pair, value in zip(pairs, adjusted) if value >= ALPHA}
    found: list[set[str]] = []
    for pair in map(set, itertools.combinations(names, 2)):
        if pair in alike and not any(pair <= group for group in found):
            for name in names:
                if all({name, member} in alike for member in pair):
                    pair.add(name)
            found.append(pair)
    return [[name for name in names if name in group] for group in found]


def nemenyi_groups(comparison: Comparison) -> list[list[str]]:
    """The longest stretches of mean ranks that lie within the critical difference."""
    names, ranks = list(comparison.ranks), np.array(list(comparison.ranks.values()))
    ends = np.searchsorted(ranks, ranks + comparison.critical_difference, "left")
    return [names[i:end] for i, end in enumerate(ends) if end > i + 1 and (i == 0 or end > ends[i - 1])]


def rounding_notices(comparison: Comparison) -> list[str]:
    """Where the precision of a printed column has made ties."""
    costs, found = comparison.costs, []
    common = at_common_precision(costs, comparison.precisions).to_numpy()
    for (i, first), (j, second) in itertools.combinations(enumerate(costs), 2):
        if (suspects := (common[:, i] == common[:, j]) & ~np.isclose(costs[first], costs[second], 1e-12, 0)).any():
            pair = at_common_precision(costs.loc[suspects, [first, second]], comparison.precisions)
            if count := int((pair[first] == pair[second]).sum()):
                found.append(f"{first} and {second} on {plural(count, 'problem')}")
    if found:
        return [f"Values that agree to the printed digits count as ties: {listing(found, 3)}."]
    if np.allclose(common, costs.to_numpy(), 1e-12, 0, equal_nan=True):
        return []
    return ["Some columns have fewer digits than others, so values are compared at the precision that was printed."]
