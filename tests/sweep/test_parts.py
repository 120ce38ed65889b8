"""A job in parts, which write into one folder."""

import json
import re
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import TROUBLED_JOB, cli, points_by_trial
from hypothesis import given
from hypothesis import strategies as st
from s3_server import s3_server

import nesdist
from nesdist.results import lock, parts
from nesdist.results.folder import ResultFolder
from nesdist.results.manifest import Cell, Manifest
from nesdist.results.parts import open_folder
from nesdist.results.shares import dealt
from nesdist.sweep.job import read_job

JOB = [*TROUBLED_JOB, "--workers", 0]


@pytest.fixture(params=["disk", "s3"])
def out(request, here, monkeypatch):
    monkeypatch.setattr(lock, "_GLANCE", 0.05)
    if request.param == "disk":
        yield "out"
        return
    monkeypatch.setattr(lock, "_SETTLING", 0)
    monkeypatch.setattr(lock, "_BEAT", 0.2)
    with s3_server():
        yield "s3://studies/out"


def job_of(runs=8):
    return read_job({"problems": "E1,E2", "algorithms": "mine.py:search", "runs": runs})


@given(
    st.lists(st.integers(1, 10**6), min_size=1, max_size=9), st.integers(1, 4), st.integers(1, 40), st.integers(1, 70)
)
def test_each_trial_is_dealt_once_and_each_part_gets_its_share_of_each_algorithm(budgets, algorithms, runs, count):
    cells = [
        Cell(f"{p} {a}", "", str(p), str(a), {}, b, None) for p, b in enumerate(budgets) for a in range(algorithms)
    ]
    blocks = list(dealt(Manifest(runs, 1, None, {}, {}, cells), count))
    trials = Counter((cell.key, run) for _, cell, block in blocks for run in block)
    assert trials == Counter((cell.key, run) for cell in cells for run in range(runs))
    assert blocks == list(dealt(Manifest(runs, 1, None, {}, {}, cells[::-1]), count))

    loads = Counter()
    for number, cell, block in blocks:
        loads[number, cell.algorithm] += cell.budget * len(block)
    fair = runs * sum(budgets) / count
    for algorithm in map(str, range(algorithms)):
        assert all(abs(loads[number, algorithm] - fair) <= 2 * max(budgets) for number in range(1, count + 1))
    totals = [sum(loads[number, str(a)] for a in range(algorithms)) for number in range(1, count + 1)]
    assert max(totals) - min(totals) <= 2 * max(budgets)


def test_parts_hours_apart_give_the_points_of_one_run_and_status_names_the_missing(out, trouble):
    for number in (5, 1):
        result = cli("run", *JOB[:6], "--workers", 0, "--out", out, "--part", f"{number}/6")
        assert result.code == 0
        assert f"nesdist report {out}" in result.out
    assert "report" not in ResultFolder(out).storage.names()
    assert "missing parts, of 6: 2-4,6\n" in cli("status", out).out
    assert "trials are done already" in cli("run", *JOB, "--out", out, "--part", "5/6").err

    assert cli("rerun", out, "--workers", 0, "--part", "3/6").code == 0
    assert json.loads(cli("status", out, "--json").out)["missing_parts"] == [2, 4, 6]
    assert list(ResultFolder(out).manifest().nodes) == [socket.gethostname()]
    assert cli("run", *JOB, "--out", out, "--part", "1/2").code == 0
    assert "missing parts, of 2: 2\n" in cli("status", out).out
    assert cli("rerun", out, "--workers", 0, "--no-report").code == 0
    assert points_by_trial(out) == trouble.undisturbed
    assert "parts" not in cli("status", out).out


def test_a_part_excludes_itself_a_whole_sweep_and_another_division_but_not_its_fellows(out, trouble):
    with open_folder(out, "1/4").locked_for(job_of()):
        for flags in (["--part", "1/4"], ["--part", "2/3"], []):
            assert "another nesdist is running" in cli("run", *JOB, "--out", out, *flags).err
        assert cli("run", *JOB, "--out", out, "--part", "2/4").code == 0
    with ResultFolder(out).locked():
        assert "another nesdist is running" in cli("run", *JOB, "--out", out, "--part", "1/4").err


def test_of_two_jobs_that_start_at_once_on_an_empty_folder_one_gets_it(out, trouble, monkeypatch):
    monkeypatch.setattr(parts, "_LONGEST_PAUSE", 1)
    jobs = {runs: job_of(runs) for runs in (8, 9)}

    folders = {(runs, number): open_folder(out, (number, 4)) for runs in jobs for number in (1, 2, 3, 4)}

    def is_let_in(runs, number):
        try:
            with folders[runs, number].locked_for(jobs[runs]):
                return True
        except nesdist.InputError:
            return False

    with ThreadPoolExecutor(8) as threads:
        tries = {runs: [threads.submit(is_let_in, runs, number) for number in (1, 2, 3, 4)] for runs in jobs}
    winner = ResultFolder(out).manifest().runs
    assert {runs: [one.result() for one in own] for runs, own in tries.items()} == {
        runs: [runs == winner] * 4 for runs in jobs
    }


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--runs", 9], "differs in its runs."),
        (["--seed", 2], "differs in its seed."),
        (["--budget", 77], "differs in its code, settings or budgets."),
        (["--problems", "E3"], "differs in its problems."),
        (["--keep", "search"], "without --part"),
        (["--part", "0/4"], "counted from 1"),
        (["--part", "5/4"], "from 1 to 4"),
        (["--part", "/4"], "array's variable"),
        (["--part", "2"], "I/N"),
    ],
)
def test_a_part_with_another_job_is_refused_and_changes_nothing(trouble, flags, cause):
    assert cli("run", *JOB, "--out", "out", "--part", "1/4").code == 0
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    result = cli("run", *JOB, "--out", "out", "--part", "2/4", *flags)
    assert result.code == 2
    assert cause in result.err
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def test_from_python_with_more_parts_than_trials_and_one_repeat_among_them(trouble):
    job = {"problems": "E1", "algorithms": "mine.py:search", "runs": 3}
    statuses = [nesdist.run(job, "out", workers=0, part=(number, 4)) for number in (4, 3, 2, 1)]
    assert sorted(statuses) == [(0, 0, 0), (1, 0, 0), (1, 0, 0), (1, 0, 0)]
    assert points_by_trial("out").items() <= trouble.undisturbed.items()
    assert len(list(Path("out/repeats").iterdir())) == 1


def test_a_paused_part_that_a_rerun_has_displaced_stops(trouble, monkeypatch):
    monkeypatch.setattr(lock, "has_file_locks", lambda folder: False)
    for name, value in {"_SETTLING": 0, "_SILENCE": 0, "_SURE": 0, "_BEAT": 100}.items():
        monkeypatch.setattr(lock, name, value)
    paused = open_folder("out", "1/2")
    with paused.locked_for(job_of()):
        trouble.assert_rerun_completes()
        with pytest.raises(lock.LockLost):
            paused.lock.confirm()


def test_a_part_reads_nothing_that_its_fellows_wrote(trouble, monkeypatch):
    monkeypatch.setattr(lock, "_SETTLING", 0)
    with s3_server() as server:
        for number in (1, 2, 3, 4):
            server.requests.clear()
            assert cli("run", *JOB, "--out", "s3://studies/out", "--part", f"{number}/4").code == 0
        reads = [request for request in server.requests if request.startswith(("GET", "HEAD"))]
        assert reads
        assert [request for request in reads if re.search(r"\.parquet|[123]-of-4|-4-[123]\.", request)] == []
