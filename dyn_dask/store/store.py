"""A shard's part of the graph: the edges of the vertices that it owns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import DynDaskError
from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.team import Team
from dyn_dask.store import kernels
from dyn_dask.store.adjacency import NO_SLOT
from dyn_dask.store.edits import (
    DROPPED,
    NO_VERTICES,
    Edges,
    Events,
    NetChanges,
    VertexChanges,
    concatenate,
    take,
)
from dyn_dask.store.kernels import DUPLICATE_RULES, Topology
from dyn_dask.store.pool import Adjacency

# Edges listed at a time by a pass over the whole store, which bounds the memory that it needs.
_PASS_EDGES = 1 << 20
_NO_CHANGES = NetChanges(NO_VERTICES, NO_VERTICES, np.zeros(0), np.zeros(0))
_REPLACE = DUPLICATE_RULES.index("last")


class Placement(NamedTuple):
    """Which shard of how many a store is, and each vertex's shard if there are several."""

    shard: int = 0
    shards: int = 1
    owner: Array = np.zeros(0, np.int16)


class EdgeCounts(NamedTuple):
    inserted: int
    deleted: int
    reweighted: int
    ignored: int


class DuplicateEdgeError(DynDaskError):
    """The rule for duplicates cannot merge the repeats of the edge whose two ids are `args`."""


class Store:
    """The edges of one shard, and the journal of the last batch."""

    def __init__(
        self,
        edges: Edges,
        size: int,
        *,
        directed: bool,
        duplicates: str,
        team: Team,
        placement: Placement,
    ) -> None:
        self.team = team
        self.shards = placement.shards
        self.alive = grown(np.zeros(0, np.bool_), size, True)
        self.changes = _NO_CHANGES
        self.vertex_changes = VertexChanges(size)
        self._clash = np.full(1, -1)

        def pool(*columns: Array) -> Adjacency:
            degrees = np.zeros(size, np.int64)
            for ends in columns:
                kernels.count_ends(ends, degrees)
            if placement.shards > 1:
                degrees[placement.owner != placement.shard] = 0
            return Adjacency.with_room_for(np.minimum(degrees, size))

        outgoing = pool(edges.source) if directed else pool(edges.source, edges.target)
        incoming = pool(edges.target) if directed else outgoing
        owner = placement.owner.copy()
        self.graph = Topology(outgoing, incoming, directed, placement.shard, owner)
        self._write(edges, DUPLICATE_RULES.index(duplicates))
        if (row := self._clash[0]) >= 0:
            raise DuplicateEdgeError(int(edges.source[row]), int(edges.target[row]))
        if outgoing.block["degree"].sum() < 0.8 * len(edges.source) * (2 - directed) / self.shards:
            self._repack(spare=0)  # The blocks were sized with room for the duplicates.

    @property
    def size(self) -> int:
        """One more than the highest vertex id."""
        return len(self.alive)

    def owned(self, vertices: Array) -> Array:
        """Which of `vertices` this shard owns."""
        if self.shards == 1:
            return np.ones(len(vertices), np.bool_)
        return self.graph.owner[vertices] == self.graph.shard

    def begin(self, vertices: VertexChanges) -> None:
        """Open the journal of a new batch, and apply its changes to vertices."""
        self.changes, self.vertex_changes = _NO_CHANGES, vertices
        if vertices.size > len(self.alive):
            self._replace_pools(lambda old: Adjacency(grown(old.block, vertices.size), *old[1:]))
            self.alive = grown(self.alive, vertices.size)
        if len(vertices.added):
            self.alive[vertices.added] = True
        if len(vertices.removed):
            self.alive[vertices.removed] = False

    def place(self, vertices: Array, owners: Array) -> None:
        """Record which shards own the new `vertices`."""
        if self.shards > 1:
            self.graph = self.graph._replace(owner=grown(self.graph.owner, self.size))
            self.graph.owner[vertices] = owners

    def dropped_edges(self) -> Events:
        """The events that delete the stored edges of this batch's removed vertices."""
        cleared, cleared_at = self.vertex_changes.cleared, self.vertex_changes.cleared_at
        parts = []
        for backward in range(1 + self.graph.directed):
            adjacency = self.graph.incoming if backward else self.graph.outgoing
            u, v, _ = list_edges(adjacency, cleared)
            if not self.graph.directed:
                u, v = np.minimum(u, v), np.maximum(u, v)
            position = np.repeat(cleared_at, adjacency.block["degree"][cleared])
            ends = (v, u) if backward else (u, v)
            parts.append(Events(*ends, np.full(len(u), DROPPED), position))
        return concatenate(parts)

    def apply(self, events: Edges) -> EdgeCounts:
        """Reduce events to their net changes, and write those."""
        n = len(events.source)
        net = NetChanges(np.empty(4 * n, np.int32), np.empty(n, np.int32), np.empty(n), np.empty(n))
        n, *counts = self.team.run(n, kernels.reduce_events, self.graph, events, net)
        source, target, new = net.source[:n], net.target[:n], net.new[:n]
        self.changes = NetChanges(source, target, net.old[:n], new)
        self._write(Edges(source, target, new), _REPLACE)
        return EdgeCounts(*counts)

    def undo(self) -> None:
        """Take back as much of the open batch as was applied."""
        self._write(Edges(*self.changes[:3]), _REPLACE)
        added, removed = self.vertex_changes.added, self.vertex_changes.removed
        self.alive[added[added < self.size]] = False
        self.alive[removed] = True
        self.changes, self.vertex_changes = _NO_CHANGES, VertexChanges(self.size)

    def weights(self, source: Array, target: Array) -> Array:
        """The weight of each edge from an owned `source`, or ABSENT."""
        edges = Edges(source, target, np.empty(len(source)))
        kernels.find_weights(self.graph.outgoing, edges)
        return edges.weight

    def edges(self) -> Iterator[Edges]:
        """The edges whose source this shard owns, each once, a part at a time."""
        for part in walk(self.graph.outgoing):
            yield part if self.graph.directed else take(part, part.source <= part.target)

    def count_edges(self) -> int:
        """The number of edges that `edges` gives."""
        if self.graph.directed:
            return int(self.graph.outgoing.block["degree"].sum())
        return kernels.count_ascending(self.graph.outgoing)

    def hub(self) -> int:
        """A vertex with the most edges out."""
        return int(self.graph.outgoing.block["degree"].argmax())

    def lightest_edge(self) -> tuple[int, int, float] | None:
        u, slot = kernels.lightest_slot(self.graph.outgoing)
        if slot == NO_SLOT:
            return None
        return u, int(self.graph.outgoing.neighbor[slot]), float(self.graph.outgoing.weight[slot])

    def _write(self, edges: Edges, rule: int) -> None:
        n = len(edges.source)
        spare = 4 * n
        while not self.team.run(n, kernels.write_edges, self.graph, edges, rule, self._clash):
            self._repack(spare)
            spare *= 4

    def _repack(self, spare: int) -> None:
        """Move the edges to fresh pools, which leaves the freed blocks behind."""

        def repacked(old: Adjacency) -> Adjacency:
            new = Adjacency.with_room_for(old.block["degree"], spare)
            self.team.run(len(old.block), kernels.copy_blocks, old, new)
            return new

        self._replace_pools(repacked)

    def _replace_pools(self, replace: Callable[[Adjacency], Adjacency]) -> None:
        outgoing = replace(self.graph.outgoing)
        incoming = replace(self.graph.incoming) if self.graph.directed else outgoing
        self.graph = Topology(outgoing, incoming, *self.graph[2:])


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
