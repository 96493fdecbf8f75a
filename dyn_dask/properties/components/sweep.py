"""Components of a road network after a large batch, from a spanning forest of an earlier graph.

The forest is never repaired. Its lost edges are only marked, and every new edge joins its chords,
which are the edges that are not in it. A sweep finds the fragments between the marks, and unites
them along the chords.

It is fast because the vertices lie in breadth-first order, so that the fragments follow from one
pass without a branch. Roads have few chords, and only those between fragments are looked up in the
store.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, commonest, untouched
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.forest.join import find as root_of
from dyn_dask.properties.framework.journal import CpuColumn, Journal, remember
from dyn_dask.store.adjacency import NO_SLOT, find
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.incident import incident_edges, is_new_neighbor
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

_CHORD = np.dtype([("a", np.int32), ("b", np.int32)])
_UNPLACED = -1
# A forest is given up once it has a mark or a further chord for one vertex in this many. It also
# has room for that share of new vertices.
_SHARE = 8
# Places in `OrderedForest.counts`.
_CHORDS, _CHANGES_LEFT = range(2)


class OrderedForest(NamedTuple):
    """All but `place` are indexed by a place in the order, and chords name their ends by it."""

    place: Array
    vertex: Array
    parent: Array  # A root is its own.
    lost: Array  # Whether the edge to the parent is gone.
    fragment: Array  # Scratch: a union-find, whose parents are earlier places.
    chords: Array
    counts: Array

    @classmethod
    def of(cls, team: Team, store: Store) -> "OrderedForest":
        spare = store.size // _SHARE + 1
        room, slots = store.size + spare, len(store.graph.outgoing.neighbor)
        place, vertex, parent, fragment = (np.arange(room, dtype=np.int32) for _ in range(4))
        place[: store.size] = _UNPLACED
        chords, counts = untouched(slots + spare, _CHORD), np.array([0, spare])
        forest = cls(place, vertex, parent, np.zeros(room, np.bool_), fragment, chords, counts)
        team.alone(_grow, store.graph, forest)
        return forest

    def follow(self, team: Team, store: Store) -> bool:
        """Take in a batch. False if that has made the forest useless."""
        fits = store.size <= len(self.place)
        return fits and team.alone(_take_changes, store.graph, store.changes, self)

    def sweep(self, team: Team, store: Store, labels: CpuColumn) -> None:
        first = np.empty(store.size, np.int32)
        team.alone(_sweep, store.graph, self, first)
        team.alone(take_labels, first, labels.journal)


@kernel
def _grow(thread: Thread, graph: Topology, forest: OrderedForest) -> None:
    """Search breadth first from each vertex that has no place yet, in the order of the ids."""
    place, done, count = forest.place, 0, 0
    for root in range(len(graph.outgoing.block)):
        if place[root] == _UNPLACED:
            place[root], forest.vertex[count] = count, root
            count += 1
        while done < count:
            v = forest.vertex[done]
            for w, _, inward in incident_edges(graph, v):
                if place[w] == _UNPLACED:
                    place[w], forest.vertex[count], forest.parent[count] = count, w, done
                    count += 1
                elif place[w] > done != forest.parent[place[w]] and is_new_neighbor(
                    graph, v, w, inward
                ):
                    _add_chord(forest, done, place[w])
            done += 1


@helper
def _add_chord(forest: OrderedForest, a: int, b: int) -> None:
    chord = forest.chords[forest.counts[_CHORDS]]
    chord.a, chord.b = a, b
    forest.counts[_CHORDS] += 1


@helper
def _are_neighbors(graph: Topology, u: int, v: int) -> bool:
    return find(graph.outgoing, u, v) != NO_SLOT or find(graph.outgoing, v, u) != NO_SLOT


@kernel
def _take_changes(
    thread: Thread, graph: Topology, changes: NetChanges, forest: OrderedForest
) -> bool:
    for i in range(len(changes.source)):
        if forest.counts[_CHANGES_LEFT] <= 0 or forest.counts[_CHORDS] == len(forest.chords):
            return False
        u, v = changes.source[i], changes.target[i]
        a, b = min(forest.place[u], forest.place[v]), max(forest.place[u], forest.place[v])
        if forest.parent[b] == a:
            lost = np.isnan(changes.new[i]) and not _are_neighbors(graph, u, v)
            forest.counts[_CHANGES_LEFT] += forest.lost[b] - lost
            forest.lost[b] = lost
        elif np.isnan(changes.old[i]):
            _add_chord(forest, a, b)
            forest.counts[_CHANGES_LEFT] -= 1
    return True


@kernel
def _sweep(thread: Thread, graph: Topology, forest: OrderedForest, first: Array) -> None:
    """Give each vertex the one that comes `first` in its component."""
    fragment, vertex, size = forest.fragment, forest.vertex, len(graph.outgoing.block)
    for at in range(size):
        fragment[at] = at
        fragment[at] = fragment[at if forest.lost[at] else forest.parent[at]]
    for chord in forest.chords[: forest.counts[_CHORDS]]:
        if fragment[chord.a] != fragment[chord.b]:
            a, b = root_of(fragment, fragment[chord.a]), root_of(fragment, fragment[chord.b])
            if a != b and _are_neighbors(graph, vertex[chord.a], vertex[chord.b]):
                fragment[max(a, b)] = min(a, b)
    for at in range(size):
        fragment[at] = fragment[fragment[at]]
        first[vertex[at]] = vertex[fragment[at]]


@kernel
def take_labels(thread: Thread, found: Array, labels: Journal) -> None:
    """Two of the labels found are swapped, so that the largest component keeps the one it had."""
    theirs, kept = commonest(found), commonest(labels.value)
    for v, label in enumerate(found):
        new = kept if label == theirs else theirs if label == kept else label
        if labels.value[v] != new:
            remember(labels, v)
            labels.value[v] = new
