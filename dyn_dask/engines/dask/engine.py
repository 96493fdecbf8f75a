"""`DaskEngine`: the engine's calls, as jobs for a crew of workers."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from dyn_dask.engines.dask import programs
from dyn_dask.engines.dask.partitioning import Partition
from dyn_dask.engines.dask.rounds import Crew
from dyn_dask.engines.engine import Engine, Outcomes, Result
from dyn_dask.engines.shard import STORE
from dyn_dask.properties.steps import Steps
from dyn_dask.properties.template import Order
from dyn_dask.store.edits import NO_EDGES, VertexChanges, slices
from dyn_dask.store.vertices import Edits

# A slice of a batch above this size is worth a task that picks out each shard's piece of it.
_BULKY_BYTES = 1 << 20


class DaskEngine(Engine):
    def __init__(self, crew: Crew, partition: Partition) -> None:
        self.crew, self.partition, self.client = crew, partition, crew.client

    def run(self, start: Callable[..., dict[str, Steps[Any]]], *args: Any) -> Outcomes:
        names = _task_name(start), "exchange-frontiers"
        return self.crew.run(names, programs.run_steps, [(start, *args)] * len(self.crew))

    def apply(self, batch: int, edits: Edits, orders: dict[str, Order]) -> Outcomes:
        owners = self.partition.place(edits.vertices, edits.edges)
        args, nbytes = [], 0
        for shard, events in enumerate(slices(edits.events(), len(self.crew))):
            nbytes = sum(column.nbytes for column in events)
            sent = self.crew.send(shard, events, nbytes)
            args.append((batch, edits.vertices, owners, orders, sent))
        names = "split-batch", "apply-batch", "exchange-frontiers"
        outcomes = self.crew.run(names, programs.apply_batch, args, bulky=nbytes > _BULKY_BYTES)
        counts = [shard[STORE].value for shard in outcomes]
        self.partition.commit(edits.vertices, [count.inserted - count.deleted for count in counts])
        return outcomes

    def undo(self, batch: int, vertices: VertexChanges) -> None:
        owners = self.partition.place(vertices, NO_EDGES)
        self.crew.call_all("undo-batch", programs.undo_batch, batch, vertices, owners)

    def each(self, method: Callable[..., Result], *args: Any) -> list[Result]:
        return self.crew.call_all(_task_name(method), programs.on_shard, method, *args)

    def hold(self, method: Callable[..., Any], *args: Any) -> list[Any]:
        return self.crew.hold(_task_name(method), programs.on_shard, method, *args)

    def one(self, v: int | None, method: Callable[..., Result], *args: Any) -> Result:
        shard = 0 if v is None else int(self.partition.owner[v])
        sent = (self.crew.send(shard, a, a.nbytes) if type(a) is np.ndarray else a for a in args)
        return self.crew.call(_task_name(method), programs.on_shard, [(shard, (method, *sent))])[0]

    def copy(self) -> Self:
        crew = Crew(self.crew.client, self.crew.workers)
        crew.call_all("copy-shard", programs.copy_from, self.crew.epoch)
        return type(self)(crew, copy.deepcopy(self.partition))

    def close(self) -> None:
        self.crew.dismiss()
        del self.partition


def _task_name(method: Callable[..., Any]) -> str:
    return f"{method.__name__.replace('_', '-')}-on-shard"
