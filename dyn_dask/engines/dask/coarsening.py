"""A worker's part in finding a partition: it knows some edges, and the region of each end.

Regions are numbered by the client. A worker numbers those that its own edges touch a second time,
so its arrays are no longer than its share of the graph.
"""

from collections.abc import Iterable

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, scatter
from dyn_dask.parallel.jit import kernel
from dyn_dask.store.edits import Edges

_NOISE_STEPS = 1 << 20


class LocalRegions:
    def __init__(self, parts: Iterable[Edges], vertices: int) -> None:
        self._parts = list(parts)
        self._of_vertex = np.arange(vertices, dtype=np.int32)
        self.regions = self._of_vertex  # The client's number of each region here.
        self._level = -1

    def merge(self, level: int, merged_into: Array) -> Array:
        """Give each region here its new number. Returns the distinct ones, which now stand."""
        if level > self._level:  # Dask may repeat a task.
            self.regions, local = np.unique(merged_into, return_inverse=True)
            self._of_vertex, self._level = local.astype(np.int32)[self._of_vertex], level
        return self.regions

    def proposals(self, cost: Array) -> tuple[Array, Array, int]:
        """For each region, the neighbour to merge with and its score; and the edges between any."""
        partner, score = np.full(len(cost), -1, np.int32), np.full(len(cost), np.inf, np.float32)
        args = self._of_vertex, for_kernels(cost), self._level, partner, score
        between = sum(_propose(part.source, part.target, *args) for part in self._parts)
        return np.where(partner < 0, -1, self.regions[partner]).astype(np.int32), score, between

    def edges_between(self) -> tuple[Array, Array]:
        """The joined pairs of regions, as `lower << 32 | higher`, and the edges of each."""
        region, pairs = self.regions.astype(np.int64)[self._of_vertex], [np.zeros(0, np.int64)]
        for u, v in self._crossing(region):
            pairs.append(np.minimum(region[u], region[v]) << 32 | np.maximum(region[u], region[v]))
        return np.unique(np.concatenate(pairs), return_counts=True)

    def count_cut(self, owner: Array) -> int:
        """The edges whose ends differ in `owner`, which is by vertex."""
        return sum(len(u) for u, _ in self._crossing(owner))

    def _crossing(self, group: Array) -> Iterable[tuple[Array, Array]]:
        for u, v, _ in self._parts:
            rows = np.flatnonzero(group[u] != group[v])
            yield u[rows], v[rows]


@kernel
def _propose(
    source: Array,
    target: Array,
    region: Array,
    cost: Array,
    level: int,
    partner: Array,
    score: Array,
) -> int:
    """Each edge draws a random score, and each region keeps its lowest.

    So two regions are the likelier to merge the more edges join them, as in Karger's contraction,
    wherever those edges lie. Scaling by their costs lets the small ones go first.
    """
    between = 0
    for i in range(len(source)):
        a, b = region[source[i]], region[target[i]]
        if a != b:
            noise = 1 + scatter((np.int64(source[i]) << 32 | target[i]) + level, _NOISE_STEPS)
            drawn, between = noise * cost[a] * cost[b], between + 1
            if drawn < score[a]:
                partner[a], score[a] = b, drawn
            if drawn < score[b]:
                partner[b], score[b] = a, drawn
    return between
