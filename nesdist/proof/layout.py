"""Lays a system's trees out as a program. Constants are folded exactly, and equal parts become one node."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from nesdist.equations.names import CONSTANTS
from nesdist.equations.tree import Expr
from nesdist.proof import functions
from nesdist.proof.assembly import assemble
from nesdist.proof.constants import MINUS_ONE, ONE, ZERO, Constant
from nesdist.proof.existence import enclose_nodes
from nesdist.proof.functions import EPSILON, FUNCTIONS, REWRITTEN, Function
from nesdist.proof.program import LEAF, MONOTONE, OPAQUE, PRODUCT, STEP, SUM, VALLEY, Program

Monomial = tuple[tuple[int, int], ...]  # nodes, in order, with their powers
Polynomial = dict[Monomial, Constant]
Names = Mapping[str, Polynomial]

_HIGHEST_POWER = 10_000
_VAGUEST = 1e-10  # a coefficient that is less certain than this, relative to its size, is a node of its own
_NEVER_ZERO = (FUNCTIONS["exp"], FUNCTIONS["cosh"], FUNCTIONS["reciprocal"], FUNCTIONS["gamma"], FUNCTIONS["erfc"])
_NUDGE = Constant(*(Constant.exactly(1 + sign * 8 * EPSILON).low for sign in (-1, 1)))


def constant(value: Constant) -> Polynomial:
    return {} if value == ZERO else {(): value}


def as_constant(polynomial: Polynomial) -> Constant | None:
    return polynomial.get((), ZERO) if set(polynomial) <= {()} else None


def _atom(node: int) -> Polynomial:
    return {((node, 1),): ONE}


def _plus(*parts: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for part in parts:
        for monomial, weight in part.items():
            total[monomial] = total[monomial] + weight if monomial in total else weight
    return {monomial: weight for monomial, weight in total.items() if weight != ZERO}


def _scaled(polynomial: Polynomial, factor: Constant) -> Polynomial:
    return {} if factor == ZERO else {monomial: weight * factor for monomial, weight in polynomial.items()}


class Layout:
    """Every function that is laid stays a node, even if it cancels, since the system is undefined wherever it is."""

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.nodes: list[dict[str, Any]] = [{"kind": LEAF, "edges": []} for _ in range(variables)]
        self._known: dict[Any, int] = {}

    def lay(self, expr: Expr, names: Names) -> Polynomial:
        op = expr.op
        if expr.name:
            return names[expr.name] if expr.name in names else constant(Constant.of_double(CONSTANTS[expr.name]))
        if op == "number":
            return constant(Constant.of_decimal(expr.digits) if expr.digits else Constant.of_double(expr.value))
        args = [self.lay(arg, names) for arg in expr.args]
        if op == "add":
            return _plus(*args)
        if op == "neg":
            return _scaled(args[0], MINUS_ONE)
        if op == "mul":
            return reduce(self._times, args)
        if op == "div":
            return self._times(args[0], self._power(args[1], -1))
        if op == "pow":
            return self._raise(*args)
        if op in REWRITTEN:
            rewrite = functions.tree(REWRITTEN[op])
            return reduce(lambda a, b: self.lay(rewrite, {"a": a, "b": b}), args if len(args) > 1 else args * 2)
        if op == "copysign":
            return self._times(self._apply(FUNCTIONS["abs"], args[0]), self._apply(FUNCTIONS["side"], args[1]))
        if op == "lambertw":
            return self._apply(FUNCTIONS["lambertw-1" if args[1] else "lambertw"], _scaled(args[0], _NUDGE))
        if op in FUNCTIONS:
            return self._apply(FUNCTIONS[op], *args)
        return _atom(
            self._node((op, *map(self._sum, args)), OPAQUE, list(map(self._sum, args)), function=FUNCTIONS["opaque"])
        )

    def equation(self, polynomial: Polynomial) -> int:
        """A product keeps only the factors that can vanish."""
        if len(polynomial) == 1 and not (weight := next(iter(polynomial.values()))).holds_zero:
            (monomial,) = polynomial
            polynomial = {tuple(f for f in monomial if self.nodes[f[0]].get("function") not in _NEVER_ZERO): weight}
        return self._sum(polynomial, is_equation=True)

    def nested(self, polynomial: Polynomial) -> Polynomial:
        """In Horner's form, whose range is often far tighter, with the square of a quadratic completed."""
        counts = Counter(node for monomial in polynomial for node, _ in monomial)
        rest: list[Polynomial] = []
        while counts and (top := counts.most_common(1)[0])[1] > 1:
            node = top[0]
            having = {monomial: weight for monomial, weight in polynomial.items() if node in dict(monomial)}
            polynomial = {monomial: weight for monomial, weight in polynomial.items() if monomial not in having}
            counts -= Counter(factor for monomial in having for factor, _ in monomial)
            rest.append(self._factored(having, node))
        return _plus(polynomial, *rest)

    def _factored(self, polynomial: Polynomial, node: int) -> Polynomial:
        linear, square = ((node, 1),), ((node, 2),)
        if set(polynomial) == {linear, square} and not polynomial[square].holds_zero:
            shift = polynomial[linear] * polynomial[square].inverse() * Constant.exactly(0.5)
            completed = _plus(self._power(_plus(_atom(node), constant(shift)), 2), constant(shift * shift * MINUS_ONE))
            return _scaled(completed, polynomial[square])
        least = min(dict(monomial)[node] for monomial in polynomial)
        lowered = {
            tuple((k, power - least * (k == node)) for k, power in monomial if (k, power) != (node, least)): weight
            for monomial, weight in polynomial.items()
        }
        return self._times({((node, least),): ONE}, self.nested(lowered))

    def _factor(self, polynomial: Polynomial) -> tuple[Monomial, Constant]:
        """As one term. A sum is scaled to a first coefficient of 1, so that its multiples share its node."""
        if len(polynomial) == 1:
            return next(iter(polynomial.items()))
        lead = polynomial[max(polynomial)]
        lead = lead if lead.is_exact and 1e-8 < abs(lead.middle) < 1e8 else ONE
        return ((self._sum(_scaled(polynomial, lead.inverse())), 1),), lead

    def _times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        for one, other in ((a, b), (b, a)):
            if (factor := as_constant(one)) is not None:
                return _scaled(other, factor)
        (first, weight), (second, other_weight) = self._factor(a), self._factor(b)
        powers = Counter(dict(first)) + Counter(dict(second))
        return {tuple(sorted(powers.items())): weight * other_weight}

    def _power(self, base: Polynomial, exponent: int) -> Polynomial:
        value = as_constant(base)
        if exponent < 0:
            inverse = (
                constant(value.inverse())
                if value and not value.holds_zero
                else self._apply(FUNCTIONS["reciprocal"], base)
            )
            return self._power(inverse, -exponent)
        if exponent <= 1 or not base:
            return base if exponent else constant(ONE)
        monomial, weight = self._factor(base)
        raised = ONE
        for bit in f"{exponent:b}":
            raised = raised * raised * (weight if bit == "1" else ONE)
        return {tuple((node, power * exponent) for node, power in monomial): raised}

    def _raise(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        power, value = as_constant(exponent), as_constant(base)
        if power and power.is_exact and power.low.denominator == 1 and abs(power.low) <= _HIGHEST_POWER:
            return self._power(base, int(power.low))
        if value and value.low > 0:
            return self._apply(FUNCTIONS["exp"], self._times(exponent, self._apply(FUNCTIONS["log"], base)))
        if power and math.ceil(power.low) > power.high and power.vagueness < _VAGUEST and abs(power.middle) > 1e-3:
            is_root = power.is_exact and abs(power.low) == 0.5
            function = FUNCTIONS["sqrt"] if is_root else functions.real_power(abs(power.middle), power.vagueness)
            raised = self._apply(function, base, exponent=power * (ONE if power.low > 0 else MINUS_ONE))
            return self._power(raised, 1 if power.low > 0 else -1)
        return self._apply(FUNCTIONS["pow"], base, exponent)

    def _apply(self, function: Function, *args: Polynomial, exponent: Constant = ZERO) -> Polynomial:
        values = list(map(as_constant, args))
        if None not in values and (value := _fold(function, values)):
            return constant(value)
        return _atom(self._function(function, list(map(self._sum, args)), exponent))

    def _function(self, function: Function, sources: list[int], exponent: Constant = ZERO) -> int:
        return self._node((function, exponent, *sources), function.kind, sources, function=function, exponent=exponent)

    def _monomial(self, monomial: Monomial) -> int:
        factors = [
            node
            if power == 1
            else self._function(FUNCTIONS["square"] if power == 2 else functions.whole_power(power), [node])
            for node, power in monomial
        ]
        return reduce(self._product, factors)

    def _product(self, a: int, b: int) -> int:
        return self._node((PRODUCT, a, b), PRODUCT, [a, b])

    def _leaf(self, value: Constant) -> int:
        least, most = value.ends
        return self._node(value, LEAF, [], least=least, most=most)

    def _sum(self, polynomial: Polynomial, is_equation: bool = False) -> int:
        if not is_equation and (value := as_constant(polynomial)) is not None:
            return self._leaf(value)
        terms, offset = [], ZERO
        for monomial, weight in sorted(polynomial.items(), key=lambda item: item[0]):
            if weight.vagueness > _VAGUEST:
                leaf = self._leaf(weight)
                terms.append((self._product(leaf, self._monomial(monomial)) if monomial else leaf, ONE))
            elif monomial:
                terms.append((self._monomial(monomial), weight))
            else:
                offset = weight
        if not is_equation and offset == ZERO and len(terms) == 1 and terms[0][1] == ONE:
            return terms[0][0]
        terms = terms or [(self._leaf(ZERO), ONE)]
        relative = max(weight.vagueness for weight in (offset, *(weight for _, weight in terms)))
        facts: dict[str, Any] = {"weights": [weight.middle for _, weight in terms], "offset": offset.middle}
        facts["relative"] = relative * 1.01 + (len(terms) + 4) * EPSILON / 2
        if is_equation:
            facts |= {"least": 0.0, "most": 0.0}
        return self._node((is_equation and object(), offset, *terms), SUM, [node for node, _ in terms], **facts)

    def _node(self, key: Any, kind: int, sources: list[int], **facts: Any) -> int:
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append({"kind": kind, "edges": sources} | facts)
        return self._known[key]

    def program(self, equations: Sequence[int]) -> Program:
        """Adds the derivatives. They share no node with the system, whose ranges hold only at its roots."""
        own, self._known = len(self.nodes), {}
        sizes = []
        for is_for_relaxation in (True, False):
            for node in self.nodes[:own]:
                if function := node.get("function"):
                    names = dict(zip("ab", map(_atom, node["edges"]))) | {"p": constant(node.get("exponent", ZERO))}
                    if is_for_relaxation and function.curvature:
                        node["curvature"] = self._sum(self.lay(functions.tree(function.curvature), names))
                    elif "slopes" not in node:
                        node["slopes"] = [self._sum(self.lay(functions.tree(text), names)) for text in function.slopes]
            sizes.append(len(self.nodes))
        return assemble(self.nodes, self.variables, equations, own, sizes[0])


def _fold(function: Function, values: list[Any]) -> Constant | None:
    """None unless the function is surely defined there, and finite."""
    layout = Layout(len(values))
    node = layout._function(function, list(range(len(values))))
    program = assemble(layout.nodes, len(values), [], node + 1, node + 1)
    low, high, is_smooth = enclose_nodes(program, np.array([value.ends for value in values]).T)
    (start, end), first = function.domain, values[0].ends
    is_on_edge = function.kind in (MONOTONE, VALLEY, STEP) and start <= first[0] == first[1] <= end
    if (is_smooth or is_on_edge) and math.isfinite(high[node] - low[node]):
        return Constant(Constant.exactly(low[node]).low, Constant.exactly(high[node]).low)
    return None
