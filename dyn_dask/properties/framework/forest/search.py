"""The search of the edges for the links that tie the loose trees back.

Only the loose vertices are scanned, and not all their edges are sorted. A pass takes the lightest
few that leave a group, a few per tree, and runs Kruskal's rule on them. A group that has reached a
tree that is not loose takes no more part: whatever it needs is found from the other end. After the
first pass few groups are left. The idea is that of Filter-Kruskal (Osipov, Sanders and Singler,
2009).
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, joined
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import Queue, flush, reserve
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.edge_map import Direction, edge_map
from dyn_dask.properties.framework.forest.join import kruskal, regroup
from dyn_dask.properties.framework.forest.rooted import LINK, NO_LINKS, Forest, set_link
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.store.adjacency import find
from dyn_dask.store.edits import ABSENT, NO_VERTEX
from dyn_dask.store.incident import Edge, degree
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# Links that the first pass aims at, per loose tree and at least. More means more to sort, and
# fewer means more groups to scan again.
_LINKS_PER_TREE, _FEWEST_LINKS = 1.5, 1024
# Slots scanned at a time, which bounds the memory.
_PART_SLOTS = 1 << 21
# One vertex in this many is scanned to guess how light the lightest few are.
_SAMPLE_STRIDE = 32


def lightest_links(
    team: Team, store: Store, forest: Forest, rule: Array, loose: Array, trees: int
) -> tuple[Array, int]:
    """A lightest forest, over the trees, of the edges at `loose`; and the passes taken."""
    if len(loose) > _FEWEST_LINKS:  # So many are quicker to scan in the order of the pool.
        loose = np.sort(loose)
    former = NO_LINKS
    if forest.weighted:
        former = np.empty(len(forest.entries()), LINK)
        former = former[: team.alone(_former_links, forest, rule, store.graph, former)]
    chosen, passes, room = NO_LINKS, 0, max(int(_LINKS_PER_TREE * trees), _FEWEST_LINKS)
    while len(loose) or len(former):
        limit, passes = np.inf, passes + 1
        if len(loose) > _FEWEST_LINKS:
            sample = loose[::_SAMPLE_STRIDE].copy()
            _, limit = _lightest(team, store, forest, rule, sample, room // _SAMPLE_STRIDE, np.inf)
        links, limit = _lightest(
            team, store, forest, rule, loose, 2 * room, np.nextafter(limit, np.inf)
        )
        if len(former):
            due = former["weight"] <= limit
            links, former = joined(former.compress(due), links), former.compress(~due)
        rows = kruskal(team, forest, links, by_tree=True, stable=False)
        chosen = joined(chosen, links.take(rows))
        if limit == np.inf:
            break
        team.alone(regroup, forest, chosen, True, True)
        loose = loose[forest.loose[forest.union_find[forest.label[loose]]]]
        room = min(4 * room, max(room, 2 * len(forest.node)))
    team.alone(regroup, forest, chosen, True, False)
    return chosen, passes


def _lightest(
    team: Team, store: Store, forest: Forest, rule: Array, vertices: Array, room: int, limit: float
) -> tuple[Array, float]:
    """Up to `room` links under `limit` that leave a group, and a weight that none left is below."""
    found = Queue.empty(LINK, team.threads)
    while len(vertices):
        taken, count = team.alone(_part, store.graph, vertices, _PART_SLOTS)
        part, vertices = vertices[:taken], vertices[taken:]
        found = found.with_room(found.counts[0] + count)
        team.run(count // 16, _scan, forest, rule, store.graph, part, limit, found)
        if found.counts[0] > room:
            rows = np.argpartition(found.contents()["weight"], room)
            limit = found.items["weight"][rows[room]]
            found.items[:room] = found.items.take(rows[:room])
            found.counts[0] = room
    return found.contents(), limit


@kernel
def _part(thread: Thread, graph: Topology, vertices: Array, most: int) -> tuple[int, int]:
    """How many of the first vertices it takes to have `most` slots, and how many they have."""
    count = 0
    for i, v in enumerate(vertices):
        count += degree(graph, v)
        if count >= most:
            return i + 1, count
    return len(vertices), count


@kernel
def _scan(
    thread: Thread,
    forest: Forest,
    rule: Array,
    graph: Topology,
    vertices: Array,
    limit: float,
    found: Queue,
) -> None:
    _scan_all(thread, graph, vertices, forest.label, (forest, rule, limit, found))
    flush(thread, found)


@helper
def _list_if_link(
    thread: Thread, graph: Topology, job: tuple[Forest, Array, float, Queue], u: int, edge: Edge
) -> None:
    (forest, rule, limit, found), (v, weight, inward) = job, edge
    # Any link will do for components, and a low one keeps the forest shallow.
    weight = evaluate(rule, weight) if forest.weighted else forest.height[v]
    if weight < limit:
        other = _group(forest, v)
        seen_from_there = v < u and forest.loose[other]
        if other != _group(forest, u) and not seen_from_there:
            upward = not inward if graph.directed else u < v
            set_link(found.staged[reserve(thread, found)], u, v, upward, weight, False)


_scan_all = edge_map(_list_if_link, Direction.BOTH, weighted=True, shared=True)


@helper
def _group(forest: Forest, v: int) -> int:
    return forest.union_find[forest.label[v]]


@kernel
def _former_links(
    thread: Thread, forest: Forest, rule: Array, graph: Topology, links: Array
) -> int:
    """List the edges that the batch has cut, and that the graph still has. Returns how many."""
    count = 0
    for i in range(len(links)):
        entry, coming = forest.journal[i], forest.journal[min(i + AHEAD, len(links) - 1)]
        prefetch(forest.label, coming.vertex)
        prefetch(forest.label, coming.parent)
        v, parent = entry.vertex, entry.parent
        if parent != NO_VERTEX and forest.label[v] != forest.label[parent]:
            adjacency = graph.outgoing if entry.upward else graph.incoming
            slot = find(adjacency, v, parent)
            weight = evaluate(rule, adjacency.weight[slot]) if slot >= 0 else ABSENT
            if not np.isnan(weight):
                set_link(links[count], v, parent, entry.upward, weight, True)
                count += 1
    return count
