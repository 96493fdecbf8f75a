"""`dyn-dask info`: how a file would be read."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dyn_dask.cli import options
from dyn_dask.cli.terminal import announcing_compilation, counted, say

if TYPE_CHECKING:
    from dyn_dask.formats.detect import Hints


def info(
    path: Annotated[str, Argument(metavar="FILE", help="A graph, changes or contacts.")],
    changes: Annotated[
        bool, Option("--changes", help="Read it as changes, even if it could be a graph.")
    ] = False,
    contacts: Annotated[bool, Option("--contacts", help="Read it as contacts in time.")] = False,
    day_first: options.DayFirst = None,
    directed: options.Directed = None,
    columns: options.GraphColumns = None,
    change_columns: options.ChangeColumns = None,
    format: options.Format = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    duplicates: options.Duplicates = "min",
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Show how a file would be read.

    \b
    Examples:
      dyn-dask info roads.gr
      dyn-dask info closures.txt --changes
    """
    from dyn_dask.cli.feeds import read_graph
    from dyn_dask.formats.detect import Hints
    from dyn_dask.reading import GraphFiles, holds_changes

    hints = Hints(columns, format, encoding, decimal)
    if contacts or day_first is not None:
        _show_contacts(path, directed, hints, day_first)
    elif changes or change_columns or (not format and holds_changes(path, hints)):
        _show_changes(path, hints._replace(columns=change_columns or columns))
    else:
        files = GraphFiles(path, directed, hints)
        with announcing_compilation(), read_graph(path, files, duplicates) as graph:
            if lightest := graph._core.negative_edge():
                weight = lightest[2]
                say(f"  some weights are negative, down to {weight:g}", least_weight=weight)


def _show_contacts(
    path: str, directed: bool | None, hints: "Hints", day_first: bool | None
) -> None:
    from dyn_dask.cli.feeds import read_contacts
    from dyn_dask.temporal.reading import ContactFiles

    with announcing_compilation():
        read_contacts(path, ContactFiles(path, directed, hints), day_first)


def _show_changes(path: str, hints: "Hints") -> None:
    import numpy as np

    from dyn_dask.reading import ChangeFiles
    from dyn_dask.store.batch import EVENT_KINDS

    files = ChangeFiles(path, None, hints)
    counts = sum((batch._counts() for batch in files), np.zeros(len(EVENT_KINDS), int))
    table = files.table
    assert table is not None
    roles = table.roles.describe(table.header) if table.roles else "each row's form gives its roles"
    kinds = (f"{kind.replace(' ', '_')}s" for kind in EVENT_KINDS)
    say(
        f"Read {path} as changes: {table.description}\n  {roles}\n"
        f"  {', '.join(map(counted, counts, EVENT_KINDS))}",
        input={"path": path, "format": table.description, "columns": roles},
        **dict(zip(kinds, counts, strict=True)),
    )
