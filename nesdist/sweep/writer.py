"""Stores harvests in threads of its own, so that a slow store idles no worker."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from types import TracebackType
from typing import NamedTuple

from nesdist.results.failures import Failure
from nesdist.results.folder import FAILURES, Inventory, ResultFolder
from nesdist.results.lock import LockLost
from nesdist.results.storage import REQUESTS
from nesdist.support.errors import SweepError
from nesdist.sweep.backlog import Harvest

# Beyond either, `put` waits, and so in turn do the workers.
MOST_WAITING = 1000  # batches
_MOST_BYTES = 100_000_000
_LOCAL_THREADS = 4  # since each waits for the disk


class _Stored(NamedTuple):
    failures: list[Failure]
    shard: str  # its name, or empty if no trial finished


class Writer:
    """Stores harvests. Once one is safe, the inventory learns of it and `stored` is called, in the caller's thread."""

    def __init__(self, folder: ResultFolder, inventory: Inventory, stored: Callable[[Harvest], None]) -> None:
        self.folder = folder
        self.inventory = inventory
        self.stored = stored
        self._threads = ThreadPoolExecutor(_LOCAL_THREADS if folder.storage.is_local else REQUESTS)
        self._waiting: dict[Future[list[_Stored]], list[Harvest]] = {}
        self._bytes = 0  # of those that are waiting
        self._recording = threading.Lock()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: BaseException | TracebackType | None) -> None:
        """Stores what is waiting, even after an error or an interrupt, unless the store fails too."""
        storage = self.folder.storage
        try:
            if kind is None:
                self._collect(until=0)
            else:
                if not issubclass(kind, SweepError):
                    storage.patience = 0  # the user will not want to wait for a store that is down
                with suppress(SweepError):
                    self._collect(until=0)
        finally:
            with storage.without_patience():  # so that no thread goes on trying
                self._threads.shutdown(cancel_futures=True)

    def put(self, harvests: list[Harvest]) -> None:
        """Queues harvests to be stored. On an object store each takes a thread, since a request is mostly waiting."""
        for group in [harvests] if self.folder.storage.is_local else [[harvest] for harvest in harvests]:
            self._waiting[self._threads.submit(self._store, group)] = group
        self._bytes += sum(harvest.size for harvest in harvests)
        self.collect()

    def collect(self) -> None:
        """Takes note of what has been stored, and raises what went wrong."""
        self._collect(until=MOST_WAITING)

    def _collect(self, until: int) -> None:
        """Waits, if it must, until no more than so many harvests are waiting."""
        while True:
            self.folder.lock.check()
            is_full = len(self._waiting) > until or self._bytes > _MOST_BYTES
            timeout = None if is_full else 0
            for future in wait(self._waiting, timeout, FIRST_COMPLETED).done:
                self._note_stored(future)
            if not is_full:
                return

    def _note_stored(self, future: Future[list[_Stored]]) -> None:
        harvests = self._waiting.pop(future)
        self._bytes -= sum(harvest.size for harvest in harvests)
        for harvest, (failures, name) in zip(harvests, future.result()):
            key = harvest.cell.key
            if harvest.trials:
                self.inventory.add(key, name, harvest.trials.runs, harvest.trials.endings)
            self.inventory.failed[key].update({failure.run: failure for failure in failures})
            self.stored(harvest)

    def _store(self, harvests: list[Harvest]) -> list[_Stored]:
        return [_Stored(self._store_failures(harvest), self._store_trials(harvest)) for harvest in harvests]

    def _store_failures(self, harvest: Harvest) -> list[Failure]:
        """Stores a harvest's failures. Their answers go first, so that no record names a file that is not there."""
        failures = harvest.failures
        if harvest.answers:
            name = self.folder.add_file(harvest.cell.key, harvest.answers, FAILURES)
            runs = harvest.answers.runs
            failures = [failure._replace(answer=name) if failure.run in runs else failure for failure in failures]
        if failures:
            self.folder.add_failures(harvest.cell.key, failures)
        return failures

    def _store_trials(self, harvest: Harvest) -> str:
        if not harvest.trials:
            return ""
        if harvest.environment:
            self._record_node(harvest.node, harvest.environment)
        name = self.folder.add_file(harvest.cell.key, harvest.trials)
        try:
            self.folder.lock.confirm()
        except LockLost:  # during that very write, so the new driver may have stored the same trials
            self.folder.withdraw_if_repeated(name)
            raise
        return name

    def _record_node(self, node: str, environment: dict[str, str]) -> None:
        with self._recording:
            job = self.inventory.manifest.with_node(node, environment)
            if job is not self.inventory.manifest:
                self.folder.store_manifest(job)
                self.inventory.manifest = job
