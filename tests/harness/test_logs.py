"""`problem.log`, in each kind of plug-in and in the built-in methods."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import cli, write_files

import nesdist
from nesdist.harness.log import MOST_COORDINATES, MOST_NUMBERS, Log

pytestmark = pytest.mark.usefixtures("here")

# Each evaluates three points, and after the kth logs the number k/2 and the points (k, 0) and (0, k).
PYTHON = """
import numpy as np

def search(problem, budget, rng):
    for k in range(1, 4):
        problem.residuals(problem.lower)
        problem.log(step=k / 2, population=k * np.eye(2))
    return problem.lower
"""
SOLVERS = {
    "plain.py:search": PYTHON,
    "fast.py:search": PYTHON.replace("def search", "import numba\n@numba.njit\ndef search"),
    "mine.c:search": """
        #include "nesdist.h"
        #include <tgmath.h>
        void search(nesdist_problem *p) {
          double r[2];
          for (int k = 1; k < 4; k++) {
            double points[] = {k, 0, 0, k};
            nesdist_residuals(p, p->lower, r);
            nesdist_log(p, "step", k / 2.0);
            nesdist_log_points(p, "population", points, 2);
          }
          nesdist_answer(p, p->lower, 1);
        }
        """,
    "mine.m": """
        function points = mine(problem, budget)
          for k = 1:3
            problem.residuals(problem.lower);
            problem.log('step', k / 2, 'population', k * eye(2));
          end
          points = problem.lower;
        end
        """,
}


def logs_of(algorithm, problem="E1", **job):
    nesdist.run({"problems": [problem], "algorithms": [algorithm], "runs": 2} | job, "out", workers=0, report=False)
    return [list(log) for log in nesdist.load("out").log]


@pytest.mark.parametrize("name", SOLVERS)
def test_every_language_logs_alike_and_only_the_first_run_keeps_points(name):
    if not shutil.which({"mine.c:search": "cc", "mine.m": "octave-cli"}.get(name, "sh")):
        pytest.skip("its language is not installed")
    write_files({name.partition(":")[0]: SOLVERS[name]})
    first, second = logs_of(name)
    assert [(entry["name"], entry["evaluations"], entry["value"]) for entry in second] == [
        ("step", k, k / 2) for k in (1, 2, 3)
    ]
    assert first[:3] == second
    assert [list(entry["coordinates"]) for entry in first[3:]] == [[k, 0, 0, k] for k in (1, 2, 3)]


def test_a_log_stays_small_and_keeps_its_first_and_last_entries():
    log = Log(2)
    points = np.zeros((5000, 2))
    for k in range(1, 3001):
        points[0] = k
        log.add("number", k, np.float32(k))
        log.add("points", k, points)
    numbers = [entry.value for entry in log.entries() if entry.name == "number"]
    assert MOST_NUMBERS / 2 <= len(numbers) <= MOST_NUMBERS
    assert (numbers[0], numbers[-1]) == (1, 3000)
    assert len(set(np.diff(numbers[:-1]))) == 1
    sets = [entry.value for entry in log.entries() if entry.name == "points"]
    assert [each[0, 0] for each in sets] == [*2 ** np.arange(12), 3000]
    assert {each.size for each in sets} == {MOST_COORDINATES}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("problem.log(costs=np.ones(7))", 'points of 2 numbers, but "costs" is given shape (7,)'),
        ("problem.log(mode='fast')", "is given a str"),
        ("problem.log(a=1); problem.log(a=problem.lower)", "both as a number and as points"),
        ("problem.log(**{str(k): k for k in range(9)})", "may log 8 names"),
    ],
)
def test_what_cannot_be_logged_is_named(call, cause):
    write_files({"mine.py": f"import numpy as np\ndef search(problem, budget, rng):\n    {call}"})
    result = cli(
        "run", "--problems=E1", "--algorithms=mine.py:search", "--runs=1", "--workers=0", "--no-report", "--out=o"
    )
    assert cause in result.err


@pytest.mark.parametrize("name", ["vr-dr-jade", "mtnes", "dde-r", "ga-sqp"])
def test_a_built_in_method_logs_its_population_in_the_original_variables(name):
    first, second = logs_of(name, budget=20_000)
    counts = [entry["evaluations"] for entry in first]
    assert not second
    assert 5 <= len(counts) <= 9
    assert counts == sorted(counts)
    points = np.concatenate([entry["coordinates"] for entry in first]).reshape(-1, 2)
    assert np.abs(points).max() <= 3
    assert points.min() < -1


def test_the_report_draws_what_was_logged_and_the_populations_that_are_asked_for(without_drawing):
    write_files({"plain.py": PYTHON})
    job = {"problems": ["E1"], "algorithms": ["plain.py:search", "mones", "newton"], "runs": 3, "budget": 1000}
    nesdist.run(job, "out", workers=0, report=False)
    nesdist.report("out")
    assert [name for name in without_drawing if name.startswith("snap")] == ["snapshots-E1-1-1"]
    moments = without_drawing["snapshots-E1-1-1"].args[2]
    assert [(count, points.max()) for count, points in moments] == [(1, 1), (2, 2), (3, 3)]
    _, _, (panel,), *_ = without_drawing["log-E1"].args
    assert panel.curves["search"][1, -1] == 1.5
    assert "figures/log-E1.pdf" in Path("out/report/supplement.tex").read_text()

    nesdist.report("out", snapshots="mones")
    count, points = without_drawing["snapshots-E1-2-1"].args[2][-1]
    assert (count, points.tolist()) == (1000, [list(x) for x in nesdist.load("out").points[3]])
    assert "no population" in cli("report", "out", "--snapshots", "newton").err
