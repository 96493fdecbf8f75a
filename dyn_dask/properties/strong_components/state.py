"""Strongly connected components: the giant by reachability, and the rest region by region.

The giant is what a pivot reaches both forward and backward (Fleischer, Hendrickson and Pinar,
2000). It is fast because two shortest-path trees certify the giant, and few changes touch either.

A batch updates the giant's two trees, selects the region outside it that may have changed, solves
that region anew, and hands out labels so that as few as possible change.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, grown, sorted_distinct
from dyn_dask.properties.framework.ghosts import Accessors, Columns, sync_ghosts
from dyn_dask.properties.framework.inheritance import NO_LABEL, inherited_labels, label_the_rest
from dyn_dask.properties.framework.journal import CpuColumn, count_own
from dyn_dask.properties.framework.rows import Rows, count_changed_rows
from dyn_dask.properties.framework.shares import SavedLayout
from dyn_dask.properties.framework.state import Fault, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, all_gather, all_sum, together
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.properties.framework.votes import inherit_labels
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
    hidden = private = ("certificate",)

    def __init__(self, store: Store) -> None:
        self._labels = CpuColumn(np.int64)
        self._certificates = CpuColumn(CERTIFICATE, _UNCERTIFIED)  # The giant has trees instead.
        self.zone = np.zeros(0, np.int64)  # Of the labels' type, as one kernel searches by either.
        self.giant: Giant | None = None
        self.giant_size = self.components = self.next_label = 0
        self.store = store
        self._extend(store.size)
        super().__init__(store, component=self._labels, certificate=self._certificates)

    @property
    def label(self) -> Array:
        return self._labels.value

    @property
    def certificate(self) -> Array:
        return self._certificates.value

    def compute(self) -> Steps[None]:
        if self.store.shards > 1:
            yield from self.recompute()
        elif self.store.size:
            yield from self._set_pivot(np.arange(self.store.size, dtype=np.int32))
            assert self.giant
            found = yield from self._search(np.flatnonzero(self.zone != GIANT).astype(np.int32))
            # Each id is still its own label, so a component can take that of its root.
            self.label[self.zone == GIANT] = self.giant.pivot
            self.label[found["vertex"]] = found["root"]
            self.components = int(np.count_nonzero(found["root"] == found["vertex"])) + 1
            yield from self._review_pivot(found, None)
        self.begin()

    def begin(self) -> None:
        if len(self.label) < self.store.size:
            self._extend(self.store.size + _SPARE_IDS)
        super().begin()
        self._before = self.giant, self.giant_size, self.components, self.next_label
        if self.giant:
            self.giant.begin()

    def ghost_columns(self) -> Columns:
        return [self._labels, Accessors.of(self.zone)]

    def fill_new_ghosts(self) -> Steps[None]:
        trees = [self.giant.fill_new_ghosts()] if self.giant else []
        yield from together(self.store, *trees, super().fill_new_ghosts())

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
                touched = max(touched, len(store.own(entries["vertex"])))
        crossed = store.own(crossed)
        *searched, turns = yield from region.affected_region(
            self.team, store, self._searches, self.label, self.zone, self.certificate
        )
        moved, self.rounds = np.concatenate([crossed, *searched]), self.rounds + turns
        inside = int(np.count_nonzero(self.zone[crossed] == GIANT)) if len(crossed) else 0
        counts = len(moved), len(crossed), inside
        if store.shards > 1:
            counts = tuple((yield from all_sum(store, np.array(counts))).tolist())
        any_moved, crossing, joined = counts
        if any_moved:
            stayed = self.giant_size - (crossing - joined)
            self.giant_size = stayed + joined
            if crossing >= stayed > 0:  # The giant's label may belong elsewhere now.
                moved, stayed = np.concatenate([moved, self._members()], dtype=np.int32), 0
            yield from self._solve(sorted_distinct(moved), stayed)
        return self._stats("update", max(touched, count_own(store, self._labels)), selected)

    def recompute(self) -> Steps[UpdateStats]:
        store = self.store
        self.giant, self.giant_size = None, 0
        self.zone[:] = 0
        everything = np.flatnonzero(store.owned_mask()).astype(np.int32)
        if (yield from all_sum(store, len(everything))):
            yield from self._set_pivot(everything)
            yield from self._solve(everything, 0)
        return self._stats("recompute", len(everything))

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
            members = self._members()
            certificate["down"][members], certificate["up"][members] = self.giant.parents(members)
        return (yield from check_components(self.store, label, certificate))

    def saved(self) -> Rows:
        pivot = self.giant.pivot if self.giant else NO_VERTEX
        counts = np.array(
            [pivot, self.giant_size, self.components, self.next_label * self.store.shards]
        )
        certificate = {side: self.certificate[side].copy() for side in ("down", "up")}
        trees = self.giant.saved() if self.giant else {}
        return {"label": self.label.copy(), "counts": counts, **certificate, **trees}

    def saved_layout(self) -> SavedLayout:
        trees = [f"{side}-" for side in ("forward", "backward")]
        links = ["down", "up", *(f"{tree}parent" for tree in trees)]
        fills = dict.fromkeys(links, NO_VERTEX) | {f"{tree}distance": np.inf for tree in trees}
        return SavedLayout(fills | {"label": NO_LABEL}, links, ["counts"], _with_counts)

    def restore(self, saved: Rows) -> None:
        count = len(saved["label"])
        self._labels = CpuColumn(np.int64)  # The save may have fewer spare ids than this state.
        self.columns["component"] = self._labels
        self._extend(count)
        self.label[:] = saved["label"]
        for side in ("down", "up"):
            self.certificate[side][:count] = saved[side]
        self.certificate[np.flatnonzero(~self.store.owned_mask())] = _UNCERTIFIED
        pivot, self.giant_size, self.components, self.next_label = saved["counts"].tolist()
        self.next_label = -(-self.next_label // self.store.shards)
        self._extend(max(len(self.label), self.store.size))
        if pivot != NO_VERTEX:
            self.giant = Giant(self.store, pivot)
            self.giant.restore(saved)
            self.zone[: self.store.size] = self.giant.zones()
        self.begin()

    def count_components(self, alive: int) -> int:
        if self.store.shards == 1:
            return int(self.components) - (len(self.label) - alive)
        ids = np.flatnonzero(self.store.alive)
        roots = (self.certificate["down"][ids] == NO_VERTEX) & (self.zone[ids] != GIANT)
        pivot = self.store.own_id(self.giant.pivot) if self.giant else NO_VERTEX
        return int(roots.sum()) + int(pivot != NO_VERTEX and self.store.alive[pivot])

    def _stats(self, strategy: str, affected: int, selected: int = 0) -> UpdateStats:
        relabelled = self._labels.history().changed() if self._labels.count() else NO_VERTICES
        changed = count_changed_rows(self.store, relabelled)
        return UpdateStats(strategy, affected, changed, self.rounds, selected)

    def _members(self) -> Array:
        """This shard's vertices of the giant."""
        return self.store.own(np.flatnonzero(self.zone[: self.store.size] == GIANT))

    def _solve(self, moved: Array, stayed: int) -> Steps[None]:
        """Find the components of `moved`. So many of the giant are not among them, and keep it."""
        inside = self.zone[moved] == GIANT
        found = yield from self._search(moved[~inside])
        members, sizes = moved[inside], None
        vertices = np.concatenate([found["vertex"], members])
        self._decertify(members)
        if self.store.shards > 1:
            sizes = yield from self._relabel_across_shards(vertices, found["root"], stayed)
        else:
            roots, old = sorted_distinct(found["root"]), self.label[vertices]
            group = np.full(len(vertices), len(roots))
            group[: len(found)] = roots.searchsorted(found["root"])
            kept = self.label.item(self.giant.pivot) if self.giant and stayed else NO_LABEL
            self._relabel(vertices, old, group, len(roots) + bool(stayed or len(members)), kept)
        yield from self._review_pivot(found, sizes)

    def _relabel_across_shards(self, vertices: Array, roots: Array, stayed: int) -> Steps[Array]:
        """The first `vertices` have `roots`, whose sizes it returns. The rest are the giant's."""
        store, voters, votes = self.store, vertices, np.ones(len(vertices), np.int64)
        if self.giant and stayed and (pivot := store.own_id(self.giant.pivot)) != NO_VERTEX:
            voters, votes = np.append(vertices, pivot), np.append(votes, stayed)
        group = np.append(roots, np.full(len(voters) - len(roots), store.total))
        won = yield from inherit_labels(store, group, self.label[voters], votes, self._new_labels)
        self._labels.assign(vertices, won.label[: len(vertices)])
        yield from sync_ghosts(store, vertices, self._labels)
        return won.size[: len(roots)]

    def _new_labels(self, count: int) -> Array:
        """Each shard takes those that leave its number when divided by the number of shards."""
        self.next_label += count
        return (
            np.arange(self.next_label - count, self.next_label) * self.store.shards
            + self.store.shard
        )

    def _search(self, vertices: Array) -> Steps[Array]:
        """Find and certify the components of a region outside the giant."""
        if self.store.shards == 1:
            found = solve_locally(self.team, self.store, vertices, self._place)
            self.rounds += 1
        else:
            found = yield from solve_sharded(self.team, self.store, vertices, self._place)
        self._certify(found["vertex"], found["down"], found["up"])
        return found

    def _review_pivot(self, found: Array, sizes: Array | None) -> Steps[None]:
        """Move the pivot to a component that has outgrown the giant, or do without one.

        `sizes` are those of the components of `found`, unless this shard has all their vertices.
        """
        worthwhile = max(2, _GIANT_SHARE * self.store.total)
        rival, largest = max(worthwhile, 2 * self.giant_size), (0, NO_VERTEX)
        if sizes is None and len(found) >= rival:
            sizes = np.bincount(found["root"])[found["root"]]
        if sizes is not None and len(sizes):
            largest = int(sizes.max()), int(found["root"][sizes.argmax()])
        size, root = max((yield from all_gather(self.store, largest)))
        if size >= rival:
            self._drop_pivot()
            yield from self._set_pivot(found["vertex"][found["root"] == root])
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
        best = -1, NO_VERTEX
        if len(choice):
            best = int(score.max()), int(store.to_global(choice[[score.argmax()]])[0])
        giant = Giant(store, max((yield from all_gather(store, best)))[1])
        yield from giant.compute()
        self.rounds += max(giant.forward.nodes.rounds, giant.backward.nodes.rounds)
        self.giant, self.zone[: self.store.size] = giant, giant.zones()
        members = self._members()
        self.giant_size = yield from all_sum(store, len(members))
        self._decertify(members)

    def _drop_pivot(self) -> None:
        """Make the giant an ordinary component, with its trees as its certificate."""
        if self.giant:
            members = self._members()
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
        self.label[count - added :] = self._new_labels(added)
        self.zone = grown(self.zone, count)
        self.components += added
        self._new_scratch()

    def _new_scratch(self) -> None:
        self._searches = Traversals(*(Traversal.empty(len(self.label)) for _ in Traversals._fields))
        self._place = np.zeros(len(self.label), np.int32)


def _with_counts(saved: Rows, others: list[Rows]) -> Rows:
    counts = saved["counts"].copy()
    counts[3] = max(shard["counts"][3] for shard in others)
    return with_all_labelled(saved | {"counts": counts})


def with_all_labelled(saved: Rows) -> Rows:
    """Give each id with NO_LABEL a new one, and count the components."""
    label, counts = saved["label"], saved["counts"].copy()
    counts[3] = label_the_rest(label, max(counts[3], label.max(initial=NO_LABEL) + 1))
    counts[2] = len(np.unique(label))
    return saved | {"counts": counts}
