"""Users' own solvers: `search(problem, budget, rng)`, which returns or yields points."""

import contextlib
import linecache
import random
import sys
from collections.abc import Callable, Generator, Iterator
from types import ModuleType
from typing import Any, cast

import numpy as np

from nesdist._types import Floats
from nesdist.harness.contract import Outcome, Search
from nesdist.harness.handle import BudgetSpent, SystemHandle
from nesdist.harness.system import EVALUATIONS, CountedSystem

MAX_POINTS = 100_000


def load_module(source: str, path: str, version: str) -> ModuleType:
    """From the text alone: a worker need not have the file."""
    module = ModuleType(f"nesdist_plugin_{version}")
    module.__file__ = path
    linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)  # for tracebacks
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def as_search(function: Callable[..., Any]) -> Search:
    def search(system: CountedSystem, settings: dict[str, Any], generator: np.random.Generator) -> Outcome:
        # Solvers that use the global generators are repeatable too.
        legacy_seed = int(generator.spawn(1)[0].integers(2**32))
        random.seed(legacy_seed)
        np.random.seed(legacy_seed)
        batches, found_at = [np.empty((0, len(system.lower)))], []
        with contextlib.suppress(BudgetSpent):
            answer = function(SystemHandle(system), system.budget, generator, **settings)
            for item in _items(answer):
                batches.append(_as_points(item, len(system.lower)))
                found_at += [system.counts[EVALUATIONS]] * len(batches[-1])
                if len(found_at) > MAX_POINTS:
                    raise ValueError(f"the plug-in gave more than {MAX_POINTS:,} points, the limit for a trial")
        return Outcome(np.concatenate(batches), np.array(found_at, np.int64))

    return search


def _items(answer: Any) -> Iterator[Any]:
    """What it yields, then what it returns."""
    if isinstance(answer, Iterator):
        answer = yield from cast(Generator[Any, None, Any], answer)
    if answer is not None:
        yield answer


def _as_points(item: Any, variables: int) -> Floats:
    """A point with a NaN or infinite coordinate is no point, and is dropped."""
    points = np.array(item, dtype=np.float64)  # a copy: the solver may reuse its array
    flat = variables == 1 and points.ndim < 2
    if points.size and not flat and (points.ndim not in (1, 2) or points.shape[-1] != variables):
        raise ValueError(f"the plug-in must give points of {variables} numbers, but gave shape {points.shape}")
    points = points.reshape(-1, variables)
    return points[np.isfinite(points).all(axis=1)]
