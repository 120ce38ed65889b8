"""What happens when Numba starts to compile, and when it has finished."""

import gc

from numba.core import event

_COMPILING = "numba:compile"


def pause_collector_while_compiling() -> None:
    """Compiling makes millions of objects, which Python's collector would visit again and again."""
    event.register(_COMPILING, _WithoutCollection())


class _WithoutCollection(event.Listener):
    def __init__(self) -> None:
        self._depth = 0  # a function's callees are compiled in the course of its own compilation
        self._was_enabled = False

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._was_enabled = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0 and self._was_enabled:
            gc.enable()
