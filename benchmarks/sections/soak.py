"""A long stream, with every property tracked at once, on a 64th of the standard vertices."""

from collections.abc import Iterator

import numpy as np

import dyn_dask as dyn
from benchmarks.measure import check, in_own_process, loaded, resident_bytes, time_batch
from benchmarks.plan import Plan
from benchmarks.sheet import Sheet
from benchmarks.workloads import Stream

_BATCHES, _SIZE, _PARTS = 100_000, 10, 5


def sheets(plan: Plan) -> Iterator[Sheet]:
    stream = plan.stream(scale=max(8, plan.scale - 6))
    yield in_own_process(_soak, stream, plan.names(stream), plan.threads)


def _soak(stream: Stream, names: list[str], threads: int | None) -> Sheet:
    graph = loaded(stream, [name for name in names if name != "pagerank"], threads=threads)
    if "pagerank" in names:  # At the default tolerance each batch would sweep the graph.
        graph.track(dyn.PageRank(tol=1e-2))
    sheet = Sheet(f"Soak: batches of {_SIZE} on {graph.num_edges:,} edges", axis="batches so far")
    for _ in range(_PARTS):
        samples = [time_batch(graph, stream.advance(_SIZE)) for _ in range(_BATCHES // _PARTS)]
        for what, percent in (("median", 50), ("99th percentile", 99)):
            sheet[f"{what}, ms", graph.version] = np.percentile(samples, percent) * 1e3
        sheet["process, MB", graph.version] = resident_bytes() / 1e6
    check(graph, stream)
    return sheet
