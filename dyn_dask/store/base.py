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
    NO_VERTICES,
    Edges,
    OrderedEvents,
    VertexChanges,
    concatenate,
)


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
    # The positions in the batch of the deletions that were ignored. The shard fills them in.
    ignored_at: Array = NO_VERTICES


class BaseStore(ABC):
    """A batch goes through `begin`, `place` and `apply`, and then perhaps `undo`."""

    on_gpu = False

    def __init__(self, size: int, directed: bool, team: Team, placement: Placement) -> None:
        self.directed, self.team = directed, team
        self.shard, self.shards, self.owners = *placement[:2], placement.owner.copy()
        self.size = size  # One more than the highest vertex id.
        self.alive = grown(np.zeros(0, np.bool_), size, True)
        self.vertex_changes = VertexChanges(size)

    def owned(self, vertices: Array) -> Array:
        """Which of `vertices` this shard owns."""
        if self.shards == 1:
            return np.ones(len(vertices), np.bool_)
        return self.owners[vertices] == self.shard

    def owned_mask(self) -> Array:
        """`owned`, for every id."""
        return self.owned(np.arange(self.size))

    def begin(self, vertices: VertexChanges) -> None:
        """Open the journal of a new batch, and apply its changes to vertices."""
        self.vertex_changes = vertices
        if vertices.size > self.size:
            self.alive, self.size = grown(self.alive, vertices.size), vertices.size
        if len(vertices.added):
            self.alive[vertices.added] = True
        if len(vertices.removed):
            self.alive[vertices.removed] = False

    def place(self, vertices: Array, owners: Array) -> None:
        """Record which shards own the new `vertices`."""
        if self.shards > 1:
            self.owners = grown(self.owners, self.size)
            self.owners[vertices] = owners

    def dropped_edges(self) -> OrderedEvents:
        """The events that delete the stored edges of this batch's removed vertices."""
        cleared, cleared_at = self.vertex_changes.cleared, self.vertex_changes.cleared_at
        parts = []
        for backward in range(1 + self.directed):
            u, v, _ = self.edges_at(cleared, bool(backward))
            position = cleared_at[np.searchsorted(cleared, u)]
            if not self.directed:
                u, v = np.minimum(u, v), np.maximum(u, v)
            ends = (v, u) if backward else (u, v)
            parts.append(OrderedEvents(*ends, np.full(len(u), DROPPED), position))
        return concatenate(parts)

    def undo(self) -> None:
        """Take back as much of the open batch as was applied."""
        added, removed = self.vertex_changes.added, self.vertex_changes.removed
        self.alive[added[added < self.size]] = False
        self.alive[removed] = True
        self.vertex_changes = VertexChanges(self.size)

    def has_edge(self, u: int, v: int) -> bool:
        return not np.isnan(self.weights(*np.array([[u], [v]], np.int32))[0])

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
