"""A colouring on one shard: rounds of speculation until no conflict is left.

Two neighbours can clash only if both were coloured in one round, on different threads or shards.
The one of lower priority then goes again. Between batches the colours are 0 to `count` - 1.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from dyn_dask.properties.coloring.cpu import CpuColors
from dyn_dask.properties.coloring.kernels import UNCOLORED
from dyn_dask.properties.coloring.recolor import FRESH_PATIENCE, PATIENCE
from dyn_dask.properties.framework.rows import REMOVED, Rows, vertex_changes
from dyn_dask.properties.framework.rule import Rule, evaluated
from dyn_dask.properties.framework.state import Fault, State, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, agreed, all_gather, to_others

if TYPE_CHECKING:
    from dyn_dask.properties.coloring.gpu import GpuColors

# After this many rounds of conflicts no more neighbours are moved, which makes sure that they end.
_MOVING_ROUNDS = 8
# An update may exceed its budget by this factor. By the time that it has selected, most of
# its work is done, and recomputing would change nearly every colour.
_RELUCTANCE = 4


class Colors(State):
    colors: CpuColors | GpuColors

    def __init__(self, store: Any, rule: Rule) -> None:
        super().__init__(store)
        self._rule = rule
        if store.on_gpu:
            from dyn_dask.properties.coloring.gpu import GpuColors

            self.colors = GpuColors(store)
        else:
            self.colors = CpuColors(store, rule)
        self.population = np.zeros(0, np.int64)  # Of each colour. It is replaced, never changed.
        self.begin()

    def compute(self) -> Steps[None]:
        yield from self.recompute()
        self.begin()

    def begin(self) -> None:
        self.colors.begin()
        self._before, self._count, self._rounds = self.population, len(self.population), 0

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, colors = self.store, self.colors
        added, removed = store.vertex_changes.added, store.vertex_changes.removed
        if len(added) or len(removed):
            vertices = np.concatenate([added, removed], dtype=np.int32)
            colors.paint(vertices, np.full(len(vertices), UNCOLORED, np.int32))
        selected = colors.select(self._count // 2)
        most = _RELUCTANCE * budget.most_affected
        # Counting across shards takes an exchange, which is saved if the limit is out of reach.
        if most < store.size and sum((yield from all_gather(store, len(selected)))) > most:
            return None
        yield from self._color([selected], PATIENCE)
        return self._settle("update")

    def recompute(self) -> Steps[UpdateStats]:
        waves, self._count = self.colors.restart()
        lacking = max((yield from all_gather(self.store, len(waves)))) - len(waves)
        yield from self._color([self.colors.nothing] * lacking + waves, FRESH_PATIENCE)
        return self._settle("recompute")

    def undo(self) -> None:
        self.colors.undo()
        self.population = self._before
        self.begin()

    def verify(self) -> Steps[Fault | None]:
        color, alive, rule = self.colors.on_host().value, self.store.alive, self._rule.token()
        if not (yield from agreed(color)):
            return Fault("the shards disagree on the colours")
        if (blank := np.flatnonzero(alive & (color < 0))).size:
            return Fault("{} has no colour", (blank[0],))
        for u, v, weight in self.store.on_host().edges():
            alike = (color[u] == color[v]) & (u != v) & (evaluated(rule, weight) != 0)
            if alike.any():
                return Fault("the ends of ({}, {}) have one colour", (u[alike][0], v[alike][0]))
        if not np.array_equal(np.bincount(color[alive]), self.population):
            return Fault("the count of colours is wrong")
        return None

    def saved(self) -> Rows:
        return {"color": self.colors.on_host().value.copy()}

    def restore(self, saved: Rows) -> None:
        vertices = np.flatnonzero(self.store.alive).astype(np.int32)
        color = saved["color"][vertices]
        self.colors.paint(vertices, color)
        self.population = np.bincount(color)
        self.begin()

    def rows(self) -> Rows:
        vertices = np.flatnonzero(self.store.alive)
        return {"vertex": vertices, "color": self.colors.on_host().value[vertices].astype(np.int64)}

    def changed_rows(self) -> Rows:
        colors = self.colors.on_host()
        vertices, kinds = vertex_changes(self.store, colors.changed())
        color, gone = colors.value[vertices].astype(np.int64), kinds == REMOVED
        color[gone] = colors.last_values(vertices[gone])
        return {"vertex": vertices, "color": color, "change": kinds}

    def count(self) -> int:
        return len(self.population)

    def _color(self, waves: list[Any], patience: int) -> Steps[None]:
        """Colour journalled vertices, a wave in each round, and go on until no conflict is left."""
        colors, vertices = self.colors, self.colors.nothing
        for number in itertools.count(1 - len(waves)):
            if waves:
                vertices = colors.joined(vertices, waves.pop(0))
            if busy := len(vertices) > 0:
                self._rounds += 1
                moves = patience if number < _MOVING_ROUNDS else 0
                vertices, self._count = colors.color(vertices, self._count, moves)
            if self.store.shards > 1:
                inbox = yield to_others(colors.rows(vertices))
                busy = inbox is not None
                for rows in inbox or ():
                    colors.paint(*rows.T)
                    self._count = max(self._count, int(rows[:, 1].max()) + 1)
            if not (busy or waves):
                return
            vertices = colors.losers(vertices)

    def _settle(self, strategy: str) -> UpdateStats:
        colors = self.colors
        if colors.count() == 0:
            return UpdateStats(strategy, 0, 0, self._rounds)
        population = np.zeros(max(self._count, len(self._before)), np.int64)
        population[: len(self._before)] = self._before
        colors.recount(population)
        count = np.count_nonzero(population)
        if not population[:count].all():  # The highest colours move into the gaps.
            gaps, strays = np.flatnonzero(population[:count] == 0), population[count:].nonzero()[0]
            for gap, stray in zip(gaps.tolist(), (count + strays).tolist(), strict=True):
                colors.rename(stray, gap)
                population[gap] = population[stray]
        self.population = population[:count]
        return UpdateStats(strategy, colors.count(), colors.count_changed(), self._rounds)
