"""The rows of a result that has one for each vertex, and those that a batch has changed."""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.store.base import BaseStore

Rows = dict[str, Array]

CHANGE_KINDS = np.array(["added", "updated", "removed"], object)
ADDED, UPDATED, REMOVED = range(3)
# Among changed rows, this goes before the name of a column that has the values before the batch.
PREVIOUS = "previous_"
# Up to this many vertices, a Python set is quicker than NumPy's sorting.
_FEW = 256


class History(NamedTuple):
    """A column's value for each id, and the `old` ones of the vertices that a batch journalled."""

    value: Array
    vertex: Array
    old: Array

    def changed(self) -> Array:
        """The vertices that do not have their old value."""
        return self.vertex[self.old != self.value.take(self.vertex)]

    def last_values(self, vertices: Array) -> Array:
        """What some vertices had when the batch began."""
        values = self.value[vertices]
        if len(self.vertex) and len(vertices):
            order = self.vertex.argsort()
            rows = order.take(self.vertex[order].searchsorted(vertices), mode="clip")
            np.copyto(values, self.old[rows], where=self.vertex[rows] == vertices)
        return values


def vertex_rows(store: BaseStore, columns: dict[str, History]) -> Rows:
    return _rows_of(np.flatnonzero(store.alive), columns)


def changed_vertex_rows(
    store: BaseStore, columns: dict[str, History], updated: Array | None = None
) -> Rows:
    """Removed vertices show their last values. By default, all that differ count as `updated`."""
    vertices, kinds = vertex_changes(store, changed_in(columns) if updated is None else updated)
    rows, gone = _rows_of(vertices, columns), kinds == REMOVED
    for name, column in columns.items():
        rows[PREVIOUS + name] = previous = column.last_values(vertices).astype(rows[name].dtype)
        rows[name][gone] = previous[gone]
    return rows | {"change": kinds}


def changed_in(columns: dict[str, History]) -> Array:
    changed = [column.changed() for column in columns.values()]
    return changed[0] if len(changed) == 1 else sorted_distinct(*changed)


def _rows_of(vertices: Array, columns: dict[str, History]) -> Rows:
    rows = {"vertex": vertices}
    for name, column in columns.items():
        values = column.value[vertices]
        rows[name] = values.astype(np.int64, copy=False) if values.dtype.kind == "i" else values
    return rows


def vertex_changes(store: BaseStore, updated: Array) -> tuple[Array, Array]:
    """The vertices whose rows the last batch changed, given those with new values, and how."""
    added, removed = store.vertex_changes.added, store.vertex_changes.removed
    updated = store.own(updated)
    if len(added) or len(removed):
        updated = np.setdiff1d(updated, np.concatenate([added, removed]), assume_unique=True)
    kinds = np.repeat([ADDED, UPDATED, REMOVED], [len(added), len(updated), len(removed)])
    return np.concatenate([added, updated, removed]), kinds


def count_changed_rows(store: BaseStore, updated: Array) -> int:
    """The length of `vertex_changes`."""
    updated = store.own(updated)
    if not store.vertices_change:
        return len(updated)
    _, added, removed, _, _ = store.vertex_changes
    if len(updated) > _FEW:
        return len(vertex_changes(store, updated)[0])
    return len({*updated.tolist(), *added.tolist(), *removed.tolist()})
