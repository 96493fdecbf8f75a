"""Colouring a list of vertices: speculate on all threads, then find who lost a conflict.

A vertex takes the first colour that its neighbours leave free. If that would be a new colour it is
*stuck*, and left to `recolor`.

The rule says which edges keep their ends apart. Direction and self-loops play no part.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dyn_dask.parallel.arrays import Array, scatter
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import CHUNK, Queue, flush, push
from dyn_dask.parallel.team import Thread, barrier
from dyn_dask.properties.framework.edge_map import Direction, vertex_map
from dyn_dask.properties.framework.journal import Journal, remember
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.incident import degree, incident_edges
from dyn_dask.store.kernels import Topology, owns

UNCOLORED = -1
# What a change selects: ends that may take a lower colour, as bits, or else a conflict.
_SOURCE, _TARGET, _CONFLICT = 1, 2, 4


class Palette(NamedTuple):
    colors: Journal
    rule: Array
    graph: Topology


@helper
def _priority(graph: Topology, v: int) -> int:
    """Between shards it goes by their numbers, since each has other ids for the two vertices."""
    shard = np.int64(graph.owner[v]) if len(graph.owner) else 0
    return shard << 47 | scatter(v, 1 << 16) << 31 | v  # type: ignore[return-value]


@helper
def first_free(palette: Palette, v: int) -> int:
    """The lowest colour that no neighbour has."""
    base = 0
    while True:  # A pass for each 64 colours.
        taken = np.uint64(0)
        for w, weight, _ in incident_edges(palette.graph, v):
            if w != v and evaluate(palette.rule, weight):
                taken |= _bit(palette.colors.value[w] - base)
        if ~taken:
            return base + np.int64(trailing_zeros(~taken))  # type: ignore[return-value]
        base += 64


@helper
def _bit(place: int) -> np.uint64:
    return np.uint64(np.uint64(place) < np.uint64(64)) << np.uint64(place & 63)


@helper
def _sees(palette: Palette, v: int, color: int, above: int) -> bool:
    """Whether a neighbour with a priority over `above` has this colour."""
    for w, weight, _ in incident_edges(palette.graph, v):
        alike = palette.colors.value[w] == color and w != v and _priority(palette.graph, w) > above
        if alike and evaluate(palette.rule, weight):
            return True
    return False


@kernel
def select(thread: Thread, palette: Palette, changes: NetChanges, high: int, ends: Array) -> None:
    """Journal one end of each new conflict, and the ends of deletions that may take a lower colour.

    The latter are those from the colour `high` up, and those whose colour exceeds their degree.
    All members mark in `ends` what a change selects, which only reads. The first then journals.
    """
    graph, colors = palette.graph, palette.colors
    for first in range(thread.rank * CHUNK, len(ends), thread.size * CHUNK):
        for i in range(first, min(first + CHUNK, len(ends))):
            _prefetch_ends(palette, changes, min(i + AHEAD, len(ends) - 1))
            ends[i] = _selected_ends(palette, changes, i, high)
    barrier(thread)
    for i in range(len(ends) if thread.rank == 0 else 0):
        u, v = changes.source[i], changes.target[i]
        if ends[i] & _TARGET:
            remember(colors, v)
        if ends[i] & _SOURCE:
            remember(colors, u)
        if ends[i] == _CONFLICT and colors.value[u] == colors.value[v] != UNCOLORED:
            if owns(graph, u) and owns(graph, v):
                loser = u if degree(graph, u) < degree(graph, v) else v
            else:
                loser = u if graph.owner[u] < graph.owner[v] else v
            if owns(graph, loser):
                remember(colors, loser)
                colors.value[loser] = UNCOLORED


@helper
def _prefetch_ends(palette: Palette, changes: NetChanges, i: int) -> None:
    for end in (changes.source[i], changes.target[i]):
        prefetch(palette.colors.value, end)
        if np.isnan(changes.new[i]):
            prefetch(palette.graph.outgoing.block, end)
            prefetch(palette.graph.incoming.block, end)


@helper
def _selected_ends(palette: Palette, changes: NetChanges, i: int, high: int) -> int:
    u, v, weight, color = changes.source[i], changes.target[i], changes.new[i], palette.colors.value
    if not np.isnan(weight) and evaluate(palette.rule, weight):
        return _CONFLICT if color[u] == color[v] and u != v else 0
    selected = 0
    for end in (_TARGET, _SOURCE):
        if owns(palette.graph, v) and _may_lower(palette, v, color[u], high):
            selected |= end
        u, v = v, u
    return selected


@helper
def _may_lower(palette: Palette, v: int, freed: int, high: int) -> bool:
    color = palette.colors.value[v]
    if color > degree(palette.graph, v):
        return True
    if color < high or freed >= color:
        return False
    return freed == UNCOLORED or not _sees(palette, v, freed, -1)


@helper
def _take_first_free(
    thread: Thread, graph: Topology, job: tuple[Palette, int, Queue], v: int
) -> None:
    palette, count, stuck = job
    color = first_free(palette, v)
    palette.colors.value[v] = color if color < count else UNCOLORED
    if color >= count:
        push(thread, stuck, v)


@helper
def _list_if_loser(thread: Thread, graph: Topology, job: tuple[Palette, Queue], v: int) -> None:
    palette, losers = job
    if _sees(palette, v, palette.colors.value[v], _priority(graph, v)):
        push(thread, losers, v)


_color_all = vertex_map(_take_first_free, Direction.BOTH, shared=True)
_list_losers = vertex_map(_list_if_loser, Direction.BOTH, shared=True)


@kernel
def speculate(thread: Thread, palette: Palette, vertices: Array, count: int, stuck: Queue) -> None:
    """Give each vertex the first free of `count` colours, heedless of the other threads."""
    _color_all(thread, palette.graph, vertices, palette.colors.value, (palette, count, stuck))
    flush(thread, stuck)


@kernel
def find_losers(thread: Thread, palette: Palette, vertices: Array, losers: Queue) -> None:
    """List the vertices that have the colour of a neighbour with a higher priority."""
    _list_losers(thread, palette.graph, vertices, palette.colors.value, (palette, losers))
    flush(thread, losers)


@kernel
def recount(thread: Thread, graph: Topology, colors: Journal, population: Array) -> None:
    """Add what the journal says each colour has gained among the owned vertices."""
    for i in range(colors.length[0]):
        for color, gain in ((colors.old[i], -1), (colors.value[colors.vertex[i]], 1)):
            if color != UNCOLORED and owns(graph, colors.vertex[i]):
                population[color] += gain
