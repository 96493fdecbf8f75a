"""One peer on one job. It may run under another Python, which needs only NumPy and that peer.

A batch's time is that of all the calls that take it from arrays into the peer and its result.
"""

import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.workloads import Stream

# A size is given up to this many batches, or this many seconds.
_MOST, _SECONDS = 101, 3.0
# After a size whose batches take this many seconds, no larger one is tried.
_HOPELESS = 5.0


class Peer(NamedTuple):
    compute: Callable[[], None]
    apply: Callable[[Any, Any], None]  # From a batch's `insert` and `delete`.
    answer: Callable[[], Any]  # For each id.


def _rows(columns: Any) -> Any:
    return zip(*(column.astype(np.int64).tolist() for column in columns), strict=True)


def networkit(job: str, stream: Stream) -> Peer:
    import networkit as nk

    event, weighted = nk.dynamics.GraphEvent, job == "sssp"
    kinds = nk.dynamics.GraphEventType
    source, target, weight = stream.window_of_ids()
    graph = nk.Graph(stream.size, weighted, stream.directed and job != "cc")
    ends = source.astype(np.uint64), target.astype(np.uint64)
    graph.addEdges((weight, ends) if weighted else ends)
    if job == "cc":
        graph.indexEdges()
        solver = nk.components.DynConnectedComponents(graph)
    else:
        solver = (nk.distance.DynDijkstra if weighted else nk.distance.DynBFS)(graph, stream.hub)

    def apply(insert: Any, delete: Any) -> None:
        events = []
        # Its components fail on a batch of deletions, and take them one by one.
        tell = solver.update if job == "cc" else events.append
        for u, v in _rows(delete):
            graph.removeEdge(u, v)
            tell(event(kinds.EDGE_REMOVAL, u, v, 1))
        for u, v, w in _rows(insert):
            graph.addEdge(u, v, w if weighted else 1)
            tell(event(kinds.EDGE_ADDITION, u, v, w if weighted else 1))
        if events:
            solver.updateBatch(events)

    def answer() -> Any:
        return list(
            map(solver.componentOfNode if job == "cc" else solver.distance, range(stream.size))
        )

    return Peer(solver.run, apply, answer)


def velographx(job: str, stream: Stream) -> Peer:
    import velographx as vx

    def batch_of(insert: Any, delete: Any) -> Any:
        batch = vx.WeightedUpdateBatch() if job == "sssp" else vx.UpdateBatch()
        for edge in _rows(delete):
            batch.remove(*edge)
        for edge in _rows(insert if job == "sssp" else insert[:2]):
            batch.add(*edge)
        return batch

    edges = stream.window_of_ids()
    if job == "sssp":
        graph = vx.WeightedGraph(stream.size, stream.directed)
        graph.apply(batch_of(edges, np.zeros((2, 0))))
    else:  # It takes the number of vertices from the edges, so the last gets one for a moment.
        last = [stream.size, stream.size - 1]
        graph = vx.from_numpy_edges(
            np.vstack([np.column_stack(edges[:2]), last]), stream.directed and job != "cc"
        )
        graph.remove_edge(*last)
    make = {
        "sssp": lambda: vx.IncrementalWeightedSSSP(graph, stream.hub),
        "bfs": lambda: vx.IncrementalBFS(graph, stream.hub),
        "cc": lambda: vx.IncrementalComponents(graph),
        "pagerank": lambda: vx.IncrementalPageRank(graph),
    }[job]
    solvers = []

    def answer() -> Any:
        if job == "cc":
            return list(map(solvers[0].component, range(stream.size)))
        return (solvers[0].values if job == "pagerank" else solvers[0].distances)[: stream.size]

    return Peer(lambda: solvers.append(make()), lambda *b: solvers[0].apply(batch_of(*b)), answer)


def dyng(job: str, stream: Stream) -> Peer:
    import dyng

    def narrow(columns: Any) -> tuple[Any, ...]:
        return tuple(column.astype(np.int32) for column in columns)

    edges, method = narrow(stream.window_of_ids()), dyng.sssp if job == "sssp" else dyng.dynamic_bfs
    graph, trees = (
        dyng.Graph.from_edges(*edges, num_vertices=stream.size, directed=stream.directed),
        [],
    )

    def apply(insert: Any, delete: Any) -> None:
        method.update(graph, dyng.EdgeBatch(insert=narrow(insert), delete=narrow(delete)), trees[0])

    def answer() -> Any:
        return (trees[0].distances if job == "sssp" else trees[0].levels).to_numpy()

    return Peer(lambda: trees.append(method.compute(graph, source=stream.hub)), apply, answer)


PEERS = {
    "NetworKit": dict.fromkeys(("sssp", "bfs", "cc"), networkit),
    "velographx": dict.fromkeys(("sssp", "bfs", "cc", "pagerank"), velographx),
    "dyng": dict.fromkeys(("sssp", "bfs"), dyng),
}


def _seconds(function: Callable[..., None], *args: Any) -> float:
    started = time.perf_counter()
    function(*args)
    return time.perf_counter() - started


def main(name: str, job: str, exchange: str) -> None:
    stream, sizes = pickle.loads(Path(exchange).read_bytes())
    peer, batches = PEERS[name][job](job, stream), {}
    scratch = _seconds(peer.compute)
    for size in (size for size in sizes if size <= stream.largest_batch):
        samples: list[float] = []
        while len(samples) < _MOST and sum(samples) < _SECONDS:
            samples.append(_seconds(peer.apply, *stream.advance(size)))
        batches[size] = median(samples)
        if batches[size] > _HOPELESS:
            break
    Path(exchange).write_bytes(
        pickle.dumps((batches, scratch, np.array(peer.answer(), float), stream))
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
