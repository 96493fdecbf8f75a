"""Strong components of a road network: labels, kept by searches around each changed edge.

A deleted edge matters only if its tail no longer reaches its head. A search from both ends decides
that, and is fast because a detour is nearly always close by. If one side runs out of vertices, they
are evicted from their component.

Components merge only round a new edge between two of them. So the vertices that its head reaches
and those that reach its tail are listed. Those searches stop at the giant, which is the largest
component: a listed vertex joins it if it has a path to the giant, and one from it.

Where the searches of a large batch would cover much of the graph, `sweep` takes over. From scratch,
the giant is what a pivot reaches both ways. Tarjan's algorithm solves whatever is left.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.clusters.searched import SearchedLabels
from dyn_dask.properties.framework.detours import (
    TwoSidedSearch,
    anchor_of,
    begin_search,
    may_go_on,
    smaller_side,
)
from dyn_dask.properties.framework.journal import Journal, remember
from dyn_dask.properties.framework.state import UpdateStats
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.properties.strong_components.pivot import GIANT_KEY, best_pivot
from dyn_dask.properties.strong_components.reach import reached_both_ways
from dyn_dask.properties.strong_components.state import Condensation
from dyn_dask.properties.strong_components.sweep import StreetForest
from dyn_dask.properties.strong_components.tarjan import solve_locally
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES, NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.pool import Adjacency

# The label of a vertex between its eviction and its new component.
_EVICTED = -1
# What is known of a vertex outside the giant, as bits: that it is ahead of a new edge or behind
# one; that it is reached from the giant or reaches it; and that it has been evicted.
_AHEAD, _BEHIND, _REACHED, _REACHES, _LOOSE = 1, 2, 4, 8, 16
# On roads no vertex has many more edges than the best of a sample of this size.
_PIVOTS = 512
_ABANDONED = -1


class SearchedStrongComponents(SearchedLabels):
    """The giant has the label GIANT_KEY. Which component that is matters only to the speed."""

    vertices_per_change, vertices_per_visit, visit_cost = 1024, 16, 1
    certified = Condensation
    _place = NO_VERTICES  # For Tarjan's algorithm.

    def compute(self) -> Steps[None]:
        self.label.value[: self.store.size], _ = self._from_scratch()
        return at_once(None)

    def recompute(self) -> Steps[UpdateStats]:
        labels, levels = self._from_scratch()
        self.label.assign_all(labels)
        return at_once(UpdateStats("recompute", self.store.size, 0, levels))

    def _search_around_changes(self, search: TwoSidedSearch) -> bool:
        store, team, labels = self.store, self.team, self.label.journal
        count = team.alone(_follow_batch, store.graph, store.changes, labels, search)
        if count > 0:
            found = self._solve(search.found[:count])
            team.alone(_give_fresh_labels, found, labels, self._unused)
            if 2 * count > store.size:  # Another component may have outgrown the giant.
                self.label.assign_all(_with_largest_as_giant(self.label.value))
        return count != _ABANDONED

    def _grow_forest(self) -> StreetForest:
        return StreetForest(self.team, self.store)

    def _from_scratch(self) -> tuple[Array, int]:
        """Each vertex's label, and the levels that the pivot's searches took."""
        store, labels = self.store, np.full(self.store.size, GIANT_KEY)
        if store.size == 0:
            return labels, 0
        sample = np.arange(0, store.size, 1 + store.size // _PIVOTS, dtype=np.int32)
        _, pivot = self.team.alone(best_pivot, store.graph, sample)
        inside, levels = reached_both_ways(store, pivot)
        found = self._solve(np.flatnonzero(~inside).astype(np.int32))
        labels[found["vertex"]] = found["root"]
        return _with_largest_as_giant(labels) if 2 * len(found) > store.size else labels, levels

    def _solve(self, region: Array) -> Array:
        if len(self._place) < self.store.size:
            self._place = np.zeros(self.store.size * 5 // 4, np.int32)
        return solve_locally(self.team, self.store, region, self._place)


def _with_largest_as_giant(labels: Array) -> Array:
    """The largest component and the giant trade their labels."""
    distinct, sizes = np.unique(labels, return_counts=True)
    largest = distinct[sizes.argmax()]
    return np.select([labels == largest, labels == GIANT_KEY], [GIANT_KEY, largest], labels)


@kernel
def _follow_batch(
    thread: Thread, graph: Topology, changes: NetChanges, labels: Journal, search: TwoSidedSearch
) -> int:
    """Evict, and then admit to the giant. Returns how many in `search.found` are left to solve."""
    for i in range(len(changes.source)):
        if np.isnan(changes.new[i]) and begin_search(search):
            _keep_way(graph, labels, search, changes.source[i], changes.target[i])
    done = 0
    while done < labels.length[0] and may_go_on(search):
        evicted = labels.vertex[done]
        for w in neighbors(graph.outgoing, evicted):
            _keep_way(graph, labels, search, evicted, w)
        for w in neighbors(graph.incoming, evicted):
            _keep_way(graph, labels, search, w, evicted)
        done += 1
    for v in labels.vertex[: labels.length[0]]:
        search.anchor[v] = NO_VERTEX
    if not may_go_on(search):
        return _ABANDONED
    return _admit(graph, labels, search, _select(graph, changes, labels, search))


@helper
def _keep_way(graph: Topology, labels: Journal, search: TwoSidedSearch, u: int, v: int) -> None:
    """Within one component, see that u's anchor still reaches v's, or else evict a side."""
    tail, head = anchor_of(search.anchor, u), anchor_of(search.anchor, v)
    if tail != head and labels.value[tail] == labels.value[head]:
        piece, stays = smaller_side(graph, labels.value, search, tail, head, True)
        for w in piece:
            remember(labels, w)
            labels.value[w], search.anchor[w] = _EVICTED, stays


@helper
def _select(graph: Topology, changes: NetChanges, labels: Journal, search: TwoSidedSearch) -> int:
    """List the evicted vertices, and those around new edges between components. Counts them."""
    label, count = labels.value, 0
    for v in labels.vertex[: labels.length[0]]:
        count = _mark(search, v, _LOOSE, count)
    for i in range(len(changes.source)):
        u, v = changes.source[i], changes.target[i]
        if np.isnan(changes.old[i]) and (label[u] != label[v] or label[u] == _EVICTED):
            count = _spread(graph.outgoing, label, search, v, _AHEAD, count)
            count = _spread(graph.incoming, label, search, u, _BEHIND, count)
    search.visits[0] += count
    return count


@helper
def _admit(graph: Topology, labels: Journal, search: TwoSidedSearch, count: int) -> int:
    """The listed vertices that lie on a way out of the giant and back join it. Keeps the others."""
    known, region, left = search.side, search.found[:count], 0
    for v in region:
        for backward in range(2):
            bit = _REACHES if backward else _REACHED
            for w in neighbors(_edges(graph, 1 - backward), v):
                if labels.value[w] == GIANT_KEY:
                    _spread(_edges(graph, backward), labels.value, search, v, bit, count)
    for v in region:
        if known[v] & _REACHED and known[v] & _REACHES:
            remember(labels, v)
            labels.value[v] = GIANT_KEY
        else:
            region[left] = v
            left += 1
        known[v] = 0
    return left


@helper
def _edges(graph: Topology, backward: int) -> Adjacency:
    return graph.incoming if backward else graph.outgoing


@helper
def _spread(
    edges: Adjacency, label: Array, search: TwoSidedSearch, start: int, bit: int, count: int
) -> int:
    """Set a bit in the vertices outside the giant that `start` leads to. Returns the list's length.

    Only _AHEAD and _BEHIND add to the list. The anchors, which are free now, link the stack.
    """
    known, below = search.side, search.anchor
    if label[start] == GIANT_KEY or known[start] & bit:
        return count
    top, count = int(start), _mark(search, start, bit, count)
    while top != NO_VERTEX:
        v, top = top, below[top]
        below[v] = NO_VERTEX
        for w in neighbors(edges, v):
            if label[w] != GIANT_KEY and not known[w] & bit and (known[w] or bit <= _BEHIND):
                below[w], top, count = top, w, _mark(search, w, bit, count)
    return count


@helper
def _mark(search: TwoSidedSearch, v: int, bit: int, count: int) -> int:
    if not search.side[v]:
        search.found[count] = v
        count += 1
    search.side[v] |= bit
    return count


@kernel
def _give_fresh_labels(thread: Thread, findings: Array, labels: Journal, unused: Array) -> None:
    for found in findings:
        remember(labels, found.vertex)
        labels.value[found.vertex] = unused[0]
        unused[0] += 1
    for found in findings:
        labels.value[found.vertex] = labels.value[found.root]
