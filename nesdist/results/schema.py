"""The Parquet schema of trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from nesdist.support.types import Floats, Ints

_POINT = pa.list_(pa.float64())
_LOG_ENTRY = pa.struct(  # it has either a value or coordinates, which are those of its points end to end
    {"name": pa.string(), "evaluations": pa.int64(), "value": pa.float64(), "coordinates": _POINT}
)
SCHEMA = pa.schema(
    {
        "problem": pa.string(),
        "algorithm": pa.string(),
        "run": pa.int64(),
        "seed": pa.int64(),
        "budget": pa.int64(),
        "evaluations": pa.int64(),
        "combinations": pa.int64(),
        "seconds": pa.float64(),
        "points": pa.list_(_POINT),
        "found_at": pa.list_(pa.int64()),
        "best_point": _POINT,
        "checkpoint_evaluations": pa.list_(pa.int64()),
        "checkpoint_coordinates": pa.list_(_POINT),  # for each checkpoint, its points end to end
        "location": pa.int64(),
        "reduction": pa.string(),
        "node": pa.string(),
        # Since format 2. All but the first are null unless the problem is a function.
        "ending": pa.string(),
        "point_norms": _POINT,  # three numbers for each point: see `roots.candidates.Norms`
        "checkpoint_norms": _POINT,
        "best_norms": _POINT,
        "verified_roots": pa.list_(_POINT),
        "verified_kinds": pa.list_(pa.string()),
        # Since format 6.
        "execution": pa.string(),  # how the solver ran: in lanes, in Python, and so on
        "evaluation_seconds": pa.float64(),  # the part of `seconds` that went into the equations
        "log": pa.list_(_LOG_ENTRY),
    }
)


def trials_table(rows: Sequence[dict[str, Any]]) -> pa.Table:
    columns: dict[str, Any] = {name: [row.get(name) for row in rows] for name in SCHEMA.names}
    points = columns["points"]
    if points:
        coordinates = np.concatenate(points) if len(points) > 1 else points[0]
        inner = pa.ListArray.from_arrays(np.arange(len(coordinates) + 1) * coordinates.shape[1], coordinates.ravel())
        columns["points"] = pa.ListArray.from_arrays(np.cumsum([0, *map(len, points)]), inner)
    return pa.table(columns, schema=SCHEMA)


def unnest(column: Any) -> tuple[Any, Ints]:
    """The entries of a list column end to end, and the length of each list."""
    lists = column
    if isinstance(column, pa.ChunkedArray):
        lists = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return lists.flatten(), np.diff(lists.offsets.to_numpy()).astype(np.int64)


def as_points(lists: Any, variables: int) -> Floats:
    return unnest(lists)[0].to_numpy().reshape(-1, variables)
