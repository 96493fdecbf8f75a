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


def weighed(edges: Edges, rule: Array) -> Edges:
    """The edges that a rule lets the forest use, with the weights that it gives them."""
    weight = evaluated(rule, edges.weight)
    return take(edges._replace(weight=weight), ~np.isnan(weight))


class SpanningCertificate:
    """It takes each of the graph's edges once, a part at a time."""

    def __init__(self, forest: Forest, rule: Array) -> None:
        self._forest, self._rule, parent = forest, rule, forest.node["parent"]
        self._hangs, root = parent == NO_VERTEX, roots_of(parent)
        lost = (parent[root] != NO_VERTEX) | (forest.root[forest.label] != root)
        self._fault = fault_at(lost, "{} is not connected to the root of its component")

    def take(self, edges: Edges) -> None:
        if self._fault is None:
            self._check(weighed(edges, self._rule))

    def fault(self) -> Fault | None:
        return self._fault or fault_at(
            ~self._hangs, "the forest has an edge at {} that the graph has not"
        )

    def _check(self, edges: Edges) -> None:
        (u, v, weight), node, label = edges, self._forest.node, self._forest.label
        self._fault = fault_at(label[u] != label[v], "the edge ({}, {}) joins two components", u, v)
        for child, parent, upward in ((u, v, True), (v, u, False)):
            key = (node["parent"][child] == parent) & (node["upward"][child] == upward)
            if self._forest.weighted:
                key &= node["weight"][child] == weight
            self._hangs[child[key]] = True
