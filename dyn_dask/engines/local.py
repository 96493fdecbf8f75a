"""The local engine: one shard, in this process."""

import copy
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np

from dyn_dask.engines.engine import Engine, GraphSource, Outcomes, Result
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.engines.numbering import distinct, encode, label_columns, repeated_edge
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.formats.repeats import without_repeats
from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.team import Team, available_cores
from dyn_dask.properties.framework.state import UpdateBudget
from dyn_dask.properties.framework.steps import Finished, Steps, run_local
from dyn_dask.store.columns import LabelledEdges
from dyn_dask.store.edits import NO_EDGES, Edges, concatenate, in_order
from dyn_dask.store.store import DuplicateEdgeError, Store
from dyn_dask.store.vertices import ResolvedBatch, Vertices


class LocalEngine(Engine):
    def __init__(self, shard: Shard) -> None:
        self.shard = shard

    @classmethod
    def load(cls, graph_source: GraphSource, config: ExecutionConfig) -> tuple[Self, Vertices]:
        if config.device == "gpu":
            gpu.check()
        team, merged = Team(config.threads or available_cores()), 0
        if (vertices := graph_source.vertices) is not None:
            with ThreadPoolExecutor(team.threads) as pool:
                known = [Edges(*part[:3]) for part in pool.map(_edges_of, graph_source.parts)]
                columns = zip(NO_EDGES, *known, strict=True)
                edges = Edges(*pool.map(_one_column, columns))
                del known, columns
        else:
            parts = []
            for part in map(_edges_of, graph_source.parts):
                parts.append(without_repeats(part, graph_source.duplicates))
                merged += len(part.source) - len(parts[-1].source)
                del part
            vertices = Vertices(distinct(label_columns(parts), graph_source.text_ids), team)
            # Each part is let go as soon as it is encoded, which halves the peak.
            each = (
                encode(parts.pop(0), vertices, graph_source.directed) for _ in range(len(parts))
            )
            edges = concatenate(list(each) or [NO_EDGES])
        try:
            store = Store(
                edges,
                vertices.alive,
                directed=graph_source.directed,
                duplicates=graph_source.duplicates,
                team=team,
            )
        except DuplicateEdgeError as error:
            u, v = map(vertices.name, error.args)
            raise repeated_edge(u, v, graph_source.duplicates) from None
        engine = cls(Shard(store, config.device))
        engine.listed_edges = len(edges.source) + merged
        return engine, vertices

    def run(self, start: Callable[..., dict[str, Steps[Any]]], *args: Any) -> Outcomes:
        return [{name: run_local(steps) for name, steps in start(self.shard, *args).items()}]

    def run_each(
        self, start: Callable[..., dict[str, Steps[Any]]], args: Iterable[tuple[Any, ...]]
    ) -> Outcomes:
        (given,) = args
        return self.run(start, *given)

    def apply(
        self, batch: int, resolved: ResolvedBatch, budgets: dict[str, UpdateBudget], trial: bool
    ) -> Outcomes:
        shard, (edges, vertices, _, position) = self.shard, resolved
        shard.begin(batch, vertices, trial)
        if position is not None:
            events = in_order([resolved.events(), shard.store.dropped_edges(*vertices[3:])])
            edges, position = Edges(*events[:3]), events.position
        outcome: dict[str, Finished] = {STORE: Finished(shard.write(edges, position), 0.0, 0)}
        for name, state in shard.states.items():
            outcome[name] = run_local(state.follow(budgets[name]))
        return [outcome]

    def undo(self, batch: int, trial: bool) -> int:
        self.shard.undo(batch, trial)
        return self.shard.store.size

    def each(self, method: Callable[..., Result], *args: Any) -> list[Result]:
        return [method(self.shard, *args)]

    def hold(self, method: Callable[..., Any], *args: Any) -> list[Any]:
        future: Future[Any] = Future()
        future.set_result(method(self.shard, *args))
        return [future]

    def one(self, v: int | None, method: Callable[..., Result], *args: Any) -> Result:
        return method(self.shard, *args)

    def at_owners(self, vertices: Array, method: Callable[..., Array], *args: Any) -> Array:
        return method(self.shard, vertices, *args)

    def copy(self) -> Self:
        return type(self)(copy.deepcopy(self.shard))

    def close(self) -> None:
        del self.shard


def _one_column(parts: tuple[Array, ...]) -> Array:
    """The first part is empty, and gives the type. A lone other one is not copied."""
    if len(parts) == 2 and parts[1].dtype == parts[0].dtype:
        return for_kernels(parts[1])
    return np.concatenate(parts)


def _edges_of(part: Any) -> LabelledEdges:
    part = part.compute() if hasattr(part, "compute") else part
    return part() if callable(part) else part
