"""`dyn-dask run`: track properties of a graph through files of changes."""

from pathlib import Path
from typing import Annotated

from typer import Option

from dyn_dask.cli import options
from dyn_dask.errors import InputError


def run(
    path: options.GraphPath,
    track: Annotated[
        list[str],
        Option(
            metavar="NAMES", help="Between commas: sssp, bfs, cc, mst, scc, pagerank, coloring."
        ),
    ],
    source: Annotated[
        str | None, Option(metavar="V", help="The vertex that sssp and bfs start from.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Changes to apply; - is standard input. May be repeated."),
    ] = None,
    batch_size: Annotated[int, Option(min=1, metavar="N", help="Rows per batch.")] = 10_000,
    directed: options.Directed = None,
    columns: options.GraphColumns = None,
    change_columns: options.ChangeColumns = None,
    format: options.Format = None,
    duplicates: options.Duplicates = "min",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME.OPTION=VALUE", help="A property's option. May be repeated."),
    ] = None,
    strategy: Annotated[str, Option(metavar="NAME", help="auto, update or recompute.")] = "auto",
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write a table for each property, and batches.jsonl, here."),
    ] = None,
    out_format: Annotated[str, Option(metavar="NAME", help="csv or parquet.")] = "csv",
    emit_changes: Annotated[
        bool, Option("--emit-changes", help="Also write each batch's changed rows to --out.")
    ] = False,
    verify: Annotated[bool, Option("--verify", help="Check the final results.")] = False,
    threads: Annotated[
        int | None, Option(min=1, metavar="N", help="Threads per shard. By default, its cores.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=1, max=1024, metavar="N", help="Run on a new Dask cluster on this machine."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    partition: Annotated[
        str, Option(metavar="NAME", help="How a cluster shares the vertices: auto, hash or range.")
    ] = "auto",
    device: Annotated[
        str, Option(metavar="NAME", help="cpu, or gpu for sssp, bfs, pagerank and coloring.")
    ] = "cpu",
) -> None:
    """Track properties of a graph through files of changes.

    \b
    Examples:
      dyn-dask run roads.gr --changes closures.txt --track sssp --source 1 --out results
      dyn-dask run 'edges/*.parquet' --track bfs --source 0 --workers 4 --verify
    """
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one; give one of them")
    if emit_changes and out is None:
        raise InputError("--emit-changes needs a folder to write to; give --out")
    if [path, *(changes or ())].count("-") > 1:
        raise InputError("standard input (-) can be read only once; give the others as files")

    from dyn_dask.cli.job import Job, Where
    from dyn_dask.cli.results import Results
    from dyn_dask.cli.tracking import Tracking
    from dyn_dask.reading import ChangeFiles, GraphFiles

    tracking = Tracking(track, source, settings or [], device)
    Job(
        path,
        GraphFiles(path, directed, columns, format),
        duplicates,
        [ChangeFiles(name, batch_size, change_columns) for name in changes or ()],
        tracking,
        strategy,
        Results(out, out_format, tracking.names, emit_changes) if out else None,
        verify,
        Where(threads, workers, scheduler, partition, device),
    ).run()
