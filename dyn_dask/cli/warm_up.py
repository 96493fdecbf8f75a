"""`dyn-dask warm-up`: compile the kernels before the first batch needs them."""

import itertools
from typing import Annotated, Any

from typer import Option

from dyn_dask.cli import options
from dyn_dask.cli.terminal import progress_bar, say


def warm_up(
    track: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Between commas. By default all.")
    ] = None,
    sharded: Annotated[
        bool, Option("--sharded", help="Those that the workers of a cluster need.")
    ] = False,
    device: options.Device = "cpu",
    quiet: options.Quiet = False,
) -> None:
    """Compile the kernels and keep them on disk, so that no run waits for that.

    \b
    Example:
      dyn-dask warm-up --sharded --track sssp,cc
    """
    from dyn_dask.cli.tracking import Tracking
    from dyn_dask.cli.where import Where
    from dyn_dask.engines.dask.cluster import cluster_in_this_process
    from dyn_dask.properties.catalog import CATALOG

    on_gpu = ["sssp", "bfs", "pagerank", "coloring"]
    tracking = Tracking(track or (on_gpu if device == "gpu" else list(CATALOG)), "0", [], device)
    with Where(None, None, None, device=device).setting() as setting, progress_bar("Compiling"):
        if sharded:
            with cluster_in_this_process(2) as client:
                _exercise(tracking, setting._replace(client=client).place())
        else:
            _exercise(tracking, setting.place())
    say(f"The kernels of {', '.join(tracking.names)} are compiled")


def _exercise(tracking: Any, place: Any) -> None:
    """Every kind of change, on a small graph."""
    from dyn_dask import Batch, Graph, synthetic

    edges = synthetic.rmat(6)
    half = tuple(column[::2] for column in edges)
    with Graph.from_edges(*edges, directed=True, vertices=[0], **place) as graph:
        for name in tracking.names:
            graph.track(tracking.make(name, graph), name=name)
        batches = Batch(delete=half[:2], remove_vertices=[1]), Batch(insert=half)
        for strategy, batch in itertools.product(("update", "recompute"), batches):
            graph.apply(batch, strategy=strategy)
        graph.verify()
