"""Spares Numba work on functions that only kernels call, which shortens the wait for a kernel.

Numba optimises each function and emits its machine code, with all that it calls, and then does so again for each
caller. It also compiles a function anew for each literal argument. Here the kernel alone is optimised and emitted.
"""

from collections.abc import Callable
from types import BuiltinFunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.types.misc import unliteral

# This rests on private methods. Under a Numba that lacks one, its own way serves.
_IS_SUPPORTED = all(hasattr(JITCodeLibrary, name) for name in ("_optimize_final_module", "_finalize_final_module"))
_signatures: dict[tuple[Any, ...], Any] = {}


class _ForLinkingOnly(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The kernel that links it does that."""

    def _finalize_final_module(self) -> None:
        """Numba stores each function's environment in a global variable, so those alone are emitted."""
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        module = llvm.parse_assembly("\n".join(f'@"{name}" = common global i8* null' for name in names))
        self._codegen._add_module(module)
        self._codegen._engine.finalize_object()
        self._finalized = True


class _Remembering:
    """A typing context that resolves an operator once for each kind of operands, where Numba's does so at every use."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, numba.types.Function | BuiltinFunctionType):
            return self._context.resolve_function_type(function, args, keywords)
        key = (function, *args)
        if key not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, args, keywords)
        return _signatures[key]


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _ForLinkingOnly(self.state.targetctx.codegen(), function.__qualname__)
        self.state.typingctx = _Remembering(self.state.typingctx)
        return super().compile_extra(function)


def inner_function(function: Callable[..., Any], **options: Any) -> Any:
    if _IS_SUPPORTED:
        options["pipeline_class"] = _Compiler
    compiled = numba.njit(**options)(function)
    if hasattr(compiled, "get_call_template"):  # NUMBA_DISABLE_JIT leaves the function as it is
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)
    return compiled
