"""Where earlier releases kept the public objects that have since moved.

A stored function names the library's objects by their module, both in its pickle and in its fingerprint. So a move
must change neither, or its trials would be lost.
"""

_MOVES = {"nesdist._errors": "nesdist.support.errors"}
_FIRST_HOMES = {present: first for first, present in _MOVES.items()}


def present_home(module: str) -> str:
    return _MOVES.get(module, module)


def first_home(module: str) -> str:
    return _FIRST_HOMES.get(module, module)
