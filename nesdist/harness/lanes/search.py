"""A search that runs several trials at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nesdist.harness.contract import Outcome
from nesdist.harness.lanes.arrays import one_lane
from nesdist.harness.lanes.systems import first_lane_form, widened
from nesdist.harness.system import CountedSystem


@dataclass(frozen=True)
class SearchInLanes:
    """`together` takes a widened system and up to LANES generators, and gives an outcome for each."""

    together: Callable[[CountedSystem, Any, Sequence[np.random.Generator]], list[Outcome]]

    def __call__(self, system: CountedSystem, settings: Any, generator: np.random.Generator) -> Outcome:
        """One trial on any system, as every search can run."""
        form = first_lane_form(system)
        wide = widened(system, form)
        (outcome,) = self.together(wide, settings, [generator])
        own = one_lane(wide, 0)
        system.best[:], system.tallies[:] = own.best, own.tallies
        return outcome
