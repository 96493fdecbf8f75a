"""The `TreeBackend` of the CPU, which calls the numba kernels."""

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, resized
from dyn_dask.parallel.queues import Frontier, Queue
from dyn_dask.parallel.team import Team
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.breadth_first import breadth_first
from dyn_dask.properties.framework.rows import count_changed_rows
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.state import UNLIMITED
from dyn_dask.properties.shortest_paths import dijkstra, narrow, propagate, select, small
from dyn_dask.properties.shortest_paths.backend import CUT, SETTLE
from dyn_dask.properties.shortest_paths.rule import HOPS
from dyn_dask.properties.shortest_paths.tree import (
    ENTRY,
    NODE,
    UNREACHED,
    Tree,
    changed_entries,
    entries_of,
    restore,
)
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.store import Store


class CpuNodes:
    def __init__(self, store: Store, rule: Rule, hops: int, limit: float) -> None:
        self.store, self.team, self._rule, self._hops = store, Team(store.team.threads), rule, hops
        self._counter, self.rounds, self._limit = np.zeros(1, np.int64), 0, limit
        self._credit = np.zeros(1, np.int64)  # What is left lasts for the batch's later rounds.
        self._on_roads = False  # As of the last `expand`.
        self._has_begun = False  # Whether any vertex may be reached.
        self._new_queues(np.zeros(0, NODE))

    def begin(self) -> None:
        tree = self.tree
        self.rounds = tree.journal.counts[0] = self._credit[0] = 0
        if len(tree.node) != self.store.size:
            self._make_room()

    def trim(self) -> None:
        self._new_queues(self.tree.node)

    def undo(self) -> None:
        self.team.alone(restore, self.tree)
        self.tree.frontier.waiting.discard()
        self._border.discard()
        self.begin()

    def restore(self, distance: Array, parent: Array) -> None:
        node = self.tree.node[: len(distance)]
        node["distance"], node["parent"], self._has_begun = distance, parent, True

    def on_host(self) -> tuple[Array, Array]:
        return self.tree.node, self.tree.journal.contents()

    def count(self) -> int:
        return int(self.tree.journal.counts[0])

    def journalled(self, start: int) -> Array:
        return self.tree.journal.contents()["vertex"][start:].copy()

    def old_entries(self) -> Array:
        return self.tree.journal.contents()

    def cut_tree_edges(self) -> int:
        store = self.store
        args = self.tree, store.graph, store.changes, self._counter
        return self.team.run(len(store.changes.source), select.cut_tree_edges, *args)

    def start_update(self, most: int) -> tuple[int, int, int, int]:
        store, changes = self.store, self.store.changes
        if len(changes.source) >= self.team.shared_from:
            selected = self.cut_tree_edges()
            return CUT if selected else SETTLE, selected, 0, 0
        step, selected, rounds, affected, changed = self.team.alone(
            small.update,
            self.tree,
            store.graph,
            changes,
            self._border,
            self._counter,
            self._credit,
            most,
            not (self._on_roads or store.prefers_fallbacks),
            store.vertices_change,
        )
        self.rounds += rounds
        return step, selected, affected, changed

    def cut_subtrees(self, most: int = UNLIMITED) -> bool:
        tree, graph = self.tree, self.store.graph
        while (size := tree.frontier.waiting.counts[0]) and tree.journal.counts[0] <= most:
            self.rounds += self.team.run(size, select.cut_subtrees, tree, graph, most)
        return size == 0

    def cut(self, vertices: Array) -> None:
        self.team.run(len(vertices), select.cut_vertices, self.tree, for_kernels(vertices))

    def restart(self, sources: Array, at_source: float) -> None:
        store, tree, again = self.store, self.tree, self._has_begun
        if again:
            tree.frontier.waiting.clear()
            self.team.run(store.size // 64, select.cut_all, tree)
        self._has_begun, plain = True, at_source == 0 and self._limit == np.inf
        if self._rule.name == HOPS.name and plain and store.shards == len(sources) == 1:
            source = int(sources[0])
            visits, levels = breadth_first(self.team, store.graph, source, both_ways=False)
            self.team.run(len(visits), propagate.adopt_visits, tree, visits, source, again)
            self.rounds += levels
        elif len(sources):
            self.accept(entries_of(sources, at_source, NO_VERTEX))

    def reconnect(self) -> None:
        store, cut = self.store, int(self.tree.journal.counts[0])
        args = self.tree, store.graph, store.changes, cut
        self.team.run(cut + len(store.changes.source), select.reconnect, *args)

    def expand(self, most: int = UNLIMITED, widest: int = UNLIMITED) -> bool:
        store, tree, credit = self.store, self.tree, self._credit
        credit[0] = -1 if store.prefers_fallbacks else max(0, credit[0]) + propagate.PATIENCE
        while size := tree.frontier.waiting.counts.item(0):
            if tree.journal.counts.item(0) > most:
                return False
            self._on_roads = detours.is_road_like(store)
            if credit[0] < 0:
                heap = dijkstra.Heap(
                    tree.frontier.current, np.empty(store.size), np.empty(store.size, np.int32)
                )
                self.team.alone(dijkstra.drain, tree, store.graph, self._border, heap)
                self.rounds += 1
                break
            if size <= narrow.WIDEST and self._on_roads:
                edges = store.graph.outgoing
                self.rounds += self.team.alone(narrow.expand_narrow, tree, edges, credit, most)
            else:
                args = tree, store.graph, self._border, credit, most, widest
                self.rounds += self.team.run(size, propagate.expand, *args)
                if tree.frontier.waiting.counts[0] > widest:
                    return False
        return True

    def take_border(self) -> Array:
        return self.entries(self._border.salvage(), dequeue=True)

    def accept(self, offers: Array) -> None:
        self.team.run(len(offers), propagate.accept_offers, self.tree, for_kernels(offers))

    def entries(self, vertices: Array, dequeue: bool = False) -> Array:
        entries, vertices = np.empty(len(vertices), ENTRY), vertices.astype(np.int32, copy=False)
        args = self.tree.node, vertices, entries, dequeue
        self.team.run(len(vertices), propagate.list_entries, *args)
        return entries

    def adopt(self, entries: Array) -> None:
        self.team.run(len(entries), propagate.adopt, self.tree, for_kernels(entries))

    def settle(self) -> int:
        store, journal, tally = self.store, self.tree.journal.contents(), self._counter
        tally[0] = 0
        if len(journal):
            args = store.graph, self.tree.node, journal, tally
            self.team.run(len(journal) // 32, propagate.settle, *args)
        added, removed = store.vertex_changes.added, store.vertex_changes.removed
        if len(removed):
            return count_changed_rows(store, changed_entries(*self.on_host())["vertex"])
        if len(added):  # Those that are reached have been counted.
            tally[0] += np.count_nonzero(self.tree.node.take(added)["distance"] == np.inf)
        return int(tally[0])

    def _new_queues(self, node: Array) -> None:
        threads = self.team.threads
        journal, frontier = Queue.empty(ENTRY, threads), Frontier.empty(threads)
        self.tree = Tree(node, self._rule.token(), journal, frontier, self._hops, self._limit)
        self._border = Queue.empty(np.int32, threads)
        self._make_room()

    def _make_room(self) -> None:
        (node, rule, journal, frontier, hops, limit), size = self.tree, self.store.size
        self._border = self._border.with_room(size if self.store.shards > 1 else 0)
        journal, frontier = journal.with_room(size), frontier.with_room(size)
        self.tree = Tree(resized(node, size, UNREACHED), rule, journal, frontier, hops, limit)
