"""The processes that are nesdist's own: how they are set up, and the pool of them that works on this machine."""

import atexit
import gc
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar

from nesdist.support.errors import shorten
from nesdist.support.platforms import ONE_THREAD

_BETWEEN_COLLECTIONS = 10
_Item = TypeVar("_Item")


def collect_rarely() -> None:
    """Makes Python's collector run rarely. Visiting all that imports and figures make would slow a report by 10%."""
    gc.set_threshold(100_000, 50, 10)
    atexit.register(gc.freeze)  # a last collection would take most of a second


def one_at_a_time(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yields the items, and collects after every few, for work on each that leaves large cycles behind."""
    for count, item in enumerate(items, 1):
        yield item
        if count % _BETWEEN_COLLECTIONS == 0:
            gc.collect(1)


def process_pool(size: int, **environment: str) -> Any:
    """An executor whose processes use one thread each, leave Ctrl-C to this process, and end if it dies."""
    import loky  # which, unlike multiprocessing, neither forks nor imports the caller's script again

    no_restarts = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # it takes what compiling keeps for a leak, and warns
    return loky.ProcessPoolExecutor(size, env=ONE_THREAD | no_restarts | environment, initializer=_set_up)


def command_for(module: str) -> list[str]:
    """The command that runs a module's `main` in a new Python, which imports from where this one does."""
    start = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import main; main()"
    return [sys.executable, "-P", "-c", start, *filter(None, sys.path), str(Path(__file__).parents[2])]


def last_complaint(log: IO[bytes], unless: str = "$^") -> str:
    """The last line of a process's log that speaks of an error, or else its last line. `unless` rules lines out."""
    size = log.seek(0, os.SEEK_END)
    log.seek(max(0, size - 20_000))
    lines = log.read().decode(errors="replace").strip().splitlines()
    lines = [line for line in lines if not re.match(unless, line)] or lines
    if not lines:
        return ""
    complaints = [line for line in lines if re.search("error|failed|exiting", line.lower())]
    return shorten((complaints or lines)[-1].strip(), 400)


def _set_up() -> None:
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    import psutil

    parent = psutil.Process().parent()
    while parent.is_running() and os.getppid() == parent.pid:
        time.sleep(0.5)
    os._exit(1)
