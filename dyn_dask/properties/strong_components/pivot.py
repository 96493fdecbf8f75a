"""The passes over all vertices that give the strong components a new pivot."""

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.journal import Journal, change, remember
from dyn_dask.properties.strong_components.giant import GIANT
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology, owns

GIANT_KEY = 2**31


@kernel
def best_pivot(thread: Thread, graph: Topology, choice: Array) -> tuple[int, int]:
    """The most edges that one of `choice` has both in and out, and that vertex."""
    most, best = -1, NO_VERTEX
    for v in choice:
        fewer = min(graph.outgoing.block[v].degree, graph.incoming.block[v].degree)
        if fewer > most:
            most, best = fewer, v
    return most, best


@kernel
def take_zones(
    thread: Thread,
    graph: Topology,
    zones: Array,
    zone: Journal,
    key: Journal,
    certificate: Journal,
    journal: bool,
    outside: Array,
) -> tuple[int, int]:
    """Enter the zones, give this shard's part of the giant its key, and list its other vertices.

    Returns how many are in the giant, and how many are not. One that stays has its key already.
    """
    inside = count = 0
    for v in range(len(zones)):
        if zones[v] == GIANT == zone.value[v]:
            inside += owns(graph, v)
            continue
        change(zone, v, zones[v], journal)
        if zones[v] == GIANT and owns(graph, v):
            inside += 1
            change(key, v, GIANT_KEY, journal)
            if certificate.value[v].up != NO_VERTEX:
                remember(certificate, v)
                certificate.value[v].down = certificate.value[v].up = NO_VERTEX
        elif owns(graph, v):
            outside[count] = v
            count += 1
    return inside, count
