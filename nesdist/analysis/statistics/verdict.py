"""Says in plain words what a comparison supports, and no more."""

from collections.abc import Mapping

from nesdist._words import listing, plural
from nesdist.analysis.statistics.ranks import ALPHA, Comparison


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
