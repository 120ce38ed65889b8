"""A pool of Ray actors that follows the cluster's size, and outlives the actors and nodes that it loses."""

import math
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import ray
from ray.exceptions import RayError

from nesdist._errors import SweepError, shorten
from nesdist.sweep.backlog import TIME_SLICE, Backlog, Shard
from nesdist.sweep.environment import package_fingerprint

if TYPE_CHECKING:
    from nesdist.sweep.dispatcher import Order

_GRACE = 1.0  # seconds, for a result to travel
_PREPARATION = 600.0  # seconds allowed for compiling and importing, on top of a timeout
_CHECKS = 3  # timeouts allowed for verifying a trial's roots, where the problem is a function
_IDLE = 30.0  # seconds after which a worker with nothing to do gives its CPU back
_REPLACEMENT = 900.0  # seconds to wait for new nodes when a running sweep has lost them all
_SPARE = 16  # the least number of actors asked for beyond the CPUs: they are the autoscaler's signal
_MEMORY = "the node is low on memory"


def _actor_class() -> Any:
    # Defined in here so that it travels by value, and can answer from a node that lacks nesdist.
    class NesdistWorker:
        def greet(self, environment: dict[str, str], paths: list[str]) -> tuple[str, str]:
            """The node, and which nesdist it has."""
            os.environ.update(environment)
            sys.path[:0] = [path for path in paths if path not in sys.path]
            node = f"{ray.util.get_node_ip_address()}/{ray.get_runtime_context().get_node_id()[:8]}"
            try:
                from nesdist.sweep.environment import package_fingerprint
                from nesdist.sweep.worker import Worker

                self.worker = Worker(node)
                return node, f"nesdist {package_fingerprint()}"
            except Exception as error:
                return node, f"no working nesdist ({error})"

        def prepare(self, shard: Any) -> None:
            self.worker.prepare(shard)

        def run(self, shard: Any) -> Any:
            return self.worker.run(shard)

    return ray.remote(num_cpus=1, enable_task_events=False)(NesdistWorker)


@dataclass(eq=False)
class _Slot:
    actor: Any
    state: str = "starting"  # then "idle", "preparing" and "running"; or "unfit"
    shard: Shard | None = None
    deadline: float = math.inf


class Pool:
    def __init__(self, backlog: Backlog, order: "Order", warn: Callable[[str], None]) -> None:
        self.backlog, self.order, self.warn = backlog, order, warn
        self.limit, self.can_grow = order.workers or math.inf, order.address is not None
        self.actor_class, self.expected = _actor_class(), f"nesdist {package_fingerprint()}"
        self.slots: list[_Slot] = []
        self.calls: dict[Any, _Slot] = {}
        self.unfit: dict[str, str] = {}  # what is wrong, by node
        self.workers = 1
        self.give_up_at = time.monotonic() + order.patience
        self.last_death = ""  # Ray's reason, if no worker has been ready since
        self.has_warned_of_memory = False

    def drain(self, stop: threading.Event) -> None:
        next_review = 0.0
        try:
            while self.backlog.unfinished and not stop.is_set():
                if time.monotonic() >= next_review:
                    self._review()
                    next_review = time.monotonic() + 0.25
                if not self.calls:
                    time.sleep(0.05)
                for call in ray.wait(list(self.calls), timeout=0.25)[0]:
                    self._answered(call)
        finally:
            for slot in self.slots if self.can_grow and ray.is_initialized() else []:  # a private Ray ends as a whole
                ray.kill(slot.actor)

    def _review(self) -> None:
        """Enforces deadlines, hands out work that came back, and resizes the pool."""
        now = time.monotonic()
        for call in ray.wait(list(self.calls), num_returns=len(self.calls), timeout=0)[0] if self.calls else []:
            self._answered(call)  # a result that is waiting is not late
        for slot in list(self.slots):
            if slot.state == "idle" and self.backlog.waiting:
                self._assign(slot)
            elif now > slot.deadline:
                self._dismiss(slot)
                if slot.shard:
                    self.backlog.worker_overran(slot.shard)

        cpus = int(ray.cluster_resources().get("CPU", 0))
        fit = [slot for slot in self.slots if slot.state != "unfit"]
        room = cpus + max(_SPARE, cpus // 2) * self.can_grow
        wanted = int(min(self.limit, room, self.backlog.waiting + sum(slot.shard is not None for slot in fit)))
        self.workers = max(1, int(min(self.limit, cpus)))
        for _ in range(wanted - len(fit)):
            slot = _Slot(self.actor_class.remote())
            self.slots.append(slot)
            self.calls[slot.actor.greet.remote(self.order.environment, self.order.paths)] = slot
        for slot in [slot for slot in reversed(fit) if slot.state == "starting"][: max(0, len(fit) - wanted)]:
            self._dismiss(slot)

        if any(slot.state != "starting" for slot in fit):
            self.give_up_at = now + max(self.order.patience, _REPLACEMENT * self.can_grow)
        elif self.unfit and (now > self.give_up_at or sum(slot.state == "unfit" for slot in self.slots) >= cpus):
            raise SweepError(f"no node can run this sweep. {next(iter(self.unfit.values()))}")
        elif now > self.give_up_at and self.last_death:
            raise SweepError(f"workers die as they start. Ray says: {self.last_death}")
        elif now > self.give_up_at:
            raise SweepError(
                f"no worker started in time: the cluster has {cpus} CPU(s), and none is free. "
                "Add a node or free a CPU; --wait SECONDS waits longer."
            )

    def _answered(self, call: Any) -> None:
        slot = self.calls.pop(call, None)
        if slot is None:
            return
        shard = slot.shard
        try:
            answer = ray.get(call)
        except RayError as error:
            if slot.state != "preparing" or not isinstance(error, ray.exceptions.RayTaskError):
                self._died(slot, error)
                return
            answer = None  # `run` meets the same exception, and records it
        if slot.state == "starting":
            self._greeted(slot, *answer)
        elif slot.state == "preparing":
            self._start(slot)
        elif shard:
            if answer.out_of_memory:
                self._dismiss(slot)
            else:
                self._assign(slot)  # first, so that the worker does not wait
            self.backlog.finish(shard, answer)
            if slot.state == "idle":
                self._assign(slot)

    def _died(self, slot: _Slot, error: Exception) -> None:
        self._dismiss(slot)
        self.last_death = _reason(error)
        if self.last_death.startswith(_MEMORY) and not self.has_warned_of_memory:
            self.has_warned_of_memory = True
            self.warn(f"Ray has killed a worker: {self.last_death}")
        if slot.shard:
            self.backlog.worker_died(slot.shard, self.last_death)

    def _greeted(self, slot: _Slot, node: str, found: str) -> None:
        self.last_death = ""
        if found == self.expected:
            self._assign(slot)
            return
        slot.state = "unfit"  # it keeps its CPU, so that no other actor is sent there
        if node not in self.unfit:
            self.unfit[node] = f"Node {node} has {found}, but the driver has {self.expected}. Install the same on both."
            self.warn(f"{self.unfit[node]} That node is left out.")

    def _assign(self, slot: _Slot) -> None:
        if not self.backlog.waiting:
            slot.state, slot.shard, slot.deadline = "idle", None, time.monotonic() + _IDLE
            return
        slot.shard = self.backlog.take(self.workers)
        if slot.shard.timeout is None:
            self._start(slot)
        else:
            slot.state, slot.deadline = "preparing", time.monotonic() + _PREPARATION + slot.shard.timeout
            self.calls[slot.actor.prepare.remote(slot.shard)] = slot

    def _start(self, slot: _Slot) -> None:
        assert slot.shard
        checks = _CHECKS * ("function" in slot.shard.problem)
        timeouts = slot.shard.together + checks
        allowed = (slot.shard.timeout or math.inf) * timeouts + _GRACE + TIME_SLICE * (len(slot.shard.runs) > 1)
        slot.state, slot.deadline = "running", time.monotonic() + allowed
        self.calls[slot.actor.run.remote(slot.shard)] = slot

    def _dismiss(self, slot: _Slot) -> None:
        ray.kill(slot.actor)
        self.slots.remove(slot)
        self.calls = {call: other for call, other in self.calls.items() if other is not slot}


def _reason(error: Exception) -> str:
    """Ray's message runs to pages."""
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "low on memory" in text:
        usage = re.search(r"[\d.]+ ?GB / [\d.]+ ?GB", text)
        return f"{_MEMORY}{f' ({usage[0]} in use)' if usage else ''}. Use fewer --workers, or free some memory."
    detail = re.search(r"Worker exit detail: (.*)|(The actor is dead because.*|The actor died because.*)", text)
    return shorten(
        re.split(r" (?:Some common|There are some)", text[detail.start(detail.lastindex or 0) :] if detail else text)[
            0
        ],
        300,
    )
