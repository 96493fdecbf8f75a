"""Whether a colouring creeps up over a long stream."""

import dyn_dask as dyn
from benchmarks.workloads import Stream

_BATCH = 10_000


def colors_after_half(stream: Stream, threads: int | None) -> str:
    graph = dyn.Graph.from_edges(*stream.window(), directed=stream.directed, threads=threads)
    coloring, size = graph.track(dyn.Coloring()), min(_BATCH, stream.largest_batch)
    first, batches, changed = coloring.count, graph.num_edges // size, 0
    for _ in range(batches):
        report = graph.apply(dyn.Batch(*stream.advance(size)), strategy="update")
        changed += report.properties["coloring"].changed
    graph.verify()
    fresh = graph.track(dyn.Coloring(), name="fresh").count
    return (
        f"{first} colours at first, {coloring.count} once half the edges are replaced, and {fresh} "
        f"afresh; {changed / batches:,.0f} vertices recoloured per {size:,} changes"
    )
