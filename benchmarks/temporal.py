"""Windows, replay and betweenness, each beside what users would do without them."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import dyn_dask as dyn
from benchmarks.measure import REPEATS, seconds_of
from dyn_dask import synthetic

_CONTACTS, _DAY, _TOP = 10_000_000, 86_400, 20

# What is measured, its figure, and its target.
Row = tuple[str, str, str]


def window_rows(threads: int | None) -> list[Row]:
    return [_window_row(scale, threads) for scale in (20, 14)]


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
    theirs, ours = _median(with_pandas), _median(lambda: log.window(start, stop))
    return _ratio(f"window on 2^{scale} vertices, against pandas and SciPy", theirs, ours, 2)


def log_rows(path: Path, threads: int | None) -> list[Row]:
    log = dyn.read_temporal(path, directed=True, threads=threads)
    return list(_log_rows(log, log.to_pandas()))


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
    yield _ratio("daily replay, against NetworkX", _median(with_networkx, 3), _median(replay), 10)

    static = nx.from_pandas_edgelist(frame, create_using=nx.DiGraph)
    top = set(log.betweenness().nlargest(_TOP, "betweenness")["vertex"])
    theirs = _median(lambda: nx.betweenness_centrality(static), 3)
    yield _ratio("betweenness, against NetworkX's static", theirs, _median(log.betweenness), 15)

    estimates = (log.betweenness(log.num_vertices // 10, seed) for seed in range(20))
    found = mean(len(top & set(e.nlargest(_TOP, "betweenness")["vertex"])) for e in estimates)
    yield f"of the top {_TOP}, found from a tenth of the sources", f"{found:.1f}", "15"


def _median(function: object, repeats: int = REPEATS) -> float:
    return median(seconds_of(function) for _ in range(repeats))


def _ratio(what: str, theirs: float, ours: float, target: int) -> Row:
    figure = f"{theirs / ours:.1f} times faster ({ours * 1e3:,.0f} ms, {theirs * 1e3:,.0f} ms)"
    return what, figure, str(target)
