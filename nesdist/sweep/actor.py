"""The Ray actor that holds a worker, and what Ray says when one dies."""

import os
import re
import socket
import sys
from typing import Any

import ray

from nesdist.support.errors import shorten

LOW_MEMORY = "the node is low on memory"


def actor_class() -> Any:
    # Defined in here so that it travels by value, and can answer from a node that lacks nesdist.
    class NesdistWorker:
        def greet(self, environment: dict[str, str], paths: list[str]) -> tuple[str, str]:
            """Sets the worker up, and returns the name of its node and which nesdist that has."""
            os.environ.update(environment)
            sys.path[:0] = [path for path in paths if path not in sys.path]
            node = socket.gethostname()
            try:
                from nesdist.support.platforms import take_children_along
                from nesdist.sweep.environment import package_fingerprint
                from nesdist.sweep.worker import Worker

                take_children_along()
                self.worker = Worker()
                return node, f"nesdist {package_fingerprint()}"
            except Exception as error:
                return node, f"no working nesdist ({error})"

        def prepare(self, shard: Any) -> None:
            self.worker.prepare(shard)

        def run(self, batch: Any) -> Any:
            return self.worker.run(batch)

    return ray.remote(num_cpus=1, enable_task_events=False)(NesdistWorker)


def cause_of_death(error: Exception) -> str:
    """Sums up in a sentence why an actor died. Ray's message runs to pages."""
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "low on memory" in text:
        usage = re.search(r"[\d.]+ ?GB / [\d.]+ ?GB", text)
        in_use = f" ({usage[0]} in use)" if usage else ""
        return f"{LOW_MEMORY}{in_use}. Use fewer --workers, or free some memory."
    if detail := re.search(r"Worker exit detail: (.*)|(The actor (?:is dead|died) because.*)", text):
        text = detail[1] or detail[2] or ""
    without_advice = re.split(r" (?:Some common|There are some)", text)[0]
    return shorten(without_advice, 300)


def is_machines_fault(cause: str) -> bool:
    """Whether a cause of death is the loss of a node, or its lack of memory, rather than the process's own end."""
    return bool(re.search(r"\b(node|raylet)\b", cause, re.IGNORECASE))
