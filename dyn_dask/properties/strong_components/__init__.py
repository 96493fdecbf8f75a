"""Strongly connected components."""

from dyn_dask.errors import InputError
from dyn_dask.properties.framework.grouping import Grouping
from dyn_dask.properties.framework.inheritance import NO_LABEL
from dyn_dask.properties.framework.property import StateFactory, TrackingGraph
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import State as State
from dyn_dask.properties.strong_components.state import Condensation, with_all_labelled
from dyn_dask.store.store import Store as Store


class StrongComponents(Grouping):
    """The sets of vertices of a directed graph that can all reach each other.

    The columns are `vertex` and `component`, an integer that means nothing by itself. A component
    that a batch does not touch keeps it.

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
        return Condensation

    def _with_choices(self, saved: Rows, rows: Rows) -> Rows:
        saved["label"][:] = NO_LABEL
        saved["label"][rows["vertex"]] = rows["component"]
        return with_all_labelled(saved)
