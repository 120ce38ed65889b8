"""PSO-NM: restarts of a particle swarm, whose best point is refined by Nelder-Mead."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats
from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, uniform
from nesdist.algorithms.operators.newton_like import difference_step
from nesdist.algorithms.operators.ordering import argmax, argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.jit import inline, kernel, routine
from nesdist.harness.system import CountedSystem, clip, copy, evaluate, remaining_until, restart_end


class Settings(NamedTuple):
    population: Members = 25
    restarts: Count = 30
    acceleration: Positive = 2.5
    first_inertia: Probability = 0.9
    last_inertia: Probability = 0.4
    global_share: Probability = 0.5


@kernel
def _search(system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    size, n = settings.population, len(system.lower)
    bests, squares, motion = np.empty((size, n)), np.empty(size), np.empty((2, size, n))
    simplex, heights = np.empty((n + 4, n)), np.empty(n + 1)
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        scatter(system, bests, squares, rng)
        generations = int(settings.global_share * remaining_until(system, end)) // size
        leader = _fly(system, settings, bests, squares, motion, generations, rng)
        best = _nelder_mead(system, bests[leader], squares[leader], simplex, heights, end)
        offer(system, archive, simplex[best], heights[best], False)


@routine
def _fly(
    system: CountedSystem,
    settings: Settings,
    bests: Floats,
    squares: Floats,
    motion: Floats,
    generations: int,
    rng: Stream,
) -> int:
    positions, velocities, leader = motion[0], motion[1], argmin(squares)
    for i in range(len(bests)):
        for j in range(bests.shape[1]):
            positions[i, j], velocities[i, j] = bests[i, j], 0.0
    for generation in range(generations):
        inertia = settings.first_inertia + (settings.last_inertia - settings.first_inertia) * generation / generations
        for i in range(len(bests)):
            x = positions[i]
            for j in range(len(x)):
                pull = uniform(rng) * (bests[i, j] - x[j]) + uniform(rng) * (bests[leader, j] - x[j])
                limit = 0.2 * (system.upper[j] - system.lower[j])
                velocities[i, j] = clip(inertia * velocities[i, j] + settings.acceleration * pull, -limit, limit)
                x[j] = clip(x[j] + velocities[i, j], system.lower[j], system.upper[j])
            value = evaluate(system, x)
            if value < squares[i]:
                copy(x, bests[i])
                squares[i] = value
                leader = i if value < squares[leader] else leader
    return leader


@routine
def _nelder_mead(
    system: CountedSystem, start: Floats, squares: float, simplex: Floats, heights: Floats, end: int
) -> int:
    """Returns the best vertex. The three rows after the vertices hold the centroid and two trials."""
    n = len(start)
    centroid, reflected, other = simplex[n + 1], simplex[n + 2], simplex[n + 3]
    for k in range(n + 1):
        copy(start, simplex[k])
        heights[k] = squares
        if k < n and remaining_until(system, end) > 0:
            simplex[k, k] += difference_step(system, start, k, 0.02)
            heights[k] = evaluate(system, simplex[k])
    while remaining_until(system, end) >= n + 2:
        best, worst = argmin(heights), argmax(heights)
        if not heights[best] < heights[worst]:
            break
        second_worst = _centroid(simplex, heights, worst, centroid)
        value = _probe(system, centroid, simplex[worst], -1.0, reflected)
        if value < heights[best]:
            expanded = _probe(system, centroid, simplex[worst], -2.0, other)
            copy(other if expanded < value else reflected, simplex[worst])
            heights[worst] = min(expanded, value)
        elif value < second_worst:
            copy(reflected, simplex[worst])
            heights[worst] = value
        else:
            contracted = _probe(system, centroid, simplex[worst], -0.5 if value < heights[worst] else 0.5, other)
            if contracted < value and contracted < heights[worst]:
                copy(other, simplex[worst])
                heights[worst] = contracted
            else:
                for k in range(n + 1):
                    if k != best:
                        heights[k] = _probe(system, simplex[best], simplex[k], 0.5, simplex[k])
    return argmin(heights)


@inline
def _centroid(simplex: Floats, heights: Floats, worst: int, centroid: Floats) -> float:
    """Of all vertices but the worst. Returns the greatest height among them."""
    highest = 0.0
    for j in range(len(centroid)):
        centroid[j] = 0.0
    for k in range(len(heights)):
        if k != worst:
            highest = max(highest, heights[k])
            for j in range(len(centroid)):
                centroid[j] += simplex[k, j] / len(centroid)
    return highest


@routine
def _probe(system: CountedSystem, origin: Floats, towards: Floats, share: float, out: Floats) -> float:
    for j in range(len(out)):
        out[j] = clip(origin[j] + share * (towards[j] - origin[j]), system.lower[j], system.upper[j])
    return evaluate(system, out)


ALGORITHM = Algorithm(
    summary="Restarts of a particle swarm, then Nelder-Mead",
    source="Raja et al. 2018",
    fidelity="approximate",
    settings=Settings,
    search=archiving(_search, lambda settings: settings.restarts),
    least_budget=lambda settings, n: 2 * (settings.population + n + 2) * settings.restarts,
)
