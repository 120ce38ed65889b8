"""Starts a private Ray, or joins a running one. Ray is imported only after its environment is set."""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from nesdist._errors import InputError, SweepError, shorten
from nesdist.harness.jit import cache_folder

CONNECT_SECONDS = 20
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` uploads the folder and resolves again for each worker
}
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Cluster(NamedTuple):
    can_grow: bool
    worker_environment: dict[str, str]


@contextmanager
def connect(address: str | None, cpus: int | None) -> Iterator[Cluster]:
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield Cluster(True, _ONE_THREAD)
    elif address in (None, "local"):
        try:
            with _embedded(cpus) as cluster:
                yield cluster
        finally:
            if "ray" in sys.modules:
                _reread_environment()
    else:
        with _joined(str(address)) as cluster:
            yield cluster


@contextmanager
def _embedded(cpus: int | None) -> Iterator[Cluster]:
    """On loopback only, with a fresh token, and with no request to any outside address."""
    workers = _ONE_THREAD | {"HOME": str(Path.home()), "NESDIST_CACHE_DIR": str(cache_folder())}
    settings = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # selects loopback, on Linux too
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` is found through HOME otherwise
    }
    with _private_folder() as private, _environment(_QUIET | _ONE_THREAD | settings):
        import ray

        # Without this file in its HOME, Ray's head asks the cloud metadata addresses where it is running.
        Path(private, "ray_bootstrap_config.yaml").write_text("{}")
        _reread_environment()
        try:
            with _environment({"HOME": private, "USERPROFILE": private}):
                _init(address="local", num_cpus=cpus, include_dashboard=False, _temp_dir=private)
            yield Cluster(False, workers)
        finally:
            ray.shutdown()


@contextmanager
def _joined(address: str) -> Iterator[Cluster]:
    with _environment(_QUIET):
        _probe(address)
        import ray

        try:
            _init(address=address)
            yield Cluster(True, _ONE_THREAD)
        finally:
            ray.shutdown()


def _probe(address: str) -> None:
    """Ray retries a bad address for many minutes and cannot be interrupted, so a child process tries it first."""
    if address != "auto":
        host, _, port = address.rpartition(":")
        if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f'the address "{address}" is neither HOST:PORT, as `ray start` prints it, nor "auto".')
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot reach a Ray cluster at {address}: {error}. Is its head running?") from None
    attempt = "import os, sys, ray; ray.init(address=sys.argv[1], logging_level='ERROR'); ray.shutdown(); os._exit(0)"
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", attempt, address],
            capture_output=True,
            text=True,
            timeout=CONNECT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        cause = f"no answer within {CONNECT_SECONDS} s"
    else:
        if child.returncode == 0:
            return
        errors = [line for line in child.stderr.splitlines() if "Error: " in line]
        cause = shorten(errors[-1] if errors else child.stderr.strip()[-200:], 300)
    raise InputError(
        f"cannot join the Ray cluster at {address}: {cause}\nCheck the address and the token (RAY_AUTH_TOKEN "
        "or ~/.ray/auth_token), and run nesdist on a machine that is one of the cluster's nodes."
    )


def _init(**options: Any) -> None:
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)
    except SystemExit:  # Ray's own answer to SIGTERM
        raise KeyboardInterrupt from None
    except Exception as error:
        raise SweepError(f"Ray did not start: {error}") from None
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _reread_environment() -> None:
    """Ray keeps the loopback switch from its import and the token from its first use, which may be long past."""
    from ray._private import ray_constants as constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    default = not constants.IS_WINDOWS_OR_OSX
    constants.ENABLE_RAY_CLUSTER = constants.env_bool(constants.ENABLE_RAY_CLUSTERS_ENV_VAR, default)
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _private_folder() -> Iterator[str]:
    """Ray's sockets go in here, and a socket's path is limited to about 100 characters."""
    short = len(tempfile.gettempdir()) <= 20 or os.name == "nt"
    private = tempfile.mkdtemp(prefix="nesdist-", dir=None if short else "/tmp")
    janitor = [sys.executable, "-P", str(Path(__file__).with_name("janitor.py")), str(os.getpid()), private]
    with subprocess.Popen(janitor, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True):
        yield private


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
