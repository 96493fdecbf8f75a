"""Strongly connected components: the giant by reachability, and the rest region by region.

The giant is what a pivot reaches both forward and backward (Fleischer, Hendrickson and Pinar,
2000). It is fast because two shortest-path trees certify the giant, and few changes touch either.

A batch updates the giant's two trees, selects the region outside it that may have changed, solves
that region anew, and hands out labels so that as few as possible change. The shards do all but the
searching alike, so each holds the whole result.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, grown, sorted_distinct
from dyn_dask.properties.framework.inheritance import NO_LABEL, inherited_labels, label_the_rest
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.rows import Rows, count_changed_rows
from dyn_dask.properties.framework.state import Fault, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, all_gather
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.properties.strong_components import region
from dyn_dask.properties.strong_components.giant import GIANT, Giant
from dyn_dask.properties.strong_components.region import CERTIFICATE, Traversal, Traversals
from dyn_dask.properties.strong_components.sharded import solve_sharded
from dyn_dask.properties.strong_components.tarjan import solve_locally
from dyn_dask.properties.strong_components.verify import check_components
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.store import Store

# A component is worth a pivot once it has this share of the vertices. The trees may span the
# whole graph, so they would cost more than searching a smaller one.
_GIANT_SHARE = 1 / 64
_SPARE_IDS = 1024
_UNCERTIFIED = np.array((NO_VERTEX, NO_VERTEX), CERTIFICATE)


class Condensation(VertexState):
    """Every id is in a component, if only by itself. A label is never used twice."""

    store: Store
    hidden = ("certificate",)

    def __init__(self, store: Store) -> None:
        self._labels = CpuColumn(np.int64)
        self._certificates = CpuColumn(CERTIFICATE, _UNCERTIFIED)  # The giant has trees instead.
        self.zone = np.zeros(0, np.int64)  # Of the labels' type, as one kernel searches by either.
        self.giant: Giant | None = None
        self.giant_size = self.components = self.next_label = 0
        self._extend(store.size)
        super().__init__(store, component=self._labels, certificate=self._certificates)

    @property
    def label(self) -> Array:
        return self._labels.value

    @property
    def certificate(self) -> Array:
        return self._certificates.value

    def compute(self) -> Steps[None]:
        if self.store.size:
            yield from self._set_pivot(np.arange(self.store.size, dtype=np.int32))
            assert self.giant
            found = yield from self._search(np.flatnonzero(self.zone != GIANT).astype(np.int32))
            # Each id is still its own label, so a component can take that of its root.
            self.label[self.zone == GIANT] = self.giant.pivot
            self.label[found["vertex"]] = found["root"]
            self.components = int(np.count_nonzero(found["root"] == found["vertex"])) + 1
            yield from self._review_pivot(found)
        self.begin()

    def begin(self) -> None:
        if len(self.label) < self.store.size:
            self._extend(self.store.size + _SPARE_IDS)
        super().begin()
        self._before = self.giant, self.giant_size, self.components, self.next_label
        if self.giant:
            self.giant.begin()

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, crossed, touched, selected = self.store, NO_VERTICES, 0, 0
        if self.giant:
            forward, backward = yield from self.giant.update(budget)
            if not (forward and backward):
                return None
            selected = max(forward.selected, backward.selected)
            self.rounds += max(forward.rounds, backward.rounds)
            trees = self.giant.forward.nodes.on_host(), self.giant.backward.nodes.on_host()
            for _, entries in trees:
                listed = np.empty(len(entries), np.int32)
                args = trees[0][0], trees[1][0], entries, self.zone, listed
                crossed = np.concatenate([crossed, listed[: self.team.alone(region.rezone, *args)]])
                touched = max(touched, len(entries))
        *searched, turns = yield from region.affected_region(
            self.team, store, self._searches, self.label, self.zone, self.certificate
        )
        moved, self.rounds = np.concatenate([crossed, *searched]), self.rounds + turns
        if len(moved):
            joined = int(np.count_nonzero(self.zone[crossed] == GIANT))
            stayed = self.giant_size - (len(crossed) - joined)
            self.giant_size = stayed + joined
            if len(crossed) >= stayed > 0:  # The giant's label may belong elsewhere now.
                moved = np.concatenate([moved, np.flatnonzero(self.zone == GIANT)], dtype=np.int32)
                stayed = 0
            yield from self._solve(sorted_distinct(moved), stayed > 0)
        return self._stats("update", max(touched, self._labels.count()), selected)

    def recompute(self) -> Steps[UpdateStats]:
        store = self.store
        self.giant, self.giant_size = None, 0
        self.zone[:] = 0
        if store.size:
            everything = np.arange(store.size, dtype=np.int32)
            yield from self._set_pivot(everything)
            yield from self._solve(everything, False)
        return self._stats("recompute", store.size)

    def undo(self) -> None:
        self.giant, self.giant_size, self.components, self.next_label = self._before
        self.zone[:] = 0
        if self.giant:
            self.giant.undo()
            zones = self.giant.zones()
            self.zone[: len(zones)] = zones
        self._new_scratch()
        super().undo()

    def check(self) -> Steps[Fault | None]:
        size = self.store.size
        label, certificate = self.label[:size], self.certificate[:size].copy()
        if self.giant:
            members = np.flatnonzero(label == label[self.giant.pivot])
            certificate["down"][members], certificate["up"][members] = self.giant.parents(members)
        return (yield from check_components(self.store, label, certificate))

    def saved(self) -> Rows:
        pivot = self.giant.pivot if self.giant else NO_VERTEX
        counts = np.array([pivot, self.giant_size, self.components, self.next_label])
        certificate = {side: self.certificate[side].copy() for side in ("down", "up")}
        trees = self.giant.saved() if self.giant else {}
        return {"label": self.label.copy(), "counts": counts, **certificate, **trees}

    def restore(self, saved: Rows) -> None:
        count = len(saved["label"])
        self._labels = CpuColumn(np.int64)  # The save may have fewer spare ids than this state.
        self.columns["component"] = self._labels
        self._extend(count)
        self.label[:] = saved["label"]
        for side in ("down", "up"):
            self.certificate[side][:count] = saved[side]
        pivot, self.giant_size, self.components, self.next_label = saved["counts"].tolist()
        self._extend(max(len(self.label), self.store.size))
        if pivot != NO_VERTEX:
            self.giant = Giant(self.store, pivot)
            self.giant.restore(saved)
            self.zone[: self.store.size] = self.giant.zones()
        self.begin()

    def count_components(self, alive: int) -> int:
        return int(self.components) - (len(self.label) - alive)

    def _stats(self, strategy: str, affected: int, selected: int = 0) -> UpdateStats:
        changed = count_changed_rows(self.store, self._labels.history().changed())
        return UpdateStats(strategy, affected, changed, self.rounds, selected)

    def _solve(self, moved: Array, giant_stays: bool) -> Steps[None]:
        """Find the components of `moved`. Those of the giant that are not among them keep it."""
        inside = self.zone[moved] == GIANT
        found = yield from self._search(moved[~inside])
        members = moved[inside]
        vertices = np.concatenate([found["vertex"], members])
        old = self.label[vertices]
        self._decertify(members)

        roots = sorted_distinct(found["root"])
        group = np.full(len(vertices), len(roots))
        group[: len(found)] = roots.searchsorted(found["root"])
        if giant_stays:
            assert self.giant
            self._relabel(vertices, old, group, len(roots) + 1, self.label.item(self.giant.pivot))
        else:
            self._relabel(vertices, old, group, len(roots) + (len(members) > 0), NO_LABEL)
        yield from self._review_pivot(found)

    def _search(self, vertices: Array) -> Steps[Array]:
        """Find and certify the components of a region outside the giant."""
        if self.store.shards == 1:
            found = solve_locally(self.team, self.store, vertices, self._place)
            self.rounds += 1
        else:
            found = yield from solve_sharded(self.team, self.store, vertices, self._place)
        self._certify(found["vertex"], found["down"], found["up"])
        return found

    def _review_pivot(self, found: Array) -> Steps[None]:
        """Move the pivot to a component that has outgrown the giant, or do without one."""
        worthwhile = max(2, _GIANT_SHARE * self.store.size)
        rival = max(worthwhile, 2 * self.giant_size)
        if len(found) >= rival and (sizes := np.bincount(found["root"])).max() >= rival:
            self._drop_pivot()
            yield from self._set_pivot(found["vertex"][found["root"] == sizes.argmax()])
        elif 2 * self.giant_size <= worthwhile:
            self._drop_pivot()

    def _relabel(self, vertices: Array, old: Array, group: Array, groups: int, kept: int) -> None:
        """Label the groups. If a label is `kept`, it is the last group's and goes to no other."""
        given_up = old != kept
        free = given_up if kept == NO_LABEL else given_up & (group < groups - 1)
        labels = inherited_labels(self.team, group[free], old[free], groups)
        self.components += groups - len(sorted_distinct(old[given_up])) - (kept != NO_LABEL)
        if kept != NO_LABEL:
            labels[-1] = kept
        self.next_label = label_the_rest(labels, self.next_label)
        self._labels.assign(vertices, labels[group])

    def _set_pivot(self, choice: Array) -> Steps[None]:
        """Take as pivot the vertex of `choice` that is least likely to lose all edges in or out."""
        store = self.store
        score = np.minimum(*(side.block["degree"][choice] for side in store.graph[:2]))
        best = int(score.max()), int(choice[score.argmax()])
        giant = Giant(store, max((yield from all_gather(store, best)))[1])
        yield from giant.compute()
        self.rounds += max(giant.forward.nodes.rounds, giant.backward.nodes.rounds)
        self.giant, self.zone[: self.store.size] = giant, giant.zones()
        members = np.flatnonzero(self.zone == GIANT)
        self.giant_size = len(members)
        self._decertify(members)

    def _drop_pivot(self) -> None:
        """Make the giant an ordinary component, with its trees as its certificate."""
        if self.giant:
            members = np.flatnonzero(self.zone == GIANT)
            self._certify(members, *self.giant.parents(members))
            self.giant, self.giant_size, self.zone[:] = None, 0, 0

    def _certify(self, vertices: Array, down: Array | int, up: Array | int) -> None:
        certificates = np.empty(len(vertices), CERTIFICATE)
        certificates["down"], certificates["up"] = down, up
        self._certificates.assign(vertices, certificates)

    def _decertify(self, vertices: Array) -> None:
        certified = vertices[self.certificate["up"][vertices] != NO_VERTEX]
        if len(certified):
            self._certify(certified, NO_VERTEX, NO_VERTEX)

    def _extend(self, count: int) -> None:
        added = count - len(self.label)
        self._labels.begin(count)
        self._certificates.begin(count)
        self.label[count - added :] = np.arange(self.next_label, self.next_label + added)
        self.zone = grown(self.zone, count)
        self.next_label += added
        self.components += added
        self._new_scratch()

    def _new_scratch(self) -> None:
        self._searches = Traversals(*(Traversal.empty(len(self.label)) for _ in Traversals._fields))
        self._place = np.zeros(len(self.label), np.int32)
