"""Inputs that the standard stream hides, on a quarter of its vertices."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.entries import ENTRIES
from benchmarks.measure import in_own_process, loaded, time_scratch, time_yardstick
from benchmarks.plan import Plan
from benchmarks.sections.strategies import Rivals, worst_of_auto
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream

_SIZES = (100, 10_000, 100_000)
_BY_WEIGHT = ("sssp", "mst")
# Each workload, and the properties that can tell it from the standard one.
_INPUTS = {
    "hubs": ENTRIES,
    "grid": ENTRIES,
    "string-ids": ("sssp",),
    "sparse-ids": ("sssp",),
    "real-weights": _BY_WEIGHT,
    "zero-weights": _BY_WEIGHT,
    "wide-weights": _BY_WEIGHT,
}


def sheets(plan: Plan) -> Iterator[Sheet]:
    sheet, scale = Sheet("Cliffs"), plan.scale - 2
    for workload, names in _INPUTS.items():
        stream = plan.stream(workload, scale)
        for name in (name for name in plan.names(stream) if name in names):
            sheet.rows[f"{workload}, `{name}`"] = in_own_process(_row, [name], stream, plan.threads)
    stream = plan.stream("standard", scale)
    sheet.rows["all properties at once"] = in_own_process(_row, plan.track, stream, plan.threads)
    for workload in ("standard", "grid"):
        row = in_own_process(_beside_source, plan.stream(workload, scale), plan.threads)
        sheet.rows[f"an edge next to the source, {workload}, `sssp`"] = row
    yield sheet


def _row(names: list[str], stream: Stream, threads: int | None) -> dict[str, Any]:
    theirs = sum(time_yardstick(name, stream) for name in names)
    graph = loaded(stream, names, threads=threads)
    ours = sum(time_scratch(graph, lambda n=n: ENTRIES[n].make(stream.source)) for n in names)
    rivals = Rivals(graph)
    timings = rivals.on_stream(stream, _SIZES)
    rivals.verify()
    return {
        "from scratch, times faster": Goal(theirs / ours, 1),
        "`auto` over the better": worst_of_auto(timings.values()),
        "b = 10,000, ms": timings[10_000]["auto"] * 1e3 if 10_000 in timings else "",
    }


def _beside_source(stream: Stream, threads: int | None) -> dict[str, Any]:
    """Delete the source's edge that most shortest paths take, and put it back."""
    graph, edges = loaded(stream, ["sssp"], threads=threads), stream.window()
    tree = graph.properties["sssp"].to_pandas().dropna().query("parent != @stream.source")
    top = np.arange(stream.size)
    top[tree["vertex"]] = tree["parent"]
    while (top != top[top]).any():
        top = top[top]
    ends = [stream.source, np.bincount(top).argmax()]
    row = np.isin(edges.source, ends) & np.isin(edges.target, ends)
    rivals = Rivals(graph)
    timings = rivals.out_and_in(tuple(column[row] for column in edges), 9)
    rivals.verify()
    return {"`auto` over the better": worst_of_auto(timings)}
