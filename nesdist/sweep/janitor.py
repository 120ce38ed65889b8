"""Run as a script beside an embedded Ray, to clear it away when the dispatcher ends, even by SIGKILL.

Ray's own agents outlive a killed dispatcher by a minute, and its folder stays for good.
"""

import shutil
import signal
import sys
import threading
from contextlib import suppress

import psutil


def ray_processes(owner: psutil.Process, private: str) -> set[psutil.Process]:
    """The owner's children that name this Ray's private folder, and their descendants."""
    found: dict[int, psutil.Process] = {}
    with suppress(psutil.Error):
        for process in owner.children(recursive=True):  # each comes after its parent
            with suppress(psutil.Error):
                if process.ppid() in found or (process.ppid() == owner.pid and _is_rays(process, private)):
                    found[process.pid] = process
    return set(found.values())


def _is_rays(child: psutil.Process, private: str) -> bool:
    return child != psutil.Process() and any(private in argument for argument in child.cmdline())


def main(owner: psutil.Process, private: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # which Slurm sends to every process of a job
    pipe = threading.Thread(target=sys.stdin.read)  # ends when the owner closes the pipe or dies
    pipe.start()
    started: set[psutil.Process] = set()
    while pipe.is_alive():
        # Noted as they appear, because an orphan no longer shows whose it was.
        started = {process for process in started if process.is_running()} | ray_processes(owner, private)
        pipe.join(1)
    for process in started:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(started, timeout=0.2)
    shutil.rmtree(private, ignore_errors=True)


if __name__ == "__main__":
    main(psutil.Process(int(sys.argv[1])), sys.argv[2])
