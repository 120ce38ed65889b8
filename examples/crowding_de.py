"""A compiled plug-in: differential evolution with crowding, in plain loops. Try it with:

nesdist run --problems E1-E8 --algorithms ncde,examples/crowding_de.py:search --runs 5 --out results/mine
"""

import numba
import numpy as np


@numba.njit
def cost(problem, x):
    total = 0.0
    for residual in problem.residuals(x):
        total += residual * residual
    return total if total < np.inf else np.inf  # NaN, where the equations are undefined, is worst


@numba.njit
def nearest(points, x):
    best, least = 0, np.inf
    for i in range(len(points)):
        distance = 0.0
        for j in range(len(x)):
            distance += (points[i, j] - x[j]) ** 2
        if distance < least:
            best, least = i, distance
    return best


@numba.njit
def search(problem, budget, rng, size=60, scale=0.5, rate=0.9):
    lower, upper, n = problem.lower, problem.upper, len(problem.lower)
    points, costs, child = np.empty((size, n)), np.empty(size), np.empty(n)
    for i in range(size):
        for j in range(n):
            points[i, j] = rng.uniform(lower[j], upper[j])
        costs[i] = cost(problem, points[i])
    for _ in range(size, budget, size):
        for i in range(size):
            # Much quicker than rng.integers, in compiled code.
            a, b, c = int(rng.random() * size), int(rng.random() * size), int(rng.random() * size)
            for j in range(n):
                mutant = points[a, j] + scale * (points[b, j] - points[c, j])
                child[j] = min(max(mutant, lower[j]), upper[j]) if rng.random() < rate else points[i, j]
            value, rival = cost(problem, child), nearest(points, child)
            if value < costs[rival]:
                for j in range(n):
                    points[rival, j] = child[j]
                costs[rival] = value
        problem.answer(points)
