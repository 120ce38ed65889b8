"""Small dense linear algebra. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

from nesdist.compiler.jit import inline, routine
from nesdist.compiler.lanes.arrays import Reals
from nesdist.compiler.lanes.numbers import Real
from nesdist.support.types import Floats


@inline
def dot(a: Reals, b: Reals) -> Real:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inline
def norm(a: Reals) -> Real:
    return math.sqrt(dot(a, a))


@routine
def _eliminate(work: Floats, size: int) -> bool:
    """Solves the system in work[:size, :size + 1] with partial pivoting, leaving the answer in column `size`."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(work[i, k]) > abs(work[pivot, k]):
                pivot = i
        if not abs(work[pivot, k]) > 0:
            return False
        for j in range(k, size + 1):
            work[k, j], work[pivot, j] = work[pivot, j], work[k, j]
        lead = work[k, k + 1 : size + 1]
        for i in range(k + 1, size):
            if work[i, k] != 0:
                factor = work[i, k] / work[k, k]
                row = work[i, k + 1 : size + 1]
                for j in range(len(row)):
                    row[j] -= factor * lead[j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            work[k, size] -= work[k, j] * work[j, size]
        work[k, size] /= work[k, k]
    return abs(work[0, size]) < math.inf


@routine
def newton_step(jacobian: Floats, residuals: Floats, step: Floats, work: Floats) -> bool:
    """Solves J step = -f: exactly if it can, else by least squares with the least norm.

    `work` has k rows and k + 1 columns, for k the number of variables. Returns whether a finite step exists.
    """
    m, n = jacobian.shape
    if m == n:
        for i in range(n):
            for j in range(n):
                work[i, j] = jacobian[i, j]
            work[i, n] = -residuals[i]
        if _eliminate(work, n):
            for j in range(n):
                step[j] = work[j, n]
            return True
    return damped_step(jacobian, residuals, 0.0, step, work)


@routine
def damped_step(jacobian: Floats, residuals: Floats, damping: float, step: Floats, work: Floats) -> bool:
    """Minimises |J step + f|^2 + damping |step|^2, through the smaller of the two Gram matrices."""
    m, n = jacobian.shape
    size = min(m, n)
    for a in range(size):
        for b in range(a + 1):
            product = dot(jacobian[a], jacobian[b]) if m <= n else dot(jacobian[:, a], jacobian[:, b])
            work[a, b] = work[b, a] = product
        work[a, a] += damping + 1e-14 * work[a, a] + 1e-300
        work[a, size] = -residuals[a] if m <= n else -dot(jacobian[:, a], residuals)
    if not _eliminate(work, size):
        return False
    for j in range(n):
        step[j] = dot(jacobian[:, j], work[:m, size]) if m <= n else work[j, size]
    return norm(step) < math.inf
