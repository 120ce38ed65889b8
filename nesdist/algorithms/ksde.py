"""KSDE: crowding DE within clusters around random members, drawn anew each generation."""

from typing import NamedTuple

import numpy as np

from nesdist.algorithms.operators import niching
from nesdist.algorithms.operators.archive import squared_distance
from nesdist.algorithms.operators.draws import Stream, below, random_point, shuffle
from nesdist.algorithms.operators.history import History, checkpoint
from nesdist.algorithms.operators.neighbours import (
    INDEX,
    Neighbours,
    least_key,
    load,
    measure,
    nearest_among,
    new_neighbours,
    place,
    place_all,
)
from nesdist.algorithms.operators.niching import (
    finish_trial,
    nearest_of,
    new_members,
    rand_one,
)
from nesdist.algorithms.operators.population import replace_if_better, scatter
from nesdist.algorithms.searches import BySize, check_order, evolving, root_threshold
from nesdist.compiler.jit import inline, kernel, routine
from nesdist.harness.contract import Algorithm, Count, Members, Outcome, Positive, Probability, Switch
from nesdist.harness.system import CountedSystem, copy, evaluate, remaining
from nesdist.support.types import Floats, Ints

_LEAST_POOL = 5


class Settings(NamedTuple):
    population: Members = 100
    scale: Positive = 0.5
    crossover_rate: Probability = 0.9
    fewest_clusters: Count = 8
    most_clusters: Count = 12
    threshold: BySize = 0
    # The authors' code compares a root's squares with an outsider's first coordinate, and keeps the outsider's stored
    # squares. That is evidently a slip, and with this setting it is ordinary crowding.
    fair_outsider: Switch = False


class State(NamedTuple):
    members: niching.Members  # with spare rows for padding, then the trial
    neighbours: Neighbours
    centres: Floats
    centre_places: Neighbours
    drawn: Ints  # the members in a random order, whose first ones are the centres
    labels: Ints  # each member's cluster
    pool: Ints  # one cluster, then its padding


@kernel
def _search(system: CountedSystem, settings: Settings, history: History, rng: Stream) -> None:
    size = settings.population
    n = len(system.lower)
    members = new_members(size, n, _LEAST_POOL + 1)
    state = State(
        members=members,
        neighbours=new_neighbours(size, n),
        centres=np.empty((size, n)),
        centre_places=new_neighbours(size, n),
        drawn=np.arange(size),
        labels=np.empty(size, np.int64),
        pool=np.empty(size + _LEAST_POOL, np.int64),
    )
    scatter(system, members.points, members.squares, rng)
    place_all(state.neighbours, members.points)
    checkpoint(system, history, members.points, size)
    generations = 0
    while remaining(system) > 0:
        is_early = 2 * generations * size < system.budget
        for label in range(_draw_clusters(settings, state, rng)):
            _evolve_cluster(system, settings, state, label, is_early, rng)
        generations += 1
        checkpoint(system, history, members.points, size)


@inline
def _draw_clusters(settings: Settings, state: State, rng: Stream) -> int:
    """Returns how many there are."""
    points = state.members.points
    choices = settings.most_clusters - settings.fewest_clusters + 1
    clusters = min(settings.population, settings.fewest_clusters + below(rng, choices))
    shuffle(state.drawn, rng)
    for k in range(clusters):
        copy(points[state.drawn[k]], state.centres[k])
    load(state.centre_places, state.centres, clusters)
    for i in range(settings.population):
        state.labels[i] = nearest_among(state.centre_places, points[i], clusters)
    return clusters


@routine
def _evolve_cluster(
    system: CountedSystem, settings: Settings, state: State, label: int, is_early: bool, rng: Stream
) -> None:
    points = state.members.points
    size = settings.population
    trial = points[size + _LEAST_POOL]
    distances = state.neighbours.distances
    count = 0
    for i in range(size):  # each is written down, and only those of the cluster are counted
        state.pool[count] = i
        count += state.labels[i] == label
    cluster = state.pool[:count]

    for position in range(min(count, remaining(system))):
        # A small cluster is padded: early with random points, and later with the outsiders nearest to its centre.
        if count < _LEAST_POOL and not is_early:
            _measure_outside(state.neighbours, state.centres[label], cluster)
        for k in range(count, _LEAST_POOL):
            if is_early or k >= size:
                random_point(system, points[size + k], rng)
                state.pool[k] = size + k
            else:
                state.pool[k] = least_key(distances) & INDEX
                distances[state.pool[k]] = np.inf

        rand_one(points, state.pool[: max(count, _LEAST_POOL)], settings.scale, trial, rng)
        finish_trial(system, trial, points[cluster[position]], settings.crossover_rate, rng)
        squares = evaluate(system, trial)

        rival = nearest_of(points, cluster, trial)
        is_outsider = False
        if squares <= settings.threshold:  # a root competes with the nearest member of all
            _measure_outside(state.neighbours, trial, cluster)
            outsider = least_key(distances) & INDEX
            is_outsider = distances[outsider] < squared_distance(trial, points[rival])
            rival = outsider if is_outsider else rival
        if is_outsider and not settings.fair_outsider:
            if squares < points[rival, 0]:
                copy(trial, points[rival])
                place(state.neighbours, rival, trial)
        elif replace_if_better(state.members, rival, trial, squares):
            place(state.neighbours, rival, trial)


@inline
def _measure_outside(neighbours: Neighbours, x: Floats, cluster: Ints) -> None:
    measure(neighbours.columns, x, neighbours.distances)
    for k in range(len(cluster)):
        neighbours.distances[cluster[k]] = np.inf


def _with_threshold(system: CountedSystem, settings: Settings, generator: np.random.Generator) -> Outcome:
    settings = settings._replace(threshold=root_threshold(system, settings))
    return evolving(_search, lambda settings: settings.population)(system, settings, generator)


ALGORITHM = Algorithm(
    summary="Clustering-based differential evolution with different crowding factors",
    source="Wu et al. 2021",
    fidelity="as published",
    settings=Settings,
    search=_with_threshold,
    least_budget=lambda settings, n: 2 * settings.population,
    check=lambda settings: check_order(settings, "fewest_clusters", "most_clusters"),
)
