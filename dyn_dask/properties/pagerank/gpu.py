"""The `WalkBackend` of the GPU, which launches `ranks.cu`."""

from pathlib import Path

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray, PerVertex
from dyn_dask.parallel.gpu.launcher import Kernels, Patch, gather
from dyn_dask.properties.framework.gpu_journal import GpuColumn
from dyn_dask.properties.pagerank.push import Effort
from dyn_dask.properties.pagerank.walk import ROUNDING, TOO_EXTREME
from dyn_dask.store.gpu.store import GpuStore

KERNELS = Kernels(Path(__file__).with_name("ranks.cu"))
_TOTAL, _DANGLING, _MOVED, _PEAK, _MASS, _COST, _ROUNDED, _EXTREME = 0, 2, *range(4, 10)


class GpuWalk(PerVertex):
    """Kernels take it as their `Walk`."""

    teleport: GpuArray
    share: GpuArray
    residual: GpuArray
    rounding = ROUNDING

    def __init__(self, store: GpuStore, weighted: bool, damping: float) -> None:
        numbers = ("teleport", "fraction", "share", "residual", "high", "low", "gain")
        super().__init__(frontier=("i4", 0), **dict.fromkeys(numbers, ("f8", 0)))
        self.store, self.weighted, self.damping = store, weighted, damping
        self.ranks = GpuColumn(store, KERNELS, np.float64, 0)
        self.width, self.sums = gpu.full(1, np.uint64), gpu.full(_EXTREME + 1, np.float64)

    def begin(self) -> None:
        self._teleport_patch: Patch | None = None

    def undo(self) -> None:
        self.reset("residual", "high", "low")
        self.width.fill(0)
        self.sums.fill(0)
        if self._teleport_patch:
            self._teleport_patch.swap(self.teleport)

    def teleports(self) -> Array:
        return gpu.download(self.teleport, self.store.size)

    def set_teleports(self, vertices: Array, teleports: Array) -> None:
        self._make_room()
        self._teleport_patch = Patch(self.teleport, vertices, teleports)

    def select(self) -> float:
        self._make_room()
        store, changes = self.store, len(self.store.changes.source)
        KERNELS.each(changes, "list_sources", self, store, store.changes)
        sources = self.ranks.count()
        KERNELS.each(changes, "select_changes", self, store, store.changes)
        KERNELS.each_warp(sources * self.weighted, "sum_strengths", self, store, sources)
        KERNELS.each(sources, "reshare_sources", self, store, sources)
        self._spread(sources)
        return self._take_sums()[_ROUNDED]

    def push(self, effort: Effort) -> tuple[float, int, float]:
        work, rounds, rounding = 0.0, 0, 0.0
        while True:
            KERNELS.each(reached := self.ranks.count(), "measure", self, self.store)
            sums = self._take_sums()
            work, rounding = work + sums[_COST], rounding + sums[_ROUNDED]
            if sums[_MASS] <= min(effort.room - rounding, effort.per_work * work):
                return sums[_MASS], rounds, rounding
            if work > effort.most_work or reached > effort.most_vertices or rounding >= effort.room:
                return np.inf, rounds, rounding
            KERNELS.each(reached, "absorb", self, self.store, sums[_MASS] / sums[_COST] / 2)
            self._spread(reached)
            rounds += 1

    def take_ghosts(self) -> tuple[Array, Array]:
        reached = self.ranks.journalled()
        ghosts = reached[~self.store.owned(reached)]
        amounts = gather(self.residual, gpu.upload(ghosts))
        Patch(self.residual, ghosts, 0.0)
        return ghosts, amounts

    def accept(self, vertices: Array, amounts: Array) -> float:
        KERNELS.each(len(vertices), "accept", self, gpu.upload(vertices), gpu.upload(amounts))
        return self._take_sums()[_ROUNDED]

    def end_push(self) -> tuple[float, float]:
        KERNELS.each(self.ranks.count(), "end_push", self, self.store)
        sums = self._take_sums()
        return sums[_TOTAL], sums[_PEAK]

    def restart(self, cold: bool) -> None:
        self._make_room()
        self.reset("residual")
        self.ranks.remember_all()
        if cold:
            self.ranks.value.fill(0)

    def start_from_teleports(self) -> None:
        self.ranks.value[: self.store.length] = self.teleport[: self.store.length]

    def sum_teleports(self) -> float:
        return self._sum(self.teleport)[0]

    def sum_ranks(self) -> tuple[float, float]:
        return self._sum(self.ranks.value)

    def volume(self) -> int:
        return self.store.size + self.store.count_edges() * (2 - self.store.directed)

    def prepare(self, factor: float) -> Array:
        length = self.store.length
        KERNELS.each_warp(length * self.weighted, "sum_strengths", self, self.store, length)
        KERNELS.each(length, "set_fractions", self, self.store)
        return self._set_ranks(0.0, factor)

    def sweep(self, scale: float) -> Array:
        KERNELS.each_warp(self.store.length, "pull", self, self.store)
        return self._set_ranks(scale, 0.0)

    def read_shares(self, vertices: Array) -> Array:
        return gather(self.share, gpu.upload(vertices, np.int32))

    def write_shares(self, vertices: Array, shares: Array) -> None:
        Patch(self.share, vertices, shares)

    def count_moved(self, before: float, now: float, threshold: float, others: bool) -> int:
        store, changes = self.store, self.store.vertex_changes
        args = self, store, before, now, threshold, others
        KERNELS.each(store.length if others else self.ranks.count(), "count_moved", *args)
        count = int(gpu.download(self.width)[0])
        self.width.fill(0)
        return count + len(changes.added) + len(changes.removed)

    def _make_room(self) -> None:
        self.reserve(self.store.length)
        self.ranks.reserve(self.store.length)

    def _spread(self, most: int) -> None:
        KERNELS.each_warp(most, "spread", self, self.store)
        self.width.fill(0)

    def _sum(self, values: GpuArray) -> tuple[float, float]:
        KERNELS.each(self.store.length, "sum_values", self, self.store, values)
        sums = self._take_sums()
        return sums[_TOTAL], sums[_PEAK]

    def _set_ranks(self, scale: float, kept: float) -> Array:
        KERNELS.each(self.store.length, "set_ranks", self, self.store, scale, kept)
        sums = self._take_sums()
        return np.array([sums[_MOVED], sums[_TOTAL], sums[_DANGLING]])

    def _take_sums(self) -> list[float]:
        sums = gpu.download(self.sums).tolist()
        self.sums.fill(0)
        if sums[_EXTREME]:
            raise InputError(TOO_EXTREME)
        for pair in (_TOTAL, _DANGLING):
            sums[pair] += sums[pair + 1]
        return sums
