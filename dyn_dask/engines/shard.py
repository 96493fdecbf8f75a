"""A shard: a store, and each tracked property's state for it. Every engine runs these methods."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import State, UpdateBudget
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.store.audit import Audit, audit
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import Edges, VertexChanges, concatenate, take
from dyn_dask.store.store import Store


class Reserved(StrEnum):
    """The keys that stand beside the properties' names in a shard's steps."""

    STORE = ""  # No property may have an empty name.


STORE = Reserved.STORE
_CHANGES = "changes-"


class Shard:
    def __init__(self, store: Store, device: str) -> None:
        self.store: BaseStore = store
        self._loaded_with_weights = store.weighted
        if device == "gpu":
            from dyn_dask.store.gpu.store import GpuStore

            self.store = GpuStore(store)
        self.states: dict[str, State] = {}
        # The `changed_rows` of restored properties, until the next batch.
        self._recalled: dict[str, Rows] = {}
        self.open_batch: int | None = None  # The one whose journals are open.

    # These return steps, which an engine runs on every shard together.

    def track(self, name: str, make: Callable[[Any], State]) -> dict[str, Steps[Any]]:
        self.states[name] = make(self.store)
        return {name: self.states[name].compute()}

    def restore(
        self, name: str, make: Callable[[Any], State], saved: Rows
    ) -> dict[str, Steps[Any]]:
        self.states[name] = state = make(self.store)
        state.restore({key: for_kernels(array) for key, array in saved.items()})
        changes = (key for key in saved if key.startswith(_CHANGES))
        self._recalled[name] = {key.removeprefix(_CHANGES): saved[key] for key in changes}
        return {name: at_once(None)}

    def apply(
        self, events: Edges, position: Array | None, budgets: dict[str, UpdateBudget]
    ) -> dict[str, Steps[Any]]:
        """Change the store, and then bring each property up to date. `begin` comes first.

        `position` is each event's place in the batch, if that is not simply its row.
        """
        counts = self.store.apply(events)
        if counts.ignored:
            missed = np.isnan(events.weight) & np.isnan(self.store.replaced_weights(events))
            rows = np.flatnonzero(missed & self.store.owned(events.source))
            counts = counts._replace(ignored_at=rows if position is None else position[rows])
        steps: dict[str, Steps[Any]] = {STORE: at_once(counts)}
        for name, state in self.states.items():
            steps[name] = state.follow(budgets[name])
        return steps

    def verify(self) -> dict[str, Steps[Any]]:
        return {name: state.verify() for name, state in self.states.items()}

    # These need no other shard.

    def begin(self, batch: int, vertices: VertexChanges) -> None:
        self.open_batch, self._recalled = None, {}
        self.store.begin(vertices)
        for state in self.states.values():
            state.begin()
        self.open_batch = batch

    def undo(self, batch: int, vertices: VertexChanges) -> None:
        """Take back a batch that failed, however far it came on this shard."""
        if self.open_batch != batch:
            self.begin(batch, vertices)
        for state in self.states.values():
            state.undo()
        self.store.undo()

    def untrack(self, name: str) -> None:
        self.states.pop(name, None)
        self._recalled.pop(name, None)

    def changed_rows(self, name: str) -> Rows:
        if name in self._recalled:
            return {key: column.copy() for key, column in self._recalled[name].items()}
        return self.states[name].changed_rows()

    def saved(self, name: str) -> Rows | None:
        """`snapshot`, for which the first shard speaks for all."""
        return None if self.store.shard else self.snapshot(name)

    def snapshot(self, name: str) -> Rows:
        """What `restore` takes."""
        changes = {_CHANGES + key: column for key, column in self.changed_rows(name).items()}
        return self.states[name].saved() | changes

    def ask(self, name: str, question: Callable[..., Any], *args: Any) -> Any:
        return question(self.states[name], *args)

    def share_of_rows(self, name: str) -> Rows:
        """Every shard has all the rows of a property, in one order. This is its run of them."""
        columns, store = self.states[name].rows().items(), self.store
        return {key: np.array_split(c, store.shards)[store.shard].copy() for key, c in columns}

    def audit(self) -> Audit:
        return audit(self.store.on_host())

    def edges(self) -> Edges:
        return concatenate(list(self.store.on_host().edges()))

    def count_edges(self) -> int:
        return self.store.count_edges()

    def census(self) -> tuple[int, bool]:
        """Of a shard that has just been loaded: its edges, and whether they have weights."""
        return self.store.count_edges(), self._loaded_with_weights

    def negative_edge(self) -> tuple[int, int, float] | None:
        return self.store.negative_edge()

    def has_edge(self, u: int, v: int) -> bool:
        return self.store.has_edge(u, v)

    def weights(self, source: Array, target: Array) -> Array:
        """The weights of these edges, or ABSENT where this shard has no such edge."""
        return self.store.weights(for_kernels(source), for_kernels(target))

    def nth_edges(self, numbers: Array, starts: Array) -> Edges:
        """This shard's among some edges, which are numbered through the shards from `starts`."""
        parts, numbers = [], numbers - starts[self.store.shard]
        for part in self.store.on_host().edges():
            parts.append(take(part, numbers[(numbers >= 0) & (numbers < len(part.source))]))
            numbers = numbers - len(part.source)
        return concatenate(parts)

    def neighbors(self, v: int) -> Array:
        return self.store.edges_at(np.array([v], np.int32)).target
