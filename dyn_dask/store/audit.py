"""The store's own check: each edge can be found, and both of its ends agree on it."""

from typing import NamedTuple

import numpy as np

from dyn_dask.store import kernels
from dyn_dask.store.edits import Edges, take
from dyn_dask.store.store import Store, walk


class Audit(NamedTuple):
    """One shard's findings. Summed over the shards, `imbalance` is a multiple of 2^64."""

    fault: str | None
    edges: int = 0
    imbalance: int = 0


def audit(store: Store) -> Audit:
    graph, count, imbalance = store.graph, 0, 0
    for backward in range(1 + graph.directed):
        adjacency = graph.incoming if backward else graph.outgoing
        for part in walk(adjacency):
            u, v, weight = part
            if not (((v >= 0) & (v < store.size)).all() and store.owned(u).all()):
                return Audit("an edge lies on the wrong shard, or leads nowhere")
            if not (store.alive[u].all() and store.alive[store.own(v)].all()):
                return Audit("an edge ends at a removed vertex")
            found = Edges(u, v, np.empty(len(u)))
            kernels.find_weights(adjacency, found)
            if not (np.isfinite(weight).all() and np.array_equal(found.weight, weight)):
                return Audit("an edge cannot be found, or its weight is not finite")
            u, v, _ = part = store.global_edges(part)
            reverse = Edges(v, u, weight)
            if not graph.directed:
                count += int((u <= v).sum())
                imbalance += _checksum(take(part, u < v)) - _checksum(take(reverse, v < u))
            elif backward:
                imbalance -= _checksum(reverse)
            else:
                count += len(u)
                imbalance += _checksum(part)
    return Audit(None, count, imbalance)


def _checksum(edges: Edges) -> int:
    mixed = np.zeros(len(edges.source), np.uint64)
    for column in (edges.source, edges.target, edges.weight.view(np.uint64)):
        mixed = (mixed ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return int(mixed.sum())
