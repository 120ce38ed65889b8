"""Brings a folder into line with a job, destroying no trial."""

import logging

import pyarrow as pa
import pyarrow.compute as pc

from nesdist.results.folder import (
    FAILURES,
    PAPER_FILES,
    REPEATS,
    REPORT,
    SET_ASIDE,
    TRIALS,
    Inventory,
    ResultFolder,
    key_of,
)
from nesdist.results.manifest import Manifest
from nesdist.results.records import PARTS
from nesdist.results.shards import runs_and_endings
from nesdist.results.storage import PARTIAL
from nesdist.support.digest import digest

_log = logging.getLogger("nesdist")


def adopt(folder: ResultFolder, manifest: Manifest, previous: Manifest | None) -> Inventory:
    """Leaves in `trials/` only rows of this job, each once, and sets the rest aside. The caller holds the lock.

    Rows leave before the manifest changes and return after it has, so a crash never leaves two jobs mixed.
    """
    inventory = folder.inventory(manifest)
    if folder.storage.is_local:
        _delete_partial_files(folder)
    if previous and (not manifest.equals(previous) or inventory.surplus or inventory.status.done < manifest.size):
        _retire_report(folder)
    _set_aside_damaged(folder, inventory)
    _set_aside_surplus(folder, inventory, previous)
    folder.store_manifest(manifest)
    _bring_back(folder, inventory)
    return inventory


def adopt_share(folder: ResultFolder, manifest: Manifest) -> Inventory:
    """Readies a folder for one part of the job that it has. It touches no file that another part may be writing."""
    inventory = folder.inventory(manifest)
    if inventory.status.done < inventory.size:
        _retire_report(folder)
    _set_aside_damaged(folder, inventory)
    return inventory


def _delete_partial_files(folder: ResultFolder) -> None:
    for subfolder in ("", TRIALS, FAILURES, REPEATS, PARTS):
        for name in folder.storage.names(subfolder):
            if name.startswith(PARTIAL):
                folder.storage.delete(f"{subfolder}/{name}")


def _retire_report(folder: ResultFolder) -> None:
    """Sets the report aside before the trials change, since it would pass for a current one."""
    storage = folder.storage
    present = storage.names(REPORT)
    with_numbers = ["index.html", "summary.csv", "scores.csv", *(name for name in PAPER_FILES if name.endswith(".tex"))]
    names = [name for name in with_numbers if name in present]
    for subfolder in ("tables", "figures"):
        if subfolder in present:
            names += [f"{subfolder}/{name}" for name in storage.names(f"{REPORT}/{subfolder}")]
    storage.for_each(lambda name: storage.move(f"{REPORT}/{name}", f"{SET_ASIDE}/{REPORT}/{name}"), names)
    if names:
        _log.info(f"The report is out of date, and has moved to {folder}/{SET_ASIDE}/{REPORT}.")


def _set_aside_damaged(folder: ResultFolder, inventory: Inventory) -> None:
    for name in inventory.damaged:
        _log.warning(f"{TRIALS}/{name} is damaged; its trials will be run again.")
        folder.set_aside(name, f"{name}.damaged")
    inventory.damaged = []


def _set_aside_surplus(folder: ResultFolder, inventory: Inventory, previous: Manifest | None) -> None:
    """Sets aside the trials that this job does not want, together with the job that they belonged to."""
    if not inventory.surplus:
        return
    _log.warning(
        f"Moving {len(inventory.surplus)} file(s) of trials that this job no longer has, or defines differently, "
        f"to {folder}/{SET_ASIDE}. They come back if the job asks for them again."
    )
    if previous:
        name = f"job-{digest([cell.key for cell in previous.cells])}.json"
        folder.storage.write(f"{SET_ASIDE}/{name}", previous.to_bytes())
    folder.storage.for_each(folder.set_aside, inventory.surplus)
    inventory.surplus = []


def _bring_back(folder: ResultFolder, inventory: Inventory) -> None:
    cells = {cell.key: cell for cell in inventory.manifest.cells}
    for name in folder.storage.names(SET_ASIDE):
        key = key_of(name)
        wanted = inventory.undone(cells[key]) if key in cells else []
        table = folder.read_shard(SET_ASIDE, name) if wanted else None
        if table is None:
            continue
        rows = table.filter(pc.is_in(table["run"], pa.array(wanted)))
        if len(rows):
            inventory.add(key, folder.add_shard(key, rows), *runs_and_endings(rows))
        if len(rows) == len(table):
            folder.storage.delete(f"{SET_ASIDE}/{name}")


def tidy(folder: ResultFolder, inventory: Inventory) -> None:
    """Ends a sweep: forgets repaired failures, and sets aside what a driver that lost its lock wrote late."""
    for name, key, failures in list(folder.failure_files()):
        if not any(inventory.failed[key].get(failure.run) == failure for failure in failures):
            folder.storage.delete(f"{FAILURES}/{name}")
    answers = {failure.answer for failure in inventory.failures}
    for name in filter(key_of, set(folder.storage.names(FAILURES)) - answers):
        folder.storage.delete(f"{FAILURES}/{name}")
    own = {name for names in inventory.files.values() for name in names}
    folder.storage.for_each(folder.set_aside, filter(key_of, set(folder.storage.names(TRIALS)) - own))
