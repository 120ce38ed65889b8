"""Sweeps on a real embedded Ray, undisturbed and otherwise."""

import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from conftest import ROOT, TROUBLED_JOB, cli, points_by_trial, wait_for, write_files

from nesdist.sweep.connection import usable_cpus

OWN_CODE = {
    "code/steps.py": "import numba\n@numba.njit(cache=True)\ndef step(x): return x / 2",
    "code/fast.py": """
        import numba, steps
        @numba.njit(cache=True)
        def search(problem, budget, rng):
            while True:
                problem.answer(steps.step(problem.residuals(problem.upper * rng.random())[0] * problem.upper))
        """,
    "code/model.py": "def f(x):\n    import steps\n    return [steps.step(x[0]) - 0.25]",
    "code/p.toml": 'function = "model.py:f"\n[variables]\nx = [0, 1]',
}


def test_results_do_not_depend_on_workers_or_order(launch, here):
    """Compiling the plug-in takes longer than its timeout, and every file is gone when the workers need it."""
    write_files(OWN_CODE)
    common = ["--runs", 5, "--budget", 3000, "--no-report", "--timeout", 2]
    problems, algorithms = ["E1", "E11", "F6", "code/p.toml"], ["dr-jade", "mones", "code/fast.py:search"]
    backwards = ["--problems", ",".join(problems[::-1]), "--algorithms", ",".join(algorithms[::-1])]
    assert cli("run", *backwards, *common[:-2], "--out", "b", "--workers", 0).code == 0
    first = launch("run", "--problems", ",".join(problems), "--algorithms", ",".join(algorithms), *common, "--out", "a")
    wait_for((here / "a/nesdist.json").exists)
    shutil.rmtree("code")
    assert "remaining" in first.finish(0)
    assert points_by_trial("a") == points_by_trial("b")
    assert len({seed for seed, _ in points_by_trial("a").values()}) == 60


def test_a_killed_actor_is_replaced_and_ray_listens_on_loopback_only(launch, trouble):
    trouble.begin("hold")
    driver = launch("run", *TROUBLED_JOB, "--out", "out", "--workers", 1)
    worker = trouble.holder()
    pids = {process.pid for process in driver.survivors()}
    listening = [c.laddr.ip for c in psutil.net_connections() if c.pid in pids and c.status == "LISTEN"]
    addresses = map(ipaddress.ip_address, listening)
    assert listening and all((getattr(a, "ipv4_mapped", None) or a).is_loopback for a in addresses), listening
    raylet = next(process for process in driver.survivors() if process.name() == "raylet")
    assert raylet.environ()["RAY_AUTH_MODE"] == "token" and len(raylet.environ()["RAY_AUTH_TOKEN"]) >= 32
    worker.kill()
    trouble.end("hold")
    driver.finish(0)
    assert points_by_trial(trouble.out) == trouble.undisturbed


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=lambda number: number.name)
def test_a_stopped_driver_loses_nothing_and_blocks_no_one(launch, trouble, number):
    trouble.begin("hold")
    driver = launch("run", *TROUBLED_JOB, "--out", "out", "--workers", 2)
    trouble.holder()
    second = cli("rerun", trouble.out, "--workers", 0)
    assert second.code == 2 and "another nesdist is running" in second.err
    saved = set(wait_for(lambda: list(trouble.out.glob("trials/*.parquet"))))
    driver.process.send_signal(number)
    printed = driver.finish(-number if number == signal.SIGKILL else 130)
    assert number == signal.SIGKILL or ("nesdist rerun out" in printed and "Traceback" not in printed)
    trouble.end("hold")
    trouble.assert_rerun_completes()
    assert saved < set(trouble.out.glob("trials/*.parquet"))


@pytest.mark.parametrize(
    ("kind", "flags", "cause"), [("hang", ["--timeout", 1], "timeout"), ("crash", [], "worker died 3 times")]
)
def test_a_hanging_or_crashing_trial_fails_alone(launch, trouble, kind, flags, cause):
    trouble.begin(kind)
    assert cause in launch("run", *TROUBLED_JOB, "--out", "out", *flags).finish(1)
    status = json.loads(cli("status", trouble.out, "--json").out)
    assert {(c["problem"], c["algorithm"], c["run"]) for c in status["causes"]} == trouble.unlucky
    assert (status["done"], status["missing"]) == (16 - len(trouble.unlucky), 0)
    trouble.end(kind)
    trouble.assert_rerun_completes()


def test_a_killed_raylet_is_named_as_the_cause(launch, trouble):
    trouble.begin("hold")
    driver = launch("run", *TROUBLED_JOB, "--out", "out", "--workers", 1)
    trouble.holder()
    next(process for process in driver.survivors() if process.name() == "raylet").kill()
    assert re.search(r"raylet, at \S+ is lost.*\n.*nesdist rerun out", driver.finish(1))
    trouble.end("hold")
    trouble.assert_rerun_completes()


def test_a_slow_import_does_not_count_against_a_timeout():
    """Arrow imports pandas for the first table of trials. On a slow disk that alone outlasts a short timeout."""
    code = "import sys; from nesdist.sweep.worker import Worker; Worker(); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"


SCRIPT = """
import os, pathlib, threading, warnings
os.environ["RAY_AUTH_MODE"] = "disabled"
import ray, nesdist
before, shift = dict(os.environ), 0.25

def search(problem, budget, rng, mark):
    assert os.environ["HOME"] == before["HOME"] and os.environ["RAY_AUTH_MODE"] == "token"
    if not os.path.exists(mark):
        pathlib.Path(mark).write_text(str(os.getpid()))
        raise MemoryError
    assert pathlib.Path(mark).read_text() != str(os.getpid()), "the worker was used again"
    yield problem.lower + shift

def sweep(out):
    job = {"problems": ["E1"], "algorithms": [{"name": search, "mark": os.path.abspath(out + ".mark")}], "runs": 3}
    results[out] = nesdist.run(job, out, workers=1, report=False)

results, threads = {}, [threading.Thread(target=sweep, args=[out]) for out in "ab"]
[thread.start() for thread in threads], [thread.join() for thread in threads]
assert results == {"a": (2, 1, 0), "b": (2, 1, 0)}, results
assert nesdist.load("a").points[0][0].tolist() == [-2.75, -2.75]
assert not ray.is_initialized() and all(os.environ.get(k) == before.get(k) for k in ("HOME", "RAY_AUTH_TOKEN"))
"""


def test_sweeps_in_two_threads_touch_no_outside_address(launch, here):
    """Ray is imported before nesdist, and told to ask for no token. Each sweep's first worker runs out of memory."""
    if not shutil.which("strace"):
        launch(SCRIPT, program=[sys.executable, "-c"]).finish(0)
        pytest.skip("the sweep ran, but strace is not installed, so its connections were not traced")
    tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,bind", "-o", "trace"]
    launch(SCRIPT, program=[*tracer, sys.executable, "-c"]).finish(0)
    connected = re.findall(r'connect\(.*?(?:inet_addr\(|AF_INET6, )"([^"]+)"', (here / "trace").read_text())
    assert connected and set(connected) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}


def test_rays_reason_for_killing_workers_is_passed_on_and_none_reaches_stdout(trouble):
    """To Ray, this machine is out of memory from the start."""
    tight = {"RAY_memory_usage_threshold": "0.001", "RAY_memory_monitor_refresh_ms": "50"}
    command = [sys.executable, "-m", "nesdist", "run", *TROUBLED_JOB, "--out", "out", "--wait", "8", "--workers", "1"]
    result = subprocess.run(command, env=os.environ | tight, capture_output=True, text=True)
    assert result.returncode == 1 and result.stdout == "", result
    assert "low on memory" in result.stderr and "none is free" not in result.stderr, result.stderr


def test_the_default_number_of_workers_is_what_this_process_may_use(monkeypatch):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert usable_cpus() == 1
    finally:
        os.sched_setaffinity(0, allowed)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert usable_cpus() == 1


def test_a_ray_that_lacks_a_safeguard_is_not_started(trouble, monkeypatch):
    write_files({"other/ray/__init__.py": "__version__ = '9.0'\ndef init(**options): open('started', 'w')"})
    monkeypatch.syspath_prepend("other")
    result = cli("run", *TROUBLED_JOB, "--out", "out")
    assert result.code == 1 and "Ray 9.0 stays on loopback" in result.err and not os.path.exists("started")


SLOW_RAY = """
import pathlib, nesdist.sweep.private_ray as private
private._check_safeguards = lambda is_alone: None
def init(_temp_dir, **options):
    logs = pathlib.Path(_temp_dir, "session_2026/logs")
    logs.mkdir(parents=True)
    (logs / "raylet.out").write_text("overloaded")
    raise Exception("The current node timed out during startup.")
"""


def test_a_ray_that_starts_too_slowly_is_tried_again_and_leaves_its_logs(trouble, here, monkeypatch):
    """This is no Ray and starts nothing, so it needs no safeguards."""
    write_files({"other/sitecustomize.py": "import ray", "other/ray.py": SLOW_RAY})
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(here / "other"), str(ROOT)]))
    monkeypatch.setenv("TMPDIR", str(here))
    result = cli("run", *TROUBLED_JOB, "--out", "out")
    assert result.code == 1 and result.err.count("Trying again") == 2
    logs = re.search(r"Ray's logs are in (.*)\.", result.err)[1]
    assert (here / logs / "raylet.out").read_text() == "overloaded"
