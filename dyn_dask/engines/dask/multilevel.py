"""Finding a low cut from the edges, by multilevel partitioning (Karypis and Kumar, 1998).

Neighbouring vertices merge into regions, and those into larger ones. The workers propose the
merges from their own edges, and the client makes them. Only the graph of the last regions comes to
the client, where METIS splits it.

In a social graph nearly all edges stay between regions however those grow. No good cut exists
there, so the search ends after two levels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dyn_dask.engines.dask.actor import ShardActor
from dyn_dask.engines.dask.coarsening import LocalRegions
from dyn_dask.engines.dask.partitioning import even_runs
from dyn_dask.engines.dask.worker_group import WorkerGroup
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel

# With fewer vertices than this to a shard, no partition saves what finding it would cost.
_FEWEST_VERTICES = 64
# Runs of ids that cut less than this share of the edges are taken as they are.
_GOOD_CUT = 0.002
# The most regions that METIS gets, in all or else for each shard. More gives smoother borders,
# which paths cross less often, and takes longer.
_REGIONS, _REGIONS_PER_SHARD = 1 << 17, 4096
# The levels that are always made, so that the client never holds the edges themselves.
_FEWEST_LEVELS = 2
# A graph has no good cut if a level leaves this share of the edges that were between regions.
_HOPELESS = 0.9
# A region grows to at most this many times the mean cost of the level before.
_GROWTH = 4


def low_cut(group: WorkerGroup, ids: Sequence[Array], cost: Array, runs: Array) -> Array:
    """An owner for each vertex. It is `runs`, unless another partition cuts fewer edges.

    `ids` are those of each worker's vertices, and `cost` is what each vertex weighs.
    """
    shards, edges = len(group), int(np.maximum(cost - 1, 0).sum()) // 2
    if shards == 1 or len(cost) < _FEWEST_VERTICES * shards:
        return runs
    cut = sum(_ask(group, _count_cut, [(runs[mine],) for mine in ids]))
    if cut <= _GOOD_CUT * edges:
        return runs
    region, level, before = np.arange(len(cost), dtype=np.int32), 0, edges
    merged_into, held = region, list(ids)
    weight: Array = cost.astype(np.float64)
    few = max(_REGIONS, _REGIONS_PER_SHARD * shards)
    while True:
        args = [(level, merged_into[mine].astype(np.int32)) for mine in held]
        held = _ask(group, _merge, args)
        proposals = _ask(group, _propose, [(weight[mine].astype(np.float32),) for mine in held])
        between = sum(count for *_, count in proposals)
        stalled = between >= _HOPELESS * before
        if level >= _FEWEST_LEVELS and (stalled or len(weight) <= few):
            break
        merged_into = _merged(weight, held, proposals)
        region, weight = merged_into[region], np.bincount(merged_into, weight)
        level, before = level + 1, between
    if stalled and between > edges / 2:
        return runs
    owner, found = _split(weight, _ask(group, _edges_between, [()] * shards), shards)
    return owner[region] if found < cut else runs


def _merged(weight: Array, held: Sequence[Array], proposals: Sequence[Any]) -> Array:
    """The new number of each region, once the best proposals have been taken."""
    partner, best = np.full(len(weight), -1, np.int32), np.full(len(weight), np.inf, np.float32)
    for regions, (partners, scores, _) in zip(held, proposals, strict=True):
        better = scores < best[regions]
        partner[regions[better]], best[regions[better]] = partners[better], scores[better]
    (linked,) = (partner >= 0).nonzero()
    parent, most = np.arange(len(weight), dtype=np.int32), _GROWTH * weight[linked].sum()
    _unite(
        linked[best[linked].argsort()], partner, parent, weight.copy(), most / max(1, len(linked))
    )
    return (np.cumsum(parent == np.arange(len(parent)), dtype=np.int32) - 1)[parent]


@kernel
def _unite(regions: Array, partner: Array, parent: Array, weight: Array, most: float) -> None:
    """Merge regions with their partners, up to a weight of `most`. All then point at a root."""
    for region in regions:
        a, b = region + 0, partner[region] + 0
        while parent[a] != a:
            a = parent[a]
        while parent[b] != b:
            b = parent[b]
        if a != b and weight[a] + weight[b] <= most:
            small, large = (a, b) if weight[a] < weight[b] else (b, a)
            parent[small], weight[large] = large, weight[a] + weight[b]
    for region in range(len(parent)):
        while parent[parent[region]] != parent[region]:
            parent[region] = parent[parent[region]]


def _split(weight: Array, parts: Sequence[Any], shards: int) -> tuple[Array, int]:
    """Each region's shard, and the edges that this cuts."""
    import pymetis

    pairs, row = np.unique(np.concatenate([pairs for pairs, _ in parts]), return_inverse=True)
    counts = np.bincount(row, np.concatenate([counts for _, counts in parts])).astype(np.int64)
    tails = np.concatenate([pairs >> 32, pairs & 0xFFFFFFFF])
    linked, tails = np.unique(tails, return_inverse=True)
    owner, cut = np.full(len(weight), -1, np.int16), 0
    if len(linked) >= shards:
        order = tails.argsort(kind="stable")
        starts = np.append(0, np.bincount(tails).cumsum())
        cut, owner[linked] = pymetis.part_graph(
            shards,
            pymetis.CSRAdjacency(starts, np.roll(tails, len(pairs))[order]),
            vweights=weight[linked].astype(np.int64),
            eweights=np.tile(counts, 2)[order],
            options=pymetis.Options(seed=0, ncuts=4),
        )
    else:
        cut = int(counts.sum())
    # Regions without edges between them are whole components, and fill the shards up.
    return even_runs(owner, weight, np.zeros(shards)), cut


def _ask(group: WorkerGroup, question: Any, args: Sequence[tuple[Any, ...]]) -> list[Any]:
    calls = [(shard, group.send_all(shard, given)) for shard, given in enumerate(args)]
    return group.call("find-partition", question, calls)


# These run on the workers.


def _regions_of(actor: ShardActor) -> LocalRegions:
    if actor.regions is None:
        assert actor.numbering
        actor.regions = LocalRegions(actor.parts.values(), len(actor.numbering[0]))
    return actor.regions


def _count_cut(actor: ShardActor, owner: Array) -> int:
    return _regions_of(actor).count_cut(owner)


def _merge(actor: ShardActor, level: int, merged_into: Array) -> Array:
    return _regions_of(actor).merge(level, merged_into)


def _propose(actor: ShardActor, cost: Array) -> tuple[Array, Array, int]:
    return _regions_of(actor).proposals(cost)


def _edges_between(actor: ShardActor) -> tuple[Array, Array]:
    return _regions_of(actor).edges_between()
