"""`dyn-dask convert`: a graph in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from dyn_dask.cli import options
from dyn_dask.cli.terminal import announcing_compilation, say


def convert(
    path: options.GraphPath,
    out: Annotated[
        Path, Argument(metavar="OUT", help="A .parquet, .mtx, .csv or .tsv; else an edge list.")
    ],
    directed: options.Directed = None,
    columns: options.GraphColumns = None,
    format: options.Format = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    duplicates: options.Duplicates = "min",
    raw_labels: options.RawLabels = False,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Write a graph in another format.

    \b
    Example:
      dyn-dask convert roads.gr roads.parquet
    """
    from dyn_dask.cli.feeds import read_graph
    from dyn_dask.cli.results import check_no_input_among
    from dyn_dask.engines.setting import Setting
    from dyn_dask.formats.detect import Hints
    from dyn_dask.reading import GraphFiles

    files = GraphFiles(path, directed, Hints(columns, format, encoding, decimal))
    check_no_input_among([out], files.files)
    to_terminal = str(out) == "-"
    with announcing_compilation():
        graph = (
            files.load(duplicates, Setting())
            if to_terminal
            else read_graph(path, files, duplicates)
        )
        graph.write(out, raw_labels=raw_labels)
    if not to_terminal:
        say(f"Wrote {out}", wrote=[str(out)])
