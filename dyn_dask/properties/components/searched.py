"""Components of a road network: labels, kept by a search from both ends of each changed edge.

It is fast because there is no tree to maintain, which on roads would be deep. Where the searches of
a large batch would cover much of the graph, `sweep` takes over. From scratch it is union-find,
by Rem's algorithm with splicing (Patwary, Blair and Manne, 2010).
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share
from dyn_dask.properties.components.state import ComponentForest
from dyn_dask.properties.components.sweep import OrderedForest, take_labels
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
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX, NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# So many vertices are as much work as one of the items by which a team is sized.
_VERTICES_PER_ITEM = 64


class SearchedComponents(SearchedLabels):
    vertices_per_change, vertices_per_visit, visit_cost = 512, 8, 2
    certified = ComponentForest

    def compute(self) -> Steps[None]:
        self.label.value[: self.store.size] = _lowest_ids(self.team, self.store)
        return at_once(None)

    def recompute(self) -> Steps[UpdateStats]:
        self.team.alone(take_labels, _lowest_ids(self.team, self.store), self.label.journal)
        return at_once(UpdateStats("recompute", self.store.size, 0, 1))

    def _search_around_changes(self, search: TwoSidedSearch) -> bool:
        args = self.store.graph, self.store.changes, self.label.journal, search, self._unused
        return self.team.alone(_relabel, *args)

    def _grow_forest(self) -> OrderedForest:
        return OrderedForest.of(self.team, self.store)


def _lowest_ids(team: Team, store: Store) -> Array:
    """For each vertex, the lowest id in its component."""
    lowest, on_border = np.empty(store.size, np.int32), np.zeros(store.size, np.bool_)
    team.run(store.size // _VERTICES_PER_ITEM, _unite, store.graph, lowest, on_border)
    return lowest


@kernel
def _unite(thread: Thread, graph: Topology, label: Array, on_border: Array) -> None:
    """Each member unites a range of ids, and then the first takes the edges between ranges."""
    start, stop = share(thread, len(label))
    for v in range(start, stop):
        label[v] = v
    for v in range(start, stop):
        for w in neighbors(graph.outgoing, v):
            if not start <= w < stop:
                on_border[v] = True
            elif graph.directed or w < v:
                _splice(label, v, w)
    barrier(thread)
    if thread.rank == 0:
        for v in range(len(label) if thread.size > 1 else 0):
            if on_border[v]:
                for w in neighbors(graph.outgoing, v):
                    _splice(label, v, w)
        for v in range(len(label)):
            label[v] = label[label[v]]


@helper
def _splice(label: Array, a: int, b: int) -> None:
    while label[a] != label[b]:
        if label[a] < label[b]:
            a, b = b, a
        above = label[a]
        label[a] = label[b]
        a = above


@kernel
def _relabel(
    thread: Thread,
    graph: Topology,
    changes: NetChanges,
    labels: Journal,
    search: TwoSidedSearch,
    unused: Array,
) -> bool:
    """Split at the deleted edges, and then merge at the new ones. False if it was abandoned."""
    label, anchor = labels.value, search.anchor
    for i in range(len(changes.source)):
        coming = ahead(changes.source, i)
        prefetch(graph.outgoing.block, coming)
        prefetch(label, coming)
        if np.isnan(changes.new[i]) and begin_search(search):
            u, v = anchor_of(anchor, changes.source[i]), anchor_of(anchor, changes.target[i])
            if u != v:
                piece, stays = smaller_side(graph, label, search, u, v, False)
                _give_label(labels, piece, unused[0])
                unused[0] += len(piece) > 0
                for w in piece:
                    anchor[w] = stays
    for w in labels.vertex[: labels.length[0]]:
        anchor[w] = NO_VERTEX
    for i in range(len(changes.source)):
        u, v = int(changes.source[i]), int(changes.target[i])
        if label[u] != label[v] and np.isnan(changes.old[i]) and begin_search(search):
            piece, stays = smaller_side(graph, label, search, u, v, False)
            _give_label(labels, piece, label[stays])
    return may_go_on(search)


@helper
def _give_label(labels: Journal, piece: Array, label: int) -> None:
    for v in piece:
        remember(labels, v)
        labels.value[v] = label
