"""Strong components of a road network after a large batch, from a contracted graph.

The nodes are the fragments of the forest in `streets`: what hangs together by contracted streets.
The arcs are the chords, and the open ways of the forest's other streets. Tarjan's algorithm (1972)
finds the components of the nodes.

The sweep is fast because most streets are two-way and most others lie in chains, so that a city has
about one node for ten vertices. The vertices lie in preorder, so those of a subtree get their
fragment's number in one slice. Only the vertices outside the giant are then walked.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dyn_dask.parallel.arrays import Array, either, scatter, untouched
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.journal import CpuColumn, Journal, change
from dyn_dask.properties.strong_components.pivot import GIANT_KEY
from dyn_dask.properties.strong_components.streets import (
    BACK,
    CHORDS,
    LINK,
    ONWARD,
    Streets,
)
from dyn_dask.store.store import Store

# A node's next arc to follow; Tarjan's two numbers; the links of two stacks; and its component.
_NODE = np.dtype([(name, np.int32) for name in ("arc", "order", "low", "caller", "under", "root")])
_ARC = np.dtype([("head", np.int32), ("next", np.int32)])
_NONE, _SOLVED = -1, 2**31 - 1
# The vertices that vote on which component is the giant.
_VOTERS = 128
# The roots, the fragments, and the places outside the giant.
_Counts = tuple[int, int, int]


class Contraction(NamedTuple):
    """The fragments at the roots come first, and keep their numbers from sweep to sweep."""

    fragment: Array  # Of each place.
    top: Array  # The first place of each fragment.
    nodes: Array
    arcs: Array
    outside: Array  # The places that the last sweep found outside the giant.


class StreetForest:
    def __init__(self, team: Team, store: Store) -> None:
        self._streets = streets = Streets.of(team, store)
        room = len(streets.place)
        fragment, top, outside = (untouched(room, np.int32) for _ in range(3))
        nodes, arcs = untouched(room, _NODE), untouched(2 * room + len(streets.chords) + 1, _ARC)
        self._graph = Contraction(fragment, top, nodes, arcs, outside)
        self._counts, self._size = (0, 0, 0), 0  # Of the last sweep.
        self._batches = 0  # Since then.

    def follow(self, team: Team, store: Store) -> bool:
        self._batches += 1
        return self._streets.follow(team, store)

    def sweep(self, team: Team, store: Store, labels: CpuColumn) -> None:
        streets, graph, size = self._streets, self._graph, store.size
        if self._batches > 1 or labels.count() or size != self._size:  # Any label may be wrong.
            graph.outside[:size] = np.arange(size, dtype=np.int32)
            self._counts, self._size = (*self._counts[:2], size), size
        args = streets, graph, size, self._counts, labels.journal
        self._counts, self._batches = team.alone(_sweep, *args), 0


@kernel
def _sweep(
    thread: Thread, streets: Streets, graph: Contraction, size: int, last: _Counts, labels: Journal
) -> _Counts:
    roots, count = _contract(streets, graph, size, last[0], last[1])
    _solve(graph.nodes[:count], graph.arcs)
    return roots, count, _label(streets, graph, size, count, last[2], labels)


@rare_helper
def _contract(
    streets: Streets, graph: Contraction, size: int, roots: int, count: int
) -> tuple[int, int]:
    """Given the last numbers of roots and of fragments, returns the new ones."""
    count = roots = _restore_trees(streets, graph, size, roots, count)
    for word, bits in enumerate(streets.cut):
        while bits:
            graph.top[count] = 64 * word + trailing_zeros(bits)
            bits, count = bits & bits - 1, count + 1
    _mark_subtrees(streets, graph, roots, count)
    _list_arcs(streets, graph, roots, count)
    return roots, count


@helper
def _fill(graph: Contraction, start: int, stop: int, fragment: int) -> None:
    for at in range(start, stop):
        graph.fragment[at] = fragment


@helper
def _restore_trees(streets: Streets, graph: Contraction, size: int, roots: int, count: int) -> int:
    """Make each tree one fragment again, number those that are new, and count them all."""
    done = 0
    for top in graph.top[roots:count]:
        if top >= done:
            done = streets.end[top]
            _fill(graph, top, done, graph.fragment[streets.parent[top]])
    root = streets.end[graph.top[roots - 1]] if roots else 0
    while root < size:
        _fill(graph, root, streets.end[root], roots)
        graph.top[roots], root, roots = root, streets.end[root], roots + 1
    return roots


@helper
def _mark_subtrees(streets: Streets, graph: Contraction, roots: int, count: int) -> None:
    """Each place is written once. Meanwhile `under` is the first fragment after a subtree."""
    top, end = graph.top, streets.end
    for outer in range(count - 1, roots - 1, -1):
        at, inner = top[outer], outer + 1
        while inner < count and top[inner] < end[top[outer]]:
            _fill(graph, at, top[inner], outer)
            at, inner = end[top[inner]], graph.nodes[inner].under
        _fill(graph, at, end[top[outer]], outer)
        graph.nodes[outer].under = inner


@helper
def _list_arcs(streets: Streets, graph: Contraction, roots: int, count: int) -> None:
    fragment, arcs = graph.fragment, 0
    for node in graph.nodes[:count]:
        node.arc, node.order = _NONE, 0
    for lower in range(roots, count):
        upper, ways = fragment[streets.parent[graph.top[lower]]], streets.ways[graph.top[lower]]
        arcs = _add_arc(graph, upper, lower, ways & ONWARD != 0, arcs)
        arcs = _add_arc(graph, lower, upper, ways & BACK != 0, arcs)
    for row in range(streets.counts[CHORDS]):
        chord = streets.chords[row]
        tail, head = fragment[chord.tail], fragment[chord.head]
        if tail != head or streets.ways[chord.tail] == LINK:  # Within a chain, it closes a ring.
            arcs = _add_arc(graph, tail, head, streets.there[row], arcs)


@helper
def _add_arc(graph: Contraction, tail: int, head: int, there: bool, count: int) -> int:
    arc, node = graph.arcs[count], graph.nodes[tail]
    arc.head, arc.next = head, node.arc
    node.arc = either(there, count, node.arc)
    return count + there


@rare_helper
def _solve(nodes: Array, arcs: Array) -> None:
    """Give each node the root of its component. One that is on no cycle is left with `low` high."""
    clock, top = 0, _NONE
    for start in range(len(nodes)):
        at, caller = _NONE if nodes[start].order else start, _NONE
        while at != _NONE:
            node = nodes[at]
            if node.order == 0:
                clock += 1
                node.order, node.low, node.caller, node.under = clock, _SOLVED, caller, top
                top = at
            while node.arc != _NONE and nodes[arcs[node.arc].head].order:
                node.low = min(node.low, nodes[arcs[node.arc].head].order)
                node.arc = arcs[node.arc].next
            if node.arc != _NONE:
                caller, at, node.arc = at, arcs[node.arc].head, arcs[node.arc].next
                continue
            if node.low < node.order:
                nodes[node.caller].low = min(nodes[node.caller].low, node.low)
            else:
                while node.order != _SOLVED:
                    nodes[top].root, nodes[top].order, top = at, _SOLVED, nodes[top].under
            at = node.caller


@rare_helper
def _label(
    streets: Streets, graph: Contraction, size: int, count: int, outside: int, labels: Journal
) -> int:
    """Each component but the giant is labelled by one of its vertices. Returns `outside` anew."""
    giant, nodes = _elect_giant(streets, graph, size, labels.value), graph.nodes
    for at in graph.outside[:outside]:
        if nodes[graph.fragment[at]].root == giant:
            change(labels, streets.vertex[at], GIANT_KEY, True)
    outside = 0
    for fragment in range(count):
        if nodes[fragment].root != giant:
            at, apart = graph.top[fragment], _falls_apart(streets, graph, fragment)
            stop, label = streets.end[at], streets.vertex[graph.top[nodes[fragment].root]]
            while at < stop:
                if graph.fragment[at] == fragment:
                    change(labels, streets.vertex[at], streets.vertex[at] if apart else label, True)
                    graph.outside[outside], outside, at = at, outside + 1, at + 1
                else:
                    at = streets.end[at]
    return outside


@helper
def _elect_giant(streets: Streets, graph: Contraction, size: int, label: Array) -> int:
    """The root with the most votes. The last giant's count twice, so that it seldom changes.

    The votes are counted in `arc`, which the search has left equal in all nodes.
    """
    nodes, winner = graph.nodes, 0
    for voter in range(_VOTERS):
        v = scatter(voter, size)
        root = nodes[graph.fragment[streets.place[v]]].root
        nodes[root].arc += 1 + (label[v] == GIANT_KEY)
        winner = root if nodes[root].arc > nodes[winner].arc else winner
    return _NONE if _falls_apart(streets, graph, winner) else winner


@helper
def _falls_apart(streets: Streets, graph: Contraction, fragment: int) -> bool:
    """Whether it is a one-way chain that lies on no cycle."""
    second = min(graph.top[fragment] + 1, len(streets.ways) - 1)
    return (graph.nodes[fragment].low == _SOLVED) & (streets.ways[second] == LINK)
