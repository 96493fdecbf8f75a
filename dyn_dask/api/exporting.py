"""A graph's edges in other libraries' forms, and in files."""

from __future__ import annotations

import json
import re
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError, check_choice, note
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import Column, label_column
from dyn_dask.store.edits import Edges, concatenate

if TYPE_CHECKING:
    import pandas as pd

# NetworkX writes these.
_DOCUMENTS = {"graphml": "write_graphml", "gml": "write_gml", "gexf": "write_gexf"}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def edge_frame(label: Array, edges: Edges, directed: bool) -> pd.DataFrame:
    import pandas as pd

    source, target = label[edges.source], label[edges.target]
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    return pd.DataFrame({"source": source, "target": target, "weight": edges.weight}, copy=False)


def all_edges(core: Coordinator) -> Edges:
    return concatenate(core.engine.each(Shard.edges))


def to_networkx(core: Coordinator) -> Any:
    from dyn_dask.formats.options import optional

    networkx, label = optional("networkx", "to_networkx"), core.vertices.label
    graph = networkx.DiGraph() if core.directed else networkx.Graph()
    graph.add_nodes_from(core.vertices.labels().tolist())
    source, target, weight = all_edges(core)
    columns = label[source].tolist(), label[target].tolist(), weight.tolist()
    graph.add_weighted_edges_from(zip(*columns, strict=True))
    return graph


def to_scipy(core: Coordinator, vertices: Column) -> Any:
    from dyn_dask.formats.options import optional

    labels = np.sort(core.vertices.labels()) if vertices is None else vertices
    row = _rows_of(core, label_column(labels, "vertices"))
    source, target, weight = all_edges(core)
    source, target = row[source], row[target]
    kept = (source >= 0) & (target >= 0)
    parts = [Edges(source[kept], target[kept], weight[kept])]
    if not core.directed:
        kept &= source != target
        parts.append(Edges(target[kept], source[kept], weight[kept]))
    source, target, weight = concatenate(parts)
    sparse = optional("scipy.sparse", "to_scipy")
    return sparse.csr_array((weight, (source, target)), (len(labels), len(labels)))


def write(core: Coordinator, path: str, format: str | None, raw_labels: bool) -> None:
    """One shard's edges are in hand at a time."""
    from dyn_dask.formats import writing
    from dyn_dask.formats.tables.typed import DIRECTED

    formats = writing.TABLE_FORMATS + writing.GRAPH_FORMATS
    format = format or writing.format_of(path, formats)
    check_choice("format", format, formats)
    if format in (*_DOCUMENTS, "json"):
        with writing.output(path, format) as file:
            _write_document(core, file, format, path)
        return
    label, direction = core.vertices.label, "Directed" if core.directed else "Undirected"
    preamble = f"# {direction} graph\n" if format == "edgelist" else ""
    if format == "mtx":
        labels = np.sort(core.vertices.labels())
        label, size = _rows_of(core, labels) + 1, len(labels)
        if not np.array_equal(labels, np.arange(1, size + 1)):
            note(f"{path} numbers the vertices from 1, in the order of their labels")
        symmetry = "general" if core.directed else "symmetric"
        preamble = f"%%MatrixMarket matrix coordinate real {symmetry}\n"
        preamble += f"{size} {size} {core.num_edges}\n"
    metadata = {DIRECTED: str(core.directed).lower().encode()}
    touched = np.zeros(len(label), np.bool_)

    def write_all() -> None:
        with writing.table_writer(path, format, preamble, metadata, raw_labels) as append:
            for part in core.engine.hold(Shard.edges):
                edges = core.engine.fetch(part)
                touched[edges.source] = touched[edges.target] = True
                frame = edge_frame(label, edges, core.directed)
                lower = format == "mtx" and not core.directed  # It lists the lower triangle.
                append(frame[["target", "source", "weight"]] if lower else frame)

    core.engine.surviving(write_all)
    if (isolated := core.vertices.count - int(touched.sum())) and format != "mtx":
        note(f"{path} lacks the {isolated:,} isolated vertices; GraphML, JSON and save keep them")


def _write_document(core: Coordinator, file: IO[bytes], format: str, path: str) -> None:
    """A format that lists the vertices too. The whole graph is gathered for it."""
    from dyn_dask.formats.options import optional

    labels = core.vertices.labels().tolist()
    if format == "json":
        edges = edge_frame(core.vertices.label, all_edges(core), core.directed)
        document = {"directed": core.directed, "multigraph": False, "graph": {}}
        document |= {
            "nodes": [{"id": label} for label in labels],
            "edges": edges.to_dict("records"),
        }
        file.write(json.dumps(document, ensure_ascii=False).encode())
        return
    networkx = optional("networkx", f"writing {path}")
    if format != "gml" and (unfit := next(filter(_NOT_IN_XML.search, map(str, labels)), None)):
        raise InputError(f"{path}: XML cannot hold the vertex {unfit!r:.40}; write JSON or Parquet")
    getattr(networkx, _DOCUMENTS[format])(to_networkx(core), file)


def _rows_of(core: Coordinator, labels: Array) -> Array:
    """For each id, the place of its label among `labels`, or -1."""
    row = np.full(len(core.vertices.label), -1)
    row[core.vertices.require(labels)] = np.arange(len(labels))
    if np.count_nonzero(row >= 0) < len(labels):
        raise InputError("vertices names a vertex twice; name each once")
    return row
