"""Components on several shards, as trees in which each vertex knows only its parent and its root.

A batch goes through five floods, each of which runs until no shard has work left:

1. Cut: the subtrees under lost edges become loose.
2. Adopt: a loose vertex hangs itself on any neighbour that is in a tree.
3. Elect: those that are still loose make new trees, by taking the highest root that they hear of.
4. Merge: where an edge joins two trees, the smaller is hung on the larger.
5. Relabel: the trees vote for the old labels, and one that gets another passes it down.

It is fast because only a tree's edges matter to a deletion, and a merge walks the smaller tree. A
root is named by its shard and its local id there, so any shard can write to it. It keeps its
tree's size.
"""

from functools import partial

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.properties.components import flooding
from dyn_dask.properties.components.flooding import ADOPT, CUT, ELECT, LOOSE, MERGE, RELABEL, Flood
from dyn_dask.properties.components.labels import LabelPool, as_forest
from dyn_dask.properties.framework.ghosts import sync_ghosts
from dyn_dask.properties.framework.inheritance import NO_LABEL
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.parents import rootless
from dyn_dask.properties.framework.propagation import Propagation
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.shares import SavedLayout
from dyn_dask.properties.framework.state import (
    UNLIMITED,
    Fault,
    UpdateBudget,
    UpdateStats,
    fault_at,
)
from dyn_dask.properties.framework.steps import Steps, all_gather, all_sum
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.properties.framework.votes import inherit_labels, repeated_label, summed_at
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.store import Store, walk

# A root is 15 bits of a hash, 15 of its shard and 32 of its local id. The hash keeps elections
# short on a path whose ids rise.
_HASH_AT, _SHARD_AT = 47, 32
_NO_ROOTS = np.zeros(0, np.int64)


class ShardedComponents(VertexState):
    store: Store
    hidden = ("root", "parent", "size")
    private = ("parent", "size")

    def __init__(self, store: Store) -> None:
        self._root, self._parent = CpuColumn(np.int64, LOOSE), CpuColumn(np.int32, NO_VERTEX)
        self._label, self._size = CpuColumn(np.int32), CpuColumn(np.int32)
        self._pool = LabelPool(store)
        self._roots_spread = Propagation(store, self._root)
        self._labels_spread = Propagation(store, self._label)
        columns = {"root": self._root, "parent": self._parent, "size": self._size}
        super().__init__(store, component=self._label, **columns)

    def begin(self) -> None:
        super().begin()
        self._pool.begin()

    def undo(self) -> None:
        self._pool.undo()
        super().undo()

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, root, parent = self.store, self._root.value, self._parent.value
        (u, v, old, new), (_, added, removed, *_) = store.changes, store.vertex_changes
        went, came = np.isnan(new), np.isnan(old)
        seeds = u[went & (parent[u] == v)], v[went & (parent[v] == u)], removed
        if not (yield from self._flood(CUT, np.concatenate(seeds), budget.most_affected)):
            return None
        loose = sorted_distinct(store.own(self._root.journalled()), added)
        if (yield from all_sum(store, len(loose))):
            yield from self._span(loose[store.alive[loose]])
        ends = [(u[came], v[came]), *(store.edges_at(loose, bool(back))[:2] for back in (0, 1))]
        tails, heads = map(np.concatenate, zip(*ends, strict=True))
        apart = root[tails] != root[heads]
        yield from self._merge(tails[apart], heads[apart])
        if (yield from all_sum(store, self._root.count())):
            yield from self._relabel()
        return self.stats("update")

    def recompute(self) -> Steps[UpdateStats]:
        yield from self._span_all()
        yield from self._relabel()
        return self.stats("recompute")

    def check(self) -> Steps[Fault | None]:
        store, root, label = self.store, self._root.value, self._label.value
        parent, alive, fault = self._parent.value, self.store.alive, None
        hangs, is_root = (
            parent == NO_VERTEX,
            alive & (root == self._as_roots(np.arange(store.size))),
        )
        for backward in range(1 + store.directed):
            for u, v, _ in walk(store.graph.incoming if backward else store.graph.outgoing):
                apart = (label[u] != label[v]) | (root[u] != root[v])
                fault = fault or fault_at(apart, "the edge ({}, {}) joins two components", u, v)
                hangs[u[parent[u] == v]] = True
        lost = yield from rootless(store, parent, is_root)
        twice = yield from repeated_label(store, label[is_root])
        roots, sizes = yield from self._at_roots(root[alive], np.ones(alive.sum(), np.int64))
        return (
            fault
            or fault_at(~hangs, "the forest has an edge at {} that the graph has not")
            or fault_at(lost & alive, "{} is not connected to the root of its component")
            or fault_at(self._size.value[roots] != sizes, "the size at {} is wrong", roots)
            or (Fault("two components have one id") if len(twice) else None)
        )

    def saved(self) -> Rows:
        store, parent, ids = self.store, self._parent.value, np.arange(self.store.size, dtype="i4")
        if store.directed:
            upward = ~np.isnan(store.weights(ids, parent))
        else:
            upward = store.to_global(ids) < store.to_global(parent)
        label = np.where(store.alive, self._label.value, NO_LABEL).astype(np.int32)
        return {"label": label, "parent": parent, "upward": upward}

    def saved_layout(self) -> SavedLayout:
        fills = {"label": NO_LABEL, "parent": NO_VERTEX, "upward": False}
        return SavedLayout(fills, ["parent"], finish=as_forest)

    def restore(self, saved: Rows) -> None:
        self._label.value[:] = saved["label"]

    def restored(self) -> Steps[None]:
        """The trees are grown anew, and each inherits the label that all its vertices have."""
        yield from self._span_all()
        yield from self._relabel(all_labelled=True)
        self.begin()

    def count_components(self, alive: int) -> int:
        return int(np.count_nonzero(self._size.value))

    def _span_all(self) -> Steps[None]:
        """Electing from scratch would change each vertex many times, so a hub's tree goes first."""
        store, everyone = self.store, np.arange(self.store.size, dtype=np.int32)
        self._root.assign(everyone, np.full(store.size, LOOSE))
        self._parent.assign(everyone, np.full(store.size, NO_VERTEX))
        degrees, seeds = store.graph.outgoing.block["degree"], NO_VERTICES
        most = yield from all_gather(store, int(degrees.max(initial=0)))
        hub = np.array(
            [degrees.argmax()] if max(most) and np.argmax(most) == store.shard else [], "i4"
        )
        if len(hub):
            self._root.assign(hub, self._as_roots(hub))
            seeds = np.concatenate([store.edges_at(hub, bool(back)).target for back in (0, 1)])
        yield from sync_ghosts(store, hub, self._root)
        yield from self._flood(ADOPT, seeds)
        yield from self._elect(np.flatnonzero(store.alive))

    def _span(self, loose: Array) -> Steps[None]:
        yield from self._flood(ADOPT, loose)
        yield from self._elect(loose)

    def _elect(self, vertices: Array) -> Steps[None]:
        loose = vertices[self._root.value[vertices] == LOOSE]
        self._root.assign(loose, self._as_roots(loose))
        yield from sync_ghosts(self.store, loose, self._root)
        yield from self._flood(ELECT, loose)

    def _merge(self, tails: Array, heads: Array) -> Steps[None]:
        """Join the trees at the two ends of some edges."""
        store, root = self.store, self._root.value
        found = np.unique(np.stack([root[tails], root[heads]], axis=1), axis=0)
        pairs = np.concatenate((yield from all_gather(store, found)))
        if len(pairs):
            roots = np.unique(pairs)
            here, sizes = _shard_of(roots) == store.shard, np.zeros(len(roots), np.int64)
            sizes[here] = self._size.value[roots[here].astype(np.int32)]
            sizes = yield from all_sum(store, sizes)
            winners = roots[flooding.largest_joined(roots.searchsorted(pairs), sizes)]
            lost = winners != roots
            seeds = np.concatenate([tails, heads])
            yield from self._flood(MERGE, seeds, merging=(roots[lost], winners[lost]))

    def _relabel(self, all_labelled: bool = False) -> Steps[None]:
        """Each vertex that has moved votes for itself, and a root for those that have not."""
        store, label, size = self.store, self._label, self._size
        _, moved, before = self._root.history()
        moved, before = moved[store.owned(moved)], before[store.owned(moved)]
        now, alive = self._root.value[moved], store.alive[moved]
        trees = np.concatenate([before, now])
        left = np.concatenate([before != LOOSE, np.zeros(len(now), np.bool_)])
        roots, gone = yield from self._at_roots(trees[trees != LOOSE], left[trees != LOOSE])
        stayed = size.value[roots] - gone
        roots, stayed = roots[stayed > 0], stayed[stayed > 0]

        old = np.where((before != LOOSE) | (alive & all_labelled), label.value[moved], NO_LABEL)
        ballots = (now, self._root.value[roots]), (old, label.value[roots]), (alive, stayed)
        group, old, votes = map(np.concatenate, ballots)
        won = yield from inherit_labels(store, group, old, votes, self._pool.take)
        self._pool.settle(won.named, won.kept)

        voters = np.concatenate([moved, roots])
        size.assign(voters, won.size * (self._parent.value[voters] == NO_VERTEX))
        differs = (won.label != label.value[voters]) & (won.label != NO_LABEL)
        label.assign(voters[differs], won.label[differs])
        yield from sync_ghosts(store, voters[differs], label)
        yield from self._flood(RELABEL, roots[differs[len(moved) :]])

    def _flood(
        self,
        phase: int,
        seeds: Array,
        most: int = UNLIMITED,
        merging: tuple[Array, Array] = (_NO_ROOTS, _NO_ROOTS),
    ) -> Steps[bool]:
        """False if it gave up, with over `most` vertices changed on a shard."""
        journals = self._root.journal, self._parent.journal, self._label.journal
        flood = partial(Flood, phase, *journals, self.store.alive, *merging)
        propagation = self._labels_spread if phase == RELABEL else self._roots_spread
        rounds = yield from propagation.run(flooding.spread, flood, seeds, most)
        self.rounds += rounds or 0
        return rounds is not None

    def _at_roots(self, roots: Array, amounts: Array) -> Steps[tuple[Array, Array]]:
        """The roots here that any shard names, and the sum of the amounts for each."""
        here, sums = yield from summed_at(_shard_of(roots), roots, amounts)
        return here.astype(np.int32), sums

    def _as_roots(self, vertices: Array) -> Array:
        address = self.store.shard << _SHARD_AT | vertices.astype(np.int64)
        mixed = address.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(49)
        return mixed.astype(np.int64) << _HASH_AT | address


def _shard_of(roots: Array) -> Array:
    return roots >> _SHARD_AT & (1 << _HASH_AT - _SHARD_AT) - 1
