"""One scorer for all algorithms. It works from stored points, and evaluates the original system itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.spatial import KDTree

from nesdist._types import Flags, Floats, Ints
from nesdist.analysis.parallel import Mapper
from nesdist.analysis.scoring.reference import Reference, find_reference, inside, spaced, squares_of
from nesdist.analysis.scoring.study import Study
from nesdist.equations.machine import CompiledSystem
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE, Problem
from nesdist.results.schema import as_points, unnest

_FRONT_POINTS = 100
_PER_TRIAL = ["rr", "sr", "qr", "igd", "nof", "roots_found", "max_residual", "sum_residual", "cost"]
_COPIED = ["problem", "algorithm", "run", "evaluations", "combinations", "seconds"]


class Tolerances(NamedTuple):
    radius: float = ROOT_SPACING
    max_residual: float | None = None  # on the sum of squares


class Progress(NamedTuple):
    """Of one algorithm on one problem, over its runs."""

    share: Floats  # the mean share of roots found, at each count of `Scores.grid`
    igd: Floats  # the median IGD, likewise
    root_rates: Floats  # for each reference root, the share of runs that found it


@dataclass
class Scores:
    trials: pd.DataFrame
    references: dict[str, Reference]
    grid: Floats
    progress: dict[tuple[str, str], Progress]


def score_study(study: Study, tolerances: Tolerances, run_all: Mapper) -> Scores:
    most = max((cell.budget for cell in study.cells()), default=100)
    grid = np.geomspace(min(10, most / 10), most, 48)
    parts = run_all([partial(_score_problem, study.only(name), tolerances, grid) for name in study.problems])
    frames = [part.trials for part in parts if len(part.trials)] or [parts[0].trials]
    references = {name: reference for part in parts for name, reference in part.references.items()}
    progress = {pair: curves for part in parts for pair, curves in part.progress.items()}
    return Scores(pd.concat(frames, ignore_index=True), references, grid, progress)


def _score_problem(study: Study, tolerances: Tolerances, grid: Floats) -> Scores:
    ((name, problem),) = study.problems.items()
    compiled = CompiledSystem(problem.equations, problem.box)
    everything = (table for holding in study.witnesses for table in holding.folder.tables(holding.files, ["points"]))
    reference = find_reference(problem, compiled, everything)
    scorer, rows, progress = _Scorer(problem, compiled, reference, tolerances, grid), [], {}
    for label in study.solvers:
        scored = [trial for table in study.tables(name, label) for trial in scorer.score(table)]
        scored.sort(key=lambda trial: trial.order)  # so that sums do not depend on how shards were cut
        if scored:
            rows += [trial.row for trial in scored]
            progress[name, label] = Progress(
                np.mean([trial.share for trial in scored], axis=0),
                np.quantile([trial.igd for trial in scored], 0.5, axis=0, method="lower"),
                np.mean([trial.found for trial in scored], axis=0),
            )
    trials = pd.DataFrame(rows, columns=_COPIED + _PER_TRIAL).astype(dict.fromkeys(_PER_TRIAL, float))
    return Scores(trials, {name: reference}, grid, progress)


class _ScoredTrial(NamedTuple):
    order: tuple[int, int]
    row: dict[str, Any]
    share: Floats
    igd: Floats
    found: Flags


class _Points(NamedTuple):
    """Points with all that the measures need of them."""

    x: Floats
    squares: Floats
    total: Floats  # of the absolute residuals
    largest: Floats
    root: Ints  # the reference root that each counts for, or the number of roots for none

    def part(self, start: int, stop: int) -> "_Points":
        return _Points._make(values[start:stop] for values in self)

    def joined(self, other: "_Points") -> "_Points":
        return _Points._make(map(np.concatenate, zip(self, other)))


class _Scorer:
    def __init__(
        self,
        problem: Problem,
        compiled: CompiledSystem,
        reference: Reference,
        tolerances: Tolerances,
        grid: Floats,
    ) -> None:
        self.problem, self.compiled, self.tolerances, self.grid = problem, compiled, tolerances, grid
        self.roots, self.n = reference.roots, len(problem.box)
        self.tree = KDTree(self.roots) if len(self.roots) else None

    def score(self, table: pa.Table) -> Iterator[_ScoredTrial]:
        returned, counts = unnest(table["points"])
        final = self._measure(as_points(returned, self.n))
        found_at = unnest(table["found_at"])[0].to_numpy()
        checkpoints, checkpoint_counts = unnest(table["checkpoint_coordinates"])
        earlier, sizes = self._measure(as_points(checkpoints, self.n)), unnest(checkpoints)[1] // self.n
        taken_at = np.repeat(unnest(table["checkpoint_evaluations"])[0].to_numpy(), sizes)
        bounds = np.cumsum([0, *counts])
        earlier_bounds = np.cumsum([0, *sizes])[np.cumsum([0, *checkpoint_counts])]
        for i, row in enumerate(table.select([*_COPIED, "seed", "location", "best_point"]).to_pylist()):
            own, before = slice(*bounds[i : i + 2]), slice(*earlier_bounds[i : i + 2])
            points = final.part(own.start, own.stop)
            row |= self._residual_measures(points, row["best_point"])
            if before.start == before.stop:
                yield self._trial(row, points, found_at[own], accumulates=True)
            else:
                history = earlier.part(before.start, before.stop).joined(points)
                yield self._trial(row, history, np.concatenate([taken_at[before], found_at[own]]), accumulates=False)

    def _measure(self, x: Floats) -> _Points:
        residuals = np.abs(self.compiled.residuals(x))
        squares, root = squares_of(residuals), np.zeros(len(x), np.int64)
        with np.errstate(over="ignore"):
            total, largest = (np.where(np.isnan(v), np.inf, v) for v in (residuals.sum(1), residuals.max(1)))
        if self.tree:
            distance, root = self.tree.query(x, distance_upper_bound=self.tolerances.radius * (1 + 1e-9))
            counts = distance <= self.tolerances.radius
            if self.tolerances.max_residual is not None:
                counts &= squares < self.tolerances.max_residual
            root[~counts] = len(self.roots)
        return _Points(x, squares, total, largest, root)

    def _residual_measures(self, points: _Points, best_point: list[float] | None) -> dict[str, Any]:
        """The measures that need no reference roots, and QR."""
        valid = inside(self.problem, points.x)
        passing = np.flatnonzero(valid & (points.squares < ROOT_TOLERANCE))
        row: dict[str, Any] = {"roots_found": len(spaced(points.x[passing[np.argsort(points.squares[passing])]]))}
        best = np.full(len(self.roots) + 1, np.nan)
        np.fmin.at(best, points.root, points.squares)
        found = best[:-1][~np.isnan(best[:-1])]
        row["qr"] = found.mean() if len(found) else math.nan
        if not valid.any() and best_point is not None:
            points = self._measure(np.array([best_point]))
            valid = inside(self.problem, points.x)
        least = (values[valid].min(initial=np.inf) for values in (points.largest, points.total))
        return row | dict(zip(("max_residual", "sum_residual"), least))

    def _trial(self, row: dict[str, Any], points: _Points, times: Ints, accumulates: bool) -> _ScoredTrial:
        """A stage is the trial's answer from one count of evaluations on. Stage 0, before any point, is empty."""
        is_first = np.diff(times, prepend=-1) != 0
        starts, stage = np.flatnonzero(is_first), np.cumsum(is_first)
        begins = np.concatenate([[0], times[starts]])
        on_grid = np.searchsorted(begins, self.grid * (1 + 1e-9), "right") - 1
        share = igd = np.full(len(self.grid), np.nan)
        found = np.zeros(0, bool)

        if self.tree:
            counts, found = self._roots_held(points.root, stage, len(begins), accumulates)
            share, complete = counts[on_grid] / len(found), counts == len(found)
            cost = begins[complete.argmax()] if complete[-1] else row["evaluations"]
            row |= {"rr": counts[-1] / len(found), "sr": float(complete[-1]), "cost": cost}
        if self.tree or self.problem.front:
            means, row["nof"] = self._front_distances(points, starts, row["location"], accumulates)
            igd, row["igd"] = means[on_grid], means[-1]
        return _ScoredTrial((row["run"], row["seed"]), row, share, igd, found)

    def _roots_held(self, root: Ints, stage: Ints, stages: int, accumulates: bool) -> tuple[Ints, Flags]:
        """How many roots each stage has, and which roots the last has."""
        width = len(self.roots) + 1
        first = np.unique(root if accumulates else stage * width + root, return_index=True)[1]
        counts = np.bincount(stage[first][root[first] < len(self.roots)], minlength=stages)
        found = np.bincount(root if accumulates else root[stage == stages - 1], minlength=width)[:-1] > 0
        return counts.cumsum() if accumulates else counts, found

    def _front_distances(self, points: _Points, starts: Ints, location: int, accumulates: bool) -> tuple[Floats, int]:
        """IGD at each stage, and NOF at the last. Images include the residual terms (Song et al. 2020, eq. 16)."""
        if self.problem.front:
            # `front` describes the first variable, or the first core variable of the file's own reduction.
            location *= bool(self.problem.reduction)
            targets = np.linspace(*self.problem.front, _FRONT_POINTS)
        else:
            targets = self.roots[:, location]
        sums, close, x = np.zeros(len(starts) + 1), 0, points.x[:, location]
        sums[0] = np.inf
        for block in np.array_split(targets, 1 + len(targets) * len(x) // 2_000_000) if len(x) else ():
            offsets = x - block[:, None]
            with np.errstate(over="ignore"):
                gaps = (offsets + points.total) ** 2 + (self.compiled.equations * points.largest - offsets) ** 2
            nearest = np.sqrt(np.minimum.reduceat(gaps, starts, axis=1))
            if accumulates:
                nearest = np.minimum.accumulate(nearest, axis=1)
            sums[1:] += nearest.sum(axis=0)
            close += int((nearest[:, -1] <= self.problem.nof_radius).sum())
        return sums / len(targets), close
