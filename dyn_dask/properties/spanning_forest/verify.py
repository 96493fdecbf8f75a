"""The certificate that a spanning forest is minimal: no edge is lighter than one on its cycle.

The heaviest edge between two vertices is the one that first connects them when the forest's edges
are added in order of weight. A union-find that keeps its history finds it in O(log V) steps.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.properties.forest.verify import weighed
from dyn_dask.properties.template import Fault
from dyn_dask.store.edits import Edges
from dyn_dask.store.store import Store


def check_minimal(store: Store, links: Array, rule: Array) -> Fault | None:
    """Check this shard's edges against a forest that is known to span the graph."""
    leader, since = np.arange(store.size), np.full(store.size, np.inf)
    _record_merges(links.take(np.argsort(links["weight"])), leader, since, np.ones_like(leader))
    for edges in (weighed(part, rule) for part in store.edges()):
        if (row := _first_too_light(edges, leader, since)) >= 0:
            ends = edges.source[row], edges.target[row]
            return Fault("the edge ({}, {}) would make the forest lighter", ends)
    return None


@kernel
def _record_merges(links: Array, leader: Array, since: Array, size: Array) -> None:
    for link in links:
        u, v = link.source, link.target
        while leader[u] != u:
            u = leader[u]
        while leader[v] != v:
            v = leader[v]
        if size[u] > size[v]:
            u, v = v, u
        leader[u], since[u] = v, link.weight
        size[v] += size[u]


@kernel
def _first_too_light(edges: Edges, leader: Array, since: Array) -> int:
    for row in range(len(edges.source)):
        u, v = edges.source[row], edges.target[row]
        # Their leaders among the merges that are no heavier than this edge.
        while since[u] <= edges.weight[row]:
            u = leader[u]
        while since[v] <= edges.weight[row]:
            v = leader[v]
        if u != v:
            return row
    return -1
