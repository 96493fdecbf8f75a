"""Shortest paths on worker processes: what travels, what each holds, and how long it takes."""

import time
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
from dyn_dask.engines.dask.actor import _ACTORS
from dyn_dask.engines.dask.cluster import local_cluster

_WORKERS, _BATCHES, _TURNS = (1, 2, 4, 8), 7, 15


def sheets(plan: Plan) -> Iterator[Sheet]:
    for workload, size in ((plan.workload, 100_000), ("grid", 1_000)):
        stream = plan.stream(workload)
        size = min(size, stream.largest_batch)
        sheet = Sheet(f"Scale-out, {workload}, b = {size:,}, by workers")
        for workers in _WORKERS:
            for what, cell in in_own_process(_counts, stream, size, workers).items():
                sheet[what, workers] = cell
        if workload == "standard":
            _set_goals(sheet)
        yield sheet
    yield _against_a_lone_worker(plan)
    yield _against_threads(plan)
    yield _shuffled_grid(plan)
    yield _costs_for_the_model(plan)


def _set_goals(sheet: Sheet) -> None:
    for workers in _WORKERS[1:]:
        ratio = sheet.rows["b = 1,000, ms"][workers] / sheet.rows["a task each, ms"][workers]
        sheet["b = 1,000, times a task each", workers] = Goal(ratio, 2.5, at_most=True)


def _against_a_lone_worker(plan: Plan) -> Sheet:
    lone, many = in_own_process(_lone_and_many, plan.stream())
    row = {"1 worker, ms": lone * 1e3, "8 workers, ms": many * 1e3}
    row["ratio"] = Goal(many / lone, 4, at_most=True)
    return Sheet("Eight workers against one, in turns", {"sssp, b = 100,000": row})


def _against_threads(plan: Plan) -> Sheet:
    sheet = Sheet("Two workers against two threads")
    for name, scale, size, most in (
        ("sssp", plan.scale + 2, 1_000_000, 2),
        ("pagerank", plan.scale, 1_000, 3),
    ):
        local, sharded = in_own_process(_side_by_side, plan.stream(scale=scale), name, size)
        row = f"{name}, 2^{scale} vertices, b = {size:,}"
        sheet[row, "2 threads, ms"], sheet[row, "2 workers, ms"] = local * 1e3, sharded * 1e3
        sheet[row, "ratio"] = Goal(sharded / local, most, at_most=True)
    return sheet


def _shuffled_grid(plan: Plan) -> Sheet:
    ordered, shuffled = in_own_process(_rounds_by_order, plan.stream("grid"))
    row = {"ordered ids": ordered, "shuffled ids": shuffled}
    row["ratio"] = Goal(shuffled / ordered, 2, at_most=True)
    return Sheet("Rounds on the grid, 4 workers", {"sssp, b = 1,000": row})


def _costs_for_the_model(plan: Plan) -> Sheet:
    sheet = Sheet("What Dask and a message cost, by workers")
    for workers in _WORKERS[1:]:
        costs = in_own_process(_empty_and_small, plan.stream(), workers)
        for what, (seconds, messages) in zip(("no changes", "b = 1,000"), costs, strict=True):
            sheet[f"{what}, ms", workers] = seconds * 1e3
            sheet[f"{what}, messages", workers] = messages
    return sheet


def _empty_and_small(stream: Stream, workers: int) -> list[list[float]]:
    """The seconds and the messages of an empty batch and of a small one, which take turns."""
    samples, small = [], min(1_000, stream.largest_batch)
    with local_cluster(workers) as client:
        graph = loaded(stream, ["sssp"], client=client, threads=1)
        for size in (0, small) * 50:
            before = _on_workers(client, _sent)[:, 0].sum()
            seconds = [time_batch(graph, stream.advance(size) if size else ()) for _ in range(2)]
            sent = _on_workers(client, _sent)[:, 0].sum() - before
            samples.append((seconds[1], sent / 2))  # The first follows the counting, and is cold.
        check(graph, stream)
    return [np.median(samples[kind::2], axis=0).tolist() for kind in range(2)]


def _rounds_by_order(stream: Stream) -> list[float]:
    labels, rounds = np.random.default_rng(0).permutation(stream.size), []
    with local_cluster(4) as client:
        for each in (stream, Stream(stream.edges, stream.directed, labels)):
            size = min(1_000, each.largest_batch)
            with loaded(each, ["sssp"], client=client, threads=1) as graph:
                reports = [graph.apply(dyn.Batch(*each.advance(size))) for _ in range(15)]
                graph.verify()
            rounds.append(median(report.properties["sssp"].rounds for report in reports))
    return rounds


def _sent() -> tuple[int, int]:
    """The messages and bytes that this worker has sent to the others."""
    meshes = [actor.endpoint.mesh() for actor in list(_ACTORS.values()) if actor.endpoint]
    return sum(mesh.sent_messages for mesh in meshes), sum(mesh.sent_bytes for mesh in meshes)


def _a_task_each(client: Client) -> float:
    workers, started = list(client.nthreads()), time.perf_counter()
    client.gather([client.submit(int, workers=[worker], pure=False) for worker in workers])
    return time.perf_counter() - started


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
        small = min(1_000, stream.largest_batch)
        pairs = [
            (_a_task_each(client), time_batch(graph, stream.advance(small))) for _ in range(100)
        ]
        check(graph, stream)
    task_each, small_batch = np.median(pairs, axis=0) * 1e3
    return {
        "a task each, ms": task_each,
        "b = 1,000, ms": small_batch,
        "ms": median(report.seconds for report in reports) * 1e3,
        "rounds": median(report.properties["sssp"].rounds for report in reports) * (workers > 1),
        "messages": messages,
        "MB sent": volume / 1e6,
        "largest worker, MB": grown.max() / 1e6,
        "client, MB": own / 1e6,
    }


def _lone_and_many(stream: Stream) -> list[float]:
    with local_cluster(1) as lone, local_cluster(_WORKERS[-1]) as many:
        graphs = [loaded(stream, ["sssp"], client=client, threads=1) for client in (lone, many)]
        return _in_turns(graphs, stream, 100_000)


def _side_by_side(stream: Stream, name: str, size: int) -> list[float]:
    with local_cluster(2) as client:
        local = loaded(stream, [name], threads=2)
        return _in_turns([local, loaded(stream, [name], client=client, threads=1)], stream, size)


def _in_turns(graphs: list[dyn.Graph], stream: Stream, size: int) -> list[float]:
    batches = (stream.advance(min(size, stream.largest_batch)) for _ in range(_TURNS))
    samples = [[time_batch(graph, batch) for graph in graphs] for batch in batches]
    for graph in graphs:
        graph.verify()
    return np.median(samples[2:], axis=0).tolist()
