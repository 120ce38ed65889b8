"""Searches a box in rounds, verifies what turns up, and stops when roots cease to appear."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from nesdist.algorithms.scout import Scout, Settings
from nesdist.harness.system import EVALUATIONS, LIMIT, BudgetSpent, CountedSystem
from nesdist.roots.collection import CONTINUUM_SAMPLES, PATIENCE, RootCollection, loneliest_first
from nesdist.roots.differences import with_measured_noise
from nesdist.roots.lines import sign_changes
from nesdist.roots.polish import linearise
from nesdist.roots.precision import EPSILON
from nesdist.roots.views import HOME, WIDE, Lens, Window
from nesdist.support.types import Floats

MAX_ROOTS = 20_000
# A view's least effort, as a share of the whole box's.
_FULL, _ENCLOSING, _FITTED, _GLANCE = 1.0, 0.75, 0.25, 0.02
_PERSISTENCE = 5  # a view is searched until this many times the effort at its last new root
_OPENING = 0.05  # of its least effort, which the first view has to itself
_MOST_WAITING = 256  # candidates whose verification is put off
_VAGUE = 1e-5  # of a view's sides: a candidate that scout places no better is likely on a tail or a plateau
_MOST_CLOSE_UPS = 8
_SAFE_SIZE = 1e100  # residuals beyond this, or below its reciprocal, are rescaled so that they can be squared


class View:
    def __init__(self, lens: Lens, share: float, precision: float, rng: np.random.Generator) -> None:
        self.lens, self.share = lens, share
        self.scout = Scout(lens.system, Settings(min(MAX_ROOTS, 10**7 // len(lens.system.lower))), rng, precision)
        self.spent = self.last_candidate = self.last_root = 0  # in its own evaluations
        self.examined = self.barren = 0
        self.offered_squares = np.inf

    @property
    def waiting(self) -> int:
        return int(self.scout.atlas.size[0]) - self.examined

    @property
    def is_full(self) -> bool:
        return self.scout.atlas.size[0] == len(self.scout.atlas.points)

    @property
    def best_point(self) -> Floats | None:
        best = self.lens.system.best
        return self.lens.points(best[:-1].copy()) if best[-1] < np.inf else None


class Hunt:
    """`thrift` gives the share of the usual least effort that is to be spent, and may change as the hunt goes on."""

    def __init__(
        self, system: CountedSystem, roots: RootCollection, rng: np.random.Generator, thrift: Callable[[], float]
    ) -> None:
        self.system, self.roots, self.rng, self.thrift = system, roots, rng, thrift
        self.box, self.variables = Window(system.lower, system.upper), len(system.lower)
        self.precision = 0.0 if roots.system.precision.epsilon == EPSILON else roots.system.precision.epsilon
        self.views: list[View] = []
        self.most_roots = MAX_ROOTS
        self.last_find, self.cut_short = 0, False

    @property
    def spent(self) -> int:
        return int(self.system.counts[EVALUATIONS])

    def rounds(self, open_ended: bool) -> Iterator[None]:
        """Yields often, so that the caller can show progress."""
        is_wide = self.box.reach.max() > WIDE
        first = self._open(self.box.around(self.box.anchor, HOME) if is_wide else self.box, _FULL)
        while self._can_search(first) and (first.spent < _OPENING * self._least(first) or first.waiting):
            self._round(first)
            yield
        with contextlib.suppress(BudgetSpent):
            self._widen(first, is_wide)
        while views := [view for view in self.views if self._can_search(view)]:
            view = min(views, key=self._progress)
            if open_ended and self._progress(view) >= 1 and self.spent > 2 * self.last_find:
                if not self._enclose_roots():
                    break
                continue
            self._round(view)
            yield
        self.verify_waiting()

    def verify_waiting(self) -> None:
        for view in list(self.views):
            self._verify(view)

    def examine(self, candidates: Iterable[Floats], patience: int = PATIENCE) -> int:
        """Returns how many of the last were in vain."""
        known, barren, self.cut_short = len(self.roots.isolated), patience, True
        with contextlib.suppress(BudgetSpent):
            barren = self.roots.consider(candidates, patience, self._new_allowance())
            self.cut_short = False
        if len(self.roots.isolated) > known:
            self.last_find = self.spent
        return barren

    def _new_allowance(self) -> Callable[[], bool]:
        """Candidates that give no root may use up an eighth of what is left of the budget, and roots have a limit."""
        known, since = -1, self.spent

        def is_affordable() -> bool:
            nonlocal known, since
            if len(self.roots.isolated) >= self.most_roots:
                return False
            if len(self.roots.isolated) > known:
                known, since = len(self.roots.isolated), self.spent
            return self.spent - since <= max((int(self.system.counts[LIMIT]) - since) // 8, 100 * self.variables)

        return is_affordable

    def _open(self, window: Window, share: float, **lens: Any) -> View:
        self.views.append(View(Lens(self.system, window, **lens), share, self.precision, self.rng))
        return self.views[-1]

    def _widen(self, first: View, is_wide: bool) -> None:
        """Adds the other views, and scans some lines."""
        box, probed, is_thrifty = self.box, self.roots.system, self.thrift() < _FITTED
        if not probed.tape and not self.precision and (x := first.best_point) is not None:
            # Scout's finest differences are lost on a function that is computed to few digits.
            noise = with_measured_noise(probed, linearise(probed, x, probed.at(x))).noise
            if (coarseness := np.nan_to_num(noise / first.scout.survey.typical, posinf=0).max()) > 1e4 * EPSILON:
                self.precision = min(coarseness, 1e-5)
                self._open(first.lens.window, _FULL)
                first.share = _GLANCE
        if is_wide:
            self._open(box, _FITTED)
            self._open(box, _FITTED, units=np.minimum(1, box.reach))
        if self.roots.tolerance:
            self._open(first.lens.window, _FITTED, slack=self.roots.tolerance)
        if is_wide or not is_thrifty:
            for window in box.ladder():
                self._open(window, _GLANCE)
        if not is_thrifty and (box.anchor == 0).any():  # for coordinates that are many decades apart
            self._open(box, _FITTED, units=1e-20 * np.minimum(1, box.reach))
        if not is_thrifty or self.variables == 1:
            for window in [first.lens.window, box][: 1 + is_wide]:
                known = len(self.roots.isolated)
                self.examine(sign_changes(probed, window, self.rng))
                self._look_around(known)

    def _least(self, view: View) -> float:
        return view.share * self.thrift() * least_effort(self.variables)

    def _progress(self, view: View) -> float:
        return view.spent / max(self._least(view), _PERSISTENCE * view.last_root, 1)

    def _room(self) -> int:
        """What is left of the budget, less what it takes to verify the waiting candidates and one more."""
        limit = int(self.system.counts[LIMIT])
        each = 20 if self.roots.system.tape else 6 * self.variables + 30
        return limit - self.spent - min(each * (1 + sum(view.waiting for view in self.views)), limit // 2)

    def _can_search(self, view: View) -> bool:
        if self._room() <= 0 and any(other.waiting for other in self.views):
            self.verify_waiting()
        return self._room() > 0 and not view.is_full and len(self.roots.isolated) < self.most_roots

    def _round(self, view: View) -> None:
        # Short enough that Ctrl-C, which compiled code does not notice, is answered soon.
        longest = 10**8 // (self.variables * len(self.system.residuals) + 100)
        stretch = min(view.spent // 3 + 20 * self.variables, longest, self._room() // 8)
        before, waiting = self.spent, view.waiting
        view.scout.search_until(before + max(stretch, 1))
        view.spent += self.spent - before
        if view.waiting > waiting:
            view.last_candidate = view.spent
        self._rescale(view)
        # Verifying waits while candidates keep coming, so that every root is reached as early as it can be.
        if view.waiting > _MOST_WAITING or view.spent >= min(3 * view.last_candidate + 100, self._least(view)):
            self._verify(view)

    def _rescale(self, view: View) -> None:
        typical, lens = view.scout.survey.typical, view.lens
        if lens.factors is None and ((typical > _SAFE_SIZE) | ((typical > 0) & (typical < 1 / _SAFE_SIZE))).any():
            factors = np.where(typical > 0, 1 / np.maximum(typical, 1e-300), 1)
            self._open(lens.window, view.share, units=lens.units, factors=factors, slack=lens.slack)
            lens.factors, view.share = np.ones(len(typical)), _GLANCE

    def _verify(self, view: View) -> None:
        system, atlas = view.lens.system, view.scout.atlas
        searched = atlas.points[: atlas.size[0]]
        order = loneliest_first(searched / (system.upper - system.lower), view.examined)
        order = order[np.argsort(atlas.radii[order] >= _VAGUE, kind="stable")]
        candidates = list(view.lens.points(searched[order]))
        # Scout may have come close to a root without knowing it.
        if view.spent >= self._least(view) and system.best[-1] < view.offered_squares / 100:
            view.offered_squares = system.best[-1]
            candidates.append(view.lens.points(system.best[:-1].copy()))
        if not candidates:
            return
        allowance = int(PATIENCE * min(1, 4 * view.share) * self.thrift() ** 0.5)
        if len(self.roots.on_continuum) == CONTINUUM_SAMPLES:
            allowance //= 4 if view is self.views[0] else 10
        known = len(self.roots.isolated)
        barren = self.examine(candidates, max(allowance - view.barren, 1 + allowance // 10))
        if len(self.roots.isolated) > known:
            view.last_root, view.barren = view.last_candidate or view.spent, 0
            self._look_around(known)
        view.examined, view.barren = len(searched), view.barren + barren

    def _look_around(self, known: int) -> None:
        """Gives each root after the first `known` a view of its own size, and the first few a close-up."""
        for count, root in enumerate(self.roots.isolated[known:], known):
            offset = np.abs(root.x - self.box.anchor)
            for shape in self.box.shapes() if offset.any() else ():
                fitted = self.box.around(self.box.anchor, 3 * (offset / shape).max() * shape)
                if not any(view.share >= _FITTED and _serves(view, fitted, 5) for view in self.views):
                    self._open(fitted, _FITTED)
            if count < _MOST_CLOSE_UPS and root.x.any() and self.thrift() >= _FITTED:
                self._open(self.box.around(root.x, 1e-5 * np.abs(root.x).max()), _GLANCE / 4)

    def _enclose_roots(self) -> bool:
        """A last view, just large enough for the roots so far. Returns whether it is new."""
        offsets = np.abs([root.x - self.box.anchor for root in self.roots.isolated])
        if not offsets.any() or self.thrift() < 1:
            return False
        window = self.box.around(self.box.anchor, 2 * offsets.max())
        if any(view.share >= _ENCLOSING and _serves(view, window, 2) for view in self.views):
            return False
        self._open(window, _ENCLOSING)
        return True


def _serves(view: View, window: Window, looseness: float) -> bool:
    """Whether the view covers the middle third of the window, and is no more than `looseness` times as wide."""
    (lower, upper), sides = view.lens.window, window.upper - window.lower
    covers = (lower <= window.lower + sides / 3).all() and (upper >= window.upper - sides / 3).all()
    return view.lens.units is None and bool(covers and (upper - lower <= looseness * sides).all())


def least_effort(variables: int) -> int:
    return min(10_000 * (variables + 1), 200_000)
