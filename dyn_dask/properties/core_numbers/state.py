"""Core numbers, kept with an order in which the vertices can be peeled (Zhang et al., 2017).

The order is by core number, and then by `place`. Two conditions make the numbers exact. A vertex
has at most `core` neighbours at or after it in the order, so no number is too low. And it has at
least `core` neighbours with that core number or more, so none is too high.

Insertions can break only the first. Such a vertex moves later in the order, as little as it must,
and into the next core only when that does not help. Deletions and raising can break only the
second. Such a vertex falls to its h-index (Montresor et al., 2013), which keeps the first. It is
fast because a move concerns only the neighbours that it passes, where the numbers alone would let
an insertion flood a whole shell. From scratch, one shard peels level by level (Kabir and Madduri,
2017), and several let the degrees fall.
"""

from functools import partial
from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.core_numbers import kernels
from dyn_dask.properties.framework.ghosts import sync_ghosts
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.propagation import Propagation
from dyn_dask.properties.framework.simple_graph import neighbor_pairs, simple_degrees
from dyn_dask.properties.framework.state import (
    UNLIMITED,
    Fault,
    UpdateBudget,
    UpdateStats,
    fault_at,
)
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.store.store import Store


class Cores(VertexState):
    store: Store
    hidden = ("place",)

    def __init__(self, store: Store) -> None:
        self.core, self.place = CpuColumn(np.int32), CpuColumn(np.int64)
        self._passes = CpuColumn(np.int32)
        self._propagation = Propagation(store, self.core, self.place)
        super().__init__(store, core=self.core, place=self.place)

    def begin(self) -> None:
        super().begin()
        self._passes.restore()  # To zero.
        self._passes.begin(self.store.size)

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        (u, v, old, new), core, most = self.store.changes, self.core.value, budget.most_affected
        # An edge counts only for the end with the lower core number.
        at_u, at_v = core[u] <= core[v], core[v] <= core[u]
        came, went = np.isnan(old), np.isnan(new)
        seeds = np.concatenate([u[came & at_u], v[came & at_v]])
        if (up := (yield from self._run(kernels.raise_bounds, seeds, most))) is None:
            return None
        seeds = np.concatenate([u[went & at_u], v[went & at_v], self.core.history().changed()])
        if (down := (yield from self._run(kernels.lower_bounds, seeds, most))) is None:
            return None
        self.rounds = up + down
        return self.stats("update")

    def recompute(self) -> Steps[UpdateStats]:
        store, degree = self.store, simple_degrees(self.team, self.store)
        everyone = np.arange(store.size, dtype=np.int32)
        if store.shards == 1:
            peeling = kernels.Peeling(degree, np.empty(store.size + 1, "i4"), np.zeros(1, "i8"))
            self.rounds = self.team.alone(kernels.peel, store.graph, peeling, everyone.copy())
            self.core.assign(everyone, degree)
            self.place.assign(peeling.peeled[:-1], everyone)
        else:
            self.core.assign(everyone, degree)
            yield from sync_ghosts(store, everyone, self.core)
            self.rounds = (yield from self._run(kernels.lower_bounds, everyone)) or 0
        return self.stats("recompute")

    def check(self) -> Steps[Fault | None]:
        core, place, size = self.core.value, self.place.value, self.store.size
        support, later = np.zeros((2, size), np.int64)
        for v, w in neighbor_pairs(self.store):
            after = (core[w] > core[v]) | ((core[w] == core[v]) & (place[w] >= place[v]))
            support += np.bincount(v[core[w] >= core[v]], minlength=size)
            later += np.bincount(v[after], minlength=size)
        wrong = ((support < core) | (later > core)) & self.store.owned_mask()
        return at_once(fault_at(wrong, "the core number of {} is wrong"))

    def max_core(self) -> int:
        return int(self.core.value[self.store.alive].max(initial=0))

    def _run(self, kernel: Any, seeds: Array, most: int = UNLIMITED) -> Steps[int | None]:
        order = partial(
            kernels.CoreOrder, self.core.journal, self.place.journal, self._passes.journal
        )
        return self._propagation.run(kernel, order, self.store.own(seeds), most)
