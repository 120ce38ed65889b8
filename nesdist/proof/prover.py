"""A proof in progress: the boxes that wait, the roots that are proved, and what cannot be decided."""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np

from nesdist.problems.problem import Problem
from nesdist.proof.existence import certify
from nesdist.proof.program import BOXES, INTERPRETER, WORK
from nesdist.proof.regions import hull, overlap, within
from nesdist.proof.search import FINAL, explore, new_search
from nesdist.proof.translation import translate
from nesdist.support.types import Floats, Ints

MAX_ROOTS = 20_000
SHORT = 30_000_000  # units of work for a short attempt: up to about 0.6 s
# The most variables, and parts of the equations: for a short attempt, and for any.
_SHORT_LIMITS, LIMITS = (100, 5000), (300, 100_000)
_LAYING = 3000  # units of work for each of those parts
_MARGIN = 1e-7  # of a bound's size or of 1: roots this far outside the box are noticed
_STINT = 2_000_000  # units of work, about 10 ms, between which the largest boxes come first and Ctrl-C is answered
_STARTS = 200  # boxes for one stint
_SHALLOW, _CROWDED = 14, 20_000  # splits in a stint, unless so many boxes wait
_MEMORY, _OVERHEAD = 150_000_000, 250  # bytes, for all the boxes, and for each beside its numbers
_MOST_UNDECIDED = 30_000


class Prover:
    """At any moment, each root in the box lies in one of `enclosures`, or in one of `undecided()`."""

    def __init__(self, problem: Problem, most_roots: int = MAX_ROOTS) -> None:
        self.program, self.box = translate(problem)
        n, sides = self.program.variables, self.box[1] - self.box[0]
        margin = _MARGIN * np.minimum(sides, np.maximum(np.abs(self.box), 1))
        self._bounds = np.vstack([self.box, np.minimum(sides, 1)])
        self._searched = self.box + margin * [[-1], [1]]
        self.work, self.boxes, self.most_roots = _LAYING * _size(problem), 0, most_roots
        self._is_whole = True  # false once a search has been interrupted, with boxes in its hands
        self._order, self._waiting = itertools.count(), list[tuple[float, int, Floats]]()
        self._sides = np.maximum(np.diff(_stretched(self._searched), axis=0)[0], 1e-300)
        self._push(self._searched[None])
        self._stuck: list[Floats] = []
        self._roots, self._count = np.empty((16, 2, 2, n)), 0  # for each, its enclosure and where it is unique
        self._idle: list[Any] = []

    @property
    def enclosures(self) -> Floats:
        """Each holds exactly one root, and no two meet. One may reach over a face of the box."""
        tight = self._roots[: self._count, 0]
        return tight[overlap(tight, self.box)]

    @property
    def near_misses(self) -> Floats:
        """The enclosures of roots just outside the box."""
        tight = self._roots[: self._count, 0]
        return tight[~overlap(tight, self.box) & overlap(tight, self._searched)]

    @property
    def is_complete(self) -> bool:
        return not self.has_waiting and not self._stuck

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting) or not self._is_whole

    @property
    def can_go_on(self) -> bool:
        held = (len(self._waiting) + len(self._stuck)) * (_OVERHEAD + self.box.nbytes)
        return (
            bool(self._waiting)
            and held < _MEMORY
            and len(self._stuck) < _MOST_UNDECIDED
            and self._count < self.most_roots
        )

    def undecided(self) -> Floats:
        if not self._is_whole:
            return self.box[None].copy()
        boxes = np.array([*self._stuck, *(box for _, _, box in self._waiting)]).reshape(-1, *self.box.shape)
        return np.clip(boxes[overlap(boxes, self.box)], self.box[0], self.box[1])

    def search(
        self,
        work: float = math.inf,
        seconds: float = math.inf,
        threads: int = 1,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        """With one thread and no limit of time, the outcome is the same on every run.

        `work` limits all the work so far. Compiling the kernels is not on the clock.
        """
        deadline, was_whole, self._is_whole = math.inf, self._is_whole, False
        running: dict[Future, tuple[Floats, Any]] = {}
        with ThreadPoolExecutor(threads) as executor, np.errstate(all="ignore"):
            while True:
                while len(running) < threads and self.can_go_on and self.work < work and time.monotonic() < deadline:
                    count = min(_STARTS, -(-len(self._waiting) // (threads - len(running))))
                    starts = np.array([heapq.heappop(self._waiting)[2] for _ in range(count)])
                    state = self._idle.pop() if self._idle else new_search(self.program, self._bounds)
                    deepest = min(_SHALLOW, 2 + 3 * self.program.variables) if len(self._waiting) < _CROWDED else 10**6
                    stint = partial(INTERPRETER.run, explore, self.program, *state, starts, deepest, _STINT)
                    # Compiling takes long, and only the main thread answers Ctrl-C.
                    is_ready = threads > 1 and getattr(explore, "signatures", True)
                    running[executor.submit(stint) if is_ready else _done(stint())] = starts, state
                if not running:
                    self._is_whole = was_whole
                    return
                for future in wait(running, None, FIRST_COMPLETED).done:
                    self._take(future.result(), *running.pop(future))
                if deadline == math.inf:
                    deadline = time.monotonic() + seconds
                pause()

    def prove_near(self, points: Floats) -> Ints:
        """For each point, the index in `enclosures` of the root that lies beside it; -1 if none can be proved, and -2
        if that root is outside the box."""
        found = np.full(len(points), -1)
        for i, box in self._certified(np.stack([points, points], axis=1)):
            found[i] = box
        is_inside = overlap(self._roots[: self._count, 0], self.box)
        indices = np.append(np.where(is_inside, np.cumsum(is_inside) - 1, -2), -1)
        return indices[found]

    def _take(self, counts: tuple[int, int], starts: Floats, state: Any) -> None:
        (taken, given), ranges, search = counts, state[0], state[-1]
        boxes, is_final = search.boxes[:given].copy(), search.states[:given] == FINAL
        self.work, self.boxes = self.work + int(ranges.counts[WORK]), self.boxes + int(ranges.counts[BOXES])
        ranges.counts[[WORK, BOXES]] = 0
        self._idle.append(state)
        is_final &= np.cumsum(is_final) <= self.most_roots - self._count
        self._push(np.concatenate([starts[taken:], boxes[~is_final]]))
        if len(final := boxes[is_final]):
            is_stuck = overlap(final, self.box)
            is_stuck[[i for i, _ in self._certified(final)]] = False
            self._stuck += list(final[is_stuck])

    def _push(self, boxes: Floats) -> None:
        sizes = (np.diff(_stretched(boxes), axis=1)[:, 0] / self._sides).max(axis=1)
        for size, box in zip(sizes.tolist(), boxes):
            heapq.heappush(self._waiting, (-size, next(self._order), box.copy()))
        self.work += 200 * len(boxes)

    def _certified(self, boxes: Floats) -> list[tuple[int, int]]:
        """The boxes that hold no root but one that is now recorded, each with that root's index."""
        n, found = self.program.variables, []
        step = max(1, 200_000 // n**2)
        for start in range(0, len(boxes), step):
            is_proved, unique, tight = certify(self.program, boxes[start : start + step])
            self.work += len(unique) * (40 * len(self.program.edges) + 10 * n**2 + n**3 // 4) + 100_000
            found += [
                (start + i, root)
                for i in np.flatnonzero(is_proved).tolist()
                if (root := self._record(tight[i], unique[i])) >= 0
            ]
        return found

    def _record(self, tight: Floats, unique: Floats) -> int:
        """-1 if it can be told neither to be a known root nor to be another."""
        known = self._roots[: self._count]
        self.work += 7000 + self._count // 4
        near = np.flatnonzero((known[:, 0, 0, 0] <= tight[1, 0]) & (known[:, 0, 1, 0] >= tight[0, 0]))
        if len(near := near[overlap(known[near, 0], tight)]):
            for k in near:
                is_same = within(tight, known[k, 1]) or within(known[k, 0], unique)
                if is_same or certify(self.program, hull(np.array([tight, known[k, 0]]))[None]).is_proved[0]:
                    return int(k)
            return -1
        if self._count == len(self._roots):
            self._roots = np.concatenate([self._roots, self._roots])
        self._roots[self._count] = tight, unique
        self._count += 1
        return self._count - 1


def begin(problem: Problem, is_short: bool, most_roots: int = MAX_ROOTS) -> Prover | None:
    """None for a function, a system that is too large, and one with a constant that cannot be enclosed."""
    variables, parts = _SHORT_LIMITS if is_short else LIMITS
    if problem.function or max(len(problem.box), len(problem.equations)) > variables or _size(problem) > parts:
        return None
    try:
        with np.errstate(all="ignore"):
            return Prover(problem, most_roots)
    except (OverflowError, RecursionError):
        return None


def _done(result: Any) -> Future:
    future: Future = Future()
    future.set_result(result)
    return future


def _size(problem: Problem) -> int:
    return sum(equation.size for equation in problem.equations)


def _stretched(boxes: Floats) -> Floats:
    """On a scale on which an infinite range is finite, and what lies near 0 comes before what lies far out."""
    return np.arcsinh(np.arcsinh(np.clip(boxes, -1e308, 1e308)))
