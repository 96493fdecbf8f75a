"""Connected components."""

from collections.abc import Callable

from dyn_dask.properties.components.state import ComponentForest
from dyn_dask.properties.framework.grouping import Grouping
from dyn_dask.properties.framework.property import TrackingGraph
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

    def __init__(self) -> None:
        super().__init__()
        self._name = "cc"

    def _plan(self, graph: TrackingGraph) -> Callable[[Store], State]:
        return ComponentForest
