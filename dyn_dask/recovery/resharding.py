"""Moving a graph to another set of workers."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.engine import GraphSource
from dyn_dask.engines.results import saved_arrays
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError
from dyn_dask.store.columns import LabelledEdges
from dyn_dask.store.edits import NO_VERTICES
from dyn_dask.store.loading import DISTINCT


def reshard(core: Coordinator, workers: Iterable[str] | None) -> None:
    """The edges go from worker to worker, and the values through the client."""
    engine: Any = core.engine
    if engine.client is None:
        raise InputError("the graph is on no cluster; to move it to one, save it and load it")
    there = sorted(engine.client.nthreads())
    chosen = None if workers is None else sorted(set(workers))
    if chosen is not None and not (chosen and set(chosen) <= set(there)):
        raise InputError(f"workers is {workers!r:.80}; give a list of some of {there!r:.200}")
    engine.surviving(partial(_move, core, chosen))
    engine.wanted_shards = len(engine.group)


def follow_workers(core: Coordinator) -> None:
    """Leave the workers whose lifetime has ended, and take others in place of any that are gone."""
    engine: Any = core.engine
    if workers := engine.workers_to_move_to():
        engine.surviving(partial(_move, core, workers))


def _move(core: Coordinator, chosen: list[str] | None) -> None:
    engine: Any = core.engine
    edges = engine.hold(_edges_by_id)
    there = engine.client.nthreads()  # One that was chosen may have been lost since.
    workers = [worker for worker in chosen or () if worker in there]
    config = core.config._replace(workers=workers, watched=engine.group.workers)
    twin = Coordinator.load(GraphSource(edges, core.directed, DISTINCT, core.vertices), config)
    try:
        for name, prop in core.properties.items():
            twin.track(prop._detached(), name, saved_arrays(engine, name))
    except BaseException:
        twin.engine.close()
        raise
    engine.replace_with(twin.engine)


def _edges_by_id(shard: Shard) -> LabelledEdges:
    return LabelledEdges(*shard.edges(), NO_VERTICES)
