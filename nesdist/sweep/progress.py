"""What a sweep says as it goes."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from nesdist.results.folder import Inventory
from nesdist.results.manifest import Cell
from nesdist.sweep.backlog import Harvest

_log = logging.getLogger("nesdist")


@contextmanager
def progress_of(inventory: Inventory) -> Iterator[Callable[[Cell, Harvest], None]]:
    """Gives the function to call with each harvest, once the inventory has it."""
    job, stopped = inventory.manifest, set[str]()
    done, failed, total = inventory.status.done, 0, job.size

    def advance(cell: Cell, harvest: Harvest) -> None:
        nonlocal done, failed
        if not bar.n:
            bar.unpause()  # starting and compiling say nothing about the time that remains
        if inventory.endings[cell.key]["stopped"] and cell.algorithm not in stopped:  # now, to spare a night
            stopped.add(cell.algorithm)
            _log.warning(
                f'"{cell.algorithm}" went on past its budget on {cell.problem}, and was stopped with no answer.'
            )
        done, failed = done + len(harvest.trials or ()), failed + len(harvest.failures)
        bar.set_description_str(f"{done:,}/{total:,} trials" + f", {failed:,} failed" * bool(failed), False)
        bar.update(cell.budget * (len(harvest.trials or ()) + len(harvest.failures)))

    def make_room(_: logging.LogRecord) -> bool:
        if sys.stderr.isatty():
            bar.clear()
        return True

    # It counts evaluations, which predict the time left better than trials do.
    with tqdm(
        total=sum(cell.budget * (job.runs - len(inventory.done[cell.key])) for cell in job.cells),
        desc=f"{done:,}/{total:,} trials",
        bar_format="{desc} |{bar}| {remaining} remaining" + "\n" * (not sys.stderr.isatty()),
        mininterval=0.2 if sys.stderr.isatty() else 10,
        smoothing=0.02,
    ) as bar:
        _log.addFilter(make_room)
        try:
            yield advance
        finally:
            _log.removeFilter(make_room)
