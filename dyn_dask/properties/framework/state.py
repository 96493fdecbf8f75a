"""The half of a property that lives on each shard. It knows only ids, and does the work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import Team
from dyn_dask.properties.framework.ghosts import Columns, copy_to_ghosts, stale_ghosts
from dyn_dask.properties.framework.rows import History, Rows, changed_vertex_rows, vertex_rows
from dyn_dask.properties.framework.shares import SavedLayout
from dyn_dask.properties.framework.steps import Steps, timed
from dyn_dask.store.base import BaseStore

UNLIMITED = 2**62


class UpdateBudget(NamedTuple):
    """How far an update may go. Past either limit it is abandoned, and the property recomputes."""

    most_selected: int = UNLIMITED  # The changes that matter to the property.
    most_affected: int = UNLIMITED  # The vertices that hang on those changes.
    may_update: bool = True
    news: Any = None  # From `Property._news`.


UPDATE, RECOMPUTE = UpdateBudget(), UpdateBudget(may_update=False)


class UpdateStats(NamedTuple):
    """What a batch did to a property. `affected` and `changed` count this shard's share."""

    strategy: str
    affected: int
    changed: int
    rounds: int
    # For the cost model: the changes that an update selected, and the seconds that a recomputation
    # took without the update that was abandoned for it.
    selected: int = 0
    scratch: float = 0.0
    swept: bool = False  # Whether an update passed over the whole graph.


UNTOUCHED = UpdateStats("update", 0, 0, 0)


class State(ABC):
    """A property on one shard.

    A shard decides the values of the vertices that it owns. Of the others it knows only its ghosts,
    which are their neighbours. Between batches their `ghost_columns` are current.
    """

    vertex_columns: tuple[str, ...] = ("vertex",)  # The columns of the result that hold local ids.

    def __init__(self, store: BaseStore) -> None:
        self.store = store
        self.team = Team(store.team.threads)
        self.rounds = 0  # The frontiers that this batch has expanded on this shard.
        self.at_rest = (
            True  # If not, a batch was cut short, and may have left scratch arrays dirty.
        )

    def follow(self, budget: UpdateBudget) -> Steps[UpdateStats]:
        """Bring the values up to date with the batch that the store has just taken."""
        self.at_rest = False
        stats = (yield from self.update(budget)) if budget.may_update else None
        if stats is None:
            stats, seconds = yield from timed(self.store, self.recompute)
            stats = stats._replace(scratch=seconds)
        self.at_rest = True
        return stats

    def ghost_columns(self) -> Columns:
        """The values that kernels read of their neighbours."""
        return ()

    def fill_new_ghosts(self) -> Steps[None]:
        """Before `follow`, give the ghosts that the batch has made the values of before it."""
        assert self.store.ids is not None
        if columns := self.ghost_columns():
            yield from copy_to_ghosts(self.store, *self.store.ids.new_ghosts, columns)
            self.begin()

    def compute(self) -> Steps[None]:
        """Find the values from scratch, and leave the journal empty."""
        yield from self.recompute()
        self.begin()

    @abstractmethod
    def begin(self) -> None:
        """Empty the journal, and make room for the vertices of the batch that is about to come."""

    @abstractmethod
    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        """Select what `store.changes` affect, and propagate from there. None if abandoned."""

    @abstractmethod
    def recompute(self) -> Steps[UpdateStats]:
        """Find the values from scratch, and journal the old ones. An update may have begun."""

    @abstractmethod
    def undo(self) -> None:
        """Restore the journalled values, from whichever point the batch has reached.

        The store has been restored, and may have fewer ids again. This costs no more than the batch
        did, needs no new arrays, and can be repeated if it is itself cut short.
        """

    def verify(self) -> Steps[Fault | None]:
        stale = yield from stale_ghosts(self.store, self.ghost_columns())
        fault = yield from self.check()
        return Fault("the shards disagree on {}", (stale[0],)) if len(stale) else fault

    @abstractmethod
    def check(self) -> Steps[Fault | None]:
        """Check the values by another method than the one that found them.

        A shard that finds a fault still takes all the steps that the others do.
        """

    @abstractmethod
    def saved(self) -> Rows:
        """The values, as arrays of numbers."""

    def saved_layout(self) -> SavedLayout:
        """How the arrays of several shards fit together."""
        return SavedLayout()

    @abstractmethod
    def restore(self, saved: Rows) -> None:
        """Take such values in place of `compute`. The store may have more ids, all unused."""

    def restored(self) -> Steps[None]:
        """Work out with the other shards whatever `restore` could not alone."""
        yield from ()

    def histories(self) -> dict[str, History]:
        """The result's columns. A state with other rows than one per vertex writes its own rows."""
        return {}

    def rows(self) -> Rows:
        return vertex_rows(self.store, self.histories())

    def changed_rows(self) -> Rows:
        """The rows that the last batch changed, with `change` and each value's PREVIOUS column."""
        return changed_vertex_rows(self.store, self.histories())

    def events(self) -> Rows:
        """What the last batch did to the clusters, if there are any. All shards give the same."""
        return {}

    def values(self, name: str, vertices: Array) -> Array:
        return self.histories()[name].value[vertices]


class Fault(NamedTuple):
    """What a verifier found: a message with a `{}` for the label of each of `vertices`."""

    message: str
    vertices: tuple[int, ...] = ()
    is_global: bool = False  # Whether those are global ids, and not local ones.


def fault_at(wrong: Array, message: str, *vertices: Array) -> Fault | None:
    """The fault in the first row that is `wrong`, if any. By default the rows are vertices."""
    if not wrong.any():
        return None
    row = int(wrong.argmax())
    return Fault(message, tuple(int(column[row]) for column in vertices) or (row,))
