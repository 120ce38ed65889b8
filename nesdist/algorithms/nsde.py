"""NSDE: differential evolution within species that form anew around the best members each generation."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators.archive import squared_distance
from nesdist.algorithms.operators.differential import one_difference_trial
from nesdist.algorithms.operators.draws import Stream, three_distinct
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.nearness import nearest_members
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import evolving_in_lanes
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, Wholes
from nesdist.compiler.lanes.numbers import Whole, where
from nesdist.harness.contract import Algorithm, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.9
    crossover_rate: Probability = 0.1
    species: Members = 5


class State(NamedTuple):
    points: Reals
    squares: Reals
    free_points: Reals  # the members that no species has yet; the others are NaN
    free_squares: Reals
    trial: Reals
    chosen: Wholes


def _new_state(settings: Settings, n: int) -> State:
    size = settings.population
    return State(
        points=LaneArray(size, n),
        squares=LaneArray(size),
        free_points=LaneArray(size, n),
        free_squares=LaneArray(size),
        trial=LaneArray(n),
        chosen=LaneArray(size, fill=0),
    )


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, state: State, rng: Stream) -> None:
    size = settings.population
    scatter(system, state.points, state.squares, rng)
    checkpoint(system, history, state.points, size)
    while remaining(system) > 0:
        for i in range(size):
            copy(state.points[i], state.free_points[i])
            state.free_squares[i] = state.squares[i]
        start = 0
        while start < size:
            stop = start + settings.species if size - start >= 2 * settings.species else size  # the last takes the rest
            _form_species(state, start, stop)
            _evolve_species(system, settings, state, start, stop, rng)
            start = stop
        checkpoint(system, history, state.points, size)


@routine
def _form_species(state: State, start: int, stop: int) -> None:
    """Puts the best free member and the free ones nearest to it between `start` and `stop`."""
    seed = 0
    least = np.inf
    for i in range(len(state.squares)):
        is_best = state.free_squares[i] <= least
        seed = where(is_best, i, seed)
        least = where(is_best, state.free_squares[i], least)
    _take(state, seed, start)
    nearest_members(state.free_points, len(state.squares), -1, state.points[start], state.chosen, stop - start - 1)
    for k in range(stop - start - 1):
        _take(state, state.chosen[k], start + 1 + k)


@inline
def _take(state: State, member: Whole, place: int) -> None:
    copy(state.free_points[member], state.points[place])
    state.squares[place] = state.free_squares[member]
    state.free_points[member, 0] = state.free_squares[member] = np.nan


@routine
def _evolve_species(
    system: CountedSystem, settings: Settings, state: State, start: int, stop: int, rng: Stream
) -> None:
    points = state.points
    trial = state.trial
    for k in range(min(stop - start, remaining(system))):
        a, b, c = three_distinct(rng, stop - start - 1)  # among the others, so each skips k
        members = (start + k, start + a + (a >= k), start + b + (b >= k), start + c + (c >= k))
        one_difference_trial(system, points, members, settings.scale, settings.crossover_rate, trial, rng)
        value = evaluate(system, trial)
        rival = start + k
        least = np.inf
        for other in range(start, stop):
            distance = squared_distance(trial, points[other])
            rival = where(distance < least, other, rival)
            least = min(least, distance)
        replace_if_better(state, rival, trial, value)


ALGORITHM = Algorithm(
    summary="Neighbourhood speciation differential evolution",
    source="Qu et al. 2012",
    fidelity="as published",
    settings=Settings,
    search=evolving_in_lanes(_search, _new_state),
    least_budget=lambda settings, n: 2 * settings.population,
    version=3,
)
