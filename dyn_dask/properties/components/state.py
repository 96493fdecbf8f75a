"""Components on one shard, as the labels of a rooted spanning forest, after Srinivasan et al.

It is fast because only the forest's edges matter to a deletion, and the forest is shallow: most
lost edges are replaced from the neighbours of one vertex.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.components import kernels, nearby
from dyn_dask.properties.framework.breadth_first import breadth_first
from dyn_dask.properties.framework.clusters.state import KeyedState
from dyn_dask.properties.framework.forest.build import adopt_children
from dyn_dask.properties.framework.forest.rooted import JOURNALLED
from dyn_dask.properties.framework.forest.state import KeyForest
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.store.edits import NO_VERTICES

# Looking for a new parent is as much work as so many of the items by which a team is sized.
_ITEMS_PER_CUT = 4


class ComponentForest(KeyForest, KeyedState):
    weighted = for_roads = False

    def keys(self, vertices: Array | slice) -> Array:
        return self.forest.label[vertices].astype(np.int64)

    def moved(self) -> Array:
        if self._replaced:
            return np.arange(self.store.size, dtype=np.int32)
        if self.forest.counts.item(JOURNALLED) == 0:
            return NO_VERTICES
        return self.queue[: self.team.alone(kernels.list_relabelled, self.forest, self.queue)]

    def _cuts(self, keys: Array, new: Array) -> Array:
        if len(keys) == 0:
            return keys
        moves, self.rounds = np.empty(len(keys), nearby.MOVE), self.rounds + 1
        args = self.forest, self.store.graph, keys, moves, self._busy, self._shares, self.queue
        return keys[: self.team.run(_ITEMS_PER_CUT * len(keys), nearby.replace_nearby, *args)]

    def _new_scratch(self, size: int) -> None:
        super()._new_scratch(size)
        self._busy = np.zeros(size, np.bool_)

    def _span_locally(self) -> Steps[None]:
        forest, team, graph, size = self.forest, self.team, self.store.graph, self.store.size
        root = self.store.hub()
        visits, levels = breadth_first(team, graph, root, both_ways=True)
        self.rounds += levels
        parents = np.empty(len(visits), np.int32)
        team.run(len(visits), kernels.take_visits, forest, visits, root, parents)
        adopt_children(team, forest, parents)
        loose = np.flatnonzero(forest.label[:size] != root).astype(np.int32)
        forest.loose[loose] = True
        yield from self._find_replacements(loose, len(loose))
