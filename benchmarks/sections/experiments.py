"""The experiments of the papers, on shortest paths."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import dyn_dask as dyn
from benchmarks.entries import BATCH_SIZES, ENTRIES
from benchmarks.measure import (
    PeakMemory,
    check,
    in_own_process,
    loaded,
    time_batch,
    time_batches,
    time_scratch,
)
from benchmarks.plan import Plan
from benchmarks.sheet import Sheet
from benchmarks.workloads import Stream
from dyn_dask.parallel.team import available_cores
from dyn_dask.properties.shortest_paths.cpu import CpuNodes
from dyn_dask.store.store import Store
from dyn_dask.store.vertices import Vertices

_AXIS = "changes per batch"
_RAPL = Path("/sys/class/powercap/intel-rapl:0/energy_uj")
_PHASES = {
    "labels": [(Vertices, "resolve")],
    "store": [(Store, "apply")],
    "select, and all of a small update": [
        (CpuNodes, name) for name in ("start_update", "cut_subtrees", "reconnect")
    ],
    "propagate": [(CpuNodes, name) for name in ("expand", "settle")],
}
_HOPS = (1, 2, 4, 8, 32, 128)


def sheets(plan: Plan) -> Iterator[Sheet]:
    yield in_own_process(
        _shares, plan.stream("undirected"), plan.names(plan.stream("undirected")), plan.threads
    )
    for experiment in (_vertex_batches, _sources, _phases):
        yield in_own_process(experiment, plan.stream(), plan.threads)
    yield in_own_process(_threads, plan.stream())
    sheet = Sheet("Milliseconds by asynchrony", axis="hops before a barrier")
    rows = in_own_process(_asynchrony, plan.stream(), plan.threads)
    sheet.rows |= {f"{plan.workload}, {what}": row for what, row in rows.items()}
    yield sheet


def _sizes(stream: Stream, sizes: tuple[int, ...] = BATCH_SIZES) -> list[int]:
    return [size for size in sizes if 2 * size <= stream.largest_batch]


def _scratch(graph: dyn.Graph, name: str, source: Any) -> float:
    return time_scratch(graph, lambda: ENTRIES[name].make(source))


def _shares(stream: Stream, names: list[str], threads: int | None) -> Sheet:
    """A batch with one share is followed by one with the rest, so the graph keeps its size."""
    sheet = Sheet("Times faster than our recompute, by insertions, undirected", axis=_AXIS)
    graph = loaded(stream, threads=threads)
    for name in (name for name in names if name in ("sssp", "cc", "mst")):
        scratch = _scratch(graph, name, stream.source)
        graph.track(ENTRIES[name].make(stream.source))
        for size, share in ((b, s) for b in _sizes(stream) for s in (1, 0.75, 0.5, 0)):
            pairs = ([stream.advance(size, s) for s in (share, 1 - share)] for _ in range(9))
            seconds = np.median([[time_batch(graph, b) for b in pair] for pair in pairs], axis=0)
            sheet[f"`{name}`, {share:.0%}", size] = scratch / seconds[0]
        check(graph, stream)
        graph.untrack(name)
    return sheet


def _vertex_batches(stream: Stream, threads: int | None) -> Sheet:
    sheet = Sheet("Times faster than our recompute, vertex batches", axis="vertices per batch")
    graph, edges = loaded(stream, ["sssp"], threads=threads), stream.window()
    scratch, rng = _scratch(graph, "sssp", stream.source), np.random.default_rng(0)
    others = np.setdiff1d(graph.vertices(), [stream.source])
    for count in (n for n in (10, 100, 1_000, 10_000) if n < len(others)):
        samples = []
        for _ in range(7):
            chosen = np.zeros(stream.size, bool)
            chosen[rng.choice(others, count, replace=False)] = True
            rows, vertices = chosen[edges.source] | chosen[edges.target], np.flatnonzero(chosen)
            back = [column[rows] for column in edges], None, vertices
            samples.append([time_batch(graph, b) for b in ((None, None, None, vertices), back)])
        for kind, seconds in zip(
            ("removed", "added, with their edges"), np.median(samples, axis=0), strict=True
        ):
            sheet[kind, count] = scratch / seconds
    check(graph, stream)
    return sheet


def _sources(stream: Stream, threads: int | None) -> Sheet:
    sheet, graph = Sheet("Milliseconds by source", axis=_AXIS), loaded(stream, threads=threads)
    # Among the newer edges, which these batches leave.
    degree = np.bincount(stream.window().source[graph.num_edges // 2 :])
    ranked = np.argsort(degree, kind="stable")[np.count_nonzero(degree == 0) :]
    for kind, source in (
        ("highest", stream.source),
        ("median", ranked[len(ranked) // 2]),
        ("low", ranked[0]),
    ):
        graph.track(dyn.ShortestPaths(source))
        for size in _sizes(stream, BATCH_SIZES[:3]):
            samples = (time_batch(graph, stream.advance(size)) for _ in range(41))
            sheet[f"{kind} degree", size] = median(samples) * 1e3
        graph.verify()
        graph.untrack("sssp")
    return sheet


def _phases(stream: Stream, threads: int | None) -> Sheet:
    sheet, spent = Sheet("Where a batch goes, mean"), Counter()
    graph = loaded(stream, ["sssp"], threads=threads)

    def timed(phase: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            spent[phase] -= time.perf_counter()
            result = method(*args)
            spent[phase] += time.perf_counter()
            return result

        return call

    for phase, methods in _PHASES.items():
        for kind, name in methods:
            setattr(kind, name, timed(phase, getattr(kind, name)))
    for size in _sizes(stream):
        with PeakMemory() as peak:
            time_batches(graph, stream, size)
        spent.clear()
        batches = [stream.advance(size) for _ in range(max(20, 100_000 // size))]
        busy, energy = time.process_time(), _joules()
        total = sum(time_batch(graph, batch) for batch in batches)
        busy, energy = time.process_time() - busy, _joules() - energy
        parts = {**spent, "the rest": total - spent.total(), "all": total, "CPU time": busy}
        for phase, seconds in parts.items():
            sheet[f"{phase}, ms", size] = seconds / len(batches) * 1e3
        sheet["joules", size] = energy / len(batches) if energy > 0 else "no RAPL"
        sheet["peak memory, MB more", size] = round(peak.bytes / 1e6, 1)
    check(graph, stream)
    return sheet


def _joules() -> float:
    try:
        return int(_RAPL.read_text()) / 1e6
    except OSError:
        return 0.0


def _threads(stream: Stream) -> Sheet:
    sheet = Sheet("Milliseconds by threads", axis="threads")
    for threads in range(1, available_cores() + 1):
        with loaded(stream, ["sssp"], threads=threads) as graph:
            for size in _sizes(stream, BATCH_SIZES[1:]):
                sheet[f"b = {size:,}", threads] = median(time_batches(graph, stream, size)) * 1e3
            sheet["from scratch", threads] = _scratch(graph, "sssp", stream.source) * 1e3
            graph.verify()
    return sheet


def _asynchrony(stream: Stream, threads: int | None) -> dict[str, dict[int, float]]:
    """One graph tracks the paths at every level, so that all of them meet the same batches."""
    graph, rows = loaded(stream, threads=threads), {"from scratch": {}}
    for hops in _HOPS:
        seconds = time_scratch(graph, lambda h=hops: dyn.ShortestPaths(stream.source, asynchrony=h))
        rows["from scratch"][hops] = seconds * 1e3
        graph.track(dyn.ShortestPaths(stream.source, asynchrony=hops), name=str(hops))
    for size in _sizes(stream, (10_000, 100_000) if stream.directed else (100, 1_000)):
        reports = [
            graph.apply(dyn.Batch(*stream.advance(size)), strategy="update") for _ in range(15)
        ]
        rows[f"b = {size:,}"] = {
            h: median(r.properties[str(h)].seconds for r in reports) * 1e3 for h in _HOPS
        }
    graph.verify()
    return rows
