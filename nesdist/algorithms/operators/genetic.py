"""Real-coded crossover and mutation."""

from nesdist._types import Floats
from nesdist.algorithms.operators.draws import Stream, uniform
from nesdist.harness.jit import inline
from nesdist.harness.system import CountedSystem, clip


@inline
def simulated_binary_crossover(system: CountedSystem, a: Floats, b: Floats, index: float, rng: Stream) -> None:
    """In place (Deb and Agrawal 1995). Each variable is crossed, and changes child, with probability 1/2 each."""
    for j in range(len(a)):
        choice = uniform(rng)
        if 0.25 <= choice < 0.75:
            a[j], b[j] = b[j], a[j]
        if choice < 0.5 and a[j] != b[j]:
            u = 2 * uniform(rng)
            spread = (u if u <= 1 else 1 / (2 - u)) ** (1 / (index + 1))
            middle, half = (a[j] + b[j]) / 2, (a[j] - b[j]) / 2
            a[j] = clip(middle + spread * half, system.lower[j], system.upper[j])
            b[j] = clip(middle - spread * half, system.lower[j], system.upper[j])


@inline
def polynomial_mutation(system: CountedSystem, x: Floats, index: float, rng: Stream) -> None:
    """In place, on each variable with probability 1/n (Deb and Goyal 1996)."""
    for j in range(len(x)):
        if uniform(rng) * len(x) < 1:
            u = 2 * uniform(rng) - 1
            shift = (1 - (1 - abs(u)) ** (1 / (index + 1))) * (1.0 if u > 0 else -1.0)
            x[j] = clip(x[j] + shift * (system.upper[j] - system.lower[j]), system.lower[j], system.upper[j])
