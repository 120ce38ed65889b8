"""Other libraries' optimisers as plug-ins. The second needs `pip install cma`. Try them with:

nesdist run --problems E1,E5 --algorithms examples/wrappers.py:scipy_de,examples/wrappers.py:cma_es --out results/mine
"""

import numpy as np
from scipy.optimize import differential_evolution


def squares(problem, points):
    return np.nan_to_num((problem.residuals(points) ** 2).sum(axis=-1), nan=np.inf, posinf=np.inf)


def scipy_de(problem, budget, rng, popsize=15):
    """One run, whose answer is its population."""
    result = differential_evolution(
        lambda x: squares(problem, x),
        list(zip(problem.lower, problem.upper)),
        popsize=popsize,
        maxiter=budget // (popsize * len(problem.lower)),
        callback=lambda intermediate_result: problem.answer(intermediate_result.population),
        polish=False,
        rng=rng,
    )
    return result.population


def cma_es(problem, budget, rng, sigma=0.3):
    """Restarts in the unit box, whose answer is the best point of each."""
    import cma

    n, sides = len(problem.lower), problem.upper - problem.lower
    # Unless its seed is nan, cma seeds NumPy again, from the clock, and no trial could be repeated.
    options = {"seed": np.nan, "bounds": [0, 1], "verbose": -9}
    best, spent = [], 0
    while spent < budget:
        strategy = cma.CMAEvolutionStrategy(rng.random(max(n, 2)), sigma, options)  # it needs two variables
        while spent < budget and not strategy.stop():
            samples = strategy.ask()
            strategy.tell(samples, list(squares(problem, problem.lower + sides * np.array(samples)[:, :n])))
            spent += len(samples)
        if strategy.best.x is not None:
            best.append(problem.lower + sides * strategy.best.x[:n])
            problem.answer(best)
