"""Counting all triangles, by the forward algorithm (Schank and Wagner, 2005).

Vertices are ranked by degree, and each lists only its neighbours of higher rank. A triangle is then
found once, at its lowest vertex, and even a hub's list is short: the work is O(E^1.5) at worst.

A shard keeps the lists of its own vertices. The shards pass theirs round a part at a time, and each
closes the triangles whose middle vertex it owns. So none ever holds all the edges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, untouched
from dyn_dask.parallel.intrinsics import AHEAD, fetch_add, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import CHUNK
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.edge_map import Direction, vertex_map
from dyn_dask.properties.framework.steps import EVERYONE, Steps
from dyn_dask.store.incident import incident_edges, is_new_neighbor
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# The neighbours that all shards pass on in one round. More saves rounds, and takes more memory.
_PART = 1 << 22


class ForwardLists(NamedTuple):
    """The higher neighbours of `vertex[i]` are `neighbor[start[i] : start[i + 1]]`."""

    vertex: Array
    start: Array
    neighbor: Array

    def part(self, first: int, stop: int) -> "ForwardLists":
        start = self.start[first : stop + 1]
        neighbors = self.neighbor[start[0] : start[-1]]
        return ForwardLists(self.vertex[first:stop], start - start[0], neighbors)

    def renumbered(self, translate: Callable[[Array], Array]) -> "ForwardLists":
        return ForwardLists(
            translate(self.vertex), for_kernels(self.start), translate(self.neighbor)
        )


def count_triangles(team: Team, store: Store, degree: Array) -> Steps[Array]:
    """For each id, how many of its triangles this shard has found. `degree` covers the ghosts."""
    everyone = np.arange(store.size, dtype=np.int32)
    ends = store.graph.outgoing.block["degree"].sum() + store.graph.incoming.block["degree"].sum()
    own = ForwardLists(everyone, np.zeros(store.size + 2, np.int64), untouched(ends + 1, np.int32))
    rank = degree if store.ids is None else degree * np.int64(2**32) + store.to_global(everyone)
    team.alone(_list_higher, store.graph, own, rank.astype(np.int64, copy=False))
    # One more id, with an empty list, stands for all the vertices that are unknown here.
    own.start[-1] = own.start[-2]
    found = np.zeros(store.size, np.int64)
    marks = np.zeros((team.threads, store.size + 1), np.bool_)
    if store.shards == 1:
        team.run(store.size, _close, own, own, marks, found)
        return found
    first = 0
    while True:
        stop = own.start.searchsorted(own.start[first] + _PART // store.shards, "right") - 1
        stop = min(max(first + 1, stop), store.size)
        part = own.part(first, stop).renumbered(store.to_global)
        inbox = yield {EVERYONE: part} if first < store.size else {}
        if inbox is None:
            return found
        for part in inbox:
            lists = part.renumbered(lambda ids: store.to_local(ids) % np.int32(store.size + 1))
            team.run(len(part.vertex), _close, lists, own, marks, found)
        first = stop


@helper
def _append_list(
    thread: Thread, graph: Topology, context: tuple[ForwardLists, Array], v: int
) -> None:
    lists, degree = context
    end = lists.start[v]
    for w, _, inward in incident_edges(graph, v):
        lists.neighbor[end] = w
        higher = (degree[w] > degree[v]) | ((degree[w] == degree[v]) & (w > v))
        end += higher & is_new_neighbor(graph, v, w, inward)
    lists.start[v + 1] = end


_append_lists = vertex_map(_append_list, Direction.BOTH)


@kernel
def _list_higher(thread: Thread, graph: Topology, lists: ForwardLists, degree: Array) -> None:
    _append_lists(thread, graph, lists.vertex, degree, (lists, degree))


@kernel
def _close(
    thread: Thread, lists: ForwardLists, own: ForwardLists, marks: Array, found: Array
) -> None:
    """Credit the triangles whose lowest vertex is in `lists`, and whose middle one is in `own`."""
    marked, start, neighbor = marks[thread.rank], lists.start, lists.neighbor
    last = start[len(lists.vertex)] - 1
    for first in range(thread.rank * CHUNK, len(lists.vertex), thread.size * CHUNK):
        for i in range(first, min(first + CHUNK, len(lists.vertex))):
            for v in neighbor[start[i] : start[i + 1]]:
                marked[v] = True
            for at in range(start[i], start[i + 1]):
                prefetch(own.start, neighbor[min(at + 2 * AHEAD, last)])
                prefetch(own.neighbor, own.start[neighbor[min(at + AHEAD, last)]])
                v, count = neighbor[at], 0
                for w in own.neighbor[own.start[v] : own.start[v + 1]]:
                    if marked[w]:
                        fetch_add(found, w, 1)
                        count += 1
                if count:
                    fetch_add(found, v, count)
                    fetch_add(found, lists.vertex[i], count)
            for v in neighbor[start[i] : start[i + 1]]:
                marked[v] = False
