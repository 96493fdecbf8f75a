"""The permanence of any cover, from its definition. It keeps nothing, and so serves to verify.

In each of its communities c a vertex scores

    I_c / (Emax * D) - (1 - c_in) * I_c / I

where D is its degree, I its neighbours that share a community with it, and I_c its neighbours in
c, of which one that shares x communities counts 1/x. Emax is the most of its other neighbours in
any one community, and c_in the share of the pairs of its neighbours in c that are joined. With one
community each, I_c is I. A vertex with no neighbour inside scores -1, and one with none at all 0.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel, slicing_helper
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.communities.links import (
    Scratch,
    add_link,
    clear_links,
    clustering,
    marked_triangles,
    own_row,
    strongest_pull,
)
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.pool import Adjacency

_CHUNK = 64


class _Cover(NamedTuple):
    """The communities of v are `community[start[v] : start[v + 1]]`, in order."""

    start: Array
    community: Array


def scores(team: Team, edges: Adjacency, vertex: Array, community: Array) -> Array:
    """For each id, given a row for each membership."""
    size, (names, community) = len(edges.block), np.unique(community, return_inverse=True)
    rows = np.sort(vertex.astype(np.int64) << 32 | community)
    rows = rows[np.diff(rows, prepend=-1) != 0]
    cover = _Cover(np.searchsorted(rows >> 32, np.arange(size + 1)), rows.astype(np.int32))
    found = np.empty(size)
    team.run(size, _score_all, edges, cover, Scratch.empty(team.threads, size, len(names)), found)
    return found


@kernel
def _score_all(
    thread: Thread, edges: Adjacency, cover: _Cover, scratches: Scratch, found: Array
) -> None:
    scratch = own_row(scratches, thread.rank)
    for start in range(_CHUNK * thread.rank, len(found), _CHUNK * thread.size):
        for v in range(start, min(start + _CHUNK, len(found))):
            found[v] = _score(edges, cover, scratch, v)


@helper
def _score(edges: Adjacency, cover: _Cover, scratch: Scratch, v: int) -> float:
    degree = inside = count = 0
    for u in neighbors(edges, v):
        if u != v:
            degree += 1
            if _shared(cover, u, v):
                inside += 1
            else:
                for community in _of(cover, u):
                    count = add_link(scratch, count, community, 1)
    pull = max(1, strongest_pull(scratch, count, -1))
    clear_links(scratch, count)
    score = -1.0 if degree and not inside else 0.0
    for community in _of(cover, v):
        links, share = 0, 0.0
        for u in neighbors(edges, v):
            if u != v and _is_in(cover, u, community):
                scratch.marked[u] = True
                links, share = links + 1, share + 1 / _shared(cover, u, v)
        if links:
            looseness = 1 - clustering(links, marked_triangles(scratch, edges, v))
            score += share / (pull * degree) - looseness * share / inside
    return score


@slicing_helper
def _of(cover: _Cover, v: int) -> Array:
    return cover.community[cover.start[v] : cover.start[v + 1]]


@helper
def _is_in(cover: _Cover, v: int, community: int) -> bool:
    low, high = cover.start[v], cover.start[v + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if cover.community[middle] > community else (middle, high)
    return low < high and cover.community[low] == community


@helper
def _shared(cover: _Cover, u: int, v: int) -> int:
    few, many = (u, v) if len(_of(cover, u)) < len(_of(cover, v)) else (v, u)
    count = 0
    for community in _of(cover, np.int64(few)):  # type: ignore[arg-type]
        count += _is_in(cover, many, community)
    return count
