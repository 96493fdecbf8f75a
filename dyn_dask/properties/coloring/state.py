"""A colouring with few colours, by speculation and repair (Gebremedhin and Manne, 2000).

All threads and shards colour their vertices greedily at once. Two neighbours can clash only if both
were coloured in one round, and the one of lower priority then goes again. It is fast because
clashes are rare, and a batch recolours only the ends of its conflicts and those that may take a
lower colour. Between batches the colours are 0 to `count` - 1.
"""

import itertools
from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.coloring.backend import ColorBackend
from dyn_dask.properties.coloring.cpu import CpuColors
from dyn_dask.properties.coloring.kernels import UNCOLORED
from dyn_dask.properties.coloring.recolor import FRESH_PATIENCE, PATIENCE
from dyn_dask.properties.framework.ghosts import sync_ghosts
from dyn_dask.properties.framework.journal import Column, count_own
from dyn_dask.properties.framework.rule import Rule, evaluated
from dyn_dask.properties.framework.state import (
    UNTOUCHED,
    Fault,
    UpdateBudget,
    UpdateStats,
    fault_at,
)
from dyn_dask.properties.framework.steps import Steps, all_gather, all_sum, together
from dyn_dask.properties.framework.vertex_state import VertexState

# After this many rounds of conflicts no more neighbours are moved, which makes sure that they end.
_MOVING_ROUNDS = 8
# An update may exceed its budget by this factor. By the time that it has selected, most of
# its work is done, and recomputing would change nearly every colour.
_RELUCTANCE = 4


class Colors(VertexState):
    def __init__(self, store: Any, rule: Rule) -> None:
        if store.on_gpu:
            from dyn_dask.properties.coloring.gpu import GpuColors
        backend = GpuColors(store) if store.on_gpu else CpuColors(store, rule)
        self.backend: ColorBackend = backend
        self.color: Column = backend.colors
        self._rule = rule
        self.population = np.zeros(0, np.int64)  # Of each colour. It is replaced, never changed.
        super().__init__(store, color=self.color)

    def begin(self) -> None:
        super().begin()
        self._before, self._count = self.population, len(self.population)

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, backend = self.store, self.backend
        if store.vertices_change:
            _, added, removed, _, _ = store.vertex_changes
            vertices = np.concatenate([added, removed], dtype=np.int32)
            self.color.assign(vertices, np.full(len(vertices), UNCOLORED, np.int32))
        selected = backend.select(self._count // 2)
        if store.shards == 1 and self.color.count() == 0:
            return UNTOUCHED
        most = _RELUCTANCE * budget.most_affected
        # Counting across shards takes an exchange, which is saved if the limit is out of reach.
        if most < store.total and (yield from all_sum(store, len(selected))) > most:
            return None
        yield from self._color([selected], PATIENCE)
        return (yield from self._settle("update"))

    def recompute(self) -> Steps[UpdateStats]:
        waves, self._count = self.backend.restart()
        lacking = max((yield from all_gather(self.store, len(waves)))) - len(waves)
        yield from self._color([self.backend.nothing] * lacking + waves, FRESH_PATIENCE)
        return (yield from self._settle("recompute"))

    def undo(self) -> None:
        self.population = self._before
        super().undo()

    def check(self) -> Steps[Fault | None]:
        color, alive, rule = self.color.history().value, self.store.alive, self._rule.token()
        population = yield from self._census()
        if fault := fault_at(alive & (color < 0), "{} has no colour"):
            return fault
        for u, v, weight in self.store.on_host().edges():
            alike = (color[u] == color[v]) & (u != v) & (evaluated(rule, weight) != 0)
            if fault := fault_at(alike, "the ends of ({}, {}) have one colour", u, v):
                return fault
        right = np.array_equal(population, self.population)
        return None if right else Fault("the count of colours is wrong")

    def restored(self) -> Steps[None]:
        self.population = yield from self._census()
        self.begin()

    def _census(self) -> Steps[Array]:
        """The number of vertices of each colour, counted anew."""
        colors = self.color.history().value[self.store.alive]
        counts = yield from all_gather(self.store, np.bincount(colors[colors >= 0]))
        width = max(map(len, counts))
        return np.sum([np.pad(each, (0, width - len(each))) for each in counts], axis=0)

    def count(self) -> int:
        return len(self.population)

    def _color(self, waves: list[Any], patience: int) -> Steps[None]:
        """Colour journalled vertices, a wave in each round, and go on until no conflict is left."""
        backend, vertices = self.backend, self.backend.nothing
        for number in itertools.count(1 - len(waves)):
            if waves:
                vertices = backend.joined(vertices, waves.pop(0))
            if busy := len(vertices) > 0:
                self.rounds += 1
                moves = patience if number < _MOVING_ROUNDS else 0
                vertices, self._count = backend.color(vertices, self._count, moves)
            if self.store.shards > 1:
                tell = sync_ghosts(self.store, backend.on_host(vertices), self.color)
                news = all_gather(self.store, (busy, self._count))
                _, each = yield from together(self.store, tell, news)
                busy, self._count = map(max, zip(*each, strict=True))
            if not (busy or waves):
                return
            vertices = backend.losers(vertices)

    def _settle(self, strategy: str) -> Steps[UpdateStats]:
        store, backend = self.store, self.backend
        gained = np.zeros(max(self._count, len(self._before)), np.int64)
        backend.recount(gained)
        population = gained if store.shards == 1 else (yield from all_sum(store, gained))
        population[: len(self._before)] += self._before
        count = np.count_nonzero(population)
        if np.count_nonzero(population[:count]) < count:  # The highest colours move into the gaps.
            gaps, strays = np.flatnonzero(population[:count] == 0), population[count:].nonzero()[0]
            for gap, stray in zip(gaps.tolist(), (count + strays).tolist(), strict=True):
                backend.rename(stray, gap)
                population[gap] = population[stray]
        self.population = population[:count]
        return UpdateStats(
            strategy, count_own(store, self.color), backend.count_changed(), self.rounds
        )
