"""What the niching methods share, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from nesdist.algorithms.operators.draws import new_stream
from nesdist.algorithms.operators.gaussian import divergence, fit, new_gaussian
from nesdist.algorithms.operators.neighbourhoods import (
    moving_neighbourhood,
    neighbourhood,
    new_neighbourhoods,
    note_move,
)
from nesdist.algorithms.operators.neighbours import nearest, nearest_in_run, new_neighbours, place, place_all
from nesdist.algorithms.operators.niching import Members, Mutation, cross, new_members, speciate
from nesdist.compiler.jit import routine
from nesdist.harness.system import copy

SHAPES = [(5, 1, 5), (20, 1, 20), (100, 2, 21), (103, 5, 5), (128, 3, 7), (500, 20, 9), (700, 2, 11)]


@routine
def copy_neighbourhood(known, places, i, size, out):
    copy(moving_neighbourhood(known, places, i, size, len(out)).members, out)


@numba.njit
def generation(points, trials, count):
    """After each member has asked, a trial replaces the member that is nearest to it."""
    size, n = points.shape
    places, known = new_neighbours(size, n), new_neighbourhoods(count)
    chosen, rivals = np.empty((size, count), np.int64), np.empty((size, 2), np.int64)
    place_all(places, points)
    for i in range(size):
        copy_neighbourhood(known, places, i, size, chosen[i])
        rivals[i, 0] = nearest(places, trials[i], size)
        rivals[i, 1] = nearest_in_run(places, trials[i], size // 3, size // 2 + 1)
        place(places, rivals[i, 0], trials[i])
        note_move(known, places, i, size, count, rivals[i, 0], trials[i])
    return chosen, rivals


@pytest.mark.parametrize(("size", "n", "count"), SHAPES)
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (1, 1e-12), (0, 1e-100), (0, 1e100)])
def test_neighbourhoods_follow_a_moving_population(size, n, count, centre, spread):
    points, trials = centre + spread * np.random.default_rng(size).normal(size=(2, size, n))
    chosen, rivals = generation(points, trials, count)
    for i, (rival, rival_in_run) in enumerate(rivals):
        from_member, from_trial = cdist([points[i], trials[i]], points)
        tie = 2.5e-4 if size <= 512 else 1e-10
        np.testing.assert_allclose(from_member[chosen[i]], np.sort(from_member)[:count], rtol=tie)
        assert len(set(chosen[i])) == count
        assert rival == from_trial.argmin()
        assert rival_in_run == size // 3 + from_trial[size // 3 : size // 2 + 1].argmin()
        points[rival] = trials[i]


@pytest.mark.parametrize(("size", "count"), [(3, 3), (17, 15), (40, 1), (40, 4), (128, 127), (129, 6), (600, 3)])
def test_neighbourhoods_follow_members_that_keep_leaving_them(size, count):
    """In 30 variables a trial is far from the member that it replaces."""
    for seed in range(10):
        points, trials = np.random.default_rng(seed).normal(size=(2, size, 30))
        trials *= 1 + seed % 3
        chosen, rivals = generation(points, trials, count)
        for i, (rival, _) in enumerate(rivals):
            distances = np.linalg.norm(points - points[i], axis=1)
            np.testing.assert_allclose(distances[chosen[i]], np.sort(distances)[:count], rtol=2.5e-4)
            assert len(set(chosen[i])) == count
            points[rival] = trials[i]


@routine
def copy_neighbourhoods(known, askers, among, size, out):
    for i in range(len(out)):
        copy(neighbourhood(known, askers, i, among, size, out.shape[1]).members, out[i])


@numba.njit
def neighbourhoods_among(points, others, count):
    askers, among = new_neighbours(*points.shape), new_neighbours(*others.shape)
    place_all(askers, points)
    place_all(among, others)
    chosen = np.empty((len(points), count), np.int64)
    copy_neighbourhoods(new_neighbourhoods(count), askers, among, len(others), chosen)
    return chosen


@pytest.mark.parametrize(("size", "n", "count"), SHAPES)
def test_neighbourhoods_in_another_population(size, n, count):
    rng = np.random.default_rng(size)
    points, others = rng.normal(size=(37, n)), rng.normal(size=(size, n))
    chosen = neighbourhoods_among(points, others, count)
    distances = cdist(points, others)
    np.testing.assert_allclose(np.take_along_axis(distances, chosen, 1), np.sort(distances)[:, :count], rtol=2.5e-4)


def test_distances_that_overflow_still_give_distinct_members():
    points, trials = 1e200 * np.random.default_rng(0).normal(size=(2, 30, 2))
    chosen, rivals = generation(points, trials, 30)
    assert (np.sort(chosen) == np.arange(30)).all()
    assert rivals[:, 0].max() < 30 and set(rivals[:, 1]) <= set(range(10, 16))
    assert sorted(species_and_divergence(points, np.arange(30.0), np.full(30, 5))[0]) == list(range(30))


@numba.njit
def species_and_divergence(points, squares, sizes):
    size, n = points.shape
    half = size // 2
    first, second = new_gaussian(half, n), new_gaussian(size - half, n)
    fit(first, points[:half])
    fit(second, points[half:])
    members, order = Members(points.copy(), squares.copy()), np.empty(size, np.int64)
    speciate(members, sizes, new_neighbours(size, n), order, order.copy(), new_members(size, n, 0))
    return members.squares, divergence(first, second)


@pytest.mark.parametrize(("size", "n"), [shape[:2] for shape in SHAPES])
def test_species_and_divergence(size, n):
    rng = np.random.default_rng(size)
    points, squares = rng.normal(size=(size, n)), rng.random(size)
    species, moved = species_and_divergence(points, squares, np.full(size, 5))

    free = np.argsort(squares)
    for start in range(0, size, 5):
        nearest_first = np.argsort(cdist(points[free[:1]], points[free])[0])
        assert species[start : start + 5].tolist() == sorted(squares[free[nearest_first[:5]]])
        free = np.delete(free, nearest_first[:5])

    a, b = points[: size // 2], points[size // 2 :]
    covariances, shift = [np.atleast_2d(np.cov(part.T)) for part in (a, b)], a.mean(axis=0) - b.mean(axis=0)
    inverses = list(map(np.linalg.inv, covariances))
    traces = np.trace(inverses[0] * covariances[1] + inverses[1] * covariances[0])
    assert moved == pytest.approx((traces + shift @ sum(inverses) @ shift - 2 * n) / 4)


@numba.njit
def crossed(rate, trials, rng):
    zeros, ones = np.zeros(trials.shape[1]), np.ones(trials.shape[1])
    for trial in trials:
        cross(Mutation(zeros, ones, zeros, 1.0), zeros, rate, trial, rng)
    return trials


@pytest.mark.parametrize("rate", [0.0, 0.3, 0.9, 1.0])
def test_crossover_takes_each_coordinate_by_chance_and_at_least_one(rate):
    trials = crossed(rate, np.empty((100_000, 4)), new_stream(np.random.default_rng(0)))
    taken = np.array([pattern.bit_count() for pattern in range(16)])
    chances = rate**taken * (1 - rate) ** (4 - taken)
    chances[taken == 1] += chances[0] / 4
    chances[0] = 0
    counts = np.bincount((trials @ [1, 2, 4, 8]).astype(int), minlength=16)
    possible = chances > 0
    assert not counts[~possible].any()
    assert possible.sum() == 1 or stats.chisquare(counts[possible], len(trials) * chances[possible]).pvalue > 0.001
