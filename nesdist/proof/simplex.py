"""Bounds each variable over a linear relaxation, by the dual simplex method with bound flipping.

The method only chooses how to combine the rows. The bound is then computed from that combination with its rounding
error, so it holds whatever the method did (Neumaier and Shcherbina 2004).
"""

from typing import NamedTuple

import numpy as np

from nesdist.compiler.jit import inline, routine
from nesdist.proof.arithmetic import EPSILON, TINY, above, below, greater, lesser
from nesdist.proof.program import LIMIT, WORK, Program
from nesdist.support.types import Floats, Ints

_LEAST_PIVOT, _LEAST_VIOLATION = 1e-11, 1e-9
_PATIENCE = 8  # if so many bounds gain nothing before any does, the rest are not tried
_NEAR = 0.02  # a variable that some solution has this close to a bound gains too little there


class Simplex(NamedTuple):
    tableau: np.ndarray
    basis: Ints  # the column of each row
    row_of: Ints  # each column's, or -1
    low: Floats  # of each column
    high: Floats
    values: Floats  # of the columns outside the basis; 0 for the rest
    spare: Floats
    candidates: Ints
    is_settled: np.ndarray  # for each variable and side


def new_simplex(program: Program) -> Simplex:
    m, width = program.equations, program.columns + program.equations + 1
    low, high, values, spare = np.zeros((4, width))
    integers = np.zeros(m, np.int64), np.zeros(width, np.int64)
    return Simplex(
        np.zeros((m, width)),
        *integers,
        low,
        high,
        values,
        spare,
        np.zeros(width, np.int64),
        np.zeros((program.variables, 2), bool),
    )


@routine
def tighten(rows: np.ndarray, simplex: Simplex, counts: Ints) -> bool:
    """Narrows `low` and `high` of the variables from -1 and 1. False means that the rows have no solution."""
    tableau, (m, width), n = simplex.tableau, rows.shape, len(simplex.is_settled)
    slacks = width - 1 - m
    for k in range(width):
        simplex.low[k], simplex.high[k], simplex.values[k], simplex.row_of[k] = -1.0, 1.0, -1.0, -1
    for i in range(m):
        for k in range(width):
            tableau[i, k] = rows[i, k]
        k = slacks + i
        simplex.low[k], simplex.high[k], tableau[i, k] = -rows[i, k], rows[i, k], 1.0
        simplex.basis[i], simplex.row_of[k], simplex.values[k] = k, i, 0.0
    for j in range(n):
        simplex.is_settled[j, 0] = simplex.is_settled[j, 1] = False
    misses = 0
    for task in range(2 * n):
        j, side = task % n, task // n
        if (
            simplex.is_settled[j, side]
            or counts[WORK] > counts[LIMIT]
            or misses >= _PATIENCE
            or not _bring_in(simplex, j, counts)
        ):
            continue
        infeasible = _optimise(simplex, j, 1.0 - 2 * side, counts)
        counts[WORK] += rows.size // 12
        if not _certify(
            rows, simplex, simplex.row_of[j] if infeasible < 0 else infeasible, j if infeasible < 0 else -1
        ):
            return False
        misses += 1 if (simplex.high[j] if side else -simplex.low[j]) > 1 - _NEAR else -2 * n
    return True


@inline
def _bring_in(simplex: Simplex, j: int, counts: Ints) -> bool:
    if simplex.row_of[j] < 0:
        best, size = -1, _LEAST_PIVOT
        for i in range(len(simplex.basis)):
            if abs(simplex.tableau[i, j]) > size:
                best, size = i, abs(simplex.tableau[i, j])
        if best < 0:
            return False
        _pivot(simplex, best, j, simplex.low[simplex.basis[best]], counts)
    return True


@inline
def _optimise(simplex: Simplex, j: int, sign: float, counts: Ints) -> int:
    """Minimises the variable times `sign`. Returns a row that seems to have no solution, or else -1."""
    tableau, values, low, high, own = simplex.tableau, simplex.values, simplex.low, simplex.high, simplex.row_of[j]
    m, width, n = tableau.shape[0], tableau.shape[1], len(simplex.is_settled)
    for k in range(width - 1):
        if simplex.row_of[k] < 0:
            values[k] = high[k] if sign * tableau[own, k] > 0 else low[k]
    for _ in range(2 * m + 10):
        worst, excess, side = -1, _LEAST_VIOLATION, 0.0
        for i in range(m):
            k = simplex.basis[i]
            simplex.spare[i] = value = -_dot(tableau[i], values)  # the last of the values is -1
            beyond = greater(value - high[k], low[k] - value)
            if beyond > excess and i != own:
                worst, excess, side = i, beyond, 1.0 if value > high[k] else -1.0
        counts[WORK] += tableau.size // 16 + width // 2
        if worst < 0:
            for k in range(n if low[j] <= simplex.spare[own] <= high[j] else 0):
                value = values[k] if simplex.row_of[k] < 0 else simplex.spare[simplex.row_of[k]]
                simplex.is_settled[k, 0] |= value < low[k] + _NEAR
                simplex.is_settled[k, 1] |= value > high[k] - _NEAR
            break
        entering = _ratio_test(simplex, own, worst, side, excess)
        if entering < 0:
            return worst
        leaving = simplex.basis[worst]
        _pivot(simplex, worst, entering, high[leaving] if side > 0 else low[leaving], counts)
    return -1


@inline
def _ratio_test(simplex: Simplex, own: int, row: int, side: float, excess: float) -> int:
    """Flips columns to their other bound, the cheapest first, until one can make up the rest of the excess."""
    tableau, values, low, high, ratios = simplex.tableau, simplex.values, simplex.low, simplex.high, simplex.spare
    count = 0
    for k in range(tableau.shape[1] - 1):
        push = side * tableau[row, k] * (1.0 if values[k] == low[k] else -1.0)
        simplex.candidates[count], ratios[count] = k, (abs(tableau[own, k]) + _LEAST_PIVOT) / push
        count += (push > _LEAST_PIVOT) & (simplex.row_of[k] < 0)
    while count:
        best = 0
        for position in range(1, count):
            best = position if ratios[position] < ratios[best] else best
        k = simplex.candidates[best]
        excess -= abs(tableau[row, k]) * (high[k] - low[k])
        if excess <= 0:
            return k
        values[k] = high[k] if values[k] == low[k] else low[k]
        count -= 1
        simplex.candidates[best], ratios[best] = simplex.candidates[count], ratios[count]
    return -1


@routine
def _pivot(simplex: Simplex, row: int, column: int, leaving_value: float, counts: Ints) -> None:
    tableau, leaving = simplex.tableau, simplex.basis[row]
    pivot_row, factor = tableau[row], 1 / tableau[row, column]
    for k in range(len(pivot_row)):
        pivot_row[k] *= factor
    for i in range(len(tableau)):
        if i != row and tableau[i, column] != 0:
            _add_multiple(tableau[i], pivot_row, -tableau[i, column])
    simplex.basis[row], simplex.row_of[column], simplex.row_of[leaving] = column, row, -1
    simplex.values[column], simplex.values[leaving] = 0.0, leaving_value
    counts[WORK] += tableau.size // 16


@inline
def _certify(rows: np.ndarray, simplex: Simplex, row: int, j: int) -> bool:
    """Combines the rows as that row of the tableau does, and narrows variable j by the result, if j is one."""
    (m, width), combined = rows.shape, simplex.spare
    slacks, slack, size = width - 1 - m, 0.0, 0.0
    for k in range(width):
        combined[k] = 0.0
    for i in range(m):
        multiplier = simplex.tableau[row, slacks + i]
        if multiplier != 0:
            _add_multiple(combined, rows[i], multiplier)
            size += abs(multiplier) * (1 + abs(rows[i, -1]))  # each row's coefficients sum to 1 in size
    least = most = combined[-1]
    for k in range(slacks):
        if k != j:
            a, b = combined[k] * simplex.low[k], combined[k] * simplex.high[k]
            least, most = least - greater(a, b), most - lesser(a, b)
    for k in range(slacks, width - 1):
        slack += abs(combined[k])
    slack += (m + width + 4) * EPSILON * size + TINY
    least, most = least - slack, most + slack
    if not slack < 1e200:
        return True
    if j < 0 or not combined[j] > 0:
        return j >= 0 or least <= 0 <= most
    simplex.low[j] = greater(below(least / combined[j], EPSILON), simplex.low[j])
    simplex.high[j] = lesser(above(most / combined[j], EPSILON), simplex.high[j])
    return simplex.low[j] <= simplex.high[j]


@inline
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@inline
def _dot(a: Floats, b: Floats) -> float:
    """In four sums that can run side by side, and in an order that no compiler may change."""
    p = q = r = s = 0.0
    for k in range(0, len(a) - 3, 4):
        p, q, r, s = p + a[k] * b[k], q + a[k + 1] * b[k + 1], r + a[k + 2] * b[k + 2], s + a[k + 3] * b[k + 3]
    for k in range(len(a) - len(a) % 4, len(a)):
        p += a[k] * b[k]
    return (p + q) + (r + s)
