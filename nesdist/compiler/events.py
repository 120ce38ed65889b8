"""What happens when Numba starts to compile, and when it has finished."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event

_COMPILING = "numba:compile"


def pause_collector_while_compiling() -> None:
    """Compiling makes millions of objects, which Python's collector would visit again and again."""
    event.register(_COMPILING, _WithoutCollection())


def on_first_compilation(action: Callable[[], None]) -> AbstractContextManager[object]:
    """Inside the block, `action` is called before the first function is compiled, if any is."""
    return event.install_listener(_COMPILING, _Once(action))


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


class _Once(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._is_done = False

    def on_start(self, _: object) -> None:
        if not self._is_done:
            self._action()
        self._is_done = True

    def on_end(self, _: object) -> None:
        """Numba requires this method."""
