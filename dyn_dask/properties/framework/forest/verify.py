"""The certificate that a forest spans the graph, checked without searching it.

The key edges exist and lead to one root per label, so each label's vertices are connected. No edge
has two labels, so nothing more is.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.forest.rooted import Forest
from dyn_dask.properties.framework.parents import roots_of
from dyn_dask.properties.framework.rule import evaluated
from dyn_dask.properties.framework.state import Fault
from dyn_dask.store.edits import NO_VERTEX, Edges, take
from dyn_dask.store.store import Store, walk


def weighed(edges: Edges, rule: Array) -> Edges:
    """The edges that a rule lets the forest use, with the weights that it gives them."""
    weight = evaluated(rule, edges.weight)
    return take(edges._replace(weight=weight), ~np.isnan(weight))


def check_spanning(store: Store, forest: Forest, rule: Array) -> Fault | None:
    node, label, graph = forest.node, forest.label, store.graph
    parent = node["parent"]
    root = roots_of(parent)
    if (lost := np.flatnonzero((parent[root] != NO_VERTEX) | (forest.root[label] != root))).size:
        return Fault("{} is not connected to the root of its component", (lost[0],))

    hangs = parent == NO_VERTEX
    for backward in range(1 + graph.directed):
        for edges in walk(graph.incoming if backward else graph.outgoing):
            u, v, weight = weighed(edges, rule)
            if (apart := np.flatnonzero(label[u] != label[v])).size:
                return Fault("the edge ({}, {}) joins two components", (u[apart[0]], v[apart[0]]))
            key = (parent[u] == v) & (
                node["upward"][u] == (not backward if graph.directed else u < v)
            )
            hangs[u[key & (node["weight"][u] == weight) if forest.weighted else key]] = True
    ids = np.arange(store.size)
    if (loose := np.flatnonzero(~hangs[ids] & store.owned(ids))).size:
        return Fault("the forest has an edge at {} that the graph has not", (loose[0],))
    return None
