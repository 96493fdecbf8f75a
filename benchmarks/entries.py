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


ENTRIES = {
    "sssp": Entry(dyn.ShortestPaths, dijkstra, same_distances, (8000, 1800, 220, 22, 4)),
}
