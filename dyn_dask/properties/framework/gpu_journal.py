"""A `Journal` on the GPU. Its kernels come with the file of the property that includes them."""

import numpy as np
from numpy.typing import DTypeLike

from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray, PerVertex
from dyn_dask.parallel.gpu.launcher import Kernels
from dyn_dask.properties.framework.journal import Journal


class GpuJournal(PerVertex):
    value: GpuArray
    listed: GpuArray
    vertex: GpuArray
    old: GpuArray

    def __init__(self, kernels: Kernels, dtype: DTypeLike, fill: float) -> None:
        super().__init__(value=(dtype, fill), listed=("i4", 0), vertex=("i4", 0), old=(dtype, 0))
        self._kernels, self._fill, self.length = kernels, fill, gpu.full(1, np.uint64)

    def count(self) -> int:
        return int(gpu.download(self.length)[0])

    def vertices(self, start: int = 0) -> GpuArray:
        return self.vertex[start : self.count()]

    def clear(self) -> None:
        self._kernels.each(self.count(), "unlist", self)
        self.length.fill(0)

    def restore(self) -> None:
        """Put the old values back. They stay in the journal."""
        self._kernels.each(self.count(), "restore", self)

    def remember_all(self, count: int) -> None:
        self._kernels.each(count, "remember_all", self, count)

    def assign(self, vertices: Array, values: Array) -> None:
        args = gpu.upload(vertices, np.int32), gpu.upload(values, self.value.dtype)
        self._kernels.each(len(vertices), "assign", self, *args)

    def on_host(self, size: int) -> Journal:
        journal, count = Journal.empty(self.value.dtype).extended(size), self.count()
        journal.value[:], journal.length[0] = gpu.download(self.value, size, self._fill), count
        vertices, old = journal.entries()
        vertices[:], old[:] = gpu.download(self.vertex, count), gpu.download(self.old, count)
        journal.listed[vertices] = True
        return journal
