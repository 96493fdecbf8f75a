"""The graph without its directions and loops, in which two opposite edges are one."""

from collections.abc import Iterator

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team, Thread, share
from dyn_dask.store.incident import incident_edges, is_new_neighbor
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store, walk


def simple_degrees(team: Team, store: Store) -> Array:
    """Each id's number of neighbours. It is zero for ghosts."""
    degrees = np.empty(store.size, np.int32)
    team.run(store.size, _count_neighbors, store.graph, degrees)
    return degrees


def neighbor_pairs(store: Store) -> Iterator[tuple[Array, Array]]:
    """Each owned vertex beside each of its neighbours, a part at a time. It is for verifiers."""
    for v, neighbor, _ in walk(store.graph.outgoing):
        yield v[v != neighbor], neighbor[v != neighbor]
    for v, neighbor, _ in walk(store.graph.incoming) if store.directed else ():
        one_way = np.isnan(store.weights(v, neighbor))
        yield v[one_way], neighbor[one_way]


@kernel
def _count_neighbors(thread: Thread, graph: Topology, degrees: Array) -> None:
    start, stop = share(thread, len(degrees))
    for v in range(start, stop):
        count = 0
        for neighbor, _, inward in incident_edges(graph, v):
            count += is_new_neighbor(graph, v, neighbor, inward)
        degrees[v] = count
