"""Comparisons that padding, a large radius or a different budget must not win in silence."""

import re
from pathlib import Path

import pandas as pd
import pytest
from conftest import cli

import nesdist
from nesdist.analysis.parallel import run_in_turn
from nesdist.analysis.report.radius import radius_notes, radius_warnings
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.problems.builtin import builtin, builtin_names
from nesdist.results.folder import ResultFolder

pytestmark = pytest.mark.usefixtures("here")

# The roots of every problem are 0, 1 and 2. A point 0.009 from one is within the radius, but is no root.
PROBLEMS = [
    {
        "name": f"p{i}",
        "equations": [f"{10 + i}*x*(x - 1)*(x - 2)"],
        "variables": {"x": [-1, 3]},
        "roots": [[0], [1], [2]],
    }
    for i in range(8)
]


def answering(label, points):
    def search(problem, budget, rng):
        for _ in points:
            problem.residuals(problem.lower)
        return points

    return {"name": search, "label": label}


def sweep(problems, **answers):
    algorithms = [answering(label, points) for label, points in answers.items()]
    nesdist.run({"problems": problems, "algorithms": algorithms, "runs": 1}, "out", workers=0, report=False)


def test_precision_and_f1_by_hand():
    sweep(PROBLEMS[:1], exact=[0, 1, 2], few=[0], padded=[0, 0.001, 1, 2, 2.5, 3], none=[])
    expected = [[1, 1], [1, 0.5], [0.5, 2 / 3], [0, 0]]
    scores = nesdist.scores("out")
    report = nesdist.report("out", measure="f1")
    for table in (scores, pd.read_csv("out/report/scores.csv"), pd.read_csv("out/report/summary.csv")):
        assert list(table.loc[:, "reference":])[:3] == ["reference", "precision", "f1"]
        assert table[["precision", "f1"]].values.tolist() == [pytest.approx(row) for row in expected]

    order = ["exact", "padded", "few", "none"]
    assert report.verdict[0].startswith("exact ranks first by F1")
    assert pd.read_csv("out/report/tables/ranking.csv").algorithm.tolist() == order
    assert list(nesdist.compare(scores, measure="f1").ranks.index) == order
    assert list(nesdist.compare("out/report/tables/f1.csv").ranks.index) == order


def test_f1_is_still_a_problem_in_others_tables():
    table = pd.DataFrame({"algorithm": ["a", "b"], "F1": [1, 0.5], "F2": [0.9, 0.2]})
    assert nesdist.compare(table).ranks.to_dict() == {"a": 1, "b": 2}


@pytest.mark.parametrize("options", [{}, {"control": "plain"}, {"measure": "sr"}])
def test_a_lead_from_points_that_are_no_roots_is_not_called_significant(options):
    sweep(PROBLEMS, plain=[0], padded=[0, 1.009, 2.009])
    report = nesdist.report("out", **options)
    measure = options.get("measure", "rr").upper()
    assert report.verdict[1:-1] == [f"The lead of padded over plain in {measure} vanishes under the residual test."]
    assert [text.split(" to points")[0] for text in report.warnings] == [f'"padded" owes a lead in {measure}']


def test_a_lead_that_survives_the_residual_test_stands():
    sweep(PROBLEMS, plain=[0], better=[0, 1, 2.009])
    report = nesdist.report("out")
    assert report.verdict[1].startswith("better is significantly better than plain") and not report.warnings


def test_a_slight_difference_is_no_lead():
    def lucky(problem, budget, rng):
        problem.residuals([[0], [0]])
        return [0, 1.009] if problem.residuals([-1])[0] == -60 else [0]  # on the first problem alone

    job = {"problems": PROBLEMS, "algorithms": [answering("plain", [0]), lucky], "runs": 1}
    nesdist.run(job, "out", workers=0, report=False)
    report = nesdist.report("out")
    assert report.verdict[0].startswith("lucky ranks first") and not report.warnings


def test_a_lead_vanishes_on_too_few_problems_for_significance_too():
    sweep(PROBLEMS[:1], plain=[0, 1], padded=[0.009, 1.009, 2.009])
    assert "lead of padded over plain in RR vanishes" in nesdist.report("out").verdict[1]


@pytest.mark.parametrize(
    ("box", "roots", "guess", "cause"),
    [
        ([0, 1e-3], [3e-4], 8e-4, "a side of its box is 0.001"),
        ([0, 1], [0.5, 0.512], 0.505, "two roots are 0.012 apart"),
    ],
)
def test_a_large_radius_gets_a_warning_and_one_that_works(box, roots, guess, cause):
    equation = "*".join(f"(x - {root})" for root in roots)
    problem = {"name": "p", "equations": [equation], "variables": {"x": box}, "roots": [[root] for root in roots]}
    sweep([problem], guess=[guess])
    report = nesdist.report("out")
    (warning,) = report.warnings
    assert cause in warning and report.summary.rr[0] > 0
    with pytest.warns(UserWarning, match=cause):
        nesdist.scores("out")

    again = nesdist.report("out", radius=float(re.search(r"--radius (\S+)\.$", warning)[1]))
    assert not again.warnings and again.summary.rr[0] == 0


def test_the_papers_radius_suits_every_built_in_list_of_roots():
    names = [name for name in builtin_names() if builtin(name).roots is not None and len(builtin(name).roots)]
    names.remove("R10")  # two of its roots are 0.002 apart, which its reports point out
    rows = [f"{name},a,1" for name in names]
    Path("points.csv").write_text("\n".join(["problem,algorithm,run,x1", *rows]))
    assert cli("import", "points.csv", "--out", "out").code == 0
    study = open_study([ResultFolder("out")])
    scores = score_study(study, Tolerances(), run_in_turn)
    assert len(names) > 70 and not radius_notes(study, scores, Tolerances())
    assert radius_warnings(study, scores, Tolerances(radius=0.03))


def test_the_papers_radius_on_their_own_problem_gets_a_note_and_no_warning():
    root = [1.471e-7, 2.262e-7, 1.513e-5, 6.251e-11, 4.209e-7, 1.016e-6, 5e-6, 1.487e-5, 5.371e-7, 3.602e-6]
    other = [1.546e-7, -2.403e-7, 1.476e-5, 6.251e-11, 4.647e-7, 1.147e-6, 5e-6, 1.524e-5, -5.996e-7, 4.273e-6]
    sweep(["E45"], a=[root, other])
    report = nesdist.report("out")
    assert "is large for E45 (two roots are" in str(report) and not report.warnings


@pytest.mark.parametrize(("budget", "is_fair"), [(None, True), (500, False), (200_000, False)])
def test_another_budget_beside_published_columns_gets_a_warning(budget, is_fair):
    job = {"problems": "E1", "algorithms": [answering("mine", [[0, 0]])], "runs": 1}
    nesdist.run(job | ({"budget": budget} if budget else {}), "out", workers=0, report=False)
    warnings = nesdist.report("out", published="liao2020:dr-jade").warnings
    used = budget or builtin("E1").budget
    assert [f"E1 ({used:,} against" in text for text in warnings] == ([] if is_fair else [True])
    assert f"{used:,} evaluations" in Path("out/report/tables/protocol.md").read_text()


def cost_and_curves(**searches):
    algorithms = [{"name": search, "label": label} for label, search in searches.items()]
    job = {"problems": PROBLEMS[:1], "algorithms": algorithms, "runs": 1, "budget": 1000}
    nesdist.run(job, "out", workers=0, report=False)
    scores = score_study(open_study([ResultFolder("out")]), Tolerances(), run_in_turn)
    return scores.trials["cost"].tolist(), scores.grid, [scores.progress["p0", label] for label in searches]


def test_to_answer_costs_no_more_than_to_yield():
    arrivals = {37: 2.0, 115: 0.0, 433: 1.0}

    def yields(problem, budget, rng):
        while problem.remaining:
            problem.residuals(problem.lower)
            yield arrivals.get(problem.evaluations, [])

    def answers(problem, budget, rng):
        while problem.remaining:
            problem.residuals(problem.lower)
            problem.answer(sorted(x for at, x in arrivals.items() if at <= problem.evaluations))

    costs, grid, (yielded, answered) = cost_and_curves(yields=yields, answers=answers)
    assert costs == [433, 433]
    assert answered.share.tolist() == [sum(at <= count for at in arrivals) / 3 for count in grid]
    assert answered.igd.tolist() == yielded.igd.tolist()


def test_roots_that_were_never_held_together_do_not_add_up():
    def search(problem, budget, rng):
        while problem.remaining:
            problem.residuals(problem.lower)
            at = problem.evaluations
            problem.answer([0, 1] if at < 430 else [1, 2] if at < 770 else [0, 1, 2])

    def prunes(problem, budget, rng):
        problem.answer([0, 1, 2.5])
        problem.residuals([[0]] * budget)
        return [1]

    costs, grid, (curves, pruned) = cost_and_curves(search=search, prunes=prunes)
    assert costs == [770, 1000] and set(curves.share[grid < 770]) == {2 / 3}
    assert pruned.share[-2:].tolist() == [2 / 3, 1 / 3]
