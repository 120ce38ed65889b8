"""PSO-NM: restarts of a particle swarm, whose best point is refined by Nelder-Mead."""

import math
from typing import NamedTuple

from nesdist.algorithms.operators.archive import Archive, offer
from nesdist.algorithms.operators.draws import Stream, rewind_unless, uniform
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.newton_like import difference_step
from nesdist.algorithms.operators.ordering import argmax, argmin
from nesdist.algorithms.operators.population import scatter
from nesdist.algorithms.searches import archiving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, put_if
from nesdist.compiler.lanes.numbers import Flag, Real, Whole, any_of, where
from nesdist.harness.contract import Algorithm, Count, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, clip, copy, copy_if, evaluate_if, own_remaining, restart_end


class Settings(NamedTuple):
    population: Members = 25
    restarts: Count = 30
    acceleration: Positive = 2.5
    first_inertia: Probability = 0.9
    last_inertia: Probability = 0.4
    global_share: Probability = 0.5


class Swarm(NamedTuple):
    bests: Reals
    squares: Reals
    positions: Reals
    velocities: Reals
    leader: Reals


class Polytope(NamedTuple):
    vertices: Reals
    heights: Reals
    centroid: Reals  # of all but the worst
    worst: Reals
    trial: Reals
    other: Reals


def _new_state(settings: Settings, n: int) -> tuple[Swarm, Polytope]:
    size = settings.population
    swarm = Swarm(
        bests=LaneArray(size, n),
        squares=LaneArray(size),
        positions=LaneArray(size, n),
        velocities=LaneArray(size, n),
        leader=LaneArray(n),
    )
    simplex = Polytope(
        vertices=LaneArray(n + 1, n),
        heights=LaneArray(n + 1),
        centroid=LaneArray(n),
        worst=LaneArray(n),
        trial=LaneArray(n),
        other=LaneArray(n),
    )
    return swarm, simplex


@kernel
def _search(
    system: CountedSystem,
    settings: Settings,
    archive: Archive,
    history: History,
    state: tuple[Swarm, Polytope],
    rng: Stream,
) -> None:
    swarm, simplex = state
    for restart in range(1, settings.restarts + 1):
        end = restart_end(system, restart, settings.restarts)
        scatter(system, swarm.bests, swarm.squares, rng)
        generations = math.floor(settings.global_share * own_remaining(system, end) / settings.population)
        least = _fly(system, settings, swarm, generations, rng)
        checkpoint(system, history, swarm.positions, settings.population)
        _surround(system, swarm.leader, least, simplex, end)
        best = _nelder_mead(system, simplex, end)
        copy(simplex.vertices[best], simplex.trial)
        offer(system, archive, simplex.trial, simplex.heights[best], False)


@routine
def _fly(system: CountedSystem, settings: Settings, swarm: Swarm, generations: Real, rng: Stream) -> Real:
    """Runs the swarm for so many generations, and returns the leader's sum of squares."""
    bests, squares, positions, velocities, leader = swarm
    for i in range(len(bests)):
        for j in range(len(leader)):
            positions[i, j] = bests[i, j]
            velocities[i, j] = 0.0
    first = argmin(squares)
    copy(bests[first], leader)
    least = squares[first]
    generation = 0
    while any_of(generation < generations):
        inertia = settings.first_inertia + (settings.last_inertia - settings.first_inertia) * generation / generations
        is_active = generation < generations
        mark = rng[0]
        for i in range(len(bests)):
            x = positions[i]
            for j in range(len(x)):
                pull = uniform(rng) * (bests[i, j] - x[j]) + uniform(rng) * (leader[j] - x[j])
                limit = 0.2 * (system.upper[j] - system.lower[j])
                velocities[i, j] = clip(inertia * velocities[i, j] + settings.acceleration * pull, -limit, limit)
                x[j] = clip(x[j] + velocities[i, j], system.lower[j], system.upper[j])
            value = evaluate_if(is_active, system, x)
            copy_if(value < squares[i], x, bests[i])
            if any_of(value < least):
                copy_if(value < least, x, leader)
            squares[i] = min(squares[i], value)
            least = min(least, value)
        rewind_unless(is_active, rng, mark)
        generation += 1
    return least


@inline
def _surround(system: CountedSystem, start: Reals, squares: Real, simplex: Polytope, end: int) -> None:
    """The first simplex: the start, and a step from it along each variable."""
    for k in range(len(simplex.vertices)):
        copy(start, simplex.vertices[k])
        simplex.heights[k] = squares
    for k in range(len(start)):
        is_active = own_remaining(system, end) > 0
        simplex.vertices[k, k] += where(is_active, difference_step(system, start, k, 0.02), 0.0)
        put_if(is_active, simplex.heights, k, evaluate_if(is_active, system, simplex.vertices[k]))


@routine
def _nelder_mead(system: CountedSystem, simplex: Polytope, end: int) -> Whole:
    """Runs Nelder-Mead, and returns the best vertex. Lanes cannot branch, so one probe both expands and contracts."""
    vertices, heights, centroid, away, trial, other = simplex
    while True:
        best = argmin(heights)
        worst = argmax(heights)
        lowest = heights[best]
        highest = heights[worst]
        is_active = (own_remaining(system, end) >= len(centroid) + 2) & (lowest < highest)
        if not any_of(is_active):
            return best
        second_highest = _set_apart(simplex, worst)

        reflected = _probe(is_active, system, centroid, away, -1.0, trial)
        expands = reflected < lowest
        contracts = is_active & (reflected >= second_highest)
        contraction = where(reflected < highest, -0.5, 0.5)  # outside or inside
        share = where(expands, -2.0, contraction)
        value = _probe(expands | contracts, system, centroid, away, share, other)
        shrinks = contracts & (value >= min(reflected, highest))

        copy_if(value < reflected, other, trial)
        copy_if(is_active & ~shrinks, trial, vertices[worst])
        put_if(is_active & ~shrinks, heights, worst, min(reflected, value))
        if any_of(shrinks):
            _shrink(shrinks, system, simplex, best)


@inline
def _set_apart(simplex: Polytope, worst: Whole) -> Real:
    """Finds the worst vertex and the centroid of the others. Returns the greatest height among those."""
    centroid = simplex.centroid
    highest = 0.0
    copy(simplex.vertices[worst], simplex.worst)
    for j in range(len(centroid)):
        centroid[j] = 0.0
    for k in range(len(simplex.heights)):
        highest = where(k == worst, highest, max(highest, simplex.heights[k]))
        weight = where(k == worst, 0.0, 1 / len(centroid))
        for j in range(len(centroid)):
            centroid[j] += weight * simplex.vertices[k, j]
    return highest


@inline
def _shrink(is_active: Flag, system: CountedSystem, simplex: Polytope, best: Whole) -> None:
    copy(simplex.vertices[best], simplex.other)
    for k in range(len(simplex.heights)):
        is_moved = is_active & (k != best)
        height = _probe(is_moved, system, simplex.other, simplex.vertices[k], 0.5, simplex.trial)
        copy_if(is_moved, simplex.trial, simplex.vertices[k])
        put_if(is_moved, simplex.heights, k, height)


@inline
def _probe(is_active: Flag, system: CountedSystem, origin: Reals, towards: Reals, share: Real, out: Reals) -> Real:
    for j in range(len(out)):
        out[j] = clip(origin[j] + share * (towards[j] - origin[j]), system.lower[j], system.upper[j])
    return evaluate_if(is_active, system, out)


ALGORITHM = Algorithm(
    summary="Restarts of a particle swarm, then Nelder-Mead",
    source="Raja et al. 2018",
    fidelity="approximate",
    settings=Settings,
    search=archiving_in_lanes(_search, lambda settings: settings.restarts, _new_state),
    least_budget=lambda settings, n: 2 * (settings.population + n + 2) * settings.restarts,
    version=2,
)
