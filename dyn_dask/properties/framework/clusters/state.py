"""`Clusters`: the state that gives lasting ids to the clusters which another state finds."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.clusters import flows as kernels, index
from dyn_dask.properties.framework.clusters.flows import (
    COUNT,
    GROUP,
    NEW,
    NO_FLOWS,
    OLD,
    WIDTH,
)
from dyn_dask.properties.framework.clusters.index import MOVES, NONE, Index
from dyn_dask.properties.framework.homes import lowest_at_home
from dyn_dask.properties.framework.rows import History, Rows
from dyn_dask.properties.framework.shares import SavedLayout
from dyn_dask.properties.framework.state import (
    UPDATE,
    Fault,
    State,
    UpdateBudget,
    UpdateStats,
    fault_at,
)
from dyn_dask.properties.framework.steps import EVERYONE, Steps, all_gather, all_sum, timed
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store

EVENT_KINDS = np.array(["merged", "split", "created", "removed"], object)
_NO_IDS = np.zeros(0, np.int64)


class KeyedState(State):
    """A state that gives each vertex the key of its cluster: an int64 that is not negative.

    By default it saves nothing, and finds its clusters anew when it is restored.
    """

    # Whether this method is the one for road networks, if the property has one for each kind.
    for_roads: bool | None = None

    @abstractmethod
    def keys(self, vertices: Array | slice) -> Array:
        """The keys of some of this shard's vertices."""

    @abstractmethod
    def moved(self) -> Array:
        """This shard's vertices whose key may have changed in this batch, as int32."""

    def saved(self) -> Rows:
        return {}

    def saved_layout(self) -> SavedLayout:
        return SavedLayout()

    def restore(self, saved: Rows) -> None:
        pass

    def restored(self) -> Steps[None]:
        return self.compute()


class Clusters(State):
    def __init__(self, store: BaseStore, make: Callable[[Any], KeyedState], column: str) -> None:
        super().__init__(store)
        self.inner, self._make, self._column = make(store), make, column
        self._replaced: KeyedState | None = None  # The method that this batch has given up.
        self._index = Index.empty().for_vertices(store.size)
        self._flows, self._saved_ids = NO_FLOWS, _NO_IDS
        # The clusters on all shards, and the lowest id that has never been used.
        self._counts = self._counts_before = 0, 0

    def compute(self) -> Steps[None]:
        """A cluster's first id is the global id of its lowest vertex."""
        yield from self.inner.compute()
        count, highest = yield from self._fill(None)
        self._counts = self._counts_before = count, highest + 1

    def begin(self) -> None:
        self._begin_index()
        self.inner.begin()

    def fill_new_ghosts(self) -> Steps[None]:
        return self.inner.fill_new_ghosts()

    def follow(self, budget: UpdateBudget) -> Steps[UpdateStats]:
        store = self.store
        if store.vertices_change and budget != UPDATE and self._is_outgrown():
            stats, seconds = yield from timed(store, self._change_method)
            stats, moved = stats._replace(scratch=seconds), np.arange(store.size, dtype=np.int32)
        else:
            stats, moved = (yield from self.inner.follow(budget)), self.inner.moved()
        if store.vertices_change:
            _, added, removed, _, _ = store.vertex_changes
            moved = np.concatenate([moved, added, removed], dtype=np.int32)
        if stats.scratch:  # An update is charged for the ids, and so a recomputation has to be.
            changed, seconds = yield from timed(store, partial(self._rename, moved))
            return stats._replace(changed=changed, scratch=stats.scratch + seconds)
        changed = (yield from self._rename(moved)) if len(moved) or store.shards > 1 else 0
        if changed == stats.changed:
            return stats
        return UpdateStats(stats.strategy, stats.affected, changed, *stats[3:])

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        return self.follow(budget._replace(may_update=True))

    def recompute(self) -> Steps[UpdateStats]:
        return self.follow(UpdateBudget(may_update=False))

    def undo(self) -> None:
        self.inner = self._replaced or self.inner
        self.inner.undo()
        self.team.alone(index.restore, self._index)
        self._counts = self._counts_before
        self._begin_index()

    def verify(self) -> Steps[Fault | None]:
        fault, own = (yield from self.inner.verify()), (yield from self.check())
        return fault or own

    def check(self) -> Steps[Fault | None]:
        """Two vertices share an id exactly if they share a key, and the sizes are theirs."""
        store, ids = self.store, self._index.member["id"]
        own = np.flatnonzero(store.alive)
        names = store.to_global(own)
        by_key, count = yield from lowest_at_home(store, self.inner.keys(own), names)
        by_id, _ = yield from lowest_at_home(store, np.maximum(0, ids[own]), names)
        count = yield from all_sum(store, count)
        distinct, sizes = np.unique(ids[own], return_counts=True)
        counted = np.array_equal(sizes, self.size(distinct)) and count == self._counts[0]
        stray = ((ids == NONE) == store.alive) | (ids >= self._counts[1])
        return (
            fault_at(stray, "{} has no valid id")
            or fault_at(by_key != by_id, "{} does not have the id of its cluster", own)
            or (None if counted else Fault("the clusters are miscounted"))
        )

    def saved(self) -> Rows:
        own = {"label": self._index.member["id"].copy(), "unused": np.array(self._counts[1:])}
        return self.inner.saved() | own

    def saved_layout(self) -> SavedLayout:
        layout = self.inner.saved_layout()
        by_vertex = {**layout.by_vertex, "label": NONE}
        return layout._replace(by_vertex=by_vertex, others=[*layout.others, "unused"])

    def restore(self, saved: Rows) -> None:
        self.inner.restore(saved)
        self._saved_ids, self._counts = saved["label"], (0, int(saved["unused"][0]))

    def restored(self) -> Steps[None]:
        yield from self.inner.restored()
        ids, self._saved_ids = self._saved_ids.astype(np.int64), _NO_IDS
        count, _ = yield from self._fill(ids)
        self._counts = self._counts_before = count, self._counts[1]

    def histories(self) -> dict[str, History]:
        moves = self._index.journal[: self._index.counts[MOVES]]
        return {self._column: History(self._index.member["id"], moves["vertex"], moves["id"])}

    def values(self, name: str, vertices: Array) -> Array:
        return self._index.member["id"][vertices]

    def events(self) -> Rows:
        flows = self._flows.compress(self._flows[:, COUNT] > 0, axis=0)
        old, new, count = flows[:, OLD], self._flows[flows[:, GROUP], NEW], flows[:, COUNT]
        came, went = old == NONE, new == NONE
        created, removed = came & ~np.isin(new, new[~came]), went & ~np.isin(old, old[~went])
        kind = np.select([created, removed, np.isin(old, new)], [2, 3, 1], 0)
        (rows,) = (created | removed | (~came & ~went & (old != new))).nonzero()
        rows = rows[np.lexsort((new[rows], old[rows]))]
        return {
            "event": kind[rows],
            "previous": old[rows],
            "id": new[rows],
            "vertices": count[rows],
        }

    def count(self) -> int:
        return self._counts[0]

    def size(self, ids: Array) -> Array:
        """How many members each has on this shard."""
        sizes = np.empty(len(ids), np.int64)
        self.team.alone(index.look_up, self._index, for_kernels(ids), sizes, NO_VERTICES)
        return sizes

    def members(self, ids: Array) -> Array:
        """The global ids of one cluster's members on this shard."""
        sizes = self.size(ids)
        members = np.empty(sizes[0], np.int32)
        self.team.alone(index.look_up, self._index, for_kernels(ids), sizes, members)
        return self.store.to_global(members)

    def sizes(self) -> tuple[Array, Array]:
        """The ids that have members on this shard, and how many."""
        clusters = self._index.by_id.compress(self._index.by_id["code"] != NONE)
        return clusters["code"].copy(), clusters["size"].astype(np.int64)

    def _is_outgrown(self) -> bool:
        """Whether the graph has become like a road network since it was tracked, or unlike one."""
        if self.inner.for_roads is None:
            return False
        return self.inner.for_roads != detours.is_road_like(cast(Store, self.store))

    def _change_method(self) -> Steps[UpdateStats]:
        other = self._make(self.store)
        yield from other.compute()
        self.inner, self._replaced = other, self.inner
        return UpdateStats("recompute", self.store.size, 0, other.rounds)

    def _begin_index(self) -> None:
        self._replaced = None
        self._index.counts[MOVES], self._flows, self._counts_before = 0, NO_FLOWS, self._counts
        if len(self._index.member) != self.store.size:
            self._index = self._index.for_vertices(self.store.size)

    def _fill(self, ids: Array | None) -> Steps[tuple[int, int]]:
        """Index every vertex. Returns the number of clusters on all shards, and the highest id."""
        store, done, count = self.store, 0, None
        keys = for_kernels(self.inner.keys(slice(store.size)))
        if store.shards > 1:
            own = np.flatnonzero(store.alive)
            lowest, count = yield from lowest_at_home(store, keys[own], store.to_global(own))
            if ids is None:
                ids = np.zeros(store.size, np.int64)
                ids[own] = lowest
        while done < store.size:
            self._index = self._index.with_room(self.team, 1 + int(self._index.counts[0]))
            args = self._index, store.alive, keys, _NO_IDS if ids is None else ids, done
            done = self.team.alone(index.fill, *args)
        own_counts = (
            self._index.counts[0] if count is None else count,
            self._index.by_id["code"].max(),
        )
        counts, highest = zip(*(yield from all_gather(store, own_counts)), strict=True)
        return int(sum(counts)), int(max(highest))

    def _rename(self, moved: Array) -> Steps[int]:
        """Returns how many of this shard's vertices have another id, or have come or gone."""
        store, team, shard = self.store, self.team, self.store.shard
        names = _NO_IDS if store.ids is None else store.ids.global_ids
        flows, table = np.empty((3 * len(moved), WIDTH), np.int64), np.empty(2 * len(moved), "i4")
        args = self._index, store.alive, names, moved, self.inner.keys(moved), flows, table
        moving, first_moving = team.alone(kernels.take_out_movers, *args), 0
        own = moving
        if store.shards > 1:
            if (inbox := (yield {EVERYONE: (shard, flows[:own])} if own else {})) is None:
                return 0
            first_moving = sum(len(part) for sender, part in inbox if sender < shard)
            moving = sum(len(part) for _, part in inbox)
            flows = np.concatenate(
                [*(p for _, p in inbox), np.empty((2 * moving, WIDTH), np.int64)]
            )
        if moving == 0:
            return 0
        stop = team.alone(kernels.count_stayers, self._index, names, flows, moving)
        first_staying, staying, flows = moving, stop - moving, flows[:stop]
        if store.shards > 1:
            parts = yield from all_gather(store, flows[moving:])
            first_staying += sum(map(len, parts[:shard]))
            flows = np.concatenate([flows[:moving], *parts])
        unused, lacking = self._counts[1], self._choose_ids(flows)
        self._index = self._index.with_room(team, own + staying)
        rows = first_moving, first_staying, staying
        return team.alone(kernels.give_ids, self._index, flows, lacking, unused, *rows)

    def _choose_ids(self, flows: Array) -> Array:
        """Returns the groups that need new ids, in the order of their lowest vertices."""
        lacking, table = np.empty(len(flows), np.int64), np.empty(4 * len(flows), np.int32)
        if self.store.shards > 1:
            self.team.alone(kernels.add_up, flows, table)
        new, gained = self.team.alone(kernels.choose_ids, flows, table, lacking)
        count, unused = self._counts
        self._flows, self._counts = flows, (count + gained, unused + new)
        (lacking := lacking[:new]).sort()
        return lacking
