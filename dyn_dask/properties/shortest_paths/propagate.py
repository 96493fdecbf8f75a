"""Propagate: relax edges outward from the frontier until it is empty.

This is the near-far method (Davidson et al., 2014), a form of delta-stepping (Meyer and Sanders,
2003) whose step is a share of the frontier, as in rho-stepping (Dong et al., 2021).

Each round expands about the nearest quarter of the frontier, found by sampling. Unlike the width
of a bucket, a share needs no tuning to the weights. A round's vertices are independent, so threads
share them and prefetch their edges, which a heap does not allow. With `Tree.hops` over one, a
thread goes straight on to the near vertices that it has just improved, which spares rounds.

The price is that a vertex may be expanded before its distance is final, and again later. On some
inputs (many shortcuts along one path) that waste would grow quadratically. So it is counted, and
once it outweighs the useful work, `dijkstra` finishes the job.

Any order of relaxations ends at the same distances, bit for bit: rounded addition is monotone, so
the least fixpoint is unique.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, scatter
from dyn_dask.parallel.intrinsics import AHEAD, fetch_add, prefetch, stack_array, unlock
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import (
    CHUNK,
    Queue,
    claim,
    current,
    flush,
    length,
    next_round,
    push,
    take_back,
)
from dyn_dask.parallel.team import Thread, lock, share
from dyn_dask.properties.framework.edge_map import Direction, vertex_map
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.shortest_paths.tree import Tree, offer, publish, remember
from dyn_dask.store.adjacency import slots
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology, owns

# A round expands the vertices up to the `_NEAREST`th of `_SAMPLES`. More means fewer rounds and
# fewer looks at waiting vertices, but more of them expanded too early.
_SAMPLES, _NEAREST = 32, 8
# A frontier up to this size is expanded whole.
_SMALL_FRONTIER = 32
# Repeated expansions that are allowed on top of one for each first expansion.
PATIENCE = 4096


@kernel
def expand(
    thread: Thread,
    tree: Tree,
    graph: Topology,
    border: Queue,
    credit: Array,
    most: int,
    widest: int,
) -> int:
    """Run rounds while `credit[0]` lasts and up to `most` have changed, and return how many.

    It also ends after a round of over `widest` vertices. Improved ghosts go to `border`.
    """
    near, found = stack_array(CHUNK, np.int32), stack_array(CHUNK, np.int32)
    rounds, earned, wide = 0, stack_array(1, np.int64), False
    while next_round(thread, tree.frontier, wide | (credit[0] < 0) | (length(tree.journal) > most)):
        rounds, wide = rounds + 1, len(current(tree.frontier)) > widest
        horizon = _horizon(tree, current(tree.frontier))
        earned[0] = 0
        while True:
            chunk = claim(thread, tree.frontier)
            if len(chunk) == 0:
                break
            for hop in range(tree.hops):
                if hop:
                    chunk = found[: take_back(thread, tree.frontier, found)]
                    if horizon == np.inf and len(chunk) > _SMALL_FRONTIER:
                        horizon = _horizon(tree, chunk)
                count = _pick_near(thread, tree, graph, border, chunk, horizon, near)
                if count == 0:
                    break
                _relax_all(thread, graph, near[:count], tree.node, (tree, earned))
        fetch_add(credit, 0, earned[0])
    flush(thread, border)
    publish(thread, tree)
    return rounds


@helper
def _pick_near(
    thread: Thread,
    tree: Tree,
    graph: Topology,
    border: Queue,
    vertices: Array,
    horizon: float,
    near: Array,
) -> int:
    """List in `near` those of `vertices` that are to be expanded now, and pass on the others."""
    for v in vertices:
        prefetch(tree.node, v * owns(graph, v))
    count = 0
    for v in vertices:
        if not owns(graph, v):
            push(thread, border, v)  # It stays queued, and so comes here once.
        elif tree.node[v].distance > horizon:
            push(thread, tree.frontier.waiting, v)
        else:
            near[count] = v
            count += 1
    return count


@helper
def _horizon(tree: Tree, vertices: Array) -> float:
    """The greatest distance that this round expands."""
    size = len(vertices)
    if size <= _SMALL_FRONTIER:
        return np.inf
    nearest = stack_array(_NEAREST, np.float64)
    nearest[:] = np.inf
    for sample in range(_SAMPLES):
        distance = tree.node[vertices[scatter(size + sample, size)]].distance
        for i in range(_NEAREST):
            nearest[i], distance = min(nearest[i], distance), max(nearest[i], distance)
    return nearest[_NEAREST - 1]


@helper
def _relax_edges(thread: Thread, graph: Topology, job: tuple[Tree, Array], u: int) -> None:
    """Edges that are relaxed for the first time add to `earned[0]`, and repeats take from it."""
    (tree, earned), outgoing = job, graph.outgoing
    node = tree.node[u]
    lock(node)
    above, again = node.distance, node.expanded
    node.queued, node.expanded = False, True
    unlock(node)
    earned[0] += (1 + outgoing.block[u].degree) * (-1 if again else 1)
    for slot in slots(outgoing, u):
        distance = evaluate(tree.rule, above, outgoing.weight[slot])
        offer(thread, tree, outgoing.neighbor[slot], distance, u)


_relax_all = vertex_map(_relax_edges, Direction.OUT, weighted=True)


@kernel
def accept_offers(thread: Thread, tree: Tree, offers: Array) -> None:
    start, stop = share(thread, len(offers))
    for i in range(start, stop):
        prefetch(tree.node, offers[min(i + AHEAD, stop - 1)].vertex)
        offer(thread, tree, offers[i].vertex, offers[i].distance, offers[i].parent)
    publish(thread, tree)


@kernel
def list_entries(
    thread: Thread, node: Array, vertices: Array, entries: Array, dequeue: bool
) -> None:
    start, stop = share(thread, len(vertices))
    for i in range(start, stop):
        prefetch(node, vertices[min(i + AHEAD, stop - 1)])
        entry, v = entries[i], vertices[i]
        entry.distance, entry.parent, entry.vertex = node[v].distance, node[v].parent, v
        if dequeue:
            node[v].queued = False


@kernel
def adopt(thread: Thread, tree: Tree, entries: Array) -> None:
    """Give ghosts the values that their owners have settled on."""
    start, stop = share(thread, len(entries))
    for i in range(start, stop):
        prefetch(tree.node, entries[min(i + AHEAD, stop - 1)].vertex)
        remember(thread, tree, entries[i].vertex)
        node = tree.node[entries[i].vertex]
        node.distance, node.parent = entries[i].distance, entries[i].parent
    publish(thread, tree)


@kernel
def adopt_visits(thread: Thread, tree: Tree, visits: Array, source: int, journalled: bool) -> None:
    """Give the nodes the values that a breadth-first search has found.

    A tree's first values need not be `journalled`, since they are never undone.
    """
    start, stop = share(thread, len(visits))
    for v in range(start, stop):
        if visits[v].depth or v == source:
            if journalled:
                remember(thread, tree, v)
            tree.node[v].distance = visits[v].depth
            tree.node[v].parent = NO_VERTEX if v == source else visits[v].parent
    publish(thread, tree)


@kernel
def settle(thread: Thread, graph: Topology, node: Array, journal: Array, tally: Array) -> None:
    """Clear the flags of the journalled nodes, and count the changed own ones in `tally[0]`."""
    start, stop = share(thread, len(journal))
    changed = 0
    for i in range(start, stop):
        prefetch(node, journal[min(i + AHEAD, stop - 1)].vertex)
        old, new = journal[i], node[journal[i].vertex]
        new.journalled = new.queued = new.expanded = False
        differs = (old.distance != new.distance) | (old.parent != new.parent)
        changed += differs & owns(graph, old.vertex)
    fetch_add(tally, 0, changed)
