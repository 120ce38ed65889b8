"""The partial derivatives of each operation, as trees in its arguments `a` and `b`."""

from functools import cache

from nesdist.equations.names import Scope
from nesdist.equations.parse import parse_expression
from nesdist.equations.tree import Expr, call, replace, variable

A = variable("a")
B = variable("b")
_PARTS = {"digamma": call("digamma", A), "w": call("lambertw", A, B)}  # which equations cannot spell

_TEXTS = {
    "add": ["1", "1"],
    "mul": ["b", "a"],
    "div": ["1/b", "-(a/b)/b"],
    "neg": ["-1"],
    "pow": ["b*a^(b - 1)", "a^b*log(a)"],
    "abs": ["sign(a)"],
    "sqrt": ["0.5/sqrt(a)"],
    "cbrt": ["1/(3*cbrt(a)^2)"],
    "exp": ["exp(a)"],
    "expm1": ["exp(a)"],
    "log": ["1/a"],
    "log1p": ["1/(1 + a)"],
    "log10": ["1/(a*log(10))"],
    "log2": ["1/(a*log(2))"],
    "erf": ["2/sqrt(pi)*exp(-a^2)"],
    "erfc": ["-2/sqrt(pi)*exp(-a^2)"],
    "sin": ["cos(a)"],
    "cos": ["-sin(a)"],
    "tan": ["1 + tan(a)^2"],
    "asin": ["1/sqrt((1 - a)*(1 + a))"],
    "acos": ["-1/sqrt((1 - a)*(1 + a))"],
    "atan": ["1/(1 + a^2)"],
    "sinh": ["cosh(a)"],
    "cosh": ["sinh(a)"],
    "tanh": ["1/cosh(a)^2"],
    "asinh": ["1/cosh(asinh(a))"],
    "acosh": ["1/(sqrt(a - 1)*sqrt(a + 1))"],
    "atanh": ["1/((1 - a)*(1 + a))"],
    "atan2": ["b/(a^2 + b^2)", "-a/(a^2 + b^2)"],
    "copysign": ["sign(a)*copysign(1, b)", "0"],
    "min": ["(1 - sign(a - b))/2", "(1 + sign(a - b))/2"],
    "max": ["(1 + sign(a - b))/2", "(1 - sign(a - b))/2"],
    "sign": ["0"],
    "floor": ["0"],
    "ceil": ["0"],
    "gamma": ["gamma(a)*digamma"],
    "lgamma": ["digamma"],
    "lambertw": ["exp(-w)/(1 + w)", "0"],
} | {
    # With respect to the order there is no closed form, so that one derivative is a central difference.
    name: [f"({name}(a + 1e-5, b) - {name}(a - 1e-5, b))/2e-5", f"({lower}{name}(a - 1, b) {upper} {name}(a + 1, b))/2"]
    for name, lower, upper in [("besselj", "", "-"), ("bessely", "", "-"), ("besseli", "", "+"), ("besselk", "-", "-")]
}


@cache
def partials(op: str) -> tuple[Expr, ...]:
    """At a kink, the mean of the two sides; at a jump, that of the smooth part."""
    trees = [parse_expression(text, Scope(["a", "b", *_PARTS])) for text in _TEXTS[op]]
    for name, part in _PARTS.items():
        trees = [replace(tree, variable(name), part) for tree in trees]
    return tuple(trees)
