"""The expression tree: the one source for evaluation, reduction and printing."""

from __future__ import annotations

from dataclasses import dataclass, field

MAX_DEPTH = 100


@dataclass(frozen=True)
class Expr:
    """`op` is "number", "variable", "add", "mul", "neg", "div", "pow" or a function's name.

    Sums and products take any number of arguments, so that a long one stays shallow.
    """

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0
    name: str = ""
    digits: str = field(default="", compare=False, repr=False)  # of a number as it was written, which a proof needs
    variables: frozenset[str] = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    _hash: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        own = frozenset([self.name] if self.op == "variable" else [])
        vars(self).update(
            variables=own.union(*(arg.variables for arg in self.args)),
            depth=1 + max((arg.depth for arg in self.args), default=0),
            size=1 + sum(arg.size for arg in self.args),
            _hash=hash((self.op, self.args, self.value, self.name)),
        )

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Expr, (self.op, self.args, self.value, self.name, self.digits)  # hashes of text differ between processes


def number(value: float, digits: str = "") -> Expr:
    return Expr("number", value=float(value), digits=digits)


def variable(name: str) -> Expr:
    return Expr("variable", name=name)


def call(op: str, *args: Expr) -> Expr:
    return Expr(op, args)


ZERO = number(0)
ONE = number(1)


def replace(expr: Expr, old: Expr, new: Expr) -> Expr:
    if expr == old:
        return new
    if not expr.args or not old.variables <= expr.variables:
        return expr
    return Expr(expr.op, tuple(replace(arg, old, new) for arg in expr.args))


# The constructors below tidy as they build, so that derived formulas stay readable.


def _is_literal(expr: Expr) -> bool:
    return expr.op == "number" and not expr.name


def neg(expr: Expr) -> Expr:
    if _is_literal(expr):
        return number(0.0 - expr.value, expr.digits and f"-{expr.digits}".removeprefix("--"))
    if expr.op == "add":
        return add(*map(neg, expr.args))
    if expr.op == "mul" and _is_literal(expr.args[0]):
        return mul(number(-1), expr)
    return expr.args[0] if expr.op == "neg" else call("neg", expr)


def _flatten(op: str, args: tuple[Expr, ...]) -> list[Expr]:
    return [part for arg in args for part in (_flatten(op, arg.args) if arg.op == op else [arg])]


def add(*args: Expr) -> Expr:
    constant = 0.0
    terms = []
    for term in _flatten("add", args):
        if term.op == "neg" and _is_literal(term.args[0]):
            constant -= term.args[0].value
        elif _is_literal(term):
            constant += term.value
        else:
            terms.append(term)
    if constant or not terms:
        terms.insert(0 if constant > 0 else len(terms), number(constant))
    return terms[0] if len(terms) == 1 else call("add", *terms)


def mul(*args: Expr) -> Expr:
    constant = 1.0
    factors = []
    for factor in _flatten("mul", args):
        if factor.op == "neg":
            constant = -constant
            factor = factor.args[0]
        if _is_literal(factor):
            constant *= factor.value
        else:
            factors.append(factor)
    if constant == 0 or not factors:
        return number(constant + 0.0)
    if abs(constant) != 1:
        return call("mul", number(constant), *factors)
    product = factors[0] if len(factors) == 1 else call("mul", *factors)
    return product if constant > 0 else neg(product)


def div(top: Expr, bottom: Expr) -> Expr:
    if _is_literal(bottom) and bottom.value != 0:
        if _is_literal(top):
            return number(top.value / bottom.value + 0.0)
        if bottom.value < 0:
            return div(neg(top), neg(bottom))
    return top if bottom == ONE else call("div", top, bottom)
