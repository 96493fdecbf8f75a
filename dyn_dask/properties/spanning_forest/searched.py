"""The minimum forest on a graph's only shard, where searches near each change do most of the work.

Searches can repeat each other, as they do when most weights are equal. So they get a number of
visits, and what is left after that goes to the method for whole batches, which reads no edge twice.
On roads that method would walk deep trees, so there a few long searches give way to `scan`, and
many to `sweep`.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.state import UNLIMITED, UpdateBudget, UpdateStats
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.properties.spanning_forest import cycles, kernels, replacements, sweep
from dyn_dask.properties.spanning_forest.scan import Scanner
from dyn_dask.properties.spanning_forest.state import MinimumForest
from dyn_dask.store.store import Store

# The visits that a batch gets, and that each selected change adds.
_VISITS, _VISITS_EACH = 1 << 16, 512
# So many visits cost as much as one vertex does in the method for whole batches.
_VISITS_PER_VERTEX = 4
# A sweep over so many vertices costs as much as one visit, and no sweep less than so many visits.
_VERTICES_PER_VISIT, _FEWEST_VISITS = 3, 1024
# A scan costs as much as one visit for so many vertices, and no scan less than so many visits.
_VERTICES_PER_SCAN_VISIT, _FEWEST_SCAN_VISITS = 512, 2048
# The edges that one side of a search can hold.
_HEAP = 1 << 15


class SearchedForest(MinimumForest):
    def __init__(self, store: Store, rule: Rule) -> None:
        super().__init__(store, rule)
        self._race, self._history = replacements.Race.empty(_HEAP), detours.SearchHistory()
        self._scanner = Scanner(self.team, store, self.rule)
        detours.is_road_like(store)  # Now, and not after a batch that may have cut the graph up.

    def begin(self) -> None:
        self._scanner.follow_forest(self.forest)
        super().begin()

    def follow(self, budget: UpdateBudget) -> Steps[UpdateStats]:
        self._scanner.follow_store()
        return super().follow(budget)

    def recompute(self) -> Steps[UpdateStats]:
        self._scanner.forget_forest()
        return super().recompute()

    def undo(self) -> None:
        if not self.at_rest:
            self._race.search.side[:] = 0
        super().undo()

    def _repair(self, keys: Array, new: Array, most: int) -> Steps[bool]:
        forest, team, store = self.forest, self.team, self.store
        visits = _VISITS + min(_VISITS_EACH * (len(keys) + len(new)), 2 * store.size)
        visits = -1 if store.prefers_fallbacks else min(visits, _VISITS_PER_VERTEX * most)
        if (search := self._race.search.for_batch(store.size, visits)) is not self._race.search:
            self._race = self._race._replace(search=search)
        if len(keys):
            keys = keys[: team.alone(kernels.lighten, forest, keys)]
        if len(new):
            new = new[team.alone(cycles.swap_in, forest, new, search) :]
        if raced := len(keys) and not len(new):
            keys = self._replace(keys)
        done = not (len(keys) or len(new)) or (yield from super()._repair(keys, new, most))
        if done and raced:
            team.alone(cycles.prefer_former, forest, self.rule, store.graph, search)
        self.rounds += int(search.turns[0])
        self.visited += int(search.visits[0])
        return done

    def _replace(self, keys: Array) -> Array:
        """Replace lost key edges, and return those that are left."""
        store, levels = self.store, np.empty(len(keys))
        if not detours.is_road_like(store):
            return self._search(keys, UNLIMITED, levels)
        if store.prefers_fallbacks:
            self._scanner.replace(self.forest, keys[:1], np.array([-np.inf]))
        elif self._history.promises(store):
            keys = self._search_or_scan(keys, levels)
            self._history.note(store, len(keys) == 0)
        if len(keys):
            sweep.replace_all(self.team, self.forest, self.rule, store.graph, keys)
            self.visited, self.rounds, self.swept = store.size, self.rounds + 1, True
        return keys[:0]

    def _search_or_scan(self, keys: Array, levels: Array) -> Array:
        """One search may cost as much as a scan, and all together as much as a sweep."""
        search, size = self._race.search, self.store.size
        search.pace(max(_FEWEST_VISITS, size // _VERTICES_PER_VISIT), len(keys))
        scan_visits = max(_FEWEST_SCAN_VISITS, size // _VERTICES_PER_SCAN_VISIT)
        keys = self._search(keys, scan_visits, levels)
        if len(keys) == 0 or search.visits[0] + scan_visits * len(keys) > search.allowed[0]:
            return keys
        if self._scanner.suits(self.forest):
            search.visits[0] += scan_visits * len(keys)
            keys = self._scanner.replace(self.forest, keys, levels)
        return self._search(keys, UNLIMITED, levels) if len(keys) else keys

    def _search(self, keys: Array, most: int, levels: Array) -> Array:
        args = self.forest, self.rule, self.store.graph, keys, self._race, most, levels
        return keys[: self.team.alone(replacements.replace, *args)]
