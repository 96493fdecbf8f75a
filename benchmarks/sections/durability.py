"""What a log costs, and what a save spares."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import dyn_dask as dyn
from benchmarks.measure import REPEATS, check, in_own_process, loaded, seconds_of, time_batch
from benchmarks.plan import Plan
from benchmarks.sections.engine import write_text
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream

_BATCH, _BATCHES = 10_000, 200


def sheets(plan: Plan) -> Iterator[Sheet]:
    sheet = Sheet("Saving, with `sssp` tracked")
    with tempfile.TemporaryDirectory() as folder:
        for what, cell in in_own_process(_figures, plan.stream(), Path(folder), plan.threads):
            sheet[what, "measured (target)"] = cell
    yield sheet


def _figures(stream: Stream, folder: Path, threads: int | None) -> list[tuple[str, Any]]:
    plain = loaded(stream, ["sssp"], threads=threads)
    write_text(stream.window(), folder / "graph.txt")
    plain.save(folder / "save")

    def from_text() -> None:
        with dyn.read_graph(
            folder / "graph.txt", directed=stream.directed, threads=threads
        ) as graph:
            graph.track(dyn.ShortestPaths(stream.source))

    def from_save() -> None:
        dyn.load(folder / "save", threads=threads).close()

    text, save = np.median(
        [(seconds_of(from_text), seconds_of(from_save)) for _ in range(REPEATS)], axis=0
    )
    dyn.load(folder / "save").verify()

    logged = [dyn.resume(folder / sync, plain.copy, sync=sync) for sync in ("second", "batch")]
    batches = (stream.advance(min(_BATCH, stream.largest_batch)) for _ in range(_BATCHES))
    samples = [[time_batch(graph, batch) for graph in (plain, *logged)] for batch in batches]
    for graph in logged:
        graph.close()
    check(dyn.load(folder / "second"), stream)
    without, second, each = np.median(samples, axis=0)
    return [
        (
            "the log at b = 10,000, flushed within a second: % more time",
            Goal(100 * (second / without - 1), 25, at_most=True),
        ),
        ("flushed before each batch", 100 * (each / without - 1)),
        ("`load`: times faster than text and `track`", Goal(text / save, 3)),
    ]
