"""The giant component of a road network, kept by searches and not by trees.

A deleted edge matters only if its tail no longer reaches its head. A search from both ends shows
that, and is fast because a detour is nearly always close by. What the side that ends has found
leaves the giant. A vertex joins it only by lying on a way out of the giant and back in, which has
a new edge between two old components; only the outside vertices around such edges are looked at.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.detours import (
    TwoSidedSearch,
    anchor_of,
    may_go_on,
    smaller_side,
)
from dyn_dask.properties.framework.journal import CpuColumn, Journal, remember
from dyn_dask.properties.framework.state import UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.properties.strong_components.giant import GIANT
from dyn_dask.properties.strong_components.reach import reached_both_ways
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES, NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store

# What is known of an outside vertex, as bits: that it is ahead of a new edge or behind one, and
# that it is reached from the giant or reaches it.
_AHEAD, _BEHIND, _REACHED, _REACHES = 1, 2, 4, 8


class _BreadthFirstTree(NamedTuple):
    """The vertices that a search has seen, and in its order each of them with its parent."""

    seen: Array
    vertex: Array
    parent: Array
    length: Array  # One count, of those vertices.

    @classmethod
    def empty(cls, size: int) -> "_BreadthFirstTree":
        vertex, parent = np.empty((2, size + 1), np.int32)
        return cls(np.zeros(size, np.bool_), vertex, parent, np.zeros(1, np.int64))


class SearchedGiant:
    """All vertices outside it are in zone 0."""

    def __init__(self, store: Store, pivot: int) -> None:
        self._store, self._search = store, TwoSidedSearch.empty(0)
        self.pivot = self._pivot_before = pivot

    def compute(self) -> Steps[tuple[Array, int]]:
        inside, levels = reached_both_ways(self._store, self.pivot)
        return at_once((inside.view(np.int8) * GIANT, levels))

    def begin(self) -> None:
        self._pivot_before = self.pivot

    def fill_new_ghosts(self) -> Steps[object]:
        return at_once(None)

    def update(
        self, budget: UpdateBudget, key: CpuColumn, zone: CpuColumn
    ) -> Steps[tuple[Array, UpdateStats] | None]:
        store = self._store
        # A visit costs no more than a vertex does from scratch, whatever small batches suggest.
        most = max(budget.most_affected, store.size)
        search = self._search = self._search.for_batch(store.size, most)
        args = store.graph, store.changes, key.value, zone.journal, search
        if (pivot := store.team.alone(_follow_batch, *args, self.pivot)) == NO_VERTEX:
            return at_once(None)
        self.pivot, crossed = pivot, NO_VERTICES
        if zone.count():
            now, vertices, before = zone.history()
            crossed = vertices[now[vertices] != before]
        affected, selected = min(int(search.visits[0]), store.size), len(store.changes.source)
        return at_once(
            (crossed, UpdateStats("update", affected, 0, int(search.turns[0]), selected))
        )

    def undo(self) -> None:
        self.pivot = self._pivot_before

    def parents(self, vertices: Array) -> tuple[Array, Array]:
        trees, parents = self._trees(), np.empty((2, self._store.size), np.int32)
        for parent, tree in zip(parents, trees, strict=True):
            parent[tree.vertex[: tree.length[0]]] = tree.parent[: tree.length[0]]
        return parents[0, vertices], parents[1, vertices]

    def _trees(self) -> tuple[_BreadthFirstTree, _BreadthFirstTree]:
        """The breadth-first trees from the pivot and to it."""
        store, size = self._store, self._store.size
        down, up = _BreadthFirstTree.empty(size), _BreadthFirstTree.empty(size)
        store.team.run(size, _grow_trees, store.graph, self.pivot, down, up)
        return down, up


@helper
def _edges(graph: Topology, backward: int) -> Adjacency:
    return graph.incoming if backward else graph.outgoing


@kernel
def _grow_trees(
    thread: Thread, graph: Topology, pivot: int, down: _BreadthFirstTree, up: _BreadthFirstTree
) -> None:
    """Search along the edges, and against them on a second thread."""
    for backward in range(thread.rank, 2, thread.size):
        adjacency, (seen, queue, parent, length) = _edges(graph, backward), up if backward else down
        seen[pivot], queue[0], parent[0] = True, pivot, NO_VERTEX
        done, count = 0, 1
        while done < count:
            if done + 8 < count:
                prefetch(adjacency.block, queue[done + 8])
                prefetch(adjacency.neighbor, adjacency.block[queue[done + 4]].start)
            v = queue[done]
            for w in neighbors(adjacency, v):  # A branch on `seen` would often be mispredicted.
                queue[count], parent[count] = w, v
                count += not seen[w]
                seen[w] = True
            done += 1
        length[0] = count


@kernel
def _follow_batch(
    thread: Thread,
    graph: Topology,
    changes: NetChanges,
    key: Array,
    zone: Journal,
    search: TwoSidedSearch,
    pivot: int,
) -> int:
    """Bring the zones up to date. Returns a pivot, or NO_VERTEX if that takes too many visits."""
    for i in range(len(changes.source)):
        if np.isnan(changes.new[i]) and may_go_on(search):
            _keep_way(graph, zone, search, changes.source[i], changes.target[i])
    done = 0
    while done < zone.length[0] and may_go_on(search):
        left = zone.vertex[done]
        for w in neighbors(graph.outgoing, left):
            _keep_way(graph, zone, search, left, w)
        for w in neighbors(graph.incoming, left):
            _keep_way(graph, zone, search, w, left)
        done += 1
    pivot = anchor_of(search.anchor, pivot)
    for v in zone.vertex[: zone.length[0]]:
        search.anchor[v] = NO_VERTEX
    if not may_go_on(search):
        return NO_VERTEX
    _admit(graph, changes, key, zone, search)
    return pivot


@helper
def _keep_way(graph: Topology, zone: Journal, search: TwoSidedSearch, tail: int, head: int) -> None:
    """If both were in the giant, see that the one's anchor reaches the other's, or evict a side."""
    u, v = anchor_of(search.anchor, tail), anchor_of(search.anchor, head)
    if u != v and zone.value[u] == zone.value[v] == GIANT:
        piece, stays = smaller_side(graph, zone.value, search, u, v, True)
        for w in piece:
            remember(zone, w)
            zone.value[w], search.anchor[w] = 0, stays


@helper
def _admit(
    graph: Topology, changes: NetChanges, key: Array, zone: Journal, search: TwoSidedSearch
) -> None:
    """Find the outside vertices around new edges, and take in those that belong to the giant."""
    known, region, count = search.side, search.found, 0
    for i in range(len(changes.source)):
        u, v = changes.source[i], changes.target[i]
        if key[u] != key[v] and np.isnan(changes.old[i]):
            count = _spread(graph.outgoing, zone.value, search, v, _AHEAD, count)
            count = _spread(graph.incoming, zone.value, search, u, _BEHIND, count)
    for v in region[:count]:
        for backward in range(2):
            bit = _REACHES if backward else _REACHED
            for w in neighbors(_edges(graph, 1 - backward), v):
                if zone.value[w] == GIANT:
                    _spread(_edges(graph, backward), zone.value, search, v, bit, count)
    for v in region[:count]:
        if known[v] & _REACHED and known[v] & _REACHES:
            remember(zone, v)
            zone.value[v] = GIANT
        known[v] = 0
    search.visits[0] += count


@helper
def _spread(
    edges: Adjacency, zone: Array, search: TwoSidedSearch, start: int, bit: int, count: int
) -> int:
    """Set a bit in the outside vertices that `start` leads to. Returns the size of the region.

    Only _AHEAD and _BEHIND add to the region. The anchors, which are free now, link the stack.
    """
    known, below = search.side, search.anchor
    if zone[start] == GIANT or known[start] & bit:
        return count
    top, count = int(start), _mark(search, start, bit, count)
    while top != NO_VERTEX:
        v, top = top, below[top]
        below[v] = NO_VERTEX
        for w in neighbors(edges, v):
            if zone[w] != GIANT and not known[w] & bit and (known[w] or bit <= _BEHIND):
                below[w], top, count = top, w, _mark(search, w, bit, count)
    return count


@helper
def _mark(search: TwoSidedSearch, v: int, bit: int, count: int) -> int:
    if not search.side[v]:
        search.found[count] = v
        count += 1
    search.side[v] |= bit
    return count
