"""Runs what a result folder lacks of a job."""

import dataclasses
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from nesdist.compiler.cache import say_compiling
from nesdist.plugins.programs import end_programs
from nesdist.results.adopt import adopt, adopt_share, tidy
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.manifest import Manifest
from nesdist.results.parts import PartFolder
from nesdist.support.errors import InputError, SweepError, real_number, whole_number
from nesdist.support.interrupts import uninterrupted
from nesdist.support.platforms import quoted
from nesdist.sweep.allocation import is_in_allocation
from nesdist.sweep.backlog import Backlog, Harvest, Shard, shards_of
from nesdist.sweep.connection import harvests, usable_cpus
from nesdist.sweep.edits import carry_over, check_pythons, with_doubts
from nesdist.sweep.environment import environment
from nesdist.sweep.job import refresh
from nesdist.sweep.plugins import compile_new_plugins
from nesdist.sweep.progress import progress_of
from nesdist.sweep.repeats import RepeatCheck
from nesdist.sweep.upgrades import keep_finished
from nesdist.sweep.warming import lacking, parts_of, warming_up
from nesdist.sweep.worker import Worker, grouped
from nesdist.sweep.writer import Writer

OUTAGE = 330.0  # seconds for which a sweep waits for its store
_log = logging.getLogger("nesdist")


class Placement(NamedTuple):
    workers: int | None = None  # None: one for each CPU; 0: in this process
    address: str | None = None
    wait: float | None = None  # seconds, for the first worker
    meanwhile: Callable[[], object] = tuple  # what this process does while Ray starts


def sweep(folder: ResultFolder, job: Manifest | None, placement: Placement, keep: Sequence[str] = ()) -> Inventory:
    """Runs what the folder lacks of a job, or of its stored job. `keep` names the code whose last edit is harmless."""
    if placement.workers is not None:
        whole_number("workers", placement.workers, 0, 100_000 if placement.address or is_in_allocation() else 1024)
    if placement.wait is not None:
        real_number("wait", placement.wait, 1, 10**6)
    try:
        return _sweep(folder, job, placement, keep)
    finally:
        end_programs()


def _sweep(folder: ResultFolder, job: Manifest | None, placement: Placement, keep: Sequence[str]) -> Inventory:
    stored = folder.previous_manifest() if job else folder.manifest()  # refuses a wrong folder before it is locked
    if stored and stored.is_imported:
        raise InputError(
            f"{folder}: this folder holds imported points, which nesdist cannot compute. Run a job into another "
            "folder, and give both to `nesdist report`."
        )
    if job:
        compile_new_plugins(job, stored)
    folder.storage.patience = OUTAGE
    if isinstance(folder, PartFolder):
        return _sweep_part(folder, job or _refreshed(stored), stored, placement, keep)
    with folder.locked():
        previous = folder.previous_manifest() if job else folder.manifest()
        job, notices = carry_over(job or _refreshed(previous), previous, keep, folder)
        for notice in notices:
            _log.warning(notice)
        job = keep_finished(job, previous, folder)
        inventory = adopt(folder, _with_history(job, previous), previous)
        with _continuing(folder, inventory, previous, placement):
            _complete(folder, inventory, placement)
            tidy(folder, inventory)
        return inventory


def _sweep_part(
    folder: PartFolder, job: Manifest, stored: Manifest | None, placement: Placement, keep: Sequence[str]
) -> Inventory:
    """Runs one part's share. Other parts may be at work, so the folder's job stays as it is."""
    if keep:
        raise InputError("--keep changes the folder's job, which a part may not do. Use it once without --part.")
    job, _ = carry_over(job, stored, keep, folder)
    job = _with_history(job, stored)
    with folder.locked_for(job):
        inventory = adopt_share(folder, job)
        _log.info(f"Part {folder.part} has {inventory.size:,} of the job's {job.size:,} trials.")
        with _continuing(folder, inventory, stored, placement):
            _complete(folder, inventory, placement)
        return inventory


def _refreshed(stored: Manifest | None) -> Manifest:
    assert stored  # a folder without a job has been refused
    job = refresh(stored)
    compile_new_plugins(job, stored)
    return job


@contextmanager
def _continuing(
    folder: ResultFolder, inventory: Inventory, previous: Manifest | None, placement: Placement
) -> Iterator[None]:
    """Notes any doubt about the trials that are reused, and says how to go on if the block cannot finish."""
    inventory.manifest = with_doubts(inventory, previous)
    folder.store_manifest(inventory.manifest)
    try:
        yield
    except SweepError as error:
        raise SweepError(f"{error}\n{how_to_continue(folder, placement)}") from None


def _with_history(job: Manifest, previous: Manifest | None) -> Manifest:
    if previous:
        return dataclasses.replace(
            job, environments=previous.environments, nodes=previous.nodes, doubts=previous.doubts
        )
    return dataclasses.replace(job, environments=[environment()], nodes={})


def how_to_continue(folder: ResultFolder, placement: Placement) -> str:
    address = f" --address {placement.address}" if placement.address else ""
    part = f" --part {folder.part}" if isinstance(folder, PartFolder) else ""
    return f"Finished trials are saved. Continue with: nesdist rerun {quoted(str(folder))}{part}{address}"


def _complete(folder: ResultFolder, inventory: Inventory, placement: Placement) -> None:
    job = inventory.manifest
    shards = [grouped(shard) for shard in shards_of(inventory)]
    if not shards:
        _log.info(f"All {inventory.size:,} trials are done already.")
        return
    check_pythons(job, [shard.cell for shard in shards])
    waiting = sum(len(shard.runs) for shard in shards)
    _log.info(f"Running {waiting:,} of {inventory.size:,} trials.")
    to_compile = _to_compile_here(shards, placement)
    if to_compile:
        say_compiling(to_compile)
    repeats = RepeatCheck(folder, inventory, shards)
    with progress_of(inventory) as advance:

        def on_stored(harvest: Harvest) -> None:
            advance(harvest)
            repeats.note(harvest)

        with Writer(folder, inventory, on_stored) as writer:
            if placement.workers == 0:
                _drain_here(Backlog(repeats.shards, writer.put), job)
            else:
                end_programs()  # which only checked the plug-ins
                with warming_up(to_compile, placement.workers or usable_cpus()):
                    _drain_with_ray(repeats.shards, placement, writer)


def _to_compile_here(shards: list[Shard], placement: Placement) -> list[str]:
    """The kernels that this machine should compile ahead. There are none for a cluster, whose nodes do their own."""
    if placement.address not in (None, "local"):
        return []
    return lacking(part for shard in shards for part in parts_of(shard.solver, shard.problem))


def _drain_with_ray(shards: list[Shard], placement: Placement, writer: Writer) -> None:
    with closing(harvests(shards, placement.address, placement.workers, placement.wait)) as arriving:
        for turn, harvested in enumerate(arriving):
            if harvested:
                writer.put(harvested.harvests)
            writer.collect()
            if turn == 0:
                placement.meanwhile()


def _drain_here(backlog: Backlog, job: Manifest) -> None:
    if job.timeout:
        _log.warning("With --workers 0 a trial past its timeout is marked as failed when it ends, but not killed.")
    worker = Worker()
    with threadpool_limits(1):
        while backlog.unfinished:
            batch = backlog.take(1)
            results = worker.run(batch)
            backlog.finish(batch, results)
            if results[-1].out_of_memory:
                worker = Worker()
    with uninterrupted():  # Python ignores an interrupt inside the finalisers of its machine code
        del worker
