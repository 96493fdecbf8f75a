"""The measurements. Each runs in a new process, so that none inherits another's heap."""

import gc
import importlib.util
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
from scipy.sparse import csr_array

import dyn_dask as dyn
from benchmarks.entries import BATCH_SIZES, CUGRAPH, ENTRIES, Problem
from benchmarks.workloads import Stream

REPEATS = 5
# Batches timed at each size: as many as make this many changes, within these bounds.
_CHANGES, _FEWEST, _MOST = 1_000_000, 11, 501
_WARM_UP = 3


class Timings(NamedTuple):
    """Median seconds."""

    batches: dict[int, float]
    scratch: float | None
    bytes_per_edge: float


def in_own_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def finds_gpu() -> bool:
    try:
        dyn.Graph.from_edges([0], [1], device="gpu").close()
    except dyn.DeviceError:
        return False
    return True


def time_cugraph(name: str, stream: Stream) -> float | None:
    """None if cuGraph is not installed, or lacks the property."""
    if name not in CUGRAPH or not importlib.util.find_spec("cugraph"):
        return None
    cudf, cugraph = map(importlib.import_module, ("cudf", "cugraph"))
    edges, graph = (
        cudf.DataFrame(stream.window()._asdict()),
        cugraph.Graph(directed=stream.directed),
    )
    weight = "weight" if name == "sssp" else None
    graph.from_cudf_edgelist(edges, "source", "target", weight=weight, store_transposed=not weight)
    samples = [seconds_of(CUGRAPH[name], cugraph, graph, stream.source) for _ in range(REPEATS + 1)]
    return median(samples[1:])


def time_yardstick(name: str, stream: Stream) -> float:
    problem = _problem(stream, np.unique(stream.window()[:2]))
    return median([seconds_of(ENTRIES[name].yardstick, problem) for _ in range(REPEATS + 1)][1:])


def time_product(name: str | None, stream: Stream, place: dict[str, Any]) -> Timings:
    """Time one property, or the store alone, and then check the result."""
    entry = ENTRIES[name] if name else None
    with dyn.Graph.from_edges([0], [1], directed=stream.directed, **place) as tiny:  # Warms up.
        if entry:
            tiny.track(entry.make(0))
        tiny.apply(dyn.Batch(insert=([1], [2]), delete=([0], [1])))

    loaded = stream.window()
    before = _resident_bytes()
    graph = dyn.Graph.from_edges(*loaded, directed=stream.directed, **place)
    tracked = graph.track(entry.make(stream.source)) if entry else None
    bytes_per_edge = (_resident_bytes() - before) / graph.num_edges

    scratch = None
    if entry:
        samples = []
        for _ in range(REPEATS):
            graph.untrack(tracked)
            tracked = entry.make(stream.source)
            samples.append(seconds_of(graph.track, tracked))
        scratch = median(samples)

    def apply(insert: Any, delete: Any) -> None:
        graph.apply(dyn.Batch(insert=insert, delete=delete))

    batches = {}
    for size in (1, *BATCH_SIZES):
        if size <= stream.largest_batch:
            count = _WARM_UP + min(_MOST, max(_FEWEST, _CHANGES // size))
            samples = [seconds_of(apply, *stream.advance(size)) for _ in range(count)]
            batches[size] = median(samples[_WARM_UP:])

    graph.verify()
    if entry and not entry.agrees(tracked, entry.yardstick(_problem(stream, graph.vertices()))):
        raise SystemExit(f"{name} differs from its yardstick")
    return Timings(batches, scratch, bytes_per_edge)


def _problem(stream: Stream, vertices: Any) -> Problem:
    source, target, weight = stream.window()
    size = int(max(stream.edges.source.max(), stream.edges.target.max())) + 1
    ends = source.astype(np.int32), target.astype(np.int32)
    matrix = csr_array((weight, ends), (size, size))
    return Problem(matrix, stream.directed, stream.source, vertices)


def seconds_of(function: Callable[..., Any], *args: Any) -> float:
    started = time.perf_counter()
    function(*args)
    return time.perf_counter() - started


def _resident_bytes() -> int:
    gc.collect()
    return psutil.Process().memory_info().rss
