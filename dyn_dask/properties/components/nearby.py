"""Replacing lost key edges of components by whichever edges are nearest, on all threads.

It is fast because a subtree can move without being walked. All descendants of a vertex are at least
as high as its lowest child. So a neighbour below that child is no descendant, and the vertex can
hang on it, with a height between the two. Heights are fractions for that reason.

No vertex hangs on one that moves in the same batch, so the moves do not depend on each other. Each
list of children is edited by one member, in the order of the cuts, so they need no locks.
"""

from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch, stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, barrier, share
from dyn_dask.properties.framework.forest.rooted import (
    JOURNALLED,
    Forest,
    attach,
    child_end,
    detach,
    graft,
    is_journalled,
    new_tree,
    remember,
    successor,
    write_entry,
)
from dyn_dask.store.adjacency import neighbors, prefetch_blocks, prefetch_neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology

# What counts as nearby: a subtree of this many vertices, and this many edges of each.
_NEAR_VERTICES, _NEAR_EDGES = 128, 128
# The two ends of a lost key edge, and the neighbour that the lower could hang on instead, if any.
MOVE = np.dtype(
    [("height", "f8"), ("child", "i4"), ("old", "i4"), ("new", "i4"), ("upward", "?")], align=True
)


@kernel
def replace_nearby(
    thread: Thread,
    forest: Forest,
    graph: Topology,
    cuts: Array,
    moves: Array,
    busy: Array,
    counts: Array,
    queue: Array,
) -> int:
    """Replace lost key edges where that is quick. Moves the others to the front of `cuts`.

    `busy` marks the vertices that nothing may hang on, and is all False before and after. Each
    member has a row of `counts`.
    """
    start, stop = share(thread, len(cuts))
    own = moves[start:stop]
    _take_children(thread, forest, cuts[start:stop], own, busy, counts)
    for first in range(0, len(own), AHEAD):
        _plan_moves(forest, graph, own[first : first + AHEAD], busy)
    barrier(thread)
    _split(thread, forest, moves)
    barrier(thread)
    _join(thread, forest, moves)
    for move in own:
        busy[move.child] = False
    barrier(thread)
    left = 0
    for row in range(len(cuts) if thread.rank == 0 else 0):
        if moves[row].new == NO_VERTEX:
            v = child_end(forest, cuts[row].source, cuts[row].target)
            if not _move_subtree(forest, graph, v, busy, queue):
                cuts[left].source, cuts[left].target = cuts[row].source, cuts[row].target
                left += 1
    return left


@helper
def _take_children(
    thread: Thread, forest: Forest, cuts: Array, moves: Array, busy: Array, counts: Array
) -> None:
    """Find the lower ends of a member's cuts, mark them, and give them places in the journal."""
    unlisted, at = 0, forest.counts[JOURNALLED]
    for i, cut in enumerate(cuts):
        prefetch(forest.node, ahead(cuts, i).source)
        prefetch(forest.node, ahead(cuts, i).target)
        v = moves[i].child = child_end(forest, cut.source, cut.target)
        moves[i].old = forest.node[v].parent
        unlisted += not is_journalled(forest, v)
    counts[thread.rank, 0] = unlisted
    barrier(thread)
    for rank in range(thread.rank):
        at += counts[rank, 0]
    for i, move in enumerate(moves):
        prefetch(forest.label, ahead(moves, i).child)
        prefetch(forest.height, ahead(moves, i).child)
        busy[move.child] = True
        if not is_journalled(forest, move.child):
            write_entry(forest, move.child, at)
            at += 1
    barrier(thread)
    if thread.rank == thread.size - 1:
        forest.counts[JOURNALLED] = at


@helper
def _plan_moves(forest: Forest, graph: Topology, moves: Array, busy: Array) -> None:
    children = stack_array(AHEAD, np.int32)[: len(moves)]
    for i, move in enumerate(moves):
        children[i] = move.child
    prefetch_blocks(graph.outgoing, children, False)
    prefetch_blocks(graph.incoming, children, False)
    for v in children:
        prefetch_neighbors(graph.outgoing, v, forest.height)
        prefetch_neighbors(graph.incoming, v, forest.height)
    for move in moves:
        move.new, move.upward = _lowest_neighbor(forest, graph, move.child, np.inf, busy)
        if move.new != NO_VERTEX:
            _choose_height(forest, move)


@helper
def _choose_height(forest: Forest, move: Any) -> None:
    """One above the new parent's and below the children's. Without one, the move is called off."""
    base, own = forest.height[move.new], forest.height[move.child]
    if base < own:
        move.height = min(base + 1, own)
        return
    ceiling, w = np.inf, forest.node[move.child].child
    while w != NO_VERTEX and ceiling > base:
        ceiling, w = min(ceiling, forest.height[w]), forest.node[w].next
    move.height = min(base + 1, (base + ceiling) / 2)
    if not base < move.height < ceiling:
        move.new = NO_VERTEX


@helper
def _lowest_neighbor(
    forest: Forest, graph: Topology, v: int, bound: float, busy: Array
) -> tuple[int, bool]:
    """v's lowest neighbour under `bound`, and whether the edge to it is upward.

    Beyond the first few, the search ends with a neighbour that is no higher than v.
    """
    best, upward = NO_VERTEX, False
    for backward in range(1 + graph.directed):
        for i, w in enumerate(neighbors(graph.incoming if backward else graph.outgoing, v)):
            if i >= _NEAR_EDGES and bound <= forest.height[v]:
                break
            if forest.height[w] < bound and not busy[w]:
                best, bound = w, forest.height[w]
                upward = not backward if graph.directed else v < w
    return best, upward


@helper
def _edits(thread: Thread, move: Any, parent: int) -> bool:
    """Whether a move takes place, and this member keeps that parent's list of children."""
    return move.new != NO_VERTEX and (thread.size == 1 or parent % thread.size == thread.rank)


@helper
def _split(thread: Thread, forest: Forest, moves: Array) -> None:
    nodes = forest.node
    for i, move in enumerate(moves):
        far, near = ahead(moves, i, 2 * AHEAD), ahead(moves, i)
        if _edits(thread, far, far.old):
            prefetch(nodes, far.child)
        if _edits(thread, near, near.old):
            previous = nodes[near.child].previous
            prefetch(nodes, near.old if previous == NO_VERTEX else previous)
            prefetch(nodes, nodes[near.child].next)
        if _edits(thread, move, move.old):
            detach(nodes, move.child)


@helper
def _join(thread: Thread, forest: Forest, moves: Array) -> None:
    nodes = forest.node
    for i, move in enumerate(moves):
        far, near = ahead(moves, i, 2 * AHEAD), ahead(moves, i)
        if _edits(thread, far, far.new):
            prefetch(nodes, far.child)
            prefetch(nodes, far.new)
            prefetch(forest.height, far.child)
        if _edits(thread, near, near.new):
            prefetch(nodes, nodes[near.new].child)
        if _edits(thread, move, move.new):
            attach(nodes, move.child, move.new, 0.0, move.upward)
            forest.height[move.child] = move.height


@helper
def _move_subtree(forest: Forest, graph: Topology, top: int, busy: Array, queue: Array) -> bool:
    """Hang a small subtree on the lowest vertex that it has an edge to, or else set it free."""
    members, count, label = stack_array(_NEAR_VERTICES, np.int32), 0, forest.label[top]
    v = top
    while v != NO_VERTEX:
        degree = max(graph.outgoing.block[v].degree, graph.incoming.block[v].degree)
        if count == _NEAR_VERTICES or degree > _NEAR_EDGES or 2 * count + 2 > forest.size[label]:
            return False
        members[count] = v
        count += 1
        v = successor(forest.node, v, top, True)
    prefetch_blocks(graph.outgoing, members[:count], False)
    prefetch_blocks(graph.incoming, members[:count], False)
    for v in members[:count]:
        remember(forest, v)
        busy[v] = True
    detach(forest.node, top)

    child, parent, upward, bound = top, NO_VERTEX, False, np.inf
    for v in members[:count]:
        outside, direction = _lowest_neighbor(forest, graph, v, bound, busy)
        if outside != NO_VERTEX:
            child, parent, upward, bound = v, outside, direction, forest.height[outside]
    for v in members[:count]:
        busy[v] = False
    if parent != NO_VERTEX:
        graft(forest, child, parent, 0.0, upward, queue)
    else:
        forest.size[label] -= count
        label = new_tree(forest, top, count)
        for v in members[:count]:
            forest.label[v] = label
    return True
