"""The minimum forest on a graph's only shard, where searches near each change do most of the work.

Searches can repeat each other, as they do when most weights are equal. So they get a number of
visits, and what is left after that goes to the method for whole batches, which reads no edge twice.
On roads that method would walk deep trees, so there the lost edges go to `sweep`.
"""

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.properties.spanning_forest import cycles, kernels, replacements, sweep
from dyn_dask.properties.spanning_forest.state import MinimumForest
from dyn_dask.store.store import Store

# The visits that a batch gets, and that each selected change adds.
_VISITS, _VISITS_EACH = 1 << 16, 512
# So many visits cost as much as one vertex does in the method for whole batches.
_VISITS_PER_VERTEX = 4
# A sweep over so many vertices costs as much as one visit, and no sweep less than so many visits.
_VERTICES_PER_VISIT, _FEWEST_VISITS = 3, 1024
# The edges that one side of a search can hold.
_HEAP = 1 << 15


class SearchedForest(MinimumForest):
    def __init__(self, store: Store, rule: Rule) -> None:
        super().__init__(store, rule)
        self._race, self._history = replacements.Race.empty(_HEAP), detours.SearchHistory()
        detours.is_road_like(store)  # Now, and not after a batch that may have cut the graph up.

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
        store, team, race = self.store, self.team, self._race
        args = self.forest, self.rule, store.graph
        if not detours.is_road_like(store):
            return keys[: team.alone(replacements.replace, *args, keys, race)]
        if self._history.promises(store) and not store.prefers_fallbacks:
            race.search.pace(max(_FEWEST_VISITS, store.size // _VERTICES_PER_VISIT), len(keys))
            keys = keys[: team.alone(replacements.replace, *args, keys, race)]
            self._history.note(store, len(keys) == 0)
        if len(keys):
            sweep.replace_all(team, *args, keys)
            self.visited, self.rounds, self.swept = store.size, self.rounds + 1, True
        return keys[:0]
