"""The answers to reviewers' requests, from solvers whose results are known by construction."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import cli, write_files

import nesdist
from nesdist.analysis.statistics.enough import least_visible_failures, resampled_places
from nesdist.analysis.statistics.ranks import compare
from nesdist.analysis.statistics.shares import mean_over_cells

pytestmark = pytest.mark.usefixtures("here", "without_drawing")

# Each problem has the roots 0 and 1 in its first variable, and 0 in any other.
SOLVER = """
import numpy as np

def search(problem, budget, rng, second=1.0, unread=0, on_wide=1.0):
    roots = np.zeros((2, len(problem.lower)))
    roots[1, 0] = 1
    chance = second * (on_wide if problem.upper[0] > 2 else 1)
    luck = rng.random()
    problem.residuals(roots[[0] * 10])
    problem.answer(roots[:1])
    problem.residuals(roots[[0] * 40])
    problem.answer(roots[: 1 + (luck < chance)] + [[0], [1e-4]][: 1 + (luck < chance)])
    problem.residuals(roots[[0] * 50])
"""


def problem(name, variables=1, upper=2):
    others = [f"y{j}" for j in range(1, variables)]
    return {
        "name": name,
        "equations": ["x*(x - 1)", *others],
        "variables": {"x": [-1, upper]} | {other: [-1, 1] for other in others},
        "roots": [[0] * variables, [1] + [0] * len(others)],
        "budget": 100,
    }


def mine(label="mine", **settings):
    return {"name": "mine.py:search", "label": label, **settings}


def run(algorithms, problems=None, out="out", **job):
    write_files({"mine.py": SOLVER})
    job = {"problems": problems or [problem("a"), problem("b", 2)], "algorithms": algorithms, "runs": 20} | job
    assert not nesdist.run(job, out, workers=0, report=False).failed


def table(name):
    return pd.read_csv(f"out/report/tables/{name}.csv", index_col=0)


def paper():
    return Path("out/report/experiments.tex").read_text().replace(r"\hspace{0pt}", "")


def test_variants_draw_the_seeds_of_their_base_and_their_changes_are_paired():
    run([mine(second=0.9, vary={"second": [0, 0.9], "unread": [7]})], control="mine")
    seeds = nesdist.load("out").pivot(index=["problem", "run"], columns="algorithm", values="seed")
    assert list(seeds) == ["mine", "mine second=0", "mine second=0.9", "mine unread=7"]
    assert (seeds.nunique(axis=1) == 1).all()

    report = nesdist.report("out", rename={"mine": "M"})
    rows = table("ablation")
    change = float(rows.at["second=0", "change"])
    assert change == pytest.approx(0.5 - rows.at["M", "RR"])
    low, high = map(float, rows.at["second=0", "95% interval"].replace("−", "-").split(" to "))
    assert low < -0.45 < high < 0
    assert list(rows["95% interval"][2:]) == ["same trials"] * 2
    assert [text for text in report.warnings if "exactly the trials" in text and ": M unread=7." in text]
    assert "M is significantly better than M second=0" in " ".join(report.verdict)
    assert "tab:nesdist-ablation" in paper()
    assert "figures/ablation.pdf" in paper()

    nesdist.report("out", measure="igd")
    assert float(table("ablation").at["second=0", "net wins"]) == pytest.approx(2 * change)


def test_a_variant_does_not_take_over_the_trials_of_a_grids_point_with_its_label():
    run([mine(grid={"second": [0.5]})])
    run([mine(vary={"second": [0.5]})])
    assert nesdist.load("out").groupby(["problem", "run"]).seed.nunique().max() == 1


def test_a_built_in_algorithm_is_varied_and_the_jobs_control_may_be_overruled():
    run(
        [{"name": "newton", "vary": {"archive": [77], "iterations": [1]}}], ["E1"], runs=3, budget=300, control="newton"
    )
    assert "archive=77" in " ".join(nesdist.report("out").warnings)
    assert "against newton:" in table_note("ranking")
    nesdist.report("out", control="newton iterations=1")
    assert "against newton iterations=1" in table_note("ranking")


def table_note(name):
    return Path(f"out/report/tables/{name}.md").read_text()


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ('algorithms = [{ name = "ncde", vary = { populaton = [10] } }]', 'Did you mean "population"'),
        ('algorithms = [{ name = "ncde", vary = { population = 20 } }]', "vary.population: expected a list"),
        ('algorithms = [{ name = "ncde", vary = ["population"] }]', "vary needs a list of values"),
        ('algorithms = [{ name = "ncde", vary = { scale = [1] }, grid = { population = [20] } }]', "both a grid"),
        ('algorithms = ["ncde"]\ncontrol = "ncd"', 'unknown control "ncd"'),
        ('algorithms = ["ncde"]\ncontrol = ["ncde"]', "control must be one line"),
        ('algorithms = ["ncde"]\ntuned_on = ["E99"]', 'tuned_on: unknown problem "E99"'),
        ('algorithms = ["ncde"]\ntuned_on = 3', "expected a list of problems"),
    ],
)
def test_slips_in_a_job_are_named(job, cause):
    write_files({"job.toml": f'problems = ["E1"]\n{job}'})
    result = cli("run", "job.toml")
    assert result.code == 2
    assert cause in result.err


def test_a_grid_has_a_bold_value_only_for_a_setting_that_matters():
    run([mine(grid={"second": [0.1, 0.9], "unread": [1, 2, 3]})])
    for measure in ("rr", "igd"):
        report = nesdist.report("out", measure=measure)
        assert re.findall(r"\| (\w+) \| ([\d.]+) \| \*\*", table_note("grid-1")) == [("second", "0.9")]
    assert "picked on the same problems" in paper()
    assert "picked on the same problems" in repr(report)
    assert "one point of a grid of 6" in repr(nesdist.report("out", algorithms="mine second=0.9 unread=1"))


def test_intervals_of_a_paired_change_cover_it():
    rng = np.random.default_rng(1)
    covered = []
    for chance in np.tile([0.02, 0.2, 0.5], 100):
        gains = pd.Series(-1.0 * (rng.random(30) < chance))
        _, low, high = mean_over_cells(((gains + 1) / 2).groupby(np.arange(30) % 3)).scaled(2, -1)
        covered.append(low <= -chance <= high)
    assert np.mean(covered) >= 0.95


def test_the_verdict_leaves_out_what_was_tuned_on_and_both_figures_are_shown():
    problems = [problem("a"), problem("b"), problem("wide", upper=3)]
    run([mine(on_wide=0), mine("rival", second=0.5, on_wide=2)], problems, tuned_on="a,b")
    report = nesdist.report("out", rename={"a": "A"})
    assert report.verdict[0].startswith("rival ranks first by RR on 1 problem: mean 1, against 0.5")
    assert "chosen on A and b" in report.verdict[1]
    assert list(table("ranking-by-tuning").loc["mine"]) == [1, 1, 0.5, 2]
    assert list(table("rr").index[:3]) == ["A (tuned on)", "b (tuned on)", "wide"]
    assert list(table("rr-wilcoxon").problems) == [1]
    assert "leave those problems out" in paper()
    assert nesdist.report("out", tuned_on="wide").verdict[0].startswith("mine ranks first by RR on 2 problems")
    assert "every one of these problems" in " ".join(nesdist.report("out", problems="a").warnings)


def test_a_system_that_was_tuned_on_under_another_name_is_left_out_too():
    run(["newton"], ["G01", "G02"], runs=1, budget=100, tuned_on=["E9"])
    assert "from the 1 other problem" in " ".join(nesdist.report("out").verdict)


def test_rankings_within_groups_and_the_features_in_the_summary():
    problems = [problem("a"), problem("b", 3, upper=3), problem("c", 3, upper=3)]
    run([mine(on_wide=0), mine("rival", second=0)], problems, runs=2)
    result = cli("report", "out", "--by", "variables,roots")
    assert "3 variables rank" in result.out
    assert table("ranking-by-variables").loc["mine"].to_dict() == {
        "1 variable RR": 1, "1 variable rank": 1, "3 variables RR": 0.5, "3 variables rank": 1.5,
    }  # fmt: skip
    assert list(table("ranking-by-roots")) == ["2 roots RR", "2 roots rank"]
    summary = pd.read_csv("out/report/summary.csv")
    assert list(summary)[-3:] == ["f1", "variables", "roots"]
    assert summary[["variables", "roots"]].drop_duplicates().values.tolist() == [[1, 2], [3, 2]]
    assert 'unknown feature for --by "size"' in cli("report", "out", "--by", "size").err


def test_a_budget_scores_what_had_been_answered_by_then():
    function = problem("f") | {"function": lambda x: [x[0] * (x[0] - 1)]}
    del function["equations"]
    run([mine()], [problem("a"), function], runs=2)
    for budget, ratio in {9: 0, 10: 0.5, 49: 0.5, 50: 1, 10**6: 1}.items():
        scores = nesdist.scores("out", budget=budget)
        assert set(scores.rr) == {ratio}
        assert set(scores.evaluations) == {min(budget, 100)}
        assert set(scores.max_residual) == {0 if ratio else np.inf}
    assert "No run of mine is known to have answered within 9" in " ".join(nesdist.report("out", budget=9).warnings)
    assert "The budget of a run was 9 evaluations" in paper()


def test_a_budget_at_a_checkpoint_gives_what_a_run_of_that_length_does():
    """Neither of these methods looks at its budget."""
    algorithms = ["mones", "newton"]
    run(algorithms, ["E1", "E5"], "long", runs=3, budget=10_000)
    run(algorithms, ["E1", "E5"], "short", runs=3, budget=2000)
    cut, short = nesdist.scores("long", budget=2000), nesdist.scores("short")
    assert list(cut.rr) == list(short.rr)
    is_population = cut.algorithm == "mones"
    assert list(cut.igd[is_population]) == list(short.igd[is_population])


def test_the_curves_of_convergence_and_of_the_radius(without_drawing):
    run([mine()], [problem("a")], runs=3)
    nesdist.report("out")
    counts, _, (roots, residual), *_ = without_drawing["convergence-a"].args
    assert roots.curves["mine"][1].tolist() == [(count >= 10) + (count >= 50) for count in counts.round(6).tolist()]
    assert residual.curves["mine"][1, -1] == 0
    radii, _, (panel,), *_ = without_drawing["rr-by-radius"].args
    assert {ratio for radius, ratio in zip(radii, panel.curves["mine"]) if radius < 9e-5} == {0.5}
    assert {ratio for radius, ratio in zip(radii, panel.curves["mine"]) if radius > 11e-5} == {1}


def test_times_are_parted_and_unlike_ways_of_running_are_named():
    def slow(x):
        import time

        time.sleep(0.0002)
        return [x[0] * (x[0] - 1)]

    function = problem("f") | {"function": slow}
    del function["equations"]
    run([mine(), {"name": "ncde", "population": 20}], [problem("a"), function], runs=2)
    trials = nesdist.load("out")
    assert list(trials.execution.unique()) == ["Python", "lanes", "built in"]
    assert ((trials.evaluation_seconds > 0) & (trials.evaluation_seconds <= trials.seconds)).all()
    assert (trials.evaluation_seconds[trials.problem == "f"] >= 100 * 0.0002).all()

    report = nesdist.report("out", measure="seconds")
    assert "by time" in report.verdict[0]
    assert "Times are not comparable" in " ".join(report.warnings)
    apart = table("seconds-by-part")
    assert list(apart["mine evaluation"] + apart["mine own work"]) == pytest.approx(
        list(table("seconds-by-problem")["mine"])
    )


def test_compare_reads_the_times_as_lower_is_better_and_refuses_the_other_new_tables():
    run([mine(vary={"second": [0, 0.5]})], [problem(name) for name in "abc"], runs=3, tuned_on="a")
    nesdist.report("out", measure="seconds", by="variables,roots")
    for path in Path("out/report/tables").iterdir():
        if path.stem in ("seconds", "seconds-by-problem", "seconds-mean-std", "seconds-spread"):
            assert nesdist.compare(path).lower_is_better, path
        elif path.stem.startswith(("seconds", "ablation", "ranking", "steadiness")):
            assert cli("compare", path).code == 2, path


def test_the_smallest_difference_is_one_that_fresh_studies_show_four_times_in_five():
    rng = np.random.default_rng(2)
    names = [f"p{k}" for k in range(6)]

    def study(failures):
        runs = {name: {"a": -rng.binomial(4, 0.8, 30) / 4} for name in names}
        for own in runs.values():
            own["b"] = -rng.binomial(4, 0.8, 30) / 4 * (rng.random(30) >= failures)
        means = pd.DataFrame(
            {name: {label: costs.mean() for label, costs in own.items()} for name, own in runs.items()}
        )
        return runs, compare(means.T, True, "a", runs=[runs])

    runs, comparison = study(0)
    share = least_visible_failures({name: own["a"] for name, own in runs.items()}, 0, comparison)
    power = [np.mean([study(q)[1].outcomes["b"].winner == "a" for _ in range(60)]) for q in (share, share / 3)]
    assert 0.65 <= power[0] <= 0.97
    assert power[1] < 0.35

    assert 0.05 < np.mean(resampled_places(runs, comparison)["b"] == 1) < 0.98
    assert set(resampled_places(*study(0.9))["b"]) == {2}


def test_a_report_of_some_algorithms_keeps_their_colours_and_counts_only_their_problems(without_drawing):
    run([mine("first"), mine("second")], runs=1)
    run([mine("third")], [problem("c")], "other", runs=1)
    report = nesdist.report("out", "other", algorithms="second", rename={"second": "2nd"})
    assert repr(report).startswith("nesdist: 1 algorithm, 2 problems")
    assert without_drawing["roots-found"].args[2] == {"2nd": 1}
    assert "none of the chosen" in cli("report", "out", "other", "--algorithms", "third", "--problems", "a").err


@pytest.mark.parametrize("files", [["a.csv", "b.csv"], ["a.csv,b.csv"]])
def test_several_files_are_imported_together(files):
    header = "problem,algorithm,run,x1,x2\n"
    write_files({"a.csv": f"{header}E1,x,1,0,0\n", "b.csv": f"{header}E1,x,2,0,0\n", "c.csv": f"{header}E1,x,1,1,1\n"})
    assert cli("import", *files, "--out", "out").code == 0
    assert json.loads(cli("status", "out", "--json").out)["done"] == 2
    assert "c.csv: run 1" in cli("import", "a.csv", "c.csv", "--out", "twice").err
    assert "imported without them" in cli("report", "out", "--budget", 5).err
