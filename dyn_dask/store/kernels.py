"""The kernels that read and write many edges at once.

A batch is first reduced to its net changes, which only reads the store, and then written. The net
changes are thus a complete journal before anything is touched. Writing them is idempotent: it is
simply repeated after the pool has grown, and undone by writing the old weights.

Both passes are bound by memory latency, so they work as pipelines: while one edge is handled, the
block of a later one is on its way, and so is the record of a still later one's block.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, next_slot, scatter
from dyn_dask.parallel.intrinsics import prefetch, stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, barrier, share
from dyn_dask.store.adjacency import (
    NO_SLOT,
    append,
    copy_edges,
    find,
    prefetch_search,
    remove,
    slots,
)
from dyn_dask.store.edits import ABSENT, DROPPED, Edges, NetChanges
from dyn_dask.store.pool import Adjacency

# The edges between two stages of a pipeline. More hides more latency, until the cache overflows.
_AHEAD = 8
# Edges that a member picks out at a time. A pipeline runs empty after each such group.
_GROUP = 256


class Topology(NamedTuple):
    """A shard's edges, as kernels see them. Undirected, `incoming` is `outgoing`.

    Only the vertices that the shard owns have edges here. The others are its mirrors.
    """

    outgoing: Adjacency
    incoming: Adjacency
    directed: bool
    shard: int
    owner: Array  # Each vertex's shard; empty if there is only one.


@helper
def owns(graph: Topology, v: int) -> bool:
    return len(graph.owner) == 0 or graph.owner[v] == graph.shard


@kernel
def reduce_events(
    thread: Thread, graph: Topology, events: Edges, net: NetChanges
) -> tuple[int, int, int, int, int]:
    """Fill the front of `net` with what the events change, taken in order.

    Returns the number of net changes; then, of the edges whose source this shard owns, how many
    are inserted, deleted and reweighted, and how many deletions found nothing.
    """
    start, stop = share(thread, len(events.source))
    for first in range(start, stop, _GROUP):
        _look_up(graph, events, net, first, min(stop, first + _GROUP))
    barrier(thread)
    if thread.rank != 0:
        return 0, 0, 0, 0, 0
    ignored = _merge_repeats(graph, events, net)
    count = inserted = deleted = reweighted = 0
    for i in range(len(events.source)):
        old, new = net.old[i], net.new[i]
        if old == new or (np.isnan(old) and np.isnan(new)):
            continue
        net.source[count], net.target[count] = events.source[i], events.target[i]
        net.old[count], net.new[count] = old, new
        count += 1
        if owns(graph, events.source[i]):
            inserted += np.isnan(old)
            deleted += np.isnan(new)
            reweighted += not (np.isnan(old) or np.isnan(new))
    return count, inserted, deleted, reweighted, ignored


@helper
def _look_up(graph: Topology, events: Edges, net: NetChanges, start: int, stop: int) -> None:
    """Note the stored weight of each event's edge, from whichever end this shard owns."""
    found = stack_array(_GROUP, np.int64)
    for i in range(start - 2 * _AHEAD, stop + _AHEAD):
        if i + 2 * _AHEAD < stop:
            adjacency, u, v = _near_end(graph, events, i + 2 * _AHEAD)
            prefetch(adjacency.block, u)
        if start <= i + _AHEAD < stop:
            prefetch_search(*_near_end(graph, events, i + _AHEAD))
        if start <= i < stop:
            adjacency, u, v = _near_end(graph, events, i)
            found[i - start] = slot = find(adjacency, u, v)
            prefetch(adjacency.weight, max(slot, 0))
        if start <= i - _AHEAD:
            adjacency, slot = _near_end(graph, events, i - _AHEAD)[0], found[i - _AHEAD - start]
            net.old[i - _AHEAD] = ABSENT if slot == NO_SLOT else adjacency.weight[slot]


@helper
def _near_end(graph: Topology, events: Edges, i: int) -> tuple[Adjacency, int, int]:
    if owns(graph, events.source[i]):
        return graph.outgoing, events.source[i], events.target[i]
    return graph.incoming, events.target[i], events.source[i]


@helper
def _merge_repeats(graph: Topology, events: Edges, net: NetChanges) -> int:
    """Give each edge's last weight to its first event, void the others, and count the ignored.

    `net.source` is long enough to serve meanwhile as a hash table of first events.
    """
    table, count, ignored = net.source, len(events.source), 0
    for entry in range(len(table)):
        table[entry] = -1
    for i in range(count):
        prefetch(table, _home(events, min(i + 16, count - 1), len(table)))
        u, v, weight = events.source[i], events.target[i], events.weight[i]
        entry = _home(events, i, len(table))
        first = table[entry]
        while first >= 0 and (events.source[first] != u or events.target[first] != v):
            entry = next_slot(entry, len(table))
            first = table[entry]
        net.new[i] = net.old[i]
        if first < 0:
            table[entry] = first = i
        ignored += np.isnan(weight) & np.isnan(net.new[first]) & owns(graph, u)
        net.new[first] = ABSENT if weight == DROPPED else weight
    return ignored


@helper
def _home(events: Edges, i: int, entries: int) -> int:
    return scatter((events.source[i] << 32) + events.target[i], entries)


@kernel
def write_edges(thread: Thread, graph: Topology, edges: Edges) -> bool:
    """Store each edge with its weight, or remove it if that is ABSENT. False if a pool is full.

    Members own disjoint vertices, so each block has one writer.
    """
    rows = stack_array(_GROUP, np.int64)
    tails, heads = stack_array(_GROUP, np.int32), stack_array(_GROUP, np.int32)
    for backward in range(2):
        adjacency = graph.incoming if backward else graph.outgoing
        row = 0
        while row < len(edges.source):
            row, count = take_group(thread, graph, edges, backward, row, rows, tails, heads)
            for i in range(-2 * _AHEAD, count):
                if i + 2 * _AHEAD < count:
                    prefetch(adjacency.block, tails[i + 2 * _AHEAD])
                if 0 <= i + _AHEAD < count:
                    block = adjacency.block[tails[i + _AHEAD]]
                    prefetch(adjacency.weight, block.start + block.degree)
                    prefetch_search(adjacency, tails[i + _AHEAD], heads[i + _AHEAD])
                if i >= 0:
                    _write(adjacency, tails[i], heads[i], edges.weight[rows[i]])
    barrier(thread)
    return not (graph.outgoing.ledger[0].full or graph.incoming.ledger[0].full)


@helper
def take_group(
    thread: Thread,
    graph: Topology,
    edges: Edges,
    backward: int,
    row: int,
    rows: Array,
    tails: Array,
    heads: Array,
) -> tuple[int, int]:
    """Fill the arrays with this member's next edges. Returns the next row, and how many."""
    source = edges.target if backward else edges.source
    target = edges.source if backward else edges.target
    count, once = 0, backward and not graph.directed  # An undirected loop has one slot.
    while row < len(source) and count < len(rows):
        u, v = source[row], target[row]
        rows[count], tails[count], heads[count] = row, u, v
        # Four block records share a cache line, and so a writer.
        mine = scatter(u >> 2, thread.size) == thread.rank
        count += mine & owns(graph, u) & (not (once and u == v))
        row += 1
    return row, count


@helper
def _write(adjacency: Adjacency, u: int, v: int, weight: float) -> None:
    slot = find(adjacency, u, v)
    if slot == NO_SLOT:
        if not np.isnan(weight) and not append(adjacency, u, v, weight):
            adjacency.ledger[0].full = True
    elif np.isnan(weight):
        remove(adjacency, u, slot)
    else:
        adjacency.weight[slot] = weight


@kernel
def count_ascending(adjacency: Adjacency) -> int:
    """The number of edges that do not lead to a lower id."""
    count = 0
    for u in range(len(adjacency.block)):
        for slot in slots(adjacency, u):
            count += u <= adjacency.neighbor[slot]
    return count


@kernel
def lightest_slot(adjacency: Adjacency) -> tuple[int, int]:
    """The vertex and the slot of the least weight; NO_SLOT if there is no edge."""
    vertex, lightest, least = 0, NO_SLOT, np.inf
    for u in range(len(adjacency.block)):
        for slot in slots(adjacency, u):
            if adjacency.weight[slot] < least:
                vertex, lightest, least = u, slot, adjacency.weight[slot]
    return vertex, lightest


@kernel
def copy_blocks(thread: Thread, source: Adjacency, target: Adjacency) -> None:
    start, stop = share(thread, len(source.block))
    for v in range(start, stop):
        if source.block[v].degree:
            copy_edges(source, source.block[v].start, target, v, source.block[v].degree)


@kernel
def list_edges(adjacency: Adjacency, vertices: Array, edges: Edges) -> None:
    """Fill `edges`, which has just the room, with the edges of `vertices`."""
    row = 0
    for v in vertices:
        for slot in slots(adjacency, v):
            edges.source[row], edges.target[row] = v, adjacency.neighbor[slot]
            edges.weight[row] = adjacency.weight[slot]
            row += 1


@kernel
def find_weights(adjacency: Adjacency, edges: Edges) -> None:
    """Fill in each edge's stored weight, or ABSENT."""
    for i in range(len(edges.source)):
        slot = find(adjacency, edges.source[i], edges.target[i])
        edges.weight[i] = ABSENT if slot == NO_SLOT else adjacency.weight[slot]
