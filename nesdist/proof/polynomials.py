"""Polynomials in the nodes of a program, with constants for coefficients. An expression is one while it is laid."""

from nesdist.proof.constants import ONE, ZERO, Constant

Monomial = tuple[tuple[int, int], ...]  # nodes, in order, with their powers
Polynomial = dict[Monomial, Constant]  # with no coefficient that is exactly 0


def constant(value: Constant) -> Polynomial:
    return {} if value == ZERO else {(): value}


def as_constant(polynomial: Polynomial) -> Constant | None:
    return polynomial.get((), ZERO) if set(polynomial) <= {()} else None


def of_node(node: int, power: int = 1) -> Polynomial:
    return {((node, power),): ONE}


def plus(*parts: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for part in parts:
        for monomial, weight in part.items():
            total[monomial] = total[monomial] + weight if monomial in total else weight
    return {monomial: weight for monomial, weight in total.items() if weight != ZERO}


def scaled(polynomial: Polynomial, factor: Constant) -> Polynomial:
    if factor == ZERO:
        return {}
    return {monomial: weight * factor for monomial, weight in polynomial.items()}
