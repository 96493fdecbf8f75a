"""Communities of high permanence (Chakraborty et al., 2014), by local moves (Srinivasan, 2020).

They run on one shard only.

A batch revisits the vertices whose permanence it changes, and spreads from those that move. Single
moves cannot split a community or merge two. So one in which enough has changed is seeded anew,
which costs a bounded amount for each of those changes. The pieces inherit the ids of before.

No choice depends on the time that anything took, so an update is never abandoned.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.communities import scoring
from dyn_dask.properties.communities.overlap import WIDTH
from dyn_dask.properties.communities.partition import NAMELESS, NOWHERE
from dyn_dask.properties.communities.search import LocalSearch, distinct
from dyn_dask.properties.communities.undirected import follow, undirected
from dyn_dask.properties.communities.verify import check_communities
from dyn_dask.properties.framework.inheritance import inherited_labels, label_the_rest
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.rows import ADDED, REMOVED, UPDATED, Rows
from dyn_dask.properties.framework.state import Fault, State, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store


class Memberships(State):
    store: Store

    def __init__(
        self, store: Store, overlapping: bool, seed: int, propagate: bool, start: Array | None
    ) -> None:
        """`start` has a key for each id, if the user has grouped them."""
        super().__init__(store)
        self._width, self._seed = WIDTH if overlapping else 1, seed
        self._propagate, self._start = propagate, start
        # For each id a row of the communities that it is in, its home first.
        self.names = CpuColumn(np.int64, NAMELESS)
        self.names.begin(self._width * store.size)
        self._next_name = 0
        self._search: LocalSearch | None = None

    @property
    def search(self) -> LocalSearch:
        """It is built from the names after a restore or an undo."""
        if self._search is None:
            self._search = search = LocalSearch(undirected(self.store), self._seed)
            home = self.table[:, 0]
            vertices = np.flatnonzero(home != NAMELESS).astype(np.int32)
            search.group(vertices, home[vertices])
            search.partition.group["name"][search.partition.home.value[vertices]] = home[vertices]
        return self._search

    @property
    def table(self) -> Array:
        return self.names.value.reshape(-1, self._width)

    def compute(self) -> Steps[None]:
        everyone, start, self._start = self._everyone(), self._start, None
        if start is None:
            self._improve(NO_VERTICES, everyone)
        else:
            self.search.group(everyone, start[everyone])
            self._improve(everyone, NO_VERTICES)
        self.begin()
        return at_once(None)

    def begin(self) -> None:
        self.names.begin(self._width * self.store.size)
        self._first_name = self._next_name
        self.search.begin()

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        return at_once(self._improve(*self._take_batch())._replace(strategy="update"))

    def recompute(self) -> Steps[UpdateStats]:
        return at_once(self._improve(self._take_batch()[0], self._everyone()))

    def undo(self) -> None:
        self.names.restore()
        self.names.begin(0)
        self._next_name, self._search = self._first_name, None

    def check(self) -> Steps[Fault | None]:
        return at_once(check_communities(self.search, self.table))

    def saved(self) -> Rows:
        partition, rows = self.search.partition, self.rows()
        wear = partition.group["wear"][partition.home.value[rows["vertex"]]]
        return rows | {"wear": wear, "next": np.array([self._next_name])}

    def restore(self, saved: Rows) -> None:
        vertex = saved["vertex"]
        place = np.arange(len(vertex)) - vertex.searchsorted(vertex)
        self.table[vertex, place] = saved["community"]
        self._next_name, partition = int(saved["next"][0]), self.search.partition
        partition.group["wear"][partition.home.value[vertex]] = saved["wear"]

    def rows(self) -> Rows:
        vertex, place = np.nonzero(self.table != NAMELESS)
        return {"vertex": vertex, "community": self.table[vertex, place]}

    def changed_rows(self) -> Rows:
        _, cells, before = self.names.history()
        vertices = distinct(cells // self._width)
        new = self.table[vertices]
        old = new.copy()
        old[vertices.searchsorted(cells // self._width), cells % self._width] = before
        same = old[:, :, None] == new[:, None, :]
        came, went = ~same.any(1) & (new != NAMELESS), ~same.any(2) & (old != NAMELESS)
        moved = came & went & (self._width == 1)
        parts = ((came & ~moved, new), (moved, new), (went & ~moved, old))
        return {
            "vertex": np.concatenate([vertices[mask.nonzero()[0]] for mask, _ in parts]),
            "community": np.concatenate([names[mask] for mask, names in parts]),
            "change": np.repeat([ADDED, UPDATED, REMOVED], [mask.sum() for mask, _ in parts]),
        }

    def permanence(self) -> float:
        rows, edges = self.rows(), self.search.store.graph.outgoing
        scores = scoring.scores(self.team, edges, rows["vertex"], rows["community"])
        return float(scores.sum() / max(1, np.count_nonzero(self.store.alive)))

    def sizes(self) -> Array:
        return np.unique(self.rows()["community"], return_counts=True)[1]

    def _everyone(self) -> Array:
        return np.flatnonzero(self.store.alive).astype(np.int32)

    def _take_batch(self) -> tuple[Array, Array]:
        follow(self.search.store, self.store)
        self.search.begin()
        return self.search.take_batch()

    def _improve(self, touched: Array, region: Array) -> UpdateStats:
        search = self.search
        if len(region):
            touched = distinct(touched, region, search.seed(region, self._propagate))
        search.refine(touched)
        vertices = distinct(search.visited.history().vertex, search.home.history().vertex)
        self._name_new_communities(vertices, region)

        home = search.partition.home.value[vertices]
        names = np.full((len(vertices), self._width), NAMELESS)
        housed = np.flatnonzero(home != NOWHERE)
        rows = names[housed]
        rows[:, 0] = search.partition.group["name"][home[housed]]
        if self._width > 1:
            search.fill_memberships(vertices[housed], rows)
        names[housed] = rows
        row, place = np.nonzero(names != self.table[vertices])
        self.names.assign(vertices[row] * self._width + place, names[row, place])
        changed = len(self.changed_rows()["change"]) if self._width > 1 else len(row)
        return UpdateStats("recompute", len(vertices), changed, search.rounds)

    def _name_new_communities(self, vertices: Array, region: Array) -> None:
        """Those of the region have been dissolved, so their names are free to be inherited."""
        home, name = self.search.partition.home.value, self.search.partition.group["name"]
        new = home[vertices][home[vertices] != NOWHERE]
        new = distinct(new[name[new] == NAMELESS])
        heirs = region[(name[home[region]] == NAMELESS) & (self.table[region, 0] != NAMELESS)]
        names = np.full(len(new), NAMELESS)
        if len(heirs):
            groups = new.searchsorted(home[heirs])
            names = inherited_labels(self.team, groups, self.table[heirs, 0], len(new))
        self._next_name = label_the_rest(names, self._next_name)
        name[new] = names
