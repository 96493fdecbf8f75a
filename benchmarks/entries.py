"""The properties that are measured. Each joins with one line of `ENTRIES`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

import dyn_dask as dyn

BATCH_SIZES = (100, 1_000, 10_000, 100_000)


class Problem(NamedTuple):
    """A graph as a yardstick takes it, ready built."""

    matrix: csr_array
    directed: bool
    source: int


class Entry(NamedTuple):
    make: Callable[[int], Any]  # The property, from the source.
    yardstick: Callable[[Problem], Any]
    agrees: Callable[[Any, Any], bool]  # Whether the property equals the yardstick's answer.
    # Times faster than the yardstick on the standard stream: at BATCH_SIZES, then from scratch.
    targets: tuple[float, ...]


def dijkstra(problem: Problem) -> Any:
    return csgraph.dijkstra(problem.matrix, problem.directed, problem.source)


def same_distances(paths: dyn.ShortestPaths, distances: Any) -> bool:
    frame = paths.to_pandas()
    return np.array_equal(frame["distance"], distances[frame["vertex"]])


def weak(problem: Problem) -> Any:
    return csgraph.connected_components(problem.matrix, problem.directed, "weak")[1]


def strong(problem: Problem) -> Any:
    return csgraph.connected_components(problem.matrix, problem.directed, "strong")[1]


def same_groups(components: Any, labels: Any) -> bool:
    frame = components.to_pandas()
    pairs = frame.assign(vertex=labels[frame["vertex"]]).drop_duplicates()
    return len(pairs) == components.count and all(pairs[column].is_unique for column in pairs)


def kruskal(problem: Problem) -> Any:
    return csgraph.minimum_spanning_tree(problem.matrix)


def same_weight(forest: dyn.SpanningForest, tree: Any) -> bool:
    return forest.weight == tree.sum()


ENTRIES = {
    "sssp": Entry(dyn.ShortestPaths, dijkstra, same_distances, (8000, 1800, 220, 22, 4)),
    "cc": Entry(lambda _: dyn.Components(), weak, same_groups, (8000, 1500, 200, 22, 8)),
    "mst": Entry(lambda _: dyn.SpanningForest(), kruskal, same_weight, (600, 100, 20, 8, 3)),
    "scc": Entry(lambda _: dyn.StrongComponents(), strong, same_groups, (2000, 400, 60, 8, 3)),
}
