"""Tasks shared between real processes."""

import math
import os
from functools import partial

import loky
import pytest

from nesdist.analysis.parallel import task_mapper


@pytest.mark.parametrize("trials", [1, 10**6])
def test_results_keep_their_order_and_own_work_stays_here(trials):
    own = []
    with task_mapper(trials, [os.getpid, os.getpid]) as run_all:
        for count in (0, 1, 40):
            tasks = [partial(math.factorial, k) for k in range(count)]
            assert run_all(tasks, lambda: own.append(os.getpid())) == [task() for task in tasks]
        is_shared = set(run_all([os.getpid] * 9)) != {os.getpid()}
    assert own == [os.getpid()] * 3 and is_shared == (trials > 1 and loky.cpu_count() > 1)


@pytest.mark.parametrize("place", [0, 39])
def test_an_error_in_any_process_reaches_the_caller(place):
    with pytest.raises(ValueError, match="negative"), task_mapper(10**6) as run_all:
        run_all([partial(math.factorial, -1 if k == place else k) for k in range(40)])
