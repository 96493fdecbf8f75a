"""Making a whole forest out of singletons at once, which is far quicker than joining tree by tree.

The links are rooted by peeling leaves. A vertex keeps the xor of its links and of its neighbours,
so once it has only one left it knows its parent, and no adjacency has to be built.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share
from dyn_dask.properties.forest.rooted import FREE, Forest
from dyn_dask.properties.forest.split import AHEAD
from dyn_dask.store.edits import NO_VERTEX

_TWIG = np.dtype([(field, np.int32) for field in ("count", "rows", "neighbors")])


def plant(team: Team, forest: Forest, links: Array) -> None:
    """Make key all `links`, which have no cycle. Shards that give the same links agree."""
    if len(links):
        twigs = np.zeros(len(forest.node), _TWIG)
        team.run(len(links), _count_links, links, twigs)
        # The best-connected vertex stays a root, so that most heights are low.
        twigs["count"][twigs["count"].argmax()] += 2
        team.alone(_peel, forest, links, twigs, np.empty(len(twigs), np.int32))
        adopt_children(team, forest)


@kernel
def _count_links(thread: Thread, links: Array, twigs: Array) -> None:
    start, stop = share(thread, len(twigs))
    for row in range(len(links)):
        coming, link = links[min(row + AHEAD, len(links) - 1)], links[row]
        for v in (coming.source, coming.target):
            prefetch(twigs, v if start <= v < stop else start)
        for v in (link.source, link.target):
            if start <= v < stop:
                twigs[v].count += 1
                twigs[v].rows ^= row
                twigs[v].neighbors ^= link.source ^ link.target ^ v


@kernel
def _peel(thread: Thread, forest: Forest, links: Array, twigs: Array, leaves: Array) -> None:
    """Give each vertex its parent, label and height."""
    count = done = 0
    for v in range(len(twigs)):
        leaves[count] = v
        count += twigs[v].count == 1
    while done < count:
        prefetch(twigs, leaves[min(done + 2 * AHEAD, count - 1)])
        prefetch(twigs, twigs[leaves[min(done + AHEAD, count - 1)]].neighbors)
        v, leaf = leaves[done], twigs[leaves[done]]
        done += 1
        if leaf.count:  # Or else its last neighbour was a leaf too, and it is the root.
            parent = twigs[leaf.neighbors]
            parent.count -= 1
            parent.rows ^= leaf.rows
            parent.neighbors ^= v
            if parent.count == 1:
                leaves[count] = leaf.neighbors
                count += 1

    for i in range(count - 1, -1, -1):
        prefetch(twigs, leaves[max(0, i - 2 * AHEAD)])
        coming = leaves[max(0, i - AHEAD)]
        prefetch(links, twigs[coming].rows)
        prefetch(forest.node, coming)
        for v in (coming, twigs[coming].neighbors):
            prefetch(forest.label, v)
            prefetch(forest.height, v)
        v, leaf = leaves[i], twigs[leaves[i]]
        if leaf.count:
            node, link, base = forest.node[v], links[leaf.rows], forest.height[leaf.neighbors]
            node.parent, node.weight, node.upward = leaf.neighbors, link.weight, link.source == v
            forest.label[v] = forest.label[node.parent]
            forest.height[v] = max(base, link.weight) if forest.weighted else base + 1


def adopt_children(team: Team, forest: Forest) -> None:
    """Make trees of the singletons that have been given a parent, and their root as label."""
    first, last = (np.full(len(forest.node), NO_VERTEX, np.int32) for _ in range(2))
    team.run(len(first), _chain_children, forest, first, last)


@kernel
def _chain_children(thread: Thread, forest: Forest, first: Array, last: Array) -> None:
    """Two members find the two directions of the lists, and neither touches a parent's node."""
    nodes, end = forest.node, len(forest.node) - 1
    if thread.rank == 0:
        for v in range(len(nodes)):
            prefetch(first, nodes[min(v + 2 * AHEAD, end)].parent)
            if nodes[v].parent != NO_VERTEX:
                nodes[v].next, first[nodes[v].parent] = first[nodes[v].parent], v
    if thread.rank == thread.size - 1:
        free = forest.counts[FREE]
        for v in range(end, -1, -1):
            prefetch(last, nodes[max(v - 2 * AHEAD, 0)].parent)
            if nodes[v].parent != NO_VERTEX:
                nodes[v].previous, last[nodes[v].parent] = last[nodes[v].parent], v
                forest.size[forest.label[v]] += 1
                forest.free[free] = v
                free += 1
        forest.counts[FREE] = free
    barrier(thread)
    start, stop = share(thread, len(nodes))
    for v in range(start, stop):
        nodes[v].child = first[v]
