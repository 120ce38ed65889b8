"""Random numbers that inline into a kernel: SplitMix64 (Steele, Lea and Flood 2014) and its distributions."""

import math

import numpy as np
from numpy.typing import NDArray

from nesdist._types import Floats, Ints
from nesdist.harness.jit import inline, routine
from nesdist.harness.system import CountedSystem

Stream = NDArray[np.uint64]
_U = np.uint64


def new_stream(generator: np.random.Generator) -> Stream:
    return generator.integers(2**64, size=1, dtype=np.uint64)


@inline
def bits(rng: Stream) -> np.uint64:
    z = rng[0] + _U(0x9E3779B97F4A7C15)
    rng[0] = z
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@inline
def _unit(word: np.uint64) -> float:
    return np.int64(word >> _U(11)) * 2.0**-53  # type: ignore[return-value]


@inline
def uniform(rng: Stream) -> float:
    """In [0, 1)."""
    return _unit(bits(rng))


@inline
def two_below(rng: Stream, first: int, second: int) -> tuple[int, int]:
    """Two independent indices from one draw. Each bound must be under 2^31."""
    word = bits(rng)
    return (np.int64(word >> _U(32)) * first) >> 32, (np.int64(word & _U(0xFFFFFFFF)) * second) >> 32  # type: ignore[return-value]


@inline
def below(rng: Stream, bound: int) -> int:
    return two_below(rng, bound, 1)[0]


@inline
def skipping(index: int, a: int, b: int) -> int:
    """Maps an index below n - 2 to one below n that is neither a nor b, which differ."""
    index += index >= min(a, b)
    return index + (index >= max(a, b))


@inline
def two_others(rng: Stream, size: int, excluded: int, second_size: int) -> tuple[int, int]:
    """Distinct indices other than `excluded`, below `size` and below `second_size`."""
    first, second = two_below(rng, size - 1, second_size - 2)
    first += first >= excluded
    return first, skipping(second, first, excluded)


@inline
def three_distinct(rng: Stream, size: int) -> tuple[int, int, int]:
    first = below(rng, size)
    second, third = two_others(rng, size, first, size)
    return first, second, third


@inline
def shuffle(items: Ints, rng: Stream) -> None:
    for i in range(1, len(items)):
        other = below(rng, i + 1)
        items[i], items[other] = items[other], items[i]


@inline
def cauchy(rng: Stream) -> float:
    """tan(pi (u - 1/2)), from a Padé approximant of the half angle's tangent that is good to 1e-10."""
    half = (uniform(rng) - 0.5) * (math.pi / 2)
    s = half * half
    sine, cosine = half * (10395 + s * (21 * s - 1260)), 10395 + s * (s * (210 - s) - 4725)
    return 2 * sine * cosine / (cosine * cosine - sine * sine)


def _ziggurat_edges() -> Floats:
    """The widths of 256 layers of equal area under the normal density (Marsaglia and Tsang 2000)."""
    tail, area = 3.654152885361009, 4.928673233974655e-3
    edges = [area / math.exp(-tail * tail / 2), tail]
    while len(edges) < 256:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@inline
def _ziggurat_point(rng: Stream) -> tuple[int, float]:
    word = bits(rng)
    layer = np.int64(word & _U(255))
    return layer, (2 * _unit(word) - 1) * _EDGES[layer]  # type: ignore[return-value]


@inline
def normal(rng: Stream) -> float:
    layer, x = _ziggurat_point(rng)
    return x if abs(x) < _EDGES[layer + 1] else _normal_at_edge(rng, layer, x)


@routine
def _normal_at_edge(rng: Stream, layer: int, x: float) -> float:
    while abs(x) >= _EDGES[layer + 1]:
        if layer == 0:
            beyond = -math.log(1 - uniform(rng)) / _EDGES[1]
            if -2 * math.log(1 - uniform(rng)) > beyond * beyond:
                return math.copysign(_EDGES[1] + beyond, x)
        elif _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
            return x
        else:
            layer, x = _ziggurat_point(rng)
    return x


@inline
def random_coordinate(system: CountedSystem, j: int, rng: Stream) -> float:
    return system.lower[j] + uniform(rng) * (system.upper[j] - system.lower[j])


@routine
def random_point(system: CountedSystem, x: Floats, rng: Stream) -> None:
    for j in range(len(x)):
        x[j] = random_coordinate(system, j, rng)
