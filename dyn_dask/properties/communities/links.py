"""Counting a vertex's links into each community, and the triangles among its neighbours.

The edges are those of an undirected store. Loops and weights play no part.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, rare_helper
from dyn_dask.store.adjacency import NO_SLOT, find, neighbors
from dyn_dask.store.pool import HUB, Adjacency

# A lookup in a hub's index costs as much as reading this many of its edges.
_LOOKUP_COST = 8


class Desk(NamedTuple):
    """Scratch space, with a row for each thread. `links` and `marked` are clear between uses."""

    links: Array  # For each community.
    listed: Array  # The communities that have some.
    marked: Array  # For each vertex.

    @classmethod
    def empty(cls, threads: int, vertices: int, communities: int) -> "Desk":
        links = np.zeros((threads, communities), np.int64)
        listed = np.empty((threads, communities), np.int32)
        return cls(links, listed, np.zeros((threads, vertices), np.bool_))


@helper
def add_link(desk: Desk, count: int, community: int, weight: int) -> int:
    """Returns how many communities are listed now."""
    if desk.links[community] == 0:
        desk.listed[count] = community
        count += 1
    desk.links[community] += weight
    return count


@helper
def count_links(desk: Desk, edges: Adjacency, home: Array, v: int, count: int) -> int:
    for u in neighbors(edges, v):
        if u != v:
            count = add_link(desk, count, home[u], 1)
    return count


@helper
def strongest_pull(desk: Desk, count: int, own: int) -> int:
    """The most links into any one other community."""
    most = 0
    for community in desk.listed[:count]:
        if community != own:
            most = max(most, desk.links[community])
    return most


@helper
def clear_links(desk: Desk, count: int) -> None:
    for community in desk.listed[:count]:
        desk.links[community] = 0


@helper
def unmark(desk: Desk, edges: Adjacency, v: int) -> None:
    for u in neighbors(edges, v):
        desk.marked[u] = False


@helper
def marked_around(desk: Desk, edges: Adjacency, v: int, u: int) -> int:
    """How many of the marked neighbours of v are neighbours of u. It walks the shorter list."""
    count, long = 0, edges.block[u].degree
    if long > HUB and long > _LOOKUP_COST * edges.block[v].degree:
        for w in neighbors(edges, v):
            count += desk.marked[w] and w != u and find(edges, u, w) != NO_SLOT
    else:
        for w in neighbors(edges, u):
            count += desk.marked[w] & (w != u)
    return count


@rare_helper
def marked_triangles(desk: Desk, edges: Adjacency, v: int) -> int:
    """The edges among the marked neighbours of v, which are then unmarked."""
    count = 0
    for u in neighbors(edges, v):
        if desk.marked[u]:
            desk.marked[u] = False
            count += marked_around(desk, edges, v, u)
    return count


@helper
def triangles_within(desk: Desk, edges: Adjacency, home: Array, v: int, community: int) -> int:
    for u in neighbors(edges, v):
        desk.marked[u] = home[u] == community and u != v
    return marked_triangles(desk, edges, v)


@helper
def clustering(inside: int, triangles: int) -> float:
    return 2 * triangles / (inside * (inside - 1)) if inside > 1 else 0.0


@helper
def permanence(inside: int, pull: int, degree: int, triangles: int) -> float:
    return inside / (max(pull, 1) * degree) - 1 + clustering(inside, triangles) if degree else 0.0
