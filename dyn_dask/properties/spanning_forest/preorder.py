"""Which side of a cut each vertex is on, without walking either side.

In preorder, a subtree is a range of positions. The numbers are those of the forest as it once was,
and the vertices whose key edges have changed since are listed. The old edges that have gone cut the
ranges into pieces, and a union-find joins the pieces along the new edges. So a question costs time
for the list, and one pass over a bit for each vertex.

The list only grows, and so it still holds after a batch is undone. When it is full, the forest has
to be numbered again.
"""

from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.forest.join import find
from dyn_dask.properties.framework.forest.rooted import JOURNALLED, Forest
from dyn_dask.store.edits import NO_VERTEX

# A vertex's parent and root, the size of its subtree, and the position after that subtree.
_PLACE = np.dtype([(name, np.int32) for name in ("parent", "root", "size", "end")])
# The room in the list. More makes numbering rarer and questions slower.
MOST_LISTED = 1 << 14
# A question may itself list so many vertices.
_SPARE = 3
# Ids are numbered ahead of need, so that a graph can grow by this factor.
_GROWTH = 1.125
# A piece is a range of positions, less the ranges within it. `outer` is the piece around it.
_PIECE = np.dtype([(name, np.int32) for name in ("start", "end", "outer", "size")])
# A mark sorts by its position, which is its upper half. The lower is a piece that starts there,
# or else _LINK_END more than the number of a link's end.
_HALF, _LINK_END = 32, 1 << 31


class Preorder(NamedTuple):
    position: Array
    place: Array
    is_listed: Array
    listed: Array
    length: Array  # One count, of the listed vertices. Beyond their room, some are missing.
    below: Array  # For the latest cut, a bit for each position. See `is_below`.

    @classmethod
    def of(cls, team: Team, forest: Forest) -> "Preorder":
        ids, listed = int(_GROWTH * len(forest.node)), np.empty(MOST_LISTED + _SPARE, np.int32)
        numbers = np.zeros(ids, np.int32), np.empty(ids, _PLACE)
        changed = np.zeros(ids, np.bool_), listed, np.zeros(1, np.int64)
        preorder = cls(*numbers, *changed, np.empty(ids // 64 + 1, np.int64))
        team.alone(_number, forest, preorder, np.empty(ids + 1, np.int32))
        return preorder

    def covers(self, forest: Forest) -> bool:
        return len(forest.node) <= len(self.place) and self.length.item() <= MOST_LISTED

    def follow(self, team: Team, forest: Forest) -> bool:
        """Take in the forest's journal, before it is emptied. False if that does not fit."""
        if self.covers(forest):
            team.alone(_list_journalled, forest, self)
        return self.covers(forest)

    def divide(self, team: Team, forest: Forest, lower: int, upper: int) -> int:
        """Find what is below a cut, and return the size of the smaller side.

        The key edge between `lower` and `upper` has been detached, and that has been followed.
        """
        room = self.length.item() + _SPARE + 1
        pieces, marks = np.empty(room, _PIECE), np.empty(3 * room, np.int64)
        count, links = team.alone(_mark_differences, forest, self, lower, upper, pieces, marks)
        (marks := marks[: count - 1 + 2 * links]).sort()
        ends, groups = np.empty(2 * links, np.int32), np.arange(count, dtype=np.int32)
        return team.alone(_find_sides, marks, pieces[:count], ends, groups, self.below)


@helper
def is_below(preorder: Preorder, position: int) -> int:
    """1 if a position is on the lower side of the latest cut, or else 0."""
    return preorder.below[position >> 6] >> (position & 63) & 1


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
def _mark_differences(
    thread: Thread,
    forest: Forest,
    preorder: Preorder,
    lower: int,
    upper: int,
    pieces: Array,
    marks: Array,
) -> tuple[int, int]:
    """Mark where pieces start and where links end, and return how many both are.

    Piece 0 lies around all the others, and has no mark. Link 0 is the cut, and the others are new.
    """
    _list(preorder, lower, upper)
    place, listed = preorder.place, preorder.listed[: preorder.length[0]]
    pieces[0].start, pieces[0].end, count, links = 0, len(place), 1, 1
    _mark_link(place, lower, upper, 0, marks)
    for i, v in enumerate(listed):
        prefetch(place, ahead(listed, i, 2 * AHEAD))
        prefetch(forest.node, ahead(listed, i, 2 * AHEAD))
        prefetch(forest.node, place[ahead(listed, i)].parent)
        prefetch(place, forest.node[ahead(listed, i)].parent)
        if place[v].parent == NO_VERTEX or _has_lost_edge(forest, preorder, v):
            piece = pieces[count]
            piece.start, piece.end, piece.size = _start(place[v]), place[v].end, place[v].size
            marks[count - 1 + 2 * links] = _start(place[v]) << _HALF | count
            count += 1
        if _has_new_edge(forest, preorder, v):
            _mark_link(place, v, forest.node[v].parent, links, marks[count - 1 + 2 * links :])
            links += 1
    return count, links


@helper
def _start(place: Any) -> int:
    return place.end - place.size


@helper
def _mark_link(place: Array, u: int, v: int, link: int, marks: Array) -> None:
    marks[0] = _start(place[u]) << _HALF | _LINK_END + 2 * link
    marks[1] = _start(place[v]) << _HALF | _LINK_END + 2 * link + 1


@kernel
def _find_sides(
    thread: Thread, marks: Array, pieces: Array, ends: Array, groups: Array, below: Array
) -> int:
    _nest(marks, pieces, ends)
    for end in range(2, len(ends), 2):
        groups[find(groups, ends[end])] = find(groups, ends[end + 1])
    lower, upper = find(groups, ends[0]), find(groups, ends[1])
    size_below = size_above = below[:] = 0
    for k in range(1, len(pieces)):
        piece, group = pieces[k], find(groups, k)
        size_below += piece.size * (group == lower)
        size_above += piece.size * (group == upper)
        if (group == lower) != (find(groups, piece.outer) == lower):
            for border in (piece.start, piece.end):
                below[border >> 6] ^= 1 << (border & 63)
    _fill_between_borders(below)
    return min(size_below, size_above)


@helper
def _nest(marks: Array, pieces: Array, ends: Array) -> None:
    """Find the piece around each piece and around each link's end, from the sorted marks."""
    current = 0
    for mark in marks:
        while pieces[current].end <= mark >> _HALF:
            current = pieces[current].outer
        number = mark & (_LINK_END - 1)
        if mark & _LINK_END:
            ends[number] = current
        else:
            pieces[current].size -= pieces[number].size
            pieces[number].outer, current = current, number


@helper
def _fill_between_borders(words: Array) -> None:
    """Make each bit the xor of itself and all before it."""
    carry = 0
    for i, word in enumerate(words):
        for step in range(6):
            word ^= word << (1 << step)
        words[i] = word ^ carry
        carry ^= word >> 63
