"""Packs the nodes that `layout` has laid into the arrays of a program."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from nesdist.proof import functions
from nesdist.proof.functions import EPSILON, Function
from nesdist.proof.program import EDGE, NODE, PRODUCT, SUM, Program


def assemble(laid: list[dict[str, Any]], variables: int, equations: Sequence[int], own: int, curved: int) -> Program:
    members = [_below(laid, equation) for equation in equations]
    uses = Counter(k for nodes in members for k in nodes)
    shared = [k for k in range(own) if uses[k] > 1 and laid[k]["kind"] > SUM]
    columns = {k: column for column, k in enumerate(shared, variables)}
    records, edges, users = [], list[tuple[int, int, float]](), [list[int]() for _ in range(own)]
    for k, node in enumerate(laid):
        sources, fields = node["edges"], dict.fromkeys(NODE.names or (), 0) | {"least": -math.inf, "most": math.inf}
        fields |= _fields_of(node["function"]) if "function" in node else {}
        fields |= {name: node[name] for name in fields.keys() & node.keys()}
        fields |= {"first": len(edges), "stop": len(edges) + len(sources), "column": columns.get(k, -1)}
        records.append(tuple(fields.values()))
        slopes = sources[::-1] if node["kind"] == PRODUCT else node.get("slopes") or [0] * len(sources)
        edges += zip(sources, slopes, node.get("weights") or [0.0] * len(sources))
        for source in {*sources, k} if sources and k < own else ():
            users[source].append(k)
    longest = max(map(len, [*members, *users]), default=0)
    return Program(
        np.array(records, NODE), np.array(edges or [(0, 0, 0.0)], EDGE), *_packed(users), *_packed(members),
        variables, len(equations), own, curved, variables + len(shared), (longest + 8) * EPSILON,
    )  # fmt: skip


def _fields_of(function: Function) -> dict[str, Any]:
    return {
        **{
            name: getattr(function, name)
            for name in ("rises", "centre", "parameter", "kinked", "partial", "relative", "absolute")
        },
        **dict(zip(("start", "end", "least", "most"), (*function.domain, *function.values))),
        "address": functions.compiled(function.value).address,
        "inverse": functions.compiled(function.inverse).address if function.inverse else 0,
    }


def _below(laid: list[dict[str, Any]], top: int) -> list[int]:
    found, waiting = {top}, [top]
    while waiting:
        new = set(laid[waiting.pop()]["edges"]) - found
        found |= new
        waiting += new
    return sorted(found, reverse=True)


def _packed(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    starts = np.cumsum([0, *map(len, lists)]).astype(np.uint32)
    return starts, np.array([item for items in lists for item in items], np.uint32)
