"""A pool of Ray actors that follows the cluster's size, and outlives the actors and nodes that it loses."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from nesdist.support.errors import SweepError
from nesdist.sweep.actor import LOW_MEMORY, actor_class, cause_of_death, is_machines_fault
from nesdist.sweep.backlog import TIME_SLICE, Backlog, Harvest, Shard
from nesdist.sweep.environment import package_fingerprint
from nesdist.sweep.messages import Order

_REVIEW = 0.25  # seconds between reviews of the deadlines and of the pool's size
_GRACE = 1.0  # seconds, for a result to travel
_PREPARATION = 600.0  # seconds allowed for compiling and importing, on top of a timeout
_CHECKS = 3  # timeouts allowed for verifying a trial's roots, where the problem is a function
_IDLE = 30.0  # seconds after which a worker with nothing to do gives its CPU back
_REPLACEMENT = 900.0  # seconds to wait for new nodes when a running sweep has lost them all
_SPARE = 16  # the least number of actors asked for beyond the CPUs: they are the autoscaler's signal


class _State(Enum):
    STARTING = auto()  # asked for, and not yet heard from
    UNFIT = auto()  # its node has another nesdist. It keeps its CPU, so that no other actor is sent there
    IDLE = auto()
    PREPARING = auto()  # compiling for a shard that has a timeout, before the clock starts
    RUNNING = auto()


@dataclass(eq=False)
class _Member:
    actor: Any
    state: _State = _State.STARTING
    batch: Sequence[Shard] = ()
    deadline: float = math.inf  # after which it is dismissed


class Pool:
    def __init__(
        self,
        backlog: Backlog,
        order: Order,
        warn: Callable[[str], None],
        watch: Callable[[dict[str, float]], object] = len,
    ) -> None:
        """`watch` is given the cluster's resources at each review."""
        self._watch = watch
        self._backlog = backlog
        self._order = order
        self._warn = warn
        self._most_workers = order.workers or math.inf
        self._is_cluster = order.address is not None  # which may grow, and which outlives the sweep
        self._actor_class = actor_class()
        self._own_version = f"nesdist {package_fingerprint()}"

        self._members: list[_Member] = []
        self._calls: dict[Any, _Member] = {}  # those that are not answered yet
        self._workers = 1  # how many can work at once, which decides the size of shards
        self._give_up_at = time.monotonic() + order.patience
        self._unfit_nodes: list[str] = []  # what is wrong with each
        self._last_death = ""  # Ray's reason, if no worker has been ready since
        self._has_warned_of_memory = False

    def drain(self, stop: threading.Event) -> None:
        """Runs the backlog to its end, or until `stop` is set."""
        next_review = 0.0
        try:
            while self._backlog.unfinished and not stop.is_set():
                if time.monotonic() >= next_review:
                    self._review()
                    next_review = time.monotonic() + _REVIEW
                if not self._calls:
                    time.sleep(0.05)
                self._receive(at_most=1, timeout=_REVIEW)
        finally:
            if self._is_cluster and ray.is_initialized():  # a private Ray ends as a whole
                for member in self._members:
                    ray.kill(member.actor)

    def _review(self) -> None:
        now = time.monotonic()
        if self._calls:
            self._receive(at_most=len(self._calls), timeout=0)  # a result that is waiting is not late
        self._enforce_deadlines(now)
        resources = ray.cluster_resources()
        self._watch(resources)
        cpus = int(resources.get("CPU", 0))
        self._resize(cpus)
        self._give_up_without_workers(now, cpus)

    def _enforce_deadlines(self, now: float) -> None:
        """Dismisses the members that are past their deadlines, unless one is idle and work has come back."""
        for member in list(self._members):
            if member.state is _State.IDLE and self._backlog.waiting:
                self._assign(member)
            elif now > member.deadline:
                self._dismiss(member)
                if member.batch:
                    self._backlog.worker_overran(member.batch)

    def _resize(self, cpus: int) -> None:
        self._workers = max(1, int(min(self._most_workers, cpus)))
        spare = max(_SPARE, cpus // 2) if self._is_cluster else 0
        busy = len(self._in_state(_State.PREPARING, _State.RUNNING))
        wanted = int(min(self._most_workers, cpus + spare, self._backlog.waiting + busy))
        fit = len(self._members) - len(self._in_state(_State.UNFIT))
        if wanted >= fit:
            for _ in range(wanted - fit):
                self._recruit()
        else:
            newest_first = self._in_state(_State.STARTING)[::-1]
            for member in newest_first[: fit - wanted]:
                self._dismiss(member)

    def _give_up_without_workers(self, now: float, cpus: int) -> None:
        if self._in_state(_State.IDLE, _State.PREPARING, _State.RUNNING):
            replacement = _REPLACEMENT if self._is_cluster else 0
            self._give_up_at = now + max(self._order.patience, replacement)
            return
        is_overdue = now > self._give_up_at
        is_every_cpu_unfit = len(self._in_state(_State.UNFIT)) >= cpus
        if self._unfit_nodes and (is_overdue or is_every_cpu_unfit):
            raise SweepError(f"no node can run this sweep. {self._unfit_nodes[0]}")
        if is_overdue and self._last_death:
            raise SweepError(f"workers die as they start. Ray says: {self._last_death}")
        if is_overdue:
            raise SweepError(
                f"no worker started in time: the cluster has {cpus} CPU(s), and none is free. "
                "Add a node or free a CPU; --wait SECONDS waits longer."
            )

    def _in_state(self, *states: _State) -> list[_Member]:
        return [member for member in self._members if member.state in states]

    # What follows from an actor's answer.

    def _receive(self, at_most: int, timeout: float) -> None:
        answered, _ = ray.wait(list(self._calls), num_returns=at_most, timeout=timeout)
        for call in answered:
            if member := self._calls.pop(call, None):
                self._on_answer(member, call)

    def _on_answer(self, member: _Member, call: Any) -> None:
        try:
            answer = ray.get(call)
        except RayError as error:
            if member.state is _State.PREPARING and isinstance(error, RayTaskError):
                self._start(member)  # `run` meets the same exception, and records it
            else:
                self._on_death(member, error)
            return
        if member.state is _State.STARTING:
            self._on_greeting(member, *answer)
        elif member.state is _State.PREPARING:
            self._start(member)
        else:
            self._on_harvests(member, answer)

    def _on_greeting(self, member: _Member, node: str, version: str) -> None:
        self._last_death = ""
        if version == self._own_version:
            self._assign(member)
            return
        member.state = _State.UNFIT
        fault = f"Node {node} has {version}, but the driver has {self._own_version}. Install the same on both."
        if fault not in self._unfit_nodes:
            self._unfit_nodes.append(fault)
            self._warn(f"{fault} That node is left out.")

    def _on_harvests(self, member: _Member, harvests: list[Harvest]) -> None:
        batch = member.batch
        if harvests[-1].out_of_memory:
            self._dismiss(member)
        else:
            self._assign(member)  # first, so that the worker does not wait
        self._backlog.finish(batch, harvests)
        if member.state is _State.IDLE:
            self._assign(member)  # the rest of its own batch may have come back

    def _on_death(self, member: _Member, error: Exception) -> None:
        self._dismiss(member)
        self._last_death = cause_of_death(error)
        if self._last_death.startswith(LOW_MEMORY) and not self._has_warned_of_memory:
            self._has_warned_of_memory = True
            self._warn(f"Ray has killed a worker: {self._last_death}")
        self._backlog.worker_died(member.batch, self._last_death, is_machines_fault(self._last_death))

    # What an actor is told.

    def _recruit(self) -> None:
        member = _Member(self._actor_class.remote())
        self._members.append(member)
        self._calls[member.actor.greet.remote(self._order.environment, self._order.paths)] = member

    def _assign(self, member: _Member) -> None:
        """Gives a member the next batch, or leaves it idle."""
        if not self._backlog.waiting:
            member.state = _State.IDLE
            member.batch = ()
            member.deadline = time.monotonic() + _IDLE
            return
        member.batch = self._backlog.take(self._workers)
        shard = member.batch[0]  # and the only one, if it has a timeout
        if shard.timeout is None:
            self._start(member)
            return
        member.state = _State.PREPARING
        member.deadline = time.monotonic() + _PREPARATION + shard.timeout
        self._calls[member.actor.prepare.remote(shard)] = member

    def _start(self, member: _Member) -> None:
        member.state = _State.RUNNING
        member.deadline = time.monotonic() + _seconds_allowed(member.batch[0])
        self._calls[member.actor.run.remote(member.batch)] = member

    def _dismiss(self, member: _Member) -> None:
        ray.kill(member.actor)
        self._members.remove(member)
        self._calls = {call: other for call, other in self._calls.items() if other is not member}


def _seconds_allowed(shard: Shard) -> float:
    """The time after which a shard's worker is killed. It may start its last trials just as its time slice ends."""
    if shard.timeout is None:
        return math.inf
    timeouts = shard.together + _CHECKS if shard.is_function else shard.together
    before_last_group = TIME_SLICE if len(shard.runs) > 1 else 0
    return before_last_group + timeouts * shard.timeout + _GRACE
