"""A shard's part of the graph: the edges of the vertices that it owns."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from dyn_dask.errors import DynDaskError
from dyn_dask.parallel.arrays import Array, grown, resized
from dyn_dask.parallel.team import Team
from dyn_dask.store import kernels, loading
from dyn_dask.store.base import BaseStore, EdgeCounts
from dyn_dask.store.edits import (
    NO_EDGES,
    NO_VERTICES,
    Edges,
    NetChanges,
    VertexChanges,
    take,
)
from dyn_dask.store.kernels import Topology
from dyn_dask.store.local_ids import LocalIds
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.repacking import Repacking

# Edges listed at a time by a pass over the whole store, which bounds the memory that it needs.
_PASS_EDGES = 1 << 20
_NO_CHANGES = NetChanges(NO_VERTICES, NO_VERTICES, np.zeros(0), np.zeros(0))
# Opens the journal until the kernel has run, which an interrupt may come before or after.
_UNWRITTEN = -np.inf
# Enough to share among a few threads, and little to keep.
_UNDONE_AT_ONCE = 4096
# Batches of up to so many events use their arrays again, which take longer to make than to fill.
_FEW = 128
# A pool of fewer slots is repacked at once when it is full, which takes under a millisecond.
_SMALL_POOL = 1 << 16


class DuplicateEdgeError(DynDaskError):
    """The rule for duplicates cannot merge the repeats of the edge whose two ids are `args`."""


class Store(BaseStore):
    """The edges of one shard in host memory, and the journal of the last batch."""

    def __init__(
        self,
        edges: Edges,
        alive: Array,
        *,
        directed: bool,
        duplicates: str,
        team: Team,
        ids: LocalIds | None = None,
    ) -> None:
        size = len(alive)
        super().__init__(size, directed, team, ids)
        self.alive[:] = alive
        self.changes, self._size_before = _NO_CHANGES, size
        self._events, self._replaced = NO_EDGES, NO_EDGES.weight  # The journal.
        self._undo_scratch = _scratch_for(_UNDONE_AT_ONCE)
        self._repacking: Repacking | None = None
        self._for_few: dict[int, tuple[Array, NetChanges]] = {}
        # Whether an edge may have been loaded with a weight other than 1.
        self.weighted = duplicates == "sum" or bool(
            (edges.weight[:64] != 1).any() or (edges.weight != 1).any()
        )
        self.signed = self.weighted and bool(edges.weight.min(initial=0) < 0)

        def pool(*columns: Array) -> Adjacency:
            degrees = grown(np.zeros(0, np.int32), size)  # A thread's heap would keep the memory.
            for ends in columns:
                loading.count_ends(ends, degrees)
            if ids is not None:
                degrees[ids.owner != ids.shard] = 0
            return Adjacency.with_room_for(degrees)

        if directed:
            with ThreadPoolExecutor(2) as threads:
                each: Any = threads.map if team.shares(len(edges.source)) else map
                outgoing, incoming = each(pool, edges[:2])
        else:
            outgoing = incoming = pool(edges.source, edges.target)
        self.graph = Topology.of((outgoing, incoming), self)
        rule, clash = loading.RULES.index(duplicates), np.full(1, -1)
        team.run(len(edges.source), loading.fill, self.graph, edges, rule, clash)
        if clash[0] >= 0:
            ends = self.to_global(np.array(divmod(int(clash[0]), 1 << 32))).tolist()
            raise DuplicateEdgeError(*(ends if directed else sorted(ends)))
        dealt = len(edges.source) * (2 - directed) / self.shards
        if duplicates != loading.DISTINCT and outgoing.block["degree"].sum() < 0.8 * dealt:
            self._repack(spare=0)  # The blocks were sized with room for the duplicates.

    @classmethod
    def around(cls, other: BaseStore, outgoing: Adjacency, incoming: Adjacency) -> "Store":
        """A store to read from, with the vertices of another and these edges."""
        store = cls.__new__(cls)
        BaseStore.__init__(store, 0, other.directed, other.team, other.ids)
        store.alive, store.size = other.alive, other.size
        store.graph = Topology.of((outgoing, incoming), store)
        return store

    def on_host(self) -> "Store":
        return self

    def begin(self, batch: int, vertices: VertexChanges) -> None:
        if self._repacking and len(self._repacking.behind.source):
            self._repack_some()  # The batch before can no longer be undone.
        self.changes, self._events, self._size_before = _NO_CHANGES, NO_EDGES, self.size
        BaseStore.begin(self, batch, vertices)
        if len(self.graph.outgoing.block) < self.size:
            self._fit_blocks()

    def apply(self, events: Edges) -> EdgeCounts:
        n = len(events.source)
        old, net = self._for_few.get(n) or self._room_for(n)
        old[0] = _UNWRITTEN
        self._events, self._replaced = events, old
        full, crowded, count, inserted, deleted, reweighted, ignored = self.team.run(
            n, kernels.apply_events, self.graph, events, old, net
        )
        if full:
            self._write_again(events, np.empty(n), NetChanges.room_for(n))
        elif crowded and len(self.graph.outgoing.neighbor) > _SMALL_POOL:
            self._repacking = self._repacking or Repacking()
            self._repacking.behind = events
        self.changes = net if count == n else take(net, slice(count))
        return EdgeCounts(inserted, deleted, reweighted, ignored)

    def undo(self) -> None:
        """Write the journal backwards, a part at a time, so that this takes no more memory."""
        if self._repacking:
            self._repacking.behind = NO_EDGES
        journal = *self._events[:2], self._replaced
        written = len(journal[0]) and self._replaced[0] != _UNWRITTEN
        for stop in range(len(journal[0]) if written else 0, 0, -_UNDONE_AT_ONCE):
            n = min(stop, _UNDONE_AT_ONCE)
            room, old, net = self._undo_scratch
            events = take(room, slice(n))
            for column, journalled in zip(events, journal, strict=True):
                column[::-1] = journalled[stop - n : stop]
            if self.team.run(n, kernels.apply_events, self.graph, events, old, net)[0]:
                self._write_again(events, old, net)
        self.changes, self._events = _NO_CHANGES, NO_EDGES
        super().undo()
        if self.ids is None:  # The batch may have failed for lack of room for its new vertices.
            self.alive, self.size = self.alive[: self._size_before], self._size_before
        if len(self.graph.outgoing.block) != self.size:
            self._fit_blocks()

    def weights(self, source: Array, target: Array) -> Array:
        edges = Edges(source, target, np.empty(len(source)))
        kernels.find_weights(self.graph.outgoing, edges)
        return edges.weight

    def replaced_weights(self, events: Edges) -> Array:
        return self._replaced[: len(events.source)]

    def edges_at(self, vertices: Array, backward: bool = False) -> Edges:
        return list_edges(self.graph.incoming if backward else self.graph.outgoing, vertices)

    def edges(self) -> Iterator[Edges]:
        """The edges whose source this shard owns, each once, a part at a time."""
        for part in walk(self.graph.outgoing):
            yield part if self.directed else take(part, np.less_equal(*self.global_edges(part)[:2]))

    def count_edges(self) -> int:
        if self.graph.directed:
            return int(self.graph.outgoing.block["degree"].sum())
        if self.ids is not None:
            return sum(len(part.source) for part in self.edges())
        return kernels.count_ascending(self.graph.outgoing)

    def hub(self) -> int:
        """A vertex with the most edges out."""
        return int(self.graph.outgoing.block["degree"].argmax())

    def negative_edge(self) -> tuple[int, int, float] | None:
        lightest = Edges(*(np.zeros(self.team.threads, kind) for kind in ("i4", "i4", "f8")))
        self.team.run(self.size, kernels.find_lightest, self.graph.outgoing, lightest)
        u, v, weight = (column[lightest.weight.argmin()].item() for column in lightest)
        return (u, v, weight) if weight < 0 else None

    def _room_for(self, events: int) -> tuple[Array, NetChanges]:
        """For the weights that so many events replace, and for their net changes."""
        room = np.empty(max(events, 1)), NetChanges.room_for(events)
        if events <= _FEW:
            self._for_few[events] = room
        return room

    def _write_again(self, events: Edges, old: Array, net: NetChanges) -> None:
        """After a pool was too full for some of the events."""
        n, full = len(events.source), True
        spare = 4 * n
        while full:
            self._repack(spare)
            full = self.team.run(n, kernels.apply_events, self.graph, events, old, net)[0]
            spare *= 4

    def _fit_blocks(self) -> None:
        self._replace_pools(lambda old: Adjacency(resized(old.block, self.size), *old[1:]))

    def _repack(self, spare: int) -> None:
        """Move the edges to fresh pools, which leaves the freed blocks behind."""

        def repacked(old: Adjacency) -> Adjacency:
            new = Adjacency.with_room_for(old.block["degree"], spare)
            self.team.run(len(old.block), kernels.copy_blocks, old, new)
            return new

        self._repacking = None
        self._replace_pools(repacked)

    def _repack_some(self) -> None:
        """If this is cut short, the work so far is dropped."""
        repacking, self._repacking = self._repacking, None
        assert repacking
        with contextlib.suppress(MemoryError):
            if graph := repacking.advance(self.team, self.graph):
                self.graph = graph
            else:
                self._repacking = repacking

    def _replace_pools(self, replace: Callable[[Adjacency], Adjacency]) -> None:
        outgoing = replace(self.graph.outgoing)
        incoming = replace(self.graph.incoming) if self.graph.directed else outgoing
        self.graph = self.graph._replace(outgoing=outgoing, incoming=incoming, owner=self.owners)


def _scratch_for(n: int) -> tuple[Edges, Array, NetChanges]:
    """The arguments of `apply_events`."""
    events = Edges(np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n))
    return events, np.empty(n), NetChanges.room_for(n)


def list_edges(adjacency: Adjacency, vertices: Array) -> Edges:
    """The edges that `vertices` have in one direction."""
    n = int(adjacency.block["degree"][vertices].sum())
    edges = Edges(np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n))
    kernels.list_edges(adjacency, vertices, edges)
    return edges


def walk(adjacency: Adjacency) -> Iterator[Edges]:
    """Every slot of a pool, in at least one part."""
    part = np.cumsum(adjacency.block["degree"]) // _PASS_EDGES
    for vertices in np.split(np.arange(len(part), dtype=np.int32), np.flatnonzero(np.diff(part))):
        yield list_edges(adjacency, vertices)
