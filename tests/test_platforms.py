"""Other systems and file systems, as far as they can be imitated on this one."""

import errno
import fcntl
import json
import os
import re
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from conftest import ROOT, cli, write_files

import nesdist
from nesdist.compiler import cache
from nesdist.results import lock
from nesdist.results.folder import ResultFolder
from nesdist.support import platforms

JOB = ["--problems", "E1", "--algorithms", "dr-jade", "--runs", "1", "--budget", "1000", "--workers", "0"]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(platforms, "IS_WINDOWS", True)
    monkeypatch.setattr(platforms, "_PAUSE", 0.001)


@pytest.fixture
def no_flock(here, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "_SETTLING", 0)
    monkeypatch.setattr(lock, "_SILENCE", 1.5)
    monkeypatch.setattr(lock, "_BEAT", 0.1)


def test_without_flock_a_killed_job_on_another_node_blocks_no_one(no_flock):
    write_files({"out/.lock": json.dumps(["another node", 1, "its last beat"])})
    assert cli("run", *JOB, "--out", "out", "--no-report").code == 0


def test_without_flock_a_live_job_is_still_respected(no_flock):
    with ResultFolder("out").locked():
        result = cli("run", *JOB, "--out", "out", "--no-report")
    assert result.code == 2 and "another nesdist is running" in result.err


def test_without_flock_a_stale_lock_in_the_cache_stops_no_one(no_flock, here, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: here)
    (here / "mones.lock").write_text("1\nanother node\n")
    with cache.compiling_alone("mones"):
        assert not cache.is_being_compiled("mones")


def test_a_container_with_the_same_host_name_is_not_taken_for_dead(monkeypatch):
    unused = next(pid for pid in range(99_999, 1, -1) if not psutil.pid_exists(pid))
    lease = json.dumps([platforms.process_table(), unused, "beat"]).encode()
    assert not lock._may_be_alive(lease)
    assert lock._may_be_alive(json.dumps([socket.gethostname(), unused, "an earlier release's"]).encode())
    if sys.platform == "linux":
        monkeypatch.setattr(os, "readlink", lambda _: "pid:[1]")
        assert lock._may_be_alive(lease)


@pytest.mark.parametrize(
    ("argument", "written"),
    [
        (r"C:\results\first", r"C:\results\first"),
        (r"C:\My results", r'"C:\My results"'),
        ("search size=20", '"search size=20"'),
        ("R&D", '"R&D"'),
    ],
)
def test_hints_on_windows_have_double_quotes(windows, argument, written):
    assert platforms.quoted(argument) == written


def test_on_windows_the_pipe_is_never_read(windows, monkeypatch):
    answers = iter([(0, 0), (0, 0), (1, 0)])
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=lambda _: next(answers)))
    platforms.wait_for_input(-1)
    assert list(answers) == []


def test_on_windows_a_file_that_is_open_is_replaced_once_it_is_closed(windows, here, monkeypatch):
    replace, refusals = os.replace, [PermissionError()] * 3

    def refusing(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", refusing)
    ResultFolder("out").storage.write("a", b"new")
    assert Path("out/a").read_bytes() == b"new"


def test_no_two_files_of_a_report_differ_only_in_case(here):
    problems = [
        {"name": name, "equations": ["x - 1", f"y - {k}"], "variables": {"x": [0, 3], "y": [0, 3]}}
        for k, name in enumerate(["tank", "Tank"], 1)
    ]
    nesdist.run({"problems": problems, "algorithms": ["scout"], "runs": 1, "budget": 200}, "out", workers=0)
    names = [str(path).lower() for path in Path("out").rglob("*")]
    assert len(names) == len(set(names)) and sum("zero-curves" in name for name in names) == 4


def test_what_differs_between_systems_is_in_one_module():
    marks = r"sys\.platform|os\.name|start_new_session|shlex|\bfcntl|_NUM_THREADS|\"/tmp\"|\"HOME\"|read_text\(\)"
    found = [path.name for path in (ROOT / "nesdist").rglob("*.py") if re.search(marks, path.read_text())]
    assert found == ["platforms.py"]
