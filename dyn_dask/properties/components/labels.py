"""The labels of components on several shards.

A lone shard's forest keeps each tree in the slot of its label. So labels are used again, to keep
them below about the number of ids, and a save from any shards can be loaded onto one.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.inheritance import NO_LABEL
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import NO_VERTEX


class LabelPool:
    """The labels whose home is this shard: label `i * shards + shard` is in use if `used[i]`."""

    def __init__(self, store: BaseStore) -> None:
        self._store, self._used, self._cursor = store, CpuColumn(np.bool_), 0

    def begin(self) -> None:
        self._used.begin(0)

    def undo(self) -> None:
        self._used.restore()

    def take(self, count: int) -> Array:
        """Some unused labels. The search goes on where it stopped, and so is short on average."""
        store, parts, width = self._store, [np.zeros(0, np.int64)], 2 * count
        self._used.grow(store.total // store.shards + 1)
        passed = 0
        while count:
            if passed >= len(self._used.value):
                self._cursor = len(self._used.value)
                self._used.grow(self._cursor + count)
            window = self._used.value[self._cursor : self._cursor + width]
            free = self._cursor + np.flatnonzero(~window)[:count]
            self._used.assign(free, np.ones(len(free), np.bool_))
            parts.append(free)
            count, passed, width = count - len(free), passed + len(window), 2 * width
            self._cursor = (self._cursor + len(window)) % len(self._used.value)
        return np.concatenate(parts) * store.shards + store.shard

    def settle(self, named: Array, kept: Array) -> None:
        """Of the labels that a batch has `named`, only those that are `kept` stay in use."""
        named = np.unique(named)
        self._used.grow(int(named.max(initial=0)) // self._store.shards + 1)
        self._used.assign(named // self._store.shards, np.isin(named, kept))


def as_forest(saved: Rows, others: list[Rows]) -> Rows:
    """The arrays that a lone shard's forest would have saved."""
    (child,) = (saved["parent"] != NO_VERTEX).nonzero()
    parent, upward = saved["parent"][child], saved["upward"][child]
    return {
        "source": np.where(upward, child, parent).astype(np.int32),
        "target": np.where(upward, parent, child).astype(np.int32),
        "weight": np.zeros(len(child)),
        "label": with_unused_ids(saved["label"]),
    }


def with_unused_ids(label: Array) -> Array:
    """Add ids until they outnumber the highest label, and give each without one its own."""
    size = max(len(label), int(label.max(initial=NO_LABEL)) + 1)
    label = np.append(label, np.full(size - len(label), NO_LABEL)).astype(np.int32)
    used = np.zeros(size, np.bool_)
    used[label[label != NO_LABEL]] = True
    (lacking,) = (label == NO_LABEL).nonzero()
    label[lacking] = np.flatnonzero(~used)[: len(lacking)]
    return label
