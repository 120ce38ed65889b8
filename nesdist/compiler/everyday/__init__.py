"""NumPy's and SciPy's functions that solvers use and Numba lacks, for users' compiled code.

Each is called only where Numba has no version that takes the arguments. Lists have become arrays by then.
"""
