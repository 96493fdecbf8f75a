"""The certificate that a spanning forest is minimal: no edge is lighter than one on its cycle.

The heaviest edge between two vertices is the one that first connects them when the forest's edges
are added in order of weight. A union-find that keeps its history finds it in O(log V) steps.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.properties.framework.forest.rooted import Forest, links_of
from dyn_dask.properties.framework.forest.verify import SpanningCertificate
from dyn_dask.properties.framework.state import Fault
from dyn_dask.store.edits import Edges


class MinimalCertificate(SpanningCertificate):
    def __init__(self, forest: Forest, rule: Array) -> None:
        super().__init__(forest, rule)
        self._parent, self._since = np.arange(len(forest.node)), np.full(len(forest.node), np.inf)
        self._lighter: Fault | None = None
        if self._fault is None:
            links = links_of(forest.snapshot())
            links = links.take(np.argsort(links["weight"]))
            _record_merges(links, self._parent, self._since, np.ones_like(self._parent))

    def fault(self) -> Fault | None:
        return super().fault() or self._lighter

    def _check(self, edges: Edges) -> None:
        super()._check(edges)
        if not self._lighter and (row := _first_too_light(edges, self._parent, self._since)) >= 0:
            ends = edges.source[row], edges.target[row]
            self._lighter = Fault("the edge ({}, {}) would make the forest lighter", ends)


@kernel
def _record_merges(links: Array, parent: Array, since: Array, size: Array) -> None:
    for link in links:
        u, v = link.source, link.target
        while parent[u] != u:
            u = parent[u]
        while parent[v] != v:
            v = parent[v]
        if size[u] > size[v]:
            u, v = v, u
        parent[u], since[u] = v, link.weight
        size[v] += size[u]


@kernel
def _first_too_light(edges: Edges, parent: Array, since: Array) -> int:
    for row in range(len(edges.source)):
        u, v = edges.source[row], edges.target[row]
        # Their union-find roots among the merges that are no heavier than this edge.
        while since[u] <= edges.weight[row]:
            u = parent[u]
        while since[v] <= edges.weight[row]:
            v = parent[v]
        if u != v:
            return row
    return -1
