"""Deletions, one at a time: Prim's algorithm (1957) from both ends of a lost key edge.

Each side follows key edges until an edge that is not key is its lightest way out. By the cut rule
that edge is the replacement. So is an edge between the two sides that is no heavier than a key edge
which one of them has had to follow, and where weights tie that comes far sooner. The side that has
read fewer edges goes next.

It is fast because a side finds only what is joined to its end by edges no heavier than the
replacement. For one of the two that is nearly always little, however large the fragments are.

A key edge stays in the forest until its own turn. So each search is in a minimum forest: that of
the new graph together with the lost edges that still wait.
"""

from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.detours import TwoSidedSearch, begin_search
from dyn_dask.properties.framework.forest.rooted import (
    Forest,
    child_end,
    detach,
    hang,
    new_tree,
    remember,
    set_link,
)
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.spanning_forest.heights import raise_heights
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.incident import degree, incident_edges
from dyn_dask.store.kernels import Topology

# An edge out of one side. Each side has a binary heap of them, in which key edges win ties.
WAY = np.dtype(
    [("weight", "f8"), ("inner", "i4"), ("outer", "i4"), ("key", "?"), ("upward", "?")], align=True
)
# The heaviest key edge that a side has followed; the vertices that it has found, and those whose
# edges it has read; those edges and the next vertex's; and the length of its heap.
_SIDE = np.dtype([("level", "f8"), *((name, "i8") for name in ("found", "done", "read", "ways"))])
# A side prefetches so many vertices ahead. It seldom knows of more, since it grows along a tree.
_AHEAD = 2


class Race(NamedTuple):
    """Room for the two sides of a search. Side 0 is that of the lost edge's lower end."""

    search: TwoSidedSearch
    sides: Array
    heaps: Array
    best: Array  # The lightest edge that is known to lead from side 0 to side 1.

    @classmethod
    def empty(cls, ways: int) -> "Race":
        sides, heaps, best = np.zeros(2, _SIDE), np.empty((2, ways), WAY), np.zeros(1, WAY)
        return cls(TwoSidedSearch.empty(0), sides, heaps, best)


@kernel
def replace(
    thread: Thread,
    forest: Forest,
    rule: Array,
    graph: Topology,
    cuts: Array,
    race: Race,
    most: int,
    levels: Array,
) -> int:
    """Replace those of `cuts` that are key, each within `most` visits.

    Moves the ones that take too long to the front. Their replacements weigh `levels` or more.
    """
    left = 0
    for i, cut in enumerate(cuts):
        for end in (ahead(cuts, i, 4).source, ahead(cuts, i, 4).target):
            prefetch(graph.outgoing.block, end)
            prefetch(graph.incoming.block, end)
        child = child_end(forest, cut.source, cut.target)
        if child != NO_VERTEX and not _race(forest, rule, graph, child, race, most):
            set_link(cuts[left], cut.source, cut.target, True, cut.weight, True)
            levels[left] = max(race.sides[0].level, race.sides[1].level)
            left += 1
    return left


@helper
def _race(forest: Forest, rule: Array, graph: Topology, child: int, race: Race, most: int) -> bool:
    """Replace the edge from `child` up, or split the tree. False if it takes too long for that."""
    search, sides, nodes = race.search, race.sides, forest.node
    sides[0].level = sides[1].level = nodes[child].weight
    if not begin_search(search):
        return False
    most = min(most, int(search.allowed[0] - search.visits[0]))
    for own in range(2):
        sides[own].found = sides[own].done = sides[own].ways = 0
        _reach(graph, race, own, nodes[child].parent if own else child)
        sides[own].read = degree(graph, _found(race, own, 0))
    own, ended, best = 0, False, race.best[0]
    best.weight = np.inf
    while not ended and sides[0].found + sides[1].found < most:
        own = int(sides[1].read < sides[0].read)
        if not _read_next(forest, rule, graph, race, own):
            break
        ended = sides[own].done == sides[own].found and not _rise(graph, race, own)
        ended = ended or best.weight <= max(sides[0].level, sides[1].level)
        if not ended:
            sides[own].read += 1 + degree(graph, _found(race, own, sides[own].done))
            _prefetch_edges(forest, graph, race, own)
    if ended and best.weight < np.inf:
        raise_heights(forest, child, best.weight)
        remember(forest, child)
        detach(nodes, child)
        hang(forest, best.inner, best.outer, best.weight, best.upward)
    elif ended:
        _split_off(forest, child, race, own)
    for own in range(2):
        for i in range(sides[own].found):
            search.side[_found(race, own, i)] = 0
        search.visits[0] += sides[own].found
        search.turns[0] += sides[own].done
    return ended


@helper
def _found(race: Race, own: int, i: int) -> int:
    return race.search.found[len(race.search.found) - 1 - i if own else i]


@helper
def _prefetch_edges(forest: Forest, graph: Topology, race: Race, own: int) -> None:
    """Those of a vertex that one side will soon read."""
    side = race.sides[own]
    v = _found(race, own, min(side.done + _AHEAD, side.found - 1))
    prefetch(forest.node, forest.node[v].child)
    prefetch(graph.outgoing.neighbor, graph.outgoing.block[v].start)
    prefetch(graph.outgoing.weight, graph.outgoing.block[v].start)
    prefetch(graph.incoming.neighbor, graph.incoming.block[v].start)
    prefetch(graph.incoming.weight, graph.incoming.block[v].start)


@helper
def _reach(graph: Topology, race: Race, own: int, v: int) -> None:
    found, i = race.search.found, race.sides[own].found
    found[len(found) - 1 - i if own else i], race.search.side[v] = v, 1 + own
    race.sides[own].found += 1
    prefetch(graph.outgoing.block, v)
    prefetch(graph.incoming.block, v)


@helper
def _read_next(forest: Forest, rule: Array, graph: Topology, race: Race, own: int) -> bool:
    """Take in the edges of a side's next vertex. False if its heap has no room for them.

    Key edges up to the level are followed at once. Another edge below it cannot leave the fragment,
    or it would have been met before the level rose.
    """
    nodes, taken, side, heap = forest.node, race.search.side, race.sides[own], race.heaps[own]
    v = _found(race, own, side.done)
    side.done += 1
    w, lower = nodes[v].parent, v
    following = nodes[v].child
    while w != NO_VERTEX or following != NO_VERTEX:
        if side.ways == len(heap):
            return False
        if w != NO_VERTEX and not taken[w]:
            if nodes[lower].weight <= side.level:
                _reach(graph, race, own, w)
            elif nodes[lower].weight < race.best[0].weight:
                side.ways = _push(heap, side.ways, nodes[lower].weight, True, v, w, False)
        w = lower = following
        following = NO_VERTEX if w == NO_VERTEX else nodes[w].next
    if side.ways + degree(graph, v) > len(heap):
        return False
    for w, stored, inward in incident_edges(graph, v):
        weight, upward = evaluate(rule, stored), not inward if graph.directed else v < w
        if side.level <= weight < race.best[0].weight:
            if not taken[w]:
                side.ways = _push(heap, side.ways, weight, False, v, w, upward)
            elif taken[w] != 1 + own:
                _note_best(race, own, weight, v, w, upward)
    return True


@helper
def _rise(graph: Topology, race: Race, own: int) -> bool:
    """Take a side's lightest way out. True if that is a key edge, which raises its level."""
    side, heap = race.sides[own], race.heaps[own]
    while side.ways and race.search.side[heap[0].outer] == 1 + own:
        side.ways = _pop(heap, side.ways)
    way = heap[0]
    if side.ways == 0 or way.weight >= race.best[0].weight:
        return False
    if not way.key:
        _note_best(race, own, way.weight, way.inner, way.outer, way.upward)
        return False
    side.level = way.weight
    _reach(graph, race, own, way.outer)
    side.ways = _pop(heap, side.ways)
    return True


@helper
def _note_best(race: Race, own: int, weight: float, inner: int, outer: int, upward: bool) -> None:
    best = race.best[0]
    best.inner, best.outer = (outer, inner) if own else (inner, outer)
    best.weight, best.upward = weight, upward != (own == 1)


@helper
def _split_off(forest: Forest, child: int, race: Race, own: int) -> None:
    """Make a tree of the side that has ended."""
    remember(forest, child)
    detach(forest.node, child)
    old, size = forest.label[child], race.sides[own].found
    label = new_tree(forest, forest.root[old] if own else child, size)
    if own:
        forest.root[old] = child
    for i in range(size):
        remember(forest, _found(race, own, i))
        forest.label[_found(race, own, i)] = label
    forest.size[old] -= size


@helper
def _is_before(way: Any, weight: float, key: bool) -> bool:
    return (way.weight < weight) | ((way.weight == weight) & (way.key >= key))


@helper
def _push(
    heap: Array, size: int, weight: float, key: bool, inner: int, outer: int, upward: bool
) -> int:
    at = size
    while at and not _is_before(heap[(at - 1) // 2], weight, key):
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    way = heap[at]
    way.weight, way.key, way.inner, way.outer, way.upward = weight, key, inner, outer, upward
    return size + 1


@rare_helper
def _pop(heap: Array, size: int) -> int:
    end, at = size - 1, 0
    while 2 * at + 1 < end:
        below = 2 * at + 1
        if below + 1 < end:
            below += _is_before(heap[below + 1], heap[below].weight, heap[below].key)
        if _is_before(heap[end], heap[below].weight, heap[below].key):
            break
        heap[at] = heap[below]
        at = below
    heap[at] = heap[end]
    return end
