"""The components of a region whose edges lie on many shards, by trimming and reachability.

This is Orzan's colouring (2004) in both directions, after the trimming of McLendon et al. (2005).

The region is divided into parts, at first one, that no component straddles. In each part:

1. Trim: a vertex with no edge in or no edge out is a component by itself, which may free others.
2. Colour: each vertex learns the best-ranked vertex that reaches it, and the best that it reaches.
   If they are the same, that is the root of its component, and the two colours came along the edges
   of its certificate. Otherwise the pair names its next part.

Ranks are a hash of the id, so the parts shrink quickly whatever the graph. Each step runs to a
local fixpoint between exchanges, and a shard sends at most one message per ghost in a round.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, priority
from dyn_dask.parallel.intrinsics import stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.ghosts import send_to_ghosts, send_to_owners
from dyn_dask.properties.framework.steps import Steps, all_sum, together
from dyn_dask.properties.strong_components.tarjan import FINDING
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.store import Store

# For a vertex and a direction: its edges within the part, its colour and who passed it on. In a
# ghost, and in a message, `edges` is a change to the owner's count.
_SIDE = np.dtype([(field, np.int32) for field in ("vertex", "edges", "color", "via", "queued")])
_OUTSIDE = 0


class _Region(NamedTuple):
    """Vertices go by their place in the region, less one. Colours are global ids."""

    place: Array
    part: Array
    sides: Array  # Two rows: what comes along the edges, and what comes against them.


def solve_sharded(team: Team, store: Store, own: Array, place: Array) -> Steps[Array]:
    """The findings for this shard's part of a region.

    `place` has a zero for each vertex, before and after.
    """
    findings, own_part = [np.zeros(0, FINDING)], np.ones(len(own), np.int64)
    while (yield from all_sum(store, len(own))):
        ghosts = (yield from send_to_ghosts(store, own, own_part)) or (own[:0], own_part[:0])
        vertices, part = np.concatenate([own, ghosts[0]]), np.concatenate([own_part, ghosts[1]])
        place[vertices] = np.arange(1, len(vertices) + 1)
        region, ids = (
            _Region(place, part, np.zeros((2, len(vertices)), _SIDE)),
            store.to_global(vertices),
        )
        sides, mine = region.sides, np.arange(len(own), dtype=np.int32)
        sides["vertex"], sides["color"], sides["via"] = vertices, ids, NO_VERTEX

        team.alone(_count_edges, store.graph, region, mine)
        yield from _spread(team, store, region, _trim, 0, mine)
        left = mine[part[mine] != _OUTSIDE]
        best_first = left[np.argsort(-_ranks(team, ids[left]))]
        colorings = (_spread(team, store, region, _color, side, best_first) for side in (0, 1))
        yield from together(store, *colorings)

        place[vertices] = 0
        down, up = sides[:, : len(own)]
        done = down["color"] == up["color"]
        found = np.empty(int(done.sum()), FINDING)
        found["vertex"], found["root"] = own[done], down["color"][done]
        found["down"], found["up"] = down["via"][done], up["via"][done]
        findings.append(found)
        own, own_part = own[~done], (down["color"].astype(np.int64) << 32 | up["color"])[~done]
    return np.concatenate(findings)


def _spread(
    team: Team, store: Store, region: _Region, step: Callable[..., int], side: int, start: Array
) -> Steps[None]:
    """Run a kernel to the fixpoint of all shards, passing on what it leaves in the ghosts."""
    stack, border = np.empty((2, len(region.part)), np.int32)
    mail = np.zeros((0, 2), _SIDE)
    while True:
        count = team.alone(step, store.graph, region, side, start, mail, stack, border)
        rows = region.sides[:, border[:count]].T
        region.sides["edges"][:, border[:count]] = 0
        rows["via"] = store.to_global(rows["via"].ravel()).reshape(-1, 2)
        arrival = yield from send_to_owners(store, rows["vertex"][:, 0], rows)
        if arrival is None:
            return
        start, mail = start[:0], np.ascontiguousarray(arrival[1])
        mail["vertex"] = arrival[0][:, None]
        mail["via"] = store.to_local(mail["via"].ravel()).reshape(-1, 2)


def _ranks(team: Team, vertices: Array) -> Array:
    ranks = np.empty(len(vertices), np.int64)
    team.alone(_fill_ranks, vertices, ranks)
    return ranks


@kernel
def _fill_ranks(thread: Thread, vertices: Array, ranks: Array) -> None:
    for i, v in enumerate(vertices):
        ranks[i] = priority(v)


@helper
def _beside(region: _Region, i: int, part: int, v: int) -> int:
    """The place of the neighbour v, if it is another vertex of this part; or else -1."""
    j = region.place[v] - 1
    return j if j >= 0 and j != i and region.part[j] == part else -1


@kernel
def _count_edges(thread: Thread, graph: Topology, region: _Region, mine: Array) -> None:
    for i in mine:
        for side in range(2):
            adjacency, own = graph.outgoing if side else graph.incoming, region.sides[side, i]
            for v in neighbors(adjacency, own.vertex):
                own.edges += _beside(region, i, region.part[i], v) >= 0


@helper
def _enqueue(
    graph: Topology, region: _Region, side: int, i: int, stack: Array, border: Array, counts: Array
) -> None:
    """Put an owned vertex on the stack, and a ghost on the border, unless it is there."""
    own = region.sides[side, i]
    if not own.queued:
        own.queued, ghost = 1, np.int64(not owns(graph, own.vertex))
        (border if ghost else stack)[counts[ghost]] = i
        counts[ghost] += 1


@kernel
def _trim(
    thread: Thread,
    graph: Topology,
    region: _Region,
    _: int,
    start: Array,
    mail: Array,
    stack: Array,
    border: Array,
) -> int:
    """Take vertices out of their part while they lack edges. Returns the length of the border."""
    sides, counts = region.sides, stack_array(2, np.int64)
    counts[:] = 0
    for i in start:
        _enqueue(graph, region, 0, i, stack, border, counts)
    for row in range(len(mail)):
        i = region.place[mail[row, 0].vertex] - 1
        for side in range(2):
            sides[side, i].edges += mail[row, side].edges
        _enqueue(graph, region, 0, i, stack, border, counts)
    while counts[0]:
        counts[0] -= 1
        i = stack[counts[0]]
        part, sides[0, i].queued = region.part[i], 0
        if part == _OUTSIDE or (sides[0, i].edges and sides[1, i].edges):
            continue
        region.part[i] = _OUTSIDE
        for side in range(2):
            for v in neighbors(graph.incoming if side else graph.outgoing, sides[0, i].vertex):
                j = _beside(region, i, part, v)
                if j >= 0:
                    sides[side, j].edges -= 1
                    _enqueue(graph, region, 0, j, stack, border, counts)
    for i in border[: counts[1]]:
        sides[0, i].queued = 0
    return counts[1]


@kernel
def _color(
    thread: Thread,
    graph: Topology,
    region: _Region,
    side: int,
    start: Array,
    mail: Array,
    stack: Array,
    border: Array,
) -> int:
    """Spread colours in one direction, the best first. Returns the length of the border."""
    sides, counts = region.sides, stack_array(2, np.int64)
    counts[:] = 0
    for row in range(len(start) + len(mail)):
        if row < len(start):
            i = start[row] + 0
            if sides[side, i].via != NO_VERTEX:
                continue
        else:
            offer = mail[row - len(start), side]
            i = region.place[offer.vertex] - 1
            if region.part[i] == _OUTSIDE or priority(offer.color) <= priority(
                sides[side, i].color
            ):
                continue
            sides[side, i].color, sides[side, i].via = offer.color, offer.via
        _enqueue(graph, region, side, i, stack, border, counts)
        while counts[0]:
            counts[0] -= 1
            i = stack[counts[0]]
            own = sides[side, i]
            own.queued = 0
            for v in neighbors(graph.incoming if side else graph.outgoing, own.vertex):
                j = _beside(region, i, region.part[i], v)
                if j >= 0 and priority(own.color) > priority(sides[side, j].color):
                    sides[side, j].color, sides[side, j].via = own.color, own.vertex
                    _enqueue(graph, region, side, j, stack, border, counts)
    for i in border[: counts[1]]:
        sides[side, i].queued = 0
    return counts[1]
