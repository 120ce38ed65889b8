"""Shows on a terminal how a long search is getting on."""

import sys
import time
from typing import Any

from nesdist.roots.hunt import Hunt
from nesdist.roots.proving import Proof
from nesdist.support.words import plural

_DELAY, _INTERVAL = 2.0, 0.2  # seconds


class Progress:
    def __init__(self, hunt: Hunt, proof: Proof, budget: int | None) -> None:
        self._proof = proof
        self._hunt, self._budget, self._width = hunt, budget, 0
        self._next = time.monotonic() + _DELAY if sys.stderr and sys.stderr.isatty() else float("inf")

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: Any) -> None:
        if self._width:
            self._write("")

    def show(self) -> None:
        if time.monotonic() >= self._next:
            self._next, hunt = time.monotonic() + _INTERVAL, self._hunt
            waiting = sum(view.waiting for view in hunt.views)
            effort = f"{hunt.spent:,}" + (f" of {self._budget:,}" if self._budget else "")
            parts = [f"{plural(len(hunt.roots.isolated), 'root')}, {waiting:,} to verify, {effort} evaluations."] * (
                hunt.spent > 0
            )
            if prover := self._proof.prover:
                parts.append(f"{len(prover.enclosures):,} proved in {prover.boxes:,} boxes.")
            self._write(" ".join(parts))

    def _write(self, text: str) -> None:
        print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
