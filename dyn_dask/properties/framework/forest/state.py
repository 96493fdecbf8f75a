"""A forest of key edges on a graph's only shard: the steps that keep it spanning.

1. Select the changes that matter. New edges between trees become key at once.
2. Decide which key edges go. That is all that components and the spanning forest differ in.
3. Cut them, search the smaller fragments for links, and join the fragments again.

The forest has a journal of its own, and not columns. An edge of the result is no vertex's value: it
moves to the other end when a tree is rerooted.
"""

from abc import abstractmethod

import numpy as np

from dyn_dask.parallel.arrays import Array, seldom_touched, untouched
from dyn_dask.properties.framework.forest import join, split
from dyn_dask.properties.framework.forest.rooted import (
    FREE,
    JOURNALLED,
    LINK,
    Forest,
)
from dyn_dask.properties.framework.forest.search import lightest_links
from dyn_dask.properties.framework.forest.undo import restore_forest
from dyn_dask.properties.framework.forest.verify import SpanningCertificate
from dyn_dask.properties.framework.rule import WEIGHT, Rule
from dyn_dask.properties.framework.state import UNTOUCHED, Fault, State, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.store.store import Store

# The forest grows by this many spare ids at a time, so that most new vertices cost nothing.
_SPARE_IDS = 1024
# Selecting from so many changes is as much work as one of the items by which a team is sized.
_CHANGES_PER_ITEM = 4
# Batches of up to so many changes use their lists again, which take longer to make than to fill.
_FEW = 256


class KeyForest(State):
    store: Store
    weighted: bool

    def __init__(self, store: Store, rule: Rule = WEIGHT) -> None:
        super().__init__(store)
        self._rule, self.rule = rule, rule.token()  # From an edge's weight to the one that counts.
        self.forest = Forest.of_singletons(self.team, store.size, self.weighted)
        self.visited = 0  # Vertices that this batch has worked on and not journalled.
        self.swept = False  # Whether this batch's update has passed over the whole graph.
        self._replaced: Forest | None = None  # The forest that this batch's recomputing has left.
        self._shares = np.zeros((self.team.threads, 3), np.int64)
        self._for_few = np.empty(_FEW, LINK), np.empty(_FEW, LINK)
        self._new_scratch(store.size)

    @abstractmethod
    def _cuts(self, keys: Array, new: Array) -> Array:
        """The key edges that must go, given the `keys` that changed and the `new` candidates."""

    @abstractmethod
    def _span_locally(self) -> Steps[None]:
        """Turn a forest of singletons into a spanning one, with all the edges at hand."""

    def _count_changes(self) -> int:
        """The rows that the batch has changed, if the forest itself is the result."""
        return 0

    def compute(self) -> Steps[None]:
        yield from self._span()
        self.forest.counts[JOURNALLED] = 0
        self._new_scratch(len(self.forest.node))  # This held every vertex: give the memory back.

    def begin(self) -> None:
        self.forest.counts[JOURNALLED] = self.visited = self.rounds = 0
        self._replaced, self.swept = None, False
        if len(self.forest.node) < self.store.size:
            self._new_scratch(self.store.size + _SPARE_IDS)
            self.forest = self.forest.extended(self.team, self.store.size + _SPARE_IDS)

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, forest, n = self.store, self.forest, len(self.store.changes.source)
        keys, new = self._for_few if n <= _FEW else (np.empty(n, LINK), np.empty(n, LINK))
        args = forest, self.rule, store.changes, keys, new, self._shares
        key_count, new_count = self.team.run(n // _CHANGES_PER_ITEM, split.select, *args)
        if (selected := key_count + new_count) == 0:
            return UNTOUCHED
        if selected > budget.most_selected:
            return None
        keys, new = keys[:key_count], new[:new_count]
        if new_count:
            self._join(new)
        if not (yield from self._repair(keys, new, budget.most_affected)):
            return None
        affected = min(forest.counts.item(JOURNALLED) + self.visited, store.size)
        changed = self._count_changes()
        return UpdateStats("update", affected, changed, self.rounds, selected, 0.0, self.swept)

    def recompute(self) -> Steps[UpdateStats]:
        forest = Forest.of_singletons(self.team, len(self.forest.node), self.weighted)
        if self.weighted:  # Only then do users see the edges, and are the former ones preferred.
            old = self.forest.before()
            forest.journal[:], forest.node["entry"] = old, old["vertex"]
            forest.counts[JOURNALLED] = len(old)
        self.forest, self._replaced = forest, self.forest
        yield from self._span()
        return UpdateStats("recompute", self.store.size, self._count_changes(), self.rounds)

    def undo(self) -> None:
        if self._replaced:
            self.forest, self._replaced, self.at_rest = self._replaced, None, False
        self.team.alone(restore_forest, self.forest, not self.at_rest)
        self.at_rest = True
        self.begin()

    def certificate(self) -> SpanningCertificate:
        return SpanningCertificate(self.forest, self.rule)

    def check(self) -> Steps[Fault | None]:
        certificate = self.certificate()
        for edges in self.store.edges():
            certificate.take(edges)
        return at_once(certificate.fault())

    def count_edges(self) -> int:
        return int(self.forest.counts[FREE])

    def _repair(self, keys: Array, new: Array, most: int) -> Steps[bool]:
        """Steps 2 and 3. False if they were abandoned, for more than `most` vertices."""
        if len(cuts := self._cuts(keys, new)):
            runners = np.empty(2 * len(cuts), split.RUNNER)
            race = self.forest, cuts, runners, self._found, self.queue
            count, trees, turns = self.team.alone(split.split, *race)
            self.rounds += turns
            if count > most:
                return False
            yield from self._find_replacements(self.queue[:count].copy(), trees)
        return True

    def _span(self) -> Steps[None]:
        """Turn a forest of singletons into a spanning one."""
        if self.store.size:
            yield from self._span_locally()

    def _find_replacements(self, loose: Array, trees: int) -> Steps[None]:
        links = yield from self._find_links(loose, trees)
        if len(links):
            self._join(links)
        self.forest.loose[self.forest.label[loose]] = False

    def _find_links(self, loose: Array, trees: int) -> Steps[Array]:
        links, passes = lightest_links(self.team, self.store, self.forest, self.rule, loose, trees)
        self.rounds += passes
        return at_once(links)

    def _join(self, links: Array) -> None:
        ends = np.empty(2 * len(links), np.int32)
        self.team.alone(join.join, self.forest, links, ends, self._touch, self.queue)
        self.rounds += 1

    def _new_scratch(self, size: int) -> None:
        touch = seldom_touched(size, join.TOUCH)
        found, queue = untouched(size, split.FOUND), untouched(size, np.int32)
        self._touch, self._found, self.queue = touch, found, queue
