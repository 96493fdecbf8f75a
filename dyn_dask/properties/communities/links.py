"""Counting a vertex's links into each community, and the triangles among its neighbours.

The edges are those of an undirected store. Loops and weights play no part.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, rare_helper, slicing_helper
from dyn_dask.store.adjacency import NO_SLOT, find, neighbors
from dyn_dask.store.pool import HUB, Adjacency

# A lookup in a hub's index costs as much as reading this many of its edges.
_LOOKUP_COST = 8


class Scratch(NamedTuple):
    """Scratch space, with a row for each thread. `links` and `marked` are clear between uses."""

    links: Array  # For each community.
    listed: Array  # The communities that have some.
    marked: Array  # For each vertex.

    @classmethod
    def empty(cls, threads: int, vertices: int, communities: int) -> "Scratch":
        links = np.zeros((threads, communities), np.int64)
        listed = np.empty((threads, communities), np.int32)
        return cls(links, listed, np.zeros((threads, vertices), np.bool_))


@slicing_helper
def own_row(scratches: Scratch, rank: int) -> Scratch:
    return Scratch(scratches.links[rank], scratches.listed[rank], scratches.marked[rank])


@helper
def add_link(scratch: Scratch, count: int, community: int, weight: int) -> int:
    """Returns how many communities are listed now."""
    if scratch.links[community] == 0:
        scratch.listed[count] = community
        count += 1
    scratch.links[community] += weight
    return count


@helper
def count_links(scratch: Scratch, edges: Adjacency, home: Array, v: int, count: int) -> int:
    for u in neighbors(edges, v):
        if u != v:
            count = add_link(scratch, count, home[u], 1)
    return count


@helper
def strongest_pull(scratch: Scratch, count: int, own: int) -> int:
    """The most links into any one other community."""
    most = 0
    for community in scratch.listed[:count]:
        if community != own:
            most = max(most, scratch.links[community])
    return most


@helper
def clear_links(scratch: Scratch, count: int) -> None:
    for community in scratch.listed[:count]:
        scratch.links[community] = 0


@helper
def unmark(scratch: Scratch, edges: Adjacency, v: int) -> None:
    for u in neighbors(edges, v):
        scratch.marked[u] = False


@helper
def marked_around(scratch: Scratch, edges: Adjacency, v: int, u: int) -> int:
    """How many of the marked neighbours of v are neighbours of u. It walks the shorter list."""
    count, long = 0, edges.block[u].degree
    if long > HUB and long > _LOOKUP_COST * edges.block[v].degree:
        for w in neighbors(edges, v):
            count += scratch.marked[w] and w != u and find(edges, u, w) != NO_SLOT
    else:
        for w in neighbors(edges, u):
            count += scratch.marked[w] & (w != u)
    return count


@rare_helper
def marked_triangles(scratch: Scratch, edges: Adjacency, v: int) -> int:
    """The edges among the marked neighbours of v, which are then unmarked."""
    count = 0
    for u in neighbors(edges, v):
        if scratch.marked[u]:
            scratch.marked[u] = False
            count += marked_around(scratch, edges, v, u)
    return count


@helper
def triangles_within(
    scratch: Scratch, edges: Adjacency, home: Array, v: int, community: int
) -> int:
    for u in neighbors(edges, v):
        scratch.marked[u] = home[u] == community and u != v
    return marked_triangles(scratch, edges, v)


@helper
def clustering(inside: int, triangles: int) -> float:
    return 2 * triangles / (inside * (inside - 1)) if inside > 1 else 0.0


@helper
def permanence(inside: int, pull: int, degree: int, triangles: int) -> float:
    return inside / (max(pull, 1) * degree) - 1 + clustering(inside, triangles) if degree else 0.0
