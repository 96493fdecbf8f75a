"""The rooted forest, and the ways in which a kernel may change it.

A vertex holds the key edge to its parent, and heads a linked list of its children. So the forest
can be walked without the graph. Each list is changed by one thread at a time.

Two opposite edges of a directed graph are simply two edges here, of which at most one is key.
"""

from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import helper, kernel, rare_helper
from dyn_dask.parallel.team import Team, Thread, share
from dyn_dask.store.edits import NO_VERTEX


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# `upward` says that the edge to the parent has this vertex as its source. `entry` is its place in
# the journal, if the entry there names it; so nothing has to be cleared between batches.
NODE = _record(
    weight="f8", parent="i4", child="i4", next="i4", previous="i4", entry="i4", upward="?"
)
ENTRY = _record(weight="f8", height="f8", vertex="i4", parent="i4", label="i4", upward="?")
# An edge. It is `former` if it was key when the batch began, and then wins ties.
LINK = _record(weight="f8", source="i4", target="i4", former="?")
NO_LINKS = np.zeros(0, LINK)
# Places in `Forest.counts`. A negative length of the journal turns it off.
JOURNALLED, FREE = range(2)
# Threads that first touch the same huge page hold each other up, so each gets many new ids.
_IDS_PER_ITEM = 384


class Forest(NamedTuple):
    """Every id is in a tree, if only by itself, and every tree has a label."""

    node: Array
    label: Array
    # Unweighted, a height exceeds the parent's. Weighted, no edge up to the root is heavier than
    # both the height and the floor. That is one number for the whole forest, and it never falls.
    height: Array
    floor: Array
    weighted: bool
    # For each label: its tree's root and size, and whether the tree was just cut off another.
    root: Array
    size: Array
    loose: Array
    free: Array  # A stack of the unused labels.
    # The parents of a scratch union-find. Each user leaves every item its own parent again.
    union_find: Array
    journal: Array
    counts: Array

    @classmethod
    def of_singletons(cls, team: Team, count: int, weighted: bool) -> "Forest":
        label, root, size, free, union_find = (np.zeros(0, np.int32) for _ in range(5))
        node, height, loose, journal = (np.zeros(0, dtype) for dtype in (NODE, "f8", "?", ENTRY))
        floor, counts = np.array([-np.inf]), np.array([-1, 0])
        by_label = root, size, loose, free, union_find
        empty = cls(node, label, height, floor, weighted, *by_label, journal, counts)
        return empty.extended(team, count)

    def extended(self, team: Team, count: int) -> "Forest":
        """This forest with `count` ids. Only the result may be used from here on."""
        per_id = (name for name in self._fields if name not in ("floor", "weighted", "counts"))
        longer: dict[str, Any] = {name: grown(getattr(self, name), count) for name in per_id}
        forest = self._replace(**longer)
        team.run((count - len(self.node)) // _IDS_PER_ITEM, _isolate, forest, len(self.node))
        return forest

    def entries(self) -> Array:
        """The journal: how each vertex that the batch has moved hung before."""
        return self.journal[: max(0, self.counts[JOURNALLED])]

    def snapshot(self) -> Array:
        """An entry for every vertex, as it is now."""
        entries = np.empty(len(self.node), ENTRY)
        entries["vertex"], entries["label"] = np.arange(len(entries)), self.label
        for field in ("weight", "parent", "upward"):
            entries[field] = self.node[field]
        return entries

    def before(self) -> Array:
        """An entry for every vertex, as it was when the batch began."""
        entries = self.snapshot()
        entries.put(self.entries()["vertex"], self.entries())
        return entries


@kernel
def _isolate(thread: Thread, forest: Forest, first: int) -> None:
    start, stop = share(thread, len(forest.node) - first)
    for v in range(first + start, first + stop):
        node = forest.node[v]
        node.parent = node.child = node.next = node.previous = NO_VERTEX
        forest.label[v] = forest.root[v] = forest.union_find[v] = v
        forest.size[v], forest.height[v] = 1, -np.inf if forest.weighted else 0.0


def links_of(entries: Array) -> Array:
    """The key edges in some entries."""
    entries = entries.compress(entries["parent"] != NO_VERTEX)
    links = np.zeros(len(entries), LINK)
    child, parent, upward = entries["vertex"], entries["parent"], entries["upward"]
    links["weight"] = entries["weight"]
    links["source"] = np.where(upward, child, parent)
    links["target"] = np.where(upward, parent, child)
    return links


@helper
def set_link(link: Any, v: int, other: int, upward: bool, weight: float, former: bool) -> None:
    """Fill in the edge between v and `other`, whose source is v if it is `upward`."""
    link.source, link.target = (v, other) if upward else (other, v)
    link.weight, link.former = weight, former


@helper
def child_end(forest: Forest, source: int, target: int) -> int:
    """The lower end of an edge if it is key, or else NO_VERTEX."""
    if forest.node[source].parent == target and forest.node[source].upward:
        return source
    if forest.node[target].parent == source and not forest.node[target].upward:
        return target
    return NO_VERTEX


@helper
def path_bound(forest: Forest, u: int, v: int) -> float:
    """No key edge between two vertices of a weighted tree is heavier than this."""
    return max(forest.height[u], forest.height[v], forest.floor[0])


@helper
def is_journalled(forest: Forest, v: int) -> bool:
    entry = forest.node[v].entry
    return entry < forest.counts[JOURNALLED] and forest.journal[entry].vertex == v


@helper
def hung_on(forest: Forest, v: int, parent: int, upward: bool) -> bool:
    """Whether v hung on `parent`, by an edge of this direction, when the batch began."""
    node = forest.node[v]
    if is_journalled(forest, v):
        entry = forest.journal[node.entry]
        return entry.parent == parent and entry.upward == upward
    return node.parent == parent and node.upward == upward


@helper
def is_former(forest: Forest, v: int) -> bool:
    """Whether the edge from v to its parent was key when the batch began."""
    parent, upward = forest.node[v].parent, forest.node[v].upward
    return hung_on(forest, v, parent, upward) or hung_on(forest, parent, v, not upward)


@helper
def remember(forest: Forest, v: int) -> None:
    """Journal v, if this is its first change in the batch."""
    count = forest.counts[JOURNALLED]
    if count >= 0 and not is_journalled(forest, v):
        write_entry(forest, v, count)
        forest.counts[JOURNALLED] = count + 1


@helper
def write_entry(forest: Forest, v: int, at: int) -> None:
    """Put v in a place of the journal. It counts once the journal's length covers that place."""
    entry, node = forest.journal[at], forest.node[v]
    entry.vertex, entry.parent, entry.label = v, node.parent, forest.label[v]
    entry.weight, entry.upward, entry.height = node.weight, node.upward, forest.height[v]
    node.entry = at


@helper
def detach(nodes: Array, v: int) -> None:
    """Take v off its parent. It must have been remembered."""
    node = nodes[v]
    if node.previous == NO_VERTEX:
        nodes[node.parent].child = node.next
    else:
        nodes[node.previous].next = node.next
    if node.next != NO_VERTEX:
        nodes[node.next].previous = node.previous
    node.parent = node.next = node.previous = NO_VERTEX


@helper
def attach(nodes: Array, v: int, parent: int, weight: float, upward: bool) -> None:
    """Hang the root v on `parent`. It must have been remembered."""
    node = nodes[v]
    node.parent, node.weight, node.upward = parent, weight, upward
    node.next, nodes[parent].child = nodes[parent].child, v
    if node.next != NO_VERTEX:
        nodes[node.next].previous = v


@helper
def successor(nodes: Array, v: int, top: int, descend: bool) -> int:
    """The vertex after v in a preorder walk of the subtree under `top`, or NO_VERTEX."""
    if descend and nodes[v].child != NO_VERTEX:
        return nodes[v].child
    while v != top and nodes[v].next == NO_VERTEX:
        v = nodes[v].parent
    return NO_VERTEX if v == top else nodes[v].next


@helper
def new_tree(forest: Forest, root: int, size: int) -> int:
    """The label of a new tree. Its vertices have yet to be given it."""
    forest.counts[FREE] -= 1
    label = forest.free[forest.counts[FREE]]
    forest.root[label], forest.size[label] = root, size
    return label


@rare_helper
def hang(forest: Forest, v: int, parent: int, weight: float, upward: bool) -> None:
    """Make v the root of its tree, and hang that on `parent`. Labels and heights stay."""
    nodes, below = forest.node, parent
    while v != NO_VERTEX:
        above, next_weight, next_upward = nodes[v].parent, nodes[v].weight, not nodes[v].upward
        remember(forest, v)
        if above != NO_VERTEX:
            detach(nodes, v)
        attach(nodes, v, below, weight, upward)
        below, v, weight, upward = v, above, next_weight, next_upward


@rare_helper
def graft(forest: Forest, v: int, parent: int, weight: float, upward: bool, queue: Array) -> None:
    """`hang` a tree, and give it the label of `parent` and new heights."""
    nodes, top = forest.node, v
    hang(forest, v, parent, weight, upward)
    # Breadth first, so that the walk's cache misses overlap.
    queue[0], done, count = top, 0, 1
    while done < count:
        v = queue[done]
        done += 1
        node = nodes[v]
        remember(forest, v)
        forest.label[v] = forest.label[parent]
        base = forest.height[node.parent]
        forest.height[v] = max(base, node.weight) if forest.weighted else base + 1
        for relative in (node.child, node.next if v != top else np.int32(NO_VERTEX)):
            if relative != NO_VERTEX:
                prefetch(nodes, relative)
                prefetch(forest.height, relative)
                queue[count] = relative
                count += 1
