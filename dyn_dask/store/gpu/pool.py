"""A pool on the GPU, and the order of the launches that write a batch into it."""

import contextlib
import copy
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import HEADROOM, Array
from dyn_dask.parallel.gpu import GpuArray, PerVertex
from dyn_dask.parallel.gpu.launcher import Kernels, gather
from dyn_dask.parallel.team import Team
from dyn_dask.store import kernels
from dyn_dask.store.edits import Edges
from dyn_dask.store.pool import BLOCK, Adjacency

KERNELS = Kernels(Path(__file__).with_name("pool.cu"))
_NOWHERE = -1


class Ends:
    """The ends of some changes that lie in one pool, with all the memory for writing them."""

    def __init__(self, vertex: Array, neighbor: Array, row: Array, witness: Array) -> None:
        order = np.argsort(vertex.astype(np.int64) << 32 | neighbor)
        vertex = vertex[order]
        opens = np.diff(vertex, prepend=_NOWHERE) != 0
        first = np.flatnonzero(opens)
        self.neighbor, self.row, self.group, self.vertex, self.first = (
            gpu.upload(column, np.int32)
            for column in (
                neighbor[order],
                row[order],
                opens.cumsum() - 1,
                vertex[first],
                np.append(first, len(vertex)),
            )
        )
        self.witness, self.place = gpu.upload(witness[order], np.uint8), gpu.empty(len(row), "i4")
        self.gained, self.lost, self.cursor = (gpu.empty(len(first), "i4") for _ in range(3))
        self.home = gpu.empty(len(first), np.int64)


class GpuPool(PerVertex):
    start: GpuArray
    degree: GpuArray
    capacity: GpuArray

    def __init__(self, adjacency: Adjacency) -> None:
        super().__init__(start=("i8", 0), degree=("i4", 0), capacity=("i4", 0))
        self.start, self.degree, self.capacity = (
            gpu.upload(adjacency.block[field]) for field in ("start", "degree", "capacity")
        )
        self._top = int(adjacency.allocator["top"][0])
        room = int(self._top * HEADROOM)
        self.neighbor = gpu.upload(adjacency.neighbor[: self._top], room=room)
        self.weight = gpu.upload(adjacency.weight[: self._top], room=room)
        self._counter = gpu.empty(1, np.uint64)

    def locate(self, ends: Ends) -> None:
        ends.place.fill(_NOWHERE)
        KERNELS.each_warp(len(ends.vertex), "locate", self, ends)

    def write(self, ends: Ends, weight: GpuArray) -> None:
        """Give located edges their weights. Writing the old ones back takes no more memory."""
        count, groups = len(ends.row), len(ends.vertex)
        ends.gained.fill(0)
        ends.lost.fill(0)
        KERNELS.each(count, "count_per_vertex", ends, weight)
        while (top := self._counted(self._top, groups, "claim_homes", self, ends)) > len(
            self.weight
        ):
            self._pack(spare=top - self._top)
        with _uninterrupted():
            self._top = top
            KERNELS.each_warp(groups, "move_blocks", self, ends)
            KERNELS.each(groups, "resize_blocks", self, ends)
            for name in ("overwrite", "fill_holes", "append"):
                KERNELS.each(count, name, self, ends, weight)

    def edges_at(self, vertices: Array) -> Edges:
        vertices = vertices[vertices < len(self.degree)]
        listed = gpu.upload(vertices, np.int32)
        degrees = gather(self.degree, listed)
        start = gpu.upload(degrees.cumsum() - degrees, np.int64)
        to, weight = gpu.empty(degrees.sum(), np.int32), gpu.empty(degrees.sum(), np.float64)
        KERNELS.each_warp(len(vertices), "list_edges", self, listed, start, to, weight)
        return Edges(np.repeat(vertices, degrees), gpu.download(to), gpu.download(weight))

    def has_negative_weight(self) -> bool:
        return self._counted(0, len(self.neighbor), "count_negative", self) > 0

    def on_host(self, size: int, team: Team) -> Adjacency:
        block = np.zeros(size, BLOCK)
        for field in ("start", "degree"):
            block[field] = gpu.download(getattr(self, field), size)
        adjacency = Adjacency.with_room_for(block["degree"])
        neighbor, weight = (gpu.download(a, self._top) for a in (self.neighbor, self.weight))
        raw = adjacency._replace(block=block, neighbor=neighbor, weight=weight)
        team.run(size, kernels.copy_blocks, raw, adjacency)
        return adjacency

    def _pack(self, spare: int) -> None:
        """Move the edges to a new pool, which leaves the abandoned blocks behind."""
        new, count = copy.copy(self), len(self.degree)
        new.start, new.capacity = gpu.empty(count, np.int64), gpu.empty(count, np.int32)
        new._top = self._counted(0, count, "lay_out", new)
        room = int(new._top * HEADROOM) + 2 * spare
        new.neighbor, new.weight = gpu.empty(room, np.int32), gpu.empty(room, np.float64)
        KERNELS.each_warp(count, "copy_pool", self, new)
        vars(self).update(vars(new))

    def _counted(self, start: int, items: int, name: str, *args: object) -> int:
        """Launch a kernel whose last argument is a counter, and return where that ends."""
        self._counter.fill(start)
        KERNELS.each(items, name, *args, self._counter)
        return int(gpu.download(self._counter)[0])


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back over launches between which the pool is not whole."""
    handler, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *args: caught.append(args))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    for args in caught:
        handler(*args)
