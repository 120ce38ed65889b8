"""Sweeps on a real multi-node cluster and a real S3 server, all on loopback."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import boto3
import jsonschema
import pytest
import yaml
from conftest import ROOT, TROUBLED_JOB, cli, points_by_trial, wait_for
from moto.server import ThreadedMotoServer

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


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_DEFAULT_REGION": "us-east-1"}
    for name, value in (keys | {"AWS_ENDPOINT_URL": endpoint}).items():
        monkeypatch.setenv(name, value)
    yield boto3.resource("s3").create_bucket(Bucket="studies")
    server.stop()


def test_s3_holds_a_sweep_its_lock_and_its_report(bucket, launch, trouble):
    out = "s3://studies/mine"
    trouble.begin("hold")
    driver = launch("run", *TROUBLED_JOB, "--out", out, "--workers", 0)
    trouble.holder()
    assert "another nesdist is running" in cli("rerun", out, "--workers", 0).err
    driver.process.kill()
    driver.finish(-9)
    trouble.end("hold")
    assert cli("rerun", out, "--workers", 0, "--no-report").code == 0

    shard = next(iter(bucket.objects.filter(Prefix="mine/trials/")))
    shard.put(Body=shard.get()["Body"].read()[:100])
    assert json.loads(cli("status", out, "--json").out)["missing"] > 0
    assert cli("rerun", out, "--workers", 0).code == 0
    assert points_by_trial(out) == trouble.undisturbed
    assert b"<html" in bucket.Object("mine/report/index.html").get()["Body"].read()
    assert "no-such-bucket" in cli("run", *TROUBLED_JOB, "--out", "s3://no-such-bucket/x", "--workers", 0).err


def test_the_cluster_file_fits_rays_schema_and_exposes_nothing():
    from importlib.metadata import distribution

    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    schema = distribution("ray").locate_file("ray/autoscaler/ray-schema.json")
    jsonschema.validate(config, json.loads(schema.read_text()))
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert config["available_node_types"]["spot"]["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
