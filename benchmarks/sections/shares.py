"""What one shard holds and sends as their number grows, for the model of a large cluster."""

from collections.abc import Iterator
from statistics import median
from typing import Any
from unittest import mock

import numpy as np

import dyn_dask as dyn
from benchmarks.measure import check, in_own_process, loaded, resident_bytes
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream
from dyn_dask import synthetic
from dyn_dask.engines.dask.actor import Address, actor_at
from dyn_dask.engines.dask.cluster import local_cluster
from dyn_dask.engines.dask.exchange.messages import encode
from dyn_dask.engines.dask.footprint import bytes_in
from dyn_dask.engines.dask.worker_group import Prepared, WorkerGroup
from dyn_dask.engines.shard import Shard
from dyn_dask.properties.framework.steps import addressed, merged
from tests.support.inline import InlineClient

_SHARDS, _BATCHES = (1, 8, 16, 64), 3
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


def _census(shard: Shard) -> tuple[int, int, int]:
    owned = int(shard.store.owned_mask().sum())
    return bytes_in(shard), owned, shard.store.size - owned


def _counts(stream: Stream, size: int, shards: int) -> dict[str, Any]:
    sent = []

    def in_turn(group: WorkerGroup, _: str, program: Any, args: Any, **__: Any) -> list[Any]:
        """All rounds of a job on one thread. Dask is too slow with so many workers in a process."""
        running, mail, outcomes = [], [None] * shards, []
        for shard, given in enumerate(args):
            actor = actor_at(Address(group.epoch, shard))
            ready = (a.function(actor, *a.args) if isinstance(a, Prepared) else a for a in given)
            running.append(program(actor, *ready))
        sent.append(0)
        while not outcomes:
            boxes = []
            for steps, inboxes in zip(running, mail, strict=True):
                try:
                    boxes.append(steps.send(inboxes))
                except StopIteration as end:
                    outcomes.append(end.value)
            for receiver in range(len(boxes)):
                parts = [addressed(box, sender, receiver) for sender, box in enumerate(boxes)]
                others = parts[:receiver] + parts[receiver + 1 :]
                sent[-1] += sum(len(piece) for part in others for piece in encode(part))
                mail[receiver] = merged(parts)
        return outcomes

    with mock.patch.object(WorkerGroup, "run", in_turn):
        graph = loaded(stream, ["sssp"], client=InlineClient(shards), threads=1)
        held, owned, ghosts = np.array(graph._core.engine.each(_census)).T
        batches = (dyn.Batch(*stream.advance(size)) for _ in range(_BATCHES))
        reports = [graph.apply(batch, strategy="update") for batch in batches]
        volume = median(sent[-_BATCHES:])
        check(graph, stream)
    return {
        "largest shard, MB": held.max() / 1e6,
        "own vertices, mean": owned.mean(),
        "ghosts, mean": ghosts.mean(),
        "rounds": median(report.properties["sssp"].rounds for report in reports) * (shards > 1),
        "MB sent by all": volume / 1e6,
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
