"""How a file was read, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dyn_dask.cli.terminal import counted
from dyn_dask.graph import Graph
from dyn_dask.reading import GraphFiles
from dyn_dask.store.columns import is_text
from dyn_dask.store.vertices import Vertices

if TYPE_CHECKING:
    from dyn_dask.temporal.graph import TemporalGraph


def describe_graph(path: str, files: GraphFiles, graph: Graph) -> str:
    return _describe(path, files, graph._core.vertices, counted(graph.num_edges, "edge"))


def describe_contacts(path: str, files: GraphFiles, log: TemporalGraph) -> str:
    span = f" from {log.first_time} to {log.last_time}" if log.num_contacts else ""
    return _describe(path, files, log._vertices, counted(log.num_contacts, "contact") + span)


def _describe(path: str, files: GraphFiles, vertices: Vertices, edges: str) -> str:
    table = files.first
    if files.direction_given:
        why = "as the flag says"
    elif table.directed is not None:
        why = f"as the file says; --{'un' * files.directed}directed overrides"
    else:
        why = "by default; --directed overrides"
    several = f" ({len(files.files)} files)" if len(files.files) > 1 else ""
    weights = "; every weight is 1" if files.roles.weight is None else ""
    ids = "text" if is_text(vertices.label) else "integer"
    return (
        f"Read {path}{several}: {table.description}\n"
        f"  {files.roles.describe(table.header)}{weights}\n"
        f"  {counted(vertices.count, 'vertex', 'vertices')} with {ids} ids, {edges}\n"
        f"  {'directed' if files.directed else 'undirected'} ({why})"
    )
