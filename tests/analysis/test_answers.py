"""What the report says about the points that algorithms return, and about grids."""

import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from conftest import cli

import nesdist
from nesdist.analysis.parallel import run_in_turn
from nesdist.analysis.report import answers
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.results.folder import ResultFolder

pytestmark = pytest.mark.usefixtures("here")
PROBLEM = {"name": "p", "equations": ["x*(x - 1)"], "variables": {"x": [-2, 2]}, "roots": [[0], [1]], "budget": 2000}


def sweep(*algorithms, report=False):
    nesdist.run({"problems": [PROBLEM], "algorithms": algorithms, "runs": 2}, "out", workers=0, report=report)
    study = open_study([ResultFolder("out")])
    return Summary(study, score_study(study, Tolerances(), run_in_turn))


def spend(problem, count):
    return problem.residuals(np.zeros((count, 1)))


def test_a_population_is_scored_on_its_last_answer_and_has_a_curve():
    def search(problem, budget, rng, last):
        for answer in ([0], [], [0, 1], last):
            problem.answer(answer)
            spend(problem, 300)

    scores = sweep({"name": search, "label": "one", "last": [1]}, {"name": search, "label": "none", "last": []}).scores
    assert scores.trials.rr.tolist() == [0.5, 0.5, 0, 0] and scores.trials.points.tolist() == [1, 1, 0, 0]
    assert scores.trials.igd.tolist() == pytest.approx([0.5**0.5] * 2 + [math.inf] * 2) and scores.trials.nof.sum() == 2
    expected = np.array([0.5, 0, 1, 0.5])[np.searchsorted([300, 600, 900], scores.grid, "right")]
    np.testing.assert_array_equal(scores.progress["p", "one"].share, expected)


def test_doubtful_answers_are_named_in_the_terminal_and_at_the_top_of_the_page():
    def blind(problem, budget, rng):
        return [0.009, 1]

    def pooled(problem, budget, rng):
        while True:
            spend(problem, 100)
            yield rng.uniform(1.5, 2, 100)

    def endless(problem, budget, rng):
        while True:
            spend(problem, 1000)

    def forgetful(problem, budget, rng):
        spend(problem, 1)

    def sound(problem, budget, rng):
        spend(problem, budget + 1)
        return [0, 1]

    with pytest.warns(UserWarning) as caught:
        sweep(blind, pooled, endless, forgetful, sound)
    assert [str(warning.message).split()[0] for warning in caught] == ['"endless"', '"forgetful"']
    assert "stopped with no answer in 2 of 2" in cli("rerun", "out", "--no-report").err
    assert json.loads(cli("status", "out", "--json").out)["unanswered"] == 2

    printed = cli("report", "out").out
    top = Path("out/report/index.html").read_text().partition('<div class="verdict">')[0].replace("&#34;", '"')
    for text in (printed, top):
        assert '"blind" returned more points than it evaluated in 2 trials (2 against 0 on p)' in text
        assert '"pooled" returned far more points than there are roots (2,000 for 2 roots on p)' in text
        assert '"endless" was stopped' in text and '"forgetful" gave no answer' in text and '"sound"' not in text
    ranking = pd.read_csv("out/report/tables/ranking.csv", index_col=0)
    assert ranking.loc["blind", ["RR", "RR, residual test", "points"]].tolist() == [1, 0.5, 2]
    assert pd.read_csv("out/report/tables/rr-residual-test.csv").values.tolist() == [["p", "blind", 1, 0.5]]


def test_answers_that_format_1_lost_are_pointed_out():
    summary = sweep(lambda problem, budget, rng: spend(problem, budget)[:0])
    assert answers.warnings(summary) == []
    summary.scores.trials["ending"] = None
    assert "returned no point in any run on p" in answers.warnings(summary)[0]


def test_a_grid_shows_each_settings_effect():
    def search(problem, budget, rng, found=2, mode="$a$"):
        spend(problem, 2)
        return [0, 1][: found - (mode != "$a$")]

    grids = {"found": [2, 1], "mode": ["$a$", "<b>"]}, {"found": np.arange(3)}
    sweep(*({"name": search, "label": f"g{len(grid)}", "grid": grid} for grid in grids), report=True)
    assert pd.read_csv("out/report/tables/grid-1.csv").iloc[:, :5].values.tolist() == [
        ["found", "1", 0.25, 0, 0.5],
        ["found", "2", 0.75, 0.5, 1],
        ["mode", "$a$", 0.75, 0.5, 1],
        ["mode", "<b>", 0.25, 0, 0.5],
    ]
    texts = [element.text for element in ElementTree.parse("out/report/figures/grid-1-heat-map.svg").iter()]
    assert {"$a$", "<b>", "found", "mode"} <= set(texts)
    assert [text for text in texts if text in ("0.000", "0.500", "1.000")] == ["0.500", "0.000", "1.000", "0.500"]
    assert Path("out/report/figures/grid-2.svg").exists()
    assert cli("report", "out", "--measure", "igd", "--algorithms", "g1").code == 0
    assert pd.read_csv("out/report/tables/grid-1.csv")["mean"].tolist() == [3, 2, 1]  # ranks
