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
    from dyn_dask.cli.job.execution_flags import ExecutionFlags
    from dyn_dask.cli.job.tracking import Tracking
    from dyn_dask.engines.dask.cluster import cluster_in_this_process

    flags = ExecutionFlags(None, None, None, device=device)
    tracking = Tracking(track or _suited(sharded, device), "0", [], flags)
    with flags.config() as config, progress_bar("Compiling"):
        if sharded:
            with cluster_in_this_process(2) as client:
                _exercise(tracking, config._replace(client=client).options())
        else:
            _exercise(tracking, config.options())
    say(f"The kernels of {', '.join(tracking.names)} are compiled")


def _suited(sharded: bool, device: str) -> list[str]:
    from dyn_dask.properties.catalog import CATALOG

    made = {name: make(0) if name in ("sssp", "bfs") else make() for name, make in CATALOG.items()}
    return [
        name
        for name, prop in made.items()
        if (prop._shards or not sharded) and (prop._has_gpu_kernels() or device != "gpu")
    ]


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
