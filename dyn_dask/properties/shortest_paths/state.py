"""A shortest-path tree on one shard: the steps that drive the kernels.

A mirror has no edges here, so the kernels stop at it by themselves. Three things cross between
shards: the cut vertices go to all, so that none pulls from them; an improved mirror goes to its
owner as an offer, having already absorbed this shard's worse offers; and at the end each owner
tells the others what it settled on.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, grown
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.queues import Frontier, Queue
from dyn_dask.properties.breadth_first import breadth_first
from dyn_dask.properties.rule import Rule
from dyn_dask.properties.shortest_paths import dijkstra, propagate, select
from dyn_dask.properties.shortest_paths.rule import HOPS
from dyn_dask.properties.shortest_paths.tree import ENTRY, NODE, UNREACHED, Tree
from dyn_dask.properties.shortest_paths.verify import check_certificate
from dyn_dask.properties.steps import Steps, agreed, to_others, to_owners
from dyn_dask.properties.template import (
    REMOVED,
    UNLIMITED,
    Fault,
    Order,
    Rows,
    State,
    Work,
    vertex_changes,
)
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.store import Store

_WORTH_A_RESTART = 2.5


class PathTree(State):
    """The best paths from `source` under a rule."""

    def __init__(self, store: Store, source: int, rule: Rule, at_source: float = 0.0) -> None:
        super().__init__(store)
        self._source, self._rule, self._at_source = source, rule, at_source
        self._counter = np.zeros(1, np.int64)
        self._rounds = 0
        self._new_queues(np.zeros(0, NODE))

    def compute(self) -> Steps[None]:
        yield from self._grow_from_source()
        self._settle("recompute")
        self._new_queues(self.tree.node)  # These held every vertex: give the memory back.

    def begin(self) -> None:
        self.tree.journal.clear()
        self._rounds = 0
        if len(self.tree.node) < self.store.size:
            self._make_room()

    def update(self, order: Order) -> Steps[Work | None]:
        store, tree, run = self.store, self.tree, self.team.run
        changes, journalled, most = store.changes, tree.journal.counts, order.most_affected
        self._counter[0] = selected = 0
        args = tree, changes, store.graph.directed, self._counter
        run(len(changes.source), select.cut_tree_edges, *args)
        if store.shards > 1:
            if not (yield from self._cut_across_shards(most)):
                return None
        else:
            selected = int(journalled[0] + self._counter[0])
            if selected > order.most_selected or not self._cut_subtrees(most):
                return None
        cut = int(journalled[0])
        run(cut + len(changes.source), select.reconnect, tree, store.graph, changes, cut)
        # From here on, giving up pays only if the most that can be left costs well over a restart.
        if store.shards > 1:
            yield from self._propagate()
        elif not self._expand(most if _WORTH_A_RESTART * most < store.size else UNLIMITED):
            return None
        return self._settle("update", selected)

    def recompute(self) -> Steps[Work]:
        everything, tree = np.arange(self.store.size, dtype=np.int32), self.tree
        tree.frontier.waiting.clear()
        self.team.run(len(everything), select.cut_vertices, tree, everything)
        tree.frontier.waiting.clear()
        yield from self._grow_from_source()
        return self._settle("recompute")

    def undo(self) -> None:
        old, node = self.tree.journal.salvage(), self.tree.node
        node[old["vertex"]] = UNREACHED
        for field in ("distance", "parent"):
            node[field][old["vertex"]] = old[field]
        self.tree.frontier.waiting.salvage()
        self._border.salvage()

    def verify(self) -> Steps[Fault | None]:
        node = self.tree.node
        if not (yield from agreed(node)):
            return Fault("the shards disagree on a distance or a parent")
        return check_certificate(self.store, node, self.tree.rule, self._source, self._at_source)

    def rows(self) -> Rows:
        vertices = np.flatnonzero(self.store.alive)
        return _columns(vertices, self.tree.node[vertices])

    def changed_rows(self) -> Rows:
        old = self._changed_entries()
        vertices, kinds = vertex_changes(self.store, old["vertex"])
        rows = _columns(vertices, self.tree.node[vertices])
        # Removed vertices come last and are sorted. Those that were unreached are right already.
        old = old[~self.store.alive[old["vertex"]]]
        first = np.searchsorted(kinds, REMOVED)
        at = first + np.searchsorted(vertices[first:], old["vertex"])
        rows["distance"][at], rows["parent"][at] = old["distance"], old["parent"]
        return {**rows, "change": kinds}

    def distances(self, vertices: Array) -> Array:
        return self.tree.node["distance"][vertices]

    def path(self, v: int) -> Array:
        """The vertices from the source to v; none if v is unreached."""
        if self.tree.node["distance"][v] == np.inf:
            return np.zeros(0, np.int32)
        scratch = self.tree.frontier.current
        return scratch[: _climb(self.tree.node, v, scratch)][::-1].copy()

    def reach(self) -> tuple[int, float]:
        """How many vertices are reached, and the greatest distance among them."""
        distance = self.tree.node["distance"]
        return int((distance < np.inf).sum()), float(distance[distance < np.inf].max())

    def _new_queues(self, node: Array) -> None:
        threads = self.team.threads
        self.tree = Tree(
            node, self._rule.token(), Queue.empty(ENTRY, threads), Frontier.empty(threads)
        )
        self._border = Queue.empty(np.int32, threads)
        self._make_room()

    def _make_room(self) -> None:
        (node, rule, journal, frontier), size = self.tree, self.store.size
        self._border = self._border.with_room(size if self.store.shards > 1 else 0)
        journal, frontier = journal.with_room(size), frontier.with_room(size)
        self.tree = Tree(grown(node, size, UNREACHED), rule, journal, frontier)

    def _grow_from_source(self) -> Steps[None]:
        if self._rule.name == HOPS.name and self._at_source == 0 and self.store.shards == 1:
            visits = breadth_first(self.team, self.store.graph, self._source, both_ways=False)
            self.team.run(len(visits), propagate.adopt_visits, self.tree, visits, self._source)
            return
        start = np.array([(self._at_source, NO_VERTEX, self._source)], ENTRY)
        self.team.run(1, propagate.accept_offers, self.tree, start)
        yield from self._propagate()

    def _cut_subtrees(self, most: int = UNLIMITED) -> bool:
        """False if over `most` vertices are cut, in which case more may be left."""
        tree, outgoing = self.tree, self.store.graph.outgoing
        while (size := tree.frontier.waiting.counts[0]) and tree.journal.counts[0] <= most:
            self._rounds += self.team.run(size, select.cut_subtrees, tree, outgoing, most)
        return size == 0

    def _cut_across_shards(self, most: int) -> Steps[bool]:
        tree, told = self.tree, 0
        while told <= most:
            self._cut_subtrees()
            inbox = yield to_others(tree.journal.contents()["vertex"][told:].copy())
            if inbox is None:
                return True
            for vertices in inbox:
                self.team.run(len(vertices), select.cut_vertices, tree, for_kernels(vertices))
            told = len(tree.journal.contents())  # Every shard has now cut the same vertices.
        return False

    def _propagate(self) -> Steps[None]:
        store, tree, run = self.store, self.tree, self.team.run
        self._expand()
        if store.shards == 1:
            return
        while True:
            mirrors = self._border.salvage()
            tree.node["queued"][mirrors] = False
            inbox = yield to_owners(store, mirrors, self._entries(mirrors))
            if inbox is None:
                break
            for offers in inbox:
                run(len(offers), propagate.accept_offers, tree, for_kernels(offers))
            self._expand()
        touched = tree.journal.contents()["vertex"]
        for entries in (yield to_others(self._entries(touched[store.owned(touched)]))) or ():
            run(len(entries), propagate.adopt, tree, for_kernels(entries))

    def _expand(self, most: int = UNLIMITED) -> bool:
        """Propagate to this shard's fixpoint. False if over `most` vertices changed before that."""
        store, tree, credit = self.store, self.tree, self._counter
        credit[0] = propagate.PATIENCE
        while size := tree.frontier.waiting.counts[0]:
            if tree.journal.counts[0] > most:
                return False
            if credit[0] < 0:
                heap = dijkstra.Heap(
                    tree.frontier.current, np.empty(store.size), np.empty(store.size, np.int32)
                )
                self.team.alone(dijkstra.drain, tree, store.graph, self._border, heap)
                break
            args = tree, store.graph, self._border, credit, most
            self._rounds += self.team.run(size, propagate.expand, *args)
        return True

    def _settle(self, strategy: str, selected: int = 0) -> Work:
        store, journal, tally = self.store, self.tree.journal.contents(), self._counter
        affected, tally[0] = len(journal), 0
        if affected:
            self.team.run(affected // 8, propagate.settle, self.tree.node, journal, tally)
        changed = int(tally[0])
        added, removed = store.vertex_changes.added, store.vertex_changes.removed
        if len(removed):
            changed = len(vertex_changes(store, self._changed_entries()["vertex"])[0])
        elif len(added):  # Those that are reached have been counted.
            changed += int(np.count_nonzero(self.tree.node["distance"][added] == np.inf))
        return Work(strategy, affected, changed, self._rounds, selected)

    def _entries(self, vertices: Array) -> Array:
        entries, nodes = np.empty(len(vertices), ENTRY), self.tree.node.take(vertices)
        entries["distance"], entries["parent"] = nodes["distance"], nodes["parent"]
        entries["vertex"] = vertices
        return entries

    def _changed_entries(self) -> Array:
        """The journal, without the nodes that came back to their old value."""
        old = self.tree.journal.contents()
        new = self.tree.node.take(old["vertex"])
        return old[(old["distance"] != new["distance"]) | (old["parent"] != new["parent"])]


def _columns(vertices: Array, nodes: Array) -> Rows:
    return {"vertex": vertices, **{name: nodes[name].copy() for name in ("distance", "parent")}}


@kernel
def _climb(node: Array, v: int, path: Array) -> int:
    count = 0
    while v != NO_VERTEX:
        path[count] = v
        count += 1
        v = node[v].parent
    return count
