"""Turns SymPy's objects into equation text. SymPy is not needed unless the caller has used it."""

import sys
from typing import Any

from nesdist.support.errors import InputError


def is_symbolic(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def as_texts(equations: Any) -> tuple[Any, set[str]]:
    """The equations with each of SymPy's as text, and the names of their symbols."""
    if is_symbolic(equations):
        equations = list(equations) if hasattr(equations, "__len__") else [equations]
    if not isinstance(equations, list | tuple):
        return equations, set()
    symbolic = [equation for equation in equations if is_symbolic(equation)]
    texts = [_written(equation, i) if is_symbolic(equation) else equation for i, equation in enumerate(equations, 1)]
    return texts, {symbol.name for equation in symbolic for symbol in equation.free_symbols}


def _written(equation: Any, position: int) -> str:
    sympy = sys.modules["sympy"]
    if equation is sympy.true or equation is sympy.false:
        raise InputError(f"equation {position}: SymPy has already reduced it to {equation}.")
    if equation.has(sympy.I):
        raise InputError(f"equation {position}: it is complex. Split it with as_real_imag(), or give it as a function.")

    class Printer(sympy.printing.StrPrinter):  # type: ignore[name-defined]
        """Every digit of a number is kept, and no constant is written as a name that a symbol could have."""

        def _print_Float(self, number: Any) -> str:
            return repr(float(number))

        _print_NumberSymbol = _print_Exp1 = _print_Pi = _print_EulerGamma = _print_Float
        _print_GoldenRatio = _print_Catalan = _print_TribonacciConstant = _print_Float

    return Printer().doprint(equation.as_expr() if isinstance(equation, sympy.Poly) else equation)
