"""What one shard holds and sends as their number grows, for the model of a large cluster."""

from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

import dyn_dask as dyn
from benchmarks.measure import check, in_own_process, loaded, resident_bytes
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream
from dyn_dask import synthetic
from dyn_dask.engines.dask.actor import _ACTORS
from dyn_dask.engines.dask.cluster import cluster_in_this_process, local_cluster
from dyn_dask.engines.dask.footprint import bytes_in
from dyn_dask.engines.shard import Shard

_SHARDS, _BATCHES = (1, 4, 16, 64), 3
_TRACKED = ("sssp", "cc", "pagerank")


def sheets(plan: Plan) -> Iterator[Sheet]:
    stream = plan.stream()
    size = min(100_000, stream.largest_batch)
    sheet = Sheet(f"Shortest paths, b = {size:,}, by shards in one process")
    for shards in _SHARDS:
        for what, cell in in_own_process(_counts, stream, size, shards).items():
            sheet[what, shards] = cell
    held, most = sheet.rows["largest shard, MB"], _SHARDS[-1]
    sheet["share of a lone shard", most] = Goal(held[most] / held[1], 1 / 12, at_most=True)
    yield sheet

    side = 2000 >> max(0, 20 - plan.scale) // 2
    lone, shared = (in_own_process(_growth, side, workers) for workers in (1, 8))
    row = {"1 worker, MB": lone / 1e6, "largest of 8, MB": shared / 1e6}
    row["share"] = Goal(shared / lone, 0.22, at_most=True)
    yield Sheet("A worker's growth", {f"{side} x {side} grid, {', '.join(_TRACKED)}": row})


def sent_by_shards() -> tuple[int, int]:
    """The messages and bytes that the shards in this process have sent."""
    meshes = [actor.endpoint.mesh() for actor in list(_ACTORS.values()) if actor.endpoint]
    return sum(mesh.sent_messages for mesh in meshes), sum(mesh.sent_bytes for mesh in meshes)


def _census(shard: Shard) -> tuple[int, int, int]:
    owned = int(shard.store.owned_mask().sum())
    return bytes_in(shard), owned, shard.store.size - owned


def _counts(stream: Stream, size: int, shards: int) -> dict[str, Any]:
    with cluster_in_this_process(shards) as client:
        graph = loaded(stream, ["sssp"], client=client, threads=1)
        held, owned, ghosts = np.array(graph._core.engine.each(_census)).T
        graph.apply(dyn.Batch(*stream.advance(size)))
        before = sent_by_shards()[1]
        reports = [graph.apply(dyn.Batch(*stream.advance(size))) for _ in range(_BATCHES)]
        sent = (sent_by_shards()[1] - before) / _BATCHES
        check(graph, stream)
    return {
        "largest shard, MB": held.max() / 1e6,
        "own vertices, mean": owned.mean(),
        "ghosts, mean": ghosts.mean(),
        "rounds": median(report.properties["sssp"].rounds for report in reports) * (shards > 1),
        "MB sent by all": sent / 1e6,
    }


def _growth(side: int, workers: int) -> int:
    """Of the worker that grows the most."""

    def tracked(side: int, client: Any) -> dyn.Graph:
        graph = dyn.Graph.from_edges(*synthetic.grid(side, side), client=client, threads=1)
        for prop in (dyn.ShortestPaths(0), dyn.Components(), dyn.PageRank()):
            graph.track(prop)
        return graph

    with local_cluster(workers) as client:
        tracked(40, client).close()  # This loads the kernels.
        before = client.run(resident_bytes)
        with tracked(side, client):
            return max(now - before[worker] for worker, now in client.run(resident_bytes).items())
