"""The walk in host memory, and the calls of the numba kernels on it."""

from collections.abc import Callable

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team
from dyn_dask.properties.framework.journal import Journal, assign
from dyn_dask.properties.framework.rows import count_changed_rows
from dyn_dask.properties.framework.rule import ONE, Rule
from dyn_dask.properties.pagerank import push, sweep
from dyn_dask.properties.pagerank.push import Effort
from dyn_dask.properties.pagerank.walk import Walk
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store


class CpuWalk:
    def __init__(self, store: Store, rule: Rule, damping: float) -> None:
        self.store, self.team = store, Team(store.team.threads)
        teleport, fraction, share, residual = (np.zeros(0) for _ in range(4))
        args = rule.token(), rule.name != ONE.name, damping
        self.walk = Walk(Journal.empty("f8"), teleport, fraction, share, residual, *args)

    def begin(self) -> None:
        self.walk.ranks.clear()
        if len(self.walk.share) < self.store.size:
            self.walk = self.walk.extended(self.store.size)
        self._old_teleports = NO_VERTICES, np.zeros(0)

    def undo(self) -> None:
        """Put the ranks and the teleports back. Fractions and shares are left stale."""
        self.walk.residual[self.journalled()] = 0.0
        self.walk.ranks.restore()
        self.walk.teleport[self._old_teleports[0]] = self._old_teleports[1]

    def on_host(self) -> Journal:
        return self.walk.ranks

    def teleports(self) -> Array:
        return self.walk.teleport

    def count(self) -> int:
        """The length of the journal."""
        return int(self.walk.ranks.length[0])

    def set_teleports(self, vertices: Array, teleports: Array) -> None:
        """This comes first in a batch that adds or removes vertices."""
        self._old_teleports = vertices, self.walk.teleport[vertices]
        self.walk.teleport[vertices] = teleports

    def assign(self, vertices: Array, ranks: Array) -> None:
        self.team.alone(assign, self.walk.ranks, for_kernels(vertices), for_kernels(ranks))

    # Pushing. Each of these that adds to residuals returns a bound on its rounding.

    def select(self) -> float:
        return self.team.alone(push.select, self.walk, self.store.graph, self.store.changes)

    def push(self, effort: Effort) -> tuple[float, int, float]:
        """Returns the residual left here, or inf on giving up; the rounds; and the rounding."""
        return self.team.alone(push.push, self.walk, self.store.graph, self.store.alive, effort)

    def take_ghosts(self) -> tuple[Array, Array]:
        """The ghosts that were reached, and their residuals, which are cleared."""
        ghosts = self.journalled()[~self.store.owned(self.journalled())]
        amounts, self.walk.residual[ghosts] = self.walk.residual[ghosts], 0.0
        return ghosts, amounts

    def accept(self, vertices: Array, amounts: Array) -> float:
        return self.team.alone(push.accept, self.walk, for_kernels(vertices), for_kernels(amounts))

    def end_push(self) -> tuple[float, float]:
        """Clear the residuals. Returns what the pushed ranks here have gained, and the highest."""
        reached, old = self.walk.ranks.entries()
        self.walk.residual[reached], mine = 0.0, self.store.owned(reached)
        new = self.walk.ranks.value[reached[mine]]
        return float((new - old[mine]).sum()), float(new.max(initial=0.0))

    def journalled(self) -> Array:
        return self.walk.ranks.entries()[0]

    # Sweeping.

    def restart(self, cold: bool) -> None:
        """End the pushing, and journal every vertex. If `cold`, clear the ranks."""
        self.walk.residual[self.journalled()] = 0.0
        if self.store.shards > 1:  # The others have not been told of what was pushed.
            self.walk.ranks.restore()
        self.walk.ranks.remember_all()
        if cold:
            self.walk.ranks.value[:] = 0.0

    def start_from_teleports(self) -> None:
        self.walk.ranks.value[:] = self.walk.teleport

    def sum_teleports(self) -> float:
        return float(self.walk.teleport.sum())

    def sum_ranks(self) -> tuple[float, float]:
        """Their sum, and the highest."""
        ranks = self.walk.ranks.value
        return float(ranks.sum()), float(ranks.max(initial=0.0))

    def volume(self) -> int:
        """The vertices and edges that a sweep visits."""
        return self.store.size + int(self.store.graph.incoming.block["degree"].sum())

    def prepare(self, factor: float) -> Array:
        """Multiply the ranks by `factor`, and work out all that follows from them."""
        return self._summed(sweep.prepare, factor)

    def sweep(self, scale: float) -> Array:
        """Returns how far this shard's ranks have moved, their sum, and that of the dangling."""
        return self._summed(sweep.sweep, scale)

    def read(self, vertices: Array, shares: bool) -> Array:
        """The ranks of some vertices, or their shares."""
        return (self.walk.share if shares else self.walk.ranks.value)[vertices]

    def write(self, vertices: Array, values: Array, shares: bool) -> None:
        (self.walk.share if shares else self.walk.ranks.value)[vertices] = values

    def count_moved(self, before: float, now: float, threshold: float, others: bool) -> int:
        moved = far_moved(self.walk.ranks, before, now, threshold, others)
        return count_changed_rows(self.store, moved)

    def _summed(self, step: Callable[..., None], argument: float) -> Array:
        rows = np.zeros((self.team.threads, 3))
        self.team.run(self.store.size, step, self.walk, self.store.graph, argument, rows)
        return rows.sum(axis=0)


def far_moved(ranks: Journal, before: float, now: float, threshold: float, others: bool) -> Array:
    """The vertices whose rank has moved far, given one over the sums of the ranks.

    Those that are not journalled are looked at only if `others` is set.
    """
    moved = np.empty(ranks.length[0] + 1, np.int32)
    moved = moved[: _list_moved(ranks, before, now, threshold, moved)]
    if not others:
        return moved
    far = (ranks.value * abs(now - before) > threshold) & ~ranks.listed
    return np.concatenate([moved, np.flatnonzero(far)])


@kernel
def _list_moved(ranks: Journal, before: float, now: float, threshold: float, moved: Array) -> int:
    count = 0
    for i in range(ranks.length[0]):
        moved[count] = v = ranks.vertex[i]
        count += abs(ranks.value[v] * now - ranks.old[i] * before) > threshold
    return count
