"""Job files and flags: what they mean, and how bad ones are refused before anything runs."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, cli

import nesdist
from nesdist.analysis.scoring.study import open_study
from nesdist.results.folder import ResultFolder
from nesdist.results.manifest import Manifest
from nesdist.sweep.job import read_job

pytestmark = pytest.mark.usefixtures("here")
GOOD = {"problems": '["E1"]', "algorithms": '["dr-jade"]'}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": 3}, 'unknown key "run". Did you mean "runs"?'),
        ({"problems": '["kin"]'}, 'Did you mean "kin2"?'),
        ({"problems": '["e11"]'}, 'Did you mean "E11"?'),
        ({"problems": '["E1-E47"]'}, 'unknown problem "E47"'),
        ({"problems": '["E5-E1"]'}, "runs backwards"),
        ({"problems": '["absent.toml"]'}, "absent.toml: cannot be read"),
        ({"problems": "[]"}, "needs a list of problems"),
        ({"problems": "[1]"}, "a problem is a name"),
        ({"algorithms": '["drjade"]'}, 'job.toml: unknown algorithm "drjade". Did you mean "dr-jade"?'),
        ({"algorithms": '["vr-monse"]'}, 'Did you mean "vr-mones"?'),
        ({"algorithms": '["mones", "mones"]'}, "two algorithms"),
        ({"algorithms": '[{name = "mones", populaton = 20}]'}, 'Did you mean "population"?'),
        ({"algorithms": '[{name = "mones", population = 2}]'}, "population must be a whole number from 4"),
        ({"algorithms": '[{name = "mones", population = true}]'}, "population must be a whole number"),
        ({"algorithms": '[{name = "mones", crossover_rate = nan}]'}, "crossover_rate must be a number"),
        ({"algorithms": '[{name = "ncde", population = 8}]'}, "must be below population"),
        (
            {"algorithms": '[{name = "mones", per_problem = {E1 = {size = 5}}}]'},
            "per_problem.E1: unknown setting",
        ),
        ({"algorithms": '[{name = "mones", per_problem = {kin = {}}}]'}, 'unknown problem "kin"'),
        ({"algorithms": '[{label = "x"}]'}, "a name or a table"),
        ({"algorithms": '["mine.py"]'}, "FILE.py:FUNCTION"),
        ({"algorithms": '["mine.py:serch"]'}, 'Did you mean "search"?'),
        ({"algorithms": '["mine.py:short"]'}, "search(problem, budget, rng)"),
        ({"algorithms": '[{name = "mine.py:search", stpe = 1}]'}, 'Did you mean "step"?'),
        ({"algorithms": '["typo.py:search"]'}, "typo.py: line 2"),
        ({"algorithms": '["lacks.py:search"]'}, "line 1: loading it raised ModuleNotFoundError"),
        ({"algorithms": '[{name = "mones", grid = {}}]'}, 'algorithm "mones": the grid needs a list'),
        ({"algorithms": '[{name = "mones", grid = {population = []}}]'}, "grid.population: the list is empty"),
        ({"algorithms": '[{name = "mones", grid = {population = 10}}]'}, "grid.population: expected a list"),
        ({"algorithms": '[{name = "mones", grid = {population = [10, 10.0]}}]'}, "10 is listed twice"),
        ({"algorithms": '[{name = "mones", grid = {population = [10, 2]}}]'}, '"mones population=2": population must'),
        ({"algorithms": '[{name = "mones", grid = {populaton = [10]}}]'}, 'Did you mean "population"?'),
        ({"algorithms": '[{name = "mones", population = 8, grid = {population = [10]}}]'}, "also given outside"),
        ({"algorithms": f'[{{name = "mine.py:search", grid = {{step = {[*range(1001)]}}}}}]'}, "1,001 combinations"),
        ({"algorithms": '[{name = "mones", grid = {population = [8, 10]}}]', "runs": 6e6}, 'the grid of "mones", the'),
        ({"budget": 100}, 'a budget of 100 is too small for "dr-jade" on E1: it needs 600'),
        ({"runs": 0}, "runs must be"),
        ({"runs": "inf"}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"timeout": '"1h"'}, "timeout must be"),
        ({"runs": "= 3"}, "line 3"),
        ({"runs": "[" * 5000}, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_job_is_refused_with_its_cause(changes, message):
    Path("mine.py").write_text("def search(problem, budget, rng, step=1): ...\ndef short(problem): ...")
    Path("typo.py").write_text("x = 1\ndef search(:")
    Path("lacks.py").write_text("import no_such_helper")
    Path("job.toml").write_text("".join(f"{key} = {value}\n" for key, value in (GOOD | changes).items()))
    result = cli("run", "job.toml", "--out", "out")
    assert result.code == 2 and message in result.err
    assert not Path("out").exists()


def test_mistyped_commands_and_flags():
    assert 'Did you mean "report"?' in cli("reprot").err
    assert 'Did you mean "--problems"?' in cli("run", "--problem", "E1").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_read_the_same_however_they_are_saved(encoding):
    def write(folder, **options):
        Path(folder, "models").mkdir(parents=True)
        Path(folder, "models/p.toml").write_text('equations = ["x² − π"]\n[variables]\nx = [0, 2]\n', **options)
        Path(folder, "job.toml").write_text('problems = ["models/p.toml"]\nalgorithms = ["mones"]\n', **options)
        return read_job(Path(folder, "job.toml"))

    assert write("windows", encoding=encoding, newline="\r\n") == write("clean", encoding="utf-8")


def test_the_papers_jobs():
    fewer = {"scalable": {"problems": ["S01-S10.d2.i1"]}}
    jobs = {path.stem: read_job(path, fewer.get(path.stem)) for path in (ROOT / "jobs").glob("*.toml")}
    assert jobs["song2020"].runs * len(jobs["song2020"].cells) == 15_180
    cells = {cell.problem: cell for cell in jobs["grosan2008"].cells if cell.algorithm == "grosan-ea"}
    assert cells["kin2"].settings["sigma"] == 0.5 and cells["illustrative"].settings["population"] == 200


def test_list_and_reduce():
    listed, _hint = cli("list", "problems").out.split("\n\n")
    assert len(listed.splitlines()) == 1 + 125 + 10
    approximate = [line.split()[0] for line in cli("list", "algorithms").out.splitlines() if "approximate" in line]
    assert approximate == [
        "i-hs",
        "ga-sqp",
        "pso-nm",
        "ncsa",
        "mtnes",
        "hillvallea",
        "effati",
        "curve-tracing",
        "deflation",
    ]
    assert "Core variables: x5" in cli("reduce", "E17").out and "5: x1*x2*x3*x4*x5 = 1" in cli("reduce", "E17").out
    assert "no reduction scheme" in cli("reduce", "E5").out


def test_a_grid_is_its_combinations_written_out():
    def search(problem, budget, rng, step=1, steps=(), grid=None): ...

    def read(*algorithms):
        return read_job({"problems": "E1", "algorithms": algorithms, "runs": np.int64(2)})

    job = read({"name": "dr-jade", "grid": {"population": np.array([10, 20]), "restarts": range(15, 31, 15)}})
    assert list(job.solvers) == [f"dr-jade population={p} restarts={r}" for p in (10, 20) for r in (15, 30)]
    alone = read({"name": "dr-jade", "label": "dr-jade population=20 restarts=15", "population": 20, "restarts": 15})
    assert alone.cells[0] == job.cells[2]

    job = read({"name": search, "steps": np.arange(2), "grid": {"step": np.linspace(0.1, 0.4, 4)}})
    assert list(job.solvers)[2] == "search step=0.3" and job.cells[0].settings == {"steps": [0, 1], "step": 0.1}
    assert job.to_bytes().count(b'"pickle"') == 1 and Manifest.from_bytes(job.to_bytes()) == job
    assert read({"name": search, "grid": 5}).cells[0].settings == {"grid": 5}  # a setting of its own


def test_any_label_can_be_chosen_and_flags_add_up():
    entries = '{name = "i-hs", label = "a, b"}, {name = "dr-jade", label = "j", grid = {restarts = [1, 2]}}'
    Path("job.toml").write_text(f'problems = ["E1"]\nalgorithms = [{entries}]\nruns = 1\nbudget = 600')
    flags = ["--algorithms", "a, b,j restarts=2", "--algorithms", "i-hs", "--problems", "E1", "--problems", "E2"]
    assert cli("run", "job.toml", *flags, "--out", "out", "--workers", 0, "--no-report").code == 0
    assert list(nesdist.load("out").algorithm) == ["a, b", "j restarts=2", "i-hs"] * 2
    assert list(open_study([ResultFolder("out")], [], ["j,a, b", "i-hs"]).solvers) == ["j restarts=2", "a, b", "i-hs"]
    assert 'Did you mean "j restarts=1"' in cli("run", "job.toml", "--algorithms", "j restart=1").err


def test_a_job_over_the_limit_is_refused_before_any_instance_is_drawn(monkeypatch):
    monkeypatch.setattr("nesdist.problems.builtin.table_of", None)
    result = cli("run", "--problems", "S01-S10.d100.i1-i500", "--algorithms", "scout", "--runs", 99999, "--out", "x")
    assert result.code == 2
    assert "499,995,000 trials, over the limit" in result.err


def test_an_instance_is_stored_by_its_name_and_refused_if_it_is_drawn_differently(here):
    nesdist.run(
        {"problems": "S01.d40.i1", "algorithms": "newton", "runs": 1, "budget": 99}, "out", workers=0, report=False
    )
    manifest = json.loads((here / "out/nesdist.json").read_text())
    assert set(manifest["problems"]["S01.d40.i1"]) == {"name", "drawn"}
    assert len(nesdist.scores("out")) == 1
    manifest["problems"]["S01.d40.i1"]["drawn"] = "0"
    (here / "out/nesdist.json").write_text(json.dumps(manifest))
    assert "drawn differently" in cli("report", "out").err
