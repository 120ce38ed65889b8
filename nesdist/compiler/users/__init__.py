"""Compiles users' own functions: everyday NumPy included, checked as in Python, and once for each machine."""
