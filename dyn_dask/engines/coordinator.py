"""The client's side of a graph: its labels, its lock, and the order of work in a batch."""

from __future__ import annotations

import copy
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import NoReturn, Protocol

from dyn_dask.engines.batch_notes import BatchNotes
from dyn_dask.engines.cost_model import CostModel
from dyn_dask.engines.engine import Engine, GraphSource
from dyn_dask.engines.execution import ExecutionConfig, check_supported
from dyn_dask.engines.guard import CLOSED, Guard
from dyn_dask.engines.local import LocalEngine
from dyn_dask.engines.queries import ShardQueries
from dyn_dask.engines.reporting import combined, cost_of, report_of, skipped_report
from dyn_dask.engines.results import restore
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.engines.verifying import verify_properties, verify_store
from dyn_dask.errors import InputError, check_choice
from dyn_dask.properties.framework.property import Property
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import RECOMPUTE, UPDATE
from dyn_dask.report import PropertyReport, Report
from dyn_dask.store.batch import Batch
from dyn_dask.store.loading import DUPLICATE_RULES
from dyn_dask.store.table_batches import oriented
from dyn_dask.store.vertices import Vertices

STRATEGIES = ("auto", "update", "recompute")


class Checkpoints(Protocol):
    """What the coordinator tells a `recovery.checkpoints.CheckpointManager`, which documents it."""

    takes_checkpoints: bool

    def review(self) -> None: ...
    def log(self, batch: Batch, offset: int | None, note: bytes) -> None: ...
    def applied(self) -> None: ...
    def worked(self, seconds: float) -> None: ...
    def refused(self) -> None: ...
    def tracking_changed(self, name: str) -> None: ...
    def checkpoint(self) -> None: ...
    def close(self, sound: bool) -> None: ...


class Coordinator(ShardQueries):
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
        self.offset: int | None = None
        self.checkpoints: Checkpoints | None = None
        self.properties: dict[str, Property] = {}
        self._cost_models: dict[str, CostModel] = {}
        self.guard = Guard(engine.client is not None)
        self._attempts = 0
        self.trial: Report | None = None  # Of the batch that is being tried, within `what_if`.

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
        edges, weighted, signed = zip(*engine.each(Shard.census), strict=True)
        notes = BatchNotes(any(weighted), any(signed))
        return cls(engine, vertices, graph_source.directed, sum(edges), config, notes)

    def refuse_in_trial(self, call: str) -> None:
        if self.trial:
            raise InputError(f"{call} cannot be called within what_if; leave that block first")

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a graph cannot be pickled, and neither can a property that it tracks; call "
            "graph.save and dyn_dask.load to move it to another process, graph.copy for a copy, "
            "or to_pandas for a result"
        )

    def scratch_seconds(self, name: str) -> float:
        return self._cost_models[name].scratch_seconds(self._sizes()[1])

    def track(
        self, prop: Property, name: str, saved: Rows | None = None, seconds: float = 0
    ) -> None:
        """Compute a property, or restore it if it was `saved` and had then taken `seconds`."""
        with self.guard:
            self.refuse_in_trial("track")
            if not isinstance(name, str) or name == STORE:
                raise InputError(f"name is {name!r}; give a non-empty string")
            if prop._tracker is not None:
                raise InputError(f"{prop!r} is already tracked; make a new one")
            if name in self.properties:
                raise InputError(f"{name!r} is already tracked; pass another name= to track")
            check_supported(prop, name, self.config.device)
            make = prop._plan(self)
            prop._admit_graph(self)

            def compute() -> None:
                if saved is None:
                    outcomes = self.engine.run(Shard.track, name, make)
                else:
                    outcomes = restore(self.engine, name, make, prop._upgraded(saved))
                cost = seconds or cost_of(outcomes, name)
                self._cost_models[name] = CostModel(prop._break_even, cost, *self._sizes())
                self.properties[name], prop._tracker, prop._name = prop, self, name
                if self.checkpoints:
                    self.checkpoints.tracking_changed(name)

            self._change(compute, partial(self._drop, prop, name, prop._name))

    def untrack(self, prop: Property | str) -> None:
        with self.guard:
            self.refuse_in_trial("untrack")
            name = prop.name if isinstance(prop, Property) else prop
            if name not in self.properties or prop not in (name, self.properties[name]):
                tracked = ", ".join(self.properties) or "nothing"
                raise InputError(f"{prop!r} is not tracked by this graph, which tracks {tracked}")
            drop = partial(self._drop, self.properties[name], name, name)
            self._change(drop, drop)
            self.engine.tidy()

    def adapted(self, batch: Batch) -> Batch:
        """A batch with this graph's type of ids, and with its directions worked out."""
        return oriented(self.vertices.typed(batch), self.directed)

    def admitted(self, batch: Batch) -> Batch:
        """`adapted`, unless the graph or one of its properties refuses something in the batch."""
        if batch._origin or batch._ends.dtype is not self.vertices.dtype:
            batch = self.adapted(batch)
        for prop in self.properties.values():
            prop._admit(batch)
        return batch

    def apply(
        self, batch: Batch, strategy: str, offset: int | None = None, note: bytes = b""
    ) -> Report:
        """The `note` is logged with the batch, for whoever replays the log."""
        with (guard := self.guard).lock:  # This is `with guard`, without its call.
            if guard.refusal or guard.repair:
                guard.check()
            if self.trial:
                self.refuse_in_trial("apply")
            if offset is not None and self.offset is not None and offset <= self.offset:
                return skipped_report(self.version, list(self.properties))
            started, checkpoints = time.perf_counter(), self.checkpoints
            batch = self._checked(batch, strategy)
            if checkpoints:
                checkpoints.review()
                started = time.perf_counter()
            try:
                guard.repair, guard.busy = self._undo, True
                if checkpoints:
                    checkpoints.log(batch, offset, note)
                report = self._run(batch, strategy, False)
                # The batch stands from this statement on.
                self.version, self.num_edges, self.offset, guard.repair = (
                    report.version,
                    self.num_edges + report.inserted - report.deleted,
                    self.offset if offset is None else offset,
                    checkpoints.applied if checkpoints else None,
                )
                if checkpoints:
                    checkpoints.applied()
                guard.repair, guard.busy = None, False
            except BaseException as error:
                guard.busy = False
                self._recover(error)
                raise
            report.seconds = time.perf_counter() - started
            return report

    def begin_trial(self, batch: Batch, strategy: str) -> Report:
        """Apply a batch without logging it. The caller holds the guard until `end_trial`."""
        started, batch = time.perf_counter(), self._checked(batch, strategy)

        def run() -> None:
            self.trial = self._run(batch, strategy, True)
            self.trial.seconds = time.perf_counter() - started

        self._change(run, self._undo_trial)
        assert self.trial
        return self.trial

    def end_trial(self) -> None:
        if self.trial and not self.guard.refusal:
            self._change(self._undo_trial, self._undo_trial)
            self.engine.tidy()

    def verify(self) -> None:
        with self.guard:
            verify_store(self.engine, self.shown()[1])
            verify_properties(self.engine, self.properties, self.vertices)

    def copy(self) -> Coordinator:
        """Within a trial, it is a copy of the changed graph."""
        with self.guard:
            vertices, notes = copy.deepcopy((self.vertices, self._notes))
            version, edges = self.shown()
            twin = Coordinator(
                self.engine.copy(), vertices, self.directed, edges, self.config, notes
            )
            twin.version, twin.offset, twin._attempts = version, self.offset, self._attempts
            twin.properties |= {name: p._copied_to(twin) for name, p in self.properties.items()}
            twin._cost_models = copy.deepcopy(self._cost_models)
            return twin

    def shown(self) -> tuple[int, int]:
        """The version and the number of edges, as queries see them."""
        if trial := self.trial:
            return trial.version, self.num_edges + trial.inserted - trial.deleted
        return self.version, self.num_edges

    def close(self) -> None:
        with (guard := self.guard).lock:
            if guard.refusal == CLOSED:
                return
            usable = not guard.refusal
            try:
                if usable and not guard.busy:
                    guard.recover()
                if self.checkpoints:
                    self.checkpoints.close(sound=usable and not (guard.repair or self.trial))
            finally:
                guard.refusal, self.checkpoints = CLOSED, None
                if usable:
                    self.engine.close()
                self.vertices.close()

    def _checked(self, batch: Batch, strategy: str) -> Batch:
        if strategy not in STRATEGIES:
            check_choice("strategy", strategy, STRATEGIES)
        batch = self.admitted(batch)
        self._notes.review(batch, self.vertices, self.engine)
        self.vertices.begin()
        self._attempts += 1
        return batch

    def _run(self, batch: Batch, strategy: str, trial: bool) -> Report:
        """All of a batch that `_undo` can take back."""
        vertices, engine, budgets = self.vertices, self.engine, {}
        resolved = vertices.resolve(batch, self.directed)
        edges, vertex_changes, _, _ = resolved
        changes, added = len(edges.source), vertex_changes.added
        for name, cost_model in self._cost_models.items():
            if strategy == "auto":
                budgets[name] = cost_model.budget(changes, self.num_edges)
            else:
                budgets[name] = UPDATE if strategy == "update" else RECOMPUTE
            if len(added) and (news := self.properties[name]._news(added)) is not None:
                budgets[name] = budgets[name]._replace(news=news)
        outcomes = engine.apply(self._attempts, resolved, budgets, trial)
        if vertex_changes is not vertices.no_changes:
            vertices.apply(vertex_changes)
        alone = len(outcomes) == 1
        outcome = outcomes[0] if alone else combined(outcomes, budgets)
        report = report_of(self.version + 1, batch, resolved, outcome[STORE].value)
        size = vertices.count + self.num_edges + report.inserted - report.deleted
        for name, cost_model in self._cost_models.items():
            stats, seconds, _ = outcome[name]
            used, affected, changed, rounds, _, _, swept = stats
            report.properties[name] = PropertyReport(
                used, affected, changed, rounds, seconds, swept
            )
            cost = seconds if alone else cost_of(outcomes, name)
            cost_model.learn(stats, cost, vertices.count, size)
        if engine.lost_workers:
            report.lost_workers, engine.lost_workers = engine.lost_workers, 0
        return report

    def _change(self, change: Callable[[], None], repair: Callable[[], None]) -> None:
        """`apply` has the same lines within it, to save a call."""
        guard = self.guard
        try:
            guard.repair, guard.busy = repair, True
            change()
            guard.repair, guard.busy = None, False
        except BaseException as error:
            guard.busy = False
            self._recover(error)
            raise

    def _recover(self, error: BaseException) -> None:
        if isinstance(error, MemoryError):
            traceback.clear_frames(error.__traceback__)  # They hold the batch's scratch arrays.
        self.guard.recover()
        if not self.guard.repair:
            self.engine.tidy()

    def _undo(self) -> None:
        if self.checkpoints:
            self.checkpoints.refused()
        self.vertices.undo(self.engine.undo(self._attempts, False))

    def _undo_trial(self) -> None:
        self.vertices.undo(self.engine.undo(self._attempts, True))
        self.trial = None

    def _drop(self, prop: Property, name: str, former_name: str) -> None:
        self.engine.untrack(name)
        self._cost_models.pop(name, None)
        self.properties.pop(name, None)
        prop._tracker, prop._name = None, former_name
        if self.checkpoints:
            self.checkpoints.tracking_changed(name)

    def _sizes(self) -> tuple[int, int]:
        return self.vertices.count, self.vertices.count + self.num_edges


def count_workers(config: ExecutionConfig) -> int:
    if config.client is None:
        return 0
    from dyn_dask.engines.dask.loading import find_workers

    return len(find_workers(config.client))
