"""Expands an entry's `grid` into one labelled combination of settings for each algorithm that it stands for."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nesdist._errors import InputError, at, shorten
from nesdist._plain import plain
from nesdist._words import written_value

MAX_COMBINATIONS = 1000


def combinations(grid: Any, fixed: Collection[str]) -> list[dict[str, Any]]:
    """`fixed` names the settings that the entry gives outside its grid."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("the grid needs a list of values for each setting, as in grid = { population = [10, 20] }.")
    for name, values in grid.items():
        with at(f"grid.{shorten(name)}"):
            if not isinstance(values, list | tuple | range) and not (isinstance(values, np.ndarray) and values.ndim):
                raise InputError(f"expected a list of values, as in [10, 20], not {shorten(repr(values))}.")
            if not len(values):
                raise InputError("the list is empty, so the grid has no combination.")
            if name in fixed:
                raise InputError("this setting is also given outside the grid. Remove one of the two.")
    if (count := math.prod(map(len, grid.values()))) > MAX_COMBINATIONS:
        raise InputError(f"the grid has {count:,} combinations, over the limit of {MAX_COMBINATIONS:,}.")
    axes = plain(grid)
    for name, values in axes.items():
        texts = list(map(written_value, values))
        for text in (text for text in texts if texts.count(text) > 1):
            raise InputError(f"grid.{shorten(name)}: {shorten(text)} is listed twice.")
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def combination_label(family: str, values: Mapping[str, Any]) -> str:
    return " ".join([family, *(f"{name}={written_value(value)}" for name, value in values.items())])
