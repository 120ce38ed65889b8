"""Sweeps on a real multi-node cluster  on loopback."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from conftest import ROOT, TROUBLED_JOB, cli, points_by_trial, wait_for

import nesdist


class Host:
    def __init__(self, private):
        (private / "ray_bootstrap_config.yaml").write_text("{}")  # keeps Ray from the cloud metadata addresses
        self.env = {
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(private),
        }
        self.process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("cluster_host.py")],
            env=os.environ | self.env | {"HOME": str(private)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=private,
        )
        self.address = json.loads(self.process.stdout.readline())

    def order(self, do, **details):
        print(json.dumps({"do": do, **details}), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@pytest.fixture
def host(trouble):
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as private:
        host = Host(Path(private))
        yield host
        host.process.communicate(timeout=60)


def test_the_pool_asks_for_nodes_and_survives_losing_one(host, launch, trouble):
    trouble.begin("hold")
    driver = launch("run", *TROUBLED_JOB, "--out", "out", "--address", host.address, "--wait", 200, env=host.env)
    wait_for(lambda: '"CPU"' in host.order("demand"))
    host.order("add")
    trouble.holder()
    (trouble.folder / "mine.py").rename("gone.py")  # no worker needs the file
    host.order("kill")
    trouble.end("hold")
    host.order("add")
    driver.finish(0)
    assert points_by_trial(trouble.out) == trouble.undisturbed
    manifest = json.loads((trouble.out / "nesdist.json").read_text())
    assert set(manifest["nodes"]) == set(nesdist.load(trouble.out).node)
    assert all(manifest["environments"][i]["processor"] for indices in manifest["nodes"].values() for i in indices)


NOTEBOOK = """
import sys, nesdist
address, out = sys.argv[1:]
if out == "own":
    import ray
    ray.init(address=address)
try:
    nesdist.run({"problems": "E1,E2", "algorithms": "mine.py:search", "runs": 8}, out, workers=1, address=address)
except nesdist.SweepError as error:
    print("caught:", error)
assert ("ray" in sys.modules) == (out == "own") and not (out == "own" and ray.is_initialized())
"""


def test_a_lost_head_is_an_error_that_python_can_catch(host, launch, trouble):
    """Both where nesdist joins the cluster and where its caller has."""
    trouble.begin("hold")
    for _ in range(2):
        host.order("add")
    drivers = [
        launch(NOTEBOOK, host.address, out, program=[sys.executable, "-c"], env=host.env) for out in ("out", "own")
    ]
    wait_for(lambda: len(list(trouble.folder.glob("holding-*"))) == 2)
    host.order("behead")
    for driver in drivers:
        assert "caught: Ray's head" in (printed := driver.finish(0)) and "nesdist rerun" in printed
    trouble.end("hold")
    trouble.assert_rerun_completes()


def test_clusters_that_cannot_run_the_sweep_say_why(host, launch, trouble):
    job = ["run", *TROUBLED_JOB, "--out", "out", "--address", host.address]
    assert "token" in launch(*job, env=host.env | {"RAY_AUTH_TOKEN": "0" * 64}).finish(2)
    assert "none is free" in launch(*job, "--wait", 2, env=host.env).finish(1)

    for name in ("edited", "broken"):
        copy = shutil.copytree(Path(nesdist.__file__).parent, trouble.folder / name / "nesdist")
        with (copy / "__init__.py").open("a") as file:
            file.write("# edited\n" if name == "edited" else "raise ImportError('not installed')\n")
        host.order("add", path=str(copy.parent))
    printed = launch(*job, env=host.env).finish(1)
    assert "no working nesdist" in printed and "has nesdist 0." in printed and "Traceback" not in printed

    host.order("add")
    launch(*job, env=host.env).finish(0)
    assert points_by_trial(trouble.out) == trouble.undisturbed


def test_an_unreachable_address_is_an_error(trouble):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("run", *TROUBLED_JOB, "--out", "out", "--address", f"127.0.0.1:{unused.getsockname()[1]}")
    assert result.code == 2 and "cannot reach" in result.err


def test_the_cluster_file_as_ray_completes_it():
    script = (
        "import json, sys, yaml; from ray.autoscaler._private.util import prepare_config, validate_config;"
        "config = prepare_config(yaml.safe_load(open(sys.argv[1]))); validate_config(config); print(json.dumps(config))"
    )
    config = json.loads(subprocess.check_output([sys.executable, "-c", script, ROOT / "cluster.yaml"]))
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    nodes = {name: kind["node_config"] for name, kind in config["available_node_types"].items()}
    assert nodes["spot"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert all("ubuntu/server/24.04" in node["ImageId"] for node in nodes.values())
    assert config["head_setup_commands"] == config["setup_commands"]
    assert config["worker_setup_commands"] == [*config["setup_commands"], "~/env/bin/nesdist compile"]
    installs = [command for command in config["head_setup_commands"] if "pip install" in command]
    assert installs and all(
        command.startswith("~/env/bin/pip") and "--only-binary=:all:" in command for command in installs
    )
