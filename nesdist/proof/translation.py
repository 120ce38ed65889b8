"""From a problem to the program and the box that the prover works on, with each decimal at its exact value."""

import math
from typing import Any

import numpy as np

from nesdist.equations.names import Scope
from nesdist.equations.parse import parse_expression
from nesdist.problems.problem import Problem
from nesdist.proof.constants import Constant
from nesdist.proof.layout import Layout, Polynomial, as_constant, constant
from nesdist.proof.program import Program
from nesdist.support.types import Floats


def translate(problem: Problem) -> tuple[Program, Floats]:
    """The box is rounded outwards. Raises OverflowError for a constant that cannot be enclosed."""
    layout = Layout(len(problem.box))
    names: dict[str, Polynomial] = {}
    for name, given in problem.table.get("constants", {}).items():
        names[name] = _lay_number(layout, given, problem.scope.constants[name], names, problem)
    box = np.array(list(problem.box.values())).T.copy()
    for j, name in enumerate(problem.box):
        for side, given in enumerate(problem.table["variables"][name]):
            if math.isfinite(box[side, j]):
                bound = as_constant(_lay_number(Layout(0), given, float(box[side, j]), names, problem))
                if bound is None:
                    raise OverflowError(f"a bound of {name} cannot be enclosed")
                box[side, j] = bound.ends[side]
    names |= {name: {((j, 1),): Constant.exactly(1)} for j, name in enumerate(problem.box)}
    polynomials = [layout.lay(equation, names) for equation in problem.equations]
    equations = list(map(layout.equation, polynomials))
    for polynomial in polynomials:  # a second form of each, for propagation alone
        if (nested := layout.nested(polynomial)) != polynomial:
            layout.equation(nested)
    return layout.program(equations), box


def _lay_number(layout: Layout, given: Any, value: float, names: dict[str, Polynomial], problem: Problem) -> Polynomial:
    if isinstance(given, str):
        known = {name: problem.scope.constants[name] for name in names}
        return layout.lay(parse_expression(given, Scope((), known)), names)
    return constant(Constant.exactly(given) if isinstance(given, int) else Constant.of_double(value))
