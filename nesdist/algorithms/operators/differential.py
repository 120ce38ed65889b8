"""Operators of differential evolution, with the parameter adaptation of JADE and SHADE."""

from typing import NamedTuple

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.algorithms.operators.draws import Stream, below, cauchy, normal, random_coordinate, uniform
from nesdist.harness.jit import allocator, inline
from nesdist.harness.system import CountedSystem, clip


@inline
def draw_scale(location: float, rng: Stream) -> float:
    """F: Cauchy, redrawn until positive and capped at 1."""
    scale = 0.0
    while scale <= 0:
        scale = location + 0.1 * cauchy(rng)
    return scale if scale < 1 else 1.0


@inline
def draw_crossover_rate(mean: float, rng: Stream) -> float:
    return clip(mean + 0.1 * normal(rng), 0.0, 1.0)


@inline
def crosses(j: int, forced: int, rate: float, rng: Stream) -> bool:
    """Binomial crossover. It draws for every coordinate, so that the choice compiles without a branch."""
    return (uniform(rng) < rate) | (j == forced)


@inline
def halfway_back(system: CountedSystem, j: int, value: float, parent: float) -> float:
    if value < system.lower[j]:
        return (parent + system.lower[j]) / 2
    return (parent + system.upper[j]) / 2 if value > system.upper[j] else value


@inline
def one_difference_trial(
    system: CountedSystem,
    points: Floats,
    members: tuple[int, int, int, int],
    scale: float,
    rate: float,
    trial: Floats,
    rng: Stream,
) -> None:
    """DE/x/1/bin from the members (target, base, plus, minus). A coordinate outside the box is redrawn."""
    target, base, plus, minus = members
    forced = below(rng, len(trial))
    for j in range(len(trial)):
        own, mutant = points[target, j], points[base, j] + scale * (points[plus, j] - points[minus, j])
        value = mutant if crosses(j, forced, rate, rng) else own
        inside = (value >= system.lower[j]) & (value <= system.upper[j])
        trial[j] = value if inside else random_coordinate(system, j, rng)


class Memory(NamedTuple):
    """SHADE's success history (Tanabe and Fukunaga 2013), with unweighted means."""

    scales: Floats
    rates: Floats
    sums: Floats  # over this generation's successes: 1, F, F^2 and CR
    slot: Ints


@allocator
def new_memory(slots: int, rate: float) -> Memory:
    return Memory(np.full(slots, 0.5), np.full(slots, rate), np.zeros(4), np.zeros(1, np.int64))


@inline
def recall(memory: Memory, rng: Stream) -> tuple[float, float]:
    slot = below(rng, len(memory.scales))
    return draw_scale(memory.scales[slot], rng), draw_crossover_rate(memory.rates[slot], rng)


@inline
def note_success(memory: Memory, scale: float, rate: float) -> None:
    memory.sums[0] += 1
    memory.sums[1] += scale
    memory.sums[2] += scale * scale
    memory.sums[3] += rate


@inline
def learn(memory: Memory) -> None:
    sums, slot = memory.sums, memory.slot[0]
    if sums[0] > 0:
        memory.scales[slot], memory.rates[slot] = sums[2] / sums[1], sums[3] / sums[0]
        memory.slot[0] = (slot + 1) % len(memory.scales)
        sums[0] = sums[1] = sums[2] = sums[3] = 0.0
