"""`Batch`: changes that are applied together."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from dyn_dask.errors import InputError, note
from dyn_dask.parallel.arrays import Array
from dyn_dask.report import counted
from dyn_dask.store.columns import (
    SEQUENCES,
    Column,
    check_encodable,
    check_finite,
    check_one_type,
    edge_columns,
    is_scalar,
    is_text,
    label_column,
    note_if_unordered,
)
from dyn_dask.store.edits import ABSENT

EVENT_KINDS = ("insertion", "deletion", "vertex addition", "vertex removal")
# Positions within a batch are int32, and so are those of both ends of its edges.
MAX_BATCH = 2**30 - 1
_NO_LABELS = np.zeros(0, np.int64)
_NO_WEIGHTS = np.zeros(0)


class TableRows(NamedTuple):
    """The rows of a file or a data frame that a batch was read from, one for each event."""

    name: str  # Such as "changes.txt, line".
    number: Array
    reopens: Array  # Whether the op is a word such as "open", which brings an edge back.
    direction: Array | None  # If the table has a column for it.
    text_ids: bool  # Whether the user has said that the ids are text.


class Batch:
    """Edges and vertices to insert and remove, all or nothing. Removals take effect first.

    Edges are given as columns, each a list or array. For edges as rows, see `from_pairs`. The batch
    copies what it is given, and can be applied to any number of graphs.

    Args:
        insert: `(src, dst)` or `(src, dst, weight)`. Unknown ends are created, and an edge that
            exists gets the new weight.
        delete: `(src, dst)`. An edge that does not exist is ignored.
        add_vertices: Vertices to add, which need not have an edge.
        remove_vertices: Vertices to remove, with their edges.

    Raises:
        InputError: The columns differ in length, or a vertex or a weight is refused.

    >>> Batch(insert=([1, 3], [6, 4], [1.0, 4.0]), delete=([1], [2]))
    <Batch: 2 insertions, 1 deletion>
    """

    # Every batch is a list of events. `_ends` holds their sources and then their targets, and
    # `_weight` is ABSENT for a removal. `_on_vertex`, if any, marks the events that add or remove
    # a vertex, which is both of their ends. `_weightless`, if any, selects the insertions whose
    # weight of 1 is only the default. `_origin` is None unless the events come from a table.
    __slots__ = ("_ends", "_least_weight", "_on_vertex", "_origin", "_weight", "_weightless")

    def __init__(
        self,
        insert: tuple[Column, ...] | None = None,
        delete: tuple[Column, ...] | None = None,
        add_vertices: Column = None,
        remove_vertices: Column = None,
    ) -> None:
        src = dst = gone_src = gone_dst = _NO_LABELS
        weight, given = _NO_WEIGHTS, None
        if insert is not None:
            if not isinstance(insert, SEQUENCES) or len(insert) not in (2, 3):
                raise InputError(
                    "insert takes a tuple of columns: (src, dst) or (src, dst, weight); "
                    "for a list of edges, call Batch.from_pairs"
                )
            given = insert[2] if len(insert) == 3 else None
            src, dst, weight = edge_columns("insert", insert[0], insert[1], given)
            if src is not insert[0] and 1 < len(src) <= 3:
                _note_if_rows("insert", insert)
        if delete is not None:
            if not isinstance(delete, SEQUENCES) or len(delete) != 2:
                raise InputError(
                    "delete takes a tuple of two columns: (src, dst); "
                    "for a list of edges, call Batch.from_pairs"
                )
            gone_src = label_column(delete[0], "delete src")
            gone_dst = label_column(delete[1], "delete dst")
            if len(gone_src) != len(gone_dst):
                raise InputError(
                    f"delete has {counted(len(gone_src), 'source')} and "
                    f"{counted(len(gone_dst), 'target')}; give columns of one length"
                )
            if len(gone_src) > 1 and (gone_src is not delete[0] or gone_dst is not delete[1]):
                note_if_unordered("delete", *delete)
                if len(gone_src) <= 3:
                    _note_if_rows("delete", delete)
        self._origin: TableRows | None = None
        self._on_vertex: Array | None = None
        self._weightless: Array | slice | None = None
        removals = first_insertion = len(gone_src)
        columns: tuple[Array, ...] = gone_src, src, gone_dst, dst
        if add_vertices is not None or remove_vertices is not None:
            added, removed = _vertex_columns(add_vertices, remove_vertices)
            removals += len(removed)
            first_insertion = removals + len(added)
            columns = gone_src, removed, added, src, gone_dst, removed, added, dst
            if len(added) or len(removed):
                self._on_vertex = np.zeros(first_insertion + len(src), np.bool_)
                self._on_vertex[len(gone_src) : first_insertion] = True
        self._least_weight = check_finite(weight, "insert") if len(src) else inf
        self._ends = _joined(events := first_insertion + len(src), columns)
        if first_insertion:
            self._weight = np.empty(events)
            self._weight.fill(ABSENT)
            if events > first_insertion:
                self._weight[first_insertion:] = weight
            if first_insertion > removals:
                self._weight[removals:first_insertion] = 0
        else:
            self._weight = weight.copy()
        if given is None and len(src):
            self._weightless = slice(first_insertion, None)

    @classmethod
    def from_pairs(
        cls,
        insert: Iterable[Any] | None = None,
        delete: Iterable[Any] | None = None,
        add_vertices: Column = None,
        remove_vertices: Column = None,
    ) -> Self:
        """A batch of edges given as rows: `(u, v)` or `(u, v, weight)`. Removals take effect first.

        The weight of a deletion is not read. The other arguments and the errors are as for `Batch`.

        >>> Batch.from_pairs(insert=[("ann", "bob", 2.5), ("cy", "dee")], delete=[("ann", "cy")])
        <Batch: 2 insertions, 1 deletion>
        """
        new, gone = _edge_rows("insert", insert), _edge_rows("delete", delete)
        weights = [row[2] if len(row) == 3 else 1.0 for row in new]
        batch = cls(
            (*_end_columns(new), weights), _end_columns(gone), add_vertices, remove_vertices
        )
        if weightless := [at for at, row in enumerate(new) if len(row) == 2]:
            batch._weightless = np.array(weightless) + len(batch) - len(new)
        return batch

    @classmethod
    def from_events(cls, op: Column, src: Column, dst: Column, weight: Column = None) -> Self:
        """A batch that has the effect of its events applied one by one.

        Args:
            op: For each event, true to insert the edge and false to delete it.
            src: One end of each edge.
            dst: The other end.
            weight: 1 by default. The weight of a deletion is not read.

        Raises:
            InputError: The columns differ in length, or a vertex or a weight is refused.

        >>> Batch.from_events([True, False], ["a", "a"], ["b", "b"])
        <Batch: 1 insertion, 1 deletion>
        """
        source, target, weights = edge_columns("from_events", src, dst, weight)
        ops = np.asarray(op)
        if ops.shape != source.shape:
            raise InputError(
                f"from_events has {counted(ops.size, 'op')} and {counted(len(source), 'edge')}; "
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
        weights, weightless = np.where(inserts, weights, ABSENT), inserts & (weight is None)
        return cls._of(_joined(len(source), (source, target)), weights, weightless=weightless)

    @classmethod
    def _of(
        cls,
        ends: Array,
        weight: Array,
        on_vertex: Array | None = None,
        origin: TableRows | None = None,
        weightless: Array | None = None,
    ) -> Self:
        """A batch of checked events. With an `origin`, its labels may yet change their type."""
        batch = cls.__new__(cls)
        batch._ends, batch._weight, batch._origin = ends, weight, origin
        batch._on_vertex = on_vertex if on_vertex is not None and on_vertex.any() else None
        batch._weightless = weightless if weightless is not None and weightless.any() else None
        batch._least_weight = np.fmin.reduce(weight, initial=np.inf)
        return batch

    def _with_ends(self, ends: Array) -> Self:
        batch = self._of(ends, self._weight, self._on_vertex, self._origin)
        batch._weightless = self._weightless
        return batch

    def _part(self, events: Array | slice) -> Self:
        """A batch of some of the events."""
        ends, origin = self._ends.reshape(2, -1)[:, events].ravel(), self._origin
        on_vertex = None if self._on_vertex is None else self._on_vertex[events]
        if origin is not None:
            direction = None if origin.direction is None else origin.direction[events]
            columns = origin.number[events], origin.reopens[events], direction
            origin = TableRows(origin.name, *columns, origin.text_ids)
        weightless = self._weightless
        if weightless is not None and getattr(weightless, "dtype", None) != np.bool_:
            weightless = np.zeros(len(self), np.bool_)
            weightless[self._weightless] = True
        weightless = None if weightless is None else np.asarray(weightless)[events]
        return self._of(ends, self._weight[events].copy(), on_vertex, origin, weightless)

    def _has_weights(self) -> bool:
        """Whether an edge is given a weight other than 1."""
        return bool(self._least_weight < 1 or np.fmax.reduce(self._weight, initial=1.0) > 1)

    def _place(self, event: int, row: int) -> str:
        """Where an event came from: its line, or else its `row` in the user's batch."""
        if self._origin is None:
            return f"row {row} of the batch (removals first)"
        return f"{self._origin.name} {self._origin.number[event]}"

    def _describe(self, event: int) -> str:
        """Where an event came from and what it names, to begin a message with."""
        u, v = self._ends[[event, event + len(self)]].tolist()
        on_vertex = self._on_vertex is not None and self._on_vertex[event]
        subject = f"vertex {u!r}" if on_vertex else f"edge ({u!r}, {v!r})"
        return f"{self._place(event, event)}: {subject}"

    def _removals_frame(self, rows: Array) -> Any:
        """The events as `Report.ignored_changes` lists them. They were `rows` of a larger batch."""
        import pandas as pd

        kind: Any = "string" if is_text(self._ends) else "Int64"
        source, target = (pd.array(ends, kind) for ends in self._ends.reshape(2, -1))
        if self._on_vertex is not None:
            target[self._on_vertex] = None
        places = pd.array([self._place(*each) for each in enumerate(rows.tolist())], "string")
        return pd.DataFrame({"source": source, "target": target, "place": places})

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
        parts = [counted(count, name) for count, name in counts if count]
        return f"<Batch: {', '.join(parts) or 'empty'}>"


def check_batch_size(count: int) -> None:
    if count > MAX_BATCH:
        raise InputError(f"a batch holds at most {MAX_BATCH:,} changes, not {count:,}; split it")


def _vertex_columns(added: Column, removed: Column) -> tuple[Array, Array]:
    added = _NO_LABELS if added is None else label_column(added, "add_vertices")
    check_encodable(added, "add_vertices")
    return added, _NO_LABELS if removed is None else label_column(removed, "remove_vertices")


def _note_if_rows(what: str, columns: tuple[Column, ...] | list[Column]) -> None:
    """Two or three edges, each with two or three fields, have the shape of columns too."""
    first = columns[0]
    like_rows = type(first) is tuple or (type(first) is list and type(columns) is list)
    if like_rows and all(isinstance(part, tuple | list) for part in columns):
        note(
            f"{what} is read as columns, so its first edge is ({first[0]!r}, {columns[1][0]!r}); "
            "if it lists edges, call Batch.from_pairs, and otherwise give a tuple of lists"
        )


def _edge_rows(what: str, edges: Iterable[Any] | None) -> list[tuple[Any, ...]]:
    if edges is None:
        return []
    if is_scalar(edges) or hasattr(edges, "columns"):
        raise InputError(f"{what} is {edges!r:.60}; give a list of edges, such as [(1, 2, 0.5)]")
    rows = [() if is_scalar(edge) or isinstance(edge, Mapping) else tuple(edge) for edge in edges]
    for at, row in enumerate(rows):
        if len(row) not in (2, 3):
            raise InputError(
                f"{what}, row {at}: an edge is (u, v) or (u, v, weight); "
                "give a list of those, even for a single edge"
            )
    return rows


def _end_columns(rows: list[tuple[Any, ...]]) -> tuple[Column, Column]:
    return [row[0] for row in rows], [row[1] for row in rows]


def _joined(events: int, columns: tuple[Array, ...]) -> Array:
    if events > MAX_BATCH:
        check_batch_size(events)
    labels = np.concatenate(columns)
    if labels.dtype.hasobject:
        check_one_type(columns, "the batch")
    return labels
