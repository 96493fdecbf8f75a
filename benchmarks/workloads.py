"""The graphs that are measured, and the sliding window of changes over each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask import synthetic
from dyn_dask.synthetic import Array, EdgeList

LOADED_SHARE = 0.9


class Workload(NamedTuple):
    edges: Callable[[int], EdgeList]  # From the scale: about 2^scale vertices.
    directed: bool


def _grid(scale: int) -> EdgeList:
    side = round(1000 * 2 ** (scale / 2 - 10))
    return synthetic.grid(side, side)


WORKLOADS = {
    "standard": Workload(synthetic.rmat, directed=True),
    "undirected": Workload(synthetic.rmat, directed=False),
    "uniform": Workload(lambda scale: synthetic.rmat(scale, 8, (0.25,) * 4), directed=True),
    "hubs": Workload(lambda scale: synthetic.rmat(scale, 8, (0.6, 0.15, 0.15, 0.1)), directed=True),
    "grid": Workload(_grid, directed=False),
}


class Stream:
    """A window over a ring of edges: a batch inserts the next ones and deletes the oldest."""

    def __init__(self, edges: EdgeList, directed: bool) -> None:
        self.edges, self.directed = edges, directed
        self._oldest, self._next = 0, int(len(edges.source) * LOADED_SHARE)
        self._batches = 0
        loaded = self.window()
        self.source = int(np.bincount(np.concatenate(loaded[:2])).argmax())

    @property
    def largest_batch(self) -> int:
        return 2 * (len(self.edges.source) - (self._next - self._oldest) - 1)

    def window(self) -> EdgeList:
        """The edges that the graph holds now."""
        return self._span(self._oldest, self._next)

    def advance(self, size: int) -> tuple[EdgeList, tuple[Array, Array]]:
        """The `insert` and `delete` of the next batch. An odd change is each in turn."""
        inserts = (size + self._batches % 2) // 2
        insert = self._span(self._next, self._next + inserts)
        delete = self._span(self._oldest, self._oldest + size - inserts)
        self._next += inserts
        self._oldest += size - inserts
        self._batches += 1
        return insert, (delete.source, delete.target)

    def _span(self, start: int, stop: int) -> EdgeList:
        rows = np.arange(start, stop) % len(self.edges.source)
        return EdgeList(*(column[rows] for column in self.edges))
