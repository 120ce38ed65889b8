"""`bundle` and `verify`."""

import getpass
import io
import json
import os
import shutil
import socket
import stat
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from conftest import ROOT, cli, points_by_trial, write_files

import nesdist
from nesdist.results.folder import ResultFolder

pytestmark = pytest.mark.usefixtures("here", "without_drawing")

PROJECT = {
    "jane/lib/steps.py": "def shrink(x):\n    return x / 2\n",
    "jane/mine.py": """
        import pathlib, sys
        sys.path.append(str(pathlib.Path(__file__).parent / "lib"))
        import steps

        def search(problem, budget, rng, size=3):
            points = steps.shrink(rng.uniform(problem.lower, problem.upper, (size, len(problem.lower))))
            problem.residuals(points)
            problem.answer(points)
            if size == 1:
                open(pathlib.Path(__file__).parent / "absent.txt")
        """,
    "jane/data/scale.txt": "0.25",
    "jane/reads.py": """
        def search(problem, budget, rng):
            return problem.upper * rng.random() * float(open("data/scale.txt").read())
        """,
    "jane/model.py": "def f(x):\n    return [x[0] ** 2 - 1, x[1]]",
    "jane/model.toml": 'function = "model.py:f"\n[variables]\nx = [-2, 2]\ny = [-1, 1]',
    "jane/text.toml": 'equations = ["x^2 = a", "y"]\nconstants = { a = 0.1 }\n[variables]\nx = [-2, 2]\ny = [-1, 1]',
    "jane/paper.csv": "problem,theirs\nE1,0.5\nE2,0.25\n",
    "jane/job.toml": """
        problems = ["E1-E2", "model.toml", "text.toml"]
        runs = 2
        budget = 200
        tuned_on = ["E1"]
        algorithms = [
          { name = "mine.py:search", label = "mine", vary = { size = [1, 5] } },
          { name = "reads.py:search", label = "reads", files = ["data"] },
          { name = "newton", grid = { halvings = [3] }, per_problem.E2 = { iterations = 5 } },
        ]
        """,
}
SMALL = [
    "--problems=E1",
    "--algorithms=newton,mine.py:search",
    "--runs=2",
    "--budget=200",
    "--workers=0",
    "--no-report",
]


def verify(study, *flags):
    return cli("verify", study, "--workers=0", *flags)


def contents(path):
    """The bytes of each file, with a table's text as it is once it is read."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return {
        name: pd.read_parquet(io.BytesIO(data)).to_csv().encode() if name.endswith(".parquet") else data
        for name, data in files.items()
    }


@pytest.fixture
def small():
    write_files({"mine.py": "def search(problem, budget, rng):\n    return rng.random((2, 2))\n"})
    assert cli("run", *SMALL, "--out=out").code == 0


def test_an_anonymous_bundle_verifies_and_reproduces_its_study_when_the_original_is_gone(here, monkeypatch):
    write_files(PROJECT)
    monkeypatch.setattr(socket, "gethostname", lambda: "janes-laptop.example.org")
    assert cli("run", "jane/job.toml", "--out=jane/out", "--workers=0", "--no-report").code == 1  # a variant raises
    assert cli("report", "jane/out", "--radius=0.02", "--published=jane/paper.csv", "--rename=mine=My DE").code == 0
    assert b"janes-laptop" in Path("jane/out/report/index.html").read_bytes()
    assert cli("bundle", "jane/out", "--out=study.zip", "--anonymous").code == 0
    original = points_by_trial("jane/out")
    summary = Path("jane/out/report/summary.csv").read_text()
    shutil.rmtree("jane")

    secrets = ["jane", here.name, str(ROOT), sys.prefix, f"/{getpass.getuser()}/"]
    assert [
        (name, secret)
        for name, data in contents("study.zip").items()
        for secret in secrets
        if secret.encode() in data + name.encode()
    ] == []
    result = verify("study.zip")
    assert (result.code, result.out) == (0, "40 trials run again: all agree.\n")
    assert "executes the code" in result.err

    zipfile.ZipFile("study.zip").extractall("opened")
    monkeypatch.chdir("opened")
    assert Path("results/report/summary.csv").read_text() == summary
    shutil.rmtree("results/report")
    command = next(line for line in Path("README.md").read_text().splitlines() if line.startswith("nesdist report"))
    assert command == "nesdist report results --radius=0.02 '--rename=mine=My DE' --published=published/paper.csv"
    cli("run", "job.toml", "--out=again", "--workers=0", "--no-report")
    assert points_by_trial("again") == original
    assert "numba==" in Path("requirements.txt").read_text()

    Path("code/mine/steps.py").write_text("def shrink(x):\n    return x\n")
    result = verify(".", "--runs=1", "--algorithms=reads")
    assert result.code == 1
    assert "code/mine/steps.py is missing, or is not the code" in result.out


def test_solvers_in_other_languages_and_a_function_object_travel(here):
    if not all(map(shutil.which, ["cc", "octave-cli", "Rscript"])):
        pytest.skip("needs a C compiler, Octave and R")
    shutil.copytree(ROOT / "examples", "jane")

    def search(problem, budget, rng):
        return rng.random(2)

    algorithms = [
        "jane/climb.c:search",
        "jane/climb.m",
        {"command": ["Rscript", "jane/sample.R"]},
        {"name": search, "label": "object"},
    ]
    nesdist.run({"problems": "E1", "algorithms": algorithms, "runs": 1, "budget": 50}, "out", workers=0, report=False)
    assert cli("bundle", "out", "--out=study.zip", "--anonymous").code == 0
    shutil.rmtree("jane")
    assert verify("study.zip").out == "4 trials run again: all agree.\n"
    zipfile.ZipFile("study.zip").extractall("opened")
    os.chdir("opened")
    assert cli("run", "job.toml", "--out=again", "--workers=0", "--no-report").code == 0
    assert len(points_by_trial("again")) == 3
    assert all(points_by_trial("results")[trial] == points for trial, points in points_by_trial("again").items())


def test_verify_says_which_trials_differ_and_by_how_much(small):
    folder = ResultFolder("out")
    inventory = folder.inventory()
    key = inventory.manifest.cells[1].key
    table = pa.concat_tables(folder.tables(inventory.files[key])).sort_by("run")
    points = table["points"].to_pylist()
    points[1][0][0] += 0.001
    for name in inventory.files[key]:
        Path("out/trials", name).unlink()
    assert "2 trials with no stored result" in verify("out").out
    assert verify("out").code == 1

    column = table.column_names.index("points")
    folder.add_shard(key, table.set_column(column, "points", pa.array(points, table["points"].type)))
    before = sorted(Path("out").rglob("*"))
    result = verify("out")
    assert result.code == 1
    assert result.out.startswith("search on E1, run 1: points have moved by up to 0.001\nThe mean RR of")
    assert result.out.endswith("4 trials run again: 1 differ.\n")
    assert verify("out", "--runs=1").out == "2 trials run again, of the job's 4: all agree.\n"
    assert sorted(Path("out").rglob("*")) == before


def test_a_path_in_the_users_own_code_is_refused_and_a_name_is_pointed_out(small, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "jdoe")
    cases = [
        ("by JDoe", 0, 'line 3, has "JDoe"'),
        ("'/lab/x'", 0, "path '/lab/x'"),
        ("/home/jdoe/x", 2, '"/home/jdoe"'),
    ]
    for comment, code, message in cases:
        Path("mine.py").write_text(f"def search(problem, budget, rng):\n    return []\n# {comment}\n")
        cli("rerun", "out", "--workers=0", "--no-report")
        result = cli("bundle", "out", f"--out={code}.zip", "--anonymous")
        assert (result.code, Path(f"{code}.zip").exists()) == (code, not code)
        assert message in result.err
    assert cli("bundle", "out", "--out=named.zip").code == 0


def test_a_path_that_a_function_object_holds_is_refused():
    place = "/home/jdoe/" + "x" * 38  # the byte for its length is a digit's

    def search(problem, budget, rng):
        return [len(place) / 100, 0]

    nesdist.run({"problems": "E1", "algorithms": [search], "runs": 1}, "out", workers=0, report=False)
    assert 'the function "search"' in cli("bundle", "out", "--out=study.zip", "--anonymous").err


def test_the_folders_that_a_report_merged_are_bundled_with_it(small):
    write_files({"points.csv": "problem,algorithm,run,x1,x2\nE1,theirs,1,0,0\n"})
    cli("import", "points.csv", "--out=theirs")
    nesdist.report("out", "theirs", control="theirs", published=pd.DataFrame({"printed": [0.5]}, ["E1"]))
    assert "results results-2 --control=theirs" in cli("bundle", "out", "--out=study.zip", "--anonymous").out
    result = verify("study.zip")
    assert result.code == 0
    assert "not run again: theirs" in result.out


@pytest.mark.parametrize("name", ["../escaped", "/tmp/escaped", "a/../../escaped", "..\\escaped", "C:/escaped", "link"])
def test_a_bundle_that_would_write_outside_its_folder_is_refused(name):
    with zipfile.ZipFile("bad.zip", "w") as archive:
        entry = zipfile.ZipInfo(name)
        entry.external_attr = (stat.S_IFLNK if name == "link" else stat.S_IFREG) << 16
        archive.writestr(entry, "..")
    result = verify("bad.zip")
    assert result.code == 2
    assert "out of its folder" in result.err


def test_a_stored_job_cannot_make_bundle_write_outside(small):
    manifest = json.loads(Path("out/nesdist.json").read_text())
    manifest["solvers"]["search"]["plugin"]["carried"] = {"../../../escaped": {"path": "/a/b/c/d/e", "data": ""}}
    Path("out/nesdist.json").write_text(json.dumps(manifest))
    assert "out of its folder" in cli("bundle", "out", "--out=study.zip").err


def test_slips_are_named_and_lose_nothing(small):
    Path("thesis.zip").write_text("precious")
    assert "would be lost" in cli("bundle", "out", "--out=thesis.zip").err
    assert "expected a .zip file" in cli("bundle", "out", "--out=study").err
    assert "not a result folder" in cli("bundle", "nowhere", "--out=study.zip").err
    assert "no zip file" in verify("thesis.zip").err
    assert "not a result folder" in verify("nowhere").err
    assert Path("thesis.zip").read_text() == "precious"


@pytest.mark.parametrize("name", ["format-1", "format-1-plug-ins", "format-4"])
def test_folders_of_earlier_releases_are_bundled_whole(name):
    shutil.copytree(ROOT / "tests/data" / name, "old")
    assert cli("bundle", "old", "--out=study.zip", "--anonymous").code == 0
    zipfile.ZipFile("study.zip").extractall("opened")
    assert points_by_trial("opened/results") == points_by_trial("old")
    assert nesdist.scores("opened/results").equals(nesdist.scores("old"))
