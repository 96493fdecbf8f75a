"""`dyn-dask run`: track properties of a graph through files of changes."""

from typing import Annotated

from typer import Option

from dyn_dask.cli import options
from dyn_dask.errors import InputError


def run(
    path: options.GraphPath,
    track: options.Track,
    source: options.Source = None,
    changes: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Changes to apply; - is standard input. May be repeated."),
    ] = None,
    batch_size: Annotated[int, Option(min=1, metavar="N", help="Rows per batch.")] = 10_000,
    directed: options.Directed = None,
    columns: options.GraphColumns = None,
    change_columns: options.ChangeColumns = None,
    format: options.Format = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    duplicates: options.Duplicates = "min",
    overlapping: options.Overlapping = False,
    settings: options.Settings = None,
    strategy: options.Strategy = "auto",
    out: options.OutFolder = None,
    out_format: options.OutFormat = "csv",
    emit_changes: options.EmitChanges = False,
    plot: options.Plot = None,
    verify: options.Verify = False,
    state: options.State = None,
    config: options.Config = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    partition: options.Partition = "auto",
    device: options.Device = "cpu",
    raw_labels: options.RawLabels = False,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Track properties of a graph through files of changes.

    \b
    Examples:
      dyn-dask run roads.gr --changes closures.txt --track sssp --source 1 --out results
      dyn-dask run 'edges/*.parquet' --track bfs --source 0 --workers 4 --verify
      dyn-dask run --config job.toml --state state
    """
    if [path, *(changes or ())].count("-") > 1:
        raise InputError("standard input (-) can be read only once; give the others as files")

    from dyn_dask.cli.feeds import ChangeFeed
    from dyn_dask.cli.job import Job
    from dyn_dask.cli.outputs import Outputs
    from dyn_dask.cli.tracking import Tracking
    from dyn_dask.cli.where import Where
    from dyn_dask.formats.detect import Hints
    from dyn_dask.reading import ChangeFiles, GraphFiles

    where = Where(threads, workers, scheduler, partition, device)
    tracking = Tracking(track, source, settings or [], where, overlapping)
    files = GraphFiles(path, directed, Hints(columns, format, encoding, decimal))
    hints = Hints(change_columns, None, encoding, decimal)
    streams = [ChangeFiles(name, batch_size, hints) for name in changes or ()]
    feed = ChangeFeed(path, files, duplicates, streams)
    outputs = Outputs(out, out_format, emit_changes, plot, raw_labels)
    Job(feed, tracking, strategy, verify, outputs, state).run(where)
