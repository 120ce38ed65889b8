"""NCDE: differential evolution with neighbourhood mutation and crowding replacement."""

from typing import NamedTuple

from nesdist.algorithms.operators.differential import one_difference_trial
from nesdist.algorithms.operators.draws import Stream, three_distinct
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.nearness import nearest_member, nearest_members
from nesdist.algorithms.operators.neighbours import shrinking_neighbourhood
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import check_neighbourhoods, evolving_in_lanes
from nesdist.compiler.jit import kernel, routine
from nesdist.compiler.lanes.arrays import LaneArray, Reals, Wholes
from nesdist.harness.contract import Algorithm, Members, Positive, Probability
from nesdist.harness.system import CountedSystem, evaluate, remaining


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.9
    crossover_rate: Probability = 0.1
    first_neighbourhood: Members = 10
    last_neighbourhood: Members = 5


class State(NamedTuple):
    points: Reals
    squares: Reals
    trial: Reals
    chosen: Wholes


def _new_state(settings: Settings, n: int) -> State:
    size = settings.population
    return State(LaneArray(size, n), LaneArray(size), LaneArray(n), LaneArray(size, fill=0))


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, state: State, rng: Stream) -> None:
    scatter(system, state.points, state.squares, rng)
    checkpoint(system, history, state.points, settings.population)
    while remaining(system) > 0:
        _generation(system, settings, state, rng)
        checkpoint(system, history, state.points, settings.population)


@routine
def _generation(system: CountedSystem, settings: Settings, state: State, rng: Stream) -> None:
    size = settings.population
    points, _, trial, chosen = state
    count = shrinking_neighbourhood(system, settings.first_neighbourhood, settings.last_neighbourhood)
    for i in range(min(size, remaining(system))):
        nearest_members(points, size, i, points[i], chosen, count)
        a, b, c = three_distinct(rng, count)
        members = (i, chosen[a], chosen[b], chosen[c])
        one_difference_trial(system, points, members, settings.scale, settings.crossover_rate, trial, rng)
        value = evaluate(system, trial)
        rival = nearest_member(points, size, trial)
        replace_if_better(state, rival, trial, value)


ALGORITHM = Algorithm(
    summary="Neighbourhood crowding differential evolution",
    source="Qu et al. 2012",
    fidelity="as published",
    settings=Settings,
    search=evolving_in_lanes(_search, _new_state),
    least_budget=lambda settings, n: 2 * settings.population,
    check=check_neighbourhoods,
    version=3,
)
