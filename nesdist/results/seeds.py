"""The seed of each trial."""

from nesdist.reduction.scheme import REDUCED
from nesdist.results.manifest import Cell
from nesdist.support.digest import seed_from


def trial_seed(job_seed: int, cell: Cell, run: int) -> int:
    """Derives a seed from names alone, so that a repaired plug-in meets the same ones. Unreduced, vr-X has X's."""
    label = cell.seeded_as or cell.algorithm
    if cell.reduction == []:
        label = label.removeprefix(REDUCED)
    return seed_from([job_seed, cell.problem, label, run])
