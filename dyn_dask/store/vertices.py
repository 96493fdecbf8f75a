"""The vertices of a graph, and the translation of a batch from labels to ids.

A removed vertex's id is used again from the next batch on. Until then it keeps its label, so that
`changes()` can name it. A new vertex takes the lowest id that is free, so the ids depend only on
the batches that were applied, and a log that is replayed gives the same.
"""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.team import Team
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import Label, as_text, is_plain_integer, is_text, label_column
from dyn_dask.store.edits import (
    DROPPED,
    NO_VERTEX,
    NO_VERTICES,
    Edges,
    OrderedEvents,
    VertexChanges,
    take,
)
from dyn_dask.store.labels import label_table
from dyn_dask.store.spellings import integer_in, is_float_spelling

MAX_VERTICES = 2**31 - 1
# Ids grow by this share more than is needed, so that few batches lengthen every array of vertices.
_SPARE_IDS = 1 / 1024


class ResolvedBatch(NamedTuple):
    """A batch in ids."""

    edges: Edges
    vertices: VertexChanges
    # The positions of the removals that are already known to find nothing.
    ignored: Array = NO_VERTICES
    position: Array | None = None  # Of each edge event in the batch, if not simply its row.

    def events(self) -> OrderedEvents:
        rows = np.arange(len(self.edges.source), dtype=np.int32)
        return OrderedEvents(*self.edges, rows if self.position is None else self.position)


@dataclass(slots=True)
class _VertexJournal:
    """What a batch has done to the vertices. Each field is filled in before the change is made."""

    size: int
    count: int
    unused: int
    reused: list[int] = field(default_factory=list)  # The ids that it took from the heap.
    old_labels: Array | None = None  # Of those.
    created: Array = field(default_factory=lambda: NO_VERTICES)
    removed: Array = field(default_factory=lambda: NO_VERTICES)
    passing: Array = field(default_factory=lambda: NO_VERTICES)  # They came, and went again.


class Vertices:
    """The vertices and their ids.

    A batch goes through `begin`, `resolve` and `apply`. Until the next `begin`, `undo` takes it
    back from whichever point it has reached.
    """

    def __init__(self, labels: Array, team: Team, alive: Array | None = None) -> None:
        _check_count(len(labels))
        self._team = team
        self.alive = grown(np.zeros(0, np.bool_), len(labels), True if alive is None else alive)
        ids = None if alive is None else np.flatnonzero(self.alive).astype(np.int32)
        self._table = label_table(labels, team, ids)
        # The ids from `_unused` on have never been used, and the other free ones are in a heap.
        # An interrupt may leave an id there twice.
        self._free: list[int] = [] if alive is None else np.flatnonzero(~self.alive).tolist()
        self._unused = len(labels)
        self._journal: _VertexJournal | None = None
        self.no_changes = VertexChanges(len(labels))  # Stands for all batches that have none.
        self.dtype = self.label.dtype
        self.count = len(labels) - len(self._free)

    @property
    def label(self) -> Array:
        """The label of each id."""
        return self._table.label

    def labels(self) -> Array:
        """Those of the vertices that exist."""
        return self.label[np.flatnonzero(self.alive)]

    def find(self, labels: Array) -> Array:
        """The id of each label, or NO_VERTEX."""
        if is_text(labels) != is_text(self.label):
            return np.full(len(labels), NO_VERTEX, np.int32)
        return self._table.find(labels)

    def require(self, labels: Array, what: str = "vertex") -> Array:
        """The id of each label, all of which must exist."""
        ids = self.find(labels)
        if NO_VERTEX in ids:
            (label,) = labels[ids == NO_VERTEX][:1].tolist()
            remedy = "add it first, or name one that is"
            if self.count and is_text(labels) != is_text(self.label):
                remedy = f"its vertices are {self.type_name()}"
            raise InputError(f"{what} {label!r} is not in the graph; {remedy}")
        return ids

    def id_of(self, label: Label, what: str = "vertex") -> int:
        return int(self.require(label_column([label], what), what)[0])

    def name(self, v: int) -> Label:
        return self.label[v : v + 1].tolist()[0]

    def typed(self, batch: Batch) -> Batch:
        """The batch with labels of this graph's type. Only a file's labels can change type."""
        ends = batch._ends
        if ends.dtype == self.dtype or self._unused == 0:
            return batch
        if len(ends) == 0:
            ends = ends.astype(self.label.dtype)
        elif batch._origin is None:
            raise InputError(
                f"{batch._describe(0)} does not suit this graph, whose vertices are "
                f"{self.type_name()}; convert the batch's vertices"
            )
        elif not is_text(ends):
            ends = as_text(ends)
        else:
            integers = list(map(_as_integer, ends.tolist()))
            if None in integers:
                event = min(at % len(batch) for at, v in enumerate(integers) if v is None)
                raise InputError(
                    f"{batch._describe(event)} does not suit this graph, whose vertices are plain "
                    "integers; correct the line"
                )
            ends = np.array(integers, np.int64)
        return batch._with_ends(ends)

    def begin(self) -> None:
        """Let the last batch stand, and free the ids that it has given up."""
        if journal := self._journal:
            for v in (*journal.removed.tolist(), *journal.passing.tolist()):
                heapq.heappush(self._free, v)
            self._journal = None

    def resolve(self, batch: Batch, directed: bool) -> ResolvedBatch:
        """Translate a `typed` batch, and give ids to the vertices that it creates."""
        if self._unused == 0:  # The first vertex settles the type of all.
            table = label_table(batch._ends[:0], self._team)
            table.add(batch._ends[:0], NO_VERTICES, len(self.alive))
            self._table, self.dtype = table, table.label.dtype
        n = len(batch._weight)
        ids, complete = self._table.find_all(batch._ends)
        complete = complete or self._create(batch, ids)
        source, target = ids[:n], ids[n:]
        if not directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        edges = Edges(source, target, batch._weight)
        if self._journal:
            changes = VertexChanges(len(self.alive), self._journal.created)
        elif (changes := self.no_changes).size != len(self.alive):
            changes = self.no_changes = VertexChanges(len(self.alive))
        if complete and batch._on_vertex is None:
            return ResolvedBatch(edges, changes)

        known = (source != NO_VERTEX) & (target != NO_VERTEX)
        on_edge = known if batch._on_vertex is None else known & ~batch._on_vertex
        position = np.flatnonzero(on_edge).astype(np.int32)
        edits = ResolvedBatch(take(edges, position), changes, np.flatnonzero(~known), position)
        removals = batch._removals()
        removals = removals[known[removals]]
        return self._with_removals(edits, edges, removals) if len(removals) else edits

    def apply(self, changes: VertexChanges) -> None:
        if self._journal or len(changes.removed):
            journal = self._open_journal()
            journal.removed, created = changes.removed, journal.created
            self.count += len(changes.added) - len(changes.removed)
            self.alive.put(changes.added, True)
            if len(changes.added) < len(created):
                journal.passing = created[~self.alive[created]]
                self._table.drop(journal.passing)
            if len(changes.removed):
                self.alive[changes.removed] = False
                self._table.drop(changes.removed)

    def undo(self, size: int) -> None:
        """The shards have kept room for `size` ids. An undo that was cut short can be repeated."""
        if journal := self._journal:
            created = journal.created[: np.searchsorted(journal.created, len(self.label))]
            self._table.drop(created)
            if journal.old_labels is not None:
                self.label[journal.reused] = journal.old_labels
            self._table.restore(journal.removed)
            self.alive[created], self.alive[journal.removed] = False, True
            for v in journal.reused:
                heapq.heappush(self._free, v)
            alive = self.alive[: max(size, journal.size)]
            self.count, self._unused = journal.count, journal.unused
            self.alive, self._journal = alive, None

    def close(self) -> None:
        """Free the labels. Only `count` stays."""
        del self._table, self._free, self.alive

    def type_name(self) -> str:
        return "strings" if is_text(self.label) else "integers"

    def _open_journal(self) -> _VertexJournal:
        self._journal = self._journal or _VertexJournal(len(self.alive), self.count, self._unused)
        return self._journal

    def _create(self, batch: Batch, ids: Array) -> bool:
        """Give ids to the unknown labels that the batch inserts, and fill them into `ids`.

        Returns whether every label now has an id.
        """
        (unknown,) = (ids == NO_VERTEX).nonzero()
        labels = batch._ends[unknown]
        weights = batch._weight.take(unknown, mode="wrap")
        new = dict.fromkeys(labels[weights == weights].tolist())
        if not new:
            return False
        created = self._take_ids(len(new))
        self._table.add(np.array(list(new), labels.dtype), created, len(self.alive))
        ids[unknown] = found = self._table.find(labels)
        return found[found.argmin()] != NO_VERTEX

    def _take_ids(self, count: int) -> Array:
        """The lowest that are free, in order."""
        journal, free = self._open_journal(), self._free
        while free and len(journal.reused) < count:
            if not self.alive[free[0]] and journal.reused[-1:] != free[:1]:
                journal.reused.append(free[0])
            heapq.heappop(free)
        stop = self._unused + count - len(journal.reused)
        if stop > len(self.alive):
            _check_count(stop)
            spare = int(len(self.alive) * _SPARE_IDS)
            self.alive = grown(self.alive, min(stop + spare, MAX_VERTICES))
        created = np.arange(stop - count, stop, dtype=np.int32)
        if journal.reused:
            created[: len(journal.reused)] = journal.reused
            journal.old_labels = self.label[journal.reused]
        journal.created, self._unused = created, stop
        return created

    def _with_removals(self, edits: ResolvedBatch, batch: Edges, removals: Array) -> ResolvedBatch:
        """Add what the events at the positions `removals` do, as if applied one by one."""
        doomed, first = np.unique(batch.source[removals], return_index=True)
        # The history of each such vertex: its removals, and the insertions that bring it back.
        inserts = ~np.isnan(batch.weight)
        touches = [np.flatnonzero(inserts & np.isin(ends, doomed)) for ends in batch[:2]]
        when = np.concatenate([removals, *touches])
        who = np.concatenate(
            [batch.source[removals], batch.source[touches[0]], batch.target[touches[1]]]
        )
        order = np.lexsort((when, who))
        when, who = when[order], who[order]
        exists_after = inserts[when]
        starts = np.flatnonzero(np.diff(who, prepend=NO_VERTEX))
        exists_before = np.roll(exists_after, 1)
        exists_before[starts] = self.alive[doomed]
        gone = doomed[~exists_after[np.append(starts[1:], len(who)) - 1]]

        # An edge that the batch inserts goes with the next removal of either end.
        steps = np.where(exists_after, len(who), np.arange(len(who)))
        next_removal = np.minimum.accumulate(steps[::-1])[::-1]
        undone = exists_after & (np.append(who, NO_VERTEX)[next_removal] == who)
        source, target, _ = take(batch, when[undone])
        at = when[next_removal[undone]].astype(np.int32)
        drops = OrderedEvents(source, target, np.full(len(at), DROPPED), at)
        *edges, position = map(np.concatenate, zip(edits.events(), drops, strict=True))

        stored = self.alive[doomed]
        changes = edits.vertices._replace(
            added=np.setdiff1d(edits.vertices.added, gone),
            removed=gone[self.alive[gone]],
            cleared=doomed[stored],
            cleared_at=removals[first][stored].astype(np.int32),
        )
        ignored = np.concatenate([edits.ignored, when[~exists_after & ~exists_before]])
        return ResolvedBatch(Edges(*edges), changes, ignored, position)


def _as_integer(label: str) -> int | None:
    """`2.0` is the vertex 2, but `002` may be the name of another."""
    return integer_in(label) if is_plain_integer(label) or is_float_spelling(label) else None


def _check_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"a graph holds at most {MAX_VERTICES:,} vertices, not {count:,}")
