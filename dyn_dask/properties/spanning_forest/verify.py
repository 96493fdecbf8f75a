"""The certificate that a spanning forest is minimal: no edge is lighter than one on its cycle.

The heaviest edge between two vertices is the one that first connects them when the forest's edges
are added in order of weight. A union-find that keeps its history finds it in O(log V) steps.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.properties.framework.forest.verify import weighed
from dyn_dask.properties.framework.state import Fault
from dyn_dask.store.edits import Edges
from dyn_dask.store.store import Store


def check_minimal(store: Store, links: Array, rule: Array) -> Fault | None:
    """Check this shard's edges against a forest that is known to span the graph."""
    parent, since = np.arange(store.size), np.full(store.size, np.inf)
    _record_merges(links.take(np.argsort(links["weight"])), parent, since, np.ones_like(parent))
    for edges in (weighed(part, rule) for part in store.edges()):
        if (row := _first_too_light(edges, parent, since)) >= 0:
            ends = edges.source[row], edges.target[row]
            return Fault("the edge ({}, {}) would make the forest lighter", ends)
    return None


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
