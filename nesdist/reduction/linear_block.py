"""Eliminates the linear equations of a system jointly."""

from collections.abc import Sequence

import numpy as np

from nesdist.equations.arrays import evaluate
from nesdist.equations.tree import Expr, add, mul, number, variable
from nesdist.reduction.scheme import Step
from nesdist.support.types import Box, Floats

_MOST_ENTRIES = 40_000


def is_linear(expr: Expr) -> bool:
    varying = [arg for arg in expr.args if arg.variables]
    scaled = (expr.op == "mul" and len(varying) == 1) or (expr.op == "div" and not expr.args[1].variables)
    return not varying or ((expr.op in ("add", "neg") or scaled) and all(map(is_linear, varying)))


def eliminate_linear_block(equations: Sequence[Expr], box: Box) -> list[Step]:
    """Gauss-Jordan, pivoting on the variable that moves its equation most, which keeps the core box feasible."""
    names = list(box)
    numbers = [i + 1 for i, equation in enumerate(equations) if equation.variables and is_linear(equation)]
    if len(numbers) < 2 or len(numbers) * len(names) > _MOST_ENTRIES:
        return []
    rows = np.array([_coefficients(equations[i - 1], names) for i in numbers])
    widths = np.array([high - low for low, high in box.values()])
    reach = np.abs(rows[:, :-1] * widths).max(axis=1, keepdims=True)
    if not np.isfinite(rows).all() or not reach.all():
        return []
    rows /= reach
    pivots: dict[int, int] = {}
    while len(pivots) < min(len(rows), len(names) - 1):
        sizes = np.abs(rows[:, :-1] * widths).round(12)
        sizes[list(pivots)] = 0
        row, column = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
        if sizes[row, column] < 1e-6:
            break  # what is left depends on the rows above, or nearly so
        pivot = rows[row] / rows[row, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[row], pivots[row] = pivot, column

    steps = []
    for row, column in sorted(pivots.items()):
        extent = np.abs(rows[row]) * np.append(np.abs(list(box.values())).max(axis=1), 1)
        tidy = [float(f"{-c:.15g}") if e > 1e-14 * widths[column] else 0.0 for c, e in zip(rows[row], extent)]
        terms = [mul(number(c), variable(name)) for name, c in zip(names, tidy) if name != names[column]]
        steps.append(Step(numbers[row], names[column], (add(*terms, number(tidy[-1])),)))
    return steps


def _coefficients(equation: Expr, names: list[str]) -> Floats:
    """One for each variable, then the constant. A step along the imaginary axis reads each without cancellation."""
    values = evaluate(equation, dict(zip(names, 1j * np.eye(len(names)))))
    return np.append(values.imag, values.real[0])
