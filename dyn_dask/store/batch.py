"""`Batch`: changes that are applied together."""

from typing import NamedTuple, Self

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import (
    Column,
    check_finite,
    check_one_type,
    edge_columns,
    label_column,
)
from dyn_dask.store.edits import ABSENT

EVENT_KINDS = ("insertion", "deletion", "vertex addition", "vertex removal")
# Positions within a batch are int32, and so are those of both ends of its edges.
MAX_BATCH = 2**30 - 1
_NO_LABELS = np.zeros(0, np.int64)
_NO_WEIGHTS = np.zeros(0)


class Place(NamedTuple):
    """Where in a file each event stands."""

    origin: str  # Such as "changes.txt, line".
    number: Array


class Batch:
    """Edges and vertices to insert and remove, all or nothing. Removals take effect first.

    `insert` is `(src, dst)` or `(src, dst, weight)`, and `delete` is `(src, dst)`, each part a list
    or array. The batch copies them, and can be applied to any number of graphs.

    >>> Batch(insert=([1, 3], [6, 4], [1.0, 4.0]), delete=([1], [2]))
    <Batch: 2 insertions, 1 deletion>
    """

    # Every batch is a list of events. `_ends` holds their sources and then their targets, and
    # `_weight` is ABSENT for a removal. `_on_vertex`, if any, marks the events that add or remove
    # a vertex, which is both of their ends. `_place` names the file and line of an event.
    __slots__ = ("_ends", "_least_weight", "_on_vertex", "_place", "_weight")

    def __init__(
        self,
        insert: tuple[Column, ...] | None = None,
        delete: tuple[Column, ...] | None = None,
        add_vertices: Column = None,
        remove_vertices: Column = None,
    ) -> None:
        src = dst = gone_src = gone_dst = added = removed = _NO_LABELS
        weight = _NO_WEIGHTS
        if insert is not None:
            if not isinstance(insert, tuple | list) or len(insert) not in (2, 3):
                raise InputError(
                    "insert takes a tuple of columns: (src, dst) or (src, dst, weight)"
                )
            given = insert[2] if len(insert) == 3 else None
            src, dst, weight = edge_columns("insert", insert[0], insert[1], given)
        if delete is not None:
            if not isinstance(delete, tuple | list) or len(delete) != 2:
                raise InputError("delete takes a tuple of two columns: (src, dst)")
            gone_src = label_column(delete[0], "delete src")
            gone_dst = label_column(delete[1], "delete dst")
            if len(gone_src) != len(gone_dst):
                raise InputError(
                    f"delete has {len(gone_src)} sources and {len(gone_dst)} targets; "
                    "give columns of one length"
                )
        if add_vertices is not None:
            added = label_column(add_vertices, "add_vertices")
        if remove_vertices is not None:
            removed = label_column(remove_vertices, "remove_vertices")

        self._least_weight = check_finite(weight, "insert")
        vertices = (removed, added) if len(added) or len(removed) else ()
        self._ends = _joined(gone_src, *vertices, src, gone_dst, *vertices, dst)
        self._place: Place | None = None
        removals = len(gone_src) + len(removed)
        self._weight = np.zeros(removals + len(added) + len(src))
        self._weight[:removals] = ABSENT
        self._weight[removals + len(added) :] = weight
        self._on_vertex: Array | None = None
        if vertices:
            self._on_vertex = np.zeros(len(self._weight), np.bool_)
            self._on_vertex[len(gone_src) : removals + len(added)] = True

    @classmethod
    def from_events(cls, op: Column, src: Column, dst: Column, weight: Column = None) -> Self:
        """A batch that equals its events applied one by one: a true `op` inserts, a false deletes.

        The weight of a deletion is not read.

        >>> Batch.from_events([True, False], ["a", "a"], ["b", "b"])
        <Batch: 1 insertion, 1 deletion>
        """
        source, target, weights = edge_columns("from_events", src, dst, weight)
        ops = np.asarray(op)
        if ops.shape != source.shape:
            raise InputError(
                f"from_events has {ops.size} ops and {len(source)} edges; "
                "give columns of one length"
            )
        if ops.dtype != np.bool_:
            for row, value in enumerate(ops.tolist()):
                if not isinstance(value, int | float) or value not in (0, 1):
                    raise InputError(
                        f"from_events, row {row}: op is {value!r}; "
                        "use True or 1 to insert, and False or 0 to delete"
                    )
        inserts = ops.astype(np.bool_)
        check_finite(np.where(inserts, weights, 0.0), "from_events")
        return cls._of(_joined(source, target), np.where(inserts, weights, ABSENT))

    @classmethod
    def _of(
        cls,
        ends: Array,
        weight: Array,
        on_vertex: Array | None = None,
        place: Place | None = None,
    ) -> Self:
        """A batch of checked events. With a `place`, its labels are text that a file held."""
        batch = cls.__new__(cls)
        batch._ends, batch._weight, batch._place = ends, weight, place
        batch._on_vertex = on_vertex if on_vertex is not None and on_vertex.any() else None
        batch._least_weight = np.fmin.reduce(weight, initial=np.inf)
        return batch

    def _describe(self, event: int) -> str:
        """Where an event came from and what it names, to begin an error message with."""
        u, v = self._ends[[event, event + len(self)]].tolist()
        on_vertex = self._on_vertex is not None and self._on_vertex[event]
        subject = f"vertex {u!r}" if on_vertex else f"edge ({u!r}, {v!r})"
        if self._place is None:
            return f"row {event} of the batch (removals first): {subject}"
        return f"{self._place.origin} {self._place.number[event]}: {subject}"

    def _part(self, events: slice) -> Self:
        ends, place = self._ends.reshape(2, -1)[:, events].ravel(), self._place
        on_vertex = None if self._on_vertex is None else self._on_vertex[events]
        place = place and place._replace(number=place.number[events])
        return self._of(ends, self._weight[events].copy(), on_vertex, place)

    def _vertex_events(self) -> Array:
        return _NO_LABELS if self._on_vertex is None else np.flatnonzero(self._on_vertex)

    def _removals(self) -> Array:
        """The events that remove a vertex."""
        if self._on_vertex is None:
            return _NO_LABELS
        return np.flatnonzero(self._on_vertex & np.isnan(self._weight))

    def _counts(self) -> Array:
        """How many events there are of each of EVENT_KINDS."""
        kinds = np.isnan(self._weight) + 2 * (0 if self._on_vertex is None else self._on_vertex)
        return np.bincount(kinds, minlength=len(EVENT_KINDS))

    def __len__(self) -> int:
        """The number of changes listed."""
        return len(self._weight)

    def __repr__(self) -> str:
        counts = zip(self._counts(), EVENT_KINDS, strict=True)
        parts = [f"{count:,} {name}{'s' * int(count > 1)}" for count, name in counts if count]
        return f"<Batch: {', '.join(parts) or 'empty'}>"


def check_batch_size(count: int) -> None:
    if count > MAX_BATCH:
        raise InputError(f"a batch holds at most {MAX_BATCH:,} changes, not {count:,}; split it")


def _joined(*columns: Array) -> Array:
    if (count := sum(map(len, columns)) // 2) > MAX_BATCH:
        check_batch_size(count)
    labels = np.concatenate(columns)
    if labels.dtype.hasobject:
        check_one_type(columns, "the batch")
    return labels
