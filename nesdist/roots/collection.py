"""Merges verified roots: a multiple root is one, and two close roots are two."""

import numpy as np

from nesdist._types import Floats, Ints
from nesdist.roots.polish import ProbedSystem
from nesdist.roots.verify import Root, are_one_root, examine

CONTINUUM_SAMPLES = 10
_BLUR = 0.02  # the farthest apart, in box sides, that two copies of a multiple root are looked for
_RESOLUTION = 1e-8  # singular roots are located no better, so closer ones are one
_PATIENCE = 40  # candidates in a row that lie on a continuum or are no roots, after which the rest are passed over


class RootCollection:
    def __init__(self, system: ProbedSystem) -> None:
        self.system = system
        self.isolated: list[Root] = []
        self.on_continuum: list[Root] = []
        self.passed_over = False  # whether `consider` last left any candidate unexamined
        self._points = np.empty((0, len(system.lower)))
        self._radii = np.empty(0)

    def consider(self, candidates: Floats, order: Ints | None = None) -> None:
        barren, self.passed_over = 0, False
        for i in range(len(candidates)) if order is None else order:
            if barren >= _PATIENCE:
                self.passed_over = True
                break
            if (self._distances(candidates[i]) <= self._radii).any():
                continue
            root = examine(self.system, candidates[i])
            if root and root.kind == "continuum":
                self._add_sample(root)
            elif root and self._add(root):
                barren = -1
            barren += 1

    def loneliest_first(self, candidates: Floats, start: int = 0) -> Ints:
        """The candidates from `start` on. Those on a continuum or a tail crowd together; isolated roots do not."""
        if len(candidates) - start <= _PATIENCE:
            return np.arange(start, len(candidates))
        from scipy.spatial import KDTree

        scaled = candidates / self.system.sides
        gaps = KDTree(scaled).query(scaled[start:], k=[4], eps=1)[0][:, 0]
        return start + np.argsort(-gaps, kind="stable")

    def _distances(self, x: Floats) -> Floats:
        return np.abs((self._points - x) / self.system.sides).max(axis=1)

    def _add_sample(self, root: Root) -> None:
        if len(self.on_continuum) < CONTINUUM_SAMPLES and not any((root.x == r.x).all() for r in self.on_continuum):
            self.on_continuum.append(root)

    def _add(self, root: Root) -> bool:
        distances = self._distances(root.x)
        if (distances <= np.maximum(self._radii, root.radius)).any():
            return False
        nearby = np.flatnonzero(distances < _BLUR)
        for k in nearby[np.argsort(distances[nearby])][:2]:
            known = self.isolated[k]
            singular = (root.kind, known.kind).count("singular")
            if (singular == 2 and distances[k] < _RESOLUTION) or (
                singular and are_one_root(self.system, known.x, root.x)
            ):
                self.isolated[k], self._radii[k] = known._replace(kind="singular"), 1.1 * distances[k]
                return False
        self.isolated.append(root)
        self._points, self._radii = np.vstack([self._points, root.x]), np.append(self._radii, root.radius)
        return True
