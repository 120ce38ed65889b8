"""Runs one trial of each plug-in twice, and stores whether it gave the same result.

The second time comes after the other runs of its cell, so that it meets whatever they have left behind. The
combinations of a grid share one repeat. A lone trial gets none, which would double the sweep.
"""

from collections import defaultdict

from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.repeats import Repeat, result_checksums
from nesdist.results.shards import decoded
from nesdist.sweep.backlog import Harvest, SecondResult, Shard, shards_of


class RepeatCheck:
    def __init__(self, folder: ResultFolder, inventory: Inventory, shards: list[Shard]) -> None:
        self._folder = folder
        self._inventory = inventory
        self._repeats = {shard.cell.key: shard for shard in _chosen(shards, inventory)}
        self._first: dict[str, str] = {}  # checksums, by the cell's key
        self._second: dict[str, SecondResult] = {}

        self.shards: list[Shard] = []  # with the repeats among them
        for shard in shards:
            self.shards.append(shard)
            if shard.cell.key in self._repeats:
                self.shards.append(self._repeats[shard.cell.key])

    def note(self, harvest: Harvest) -> None:
        """Notes a harvest, and stores the comparison once both results of a repeat have come."""
        key = harvest.cell.key
        if key not in self._repeats:
            return
        (run,) = self._repeats[key].runs
        for file in filter(None, [harvest.trials, harvest.answers]):
            if run in file.runs:
                (self._first[key],) = result_checksums(decoded(file.data).slice(file.runs.index(run), 1))
        if harvest.second:
            self._second[key] = harvest.second
        if key in self._first and key in self._second:
            self._store(self._repeats.pop(key), self._first[key], self._second[key])

    def _store(self, shard: Shard, first: str, second: SecondResult) -> None:
        other_causes = []
        if shard.is_function:
            other_causes.append("noise in the problem's function")
        if len(self._inventory.manifest.environments) > 1:
            other_causes.append("a difference between the machines")
        repeat = Repeat(
            shard.cell.problem,
            shard.runs[0],
            first == second.checksum,
            second.seeding,
            other_causes,
            second.unlike_twin,
        )
        self._folder.add_repeat(shard.cell.key, repeat)
        self._inventory.repeats[shard.cell.key] = repeat


def _chosen(shards: list[Shard], inventory: Inventory) -> list[Shard]:
    """The repeats. Each part of a job chooses among all its trials, so that only one of them runs a repeat."""
    candidates = shards if inventory.share is None else shards_of(Inventory(inventory.manifest))
    waiting = {(shard.cell.key, shard.runs[0]) for shard in shards}
    by_plugin = defaultdict(list)
    for shard in candidates:
        if shard.solver.plugin:
            by_plugin[shard.solver.title].append(shard)

    chosen = []
    for own in by_plugin.values():
        if sum(len(shard.runs) for shard in own) > 1 and not inventory.repeats_of(own[0].solver):
            cheapest = min(own, key=lambda shard: (shard.is_function, shard.cell.budget))
            if (cheapest.cell.key, cheapest.runs[0]) in waiting:
                chosen.append(cheapest._replace(runs=cheapest.runs[:1], is_repeat=True))
    return chosen
