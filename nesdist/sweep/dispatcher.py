"""The process that talks to Ray. It reads an `Order` from stdin, and writes messages to stdout.

Ray ends a process that has lost its head, prints to its stdout, and can be started only once in it at a time. So
the caller's process, which may be a notebook, stays clear of Ray.
"""

import _thread
import logging
import os
import pickle
import re
import signal
import sys
import threading
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from nesdist.support.errors import InputError, SweepError
from nesdist.support.platforms import wait_for_input
from nesdist.sweep.backlog import Backlog
from nesdist.sweep.messages import Connected, Ended, Harvested, Message, Notice, Order, Send, SlowStart
from nesdist.sweep.private_ray import private_ray
from nesdist.sweep.steps import steps_in

_LAST_WORDS = 3.0  # seconds for an orderly end, once the driver has gone
_ROLL_CALL = 60.0  # seconds for which trials wait for the slowest node of a Slurm job


def dispatch(order: Order, send: Send, stop: threading.Event) -> None:
    """Runs the shards on the Ray that this process has joined."""
    import ray

    from nesdist.sweep.pool import Pool

    def say(text: str) -> None:
        send(Notice(text))

    send(Connected(_vital_parts()))
    backlog = Backlog(order.shards, lambda harvests: send(Harvested(harvests)))
    if not order.allocation:
        Pool(backlog, order, say).drain(stop)
        return
    with steps_in(order.allocation, ray.get_runtime_context().gcs_address, say) as steps:
        steps.call_roll(ray.cluster_resources, min(order.patience, _ROLL_CALL))
        Pool(backlog, order, say, steps.watch).drain(stop)


def _vital_parts() -> dict[str, str]:
    """The addresses of Ray's head and of this node's raylet, without which no worker can be started."""
    import ray

    if ray.util.client.ray.is_connected():
        return {}
    context = ray.get_runtime_context()
    own = next(node for node in ray.nodes() if node["NodeID"] == context.get_node_id())
    raylet = f"{own['NodeManagerAddress']}:{own['NodeManagerPort']}"
    return {"Ray's head": context.gcs_address, "Ray's process for this machine, its raylet,": raylet}


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver answers Ctrl-C, and ends this process

    def send(message: Message) -> None:
        pickle.dump(message, channel)
        channel.flush()

    order = pickle.load(sys.stdin.buffer)
    stop = threading.Event()
    threading.Thread(target=_follow_driver, args=[stop], daemon=True).start()

    error = None
    try:
        with _ray_options(order) as options:
            _join(options, order.address)
            dispatch(order, send, stop)
    except (InputError, SweepError) as raised:
        error = raised
    except (KeyboardInterrupt, SystemExit, BrokenPipeError):
        os._exit(1)
    with suppress(OSError):
        send(Ended(error))
    if order.address and "ray" in sys.modules:
        sys.modules["ray"].shutdown()
    os._exit(0)


def _ray_options(order: Order) -> AbstractContextManager[dict[str, Any]]:
    if order.address:
        return nullcontext({"address": order.address})
    assert order.workers is not None  # the driver counts the CPUs for a private Ray
    if order.allocation and order.allocation.host:
        return private_ray(order.allocation.cpus.get(order.allocation.own, 0), order.allocation.host)
    return private_ray(order.workers)


def _join(options: dict[str, object], address: str | None) -> None:
    import ray

    try:
        ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)
    except Exception as error:
        if address:
            raise cannot_join(address, str(error)) from None
        kind = SlowStart if re.search("timed out|timeout", str(error).lower()) else SweepError
        raise kind(f"Ray did not start: {error}") from None


def cannot_join(address: str, cause: str) -> InputError:
    return InputError(
        f"cannot join the Ray cluster at {address}: {cause.strip()[:300]}\nCheck the address and the token "
        "(RAY_AUTH_TOKEN or ~/.ray/auth_token), and run nesdist on a machine that is one of the cluster's nodes."
    )


def _follow_driver(stop: threading.Event) -> None:
    """Ends this process once the driver writes a byte to it, or dies and so closes the pipe."""
    wait_for_input(0)
    stop.set()
    with suppress(ValueError):
        _thread.interrupt_main(signal.SIGTERM)
    time.sleep(_LAST_WORDS)
    os._exit(1)
