"""The building blocks for trials in lanes, against NumPy and plain definitions. Each lane has an input of its own."""

from collections import namedtuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import erf

from nesdist.algorithms.operators import differential, draws, nearness, networks, pareto, repulsion
from nesdist.compiler.lanes.arrays import LaneArray
from nesdist.compiler.lanes.numbers import LANES, where
from nesdist.harness.system import copy_if

Roots = namedtuple("Roots", ["points", "size"])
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
    sample(streams(), out)
    for lane in range(LANES):
        sample(draws.new_stream(np.random.default_rng(lane)), alone)
        np.testing.assert_allclose(out.values[:, lane], alone, atol=1e-14)


def streams():
    return draws.new_streams([np.random.default_rng(lane) for lane in range(LANES)])


@numba.njit
def sample_scales(locations, out, rng):
    differential.draw_scales(locations[0], out, len(out), rng)


def test_scales_drawn_together_are_cauchy_but_positive_and_capped():
    locations, out = np.linspace(1e-3, 1, LANES), LaneArray(50_000)
    sample_scales(LaneArray(1, fill=locations), out, streams())
    for location, values in zip(locations, out.values.T):
        law, edges = stats.cauchy(location, 0.1), np.linspace(0, 1, 21)
        expected = -np.diff(np.append(law.sf(edges), 0)) / law.sf(0) * len(values)
        assert values.min() > 0 and values.max() == 1
        assert stats.chisquare(np.histogram(values, [*edges, 2])[0], expected).pvalue > 1e-3


@numba.njit
def toss_patterns(probability, out, rng):
    for i in range(len(out)):
        toss = draws.first_toss(rng)
        for _ in range(8):
            out[i], toss = 2 * out[i] + where(draws.is_heads(toss, probability), 1, 0), draws.next_toss(toss)


def test_tosses_are_independent():
    outs = {probability: LaneArray(100_000, fill=0) for probability in (0.0, 0.7, 1.0)}
    for probability, out in outs.items():
        toss_patterns(probability, out, streams())
    assert (outs[0].values == 0).all() and (outs[1].values == 255).all()
    heads, counts = np.array([i.bit_count() for i in range(256)]), np.bincount(outs[0.7].values.ravel())
    assert stats.chisquare(counts, counts.sum() * 0.7**heads * 0.3 ** (8 - heads)).pvalue > 1e-3


@numba.njit
def copy_rows(choices, source, target):
    copy_if(choices[0] > 0, source[0], target[choices[1]])
    copy_if(choices[2] > 0, source[choices[3]], target[choices[4]])


@given(seeds, st.integers(1, 12))
def test_a_row_is_copied_in_the_chosen_lanes_alone(seed, n):
    rng = np.random.default_rng(seed)
    choices, (source, expected) = rng.integers(0, 3, (5, LANES)), rng.random((2, 3, n, LANES))
    copy_rows(in_lanes(choices), in_lanes(source), target := in_lanes(expected))
    for lane, (is_first, first_place, is_second, row, second_place) in enumerate(choices.T):
        if is_first:
            expected[first_place, :, lane] = source[0, :, lane]
        if is_second:
            expected[second_place, :, lane] = source[row, :, lane]
    assert (target.values == expected).all()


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
def repel(roots, room, points, together, alone, radius):
    repulsion.repel_all(roots, points, together, len(points), radius, 0.1, room)
    for i in range(len(points)):
        alone[i] = repulsion.repelled(roots, points[i], alone[i], radius, 0.1, np.inf)


@pytest.mark.parametrize(("most", "side"), [(5, 1), (30, 20), (110, 0.3)])
def test_repulsion_is_the_product_of_erfs(most, side):
    rng, radius = np.random.default_rng(most), side / 2
    roots, points = side * rng.random((most, 2, LANES)), side * (0.4 + 0.2 * rng.random((6, 2, LANES)))
    sizes, points[0] = rng.integers(most - 4, most + 1, LANES), roots[0]
    held = Roots(in_lanes(roots), LaneArray(1, fill=sizes))
    squares, alone = LaneArray(6, fill=2.0), LaneArray(6, fill=2.0)
    repel(held, repulsion.new_repulsion(most, 6, 2), in_lanes(points), squares, alone, radius)
    assert (squares.values == alone.values).all()
    distances = np.linalg.norm(points[:, None] - roots, axis=2)
    factors = np.where((distances <= radius) & (np.arange(most)[:, None] < sizes), erf(0.1 * distances), 1)
    np.testing.assert_allclose(1 / squares.values, factors.prod(axis=1) / 2, rtol=1e-8)
