"""Makes a search of a kernel, for the two kinds of answer: an archive of roots, and a population."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np

from nesdist.algorithms.operators.archive import Archive, new_archive
from nesdist.algorithms.operators.draws import new_stream, new_streams
from nesdist.algorithms.operators.history import History, new_history
from nesdist.compiler.lanes.arrays import one_lane
from nesdist.harness.contract import Outcome, Search
from nesdist.harness.lanes import SearchInLanes
from nesdist.harness.log import POPULATION, LogEntry, thinned
from nesdist.harness.system import CountedSystem
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE
from nesdist.support.errors import InputError
from nesdist.support.types import Floats

BySize = Annotated[float, 0, 1e6]  # 0 leaves it to the number of variables
Size = Callable[[Any], int]  # gives a number of points, from the settings
State = Callable[[Any, int], Any]  # makes working arrays, from the settings and the number of variables


def _population(settings: Any) -> int:
    return settings.population


def archived(archive: Any, history: History | None = None) -> Outcome:
    """The outcome of a search whose answer is its archive. The checkpoints of its population are its log."""
    populations = _checkpoints(history) if history else []
    log = tuple(LogEntry(POPULATION, count, thinned(points)) for count, points in populations)
    return Outcome(archive.points[: archive.size[0]], archive.found_at[: archive.size[0]], log=log)


def archiving(kernel: Callable[..., None], capacity: Size) -> Search:
    """The search of a `kernel(system, settings, archive, rng)`, whose answer is its archive of roots."""

    def search(system: CountedSystem, settings: Any, generator: np.random.Generator) -> Outcome:
        archive = usual_archive(system, capacity(settings))
        kernel(system, settings, archive, new_stream(generator))
        return archived(archive)

    return search


def archiving_population(
    kernel: Callable[..., None], archive_for: Callable[[CountedSystem, Any], Archive], members: Size = _population
) -> Search:
    """The search of a `kernel(system, settings, archive, history, rng)`, which has a population beside its archive."""

    def search(system: CountedSystem, settings: Any, generator: np.random.Generator) -> Outcome:
        archive = archive_for(system, settings)
        history = new_history(system, members(settings))
        kernel(system, settings, archive, history, new_stream(generator))
        return archived(archive, history)

    return search


def usual_archive(system: CountedSystem, capacity: int) -> Archive:
    return new_archive(system, capacity, ROOT_TOLERANCE, ROOT_SPACING)


def archive_by_size(system: CountedSystem, settings: Any, capacity: int = 0) -> Archive:
    """An archive under the thresholds that the methods since 2019 share. Its usual capacity is a setting."""
    usual_spacing = 0.001 if _is_small(system) else 0.01
    spacing = getattr(settings, "archive_radius", 0) or usual_spacing
    return new_archive(system, capacity or settings.archive, root_threshold(system, settings), spacing)


def root_threshold(system: CountedSystem, settings: Any) -> float:
    """The sum of squares below which a point is archived. The authors' 1e-4 would accept what is no root here."""
    return settings.threshold or (1e-6 if _is_small(system) else ROOT_TOLERANCE)


def _is_small(system: CountedSystem) -> bool:
    return (len(system.original) or len(system.lower)) <= 5


def evolving(kernel: Callable[..., None], members: Size) -> Search:
    """The search of a `kernel(system, settings, history, rng)`, whose answer is its last checkpoint."""

    def search(system: CountedSystem, settings: Any, generator: np.random.Generator) -> Outcome:
        history: History = new_history(system, members(settings))
        kernel(system, settings, history, new_stream(generator))
        return _evolved(history)

    return search


def _checkpoints(history: History) -> list[tuple[int, Floats]]:
    return [(int(history.evaluations[k]), history.points[k, : history.sizes[k]]) for k in range(history.taken[0])]


def _evolved(history: History) -> Outcome:
    *checkpoints, (end, points) = _checkpoints(history)
    return Outcome(points, np.full(len(points), end), tuple(checkpoints))


def archiving_in_lanes(
    kernel: Callable[..., None], capacity: Size, state: State, members: Size = _population
) -> Search:
    """The search of a `kernel(system, settings, archive, history, state, rng)` that runs a trial in each lane."""

    def together(system: CountedSystem, settings: Any, generators: Sequence[np.random.Generator]) -> list[Outcome]:
        archive = usual_archive(system, capacity(settings))
        history = new_history(system, members(settings))
        kernel(system, settings, archive, history, state(settings, len(system.lower)), new_streams(generators))
        return [archived(one_lane(archive, lane), one_lane(history, lane)) for lane in range(len(generators))]

    return SearchInLanes(together)


def evolving_in_lanes(kernel: Callable[..., None], state: State) -> Search:
    """The search of a `kernel(system, settings, history, state, rng)` that evolves a population in each lane."""

    def together(system: CountedSystem, settings: Any, generators: Sequence[np.random.Generator]) -> list[Outcome]:
        history = new_history(system, settings.population)
        kernel(system, settings, history, state(settings, len(system.lower)), new_streams(generators))
        return [_evolved(one_lane(history, lane)) for lane in range(len(generators))]

    return SearchInLanes(together)


def check_neighbourhoods(settings: Any) -> None:
    for name in ("first_neighbourhood", "last_neighbourhood"):
        if getattr(settings, name) >= settings.population:
            raise InputError(f"{name} ({getattr(settings, name)}) must be below population ({settings.population}).")


def check_order(settings: Any, least: str, most: str) -> None:
    if getattr(settings, least) > getattr(settings, most):
        raise InputError(f"{least} ({getattr(settings, least)}) must not exceed {most} ({getattr(settings, most)}).")
