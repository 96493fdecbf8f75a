"""Insertions, one at a time: a new edge evicts the heaviest on the cycle that it closes.

It is fast because nothing but that cycle is walked. The subtree that moves keeps its heights, which
are then too high but still bounds. They come down when a later cycle passes through them.
"""

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.detours import TwoSidedSearch, may_go_on
from dyn_dask.properties.framework.forest.rooted import (
    JOURNALLED,
    Forest,
    child_end,
    detach,
    hang,
    is_former,
    path_bound,
    remember,
)
from dyn_dask.properties.framework.forest.split import may_enter
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.spanning_forest.heights import lower_height
from dyn_dask.store.adjacency import NO_SLOT, find
from dyn_dask.store.edits import ABSENT, NO_VERTEX
from dyn_dask.store.kernels import Topology


@kernel
def swap_in(thread: Thread, forest: Forest, new: Array, search: TwoSidedSearch) -> int:
    """Take edges within trees while the search may go on. Returns how many were taken."""
    for i, link in enumerate(new):
        if not may_go_on(search):
            return i
        prefetch(forest.node, ahead(new, i, 2).source)
        prefetch(forest.node, ahead(new, i, 2).target)
        u, v = link.source, link.target
        if may_enter(forest, u, v, link.weight) and child_end(forest, u, v) == NO_VERTEX:
            _close_cycle(forest, search, u, v, link.weight, False)
    return len(new)


@kernel
def prefer_former(
    thread: Thread, forest: Forest, rule: Array, graph: Topology, search: TwoSidedSearch
) -> None:
    """Bring back each edge that has left the forest in this batch, if a newer one is as heavy."""
    for entry in forest.journal[: forest.counts[JOURNALLED]]:
        u, v = (entry.vertex, entry.parent) if entry.upward else (entry.parent, entry.vertex)
        if entry.parent != NO_VERTEX and child_end(forest, u, v) == NO_VERTEX:
            slot = find(graph.outgoing, u, v)
            weight = ABSENT if slot == NO_SLOT else evaluate(rule, graph.outgoing.weight[slot])
            if weight <= path_bound(forest, u, v):
                _close_cycle(forest, search, u, v, weight, True)


@helper
def _close_cycle(
    forest: Forest, search: TwoSidedSearch, u: int, v: int, new: float, former: bool
) -> None:
    """Of equal weights, an edge that was key when the batch began is the last to go."""
    nodes, climbed = forest.node, search.found
    top, count = _common_ancestor(forest, search, u, v)
    for i in range(count - 1, -1, -1):
        lower_height(forest, climbed[i])
    heaviest, weight, start = NO_VERTEX, new, u
    for end in (u, v):
        w = end
        while w != top:
            tied = nodes[w].weight == weight and (former or heaviest != NO_VERTEX)
            if nodes[w].weight > weight or (tied and not is_former(forest, w)):
                heaviest, weight, start = w, nodes[w].weight, end
            w = nodes[w].parent
    if heaviest != NO_VERTEX:
        remember(forest, heaviest)
        detach(nodes, heaviest)
        hang(forest, start, u + v - start, new, start == u)
        for w in climbed[:count]:
            lower_height(forest, w)


@helper
def _common_ancestor(forest: Forest, search: TwoSidedSearch, u: int, v: int) -> tuple[int, int]:
    """The lowest, and how many vertices it took to find it. The two ends climb in turns."""
    seen, count = search.side, 0
    while u == NO_VERTEX or not seen[u]:
        if u != NO_VERTEX:
            prefetch(forest.height, u)
            seen[u], search.found[count], u = 1, u, forest.node[u].parent
            count += 1
        u, v = v, u
    for w in search.found[:count]:
        seen[w] = 0
    search.visits[0] += count
    search.turns[0] += (count + 1) // 2
    return u, count
