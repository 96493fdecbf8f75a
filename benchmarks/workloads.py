"""The graphs that are measured, and the sliding window of changes over each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask import synthetic
from dyn_dask.synthetic import Array, EdgeList

LOADED_SHARE = 0.9
Random = np.random.Generator


class Workload(NamedTuple):
    edges: Callable[[int], EdgeList] = synthetic.rmat  # From the scale: about 2^scale vertices.
    directed: bool = True
    # So many weights, in place of the usual ones; and so many labels, in place of the ids.
    weights: Callable[[Random, int], Array] | None = None
    labels: Callable[[Random, int], Array] | None = None


def _grid(scale: int) -> EdgeList:
    side = round(1000 * 2 ** (scale / 2 - 10))
    return synthetic.grid(side, side)


WORKLOADS = {
    "standard": Workload(),
    "undirected": Workload(directed=False),
    "uniform": Workload(lambda scale: synthetic.rmat(scale, 8, (0.25,) * 4)),
    "hubs": Workload(lambda scale: synthetic.rmat(scale, 8, (0.6, 0.15, 0.15, 0.1))),
    "grid": Workload(_grid, directed=False),
    "string-ids": Workload(labels=lambda _, n: np.array([f"user-{v}" for v in range(n)], object)),
    "sparse-ids": Workload(labels=lambda rng, n: rng.choice(2**63 - 1, n, replace=False)),
    "real-weights": Workload(weights=lambda rng, n: rng.random(n)),
    "zero-weights": Workload(weights=lambda rng, n: rng.random(n) * (rng.random(n) < 0.1)),
    "wide-weights": Workload(weights=lambda rng, n: 10 ** rng.uniform(-6, 6, n)),
}


class Stream:
    """A window over a ring of edges: a batch inserts the next ones and deletes the oldest."""

    def __init__(self, edges: EdgeList, directed: bool, labels: Array | None = None) -> None:
        self.edges, self.directed, self.labels = edges, directed, labels
        self.size = int(max(edges.source.max(), edges.target.max())) + 1
        self.position = 0, int(len(edges.source) * LOADED_SHARE)
        self._batches = 0
        self.hub = int(np.bincount(np.concatenate(self.window_of_ids()[:2])).argmax())
        self.source = self.hub if labels is None else labels.tolist()[self.hub]

    @property
    def largest_batch(self) -> int:
        return 2 * (len(self.edges.source) - (self.position[1] - self.position[0]) - 1)

    def window(self) -> EdgeList:
        """The edges that the graph holds now."""
        return self._labelled(self.window_of_ids())

    def window_of_ids(self) -> EdgeList:
        return self._span(*self.position)

    def advance(self, size: int, share: float = 0.5) -> tuple[EdgeList, tuple[Array, Array]]:
        """The `insert` and `delete` of the next batch, a `share` of which inserts.

        An odd change is each in turn.
        """
        (oldest, first), inserts = self.position, int(size * share + self._batches % 2 / 2)
        self.position, self._batches = (oldest + size - inserts, first + inserts), self._batches + 1
        insert, delete = self._span(first, self.position[1]), self._span(oldest, self.position[0])
        return self._labelled(insert), self._labelled(delete)[:2]

    def _span(self, start: int, stop: int) -> EdgeList:
        rows = np.arange(start, stop) % len(self.edges.source)
        return EdgeList(*(column[rows] for column in self.edges))

    def _labelled(self, edges: EdgeList) -> EdgeList:
        if self.labels is None:
            return edges
        return EdgeList(self.labels[edges.source], self.labels[edges.target], edges.weight)


def stream_of(name: str, scale: int) -> Stream:
    """Of a workload, or of the graph in a file."""
    rng = np.random.default_rng(1)
    if name not in WORKLOADS:
        return _stream_of_file(name, rng)
    make, directed, weights, labels = WORKLOADS[name]
    edges = make(scale)
    if weights:
        edges = edges._replace(weight=weights(rng, len(edges.weight)))
    return Stream(edges, directed, labels and labels(rng, 1 << scale))


def _stream_of_file(path: str, rng: Random) -> Stream:
    """Its vertices are numbered in their order. Like the others, it has no loops."""
    from dyn_dask import read_graph

    with read_graph(path) as graph:
        frame, directed = graph.to_pandas().query("source != target"), graph.directed
    ends = np.unique(frame[["source", "target"]].to_numpy(), return_inverse=True)[1]
    order = rng.permutation(len(frame))
    source, target = ends.reshape(-1, 2)[order].T.copy()
    return Stream(EdgeList(source, target, frame["weight"].to_numpy()[order]), directed)
