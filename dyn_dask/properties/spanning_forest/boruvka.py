"""The minimum forest of a whole graph in one shard, by Borůvka's algorithm on all threads.

In a round every group of vertices takes the lightest edge that leaves it, which at least halves the
groups. A vertex remembers its own lightest such edge. That can only get heavier, so the vertex
scans its edges again only if that one has become internal and was light enough to matter.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import fetch_add, prefetch, unlock
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, lock, share
from dyn_dask.properties.forest.join import find
from dyn_dask.properties.forest.rooted import JOURNALLED, LINK, Forest, hung_on, set_link
from dyn_dask.properties.forest.split import AHEAD
from dyn_dask.properties.rule import evaluate
from dyn_dask.store.adjacency import slots
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology

# A vertex's way out of its group. `upward` says that the vertex is the source of the edge.
_EXIT = np.dtype([("weight", "f8"), ("to", "i4"), ("upward", "?")], align=True)
# A group's lightest exit so far, and the member that has it.
_BID = np.dtype([("weight", "f8"), ("member", "i4"), ("lock", "u1")], align=True)


class _Groups(NamedTuple):
    rule: Array
    group: Array  # Of each vertex, named after a member.
    leader: Array  # A union-find over those names.
    exit: Array
    bid: Array
    # The link by which a group joined another, under its name; and how many there are.
    links: Array
    joined: Array


def minimum_forest(team: Team, graph: Topology, rule: Array, before: Forest) -> Array:
    """The links of a minimum forest. On a tie it prefers those in the journal of `before`."""
    size = len(graph.outgoing.block)
    ids = np.arange(size, dtype=np.int32)
    exits, bids, links = np.empty(size, _EXIT), np.empty(size, _BID), np.empty(size, LINK)
    groups = _Groups(rule, ids.copy(), ids.copy(), exits, bids, links, np.zeros(1, np.int64))
    team.run(size, _contract, graph, before, groups)
    return links.compress(groups.leader != ids)


@kernel
def _contract(thread: Thread, graph: Topology, before: Forest, groups: _Groups) -> None:
    start, stop = share(thread, len(groups.group))
    for v in range(start, stop):
        groups.exit[v].weight, groups.exit[v].to = -np.inf, v
    joined = -1
    while joined < groups.joined[0]:
        joined = groups.joined[0]
        for v in range(start, stop):
            if groups.leader[v] == v:
                groups.bid[v].weight, groups.bid[v].member = np.inf, NO_VERTEX
                groups.bid[v].lock = 0
            prefetch(groups.leader, groups.group[min(v + AHEAD, stop - 1)])
            groups.group[v] = find(groups.leader, groups.group[v])
        barrier(thread)
        for v in range(start, stop):
            prefetch(groups.bid, groups.group[min(v + AHEAD, stop - 1)])
            _bid(graph, before, groups, v)
        barrier(thread)
        count = 0
        for v in range(start, stop):
            count += groups.group[v] == v and _hook(groups, v)
        fetch_add(groups.joined, 0, count)
        barrier(thread)


@helper
def _bid(graph: Topology, before: Forest, groups: _Groups, v: int) -> None:
    way, bid = groups.exit[v], groups.bid[groups.group[v]]
    if way.weight > bid.weight or way.weight == np.inf:
        return
    if groups.group[way.to] == groups.group[v]:
        _find_exit(graph, before, groups, v)
    if way.weight <= bid.weight and way.weight < np.inf:
        lock(bid)
        if way.weight < bid.weight or (
            way.weight == bid.weight
            and _rank(before, v, way.to, way.upward) < _rank_of(before, groups, bid.member)
        ):
            bid.weight, bid.member = way.weight, v
        unlock(bid)


@helper
def _find_exit(graph: Topology, before: Forest, groups: _Groups, v: int) -> None:
    way = groups.exit[v]
    floor, way.weight = way.weight, np.inf
    for backward in range(1 + graph.directed):
        adjacency = graph.incoming if backward else graph.outgoing
        for slot in slots(adjacency, v):
            to, weight = adjacency.neighbor[slot], evaluate(groups.rule, adjacency.weight[slot])
            if not floor <= weight <= way.weight:
                continue
            if to != v and (floor == -np.inf or groups.group[to] != groups.group[v]):
                upward = not backward if graph.directed else v < to
                if weight < way.weight or (
                    _rank(before, v, to, upward) < _rank_of(before, groups, v)
                ):
                    way.weight, way.to, way.upward = weight, to, upward


@helper
def _rank(before: Forest, v: int, to: int, upward: bool) -> int:
    """An edge's place among those of equal weight. Both its ends must agree on it."""
    source, target = (v, to) if upward else (to, v)
    former = before.counts[JOURNALLED] > 0 and (
        hung_on(before, source, target, True) or hung_on(before, target, source, False)
    )
    return np.int64(not former) << 62 | np.int64(source) << 31 | target  # type: ignore[return-value]


@helper
def _rank_of(before: Forest, groups: _Groups, v: int) -> int:
    return _rank(before, v, groups.exit[v].to, groups.exit[v].upward)


@helper
def _hook(groups: _Groups, group: int) -> bool:
    """Join the group at the end of the winning bid. Of two that choose each other, one does."""
    v = groups.bid[group].member
    if v == NO_VERTEX:
        return False
    way = groups.exit[v]
    other = groups.group[way.to]
    if group < other and groups.bid[other].member == way.to and groups.exit[way.to].to == v:
        return False
    groups.leader[group] = other
    set_link(groups.links[group], v, way.to, way.upward, way.weight, False)
    return True
