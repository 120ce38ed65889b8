"""I-HS: restarts of improved harmony search, repelled from known roots."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.archive import Archive, offer, repelled
from nesdist.algorithms.operators.draws import Stream, below, random_coordinate, uniform
from nesdist.algorithms.operators.ordering import argmax, argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving
from nesdist.harness.contract import Algorithm, Count, Positive, Probability
from nesdist.harness.jit import inline, kernel, routine
from nesdist.harness.system import (
    CountedSystem,
    clip,
    copy,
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


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size = settings.memory
    points, squares, fitness = np.empty((size + 1, len(system.lower))), np.empty(size), np.empty(size)
    for restart in range(1, settings.restarts + 1):
        scatter(system, points, squares, rng)
        steps = remaining_until(system, restart_end(system, restart, settings.restarts))
        _harmonise(system, settings, archive, points, squares, fitness, steps, rng)
        best = argmin(fitness)
        offer(system, archive, points[best], squares[best], False)


@routine
def _harmonise(
    system: CountedSystem,
    settings: Settings,
    archive: Archive,
    points: Floats,
    squares: Floats,
    fitness: Floats,
    steps: int,
    rng: Stream,
) -> None:
    radius, trial = 0.1 * shortest_side(system), points[settings.memory]
    for i in range(settings.memory):
        fitness[i] = repelled(archive, points[i], squares[i], radius, settings.repulsion)
    worst, bandwidth = argmax(fitness), settings.first_bandwidth
    narrowing = (settings.last_bandwidth / settings.first_bandwidth) ** (1 / max(steps, 1))
    for step in range(steps):
        bandwidth *= narrowing
        pitch_rate = settings.first_pitch_rate + (settings.last_pitch_rate - settings.first_pitch_rate) * step / steps
        _improvise(system, settings, points, pitch_rate, bandwidth, rng)
        value = evaluate(system, trial)
        if value < fitness[worst]:
            penalised = repelled(archive, trial, value, radius, settings.repulsion)
            if penalised < fitness[worst]:
                copy(trial, points[worst])
                squares[worst], fitness[worst] = value, penalised
                worst = argmax(fitness)


@inline
def _improvise(
    system: CountedSystem, settings: Settings, points: Floats, pitch_rate: float, bandwidth: float, rng: Stream
) -> None:
    for j in range(points.shape[1]):
        if uniform(rng) < settings.memory_rate:
            shift = (uniform(rng) < pitch_rate) * bandwidth * (2 * uniform(rng) - 1)
            value = clip(points[below(rng, settings.memory), j] + shift, system.lower[j], system.upper[j])
        else:
            value = random_coordinate(system, j, rng)
        points[settings.memory, j] = value


ALGORITHM = Algorithm(
    summary="Restarts of harmony search with erf repulsion",
    source="Ramadas et al. 2014",
    fidelity="approximate",
    settings=Settings,
    search=archiving(_search, lambda settings: settings.restarts),
    least_budget=lambda settings, n: 2 * settings.memory * settings.restarts,
)
