"""A population of points with one value each."""

from nesdist._types import Floats
from nesdist.algorithms.operators.draws import Stream, random_point, two_below
from nesdist.harness.jit import inline, routine
from nesdist.harness.lanes.arrays import Reals
from nesdist.harness.system import CountedSystem, evaluate


@routine
def scatter(system: CountedSystem, points: Reals, squares: Reals, rng: Stream) -> None:
    """Fills the first len(squares) rows with uniform points, and evaluates them."""
    for i in range(len(squares)):
        random_point(system, points[i], rng)
        squares[i] = evaluate(system, points[i])


@inline
def binary_tournament(costs: Floats, rng: Stream) -> int:
    a, b = two_below(rng, len(costs), len(costs))
    return a + (b - a) * (costs[b] < costs[a])
