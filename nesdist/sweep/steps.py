"""Brings the other nodes of a Slurm allocation into a private Ray, and says which have joined and which are lost.

Each node gets a job step of its own, so that one that fails takes no other with it. `ray symmetric-run` does not serve:
it needs a fixed port, and ends with `ray stop`, which kills the Ray of any other job of the user's on the node.
"""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

import psutil

from nesdist.support.errors import SweepError
from nesdist.support.platforms import out_of_reach_of_ctrl_c
from nesdist.support.processes import command_for, last_complaint
from nesdist.support.words import listing, plural
from nesdist.sweep.allocation import Allocation

_ATTEMPTS = 3  # to start Ray on a node, which gives itself 30 s and has no setting for that
_LEAVING = 1.5  # seconds for the nodes to clear their Ray away
_MARK = "slurm:"  # followed by a node's name, it is the resource by which Ray knows that node
# srun takes these for options, which are meant for the user's own steps.
_SHAPE_OF_STEPS = re.compile(
    r"SRUN_|SLURM_(NTASKS|NPROCS|CPUS_PER_|TRES_PER_|GPUS|CPU_BIND|DISTRIBUTION|HINT|EXCLUSIVE)"
)


class _Step:
    """Ray on one node. It lasts until its input closes, which happens however this process ends."""

    def __init__(self, node: str, cpus: int, head: str, log: IO[bytes]) -> None:
        self.node = node
        self.cpus = cpus
        self.has_joined = False
        self.is_lost = False
        self._head = head
        self._log = log
        self._attempts = 0
        self.process: Any
        self._start()

    def _start(self) -> None:
        shape = ["--nodes=1", "--ntasks=1", f"--nodelist={self.node}", f"--cpus-per-task={self.cpus}"]
        manner = ["--overlap", "--cpu-bind=none", "--mpi=none", "--export=ALL", "--job-name=nesdist"]
        self._attempts += 1
        self.process = subprocess.Popen(
            ["srun", *shape, *manner, *command_for("nesdist.sweep.node")],
            env={name: value for name, value in os.environ.items() if not _SHAPE_OF_STEPS.match(name)},
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            bufsize=0,
            **out_of_reach_of_ctrl_c(),
        )
        settings = {"head": self._head, "cpus": self.cpus, "mark": _MARK + self.node}
        with suppress(OSError):  # the log then says why
            self.process.stdin.write(json.dumps(settings).encode() + b"\n")

    @property
    def is_awaited(self) -> bool:
        return not self.has_joined and not self.is_lost

    def review(self, is_in_ray: bool) -> None:
        """Notes whether the node has joined or is lost, and starts it again if Ray gave up on its own start."""
        if is_in_ray:
            self.has_joined = True
        elif self.has_joined:
            self.is_lost = True
        elif self.process.poll() is not None:
            if self._attempts < _ATTEMPTS and "timed out during startup" in self.complaint():
                self.process.stdin.close()
                self._start()
            else:
                self.is_lost = True

    def complaint(self) -> str:
        """The node's own last complaint, or else srun's."""
        return last_complaint(self._log, unless="srun: error: .*Exited with") or "it said nothing"


class Steps:
    def __init__(self, allocation: Allocation, steps: list[_Step], say: Callable[[str], None]) -> None:
        self._allocation = allocation
        self._steps = steps
        self._say = say

    def call_roll(self, resources: Callable[[], dict[str, float]], seconds: float) -> None:
        """Waits for the nodes, says how many have joined, and names the others."""
        deadline = time.monotonic() + seconds
        while any(step.is_awaited for step in self._steps) and time.monotonic() < deadline:
            time.sleep(0.2)
            present = resources()
            for step in self._steps:
                step.review(_MARK + step.node in present)

        absent = [step for step in self._steps if step.is_awaited or step.is_lost]
        nodes = len(self._allocation.cpus)
        cpus = sum(self._allocation.cpus.values()) - sum(step.cpus for step in absent)
        self._say(f"Slurm: {nodes - len(absent)} of {plural(nodes, 'node')} joined, with {plural(cpus, 'CPU')}.")
        for step in absent:
            if step.is_lost:
                self._say(f"{step.node} did not join: {step.complaint()}")
        if late := [step.node for step in absent if step.is_awaited]:
            self._say(f"{listing(late, len(late))} did not join within {seconds:g} s, and may still do so.")
        self._require_node()

    def watch(self, resources: dict[str, float]) -> None:
        """Says which nodes have joined late or been lost since the last call, given Ray's resources."""
        for step in self._steps:
            if step.is_lost:
                continue
            was_awaited = step.is_awaited
            step.review(_MARK + step.node in resources)
            if step.is_lost and step.has_joined:
                self._say(f"{step.node} is lost. The trials that it was running go to the other nodes.")
            elif step.is_lost:
                self._say(f"{step.node} did not join: {step.complaint()}")
            elif was_awaited and step.has_joined:
                self._say(f"{step.node} has joined, with {plural(step.cpus, 'CPU')}.")
        self._require_node()

    def _require_node(self) -> None:
        if not self._allocation.own and all(step.is_lost for step in self._steps):
            raise SweepError("no node of the Slurm job is left.")


@contextmanager
def steps_in(allocation: Allocation, head: str, say: Callable[[str], None]) -> Iterator[Steps]:
    """Starts Ray on the allocation's other nodes, and ends it after the block."""
    steps: list[_Step] = []
    with ExitStack() as logs:
        try:
            for node in allocation.others:
                steps.append(_Step(node, allocation.cpus[node], head, logs.enter_context(tempfile.TemporaryFile())))
            yield Steps(allocation, steps, say)
        finally:
            _end([step.process for step in steps])


def _end(sruns: list[Any]) -> None:
    for srun in sruns:
        srun.stdin.close()
    running = [psutil.Process(srun.pid) for srun in sruns if srun.poll() is None]
    _, stubborn = psutil.wait_procs(running, _LEAVING)
    for srun in stubborn:
        with suppress(psutil.Error):
            srun.terminate()  # at which it has Slurm kill the step
    psutil.wait_procs(stubborn, _LEAVING / 3)
