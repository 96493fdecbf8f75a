"""The `ColorBackend` of the CPU, which calls the numba kernels."""

from collections.abc import Callable

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.parallel.queues import Queue
from dyn_dask.parallel.team import Team
from dyn_dask.properties.coloring import kernels
from dyn_dask.properties.coloring.kernels import UNCOLORED, Palette
from dyn_dask.properties.coloring.order import waves
from dyn_dask.properties.coloring.recolor import COST, FRESH_PATIENCE, MOVE, recolor
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.rows import count_changed_rows
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store


class CpuColors:
    nothing = NO_VERTICES

    def __init__(self, store: Store, rule: Rule) -> None:
        self.store, self.team, self._token = store, Team(store.team.threads), rule.token()
        self.colors = CpuColumn(np.int32, UNCOLORED)
        self._queue = Queue.empty(np.int32, self.team.threads)

    def select(self, high: int) -> Array:
        store, colors = self.store, self.colors
        ends = np.empty(len(store.changes.source), np.uint8)
        self.team.run(len(ends), kernels.select, self._palette(), store.changes, high, ends)
        selected = colors.journalled()
        if len(selected) and (store.shards > 1 or len(store.vertex_changes.removed)):
            selected = selected[store.alive[selected]]
        if len(selected) < 2:
            return selected.copy()
        # A freed colour goes to the highest that can take it, and not up a chain of one each.
        return selected.take((-colors.read(selected)).argsort(kind="stable"))

    def restart(self) -> tuple[list[Array], int]:
        self.colors.remember_all()
        self.colors.value[:] = UNCOLORED
        core, parts = waves(self.team, self.store, self._palette())
        count, parts = self._recolor(core, 0, FRESH_PATIENCE)[1], parts[::-1]
        return parts if self.store.shards > 1 else [np.concatenate([NO_VERTICES, *parts])], count

    @staticmethod
    def joined(first: Array, second: Array) -> Array:
        return np.concatenate([first, second]) if len(first) else second

    def color(self, vertices: Array, count: int, patience: int) -> tuple[Array, int]:
        stuck = self._listed(kernels.speculate, vertices, count)
        if len(stuck):
            moved, count = self._recolor(stuck, count, patience)
            vertices = np.append(vertices, sorted_distinct(moved[~np.isin(moved, vertices)]))
        return vertices, count

    def on_host(self, vertices: Array) -> Array:
        return vertices

    def losers(self, vertices: Array) -> Array:
        if self.store.shards == 1 and not self.team.shares(len(vertices)):
            return NO_VERTICES
        return self._listed(kernels.find_losers, vertices)

    def recount(self, population: Array) -> None:
        self.team.alone(kernels.recount, self.store.graph, self.colors.journal, population)

    def rename(self, old: int, new: int) -> None:
        vertices = np.flatnonzero(self.colors.value == old).astype(np.int32)
        self.colors.assign(vertices, np.full(len(vertices), new))

    def count_changed(self) -> int:
        return count_changed_rows(self.store, self.colors.history().changed())

    def _palette(self) -> Palette:
        return Palette(self.colors.journal, self._token, self.store.graph)

    def _listed(self, kernel: Callable[..., None], vertices: Array, *args: int) -> Array:
        """Those of some vertices that a kernel lists."""
        queue = self._queue = self._queue.with_room(len(vertices))
        queue.discard()  # A kernel that failed may have left some staged.
        self.team.run(len(vertices), kernel, self._palette(), vertices, *args, queue)
        return queue.contents().copy()

    def _recolor(self, vertices: Array, count: int, patience: int) -> tuple[Array, int]:
        """Colour uncoloured vertices on one thread. Returns those that moved, and the new count."""
        moved = [NO_VERTICES]
        while len(vertices):
            cost = np.empty(count + len(vertices), COST)
            moves = np.empty(len(vertices) + 4 * patience, MOVE)
            args = self._palette(), vertices, count, patience, cost, moves
            done, count, made = self.team.alone(recolor, *args)
            vertices = vertices[done:]
            moved.append(moves["vertex"][:made])
        return np.concatenate(moved), count
