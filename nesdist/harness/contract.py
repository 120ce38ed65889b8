"""What every algorithm provides, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_type_hints

import numpy as np

from nesdist.harness.log import LogEntry
from nesdist.harness.system import CountedSystem
from nesdist.support.errors import InputError, check_keys, real_number, shorten, whole_number
from nesdist.support.types import Floats, Ints

# A setting's annotation carries its least and greatest value.
Count = Annotated[int, 1, 1_000_000]
Members = Annotated[int, 4, 100_000]
Probability = Annotated[float, 0, 1]
Positive = Annotated[float, 1e-300, 1e6]
Switch = Annotated[bool, False, True]
# A plug-in may give no answer at all: it is "stopped" at the end of its grace, or else "silent".
# One that raises has "failed", whatever it had answered.
Ending = Literal["answered", "stopped", "silent", "failed"]


class Outcome(NamedTuple):
    points: Floats
    found_at: Ints  # evaluations spent when each point became part of the answer
    checkpoints: tuple[tuple[int, Floats], ...] = ()  # earlier answers, where points can be replaced
    ending: Ending = "answered"
    error: BaseException | None = None  # if it has failed

    has_drawn: bool = True  # whether it used the generator that it was given
    log: tuple[LogEntry, ...] = ()


Search = Callable[[CountedSystem, Any, np.random.Generator], Outcome]


def _switch(name: str, value: Any, *_: bool) -> bool:
    if value not in (False, True):
        raise InputError(f"{name} must be true or false, not {shorten(repr(value))}.")
    return bool(value)


_READERS: dict[type, Callable[..., Any]] = {int: whole_number, float: real_number, bool: _switch}


@dataclass(frozen=True)
class Algorithm:
    summary: str
    source: str
    fidelity: Literal["as published", "approximate", "original"]
    settings: Any  # a NamedTuple class, whose fields have annotated ranges and defaults
    search: Search
    least_budget: Callable[[Any, int], int]  # from the settings and the number of variables
    check: Callable[[Any], None] = lambda settings: None  # for rules that span several settings
    version: int = 1  # raise it when the same seed gives other points, so that stored trials are not mixed

    def configure(self, given: Mapping[str, Any]) -> Any:
        hints = get_type_hints(self.settings, include_extras=True)
        check_keys(given, hints, "setting")
        values = {}
        for name, value in (self.settings._field_defaults | dict(given)).items():
            kind, least, greatest = get_args(hints[name])
            values[name] = _READERS[kind](name, value, least, greatest)
        settings = self.settings(**values)
        self.check(settings)
        return settings
