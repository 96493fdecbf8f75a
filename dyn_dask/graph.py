"""`Graph`: the edges, and the properties that are kept current on them."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.engine import Blueprint
from dyn_dask.engines.setting import Setting
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.template import Property
from dyn_dask.report import Report
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import (
    Column,
    Label,
    LabelledEdges,
    check_finite,
    check_one_type,
    edge_columns,
    label_column,
)
from dyn_dask.store.edits import NO_VERTEX, Edges, concatenate

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Tracked = TypeVar("Tracked", bound=Property)


class Graph:
    """A graph that changes in batches. Make one with `Graph.from_edges` or `read_graph`.

    Its vertices are all integers or all strings, and it has at most one edge per pair. Calls on
    one graph from several threads take turns.

    >>> graph = Graph.from_edges([1, 2], [2, 3])
    >>> graph.apply(Batch(insert=([3], [4]), delete=([1], [2]))).inserted
    1
    >>> graph
    <Graph: undirected, 4 vertices, 2 edges, version 1>
    """

    _core: Coordinator

    def __init__(self) -> None:
        raise TypeError("make a graph with Graph.from_edges or read_graph")

    @classmethod
    def from_edges(
        cls,
        src: Column,
        dst: Column,
        weight: Column = None,
        *,
        directed: bool = False,
        vertices: Column = None,
        duplicates: str = "min",
        threads: int | None = None,
        client: Client | None = None,
        partition: str = "auto",
        device: str = "cpu",
    ) -> Self:
        """A graph of the edges `src[i]` to `dst[i]`, given as lists or arrays.

        Args:
            weight: Finite numbers; 1 by default.
            vertices: More vertices, which need not have an edge.
            duplicates: The weight of a repeated edge: `min`, `max`, `sum`, `last`, or `error`.
            threads: The most threads per shard. By default, the cores that it has to itself.
            client: Shard the graph over the workers of this Dask client.
            partition: How vertices are dealt to shards: `auto`, `hash` or `range`.
            device: `cpu`, or `gpu` to keep each shard on an NVIDIA GPU.
        """
        setting = Setting.checked(threads, client, partition, device)
        source, target, weights = edge_columns("from_edges", src, dst, weight)
        check_finite(weights, "from_edges")
        isolated = label_column([] if vertices is None else vertices, "vertices")
        check_one_type((source, target, isolated), "the graph")
        parts = [LabelledEdges(source, target, weights, isolated)]
        return cls._around(Coordinator.load(Blueprint(parts, bool(directed), duplicates), setting))

    @classmethod
    def _around(cls, core: Coordinator) -> Self:
        graph = cls.__new__(cls)
        graph._core = core
        return graph

    @property
    def num_vertices(self) -> int:
        with self._core.lock:
            return self._core.vertices.count

    @property
    def num_edges(self) -> int:
        with self._core.lock:
            return self._core.num_edges

    @property
    def directed(self) -> bool:
        return self._core.directed

    @property
    def version(self) -> int:
        """The number of batches applied."""
        with self._core.lock:
            return self._core.version

    @property
    def properties(self) -> Mapping[str, Property]:
        """The tracked properties, by name."""
        with self._core.lock:
            return MappingProxyType(dict(self._core.properties))

    def track(self, prop: Tracked, *, name: str | None = None) -> Tracked:
        """Compute `prop` now, keep it current from here on, and return it.

        Give a `name` to track two properties of one kind.
        """
        if not isinstance(prop, Property):
            raise InputError(f"track takes a property, such as ShortestPaths(0), not {prop!r}")
        self._core.track(prop, prop.name if name is None else name)
        return prop

    def untrack(self, prop: Property | str) -> None:
        """Stop keeping a property current, and free its result. It is given itself or by name."""
        self._core.untrack(prop)

    def apply(self, batch: Batch, *, strategy: str = "auto") -> Report:
        """Apply a batch to the graph and to every tracked property, all or nothing.

        `strategy` is `update`, `recompute`, or `auto` for whichever is quicker for each property.
        """
        return self._core.apply(batch, strategy)

    def verify(self) -> None:
        """Check the store and every tracked property. Raises `VerificationError` on a fault."""
        self._core.verify()

    def has_vertex(self, v: Label) -> bool:
        with self._core.reading():
            return self._find(v) != NO_VERTEX

    def has_edge(self, u: Label, v: Label) -> bool:
        with self._core.reading():
            ends = self._find(u), self._find(v)
            return NO_VERTEX not in ends and self._core.engine.one(ends[0], Shard.has_edge, *ends)

    def neighbors(self, v: Label) -> list[Label]:
        """The vertices that `v` has an edge to, in no particular order."""
        with self._core.reading():
            vertex = self._core.vertices.id_of(v)
            ids = self._core.engine.one(vertex, Shard.neighbors, vertex)
            return self._core.vertices.label[ids].tolist()

    def vertices(self) -> Array:
        """All the vertices, in no particular order."""
        with self._core.reading():
            return self._core.vertices.label[np.flatnonzero(self._core.vertices.alive)]

    def to_pandas(self) -> pd.DataFrame:
        """A copy of all the edges, each once, as `source`, `target` and `weight`.

        An undirected edge has its lesser vertex as source. On a cluster this gathers the edges in
        the client.
        """
        with self._core.reading():
            edges = concatenate(self._core.engine.each(Shard.edges))
            return edge_frame(self._core.vertices.label, edges, self.directed)

    def copy(self) -> Self:
        """An independent graph in the same place, with copies of the tracked properties."""
        return self._around(self._core.copy())

    def close(self) -> None:
        """Free the graph's memory, on the workers too. A Dask client stays open."""
        self._core.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._core.closed:
            return "<Graph: closed>"
        tracking = f", tracking {', '.join(self.properties)}" if self.properties else ""
        return (
            f"<Graph: {'directed' if self.directed else 'undirected'}, "
            f"{self.num_vertices:,} vertices, {self.num_edges:,} edges, "
            f"version {self.version}{tracking}>"
        )

    def _find(self, v: Label) -> int:
        return int(self._core.vertices.find(label_column([v], "vertex"))[0])


def edge_frame(label: Array, edges: Edges, directed: bool) -> pd.DataFrame:
    import pandas as pd

    source, target = label[edges.source], label[edges.target]
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    return pd.DataFrame({"source": source, "target": target, "weight": edges.weight}, copy=False)
