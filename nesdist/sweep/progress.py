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
def progress_of(inventory: Inventory) -> Iterator[Callable[[Harvest], None]]:
    """Shows a progress bar, and gives the function to call with each harvest once the inventory has it."""
    progress = _Progress(inventory)
    with progress.bar:
        _log.addFilter(progress.make_room)
        try:
            yield progress.advance
        finally:
            _log.removeFilter(progress.make_room)


class _Progress:
    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._done = inventory.status.done
        self._failed = 0
        self._warned_of: set[str] = set()  # the labels of solvers

        self._total = inventory.size
        # The bar counts evaluations, which predict the time left better than trials do.
        evaluations = sum(cell.budget * len(inventory.undone(cell)) for cell in inventory.cells)
        is_terminal = sys.stderr.isatty()
        line = "{desc} |{bar}| {remaining} remaining"
        self.bar = tqdm(
            total=evaluations,
            desc=self._counts(),
            bar_format=line if is_terminal else line + "\n",
            mininterval=0.2 if is_terminal else 10,
            smoothing=0.02,
        )

    def advance(self, harvest: Harvest) -> None:
        cell = harvest.cell
        if not self.bar.n:
            self.bar.unpause()  # starting and compiling say nothing about the time that remains
        self._warn_if_stopped(cell)
        self._done += harvest.finished
        self._failed += len(harvest.failures)
        self.bar.set_description_str(self._counts(), refresh=False)
        self.bar.update(cell.budget * (harvest.finished + len(harvest.failures)))

    def make_room(self, _: logging.LogRecord) -> bool:
        """A filter for the log, which clears the bar from the line that a message is about to take."""
        if sys.stderr.isatty():
            self.bar.clear()
        return True

    def _counts(self) -> str:
        text = f"{self._done:,}/{self._total:,} trials"
        if self._failed:
            text += f", {self._failed:,} failed"
        return text

    def _warn_if_stopped(self, cell: Cell) -> None:
        """Warns at once of a solver that is stopped with no answer, so that it does not waste a night."""
        if self._inventory.endings[cell.key]["stopped"] and cell.algorithm not in self._warned_of:
            self._warned_of.add(cell.algorithm)
            _log.warning(
                f'"{cell.algorithm}" went on past its budget on {cell.problem}, and was stopped with no answer.'
            )
