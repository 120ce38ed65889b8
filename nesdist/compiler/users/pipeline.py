"""Compiles users' own functions so that they fail as they would in Python: at a wrong index, and naming the line."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FunctionType
from typing import Any

from numba.core.callconv import CPUCallConv
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUContext
from numba.core.cpu_options import ParallelOptions
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from nesdist.compiler.structs import StructType

_DECORATORS: Any = import_module("numba.core.decorators")  # each of which ends in its `_jit`


class UsersDecorator:
    """Stands in for Numba's decorator on one piece of the user's code.

    If that code is loaded again, each function that is no closure gets its earlier compiled form from `known`.
    """

    def __init__(self, is_own: Callable[[FunctionType], bool], known: dict[str, Any]) -> None:
        self.known = known
        self.functions: list[FunctionType] = []  # those that are no closures, as they were given
        self._is_own = is_own
        self._uses: Counter[str] = Counter()  # of each place, since a loop may define several functions there

    @contextmanager
    def installed(self) -> Iterator[None]:
        numbas = _DECORATORS._jit

        def jit(signatures: Any, **options: Any) -> Callable[[Any], Any]:
            def decorate(function: Any) -> Any:
                if not isinstance(function, FunctionType) or not self._is_own(function):
                    return numbas(signatures, **options)(function)
                return self._once(numbas(signatures, **_checked(options)), function)

            return decorate

        _DECORATORS._jit = jit
        try:
            yield
        finally:
            _DECORATORS._jit = numbas

    def _once(self, decorate: Callable[[FunctionType], Any], function: FunctionType) -> Any:
        if "<locals>" in function.__qualname__:
            return decorate(function)
        place = f"{function.__code__.co_filename}:{function.__code__.co_firstlineno}:{function.__qualname__}"
        self._uses[place] += 1
        key = f"{place}:{self._uses[place]}"
        if key not in self.known:
            self.known[key] = decorate(function)
        self.functions.append(function)
        return self.known[key]


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """`cache=True` would miss an edit to another file and run stale code, and it fails on a node without the file."""
    target = dict(options["targetoptions"])
    if target.get("boundscheck") is None:
        target["boundscheck"] = True
    changed = options | {"cache": False, "targetoptions": target}
    if target.get("nopython"):
        changed.setdefault("pipeline_class", _Compiler)
    return changed


class _Compiler(CompilerBase):
    """Numba's own passes, with the lowering below."""

    def define_pipelines(self) -> list[Any]:
        if any(isinstance(kind, StructType) for kind in self.state.args):
            # It takes a plug-in's problem. Threads would garble its count of evaluations and its residuals.
            self.state.flags.auto_parallel = ParallelOptions(False)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [(_Lowering if step is NativeLowering else step, name) for step, name in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "nesdist_located_lowering"

    @property
    def lowering_class(self) -> type:
        return _Lower


class _Lower(Lower):
    def init(self) -> None:
        super().init()
        self.context.__class__ = _Context  # it is a copy, which Numba has made for this function
        self.context.user_lowering = self


class _Context(CPUContext):
    user_lowering: _Lower

    @property
    def call_conv(self) -> CPUCallConv:
        return _LocatedErrors(self)


class _LocatedErrors(CPUCallConv):
    """An error bears the line that was being compiled, which then stands in its traceback."""

    def return_user_exc(
        self, builder: Any, exc: Any, exc_args: Any = None, loc: Any = None, func_name: Any = None
    ) -> None:
        lowering = self.context.user_lowering
        is_users_line = builder is lowering.builder  # and not one in a function of Numba's, which others share
        if is_users_line and loc is None:
            loc = lowering.loc
            func_name = lowering.func_ir.func_id.func_name
        super().return_user_exc(builder, exc, exc_args, loc, func_name)
