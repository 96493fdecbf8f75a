"""Giving dense ids to the labels of a graph that is being loaded.

Integers are numbered in their order, and strings as they first appear. Either way a file's
neighbours tend to get nearby ids, which caches and partitions both gain from.
"""

from collections.abc import Sequence

import numpy as np

from dyn_dask.errors import EdgeError
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.store.columns import Label, LabelledEdges, as_text, is_text
from dyn_dask.store.edits import Edges
from dyn_dask.store.labels import DIRECT_SPAN, IntegerLabels, TextLabels
from dyn_dask.store.vertices import Vertices

# Labels hashed at a time, which bounds the temporary arrays.
_STRIDE = 1 << 22


def repeated_edge(source: Label, target: Label, rule: str) -> EdgeError:
    """The error for an edge whose repeats the rule for duplicates refuses."""
    problem = (
        "is listed more than once; remove the repeat, or set duplicates (--duplicates) to min, "
        "max, sum or last"
    )
    if rule == "sum":
        problem = "has weights whose sum overflows float64; scale them down"
    return EdgeError.about(source, target, problem)


def label_columns(parts: Sequence[LabelledEdges]) -> list[Array]:
    """The columns of labels, those of a text graph interleaved as they were in the file."""
    columns = []
    for source, target, _, vertices in parts:
        if is_text(source) or is_text(target):
            columns += [np.stack([as_text(source), as_text(target)], axis=1).ravel(), vertices]
        else:
            columns += [source, target, vertices]
    return columns


def distinct(columns: Sequence[Array], text_ids: bool = False) -> Array:
    """Each label once, in the order of its id."""
    if text_ids:
        return as_text(distinct(columns))
    columns = [column for column in columns if len(column)]
    if not columns:
        return np.zeros(0, np.int64)
    if any(map(is_text, columns)):
        labels: dict[str, None] = {}
        for column in columns:
            labels.update(dict.fromkeys(as_text(column).tolist()))
        return np.array(list(labels), object)
    least, greatest = min(map(np.min, columns)), max(map(np.max, columns))
    if least >= 0 and greatest < DIRECT_SPAN * sum(map(len, columns)):
        seen = np.zeros(greatest + 1, np.bool_)
        for column in columns:
            seen[column] = True
        return np.flatnonzero(seen)

    import pandas as pd

    found = np.zeros(0, np.int64)
    for column in columns:
        for start in range(0, len(column), _STRIDE):
            found = np.concatenate([found, pd.unique(column[start : start + _STRIDE])])
    return np.sort(pd.unique(found))


def ids_of(labels: Array, table: Vertices | IntegerLabels | TextLabels) -> Array:
    """The ids of a part's labels. An empty column may be of either type."""
    text = is_text(table.label)
    return table.find(as_text(labels) if text else labels.astype(np.int64, copy=False))


def encode(
    part: LabelledEdges, table: Vertices | IntegerLabels | TextLabels, directed: bool
) -> Edges:
    """A part's edges in ids."""
    source, target = (ids_of(column, table) for column in (part.source, part.target))
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    return Edges(source, target, for_kernels(part.weight))
