"""Puts a call that Numba refuses into words that it takes, as a small function of its own.

First the arguments are mended: lists become arrays, `int` becomes `np.int64`, and `keepdims` is done afterwards. If
nothing is left to mend, the call goes to `everyday/`. The text of that function has none of the user's but keywords.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numba import types

from nesdist.compiler.everyday.arrays import LISTS, as_array
from nesdist.compiler.everyday.supply import SUPPLIED
from nesdist.compiler.structs import FOR_EACH_KEYWORD

for _part in ("axes", "choices", "distances", "draws", "indexing", "operators"):  # which fill SUPPLIED
    import_module(f"nesdist.compiler.everyday.{_part}")

_DTYPES = {int: "np.int64", float: "np.float64", bool: "np.bool_"}
# These take a sequence of arrays. Each has the text for one part of a tuple whose parts differ in type.
_JOINING = {
    "numpy.concatenate": "as_array({})",
    "numpy.vstack": "np.atleast_2d(as_array({}))",
    "numpy.hstack": "np.atleast_1d(as_array({}))",
    "numpy.column_stack": "as_array({})",
    "numpy.stack": "as_array({})",
}
_TAKING_SEQUENCES = ("numpy.array", "numpy.asarray", "math.dist", "random.choice", "random.sample", "Generator.choice")


class Callee(NamedTuple):
    name: str  # as in SUPPLIED
    function: Any = None  # unless it is a method


def supplied_name(function: Any) -> str | None:
    """The name of a function in SUPPLIED, or None. Only modules that are already imported can hold it."""
    for name in SUPPLIED:
        module, _, attribute = name.rpartition(".")
        if module in sys.modules and getattr(sys.modules[module], attribute, None) is function:
            return name
    return None


def rephrase(callee: Callee, args: Sequence[Any], keywords: Mapping[str, Any]) -> Callable[..., Any] | None:
    """A function that Numba accepts in place of a call, with a method's object first; or None."""
    kinds = {f"_{i}": kind for i, kind in enumerate(args)} | dict(keywords)
    call = _call_text(callee, kinds)
    if call is None:
        return None
    names = {"np": np, "as_array": as_array, "same": callee.function, "supplied": SUPPLIED.get(callee.name)}
    exec(f"def rephrased({', '.join(kinds)}): return {call}", names | {"__name__": __name__}, names)
    return names["rephrased"]


def _call_text(callee: Callee, kinds: Mapping[str, Any]) -> str | None:
    if callee.name.endswith(FOR_EACH_KEYWORD):
        calls = [f"_0.{callee.name}({tuple(name.encode())}, {name})" for name in list(kinds)[1:]]
        return None if "_1" in kinds else f"({''.join(f'{call}, ' for call in calls)}None)[-1]"
    values = {name: _mended(callee, name, kind) for name, kind in kinds.items()}
    keeps_axis = isinstance(kinds.get("keepdims"), types.BooleanLiteral) and "axis" in kinds
    if keeps_axis:
        del values["keepdims"]
        call = _same_call(callee, values)
        return f"np.expand_dims(np.asarray({call}), axis)" if kinds["keepdims"].literal_value else call
    if any(name != value for name, value in values.items()):
        return _same_call(callee, values)
    return f"supplied({', '.join(_arguments(values))})" if callee.name in SUPPLIED else None


def _same_call(callee: Callee, values: Mapping[str, str]) -> str:
    arguments = _arguments(values)
    if callee.function:
        return f"same({', '.join(arguments)})"
    method = callee.name.partition(".")[2]
    return f"_0.{method}({', '.join(arguments[1:])})"


def _arguments(values: Mapping[str, str]) -> list[str]:
    return [value if name.startswith("_") else f"{name}={value}" for name, value in values.items()]


def _mended(callee: Callee, name: str, kind: Any) -> str:
    """The text that turns one argument into what Numba accepts."""
    if isinstance(kind, types.Function) and kind.typing_key in _DTYPES:
        return _DTYPES[kind.typing_key]
    if name == "_0" and callee.name in _JOINING:
        return _mended_parts(_JOINING[callee.name], kind)
    is_sequence = isinstance(kind, (*LISTS, types.RangeType))
    is_sequence |= isinstance(kind, types.UniTuple) and callee.name in _TAKING_SEQUENCES and name in ("_0", "_1")
    changes_in_place = callee.name.endswith(".shuffle")  # and would change only the copy
    return f"as_array({name})" if is_sequence and not changes_in_place else name


def _mended_parts(text: str, kind: Any) -> str:
    """The text that makes a tuple of like arrays from unlike ones, for a function that joins them."""
    if not isinstance(kind, types.Tuple | types.LiteralList):
        return "_0"
    parts = list(kind.types)
    is_alike = all(isinstance(part, types.Array) and part.ndim == parts[0].ndim for part in parts)
    if is_alike and isinstance(kind, types.Tuple):
        return "_0"
    return f"({''.join(text.format(f'_0[{i}]') + ', ' for i in range(len(parts)))})"
