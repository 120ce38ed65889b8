"""Trials as they stood when a number of evaluations had been spent."""

from typing import Any

import numpy as np
import pyarrow as pa

from nesdist.results.schema import as_points, trials_table
from nesdist.support.types import Floats

_FACTS = ["run", "seed", "evaluations", "combinations", "location", "ending"]
_NORMS = 3  # stored for each point of a problem that is a function


def answered_by(table: pa.Table, budget: int, variables: int) -> pa.Table:
    """The trials, each with the answer that it had given by `budget` evaluations, as far as that is stored.

    Two things are known to have been answered by then: the last checkpoint before, and those of the final points that
    had already joined. The one with more points stands.
    """
    facts = table.select([name for name in _FACTS if name in table.column_names]).to_pylist()
    is_cut = np.array([row["evaluations"] > budget for row in facts])
    cut = [_cut(table.slice(i, 1), facts[i], budget, variables) for i in np.flatnonzero(is_cut)]
    parts = [table.filter(pa.array(~is_cut)), trials_table(cut).select(table.column_names)]
    return pa.concat_tables(parts, promote_options="default")


def _cut(trial: pa.Table, facts: dict[str, Any], budget: int, variables: int) -> dict[str, Any]:
    def stored(name: str) -> Any:
        return trial[name][0].values

    def norms(name: str) -> Floats:
        return stored(name).to_numpy().reshape(-1, _NORMS) if name in trial.column_names else np.empty((0, _NORMS))

    taken_at = [count for count in stored("checkpoint_evaluations").to_pylist() if count <= budget]
    checkpoints = [each.values.to_numpy() for each in stored("checkpoint_coordinates")[: len(taken_at)]]
    ends = np.cumsum([0, *(len(each) // variables for each in checkpoints)])
    earlier_norms = norms("checkpoint_norms")[: ends[-1]]

    found_at = stored("found_at").to_numpy()
    has_joined = found_at <= budget
    if checkpoints and ends[-1] - ends[-2] > has_joined.sum():
        points = checkpoints.pop().reshape(-1, variables)
        found_at = np.full(len(points), taken_at.pop())
        earlier_norms, point_norms = np.split(earlier_norms, [ends[-2]])
    else:
        points = as_points(stored("points"), variables)[has_joined]
        found_at = found_at[has_joined]
        point_norms = norms("point_norms")
        point_norms = point_norms[has_joined] if len(point_norms) else point_norms

    return facts | {
        "evaluations": budget,
        "combinations": facts["combinations"] and facts["combinations"] * budget // facts["evaluations"],
        "seconds": np.nan,
        "points": points,
        "found_at": found_at,
        "checkpoint_evaluations": taken_at,
        "checkpoint_coordinates": checkpoints,
        "point_norms": point_norms.ravel(),
        "checkpoint_norms": earlier_norms.ravel(),
        "best_norms": [],
    }
