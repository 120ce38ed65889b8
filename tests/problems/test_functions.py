"""Problems that are Python functions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import cli, points_by_trial, timings, write_files

import nesdist
from nesdist.analysis.parallel import run_in_turn
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import open_study
from nesdist.results.folder import ResultFolder

pytestmark = pytest.mark.usefixtures("here")
BOX = "[variables]\nx = [-2, 2]\ny = [-2, 2]"
MODEL = """
import os
assert "FORBIDDEN" not in os.environ
def residuals(x):
    assert "FORBIDDEN" not in os.environ
    return [x[0] * x[0] + x[1] * x[1] - 2, x[0] - x[1]]
"""


def scores(folder, **tolerances):
    return score_study(open_study([ResultFolder(folder)]), Tolerances(**tolerances), run_in_turn)


def sampler(problem, budget, rng):
    """It returns points that it never evaluated, and an earlier answer."""
    problem.answer(rng.uniform(-3, 3, (4, 2)))
    problem.residuals(rng.uniform(-2, 2, (budget, 2)))
    return [[1.001, 1], [9, 9]]


@pytest.mark.parametrize(
    "roots", ["roots = [[1, 1], [-1, -1]]", "", "roots = [[1, 1]]"], ids=["listed", "unknown", "lacking"]
)
def test_a_function_scores_as_its_text_does_and_is_never_run_again(roots, monkeypatch):
    text = 'equations = ["x*x + y*y - 2", "x - y"]'
    write_files(
        {
            "f/model.py": MODEL,
            "f/p.toml": f'function = "model.py:residuals"\n{roots}\n{BOX}',
            "t/p.toml": f"{text}\n{roots}\n{BOX}",
        }
    )
    for folder in "ft":
        job = {
            "problems": [f"{folder}/p.toml"],
            "algorithms": ["dr-jade", "mones", "scout", sampler],
            "runs": 2,
            "budget": 3000,
        }
        assert nesdist.run(job, f"{folder}/out", workers=0, report=False).failed == 0
    assert points_by_trial("f/out") == points_by_trial("t/out")
    assert np.allclose(nesdist.solve("f/p.toml", budget=2000).roots, [[-1, -1], [1, 1]])

    monkeypatch.setenv("FORBIDDEN", "1")
    for options in ({}, {"max_residual": 1e-7}):
        ours, texts = scores("f/out", **options), scores("t/out", **options)
        timing = ["seconds", "execution", "evaluation_seconds"]
        pd.testing.assert_frame_equal(*(s.trials.drop(columns=timing) for s in (ours, texts)), atol=1e-14)
    assert texts.references["p"].kind == ("listed" if roots else "proved") and len(ours.references["p"].roots)
    np.testing.assert_allclose(ours.references["p"].unlisted, texts.references["p"].unlisted)
    assert cli("status", "f/out").code == 0 and len(nesdist.load("f/out")) == 8
    assert roots or "against best known" in cli("report", "f/out").out


def test_a_simulation_from_python():
    """Shooting: y'' = -k y from (0, 1) returns to 0 at t = 1 when k is pi^2 or 4 pi^2."""
    from scipy.integrate import solve_ivp

    def miss(x):
        return solve_ivp(lambda t, y: [y[1], -x[0] * y[0]], (0, 1), [0, 1], rtol=1e-6, atol=1e-9).y[0, -1]

    problem = {"function": miss, "variables": {"k": (1, np.float64(50))}, "budget": 120}
    nesdist.run({"problems": [problem], "algorithms": ["scout"], "runs": 1}, "out", workers=0, report=False)
    result = scores("out")
    np.testing.assert_allclose(result.references["miss"].roots[:, 0], np.pi**2 * np.array([1, 4]), rtol=1e-5)
    assert result.trials.rr.tolist() == [1]


def test_a_continuum_is_seen_and_an_exception_fails_its_trial_at_once():
    def circle(x):
        return x @ x - 1

    def fragile(x):
        return [1 / int(x[0] < 1.9)]

    box = {"x": [-2, 2], "y": [-2, 2]}
    job = {"problems": [{"function": f, "variables": box} for f in (circle, fragile)], "runs": 1, "budget": 600}
    with pytest.warns(UserWarning, match="2 trial.s. failed"):
        nesdist.run(job | {"algorithms": ["scout", sampler]}, "out", workers=0, report=False)
    assert scores("out").references["circle"].kind == "continuum"
    causes = json.loads(cli("status", "out", "--json").out)["causes"]
    assert all(cause["problem"] == "fragile" and "in fragile" in cause["traceback"] for cause in causes)


def test_an_edit_to_the_model_is_noticed_or_kept():
    write_files({"model.py": "def f(x):\n    import data\n    return x - data.ROOT", "data.py": "ROOT = 0.5"})
    Path("p.toml").write_text('function = "model.py:f"\n[variables]\nx = [0, 1]')
    flags = ["--workers", 0, "--no-report"]
    cli("run", "--problems", "p.toml", "--algorithms", "newton", "--runs", 1, "--budget", 20, "--out", "out", *flags)
    before = timings()
    Path("data.py").write_text("ROOT = 0.50")
    assert cli("rerun", "out", "--keep", "p", *flags).code == cli("rerun", "out", *flags).code == 0
    assert timings() == before
    Path("data.py").write_text("ROOT = 0.25")
    cli("rerun", "out", *flags)
    assert nesdist.load("out").points[0][0][0] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("body", "extra", "message"),
    [
        ("return [x, x]", "", "returned an array of shape (2, 2)"),
        ("return [x[0], x]", "", "It must return a flat list"),
        ("pass", "", "returned None"),
        ("return []", "", "returned []"),
        ("return x + 1j", "", "real numbers"),
        ("return x[: 1 + (x[0] > 0)]", "", "at another point"),
        ("return x[2]", "", "model.py: line 2: f(["),
        ("return x", "roots = [[1, 1]]", "root 1 is not a root"),
        ("return x", 'equations = ["x"]', "neither equations nor a reduction"),
        ("return x", "vr-", "needs the equations as text"),
    ],
)
def test_a_bad_function_is_refused_before_anything_runs(body, extra, message):
    prefix, extra = (extra, "") if extra == "vr-" else ("", extra)
    write_files({"model.py": f"def f(x):\n    {body}", "p.toml": f'function = "model.py:f"\n{extra}\n{BOX}'})
    result = cli("run", "--problems", "p.toml", "--algorithms", f"{prefix}mones", "--out", "out")
    assert result.code == 2 and message in result.err and not Path("out").exists()
    assert prefix or "p.toml" in result.err
