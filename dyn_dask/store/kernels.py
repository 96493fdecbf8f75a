"""The kernels that read and write many edges at once.

Events are written in their order, and the weight that each one replaces is noted. That is the
journal, from which the batch is then reduced to its net changes. Writing a batch is idempotent: it
is simply repeated after the pool has grown, and undone by writing the journal backwards.

Writing is bound by memory latency, so it works as a pipeline: while one edge is handled, what later
ones will touch is on its way, each in the order in which its addresses become known.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, next_slot, scatter
from dyn_dask.parallel.intrinsics import as_int32, prefetch, stack_array, stretch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, barrier, share
from dyn_dask.store.adjacency import (
    NO_SLOT,
    append,
    copy_edges,
    find,
    prefetch_search,
    prefetch_write,
    remove,
    slots,
)
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import ABSENT, DROPPED, Edges, NetChanges
from dyn_dask.store.pool import Adjacency, is_crowded

# The edges between two stages of a pipeline. More hides more latency, until the cache overflows.
_AHEAD = 8
# Edges that a member picks out at a time. A pipeline runs empty after each such group.
_GROUP = 256
_NO_END = 2**31


class Topology(NamedTuple):
    """A shard's edges, as kernels see them. Undirected, `incoming` is `outgoing`.

    Only the vertices that the shard owns have edges here. The others are its ghosts.
    """

    outgoing: Adjacency
    incoming: Adjacency
    directed: bool
    shard: int
    owner: Array  # Each vertex's shard; empty if there is only one.
    # The ids begin with a run of owned vertices and a run of ghosts. These are where the two end.
    first_ghost: int = 0
    first_mixed: int = 0

    @classmethod
    def of(cls, pools: tuple[Adjacency, Adjacency], store: BaseStore) -> "Topology":
        graph = cls(*pools, store.directed, store.shard, store.owners, _NO_END, _NO_END)
        if store.ids is None:
            return graph
        owned = np.append(store.owners == store.shard, [False, True])
        first_ghost = int(owned.argmin())
        first_mixed = min(first_ghost + int(owned[first_ghost:].argmax()), len(store.owners))
        return graph._replace(first_ghost=first_ghost, first_mixed=first_mixed)


@helper
def owns(graph: Topology, v: int) -> bool:
    """Within the two runs it reads no memory."""
    return v < graph.first_ghost if v < graph.first_mixed else graph.owner[v] == graph.shard


@kernel
def apply_events(
    thread: Thread, graph: Topology, events: Edges, old: Array, net: NetChanges
) -> tuple[bool, bool, int, int, int, int, int]:
    """Write the events, and fill the fronts of `old` and `net` with what they replace and change.

    Returns whether a pool was too full for some, and whether one is crowded; the number of net
    changes; and then, of the edges whose source this shard owns, how many are inserted, deleted and
    reweighted, and how many deletions found nothing. Members own disjoint vertices, so each block
    has one writer.
    """
    old = stretch(old, 0, len(events.source))
    barrier(thread)  # Nothing is written unless all have started, so `old` is all or nothing.
    for backward in range(2):
        _write_side(thread, graph, events, backward, old)
    barrier(thread)
    if thread.rank != 0:
        return False, False, 0, 0, 0, 0, 0
    ignored = _merge_repeats(graph, events, old, net)
    count = inserted = deleted = reweighted = 0
    for i in range(len(old)):
        new, mine = net.new[i], owns(graph, events.source[i])
        came, went = np.isnan(old[i]), np.isnan(new)
        differs = (old[i] != new) & (not came & went)
        net.source[count], net.target[count] = events.source[i], events.target[i]
        net.old[count], net.new[count] = old[i], new
        count += differs
        inserted += differs & mine & came
        deleted += differs & mine & went
        reweighted += differs & mine & (not came | went)
    full = graph.outgoing.allocator[0].full or graph.incoming.allocator[0].full
    graph.outgoing.allocator[0].full = graph.incoming.allocator[0].full = False
    crowded = is_crowded(graph.outgoing) or is_crowded(graph.incoming)
    return full, crowded, count, inserted, deleted, reweighted, ignored


@helper
def _write_side(thread: Thread, graph: Topology, events: Edges, backward: int, old: Array) -> None:
    """Write this member's events at their sources, or else at their targets."""
    rows = stack_array(_GROUP, np.int64)
    tails, heads = stack_array(_GROUP, np.int32), stack_array(_GROUP, np.int32)
    adjacency, row = graph.incoming if backward else graph.outgoing, 0
    while row < len(old):
        row, count = take_group(thread, graph, events, backward, row, rows, tails, heads)
        for i in range(-3 * _AHEAD, count):
            if i + 3 * _AHEAD < count:
                prefetch(adjacency.block, tails[i + 3 * _AHEAD])
            if 0 <= i + 2 * _AHEAD < count:
                prefetch_search(adjacency, tails[i + 2 * _AHEAD], heads[i + 2 * _AHEAD])
            if 0 <= i + _AHEAD < count:
                removes = np.isnan(events.weight[rows[i + _AHEAD]])
                prefetch_write(adjacency, tails[i + _AHEAD], heads[i + _AHEAD], removes)
            if i >= 0:
                replaced = _write(adjacency, tails[i], heads[i], events.weight[rows[i]])
                if not (backward and owns(graph, heads[i])):
                    old[rows[i]] = replaced


@helper
def _merge_repeats(graph: Topology, events: Edges, old: Array, net: NetChanges) -> int:
    """Give each edge's last weight to its first event, void the others, and count the ignored.

    The memory of `net.old` serves meanwhile as a hash table of first events.
    """
    count, ignored = len(events.source), 0
    table = as_int32(stretch(net.old, 0, count))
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
        if first < 0:
            table[entry] = first = i
        else:  # If a pool was full, what was written has not been what the events say.
            old[i] = net.new[first]
        net.new[i] = old[i]
        ignored += np.isnan(weight) & np.isnan(old[i]) & owns(graph, u)
        net.new[first] = ABSENT if weight == DROPPED else weight
    return ignored


@helper
def _home(events: Edges, i: int, entries: int) -> int:
    return scatter((events.source[i] << 32) + events.target[i], entries)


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
    rank, size = thread.rank, thread.size
    if graph.directed and size % 2 == 0:  # Half the team serves each pool.
        if rank % 2 != backward:
            return len(source), 0
        rank, size = rank // 2, size // 2
    count, once = 0, backward and not graph.directed  # An undirected loop has one slot.
    while row < len(source) and count < len(rows):
        u, v = source[row], target[row]
        rows[count], tails[count], heads[count] = row, u, v
        # Four block records share a cache line, and so a writer.
        mine = size == 1 or scatter(u >> 2, size) == rank
        count += mine & owns(graph, u) & (not (once and u == v))
        row += 1
    return row, count


@helper
def _write(adjacency: Adjacency, u: int, v: int, weight: float) -> float:
    """Give the edge a weight, or remove it for one that is not finite. Returns what it had."""
    slot = find(adjacency, u, v)
    if slot == NO_SLOT:
        if weight < DROPPED and not append(adjacency, u, v, weight):
            adjacency.allocator[0].full = True
        return ABSENT
    old, adjacency.weight[slot] = adjacency.weight[slot], weight
    if not weight < DROPPED:
        remove(adjacency, u, slot)
    return old


@kernel
def count_ascending(adjacency: Adjacency) -> int:
    """The number of edges that do not lead to a lower id."""
    count = 0
    for u in range(len(adjacency.block)):
        for slot in slots(adjacency, u):
            count += u <= adjacency.neighbor[slot]
    return count


@kernel
def find_lightest(thread: Thread, adjacency: Adjacency, lightest: Edges) -> None:
    """Lower each member's row of `lightest` to the lightest edge of its share of the vertices."""
    start, stop = share(thread, len(adjacency.block))
    least = lightest.weight[thread.rank]
    for u in range(start, stop):
        for slot in slots(adjacency, u):
            if adjacency.weight[slot] < least:
                lightest.weight[thread.rank] = least = adjacency.weight[slot]
                lightest.source[thread.rank] = u
                lightest.target[thread.rank] = adjacency.neighbor[slot]


@kernel
def copy_blocks(thread: Thread, source: Adjacency, target: Adjacency) -> None:
    start, stop = share(thread, len(source.block))
    for v in range(start, stop):
        coming = source.block[min(v + 2 * _AHEAD, stop - 1)].start
        prefetch(source.neighbor, coming)
        prefetch(source.weight, coming)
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
