"""A result folder as one part of a job sees it.

Parts share no file that changes. Each has a lock and a record of its own in `parts/`, and writes only shards of its
own share. So a part costs the same however many others there are.
"""

import os
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.lock import Busy, Claim
from nesdist.results.manifest import Manifest
from nesdist.results.records import PARTS, PartRecord
from nesdist.results.shares import Part, dealt, read_part, share_of
from nesdist.support.digest import digest
from nesdist.support.errors import InputError
from nesdist.support.words import listing

_CELLS = "code, settings or budgets"  # what else may make the keys of two jobs' cells differ
_ATTEMPTS = 4  # at an empty folder that another job claims at the same moment
_LONGEST_PAUSE = 4.0  # seconds between two of them


class PartFolder(ResultFolder):
    def __init__(self, location: str | os.PathLike[str], part: Part) -> None:
        super().__init__(location)
        self.part = part

    @contextmanager
    def locked_for(self, job: Manifest) -> Iterator[None]:
        """Holds the part's lock, and gives an empty folder the job. A folder that has another job is refused."""
        team = f"{PARTS}/.{digest(_facts(job))}-{self.part.of}-"
        with ExitStack() as stack:
            for attempts_left in reversed(range(_ATTEMPTS)):
                has_job = self._check_job(job)
                try:
                    stack.enter_context(self.locked(Claim(f"{team}{self.part.number}", team)))
                    break
                except Busy:
                    if has_job or not attempts_left:
                        raise
                    time.sleep(random.uniform(0, _LONGEST_PAUSE))
            if not self._check_job(job):
                super().store_manifest(job)
            yield

    def _check_job(self, job: Manifest) -> bool:
        """Refuses a job that is not the folder's, and returns whether the folder has one."""
        stored = self.previous_manifest()
        if not stored:
            return False
        own, other = _facts(job), _facts(stored)
        if own == other:
            return True
        differing = [name for name in own if own[name] != other[name] and name != _CELLS] or [_CELLS]
        raise InputError(
            f"{self}: this folder holds another job, which differs in its {listing(differing)}. "
            "Give all parts the same job, or choose a new folder. Only a run without --part changes a folder's job."
        )

    def store_manifest(self, manifest: Manifest) -> None:
        """Stores what this part adds to the manifest, in its own record."""
        record = PartRecord(*self.part, time.time(), manifest.environments, manifest.nodes, manifest.doubts)
        self.lock.confirm()
        self.storage.write(record.name, record.to_bytes())

    def inventory(self, manifest: Manifest | None = None) -> Inventory:
        job = manifest or self.manifest()
        return self._filled(Inventory(job, share=share_of(job, self.part)))

    def _record_names(self) -> list[str]:
        return [PartRecord.name_for(self.part)]


def open_folder(location: str | os.PathLike[str], part: object = None) -> ResultFolder:
    """A folder for a whole job, or for the part of it that the user has named."""
    return ResultFolder(location) if part is None else PartFolder(location, read_part(part))


def unfinished_parts(folder: ResultFolder, inventory: Inventory) -> list[Part]:
    """The parts that have trials undone, by the division that was used last. There are none if no part has run."""
    records = folder.part_records()
    if not records:
        return []
    count = max(records, key=lambda record: record.written).of
    blocks = dealt(inventory.manifest, count)
    numbers = {number for number, cell, runs in blocks if not inventory.done[cell.key].issuperset(runs)}
    return [Part(number, count) for number in sorted(numbers)]


def _facts(job: Manifest) -> dict[str, str]:
    """A hash of each thing in which the parts of a job must agree."""
    tables = {name: {**table, "function": None} for name, table in job.problems.items()}  # which has local paths
    facts = {
        "runs": job.runs,
        "seed": job.seed,
        "timeout": job.timeout,
        "control or tuned_on": [job.control, sorted(job.tuned_on)],
        "problems": tables,
        "algorithms": sorted(job.solvers),
        _CELLS: sorted(cell.key for cell in job.cells),
    }
    return {name: digest(fact) for name, fact in facts.items()}
