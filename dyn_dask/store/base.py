"""What a shard's store is, wherever its edges lie. The vertices are always known on the host."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.team import Team
from dyn_dask.store.edits import (
    ABSENT,
    DROPPED,
    NO_VERTEX,
    NO_VERTICES,
    Edges,
    OrderedEvents,
    VertexChanges,
    concatenate,
)
from dyn_dask.store.local_ids import LocalIds

_NO_OWNERS = np.zeros(0, np.int16)


class EdgeCounts(NamedTuple):
    inserted: int
    deleted: int
    reweighted: int
    ignored: int
    # The positions in the batch of the deletions that were ignored. The shard fills them in.
    ignored_at: Array = NO_VERTICES


class BaseStore(ABC):
    """A batch goes through `begin` and `apply`, and then perhaps `undo`. Ids are local."""

    on_gpu = False
    # Whether properties go straight to the methods that they keep for hard inputs.
    prefers_fallbacks = False

    def __init__(self, size: int, directed: bool, team: Team, ids: LocalIds | None) -> None:
        self.directed, self.team, self.ids = directed, team, ids
        self.shard, self.shards = (0, 1) if ids is None else (ids.shard, ids.shards)
        self.size = size  # One more than the highest id.
        self.alive = grown(np.zeros(0, np.bool_), size, True)  # No ghost counts as alive.
        self.vertex_changes = VertexChanges(size)  # Of owned vertices.
        self.vertices_change = False  # Whether any of those comes or goes.
        self.batch: int | None = None  # The one whose journal is open.

    @property
    def owners(self) -> Array:
        """Each id's shard. It is empty if there is only one."""
        return _NO_OWNERS if self.ids is None else self.ids.owner

    @property
    def total(self) -> int:
        """One more than the highest global id."""
        return self.size if self.ids is None else self.ids.total

    def to_local(self, ids: Array) -> Array:
        return ids if self.ids is None else self.ids.to_local(ids)

    def to_global(self, vertices: Array) -> Array:
        return vertices if self.ids is None else self.ids.to_global(vertices)

    def global_edges(self, edges: Edges) -> Edges:
        return Edges(self.to_global(edges.source), self.to_global(edges.target), edges.weight)

    def own_id(self, global_id: int) -> int:
        """The local id of a vertex that this shard owns, and NO_VERTEX for any other."""
        if self.ids is None:
            return global_id
        v = int(self.to_local(np.array([global_id]))[0])
        return v if v != NO_VERTEX and self.owners[v] == self.shard else NO_VERTEX

    def owned(self, vertices: Array) -> Array:
        """Which of `vertices` this shard owns."""
        if self.ids is None:
            return np.ones(len(vertices), np.bool_)
        return self.ids.owners_of(vertices) == self.shard

    def own(self, vertices: Array) -> Array:
        """Those of `vertices` that this shard owns."""
        return vertices if self.ids is None else vertices.compress(self.owned(vertices))

    def owned_mask(self) -> Array:
        """`owned`, for every id."""
        return np.ones(self.size, np.bool_) if self.ids is None else self.owners == self.shard

    def begin(self, batch: int, vertices: VertexChanges) -> None:
        """Open the journal of a new batch, and apply its changes to vertices."""
        self.batch, self.vertex_changes = batch, vertices
        size, added, removed, _, _ = vertices
        self.vertices_change = len(added) + len(removed) > 0
        if self.ids is not None:
            self.ids.keep_ghosts()
        if size > self.size:
            self.alive, self.size = grown(self.alive, size), size
        if self.vertices_change:
            self.alive.put(added, True)
            self.alive.put(removed, False)

    def dropped_edges(self, cleared: Array, cleared_at: Array) -> OrderedEvents:
        """The events that delete the edges that some vertices have here. All are in global ids."""
        vertices, parts = self.to_local(cleared), []
        vertices = vertices[(vertices != NO_VERTEX) & (vertices < self.size)]
        for backward in range(1 + self.directed):
            u, v, _ = self.global_edges(self.edges_at(vertices, bool(backward)))
            position = cleared_at[np.searchsorted(cleared, u)]
            if not self.directed:
                u, v = np.minimum(u, v), np.maximum(u, v)
            ends = (v, u) if backward else (u, v)
            parts.append(OrderedEvents(*ends, np.full(len(u), DROPPED), position))
        return concatenate(parts)

    def undo(self) -> None:
        """Take back as much of the open batch as was applied."""
        added, removed = self.vertex_changes.added, self.vertex_changes.removed
        if len(added) and self.vertex_changes.size <= self.size:
            self.alive[added] = False
        if len(removed):
            self.alive[removed] = True
        self.vertex_changes, self.vertices_change = VertexChanges(self.size), False
        if self.ids is not None:
            self.ids.forget_new_ghosts()

    def weights(self, source: Array, target: Array) -> Array:
        """The weight of each edge from an owned `source`, or ABSENT."""
        stored = self.edges_at(np.unique(source))
        keys = stored.source.astype(np.int64) << 32 | stored.target
        weight = dict(zip(keys.tolist(), stored.weight.tolist(), strict=True))
        wanted = source.astype(np.int64) << 32 | target
        return np.array([weight.get(key, ABSENT) for key in wanted.tolist()])

    @abstractmethod
    def apply(self, events: Edges) -> EdgeCounts:
        """Reduce events to their net changes, and write those."""

    @abstractmethod
    def replaced_weights(self, events: Edges) -> Array:
        """For each of the events just applied, the weight that its edge had by then, or ABSENT."""

    @abstractmethod
    def edges_at(self, vertices: Array, backward: bool = False) -> Edges:
        """The edges out of some vertices, or into them, with those vertices as `source`."""

    @abstractmethod
    def count_edges(self) -> int:
        """The number of edges whose source this shard owns."""

    @abstractmethod
    def negative_edge(self) -> tuple[int, int, float] | None:
        """The lightest edge, if its weight is negative."""

    @abstractmethod
    def on_host(self) -> Any:
        """This store, or a copy of it, as a `Store` that NumPy and numba can read."""
