"""The record of a failed trial, and whose fault it was."""

import re
from typing import NamedTuple

TIMEOUT = "timeout"  # with which the cause of such a failure begins
CRASH = "crash"  # likewise, where a plug-in ended its process
_PLUGIN_FRAME = re.compile(r'nesdist[/\\]\w+[/\\](plugin|search)\.py", line \d+, in search')


class Failure(NamedTuple):
    problem: str
    algorithm: str
    run: int
    cause: str
    traceback: str = ""
    answer: str = ""  # the file in failures/ that has what a plug-in had answered when it raised

    @property
    def is_solvers_error(self) -> bool:
        """Whether the solver raised the error. Earlier releases kept no answer, so there the traceback must tell."""
        return bool(self.answer or self.telling_frame)

    @property
    def telling_frame(self) -> str:
        """The part of the traceback that shows that a plug-in was running, or an empty string."""
        match = _PLUGIN_FRAME.search(self.traceback)
        return match[0] if match else ""

    @property
    def is_scored(self) -> bool:
        """Whether the trial counts in the scores. To leave out a solver's own failures would flatter it."""
        return self.is_solvers_error or self.cause.startswith((f"{TIMEOUT}:", f"{CRASH}:"))
