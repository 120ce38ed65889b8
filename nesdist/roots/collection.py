"""Merges verified roots: a multiple root is one, and two close roots are two."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from nesdist.roots.least_squares import settle
from nesdist.roots.precision import MARGIN
from nesdist.roots.probed import ProbedSystem
from nesdist.roots.verify import Root, examine
from nesdist.support.types import Floats, Ints

CONTINUUM_SAMPLES = 10
PATIENCE = 40  # candidates in a row that lie on a continuum or give no new root, after which the rest are passed over
_NEIGHBOUR = 3  # the one whose distance says how lonely a candidate is


class RootCollection:
    def __init__(self, system: ProbedSystem, tolerance: float | None = None) -> None:
        """With a tolerance, least-squares solutions count too."""
        self.system, self.tolerance = system, tolerance
        self.isolated: list[Root] = []
        self.on_continuum: list[Root] = []
        self.passed_over = False  # whether `consider` last left any candidate unexamined
        # Where the latest copies of roots have come from.
        self._crowds, self._crowd_reaches = np.empty((0, len(system.lower))), np.empty((0, 1))
        self._points, self._radii = np.empty((2, 0, len(system.lower)))

    def consider(
        self, candidates: Iterable[Floats], patience: int = PATIENCE, is_affordable: Callable[[], bool] = lambda: True
    ) -> int:
        """Returns how many were examined in vain since the last new root."""
        barren, self.passed_over = 0, False
        for x in self._likeliest_first(candidates):
            if self.knows(x):
                continue
            if barren >= patience or not is_affordable():
                self.passed_over = True
                break
            root = examine(self.system, x) or (settle(self.system, x, self.tolerance) if self.tolerance else None)
            barren += 1
            if root and root.kind == "continuum":
                self._add_sample(root)
            elif root and not self.knows(root.x, root.radii):
                self._points, self._radii = np.vstack([self._points, root.x]), np.vstack([self._radii, root.radii])
                self.isolated.append(root)
                barren = 0
            elif root and root.kind != "regular":
                self._crowds = np.vstack([self._crowds, root.x])[-PATIENCE:]
                self._crowd_reaches = np.vstack([self._crowd_reaches, MARGIN * np.abs(x - root.x).max()])[-PATIENCE:]
        return barren

    def _likeliest_first(self, candidates: Iterable[Floats]) -> Iterator[Floats]:
        """The many copies of one blurred root must not use up the patience that another root needs."""
        later = []
        for x in candidates:
            if (np.abs(x - self._crowds) <= self._crowd_reaches).all(axis=1).any():
                later.append(x)
            else:
                yield x
        yield from later

    def knows(self, x: Floats, radii: Floats | None = None) -> bool:
        near = np.flatnonzero(
            np.abs(self._points[:, 0] - x[0]) <= self._radii[:, 0] + (0 if radii is None else radii[0])
        )
        reach = self._radii[near] if radii is None else np.maximum(self._radii[near], radii)
        return bool((np.abs(self._points[near] - x) <= reach).all(axis=1).any())

    def _add_sample(self, root: Root) -> None:
        if len(self.on_continuum) < CONTINUUM_SAMPLES and not any((root.x == r.x).all() for r in self.on_continuum):
            self.on_continuum.append(root)


def loneliest_first(scaled: Floats, start: int = 0) -> Ints:
    """The candidates from `start` on. Those on a continuum or a tail crowd together; isolated roots do not."""
    if len(scaled) <= _NEIGHBOUR or start == len(scaled):
        return np.arange(start, len(scaled))
    if scaled.size * len(scaled) < 10**6:  # which spares most searches the import
        gaps = np.sort(np.linalg.norm(scaled[start:, None] - scaled, axis=2))[:, _NEIGHBOUR]
    else:
        from scipy.spatial import KDTree

        gaps = KDTree(scaled).query(scaled[start:], k=[_NEIGHBOUR + 1], eps=1)[0][:, 0]
    return start + np.argsort(-gaps, kind="stable")
