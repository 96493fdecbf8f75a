"""How a file was read, in words."""

from dyn_dask.cli.terminal import counted
from dyn_dask.graph import Graph
from dyn_dask.reading import GraphFiles
from dyn_dask.store.columns import is_text


def describe_graph(path: str, files: GraphFiles, graph: Graph) -> str:
    table = files.first
    if files.direction_given:
        why = "as the flag says"
    elif table.directed is not None:
        why = f"as the file says; --{'un' * graph.directed}directed overrides"
    else:
        why = "by default; --directed overrides"
    several = f" ({len(files.files)} files)" if len(files.files) > 1 else ""
    weights = "; every weight is 1" if files.roles.weight is None else ""
    ids = "text" if is_text(graph._core.vertices.label) else "integer"
    return (
        f"Read {path}{several}: {table.description}\n"
        f"  {files.roles.describe(table.header)}{weights}\n"
        f"  {counted(graph.num_vertices, 'vertex', 'vertices')} with {ids} ids, "
        f"{counted(graph.num_edges, 'edge')}\n"
        f"  {'directed' if graph.directed else 'undirected'} ({why})"
    )
