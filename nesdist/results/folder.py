"""Reads and writes a result folder.

A shard's file is named after its cell, its first and last runs, and a checksum of its bytes. There is no index to keep
in step: what is done is whatever intact files the folder holds.
"""

import json
import logging
import os
import re
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from nesdist.results.failures import Failure
from nesdist.results.lock import WHOLE, Claim, Lock, locked
from nesdist.results.manifest import MANIFEST, MANIFEST_COPY, Cell, DamagedManifest, Manifest, Solver
from nesdist.results.records import PARTS, PartRecord
from nesdist.results.repeats import Repeat
from nesdist.results.shards import ShardFile, checksum_of, decoded, encoded, runs_and_endings
from nesdist.results.shares import Share
from nesdist.results.storage import PARTIAL, Storage
from nesdist.support.errors import InputError, SweepError

TRIALS = "trials"
FAILURES = "failures"

REPEATS = "repeats"

SET_ASIDE = "set-aside"
REPORT = "report"

# A report's files for a paper, and their first line.
PAPER_FILES = ("experiments.tex", "references.bib", "supplement.tex")
MARK = "% Written by nesdist. The next report replaces this file, so edit a copy."

_SHARD = re.compile(r"([0-9a-f]{16})-(\d+)-(?:(\d+)-)?[0-9a-f]{12}\.parquet")  # the last run since format 6
_log = logging.getLogger("nesdist")


class Status(NamedTuple):
    """How many of a job's trials are in each state.

    Attributes:
        done: Those that are stored.
        failed: Those that raised, overran their timeout or killed their worker.
        missing: Those that have not run, or whose file is damaged.
    """

    done: int
    failed: int
    missing: int


@dataclass
class Inventory:
    manifest: Manifest
    files: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # by the cell's key
    done: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    failed: dict[str, dict[int, Failure]] = field(default_factory=lambda: defaultdict(dict))
    damaged: list[str] = field(default_factory=list)
    surplus: list[str] = field(default_factory=list)  # of another job, beyond its runs, or repeating a run
    endings: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    repeats: dict[str, Repeat] = field(default_factory=dict)
    share: Share | None = None  # the only trials that count, if this is the inventory of a part

    @property
    def cells(self) -> list[Cell]:
        return [cell for cell in self.manifest.cells if self.share is None or cell.key in self.share]

    def runs_of(self, cell: Cell) -> range:
        return range(self.manifest.runs_of(cell)) if self.share is None else self.share.get(cell.key, range(0))

    @property
    def size(self) -> int:
        return sum(len(self.runs_of(cell)) for cell in self.cells)

    def add(self, key: str, name: str, runs: list[int], endings: list[str]) -> None:
        self.endings[key].update(endings)
        self.files[key].append(name)
        self.done[key].update(runs)
        for run in runs:
            self.failed[key].pop(run, None)

    def undone(self, cell: Cell) -> list[int]:
        return [run for run in self.runs_of(cell) if run not in self.done[cell.key]]

    def repeats_of(self, solver: Solver) -> list[Repeat]:
        job = self.manifest
        repeated = (cell for cell in job.cells if cell.key in self.repeats)
        return [self.repeats[cell.key] for cell in repeated if job.solvers[cell.algorithm].title == solver.title]

    @property
    def failures(self) -> list[Failure]:
        return [failure for cell in self.manifest.cells for _, failure in sorted(self.failed[cell.key].items())]

    @property
    def status(self) -> Status:
        undone = sum(len(self.undone(cell)) for cell in self.cells)
        failed = sum(map(len, self.failed.values()))
        return Status(self.size - undone, failed, undone - failed)


class ResultFolder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.storage = Storage(location)
        self.lock = Lock()
        self._has_used_copy = False

    def __str__(self) -> str:
        return str(self.storage)

    @contextmanager
    def locked(self, claim: Claim = WHOLE) -> Iterator[None]:
        """Holds the folder's lock. Whatever changes the folder does so inside this."""
        try:
            with locked(self.storage, claim) as self.lock:
                yield
        finally:
            self.lock = Lock()

    def manifest(self) -> Manifest:
        return self._manifest(self.storage.names())

    def previous_manifest(self) -> Manifest | None:
        """The folder's job, or None if it is empty or has no readable one. Any other kind of folder is refused."""
        passed_over = (WHOLE.lock, WHOLE.last_driver, PARTS, ".DS_Store")
        names = [name for name in self.storage.names() if name not in passed_over]
        if MANIFEST in names or MANIFEST_COPY in names:
            try:
                return self._manifest(names)
            except DamagedManifest:
                if set(names) - {MANIFEST, MANIFEST_COPY} and TRIALS not in names:
                    raise
        elif any(not name.startswith(PARTIAL) for name in names):
            raise InputError(f"{self}: this folder is not empty and is not a result folder. Choose another.")
        return None

    def _manifest(self, names: list[str]) -> Manifest:
        job = self._bare_manifest(names)
        for record in self.part_records():
            job = record.added_to(job)
        return job

    def part_records(self) -> list[PartRecord]:
        records = []
        for data in self.storage.each(self.storage.read, self._record_names()):
            with suppress(ValueError, TypeError):  # a damaged one loses no trial
                records.append(PartRecord(**json.loads(data or b"")))
        return records

    def _record_names(self) -> list[str]:
        return [f"{PARTS}/{name}" for name in self.storage.names(PARTS) if not name.startswith(".")]

    def _bare_manifest(self, names: list[str]) -> Manifest:
        if MANIFEST not in names and MANIFEST_COPY not in names:
            raise InputError(f"{self}: not a result folder, since there is no {MANIFEST} in it.")
        try:
            with suppress(DamagedManifest):
                return Manifest.from_bytes(self.storage.read(MANIFEST) or b"")
            copy = Manifest.from_bytes(self.storage.read(MANIFEST_COPY) or b"")
        except InputError as error:
            raise type(error)(f"{self}: {error}") from None
        if not self._has_used_copy:
            self._has_used_copy = True
            _log.warning(f"{self}/{MANIFEST} is damaged or missing, so its copy is used. `nesdist rerun` restores it.")
        return copy

    def store_manifest(self, manifest: Manifest) -> None:
        """Writes the manifest and its copy. A file that says the same already is left alone, whatever its format."""
        names = (MANIFEST, MANIFEST_COPY)
        data = manifest.to_bytes()
        for name, stored in zip(names, list(self.storage.each(self.storage.read, names))):
            if stored and (stored == data or _says_the_same(stored, manifest)):
                data = stored  # so that the copy is one
            else:
                self.lock.confirm()
                self.storage.write(name, data)

    def inventory(self, manifest: Manifest | None = None) -> Inventory:
        return self._filled(Inventory(manifest or self.manifest()))

    def _filled(self, found: Inventory) -> Inventory:
        keys = {cell.key for cell in found.cells}
        self._add_shards(found, keys)
        self._add_failures(found, keys)
        self._add_repeats(found, keys)
        return found

    def _add_shards(self, found: Inventory, keys: set[str]) -> None:
        names = [name for name in self.storage.names(TRIALS) if not name.startswith((".", "_"))]
        found.surplus = [name for name in names if key_of(name) not in keys]
        own = [name for name in names if key_of(name) in keys and _may_have_runs(name, found.share)]
        for name, table in zip(own, self._read_each(own, ["run", "ending"])):
            if table is None:
                found.damaged.append(name)
                continue
            runs = set(table["run"].to_pylist())
            if max(runs) >= found.manifest.runs or runs & found.done[key_of(name)]:
                found.surplus.append(name)
            else:
                found.add(key_of(name), name, *runs_and_endings(table))

    def _add_failures(self, found: Inventory, keys: set[str]) -> None:
        cells = {cell.key: cell for cell in found.cells}
        for _, key, failures in self.failure_files(keys):
            for failure in failures:
                if failure.run in found.runs_of(cells[key]) and failure.run not in found.done[key]:
                    found.failed[key][failure.run] = failure

    def _add_repeats(self, found: Inventory, keys: set[str]) -> None:
        for name in self.storage.names(REPEATS):
            key = name.removesuffix(".json")
            if key in keys:
                with suppress(ValueError, TypeError):
                    found.repeats[key] = Repeat(**json.loads(self.storage.read(f"{REPEATS}/{name}") or b""))

    def read_shard(self, folder: str, name: str, columns: list[str] | None = None) -> pa.Table | None:
        """Reads a shard's trials, or gives None if the file is gone or is not what was written."""
        data = self.storage.read(f"{folder}/{name}")
        if data is None or not name.endswith(f"-{checksum_of(data)}.parquet"):
            return None
        return decoded(data, columns)

    def tables(self, names: list[str], columns: list[str] | None = None) -> Iterator[pa.Table]:
        for name, table in zip(names, self._read_each(names, columns)):
            if table is None:
                raise SweepError(f"{self}: {TRIALS}/{name} changed while it was being read. Try again.")
            yield table

    def _read_each(self, names: list[str], columns: list[str] | None) -> Iterator[pa.Table | None]:
        return self.storage.each(lambda name: self.read_shard(TRIALS, name, columns), names)

    def set_aside(self, name: str, new_name: str = "") -> None:
        self.lock.confirm()
        self.storage.move(f"{TRIALS}/{name}", f"{SET_ASIDE}/{new_name or name}")

    def withdraw_if_repeated(self, name: str) -> None:
        """Sets a shard aside if another has any of its trials. This alone needs no lock."""
        others = [other for other in self.storage.names(TRIALS) if key_of(other) == key_of(name) and other != name]
        tables = self._read_each([name, *others], ["run"])
        own, *rest = (set(table["run"].to_pylist()) if table else set() for table in tables)
        if any(own & runs for runs in rest):
            self.storage.move(f"{TRIALS}/{name}", f"{SET_ASIDE}/{name}")

    def add_shard(self, key: str, table: pa.Table, folder: str = TRIALS) -> str:
        return self.add_file(key, encoded(table), folder)

    def add_file(self, key: str, file: ShardFile, folder: str = TRIALS) -> str:
        name = file.name(key)
        self.lock.confirm()
        self.storage.write(f"{folder}/{name}", file.data)
        return name

    def add_failures(self, key: str, failures: Collection[Failure]) -> None:
        records = json.dumps([failure._asdict() for failure in failures], indent=1)
        self.lock.confirm()
        self.storage.write(f"{FAILURES}/{key}-{time.time_ns()}.json", records.encode())

    def add_repeat(self, key: str, repeat: Repeat) -> None:
        self.lock.confirm()
        self.storage.write(f"{REPEATS}/{key}.json", json.dumps(repeat._asdict(), indent=1).encode())

    def failure_files(self, keys: Collection[str] | None = None) -> Iterator[tuple[str, str, list[Failure]]]:
        """Yields each file of failures, oldest first: its name, its cell's key and its records.

        With `keys`, it reads only those of these cells.
        """
        for name in self.storage.names(FAILURES):
            if re.fullmatch(r"[0-9a-f]{16}-\d+\.json", name) and (keys is None or name[:16] in keys):
                try:
                    records = [Failure(**r) for r in json.loads(self.storage.read(f"{FAILURES}/{name}") or b"")]
                except (ValueError, TypeError):
                    records = []  # its trials count as missing, and so are run again
                yield name, name[:16], records


def _may_have_runs(name: str, share: Share | None) -> bool:
    """Whether a shard may have trials of a share, by its name. So a part need not read what the others wrote."""
    match = _SHARD.fullmatch(name)
    if share is None or not match:
        return True
    key, first, last = match.groups()
    return int(first) < share[key].stop and (last is None or int(last) >= share[key].start)


def _says_the_same(stored: bytes, manifest: Manifest) -> bool:
    try:
        return Manifest.from_bytes(stored).equals(manifest)
    except InputError:
        return False


def key_of(name: str) -> str:
    match = _SHARD.fullmatch(name)
    return match[1] if match else ""
