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

_FIRST = np.int64(-(2**62))  # Before any place.


class CoreOrder(NamedTuple):
    core: Journal
    place: Journal
    work: Worklist


@rare_helper
def _count_from(graph: Topology, order: CoreOrder, v: int, core: Any, place: Any) -> int:
    """How many of v's neighbours stand at this point of the order, or later."""
    count = 0
    for w, _, inward in incident_edges(graph, v):
        level = order.core.value[w]
        if level > core or (level == core and (place == _FIRST or order.place.value[w] >= place)):
            count += is_new_neighbor(graph, v, w, inward)
    return count


@rare_helper
def _move(thread: Thread, graph: Topology, order: CoreOrder, v: int, core: Any) -> None:
    """Put v first among its neighbours in a higher core, or last among those in a lower one."""
    old, old_place, first, last = order.core.value[v], order.place.value[v], 0, 0
    for w, _, _ in incident_edges(graph, v):
        level = order.core.value[w]
        if level == core:
            first, last = min(first, order.place.value[w]), max(last, order.place.value[w])
        passed = old <= level < core and (level > old or order.place.value[w] >= old_place)
        # What a ghost holds may be out of date, so its owner always looks.
        if w != v and (passed or core < level <= old or not owns(graph, w)):
            activate(thread, graph, order.work, w)
    remember(order.core, v)
    remember(order.place, v)
    order.core.value[v], order.place.value[v] = core, first - 1 if core > old else last + 1
    mark_changed(thread, graph, order.work, v)


@helper
def _raise(thread: Thread, graph: Topology, order: CoreOrder, v: int) -> None:
    core, place = np.int64(order.core.value[v]), order.place.value[v]
    while _count_from(graph, order, v, core, place) > core:
        core, place = core + 1, _FIRST
    if core > order.core.value[v]:
        _move(thread, graph, order, v, core)


@helper
def _lower(thread: Thread, graph: Topology, order: CoreOrder, v: int) -> None:
    """Bisect for the h-index: the largest h such that h neighbours have a core of h or more."""
    high: Any = np.int64(order.core.value[v])
    low = _count_from(graph, order, v, high, _FIRST)
    if low < high:
        while high - low > 1:
            middle = (low + high) // 2
            enough = _count_from(graph, order, v, middle, _FIRST) >= middle
            low, high = (middle, high) if enough else (low, middle)
        _move(thread, graph, order, v, low)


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
