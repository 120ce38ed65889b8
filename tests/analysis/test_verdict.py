"""The verdict's guarantee: at most 5% of studies have a false claim, whatever the units, and evidence is not wasted."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import cli, write_files
from scipy import stats
from verdict_study import SHARES, Design, claims, coverage, rates, table_of, through_report

import nesdist
from nesdist.analysis.statistics.ranks import compare

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]

PROBLEM = {"name": "p", "equations": ["x*(x - 1)"], "variables": {"x": [-2, 2]}, "roots": [[0], [1]], "budget": 100}


def runs_table(**runs_by_problem):
    rows = [
        (f"F{problem}", name, run, value)
        for name, problems in runs_by_problem.items()
        for problem, runs in enumerate(problems, 1)
        for run, value in enumerate(runs)
    ]
    return pd.DataFrame(rows, columns=["problem", "algorithm", "run", "rr"])


def said(table, **options):
    return " ".join(nesdist.compare(table, **options).verdict)


def outcome(costs):
    """The verdict's test of two algorithms, from their runs on each problem."""
    runs = {f"p{i}": {"a": np.array(a, float), "b": np.array(b, float)} for i, (a, b) in enumerate(costs)}
    means = pd.DataFrame({problem: {name: own.mean() for name, own in pair.items()} for problem, pair in runs.items()})
    return compare(means.T, True, "a", runs=[runs]).outcomes["b"]


@pytest.mark.parametrize(
    "design",
    [
        Design(8, 20, poor=1, measure="igd"),
        Design(2, 42, measure="igd", has_copies=True),
        Design(3, 2, runs=10),
        Design(2, 15, runs=5, measure="igd", luck=2),
    ],
)
def test_false_claims_are_rare(design):
    assert rates(design, 100)[0] <= 0.08


def test_a_true_lead_is_found_and_more_often_for_a_named_control():
    design = Design(9, 2, runs=10, lead=1, measure="igd")
    assert 0.2 < rates(design, 40)[1] < rates(design._replace(control="good"), 40)[1]


def test_a_report_finds_the_poor_one_and_no_twin():
    verdict = through_report(Design(3, 3, runs=10, poor=1), np.random.default_rng(0))
    assert [worse for _, worse in claims(verdict)] == ["poor0"]


@pytest.mark.parametrize(("wins", "losses"), [(6, 0), (15, 5), (22, 20), (40, 2)])
def test_a_table_of_means_gets_the_sign_test(wins, losses):
    table = pd.DataFrame({"a": [1.0] * wins + [-5.0] * losses + [0.0] * 3, "b": 0.0})
    assert compare(table, False).outcomes["b"].p == pytest.approx(stats.binomtest(wins, wins + losses).pvalue)


def test_one_problem_gets_the_rank_sum_test():
    a, b = np.arange(30) * 2.0, np.arange(30) * 2.0 + 15
    assert outcome([(a, b)]).p == pytest.approx(stats.mannwhitneyu(a, b).pvalue)


def test_a_lead_that_is_split_between_problems_gets_the_exact_test_of_signs():
    wins = [10, 10, 10, 9, 8, 8, 7, 7, 10, 10, 0, 3]  # of ten runs, against a rival that always scores 0
    effects = np.array(wins) * 2 - 10
    sums = np.array(list(itertools.product([1, -1], repeat=len(wins)))) @ effects
    costs = [([-1] * won + [1] * (10 - won), [0] * 10) for won in wins]
    assert outcome(costs).p == pytest.approx(np.mean(abs(sums) >= effects.sum()))


@pytest.mark.parametrize("sizes", [(30, 30), (3, 30), (1, 30), (2, 2)])
@pytest.mark.parametrize("kind", ["rare successes", "one is steady"])
def test_unlike_numbers_of_runs_and_unlike_spreads_give_no_false_leads(sizes, kind):
    rng = np.random.default_rng(0)

    def problem():
        if kind == "rare successes":
            return [rng.random(size) < 0.05 for size in sizes]
        return [rng.normal(size=sizes[0]), np.zeros(sizes[1])]

    p = np.array([outcome([problem(), problem()]).p for _ in range(200)])
    assert np.mean(p < 0.05) <= 0.07


def test_the_verdict_does_not_depend_on_units():
    table = pd.DataFrame({"a": [1e-12] * 22 + [1.01] * 20, "b": [1e-6] * 22 + [1.0] * 20})
    table = table.rename(index="F{}".format)
    rescaled = table.mul([1e9] * 22 + [1] * 20, axis=0)
    verdict = said(table, lower_is_better=True, exact=True)
    assert verdict == said(rescaled, lower_is_better=True, exact=True)
    assert "significantly" not in verdict


def test_a_system_with_two_names_counts_once():
    design = Design(1, 42, lead=0.5, measure="igd")
    alone, doubled = (
        nesdist.compare(table_of(design._replace(has_copies=flag), np.random.default_rng(0))) for flag in (False, True)
    )
    assert doubled.verdict == alone.verdict
    assert "counts once" in " ".join(doubled.notices)


def test_a_renamed_system_still_counts_once():
    job = {"problems": "E10,G02,E1", "algorithms": "newton,pds", "runs": 2, "budget": 200}
    nesdist.run(job, "out", workers=0, report=False)
    assert " on 2 problems" in nesdist.report("out", rename={"G02": "other"}).verdict[0]


def test_runs_decide_a_single_problem():
    assert "a is significantly better than b" in said(runs_table(a=[[1, 0.75] * 15], b=[[0.25, 0.5, 0.75] * 10]))


def test_winning_just_over_half_of_the_problems_is_no_lead_however_clear_each_is():
    high, low = [0.9, 1.0] * 5, [0.1, 0.2] * 5
    assert "significantly" not in said(runs_table(a=[high] * 22 + [low] * 20, b=[low] * 22 + [high] * 20))
    assert "significantly" in said(runs_table(a=[high] * 42, b=[low] * 4 + [high] * 38))


def test_few_means_are_said_to_be_too_few():
    assert "so few problems" in said(pd.DataFrame({"a": [2, 3, 4, 5], "b": 1}, list("wxyz")))


def test_the_verdict_of_200_algorithms_is_short_and_names_its_test():
    table = table_of(Design(100, 40, poor=100, measure="igd"), np.random.default_rng(0))
    verdict = nesdist.compare(table).verdict
    assert len(verdict) == 4
    assert max(map(len, verdict)) < 230
    assert verdict[-1] == "This rests on the sign test across problems, with Holm's adjustment for all 19,900 pairs."


def test_the_p_in_the_text_is_in_a_table_and_other_tables_say_that_theirs_differ():
    text = repr(nesdist.compare("liao2020_rr"))
    assert f" {re.search(r'largest p = ([^)]+)', text)[1]}" in text.partition("The verdict's tests")[2]
    assert text.count("The verdict rests on another test") == 2


@pytest.mark.parametrize("kind", SHARES)
@pytest.mark.parametrize("size", [(1, 5), (1, 30), (10, 3)])
def test_intervals_cover(kind, size):
    assert coverage(SHARES[kind], *size, 2000) >= 0.945


def sweep(out="out", runs=30, **searches):
    algorithms = [{"name": search, "label": label} for label, search in searches.items()]
    nesdist.run({"problems": [PROBLEM], "algorithms": algorithms, "runs": runs}, out, workers=0, report=False)
    return nesdist.report(out)


def table_in_report(name):
    return pd.read_csv(f"out/report/tables/{name}.csv", index_col=0)


def perfect(problem, budget, rng):
    problem.residuals([[0], [1]])
    problem.answer([0, 1])
    problem.residuals(rng.random((50, 1)))


def test_a_perfect_solver_has_the_highest_lower_bound_and_one_that_only_returns_has_no_cost():
    def nearly(problem, budget, rng):
        problem.residuals([[0], [1]] * 20)
        return [0, 1] if rng.random() < 0.9 else [0]

    report = sweep(perfect=perfect, nearly=nearly)
    lows = table_in_report("rr-intervals").iloc[0]
    assert lows["nearly"] < lows["perfect"] == pytest.approx(0.025 ** (1 / 30))
    costs = table_in_report("expected-evaluations").iloc[0]
    assert costs["perfect"] == 2
    assert np.isnan(costs["nearly"])
    assert "not known when it found them: nearly." in repr(report)


def test_copies_from_a_fixed_seed_are_no_evidence():
    def with_seed(seed):
        def search(problem, budget, rng):
            problem.residuals([[0], [1]])
            return [0, 1] if np.random.default_rng(seed).random() < 0.5 else [0]

        return search

    report = sweep(a=with_seed(0), b=with_seed(2))
    assert sorted(report.summary.rr) == [0.5, 1]
    assert "significantly" not in " ".join(report.verdict)


UNLUCKY = """
import ctypes
import numpy as np

def search(problem, budget, rng, ending):
    problem.residuals([[0], [1]])
    if rng.random() < 0.5:
        return [0, 1]
    if ending == "fault":
        ctypes.string_at(0)
    if ending == "memory":
        np.empty(10**15)
    return []
"""


@pytest.mark.parametrize(("endings", "workers"), [(["fault"], 2), (["memory"], 0)])
def test_a_run_that_its_solver_ends_scores_as_one_that_found_nothing(endings, workers):
    write_files({"unlucky.py": UNLUCKY})
    algorithms = [{"name": "unlucky.py:search", "label": ending, "ending": ending} for ending in ["return", *endings]]
    job = {"problems": [PROBLEM], "algorithms": algorithms, "runs": 2}
    status = nesdist.run(job, "out", workers=workers, report=False)
    scores = nesdist.scores("out").set_index("algorithm")
    assert status.failed > 0 and len(scores) == 2 * len(algorithms)
    assert set(scores.rr) == {0, 1} and (scores.rr[endings] == 0).sum() == status.failed


def test_failed_runs_that_have_no_score_never_make_a_lead():
    def function(x):
        if x[0] == 1.25:
            raise KeyError("a fault that cannot be put down to the solver")
        return [x[0] * (x[0] - 1)]

    def search(problem, budget, rng, last):
        if rng.random() < 0.5:
            return [0, 1]
        problem.residuals([last])
        return []

    problem = {"name": "p", "function": function, "variables": {"x": [-2, 2]}, "roots": [[0], [1]]}
    algorithms = [{"name": search, "label": label, "last": x} for label, x in [("a", 1.25), ("b", 1)]]
    nesdist.run({"problems": [problem], "algorithms": algorithms, "runs": 40}, "out", workers=0, report=False)
    report = nesdist.report("out")
    assert report.summary.rr[0] == 1
    assert "significantly" not in " ".join(report.verdict)


@pytest.mark.parametrize(("flags", "budget"), [([], "assumed"), (["--budget", 777], "stated to have been 777")])
def test_the_paper_tells_imported_runs_from_ours(flags, budget):
    write_files({"points.csv": "problem,algorithm,run,x1,x2\nE1,theirs,1,0.5,-0.5\n"})
    cli("import", "points.csv", "--out", "theirs", *flags)
    nesdist.run({"problems": "E1", "algorithms": "newton", "runs": 2, "budget": 500}, "out", workers=0, report=False)
    nesdist.report("out", "theirs")
    ours, theirs = Path("out/report/experiments.tex").read_text().split("The runs of theirs")
    assert "newton had 2 runs, seed 1. The budget of a run was 500 evaluations. These runs were counted" in ours
    assert f"did not count their evaluations. Their budget is {budget}" in theirs


def test_the_report_keeps_the_doubt_that_reused_trials_are_stale():
    write_files({"mine.py": "import ctypes\ndef search(problem, budget, rng):\n    ctypes.CDLL(None)\n    yield [0]\n"})
    assert not any("reused" in text for text in sweep(runs=2, a="mine.py:search").warnings)
    assert any('trials of "a" are reused' in text for text in sweep(runs=3, a="mine.py:search").warnings)
    assert not any("reused" in text for text in sweep(runs=3, b="mine.py:search").warnings)


TWINS = """
import numba, numpy as np

@numba.njit
def search(problem, budget, rng, factor=1):
    state = 7
    best = np.zeros(1)
    least = np.inf
    for step in range(budget):
        state = state * factor * factor % 1000003  # which overflows in compiled code, if the factor is large
        x = best + rng.normal(0, 1, 1) * state / 1000003
        size = np.abs(problem.residuals(x)).sum()
        if size < least:
            best, least = x, size
    return best
"""


@pytest.mark.parametrize(("factor", "differs"), [(48271, False), (4827100001, True)])
def test_a_solver_that_compiling_changes_is_pointed_out(factor, differs):
    write_files({"twins.py": TWINS})
    algorithm = {"name": "twins.py:search", "factor": factor}
    nesdist.run({"problems": [PROBLEM], "algorithms": [algorithm], "runs": 2}, "out", workers=0, report=False)
    assert any("another solver when it is compiled" in text for text in nesdist.report("out").warnings) == differs
