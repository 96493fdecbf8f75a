"""The client's side of a graph: its labels, its lock, and the order of work in a batch."""

from __future__ import annotations

import contextlib
import copy
import itertools
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dyn_dask.engines.batch_notes import BatchNotes
from dyn_dask.engines.dataframes import dask_frame
from dyn_dask.engines.engine import Blueprint, Engine, Outcomes
from dyn_dask.engines.local import LocalEngine
from dyn_dask.engines.setting import Setting, check_place
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.engines.switch import Switch
from dyn_dask.errors import ClusterError, DynDaskError, InputError, VerificationError, check_choice
from dyn_dask.properties.steps import EXCHANGE_SECONDS
from dyn_dask.properties.template import RECOMPUTE, UPDATE, Order, Property
from dyn_dask.report import PropertyReport, Report
from dyn_dask.store.batch import Batch
from dyn_dask.store.edits import VertexChanges
from dyn_dask.store.loading import DUPLICATE_RULES
from dyn_dask.store.vertices import Edits, Vertices

if TYPE_CHECKING:
    from dyn_dask.engines.keeper import Keeper

STRATEGIES = ("auto", "update", "recompute")


class Coordinator:
    """Turns labels into ids, checks a batch before any shard sees it, and undoes one that fails."""

    def __init__(
        self,
        engine: Engine,
        vertices: Vertices,
        directed: bool,
        num_edges: int,
        setting: Setting,
        notes: BatchNotes,
    ) -> None:
        self._notes = notes
        self.engine, self.vertices, self.setting = engine, vertices, setting
        self.directed, self.num_edges = directed, num_edges
        self.version = 0
        self.keeper: Keeper | None = None
        self.properties: dict[str, Property] = {}
        self._switches: dict[str, Switch] = {}
        self.lock = threading.RLock()
        self.closed = False
        self._damage: BaseException | None = None
        self._attempts = 0

    @classmethod
    def load(cls, blueprint: Blueprint, setting: Setting) -> Coordinator:
        if blueprint.vertices is None:
            check_choice("duplicates", blueprint.duplicates, DUPLICATE_RULES)
        engine: Engine
        if setting.client is None:
            engine, vertices = LocalEngine.load(blueprint, setting)
        else:
            from dyn_dask.engines.dask.loading import load

            engine, vertices = load(blueprint, setting.client, setting)
        edges, weighted = zip(*engine.each(Shard.census), strict=True)
        notes = BatchNotes(any(weighted))
        return cls(engine, vertices, blueprint.directed, sum(edges), setting, notes)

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

    def dask_frame(self, frame: Callable[..., Any], method: Callable[..., Any], *args: Any) -> Any:
        """A `dask.dataframe` of `frame(labels, method(shard, *args))` for each shard."""
        return dask_frame(self.engine, self.engine.hold(method, *args), self.vertices.label, frame)

    def dask_rows(self, name: str, frame: Callable[..., Any]) -> Any:
        return self.dask_frame(frame, Shard.share_of_rows, name)

    def negative_edge(self) -> tuple[int, int, float] | None:
        edges = filter(None, self.engine.each(Shard.negative_edge))
        # Among ties the lowest source, as on one shard. An undirected edge ties with itself.
        return min(edges, key=lambda edge: (edge[2], edge[0]), default=None)

    def changed_rows(self, name: str) -> Any:
        return self.engine.one(None, Shard.changed_rows, name)

    def scratch_seconds(self, name: str) -> float:
        return self._switches[name].scratch_seconds(self._sizes()[1])

    def track(
        self, prop: Property, name: str, start: tuple[Any, ...] = (Shard.track,), seconds: float = 0
    ) -> None:
        """`start` may restore a property, which from scratch has taken `seconds`."""
        with self.reading():
            if not isinstance(name, str) or name == STORE:
                raise InputError(f"name is {name!r}; give a non-empty string")
            if prop._host is not None:
                raise InputError(f"{prop!r} is already tracked; make a new one")
            if name in self.properties:
                raise InputError(f"{name!r} is already tracked; pass another name= to track")
            check_place(prop, name, self.setting.device, self.setting.client is not None)
            make = prop._plan(self)
            try:
                outcomes = self.engine.run(start[0], name, make, *start[1:])
            except BaseException:
                with contextlib.suppress(ClusterError):
                    self.engine.each(Shard.untrack, name)
                raise
            prop._host, prop._name = self, name
            self.properties[name] = prop
            self._switches[name] = Switch(
                prop._break_even, seconds or _cost(outcomes, name), *self._sizes()
            )
            if self.keeper:
                self.keeper.tracking_changed(name)

    def untrack(self, prop: Property | str) -> None:
        with self.reading():
            name = prop.name if isinstance(prop, Property) else prop
            if name not in self.properties or prop not in (name, self.properties[name]):
                tracked = ", ".join(self.properties) or "nothing"
                raise InputError(f"{prop!r} is not tracked by this graph, which tracks {tracked}")
            self.engine.each(Shard.untrack, name)
            self.properties.pop(name)._host = None
            del self._switches[name]
            if self.keeper:
                self.keeper.tracking_changed(name)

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
            edits, keeper = None, self.keeper
            if keeper:
                keeper.review()
                started = time.perf_counter()
            try:
                if keeper:
                    keeper.log(batch)
                edits = self.vertices.resolve(batch, self.directed)
                outcomes = self.engine.apply(self._attempts, edits, self._orders(edits, strategy))
            except BaseException:
                if keeper:
                    keeper.refused()
                self._undo(edits.vertices if edits else VertexChanges(len(self.vertices.alive)))
                raise
            changes = edits.vertices
            self.vertices.commit(changes)

            counts = outcomes[0][STORE].value[:4]
            if len(outcomes) > 1:
                counts = map(sum, zip(*(shard[STORE].value[:4] for shard in outcomes), strict=True))
            inserted, deleted, reweighted, ignored = counts
            self.num_edges += inserted - deleted
            self.version += 1
            if keeper:
                keeper.applied(time.perf_counter() - started)
            properties = {}
            for name, switch in self._switches.items():
                properties[name] = _property_report(outcomes, name)
                switch.learn(outcomes[0][name].value, _cost(outcomes, name), *self._sizes())
            report = Report(
                self.version,
                inserted,
                deleted,
                reweighted,
                ignored + len(edits.ignored),
                len(changes.added),
                len(changes.removed),
                time.perf_counter() - started,
                properties,
            )
            if report.ignored:
                missed = (shard[STORE].value.ignored_at for shard in outcomes)
                events = np.sort(np.concatenate([edits.ignored, *missed]))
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
                self.engine.copy(), vertices, self.directed, self.num_edges, self.setting, notes
            )
            twin.version, twin._attempts = self.version, self._attempts
            twin.properties = {name: p._copied_to(twin) for name, p in self.properties.items()}
            twin._switches = copy.deepcopy(self._switches)
            return twin

    def close(self) -> None:
        with self.lock:
            if self.closed:
                return
            try:
                if self.keeper:
                    self.keeper.close(sound=self._damage is None)
            finally:
                self.closed, self.keeper = True, None
                self.engine.close()
                self.vertices.close()

    def _sizes(self) -> tuple[int, int]:
        return self.vertices.count, self.vertices.count + self.num_edges

    def _orders(self, edits: Edits, strategy: str) -> dict[str, Order]:
        orders, added = {}, edits.vertices.added
        for name, switch in self._switches.items():
            if strategy == "auto":
                orders[name] = switch.order(len(edits.edges.source), self.num_edges)
            else:
                orders[name] = UPDATE if strategy == "update" else RECOMPUTE
            if len(added) and (news := self.properties[name]._news(added)) is not None:
                orders[name] = orders[name]._replace(news=news)
        return orders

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


def _property_report(outcomes: Outcomes, name: str) -> PropertyReport:
    work, seconds, exchanges = outcomes[0][name]
    strategy, affected, changed, rounds = work[:4]
    if len(outcomes) > 1:
        rounds, seconds = exchanges, max(shard[name].seconds for shard in outcomes)
    return PropertyReport(strategy, affected, changed, rounds, seconds)
