"""A recursive-descent parser from equation text to a tree. Text is never executed.

equation = sum ["=" sum]  |  "Eq(" sum "," sum ")"
sum      = product {("+" | "-") product}
product  = signed {["*" | "/"] signed}
signed   = ("+" | "-") signed  |  power
power    = atom [superscript | "^" signed]
atom     = number  |  name  |  name subscript  |  function "(" sum {"," sum} ")"  |  a sum in ( ), [ ] or | |
"""

import math
import re
from collections.abc import Callable

from nesdist.equations import names
from nesdist.equations.names import Scope
from nesdist.equations.tokens import Token, syntax_error, tokenise
from nesdist.equations.tree import MAX_DEPTH, ZERO, Expr, call, neg, number
from nesdist.support.errors import InputError, shorten

_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which is the limit."


def parse_equation(text: str, scope: Scope) -> Expr:
    """The residual, left side minus right side. A bare expression is taken to equal 0."""
    parser = _Parser(text, scope)
    left, right = parser.sides()
    parser.finish()
    is_zero = right == ZERO and not re.search("[1-9]", right.digits)  # 1e-400 is not, for a proof
    return left if is_zero else call("add", left, call("neg", right))


def parse_expression(text: str, scope: Scope) -> Expr:
    parser = _Parser(text, scope)
    expr = parser.sum()
    parser.finish()
    return expr


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text = text
        self.scope = scope
        self.tokens = tokenise(text)
        self.position = 0
        self.open: list[str] = []  # the closing bracket or bar of each group that is open
        self.nesting = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, cause: object, token: Token | None = None) -> InputError:
        return syntax_error(self.text, (token or self.next).start, cause)

    def unexpected(self, wanted: str) -> InputError:
        if self.next.kind == "end":
            return self.error(f"the text ends where {wanted} should follow.")
        hint = " Decimals take a point, as in 0.5." if self.next.kind == "," else ""
        return self.error(f'found "{shorten(self.next.text)}" where {wanted} should be.{hint}')

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected("an operator or the end")

    def node(self, op: str, args: list[Expr]) -> Expr:
        expr = args[0] if op in ("add", "mul") and len(args) == 1 else call(op, *args)
        if expr.depth > 3 * MAX_DEPTH:
            raise self.error(_TOO_DEEP)
        return expr

    def sides(self) -> tuple[Expr, Expr]:
        if not self.is_from_sympy():
            left = self.sum()
            return left, self.sum() if self.take("=") else ZERO
        self.take("name")
        sides = self.arguments()
        if len(sides) != 2:
            raise self.error("Eq takes the two sides of an equation.", self.tokens[0])
        return sides[0], sides[1]

    def is_from_sympy(self) -> bool:
        """It prints an equation as Eq(left, right)."""
        starts_so = [token.text for token in self.tokens[:2]] == ["Eq", "("]
        return starts_so and any(token.kind == "," for token in self.tokens) and not self.scope.declares("Eq")

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign.kind == "+" else call("neg", term))
        return self.node("add", terms)

    def product(self) -> Expr:
        first = self.next  # of what an error would quote
        factors = [self.signed()]
        is_quotient = False
        while True:
            if self.take("*"):
                first = self.next
                factors.append(self.signed())
                is_quotient = False
            elif self.take("/"):
                factors = [self.node("div", [self.node("mul", factors), self.signed()])]
                is_quotient = True
            elif not self.at_implicit_factor():
                return self.node("mul", factors)
            elif is_quotient:
                raise self.ambiguous(first, "(a/b)*c or a/(b*c)")
            else:
                factors.append(self.signed())

    def at_implicit_factor(self) -> bool:
        opens_bars = self.next.kind == "|" and self.open[-1:] != ["|"]
        return self.next.kind in ("name", "(") or opens_bars

    def ambiguous(self, first: Token, readings: str) -> InputError:
        token = self.next
        self.atom()
        form = shorten(self.text[first.start : self.tokens[self.position - 1].end])
        return self.error(f'"{form}" is ambiguous. Add parentheses, as in {readings}.', token)

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise self.error(_TOO_DEEP)
        if sign := self.take("+", "-"):
            expr = self.signed()
            if sign.kind == "-":
                expr = neg(expr) if expr.op == "number" else self.node("neg", [expr])
        else:
            expr = self.power()
        self.nesting -= 1
        return expr

    def power(self) -> Expr:
        first = self.next
        base = self.atom()
        if raised := self.take("superscript"):
            return self.node("pow", [base, number(float(raised.text))])
        if not self.take("^"):
            return base
        bracketed = self.next.kind == "("
        exponent = self.signed()
        # 3x^2y is a polynomial's term, but e^2x could be either.
        if self.at_implicit_factor() and not bracketed and (exponent.variables or not base.variables):
            raise self.ambiguous(first, "(a^b)*c or a^(b*c)")
        return self.node("pow", [base, exponent])

    def atom(self) -> Expr:
        if token := self.take("number"):
            value = float(token.text)
            if math.isinf(value):
                raise self.error("this number is too large for double precision.", token)
            return number(value, token.text)
        if self.next.kind == "name":
            return self.named()
        if opening := self.take("(", "[", "|"):
            closing = {"(": ")", "[": "]", "|": "|"}[opening.kind]
            self.open.append(closing)
            inner = self.sum()
            self.close()
            return self.node("abs", [inner]) if closing == "|" else inner
        raise self.unexpected("a number, a name or a bracket")

    def close(self) -> None:
        closing = self.open.pop()
        if not self.take(closing):
            raise self.unexpected(f'"{closing}"')

    def arguments(self) -> list[Expr]:
        self.take("(")
        self.open.append(")")
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.close()
        return args

    def named(self) -> Expr:
        token = self.next
        name = token.text
        index = names.subscript_at(self.tokens, self.position)
        self.take("name")
        is_called = self.next.kind == "("
        is_declared = self.scope.declares(name) or self.scope.declares(f"{name}{index}")

        function = names.function_named(name)
        if not function and not is_declared:
            function = names.special_named(name)
        if function and is_called:
            args = self.arguments()
            return self.located(token, lambda: names.apply_function(function, args))
        if name not in names.CONSTANTS:  # after which a bracket starts a factor
            if index is not None:
                return self.subscripted(token, index)
            if is_called and not self.scope.declares(name):
                raise self.error(names.unknown_function(name), token)
        return self.located(token, lambda: self.scope.resolve(name))

    def subscripted(self, token: Token, index: int) -> Expr:
        """The name has been taken."""
        name = token.text
        is_square = self.next.kind == "["
        if self.scope.declares(name):
            cure = f"Write {name}*{index} for a product, or {name}{index} for another variable."
            raise self.error(f'"{name}({index})" is ambiguous. {cure}', token)
        is_like_function = not is_square and len(name) > 1 and not self.scope.declares(f"{name}{index}")
        if is_like_function and not any(re.fullmatch(rf"{name}\d+", other) for other in self.scope.variables):
            raise self.error(f"{names.unknown_function(name)} If it is a variable, write {name}{index}.", token)
        self.position += 3  # the two brackets and the number
        return self.located(token, lambda: self.scope.resolve_subscript(name, index, is_square))

    def located(self, token: Token, build: Callable[[], Expr]) -> Expr:
        try:
            return build()
        except InputError as error:
            raise self.error(error, token) from None
