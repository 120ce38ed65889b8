"""Expands an entry's `grid` or `vary` into the settings and the label of each algorithm that it stands for."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from nesdist.support.errors import InputError, at, shorten
from nesdist.support.plain import plain
from nesdist.support.words import written_value

MAX_COMBINATIONS = 1000


def combinations(grid: Any, fixed: Collection[str]) -> list[dict[str, Any]]:
    """Each combination of the grid's values. `fixed` names the settings that the entry gives outside its grid."""
    axes = _axes("grid", grid, fixed, math.prod)
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def variations(vary: Any, fixed: Collection[str]) -> list[dict[str, Any]]:
    """Each single change that `vary` asks for. `fixed` names the settings that the entry gives for single problems."""
    return [{name: value} for name, values in _axes("vary", vary, fixed, sum).items() for value in values]


def _axes(key: str, table: Any, fixed: Collection[str], count_of: Callable[[Iterable[int]], int]) -> dict[str, Any]:
    """Checks a table of lists. `count_of` gives the number of algorithms from the lengths of those."""
    subject = "the grid" if key == "grid" else key
    if not isinstance(table, Mapping) or not table:
        raise InputError(
            f"{subject} needs a list of values for each setting, as in {key} = {{ population = [10, 20] }}."
        )
    for name, values in table.items():
        with at(f"{key}.{shorten(name)}"):
            _check_list(values)
            if name in fixed:
                raise InputError(f"this setting is also given outside {subject}. Remove one of the two.")
    count = count_of(map(len, table.values()))
    if count > MAX_COMBINATIONS:
        raise InputError(f"{subject} has {count:,} combinations, over the limit of {MAX_COMBINATIONS:,}.")
    axes = plain(table)
    for name, values in axes.items():
        with at(f"{key}.{shorten(name)}"):
            _check_distinct(values)
    return axes


def _check_list(values: Any) -> None:
    is_array = isinstance(values, np.ndarray) and values.ndim > 0
    if not is_array and not isinstance(values, list | tuple | range):
        raise InputError(f"expected a list of values, as in [10, 20], not {shorten(repr(values))}.")
    if len(values) == 0:
        raise InputError("the list is empty, so there is no combination.")


def _check_distinct(values: list[Any]) -> None:
    """Refuses two values that would be written alike in a label."""
    texts = [written_value(value) for value in values]
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f"{shorten(text)} is listed twice.")


def combination_label(family: str, values: Mapping[str, Any]) -> str:
    return " ".join([family, *(f"{name}={written_value(value)}" for name, value in values.items())])
