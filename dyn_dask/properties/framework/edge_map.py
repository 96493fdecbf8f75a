"""`edge_map` and `vertex_map`: the loops over a frontier, after Ligra (Shun and Blelloch, 2013).

Each takes a helper and gives another, which a property's kernel calls:

    _cut_children = edge_map(_cut_if_child, Direction.OUT)
    ...
    _cut_children(thread, graph, frontier, tree.node, tree)

The loop starts loading the edges of the coming vertices, and what `values` holds for their
neighbours, because an update is bound by memory latency. The helper is fixed when the module is
imported. A function that was passed to a kernel as an argument would miss numba's disk cache.
"""

from collections.abc import Callable
from enum import Flag
from typing import Any

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper
from dyn_dask.parallel.queues import CHUNK
from dyn_dask.parallel.team import Thread
from dyn_dask.store.adjacency import VERTICES_AHEAD, prefetch_blocks, prefetch_neighbors, slots
from dyn_dask.store.incident import incident_edges
from dyn_dask.store.kernels import Topology

# Called as `(thread, graph, frontier, values, context)`.
Loop = Callable[[Thread, Topology, Array, Array, Any], None]


class Direction(Flag):
    OUT = 1
    IN = 2
    BOTH = OUT | IN


def vertex_map(
    visit: Callable[..., Any], direction: Direction, *, weighted: bool = False, shared: bool = False
) -> Loop:
    """The loop that calls `visit(thread, graph, context, v)` for each vertex of a frontier.

    `direction` and `weighted` say which edges `visit` reads, and whether it reads their weights. A
    `shared` frontier is dealt out among the team, and any other is the calling thread's own.
    """
    outward, inward = Direction.OUT in direction, Direction.IN in direction

    def loop(thread: Thread, graph: Topology, frontier: Array, values: Array, context: Any) -> None:
        first, step = (thread.rank * CHUNK, thread.size * CHUNK) if shared else (0, CHUNK)
        near = graph.outgoing if outward else graph.incoming
        both = outward and inward and graph.directed
        for start in range(first, len(frontier), step):
            chunk = frontier[start : start + CHUNK]
            prefetch_blocks(near, chunk, weighted)
            if both:
                prefetch_blocks(graph.incoming, chunk, weighted)
            for i in range(-VERTICES_AHEAD, len(chunk)):
                if i + VERTICES_AHEAD < len(chunk):
                    prefetch_neighbors(near, chunk[i + VERTICES_AHEAD], values)
                    if both:
                        prefetch_neighbors(graph.incoming, chunk[i + VERTICES_AHEAD], values)
                if i >= 0:
                    visit(thread, graph, context, chunk[i])

    return helper_for(visit, loop)


def edge_map(update: Callable[..., Any], direction: Direction, **options: bool) -> Loop:
    """The loop that calls `update(thread, graph, context, v, edge)` for the edges of a frontier.

    An edge is as `incident_edges` gives it. The options are those of `vertex_map`.
    """
    inward = direction is Direction.IN

    def one_way(thread: Thread, graph: Topology, context: Any, v: int) -> None:
        edges = graph.incoming if inward else graph.outgoing
        for slot in slots(edges, v):
            update(thread, graph, context, v, (edges.neighbor[slot], edges.weight[slot], inward))

    def both_ways(thread: Thread, graph: Topology, context: Any, v: int) -> None:
        for edge in incident_edges(graph, v):
            update(thread, graph, context, v, edge)

    visit = helper_for(update, both_ways if direction is Direction.BOTH else one_way)
    return vertex_map(visit, direction, **options)


def helper_for(inner: Any, outer: Any) -> Any:
    """Each gets a name of its own, since numba tells compiled functions apart by their names."""
    outer.__module__ = inner.__module__
    outer.__qualname__ = f"{inner.__qualname__}_{outer.__name__}"
    return helper(outer)
