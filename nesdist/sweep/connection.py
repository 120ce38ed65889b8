"""The driver's side of Ray: hands an order to a dispatcher, passes on its messages, and watches Ray."""

import logging
import os
import pickle
import queue
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import loky

from nesdist.compiler.cache import cache_folder
from nesdist.support.errors import InputError, SweepError, shorten
from nesdist.support.platforms import ONE_THREAD, home_at
from nesdist.support.processes import command_for, last_complaint
from nesdist.sweep.allocation import find_allocation
from nesdist.sweep.backlog import Shard
from nesdist.sweep.dispatcher import cannot_join, dispatch
from nesdist.sweep.messages import Connected, Ended, Harvested, Message, Notice, Order, SlowStart

CONNECT_SECONDS = 20
_WAIT_ON_CLUSTER = 60.0  # seconds for a first worker. No free CPU is the likely cause of a longer wait
_WAIT_HERE = 300.0  # where a busy machine is
_STARTS = 3  # of a private Ray, which gives itself 30 s and has no setting for that
_SILENT_PROBES = 8  # in a row, 1 to 3 s apart; Ray would end the process after 60 s
_UNREAD = 16  # messages, beyond which the dispatcher waits
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` uploads the folder and resolves again for each worker
    "RAY_ENABLE_AUTO_CONNECT": "0",  # else a call after a shutdown starts a Ray with its defaults
}
_log = logging.getLogger("nesdist")


def usable_cpus() -> int:
    """The number of CPUs that this process may use, within its container's quota and its SLURM allocation."""
    cpus = loky.cpu_count()
    allotted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    if allotted.isdecimal():
        cpus = min(cpus, int(allotted))
    return max(1, cpus)


def harvests(
    shards: list[Shard], address: str | None, workers: int | None, patience: float | None
) -> Generator[Harvested | None, None, None]:
    """Runs the shards on Ray. It yields None now and then, so that the caller can attend to other things."""
    usual = _WAIT_HERE if address in (None, "local") else _WAIT_ON_CLUSTER
    order = Order(shards, address, workers, patience or usual, ONE_THREAD, paths=[])
    for _ in range(_STARTS - 1):
        try:
            yield from _harvests_of(_dispatcher_for(order))
            return
        except SlowStart:
            _log.warning("Ray did not start in time, as happens on a busy machine. Trying again.")
    yield from _harvests_of(_dispatcher_for(order))


def _harvests_of(dispatcher: "_Thread | _Process") -> Generator[Harvested | None, None, None]:
    joins_cluster = isinstance(dispatcher, _Process) and dispatcher.order.address
    deadline = time.monotonic() + CONNECT_SECONDS
    watch = None
    with dispatcher.running():
        while True:
            message = dispatcher.receive()
            if isinstance(message, Connected):
                watch = _Watch(message.vital, dispatcher)
            elif isinstance(message, Notice):
                _log.warning(message.text)
            elif isinstance(message, Harvested):
                yield message
            elif watch and watch.loss:
                raise SweepError(watch.loss)
            elif isinstance(message, Ended):
                if message.error:
                    raise message.error
                return
            elif joins_cluster and not watch and time.monotonic() > deadline:
                raise cannot_join(str(dispatcher.order.address), f"no answer within {CONNECT_SECONDS} s")
            else:
                yield None


def _dispatcher_for(order: Order) -> "_Thread | _Process":
    """Chooses a thread for the caller's own Ray, and a process for a private Ray or a cluster's."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return _Thread(order._replace(address="auto"))
    if order.address is None or order.address == "local":
        allocation = None if order.address else find_allocation(usable_cpus())
        private = order._replace(
            address=None,
            allocation=allocation,
            workers=order.workers or (sum(allocation.cpus.values()) if allocation else usable_cpus()),
            environment=order.environment | home_at(str(Path.home())) | {"NESDIST_CACHE_DIR": str(cache_folder())},
            paths=[os.path.abspath(path) for path in sys.path],
        )
        return _Process(private)
    _check_address(str(order.address))
    return _Process(order._replace(paths=[os.path.abspath(sys.path[0])]))


def _check_address(address: str) -> None:
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f'the address "{address}" is neither HOST:PORT, as `ray start` prints it, nor "auto".')
    try:
        _knock(address, 5)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot reach a Ray cluster at {address}: {error}. Is its head running?") from None


def _knock(address: str, seconds: float) -> None:
    host, _, port = address.rpartition(":")
    socket.create_connection((host.strip("[]"), int(port)), seconds).close()


class _Dispatcher:
    def __init__(self, order: Order) -> None:
        self.order = order
        self.stop = threading.Event()
        self._messages: queue.Queue[Message] = queue.Queue(_UNREAD)

    def send(self, message: Message) -> None:
        while not self.stop.is_set():
            with suppress(queue.Full):
                return self._messages.put(message, timeout=0.1)

    def receive(self) -> Message | None:
        """The next message, or None if nothing comes for a moment."""
        try:
            return self._messages.get(timeout=0.25)
        except queue.Empty:
            return None

    def leave_ray(self) -> None:
        """Disconnects from a Ray that is lost, if that takes more than ending the dispatcher."""


class _Process(_Dispatcher):
    @contextmanager
    def running(self) -> Iterator[None]:
        command = command_for("nesdist.sweep.dispatcher")
        environment = os.environ | _QUIET | ONE_THREAD
        with tempfile.TemporaryFile() as log:
            child: Any = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
            )
            relay = threading.Thread(target=self._relay, args=[child, log], daemon=True)
            try:
                with suppress(OSError):  # the relay then says why
                    pickle.dump(self.order, child.stdin)
                    child.stdin.flush()
                relay.start()
                yield
            finally:
                self.stop.set()
                with suppress(OSError), child.stdin:
                    child.stdin.write(b"\n")
                with suppress(subprocess.TimeoutExpired):
                    child.wait(5)
                child.kill()
                child.wait()

    def _relay(self, child: Any, log: IO[bytes]) -> None:
        with child.stdout, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.send(pickle.load(child.stdout))
        with suppress(ValueError):  # the log is closed, and no one is listening
            cause = last_complaint(log) or f"exit status {child.wait()}"
            self.send(Ended(SweepError(f"the connection to Ray was lost: {cause}")))


class _Thread(_Dispatcher):
    """A dispatcher in this process, for a Ray that the caller has initialised, whose settings then apply."""

    _guard = threading.Lock()
    _active = 0  # how many such threads are at work
    _auto_connect = False  # Ray's own setting, from before the first of them
    _has_left = False

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.stop.set()
            thread.join(5)

    def leave_ray(self) -> None:
        self._has_left = True
        self.stop.set()
        sys.modules["ray"].shutdown()

    def _work(self) -> None:
        error = None
        try:
            with self._without_auto_connect():
                dispatch(self.order, self.send, self.stop)
        except SweepError as raised:
            error = raised
        except Exception as raised:
            error = SweepError(f"the connection to Ray was lost: {shorten(raised, 400)}")
        self.send(Ended(error))

    @contextmanager
    def _without_auto_connect(self) -> Iterator[None]:
        """Keeps a call after a shutdown from starting Ray with its defaults."""
        import ray

        hook: Any = sys.modules.get("ray._private.auto_init_hook")
        if not hasattr(hook, "enable_auto_connect"):
            raise SweepError(
                f"nesdist cannot keep Ray {ray.__version__} from starting itself. Install the Ray that it requires."
            )
        with _Thread._guard:
            if not _Thread._active:
                _Thread._auto_connect = hook.enable_auto_connect
                hook.enable_auto_connect = False
            _Thread._active += 1
        try:
            yield
        finally:
            with _Thread._guard:
                _Thread._active -= 1
                if not _Thread._active and ray.is_initialized() and not self._has_left:
                    hook.enable_auto_connect = _Thread._auto_connect


class _Watch:
    """Watches the parts of Ray without which it cannot go on. It counts probes, so that a pause here is no loss."""

    def __init__(self, vital: dict[str, str], dispatcher: _Dispatcher) -> None:
        self.loss = ""  # says what is lost, once something is
        threading.Thread(target=self._watch, args=[vital, dispatcher], daemon=True).start()

    def _watch(self, vital: dict[str, str], dispatcher: _Dispatcher) -> None:
        silent = 0
        while silent < _SILENT_PROBES:
            if dispatcher.stop.wait(1):
                return
            name = next((name for name, address in vital.items() if not _answers(address)), "")
            silent = silent + 1 if name else 0
        try:
            dispatcher.leave_ray()
        finally:
            self.loss = f"{name} at {vital[name]} is lost: it has been killed, has stopped, or cannot be reached."


def _answers(address: str) -> bool:
    try:
        _knock(address, 2)
    except OSError:
        return False
    return True
