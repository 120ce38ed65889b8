"""Python's collector of cycles, in the processes that are nesdist's own."""

import atexit
import gc


def collect_rarely() -> None:
    """Imports and figures make millions of lasting objects, and visiting them would take a tenth of a report's time."""
    gc.set_threshold(100_000, 50, 10)
    atexit.register(gc.freeze)  # a last collection would take most of a second
