"""Connected components."""

import numpy as np

from dyn_dask.properties.components.labels import with_unused_ids
from dyn_dask.properties.components.sharded import ShardedComponents
from dyn_dask.properties.components.state import ComponentForest
from dyn_dask.properties.framework.grouping import Grouping
from dyn_dask.properties.framework.inheritance import NO_LABEL
from dyn_dask.properties.framework.property import StateFactory, TrackingGraph
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import State
from dyn_dask.store.store import Store


class Components(Grouping):
    """The connected components, whatever the direction of the edges.

    The columns are `vertex` and `component`, an integer that means nothing by itself. A component
    that a batch does not touch keeps it.

    >>> from dyn_dask import Batch, Graph
    >>> graph = Graph.from_edges([1, 2], [2, 3])
    >>> components = graph.track(Components())
    >>> report = graph.apply(Batch(delete=([2], [3])))
    >>> components.count, components.connected(1, [2, 3]).tolist()
    (2, [True, False])
    """

    _family = "Components"
    _break_even = 0.1
    _name = "cc"

    def _plan(self, graph: TrackingGraph) -> StateFactory:
        return _components_on

    def _with_choices(self, saved: Rows, rows: Rows) -> Rows:
        label = np.full(len(saved["label"]), NO_LABEL)
        label[rows["vertex"]] = rows["component"]
        return saved | {"label": with_unused_ids(label)}


def _components_on(store: Store) -> State:
    return ComponentForest(store) if store.shards == 1 else ShardedComponents(store)
