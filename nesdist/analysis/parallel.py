"""Spreads a large report's work over this machine's cores."""

import atexit
import gc
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import loky

_WORTHWHILE = 1000  # trials; below that, starting processes costs more than it saves
_MOST_PROCESSES = 4  # each needs about 300 MB

Mapper = Callable[[Sequence[Callable[[], Any]]], list[Any]]


def run_in_turn(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    return [task() for task in tasks]


@contextmanager
def task_mapper(trials: int, prepare: Callable[[], Any] | None = None) -> Iterator[Mapper]:
    """Gives a function that runs tasks and lists their results in order.

    The other processes call `prepare` after the first round of tasks, while this one is busy with its results.
    loky, unlike multiprocessing, neither forks nor imports the caller's script again.
    """
    processes = min(loky.cpu_count(), _MOST_PROCESSES)
    if trials < _WORTHWHILE or processes == 1:
        yield run_in_turn
        return
    options = {"env": {"OPENBLAS_NUM_THREADS": "1"}, "initializer": _set_up}
    executor = loky.ProcessPoolExecutor(processes - 1, **options)
    preparations = [prepare] * (processes - 1) if prepare else []

    def run_all(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        results = _share(executor, tasks)
        while preparations:
            executor.submit(preparations.pop())
        return results

    try:
        yield run_all
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown(wait=False)


def _share(executor: Any, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """The other processes start from the first task. This one, whose imports are done, starts from the last."""
    futures, own = [executor.submit(task) for task in tasks], []
    while futures and futures[-1].cancel():
        futures.pop()
        own.append(tasks[len(futures)]())
    return [future.result() for future in futures] + own[::-1]


def _set_up() -> None:
    atexit.register(gc.freeze)  # which spares the parent a wait for the last collection
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends this process
