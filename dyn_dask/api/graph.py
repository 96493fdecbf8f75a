"""`Graph`: the edges, and the properties that are kept current on them."""

from __future__ import annotations

import contextlib
import html
import os
from collections.abc import Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar, Unpack

from dyn_dask.api import exporting
from dyn_dask.engines.coordinator import Coordinator, count_workers
from dyn_dask.engines.engine import GraphSource
from dyn_dask.engines.execution import ExecutionConfig, ExecutionOptions
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.property import Property
from dyn_dask.report import Report
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import Column, Label, Part, label_column, labelled_edges
from dyn_dask.store.edits import NO_VERTEX

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from dyn_dask.formats.options import Columns
    from dyn_dask.formats.sources import EdgeSource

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
        config = ExecutionConfig.checked(threads, client, partition, device)
        edges = labelled_edges("from_edges", src, dst, weight, vertices)
        return cls._of([edges], directed, duplicates, config)

    @classmethod
    def from_pandas(
        cls,
        frame: Any,
        *,
        directed: bool | None = None,
        columns: Columns = None,
        duplicates: str = "min",
        ids: str | None = None,
        **place: Unpack[ExecutionOptions],
    ) -> Self:
        """A graph of the rows of a pandas data frame, or of any table that offers an Arrow stream.

        `directed`, `columns` and `ids` are as for `read_graph`, and the rest as for `from_edges`.
        """
        from dyn_dask.formats.sources import frame_source

        source = frame_source(frame, "graph", directed, columns, ids)
        return cls._read(source, duplicates, ExecutionConfig.of(place))

    from_arrow = from_pandas

    @classmethod
    def from_dask(
        cls,
        frame: Any,
        *,
        directed: bool | None = None,
        columns: Columns = None,
        duplicates: str = "min",
        ids: str | None = None,
        **place: Unpack[ExecutionOptions],
    ) -> Self:
        """The same for a `dask.dataframe`. With a `client`, its rows stay on the workers."""
        from dyn_dask.formats.sources import frame_source
        from dyn_dask.formats.tables.frames import DaskFrame

        config = ExecutionConfig.of(place)
        table = partial(DaskFrame, client=config.client)
        return cls._read(
            frame_source(frame, "graph", directed, columns, ids, table), duplicates, config
        )

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: str | None = "weight",
        duplicates: str = "min",
        **place: Unpack[ExecutionOptions],
    ) -> Self:
        """A copy of a NetworkX graph. An edge without the attribute `weight` weighs 1."""
        from dyn_dask.formats.graphs.libraries import from_networkx

        edges = from_networkx(graph, weight)
        return cls._of([edges], graph.is_directed(), duplicates, ExecutionConfig.of(place))

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        *,
        directed: bool | None = None,
        vertices: Column = None,
        duplicates: str = "min",
        **place: Unpack[ExecutionOptions],
    ) -> Self:
        """A graph with an edge for each stored entry of a square sparse array, zeros included.

        By default it is directed unless the array is symmetric, and row i is the vertex i.
        """
        from dyn_dask.formats.graphs.libraries import from_scipy

        edges, directed = from_scipy(matrix, directed, vertices)
        return cls._of([edges], directed, duplicates, ExecutionConfig.of(place))

    @classmethod
    def _of(
        cls, parts: Iterable[Part], directed: bool, duplicates: str, config: ExecutionConfig
    ) -> Self:
        return cls._around(Coordinator.load(GraphSource(parts, bool(directed), duplicates), config))

    @classmethod
    def _read(cls, source: EdgeSource, duplicates: str, config: ExecutionConfig) -> Self:
        from dyn_dask.formats.tables.id_notes import note_odd_ids

        def load() -> Coordinator:
            directed, workers = source.directed, count_workers(config)
            parts = (
                part for table, _ in source.tables() for part in table.parts(directed, workers)
            )
            graph_source = GraphSource(parts, directed, duplicates, text_ids=ids == "text")
            return Coordinator.load(graph_source, config)

        ids = source.request.options.ids
        with contextlib.ExitStack() as stack:  # A note may be raised as an error.
            graph = cls._around(source.read(load))
            stack.callback(graph.close)
            if ids is None:
                note_odd_ids(graph._core.vertices.label, source.first)
            stack.pop_all()
        return graph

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

    def apply(self, batch: Batch | Any, *, strategy: str = "auto") -> Report:
        """Apply a batch to the graph and to every tracked property, all or nothing.

        `strategy` is `update`, `recompute`, or `auto` for whichever is quicker for each property.
        A data frame or Arrow stream with the columns of a change file serves as a batch. So does a
        Dask future, delayed object or data frame that gives either, which is waited for.
        """
        if not isinstance(batch, Batch):
            from dyn_dask.formats.changes import as_batch

            batch = as_batch(batch, self._core.engine.client)
        if self._core.engine.client is not None:
            from dyn_dask.recovery.resharding import follow_workers

            with self._core.reading():
                follow_workers(self._core)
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
            return self._core.vertices.labels()

    def to_pandas(self) -> pd.DataFrame:
        """A copy of all the edges, each once, as `source`, `target` and `weight`.

        An undirected edge has its lesser vertex as source. On a cluster this gathers the edges in
        the client.
        """
        with self._core.reading():
            edges = exporting.all_edges(self._core)
            return exporting.edge_frame(self._core.vertices.label, edges, self.directed)

    def to_arrow(self) -> Any:
        """The same as an Arrow table."""
        import pyarrow as pa

        return pa.Table.from_pandas(self.to_pandas(), preserve_index=False)

    def to_dask(self) -> Any:
        """The same as a `dask.dataframe`, with a partition on each worker. Batches leave it be."""
        with self._core.reading():
            frame = partial(exporting.edge_frame, directed=self.directed)
            return self._core.dask_frame(frame, Shard.edges)

    def to_networkx(self) -> Any:
        """A copy as a NetworkX `Graph` or `DiGraph`, whose edges have a `weight`."""
        with self._core.reading():
            return exporting.to_networkx(self._core)

    def to_scipy(self, vertices: Column = None) -> Any:
        """The weights as a CSR array, whose rows are `vertices`: by default all, sorted."""
        with self._core.reading():
            return exporting.to_scipy(self._core, vertices)

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, raw_labels: bool = False
    ) -> None:
        """Write the edges to a file, which appears whole or not at all.

        `path` may be a URL. `format` is `edgelist`, `csv`, `tsv`, `jsonl`, `parquet`, `feather`,
        `mtx`, `graphml`, `gml`, `gexf` or `json`, and by default the suffix tells.
        In CSV and TSV a label that looks like a formula is escaped, unless `raw_labels` is set.
        """
        with self._core.reading():
            exporting.write(self._core, os.fspath(path), format, raw_labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, its version and its properties to a folder, for `load`.

        An earlier save there is replaced, and stays whole until this one is. On a cluster the
        workers write their own parts, and from here on a lost worker is rebuilt from them.
        """
        from dyn_dask.durability.disk import folder_of
        from dyn_dask.durability.write_ahead_log import StateFolder
        from dyn_dask.recovery import checkpoints, saving

        if StateFolder.is_at(folder := folder_of(path)):
            raise InputError(f"{path} is a state folder; save to another, or call checkpoint")
        with self._core.reading():
            parts = saving.save(self._core, folder)["parts"]
            checkpoints.keep_after_save(self._core, folder, parts)

    def checkpoint(self) -> None:
        """Take a checkpoint now, in the state folder that `resume` gave the graph."""
        with self._core.reading():
            if not (self._core.checkpoints and self._core.checkpoints.takes_checkpoints):
                raise InputError("the graph has no state folder; open it with resume, or call save")
            self._core.checkpoints.checkpoint()

    def reshard(self, workers: Iterable[str] | None = None) -> None:
        """Spread the graph anew over all the cluster's workers, or over those at some addresses.

        Until it returns, the workers hold the graph up to three times over.
        """
        from dyn_dask.recovery.resharding import reshard

        with self._core.reading():
            reshard(self._core, workers)

    def copy(self) -> Self:
        """An independent graph in the same place, with copies of the tracked properties.

        On a cluster, it survives a lost worker only once it has been saved itself.
        """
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

    def _repr_html_(self) -> str:
        tracked = {} if self._core.closed else self.properties
        rows = ((name, repr(prop), prop._summary()) for name, prop in tracked.items())
        cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
        body = "".join(f"<tr>{row}</tr>" for row in cells)
        return f"<p>{html.escape(repr(self)[1:-1])}</p><table>{body}</table>"

    def _find(self, v: Label) -> int:
        return int(self._core.vertices.find(label_column([v], "vertex"))[0])
