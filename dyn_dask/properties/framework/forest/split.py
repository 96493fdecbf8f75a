"""Select the changes that matter to a forest, and cut it at some key edges.

Cutting leaves a tree in fragments, and only the smaller ones may be walked: the largest can be
most of the graph. Their sizes are not known, so they race, a vertex each in turn, until one is
left. This is the interleaved search of Even and Shiloach (1981). Each fragment walks breadth first,
so a vertex can be prefetched well before its turn.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, barrier, share
from dyn_dask.properties.framework.forest.rooted import (
    Forest,
    child_end,
    detach,
    new_tree,
    path_bound,
    remember,
    set_link,
)
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.store.edits import NO_VERTEX, NetChanges

# A fragment in the race: its top, its size so far, its tree's label, and the two ends of its queue.
RUNNER = np.dtype([(field, np.int32) for field in ("top", "size", "label", "head", "tail")])
# A vertex that a runner has found, and the next in that runner's queue.
FOUND = np.dtype([(field, np.int32) for field in ("vertex", "runner", "next")])
_END = -1


@helper
def may_enter(forest: Forest, u: int, v: int, weight: float) -> bool:
    """Whether an edge that is not key joins two trees, or may be lighter than one in a cycle."""
    if forest.label[u] != forest.label[v]:
        return True
    return forest.weighted and u != v and weight < path_bound(forest, u, v)


@kernel
def select(
    thread: Thread,
    forest: Forest,
    rule: Array,
    changes: NetChanges,
    keys: Array,
    new: Array,
    counts: Array,
) -> tuple[int, int]:
    """List the changed key edges in `keys`, and the edges that may become key in `new`.

    Returns their counts. A deleted edge has NaN as its weight. Each member lists its share of the
    changes in its share of the arrays, and has a row of `counts`.
    """
    start, stop = share(thread, len(changes.source))
    key_count = new_count = start
    for i in range(start - AHEAD, stop):
        if i + AHEAD < stop:
            for end in (changes.source[i + AHEAD], changes.target[i + AHEAD]):
                if not np.isnan(changes.old[i + AHEAD]):
                    prefetch(forest.node, end)
                if not np.isnan(changes.new[i + AHEAD]):
                    prefetch(forest.label, end)
                    prefetch(forest.height, end * forest.weighted)
        if i < start:
            continue
        u, v = changes.source[i], changes.target[i]
        old, weight = evaluate(rule, changes.old[i]), evaluate(rule, changes.new[i])
        if not np.isnan(old) and child_end(forest, u, v) != NO_VERTEX:
            if forest.weighted or np.isnan(weight):
                set_link(keys[key_count], u, v, True, weight, True)
                key_count += 1
        elif not (np.isnan(weight) or weight > old) and may_enter(forest, u, v, weight):
            set_link(new[new_count], u, v, True, weight, False)
            new_count += 1
    own = counts[thread.rank]
    own[0], own[1], own[2] = start, key_count, new_count
    barrier(thread)
    for rank in range(1, thread.size if thread.rank == 0 else 0):
        key_count = _move_up(keys, counts[rank, 0], counts[rank, 1], key_count)
        new_count = _move_up(new, counts[rank, 0], counts[rank, 2], new_count)
    return key_count, new_count


@helper
def _move_up(links: Array, start: int, stop: int, count: int) -> int:
    """Put some later links right behind the first `count`, and return how many all are."""
    for row in range(start, stop):
        links[count + row - start] = links[row]
    return count + stop - start


@kernel
def split(
    thread: Thread, forest: Forest, cuts: Array, runners: Array, found: Array, listed: Array
) -> tuple[int, int, int]:
    """Remove those of `cuts` that are key. All fragments of a tree but a largest become loose.

    Lists the loose vertices in `listed`, and returns the numbers of them, of their trees and of the
    race's turns. `found` has room for every vertex.
    """
    # Meanwhile `union_find[label] - label` counts the runners that are left in that tree.
    nodes, left, count = forest.node, forest.union_find, 0
    for cut in cuts:
        v = child_end(forest, cut.source, cut.target)
        if v != NO_VERTEX:
            remember(forest, v)
            detach(nodes, v)
            label = forest.label[v]
            if left[label] == label:
                count = _enter(runners, count, forest.root[label], label, left, found)
            count = _enter(runners, count, v, label, left, found)

    # A runner's size is negative from when it has finished, and its label is then the new one.
    lanes, running, walked, loose, turns = listed, count, count, 0, 0
    for i in range(count):
        lanes[i] = i
    while running:
        going_on = 0
        for lane in range(running):
            runner = runners[lanes[lane]]
            label = runner.label
            if left[label] == label + 1:
                forest.root[label], left[label] = runner.top, label
            elif runner.head == _END:
                left[label] -= 1
                forest.size[label] -= runner.size
                runner.label = new_tree(forest, runner.top, runner.size)
                forest.loose[runner.label] = True
                runner.size = -runner.size
                loose += 1
            else:
                v = found[runner.head].vertex
                for relative in (nodes[v].child, nodes[v].next):
                    if relative != NO_VERTEX:
                        prefetch(nodes, relative)
                        entry, found[runner.tail].next = found[walked], walked
                        entry.vertex, entry.runner, entry.next = relative, lanes[lane], _END
                        runner.tail, walked = walked, walked + 1
                runner.head = found[runner.head].next
                runner.size += 1
                lanes[going_on] = lanes[lane]
                going_on += 1
        running, turns = going_on, turns + 1

    count = 0
    for i in range(walked):
        coming = found[min(i + AHEAD, walked - 1)].vertex
        prefetch(nodes, coming)
        prefetch(forest.label, coming)
        v, runner = found[i].vertex, runners[found[i].runner]
        if runner.size < 0:
            remember(forest, v)
            forest.label[v], listed[count] = runner.label, v
            count += 1
    return count, loose, turns


@helper
def _enter(runners: Array, count: int, top: int, label: int, left: Array, found: Array) -> int:
    runner, entry = runners[count], found[count]
    runner.top, runner.size, runner.label, runner.head, runner.tail = top, 0, label, count, count
    entry.vertex, entry.runner, entry.next = top, count, _END
    left[label] += 1
    return count + 1
