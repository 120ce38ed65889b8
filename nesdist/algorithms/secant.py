"""Broyden's method and the secant method, restarted from uniform points. They differ only in their memory.

Broyden's Jacobian changes as little as the last step allows. The secant method's linear model interpolates up to
n + 1 of the latest points.
"""

from functools import partial
from typing import NamedTuple

from nesdist.algorithms.operators.archive import Archive
from nesdist.algorithms.operators.draws import Stream
from nesdist.algorithms.operators.newton_like import secant_restarts
from nesdist.algorithms.searches import archiving
from nesdist.compiler.jit import kernel
from nesdist.harness.contract import Algorithm, Count
from nesdist.harness.system import CountedSystem


class Settings(NamedTuple):
    iterations: Count = 100
    halvings: Count = 5
    archive: Count = 1000


@kernel
def _search(is_multipoint: bool, system: CountedSystem, settings: Settings, archive: Archive, rng: Stream) -> None:
    conditions = len(system.lower) if is_multipoint else 1
    secant_restarts(system, archive, conditions, settings.iterations, settings.halvings, rng)


BROYDEN, SECANT = (
    Algorithm(
        summary=f"{method} from random starts",
        source="Grosan and Abraham 2008, section II",
        fidelity="as published",
        settings=Settings,
        search=archiving(partial(_search, is_multipoint), lambda settings: settings.archive),
        least_budget=lambda settings, n: n + 2,
    )
    for method, is_multipoint in (("Broyden's method", False), ("The multipoint secant method", True))
)
