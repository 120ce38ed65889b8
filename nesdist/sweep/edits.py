"""Decides what an edit to the user's code means for stored trials, and says what nesdist cannot be sure of."""

import dataclasses
import logging
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import psutil

from nesdist.problems.functions import stored_function, with_function
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.manifest import Cell, Manifest
from nesdist.support.errors import unknown
from nesdist.support.platforms import quoted
from nesdist.support.words import listing, split_names
from nesdist.sweep.cells import rekeyed
from nesdist.sweep.plugins import with_code
from nesdist.usercode.pythons import THIS_PYTHON, check_python
from nesdist.usercode.record import UserCode

_log = logging.getLogger("nesdist")


class _Use(NamedTuple):
    """A place where a job has code of the user's."""

    is_problem: bool
    name: str  # of the problem, or the solver's label
    title: str  # what the user calls it

    def covers(self, cell: Cell) -> bool:
        return self.name == (cell.problem if self.is_problem else cell.algorithm)


def _uses(job: Manifest | None) -> dict[_Use, UserCode]:
    uses: dict[_Use, UserCode] = {}
    if job is None:
        return uses
    for label, solver in job.solvers.items():
        if code := solver.code:
            uses[_Use(is_problem=False, name=label, title=solver.title)] = code
    for name, table in job.problems.items():
        if code := stored_function(table):
            uses[_Use(is_problem=True, name=name, title=name)] = code
    return uses


def carry_over(
    job: Manifest, previous: Manifest | None, keep: Sequence[str], folder: ResultFolder
) -> tuple[Manifest, list[str]]:
    """The job, with its code under the versions that the folder's trials have, wherever those still hold.

    `keep` names the plug-ins and problems whose last edit is harmless. Notices of the edits are returned too.
    """
    uses = _uses(job)
    before = _uses(previous)
    kept = _named_uses(keep, uses)
    stored = folder.inventory(previous) if kept and previous else None

    carried = {}
    notices = {}
    for use in uses.keys() & before.keys():
        new = uses[use]
        old = before[use]
        if use in kept:
            carried[use] = _after_harmless_edit(new, old, is_unfinished=_is_unfinished(use, stored))
            if carried[use].version != new.content:
                notices[use.title] = f'Keeping the trials of "{use.title}" from before its last edit.'
        else:
            carried[use] = _after_any_edit(new, old)
            if carried[use].version != old.version:
                notices[use.title] = _notice_of_change(use, new, _with_its_python(old, previous))
    return _with_versions(job, carried) if carried else job, [notices[title] for title in sorted(notices)]


def _notice_of_change(use: _Use, new: UserCode, old: UserCode) -> str:
    cure = f"stop this and add --keep {quoted(use.title)}."
    if new.pickle and old.pickle and new.python != old.python and not (new.by_source and old.by_source):
        return (
            f'"{use.title}" was stored under Python {old.python} without its source, so nesdist cannot tell whether it '
            f"has changed, and runs its trials again. If it has not, {cure}"
        )
    return (
        f'The code of "{use.title}" has changed, so its trials are run again. If the edit cannot change its results, '
        + cure
    )


def check_pythons(job: Manifest, cells: Collection[Cell]) -> None:
    """Refuses to go on if one of these cells has code that only another Python can run."""
    for use, code in _uses(job).items():
        if any(map(use.covers, cells)):
            check_python(_with_its_python(code, job))


def _with_its_python(code: UserCode, job: Manifest | None) -> UserCode:
    """The code with the Python that pickled it. Older folders record only the Pythons that have worked on them."""
    if code.python or not code.pickle or job is None:
        return code
    used = {".".join(environment.get("python", "").split(".")[:2]) for environment in job.environments}
    return dataclasses.replace(code, python=" or ".join(sorted(used - {""})) or THIS_PYTHON)


def _named_uses(names: Sequence[str], uses: Collection[_Use]) -> set[_Use]:
    known = {name for use in uses for name in (use.name, use.title)}
    names = split_names(names, known)
    for name in names:
        if name not in known:
            raise unknown("plug-in or function to keep", name, dict.fromkeys(use.title for use in uses))
    return {use for use in uses if use.name in names or use.title in names}


def _is_unfinished(use: _Use, stored: Inventory | None) -> bool:
    if not stored:
        return False
    return any(stored.undone(cell) for cell in stored.manifest.cells if use.covers(cell))


def _after_any_edit(new: UserCode, old: UserCode) -> UserCode:
    if new.is_same_as(old):  # there was none
        return dataclasses.replace(new, version=old.version, earlier=old.earlier)
    if new.content == old.version:  # it undid one that was declared harmless
        return dataclasses.replace(new, version=old.version, earlier="")
    return dataclasses.replace(new, version=new.content, earlier=old.version)


def _after_harmless_edit(new: UserCode, old: UserCode, is_unfinished: bool) -> UserCode:
    if not new.is_same_as(old):
        return dataclasses.replace(new, version=old.version, earlier="")
    if old.earlier and is_unfinished:  # declared harmless only after a sweep had begun to run everything again
        return dataclasses.replace(new, version=old.earlier, earlier="")
    return dataclasses.replace(new, version=old.version, earlier=old.earlier)


def _with_versions(job: Manifest, codes: dict[_Use, UserCode]) -> Manifest:
    problems = {}
    solvers = {}
    for use, code in codes.items():
        if use.is_problem:
            problems[use.name] = with_function(job.problems[use.name], code)
        else:
            solvers[use.name] = with_code(job.solvers[use.name], code)
    return rekeyed(job, problems, solvers)


def with_doubts(inventory: Inventory, previous: Manifest | None) -> Manifest:
    """Warns where stored trials are reused though their code may have changed, and notes that in the job for reports.

    Call it before any trial has run. An earlier doubt stays for as long as the job has the trials that it is about.
    """
    job = inventory.manifest
    before = _uses(previous)
    reused = [cell for cell in job.cells if inventory.done[cell.key]]
    doubted = defaultdict(set)
    for use, code in _uses(job).items():
        for doubt in _doubts(code, before.get(use, code)):
            for cell in filter(use.covers, reused):
                doubted[f'stored trials of "{use.title}" are reused, but {doubt}'].add(cell.key)
    for doubt in doubted:
        _log.warning(f"Warning: {doubt}")

    for doubt, keys in job.doubts.items():
        doubted[doubt] |= {cell.key for cell in reused}.intersection(keys)
    return dataclasses.replace(job, doubts={doubt: sorted(keys) for doubt, keys in doubted.items() if keys})


def _doubts(code: UserCode, old: UserCode) -> Iterator[str]:
    cure = "run it under a new name or into a new folder."
    if code.unseen:
        yield f"nesdist cannot see what it gets through {listing(code.unseen, 5)}. If that has changed, {cure}"

    upgraded = _changed(old.installed, code.installed)
    if upgraded:
        yield f"they were made with another release of {listing(upgraded)}. If that matters, {cure}"

    started = psutil.Process().create_time()
    stale = [path for path in _changed(old.watched, code.watched) if os.path.getmtime(path) > started]
    if stale:
        yield f"{listing(stale, 3)} changed after Python started. If the edit should count, reload it or restart."


def _changed(old: dict[str, str], new: dict[str, str]) -> list[str]:
    return [key for key in new if key in old and old[key] != new[key]]
