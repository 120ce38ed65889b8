"""Our results against the papers' tables, with fewer runs than `analysis/papers/published.py` has."""

import numpy as np
import pandas as pd
import pytest
from conftest import PUBLISHED

import nesdist


@pytest.fixture
def scored(tmp_path):
    def score(**job):
        assert nesdist.run(job, tmp_path / "out", workers=0, report=False).failed == 0
        return nesdist.scores(tmp_path / "out")

    return score


def test_dr_jade_and_its_reduction(scored, tmp_path):
    trials = scored(problems="E1-E42", algorithms="dr-jade,vr-dr-jade", runs=10).set_index(["algorithm", "problem"])
    plain, reduced = trials.loc["dr-jade"], trials.loc["vr-dr-jade"].drop(["E5", "E12", "E21"])
    assert plain["rr"].mean() == pytest.approx(0.93, abs=0.015) and plain["sr"].mean() == pytest.approx(0.83, abs=0.03)
    assert reduced["rr"].mean() > 0.9641 and reduced["sr"].mean() > 0.9060 and reduced["sr"]["E24"].all()
    assert nesdist.load(tmp_path / "out").eval("combinations > evaluations").any()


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


def test_scout_on_the_newer_suites(scored):
    trials = scored(problems="G23,G25,N01-N09,N11-N18", algorithms=["scout"], runs=4)
    assert trials["rr"].mean() >= 0.99 and trials["sr"].mean() >= 0.95


@pytest.mark.parametrize(
    ("name", "authors"),
    [("fnode", 0.948), ("dde-r", 0.957), ("ksde", 0.983), ("hnde", 0.989), ("adnde", 0.989), ("mtnes", 0.797)],
)
def test_the_newer_methods_do_as_their_authors_programs(scored, name, authors):
    ours = scored(problems="G02-G04,G12,G16,G20", algorithms=[name], runs=3)["rr"].mean()
    assert ours == pytest.approx(authors, abs=0.12 if name == "mtnes" else 0.05)


def test_effati_reaches_the_printed_residuals(scored):
    trials = scored(problems="effati1,effati2", algorithms=["effati"], runs=2, budget=150_000)
    assert (trials["max_residual"] <= trials["problem"].map({"effati1": 0.0074, "effati2": 0.0192})).all()
