"""A graph's edges in buckets by weight, for reading those near one weight without the others.

The buckets are filled once. Edges that come or get another weight go on a list of recent ones, and
nothing is ever taken out. So every edge is there, even after a batch is undone, but the store has
to confirm one before it is used. When the list is full, the buckets have to be filled again.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, seldom_touched
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share
from dyn_dask.properties.framework.rule import evaluate, evaluated
from dyn_dask.store.adjacency import slots
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

_ENDS = np.dtype([("source", np.int32), ("target", np.int32)])
_RECENT = np.dtype([("weight", np.float64), ("source", np.int32), ("target", np.int32)])
# A power of two whose numbers fit a byte. The last bucket is for the edges that are left out.
_BUCKETS = 256
# The bounds are quantiles of the edges at so many vertices.
_SAMPLES = 2048
# There is room for one recent edge to so many vertices, and for so many more. More room makes
# filling rarer and reading slower.
_VERTICES_PER_RECENT, _FEWEST_RECENT = 16, 4096


class Buckets(NamedTuple):
    heaviest: Array  # The greatest weight that belongs in each bucket.
    starts: Array
    edges: Array
    # For the buckets that are `located`, the same edges with their ends' positions in a preorder.
    positions: Array
    located: Array
    recent: Array
    length: Array  # One count, of the recent edges. It exceeds their room if some are missing.

    @classmethod
    def of(cls, team: Team, store: Store, rule: Array) -> "Buckets":
        graph, starts = store.graph, np.zeros((_BUCKETS, team.threads), np.int64)
        heaviest, bucket = _bounds(store, rule), np.empty(len(graph.outgoing.neighbor), np.uint8)
        counts, edges = np.zeros_like(starts.T, order="C"), np.empty(len(bucket), _ENDS)
        team.run(store.size, _fill, graph, rule, heaviest, bucket, counts, starts, edges)
        recent = np.empty(_FEWEST_RECENT + store.size // _VERTICES_PER_RECENT, _RECENT)
        ordered = edges, seldom_touched(len(edges), _ENDS), np.zeros(_BUCKETS, np.bool_)
        buckets = cls(heaviest, starts[:, 0].copy(), *ordered, recent, np.zeros(1, np.int64))
        # The batch may yet be undone.
        team.alone(_add_recent, buckets, rule, store.changes, True)
        return buckets

    def is_complete(self) -> bool:
        return self.length.item() <= len(self.recent)

    def follow(self, team: Team, store: Store, rule: Array) -> bool:
        """Take in the store's batch. False if there is no room for that."""
        team.alone(_add_recent, self, rule, store.changes, False)
        return self.is_complete()


def _bounds(store: Store, rule: Array) -> Array:
    sampled = np.arange(0, store.size, 1 + store.size // _SAMPLES, dtype=np.int32)
    weights = evaluated(rule, store.edges_at(sampled).weight)
    weights = np.sort(weights[~np.isnan(weights)])
    weights = weights[:: 1 + len(weights) // (_BUCKETS - 2)]
    return np.pad(weights, (0, _BUCKETS - len(weights)), constant_values=np.inf)


@helper
def bucket_of(heaviest: Array, weight: float) -> int:
    """The first that takes this weight, by a binary search without branches."""
    bucket, step = 0, _BUCKETS // 2
    while step:
        bucket += step * (heaviest[bucket + step - 1] < weight)
        step //= 2
    return bucket


@helper
def locate(buckets: Buckets, k: int, position: Array) -> None:
    """Look up the positions for a bucket, once. Scans read the same few buckets again and again."""
    if not buckets.located[k]:
        for i in range(buckets.starts[k], buckets.starts[k + 1]):
            coming = buckets.edges[min(i + 2 * AHEAD, buckets.starts[k + 1] - 1)]
            prefetch(position, coming.source)
            prefetch(position, coming.target)
            edge, ends = buckets.edges[i], buckets.positions[i]
            ends.source, ends.target = position[edge.source], position[edge.target]
        buckets.located[k] = True


@kernel
def _fill(
    thread: Thread,
    graph: Topology,
    rule: Array,
    heaviest: Array,
    bucket: Array,
    counts: Array,
    starts: Array,
    edges: Array,
) -> None:
    """A counting sort. Each member has a row of `counts`, and its own part of every bucket."""
    outgoing, own = graph.outgoing, counts[thread.rank]
    first, stop = share(thread, len(outgoing.block))
    for u in range(first, stop):
        for slot in slots(outgoing, u):
            weight = evaluate(rule, outgoing.weight[slot])
            counts_here = not np.isnan(weight) and (graph.directed or u < outgoing.neighbor[slot])
            bucket[slot] = bucket_of(heaviest, weight) if counts_here else _BUCKETS - 1
            own[bucket[slot]] += 1
    barrier(thread)
    taken = 0
    for k in range(_BUCKETS):
        for rank in range(thread.size):
            if rank == thread.rank:
                starts[k, rank] = taken
            taken += counts[rank, k]
    barrier(thread)
    for k in range(_BUCKETS):
        own[k] = starts[k, thread.rank]
    for u in range(first, stop):
        for slot in slots(outgoing, u):
            if bucket[slot] != _BUCKETS - 1:
                edge = edges[own[bucket[slot]]]
                edge.source, edge.target = u, outgoing.neighbor[slot]
                own[bucket[slot]] += 1


@kernel
def _add_recent(
    thread: Thread, buckets: Buckets, rule: Array, changes: NetChanges, as_before: bool
) -> None:
    for i in range(len(changes.source)):
        weight = evaluate(rule, changes.old[i] if as_before else changes.new[i])
        if not np.isnan(weight):
            if buckets.length[0] < len(buckets.recent):
                edge = buckets.recent[buckets.length[0]]
                edge.source, edge.target, edge.weight = changes.source[i], changes.target[i], weight
            buckets.length[0] += 1
