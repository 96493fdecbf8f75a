"""Which cluster gets which id after a batch.

A *flow* is the vertices that had one id and now have one key. Each id goes to its largest flow, and
a cluster that is offered several ids takes that of the largest. Ties go to the lower vertex and to
the lower id, and new ids are given in the order of the clusters' lowest vertices. So the ids follow
from the clusters alone, whichever strategy, engine or keys found them.

It is fast because only the vertices whose key has changed are walked. Those that stay are counted
from the index, and are walked only if they are no more than those that left.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead, next_slot, spread
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.clusters.index import (
    MOVES,
    NONE,
    Index,
    cluster_for,
    join,
    leave,
    place_of,
    probe,
)
from dyn_dask.store.edits import NO_VERTEX

# The columns of a table of flows. FIRST is the lowest global id among the vertices, and GROUP the
# first row with the same key, whose NEW is the id that they get. HEIR and BEST are scratch.
OLD, KEY, COUNT, FIRST, GROUP, NEW, HEIR, BEST = range(8)
WIDTH = 8
NO_FLOWS = np.zeros((0, WIDTH), np.int64)
_UNKNOWN = 2**31 - 1  # Above every id.
_ROW_BITS = 32


@helper
def _first_alike(table: Array, flows: Array, row: int, a: int, b: int) -> int:
    """The first row that was entered with the same values in the columns a and b."""
    at = spread(flows[row, a] * 1_000_003 + flows[row, b], len(table))
    while table[at] != NONE and not (
        flows[table[at], a] == flows[row, a] and flows[table[at], b] == flows[row, b]
    ):
        at = next_slot(at, len(table))
    if table[at] == NONE:
        table[at] = row
    return table[at]


@rare_helper
def _clear(table: Array) -> None:
    for at in range(len(table)):
        table[at] = NONE


@helper
def _move_out(index: Index, v: int, at: int, key: int, flow: int) -> None:
    move = index.journal[index.counts[MOVES]]
    move.id, move.key, move.vertex, move.flow = index.member[v].id, key, v, flow
    index.counts[MOVES] += 1
    leave(index, v, at)


@kernel
def take_out_movers(
    thread: Thread,
    index: Index,
    alive: Array,
    global_ids: Array,
    vertices: Array,
    keys: Array,
    flows: Array,
    table: Array,
) -> int:
    """Journal those of `vertices` that have another key, or have come or gone. Counts the flows.

    A vertex that is listed twice has been marked by the second time.
    """
    _clear(table)
    count = at = row = 0
    for i, v in enumerate(vertices):
        prefetch(index.member, ahead(vertices, i))
        near = index.member[ahead(vertices, i, AHEAD // 2)]
        prefetch(index.member, near.next)
        prefetch(index.member, near.previous)
        prefetch(index.by_id, spread(near.id, len(index.by_id)))
        cluster = index.by_id[spread(index.member[ahead(vertices, i, 4)].id, len(index.by_id))]
        prefetch(index.by_key, spread(cluster.other, len(index.by_key)))
        member, key = index.member[v], keys[i] if alive[v] else NONE
        at = place_of(index, member.id, at)
        former = NONE if member.id == NONE else index.by_id[at].other
        if key != former and not (member.id == NONE and member.next == v):
            if count == 0 or flows[row, OLD] != member.id or flows[row, KEY] != key:
                flows[count, OLD], flows[count, KEY] = member.id, key
                flows[count, COUNT], flows[count, FIRST] = 0, _UNKNOWN
                row = _first_alike(table, flows, count, OLD, KEY)
            flows[row, COUNT] += 1
            flows[row, FIRST] = min(flows[row, FIRST], global_ids[v] if len(global_ids) else v)
            count += row == count
            _move_out(index, v, at, former, row)
            member.next = v
    for move in index.journal[: index.counts[MOVES]]:
        index.member[move.vertex].next = NO_VERTEX
    return count


@kernel
def count_stayers(
    thread: Thread, index: Index, global_ids: Array, flows: Array, moving: int
) -> int:
    """After the `moving` flows of all shards, add those that stay here. Returns the new length."""
    for row in range(moving):
        flows[row, HEIR] = at = probe(index.by_id, flows[row, OLD])
        if index.by_id[at].code != NONE:
            index.by_id[at].left += flows[row, COUNT]
    count, key = moving, NONE
    for row in range(moving):
        count = _add_stayers(index, global_ids, flows, flows[row, HEIR], count)
        if flows[row, KEY] != key:
            key = flows[row, KEY]
            name = index.by_key[probe(index.by_key, key)]
            if name.code != NONE:
                at = probe(index.by_id, name.other)
                count = _add_stayers(index, global_ids, flows, at, count)
    for row in range(moving, count):
        index.by_id[probe(index.by_id, flows[row, OLD])].left = 0
    return count


@helper
def _add_stayers(index: Index, global_ids: Array, flows: Array, at: int, count: int) -> int:
    """Add the flow of the cluster at a place in `by_id`, if there is one and it has none yet."""
    cluster = index.by_id[at]
    if cluster.code == NONE or cluster.left == NONE:
        return count
    first, v = _UNKNOWN, cluster.head if cluster.size <= cluster.left else NO_VERTEX
    while v != NO_VERTEX:
        first = min(first, global_ids[v] if len(global_ids) else v)
        v = index.member[v].next
    flows[count, OLD], flows[count, KEY] = cluster.code, cluster.other
    flows[count, COUNT], flows[count, FIRST], cluster.left = cluster.size, first, NONE
    return count + 1


@kernel
def add_up(thread: Thread, flows: Array, table: Array) -> None:
    """Flows that differ only in their shard are added up in the first of them."""
    _clear(table)
    for row in range(len(flows)):
        same = _first_alike(table, flows, row, OLD, KEY)
        if same != row:
            flows[same, COUNT], flows[row, COUNT] = flows[same, COUNT] + flows[row, COUNT], 0
            flows[same, FIRST] = min(flows[same, FIRST], flows[row, FIRST])


@kernel
def choose_ids(thread: Thread, flows: Array, table: Array, lacking: Array) -> tuple[int, int]:
    """Fill in GROUP and NEW, and list the groups that inherit no id, each as FIRST and its row.

    Returns how many those are, and how many more clusters there are than before.
    """
    _clear(table)
    gained = count = 0
    for row in range(len(flows)):
        flows[row, NEW] = flows[row, HEIR] = flows[row, BEST] = NONE
        if flows[row, OLD] != NONE:
            lead = _first_alike(table, flows, row, OLD, OLD)
            gained -= lead == row
            if flows[row, KEY] != NONE and _beats(flows, row, flows[lead, HEIR], FIRST):
                flows[lead, HEIR] = row
    _clear(table)
    for row in range(len(flows)):
        flows[row, GROUP] = group = _first_alike(table, flows, row, KEY, KEY)
        flows[group, FIRST] = min(flows[group, FIRST], flows[row, FIRST])
    for row in range(len(flows)):
        heir = flows[row, HEIR]
        if heir != NONE:
            home = flows[heir, GROUP]
            if _beats(flows, heir, flows[home, BEST], OLD):
                flows[home, BEST], flows[home, NEW] = heir, flows[heir, OLD]
    for row in range(len(flows)):
        if flows[row, GROUP] == row and flows[row, KEY] != NONE:
            lacking[count] = flows[row, FIRST] << _ROW_BITS | row
            gained, count = gained + 1, count + (flows[row, NEW] == NONE)
    return count, gained


@helper
def _beats(flows: Array, row: int, other: int, tie: int) -> bool:
    if other == NONE or flows[row, COUNT] > flows[other, COUNT]:
        return True
    return flows[row, COUNT] == flows[other, COUNT] and flows[row, tie] < flows[other, tie]


@kernel
def give_ids(
    thread: Thread,
    index: Index,
    flows: Array,
    lacking: Array,
    unused: int,
    first_moving: int,
    first_staying: int,
    staying: int,
) -> int:
    """Returns how many vertices have another id.

    The `lacking` groups take the ids from `unused` on. The rows say where this shard's flows are.
    """
    for number, group in enumerate(lacking):
        flows[group & (1 << _ROW_BITS) - 1, NEW] = unused + number
    for move in index.journal[: index.counts[MOVES]]:
        move.flow += first_moving
    for row in range(first_staying, first_staying + staying):
        if flows[flows[row, GROUP], NEW] != flows[row, OLD]:
            at = probe(index.by_id, flows[row, OLD])
            v = index.by_id[at].head
            while v != NO_VERTEX:
                following = index.member[v].next
                _move_out(index, v, at, flows[row, KEY], row)
                v = following
    changed = at = 0
    for move in index.journal[: index.counts[MOVES]]:
        id = flows[flows[move.flow, GROUP], NEW]
        changed += id != move.id
        if id != NONE:
            at = cluster_for(index, id, flows[move.flow, KEY], at)
            join(index, move.vertex, at)
    return changed
