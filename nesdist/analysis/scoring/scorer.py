"""One scorer for all algorithms. It works from stored points, and evaluates the original system itself.

A returned point finds the nearest reference root, if that is within the radius. For one trial:

    RR   the share of the reference roots that are found
    SR   1 if all are, and otherwise 0
    QR   the mean, over the roots that are found, of the least sum of squared residuals among their points
    IGD  the mean distance from the image of each reference point to the nearest image of a returned point
    NOF  how many of those distances are within the problem's `nof_radius`

Precision is the number of roots found over that of points returned, or 0 for none. F1 is its harmonic mean with RR.

The image of a point is (x + Σ|f|, 1 - x + m max|f|), where x is its first searched variable and m the number of
equations (Song et al. 2020, eq. 14-16). The reference points are the roots, or 100 along the problem's `front`.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from nesdist.equations.machine import CompiledSystem
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE, Problem
from nesdist.problems.reader import MAX_BUDGET
from nesdist.results.schema import as_points, unnest
from nesdist.roots.candidates import Norms, count_spaced, inside, is_allowed, norms_at
from nesdist.support.errors import real_number, whole_number
from nesdist.support.types import Flags, Floats, Ints

_FRONT_POINTS = 100
_FEW_COORDINATES = 100  # of all the roots together: up to here, trying each root is quicker than a tree
_MOST_DISTANCES = 2_000_000  # that are held at once

RADII = np.logspace(-8, 0, 33)  # against which RR is drawn

# Stored columns.
TIMING = ["execution", "evaluation_seconds"]
_ABOUT_TRIALS = ["run", "evaluations", "combinations", "seconds", "seed", "location", "ending", *TIMING]
_ABOUT_POINTS = ["points", "found_at", "best_point", "checkpoint_evaluations", "checkpoint_coordinates"]
_STORED_NORMS = ["point_norms", "checkpoint_norms", "best_norms"]


class Tolerances(NamedTuple):
    radius: float = ROOT_SPACING
    max_residual: float | None = None  # on the sum of squares
    budget: int | None = None  # the evaluations after which an answer comes too late

    @staticmethod
    def checked(radius: Any, max_residual: Any, budget: Any = None) -> "Tolerances":
        limit = None if max_residual is None else real_number("--max-residual", max_residual, 1e-300, math.inf)
        latest = None if budget is None else whole_number("--budget", budget, 1, MAX_BUDGET)
        return Tolerances(real_number("--radius", radius, 1e-100, math.inf), limit, latest)


class ScoredTrial(NamedTuple):
    row: dict[str, Any]  # its measures, and what is stored about it
    share: Floats  # of the roots found, at each count of the grid
    igd: Floats  # likewise
    residual: Floats  # likewise, the least maximum residual of any point that has been answered
    found: Flags  # for each reference root
    by_radius: Floats  # the RR at each of RADII


class _Points(NamedTuple):
    """Points with all that the measures need of them."""

    x: Floats
    squares: Floats
    total: Floats  # of the absolute residuals
    largest: Floats
    root: Ints  # the reference root that each finds, or the number of roots for none
    is_inside: Flags  # the box

    def part(self, rows: slice | Ints) -> "_Points":
        return _Points._make(values[rows] for values in self)

    def joined(self, other: "_Points") -> "_Points":
        return _Points._make(map(np.concatenate, zip(self, other)))


class _Batch(NamedTuple):
    """The points of many trials, end to end."""

    points: _Points
    counts: Ints  # for each trial

    @property
    def owners(self) -> Ints:
        """The index of the trial that returned each point."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


class _Stages(NamedTuple):
    """A trial's answer over time. Each stage is the answer from one count of evaluations on, and the first is empty."""

    points: _Points
    begins: Ints
    sizes: Ints  # how many of the points, in their order, belong to each
    accumulate: bool  # whether a stage's points join the earlier ones, or replace them


class Scorer:
    """Scores the trials of one problem. `compiled` is None for a function, whose trials stored their residuals."""

    def __init__(
        self, problem: Problem, compiled: CompiledSystem | None, roots: Floats, tolerances: Tolerances, grid: Floats
    ) -> None:
        self.columns = _ABOUT_TRIALS + _ABOUT_POINTS  # those that it needs
        if compiled is None:
            self.columns += _STORED_NORMS
        self._problem = problem
        self._compiled = compiled
        self._roots = roots
        self._tolerances = tolerances
        self._grid = grid
        self._variables = len(problem.box)
        self._reach = tolerances.radius * (1 + 1e-9)
        self._tree = KDTree(roots) if len(roots) else None
        has_close_roots = bool(self._tree and self._tree.query_pairs(2 * self._reach))
        self._needs_tree = roots.size > _FEW_COORDINATES or has_close_roots

    def score(self, table: pa.Table) -> Iterator[ScoredTrial]:
        returned, counts = unnest(table["points"])
        answers = _Batch(self._evaluate(returned, table, "point_norms"), counts)
        _, coordinates = unnest(table["best_point"])
        bests = _Batch(self._evaluate(table["best_point"], table, "best_norms"), coordinates // self._variables)
        measures = self._root_measures(answers) | self._residual_measures(answers, bests)

        rows = table.select([name for name in _ABOUT_TRIALS if name in table.column_names]).to_pylist()
        by_radius = self._ratios_by_radius(answers)
        for i, (row, histories) in enumerate(zip(rows, self._histories(table, answers, rows))):
            trial = self._trial(row | {name: values[i] for name, values in measures.items()}, histories)
            yield trial._replace(by_radius=by_radius[i])

    def _evaluate(self, coordinates: Any, table: pa.Table, stored: str) -> _Points:
        """Gives points their norms and the roots that they find. For a function, the column `stored` has the norms."""
        x = as_points(coordinates, self._variables)
        norms = norms_at(self._compiled.residuals, x) if self._compiled else Norms(*as_points(table[stored], 3).T)
        squares, total, largest = norms
        is_inside = inside(self._problem, x)
        if not self._tree:
            return _Points(x, squares, total, largest, np.zeros(len(x), np.int64), is_inside)
        distances, roots = self._nearest_roots(x, self._tree)
        finds = self._that_may_count(distances <= self._tolerances.radius, x, squares)
        return _Points(x, squares, total, largest, np.where(finds, roots, len(self._roots)), is_inside)

    def _that_may_count(self, is_near: Flags, x: Floats, squares: Floats) -> Flags:
        """Which of the points that are near a root meet the constraints, and any limit on the residuals."""
        if self._problem.constraints:
            is_near[is_near] = is_allowed(self._problem, x[is_near])
        if self._tolerances.max_residual is not None:
            is_near &= squares < self._tolerances.max_residual
        return is_near

    def _ratios_by_radius(self, answers: _Batch) -> Floats:
        """The RR of each trial at each of RADII."""
        if not self._tree:
            return np.full((len(answers.counts), len(RADII)), np.nan)
        points = answers.points
        distances, roots = self._tree.query(points.x, distance_upper_bound=2 * RADII[-1])
        counts = self._that_may_count(distances <= RADII[-1], points.x, points.squares)
        nearest = np.full((len(answers.counts), len(self._roots)), np.inf)
        np.minimum.at(nearest.reshape(-1), (answers.owners * len(self._roots) + roots)[counts], distances[counts])
        return (nearest[:, :, None] <= RADII).mean(axis=1)

    def _nearest_roots(self, x: Floats, tree: KDTree) -> tuple[Floats, Ints]:
        """The distance to the nearest root of each point, and that root. Neither need be right beyond the radius."""
        if self._needs_tree:
            return tree.query(x, distance_upper_bound=self._reach)
        distances = np.full(len(x), np.inf)
        nearest = np.zeros(len(x), np.int64)
        for k, root in enumerate(self._roots):
            squares = cdist([root], x, "sqeuclidean")[0]
            near = np.flatnonzero(squares <= self._reach * self._reach)
            distances[near] = np.sqrt(squares[near])
            nearest[near] = k
        return distances, nearest

    def _root_measures(self, answers: _Batch) -> dict[str, Any]:
        """Each trial's QR, precision and F1, and its RR and SR with the residual test."""
        least = np.full((len(answers.counts), len(self._roots) + 1), np.nan)  # squares, by trial and root
        np.fmin.at(least.reshape(-1), answers.owners * least.shape[1] + answers.points.root, answers.points.squares)
        least = least[:, :-1]
        found = [squares[~np.isnan(squares)] for squares in least]
        measures: dict[str, Any] = {"qr": [squares.mean() if len(squares) else math.nan for squares in found]}
        if self._tree:
            is_found = np.zeros((len(answers.counts), len(self._roots) + 1), bool)
            is_found[answers.owners, answers.points.root] = True
            counts = is_found[:, :-1].sum(axis=1)
            measures["precision"] = counts / np.maximum(answers.counts, 1)
            measures["f1"] = 2 * counts / (answers.counts + len(self._roots))
            passes = least < ROOT_TOLERANCE
            measures["rr_tested"] = passes.mean(axis=1)
            measures["sr_tested"] = passes.all(axis=1)
        return measures

    def _residual_measures(self, answers: _Batch, bests: _Batch) -> dict[str, Any]:
        """Each trial's measures that need no reference roots. Only points in the box count."""
        points = answers.points
        is_inside = points.is_inside
        passing = np.flatnonzero(is_inside & (points.squares < ROOT_TOLERANCE))
        by_trial = np.split(passing, np.searchsorted(passing, answers.counts.cumsum()[:-1]))
        best_first = [rows[np.argsort(points.squares[rows])] for rows in by_trial]

        # A trial that returned no point in the box is judged by the best that it evaluated.
        owners = answers.owners[is_inside]
        stands_in = bests.points.is_inside & ~np.isin(bests.owners, owners)

        def least(of_answers: Floats, of_bests: Floats) -> Floats:
            values = np.full(len(answers.counts), np.inf)
            np.minimum.at(values, owners, of_answers[is_inside])
            np.minimum.at(values, bests.owners[stands_in], of_bests[stands_in])
            return values

        return {
            "points": answers.counts,
            "roots_found": count_spaced(points.x, best_first),
            "max_residual": least(points.largest, bests.points.largest),
            "sum_residual": least(points.total, bests.points.total),
        }

    def _histories(self, table: pa.Table, answers: _Batch, rows: list[dict[str, Any]]) -> Iterator[list[_Stages]]:
        """Yields what is known of each trial's answer over time: its checkpoints, and how its last answer grew."""
        found_at = unnest(table["found_at"])[0].to_numpy()
        taken_at = unnest(table["checkpoint_evaluations"])[0].to_numpy()
        checkpoints, checkpoint_counts = unnest(table["checkpoint_coordinates"])
        earlier = self._evaluate(checkpoints, table, "checkpoint_norms")
        sizes = unnest(checkpoints)[1] // self._variables
        starts = np.cumsum([0, *sizes])  # of each checkpoint, among the earlier points

        for row, own, taken in zip(rows, _slices(answers.counts), _slices(checkpoint_counts)):
            answer = answers.points.part(own)
            if taken.start == taken.stop:
                yield [_growth(answer, found_at[own])]
                continue
            end = found_at[own].max(initial=-1)
            if end <= taken_at[taken][-1]:  # it has gained no point since, so its last answer dates from its end
                end = max(end, row["evaluations"])
            replacements = _Stages(
                points=earlier.part(slice(starts[taken.start], starts[taken.stop])).joined(answer),
                begins=np.concatenate([[0], taken_at[taken], [end]]),
                sizes=np.concatenate([[0], sizes[taken], [len(answer.x)]]),
                accumulate=False,
            )
            has_earlier_points = found_at[own].min(initial=end) < end
            yield [replacements, _growth(answer, found_at[own])] if has_earlier_points else [replacements]

    def _trial(self, row: dict[str, Any], histories: list[_Stages]) -> ScoredTrial:
        """Scores a trial. Each history shows points that were held together, so at each count the better one stands."""
        trial, *others = (self._over_time(row, stages) for stages in histories)
        for other in others:
            trial.row["is_timed"] = trial.row.get("is_timed") or other.row.get("is_timed")
            if "cost" in trial.row:
                trial.row["cost"] = min(trial.row["cost"], other.row["cost"])
            trial = trial._replace(
                share=np.maximum(trial.share, other.share),
                igd=np.minimum(trial.igd, other.igd),
                residual=np.minimum(trial.residual, other.residual),
            )
        return trial

    def _over_time(self, row: dict[str, Any], stages: _Stages) -> ScoredTrial:
        """Adds the measures that change as a trial goes on."""
        row = dict(row)
        on_grid = np.searchsorted(stages.begins, self._grid * (1 + 1e-9), "right") - 1
        unknown = np.full(len(self._grid), np.nan)
        share = igd = unknown
        residual = self._least_residuals(stages)[on_grid]
        found = np.zeros(0, bool)

        if self._tree:
            counts, found = self._roots_held(stages)
            share = counts[on_grid] / len(found)
            has_all = counts == len(found)
            row["rr"] = counts[-1] / len(found)
            row["sr"] = float(has_all[-1])
            row["cost"] = stages.begins[has_all.argmax()] if has_all[-1] else row["evaluations"]
        if self._tree or self._problem.front:
            by_stage, row["nof"] = self._front_distances(stages, row["location"])
            igd = by_stage[on_grid]
            row["igd"] = by_stage[-1]
        if row["evaluations"] is None:  # imported without them, so it is not known when anything was found
            share = igd = residual = unknown
            row["cost"] = math.nan
        else:
            row["is_timed"] = bool(stages.sizes[stages.begins < row["evaluations"]].any())
        return ScoredTrial(row, share, igd, residual, found, unknown)

    def _least_residuals(self, stages: _Stages) -> Floats:
        """The least maximum residual of the points in the box, up to each stage."""
        points = stages.points
        so_far = np.fmin.accumulate(np.where(points.is_inside, points.largest, np.inf))
        return np.concatenate([[np.inf], so_far])[stages.sizes.cumsum()]

    def _roots_held(self, stages: _Stages) -> tuple[Ints, Flags]:
        """How many roots each stage has, and which roots the last has."""
        count = len(stages.sizes)
        stage_of_point = np.repeat(np.arange(count), stages.sizes)
        if stages.accumulate:
            first_stage = np.full(len(self._roots) + 1, count)
            np.minimum.at(first_stage, stages.points.root, stage_of_point)
            first_stage = first_stage[:-1]
            return np.bincount(first_stage, minlength=count + 1)[:count].cumsum(), first_stage < count
        is_held = np.zeros((count, len(self._roots) + 1), bool)
        is_held[stage_of_point, stages.points.root] = True
        return is_held[:, :-1].sum(axis=1), is_held[-1, :-1]

    def _front_distances(self, stages: _Stages, location: int) -> tuple[Floats, int]:
        """The IGD at each stage, and the NOF at the last. `location` is the index of the first searched variable."""
        problem = self._problem
        if not problem.front:
            targets = self._roots[:, location]
        else:
            targets = np.linspace(*problem.front, _FRONT_POINTS)
            if not problem.reduction:  # `front` is of the first variable, or that of the file's own reduction
                location = 0

        has_points = stages.sizes > 0
        sums = np.where(has_points, 0, np.inf)
        close = 0
        if has_points.any():
            size = max(_MOST_DISTANCES // len(stages.points.x), 1)
            for start in range(0, len(targets), size):
                distances = self._distances_to_nearest(targets[start : start + size], stages, location)
                sums[has_points] += distances.sum(axis=0)
                if has_points[-1]:
                    close += int((distances[:, -1] <= problem.nof_radius).sum())
        return sums / len(targets), close

    def _distances_to_nearest(self, targets: Floats, stages: _Stages, location: int) -> Floats:
        """The distance from each target's image to the nearest image in each stage that has points."""
        points = stages.points
        offsets = points.x[:, location] - targets[:, None]
        with np.errstate(over="ignore"):
            squares = np.square(offsets + points.total)
            offsets -= self._problem.equation_count * points.largest
            squares += np.square(offsets, out=offsets)
        starts = (stages.sizes.cumsum() - stages.sizes)[stages.sizes > 0]
        distances = np.sqrt(np.minimum.reduceat(squares, starts, axis=1))
        return np.minimum.accumulate(distances, axis=1) if stages.accumulate else distances


def _growth(answer: _Points, found_at: Ints) -> _Stages:
    begins, added = np.unique(found_at, return_counts=True)
    in_order = answer.part(np.argsort(found_at, kind="stable"))
    return _Stages(in_order, np.concatenate([[0], begins]), np.concatenate([[0], added]), accumulate=True)


def _slices(lengths: Ints) -> list[slice]:
    return [slice(*bounds) for bounds in itertools.pairwise(np.cumsum([0, *lengths]).tolist())]
