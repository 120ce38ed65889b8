"""The building blocks for trials in lanes, against NumPy and plain definitions. Each lane has an input of its own."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from nesdist.algorithms.operators import archive, differential, draws, nearness, networks, pareto
from nesdist.harness.lanes.arrays import LaneArray
from nesdist.harness.lanes.numbers import LANES

seeds = st.integers(0, 10**6)


def in_lanes(values):
    return LaneArray(*values.shape[:-1], fill=values)


@numba.njit
def sample(rng, out):
    for i in range(len(out)):
        out[i] = draws.normal(rng) + differential.draw_scale(0.05, rng)


def test_a_lane_draws_what_a_lone_trial_would():
    """Both draws reject some of their candidates, and do so at other times in each lane."""
    out, alone = LaneArray(50_000), np.empty(50_000)
    sample(draws.new_streams([np.random.default_rng(lane) for lane in range(LANES)]), out)
    for lane in range(LANES):
        sample(draws.new_stream(np.random.default_rng(lane)), alone)
        np.testing.assert_allclose(out.values[:, lane], alone, atol=1e-14)


@numba.njit
def sort_both(keys, first, second, labels):
    networks.sort_keys(keys, len(keys))
    networks.sort_pairs(first, second, labels, len(labels))


def test_the_networks_sort_every_size():
    for size in [*range(1, 70), 200, 257, 1000]:
        values = np.random.default_rng(size).integers(0, 1 + size // 3, (3, size, LANES))
        keys, first, second = in_lanes(values[0]), in_lanes(values[1] * 1.0), in_lanes(values[2] * 1.0)
        sort_both(keys, first, second, labels := LaneArray(size, fill=np.arange(size)[:, None]))
        assert (keys.values == np.sort(values[0], axis=0)).all()
        pairs = values[1] * size + values[2]
        assert (np.take_along_axis(pairs, labels.values, 0) == np.sort(pairs, axis=0)).all()
        assert (first.values * size + second.values == np.sort(pairs, axis=0)).all()


@numba.njit
def survive(contenders, present, members):
    pareto.survive(contenders, present[0], members)


def fronts_of(objectives):
    beats = (objectives[:, None] <= objectives).all(axis=2) & (objectives[:, None] < objectives).any(axis=2)
    front = np.zeros(len(objectives), int)
    for _ in objectives:
        front = (beats * (front[:, None] + 1)).max(axis=0)
    return front


def crowding_of(objectives, fronts):
    crowding = np.full(len(fronts), np.inf)
    for front in set(fronts):
        chain = sorted(np.flatnonzero(fronts == front), key=lambda i: objectives[i, 0])
        along = objectives[chain]
        crowding[chain[1:-1]] = (np.abs(along[2:] - along[:-2]) / np.ptp(along, axis=0)).sum(axis=1)
    return crowding


@given(seeds, st.sampled_from(["scattered", "tied", "in a chain", "a few bits apart"]), st.sampled_from([30, 60]))
def test_survival_is_that_of_nsga2(seed, kind, least):
    rng, contenders = np.random.default_rng(seed), pareto.new_contenders(30, 1)
    lanes = rng.choice([0, 1, 2, 3, np.inf], (LANES, 60, 2)) if kind == "tied" else rng.random((LANES, 60, 2))
    lanes[..., 1] += 1000 * lanes[..., 0] if kind == "in a chain" else 0
    if kind == "a few bits apart":
        lanes = 3.5 + np.argsort(lanes, axis=1) * 2.0**-51
    lanes, counts = lanes - 2, rng.integers(least, 61, LANES)
    contenders.points.values[:60, 0] = np.arange(60)[:, None]
    contenders.first.values[:60] = lanes[..., 0].T
    contenders.second.values[:60] = lanes[..., 1].T
    survive(contenders, LaneArray(1, fill=counts), 30)
    for lane, present in enumerate(map(np.arange, counts)):
        survivors, objectives = contenders.points.values[:30, 0, lane], lanes[lane, present]
        kept, fronts = np.searchsorted(present, survivors), fronts_of(objectives)
        assert len(set(survivors) & set(present)) == 30 and sorted(fronts[kept]) == sorted(fronts)[:30]
        assert (contenders.second.values[:30, lane] == objectives[kept, 1]).all()
        if kind in ("scattered", "in a chain"):
            crowding, last = crowding_of(objectives, fronts), np.flatnonzero(fronts == fronts[kept].max())
            assert contenders.crowding.values[:30, lane] == pytest.approx(crowding[kept])
            assert crowding[np.intersect1d(last, kept)].min() >= crowding[np.setdiff1d(last, kept)].max(initial=0)


@numba.njit
def find_nearest(points, x, chosen, nearest):
    nearness.nearest_members(points, len(points), 2, x, chosen, len(chosen))
    nearest[0] = nearness.nearest_member(points, len(points), x)


@given(seeds, st.integers(4, 41), st.integers(1, 5))
def test_nearest_members(seed, size, n):
    rng = np.random.default_rng(seed)
    points, x = rng.random((size, n, LANES)), rng.random((n, LANES))
    chosen, nearest = LaneArray(int(rng.integers(1, size)), fill=0), LaneArray(1, fill=0)
    find_nearest(in_lanes(points), in_lanes(x), chosen, nearest)
    distances = np.linalg.norm(points - x, axis=1)
    assert (nearest.values[0] == distances.argmin(axis=0)).all()
    distances[2] = np.inf
    assert (chosen.values == distances.argsort(axis=0)[: len(chosen)]).all()


@numba.njit
def repel(roots, nearby, points, squares, radius):
    archive.find_nearby(roots, points, len(points), radius, nearby)
    for i in range(len(points)):
        squares[i] = archive.repelled(nearby, points[i], squares[i], radius, 0.1, np.inf)


@pytest.mark.parametrize(("most", "side"), [(5, 1), (30, 20), (110, 0.3)])
def test_repulsion_is_the_product_of_erfs(most, side):
    rng, radius = np.random.default_rng(most), side / 2
    roots, points = side * rng.random((most, 2, LANES)), side * (0.4 + 0.2 * rng.random((6, 2, LANES)))
    sizes, points[0] = rng.integers(most - 4, most + 1, LANES), roots[0]
    nearby = archive.Nearby(LaneArray(most, 2), LaneArray(1, fill=0), LaneArray(2), LaneArray(2))
    held, squares = nearby._replace(points=in_lanes(roots), size=LaneArray(1, fill=sizes)), LaneArray(6, fill=2.0)
    repel(held, nearby, in_lanes(points), squares, radius)
    distances = np.linalg.norm(points[:, None] - roots, axis=2)
    factors = np.where((distances <= radius) & (np.arange(most)[:, None] < sizes), erf(0.1 * distances), 1)
    np.testing.assert_allclose(1 / squares.values, factors.prod(axis=1) / 2, rtol=1e-8)
