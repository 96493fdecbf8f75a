"""Strongly connected components."""

from dyn_dask.errors import InputError
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.clusters.property import Connectivity
from dyn_dask.properties.framework.clusters.state import KeyedState
from dyn_dask.properties.framework.property import StateFactory, TrackingGraph
from dyn_dask.properties.strong_components.searched import SearchedStrongComponents
from dyn_dask.properties.strong_components.state import Condensation
from dyn_dask.store.store import Store


class StrongComponents(Connectivity):
    """The sets of vertices of a directed graph that can all reach each other.

    The columns are `vertex` and `component`, an id that means nothing by itself. When components
    merge, the largest keeps its id, and when one splits, its largest piece does. An id is never
    used again.

    Raises:
        InputError: When it is tracked: the graph is undirected.

    >>> from dyn_dask import Batch, Graph
    >>> graph = Graph.from_edges([1, 2], [2, 3], directed=True)
    >>> components = graph.track(StrongComponents())
    >>> report = graph.apply(Batch(insert=([3], [2])))
    >>> components.count, components.connected(2, 3), components.connected(1, 2)
    (2, True, False)
    """

    _family = "StrongComponents"
    _break_even = 0.1
    _name = "scc"

    def _plan(self, graph: TrackingGraph) -> StateFactory:
        if not graph.directed:
            raise InputError(
                "StrongComponents (scc) needs a directed graph; track Components (cc) instead, "
                "or load the graph with directed=True (--directed)"
            )
        return self._with_ids(_strong_components_on)


def _strong_components_on(store: Store) -> KeyedState:
    return SearchedStrongComponents(store) if detours.is_road_like(store) else Condensation(store)
