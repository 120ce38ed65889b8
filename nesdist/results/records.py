"""What a part of a job adds to the manifest. It has a file of its own, since parts run at the same time."""

import dataclasses
import json
from typing import NamedTuple

from nesdist.results.manifest import Manifest
from nesdist.results.shares import Part

PARTS = "parts"


class PartRecord(NamedTuple):
    number: int
    of: int
    written: float  # seconds since 1970
    environments: list[dict[str, str]]
    nodes: dict[str, list[int]]
    doubts: dict[str, list[str]]

    @staticmethod
    def name_for(part: Part) -> str:
        return f"{PARTS}/{part.number}-of-{part.of}.json"

    @property
    def name(self) -> str:
        return self.name_for(Part(self.number, self.of))

    def to_bytes(self) -> bytes:
        return json.dumps(self._asdict(), indent=1).encode()

    def added_to(self, job: Manifest) -> Manifest:
        for node, indices in self.nodes.items():
            for index in indices:
                job = job.with_node(node, self.environments[index])
        doubts = {doubt: sorted({*keys, *job.doubts.get(doubt, [])}) for doubt, keys in self.doubts.items()}
        return dataclasses.replace(job, doubts=job.doubts | doubts)
