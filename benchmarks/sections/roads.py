"""Closures on the street grid, or on the road file that `--workload` names. Figures are means."""

import time
import timeit
from collections.abc import Callable, Iterator
from statistics import mean, median

import numpy as np

import dyn_dask as dyn
from benchmarks.entries import Problem, dijkstra
from benchmarks.measure import in_own_process, loaded, time_product
from benchmarks.plan import Plan
from benchmarks.roads import Closures, network
from benchmarks.sections.speed import milliseconds
from benchmarks.sheet import Goal, Sheet
from dyn_dask.cli.scenarios import ranked

_SIZES = (100, 1_000, 10_000)
# Times faster than the yardstick on the street grid: at _SIZES, and then from scratch.
_TARGETS = {
    "sssp": (80, 8, 3, 2.5),
    "cc": (300, 60, 6, 3),
    "mst": (150, 20, 4, 3),
    "scc": (100, 20, 2.5, 1.2),
}
_SCENARIOS = 1_000


def sheets(plan: Plan) -> Iterator[Sheet]:
    title, edges, directed = network(plan.workload, plan.scale)
    count = len(edges.source)
    sizes = _SIZES if title == "street grid" else sorted({2, count // 1000 + 2, count // 100 + 2})
    faster = Sheet(f"Times faster than the yardstick, {title}", axis="changes per batch")
    spent = Sheet(f"Milliseconds, median / mean / 99th percentile, {title}")
    for name, targets in _TARGETS.items():
        stream = Closures(edges, directed, whole_streets=name in ("cc", "mst"))
        if name not in plan.names(stream):
            continue
        timings = in_own_process(time_product, name, stream, sizes, name, threads=plan.threads)
        yardstick = timings.yardstick
        seconds = {size: mean(samples) for size, samples in timings.batches.items()}
        faster[name, "yardstick, ms"] = yardstick * 1e3
        for at, (column, taken) in enumerate((seconds | {"from scratch": timings.scratch}).items()):
            ratio = yardstick / taken
            faster[name, column] = Goal(ratio, targets[at]) if plan.has_targets else ratio
        for size, samples in timings.batches.items():
            spent[name, size] = milliseconds(samples)
    yield faster
    yield spent
    if "sssp" in plan.track:
        sheet = Sheet(f"{_SCENARIOS:,} single closures against as many of Dijkstra, {title}")
        command, python = in_own_process(_time_closures, Closures(edges, directed, False))
        sheet["ranked as by `what-if`", "times faster"] = Goal(command, 25)
        sheet["`what_if` and a DataFrame of changes", "times faster"] = python
        yield sheet


def _time_closures(stream: Closures) -> tuple[float, float]:
    """Both ways of trying closures, as times faster than Dijkstra, all on one thread."""
    graph, (source, target, _) = loaded(stream, ["sssp"], threads=1), stream.edges
    paths, problem = graph.properties["sssp"], Problem.of(stream)
    rows = np.random.default_rng(3).integers(len(source), size=_SCENARIOS)
    scenarios = [(str(row), dyn.Batch(delete=(source[[row]], target[[row]]))) for row in rows]

    def with_frames() -> None:
        for _, batch in scenarios:
            with graph.what_if(batch):
                paths.changes(previous=True)

    command = _processor_seconds(lambda: ranked(graph, scenarios, "auto", lambda *_: None))
    python = _processor_seconds(with_frames)
    theirs = _processor_seconds(lambda: [dijkstra(problem) for _ in range(10)]) * _SCENARIOS / 10
    graph.verify()
    return theirs / command, theirs / python


def _processor_seconds(call: Callable[[], object]) -> float:
    call()
    return median(timeit.repeat(call, timer=time.process_time, repeat=3, number=1))
