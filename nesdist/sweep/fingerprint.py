"""Hashes that tell whether two pieces of code would compute the same thing, and a record of the machine."""

import functools
import hashlib
import platform
import sys
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from nesdist._version import __version__
from nesdist.results.manifest import digest


def package_fingerprint() -> str:
    """The version and a hash of the source, so that two edits of one version differ too."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    text = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return f"{__version__}+{hashlib.sha256(text).hexdigest()[:8]}"


def environment() -> dict[str, str]:
    from llvmlite.binding import get_host_cpu_name

    libraries = {name: version(name) for name in ("numpy", "numba", "llvmlite", "scipy", "pyarrow", "ray")}
    machine = {"platform": platform.platform(), "processor": get_host_cpu_name()}
    return {"nesdist": package_fingerprint(), "python": platform.python_version()} | libraries | machine


def is_users_own(module: ModuleType | None) -> bool:
    """Rather than installed, in which case the workers are expected to have it."""
    file = getattr(module, "__file__", None)
    if module is None or file is None or module.__name__.partition(".")[0] in {*sys.stdlib_module_names, "nesdist"}:
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def function_fingerprint(function: Any) -> str:
    """Covers the code, the values it closes over and the helpers it calls, but not where it stands in its file."""
    return digest(_describe(function, getattr(getattr(function, "func", function), "__module__", ""), set()))


def _describe(value: Any, home: str, seen: set[int]) -> Any:
    def each(values: Any) -> list[Any]:
        return [_describe(item, home, seen) for item in values]

    value = getattr(value, "py_func", value)  # a function compiled with Numba
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, each(value.co_consts)]
    if isinstance(value, FunctionType | type):
        if id(value) in seen or value.__module__ != home:
            return [value.__module__, value.__qualname__]
        seen.add(id(value))
        if isinstance(value, type):
            return each([value.__bases__, {k: v for k, v in vars(value).items() if isinstance(v, _PLAIN)}])
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return each([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used])
    if isinstance(value, functools.partial):
        return each([value.func, value.args, value.keywords])
    if isinstance(value, dict):
        return each(value.items())
    if isinstance(value, list | tuple):
        return each(value)
    if isinstance(value, set | frozenset):
        return sorted(each(value), key=repr)
    if isinstance(value, ModuleType):
        return value.__name__
    if value is None or isinstance(value, int | float | str):
        return repr(value)
    if type(value).__module__ == home and hasattr(value, "__dict__"):
        return each([type(value), vars(value)])
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()


_PLAIN = FunctionType | int | float | str | tuple | list


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]
