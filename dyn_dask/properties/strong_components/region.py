"""Select: the region outside the giant whose components a batch may have changed.

A component can break only if it loses an edge of its certificate, and then all of it is reachable
from the heads of such edges. Components can merge only round a new edge between two of one zone.
They then lie both ahead of the edge and behind it, so the search goes both ways and takes whichever
side ends first.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.ghosts import send_to_owners
from dyn_dask.properties.framework.steps import Steps, all_sum, together
from dyn_dask.properties.strong_components.giant import GIANT
from dyn_dask.properties.strong_components.pivot import GIANT_KEY
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTICES, NetChanges
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.store import Store

# A vertex's neighbours in two trees that span its component from one root: on the way down from the
# root, and on the way up to it. While these edges last, so does the component.
CERTIFICATE = np.dtype([("down", np.int32), ("up", np.int32)])
# The edges that each side may follow in its first turn. An exchange is worth many.
_FIRST_TURN, _FIRST_SHARDED_TURN = 256, 1 << 16


class Traversal(NamedTuple):
    """The vertices that have been found, of which the first `counts[1]` have been followed."""

    seen: Array
    found: Array
    counts: Array

    @classmethod
    def empty(cls, room: int) -> "Traversal":
        return cls(np.zeros(room, np.bool_), np.empty(room, np.int32), np.zeros(2, np.int64))

    def take(self) -> Array:
        """Empty the search, and return what it had found."""
        found = self.found[: self.counts[0]].copy()
        self.seen[found] = False
        self.counts[:] = 0
        return found


class Traversals(NamedTuple):
    broken: Traversal  # Along the edges, within old components.
    ahead: Traversal  # Along the edges, within zones.
    behind: Traversal  # Against the edges, within zones.
    place: Array  # For solving a region. It has a zero for each vertex.

    @classmethod
    def empty(cls, room: int) -> "Traversals":
        broken, ahead, behind = (Traversal.empty(room) for _ in range(3))
        return cls(broken, ahead, behind, np.zeros(room, np.int32))

    def clear(self) -> None:
        """After a search that was cut short."""
        for search in self[:3]:
            search.seen[:] = search.counts[:] = 0
        self.place[:] = 0


def affected_region(
    team: Team, store: Store, searches: Traversals, label: Array, zone: Array, certificate: Array
) -> Steps[tuple[Array, Array, int]]:
    """The own vertices of the components that may have broken, or merged; and the turns taken."""
    seeded = team.alone(_seed, store.graph, store.changes, label, zone, certificate, searches)
    if store.shards == 1 and not seeded:
        return NO_VERTICES, NO_VERTICES, 0
    told, turn = [0, 0, 0], _FIRST_TURN if store.shards == 1 else _FIRST_SHARDED_TURN
    courses = (False, label), (False, zone), (True, zone)
    each, winner, running, turns = searches[:3], None, [0, 1, 2], 0
    while running:
        busy = [team.alone(_follow, store.graph, *courses[i], each[i], turn) for i in running]
        if store.shards > 1:
            busy = yield from _pass_on(team, store, {i: each[i] for i in running}, busy, told)
        running = list(itertools.compress(running, busy))
        if winner is None and not (1 in running and 2 in running):
            winner = 2 if 1 in running else 1
            running = [i for i in running if i == 0]
        turn, turns = 2 * turn, turns + 1
    found_by = [store.own(search.take()) for search in each]
    return found_by[0], found_by[winner or 1], turns


def _pass_on(
    team: Team, store: Store, searches: dict[int, Traversal], busy: list[bool], told: list[int]
) -> Steps[list[bool]]:
    """Hand the ghosts that were found to their owners. Returns which searches go on anywhere."""
    found = [search.found[told[i] : search.counts[0]] for i, search in searches.items()]
    sends = [send_to_owners(store, each[~store.owned(each)]) for each in found]
    anywhere, *arrivals = yield from together(store, all_sum(store, np.array(busy, int)), *sends)
    for (i, search), arrival in zip(searches.items(), arrivals, strict=True):
        told[i] = search.counts[0]
        if arrival:
            team.alone(_add_all, search, for_kernels(arrival[0]))
    return [bool(count or arrival) for count, arrival in zip(anywhere, arrivals, strict=True)]


@helper
def _add(search: Traversal, v: int) -> None:
    if not search.seen[v]:
        search.seen[v], search.found[search.counts[0]] = True, v
        search.counts[0] += 1


@kernel
def _add_all(thread: Thread, search: Traversal, vertices: Array) -> None:
    for v in vertices:
        _add(search, v)


@kernel
def _seed(
    thread: Thread,
    graph: Topology,
    changes: NetChanges,
    label: Array,
    zone: Array,
    certificate: Array,
    searches: Traversals,
) -> bool:
    """Start the searches, and say if there are any. The labels are old, and the zones are new."""
    for i in range(len(changes.source)):
        coming = min(i + AHEAD, len(changes.source) - 1)
        prefetch(label, changes.source[coming])
        prefetch(label, changes.target[coming])
        u, v = changes.source[i], changes.target[i]
        if label[u] == label[v]:
            may_break = np.isnan(changes.new[i]) & (label[u] != GIANT_KEY)
            if may_break and (certificate[v].down == u or certificate[u].up == v):
                _add(searches.broken, v)
        elif np.isnan(changes.old[i]) and zone[u] == zone[v] != GIANT:
            dead_end = owns(graph, v) and graph.outgoing.block[v].degree == 0
            if not (dead_end or (owns(graph, u) and graph.incoming.block[u].degree == 0)):
                _add(searches.ahead, v)
                _add(searches.behind, u)
    return searches.broken.counts[0] + searches.ahead.counts[0] > 0


@kernel
def _follow(
    thread: Thread, graph: Topology, backward: bool, key: Array, search: Traversal, edges: int
) -> bool:
    """Follow about so many edges between vertices of one key. Returns whether more are left."""
    adjacency, counts = graph.incoming if backward else graph.outgoing, search.counts
    while counts[1] < counts[0] and edges > 0:
        u = search.found[counts[1]]
        counts[1] += 1
        edges -= 1 + adjacency.block[u].degree
        for v in neighbors(adjacency, u):
            if key[v] == key[u] and not search.seen[v]:
                _add(search, v)
                prefetch(adjacency.block, v)
    return counts[1] < counts[0]
