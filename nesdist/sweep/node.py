"""What srun runs on each further node of a Slurm job: a Ray node that lasts until its input closes."""

import json
import os
import signal
import sys
import threading
from contextlib import suppress

import psutil

from nesdist.support.errors import SweepError
from nesdist.support.platforms import wait_for_input
from nesdist.sweep.allocation import address_towards
from nesdist.sweep.private_ray import private_ray

_FREE_PORTS = ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that Ray's folder is removed
    settings = json.loads(sys.stdin.readline())
    try:
        _serve(**settings)
    except Exception as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    os._exit(0)


def _serve(head: str, cpus: int, mark: str) -> None:
    host = address_towards(head.rpartition(":")[0])
    if not host:
        raise SweepError(f"it has no route to {head}.")
    released = threading.Thread(target=wait_for_input, args=[0], daemon=True)
    released.start()
    with private_ray(cpus, host, os.environ["RAY_AUTH_TOKEN"]) as options:
        from ray.scripts.scripts import start  # the command `ray start`, here so that its processes are children

        own = [f"--node-ip-address={host}", f"--num-cpus={cpus}", f"--temp-dir={options['_temp_dir']}"]
        start.main(
            [f"--address={head}", f"--resources={json.dumps({mark: 1})}", *own, *_FREE_PORTS], standalone_mode=False
        )
        while released.is_alive() and _has_raylet():
            released.join(1)


def _has_raylet() -> bool:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet" and child.status() != psutil.STATUS_ZOMBIE:
                return True
    return False
