"""Decides what an edit to the user's code means for stored trials, and says what nesdist cannot be sure of."""

import dataclasses
import logging
import os
import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import psutil

from nesdist._errors import unknown
from nesdist._words import listing, split_names
from nesdist.problems.functions import stored_function, with_function
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.manifest import Cell, Manifest
from nesdist.sweep.cells import rekeyed
from nesdist.sweep.plugins import with_code
from nesdist.usercode.record import UserCode

_log = logging.getLogger("nesdist")


class _Use(NamedTuple):
    """A place where a job has code of the user's."""

    is_problem: bool
    name: str  # of the problem, or the solver's label
    title: str  # what the user calls it: all the solvers of a grid share one

    def covers(self, cell: Cell) -> bool:
        return self.name == (cell.problem if self.is_problem else cell.algorithm)


def _uses(job: Manifest | None) -> dict[_Use, UserCode]:
    if job is None:
        return {}
    solvers = {_Use(False, label, solver.family or label): solver.code for label, solver in job.solvers.items()}
    problems = {_Use(True, name, name): stored_function(table) for name, table in job.problems.items()}
    return {use: code for use, code in (solvers | problems).items() if code}


def carry_over(job: Manifest, previous: Manifest | None, keep: Sequence[str], folder: ResultFolder) -> Manifest:
    """The job, with its code under the versions that the folder's trials have, wherever those still hold.

    `keep` names the plug-ins and problems whose last edit is harmless.
    """
    uses, before = _uses(job), _uses(previous)
    known = {name for use in uses for name in (use.name, use.title)}
    keep = split_names(keep, known)
    for name in set(keep) - known:
        raise unknown("plug-in or function to keep", name, dict.fromkeys(use.title for use in uses))
    stored = folder.inventory(previous) if keep and previous else None
    carried, notices = {}, {}
    for use in uses.keys() & before.keys():
        new, old, is_kept = uses[use], before[use], use.name in keep or use.title in keep
        version, earlier = old.version, old.earlier
        if new.content == old.content:
            # The edit was declared harmless only after the sweep had begun to run everything again.
            if is_kept and earlier and stored and any(map(stored.undone, filter(use.covers, stored.manifest.cells))):
                version, earlier = earlier, ""
        elif is_kept or new.content == version:
            earlier = ""
        else:
            version, earlier = new.content, old.version
            notices[use.title] = (
                f'The code of "{use.title}" has changed, so its trials are run again. If the edit cannot change its '
                f"results, stop this and add --keep {shlex.quote(use.title)}."
            )
        if is_kept and version != new.content:
            notices[use.title] = f'Keeping the trials of "{use.title}" from before its last edit.'
        carried[use] = dataclasses.replace(new, version=version, earlier=earlier)
    for title in sorted(notices):
        _log.warning(notices[title])
    if not carried:
        return job
    problems = {u.name: with_function(job.problems[u.name], code) for u, code in carried.items() if u.is_problem}
    solvers = {u.name: with_code(job.solvers[u.name], code) for u, code in carried.items() if not u.is_problem}
    return rekeyed(job, problems, solvers)


def warn_of_reuse(inventory: Inventory, previous: Manifest | None) -> None:
    """Call before any trial has run, so that those that are done are stored ones."""
    before, doubts = _uses(previous), {}
    reused = [cell for cell in inventory.manifest.cells if inventory.done[cell.key]]
    for use, code in _uses(inventory.manifest).items():
        if use.title not in doubts and any(map(use.covers, reused)):
            doubts[use.title] = list(_doubts(code, before.get(use, code)))
    for title, doubt in ((title, doubt) for title, found in doubts.items() for doubt in found):
        _log.warning(f'Warning: stored trials of "{title}" are reused, but {doubt}')


def _doubts(code: UserCode, old: UserCode) -> Iterator[str]:
    cure = "run it under a new name or into a new folder."
    if code.unseen:
        yield f"nesdist cannot see what it gets through {listing(code.unseen, 5)}. If that has changed, {cure}"
    if changed := [name for name, release in code.installed.items() if old.installed.get(name, release) != release]:
        yield f"they were made with another release of {listing(changed)}. If that matters, {cure}"
    started = psutil.Process().create_time()
    edited = [path for path, content in code.watched.items() if old.watched.get(path, content) != content]
    if stale := [path for path in edited if os.path.getmtime(path) > started]:
        yield f"{listing(stale, 3)} changed after Python started. If the edit should count, reload it or restart."
