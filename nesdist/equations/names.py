"""What a name in an equation means: a variable, a constant or a function."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from nesdist.equations.arrays import FUNCTIONS, SPECIAL_FUNCTIONS
from nesdist.equations.tokens import Token, tokenise
from nesdist.equations.tree import ONE, ZERO, Expr, call, number, variable
from nesdist.support.errors import InputError, at, shorten, unknown

CONSTANTS = {"pi": math.pi, "Pi": math.pi, "PI": math.pi, "π": math.pi, "e": math.e}

_ALIASES = {"ln": "log", "√": "sqrt", "fabs": "abs", "power": "pow", "minimum": "min", "maximum": "max"}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_FUNCTION_NAMES = [*FUNCTIONS, *_RECIPROCALS, *(f"a{name}" for name in _RECIPROCALS)]
_SPECIAL_ALIASES = {"ceiling": "ceil", "loggamma": "lgamma", "gammaln": "lgamma", "sgn": "sign"}
_TWO_ARGUMENTS = ("pow", "atan2", "copysign", "besselj", "bessely", "besseli", "besselk")
# Letters that are plainly variables when they have a subscript. zeta(3) and psi(1) are not.
_LETTERS = [
    "alpha",
    "beta",
    "delta",
    "epsilon",
    "eta",
    "theta",
    "kappa",
    "lambda",
    "rho",
    "sigma",
    "tau",
    "phi",
    "chi",
    "omega",
]


def special_named(name: str) -> str | None:
    plain = _SPECIAL_ALIASES.get(name.lower(), name.lower())
    return plain if plain in SPECIAL_FUNCTIONS else None


def function_named(name: str) -> str | None:
    plain = re.sub("^arc", "a", name.lower())
    plain = _ALIASES.get(plain, plain)
    return plain if plain in _FUNCTION_NAMES else None


def apply_function(name: str, args: Sequence[Expr]) -> Expr:
    if name in ("min", "max"):
        if len(args) < 2:
            raise InputError(f"{name} takes two or more arguments.")
    elif name == "lambertw":
        if len(args) > 2 or (len(args) == 2 and args[1] not in (ZERO, number(-1))):
            raise InputError("lambertw takes its argument, and then perhaps its branch: 0 or -1.")
        args = [*args, ZERO][:2]
    elif len(args) != (wanted := 2 if name in _TWO_ARGUMENTS else 1):
        raise InputError(f"{name} takes {wanted} argument{'s' * (wanted - 1)}, not {len(args)}.")
    if name in _RECIPROCALS:
        return call("div", ONE, call(_RECIPROCALS[name], *args))
    if name[1:] in _RECIPROCALS:
        return call(f"a{_RECIPROCALS[name[1:]]}", call("div", ONE, *args))
    return call(name, *args)


def subscript_at(tokens: Sequence[Token], position: int) -> int | None:
    """The 1 of `x(1)` or `x[1]`, where `position` is that of the name."""
    rest = tokens[position + 1 : position + 4]
    if [token.kind for token in rest] in (["(", "number", ")"], ["[", "number", "]"]):
        return int(rest[1].text) if rest[1].text.isdigit() and len(rest[1].text) < 9 else None
    return None


@dataclass(frozen=True)
class Scope:
    """The declared names, which shadow `e`, `pi` and the functions."""

    variables: Collection[str] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    counts_from_zero: bool = False  # whether some equation has x[0], so that x[0] can stand for x1

    def declares(self, name: str) -> bool:
        return name in self.variables or name in self.constants

    def resolve(self, name: str) -> Expr:
        if name in self.variables:
            return variable(name)
        if name in self.constants or name in CONSTANTS:
            return Expr("number", value=self.constants.get(name, CONSTANTS.get(name, 0.0)), name=name)
        known = [*self.variables, *self.constants]
        if function_named(name) or special_named(name):
            raise InputError(f"{name} needs its argument in parentheses, as in {name}(x) or {name}(x)^2.")
        if reading := _as_product(name, [*known, "pi"]):
            raise InputError(f'"{name}" is ambiguous: it is not a declared variable. Did you mean "{reading}"?')
        hint = "Declare it under [variables] or [constants]." if self.variables else "A number is needed here."
        raise unknown("variable", name, known, hint)

    def resolve_subscript(self, name: str, index: int, square: bool) -> Expr:
        shift = square and self.counts_from_zero and not self.declares(f"{name}0")
        return self.resolve(f"{name}{index + shift}")


def unknown_function(name: str) -> InputError:
    return unknown(
        "function", name, [*_FUNCTION_NAMES, *SPECIAL_FUNCTIONS], f'For a product, write "{shorten(name)}*(...)".'
    )


def infer_variables(equations: Iterable[str], declared: Collection[str] = ()) -> list[str]:
    """The names that act as variables, in natural order (x2 before x10)."""
    found: set[str] = set()
    subscripts: dict[str, set[int]] = defaultdict(set)  # those in parentheses, which may be a function's argument
    for position, text in enumerate(equations, 1):
        with at(f"equation {position}"):
            tokens = tokenise(text)
        for i, token in enumerate(tokens):
            name = token.text
            if token.kind != "name" or (name not in declared and (function_named(name) or name in CONSTANTS)):
                continue
            index, is_called = subscript_at(tokens, i), tokens[i + 1].kind == "("
            if index is None:
                found.update([] if is_called and (name not in declared or function_named(name)) else [name])
            elif is_called and f"{name}{index}" not in declared:
                subscripts[name].add(index)
            else:
                found.add(f"{name}{index}")
    for name, indices in subscripts.items():
        is_numbered = (
            {0, 1} <= indices
            or {1, 2} <= indices
            or any(re.fullmatch(rf"{name}\d+", other) for other in (*found, *declared))
        )
        if special_named(name) and name != "gamma":  # gamma(1) and gamma(2) are a chemist's two variables
            continue
        if is_numbered or ((len(name) <= 2 or name.lower() in _LETTERS) and not re.search(r"\d", name)):
            found |= {f"{name}{index}" for index in indices}
    for name in sorted(found - set(declared)) if len(found) <= 1000 else []:
        if reading := _as_product(name, (found | {"x", "y", "z", "pi"}) - {name}):
            raise InputError(
                f'"{name}" is ambiguous. Write "{reading}" if you mean that; '
                f"to use it as one variable, name it in the box, as in --box {name}=0:1."
            )
    return sorted(found, key=lambda name: [int(p) if p.isdecimal() else p for p in re.split(r"(\d{1,9})", name)])


def _as_product(name: str, known: Collection[str]) -> str | None:
    """Reads `xy` as "x*y" and `sinx` as "sin(x)", if the parts are known."""
    if len(name) > 24:
        return None
    readings = {len(name): ""}  # by where the tail starts
    for start in reversed(range(len(name))):
        for end, tail in list(readings.items()):
            head = name[start:end]
            if head in known:
                readings[start] = f"{head}*{tail}" if tail else head
            elif tail and function_named(head):
                readings[start] = f"{head}({tail})"
    return readings.get(0)
