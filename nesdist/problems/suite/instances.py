"""An instance, as the table of a problem file: a family's factors, behind a change of variables and a mixing."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from nesdist.problems.suite.draws import Draws
from nesdist.problems.suite.factors import Factors, minus
from nesdist.problems.suite.families import FAMILIES
from nesdist.problems.suite.names import Instance, instance_named
from nesdist.problems.suite.rotations import Rotation
from nesdist.support.digest import digest
from nesdist.support.errors import InputError
from nesdist.support.types import Floats

BOUND = 5
LEAST_BUDGET = 50_000  # the usual one of the papers, whose settings need that much
BUDGET_PER_VARIABLE = 5000
SOURCE = "nesdist's scalable suite"

_KEPT = 100  # tables
_DRAWN = "drawn"  # the key of an abridged table, which holds a hash of the equations
_FARTHEST = 4.75  # that a coordinate of a root may be from 0
_FROM_CENTRE = 0.5  # some coordinate of each root is at least this


@lru_cache(_KEPT)
def table_of(instance: Instance) -> dict[str, Any]:
    draws = Draws(instance.name)
    family = FAMILIES[instance.family]
    factors = Factors(instance.size, draws)
    family.shape(factors)
    change = _ChangeOfVariables(factors, draws)

    definitions = change.definitions(factors.coordinates) | factors.definitions
    equations = Rotation(len(factors.equations), draws).define(factors.equations, "m", definitions)
    if factors.row_scales:
        equations = [f"{scale}*({equation})" for scale, equation in zip(factors.row_scales, equations)]
    return {
        "name": instance.name,
        "title": f"{family.title}, in {instance.size} variables",
        "source": SOURCE,
        "budget": max(LEAST_BUDGET, BUDGET_PER_VARIABLE * instance.size),
        "equations": equations,
        "roots": sorted(change.roots.tolist()),
        "proved": True,
        "variables": {f"x{j + 1}": [-BOUND, BOUND] for j in range(instance.size)},
        "definitions": definitions,
    }


def abridged(table: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's table as a job stores it. An instance keeps only its name and a hash, since it can be drawn again."""
    instance = instance_named(table["name"])
    if not instance or table != table_of(instance):
        return dict(table)
    return {"name": instance.name, _DRAWN: _hash_of(table)}


def unabridged(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """The whole table for one that a job has stored."""
    instance = instance_named(table["name"]) if _DRAWN in table else None
    if not instance:
        return table
    whole = table_of(instance)
    if _hash_of(whole) != table[_DRAWN]:
        raise InputError(f"{instance.name} is drawn differently here than where the job was made.")
    return whole


def _hash_of(table: Mapping[str, Any]) -> str:
    return digest([table["equations"], table["definitions"]])


def _ends(points: Floats) -> list[list[float]]:
    return list(np.column_stack([points.min(axis=0), points.max(axis=0)]).tolist())


class _ChangeOfVariables:
    """The map from x to y: a shift, a rotation, and a bend of every second coordinate by the one before."""

    def __init__(self, factors: Factors, draws: Draws) -> None:
        self._bends = {i: draws.decimal(0.3, 0.6) * draws.choice([-1, 1]) for i in range(1, factors.size, 2)}
        unbent = np.array(factors.roots())
        for i, bend in self._bends.items():
            square = unbent[:, i - 1] * unbent[:, i - 1]
            unbent[:, i] -= bend * square / (1 + square)

        while True:
            self._rotation = Rotation(factors.size, draws)
            offsets = self._rotation.undone(unbent)
            if np.ptp(offsets, axis=0).max() > 2 * _FARTHEST - 1:  # there would be little room to shift them
                continue
            self._shift = [draws.decimal(-_FARTHEST - least, _FARTHEST - most) for least, most in _ends(offsets)]
            self.roots: Floats = offsets + self._shift
            if np.abs(self.roots).max(axis=1).min() >= _FROM_CENTRE:
                break

    def definitions(self, coordinates: list[str]) -> dict[str, str]:
        definitions = {f"u{j + 1}": minus(f"x{j + 1}", shift) for j, shift in enumerate(self._shift)}
        rotated = self._rotation.define(list(definitions), "z", definitions)
        for i, name in enumerate(coordinates):
            definitions[name] = rotated[i]
            if bend := self._bends.get(i):
                square = f"{rotated[i - 1]}^2"
                definitions[name] = f"{minus(rotated[i], -bend)}*{square}/(1 + {square})"
        return definitions
