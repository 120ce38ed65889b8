"""Our results against the papers' tables, with fewer runs than `analysis/papers/published.py` has."""

import numpy as np
import pandas as pd
import pytest
from conftest import PUBLISHED

import nesdist
from nesdist.analysis.parallel import run_in_turn
from nesdist.analysis.scoring.scores import Tolerances, score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.results.folder import ResultFolder


@pytest.fixture
def scored(tmp_path):
    def score(**job):
        assert nesdist.run(job, tmp_path / "out", workers=0, report=False).failed == 0
        return score_study(open_study([ResultFolder(tmp_path / "out")]), Tolerances(), run_in_turn).trials

    return score


def test_dr_jade_and_its_reduction(scored):
    trials = scored(problems="E1-E42", algorithms="dr-jade,vr-dr-jade", runs=10).set_index(["algorithm", "problem"])
    plain, reduced = trials.loc["dr-jade"], trials.loc["vr-dr-jade"].drop(["E5", "E12", "E21"])
    assert plain["rr"].mean() == pytest.approx(0.93, abs=0.015) and plain["sr"].mean() == pytest.approx(0.83, abs=0.03)
    assert reduced["rr"].mean() > 0.9641 and reduced["sr"].mean() > 0.9060 and reduced["sr"]["E24"].all()
    assert (reduced["combinations"] > reduced["evaluations"]).any()


def test_mones_and_its_reduction(scored):
    means = (
        scored(problems="F1-F7", algorithms="mones,vr-mones", runs=10)
        .groupby(["algorithm", "problem"])[["igd", "nof"]]
        .mean()
    )
    igd, nof = (pd.read_csv(PUBLISHED / f"song2020_{name}.csv", index_col=0) for name in ("igd", "nof"))
    assert (means.loc["mones", "igd"] / igd["mones"]).between(1 / 8, 8).all()
    assert ((means.loc["mones", "nof"] - nof["mones"]).abs() <= 10).all()
    assert (means.loc["vr-mones", "igd"] < means.loc["mones", "igd"]).all()
    assert (means.loc["vr-mones", "nof"] >= 0.9 * nof["vr-mones"]).all()


def test_scout_finds_every_root_and_no_false_one(scored, tmp_path):
    from scipy.spatial.distance import cdist

    from nesdist.problems.builtin import builtin

    assert scored(problems="E1-E42", algorithms=["scout"], runs=5)["sr"].all()
    for trial in nesdist.load(tmp_path / "out").itertuples():
        assert cdist(np.stack(trial.points), builtin(trial.problem).roots).min(axis=1).max() < 1e-3
