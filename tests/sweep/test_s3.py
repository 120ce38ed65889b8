"""Sweeps on a real S3 server, which is slow, down, or the place where the driver is interrupted."""

import io
import json
import re
import signal
import threading
import time

import pandas as pd
import pytest
from conftest import TROUBLED_JOB, cli, points_by_trial
from s3_server import s3_server

from nesdist.results import lock, storage
from nesdist.sweep import driver, writer

JOB = [*TROUBLED_JOB, "--workers", 0]
OUT = "s3://studies/mine"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(lock, "_SETTLING", 0)
    with s3_server() as server:
        yield server


def rerun(out=OUT):
    return cli("rerun", out, "--workers", 0, "--no-report")


def test_s3_holds_a_sweep_and_its_report(server, trouble):
    assert cli("run", *JOB, "--out", OUT).code == 0
    assert "cannot see" in rerun().err  # which the manifest notes, once
    server.requests.clear()
    assert rerun().code == 0 and not [r for r in server.requests if r.startswith("PUT") and "nesdist" in r]

    shard = next(iter(server.bucket.objects.filter(Prefix="mine/trials/")))
    shard.put(Body=shard.get()["Body"].read()[:100])
    server.bucket.Object("mine/nesdist.json").put(Body=b"")
    assert json.loads(cli("status", OUT, "--json").out)["missing"] > 0
    assert cli("rerun", OUT, "--workers", 0).code == 0 and points_by_trial(OUT) == trouble.undisturbed
    files = server.contents("mine/")
    assert b"<html" in files["mine/report/index.html"] and json.loads(files["mine/nesdist.json"])["runs"] == 8
    result = cli("run", *JOB, "--out", "s3://no-such-bucket/x")
    assert result.code and "no-such-bucket" in result.err


def test_an_interrupt_at_any_kind_of_request_leaves_whole_objects(server, trouble, monkeypatch):
    monkeypatch.setattr(lock, "_SILENCE", 0)  # an interrupt as the lock is released leaves it behind
    job = [*JOB, "--runs", 2]
    assert cli("run", *job, "--out", OUT).code == 0
    kinds = [re.sub("[0-9a-f]{6,}", "", request) for request in server.requests[:-1]]
    clean = points_by_trial(OUT)
    firsts = {kinds.index(kind) + 1 for kind in kinds}
    lasts = {len(kinds) - kinds[::-1].index(kind) for kind in kinds}
    assert len(firsts | lasts) > 15
    for count in sorted(firsts | lasts):
        remaining = iter(range(count - 1, -(10**6), -1))

        def interrupt(_, remaining=remaining):
            if next(remaining) == 0:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)

        server.before, out = interrupt, f"s3://studies/{count}"
        assert cli("run", *job, "--out", out).code == 130, count
        server.before, files = lambda _: None, server.contents(f"{count}/")
        for name, data in files.items():
            if name.endswith((".json", ".parquet")):
                assert len(json.loads(data) if name.endswith(".json") else pd.read_parquet(io.BytesIO(data))), name
        result = rerun(out) if f"{count}/nesdist.json" in files else cli("run", *job, "--out", out)
        assert result.code == 0 and points_by_trial(out) == clean, (count, result.err)


def test_a_paused_driver_notices_that_it_was_replaced(server, launch, trouble, monkeypatch):
    trouble.begin("hold")
    paused = launch("run", *JOB, "--out", OUT)
    trouble.holder()
    assert "another nesdist is running" in rerun().err
    paused.process.send_signal(signal.SIGSTOP)
    trouble.end("hold")
    monkeypatch.setattr(lock, "_SILENCE", 0.5)  # sooner than is safe, so that the first writes before it notices
    assert rerun().code == 0
    time.sleep(lock._BEAT)

    def delay_shards(request):
        """So that it notices during a write, and not after its last."""
        if request.startswith("PUT") and "/trials/" in request:
            time.sleep(1)

    server.before = delay_shards
    paused.process.send_signal(signal.SIGCONT)
    assert "another nesdist took over" in paused.finish(1)
    assert points_by_trial(OUT) == trouble.undisturbed


def test_an_outage_is_ridden_out_with_a_bounded_queue(server, trouble, monkeypatch):
    monkeypatch.setattr(storage, "_BRIEFLY", 0.2)
    monkeypatch.setattr(writer, "MOST_WAITING", 2)
    tried = set()

    def go_down(request):
        if request.startswith("PUT") and "/trials/" in request and not tried:
            server.is_down = True
            threading.Timer(1.5, setattr, [server, "is_down", False]).start()
        if server.is_down and "/trials/" in request:
            tried.add(request)

    server.before = go_down
    result = cli("run", *JOB, "--out", OUT)
    assert result.code == 0 and "does not answer" in result.err and points_by_trial(OUT) == trouble.undisturbed
    assert 2 <= len(tried) <= 3 < len(server.contents("mine/trials/")) and driver.OUTAGE > 300

    server.is_down = True
    result = cli("status", OUT)
    server.is_down = False
    assert result.code == 1 and "cannot reach" in result.err


def test_an_endless_outage_ends_the_sweep_and_loses_nothing_stored(server, trouble, monkeypatch):
    monkeypatch.setattr(driver, "OUTAGE", 0.5)
    monkeypatch.setattr(lock, "_SILENCE", 0)
    server.before = lambda request: setattr(server, "is_down", server.is_down or "/trials/" in request)
    result = cli("run", *JOB, "--out", OUT)
    assert result.code == 1 and "cannot reach" in result.err and f"nesdist rerun {OUT}" in result.err
    server.before, server.is_down = lambda _: None, False
    assert rerun().code == 0 and points_by_trial(OUT) == trouble.undisturbed
