"""What the driver orders of a dispatcher, and what it hears back."""

from collections.abc import Callable
from typing import NamedTuple

from nesdist.support.errors import SweepError
from nesdist.sweep.allocation import Allocation
from nesdist.sweep.backlog import Harvest, Shard


class SlowStart(SweepError):
    """A private Ray gave up waiting for its own parts."""


class Order(NamedTuple):
    shards: list[Shard]
    address: str | None  # None for a private Ray
    workers: int | None
    patience: float  # seconds, for the first worker
    environment: dict[str, str]  # for the workers
    paths: list[str]  # from which they import
    allocation: Allocation | None = None  # of a Slurm job, all of which a private Ray then takes


class Connected(NamedTuple):
    vital: dict[str, str]  # the HOST:PORT of each part of Ray that must stay alive, by its name for the user


class Harvested(NamedTuple):
    harvests: list[Harvest]


class Notice(NamedTuple):
    text: str


class Ended(NamedTuple):
    error: Exception | None


Message = Connected | Harvested | Notice | Ended
Send = Callable[[Message], None]
