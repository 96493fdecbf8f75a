"""The kernels that fill empty pools.

Edges are first dealt into their blocks unseen, which is all the random access there is. Repeats are
then merged a block at a time, in the order in which they came.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, LANES, first_match, prefetch, stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, barrier, share
from dyn_dask.store import hubs
from dyn_dask.store.adjacency import NO_SLOT, append, find, neighbors
from dyn_dask.store.edits import Edges
from dyn_dask.store.kernels import Topology, take_group
from dyn_dask.store.pool import HUB, Adjacency

# What a repeat of an edge does to its weight.
DUPLICATE_RULES = ("last", "min", "max", "sum", "error")
# For edges that are known to have no repeats.
DISTINCT = "distinct"
RULES = (*DUPLICATE_RULES, DISTINCT)
_LAST, _MIN, _MAX, _SUM, _ERROR, _DISTINCT = range(len(RULES))
_GROUP = 1024


@kernel
def count_ends(ends: Array, degrees: Array) -> None:
    for i, v in enumerate(ends):
        prefetch(degrees, ahead(ends, i, 2 * AHEAD))
        degrees[v] += 1


@kernel
def fill(thread: Thread, graph: Topology, edges: Edges, rule: int, clash: Array) -> None:
    """Every block has room for all that is dealt to it.

    `clash[0]` receives the two ends of an edge that `rule` refuses, or whose sum is not finite.
    """
    rows, places = stack_array(_GROUP, np.int64), stack_array(_GROUP, np.int64)
    tails, heads = stack_array(_GROUP, np.int32), stack_array(_GROUP, np.int32)
    for backward in range(2):
        adjacency, row = graph.incoming if backward else graph.outgoing, 0
        while row < len(edges.source):
            row, count = take_group(thread, graph, edges, backward, row, rows, tails, heads)
            for i in range(-2 * AHEAD, count):
                if i + 2 * AHEAD < count:
                    prefetch(adjacency.block, tails[i + 2 * AHEAD])
                if 0 <= i + AHEAD < count:
                    block = adjacency.block[tails[i + AHEAD]]
                    places[i + AHEAD] = slot = block.start + block.degree
                    block.degree += 1
                    prefetch(adjacency.neighbor, slot)
                    prefetch(adjacency.weight, slot)
                if i >= 0:
                    adjacency.neighbor[places[i]] = heads[i]
                    adjacency.weight[places[i]] = edges.weight[rows[i]]
    barrier(thread)
    start, stop = share(thread, len(graph.outgoing.block))
    for backward in range(1 + graph.directed):
        adjacency = graph.incoming if backward else graph.outgoing
        for u in range(start, stop):
            block = adjacency.block[u]
            if rule == _DISTINCT:
                if block.capacity > HUB:
                    hubs.rebuild(hubs.index_of(adjacency, u), neighbors(adjacency, u))
            elif block.degree > 1 and (block.capacity > HUB or _has_repeat(adjacency, u)):
                count, block.degree = block.degree, 0
                for slot in range(block.start, block.start + count):
                    v = adjacency.neighbor[slot]
                    if not _merge(adjacency, u, v, adjacency.weight[slot], rule):
                        swap = backward if graph.directed else v < u
                        clash[0] = np.int64(v) << 32 | u if swap else np.int64(u) << 32 | v


@helper
def _has_repeat(adjacency: Adjacency, u: int) -> bool:
    row, repeat = neighbors(adjacency, u), False
    for first in range(0, len(row) - 1, LANES):
        for i in range(first + 1, len(row)):
            repeat |= first_match(row, first, i - first, row[i]) < LANES
    return repeat


@helper
def _merge(adjacency: Adjacency, u: int, v: int, weight: float, rule: int) -> bool:
    slot = find(adjacency, u, v)
    if slot == NO_SLOT:
        return append(adjacency, u, v, weight)
    held = adjacency.weight[slot]
    if rule == _SUM:
        weight += held
    elif (rule == _MIN and held < weight) or (rule == _MAX and held > weight):
        weight = held
    adjacency.weight[slot] = weight
    return rule != _ERROR and np.isfinite(weight)
