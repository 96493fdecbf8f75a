"""Select: find the vertices that a batch affects, and give them a first distance.

A deleted or heavier edge matters only if it is in the tree. Then the whole subtree under it is
cut off *before* anything is relaxed: otherwise a vertex could hang itself on its own descendant.
Each cut vertex then pulls the best distance that its in-neighbours have, and each new or lighter
edge is relaxed. Whatever improves is the first frontier of `propagate`.

The two steps follow Srinivasan's dissertation (2020), whose version interleaves the cutting with
the relaxing.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch, stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import CHUNK, claim, length, next_round, take_back
from dyn_dask.parallel.team import Thread, share, total
from dyn_dask.properties.framework.edge_map import Direction, edge_map, vertex_map
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.shortest_paths.tree import Tree, cut, offer, publish, unreach
from dyn_dask.store.adjacency import slots
from dyn_dask.store.edits import NO_VERTEX, NetChanges
from dyn_dask.store.incident import Edge
from dyn_dask.store.kernels import Topology, owns


@helper
def _prefetch_ends(tree: Tree, changes: NetChanges, i: int) -> None:
    if i < len(changes.source):
        prefetch(tree.node, changes.source[i])
        prefetch(tree.node, changes.target[i])


@kernel
def cut_tree_edges(
    thread: Thread, tree: Tree, graph: Topology, changes: NetChanges, selected: Array
) -> int:
    """Cut each vertex whose edge from its parent is gone, or no longer tight.

    Returns how many changes cut an owned vertex, or offer it a shorter path.
    """
    start, stop = share(thread, len(changes.source))
    count = 0
    for i in range(start, stop):
        _prefetch_ends(tree, changes, i + AHEAD)
        u, v, weight = changes.source[i], changes.target[i], changes.new[i]
        nearer = tree.node[v].distance < tree.node[u].distance and tree.node[v].parent != u
        if not graph.directed and (tree.node[u].parent == v or nearer):
            u, v = v, u
        distance = (
            np.nan if np.isnan(weight) else evaluate(tree.rule, tree.node[u].distance, weight)
        )
        lost = tree.node[v].parent == u and not distance <= tree.node[v].distance
        shorter = (distance < tree.node[v].distance) & (distance <= tree.limit)
        count += (lost | shorter) & owns(graph, v)
        if lost:
            cut(thread, tree, v)
    publish(thread, tree)
    return total(thread, selected, count)


@kernel
def cut_vertices(thread: Thread, tree: Tree, vertices: Array) -> None:
    """Cut those of some distinct vertices that are reached."""
    start, stop = share(thread, len(vertices))
    for i in range(start, stop):
        prefetch(tree.node, ahead(vertices, i))
        if tree.node[vertices[i]].distance < np.inf:
            cut(thread, tree, vertices[i])
    publish(thread, tree)


@kernel
def cut_all(thread: Thread, tree: Tree) -> None:
    start, stop = share(thread, len(tree.node))
    for v in range(start, stop):
        if tree.node[v].distance < np.inf:
            unreach(thread, tree, v)
    publish(thread, tree)


@kernel
def cut_subtrees(thread: Thread, tree: Tree, graph: Topology, most: int) -> int:
    """Cut the frontier's descendants until over `most` are cut. Returns the number of rounds."""
    found, rounds = stack_array(CHUNK, np.int32), 0
    while next_round(thread, tree.frontier, length(tree.journal) > most):
        rounds += 1
        while True:
            chunk = claim(thread, tree.frontier)
            if len(chunk) == 0:
                break
            for hop in range(tree.hops):
                if hop:
                    chunk = found[: take_back(thread, tree.frontier, found)]
                if len(chunk) == 0:
                    break
                _cut_children(thread, graph, chunk, tree.node, tree)
    publish(thread, tree)
    return rounds


@helper
def _cut_if_child(thread: Thread, graph: Topology, tree: Tree, u: int, edge: Edge) -> None:
    if tree.node[edge[0]].parent == u:
        cut(thread, tree, edge[0])


_cut_children = edge_map(_cut_if_child, Direction.OUT)


@kernel
def reconnect(
    thread: Thread, tree: Tree, graph: Topology, changes: NetChanges, cut_count: int
) -> None:
    """Let the cut vertices, which open the journal, pull; and relax the changed edges.

    An edge into a ghost is left to the ghost's owner, which has the edge too.
    """
    group = stack_array(CHUNK, np.int32)
    start, stop = share(thread, cut_count)
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        for i in range(count):
            group[i] = tree.journal.items[first + i].vertex
            prefetch(tree.node, group[i])
        _pull_all(thread, graph, group[:count], tree.node, tree)

    start, stop = share(thread, len(changes.source))
    for i in range(start, stop):
        if i + AHEAD < stop and not np.isnan(changes.new[i + AHEAD]):
            _prefetch_ends(tree, changes, i + AHEAD)
        u, v, weight = changes.source[i], changes.target[i], changes.new[i]
        if np.isnan(weight):
            continue
        if not graph.directed and tree.node[v].distance < tree.node[u].distance:
            u, v = v, u
        above = tree.node[u].distance
        if (above < np.inf) & owns(graph, v):
            offer(thread, tree, v, evaluate(tree.rule, above, weight), u)
    publish(thread, tree)


@helper
def _pull(thread: Thread, graph: Topology, tree: Tree, v: int) -> None:
    """Only from unchanged vertices. The others will push, and their first distances are poor."""
    best, parent = np.inf, NO_VERTEX
    for slot in slots(graph.incoming, v):
        u = graph.incoming.neighbor[slot]
        above = tree.node[u].distance
        distance = evaluate(tree.rule, above, graph.incoming.weight[slot])
        if distance < best and above < np.inf and not tree.node[u].journalled:
            best, parent = distance, u
    offer(thread, tree, v, best, parent)


_pull_all = vertex_map(_pull, Direction.IN, weighted=True)
