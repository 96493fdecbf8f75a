"""A colouring on one shard: rounds of speculation until no conflict is left.

Two neighbours can clash only if both were coloured in one round, on different threads or shards.
The one of lower priority then goes again. Between batches the colours are 0 to `count` - 1.
"""

import itertools
from collections.abc import Callable

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.queues import Queue
from dyn_dask.properties.coloring import kernels
from dyn_dask.properties.coloring.kernels import UNCOLORED, Palette
from dyn_dask.properties.coloring.order import waves
from dyn_dask.properties.coloring.squeeze import COST, MOVE, squeeze
from dyn_dask.properties.journal import Journal, assign
from dyn_dask.properties.rule import Rule, evaluated
from dyn_dask.properties.steps import Steps, agreed, gathered, to_others
from dyn_dask.properties.template import (
    REMOVED,
    Fault,
    Order,
    Rows,
    State,
    Work,
    count_changed_rows,
    vertex_changes,
)
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store

# After this many rounds of conflicts no more neighbours are moved, which makes sure that they end.
_MOVING_ROUNDS = 8
# The moves that may be tried for a stuck vertex, in an update and from scratch. More takes longer,
# and saves colours. An update needs more, since a colour that it adds is there to stay.
_PATIENCE, _FRESH_PATIENCE = 128, 4
# An update may exceed the switch's limit by this factor. By the time that it has selected, most of
# its work is done, and recomputing would change nearly every colour.
_RELUCTANCE = 4


class Colors(State):
    def __init__(self, store: Store, rule: Rule) -> None:
        super().__init__(store)
        self._rule, self._token = rule, rule.token()
        self.colors = Journal.empty(np.int32)
        self.population = np.zeros(0, np.int64)  # Of each colour. It is replaced, never changed.
        self._queue = Queue.empty(np.int32, self.team.threads)
        self.begin()

    def compute(self) -> Steps[None]:
        yield from self.recompute()
        self.begin()

    def begin(self) -> None:
        self.colors.clear()
        if len(self.colors.value) < self.store.size:
            self.colors = self.colors.extended(self.store.size, UNCOLORED)
        self._before, self._count, self._rounds = self.population, len(self.population), 0

    def update(self, order: Order) -> Steps[Work | None]:
        store, colors = self.store, self.colors
        added, removed = store.vertex_changes.added, store.vertex_changes.removed
        if len(added) or len(removed):
            self._paint(np.concatenate([added, removed], dtype=np.int32), UNCOLORED)
        self.team.alone(kernels.select, self._palette(), store.changes, self._count // 2)
        selected = colors.entries()[0]
        if len(removed) or store.shards > 1:
            selected = selected[store.alive[selected] & store.owned(selected)]
        most = _RELUCTANCE * order.most_affected
        # Counting across shards takes an exchange, which is saved if the limit is out of reach.
        if most < store.size and sum((yield from gathered(store, len(selected)))) > most:
            return None
        # A freed colour goes to the highest that can take it, and not up a chain of one each.
        selected = selected[(-colors.value[selected]).argsort(kind="stable")]
        yield from self._color([selected], _PATIENCE)
        return self._settle("update")

    def recompute(self) -> Steps[Work]:
        self.colors.restart()
        self.colors.value[:], self._count = UNCOLORED, 0
        core, parts = waves(self.team, self.store, self._palette())
        self._squeeze(core, _FRESH_PATIENCE)
        if self.store.shards == 1:
            parts = [np.concatenate([NO_VERTICES, *parts[::-1]])]
        else:
            lacking = max((yield from gathered(self.store, len(parts)))) - len(parts)
            parts = [NO_VERTICES] * lacking + parts[::-1]
        yield from self._color(parts, _FRESH_PATIENCE)
        return self._settle("recompute")

    def undo(self) -> None:
        self.colors.restore()
        self.population = self._before
        self._queue.salvage()
        self.begin()

    def verify(self) -> Steps[Fault | None]:
        color, alive = self.colors.value, self.store.alive
        if not (yield from agreed(color)):
            return Fault("the shards disagree on the colours")
        if (blank := np.flatnonzero(alive & (color < 0))).size:
            return Fault("{} has no colour", (blank[0],))
        for u, v, weight in self.store.edges():
            alike = (color[u] == color[v]) & (u != v) & (evaluated(self._token, weight) != 0)
            if alike.any():
                return Fault("the ends of ({}, {}) have one colour", (u[alike][0], v[alike][0]))
        if not np.array_equal(np.bincount(color[alive]), self.population):
            return Fault("the count of colours is wrong")
        return None

    def rows(self) -> Rows:
        vertices = np.flatnonzero(self.store.alive)
        return {"vertex": vertices, "color": self.colors.value[vertices].astype(np.int64)}

    def changed_rows(self) -> Rows:
        vertices, kinds = vertex_changes(self.store, self._recolored())
        color, gone = self.colors.value[vertices].astype(np.int64), kinds == REMOVED
        color[gone] = self.colors.last_values(vertices[gone])
        return {"vertex": vertices, "color": color, "change": kinds}

    def count(self) -> int:
        return len(self.population)

    def _palette(self) -> Palette:
        return Palette(self.colors, self._token, self.store.graph)

    def _color(self, parts: list[Array], patience: int) -> Steps[None]:
        """Colour journalled vertices, a part in each round, and go on until no conflict is left."""
        store, losers = self.store, NO_VERTICES
        for number in itertools.count(1 - len(parts)):
            vertices = np.concatenate([losers, parts.pop(0)]) if parts else losers
            if len(vertices):
                self._rounds += 1
                stuck = self._listed(kernels.speculate, vertices, self._count)
                moved = self._squeeze(stuck, patience if number < _MOVING_ROUNDS else 0)
                if len(moved):
                    vertices = np.append(vertices, np.unique(moved[~np.isin(moved, vertices)]))
            if store.shards > 1:
                inbox = yield to_others(np.stack([vertices, self.colors.value[vertices]], axis=1))
                if inbox is None and not parts:
                    return
                for rows in inbox or ():
                    self._paint(*map(for_kernels, rows.T))
                    self._count = max(self._count, int(rows[:, 1].max()) + 1)
            elif len(vertices) == 0 or not self.team.shares(len(vertices)):
                return
            losers = self._listed(kernels.find_losers, vertices)

    def _listed(self, kernel: Callable[..., None], vertices: Array, *args: int) -> Array:
        """Those of some vertices that a kernel lists."""
        queue = self._queue = self._queue.with_room(len(vertices))
        queue.clear()
        self.team.run(len(vertices), kernel, self._palette(), vertices, *args, queue)
        return queue.contents().copy()

    def _squeeze(self, vertices: Array, patience: int) -> Array:
        """Colour uncoloured vertices on one thread. Returns the others that have moved for them."""
        moved = [NO_VERTICES]
        while len(vertices):
            cost = np.empty(self._count + len(vertices), COST)
            moves = np.empty(len(vertices) + 4 * patience, MOVE)
            args = self._palette(), vertices, self._count, patience, cost, moves
            done, self._count, made = self.team.alone(squeeze, *args)
            vertices = vertices[done:]
            moved.append(moves["vertex"][:made])
        return np.concatenate(moved)

    def _paint(self, vertices: Array, colors: Array | int) -> None:
        self.team.alone(assign, self.colors, vertices, np.full(len(vertices), colors, np.int32))

    def _settle(self, strategy: str) -> Work:
        if self.colors.length[0] == 0:
            return Work(strategy, 0, 0, self._rounds)
        population = np.zeros(max(self._count, len(self._before)), np.int64)
        population[: len(self._before)] = self._before
        self.team.alone(kernels.recount, self.colors, population)
        count = np.count_nonzero(population)
        if not population[:count].all():  # The highest colours move into the gaps.
            gaps, strays = np.flatnonzero(population[:count] == 0), population[count:].nonzero()[0]
            for gap, stray in zip(gaps, count + strays, strict=True):
                self._paint(np.flatnonzero(self.colors.value == stray).astype(np.int32), int(gap))
                population[gap] = population[stray]
        self.population = population[:count]
        changed = count_changed_rows(self.store, self._recolored())
        return Work(strategy, int(self.colors.length[0]), changed, self._rounds)

    def _recolored(self) -> Array:
        vertices, old = self.colors.entries()
        return vertices[old != self.colors.value[vertices]]
