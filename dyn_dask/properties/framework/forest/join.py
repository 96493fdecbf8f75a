"""Choosing links by Kruskal's rule, and joining trees along them.

The trees that some links connect all move onto the largest of them, whose label they take. The
links are taken outward from that tree, so each of the others is walked once.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.forest.rooted import FREE, Forest, graft

# For each label, how many of the links that remain touch it, and the xor of their rows.
TOUCH = np.dtype([("count", np.int32), ("rows", np.int32)])


def kruskal(team: Team, forest: Forest, links: Array, *, by_tree: bool, stable: bool) -> Array:
    """The rows of a lightest forest among `links`, which join trees or else vertices.

    In a `stable` choice the earlier row wins a tie. The groups stay in `forest.union_find`.
    """
    order = np.argsort(links["weight"].copy(), kind="stable" if stable else None)
    rows = np.empty(min(len(links), len(forest.node)), np.int64)
    return rows[: team.alone(_choose, forest, links, order, by_tree, rows)]


def lightest_forest(team: Team, forest: Forest, links: Array, *, by_tree: bool) -> Array:
    """A lightest forest among `links`. It leaves the union-find clear."""
    chosen = links.take(kruskal(team, forest, links, by_tree=by_tree, stable=True))
    team.alone(regroup, forest, chosen, by_tree, False)
    return chosen


@helper
def find(union_find: Array, item: int) -> int:
    while union_find[item] != item:
        union_find[item] = union_find[union_find[item]]
        item = union_find[item]
    return item


@helper
def _unite(forest: Forest, a: int, b: int) -> bool:
    """Merge two groups under the larger tree, or on a tie under one that is not loose."""
    a, b = find(forest.union_find, a), find(forest.union_find, b)
    if a == b:
        return False
    lead = 2 * (forest.size[a] - forest.size[b]) + forest.loose[b] - forest.loose[a]
    if lead > 0 or (lead == 0 and a < b):
        a, b = b, a
    forest.union_find[a] = b
    return True


@helper
def _ends(forest: Forest, links: Array, row: int, by_tree: bool) -> tuple[int, int]:
    u, v = links[row].source, links[row].target
    return (forest.label[u], forest.label[v]) if by_tree else (u, v)


@kernel
def _choose(
    thread: Thread, forest: Forest, links: Array, order: Array, by_tree: bool, rows: Array
) -> int:
    count, start, last = 0, 0, len(order) - 1
    while start <= last:
        # Of a run of equal weights, the former key edges go first, as the run is measured.
        stop, weight = start, links[order[start]].weight
        while stop <= last and links[order[stop]].weight == weight:
            prefetch(links, order[min(stop + 2 * AHEAD, last)])
            if links[order[stop]].former:
                count += _try(forest, links, order, stop, by_tree, rows, count)
            stop += 1
        for at in range(start, stop):
            if not links[order[at]].former:
                count += _try(forest, links, order, at, by_tree, rows, count)
        start = stop
    return count


@helper
def _try(
    forest: Forest, links: Array, order: Array, at: int, by_tree: bool, rows: Array, count: int
) -> bool:
    prefetch(links, ahead(order, at, 2 * AHEAD))
    coming = links[ahead(order, at)]
    for end in (coming.source, coming.target):
        prefetch(forest.label, end)
        prefetch(forest.union_find, end)
    a, b = _ends(forest, links, order[at], by_tree)
    united = _unite(forest, a, b)
    if united:
        rows[count] = order[at]
    return united


@kernel
def regroup(thread: Thread, forest: Forest, links: Array, by_tree: bool, keep: bool) -> None:
    """Point the members of the groups that `links` made straight at their root, or free them."""
    for row in range(len(links)):
        for item in _ends(forest, links, row, by_tree):
            forest.union_find[item] = find(forest.union_find, item) if keep else item


@kernel
def join(
    thread: Thread, forest: Forest, links: Array, ends: Array, touch: Array, queue: Array
) -> int:
    """Make key each link that joins two trees, in order. Returns how many did.

    `ends` has room for two labels per link, and `touch` is all zero before and after.
    """
    for row in range(len(links)):
        coming = ahead(links, row)
        for end in (coming.source, coming.target):
            prefetch(forest.label, end)
            prefetch(touch, end)
        a, b = _ends(forest, links, row, True)
        if not _unite(forest, a, b):
            a = b = -1
        ends[2 * row], ends[2 * row + 1] = a, b
        for label in (a, b):
            if label >= 0:
                touch[label].count += 1
                touch[label].rows ^= row

    # Peel the trees off from the outside in. Their labels go straight onto the free stack.
    peeled, count = forest.free[forest.counts[FREE] :], 0
    for label in ends:
        if label >= 0 and touch[label].count == 1 and forest.union_find[label] != label:
            peeled[count] = label
            count += 1
    done = 0
    while done < count:
        prefetch(touch, peeled[min(done + AHEAD, count - 1)])
        prefetch(ends, 2 * touch[peeled[min(done + AHEAD // 2, count - 1)]].rows)
        row = touch[peeled[done]].rows
        inner = ends[2 * row] ^ ends[2 * row + 1] ^ peeled[done]
        touch[inner].count -= 1
        touch[inner].rows ^= row
        if touch[inner].count == 1 and forest.union_find[inner] != inner:
            peeled[count] = inner
            count += 1
        done += 1

    for i in range(count - 1, -1, -1):
        _prefetch_graft(forest, links, touch, peeled, i)
        label = peeled[i]
        row = touch[label].rows
        link, upward = links[row], ends[2 * row] == label
        v, parent = (link.source, link.target) if upward else (link.target, link.source)
        graft(forest, v, parent, link.weight, upward, queue)
        forest.size[forest.label[parent]] += forest.size[label]
        forest.union_find[label], forest.loose[label] = label, False
        touch[label].count = touch[label].rows = 0
    forest.counts[FREE] += count
    return count


@helper
def _prefetch_graft(forest: Forest, links: Array, touch: Array, peeled: Array, i: int) -> None:
    prefetch(touch, peeled[max(0, i - 3 * AHEAD // 2)])
    prefetch(links, touch[peeled[max(0, i - AHEAD)]].rows)
    link = links[touch[peeled[max(0, i - AHEAD // 2)]].rows]
    for end in (link.source, link.target):
        prefetch(forest.node, end)
        prefetch(forest.height, end)
        prefetch(forest.label, end)
