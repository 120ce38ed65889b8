"""The roots that a problem's trials are scored against, and any that its list lacks."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree

from nesdist._types import Flags, Floats, Ints
from nesdist.equations.machine import CompiledSystem
from nesdist.problems.checks import listed_precision
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE, Problem
from nesdist.results.schema import as_points, unnest
from nesdist.roots.collection import RootCollection
from nesdist.roots.polish import ProbedSystem

_MOST_CANDIDATES = 20_000  # at each resolution
_RESOLUTIONS = (1e-2, 1e-4, 1e-6)  # of the box's sides


class Reference(NamedTuple):
    kind: Literal["listed", "best known", "continuum", "none"]
    roots: Floats
    unlisted: Floats  # true roots that trials found and the problem's list lacks


def squares_of(residuals: Floats) -> Floats:
    """Undefined is infinite."""
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.einsum("ij,ij->i", residuals, residuals), nan=np.inf, posinf=np.inf)


def inside(problem: Problem, points: Floats) -> Flags:
    slack = 1e-8 * (problem.upper - problem.lower)
    return np.asarray(((points >= problem.lower - slack) & (points <= problem.upper + slack)).all(axis=1))


def spaced(points: Floats, spacing: float = ROOT_SPACING) -> list[int]:
    """Going down the rows, each that is over `spacing` from all those kept before it."""
    kept, free = [], np.ones(len(points), bool)
    tree = KDTree(points) if len(points) > 200 else None
    while len(points) and free[i := int(free.argmax())]:
        kept.append(i)
        near = tree.query_ball_point(points[i], spacing) if tree else np.square(points - points[i]).sum(1) <= spacing**2
        free[near] = False
    return kept


def find_reference(problem: Problem, compiled: CompiledSystem, tables: Iterable[pa.Table]) -> Reference:
    nothing = np.empty((0, len(problem.box)))
    if problem.front and problem.roots is None:
        return Reference("continuum", nothing, nothing)
    listed = nothing if problem.roots is None else problem.roots
    system = ProbedSystem(compiled.residuals, problem.lower, problem.upper, problem.equations, list(problem.box))
    verified = RootCollection(system)
    gathered = _candidates(problem, compiled, tables, listed)
    for resolution in _RESOLUTIONS:  # coarse first, so that the many copies of one root do not hide another
        candidates = gathered[_representatives(problem, gathered, resolution)]
        verified.consider(candidates)
        if verified.on_continuum:
            break
        if verified.passed_over:
            verified.consider(candidates, verified.loneliest_first(candidates))
        if not verified.isolated:
            break
    isolated = np.array(sorted(root.x.tolist() for root in verified.isolated)).reshape(-1, len(problem.box))
    if problem.roots is None:
        if verified.on_continuum:
            return Reference("continuum", nothing, nothing)
        return Reference("best known" if len(isolated) else "none", isolated, nothing)
    found = np.vstack([isolated, *(root.x for root in verified.on_continuum)])
    return Reference("listed" if len(listed) else "none", listed, found[_is_apart(problem, found, listed)])


def _is_apart(problem: Problem, points: Floats, listed: Floats) -> Flags:
    """Farther from every listed root than the rounding of a list could explain."""
    if not len(listed) or not len(points):
        return np.ones(len(points), bool)
    unit = listed_precision(problem, np.abs(listed).max(axis=0))
    return KDTree(listed / unit).query(points / unit, p=np.inf, distance_upper_bound=2)[0] > 2


def _representatives(problem: Problem, points: Floats, resolution: float) -> Ints:
    """The first point in each bin of a grid."""
    bins = np.floor((points - problem.lower) / (problem.upper - problem.lower) / resolution)
    return np.sort(np.unique(bins, axis=0, return_index=True)[1])[:_MOST_CANDIDATES]


def _candidates(problem: Problem, compiled: CompiledSystem, tables: Iterable[pa.Table], listed: Floats) -> Floats:
    """Returned points that pass for roots and are not listed, the best first."""
    gathered = [np.empty((0, len(problem.box)))]

    def thinned(points: Floats) -> Floats:
        points = points[np.lexsort((*points.T, squares_of(compiled.residuals(points))))]
        return points[np.unique(np.concatenate([_representatives(problem, points, size) for size in _RESOLUTIONS]))]

    for table in tables:
        points = as_points(unnest(table["points"])[0], len(problem.box))
        points = points[(squares_of(compiled.residuals(points)) < ROOT_TOLERANCE) & inside(problem, points)]
        gathered.append(points[_is_apart(problem, points, listed)])
        if sum(map(len, gathered)) > 6 * _MOST_CANDIDATES:
            gathered = [thinned(np.concatenate(gathered))]
    return thinned(np.concatenate(gathered))
