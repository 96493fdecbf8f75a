"""Deletions whose searches would be long: the replacement is the first edge by weight that crosses.

On roads, about one lost key edge in a hundred has a large region of lighter edges at both ends. A
search has to cover one of the two, however near the replacement is. But after a short time it has
a lower bound that is close. So the edges are read by weight from that bound on, and each is tested
for having an end on both sides. It is fast because a test takes a few nanoseconds, and a search
takes over a hundred for a vertex.

The buckets and the numbering that this needs are made at first use, and then follow the batches.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel, rare_helper
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.forest.rooted import (
    Forest,
    attach,
    child_end,
    detach,
    hang,
    remember,
)
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.spanning_forest.buckets import Buckets, bucket_of, locate
from dyn_dask.properties.spanning_forest.heights import raise_heights
from dyn_dask.properties.spanning_forest.preorder import MOST_LISTED, Preorder, is_below
from dyn_dask.properties.spanning_forest.replacements import WAY
from dyn_dask.store.adjacency import NO_SLOT, find
from dyn_dask.store.edits import ABSENT, NO_VERTEX
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# A search ends with the smaller side, so a scan may test so many edges for each of its vertices.
_TESTS_PER_VERTEX = 64


class Scanner:
    def __init__(self, team: Team, store: Store, rule: Array) -> None:
        self._team, self._store, self._rule = team, store, rule
        self._buckets: Buckets | None = None
        self._preorder: Preorder | None = None

    def follow_store(self) -> None:
        """Call this for every batch."""
        if self._buckets and not self._buckets.follow(self._team, self._store, self._rule):
            self._buckets = None

    def follow_forest(self, forest: Forest) -> None:
        """Call this before the forest's journal is emptied."""
        if self._preorder and not self._preorder.follow(self._team, forest):
            self._preorder = None

    def forget_forest(self) -> None:
        self._preorder = None

    def suits(self, forest: Forest) -> bool:
        """Whether the batch has moved few enough vertices. Every scan reads the whole journal."""
        return len(forest.entries()) <= MOST_LISTED

    def replace(self, forest: Forest, cuts: Array, levels: Array) -> Array:
        """Replace lost key edges by edges that weigh `levels` or more. Returns those left."""
        team, store, best = self._team, self._store, np.empty(1, WAY)
        self.follow_forest(forest)
        buckets = self._buckets = self._buckets or Buckets.of(team, store, self._rule)
        if self._preorder is None:
            buckets.located[:] = False
            self._preorder = Preorder.of(team, forest)
        preorder = self._preorder
        edges, done = (store.graph, self._rule, buckets), np.zeros(len(cuts), np.bool_)
        for i, level in enumerate(levels[: len(cuts)].tolist()):
            below, above = team.alone(_cut, forest, cuts[i : i + 1])
            if below == NO_VERTEX:
                done[i] = True
                continue
            if preorder.follow(team, forest) and buckets.is_complete():
                most = _TESTS_PER_VERTEX * preorder.divide(team, forest, below, above)
                done[i] = team.alone(_scan, *edges, preorder, level, most, best)
            team.alone(_mend, forest, below, above, bool(done[i]), best)
        return cuts[~done]


@kernel
def _cut(thread: Thread, forest: Forest, cut: Array) -> tuple[int, int]:
    """Detach an edge and return its lower and its upper end. The first is NO_VERTEX unless key."""
    source, target = cut[0].source, cut[0].target
    below = child_end(forest, source, target)
    if below != NO_VERTEX:
        remember(forest, below)
        detach(forest.node, below)
    return below, source + target - below


@kernel
def _mend(thread: Thread, forest: Forest, below: int, above: int, found: bool, best: Array) -> None:
    """Hang the lower side by the best edge if one was found, or else by the edge that was cut."""
    if found:
        link = best[0]
        raise_heights(forest, below, link.weight)
        hang(forest, link.inner, link.outer, link.weight, link.upward)
    else:
        attach(forest.node, below, above, forest.node[below].weight, forest.node[below].upward)


@kernel
def _scan(
    thread: Thread,
    graph: Topology,
    rule: Array,
    buckets: Buckets,
    preorder: Preorder,
    level: float,
    most: int,
    best: Array,
) -> bool:
    """Find the lightest edge that crosses. False if none does, or it takes over `most` tests."""
    best[0].weight, position = np.inf, preorder.position
    first = bucket_of(buckets.heaviest, level)
    for k in range(first, len(buckets.starts) - 1):
        if buckets.starts[k] - buckets.starts[first] > most:
            return False
        locate(buckets, k, position)
        for i in range(buckets.starts[k], buckets.starts[k + 1]):
            ends, edge = buckets.positions[i], buckets.edges[i]
            if is_below(preorder, ends.source) != is_below(preorder, ends.target):
                _offer(graph, rule, preorder, edge.source, edge.target, best)
                if best[0].weight <= level:
                    return True
        if best[0].weight <= buckets.heaviest[k]:
            break
    for edge in buckets.recent[: buckets.length[0]]:
        # One comparison that seldom holds is quicker than two that are hard to predict.
        if min(max(level, edge.weight), best[0].weight) == edge.weight:
            u, v = edge.source, edge.target
            if is_below(preorder, position[u]) != is_below(preorder, position[v]):
                _offer(graph, rule, preorder, u, v, best)
    return best[0].weight < np.inf


@rare_helper
def _offer(graph: Topology, rule: Array, preorder: Preorder, u: int, v: int, best: Array) -> None:
    """Keep an edge that crosses, if the graph still has it and it is the lightest so far."""
    slot = find(graph.outgoing, u, v) if u < len(graph.outgoing.block) else NO_SLOT
    weight = ABSENT if slot == NO_SLOT else evaluate(rule, graph.outgoing.weight[slot])
    way = best[0]
    if weight < way.weight:
        way.weight, way.upward = weight, is_below(preorder, preorder.position[u])
        way.inner, way.outer = (u, v) if way.upward else (v, u)
