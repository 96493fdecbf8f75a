"""What a vertex of a road network reaches, and what reaches it.

On roads a search is bound by mispredicted branches: on whether a vertex is new, and on how many
edges it has. So a level here lists the heads of edges, seen or not. One pass keeps those that are
new, and another copies the neighbours of each to the next level in one piece. Neither branches.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import COPIED, copy_first, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.store.kernels import Topology
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store

# So many vertices are as much work as one of the items by which a team is sized.
_VERTICES_PER_ITEM = 8


def reached_both_ways(store: Store, root: int) -> tuple[Array, int]:
    """Which vertices both reach the root and are reached from it; and the number of levels."""
    graph, seen, depths = store.graph, np.zeros((2, store.size), np.bool_), np.zeros(2, np.int64)
    levels = np.empty((4, max(graph.outgoing.top, graph.incoming.top) + COPIED), np.int32)
    store.team.run(store.size // _VERTICES_PER_ITEM, _reach, graph, root, seen, levels, depths)
    return seen[0] & seen[1], max(depths.tolist())


@kernel
def _reach(
    thread: Thread, graph: Topology, root: int, seen: Array, levels: Array, depths: Array
) -> None:
    """Search along the edges, and against them on a second thread."""
    for backward in range(thread.rank, 2, thread.size):
        adjacency = graph.incoming if backward else graph.outgoing
        level, following = levels[2 * backward], levels[2 * backward + 1]
        level[0], width, depth = root, 1, 0
        while width:
            width = _next_level(adjacency, seen[backward], level[:width], following)
            level, following, depth = following, level, depth + 1
        depths[backward] = depth


@helper
def _next_level(adjacency: Adjacency, seen: Array, level: Array, following: Array) -> int:
    count = width = 0
    for v in level:
        prefetch(adjacency.block, v)
        level[count], count, seen[v] = v, count + (not seen[v]), True
    for v in level[:count]:
        prefetch(adjacency.neighbor, adjacency.block[v].start)
    for v in level[:count]:
        start, degree = adjacency.block[v].start, adjacency.block[v].degree
        copy_first(adjacency.neighbor, start, degree, following, width)
        for i in range(COPIED, degree):
            following[width + i] = adjacency.neighbor[start + i]
        width += degree
    return width
