"""Which shard owns each vertex.

A path that crosses between shards costs a round, so the partition decides the speed. Ids follow
the order of the labels, in which neighbours are often near each other. `range` cuts them into
runs of equal length, and `auto` into runs with equal numbers of edges. `hash` ignores the order.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.store.edits import Edges, VertexChanges

# A new vertex joins a neighbour's shard unless that would give it this many times its fair share.
_MAX_IMBALANCE = 1.2
_UNPLACED = -1


class Partition:
    def __init__(self, method: str, shards: int, degrees: Array) -> None:
        self._method, self._shards = method, shards
        if method == "hash":
            owner = self._hashed(np.arange(len(degrees)))
        else:
            cost = degrees + 1 if method == "auto" else np.ones(len(degrees), np.int64)
            owner = (np.cumsum(cost) - cost) * shards // max(1, cost.sum())
        self.owner = owner.astype(np.int16)
        self._counts = np.bincount(self.owner, minlength=shards)
        # What each shard is due, of the vertices that there are now. Later ones are due equally.
        self._surplus = self._counts - self._counts.mean()

    def place(self, vertices: VertexChanges, edges: Edges) -> Array:
        """Choose owners for the vertices that a batch adds, and return them."""
        added = vertices.added
        self.owner = grown(self.owner, vertices.size)
        if len(added) == 0:
            return self.owner[:0]
        if self._method == "hash":
            owners = self._hashed(added)
        else:
            owners = np.full(len(added), _UNPLACED)
            if self._method == "auto":
                owners = self._beside_neighbors(added, edges)
            self._even_out(owners)
        self.owner[added] = owners
        return self.owner[added]

    def commit(self, vertices: VertexChanges) -> None:
        self._counts += self._tally(self.owner[vertices.added])
        self._counts -= self._tally(self.owner[vertices.removed])

    def _tally(self, owners: Array) -> Array:
        return np.bincount(owners[owners != _UNPLACED], minlength=self._shards)

    def _hashed(self, ids: Array) -> Array:
        mixed = ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
        return mixed * np.uint64(self._shards) >> np.uint64(32)

    def _beside_neighbors(self, added: Array, edges: Edges) -> Array:
        self.owner[added] = _UNPLACED
        tails, heads = self.owner[edges.source], self.owner[edges.target]
        for ends, own, other in ((edges.source, tails, heads), (edges.target, heads, tails)):
            joins = (own == _UNPLACED) & (other != _UNPLACED)
            self.owner[ends[joins]] = other[joins]
        owners = self.owner[added]
        load = self._counts - self._surplus + self._tally(owners)
        crowded = load > _MAX_IMBALANCE * (self._counts.sum() + len(added)) / self._shards
        owners[(owners != _UNPLACED) & crowded[owners]] = _UNPLACED
        return owners

    def _even_out(self, owners: Array) -> None:
        """Deal the unplaced vertices, in runs, to the shards that have less than their share."""
        rest = np.flatnonzero(owners == _UNPLACED)
        if len(rest):
            load = self._counts - self._surplus + self._tally(owners)
            room = np.cumsum(np.maximum(0, (load.sum() + len(rest)) / self._shards - load))
            owners[rest] = np.searchsorted(
                room / room[-1], (np.arange(len(rest)) + 0.5) / len(rest)
            )
