"""How shards are handed out, on workers that exist only as a clock."""

import random
from collections import Counter

import pytest

from nesdist.results.manifest import Cell, Solver
from nesdist.results.shards import ShardFile
from nesdist.sweep.backlog import TIME_SLICE, Backlog, Harvest, Shard

RUNS = 30


def study(problems, timeout=None):
    cells = [Cell("", "", f"P{k}", name, {}, 1000, None) for k in range(problems) for name in "ab"]
    return [Shard(cell, {}, Solver("", "", "", ""), 1, timeout, list(range(RUNS))) for cell in cells]


def harvest(shard, runs, seconds=0.003):
    return Harvest(shard.cell, ShardFile(b"", "", runs, []), [], seconds * len(runs))


def drain(shards, work):
    """Returns the batches, and how often each trial was stored or failed."""
    stored, batches = [], []
    backlog = Backlog(shards, stored.extend)
    while backlog.unfinished:
        batches.append(backlog.take(workers=2))
        work(backlog, batches[-1])
    assert backlog.waiting == 0
    done = Counter((h.cell.problem, h.cell.algorithm, run) for h in stored if h.trials for run in h.trials.runs)
    return batches, done, [failure for h in stored for failure in h.failures]


def finish_all(backlog, batch):
    backlog.finish(batch, [harvest(shard, shard.runs) for shard in batch])


def test_the_number_of_batches_goes_with_time_and_not_with_cells():
    batches, done, _ = drain(study(2000), finish_all)
    seconds = 0.003 * len(done)
    assert len(done) == 4000 * RUNS and len(batches) < 1.2 * seconds / TIME_SLICE
    assert max(map(len, batches)) * 0.003 * RUNS < 1.1 * TIME_SLICE


def test_shards_with_a_timeout_go_alone():
    batches, *_ = drain(study(50, timeout=5), finish_all)
    assert {len(batch) for batch in batches} == {1}


@pytest.mark.parametrize("seed", range(20))
def test_only_the_trial_that_kills_its_worker_fails_and_each_other_is_stored_once(seed):
    rng = random.Random(seed)
    fatal = (f"P{rng.randrange(100)}", "a", rng.randrange(RUNS))

    def work(backlog, batch):
        reached = batch[: rng.randint(1, len(batch))]
        runs = [shard.runs[: rng.choice([1, 7, RUNS, RUNS])] for shard in reached]
        if any((s.cell.problem, s.cell.algorithm, run) == fatal for s, own in zip(reached, runs) for run in own):
            backlog.worker_died(batch, "it crashed")
        else:
            backlog.finish(batch, list(map(harvest, reached, runs)))

    _, done, failures = drain(study(100), work)
    assert [failure[:3] for failure in failures] == [fatal]
    assert len(done) == 200 * RUNS - 1 and set(done.values()) == {1}
