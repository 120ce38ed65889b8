"""A Ray for one sweep: with a fresh token, free ports, and no request to any outside address.

It listens on loopback only, unless it spans the nodes of a Slurm job. Ray reads these settings once, as it is
imported, so this is for a process that exists to hold it.
"""

import inspect
import ipaddress
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

from nesdist.support.errors import SweepError
from nesdist.support.platforms import folder_for_sockets, home_at, out_of_reach_of_ctrl_c

_SKIPS_METADATA = "ray_bootstrap_config.yaml"  # without this file in HOME, the head asks the cloud where it is
_PATIENT = {  # Ray's own limits for its start, of 30 to 60 s, are too short for a busy machine
    "RAY_gcs_server_port_wait_time_s": "180",
    "RAY_py_gcs_connect_timeout_s": "180",
    "RAY_raylet_start_wait_time_s": "180",
    "RAY_worker_register_timeout_seconds": "300",
    "RAY_agent_register_timeout_ms": "300000",
}


@contextmanager
def private_ray(cpus: int, host: str = "", token: str = "") -> Iterator[dict[str, Any]]:
    """Gives the options for `ray.init`. Afterwards it ends all that this process has started.

    `host` is this machine's address, if other nodes take part, and `token` is that of a Ray that this one joins.
    """
    folder = tempfile.mkdtemp(prefix="nesdist-", dir=folder_for_sockets())
    command = [sys.executable, "-P", str(Path(__file__).with_name("janitor.py")), str(os.getpid()), folder]
    janitor = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **out_of_reach_of_ctrl_c())
    try:
        Path(folder, _SKIPS_METADATA).write_text("{}")
        for name in ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_AUTH_TOKEN_PATH", "RAY_JOB_CONFIG_JSON_ENV_VAR"):
            os.environ.pop(name, None)
        os.environ.update(
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1" if host else "0",  # 0 selects loopback, on Linux too
            RAY_AUTH_MODE="token",
            RAY_AUTH_TOKEN=token or secrets.token_hex(32),
            PYTHONUSERBASE=site.getuserbase(),  # `pip install --user` is found through HOME otherwise
        )
        os.environ.update(_PATIENT | dict(os.environ) | home_at(folder))
        _check_safeguards(is_alone=not host)
        options = {"address": "local", "num_cpus": cpus, "include_dashboard": False, "_temp_dir": folder}
        yield options | {"_node_ip_address": host} if host else options
    except SweepError as error:
        raise type(error)(f"{error}{_keep_logs(folder)}") from None
    finally:
        _kill_children(but=janitor.pid)
        shutil.rmtree(folder, ignore_errors=True)


def _keep_logs(folder: str) -> str:
    """Copies Ray's logs to a lasting folder, and returns a sentence that says where. It is empty if there are none."""
    with suppress(OSError, StopIteration):
        logs = next(Path(folder).glob("session_2*/logs"))
        kept = tempfile.mkdtemp(prefix="nesdist-ray-logs-")
        shutil.copytree(logs, kept, dirs_exist_ok=True)
        return f"\nRay's logs are in {kept}."
    return ""


def _kill_children(but: int) -> None:
    """Kills every child of this process but one. A private Ray is not worth the seconds of an orderly end."""
    families = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            families += [] if child.pid == but else [child, *child.children(recursive=True)]
    for process in families:
        with suppress(psutil.Error):
            process.kill()


def _check_safeguards(is_alone: bool) -> None:
    """Refuses a Ray on which the safeguards do not hold. They rest on private parts, which another release may lack."""

    def part(module: str) -> Any:
        return import_module(f"ray.{module}")

    def is_on_loopback() -> bool:
        is_switched = part("_private.ray_constants").ENABLE_RAY_CLUSTER is False
        return is_switched and ipaddress.ip_address(part("util").get_node_ip_address()).is_loopback

    def skips_metadata() -> bool:
        caller = Path(ray.__file__).parent / "dashboard/modules/usage_stats/usage_stats_head.py"
        asker = inspect.getsource(part("_common.usage.usage_lib").get_cluster_config_to_report)
        return (
            _SKIPS_METADATA in caller.read_text("utf-8")
            and "metadata" not in asker.partition("except FileNotFoundError")[0].partition("try:")[2]
        )

    import ray

    safeguards: dict[str, Callable[[], bool]] = {
        "stays on loopback": lambda: not is_alone or is_on_loopback(),
        "demands a token": lambda: part("_private.authentication.authentication_utils").is_token_auth_enabled(),
        "leaves the cloud metadata addresses alone": skips_metadata,
        "keeps its files in a private folder": lambda: '"_temp_dir"' in inspect.getsource(part("_private.worker")),
    }
    for promise, holds in safeguards.items():
        with suppress(ImportError, AttributeError, OSError, TypeError, ValueError):
            if holds():
                continue
        raise SweepError(
            f"nesdist cannot make sure that Ray {ray.__version__} {promise}, so it has not started it. Install the Ray "
            "that nesdist requires (see `pip check`), or use --workers 0 or --address."
        )
