"""Making a whole forest out of singletons at once, which is far quicker than joining tree by tree.

The links are rooted by peeling leaves. A vertex keeps the xor of its links, so once it has only one
left it knows its parent, and no adjacency has to be built.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share
from dyn_dask.properties.framework.forest.rooted import FREE, Forest
from dyn_dask.store.edits import NO_VERTEX

# A vertex's links: how many they are, the xor of the bits of their weights, and that of their ways.
# A way is twice the neighbour, plus one if the link is upward.
_TWIG = np.dtype([("weights", np.int64), ("ways", np.uint32), ("count", np.int32)])
# Once a vertex is rooted, its twig's memory holds this.
_PLACE = np.dtype([("height", np.float64), ("ways", np.uint32), ("label", np.int32)])


def build_forest(team: Team, forest: Forest, links: Array) -> None:
    """Make key all `links`, which have no cycle."""
    if len(links):
        twigs, parents = np.zeros(len(forest.node), _TWIG), np.empty(len(forest.node), np.int32)
        team.run(len(links), _count_links, links, twigs)
        # The best-connected vertex stays a root, so that most heights are low.
        twigs["count"][twigs["count"].argmax()] += 2
        leaves = np.empty(len(twigs) + 1, np.int32)
        leaves = leaves[: team.alone(_peel, twigs, leaves)]
        team.run(len(twigs), _root, forest, twigs, twigs.view(_PLACE), leaves, parents)
        adopt_children(team, forest, parents)


@kernel
def _count_links(thread: Thread, links: Array, twigs: Array) -> None:
    start, stop = share(thread, len(twigs))
    for row in range(len(links)):
        coming, link = ahead(links, row), links[row]
        for v in (coming.source, coming.target):
            prefetch(twigs, v if start <= v < stop else start)
        for v, other, upward in ((link.source, link.target, 1), (link.target, link.source, 0)):
            if start <= v < stop:
                twigs[v].count += 1
                twigs[v].weights ^= np.float64(link.weight).view(np.int64)
                twigs[v].ways ^= 2 * other + upward


@kernel
def _peel(thread: Thread, twigs: Array, leaves: Array) -> int:
    """List vertices so that each comes before its parent. All but the roots keep one link."""
    count = done = 0
    for v in range(len(twigs)):
        leaves[count] = v
        count += twigs[v].count == 1
    while done < count:
        prefetch(twigs, leaves[min(done + 2 * AHEAD, count - 1)])
        prefetch(twigs, twigs[leaves[min(done + AHEAD, count - 1)]].ways >> 1)
        v, leaf = leaves[done], twigs[leaves[done]]
        done += 1
        if leaf.count:  # Or else its last neighbour was a leaf too, and it is the root.
            parent, leaves[count] = twigs[leaf.ways >> 1], leaf.ways >> 1
            parent.count -= 1
            parent.weights ^= leaf.weights
            parent.ways ^= 2 * v + 1 - (np.int64(leaf.ways) & 1)
            count += parent.count == 1
    return count


@kernel
def _root(
    thread: Thread, forest: Forest, twigs: Array, places: Array, leaves: Array, parents: Array
) -> None:
    """Give each vertex its parent, label and height."""
    start, stop = share(thread, len(twigs))
    for v in range(start, stop):
        twig, node = twigs[v], forest.node[v]
        if twig.count == 1:
            node.parent, node.upward = twig.ways >> 1, twig.ways & 1
            node.weight = np.int64(twig.weights).view(np.float64)
        else:
            places[v].height, places[v].label, places[v].ways = forest.height[v], v, 2 * v
        parents[v] = node.parent
    barrier(thread)
    if thread.rank == 0:
        _descend(places, leaves, forest.weighted)
    barrier(thread)
    for v in range(start, stop):
        forest.height[v], forest.label[v] = places[v].height, places[v].label


@helper
def _descend(places: Array, leaves: Array, weighted: bool) -> None:
    """At first a root has its height and label, and any other vertex the weight of its link."""
    for i in range(len(leaves) - 1, -1, -1):
        prefetch(places, leaves[max(0, i - 2 * AHEAD)])
        prefetch(places, places[leaves[max(0, i - AHEAD)]].ways >> 1)
        place = places[leaves[i]]
        above = places[place.ways >> 1]
        place.height = max(above.height, place.height) if weighted else above.height + 1
        place.label = above.label


def adopt_children(team: Team, forest: Forest, parents: Array) -> None:
    """Make trees of the singletons that have been given `parents`, and their root as label."""
    team.run(len(parents), _chain_children, forest, parents, np.empty((4, len(parents)), np.int32))


@kernel
def _chain_children(thread: Thread, forest: Forest, parents: Array, lists: Array) -> None:
    """Two members find the two directions of the lists, apart from the nodes, which are large."""
    first, following, last, preceding = lists[0], lists[1], lists[2], lists[3]
    if thread.rank == 0:
        _chain(parents, 0, 1, first, following)
    if thread.rank == thread.size - 1:
        _chain(parents, len(parents) - 1, -1, last, preceding)
    barrier(thread)
    if thread.rank == thread.size - 1:
        free = forest.counts[FREE]
        for v in range(len(parents) - 1, -1, -1):
            forest.free[free], hangs = v, parents[v] != NO_VERTEX
            forest.size[forest.label[v]] += hangs
            free += hangs
        forest.counts[FREE] = free
    if thread.rank == 0:
        for v in range(len(parents)):
            node = forest.node[v]
            node.child, node.next, node.previous = first[v], following[v], preceding[v]


@helper
def _chain(parents: Array, start: int, step: int, head: Array, link: Array) -> None:
    """Put each vertex, in turn from `start`, at the head of its parent's list."""
    for v in range(len(parents)):
        head[v] = link[v] = NO_VERTEX
    for i in range(len(parents)):
        v = start + step * i
        prefetch(head, parents[start + step * min(i + 2 * AHEAD, len(parents) - 1)])
        if parents[v] != NO_VERTEX:
            link[v], head[parents[v]] = head[parents[v]], v
