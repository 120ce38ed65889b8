"""The proof's part in `solve`: how much of it to try, and how its roots join those that sampling found."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import loky
import numpy as np

from nesdist.equations.machine import CompiledSystem
from nesdist.harness.function import FunctionSystem
from nesdist.problems.problem import Problem
from nesdist.proof.prover import SHORT, UNPROVED, begin
from nesdist.proof.regions import merged, overlap
from nesdist.proof.splitting import HORIZON
from nesdist.roots.verify import Root
from nesdist.support.types import Flags, Floats

_BEFORE_SAMPLING = 10.0  # seconds of a long proof; the rest come after, so that Ctrl-C has the sampled roots too
_FEW = 32  # boxes, into which what is undecided is merged
_SPECK = 1e-3  # of its size or of 1: an undecided box no wider is the blur of one point


class Findings(NamedTuple):
    roots: list[Root]
    enclosures: list[Floats | None]  # of each root, if it is proved
    undecided: Floats
    outside: Floats
    added: int  # how many roots sampling did not find


class Proof:
    """It holds nothing but the whole box, undecided, if the system is a function or no proof is wanted."""

    def __init__(self, problem: Problem | None, box: Floats, seconds: float | None, most_roots: int) -> None:
        """Without `seconds`, it is a short attempt that is the same on every run."""
        self._box, self._seconds = box, seconds
        self.prover = begin(problem, seconds is None, most_roots) if problem and seconds != 0 else None

    @property
    def is_complete(self) -> bool:
        return self.prover is not None and self.prover.is_complete

    @property
    def count(self) -> int:
        return len(self.prover.enclosures) if self.prover else 0

    def before_sampling(self, pause: Callable[[], None]) -> None:
        if self.prover and self._seconds is None:
            self.prover.search(work=SHORT, pause=pause)
        else:
            self._spend(_BEFORE_SAMPLING, pause)

    def after_sampling(self, pause: Callable[[], None]) -> None:
        self._spend(math.inf, pause)

    def _spend(self, most: float, pause: Callable[[], None]) -> None:
        if self.prover and self._seconds:
            seconds = min(most, self._seconds)
            self._seconds -= seconds
            self.prover.search(seconds=seconds, threads=loky.cpu_count(), pause=pause)

    def specks(self) -> Floats | None:
        """The undecided boxes that are as good as points, if sampling could add nothing anywhere else."""
        if not self.prover or self.prover.has_waiting:
            return None
        boxes = merged(self.prover.undecided(), _FEW)
        return boxes[~_is_far(boxes)] if is_beyond_sampling(boxes).all() else None

    def findings(self, sampled: Sequence[Root], system: CompiledSystem | FunctionSystem) -> Findings:
        """A sampled root gives way to its proof, and goes if it is proved to be none or to lie outside the box."""
        n = self._box.shape[1]
        if not self.prover:
            return Findings(list(sampled), [None] * len(sampled), self._box[None], np.empty((0, n)), 0)
        tried = [root for root in sampled if root.kind in ("regular", "singular")]
        indices = self.prover.prove_near(np.array([root.x for root in tried]).reshape(-1, n))
        proved_as = {id(root): index for root, index in zip(tried, indices)}
        enclosures, undecided = self.prover.enclosures, self.prover.undecided()
        unproved = [
            root
            for root in sampled
            if root.kind == "least squares"
            or (proved_as.get(id(root), UNPROVED) == UNPROVED and overlap(undecided, _blur(root)).any())
        ]
        roots = _roots_in(enclosures, self._box, system)
        return Findings(
            [*roots, *unproved], [*enclosures, *[None] * len(unproved)], merged(undecided, _FEW),
            self.prover.near_misses.mean(axis=1), len(roots) - len(set(indices[indices >= 0])),
        )  # fmt: skip


def is_beyond_sampling(boxes: Floats) -> Flags:
    """Whether each is as good as a point, or out of sight."""
    with np.errstate(invalid="ignore"):
        is_speck = (boxes[:, 1] - boxes[:, 0] < _SPECK * np.maximum(np.abs(boxes).min(axis=1), 1)).all(axis=1)
    return is_speck | _is_far(boxes)


def _is_far(boxes: Floats) -> Flags:
    return np.asarray(
        ((boxes[:, 0] > HORIZON) | (boxes[:, 1] < -HORIZON)).any(axis=1) & np.isinf(boxes).any(axis=(1, 2))
    )


def _blur(root: Root) -> Floats:
    reach = np.maximum(root.radii, 1e-7 * np.abs(root.x).max() + 1e-100)
    return np.array([root.x - reach, root.x + reach])


def _roots_in(enclosures: Floats, box: Floats, system: CompiledSystem | FunctionSystem) -> list[Root]:
    """Of the middle of each enclosure and the plainest numbers in it, the point with the least residuals."""
    if not len(enclosures):
        return []
    low, high = np.maximum(enclosures[:, 0], box[0]), np.minimum(enclosures[:, 1], box[1])
    middles = enclosures[:, 0] / 2 + enclosures[:, 1] / 2
    zeroed = np.where((low <= 0) & (high >= 0), 0, middles)
    short = np.array([float(f"{value:.12g}") for value in zeroed.flat]).reshape(zeroed.shape)
    options = np.stack([np.where((low <= short) & (short <= high), short, zeroed), zeroed, middles], axis=1)
    options = np.clip(options, box[0], box[1])
    residuals = system.residuals(options.reshape(-1, box.shape[1]))
    residuals = residuals.reshape(*options.shape[:2], -1)
    sizes = np.nan_to_num(np.abs(residuals).max(axis=2), nan=np.inf)
    chosen = (sizes <= 4 * sizes.min(axis=1, keepdims=True) + 1e-15 * (sizes[:, 2:] > 0)).argmax(axis=1)
    return [Root(options[i, k], residuals[i, k], "regular", high[i] - low[i]) for i, k in enumerate(chosen)]
