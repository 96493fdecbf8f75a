"""A directed store, seen with every edge turned round."""

from typing import Any

from dyn_dask.parallel.arrays import Array
from dyn_dask.store.edits import Edges
from dyn_dask.store.kernels import Topology


class Reversed:
    """It stands in for a `Store` or a `GpuStore`, and follows it through its batches."""

    def __init__(self, store: Any) -> None:
        self._store, self.team = store, store.team
        self.shard, self.shards = store.shard, store.shards
        self._graphs: tuple[Any, Any] = None, None  # The store's topology, and the same reversed.

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_store"), name)

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return Reversed, (self._store,)

    @property
    def graph(self) -> Topology:
        if (graph := self._store.graph) is not self._graphs[0]:
            self._graphs = graph, graph._replace(outgoing=graph.incoming, incoming=graph.outgoing)
        return self._graphs[1]

    @property
    def size(self) -> int:
        return self._store.size

    @property
    def vertices_change(self) -> bool:
        return self._store.vertices_change

    @property
    def prefers_fallbacks(self) -> bool:
        return self._store.prefers_fallbacks

    @property
    def outgoing(self) -> Any:
        return self._store.incoming

    @property
    def incoming(self) -> Any:
        return self._store.outgoing

    @property
    def changes(self) -> Any:
        source, target, old, new = changes = self._store.changes
        return type(changes)(target, source, old, new)

    def edges_at(self, vertices: Array, backward: bool = False) -> Edges:
        return self._store.edges_at(vertices, not backward)

    def on_host(self) -> "Reversed":
        return Reversed(self._store.on_host())
