"""The compiled building blocks, against SciPy and plain definitions."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nesdist.algorithms import rade
from nesdist.algorithms.operators import draws, linear, neighbours, ordering, repulsion
from nesdist.algorithms.operators.gaussian import divergence, fit, new_gaussian
from nesdist.algorithms.operators.neighbours import gather_nearest, load, nearest_between, new_neighbours, sort_chosen
from nesdist.algorithms.operators.niching import Members, new_members, speciate

seeds = st.integers(0, 10**6)


@numba.njit
def sample(rng, count):
    out = np.empty((6, count))
    for i in range(count):
        out[0, i], out[1, i], out[2, i] = draws.uniform(rng), draws.normal(rng), draws.cauchy(rng)
        out[3, i], out[4, i], out[5, i] = draws.three_distinct(rng, 4)
    return out


def test_random_numbers_have_their_distributions():
    values = sample(draws.new_stream(np.random.default_rng(0)), 1_000_000)
    for row, name in zip(values, ("uniform", "norm", "cauchy")):
        assert stats.kstest(row, name).pvalue > 0.001
    assert stats.binomtest(int((np.abs(values[1]) > 3.7).sum()), 10**6, 2 * stats.norm.sf(3.7)).pvalue > 0.001
    counts = np.unique([16, 4, 1] @ values[3:], return_counts=True)[1]
    assert len(counts) == 4 * 3 * 2 and stats.chisquare(counts).pvalue > 0.001


@numba.njit
def argsort(keys):
    order = np.empty(len(keys), np.int64)
    ordering.argsort(keys, order, order.copy())
    return order


@given(st.lists(st.sampled_from([0.0, 1.0, math.inf]) | st.floats(-9, 9), max_size=200))
def test_argsort_is_numpys_stable_sort(keys):
    keys = np.array(keys * 3, float)
    assert argsort(keys).tolist() == np.argsort(keys, kind="stable").tolist()


@numba.njit
def neighbourhoods(points, counts):
    index, out = neighbours.new_neighbours(*points.shape), []
    neighbours.place_all(index, points)
    for count in counts:
        neighbours.choose_nearest(index, 0, points[0], count)
        out.append(index.chosen[:count].copy())
    return out, neighbours.nearest(index, points[7] + 1e-9)


@given(seeds, st.integers(1, 5))
def test_nearest_neighbours(seed, n):
    points = np.random.default_rng(seed).random((37, n))
    order = np.argsort(np.linalg.norm(points - points[0], axis=1))[1:]
    chosen, nearest = neighbourhoods(points, (10, 4, 36, 5))
    assert nearest == 7 and all(set(members) == set(order[: len(members)]) for members in chosen)


@numba.njit
def newton_step(jacobian, residuals):
    n = jacobian.shape[1]
    step = np.empty(n)
    linear.newton_step(jacobian, residuals, step, np.empty((n, n + 1)))
    return step


@given(seeds, st.integers(1, 6), st.integers(1, 6))
def test_steps_are_least_squares_solutions(seed, m, n):
    rng = np.random.default_rng(seed)
    jacobian, residuals = rng.normal(size=(m, n)), rng.normal(size=m)
    np.testing.assert_allclose(newton_step(jacobian, residuals), -np.linalg.lstsq(jacobian, residuals)[0], rtol=1e-6)


@numba.njit
def penalties(squared):
    return repulsion._squared_erf_of_root(squared) ** 0.5, rade._product_of_tanh(np.array([squared]), 1.0)


def test_the_quick_erf_and_tanh_are_accurate():
    for z in np.geomspace(1e-12, 50, 300):
        np.testing.assert_allclose(penalties(z * z), (math.erf(z), math.tanh(z)), rtol=1e-9)


@numba.njit
def _niching(points, x, count, squares, sizes):
    size, n = points.shape
    neighbours, order, gaussians = new_neighbours(size, n), np.empty(size, np.int64), (new_gaussian(n), new_gaussian(n))
    load(neighbours, points, size)
    between = nearest_between(neighbours, x, size // 3, size)[0]
    for _ in range(2):  # the second time from the reach of the first
        gather_nearest(neighbours, 0, x, size, count)
    sort_chosen(neighbours, count, order)
    fit(gaussians[0], points[: size // 2])
    fit(gaussians[1], points[size // 2 :])
    members = Members(points.copy(), squares.copy())
    speciate(members, sizes, neighbours, order.copy(), order.copy(), new_members(size, n, 0))
    return order[:count], between, divergence(*gaussians), members.squares


@pytest.mark.parametrize(("size", "n", "count"), [(20, 1, 20), (100, 2, 21), (103, 5, 5), (500, 20, 9)])
def test_neighbourhoods_species_and_divergence_against_numpy(size, n, count):
    rng = np.random.default_rng(size)
    points, x, squares = rng.normal(size=(size, n)), rng.normal(size=n), rng.random(size)
    order, between, moved, species = _niching(points, x, count, squares, np.full(size, 5))
    distances = np.linalg.norm(points - x, axis=1)
    assert order.tolist() == np.argsort(distances)[:count].tolist()
    assert between == size // 3 + distances[size // 3 :].argmin()
    first = np.argsort(np.linalg.norm(points - points[squares.argmin()], axis=1))[:5]
    assert species[:5].tolist() == sorted(squares[first]) and sorted(species) == sorted(squares)
    a, b = points[: size // 2], points[size // 2 :]
    covariances, shift = [np.atleast_2d(np.cov(part.T)) for part in (a, b)], a.mean(axis=0) - b.mean(axis=0)
    inverses = list(map(np.linalg.inv, covariances))
    traces = np.trace(inverses[0] * covariances[1] + inverses[1] * covariances[0])
    assert moved == pytest.approx((traces + shift @ sum(inverses) @ shift - 2 * n) / 4)
