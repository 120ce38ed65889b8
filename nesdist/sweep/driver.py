"""Runs what a result folder lacks of a job."""

import dataclasses
import logging
import shlex
import sys
from collections.abc import Sequence
from typing import NamedTuple

from threadpoolctl import threadpool_limits
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from nesdist._errors import InputError, SweepError, real_number, whole_number
from nesdist.results.adopt import adopt, forget_repaired_failures
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.lock import locked
from nesdist.results.manifest import Cell, Manifest
from nesdist.sweep.backlog import Backlog, Harvest
from nesdist.sweep.connection import connect
from nesdist.sweep.edits import carry_over, warn_of_reuse
from nesdist.sweep.environment import environment
from nesdist.sweep.job import refresh
from nesdist.sweep.worker import Worker

_log = logging.getLogger("nesdist")


class Placement(NamedTuple):
    workers: int | None = None  # None: one for each CPU; 0: in this process
    address: str | None = None
    wait: float = 60.0  # seconds, for the first worker


def sweep(folder: ResultFolder, job: Manifest | None, placement: Placement, keep: Sequence[str] = ()) -> Inventory:
    """With no job, continues the one stored in the folder. `keep` is as in `edits.carry_over`."""
    if placement.workers is not None:
        whole_number("workers", placement.workers, 0, 100_000 if placement.address else 1024)
    real_number("wait", placement.wait, 1, 10**6)
    stored = (folder.previous_manifest if job else folder.manifest)()  # refuses a wrong folder before it is locked
    if stored and stored.is_imported:
        raise InputError(
            f"{folder}: this folder holds imported points, which nesdist cannot compute. Run a job into another "
            "folder, and give both to `nesdist report`."
        )
    with locked(folder.storage):
        previous = folder.previous_manifest()
        job = carry_over(job or refresh(folder.manifest()), previous, keep, folder)
        environments = previous.environments if previous else []
        if (here := environment()) not in environments:
            environments = [*environments, here]
        inventory = adopt(folder, dataclasses.replace(job, environments=environments), previous)
        warn_of_reuse(inventory, previous)
        try:
            _complete(folder, inventory, placement)
        except SweepError as error:
            raise SweepError(f"{error}\n{how_to_continue(folder, placement)}") from None
        forget_repaired_failures(folder, inventory)
        return inventory


def how_to_continue(folder: ResultFolder, placement: Placement) -> str:
    address = f" --address {placement.address}" if placement.address else ""
    return f"Finished trials are saved. Continue with: nesdist rerun {shlex.quote(str(folder))}{address}"


def _complete(folder: ResultFolder, inventory: Inventory, placement: Placement) -> None:
    job = inventory.manifest
    total, done, failed = job.size, inventory.status.done, 0
    if done == total:
        _log.info(f"All {total:,} trials are done already.")
        return

    stopped: set[str] = set()

    def save(cell: Cell, harvest: Harvest) -> None:
        nonlocal done, failed
        if not progress.n:
            progress.unpause()  # starting and compiling say nothing about the time that remains
        if harvest.trials:
            inventory.add(cell.key, folder.add_shard(cell.key, harvest.trials), harvest.trials)
            if inventory.endings[cell.key]["stopped"] and cell.algorithm not in stopped:  # now, to spare a night
                stopped.add(cell.algorithm)
                _log.warning(
                    f'"{cell.algorithm}" went on past its budget on {cell.problem}, and was stopped with no answer.'
                )
        if harvest.failures:
            folder.add_failures(cell.key, harvest.failures)
            inventory.failed[cell.key].update({failure.run: failure for failure in harvest.failures})
        done, failed = done + len(harvest.trials or ()), failed + len(harvest.failures)
        progress.set_description_str(f"{done:,}/{total:,} trials" + f", {failed:,} failed" * bool(failed), False)
        progress.update(cell.budget * (len(harvest.trials or ()) + len(harvest.failures)))

    backlog = Backlog(inventory, save)
    _log.info(f"Running {backlog.waiting:,} of {total:,} trials. An algorithm's first use compiles it.")
    # Progress is in evaluations, which predict the time left better than trials do.
    progress = tqdm(
        total=sum(cell.budget * (job.runs - len(inventory.done[cell.key])) for cell in job.cells),
        desc=f"{done:,}/{total:,} trials",
        bar_format="{desc} |{bar}| {remaining} remaining" + "\n" * (not sys.stderr.isatty()),
        mininterval=0.2 if sys.stderr.isatty() else 10,
        smoothing=0.02,
    )
    with progress, logging_redirect_tqdm([_log] if _log.handlers else []):
        if placement.workers == 0:
            _drain_here(backlog, job)
        else:
            with connect(placement.address, placement.workers) as cluster:
                from nesdist.sweep.pool import Pool

                Pool(backlog, cluster, placement.workers, placement.wait).drain()


def _drain_here(backlog: Backlog, job: Manifest) -> None:
    if job.timeout:
        _log.warning("With --workers 0 a trial past its timeout is marked as failed when it ends, but not killed.")
    worker = Worker()
    with threadpool_limits(1):
        while backlog.unfinished:
            shard = backlog.take(1)
            backlog.finish(shard, worker.run(shard))
