"""All that touches the insides of Numba and llvmlite, so that an upgrade of either has one folder to check.

Importing this package loads neither. `builder`, `elementary` and `engine` need llvmlite alone.
"""
