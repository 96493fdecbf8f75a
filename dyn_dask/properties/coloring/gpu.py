"""The colours on the GPU. The methods are those of `CpuColors`, and lists stay on the device.

No neighbour is displaced here, since that search takes one thread.
"""

import itertools
from pathlib import Path

import numpy as np

from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray
from dyn_dask.parallel.gpu.launcher import Kernels, gather
from dyn_dask.properties.coloring.kernels import UNCOLORED
from dyn_dask.properties.framework.gpu_journal import GpuJournal
from dyn_dask.properties.framework.journal import Journal
from dyn_dask.store.gpu.store import GpuStore

KERNELS = Kernels(Path(__file__).with_name("colors.cu"))
_WAVES = 128


class GpuColors:
    def __init__(self, store: GpuStore) -> None:
        self.store, self.colors = store, GpuJournal(KERNELS, np.int32, UNCOLORED)
        self.nothing = gpu.empty(0, np.int32)
        self._copy: Journal | None = None

    def begin(self) -> None:
        self.colors.clear()
        self._copy = None

    def undo(self) -> None:
        self.colors.restore()

    def on_host(self) -> Journal:
        self._copy = self._copy or self.colors.on_host(self.store.size)
        return self._copy

    def count(self) -> int:
        return self.colors.count()

    def paint(self, vertices: Array, colors: Array) -> None:
        self.colors.reserve(self.store.length)
        self.colors.assign(vertices, colors)

    def select(self, high: int) -> GpuArray:
        store, colors = self.store, self.colors
        colors.reserve(store.length)
        KERNELS.each(len(store.changes.source), "select_ends", colors, store, store.changes, high)
        pending, length = gpu.empty(self.count(), np.int32), gpu.full(1, np.uint64)
        KERNELS.each(len(pending), "list_pending", colors, store, pending, length)
        return pending[: int(gpu.download(length)[0])]

    def restart(self) -> tuple[list[GpuArray], int]:
        store = self.store
        self.colors.reserve(store.length)
        self.colors.remember_all(store.length)
        self.colors.value.fill(UNCOLORED)
        counters = gpu.full(_WAVES, np.uint64)
        KERNELS.each(store.length, "sort_into_waves", store, self.nothing, counters)
        sizes = np.trim_zeros(gpu.download(counters), "b").tolist()
        bounds = list(itertools.accumulate(sizes, initial=0))
        vertices, counters = gpu.empty(bounds[-1], np.int32), gpu.upload(np.array(bounds, "u8"))
        KERNELS.each(len(vertices), "sort_into_waves", store, vertices, counters)
        return [vertices[start:stop] for start, stop in itertools.pairwise(bounds)][::-1], 0

    joined = staticmethod(gpu.joined)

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

    def rows(self, vertices: GpuArray) -> Array:
        return np.stack([gpu.download(vertices), gather(self.colors.value, vertices)], axis=1)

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
        KERNELS.each(self.count(), "recount", self.colors, gained)
        population += gpu.download(gained)

    def rename(self, old: int, new: int) -> None:
        KERNELS.each(self.store.length, "rename_color", self.colors, self.store, old, new)

    def count_changed(self) -> int:
        count, changes = gpu.full(1, np.uint64), self.store.vertex_changes
        KERNELS.each(self.count(), "count_changed", self.colors, self.store, count)
        return int(gpu.download(count)[0]) + len(changes.added) + len(changes.removed)
