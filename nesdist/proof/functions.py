"""What the prover knows of each function: its shape, its domain, its inverse and its derivatives.

It assumes that the maths library is right to within `LIBRARY` of the value, or what an entry states instead.
"""

import math
from functools import cache
from typing import NamedTuple

from nesdist.equations.machine import CompiledSystem
from nesdist.equations.names import Scope
from nesdist.equations.parse import parse_expression
from nesdist.equations.tree import Expr, call, replace, variable
from nesdist.proof.program import ANGLE, EPSILON, MONOTONE, OPAQUE, POWER, RECIPROCAL, SQUARE, STEP, VALLEY, WAVE

LIBRARY = 16 * EPSILON
_SPECIAL = 1e-13  # for the gamma functions and Lambert's W
_WIDEST_LOGARITHM = 750  # of a double, by which a power magnifies the error of its exponent
INF = math.inf
_HALF_PI, _PI = math.nextafter(math.pi / 2, INF), math.nextafter(math.pi, INF)
_GAMMA_VALLEY = 1.4616321449683623


class Function(NamedTuple):
    """The texts are in the arguments `a` and `b`. `p` is the exponent of a power."""

    kind: int
    value: str
    slopes: tuple[str, ...] = ()
    curvature: str = ""  # without it, the linear relaxation uses the slopes
    inverse: str = ""
    domain: tuple[float, float] = (-INF, INF)
    values: tuple[float, float] = (-INF, INF)
    rises: bool = True
    centre: float = 0.0
    parameter: float = 0.0
    kinked: bool = False
    partial: bool = False
    relative: float = LIBRARY
    absolute: float = 0.0


def _monotone(value: str, slope: str, curvature: str, inverse: str = "", **facts: object) -> Function:
    return Function(MONOTONE, value, (slope,), curvature, inverse, **facts)  # type: ignore[arg-type]


_POSITIVE, _UNIT, _BELL = (0, INF), (-1, 1), "exp(-a^2)/sqrt(pi)"
_GAMMA: dict = {"domain": _POSITIVE, "partial": True, "relative": _SPECIAL, "absolute": _SPECIAL}
FUNCTIONS = {
    "square": Function(SQUARE, "a^2", ("2*a",), "2", values=_POSITIVE, relative=EPSILON),
    "reciprocal": Function(RECIPROCAL, "1/a", ("-(1/a)^2",), "2*(1/a)^3", kinked=True, relative=EPSILON),
    "abs": Function(VALLEY, "abs(a)", ("sign(a)",), "0", "a", values=_POSITIVE, kinked=True, relative=0),
    "cosh": Function(VALLEY, "cosh(a)", ("sinh(a)",), "cosh(a)", "acosh(a)", values=(1, INF)),
    "sin": Function(WAVE, "sin(a)", ("cos(a)",), "-sin(a)", values=_UNIT, centre=math.pi / 2),
    "cos": Function(WAVE, "cos(a)", ("-sin(a)",), "-cos(a)", values=_UNIT),
    "sqrt": _monotone("sqrt(a)", "0.5/sqrt(a)", "-0.25/sqrt(a)^3", "a^2", domain=_POSITIVE, values=_POSITIVE),
    "cbrt": _monotone("cbrt(a)", "1/(3*cbrt(a)^2)", "-2/(9*cbrt(a)^5)", "a^3", kinked=True),
    "exp": _monotone("exp(a)", "exp(a)", "exp(a)", "log(a)", values=_POSITIVE),
    "expm1": _monotone("expm1(a)", "exp(a)", "exp(a)", "log1p(a)", values=(-1, INF)),
    "log": _monotone("log(a)", "1/a", "-(1/a)^2", "exp(a)", domain=_POSITIVE),
    "log1p": _monotone("log1p(a)", "1/(1 + a)", "-(1/(1 + a))^2", "expm1(a)", domain=(-1, INF)),
    "erf": _monotone("erf(a)", f"2*{_BELL}", f"-4*a*{_BELL}", values=_UNIT),
    "erfc": _monotone("erfc(a)", f"-2*{_BELL}", f"4*a*{_BELL}", values=(0, 2), rises=False),
    "asin": _monotone(
        "asin(a)", "1/sqrt(1 - a^2)", "a/sqrt(1 - a^2)^3", "sin(a)", domain=_UNIT, values=(-_HALF_PI, _HALF_PI)
    ),
    "acos": _monotone(
        "acos(a)", "-1/sqrt(1 - a^2)", "-a/sqrt(1 - a^2)^3", "cos(a)", domain=_UNIT, values=(0, _PI), rises=False
    ),
    "atan": _monotone("atan(a)", "1/(1 + a^2)", "-2*a/(1 + a^2)^2", "tan(a)", values=(-_HALF_PI, _HALF_PI)),
    "sinh": _monotone("sinh(a)", "cosh(a)", "sinh(a)", "asinh(a)"),
    "tanh": _monotone("tanh(a)", "1/cosh(a)^2", "-2*tanh(a)/cosh(a)^2", "atanh(a)", values=_UNIT),
    "asinh": _monotone("asinh(a)", "1/sqrt(1 + a^2)", "-a/sqrt(1 + a^2)^3", "sinh(a)"),
    "acosh": _monotone(
        "acosh(a)", "1/sqrt(a^2 - 1)", "-a/sqrt(a^2 - 1)^3", "cosh(a)", domain=(1, INF), values=_POSITIVE
    ),
    "atanh": _monotone("atanh(a)", "1/(1 - a^2)", "2*a/(1 - a^2)^2", "tanh(a)", domain=_UNIT),
    "gamma": Function(VALLEY, "gamma(a)", ("gamma(a)*digamma",), centre=_GAMMA_VALLEY, **_GAMMA),
    "lgamma": Function(VALLEY, "lgamma(a)", ("digamma",), centre=_GAMMA_VALLEY, **_GAMMA),
    "digamma": Function(MONOTONE, "digamma", **_GAMMA),
    # Near -1/e these are right only for an argument that is a little off, which `layout` allows for.
    "lambertw": _monotone(
        "lambertw(a)",
        "exp(-lambertw(a))/(1 + lambertw(a))",
        "",
        domain=(-0.3678794411714424, INF),
        values=(-1, INF),
        relative=_SPECIAL,
    ),
    "lambertw-1": _monotone(
        "lambertw(a, -1)",
        "exp(-lambertw(a, -1))/(1 + lambertw(a, -1))",
        "",
        domain=(-0.3678794411714424, 0),
        values=(-INF, -1),
        rises=False,
        relative=_SPECIAL,
    ),
    "sign": Function(STEP, "sign(a)", ("0",), "0", values=_UNIT, relative=0),
    "side": Function(STEP, "sign(a)", ("0",), "0", values=_UNIT, kinked=True, relative=0),  # of copysign: 0 has both
    "floor": Function(STEP, "floor(a)", ("0",), "0", relative=0),
    "ceil": Function(STEP, "ceil(a)", ("0",), "0", relative=0),
    "pow": Function(POWER, "a^b", ("b*a^b/a", "a^b*log(a)")),
    "atan2": Function(ANGLE, "atan2(a, b)", ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"), values=(-_PI, _PI)),
    "opaque": Function(OPAQUE, "a"),
}
# In terms of others.
REWRITTEN = {
    "tan": "sin(a)/cos(a)",
    "log2": "log(a)/log(2)",
    "log10": "log(a)/log(10)",
    "min": "(a + b - abs(a - b))/2",
    "max": "(a + b + abs(a - b))/2",
}


def whole_power(exponent: int) -> Function:
    """From 2 up."""
    if exponent == 2:
        return FUNCTIONS["square"]
    slope = f"{exponent}*a^{exponent - 1}"
    curvature = f"{exponent * (exponent - 1)}*a^{exponent - 2}"
    if exponent == 3:
        root = "cbrt(a)"
        roundings = exponent
    else:
        root = f"copysign(abs(a)^(1/{exponent}), a)"
        roundings = exponent + _WIDEST_LOGARITHM // exponent  # 1/exponent is itself rounded
    relative = LIBRARY + roundings * EPSILON
    if exponent % 2:
        return _monotone(f"a^{exponent}", slope, curvature, root, relative=relative)
    return Function(VALLEY, f"a^{exponent}", (slope,), curvature, root, values=_POSITIVE, relative=relative)


def real_power(exponent: float, vagueness: float) -> Function:
    """The exponent is positive and not whole. `vagueness` bounds its relative error."""
    relative = LIBRARY + 2 * _WIDEST_LOGARITHM * (vagueness + EPSILON)
    slopes = "p*a^(p - 1)", "p*(p - 1)*a^(p - 2)"
    return _monotone(
        "a^b", *slopes, "a^(1/b)", parameter=exponent, domain=_POSITIVE, values=_POSITIVE, relative=relative
    )


@cache
def tree(text: str) -> Expr:
    parsed = parse_expression(text, Scope(["a", "b", "p", "digamma"]))
    return replace(parsed, variable("digamma"), call("digamma", variable("a")))


@cache
def compiled(text: str) -> CompiledSystem:
    return CompiledSystem([tree(text)], {"a": (0, 1), "b": (0, 1)})
