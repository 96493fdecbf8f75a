"""`DaskEngine`: the engine's calls, as jobs for a group of workers."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from dyn_dask.engines.dask import programs
from dyn_dask.engines.dask.partitioning import Partitioner
from dyn_dask.engines.dask.worker_group import WorkerGroup
from dyn_dask.engines.engine import Engine, Outcomes, Result
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.errors import ShardLostError
from dyn_dask.properties.framework.state import UpdateBudget
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.store.edits import NO_EDGES, VertexChanges, slices
from dyn_dask.store.vertices import ResolvedBatch

# A slice of a batch above this size is worth a task that picks out each shard's piece of it.
_BULKY_BYTES = 1 << 20
# A call gives up once it has lost workers so many times. It may be what kills them.
_REBUILDS = 4
# Shards are weighed again when their edges have changed by this share of the last count.
_DRIFT = 0.1


class DaskEngine(Engine):
    def __init__(self, group: WorkerGroup, partition: Partitioner, edges: int = 0) -> None:
        self.group, self.partition, self.client = group, partition, group.client
        self._loss: str | None = None  # Why the shards are gone, if they are.
        self._edges = self._weighed_edges = self.listed_edges = edges
        group.weigh()

    def run(self, start: Callable[..., dict[str, Steps[Any]]], *args: Any) -> Outcomes:
        names = _task_name(start), "exchange-frontiers"
        outcomes = self._surviving(
            lambda: self.group.run(names, programs.run_steps, [(start, *args)] * len(self.group))
        )
        self.group.weigh()
        return outcomes

    def apply(
        self, batch: int, resolved: ResolvedBatch, budgets: dict[str, UpdateBudget]
    ) -> Outcomes:
        outcomes = self._surviving(lambda: self._apply(batch, resolved, budgets))
        gained = [shard[STORE].value.inserted - shard[STORE].value.deleted for shard in outcomes]
        self.partition.commit(resolved.vertices, gained)
        self._edges += sum(gained)
        if abs(self._edges - self._weighed_edges) > _DRIFT * self._weighed_edges + 1024:
            self._weighed_edges = self._edges
            self.group.weigh()
        return outcomes

    def undo(self, batch: int, vertices: VertexChanges) -> None:
        if self._loss is None:  # Shards that are rebuilt will not have seen the batch.
            owners = self.partition.place(vertices, NO_EDGES)
            try:
                self.group.call_all("undo-batch", programs.undo_batch, batch, vertices, owners)
            except ShardLostError as error:
                self._lose(error)

    def each(self, method: Callable[..., Result], *args: Any) -> list[Result]:
        name = _task_name(method)
        results = self._surviving(
            lambda: self.group.call_all(name, programs.on_shard, method, *args)
        )
        if method is Shard.untrack:
            self.group.weigh()
        return results

    def hold(self, method: Callable[..., Any], *args: Any) -> list[Any]:
        name = _task_name(method)
        return self._surviving(lambda: self.group.hold(name, programs.on_shard, method, *args))

    def one(self, v: int | None, method: Callable[..., Result], *args: Any) -> Result:
        def call() -> Result:
            group, shard = self.group, 0 if v is None else int(self.partition.owner[v])
            sent = (group.send(shard, a, a.nbytes) if type(a) is np.ndarray else a for a in args)
            return group.call(_task_name(method), programs.on_shard, [(shard, (method, *sent))])[0]

        return self._surviving(call)

    def copy(self) -> Self:
        def copied() -> Any:
            group = WorkerGroup(self.group.client, self.group.workers)
            group.call_all("copy-shard", programs.copy_from, self.group.epoch)
            return type(self)(group, copy.deepcopy(self.partition), self._edges)

        return self._surviving(copied)

    def replace_with(self, other: Any) -> None:
        self.group.dismiss()
        self.group, self.partition, self._loss = other.group, other.partition, None

    def close(self) -> None:
        self.group.dismiss()
        del self.partition

    def _apply(
        self, batch: int, resolved: ResolvedBatch, budgets: dict[str, UpdateBudget]
    ) -> Outcomes:
        owners = self.partition.place(resolved.vertices, resolved.edges)
        args, nbytes = [], 0
        for shard, events in enumerate(slices(resolved.events(), len(self.group))):
            nbytes = sum(column.nbytes for column in events)
            sent = self.group.send(shard, events, nbytes)
            args.append((batch, resolved.vertices, owners, budgets, sent))
        names = "split-batch", "apply-batch", "exchange-frontiers"
        return self.group.run(names, programs.apply_batch, args, bulky=nbytes > _BULKY_BYTES)

    def _surviving(self, call: Callable[[], Result]) -> Result:
        """Make a call, and if it finds a shard gone, make it again on rebuilt ones."""
        for _ in range(1 + _REBUILDS * (self.rebuild is not None)):
            try:
                if self._loss is not None and self.rebuild:
                    self.replace_with(self.rebuild())
                if self._loss is None:
                    return call()
            except ShardLostError as error:
                self._lose(error)
        remedy = (
            "Workers were lost again while it was rebuilt; see their logs, and try again"
            if self.rebuild
            else "The graph is lost, so load the graph again. To survive this, save it first "
            "(Graph.save), or give it a state folder (resume, --state)"
        )
        raise ShardLostError(f"{self._loss}. {remedy}")

    def _lose(self, error: ShardLostError) -> None:
        self._loss = str(error).partition(". ")[0]
        self.group.dismiss()


def _task_name(method: Callable[..., Any]) -> str:
    return f"{method.__name__.strip('_').replace('_', '-')}-on-shard"
