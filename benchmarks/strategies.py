"""The break-even curve: three copies of a graph take the same batches, each with one strategy."""

import itertools
import time
from statistics import median
from typing import Any

import dyn_dask as dyn
from benchmarks.entries import ENTRIES
from benchmarks.workloads import Stream

STRATEGIES = ("update", "recompute", "auto")
_SIZES = (1, 100, 1_000, 10_000, 100_000, 300_000, 1_000_000)
# The copies take turns, which evens out the machine's noise. A turn is several batches, so that
# most of them find the caches warm.
_TURNS, _BATCHES_PER_TURN = 3, 5


def time_strategies(name: str, stream: Stream, threads: int | None) -> dict[str, tuple[float, ...]]:
    """For each kind of batch, the median seconds of each strategy."""
    graph = dyn.Graph.from_edges(*stream.window(), directed=stream.directed, threads=threads)
    graph.track(ENTRIES[name].make(stream.source))
    graphs = {strategy: graph.copy() for strategy in STRATEGIES}
    graph.close()

    def run(turns: list[list[dict[str, Any]]]) -> list[list[float]]:
        samples: dict[str, list[float]] = {strategy: [] for strategy in STRATEGIES}
        for batches, strategy in itertools.product(turns, STRATEGIES):
            samples[strategy] += [_seconds(graphs[strategy], b, strategy) for b in batches]
        return list(samples.values())

    def turn(size: int) -> list[dict[str, Any]]:
        steps = (stream.advance(size) for _ in range(_BATCHES_PER_TURN))
        return [{"insert": insert, "delete": delete} for insert, delete in steps]

    timings = {}
    for size in (size for size in _SIZES if size <= stream.largest_batch):
        samples = run([turn(size) for _ in range(_TURNS)])
        timings[f"{size:,}"] = tuple(map(median, samples))
    half = tuple(column[::2] for column in stream.window())
    samples = run([[{"delete": half[:2]}, {"insert": half}]] * _TURNS)
    for first, kind in enumerate(("half the edges out", "and in again")):
        timings[kind] = tuple(median(seconds[first::2]) for seconds in samples)
    for copy in graphs.values():
        copy.verify()
    return timings


def _seconds(graph: dyn.Graph, changes: dict[str, Any], strategy: str) -> float:
    started = time.perf_counter()
    graph.apply(dyn.Batch(**changes), strategy=strategy)
    return time.perf_counter() - started
