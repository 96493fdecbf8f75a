"""Shortest paths on worker processes: what travels, what each holds, and how long it takes."""

import tracemalloc
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
from distributed import Client

import dyn_dask as dyn
from benchmarks.measure import check, in_own_process, loaded, resident_bytes, time_batch, warm_up
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream
from dyn_dask.engines.dask.cluster import local_cluster

_WORKERS, _BATCHES = (1, 2, 4, 8), 3


def sheets(plan: Plan) -> Iterator[Sheet]:
    for workload, size in ((plan.workload, 100_000), ("grid", 1_000)):
        stream = plan.stream(workload)
        size = min(size, stream.largest_batch)
        sheet = Sheet(f"Scale-out, {workload}, b = {size:,}, by workers")
        for workers in _WORKERS:
            for what, cell in in_own_process(_counts, stream, size, workers).items():
                sheet[what, workers] = cell
        grown = sheet.rows["largest worker, MB"]
        for workers in _WORKERS:
            share = grown[workers] / grown[1]
            has_target = workers == 4 and workload == "standard"
            sheet["share of a lone worker", workers] = (
                Goal(share, 0.45, at_most=True) if has_target else share
            )
        yield sheet
    local, sharded = in_own_process(_large_batches, plan)
    row = {"2 threads, ms": local * 1e3, "2 workers, ms": sharded * 1e3}
    row["ratio"] = Goal(sharded / local, 3, at_most=True)
    yield Sheet("Dask against one process", {f"2^{plan.scale + 2} vertices, b = 1,000,000": row})


def _sent(dask_worker: Any) -> tuple[int, int]:
    return dask_worker.transfer_outgoing_count_total, dask_worker.transfer_outgoing_bytes_total


def _on_workers(client: Client, function: Any) -> Any:
    return np.array(list(dict(sorted(client.run(function).items())).values()))


def _counts(stream: Stream, size: int, workers: int) -> dict[str, float]:
    with local_cluster(workers) as client:
        warm_up(["sssp"], stream.directed, client=client, threads=1)
        before = _on_workers(client, resident_bytes)
        tracemalloc.start()
        graph = loaded(stream, ["sssp"], client=client, threads=1)
        grown, own = (
            _on_workers(client, resident_bytes) - before,
            tracemalloc.get_traced_memory()[0],
        )
        tracemalloc.stop()
        time_batch(graph, stream.advance(size))
        sent = _on_workers(client, _sent)
        reports = [graph.apply(dyn.Batch(*stream.advance(size))) for _ in range(_BATCHES)]
        messages, volume = (_on_workers(client, _sent) - sent).sum(axis=0) / _BATCHES
        check(graph, stream)
    return {
        "ms": median(report.seconds for report in reports) * 1e3,
        "rounds": median(report.properties["sssp"].rounds for report in reports) * (workers > 1),
        "messages": messages,
        "MB sent": volume / 1e6,
        "largest worker, MB": grown.max() / 1e6,
        "client, MB": own / 1e6,
    }


def _large_batches(plan: Plan) -> list[float]:
    stream = plan.stream(scale=plan.scale + 2)
    size = min(1_000_000, stream.largest_batch)
    with local_cluster(2) as client:
        graphs = (
            loaded(stream, ["sssp"], threads=2),
            loaded(stream, ["sssp"], client=client, threads=1),
        )
        batches = (stream.advance(size) for _ in range(7))
        samples = [[time_batch(graph, batch) for graph in graphs] for batch in batches]
        graphs[1].verify()
        vertices = graphs[0].vertices()
        if not np.array_equal(*(graph.properties["sssp"].distance(vertices) for graph in graphs)):
            raise SystemExit("the distances on Dask differ from the local ones")
    return np.median(samples[2:], axis=0).tolist()
