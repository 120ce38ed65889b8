"""Sweeps on a real Slurm cluster, in namespaces that have no route outside."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from conftest import cli, points_by_trial, wait_for

import nesdist
from nesdist.compiler.cache import cache_folder
from nesdist.sweep.allocation import _expanded, find_allocation

# It gives the first answer of each process, and then waits for as long as the file `hold` is there.
HELD = """
import os, pathlib, socket, time

def search(problem, budget, rng):
    x = rng.uniform(problem.lower, problem.upper, (3, len(problem.lower)))
    problem.residuals(x)
    job = os.environ.get("SLURM_JOB_NAME")
    if os.path.exists("hold") and os.environ.setdefault("FIRST", str(x)) == str(x):
        time.sleep(2.1)  # a time slice, after which the trial is stored
    else:
        while os.path.exists("hold"):
            pathlib.Path(f"holding-{job}-{socket.gethostname()}").touch()
            time.sleep(0.1)
    return x
"""
JOB = "--problems E1,E2 --algorithms mine.py:search --runs 16 --no-report"
NESDIST = f"{sys.executable} -m nesdist"
QUICK_TO_NOTICE = {  # a lost node, which takes Ray a minute otherwise
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "3",
}


class Lab:
    def __init__(self, folder):
        (folder / "ray_bootstrap_config.yaml").write_text("{}")  # keeps any Ray from the cloud metadata addresses
        (folder / "t").mkdir()
        self.temporary = folder / "t"
        self.env = os.environ | QUICK_TO_NOTICE | {"HOME": str(folder), "TMPDIR": str(self.temporary)}
        self.env |= {"SLURM_CONF": str(folder / "slurm.conf"), "NESDIST_CACHE_DIR": str(cache_folder())}
        namespaces = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        script = ["bash", Path(__file__).with_name("slurm_lab.sh"), folder]
        self.process = subprocess.Popen(
            [*namespaces, *script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        assert self.process.stdout.readline() == "ready\n"
        (self.first,) = psutil.Process(self.process.pid).children()

    def run(self, command):
        """Runs a command on the login host, in the current folder."""
        enter = ["nsenter", f"--target={self.first.pid}", "--net", "--mount", "--uts", "--pid"]
        shell = ["sh", "-c", f'cd "$0" && {command}', os.getcwd()]
        result = subprocess.run([*enter, *shell], env=self.env, capture_output=True, text=True, timeout=240)
        assert result.returncode == 0, result
        return result.stdout + result.stderr

    def submit(self, name, options, flags=""):
        options += f" --parsable --job-name={name} --output={name}.log --open-mode=append"
        return int(self.run(f"sbatch {options} --wrap '{NESDIST} run {JOB} --out {name} {flags}'"))

    def wait_for_state(self, job, state):
        ask = f"sleep 0.5; squeue --noheader --states=all --format=%T --jobs={job}"
        wait_for(lambda: set(self.run(ask).split()) == {state})

    def survivors(self, host=""):
        """The processes of jobs, on any host but the one named."""
        found = []
        for process in self.first.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if process.environ().get("SLURMD_NODENAME", host) != host:
                    found.append(process.cmdline())
        return found


@pytest.fixture
def lab(here):
    if not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare"])) or os.geteuid():
        pytest.skip("needs Slurm, MUNGE and iproute2, and root for its namespaces")
    (here / "mine.py").write_text(HELD)
    assert cli("run", *JOB.split(), "--workers", 0, "--out", "calm").code == 0
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="", ignore_cleanup_errors=True) as folder:
        os.chmod(folder, 0o755)
        lab = Lab(Path(folder))
        yield lab
        lab.process.communicate(timeout=60)


def log(name):
    return Path(f"{name}.log").read_text()


def test_two_jobs_share_a_node_and_outlast_a_time_limit_and_a_node_that_is_cut_off(lab, here):
    (here / "hold").touch()
    timed = lab.submit("timed", "--nodes=2 --nodelist=n1,n2 --time=10")
    cut = lab.submit("cut", "--nodes=2 --nodelist=n1,n3 --no-kill")
    wait_for(lambda: len(list(here.glob("holding-*"))) == 4)
    assert "Slurm: 2 of 2 nodes joined, with 2 CPUs." in log("timed")

    lab.run(f"ip link set host3 down; scontrol update JobId={timed} EndTime=now+1")
    wait_for(lambda: "n3 is lost" in log("cut"))
    lab.wait_for_state(timed, "TIMEOUT")
    status = json.loads(cli("status", "timed", "--json").out)
    assert (status["done"], status["failed"]) == (2, 0)

    (here / "hold").unlink()
    lab.run(f"scontrol requeue {timed}; scontrol update JobId={timed} StartTime=now TimeLimit=10")
    lab.wait_for_state(timed, "COMPLETED")
    assert "Running 30 of 32 trials." in log("timed")
    wait_for(lambda: cli("status", "cut", "--check").code == 0)
    lab.run("ip link set host3 up")
    lab.wait_for_state(cut, "COMPLETED")

    for name, hosts in {"timed": {"host1", "host2"}, "cut": {"host1", "host3"}}.items():
        assert points_by_trial(name) == points_by_trial("calm")
        assert set(nesdist.load(name).node) == hosts
        assert "Traceback" not in log(name)
    wait_for(lambda: not lab.survivors(), 60)
    wait_for(lambda: not list(lab.temporary.glob("nesdist-*")), 15)


def test_from_a_login_host_a_node_that_cannot_start_ray_is_named(lab, here):
    """The node's Python ends as it starts. The sweep has the two CPUs of the other node, and none of the login host."""
    (here / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if os.environ.get('SLURMD_NODENAME') == 'n2':\n"
        "    os.write(2, b'error: no such library\\n')\n"
        "    os._exit(1)\n"
    )
    allocate = f"PYTHONPATH={here}:$PYTHONPATH salloc --nodelist=n1,n2 --ntasks=2 --cpus-per-task=2"
    printed = lab.run(f"{allocate} {NESDIST} run {JOB} --out out")
    assert "Slurm: 1 of 2 nodes joined, with 2 CPUs." in printed
    assert "n2 did not join: error: no such library" in printed
    assert points_by_trial("out") == points_by_trial("calm")
    assert set(nesdist.load("out").node) == {"host1"}
    assert not lab.survivors()


def test_an_array_of_16_fills_one_folder(lab):
    """Only the first part starts a Ray, which takes longer than all the trials."""
    flags = "--part $SLURM_ARRAY_TASK_ID/16 --workers $((SLURM_ARRAY_TASK_ID == 1))"
    lab.wait_for_state(lab.submit("array", "--array=1-16", flags), "COMPLETED")
    assert points_by_trial("array") == points_by_trial("calm")
    assert "Slurm: 1 of 1 node joined, with 1 CPU." in log("array")
    assert not lab.survivors()


def test_slurms_short_form_of_counts():
    assert _expanded("72(x2),36,1(x3)") == [72, 72, 36, 1, 1, 1]


def test_under_srun_or_without_it_a_sweep_keeps_to_its_node_and_says_why(monkeypatch, caplog):
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "n[1-4]", "SLURMD_NODENAME": "n2", "PATH": ""}
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert find_allocation(8).cpus == {"n2": 8}
    assert "not on the PATH" in caplog.text
    monkeypatch.setenv("SLURM_STEP_ID", "0")
    assert find_allocation(8).cpus == {"n2": 8}
    assert "Leave out srun" in caplog.text
