"""I-HS: restarts of improved harmony search, repelled from known roots."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, below, uniform
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.ordering import argmax, argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.operators.repulsion import repelled
from nesdist.algorithms.searches import archiving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, put_if
from nesdist.compiler.lanes.numbers import any_of, where
from nesdist.harness.contract import Algorithm, Count, Positive, Probability
from nesdist.harness.system import (
    CountedSystem,
    clip,
    copy,
    copy_if,
    evaluate,
    remaining_until,
    restart_end,
    shortest_side,
)


class Settings(NamedTuple):
    memory: Count = 10
    restarts: Count = 30
    memory_rate: Probability = 0.95
    first_pitch_rate: Probability = 0.35
    last_pitch_rate: Probability = 0.99
    first_bandwidth: Positive = 5
    last_bandwidth: Positive = 1e-6
    repulsion: Positive = 0.1


class Harmonies(NamedTuple):
    points: Reals
    squares: Reals
    fitness: Reals
    trial: Reals


def _new_harmonies(settings: Settings, n: int) -> Harmonies:
    size = settings.memory
    return Harmonies(LaneArray(size, n), LaneArray(size), LaneArray(size), LaneArray(n))


@kernel
def _search(
    system: CountedSystem, settings: Settings, archive: Archive, history: History, harmonies: Harmonies, rng: Stream
) -> None:
    for restart in range(1, settings.restarts + 1):
        scatter(system, harmonies.points, harmonies.squares, rng)
        steps = remaining_until(system, restart_end(system, restart, settings.restarts))
        _harmonise(system, settings, archive, harmonies, steps, rng)
        checkpoint(system, history, harmonies.points, settings.memory)
        best = argmin(harmonies.fitness)
        copy(harmonies.points[best], harmonies.trial)
        offer(system, archive, harmonies.trial, harmonies.squares[best], False)


@routine
def _harmonise(
    system: CountedSystem, settings: Settings, archive: Archive, harmonies: Harmonies, steps: int, rng: Stream
) -> None:
    points, squares, fitness, trial = harmonies
    radius = 0.1 * shortest_side(system)
    for i in range(settings.memory):
        fitness[i] = repelled(archive, points[i], squares[i], radius, settings.repulsion, np.inf)
    worst = argmax(fitness)
    bandwidth = settings.first_bandwidth
    narrowing = (settings.last_bandwidth / settings.first_bandwidth) ** (1 / max(steps, 1))
    for step in range(steps):
        bandwidth *= narrowing
        pitch_rate = settings.first_pitch_rate + (settings.last_pitch_rate - settings.first_pitch_rate) * step / steps
        _improvise(system, settings, harmonies, pitch_rate, bandwidth, rng)
        value = evaluate(system, trial)
        rival = fitness[worst]
        penalised = repelled(archive, trial, value, radius, settings.repulsion, rival)
        is_better = penalised < rival
        if any_of(is_better):
            copy_if(is_better, trial, points[worst])
            put_if(is_better, squares, worst, value)
            put_if(is_better, fitness, worst, penalised)
            worst = argmax(fitness)


@inline
def _improvise(
    system: CountedSystem, settings: Settings, harmonies: Harmonies, pitch_rate: float, bandwidth: float, rng: Stream
) -> None:
    for j in range(len(harmonies.trial)):
        is_recalled = uniform(rng) < settings.memory_rate
        is_adjusted = uniform(rng) < pitch_rate
        u = uniform(rng)
        adjustment = where(is_adjusted, bandwidth * (2 * u - 1), 0.0)
        recalled = harmonies.points[below(rng, settings.memory), j] + adjustment
        low = system.lower[j]
        high = system.upper[j]
        harmonies.trial[j] = where(is_recalled, clip(recalled, low, high), low + u * (high - low))


ALGORITHM = Algorithm(
    summary="Restarts of harmony search with erf repulsion",
    source="Ramadas et al. 2014",
    fidelity="approximate",
    settings=Settings,
    search=archiving_in_lanes(
        _search, lambda settings: settings.restarts, _new_harmonies, lambda settings: settings.memory
    ),
    least_budget=lambda settings, n: 2 * settings.memory * settings.restarts,
    version=3,
)
