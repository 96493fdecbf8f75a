"""The giant component: what a pivot both reaches and is reached from.

Two breadth-first trees hold it, one along the edges and one against them. They also divide the
other vertices into zones, by which tree has them, and no component lies in two zones.
"""

from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps, together
from dyn_dask.properties.shortest_paths.rule import HOPS
from dyn_dask.properties.shortest_paths.state import PathTree
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# The zone of the vertices that are in both trees.
GIANT = 3


class _Reversed:
    """A store, seen with every edge turned round."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_store"), name)

    def __reduce__(self) -> tuple[type, tuple[Store]]:
        return _Reversed, (self._store,)

    @property
    def graph(self) -> Topology:
        outgoing, incoming, *rest = self._store.graph
        return Topology(incoming, outgoing, *rest)  # type: ignore[arg-type]

    @property
    def changes(self) -> NetChanges:
        source, target, old, new = self._store.changes
        return NetChanges(target, source, old, new)


class Giant:
    def __init__(self, store: Store, pivot: int) -> None:
        self._store, self.pivot = store, pivot  # A global id.
        self.forward = PathTree(store, pivot, HOPS)
        self.backward = PathTree(_Reversed(store), pivot, HOPS)

    def compute(self) -> Steps[None]:
        yield from together(self._store, self.forward.compute(), self.backward.compute())

    def begin(self) -> None:
        self.forward.begin()
        self.backward.begin()

    def fill_new_ghosts(self) -> Steps[list[None]]:
        trees = self.forward, self.backward
        return together(self._store, *(tree.fill_new_ghosts() for tree in trees))

    def update(self, budget: UpdateBudget) -> Steps[list[UpdateStats | None]]:
        return together(self._store, self.forward.update(budget), self.backward.update(budget))

    def undo(self) -> None:
        self.forward.undo()
        self.backward.undo()

    def saved(self) -> Rows:
        trees = {"forward": self.forward.saved(), "backward": self.backward.saved()}
        return {f"{side}-{key}": tree[key] for side, tree in trees.items() for key in tree}

    def restore(self, saved: Rows) -> None:
        for side, tree in (("forward", self.forward), ("backward", self.backward)):
            tree.restore({key: saved[f"{side}-{key}"] for key in ("distance", "parent")})

    def zones(self) -> Array:
        forward, backward = (t.node["distance"] < np.inf for t in (self.forward, self.backward))
        return forward + 2 * backward.view(np.int8)

    def parents(self, vertices: Array) -> tuple[Array, Array]:
        """Each vertex's neighbour on the way from the pivot, and on the way to it."""
        down, up = (t.node["parent"][vertices] for t in (self.forward, self.backward))
        return down, up
