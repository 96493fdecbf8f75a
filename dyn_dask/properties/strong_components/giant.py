"""The giant component: what a pivot both reaches and is reached from.

Two breadth-first trees hold it, one along the edges and one against them. They also divide the
other vertices into zones, by which tree has them, and no component lies in two zones.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.journal import CpuColumn, Journal, remember
from dyn_dask.properties.framework.state import UNTOUCHED, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, together
from dyn_dask.properties.shortest_paths.rule import HOPS
from dyn_dask.properties.shortest_paths.state import PathTree
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.store import Store

# The zone of the vertices that are in both trees.
GIANT = 3


class Giant:
    def __init__(self, store: Store, pivot: int) -> None:
        self._store, self.pivot = store, pivot  # A global id.
        self.forward = PathTree(store, np.array([pivot]), HOPS)
        self.backward = PathTree(store, np.array([pivot]), HOPS, reverse=True)

    def compute(self) -> Steps[tuple[Array, int]]:
        """Returns each vertex's zone, and the rounds that it took."""
        yield from together(self._store, self.forward.compute(), self.backward.compute())
        forward, backward = (t.node["distance"] < np.inf for t in (self.forward, self.backward))
        rounds = max(self.forward.nodes.rounds, self.backward.nodes.rounds)
        return forward.view(np.int8) + 2 * backward.view(np.int8), rounds

    def begin(self) -> None:
        self.forward.begin()
        self.backward.begin()

    def fill_new_ghosts(self) -> Steps[object]:
        trees = self.forward, self.backward
        return together(self._store, *(tree.fill_new_ghosts() for tree in trees))

    def update(
        self, budget: UpdateBudget, zone: CpuColumn
    ) -> Steps[tuple[Array, UpdateStats] | None]:
        """Update the zones. Returns this shard's vertices that have joined or left the giant."""
        store, forward, backward = self._store, self.forward, self.backward
        there, back = yield from together(store, forward.update(budget), backward.update(budget))
        if not (there and back):
            return None
        if there is back is UNTOUCHED:
            return NO_VERTICES, UNTOUCHED
        (down, below), (up, above) = forward.nodes.on_host(), backward.nodes.on_host()
        crossed, stats = NO_VERTICES, UpdateStats(*map(max, there, back))
        if touched := len(below) + len(above):
            crossed = np.empty(touched, np.int32)
            count = store.team.alone(_rezone, down, up, (below, above), zone.journal, crossed)
            crossed = store.own(crossed[:count])
        return crossed, stats

    def undo(self) -> None:
        self.forward.undo()
        self.backward.undo()

    def parents(self, vertices: Array) -> tuple[Array, Array]:
        """Each vertex's neighbour on the way from the pivot, and on the way to it."""
        down, up = (t.node["parent"][vertices] for t in (self.forward, self.backward))
        return down, up


@kernel
def _rezone(
    thread: Thread,
    forward: Array,
    backward: Array,
    journals: tuple[Array, Array],
    zone: Journal,
    crossed: Array,
) -> int:
    """Update the zones of the journalled vertices, and list those that join or leave the giant."""
    count = 0
    for touched in journals:
        for i in range(len(touched)):
            coming = ahead(touched, i).vertex
            prefetch(forward, coming)
            prefetch(backward, coming)
            prefetch(zone.value, coming)
            v = touched[i].vertex
            new = (forward[v].distance < np.inf) + 2 * (backward[v].distance < np.inf)
            if (new == GIANT) != (zone.value[v] == GIANT):
                crossed[count] = v
                count += 1
            if new != zone.value[v]:
                remember(zone, v)
                zone.value[v] = new
    return count
