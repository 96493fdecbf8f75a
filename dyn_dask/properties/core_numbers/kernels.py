"""The kernels that raise, lower and peel core numbers. `state` explains the method."""

from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.edge_map import Direction, edge_map
from dyn_dask.properties.framework.journal import Journal, remember
from dyn_dask.properties.framework.propagation import Worklist, activate, mark_changed, until_stable
from dyn_dask.store.incident import Edge, incident_edges, is_new_neighbor
from dyn_dask.store.kernels import Topology, owns

_FIRST, _LAST = np.int64(-(2**62)), np.int64(2**62)  # Before and after any place.
# Vertices that belong in a higher core would pass each other for ever. So one is raised after so
# many passes for each later neighbour in its core. With fewer, more are raised only to fall back,
# and each of those disturbs all such neighbours.
_PATIENCE, _MOST_PASSES = 6, 96


class CoreOrder(NamedTuple):
    core: Journal
    place: Journal
    passes: Journal
    work: Worklist


@rare_helper
def _later(graph: Topology, order: CoreOrder, v: int, core: Any, place: Any) -> tuple[Any, ...]:
    """Count v's neighbours from a point of the order on, and those of them that are in `core`.

    It also returns the first and the last place of the latter.
    """
    higher, peers, first, last = 0, 0, _LAST, _FIRST
    for w, _, inward in incident_edges(graph, v):
        if order.core.value[w] > core:
            higher += is_new_neighbor(graph, v, w, inward)
        elif order.core.value[w] == core and w != v and order.place.value[w] >= place:
            peers += is_new_neighbor(graph, v, w, inward)
            first, last = min(first, order.place.value[w]), max(last, order.place.value[w])
    return higher + peers, peers, first, last


@rare_helper
def _move(thread: Thread, graph: Topology, order: CoreOrder, v: int, core: Any, place: Any) -> None:
    """Put v at another point of the order, and activate the neighbours that this concerns."""
    old = order.core.value[v], order.place.value[v]
    for w, _, _ in incident_edges(graph, v):
        point = order.core.value[w], order.place.value[w]
        # What a ghost holds may be out of date, so its owner always looks.
        if old <= point <= (core, place) or core < point[0] <= old[0] or not owns(graph, w):
            activate(thread, graph, order.work, w)
    remember(order.core, v)
    remember(order.place, v)
    order.core.value[v], order.place.value[v] = core, place
    mark_changed(thread, graph, order.work, v)


@helper
def _raise(thread: Thread, graph: Topology, order: CoreOrder, v: int) -> None:
    """Pass later neighbours until at most `core` are left, and stop just before the next."""
    core, place = np.int64(order.core.value[v]), order.place.value[v]
    count, peers, first, _ = _later(graph, order, v, core, place)
    if count > core:
        remember(order.passes, v)
        while count > core:
            order.passes.value[v] += 1
            stays = order.passes.value[v] <= min(_PATIENCE * (peers - 1), _MOST_PASSES)
            core, place = (core, first + 1) if stays else (core + 1, _FIRST)
            count, peers, first, _ = _later(graph, order, v, core, place)
        _move(thread, graph, order, v, core, max(place, 0 if first == _LAST else first - 1))


@helper
def _lower(thread: Thread, graph: Topology, order: CoreOrder, v: int) -> None:
    """Bisect for the h-index: the largest h such that h neighbours have a core of h or more."""
    high: Any = np.int64(order.core.value[v])
    low = _later(graph, order, v, high, _FIRST)[0]
    if low < high:
        while high - low > 1:
            middle = (low + high) // 2
            enough = _later(graph, order, v, middle, _FIRST)[0] >= middle
            low, high = (middle, high) if enough else (low, middle)
        _move(thread, graph, order, v, low, max(0, _later(graph, order, v, low, _FIRST)[3] + 1))


_raise_all, _lower_all = until_stable(_raise), until_stable(_lower)


@kernel
def raise_bounds(thread: Thread, graph: Topology, order: CoreOrder, most: int) -> int:
    return _raise_all(thread, graph, order, order.core, most)


@kernel
def lower_bounds(thread: Thread, graph: Topology, order: CoreOrder, most: int) -> int:
    return _lower_all(thread, graph, order, order.core, most)


class Peeling(NamedTuple):
    degree: Array  # It falls as neighbours are peeled, and ends as the core number.
    peeled: Array  # In their order.
    length: Array


@helper
def _drop_edge(thread: Thread, graph: Topology, peeling: Peeling, v: int, edge: Edge) -> None:
    (w, _, inward), degree = edge, peeling.degree
    if degree[w] > degree[v] and is_new_neighbor(graph, v, w, inward):
        degree[w] -= 1
        peeling.peeled[peeling.length[0]] = w
        peeling.length[0] += degree[w] == degree[v]


_drop_edges = edge_map(_drop_edge, Direction.BOTH)


@kernel
def peel(thread: Thread, graph: Topology, peeling: Peeling, rest: Array) -> int:
    """Take the vertices of degree 0 off `rest`, then those of 1, and so on. Returns the rounds."""
    degree, peeled, count = peeling
    level = done = rounds = 0
    left = len(rest)
    while left:
        unpeeled, left = rest[:left], 0
        for v in unpeeled:
            peeled[count[0]] = rest[left] = v
            count[0] += degree[v] == level
            left += degree[v] > level
        while done < count[0]:
            frontier, done, rounds = peeled[done : count[0]], count[0], rounds + 1
            _drop_edges(thread, graph, frontier, degree, peeling)
        level += 1
    return rounds
