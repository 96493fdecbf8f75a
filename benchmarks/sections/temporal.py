"""Windows, replay and betweenness, each beside what users would do without them."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import dyn_dask as dyn
from benchmarks.measure import in_own_process, median_seconds, seconds_of
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from dyn_dask import synthetic

_CONTACTS, _DAY, _TOP = 10_000_000, 86_400, 20

# What is measured, their seconds, ours, and the target.
Row = tuple[str, float, float, int]


def sheets(plan: Plan) -> Iterator[Sheet]:
    sheet, path = Sheet("Time"), plan.data / "temporal/CollegeMsg.txt.gz"
    rows = [in_own_process(_window_row, scale, plan.threads) for scale in (20, 14)]
    if path.exists():
        more, found = in_own_process(_on_log, path, plan.threads)
        rows += more
        sheet.note = f"A tenth of the sources finds {found:.1f} of the top {_TOP} (target 15)."
    else:
        sheet.note = f"SNAP's CollegeMsg is absent from {path.parent}."
    for what, theirs, ours, target in rows:
        sheet.rows[what] = {
            "ours, ms": ours * 1e3,
            "theirs, ms": theirs * 1e3,
            "times faster": Goal(theirs / ours, target),
        }
    yield sheet


def _window_row(scale: int, threads: int | None) -> Row:
    """The middle tenth of ten million contacts, drawn from the edges of an R-MAT graph."""
    rng, edges = np.random.default_rng(0), synthetic.rmat(scale)
    rows = rng.integers(len(edges.source), size=_CONTACTS)
    frame = pd.DataFrame({name: column[rows] for name, column in edges._asdict().items()})
    frame["time"] = np.sort(rng.integers(10**9, size=_CONTACTS))
    columns = (frame[name] for name in ("source", "target", "time", "weight"))
    log = dyn.TemporalGraph.from_edges(*columns, directed=True, threads=threads)
    start, stop = 45 * 10**7, 55 * 10**7

    def with_pandas() -> csr_array:
        part = frame[(frame["time"] >= start) & (frame["time"] < stop)]
        return csr_array((part["weight"], (part["source"], part["target"])), (1 << scale,) * 2)

    if log.window(start, stop).num_edges != with_pandas().nnz:
        raise SystemExit("the window differs from its yardstick")
    theirs, ours = median_seconds(with_pandas), median_seconds(lambda: log.window(start, stop))
    return f"window on 2^{scale} vertices, against pandas and SciPy", theirs, ours, 2


def _on_log(path: Path, threads: int | None) -> tuple[list[Row], float]:
    log = dyn.read_temporal(path, directed=True, threads=threads)

    def top(*sampling: int) -> set[int]:
        return set(log.betweenness(*sampling).nlargest(_TOP, "betweenness")["vertex"])

    exact = top()
    found = mean(len(exact & top(log.num_vertices // 10, seed)) for seed in range(20))
    return list(_log_rows(log, log.to_pandas())), found


def _log_rows(log: dyn.TemporalGraph, frame: pd.DataFrame) -> Iterator[Row]:
    def replay() -> list[int]:
        with dyn.Graph.from_edges([], [], directed=True) as graph:
            components = graph.track(dyn.Components())
            graph.track(dyn.PageRank())
            return [graph.apply(batch) and components.count for _, batch in log.batches(_DAY)]

    def with_networkx() -> list[int]:
        """One graph grows, and each snapshot is computed anew, to NetworkX's looser tolerance."""
        graph, counts = nx.DiGraph(), []
        day = (frame["time"] - log.first_time) // _DAY
        for number in range(int(day.max()) + 1):
            graph.add_edges_from(frame.loc[day == number, ["source", "target"]].to_numpy().tolist())
            nx.pagerank(graph)
            counts.append(nx.number_weakly_connected_components(graph))
        return counts

    if replay() != with_networkx():
        raise SystemExit("the replay differs from its yardstick")
    yield "daily replay, against NetworkX", seconds_of(with_networkx), median_seconds(replay), 10

    theirs = seconds_of(
        nx.betweenness_centrality, nx.from_pandas_edgelist(frame, create_using=nx.DiGraph)
    )
    yield "betweenness, against NetworkX's static", theirs, median_seconds(log.betweenness), 15
