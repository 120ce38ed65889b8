import contextlib
import io
import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import settings

import nesdist
from nesdist.cli import main
from nesdist.harness.handle import SystemHandle
from nesdist.harness.system import COMBINATIONS
from nesdist.harness.trial import with_budget
from nesdist.support.processes import collect_rarely

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "nesdist/analysis/tables/published"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
collect_rarely()  # as the command does
os.environ.update(AWS_EC2_METADATA_DISABLED="true", OPENBLAS_NUM_THREADS="1", RAY_ENABLE_AUTO_CONNECT="0")


class Finished(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main(list(map(str, arguments)))
    return Finished(code, out.getvalue(), err.getvalue())


class Driver:
    """A command in a session of its own, so that whatever it leaves running can be found."""

    def __init__(self, command, folder, env=None):
        self.log = folder / f"driver-{time.time_ns()}.log"
        with self.log.open("w") as log:
            options = {"cwd": folder, "env": os.environ | (env or {}), "start_new_session": True}
            self.process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options)

    def survivors(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == self.process.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def finish(self, code):
        """Checks the exit status, and that no process is left. Returns all that it printed."""
        assert self.process.wait(240) == code, self.log.read_text()
        wait_for(lambda: not self.survivors(), 15)
        return self.log.read_text()


@pytest.fixture
def launch(tmp_path):
    drivers = []

    def start(*arguments, env=None, program=(sys.executable, "-m", "nesdist")):
        drivers.append(Driver([*program, *arguments], tmp_path, env))
        return drivers[-1]

    yield start
    for process in (process for driver in drivers for process in driver.survivors()):
        with contextlib.suppress(psutil.Error):
            process.kill()


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def points_by_trial(folder, **options):
    """Read by plain pandas, checking that each trial has one row."""
    trials = pd.read_parquet(f"{folder}/trials", **options)
    assert not trials.duplicated(["problem", "algorithm", "run"]).any()
    return {
        (row.problem, row.algorithm, row.run): (row.seed, [point.tolist() for point in row.points])
        for row in trials.itertuples()
    }


# A solver that misbehaves as files in the folder named by TROUBLE tell it to.
TROUBLED = """
import ctypes, os, pathlib, time

def search(problem, budget, rng):
    x = rng.uniform(problem.lower, problem.upper, (3, len(problem.lower)))
    problem.residuals(x)
    trouble, unlucky = pathlib.Path(os.environ["TROUBLE"]), x[0, 0] > 1.5
    if unlucky and (trouble / "hold").exists():
        (trouble / f"holding-{os.getpid()}").touch()
        while (trouble / "hold").exists():
            time.sleep(0.05)
    if unlucky and (trouble / "hang").exists():
        ctypes.PyDLL(None).sleep(1000)  # compiled code that keeps the interpreter's lock
    if unlucky and (trouble / "crash").exists():
        if not os.fork():  # a child that keeps the worker's connections open
            time.sleep(1000)
        os._exit(3)
    return x
"""
TROUBLED_JOB = ["--problems", "E1,E2", "--algorithms", "mine.py:search", "--runs", "8", "--no-report"]


class Trouble:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        (folder / "mine.py").write_text(TROUBLED)
        assert cli("run", *TROUBLED_JOB, "--workers", 0, "--out", "calm").code == 0
        self.undisturbed = points_by_trial("calm")
        self.unlucky = {trial for trial, (_, points) in self.undisturbed.items() if points[0][0] > 1.5}
        assert 0 < len(self.unlucky) <= 3

    def begin(self, kind):
        (self.folder / kind).touch()

    def end(self, kind):
        (self.folder / kind).unlink()

    def holder(self):
        """The process of a worker that is in the middle of a trial."""
        marker = wait_for(lambda: next(self.folder.glob("holding-*"), None))
        return psutil.Process(int(marker.name.split("-")[1]))

    def assert_rerun_completes(self):
        assert cli("rerun", self.out, "--workers", 0, "--no-report").code == 0
        assert points_by_trial(self.out) == self.undisturbed


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def trouble(here, monkeypatch):
    monkeypatch.setenv("TROUBLE", str(here))
    return Trouble(here)


def timings(out="out"):
    """A trial that is run again takes another time, so these tell what was computed."""
    return nesdist.load(out).set_index(["problem", "algorithm", "run"])["seconds"].to_dict()


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text))


def compared(path, *flags):
    result = cli("compare", path, "--json", *flags)
    assert result.code == 0, result.err
    return json.loads(result.out)


def searched_residuals(compiled, points):
    """What a search gets at each point of a reduced system: the residuals, and the number of combinations."""
    systems = [with_budget(compiled, 1) for _ in points]
    residuals = [SystemHandle(system).residuals(x) for system, x in zip(systems, points)]
    return np.array(residuals), np.array([system.tallies[COMBINATIONS] for system in systems])


@pytest.fixture
def without_drawing(monkeypatch):
    """Spares a report its figures, which take most of its time. It gives the function that draws each, by its name."""
    from nesdist.analysis.figures.drawing import Picture, Rendering
    from nesdist.analysis.report import document

    drawings = {}
    files = document.Document.files

    def noting(self, run_all=None, fill_in=tuple):
        drawings.update({picture.name: picture.draw for picture in self._all(Picture)})
        return files(self, fill_in=fill_in)

    monkeypatch.setattr(document.Document, "files", noting)
    monkeypatch.setattr(document, "render", lambda *_: Rendering({"svg": b"", "pdf": b""}, 1))
    return drawings
