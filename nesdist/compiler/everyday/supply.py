"""The table of what is supplied."""

from collections.abc import Callable
from typing import Any

from nesdist.compiler.jit import allocator

# By a function's name, or by "ndarray.NAME" or "Generator.NAME" for a method. Its object is then the first argument.
SUPPLIED: dict[str, Any] = {}


def supplies(*names: str) -> Callable[[Callable[..., Any]], Any]:
    def register(function: Callable[..., Any]) -> Any:
        compiled = allocator(function)
        SUPPLIED.update(dict.fromkeys(names, compiled))
        return compiled

    return register
