"""Tables between the vertices that users name (labels) and the dense ids that kernels use."""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, grown, next_slot, scatter, wraps_past
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share
from dyn_dask.store.columns import is_text
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES

# Labels from 0 to this many times their number index a table directly, at one cache miss where
# hashing takes two. The table then costs up to 4 times this many bytes per vertex.
DIRECT_SPAN = 4
# A lookup is so cheap that it takes this many to count as one item of a team's work.
_LOOKUPS_PER_ITEM = 32
_ID = np.dtype(np.int32)


class HashTable(NamedTuple):
    label: Array  # Of each id.
    direct: Array  # The id of each small label.
    hashed: Array  # The ids of the other labels, under linear probing.
    taken: Array  # How many entries of `hashed` are.


class IntegerLabels:
    """int64 labels. A dropped id keeps its entry in `label` until it is used again.

    A call that was cut short can be made again, or be taken back with its opposite.
    """

    def __init__(self, labels: Array, team: Team, ids: Array, span: int | None = None) -> None:
        """`span` takes the place of DIRECT_SPAN."""
        self._team, self._span = team, span
        self._table = self._built(grown(np.zeros(0, np.int64), len(labels), labels), ids)
        self.drop(NO_VERTICES)  # This loads the kernel, which an undo might lack the memory for.

    @property
    def label(self) -> Array:
        return self._table.label

    @property
    def table(self) -> HashTable:
        return self._table

    def find(self, labels: Array) -> Array:
        """The id of each label, or NO_VERTEX."""
        return self.find_all(labels)[0]

    def find_all(self, labels: Array) -> tuple[Array, bool]:
        """The same, and whether every label has an id."""
        ids, labels = np.empty(count := len(labels), _ID), for_kernels(labels)
        return ids, self._team.run(count // _LOOKUPS_PER_ITEM, _find, self._table, labels, ids)

    def add(self, labels: Array, ids: Array, size: int) -> None:
        """Enter new labels, whose ids are all below `size`."""
        if size > len((table := self._table).label):
            self._table = table = table._replace(label=grown(table.label, size))
        table.label.put(ids, labels)
        if 3 * (table.taken.item() + len(ids)) > 2 * len(table.hashed):
            held = np.concatenate([table.direct, table.hashed, ids])
            self._table = self._built(table.label, held[held != NO_VERTEX])
        else:
            self._team.alone(_insert, table, ids)

    def drop(self, ids: Array) -> None:
        self._team.alone(_erase, self._table, ids)

    def restore(self, ids: Array) -> None:
        """Take back `drop`."""
        self._team.alone(_insert, self._table, ids)

    def _built(self, label: Array, ids: Array) -> HashTable:
        count, greatest = _survey(label, ids, (self._span or DIRECT_SPAN) * len(ids))
        span = greatest * 5 // 4 + 1 if 2 * count > len(ids) else 0
        hashed = 0 if count == len(ids) else len(ids) - _survey(label, ids, span)[0]
        # The second term spaces rebuilds out, so that their cost is amortised over new vertices.
        entries = 2 * hashed + len(ids) // 8 + 16
        direct, probed = (np.full(n, NO_VERTEX, np.int32) for n in (span, entries))
        table = HashTable(label, direct, probed, np.zeros(1, np.int64))
        self._team.alone(_insert, table, ids)
        return table


class TextLabels:
    """String labels, with the same methods as `IntegerLabels`."""

    def __init__(self, labels: Array, ids: Array) -> None:
        self.label = grown(np.zeros(0, object), len(labels), labels)
        self._ids = dict(zip(labels[ids].tolist(), ids.tolist(), strict=True))

    def find(self, labels: Array) -> Array:
        found = map(self._ids.get, labels.tolist(), repeat(NO_VERTEX))
        return np.fromiter(found, np.int32, len(labels))

    def find_all(self, labels: Array) -> tuple[Array, bool]:
        ids = self.find(labels)
        return ids, len(ids) == 0 or ids[ids.argmin()] != NO_VERTEX

    def add(self, labels: Array, ids: Array, size: int) -> None:
        self.label = grown(self.label, size, "")
        self.label[ids] = labels
        self._ids.update(zip(labels.tolist(), ids.tolist(), strict=True))

    def drop(self, ids: Array) -> None:
        for v in ids:
            if self._ids.get(self.label[v]) == v:
                del self._ids[self.label[v]]

    def restore(self, ids: Array) -> None:
        for v in ids:
            self._ids[self.label[v]] = int(v)


def label_table(labels: Array, team: Team, ids: Array | None = None) -> IntegerLabels | TextLabels:
    """A table in which `labels[i]` has the id i, for all of them or for `ids`."""
    ids = np.arange(len(labels), dtype=np.int32) if ids is None else ids
    return TextLabels(labels, ids) if is_text(labels) else IntegerLabels(labels, team, ids)


@helper
def _is_direct(table: HashTable, label: int) -> bool:
    return 0 <= label < len(table.direct)


@helper
def _probe(table: HashTable, label: int) -> int:
    """The entry of `hashed` that holds the label's id, or else the vacant one where it belongs."""
    entry = scatter(label, len(table.hashed))
    while table.hashed[entry] != NO_VERTEX and table.label[table.hashed[entry]] != label:
        entry = next_slot(entry, len(table.hashed))
    return entry


@helper
def id_of(table: HashTable, label: int) -> int:
    """The label's id, or NO_VERTEX."""
    return table.direct[label] if _is_direct(table, label) else table.hashed[_probe(table, label)]


@helper
def prefetch_id(table: HashTable, label: int) -> None:
    if _is_direct(table, label):
        prefetch(table.direct, label)
    else:
        prefetch(table.hashed, scatter(label, len(table.hashed)))


@kernel
def _survey(label: Array, ids: Array, span: int) -> tuple[int, int]:
    """How many of their labels are in `range(span)`, and the greatest of those."""
    count = greatest = 0
    for v in ids:
        if 0 <= label[v] < span:
            count, greatest = count + 1, max(greatest, label[v])
    return count, greatest


@kernel
def _find(thread: Thread, table: HashTable, labels: Array, ids: Array) -> bool:
    start, stop = share(thread, len(labels))
    for i in range(start, stop):
        if _is_direct(table, labels[i]):
            prefetch(table.direct, labels[min(i + 32, stop - 1)])
            ids[i] = table.direct[labels[i]]
            continue
        if i + 16 < stop:
            prefetch(table.hashed, scatter(labels[i + 16], len(table.hashed)))
            prefetch(table.label, table.hashed[scatter(labels[i + 8], len(table.hashed))])
        ids[i] = table.hashed[_probe(table, labels[i])]
    barrier(thread)
    least = np.int32(0)
    for i in range(len(ids) if thread.rank == 0 else 0):
        least = min(least, ids[i])
    return bool(least != NO_VERTEX)


@kernel
def _insert(thread: Thread, table: HashTable, ids: Array) -> None:
    for v in ids:
        if _is_direct(table, table.label[v]):
            table.direct[table.label[v]] = v
        else:
            entry = _probe(table, table.label[v])
            table.taken[0] += table.hashed[entry] == NO_VERTEX
            table.hashed[entry] = v


@kernel
def _erase(thread: Thread, table: HashTable, ids: Array) -> None:
    """Forget the labels of `ids`, unless they stand for other ids."""
    entries = len(table.hashed)
    for v in ids:
        if _is_direct(table, table.label[v]):
            if table.direct[table.label[v]] == v:
                table.direct[table.label[v]] = NO_VERTEX
            continue
        hole = _probe(table, table.label[v])
        if table.hashed[hole] != v:
            continue
        entry = next_slot(hole, entries)
        while table.hashed[entry] != NO_VERTEX:
            if wraps_past(scatter(table.label[table.hashed[entry]], entries), hole, entry):
                table.hashed[hole] = table.hashed[entry]
                hole = entry
            entry = next_slot(entry, entries)
        table.hashed[hole] = NO_VERTEX
        table.taken[0] -= 1
