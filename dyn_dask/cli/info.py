"""`dyn-dask info`: how a file would be read."""

from typing import Annotated

from typer import Argument, Option

from dyn_dask.cli import options
from dyn_dask.cli.terminal import announcing_compilation, counted, say


def info(
    path: Annotated[str, Argument(metavar="FILE", help="A graph or a change file; or a glob.")],
    changes: Annotated[
        bool, Option("--changes", help="Read it as changes, even if it could be a graph.")
    ] = False,
    directed: options.Directed = None,
    columns: options.GraphColumns = None,
    change_columns: options.ChangeColumns = None,
    format: options.Format = None,
    duplicates: options.Duplicates = "min",
) -> None:
    """Show how a file would be read.

    \b
    Examples:
      dyn-dask info roads.gr
      dyn-dask info closures.txt --changes
    """
    from dyn_dask.cli.describing import describe_graph
    from dyn_dask.engines.setting import Setting
    from dyn_dask.reading import GraphFiles, holds_changes

    if changes or change_columns or (not format and holds_changes(path, columns)):
        say(_describe_changes(path, change_columns or columns))
        return
    files = GraphFiles(path, directed, columns, format)
    with announcing_compilation(), files.load(duplicates, Setting()) as graph:
        say(describe_graph(path, files, graph))
        if lightest := graph._core.negative_edge():
            say(f"  some weights are negative, down to {lightest[2]:g}")


def _describe_changes(path: str, columns: str | None) -> str:
    import numpy as np

    from dyn_dask.reading import ChangeFiles
    from dyn_dask.store.batch import EVENT_KINDS

    files = ChangeFiles(path, None, columns)
    counts = sum((batch._counts() for batch in files), np.zeros(len(EVENT_KINDS), int))
    table = files.table
    assert table is not None
    roles = table.roles.describe(table.header) if table.roles else "each row's form gives its roles"
    return (
        f"Read {path} as changes: {table.description}\n  {roles}\n"
        f"  {', '.join(map(counted, counts, EVENT_KINDS))}"
    )
