"""What the components and the strong components of a road network have in common."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import Team
from dyn_dask.properties.framework.clusters.state import KeyedState
from dyn_dask.properties.framework.detours import SearchHistory, TwoSidedSearch
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.state import Fault, UpdateBudget, UpdateStats, fault_at
from dyn_dask.properties.framework.steps import Steps, at_once
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.store.store import Store

# Above every vertex's id, and above the label of the strong components' giant.
_FIRST_FRESH_LABEL = 2**32
# No sweep costs less than so many visits.
_FEWEST_VISITS = 1024


class SweptForest(Protocol):
    """A forest of an earlier graph, with all that has changed since."""

    def follow(self, team: Team, store: Store) -> bool:
        """Take in a batch. False if that has made the forest useless."""

    def sweep(self, team: Team, store: Store, labels: CpuColumn) -> None:
        """Bring every label up to date."""


class SearchedLabels(KeyedState, VertexState):
    """A label for each vertex, kept by searches around each change, or else by a sweep.

    A new vertex has its id as its label. A piece that a search cuts off gets a fresh one.
    """

    store: Store
    for_roads = True
    # A batch may sweep from one change for so many vertices.
    vertices_per_change: int
    # A sweep over so many vertices costs as much as one visit.
    vertices_per_visit: int
    # A visit costs as much as so many vertices do from scratch, whatever small batches suggest.
    visit_cost: int
    # The method for other graphs. It has a certificate, and so can check this one.
    certified: Callable[[Store], KeyedState]

    def __init__(self, store: Store) -> None:
        self.label, self._search = CpuColumn(np.int64), TwoSidedSearch.empty(0)
        self._labelled, self._unused = 0, np.array([_FIRST_FRESH_LABEL])
        self._forest: SweptForest | None = None  # Once a batch has swept.
        self._history = SearchHistory(self.vertices_per_change)
        super().__init__(store, label=self.label)

    @abstractmethod
    def _search_around_changes(self, search: TwoSidedSearch) -> bool:
        """Bring the labels up to date. False if that has been left undone, for lack of visits."""

    @abstractmethod
    def _grow_forest(self) -> SweptForest: ...

    def keys(self, vertices: Array | slice) -> Array:
        labels = self.label.value
        return labels[vertices] if isinstance(vertices, slice) else labels.take(vertices)

    def moved(self) -> Array:
        return self.label.journalled()

    def begin(self) -> None:
        self.label.begin(size := self.store.size)
        if self._labelled != size:
            first = min(self._labelled, size)
            self.label.value[first:size], self._labelled = np.arange(first, size), size

    def follow(self, budget: UpdateBudget) -> Steps[UpdateStats]:
        if self._forest and not self._forest.follow(self.team, self.store):
            self._forest = None
        return super().follow(budget)

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, changes, rounds = self.store, len(self.store.changes.source), 0
        large = self._history.is_large(store)
        if self._history.promises(store):
            most = max(budget.most_affected, store.size // self.visit_cost)
            search = self._search = self._search.for_batch(store.size, most)
            if large:  # About half of the changes take a search.
                visits = max(_FEWEST_VISITS, store.size // self.vertices_per_visit)
                search.pace(visits, changes // 2)
            self._history.note(store, finished := self._search_around_changes(search))
            visits, rounds = min(search.visits.item(), store.size), search.turns.item()
            if finished:
                return at_once(UpdateStats("update", visits, 0, rounds, changes))
        if not large or changes > budget.most_selected:
            return at_once(None)
        self._forest = self._forest or self._grow_forest()
        self._forest.sweep(self.team, store, self.label)
        return at_once(UpdateStats("update", store.size, 0, rounds + 1, changes, swept=True))

    def undo(self) -> None:
        self._labelled, self.at_rest = min(self._labelled, len(self.label.value)), True
        self._forest = None
        super().undo()

    def check(self) -> Steps[Fault | None]:
        """The labels divide the vertices as the other method does, which is itself certified."""
        other = self.certified(self.store)
        yield from other.compute()
        firsts = []
        for state in self, other:
            _, first, group = np.unique(state.keys(slice(self.store.size)), True, True)
            firsts.append(first[group])
        wrong = fault_at(firsts[0] != firsts[1], "{} is not in the component that it is said to be")
        return (yield from other.check()) or wrong
