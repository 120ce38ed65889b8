"""Stores harvests in threads of its own, so that a slow store idles no worker."""

import dataclasses
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from types import TracebackType

from nesdist._errors import SweepError
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.lock import LockLost
from nesdist.results.manifest import Cell
from nesdist.results.storage import REQUESTS
from nesdist.sweep.backlog import Harvest

# Beyond either, `put` waits, and so in turn do the workers.
MOST_WAITING, _MOST_BYTES = 1000, 200_000_000


class Writer:
    """The inventory learns of a harvest, and `stored` is called, once it is safe and in the caller's thread."""

    def __init__(self, folder: ResultFolder, inventory: Inventory, stored: Callable[[Cell, Harvest], None]) -> None:
        self.folder, self.inventory, self.stored = folder, inventory, stored
        self._threads = ThreadPoolExecutor(1 if folder.storage.is_local else REQUESTS)
        self._waiting: dict[Future[str], tuple[Cell, Harvest]] = {}
        self._bytes, self._recording = 0, threading.Lock()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: BaseException | TracebackType | None) -> None:
        """After an error or an interrupt, what is waiting is still stored, unless the store fails too."""
        storage = self.folder.storage
        try:
            if kind is None:
                self._collect(until=0)
            else:
                storage.patience = storage.patience * issubclass(kind, SweepError)
                with suppress(SweepError):
                    self._collect(until=0)
        finally:
            patience, storage.patience = storage.patience, 0
            self._threads.shutdown(cancel_futures=True)
            storage.patience = patience

    def put(self, cell: Cell, harvest: Harvest) -> None:
        self._waiting[self._threads.submit(self._store, cell, harvest)] = cell, harvest
        self._bytes += harvest.size
        self.collect()

    def collect(self) -> None:
        """Takes note of what has been stored, and raises what went wrong."""
        self._collect(until=MOST_WAITING)

    def _collect(self, until: int) -> None:
        while True:
            self.folder.lock.check()
            is_full = len(self._waiting) > until or self._bytes > _MOST_BYTES
            for future in wait(self._waiting, None if is_full else 0, FIRST_COMPLETED).done:
                cell, harvest = self._waiting.pop(future)
                self._bytes -= harvest.size
                name = future.result()
                if harvest.trials:
                    self.inventory.add(cell.key, name, harvest.trials)
                self.inventory.failed[cell.key].update({failure.run: failure for failure in harvest.failures})
                self.stored(cell, harvest)
            if not is_full:
                return

    def _store(self, cell: Cell, harvest: Harvest) -> str:
        if harvest.failures:
            self.folder.add_failures(cell.key, harvest.failures)
        if not harvest.trials:
            return ""
        self._record_node(harvest.trials["node"][0].as_py(), harvest.environment)
        name = self.folder.add_shard(cell.key, harvest.trials)
        try:
            self.folder.lock.confirm()
        except LockLost:  # during that very write, so the new driver may have stored the same trials
            self.folder.withdraw_if_repeated(name)
            raise
        return name

    def _record_node(self, node: str, environment: dict[str, str] | None) -> None:
        with self._recording:
            job = self.inventory.manifest
            environments = (
                job.environments + [environment] * (environment not in job.environments) if environment else []
            )
            if environment and (index := environments.index(environment)) not in job.nodes.get(node, []):
                job = dataclasses.replace(
                    job, environments=environments, nodes=job.nodes | {node: [*job.nodes.get(node, []), index]}
                )
                self.folder.store_manifest(job)
                self.inventory.manifest = job
