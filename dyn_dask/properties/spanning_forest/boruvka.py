"""The minimum forest of a whole graph in one shard, by Borůvka's algorithm on all threads.

In a round every group of vertices takes the lightest edge that leaves it, which at least halves the
groups. A vertex remembers its own lightest such edge. That can only get heavier, so the vertex
scans its edges again only if that one has become internal and was light enough to matter.
The largest group sits out: the others come to it, and nearly all its own edges are internal.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, scatter
from dyn_dask.parallel.intrinsics import fetch_add, prefetch, unlock
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, lock, share
from dyn_dask.properties.forest.join import find
from dyn_dask.properties.forest.rooted import JOURNALLED, LINK, Forest, hung_on, set_link
from dyn_dask.properties.forest.split import AHEAD
from dyn_dask.properties.rule import evaluate
from dyn_dask.store.adjacency import prefetch_weights, slots
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology

# A vertex's way out of its group. `upward` says that the vertex is the source of the edge.
_EXIT = np.dtype([("weight", "f8"), ("to", "i4"), ("upward", "?")], align=True)
# A group's lightest exit so far, and the member that has it.
_BID = np.dtype([("weight", "f8"), ("member", "i4"), ("lock", "u1")], align=True)
# The vertices that are asked which group is the largest.
_VOTERS = 64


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
        largest = _commonest(groups.group)
        _bid_with_exits(before, groups, start, stop, largest)
        barrier(thread)
        _bid_after_scans(graph, before, groups, start, stop, largest)
        barrier(thread)
        count = 0
        for v in range(start, stop):
            _prefetch_hook(groups, v, stop - 1)
            count += groups.group[v] == v and _hook(groups, v)
        fetch_add(groups.joined, 0, count)
        barrier(thread)


@helper
def _commonest(group: Array) -> int:
    """The group of most vertices in a sample, by Boyer and Moore's vote. Any other is harmless."""
    leading, lead = NO_VERTEX, 0
    for sample in range(_VOTERS):
        vote = group[scatter(sample, len(group))]
        leading = leading if lead else vote
        lead += 1 if vote == leading else -1
    return leading


@helper
def _bid_with_exits(before: Forest, groups: _Groups, start: int, stop: int, largest: int) -> None:
    """An exit that has become internal is bent back to its vertex, and keeps its weight."""
    for v in range(start, stop):
        coming = min(v + 2 * AHEAD, stop - 1)
        prefetch(groups.bid, groups.group[coming])
        prefetch(groups.group, groups.exit[coming].to)
        if groups.group[v] != largest:
            if groups.group[groups.exit[v].to] == groups.group[v]:
                groups.exit[v].to = v
            else:
                _bid(before, groups, v)


@helper
def _bid_after_scans(
    graph: Topology, before: Forest, groups: _Groups, start: int, stop: int, largest: int
) -> None:
    for v in range(start, stop):
        coming = min(v + AHEAD, stop - 1)
        if groups.exit[coming].to == coming:
            prefetch(groups.bid, groups.group[coming])
            prefetch_weights(graph.outgoing, coming)
            prefetch_weights(graph.incoming, coming)
        way, group = groups.exit[v], groups.group[v]
        may_win = way.to == v and group != largest and way.weight <= groups.bid[group].weight
        if may_win and way.weight < np.inf:
            _find_exit(graph, before, groups, v, groups.bid[group].weight)
            _bid(before, groups, v)


@helper
def _bid(before: Forest, groups: _Groups, v: int) -> None:
    way, bid = groups.exit[v], groups.bid[groups.group[v]]
    if way.weight <= bid.weight and way.weight < np.inf:
        lock(bid)
        if way.weight < bid.weight or (
            way.weight == bid.weight
            and _rank(before, v, way.to, way.upward) < _rank_of(before, groups, bid.member)
        ):
            bid.weight, bid.member = way.weight, v
        unlock(bid)


@helper
def _find_exit(graph: Topology, before: Forest, groups: _Groups, v: int, to_beat: float) -> None:
    """An edge that is too heavy to win this round is taken on trust, and checked in the next."""
    way = groups.exit[v]
    floor, way.weight = way.weight, np.inf
    doubtful = to_beat if groups.joined[0] else -np.inf  # At first no edge is internal.
    for backward in range(1 + graph.directed):
        adjacency = graph.incoming if backward else graph.outgoing
        for slot in slots(adjacency, v):
            to, weight = adjacency.neighbor[slot], evaluate(groups.rule, adjacency.weight[slot])
            if not floor <= weight <= way.weight:
                continue
            if to != v and (weight > doubtful or groups.group[to] != groups.group[v]):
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
def _prefetch_hook(groups: _Groups, v: int, last: int) -> None:
    far, near = min(v + 2 * AHEAD, last), min(v + AHEAD, last)
    if groups.group[far] == far:
        prefetch(groups.group, groups.exit[groups.bid[far].member].to)
    if groups.group[near] == near:
        prefetch(groups.bid, groups.group[groups.exit[groups.bid[near].member].to])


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
