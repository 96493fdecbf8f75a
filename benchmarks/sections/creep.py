"""Whether a colouring creeps up over a long stream."""

from collections.abc import Iterator

import dyn_dask as dyn
from benchmarks.entries import Problem, greedy
from benchmarks.measure import in_own_process, loaded
from benchmarks.plan import Plan
from benchmarks.sheet import Cell, Goal, Sheet
from benchmarks.workloads import Stream

_BATCH = 10_000


def sheets(plan: Plan) -> Iterator[Sheet]:
    workloads = dict.fromkeys((plan.workload, "grid", "hubs"))
    rows = {w: in_own_process(_colors, plan.stream(w), plan.threads) for w in workloads}
    yield Sheet("Colours, when batches of 10,000 have replaced half the edges", rows)


def _colors(stream: Stream, threads: int | None) -> dict[str, Cell]:
    graph, size = loaded(stream, ["coloring"], threads=threads), min(_BATCH, stream.largest_batch)
    coloring = graph.properties["coloring"]
    first, batches, changed = coloring.count, graph.num_edges // size, 0
    for _ in range(batches):
        report = graph.apply(dyn.Batch(*stream.advance(size)), strategy="update")
        changed += report.properties["coloring"].changed
    graph.verify()
    theirs = len(set(greedy(Problem.of(stream))))
    return {
        "at first": first,
        "then": Goal(coloring.count, int(1.1 * theirs) + 2, at_most=True),
        "igraph": theirs,
        "afresh": graph.track(dyn.Coloring(), name="fresh").count,
        "recoloured per batch": changed / batches,
    }
