"""The client's side of a graph: its labels, its lock, and the order of work in a batch."""

from __future__ import annotations

import contextlib
import copy
import itertools
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from dyn_dask.engines.batch_notes import BatchNotes
from dyn_dask.engines.cost_model import CostModel
from dyn_dask.engines.dataframes import dask_frame
from dyn_dask.engines.engine import Engine, GraphSource, Outcomes
from dyn_dask.engines.execution import ExecutionConfig, check_supported
from dyn_dask.engines.local import LocalEngine
from dyn_dask.engines.results import joined_rows, restore
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.errors import ClusterError, DynDaskError, InputError, VerificationError, check_choice
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.property import Property
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import RECOMPUTE, UPDATE, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import EXCHANGE_SECONDS
from dyn_dask.report import PropertyReport, Report
from dyn_dask.store.batch import Batch
from dyn_dask.store.edits import VertexChanges
from dyn_dask.store.loading import DUPLICATE_RULES
from dyn_dask.store.vertices import ResolvedBatch, Vertices

STRATEGIES = ("auto", "update", "recompute")


class Checkpoints(Protocol):
    """What the coordinator tells a `recovery.checkpoints.CheckpointManager`, which documents it."""

    takes_checkpoints: bool

    def review(self) -> None: ...
    def log(self, batch: Batch) -> None: ...
    def applied(self, seconds: float) -> None: ...
    def refused(self) -> None: ...
    def tracking_changed(self, name: str) -> None: ...
    def checkpoint(self) -> None: ...
    def close(self, sound: bool) -> None: ...


class Coordinator:
    """Turns labels into ids, checks a batch before any shard sees it, and undoes one that fails."""

    def __init__(
        self,
        engine: Engine,
        vertices: Vertices,
        directed: bool,
        num_edges: int,
        config: ExecutionConfig,
        notes: BatchNotes,
    ) -> None:
        self._notes = notes
        self.engine, self.vertices, self.config = engine, vertices, config
        self.directed, self.num_edges = directed, num_edges
        self.version = 0
        self.checkpoints: Checkpoints | None = None
        self.properties: dict[str, Property] = {}
        self._cost_models: dict[str, CostModel] = {}
        self.lock = threading.RLock()
        self.closed = False
        self._damage: BaseException | None = None
        self._attempts = 0

    @classmethod
    def load(cls, graph_source: GraphSource, config: ExecutionConfig) -> Coordinator:
        if graph_source.vertices is None:
            check_choice("duplicates", graph_source.duplicates, DUPLICATE_RULES)
        engine: Engine
        if config.client is None:
            engine, vertices = LocalEngine.load(graph_source, config)
        else:
            from dyn_dask.engines.dask.loading import load

            engine, vertices = load(graph_source, config.client, config)
        edges, weighted = zip(*engine.each(Shard.census), strict=True)
        notes = BatchNotes(any(weighted))
        return cls(engine, vertices, graph_source.directed, sum(edges), config, notes)

    def reading(self) -> Coordinator:
        """A context in which the graph is open and no other thread uses it."""
        return self

    def __enter__(self) -> None:
        self.lock.acquire()
        if self.closed or self._damage:
            self.lock.release()
            if self.closed:
                raise DynDaskError("the graph is closed; read results before closing it")
            kind = type(self._damage) if isinstance(self._damage, DynDaskError) else DynDaskError
            raise kind(
                f"a batch failed and could not be undone, so load the graph again: {self._damage}"
            ) from self._damage

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def ask(self, name: str, question: Callable[..., Any], *args: Any) -> Any:
        return self.engine.one(None, Shard.ask, name, question, *args)

    def ask_all(self, name: str, question: Callable[..., Any], *args: Any) -> list[Any]:
        return self.engine.each(Shard.ask, name, question, *args)

    def consult(self, name: str, query: Callable[..., Any], *args: Any) -> list[Any]:
        return [shard[name].value for shard in self.engine.run(Shard.consult, name, query, *args)]

    def values(self, name: str, column: str, vertices: Array) -> Array:
        return self.engine.at_owners(vertices, Shard.values, name, column)

    def rows(self, name: str, most: int | None = None) -> Rows:
        rows = joined_rows(self.engine.each(Shard.rows, name, most))
        return {key: column[:most] for key, column in rows.items()}

    def dask_frame(self, frame: Callable[..., Any], method: Callable[..., Any], *args: Any) -> Any:
        """A `dask.dataframe` of `frame(labels, method(shard, *args))` for each shard."""
        engine, label = self.engine, self.vertices.label
        return engine.surviving(
            lambda: dask_frame(engine, engine.hold(method, *args), label, frame)
        )

    def dask_rows(self, name: str, frame: Callable[..., Any]) -> Any:
        return self.dask_frame(frame, Shard.rows, name)

    def negative_edge(self) -> tuple[int, int, float] | None:
        edges = filter(None, self.engine.each(Shard.negative_edge))
        # Among ties the lowest source, as on one shard. An undirected edge ties with itself.
        return min(edges, key=lambda edge: (edge[2], edge[0]), default=None)

    def changed_rows(self, name: str) -> Any:
        return joined_rows(self.engine.each(Shard.changed_rows, name))

    def scratch_seconds(self, name: str) -> float:
        return self._cost_models[name].scratch_seconds(self._sizes()[1])

    def track(
        self, prop: Property, name: str, saved: Rows | None = None, seconds: float = 0
    ) -> None:
        """Compute a property, or restore it if it was `saved` and had then taken `seconds`."""
        with self.reading():
            if not isinstance(name, str) or name == STORE:
                raise InputError(f"name is {name!r}; give a non-empty string")
            if prop._tracker is not None:
                raise InputError(f"{prop!r} is already tracked; make a new one")
            if name in self.properties:
                raise InputError(f"{name!r} is already tracked; pass another name= to track")
            check_supported(prop, name, self.config.device, self.config.client is not None)
            make = prop._plan(self)
            prop._admit_graph(self)
            try:
                if saved is None:
                    outcomes = self.engine.run(Shard.track, name, make)
                else:
                    outcomes = restore(self.engine, name, make, saved)
            except BaseException:
                with contextlib.suppress(ClusterError):
                    self.engine.untrack(name)
                raise
            prop._tracker, prop._name = self, name
            self.properties[name] = prop
            self._cost_models[name] = CostModel(
                prop._break_even, seconds or _cost(outcomes, name), *self._sizes()
            )
            if self.checkpoints:
                self.checkpoints.tracking_changed(name)

    def untrack(self, prop: Property | str) -> None:
        with self.reading():
            name = prop.name if isinstance(prop, Property) else prop
            if name not in self.properties or prop not in (name, self.properties[name]):
                tracked = ", ".join(self.properties) or "nothing"
                raise InputError(f"{prop!r} is not tracked by this graph, which tracks {tracked}")
            self.engine.untrack(name)
            self.properties.pop(name)._tracker = None
            del self._cost_models[name]
            if self.checkpoints:
                self.checkpoints.tracking_changed(name)

    def adapted(self, batch: Batch) -> Batch:
        """A batch with this graph's type of ids, and with its directions worked out."""
        batch = self.vertices.typed(batch)
        return batch if batch._origin is None else batch._oriented(self.directed)

    def apply(self, batch: Batch, strategy: str) -> Report:
        if strategy not in STRATEGIES:
            check_choice("strategy", strategy, STRATEGIES)
        with self:
            started = time.perf_counter()
            batch = self.adapted(batch)
            for prop in self.properties.values():
                prop._admit(batch)
            self._notes.review(batch, self.vertices, self.engine)

            self._attempts += 1
            resolved, checkpoints = None, self.checkpoints
            if checkpoints:
                checkpoints.review()
                started = time.perf_counter()
            try:
                if checkpoints:
                    checkpoints.log(batch)
                resolved = self.vertices.resolve(batch, self.directed)
                outcomes = self.engine.apply(
                    self._attempts, resolved, self._budgets(resolved, strategy)
                )
            except BaseException:
                if checkpoints:
                    checkpoints.refused()
                self._undo(
                    resolved.vertices if resolved else VertexChanges(len(self.vertices.alive))
                )
                raise
            changes = resolved.vertices
            self.vertices.commit(changes)

            counts = outcomes[0][STORE].value[:4]
            if len(outcomes) > 1:
                counts = map(sum, zip(*(shard[STORE].value[:4] for shard in outcomes), strict=True))
            inserted, deleted, reweighted, ignored = counts
            self.num_edges += inserted - deleted
            self.version += 1
            if checkpoints:
                checkpoints.applied(time.perf_counter() - started)
            properties = {}
            for name, cost_model in self._cost_models.items():
                stats = outcomes[0][name].value if len(outcomes) == 1 else _summed(outcomes, name)
                properties[name] = _property_report(outcomes, name, stats)
                cost_model.learn(stats, _cost(outcomes, name), *self._sizes())
            report = Report(
                self.version,
                inserted,
                deleted,
                reweighted,
                ignored + len(resolved.ignored),
                len(changes.added),
                len(changes.removed),
                time.perf_counter() - started,
                properties,
            )
            if self.engine.lost_workers:
                report.lost_workers, self.engine.lost_workers = self.engine.lost_workers, 0
            if report.ignored:
                missed = (shard[STORE].value.ignored_at for shard in outcomes)
                events = np.sort(np.concatenate([resolved.ignored, *missed]))
                report._list_ignored = partial(batch._part(events)._removals_frame, events)
            return report

    def verify(self) -> None:
        with self.reading():
            audits = self.engine.each(Shard.audit)
            faults = [audit.fault for audit in audits if audit.fault]
            if not faults and sum(audit.imbalance for audit in audits) % 2**64:
                faults.append("the two ends of an edge disagree")
            if not faults and sum(audit.edges for audit in audits) != self.num_edges:
                faults.append("the count of edges is wrong")
            if faults:
                raise VerificationError(f"the store is damaged: {faults[0]}")
            outcomes = self.engine.run(Shard.verify)
            for name, shard in itertools.product(self.properties, outcomes):
                if (fault := shard[name].value) is not None:
                    labels = (repr(self.vertices.name(v)) for v in fault.vertices)
                    raise VerificationError(f"{name} is wrong: {fault.message.format(*labels)}")

    def copy(self) -> Coordinator:
        with self.reading():
            vertices, notes = copy.deepcopy((self.vertices, self._notes))
            twin = Coordinator(
                self.engine.copy(), vertices, self.directed, self.num_edges, self.config, notes
            )
            twin.version, twin._attempts = self.version, self._attempts
            twin.properties |= {name: p._copied_to(twin) for name, p in self.properties.items()}
            twin._cost_models = copy.deepcopy(self._cost_models)
            return twin

    def close(self) -> None:
        with self.lock:
            if self.closed:
                return
            try:
                if self.checkpoints:
                    self.checkpoints.close(sound=self._damage is None)
            finally:
                self.closed, self.checkpoints = True, None
                self.engine.close()
                self.vertices.close()

    def _sizes(self) -> tuple[int, int]:
        return self.vertices.count, self.vertices.count + self.num_edges

    def _budgets(self, resolved: ResolvedBatch, strategy: str) -> dict[str, UpdateBudget]:
        budgets, added = {}, resolved.vertices.added
        for name, cost_model in self._cost_models.items():
            if strategy == "auto":
                budgets[name] = cost_model.budget(len(resolved.edges.source), self.num_edges)
            else:
                budgets[name] = UPDATE if strategy == "update" else RECOMPUTE
            if len(added) and (news := self.properties[name]._news(added)) is not None:
                budgets[name] = budgets[name]._replace(news=news)
        return budgets

    def _undo(self, changes: VertexChanges) -> None:
        try:
            self.engine.undo(self._attempts, changes)
            self.vertices.undo()
        except BaseException as error:
            self._damage = error


def _cost(outcomes: Outcomes, name: str) -> float:
    """The seconds that a property has taken, as if no other had shared its exchanges."""
    if len(outcomes) == 1:
        return outcomes[0][name].seconds
    slowest = max(shard[name].seconds for shard in outcomes)
    return slowest + EXCHANGE_SECONDS * outcomes[0][name].exchanges


def _summed(outcomes: Outcomes, name: str) -> UpdateStats:
    each = [shard[name].value for shard in outcomes]
    affected, changed = sum(stats.affected for stats in each), sum(stats.changed for stats in each)
    return each[0]._replace(affected=affected, changed=changed)


def _property_report(outcomes: Outcomes, name: str, stats: UpdateStats) -> PropertyReport:
    _, seconds, exchanges = outcomes[0][name]
    strategy, affected, changed, rounds = stats[:4]
    if len(outcomes) > 1:
        rounds, seconds = exchanges, max(shard[name].seconds for shard in outcomes)
    return PropertyReport(strategy, affected, changed, rounds, seconds, stats.swept)


def count_workers(config: ExecutionConfig) -> int:
    if config.client is None:
        return 0
    from dyn_dask.engines.dask.loading import find_workers

    return len(find_workers(config.client))
