"""`VertexState`: a state whose values are named columns, with a row for each vertex."""

from abc import abstractmethod

import numpy as np

from dyn_dask.properties.framework.journal import Column
from dyn_dask.properties.framework.rows import (
    History,
    Rows,
    changed_in,
    count_changed_rows,
)
from dyn_dask.properties.framework.state import Fault, State, UpdateStats
from dyn_dask.properties.framework.steps import Steps, agreed
from dyn_dask.store.base import BaseStore


class VertexState(State):
    """It supplies growth, undo, saving, the result's rows and the changed rows.

    A subclass declares its columns, and writes `update`, `recompute` and `check`.
    """

    hidden: tuple[str, ...] = ()  # The columns that are saved, but are not in the result.

    def __init__(self, store: BaseStore, **columns: Column) -> None:
        super().__init__(store)
        self.columns = columns
        self.begin()

    def begin(self) -> None:
        self.rounds = 0
        for column in self.columns.values():
            column.begin(self.store.size)

    def undo(self) -> None:
        for column in self.columns.values():
            column.restore()
        self.begin()

    def verify(self) -> Steps[Fault | None]:
        if not (yield from agreed(self.store, *(c.history().value for c in self.columns.values()))):
            return Fault(f"the shards disagree on a vertex's {' or '.join(self.columns)}")
        return (yield from self.check())

    @abstractmethod
    def check(self) -> Steps[Fault | None]:
        """`verify`, for values that the shards are known to agree on."""

    def saved(self) -> Rows:
        return {name: column.history().value.copy() for name, column in self.columns.items()}

    def restore(self, saved: Rows) -> None:
        for name, column in self.columns.items():
            column.assign(np.arange(len(saved[name]), dtype=np.int32), saved[name])
        self.begin()

    def stats(self, strategy: str) -> UpdateStats:
        """What the batch has done, going by the journals."""
        affected = max(column.count() for column in self.columns.values())
        changed = count_changed_rows(self.store, changed_in(self.histories()))
        return UpdateStats(strategy, affected, changed, self.rounds)

    def histories(self) -> dict[str, History]:
        return {name: c.history() for name, c in self.columns.items() if name not in self.hidden}
