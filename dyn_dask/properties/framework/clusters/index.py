"""The index of a shard's clusters: each vertex's id, and each id's members on this shard.

A property tells its clusters apart by *keys*, which it may choose and use again as it likes. Users
see *ids*. Two hash tables lead from an id to its cluster, and from a key to its id.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, next_slot, resized, spread, untouched, wraps_past
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.linked_lists import link_first, unlink
from dyn_dask.store.edits import NO_VERTEX

NONE = -1  # In place of an id or a key, which are never negative.

MEMBER = np.dtype([("id", "i8"), ("next", "i4"), ("previous", "i4")], align=True)
# An entry of either table. It is found by its `code`, and `other` is the key of an id, or the id of
# a key. `left` counts the members that leave in a batch, on all shards.
ENTRY = np.dtype(
    [("code", "i8"), ("other", "i8"), ("size", "i4"), ("head", "i4"), ("left", "i8")], align=True
)
# A vertex that a batch has taken out of its cluster, and the row of the flow that it goes with.
MOVE = np.dtype([("id", "i8"), ("key", "i8"), ("vertex", "i4"), ("flow", "i4")], align=True)
_NO_MEMBER = np.array((NONE, NO_VERTEX, NO_VERTEX), MEMBER)
_VACANT = np.array((NONE, NONE, 0, NO_VERTEX, 0), ENTRY)
# Places in `Index.counts`.
CLUSTERS, MOVES = range(2)


class Index(NamedTuple):
    member: Array
    by_id: Array
    by_key: Array
    journal: Array
    counts: Array

    @classmethod
    def empty(cls) -> "Index":
        tables = np.full(16, _VACANT), np.full(16, _VACANT)
        return cls(np.zeros(0, MEMBER), *tables, np.zeros(0, MOVE), np.zeros(2, np.int64))

    def for_vertices(self, size: int) -> "Index":
        """Only the result may be used from here on. The journal has to be empty."""
        journal = self.journal if len(self.journal) >= size else untouched(size * 3 // 2, MOVE)
        return self._replace(member=resized(self.member, size, _NO_MEMBER), journal=journal)

    def with_room(self, team: Team, more: int) -> "Index":
        """Able to take `more` clusters. The tables never shrink, so an undo finds room."""
        needed = self.counts.item(CLUSTERS) + more
        if 3 * needed < 2 * len(self.by_id):
            return self
        by_id, by_key = (np.empty(3 * needed, ENTRY) for _ in range(2))
        team.alone(_rehash, self.by_id, by_id)
        team.alone(_rehash, self.by_key, by_key)
        return self._replace(by_id=by_id, by_key=by_key)


@helper
def probe(table: Array, code: int) -> int:
    """The entry with this code, or else the vacant one where it belongs."""
    at = spread(code, len(table))
    while table[at].code != code and table[at].code != NONE:
        at = next_slot(at, len(table))
    return at


@rare_helper
def _erase(table: Array, hole: int) -> None:
    at = next_slot(hole, len(table))
    while table[at].code != NONE:
        if wraps_past(spread(table[at].code, len(table)), hole, at):
            table[hole] = table[at]
            hole = at
        at = next_slot(at, len(table))
    table[hole].code = NONE


@helper
def place_of(index: Index, id: int, guess: int) -> int:
    """`probe` in `by_id`. Vertices come in runs of one cluster, so guess the last place."""
    return guess if index.by_id[guess].code == id else probe(index.by_id, id)


@helper
def cluster_for(index: Index, id: int, key: int, guess: int) -> int:
    """The place of a cluster in `by_id`. One that is not there yet is entered."""
    at = place_of(index, id, guess)
    if index.by_id[at].code == NONE:
        cluster, name = index.by_id[at], index.by_key[probe(index.by_key, key)]
        cluster.code, cluster.other, cluster.size, cluster.left = id, key, 0, 0
        cluster.head, name.code, name.other = NO_VERTEX, key, id
        index.counts[CLUSTERS] += 1
    return at


@helper
def join(index: Index, v: int, at: int) -> None:
    cluster = index.by_id[at]
    cluster.head, cluster.size = link_first(index.member, cluster.head, v), cluster.size + 1
    index.member[v].id = cluster.code


@helper
def leave(index: Index, v: int, at: int) -> None:
    """Take v out of its cluster, which has the place `at`, if it is in one."""
    if index.member[v].id != NONE:
        cluster, index.member[v].id = index.by_id[at], NONE
        cluster.head, cluster.size = unlink(index.member, cluster.head, v), cluster.size - 1
        if cluster.size == 0:
            _erase(index.by_key, probe(index.by_key, cluster.other))
            _erase(index.by_id, at)
            index.counts[CLUSTERS] -= 1


@kernel
def _rehash(thread: Thread, old: Array, new: Array) -> None:
    for entry in new:
        entry.code = NONE
    for at in range(len(old)):
        if old[at].code != NONE:
            new[probe(new, old[at].code)] = old[at]


@kernel
def fill(thread: Thread, index: Index, alive: Array, keys: Array, ids: Array, start: int) -> int:
    """Enter the vertices from `start` on, and return where the tables became too full for more.

    Without `ids`, a cluster takes that of its first vertex.
    """
    largest = 0  # The place of the largest cluster so far, which most vertices are in.
    for v in range(start, len(alive)):
        coming, leader = min(v + 4 * AHEAD, len(alive) - 1), index.by_id[largest]
        if keys[coming] != leader.other:
            prefetch(index.by_key, spread(keys[coming], len(index.by_key)))
            prefetch(
                index.by_id, spread(ids[coming] if coming < len(ids) else coming, len(index.by_id))
            )
        if alive[v] and leader.code != NONE and keys[v] == leader.other:
            join(index, v, largest)
        elif alive[v]:
            if 3 * (index.counts[CLUSTERS] + 1) >= 2 * len(index.by_id):
                return v
            name = index.by_key[probe(index.by_key, keys[v])]
            id = name.other if name.code != NONE else ids[v] if len(ids) else v
            at = cluster_for(index, id, keys[v], largest)
            join(index, v, at)
            if leader.code == NONE or index.by_id[at].size > leader.size:
                largest = at
    return len(alive)


@kernel
def restore(thread: Thread, index: Index) -> None:
    """Put the journalled vertices back, and empty the journal."""
    moves = index.journal[: index.counts[MOVES]]
    for move in moves:
        leave(index, move.vertex, probe(index.by_id, index.member[move.vertex].id))
    for move in moves:
        if move.id != NONE:
            join(index, move.vertex, cluster_for(index, move.id, move.key, 0))
    index.counts[MOVES] = 0


@kernel
def look_up(thread: Thread, index: Index, ids: Array, sizes: Array, members: Array) -> None:
    """Fill in the size of each cluster here, and list the members of the first if there is room."""
    for row, id in enumerate(ids):
        cluster = index.by_id[probe(index.by_id, id)]
        sizes[row], v = 0 if cluster.code == NONE else cluster.size, cluster.head
        for i in range(len(members) if row == 0 else 0):
            members[i], v = v, index.member[v].next
