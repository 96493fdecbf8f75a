"""Moving a graph, or its properties' values, to another set of workers."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.engine import GraphSource
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError
from dyn_dask.properties.framework.property import Property
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.store.columns import LabelledEdges
from dyn_dask.store.edits import NO_EDGES, NO_VERTICES, VertexChanges
from dyn_dask.store.loading import DISTINCT
from dyn_dask.store.vertices import ResolvedBatch


def reshard(core: Coordinator, workers: Iterable[str] | None) -> None:
    """Everything goes from worker to worker."""
    engine: Any = core.engine
    if engine.client is None:
        raise InputError("the graph is on no cluster; to move it to one, save it and load it")
    there = sorted(engine.client.nthreads())
    chosen = None if workers is None else sorted(set(workers))
    if chosen is not None and not (chosen and set(chosen) <= set(there)):
        raise InputError(f"workers is {workers!r:.80}; give a list of some of {there!r:.200}")
    engine.surviving(partial(_move, core, chosen))
    engine.wanted_shards = len(engine.group)


def spread_out(core: Coordinator) -> None:
    """If a loss has left the graph on fewer workers than it had, take those that have come."""
    engine: Any = core.engine
    if workers := engine.workers_to_spread_over():
        engine.surviving(partial(_move, core, workers))


def adopt_values(
    twin: Coordinator, properties: Mapping[str, Property], size: int, values: Mapping[str, Rows]
) -> None:
    """Give a graph without properties the values that were salvaged from its lost self."""
    engine: Any = twin.engine
    if size > len(twin.vertices.alive):  # A batch that failed has left unused ids behind.
        engine.apply(-1, ResolvedBatch(NO_EDGES, VertexChanges(size)), {})
    for name, prop in properties.items():
        sent = engine.group.send(0, values[name], sum(a.nbytes for a in values[name].values()))
        twin.track(prop, name, (Shard.restore, sent))


def _move(core: Coordinator, chosen: list[str] | None) -> None:
    engine: Any = core.engine
    edges = engine.hold(_edges_by_id)
    values = {name: engine.hold(Shard.saved, name)[0] for name in core.properties}
    there = engine.client.nthreads()  # One that was chosen may have been lost since.
    workers = [worker for worker in chosen or () if worker in there]
    config = core.config._replace(workers=workers, watched=engine.group.workers)
    twin = Coordinator.load(GraphSource(edges, core.directed, DISTINCT, core.vertices), config)
    try:
        for name, prop in core.properties.items():
            twin.track(prop._detached(), name, (Shard.restore, values[name]))
    except BaseException:
        twin.engine.close()
        raise
    engine.replace_with(twin.engine)


def _edges_by_id(shard: Shard) -> LabelledEdges:
    return LabelledEdges(*shard.edges(), NO_VERTICES)
