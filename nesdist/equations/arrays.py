"""Evaluates a tree with NumPy, for checks that are too small to be worth compiling."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np

from nesdist.equations.special import SCIPY_NAMES
from nesdist.equations.tree import Expr


def _special(name: str) -> Callable[..., Any]:
    """SciPy is imported only if it is needed."""
    return lambda *args: getattr(import_module("scipy.special"), name)(*args)


def _lambertw(x: Any, branch: Any) -> Any:
    value = _special("lambertw")(np.where(x == -1 / math.e, np.nextafter(x, 0), x), np.asarray(branch, int), 1e-15)
    return np.where(x == -1 / math.e, -1, np.where((value.imag == 0) & np.isfinite(value), value.real, np.nan))


# Users may have variables with these names, so they are functions only where they are undeclared and called.
SPECIAL_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "erfc": _special("erfc"),
    "gamma": _special("gamma"),
    "lgamma": _special("gammaln"),
    "lambertw": _lambertw,
    **{name: _special(SCIPY_NAMES[name]) for name in SCIPY_NAMES if name != "digamma"},
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "atan2": np.arctan2,
    "copysign": np.copysign,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
}
_OPERATIONS = FUNCTIONS | SPECIAL_FUNCTIONS
_OPERATIONS.update(add=np.add, mul=np.multiply, neg=np.negative, div=np.divide, digamma=_special("psi"))

DOMAINS = {
    "sqrt": (0.0, math.inf),
    "log": (0.0, math.inf),
    "log1p": (-1.0, math.inf),
    "log10": (0.0, math.inf),
    "log2": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "atanh": (-1.0, 1.0),
    "acosh": (1.0, math.inf),
}


def domain(expr: Expr) -> tuple[float, float] | None:
    """The range of the first argument for which the node is real, if it is limited."""
    if expr.op == "pow" and not expr.args[1].variables and not constant(expr.args[1]).is_integer():
        return DOMAINS["sqrt"]
    return DOMAINS.get(expr.op)


def evaluate(expr: Expr, values: Mapping[str, Any], mirror: bool = False) -> Any:
    """With `mirror`, an argument outside a function's domain is reflected back in at the domain's edge.

    A reduction needs that: its values stay real and continuous, and rounding at a branch point loses no root.
    """

    def visit(node: Expr) -> Any:
        if not node.args:
            return np.float64(node.value) if node.op == "number" else values[node.name]
        args = [visit(arg) for arg in node.args]
        if mirror and (limits := domain(node)):
            inside = np.clip(args[0], *limits)
            args[0] = np.where(inside == args[0], inside, np.clip(2 * inside - args[0], *limits))
        operation = _OPERATIONS[node.op]
        return operation(args[0]) if len(args) == 1 else reduce(operation, args)

    with np.errstate(all="ignore"):
        return visit(expr)


def constant(expr: Expr) -> float:
    return float(evaluate(expr, {})) if expr.args else expr.value
