"""The `ColorBackend` of the GPU, which launches `colors.cu`.

No neighbour is displaced here, since that search takes one thread.
"""

import itertools
from pathlib import Path

import numpy as np

from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray
from dyn_dask.parallel.gpu.launcher import Kernels
from dyn_dask.properties.coloring.kernels import UNCOLORED
from dyn_dask.properties.framework.gpu_journal import GpuColumn
from dyn_dask.store.gpu.store import GpuStore

KERNELS = Kernels(Path(__file__).with_name("colors.cu"))
_WAVES = 128


class GpuColors:
    def __init__(self, store: GpuStore) -> None:
        self.store, self.colors = store, GpuColumn(store, KERNELS, np.int32, UNCOLORED)
        self.nothing = gpu.empty(0, np.int32)

    def select(self, high: int) -> GpuArray:
        store, colors = self.store, self.colors
        colors.reserve(store.length)
        KERNELS.each(len(store.changes.source), "select_ends", colors, store, store.changes, high)
        pending, length = gpu.empty(self.colors.count(), np.int32), gpu.full(1, np.uint64)
        KERNELS.each(len(pending), "list_pending", colors, store, pending, length)
        return pending[: int(gpu.download(length)[0])]

    def restart(self) -> tuple[list[GpuArray], int]:
        store = self.store
        self.colors.remember_all()
        self.colors.value.fill(UNCOLORED)
        counters = gpu.full(_WAVES, np.uint64)
        KERNELS.each(store.length, "sort_into_waves", store, self.nothing, counters)
        sizes = np.trim_zeros(gpu.download(counters), "b").tolist()
        bounds = list(itertools.accumulate(sizes, initial=0))
        vertices, counters = gpu.empty(bounds[-1], np.int32), gpu.upload(np.array(bounds, "u8"))
        KERNELS.each(len(vertices), "sort_into_waves", store, vertices, counters)
        return [vertices[start:stop] for start, stop in itertools.pairwise(bounds)][::-1], 0

    joined, on_host = staticmethod(gpu.joined), staticmethod(gpu.download)

    def color(self, vertices: GpuArray, count: int, patience: int) -> tuple[GpuArray, int]:
        pending, base = vertices, 0
        while size := len(pending):
            taken, counts = gpu.full(size, np.uint64), gpu.full(2, np.uint64)
            rest = gpu.empty(size, np.int32)
            KERNELS.each_warp(size, "mark_taken", self.colors, self.store, pending, base, taken)
            KERNELS.each(size, "pick", self.colors, pending, base, taken, rest, counts)
            left, most = gpu.download(counts).tolist()
            pending, base, count = rest[:left], base + 64, max(count, most)
        return vertices, count

    def losers(self, vertices: GpuArray) -> GpuArray:
        size, length = len(vertices), gpu.full(1, np.uint64)
        lost, losers = gpu.full(size, np.int32), gpu.empty(size, np.int32)
        KERNELS.each_warp(
            size, "find_losers", self.colors, self.store, vertices, lost, losers, length
        )
        losers = losers[: int(gpu.download(length)[0])]
        KERNELS.each(len(losers), "uncolor", self.colors, losers)
        return losers

    def recount(self, population: Array) -> None:
        gained = gpu.full(len(population), np.int32)
        KERNELS.each(self.colors.count(), "recount", self.colors, self.store, gained)
        population += gpu.download(gained)

    def rename(self, old: int, new: int) -> None:
        KERNELS.each(self.store.length, "rename_color", self.colors, self.store, old, new)

    def count_changed(self) -> int:
        count, changes = gpu.full(1, np.uint64), self.store.vertex_changes
        KERNELS.each(self.colors.count(), "count_changed", self.colors, self.store, count)
        return int(gpu.download(count)[0]) + len(changes.added) + len(changes.removed)
