"""What Numba asks as it infers the types of a user's function, answered with helpers and everyday NumPy too."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from operator import getitem, setitem
from types import FunctionType
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.core.typing.templates import AbstractTemplate, Signature

from nesdist.compiler.everyday.arrays import LISTS
from nesdist.compiler.everyday.operators import IN_PLACE
from nesdist.compiler.everyday.supply import SUPPLIED
from nesdist.compiler.structs import FOR_EACH_KEYWORD
from nesdist.compiler.users.rephrasing import Callee, rephrase, supplied_name

_RECEIVERS = {types.Array: "ndarray", types.NumPyRandomGeneratorType: "Generator"}
_INDEXING = {function: Callee(f"operator.{function.__name__}", function) for function in (getitem, setitem)}
Compile = Callable[[FunctionType], Any]


class Rephrased(Signature):
    """The signature of a call that goes to another function, its `callee`."""

    __slots__ = ("callee",)


class Inference:
    """Stands in for Numba's typing context."""

    def __init__(self, context: Any, is_helper: Callable[[FunctionType], bool], compile_inner: Compile) -> None:
        self._context = context
        self._is_helper = is_helper
        self._compile_inner = compile_inner
        self._callees = dict(_INDEXING)  # by their types, which for an operator is the operator itself

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        try:
            kind = self._context.resolve_value_type(value)
        except ValueError:
            if isinstance(value, FunctionType) and self._is_helper(value):
                return types.Dispatcher(self._compile_inner(value))
            if not (name := supplied_name(value)):
                raise
            kind = types.Function(_refusing(name))
        self._note_function(kind, value)
        return kind

    def resolve_getattr(self, owner: Any, attribute: str) -> Any:
        if isinstance(owner, types.Module):
            with suppress(AttributeError, ValueError):
                return self.resolve_value_type(getattr(owner.pymod, attribute))
        kind = self._context.resolve_getattr(owner, attribute)
        is_struct = isinstance(owner, types.StructRef)
        if kind is None and is_struct and self._context.resolve_getattr(owner, attribute + FOR_EACH_KEYWORD):
            kind = types.BoundFunction(_refusing(attribute + FOR_EACH_KEYWORD), owner)
            self._callees[kind] = Callee(attribute + FOR_EACH_KEYWORD)
        receiver = next((name for base, name in _RECEIVERS.items() if isinstance(owner, base)), None)
        name = f"{receiver}.{attribute}"
        if kind is None and name in SUPPLIED:
            kind = types.BoundFunction(_refusing(name), owner)
        if receiver and isinstance(kind, types.BoundFunction):
            self._callees[kind] = Callee(name)
        return kind

    def resolve_function_type(self, kind: Any, args: Any, keywords: Any) -> Any:
        callee = self._callees.get(kind)
        if callee is None or (callee.function in _INDEXING and not _is_new_index(*args[:2])):
            return self._context.resolve_function_type(kind, args, keywords)
        if callee.name.startswith("operator.") and not _is_wrong_in_numba(callee, args, keywords):
            return self._context.resolve_function_type(kind, args, keywords)
        refusal = None
        if not _is_wrong_in_numba(callee, args, keywords):
            try:
                if signature := self._context.resolve_function_type(kind, args, keywords):
                    return signature
            except Exception as error:  # some of Numba's checks are plain assertions
                refusal = error
        with suppress(NumbaError, TypeError):
            return self._rephrased(callee, kind, args, keywords)
        if refusal:
            raise refusal
        return None

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        if not _is_new_index(target, index):
            return self._context.resolve_setitem(target, index, value)
        return self.resolve_function_type(setitem, (target, index, value), {})

    def _note_function(self, kind: Any, value: Any) -> None:
        """Remembers a function whose calls may need rephrasing. Ufuncs are left alone, since Numba merges them."""
        if not isinstance(kind, types.Function) or isinstance(value, np.ufunc):
            return
        module = getattr(value, "__module__", None) or ""
        if name := supplied_name(value):
            self._callees[kind] = Callee(name, value)
        elif module.startswith("numpy"):
            self._callees[kind] = Callee(f"{module}.{value.__name__}", value)

    def _rephrased(self, callee: Callee, kind: Any, args: Any, keywords: Any) -> Rephrased:
        is_method = callee.function is None
        all_args = (kind.this, *args) if is_method else tuple(args)
        if not all(argument.is_precise() for argument in (*all_args, *keywords.values())):
            raise TypeError("Numba asks again once it knows what a list holds")
        function = _rephrase_once(callee, all_args, tuple(keywords.items()))
        if function is None:
            raise TypeError("there is no other way to say it")
        other = types.Dispatcher(self._compile_inner(function))
        plain = other.get_call_type(self._context, all_args, keywords)
        plain = plain.as_method() if is_method else plain
        signature = Rephrased(plain.return_type, plain.args, plain.recvr, plain.pysig)
        signature.callee = other
        return signature


def _is_new_index(array: Any, index: Any) -> bool:
    """Whether an array is indexed in a way that Numba lacks: by a list, or by a mask of several dimensions."""
    is_mask = isinstance(index, types.Array) and index.dtype == types.boolean and index.ndim > 1
    return isinstance(array, types.Array) and (is_mask or isinstance(index, LISTS))


def _is_wrong_in_numba(callee: Callee, args: Any, keywords: Any) -> bool:
    """Whether this is a call that Numba accepts, and then cannot compile, or gives another result than Python does."""
    are_arrays = [isinstance(kind, types.Array) and kind.ndim > 0 for kind in args]
    if callee.name in IN_PLACE:
        return all(are_arrays)
    if callee.name in ("operator.pow", "builtins.pow"):
        is_safe = getattr(args[-1], "literal_value", -1) >= 0
        return not is_safe and all(isinstance(kind, types.Integer) for kind in args)
    if callee.name.startswith("numpy.full"):  # which ignores a dtype that is one of Python's types
        return any(getattr(kind, "typing_key", None) in (int, float, bool) for kind in (*args, *keywords.values()))
    if callee.name == "numpy.average":
        return "axis" in keywords or (len(args) > 1 and args[1] != types.none)
    if callee.name == "numpy.linalg.norm":  # which skips NaN for some orders
        is_real_vector = any(are_arrays[:1]) and args[0].ndim == 1 and isinstance(args[0].dtype, types.Float)
        return is_real_vector and (len(args) > 1 or "ord" in keywords)
    return callee.function in _INDEXING or callee.name == "numpy.median"


@cache
def _rephrase_once(callee: Callee, args: tuple[Any, ...], keywords: tuple[tuple[str, Any], ...]) -> Any:
    return rephrase(callee, args, dict(keywords))


@cache
def _refusing(name: str) -> type:
    """Numba's template for a function that it lacks."""

    class Refusing(AbstractTemplate):
        key = name

        def generic(self, args: Any, keywords: Any) -> None:
            """Accepts no arguments, so that every call is rephrased."""

    return Refusing
