"""Breadth-first search of a whole graph in one shard, which starts the properties that count hops.

A narrow level pushes along its edges. A wide one is found from the other side: each unreached
vertex looks for a parent, and stops at the first. That skips most edges, and reads the pool in
order. This is the direction-optimising search of Beamer, Asanović and Patterson (2012).
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import stack_array, try_lock
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import CHUNK, Frontier, claim, current, flush, next_round, push
from dyn_dask.parallel.team import Team, Thread, share
from dyn_dask.store.adjacency import neighbors, prefetch_blocks, prefetch_neighbors
from dyn_dask.store.kernels import Topology

# `upward` says that the edge to the parent has this vertex as its source. `depth` is 0 at the
# source and where the search did not come. Of threads that find it, the one with the lock wins.
VISIT = np.dtype([("parent", "i4"), ("depth", "i4"), ("upward", "?"), ("lock", "u1")], align=True)
# A level is wide from one vertex in this many.
_WIDE = 16


class _Search(NamedTuple):
    visit: Array
    # 0 if unreached, else 1 or 2 as the depth is even or odd. It is small enough to stay cached.
    mark: Array
    frontier: Frontier
    directions: int


def breadth_first(
    team: Team, graph: Topology, source: int, *, both_ways: bool
) -> tuple[Array, int]:
    """The visit of each vertex, and the number of levels."""
    size = len(graph.outgoing.block)
    frontier = Frontier.empty(team.threads).with_room(size)
    directions = 1 + (both_ways and graph.directed)
    search = _Search(np.zeros(size, VISIT), np.zeros(size, np.uint8), frontier, directions)
    search.mark[source], frontier.waiting.items[0], frontier.waiting.counts[0] = 1, source, 1
    levels = 0
    while width := frontier.waiting.counts[0]:
        levels = team.run(width, _levels, graph, search) or levels
    return search.visit, levels


@kernel
def _levels(thread: Thread, graph: Topology, search: _Search) -> int:
    depth = 0
    while next_round(thread, search.frontier, False):
        level = current(search.frontier)
        depth = search.visit[level[0]].depth + 1
        if len(level) * _WIDE > len(search.mark):
            _pull(thread, graph, search, depth)
        else:
            _push(thread, graph, search, depth)
    flush(thread, search.frontier.waiting)
    return depth


@helper
def _push(thread: Thread, graph: Topology, search: _Search, depth: int) -> None:
    while True:
        chunk = claim(thread, search.frontier)
        if len(chunk) == 0:
            return
        for upward in range(search.directions):
            adjacency = graph.incoming if upward else graph.outgoing
            prefetch_blocks(adjacency, chunk, False)
            for i, u in enumerate(chunk):
                prefetch_neighbors(adjacency, chunk[min(i + 1, len(chunk) - 1)], search.visit)
                for v in neighbors(adjacency, u):
                    if search.mark[v] == 0 and (thread.size == 1 or try_lock(search.visit[v])):
                        _reach(thread, graph, search, v, u, upward, depth)


@helper
def _pull(thread: Thread, graph: Topology, search: _Search, depth: int) -> None:
    start, stop = share(thread, len(search.mark))
    in_level, unreached = 2 - depth % 2, stack_array(CHUNK, np.int32)
    for upward in range(search.directions):
        adjacency = graph.outgoing if upward else graph.incoming
        for first in range(start, stop, CHUNK):
            count = 0
            for v in range(first, min(first + CHUNK, stop)):
                unreached[count], count = v, count + (search.mark[v] == 0)
            prefetch_blocks(adjacency, unreached[:count], False)
            for v in unreached[:count]:
                for u in neighbors(adjacency, v):
                    if search.mark[u] == in_level:
                        _reach(thread, graph, search, v, u, upward, depth)
                        break


@helper
def _reach(
    thread: Thread, graph: Topology, search: _Search, v: int, parent: int, upward: int, depth: int
) -> None:
    visit, search.mark[v] = search.visit[v], 1 + depth % 2
    visit.parent, visit.depth = parent, depth
    visit.upward = upward == 1 if graph.directed else v < parent
    push(thread, search.frontier.waiting, v)
