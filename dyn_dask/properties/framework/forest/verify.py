"""The certificate that a forest spans the graph, checked without searching it.

The key edges exist and lead to one root per label, so each label's vertices are connected. No edge
has two labels, so nothing more is.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.forest.rooted import Forest
from dyn_dask.properties.framework.parents import roots_of
from dyn_dask.properties.framework.rule import evaluated
from dyn_dask.properties.framework.state import Fault, fault_at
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
    lost = (parent[root] != NO_VERTEX) | (forest.root[label] != root)
    if fault := fault_at(lost, "{} is not connected to the root of its component"):
        return fault

    hangs = parent == NO_VERTEX
    for backward in range(1 + graph.directed):
        for edges in walk(graph.incoming if backward else graph.outgoing):
            u, v, weight = weighed(edges, rule)
            if fault := fault_at(
                label[u] != label[v], "the edge ({}, {}) joins two components", u, v
            ):
                return fault
            upward = not backward if graph.directed else u < v
            key = (parent[u] == v) & (node["upward"][u] == upward)
            hangs[u[key & (node["weight"][u] == weight) if forest.weighted else key]] = True
    loose = ~hangs[: store.size] & store.owned_mask()
    return fault_at(loose, "the forest has an edge at {} that the graph has not")
