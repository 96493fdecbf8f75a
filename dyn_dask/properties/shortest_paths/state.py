"""The distances from one source, and a tree of paths that achieve them.

An update follows Ramalingam and Reps (1996), in the parallel form of Srinivasan (2020): `select`
cuts the subtrees under lost edges, and `propagate` relaxes outward from what has changed. It is
fast because most changes touch no tree edge and offer no shortcut, and so cost two reads.

A ghost has no edges here, so the kernels stop at it by themselves. Three things cross between
shards: the cut vertices go to all, so that none pulls from them, until they are so many that each
shard finds the rest from the parents; an improved ghost goes to its owner as an offer, having
already absorbed this shard's worse offers; and at the end each owner tells the others what it
settled on.
"""

from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array, joined, sorted_distinct
from dyn_dask.parallel.jit import kernel
from dyn_dask.properties.framework.ghosts import Accessors, sync_ghosts
from dyn_dask.properties.framework.rows import History, Rows
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.state import UNLIMITED, Fault, State, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import (
    Steps,
    agreed,
    all_gather,
    to_others,
    to_owners,
    together,
)
from dyn_dask.properties.shortest_paths.backend import TreeBackend
from dyn_dask.properties.shortest_paths.cpu import CpuNodes
from dyn_dask.properties.shortest_paths.tree import ASYNCHRONY
from dyn_dask.properties.shortest_paths.verify import check_certificate
from dyn_dask.store.edits import NO_VERTEX

# Once it propagates, an update is abandoned only if this many times the limit could be left to do.
_WORTH_A_RESTART = 2.5
# A cut vertex costs about twice what one does from scratch, however cheap other updates have been.
_MOST_CUT, _FEW = 0.5, 2048
# Once one vertex in this many is cut, a pass over all the parents finds the rest. Following the
# edges would take an exchange whenever they cross between shards.
_SWEEP_FROM = 1024


class PathTree(State):
    """The best paths from `source` under a rule."""

    nodes: TreeBackend

    def __init__(
        self, store: Any, source: int, rule: Rule, at_source: float = 0.0, hops: int = ASYNCHRONY
    ) -> None:
        super().__init__(store)
        self._source, self._rule, self._at_source = source, rule, at_source
        if store.on_gpu:
            from dyn_dask.properties.shortest_paths.gpu import GpuNodes

            self.nodes = GpuNodes(store, rule)
        else:
            self.nodes = CpuNodes(store, rule, hops)

    @property
    def node(self) -> Array:
        return self.nodes.on_host()[0]

    def compute(self) -> Steps[None]:
        yield from self.recompute()
        self.nodes.trim()

    def begin(self) -> None:
        self.nodes.begin()

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, nodes, most = self.store, self.nodes, budget.most_affected
        selected = nodes.cut_tree_edges()
        if store.shards > 1:
            # The count travels with the first exchange of the cutting.
            steps = all_gather(store, selected), self._cut_across_shards(most)
            counts, all_cut = yield from together(store, *steps)
            if sum(counts) > budget.most_selected or not all_cut:
                return None
            nodes.reconnect()
            yield from self._propagate()
            return self._settle("update", sum(counts))
        if selected == 0:
            return self._settle("update")
        most_cut = most if most == UNLIMITED else min(most, _FEW + int(_MOST_CUT * store.size))
        if selected > budget.most_selected or not nodes.cut_subtrees(most_cut):
            return None
        nodes.reconnect()
        if not nodes.expand(most if _WORTH_A_RESTART * most < store.size else UNLIMITED):
            return None
        return self._settle("update", selected)

    def recompute(self) -> Steps[UpdateStats]:
        self.nodes.restart(self._source, self._at_source)
        yield from self._propagate()
        return self._settle("recompute")

    def undo(self) -> None:
        self.nodes.undo()

    def verify(self) -> Steps[Fault | None]:
        if not (yield from agreed(self.store, self.node)):
            return Fault("the shards disagree on a distance or a parent")
        args = self.node, self._rule.token(), self._source, self._at_source
        return check_certificate(self.store.on_host(), *args)

    def saved(self) -> Rows:
        return {name: self.node[name].copy() for name in ("distance", "parent")}

    def restore(self, saved: Rows) -> None:
        self.nodes.restore(saved["distance"], saved["parent"])

    def histories(self) -> dict[str, History]:
        node, old = self.nodes.on_host()
        return {key: History(node[key], old["vertex"], old[key]) for key in ("distance", "parent")}

    def path(self, v: int) -> Array:
        """The vertices from the source to v; none if v is unreached."""
        if self.node["distance"][v] == np.inf:
            return np.zeros(0, np.int32)
        path = np.empty(_climb(self.node, v, np.empty(0, np.int32)), np.int32)
        _climb(self.node, v, path)
        return path

    def reach(self) -> tuple[int, float]:
        """How many vertices are reached, and the greatest distance among them."""
        distance = self.node["distance"]
        return int((distance < np.inf).sum()), float(distance[distance < np.inf].max())

    def _cut_across_shards(self, most: int) -> Steps[bool]:
        nodes, told, few = self.nodes, 0, 2 + self.store.size // _SWEEP_FROM
        while told <= min(few, most):
            nodes.cut_subtrees(few)
            inbox = yield to_others(nodes.journalled(told))
            if inbox is None:
                return True
            if inbox:
                nodes.cut(sorted_distinct(*inbox))
            told = nodes.count()  # Every shard has now cut the same vertices.
        if told <= most:
            nodes.cut_orphans()
        return nodes.count() <= most

    def _propagate(self) -> Steps[None]:
        store, nodes = self.store, self.nodes
        nodes.expand()
        if store.shards == 1:
            return
        while True:
            offers = nodes.take_border()
            inbox = yield to_owners(store, offers["vertex"], offers)
            if inbox is None:
                break
            if inbox:
                nodes.accept(joined(*inbox))
                nodes.expand()
        entries = Accessors(nodes.entries, lambda _, entries: nodes.adopt(entries))
        yield from sync_ghosts(store, nodes.journalled(0), entries)

    def _settle(self, strategy: str, selected: int = 0) -> UpdateStats:
        nodes = self.nodes
        return UpdateStats(strategy, nodes.count(), nodes.settle(), nodes.rounds, selected)


@kernel
def _climb(node: Array, v: int, path: Array) -> int:
    """Fill `path` from its end with v and its ancestors, and return how many they are."""
    count = 0
    while v != NO_VERTEX:
        count += 1
        if count <= len(path):
            path[len(path) - count] = v
        v = node[v].parent
    return count
