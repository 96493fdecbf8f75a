"""Which side of a cut each vertex is on, without walking either side.

In preorder, a subtree is a range of positions. The numbers are those of the forest as it once was,
and the vertices whose key edges have changed since are listed. The old edges that have gone cut the
ranges into pieces, and a union-find joins the pieces along the new edges. So a question costs time
for the list, and one fill of an array.

The list only grows, and so it still holds after a batch is undone. When it is full, the forest has
to be numbered again.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.forest.join import find
from dyn_dask.properties.framework.forest.rooted import JOURNALLED, Forest
from dyn_dask.store.edits import NO_VERTEX

# The sides of a cut. Other trees are on neither.
BELOW, ABOVE = 1, 2
# A vertex's parent and root, the size of its subtree, and the position after that subtree.
_PLACE = np.dtype([(name, np.int32) for name in ("parent", "root", "size", "end")])
# The room in the list. More makes numbering rarer and questions slower. Pieces count in 16 bits.
MOST_LISTED = 1 << 14
# A question may itself list so many vertices.
_SPARE = 3
# Ids are numbered ahead of need, so that a graph can grow by this factor.
_GROWTH = 1.125
# A range is one sortable number, with its start in the upper half.
_HALF = 32


class Preorder(NamedTuple):
    position: Array
    place: Array
    is_listed: Array
    listed: Array
    length: Array  # One count, of the listed vertices. Beyond their room, some are missing.
    piece: Array  # By position, for the latest cut.

    @classmethod
    def of(cls, team: Team, forest: Forest) -> "Preorder":
        ids, listed = int(_GROWTH * len(forest.node)), np.empty(MOST_LISTED + _SPARE, np.int32)
        numbers = np.zeros(ids, np.int32), np.empty(ids, _PLACE)
        changed = np.zeros(ids, np.bool_), listed, np.zeros(1, np.int64)
        preorder = cls(*numbers, *changed, np.empty(ids, np.uint16))
        team.alone(_number, forest, preorder, np.empty(ids + 1, np.int32))
        return preorder

    def covers(self, forest: Forest) -> bool:
        return len(forest.node) <= len(self.place) and self.length.item() <= MOST_LISTED

    def follow(self, team: Team, forest: Forest) -> bool:
        """Take in the forest's journal, before it is emptied. False if that does not fit."""
        if self.covers(forest):
            team.alone(_list_journalled, forest, self)
        return self.covers(forest)

    def sides(self, team: Team, forest: Forest, below: int, above: int) -> tuple[Array, int]:
        """The side of each piece, and the size of the smaller side.

        The key edge between `below` and `above` has been detached, and that has been followed.
        """
        ranges = np.empty(self.length.item() + _SPARE, np.int64)
        ranges = ranges[: team.alone(_list_ranges, forest, self, below, above, ranges)]
        ranges.sort()
        sizes, groups = np.zeros((2, len(ranges) + 1), np.int32)
        side = np.empty(len(sizes), np.uint8)
        return side, team.alone(
            _find_sides, forest, self, ranges, below, above, sizes, groups, side
        )


@kernel
def _number(thread: Thread, forest: Forest, preorder: Preorder, order: Array) -> None:
    place, position, count = (
        preorder.place,
        preorder.position,
        _order_upward(forest, preorder, order),
    )
    taken = 0
    for i in range(count - 1, -1, -1):
        prefetch(place, order[max(0, i - 2 * AHEAD)])
        prefetch(position, order[max(0, i - 2 * AHEAD)])
        prefetch(place, place[order[max(0, i - AHEAD)]].parent)
        v, own = order[i], place[order[i]]
        if own.parent == NO_VERTEX:
            position[v], own.root = taken, v
            taken += own.size
        else:
            position[v], own.root = place[own.parent].end, place[own.parent].root
            place[own.parent].end += own.size
        own.end = position[v] + 1
    # If the batch is undone, these vertices go back to parents that the numbers know nothing of.
    for entry in forest.journal[: forest.counts[JOURNALLED]]:
        if entry.parent != place[entry.vertex].parent:
            _list(preorder, entry.vertex, entry.parent)


@helper
def _order_upward(forest: Forest, preorder: Preorder, order: Array) -> int:
    """List children before parents, by peeling leaves, and add up the sizes of the subtrees."""
    place, children, count = preorder.place, preorder.position, 0
    for v in range(len(place)):
        parent = forest.node[v].parent if v < len(forest.node) else NO_VERTEX
        place[v].parent, place[v].size = parent, 1
        if parent != NO_VERTEX:
            children[parent] += 1
    for v in range(len(place)):
        order[count] = v
        count += children[v] == 0
    for done in range(len(place)):
        prefetch(place, order[min(done + 2 * AHEAD, count - 1)])
        coming, own = place[order[min(done + AHEAD, count - 1)]].parent, place[order[done]]
        prefetch(place, coming)
        prefetch(children, coming)
        if own.parent != NO_VERTEX:
            place[own.parent].size += own.size
            children[own.parent] -= 1
            order[count] = own.parent
            count += children[own.parent] == 0
    return count


@kernel
def _list_journalled(thread: Thread, forest: Forest, preorder: Preorder) -> None:
    entries = forest.journal[: max(0, forest.counts[JOURNALLED])]
    for i, entry in enumerate(entries):
        prefetch(preorder.place, ahead(entries, i).vertex)
        v, parent = entry.vertex, forest.node[entry.vertex].parent
        if _has_lost_edge(forest, preorder, v) or _has_new_edge(forest, preorder, v):
            _list(preorder, v, parent)
        # The edge that v hung by may have been turned round since the numbering.
        if entry.parent != NO_VERTEX and _has_lost_edge(forest, preorder, entry.parent):
            _list(preorder, entry.parent, NO_VERTEX)


@helper
def _has_lost_edge(forest: Forest, preorder: Preorder, v: int) -> bool:
    """Whether no key edge joins v to the parent that it was numbered with."""
    old = preorder.place[v].parent
    return old != NO_VERTEX and forest.node[v].parent != old and forest.node[old].parent != v


@helper
def _has_new_edge(forest: Forest, preorder: Preorder, v: int) -> bool:
    """Whether no key edge joined v to its present parent when they were numbered."""
    new = forest.node[v].parent
    return new != NO_VERTEX and preorder.place[v].parent != new and preorder.place[new].parent != v


@helper
def _list(preorder: Preorder, v: int, parent: int) -> None:
    """Also the roots of both, since the trees that have no listed vertex are all one piece."""
    place = preorder.place
    for w in (np.int32(v), place[v].root, place[v if parent == NO_VERTEX else parent].root):
        if not preorder.is_listed[w]:
            if preorder.length[0] < len(preorder.listed):
                preorder.listed[preorder.length[0]], preorder.is_listed[w] = w, True
            preorder.length[0] += 1


@kernel
def _list_ranges(
    thread: Thread, forest: Forest, preorder: Preorder, below: int, above: int, ranges: Array
) -> int:
    """List the old subtrees that have a piece at their top."""
    _list(preorder, below, above)
    count, listed = 0, preorder.listed[: preorder.length[0]]
    for i, v in enumerate(listed):
        prefetch(preorder.place, ahead(listed, i))
        prefetch(forest.node, ahead(listed, i))
        own = preorder.place[v]
        if own.parent == NO_VERTEX or _has_lost_edge(forest, preorder, v):
            ranges[count] = np.int64(own.end - own.size) << _HALF | own.end
            count += 1
    return count


@kernel
def _find_sides(
    thread: Thread,
    forest: Forest,
    preorder: Preorder,
    ranges: Array,
    below: int,
    above: int,
    sizes: Array,
    groups: Array,
    side: Array,
) -> int:
    _cut_into_pieces(preorder.piece, ranges, sizes, groups)
    for piece in range(len(groups)):
        groups[piece] = piece
    for v in preorder.listed[: preorder.length[0]]:
        if _has_new_edge(forest, preorder, v):
            upper = find(groups, piece_of(preorder, forest.node[v].parent))
            groups[find(groups, piece_of(preorder, v))] = upper
    lower, upper = find(groups, piece_of(preorder, below)), find(groups, piece_of(preorder, above))
    size_below = size_above = 0
    for piece in range(len(groups)):
        group = find(groups, piece)
        side[piece] = BELOW * (group == lower) + ABOVE * (group == upper)
        size_below += sizes[piece] * (group == lower)
        size_above += sizes[piece] * (group == upper)
    return min(size_below, size_above)


@helper
def _cut_into_pieces(piece: Array, ranges: Array, sizes: Array, outer: Array) -> None:
    """Give each position the innermost of the sorted ranges around it, from 1, or else 0."""
    at = current = following = 0
    while at < len(piece):
        end = ranges[current - 1] & ((1 << _HALF) - 1) if current else len(piece)
        start = ranges[following] >> _HALF if following < len(ranges) else len(piece)
        piece[at : min(start, end)] = current
        sizes[current] += min(start, end) - at
        at = min(start, end)
        if start < end:
            following += 1
            outer[following], current = current, following
        else:
            current = outer[current]


@helper
def piece_of(preorder: Preorder, v: int) -> int:
    return np.int64(preorder.piece[preorder.position[v]])  # type: ignore[return-value]
