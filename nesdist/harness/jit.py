"""How kernels are compiled and cached.

Numba's own cache misses a change in a function from another file. So each kernel's cache folder is named after
a hash of its own file and of all that kernels share, and lies outside the install, which may be read-only.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from nesdist.harness.inner import inner_function
from nesdist.harness.kernel_cache import cache_for
from nesdist.harness.lanes.arrays import LaneArrayType
from nesdist.harness.lanes.numbers import Lanes

F = TypeVar("F", bound=Callable[..., Any])

# All that a kernel may call outside its own file.
SHARED_SOURCES = [
    "equations/elementary.py",
    "harness/jit.py",
    "harness/lanes/numbers.py",
    "harness/lanes/arrays.py",
    "harness/inner.py",
    "harness/vectors.py",
    "harness/system.py",
    "algorithms/operators/*.py",
]
WHOLE_PACKAGES = ["proof"]  # whose kernels may also call the rest of their own package

# Division by zero gives infinity or NaN, as in NumPy. No flag here assumes those values away.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Only kernels allocate. Without reference counts below them, a row of an array costs no more than a pointer.
_INNER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def inline(function: F) -> F:
    """A small operator, merged into its callers."""
    return cast(F, inner_function(function, forceinline=True, **_INNER))


def routine(function: F) -> F:
    """A larger operator, called from compiled code only."""
    return cast(F, inner_function(function, **_INNER))


def vectorised(function: F) -> F:
    """A routine whose sums and products may be regrouped to fill vector lanes."""
    return cast(F, inner_function(function, fastmath={"reassoc"}, **_INNER))


def allocator(function: F) -> F:
    """Builds working arrays for a kernel."""
    return cast(F, inner_function(function, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: F) -> F:
    """An entry point from Python, compiled on first use and cached on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = cache_for(function, _source_hash(Path(function.__code__.co_filename)))
    return cast(F, compiled)


@cache
def _source_hash(path: Path) -> str:
    package = Path(__file__).parents[1]
    own = sorted(path.parent.glob("*.py")) if path.parent.name in WHOLE_PACKAGES else [path]
    sources = [*own, *(source for pattern in SHARED_SOURCES for source in sorted(package.glob(pattern)))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + numba.__version__.encode()).hexdigest()[:16]


@intrinsic
def call_system(_: Any, address: Any, x: Any, residuals: Any, original: Any) -> Any:
    """Calls the function that `equations.machine` describes."""
    if isinstance(x, LaneArrayType):
        return None if x.is_scattered else (Lanes(numba.int64)(numba.int64, x, residuals, original), _call_lanes)
    if any(array.layout != "C" for array in (x, residuals, original)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [context.make_array(t)(context, builder, a).data for t, a in zip(signature.args[1:], args[1:])]
        function = ir.FunctionType(ir.IntType(64), [pointer.type for pointer in pointers])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), pointers)

    return numba.int64(address, x, residuals, original), generate


def _call_lanes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    combinations = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
    pointers = [*(builder.extract_value(array, 0) for array in args[1:]), combinations]
    function = ir.FunctionType(ir.IntType(64), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(args[0], function.as_pointer()), pointers)
    return builder.load(combinations)


@intrinsic
def call_scalar(_: Any, address: Any, a: Any, b: Any) -> Any:
    """The same, for a system of one equation in two variables."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.DoubleType(), 3)
        second, result = (builder.gep(room, [ir.IntType(64)(i)]) for i in (1, 2))
        builder.store(args[1], room)
        builder.store(args[2], second)
        function = ir.FunctionType(ir.IntType(64), [room.type] * 3)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), [room, result, result])
        return builder.load(result)

    return numba.float64(numba.int64, numba.float64, numba.float64), generate


@intrinsic
def borrowed(_: Any, fields: Any) -> Any:
    """The tuple with arrays that count no references, and so cost nothing to pass. The original must outlive it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for i, kind in enumerate(fields):
            if isinstance(kind, numba.types.Array):
                array = context.make_array(kind)(context, builder, builder.extract_value(value, i))
                array.meminfo = array.meminfo.type(None)
                value = builder.insert_value(value, array._getvalue(), i)
        return value

    return fields(fields), generate
