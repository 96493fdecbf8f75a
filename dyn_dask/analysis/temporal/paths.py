"""Time-respecting paths: their times strictly increase, and the shortest have the fewest hops.

One sweep over the arcs in the order of time finds them all. A prefix of a shortest path need not be
shortest, but it is the shortest that arrives in time. So a vertex keeps the fewest hops by which it
has been reached *so far*, and the number of paths that did so.

Betweenness then sweeps back over the arcs that were used. A unit of flow starts at each vertex
that was reached, and at every arrival a part of the vertex's flow leaves by that arc: the arc's
share of the paths there. Shares are ratios, so only the counts need an exponent of their own.
"""

import math
from typing import NamedTuple

import numpy as np

from dyn_dask.analysis.temporal.contacts import Contacts
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.store.edits import take

UNREACHED = 2**31 - 1
# A count of paths is `paths` times 2 to the power of `scale`. It is rescaled beyond this power.
_RESCALE = 256
_VERTEX = np.dtype([("paths", "f8"), ("scale", "i8"), ("flow", "f8")])
# An arc that extends paths. Its `amount` is their count, then their share, and then its flow.
_USE = np.dtype([("amount", "f8"), ("scale", "i8"), ("arc", "i8"), ("hops", "i8")])


class Arcs(NamedTuple):
    """Each way to follow a contact, once, in the order of time."""

    source: Array
    target: Array
    later: Array  # The first arc with a later time.
    first: Array  # Each vertex's first arc out, or the number of arcs.

    @classmethod
    def of(cls, contacts: Contacts, size: int, directed: bool) -> "Arcs":
        contacts = take(contacts, np.lexsort((contacts.pairs(), contacts.time)))
        fresh = contacts.source != contacts.target
        fresh[1:] &= (np.diff(contacts.pairs()) != 0) | (contacts.time[1:] != contacts.time[:-1])
        source, target, _, time = take(contacts, fresh)
        if not directed:
            source, target = (
                np.stack(e, axis=1).ravel() for e in ((source, target), (target, source))
            )
            time = time.repeat(2)
        first = np.full(size, len(time))
        np.minimum.at(first, source, np.arange(len(time)))
        return cls(
            source.view(np.uint32), target.view(np.uint32), time.searchsorted(time, "right"), first
        )


class _SearchSpace(NamedTuple):
    """A row for each thread."""

    hops: Array
    vertex: Array
    uses: Array
    score: Array

    @classmethod
    def empty(cls, threads: int, arcs: Arcs) -> "_SearchSpace":
        per_vertex = threads, len(arcs.first)
        hops, vertex = np.empty(per_vertex, np.int32), np.empty(per_vertex, _VERTEX)
        return cls(hops, vertex, np.empty((threads, len(arcs.source)), _USE), np.zeros(per_vertex))


def hops_from(arcs: Arcs, source: int) -> Array:
    """The fewest hops to each vertex, or UNREACHED."""
    scratch = _SearchSpace.empty(1, arcs)
    Team(1).alone(_search, arcs, np.array([source]), scratch)
    return scratch.hops[0]


def dependencies(arcs: Arcs, sources: Array, threads: int) -> Array:
    """The betweenness that the paths from some sources give each vertex."""
    scratch, arcs = _SearchSpace.empty(threads, arcs), Arcs(*map(np.array, arcs))
    Team(threads).run(
        len(sources) * len(arcs.source) // 64, _search, arcs, np.array(sources), scratch
    )
    return scratch.score.sum(axis=0)


@kernel
def _search(thread: Thread, arcs: Arcs, sources: Array, scratch: _SearchSpace) -> None:
    hops, vertex = scratch.hops[thread.rank], scratch.vertex[thread.rank]
    uses, score = scratch.uses[thread.rank], scratch.score[thread.rank]
    for source in sources[thread.rank :: thread.size]:
        count = _sweep_forward(arcs, source, hops, vertex, uses)
        _sweep_back(arcs, source, vertex, uses[:count], score)


@helper
def _sweep_forward(arcs: Arcs, source: int, hops: Array, vertex: Array, uses: Array) -> int:
    for v in range(len(hops)):
        hops[v], vertex[v].flow = UNREACHED, 1.0
    hops[source], vertex[source].paths, vertex[source].scale = 0, 1.0, 0
    arc, count = arcs.first[source], 0
    while arc < len(arcs.source):
        if hops[arcs.source[arc]] >= hops[arcs.target[arc]]:
            arc += 1
            continue
        # All the arcs of one time set out before any arrives.
        start = count
        for i in range(arc, arcs.later[arc]):
            u = arcs.source[i]
            if hops[u] < hops[arcs.target[i]]:
                use = uses[count]
                use.amount, use.scale, use.arc, use.hops = (
                    vertex[u].paths,
                    vertex[u].scale,
                    i,
                    hops[u] + 1,
                )
                count += 1
        for use in uses[start:count]:
            v = arcs.target[use.arc]
            if use.hops < hops[v]:
                hops[v], vertex[v].paths, vertex[v].scale = use.hops, 0.0, use.scale
            use.amount = (
                _add_paths(vertex[v], use.amount, use.scale) if use.hops == hops[v] else 0.0
            )
        arc = arcs.later[arc]
    return count


@helper
def _add_paths(vertex: np.record, paths: float, scale: int) -> float:
    """Add to a vertex's count, and return the share of the sum that is new."""
    if scale > vertex.scale:
        vertex.paths, vertex.scale = (
            math.ldexp(vertex.paths, max(vertex.scale - scale, -4096)),
            scale,
        )
    elif scale < vertex.scale:
        paths = math.ldexp(paths, max(scale - vertex.scale, -4096))
    vertex.paths += paths
    share = paths / vertex.paths
    if vertex.paths > 2.0**_RESCALE:
        vertex.paths, vertex.scale = vertex.paths / 2.0**_RESCALE, vertex.scale + _RESCALE
    return share


@helper
def _sweep_back(arcs: Arcs, source: int, vertex: Array, uses: Array, score: Array) -> None:
    stop = len(uses)
    while stop:
        start, later = stop, arcs.later[uses[stop - 1].arc]
        while start and arcs.later[uses[start - 1].arc] == later:
            start -= 1
            head = vertex[arcs.target[uses[start].arc]]
            uses[start].amount *= head.flow
            head.flow -= uses[start].amount
        for use in uses[start:stop]:
            u = arcs.source[use.arc]
            vertex[u].flow += use.amount
            score[u] += use.amount * (u != source)
        stop = start
