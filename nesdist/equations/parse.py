"""A recursive-descent parser from equation text to a tree. Text is never executed."""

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
    if (
        [token.text for token in parser.tokens[:2]] == ["Eq", "("]
        and any(token.kind == "," for token in parser.tokens)
        and not scope.declares("Eq")
    ):
        parser.position = 1  # as SymPy prints an equation
        left, *others = parser.arguments()
        if len(others) != 1:
            raise parser.error("Eq takes the two sides of an equation.", parser.tokens[0])
        right = others[0]
    else:
        left = parser.sum()
        right = parser.sum() if parser.take("=") else ZERO
    parser.finish()
    return left if right == ZERO and not re.search("[1-9]", right.digits) else call("add", left, call("neg", right))


def parse_expression(text: str, scope: Scope) -> Expr:
    parser = _Parser(text, scope)
    expr = parser.sum()
    parser.finish()
    return expr


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope = text, scope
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

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign.kind == "+" else call("neg", term))
        return self.node("add", terms)

    def product(self) -> Expr:
        first = self.next
        factors, divided = [self.signed()], False
        while True:
            if self.take("*"):
                first, divided = self.next, False
                factors.append(self.signed())
            elif self.take("/"):
                factors, divided = [self.node("div", [self.node("mul", factors), self.signed()])], True
            elif self.at_implicit_factor():
                if divided:
                    raise self.ambiguous(first, "(a/b)*c or a/(b*c)")
                factors.append(self.signed())
            else:
                return self.node("mul", factors)

    def at_implicit_factor(self) -> bool:
        return self.next.kind in ("name", "(") or (self.next.kind == "|" and self.open[-1:] != ["|"])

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
            if math.isinf(value := float(token.text)):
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
        if not self.take(closing := self.open.pop()):
            raise self.unexpected(f'"{closing}"')

    def arguments(self) -> list[Expr]:
        self.position += 1
        self.open.append(")")
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.close()
        return args

    def named(self) -> Expr:
        token, index = self.next, names.subscript_at(self.tokens, self.position)
        self.position += 1
        name, bracket = token.text, self.next.kind
        is_variable = self.scope.declares(name) or self.scope.declares(f"{name}{index}")
        function = names.function_named(name) or (None if is_variable else names.special_named(name))
        if function and bracket == "(":
            args = self.arguments()
            return self.located(token, lambda: names.apply_function(function, args))
        if index is not None and name not in names.CONSTANTS:
            if self.scope.declares(name):
                cure = f"Write {name}*{index} for a product, or {name}{index} for another variable."
                raise self.error(f'"{name}({index})" is ambiguous. {cure}', token)
            siblings = (other for other in self.scope.variables if re.fullmatch(rf"{name}\d+", other))
            if bracket == "(" and len(name) > 1 and not is_variable and not any(siblings):
                cure = f" If it is a variable, write {name}{index}."
                raise self.error(f"{names.unknown_function(name)}{cure}", token)
            self.position += 3
            return self.located(token, lambda: self.scope.resolve_subscript(name, index, bracket == "["))
        if bracket == "(" and not self.scope.declares(name) and name not in names.CONSTANTS:
            raise self.error(names.unknown_function(name), token)
        return self.located(token, lambda: self.scope.resolve(name))

    def located(self, token: Token, build: Callable[[], Expr]) -> Expr:
        try:
            return build()
        except InputError as error:
            raise self.error(error, token) from None
