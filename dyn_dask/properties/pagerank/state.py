"""Ranks on one shard: push while a batch's effect is local, and sweep once it has spread.

Between batches no residuals are kept, only `slack`, a bound on their sum. A batch changes the true
residuals by amounts that are known, so pushing has only those to deal with, and adds to the slack
what it leaves of them and all that rounding can have lost. Sweeps start the bound afresh. So it is
true after any number of batches.

The shards decide from sums that each adds up in the same order, and so decide alike.
"""

import math

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.journal import Journal, assign
from dyn_dask.properties.pagerank.push import pushed
from dyn_dask.properties.pagerank.sweep import swept
from dyn_dask.properties.pagerank.verify import check_residual
from dyn_dask.properties.pagerank.walk import Sums, Walk
from dyn_dask.properties.rule import ONE, Rule
from dyn_dask.properties.steps import Steps, agreed
from dyn_dask.properties.template import (
    REMOVED,
    UNLIMITED,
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


class Ranking(State):
    def __init__(
        self,
        store: Store,
        damping: float,
        tol: float,
        threshold: float,
        rule: Rule,
        favored: tuple[Array, Array] | None,
    ) -> None:
        """Teleports go to the `favored` vertices in proportion to their weights, or else to all."""
        super().__init__(store)
        self._threshold, self._rule, self.sums = threshold, rule, Sums()
        teleport, fraction, share, residual = (np.zeros(0) for _ in range(4))
        args = rule.token(), rule.name != ONE.name, damping, tol
        self.walk = Walk(Journal.empty("f8"), teleport, fraction, share, residual, *args)
        self._stale = False  # Whether shares and fractions have to be worked out again.
        self._cold_move = math.inf  # How far the ranks moved in the first sweep from scratch.
        self.begin()
        vertices, weights = favored or (np.flatnonzero(store.alive), 1.0)
        self.walk.teleport[vertices] = weights

    def compute(self) -> Steps[None]:
        yield from self.recompute()
        self.begin()

    def begin(self) -> None:
        self.walk.ranks.clear()
        if len(self.walk.share) < self.store.size:
            self.walk = self.walk.extended(self.store.size)
        self._before, self._moved, self._rounds = self.sums, NO_VERTICES, 0
        self._old_teleports = NO_VERTICES, np.zeros(0)

    def follow(self, order: Order) -> Steps[Work]:
        added, removed = self.store.vertex_changes.added, self.store.vertex_changes.removed
        if len(added) or len(removed):
            teleport, vertices = self.walk.teleport, np.concatenate([added, removed])
            self._old_teleports = vertices, teleport[vertices]
            teleport[added], teleport[removed] = 1.0 if order.news is None else order.news, 0.0
        return super().follow(order)

    def update(self, order: Order) -> Steps[Work | None]:
        if not self._stale:
            self._rank_new_vertices()
            sums, self._rounds = yield from pushed(self.team, self.store, self.walk, self.sums)
            if sums:
                return self._settle("update", sums)
        self._restart()
        self._rank_new_vertices()
        # Left to choose, start cold if the first sweep shows that to be nearer.
        sums = yield from self._sweep(may_give_up=order.most_affected < UNLIMITED)
        return sums and self._settle("update", sums)

    def recompute(self) -> Steps[Work]:
        self._restart()
        self.walk.ranks.value[:] = 0.0
        sums = yield from self._sweep(may_give_up=False)
        assert sums
        return self._settle("recompute", sums)

    def undo(self) -> None:
        self._restart()
        self.walk.teleport[self._old_teleports[0]] = self._old_teleports[1]
        self.sums, self._stale = self._before, True
        self.begin()

    def verify(self) -> Steps[Fault | None]:
        if not (yield from agreed(self.walk.ranks.value, np.array(self.sums.total))):
            return Fault("the shards disagree on the ranks")
        if not self.error_bound() <= self.walk.tol:
            return Fault("the error bound exceeds the tolerance")
        ranks = self.ranks_of(np.arange(self.store.size))
        return (yield from check_residual(self.store, self.walk, ranks, self.error_bound()))

    def rows(self) -> Rows:
        vertices = np.flatnonzero(self.store.alive)
        return {"vertex": vertices, "rank": self.ranks_of(vertices)}

    def changed_rows(self) -> Rows:
        vertices, kinds = vertex_changes(self.store, self._moved)
        ranks, gone = self.ranks_of(vertices), kinds == REMOVED
        ranks[gone] = self.walk.ranks.last_values(vertices[gone]) / self._before.total
        return {"vertex": vertices, "rank": ranks, "change": kinds}

    def ranks_of(self, vertices: Array) -> Array:
        return self.walk.ranks.value[vertices] / (self.sums.total or 1.0)

    def top(self, k: int) -> Rows:
        vertices = np.flatnonzero(self.store.alive)
        if k < len(vertices):
            vertices = vertices[np.argpartition(-self.ranks_of(vertices), k)[:k]]
        vertices = vertices[np.argsort(-self.ranks_of(vertices), kind="stable")]
        return {"vertex": vertices, "rank": self.ranks_of(vertices)}

    def error_bound(self) -> float:
        total, slack, *_ = self.sums
        return 2 * slack / (1 - self.walk.damping) / total if total else 0.0

    def _rank_new_vertices(self) -> None:
        """Give the vertices that have come or gone the rank of their teleport alone."""
        if len(vertices := self._old_teleports[0]):
            ranks = self.sums.scale * self.walk.teleport[vertices]
            self.team.alone(assign, self.walk.ranks, vertices.astype(np.int32), ranks)

    def _restart(self) -> None:
        """Take back what pushing has done, and journal every vertex."""
        self.walk.residual[self.walk.ranks.entries()[0]] = 0.0
        self.walk.ranks.restart()

    def _sweep(self, may_give_up: bool) -> Steps[Sums | None]:
        if cold := not self.walk.ranks.value.any():
            self.walk.ranks.value[:] = self.walk.teleport
        farthest = self._cold_move if may_give_up and not cold else math.inf
        sums, rounds, first_move = yield from swept(self.team, self.store, self.walk, farthest)
        self._rounds, self._stale = self._rounds + rounds, rounds == 0
        if cold:
            self._cold_move = first_move
        return sums

    def _settle(self, strategy: str, sums: Sums) -> Work:
        ranks, threshold, self.sums = self.walk.ranks, self._threshold, sums
        before, now = (1 / total if total else 0.0 for total in (self._before.total, sums.total))
        affected = int(ranks.length[0])
        moved = np.empty(affected + 1, np.int32)
        moved = moved[: self.team.alone(_list_moved, ranks, before, now, threshold, moved)]
        # A new sum moves the normalised ranks that were not touched, but seldom that far.
        if affected < self.store.size and sums.peak * abs(now - before) > threshold:
            others = (ranks.value * abs(now - before) > threshold) & ~ranks.listed
            moved = np.concatenate([moved, np.flatnonzero(others)])
        self._moved = moved
        return Work(strategy, affected, count_changed_rows(self.store, moved), self._rounds)


@kernel
def _list_moved(
    thread: Thread, ranks: Journal, before: float, now: float, threshold: float, moved: Array
) -> int:
    """List the journalled vertices whose rank has moved far, given one over the sums of ranks."""
    count = 0
    for i in range(ranks.length[0]):
        moved[count] = v = ranks.vertex[i]
        count += abs(ranks.value[v] * now - ranks.old[i] * before) > threshold
    return count
