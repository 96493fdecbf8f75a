"""Components on one shard, as the labels of a rooted spanning forest, after Srinivasan et al.

It is fast because only the forest's edges matter to a deletion, and the forest is shallow: most
lost edges are replaced from the neighbours of one vertex.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.components import banded, kernels
from dyn_dask.properties.framework.breadth_first import breadth_first
from dyn_dask.properties.framework.forest.build import adopt_children
from dyn_dask.properties.framework.forest.rooted import FREE
from dyn_dask.properties.framework.forest.state import KeyForest
from dyn_dask.properties.framework.inheritance import NO_LABEL, inherited_labels
from dyn_dask.properties.framework.rows import (
    History,
    count_changed_rows,
)
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.store.edits import NO_VERTEX


class ComponentForest(KeyForest):
    weighted = False

    @property
    def label(self) -> Array:
        return self.forest.label

    def count_components(self, alive: int) -> int:
        return alive - self.count_edges()

    def values(self, name: str, vertices: Array) -> Array:
        return self.label[vertices]

    def histories(self) -> dict[str, History]:
        old = self.forest.entries()
        old = old.compress(old["vertex"] < self.store.size)
        return {"component": History(self.label, old["vertex"], old["label"])}

    def _cuts(self, keys: Array, new: Array) -> Array:
        if len(keys) == 0:
            return keys
        args, self.rounds = (self.forest, self.store.graph, keys, self.queue), self.rounds + 1
        return keys[: self.team.alone(kernels.find_replacements_nearby, *args)]

    def _count_changes(self) -> int:
        count = self.team.alone(kernels.list_relabelled, self.forest, self.store.size, self.queue)
        return count_changed_rows(self.store, self.queue[:count])

    def _span_locally(self) -> Steps[None]:
        forest, team, graph, size = self.forest, self.team, self.store.graph, self.store.size
        root = team.alone(banded.first_root, graph, size)
        if root != NO_VERTEX:
            team.alone(banded.sweep, forest, graph, size, root, self.queue)
            self.rounds += 1
        else:
            root = self.store.hub()
            visits, levels = breadth_first(team, graph, root, both_ways=True)
            self.rounds += levels
            parents = np.empty(len(visits), np.int32)
            team.run(len(visits), kernels.take_visits, forest, visits, root, parents)
            adopt_children(team, forest, parents)
        loose = np.flatnonzero(forest.label[:size] != root).astype(np.int32)
        forest.loose[loose] = True
        yield from self._find_replacements(loose, len(loose))

    def _restore_labels(self, old: Array) -> None:
        forest = self.forest
        roots = np.flatnonzero(forest.node["parent"] == NO_VERTEX)
        tree = np.empty(len(old), np.int64)
        tree[forest.label[roots]] = np.arange(len(roots))
        tree = tree[forest.label]
        labels = inherited_labels(self.team, tree, old, len(roots))

        used = np.zeros(len(old), np.bool_)
        used[labels[labels != NO_LABEL]] = True
        unused, lacking = np.flatnonzero(~used), np.flatnonzero(labels == NO_LABEL)
        labels[lacking] = unused[: len(lacking)]
        forest.free[: forest.counts[FREE]] = unused[len(lacking) :]
        forest.size[labels] = forest.size[forest.label[roots]]
        forest.root[labels], forest.label[:] = roots, labels[tree]
