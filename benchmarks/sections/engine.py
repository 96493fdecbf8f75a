"""The targets that are not about one property: store, threads, growth, memory and start."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import dyn_dask as dyn
from benchmarks.measure import (
    PeakMemory,
    check,
    in_own_process,
    loaded,
    median_seconds,
    resident_bytes,
    seconds_of,
    time_batch,
    time_batches,
    time_product,
    warm_up,
)
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream

_LARGE = 100_000


def sheets(plan: Plan) -> Iterator[Sheet]:
    sheet = Sheet("The engine")
    for part in (_store, _threads, _growth, _stalls, _memory, _text, _start):
        for what, cell in part(plan):
            sheet[what, "measured (target)"] = cell
    yield sheet


Figures = Iterator[tuple[str, float | Goal]]


def _store(plan: Plan) -> Figures:
    size = min(_LARGE, plan.stream().largest_batch)
    timings = in_own_process(
        time_product, None, plan.stream(), [size], "sssp", threads=plan.threads
    )
    yield (
        "store alone, b = 100,000: times faster than `dijkstra`",
        Goal(timings.yardstick / timings.median(size), 100),
    )
    streams = plan.stream(), plan.stream("hubs")
    plain, hubs = in_own_process(_stores_in_turns, streams, plan.threads)
    yield (
        "store time on the hub graph, relative to the standard graph",
        Goal(hubs / plain, 1.5, at_most=True),
    )


def _stores_in_turns(streams: tuple[Stream, ...], threads: int | None) -> list[float]:
    pairs = [(loaded(stream, threads=threads), stream) for stream in streams]
    size = min(_LARGE, *(stream.largest_batch for stream in streams))
    samples = [[time_batch(g, stream.advance(size)) for g, stream in pairs] for _ in range(25)]
    for graph, stream in pairs:
        check(graph, stream)
    return np.median(samples, axis=0).tolist()


def _threads(plan: Plan) -> Figures:
    one, two = in_own_process(_on_one_thread_and_two, plan.stream())
    yield "`sssp`, b = 100,000: two threads against one", Goal(one / two, 1.5)


def _on_one_thread_and_two(stream: Stream) -> list[float]:
    graphs, size = (
        [loaded(stream, ["sssp"], threads=n) for n in (1, 2)],
        min(_LARGE, stream.largest_batch),
    )
    batches = [stream.advance(size) for _ in range(25)]
    samples = [[time_batch(graph, batch) for graph in graphs] for batch in batches]
    check(graphs[1], stream)
    return np.median(samples, axis=0).tolist()


def _growth(plan: Plan) -> Figures:
    timings = in_own_process(
        time_product, "sssp", plan.stream(), [1, 1000], "sssp", threads=plan.threads
    )
    yield (
        "`sssp`, one change: times faster than `dijkstra`",
        Goal(timings.yardstick / timings.median(1), 35_000),
    )
    large = in_own_process(_on_large_graph, plan)
    yield (
        "`sssp`, b = 1,000: times the time on 8 times the graph",
        Goal(large / timings.median(1000), 2.5, at_most=True),
    )


def _on_large_graph(plan: Plan) -> float:
    stream = plan.stream(scale=plan.scale + 3)
    graph = loaded(stream, ["sssp"], threads=plan.threads)
    seconds = median(time_batches(graph, stream, 1000))
    graph.verify()
    return seconds


def _stalls(plan: Plan) -> Figures:
    seconds = in_own_process(_while_growing, plan.stream(), plan.threads)
    yield (
        "`sssp`, while 300 batches make the graph 4 times as large: the slowest over the median",
        Goal(max(seconds) / median(seconds), 10, at_most=True),
    )


def _while_growing(stream: Stream, threads: int | None) -> list[float]:
    stream.position = 0, min(1_000_000, len(stream.edges.source) // 4)
    graph, size = loaded(stream, ["sssp"], threads=threads), stream.position[1] // 100
    seconds = [time_batch(graph, stream.advance(size, share=1)) for _ in range(300)]
    check(graph, stream)
    return seconds


def _memory(plan: Plan) -> Figures:
    held, peak, later, idle = in_own_process(_follow_memory, plan.stream(), plan.threads)
    yield "graph and `sssp`: bytes per edge", Goal(held, 40, at_most=True)
    yield "at the peak of loading", Goal(peak, 80, at_most=True)
    yield "after sliding over twice the graph: times as much", Goal(later / held, 1.3, at_most=True)
    yield "CPU-seconds in an idle second", round(idle, 3)


def _follow_memory(stream: Stream, threads: int | None) -> tuple[float, ...]:
    warm_up(["sssp"], stream.directed)
    edges = stream.window()
    before = resident_bytes()
    with PeakMemory() as peak:
        graph = dyn.Graph.from_edges(*edges, directed=stream.directed, threads=threads)
        graph.track(dyn.ShortestPaths(stream.source))
    held, size = resident_bytes() - before, min(_LARGE, stream.largest_batch)
    while stream.position[0] < 2 * graph.num_edges:
        time_batch(graph, stream.advance(size))
    later, busy = resident_bytes() - before, time.process_time()
    time.sleep(1)
    idle = time.process_time() - busy
    check(graph, stream)
    return *(total / graph.num_edges for total in (held, peak.bytes, later)), idle


def write_text(edges: Any, path: Path) -> None:
    table = pa.table(dict(edges._asdict().items()))
    pyarrow.csv.write_csv(
        table, path, pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    )


def _text(plan: Plan) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        path, edges, results = Path(folder, "graph.txt"), plan.stream().window(), []
        for part in (edges, type(edges)(*(column[: len(column) // 10] // 10 for column in edges))):
            write_text(part, path)
            results.append(in_own_process(_read, path, plan.threads))
    (ours, theirs, peak), (small, _, small_peak) = results
    yield "reading text: times `pyarrow.csv.read_csv`", Goal(ours / theirs, 4, at_most=True)
    yield "ten times the file: times the time", ours / small
    yield "ten times the file: times the peak memory", peak / small_peak


def _read(path: Path, threads: int | None) -> tuple[float, float, int]:
    def theirs() -> None:
        names = pyarrow.csv.ReadOptions(autogenerate_column_names=True)
        pyarrow.csv.read_csv(path, names, pyarrow.csv.ParseOptions(delimiter=" "))

    def ours(path: Path = path) -> None:
        dyn.read_graph(path, directed=True, threads=threads).close()

    path.with_name("tiny.txt").write_text("1 2 3\n")
    ours(path.with_name("tiny.txt"))
    with PeakMemory() as peak:
        ours()
    theirs()
    return *np.median(
        [(seconds_of(ours), seconds_of(theirs)) for _ in range(7)], axis=0
    ), peak.bytes


def _start(_: Plan) -> Figures:
    def command(*args: str, **variables: str) -> None:
        program = sys.executable, "-m", "dyn_dask", *args
        subprocess.run(program, check=True, capture_output=True, env=os.environ | variables)

    yield "`--help`: seconds", Goal(median_seconds(command, "--help"), 0.4, at_most=True)
    with tempfile.TemporaryDirectory() as folder:
        graph, changes = Path(folder, "graph.txt"), Path(folder, "changes.txt")
        graph.write_text("1 2 5\n2 3 5\n1 3 20\n")
        changes.write_text("- 1 2\n+ 3 4 1\n")
        run = "run", str(graph), "--changes", str(changes), "--track", "sssp", "--source", "1"
        yield "a small `sssp` run: seconds", Goal(median_seconds(command, *run), 2, at_most=True)
        cold = seconds_of(command, *run, NUMBA_CACHE_DIR=folder)
        yield "the same when it compiles", Goal(cold, 20, at_most=True)
