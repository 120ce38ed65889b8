"""The nodes and CPUs that Slurm has given to the job in which this process runs."""

import logging
import os
import re
import shutil
import socket
import subprocess
from typing import NamedTuple

from nesdist.support.errors import SweepError, shorten

_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Slurm numbers the batch script and the shell of `salloc` from here
_PATIENCE = 120  # seconds for an answer from Slurm's controller
_ALONE = "Add --address local to use this machine alone."
_log = logging.getLogger("nesdist")


class Allocation(NamedTuple):
    cpus: dict[str, int]  # by Slurm's name for each node, which need not be the host's
    own: str  # the node that this process is on, or empty on a login host
    host: str  # the address at which the other nodes reach this machine, or empty if there are none

    @property
    def others(self) -> list[str]:
        return [node for node in self.cpus if node != self.own]


def is_in_allocation() -> bool:
    return bool(os.environ.get("SLURM_JOB_ID") and os.environ.get("SLURM_JOB_NODELIST"))


def find_allocation(cpus_here: int) -> Allocation | None:
    """What this process may use of its job's nodes, or None outside Slurm."""
    if not is_in_allocation():
        return None
    own = os.environ.get("SLURMD_NODENAME", "")
    alone = Allocation({own: cpus_here}, own, "")
    if own and own == os.environ["SLURM_JOB_NODELIST"]:
        return alone
    if obstacle := _why_only_this_node():
        _log.warning(f"Only this machine is used, because {obstacle}.")
        return alone if own else None

    nodes = _ask_slurm("show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    counts = _expanded(os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    if len(counts) != len(nodes):
        raise SweepError(f"SLURM_JOB_CPUS_PER_NODE does not give the CPUs of the job's {len(nodes)} nodes. {_ALONE}")
    allocation = Allocation(dict(zip(nodes, counts)), own, "")
    return allocation._replace(host=_address_seen_by(allocation.others)) if allocation.others else alone


def _why_only_this_node() -> str:
    step = os.environ.get("SLURM_STEP_ID", "")
    is_shell = "SLURM_PTY_PORT" in os.environ
    if step.isdecimal() and int(step) < _FIRST_SPECIAL_STEP and not is_shell:
        return "srun started nesdist, and may start others. Leave out srun, and one nesdist uses all the job's nodes"
    if not (shutil.which("srun") and shutil.which("scontrol")):
        return "Slurm's srun and scontrol are not on the PATH"
    return ""


def _expanded(counts: str) -> list[int]:
    """Reads Slurm's short form of a list of counts, in which 8(x2),4 stands for 8, 8 and 4."""
    pairs = re.findall(r"(\d+)(?:\(x(\d+)\))?", counts)
    return [int(count) for count, times in pairs for _ in range(int(times or 1))]


def _address_seen_by(nodes: list[str]) -> str:
    """This machine's address on Slurm's network, from the first of these nodes to which it has a route."""
    for node in nodes:
        address = re.search(r"NodeAddr=(\S+)", _ask_slurm("show", "node", node))
        if own := address_towards(address[1] if address else node):
            return own
    raise SweepError(f"this machine has no route to {nodes[0]}, nor to any other node of the job. {_ALONE}")


def address_towards(host: str) -> str:
    """This machine's address on the route to a host, or an empty string if there is none. It sends the host nothing."""
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((host, 9))
            return str(probe.getsockname()[0])
    except OSError:
        return ""


def _ask_slurm(*question: str) -> str:
    command = ["scontrol", *question]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=_PATIENCE).stdout
    except (OSError, subprocess.SubprocessError) as error:
        cause = getattr(error, "stderr", "") or getattr(error, "stdout", "") or error
        raise SweepError(f"`{' '.join(command)}` failed: {shorten(str(cause).strip(), 200)}\n{_ALONE}") from None
