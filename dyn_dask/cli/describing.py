"""How a file was read, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dyn_dask.cli.terminal import counted, say
from dyn_dask.graph import Graph
from dyn_dask.reading import GraphFiles
from dyn_dask.store.columns import is_text
from dyn_dask.store.vertices import Vertices

if TYPE_CHECKING:
    from dyn_dask.temporal.graph import TemporalGraph


def describe_graph(path: str, files: GraphFiles, graph: Graph) -> None:
    edges = graph.num_edges
    _describe(path, files, graph._core.vertices, counted(edges, "edge"), edges=edges)


def describe_contacts(path: str, files: GraphFiles, log: TemporalGraph) -> None:
    count = log.num_contacts
    span = f" from {log.first_time} to {log.last_time}" if count else ""
    _describe(path, files, log._vertices, counted(count, "contact") + span, contacts=count)


def _describe(path: str, files: GraphFiles, vertices: Vertices, size: str, **facts: int) -> None:
    table = files.first
    if files.direction_given:
        why = "as the flag says"
    elif table.directed is not None:
        why = f"as the file says; --{'un' * files.directed}directed overrides"
    else:
        why = "by default; --directed overrides"
    several = f" ({len(files.files)} files)" if len(files.files) > 1 else ""
    ids = "text" if is_text(vertices.label) else "integer"
    columns = table.describe_columns(files.roles)
    say(
        f"Read {path}{several}: {table.description}\n"
        f"  {columns}\n"
        f"  {counted(vertices.count, 'vertex', 'vertices')} with {ids} ids, {size}\n"
        f"  {'directed' if files.directed else 'undirected'} ({why})",
        input={"path": path, "format": table.description, "columns": columns, "ids": ids},
        directed=files.directed,
        vertices=vertices.count,
        **facts,
    )
