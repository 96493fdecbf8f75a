"""The `TreeBackend` of the GPU, which launches `paths.cu`."""

from pathlib import Path
from typing import Any

import numpy as np

from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray, PerVertex
from dyn_dask.parallel.gpu.launcher import WARP, Kernels, gather
from dyn_dask.properties.framework.gpu_journal import GpuColumn
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.state import UNLIMITED
from dyn_dask.properties.shortest_paths.backend import CUT, NOTHING, SETTLE
from dyn_dask.properties.shortest_paths.rule import HOPS
from dyn_dask.properties.shortest_paths.tree import NODE, entries_of
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.gpu.store import GpuStore

KERNELS = Kernels(Path(__file__).with_name("paths.cu"))
_WAITING, _BORDER, _TALLY = range(3)
_NO_BIDDER = 2**31 - 1


class GpuNodes(PerVertex):
    """Kernels take it as their `Tree`."""

    parent: GpuArray
    old_parent: GpuArray
    waiting: GpuArray
    border: GpuArray
    _spare: GpuArray

    def __init__(self, store: GpuStore, rule: Rule, limit: float) -> None:
        lists = ("old_parent", "queued", "waiting", "_spare", "on_border", "border")
        super().__init__(
            parent=("i4", NO_VERTEX),
            offer=("f8", np.inf),
            bidder=("i4", _NO_BIDDER),
            **dict.fromkeys(lists, ("i4", 0)),
        )
        self.store, self.hops, self.limit = store, rule.name == HOPS.name, limit
        self.distances = GpuColumn(store, KERNELS, np.float64, np.inf)
        self.counts, self.sum = gpu.full(3, np.uint64), gpu.full(1, np.float64)
        self.begin()

    def begin(self) -> None:
        self.distances.begin(self.store.size)
        self.rounds = self._width = 0  # The frontier is the front of `_spare`.
        self._copy: tuple[Array, Array] | None = None

    def trim(self) -> None:
        self.begin()

    def undo(self) -> None:
        KERNELS.each(self.count(), "restore_parents", self)
        self.distances.restore()
        self.reset("offer", "bidder", "queued", "on_border")
        self.counts.fill(0)
        self.begin()

    def restore(self, distance: Array, parent: Array) -> None:
        self.adopt(entries_of(np.arange(len(distance)), distance, parent))
        self.begin()

    def on_host(self) -> tuple[Array, Array]:
        if self._copy is None:
            node = np.zeros(self.store.size, NODE)
            node["distance"], vertices, old = self.distances.history()
            node["parent"] = gpu.download(self.parent, len(node), NO_VERTEX)
            parents = gpu.download(self.old_parent, len(node))[vertices]
            self._copy = node, entries_of(vertices, old, parents)
        return self._copy

    def count(self) -> int:
        return self.distances.count()

    def journalled(self, start: int) -> Array:
        return gpu.download(self.distances.vertices(start))

    def old_entries(self) -> Array:
        vertices = self.distances.vertices()
        distances = gpu.download(self.distances.old, len(vertices))
        return entries_of(gpu.download(vertices), distances, gather(self.old_parent, vertices))

    def cut_tree_edges(self) -> int:
        self._make_room()
        changes = self.store.changes
        KERNELS.each(len(changes.source), "find_lost_edges", self, self.store, changes)
        self._cut_waiting()
        return self._take(_TALLY)

    def start_update(self, most: int) -> tuple[int, int, int, int]:
        selected = self.cut_tree_edges()
        if selected == 0 and not self.store.vertices_change:
            return NOTHING, 0, 0, 0
        return CUT if selected else SETTLE, selected, 0, 0

    def cut_subtrees(self, most: int = UNLIMITED) -> bool:
        while self._width and (most == UNLIMITED or self.count() <= most):
            KERNELS.each_warp(self._width, "find_children", self, self.store, self._frontier())
            self._cut_waiting()
            self.rounds += 1
        return self._width == 0

    def cut(self, vertices: Array) -> None:
        KERNELS.each(len(vertices), "find_reached", self, gpu.upload(vertices))
        self._cut_waiting()

    def restart(self, sources: Array, at_source: float) -> None:
        self._make_room()
        KERNELS.each(self.store.length, "cut_all", self, self.store)
        self._width = 0
        if len(sources):
            self.accept(entries_of(sources, at_source, NO_VERTEX))

    def reconnect(self) -> None:
        store, cut = self.store, self.distances.vertices()
        pull = len(cut) * WARP, "pull", self, store, cut
        self._round(pull, (len(store.changes.source), "relax_changes", self, store, store.changes))

    def expand(self, most: int = UNLIMITED, widest: int = UNLIMITED) -> bool:
        while self._width and (most == UNLIMITED or self.count() <= most):
            self._round((self._width * WARP, "relax_frontier", self, self.store, self._frontier()))
            self.rounds += 1
        return self._width == 0

    def take_border(self) -> Array:
        ghosts = self.border[: self._take(_BORDER)]
        KERNELS.each(len(ghosts), "leave_border", self, ghosts)
        return self._entries(ghosts)

    def accept(self, offers: Array) -> None:
        self._round((len(offers), "accept", self, *_columns(offers)))

    def entries(self, vertices: Array) -> Array:
        self._make_room()
        return self._entries(gpu.upload(vertices, np.int32))

    def adopt(self, entries: Array) -> None:
        self._make_room()
        KERNELS.each(len(entries), "adopt", self, *_columns(entries))

    def settle(self) -> int:
        KERNELS.each(self.count(), "count_changed", self, self.store)
        changes = self.store.vertex_changes
        return self._take(_TALLY) + len(changes.added) + len(changes.removed)

    def _make_room(self) -> None:
        self.reserve(self.store.length)
        self.distances.reserve(self.store.length)

    def _frontier(self) -> GpuArray:
        return self._spare[: self._width]

    def _advance(self) -> None:
        """Make the waiting vertices the frontier."""
        self._width = self._take(_WAITING)
        self.waiting, self._spare = self._spare, self.waiting

    def _cut_waiting(self) -> None:
        self._advance()
        KERNELS.each(self._width, "cut", self, self._frontier())

    def _round(self, *launches: tuple[Any, ...]) -> None:
        """Launch kernels that make offers, in both passes, and take the best."""
        for which in range(2):
            for launch in launches:
                KERNELS.each(*launch, which)
        self._advance()
        self.sum.fill(0)
        KERNELS.each(self._width, "commit", self, self.store, self._frontier())

    def _take(self, place: int) -> int:
        counter = self.counts[place : place + 1]
        count = int(gpu.download(counter)[0])
        counter.fill(0)
        return count

    def _entries(self, vertices: GpuArray) -> Array:
        values = (gather(array, vertices) for array in (self.distances.value, self.parent))
        return entries_of(gpu.download(vertices), *values)


def _columns(entries: Array) -> list[GpuArray]:
    return [gpu.upload(entries[field]) for field in ("vertex", "distance", "parent")]
