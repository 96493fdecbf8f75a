"""How a file was read, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dyn_dask.api.graph import Graph
from dyn_dask.api.reading import ChangeFiles, GraphFiles
from dyn_dask.cli.terminal import manner, say
from dyn_dask.formats.files import File
from dyn_dask.report import counted
from dyn_dask.store.columns import is_text
from dyn_dask.store.vertices import Vertices

if TYPE_CHECKING:
    from dyn_dask.analysis.temporal.graph import TemporalGraph


def describe_graph(path: str, files: GraphFiles, graph: Graph, duplicates: str) -> None:
    edges, size = graph.num_edges, counted(graph.num_edges, "edge")
    if merged := graph._core.engine.listed_edges - edges:
        size += f", after merging {counted(merged, 'parallel edge')} (--duplicates {duplicates})"
    _describe(path, files, graph._core.vertices, size, edges=edges, merged_edges=merged)


def describe_changes(files: ChangeFiles) -> None:
    """Say how the current file is read, unless that has been said of these files already."""
    assert files.reader is not None
    format, columns = files.reader.table.description, files.reader.describe_columns()
    facts = {"path": str(files.path), "format": format, "columns": columns}
    if facts not in (told := manner.facts.get("changes", [])):
        say(
            f"Reading {files.path}{_several(files.files)} as changes: {format}\n  {columns}",
            changes=[*told, facts],
        )


def describe_contacts(path: str, files: GraphFiles, log: TemporalGraph) -> None:
    count = log.num_contacts
    unit = log._clock.number_unit
    span = f" from {log.first_time} to {log.last_time}" if count else ""
    span += f", in {unit}" * (unit != "s")
    _describe(path, files, log._vertices, counted(count, "contact") + span, contacts=count)


def _describe(path: str, files: GraphFiles, vertices: Vertices, size: str, **facts: int) -> None:
    table = files.first
    if files.direction_given:
        why = "as the flag says"
    elif table.directed is not None:
        why = f"as the file says; --{'un' * files.directed}directed overrides"
    else:
        why = "by default; --directed overrides"
    ids = "text" if is_text(vertices.label) else "integer"
    columns = table.describe_columns(files.layout)
    say(
        f"Read {path}{_several(files.files)}: {table.description}\n"
        f"  {columns}\n"
        f"  {counted(vertices.count, 'vertex', 'vertices')} with {ids} ids, {size}\n"
        f"  {'directed' if files.directed else 'undirected'} ({why})",
        input={"path": path, "format": table.description, "columns": columns, "ids": ids},
        directed=files.directed,
        vertices=vertices.count,
        **facts,
    )


def _several(files: list[File]) -> str:
    return f" ({len(files)} files)" if len(files) > 1 else ""
