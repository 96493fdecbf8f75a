"""Strongly connected components: the giant by reachability, and the rest region by region.

The giant is what a pivot reaches both forward and backward (Fleischer, Hendrickson and Pinar,
2000). It is fast because two shortest-path trees certify the giant, and few changes touch either.

A batch updates the giant, selects the region outside it that may have changed, and
solves that region anew.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.properties.framework.clusters.state import KeyedState
from dyn_dask.properties.framework.ghosts import sync_ghosts
from dyn_dask.properties.framework.homes import home_of, summed_at
from dyn_dask.properties.framework.journal import CpuColumn, count_own
from dyn_dask.properties.framework.state import Fault, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, all_gather, all_sum, together
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.properties.strong_components import pivot, region
from dyn_dask.properties.strong_components.findings import enlist, take_findings
from dyn_dask.properties.strong_components.giant import GIANT, Giant
from dyn_dask.properties.strong_components.region import CERTIFICATE, Traversals
from dyn_dask.properties.strong_components.sharded import solve_sharded
from dyn_dask.properties.strong_components.tarjan import FINDING, solve_locally
from dyn_dask.properties.strong_components.verify import check_components
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.store import Store

# A component is worth a pivot once it has this share of the vertices. The trees may span the
# whole graph, so they would cost more than searching a smaller one.
_GIANT_SHARE = 1 / 64
_UNCERTIFIED = np.array((NO_VERTEX, NO_VERTEX), CERTIFICATE)


class Condensation(KeyedState, VertexState):
    """Every id is in a component, if only by itself. Its key is the global id of its root."""

    store: Store
    private = ("certificate",)
    for_roads = False

    def __init__(self, store: Store) -> None:
        # Zones have the type of keys, as one kernel searches by either.
        self.key, self.zone = CpuColumn(np.int64), CpuColumn(np.int64)
        self.certificate = CpuColumn(CERTIFICATE, _UNCERTIFIED)  # The giant has trees instead.
        self.giant: Giant | None = None
        self.giant_size = self._keyed = 0
        self._searches = Traversals.empty(0)
        super().__init__(store, key=self.key, zone=self.zone, certificate=self.certificate)

    def keys(self, vertices: Array | slice) -> Array:
        keys = self.key.value
        return keys[vertices] if isinstance(vertices, slice) else keys.take(vertices)

    def moved(self) -> Array:
        return self.store.own(self.key.journalled()) if self.key.count() else NO_VERTICES

    def begin(self) -> None:
        self._before = self.giant, self.giant_size
        super().begin()
        if self._keyed != (size := self.store.size):
            if len(self._searches.place) < size:
                self._searches = Traversals.empty(size * 5 // 4)
            first = min(self._keyed, size)
            new = self.store.to_global(np.arange(first, size, dtype=np.int32))
            self.key.value[first:size], self._keyed = new, size
        if self.giant:
            self.giant.begin()

    def fill_new_ghosts(self) -> Steps[None]:
        trees = [self.giant.fill_new_ghosts()] if self.giant else []
        yield from together(self.store, *trees, super().fill_new_ghosts())

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, crossed, touched, selected = self.store, NO_VERTICES, 0, 0
        if self.giant:
            if not (followed := (yield from self.giant.update(budget, self.zone))):
                return None
            crossed, (_, touched, _, rounds, selected, *_) = followed
            self.rounds += rounds
        columns = self.key.value, self.zone.value, self.certificate.value
        *searched, turns = yield from region.affected_region(
            self.team, store, self._searches, *columns
        )
        self.rounds += turns
        moved = len(crossed) + sum(map(len, searched))
        joined = int(np.count_nonzero(self.zone.read(crossed) == GIANT)) if len(crossed) else 0
        gained = 2 * joined - len(crossed)
        if store.shards > 1:
            moved, gained = (yield from all_sum(store, np.array([moved, gained]))).tolist()
        if moved:
            self.giant_size += gained
            # On one shard the order plays no part, and no vertex crosses twice.
            alone = store.shards == 1 and moved == len(crossed)
            yield from self._solve(crossed if alone else sorted_distinct(crossed, *searched))
        affected = max(touched, count_own(store, self.key))
        return UpdateStats("update", affected, 0, self.rounds, selected)

    def compute(self) -> Steps[None]:
        yield from self.recompute(journal=False)
        self.begin()

    def recompute(self, journal: bool = True) -> Steps[UpdateStats]:
        store, self.giant, self.giant_size = self.store, None, 0
        choice = store.own(np.arange(store.size, dtype=np.int32))
        if (yield from all_sum(store, len(choice))):
            yield from self._solve((yield from self._set_pivot(choice, journal)))
        return UpdateStats("recompute", len(choice), 0, self.rounds)

    def undo(self) -> None:
        self.giant, self.giant_size = self._before
        if self.giant:
            self.giant.undo()
        if not self.at_rest:
            self._searches.clear()
        self._keyed, self.at_rest = min(self._keyed, len(self.key.value)), True
        super().undo()

    def check(self) -> Steps[Fault | None]:
        certificate = self.certificate.value.copy()
        if self.giant:
            members = self._members()
            certificate["down"][members], certificate["up"][members] = self.giant.parents(members)
        return (yield from check_components(self.store, self.key.value, certificate))

    def _members(self) -> Array:
        """This shard's vertices of the giant."""
        return self.store.own(np.flatnonzero(self.zone.value == GIANT).astype(np.int32))

    def _solve(self, vertices: Array) -> Steps[None]:
        """Find and certify the components of some vertices, or put them in the giant."""
        store, team, place = self.store, self.team, self._searches.place
        columns, outside = (self.key.journal, self.certificate.journal), np.empty_like(vertices)
        outside = outside[: team.alone(enlist, vertices, self.zone.value, *columns, outside)]
        if store.shards == 1:
            found, self.rounds = solve_locally(team, store, outside, place), self.rounds + 1
        else:
            found = yield from solve_sharded(team, store, outside, place)
        team.alone(take_findings, found, *columns)
        yield from sync_ghosts(store, vertices, self.key)
        yield from self._review_pivot(found)

    def _review_pivot(self, found: Array) -> Steps[None]:
        """Move the pivot to a component that has outgrown the giant, or do without one."""
        store, worthwhile = self.store, max(2, _GIANT_SHARE * self.store.total)
        rival, size, root = max(worthwhile, 2 * self.giant_size), 0, NO_VERTEX
        if (yield from all_sum(store, len(found))) >= rival:
            roots = found["root"].astype(np.int64)
            roots, sizes = yield from summed_at(home_of(store, roots), roots, np.ones_like(roots))
            largest = (int(sizes.max()), int(roots[sizes.argmax()])) if len(roots) else (size, root)
            size, root = max((yield from all_gather(store, largest)))
        if size >= rival or 2 * self.giant_size <= worthwhile:
            yield from self._drop_pivot()
        if size >= rival:
            yield from self._set_pivot(found["vertex"][found["root"] == root])

    def _set_pivot(self, choice: Array, journal: bool = True) -> Steps[Array]:
        """Take as pivot the vertex that is least likely to lose its edges.

        Returns this shard's vertices that are outside the new giant.
        """
        store, team = self.store, self.team
        edges, v = team.alone(pivot.best_pivot, store.graph, choice)
        best = edges, int(store.to_global(np.array([v]))[0])
        _, root = max((yield from all_gather(store, best)))
        giant = Giant(store, root)
        zones, rounds = yield from giant.compute()
        self.giant, self.rounds = giant, self.rounds + rounds
        columns = self.zone.journal, self.key.journal, self.certificate.journal
        outside = np.empty(len(zones), np.int32)
        size, count = team.alone(pivot.take_zones, store.graph, zones, *columns, journal, outside)
        self.giant_size = yield from all_sum(store, size)
        if store.shards > 1:
            yield from sync_ghosts(store, self._members(), self.key)
        return outside[:count]

    def _drop_pivot(self) -> Steps[None]:
        """Make the giant an ordinary component, with its trees as its certificate."""
        if giant := self.giant:
            members = self._members()
            found = np.empty(len(members), FINDING)
            found["vertex"], found["root"] = members, giant.pivot
            found["down"], found["up"] = giant.parents(members)
            self.team.alone(take_findings, found, self.key.journal, self.certificate.journal)
            self.zone.assign_all(np.zeros(self.store.size, np.int64))
            self.giant, self.giant_size = None, 0
            yield from sync_ghosts(self.store, members, self.key)
