"""A spanning forest that says which parts of a road network can be contracted.

A *street* is the edges between two vertices, and its *ways* are the directions that are open now.
A street of the forest is contracted if it is two-way, or if it is a *link* of a one-way chain: the
only edge out of its tail, and the only one into its head. Either leaves all paths through the
street as they are. A chain is then within one component if its node lies on a cycle, and otherwise
each of its vertices is a component. The edges that are not in the forest are its chords.

The forest is that of an earlier version of the graph. A batch only changes the ways of its streets,
or adds chords. Once too much has changed, the next sweep grows a new one.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead, next_slot, scatter
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.store.adjacency import NO_SLOT, find, neighbors
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# The ways of a street: from the earlier place to the later, and back. One of the forest may also be
# marked as a link of a chain.
ONWARD, BACK, CHAINED = 1, 2, 4
TWO_WAY, LINK = ONWARD | BACK, ONWARD | CHAINED
_CHORD = np.dtype([("tail", np.int32), ("head", np.int32)])  # Places.
_VISIT = np.dtype([(name, np.int32) for name in ("vertex", "parent", "ways", "size")])
_NONE = -1
# A forest is given up once it has a loose street or a further chord for one vertex in this many.
# It also has room for that share of new vertices.
_SHARE = 8
# Places in `Streets.counts`.
CHORDS, _CHANGES_LEFT = range(2)


class Streets(NamedTuple):
    """A vertex's *place* is its number in preorder. So a subtree or a chain is a run of places."""

    place: Array  # Of each vertex.
    vertex: Array  # This and the next three go by place.
    parent: Array  # A root is its own.
    end: Array  # The first place after the subtree.
    ways: Array  # Of the street to the parent.
    cut: Array  # A bit for each place whose street to the parent is not contracted.
    chords: Array
    there: Array  # Whether each chord is in the graph now.
    table: Array  # The row of each chord, under linear probing.
    counts: Array

    @classmethod
    def of(cls, team: Team, store: Store) -> "Streets":
        spare, edges = store.size // _SHARE + 1, store.count_edges()
        room, counts = store.size + spare, np.array([0, spare])
        place, vertex, parent = (np.arange(room, dtype=np.int32) for _ in range(3))
        place[: store.size], end, ways = _NONE, vertex + 1, np.zeros(room, np.uint8)
        visits = np.empty(store.size, _VISIT)
        chords = edges - team.alone(_grow, store.graph, place, visits) + spare
        rest = np.empty(chords, _CHORD), np.ones(chords, "?"), np.full(2 * chords, _NONE, np.int32)
        cut = np.zeros(room // 64 + 1, np.int64)
        streets = cls(place, vertex, parent, end, ways, cut, *rest, counts)
        team.alone(_lay_out, store.graph, visits, streets)
        return streets

    def follow(self, team: Team, store: Store) -> bool:
        """Take in a batch. False if that has made the forest useless."""
        return store.size <= len(self.place) and team.alone(_take_changes, store.changes, self)


@kernel
def _grow(thread: Thread, graph: Topology, row: Array, visits: Array) -> int:
    """Search breadth first along what can be contracted. Returns how many edges that takes in."""
    done = count = edges = 0
    for in_a_ring in (False, True):  # Only a chain that is a ring has no start.
        for root in range(len(visits)):
            if row[root] == _NONE and (in_a_ring or not _is_entered_by_link(graph, root)):
                count = _visit(row, visits, root, count, 0, count)
            while done < count:
                edges += (visits[done].ways & ONWARD != 0) + (visits[done].ways & BACK != 0)
                count, done = _expand(graph, row, visits, done, count), done + 1
    return edges


@helper
def _is_entered_by_link(graph: Topology, v: int) -> bool:
    if graph.incoming.block[v].degree != 1:
        return False
    tail = neighbors(graph.incoming, v)[0]
    return graph.outgoing.block[tail].degree == 1 and find(graph.outgoing, v, tail) == NO_SLOT


@helper
def _expand(graph: Topology, row: Array, visits: Array, at: int, count: int) -> int:
    v = visits[at].vertex
    for w in neighbors(graph.outgoing, v):
        if row[w] == _NONE and find(graph.outgoing, w, v) != NO_SLOT:
            count = _visit(row, visits, w, at, TWO_WAY, count)
        elif (
            row[w] == _NONE
            and graph.outgoing.block[v].degree == 1 == graph.incoming.block[w].degree
        ):
            count = _visit(row, visits, w, at, LINK, count)
    return count


@helper
def _visit(row: Array, visits: Array, v: int, parent: int, ways: int, count: int) -> int:
    visit, row[v] = visits[count], count
    visit.vertex, visit.parent, visit.ways, visit.size = v, parent, ways, 1
    return count + 1


@kernel
def _lay_out(thread: Thread, graph: Topology, visits: Array, streets: Streets) -> None:
    """Give each vertex its place, and list the chords. A tree's root stays where it was found."""
    place, end = streets.place, streets.end
    for row in range(len(visits) - 1, -1, -1):
        if visits[row].parent != row:
            visits[visits[row].parent].size += visits[row].size
    for row, visit in enumerate(visits):  # A vertex's `end` moves on as its children come.
        at = parent = row
        if visit.parent != row:
            parent = place[visits[visit.parent].vertex]
            at = end[parent]
            end[parent] += visit.size
        place[visit.vertex], streets.vertex[at] = at, visit.vertex
        streets.parent[at], streets.ways[at] = parent, visit.ways
    for two_way in (False, True):  # Apart, since nearly all one-way chords join two fragments.
        for tail, v in enumerate(streets.vertex[: len(visits)]):
            for w in neighbors(graph.outgoing, v):
                head = place[w]
                is_chord = v != w and streets.parent[max(tail, head)] != min(tail, head)
                if is_chord and two_way == (find(graph.outgoing, w, v) != NO_SLOT):
                    _add_chord(streets, _probe(streets, tail, head), tail, head)


@helper
def _add_chord(streets: Streets, entry: int, tail: int, head: int) -> None:
    row = streets.table[entry] = streets.counts[CHORDS]
    streets.chords[row].tail, streets.chords[row].head, streets.counts[CHORDS] = tail, head, row + 1


@helper
def _probe(streets: Streets, tail: int, head: int) -> int:
    """The entry of `table` that has this chord, or else the vacant one where it belongs."""
    table, chords = streets.table, streets.chords
    at = scatter(tail << 32 | head, len(table))
    while table[at] != _NONE and (chords[table[at]].tail != tail or chords[table[at]].head != head):
        at = next_slot(at, len(table))
    return at


@kernel
def _take_changes(thread: Thread, changes: NetChanges, streets: Streets) -> bool:
    for i in range(len(changes.source)):
        _prefetch_street(streets, changes, i)
        if streets.counts[_CHANGES_LEFT] <= 0 or streets.counts[CHORDS] == len(streets.chords):
            return False
        tail, head = streets.place[changes.source[i]], streets.place[changes.target[i]]
        if tail != head:
            there = not np.isnan(changes.new[i])
            if there:
                _unchain(streets, tail, head)
            _set_way(streets, tail, head, there)
    return True


@helper
def _prefetch_street(streets: Streets, changes: NetChanges, i: int) -> None:
    for ends in (changes.source, changes.target):
        prefetch(streets.place, ahead(ends, i))
        prefetch(streets.parent, streets.place[ahead(ends, i, AHEAD // 2)])
        prefetch(streets.ways, streets.place[ahead(ends, i, AHEAD // 2)])


@helper
def _unchain(streets: Streets, tail: int, head: int) -> None:
    """Unless an edge is itself a link, the links out of its tail and into its head are no more."""
    if head != tail + 1:
        for at in (min(tail + 1, len(streets.ways) - 1), int(head)):
            _set_ways(streets, at, streets.ways[at] & TWO_WAY)


@helper
def _set_way(streets: Streets, tail: int, head: int, there: bool) -> None:
    earlier, later, way = min(tail, head), max(tail, head), ONWARD if tail < head else BACK
    if streets.parent[later] == earlier:
        _set_ways(streets, later, streets.ways[later] & ~way | way * there)
        return
    at = _probe(streets, tail, head)
    if streets.table[at] == _NONE:
        streets.counts[_CHANGES_LEFT] -= 1
        _add_chord(streets, at, tail, head)
    streets.there[streets.table[at]] = there


@helper
def _set_ways(streets: Streets, at: int, ways: int) -> None:
    gained = _is_contracted(ways) - _is_contracted(streets.ways[at])
    streets.cut[at >> 6] ^= (gained & 1) << (at & 63)
    streets.counts[_CHANGES_LEFT] += gained
    streets.ways[at] = ways


@helper
def _is_contracted(ways: int) -> bool:
    return (ways == TWO_WAY) | (ways == LINK)
