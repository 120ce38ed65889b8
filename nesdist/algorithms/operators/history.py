"""Checkpoints of a population. For an algorithm without an archive, each is what it would return if stopped then."""

from typing import NamedTuple

import numpy as np

from nesdist.compiler.jit import inline, routine
from nesdist.compiler.lanes.arrays import Reals, Wholes, zeros_like
from nesdist.harness.system import CHECKPOINT_SHARES, CountedSystem, copy, own_spent, remaining, spent
from nesdist.support.types import Ints


class History(NamedTuple):
    points: Reals  # by checkpoint, member and variable; the last checkpoint taken is the result
    sizes: Ints
    evaluations: Wholes
    taken: Ints


def new_history(system: CountedSystem, members: int) -> History:
    slots = len(CHECKPOINT_SHARES)
    return History(
        points=zeros_like(system.best, slots, members, len(system.lower)),
        sizes=np.zeros(slots, np.int64),
        evaluations=zeros_like(system.best, slots, dtype=np.int64),
        taken=np.zeros(1, np.int64),
    )


@inline
def is_due(system: CountedSystem, history: History) -> bool:
    slot = history.taken[0]
    if slot == len(CHECKPOINT_SHARES):
        return False
    return remaining(system) <= 0 or spent(system) >= CHECKPOINT_SHARES[slot] * system.budget


@routine
def checkpoint(system: CountedSystem, history: History, points: Reals, size: int) -> None:
    """Stores the first `size` points if a checkpoint is due. Call it after each generation, the last included."""
    slot = history.taken[0]
    if is_due(system, history):
        for i in range(size):
            copy(points[i], history.points[slot, i])
        history.sizes[slot] = size
        history.evaluations[slot] = own_spent(system)
        history.taken[0] += 1
