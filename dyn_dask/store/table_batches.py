"""What is done only to batches that were read from a file or a data frame."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dyn_dask.errors import note
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.batch import Batch, TableRows
from dyn_dask.store.columns import as_text, is_text
from dyn_dask.store.edits import ONE_WAY, TWO_WAY, UNSTATED


def concatenated(parts: list[Batch]) -> Batch:
    """Batches that were read from one table, as one."""
    if len(parts) == 1:
        return parts[0]
    text = any(is_text(part._ends) for part in parts)
    ends = [(as_text(p._ends) if text else p._ends).reshape(2, -1) for p in parts]

    def column(arrays: Iterable[Any], fill: Any) -> Array:
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([np.full(len(p), fill) if a is None else a for a, p in pairs])

    origins = [part._origin for part in parts if part._origin]
    names, numbers, reopens, directions, text_ids = zip(*origins, strict=True)
    stated = any(direction is not None for direction in directions)
    direction = column(directions, np.int8(UNSTATED)) if stated else None
    origin = TableRows(names[0], column(numbers, 0), column(reopens, 0), direction, text_ids[0])
    on_vertex, weightless = (
        column((getattr(part, name) for part in parts), False)
        for name in ("_on_vertex", "_weightless")
    )
    weight = np.concatenate([part._weight for part in parts])
    return Batch._of(np.concatenate(ends, axis=1).ravel(), weight, on_vertex, origin, weightless)


def oriented(rows: Batch, directed: bool) -> Batch:
    """The batch as a graph takes it. On a directed graph, a two-way row is two events."""
    if rows._origin is None or (direction := rows._origin.direction) is None:
        return rows
    source, target = rows._ends.reshape(2, -1)
    two_way = (direction == TWO_WAY) & (source != target) & directed
    if not directed and len(one_way := np.flatnonzero(direction == ONE_WAY)):
        note(
            f"{rows._describe(one_way[0])} is one-way, but changes both ways since the graph "
            "is undirected; read the graph as directed, or give columns= (--change-columns): "
            "directed=_"
        )
    batch = rows._part(np.repeat(np.arange(len(rows)), 1 + two_way))
    ends, reverse = batch._ends.reshape(2, -1), np.cumsum(1 + two_way)[two_way] - 1
    ends[:, reverse] = ends[::-1, reverse]
    batch._origin = batch._origin and batch._origin._replace(direction=None)
    return batch
