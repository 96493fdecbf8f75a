"""The first tree of a banded graph: one whose edges join close ids, as a mesh's or a chain's do.

A breadth-first search would cross the whole of such a graph's memory at each of its many levels. A
sweep in the order of the ids reads it once, and finds a tree that is about as shallow.
"""

from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.forest.rooted import FREE, Forest, attach
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.incident import incident_edges
from dyn_dask.store.kernels import Topology

# In a banded graph, no edge of so many sampled vertices spans over one id in `_BAND`.
_SAMPLES, _BAND = 256, 32
_NONE = 2**63 - 1


@kernel
def first_root(thread: Thread, graph: Topology, size: int) -> int:
    """An early vertex with many edges, or NO_VERTEX if the graph is not banded."""
    root, most = NO_VERTEX, 0
    for v in range(0, size, 1 + size // _SAMPLES):
        for w in neighbors(graph.outgoing, v):
            if abs(w - v) * _BAND > size:
                return NO_VERTEX
    for v in range(size // _BAND):
        if graph.outgoing.block[v].degree > most:
            root, most = v, graph.outgoing.block[v].degree
    return root


@kernel
def sweep(
    thread: Thread, forest: Forest, graph: Topology, size: int, root: int, queue: Array
) -> None:
    """Hang the singletons of `root`'s component, each on its lowest neighbour in the tree."""
    for v in range(size):
        lowest, passed = _NONE, False
        for w, _, inward in incident_edges(graph, v):
            # One number for the height and the edge, so that no branch has to be predicted.
            outside = np.int64(forest.label[w] != root)
            way: Any = np.int64(forest.height[w]) << 32 | 2 * w + inward
            lowest = min(lowest, way | outside * _NONE)
            passed |= (w < v) & (outside == 1)
        if lowest != _NONE and v != root:
            _hang(forest, graph, v, lowest >> 1 & 0x7FFFFFFF, lowest & 1 == 0)
        if passed and forest.label[v] == root:
            _go_back(forest, graph, v, queue)


@helper
def _go_back(forest: Forest, graph: Topology, start: int, queue: Array) -> None:
    """Search from `start` among the vertices that the sweep has had to pass over."""
    queue[0], done, count = start, 0, 1
    while done < count:
        v = queue[done]
        done += 1
        for w, _, inward in incident_edges(graph, v):
            if w < start and forest.label[w] != forest.label[v]:
                _hang(forest, graph, w, v, inward)
                queue[count] = w
                count += 1


@helper
def _hang(forest: Forest, graph: Topology, v: int, parent: int, upward: bool) -> None:
    attach(forest.node, v, parent, 0.0, upward if graph.directed else v < parent)
    forest.label[v], forest.height[v] = forest.label[parent], forest.height[parent] + 1
    forest.size[forest.label[v]] += 1
    forest.free[forest.counts[FREE]] = v
    forest.counts[FREE] += 1
