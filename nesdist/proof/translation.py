"""From a problem to the program and the box that the prover works on, with each decimal at its exact value."""

import math
from typing import Any

import numpy as np

from nesdist.equations.names import Scope
from nesdist.equations.parse import parse_expression
from nesdist.problems.problem import Problem
from nesdist.proof.constants import Constant
from nesdist.proof.horner import horner_form
from nesdist.proof.layout import Layout, Names
from nesdist.proof.polynomials import Polynomial, as_constant, constant, of_node
from nesdist.proof.program import Program
from nesdist.support.types import Floats


def translate(problem: Problem) -> tuple[Program, Floats]:
    """The box is rounded outwards. Raises OverflowError for a constant that cannot be enclosed."""
    layout = Layout(len(problem.box))
    constants: dict[str, Polynomial] = {}
    for name, given in problem.table.get("constants", {}).items():
        constants[name] = _lay_number(layout, given, problem.scope.constants[name], constants, problem)
    box = _enclosed_box(problem, constants)

    names = constants | {name: of_node(j) for j, name in enumerate(problem.box)}
    polynomials = [layout.lay(equation, names) for equation in problem.equations]
    equations = [layout.equation(polynomial) for polynomial in polynomials]
    for polynomial in polynomials:  # a second form of each, for propagation alone
        nested = horner_form(layout, polynomial)
        if nested != polynomial:
            layout.equation(nested)
    return layout.program(equations), box


def _enclosed_box(problem: Problem, constants: Names) -> Floats:
    box = np.array([problem.lower, problem.upper])
    for j, name in enumerate(problem.box):
        for side, given in enumerate(problem.table["variables"][name]):
            if not math.isfinite(box[side, j]):
                continue
            bound = as_constant(_lay_number(Layout(0), given, float(box[side, j]), constants, problem))
            if bound is None:
                raise OverflowError(f"a bound of {name} cannot be enclosed")
            box[side, j] = bound.ends[side]
    return box


def _lay_number(layout: Layout, given: Any, value: float, constants: Names, problem: Problem) -> Polynomial:
    """`given` is as the user wrote it, and `value` as it was read."""
    if isinstance(given, str):
        known = {name: problem.scope.constants[name] for name in constants}
        return layout.lay(parse_expression(given, Scope((), known)), constants)
    return constant(Constant.exactly(given) if isinstance(given, int) else Constant.of_double(value))
