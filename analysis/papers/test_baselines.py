"""The other algorithms against the papers' tables. These take minutes, so `make studies` runs them."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest

import nesdist
from nesdist.analysis.tables.shipped import path_of
from nesdist.support.files import read_toml

ROOT = Path(__file__).resolve().parents[2]


def scored(**job):
    with tempfile.TemporaryDirectory() as out:
        assert nesdist.run(job, out, workers=0, report=False).failed == 0
        return nesdist.scores(out)


@pytest.mark.parametrize(
    ("name", "margin"),
    [
        *((name, 0.06) for name in ("a-web", "ncde", "nsde")),
        *((name, 0.1) for name in ("i-hs", "ga-sqp", "pso-nm", "ncsa")),
    ],
)
def test_the_baselines_are_not_weaker_than_published(name, margin):
    published = pd.read_csv(path_of("liao2020_rr"))[name].mean()
    assert scored(problems="E1-E42", algorithms=[name], runs=3)["rr"].mean() >= published - margin


def test_rade():
    assert scored(problems="E1-E42", algorithms=["rade"], runs=3)["rr"].mean() >= 0.9


def test_pds_reaches_the_published_digits():
    trials = scored(problems="i1,economics,effati1", algorithms=["pds"], runs=3, budget=2_000_000)
    medians = trials.groupby("problem")["max_residual"].median()
    assert medians["i1"] <= 5e-7 and medians["economics"] <= 1e-12 and medians["effati1"] < 2e-6


def test_grosans_systems():
    trials = (
        scored(**read_toml(ROOT / "jobs/grosan2008.toml") | {"runs": 3})
        .set_index(["algorithm", "problem"])
        .sort_index()
    )
    printed = pd.read_csv(path_of("grosan2008_sum_residual"), index_col=0)["best"]
    assert (trials.loc["grosan-ea"].groupby("problem")["sum_residual"].median() <= printed.sort_index()).all()
    assert trials.loc[(["newton", "broyden", "secant"], ["effati1", "effati2"]), "max_residual"].max() < 1e-10
