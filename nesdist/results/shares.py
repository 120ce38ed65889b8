"""Divides a job's trials among parts, which run apart and write into one folder."""

import heapq
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nesdist.results.manifest import Cell, Manifest
from nesdist.support.errors import InputError, shorten, whole_number

MOST_PARTS = 10_000

_LONGEST_BLOCK = 16  # runs, which is enough to fill the lanes of an algorithm that has them
_LEAST_BLOCKS = 4  # of each algorithm for each part, so that it gets both easy problems and hard ones

Share = dict[str, range]  # the runs of each cell, by its key


class Part(NamedTuple):
    number: int  # counted from 1
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"


def read_part(given: object) -> Part:
    """Reads a part that is given as the text I/N or as a pair."""
    pair = given
    if isinstance(given, str) and (match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", given)):
        pair = int(match[1]), int(match[2])
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        unset = " Is the array's variable set, and is it quoted from your own shell?" if "/" in str(given) else ""
        raise InputError(f"a part is I/N, as in --part 3/16 or part=(3, 16), not {shorten(repr(given))}.{unset}")
    count = whole_number("the number of parts", pair[1], 1, MOST_PARTS)
    if pair[0] == 0:
        raise InputError(f"parts are counted from 1, so there is no part 0. Number the array 1-{count}.")
    return Part(whole_number("the part", pair[0], 1, count), count)


def share_of(job: Manifest, part: Part) -> Share:
    return {cell.key: runs for number, cell, runs in dealt(job, part.of) if number == part.number}


def dealt(job: Manifest, parts: int) -> Iterator[tuple[int, Cell, range]]:
    """Deals the job's trials in blocks of runs, each to the part that has the fewest evaluations so far.

    Algorithms differ greatly in speed, so they are dealt one after another, and each part gets an equal share of
    each. A part's runs of a cell are consecutive, and nothing depends on the order in which the job lists things.
    """
    by_algorithm = defaultdict(list)
    for cell in sorted(job.cells, key=lambda cell: (cell.algorithm, -cell.budget, cell.problem)):
        by_algorithm[cell.algorithm].append(cell)

    loads = [(0, number) for number in range(1, parts + 1)]  # a heap of the evaluations that each part has
    evaluations = 0  # of the algorithms so far
    for cells in by_algorithm.values():
        evaluations += job.runs * sum(cell.budget for cell in cells)
        longest = min(_LONGEST_BLOCK, job.runs * len(cells) // (_LEAST_BLOCKS * parts))
        for cell in cells:
            counts: Counter[int] = Counter()  # of runs, by part
            left = job.runs
            while left:
                load, number = loads[0]
                room = (evaluations // parts - load) // cell.budget
                block = max(1, min(room, longest, left))
                heapq.heapreplace(loads, (load + block * cell.budget, number))
                counts[number] += block
                left -= block
            for (number, count), end in zip(counts.items(), itertools.accumulate(counts.values())):
                yield number, cell, range(end - count, end)
