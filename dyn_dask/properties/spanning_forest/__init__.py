"""The minimum spanning forest."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from dyn_dask.properties.spanning_forest.state import MinimumForest
from dyn_dask.properties.template import Host, Property, Rows, State
from dyn_dask.store.store import Store

if TYPE_CHECKING:
    import pandas as pd


class SpanningForest(Property):
    """A lightest set of edges that connects each component, whatever their direction.

    The columns are `source`, `target` and `weight`, as in `Graph.to_pandas`. Of the forests that
    are equally light, a batch leaves one that differs from the last in the fewest edges.

    >>> from dyn_dask import Batch, Graph
    >>> graph = Graph.from_edges([1, 2, 1], [2, 3, 3], [1.0, 2.0, 4.0])
    >>> forest = graph.track(SpanningForest())
    >>> report = graph.apply(Batch(delete=([1], [2])))
    >>> forest.weight
    6.0
    """

    _vertex_columns = ("source", "target")

    def __init__(self) -> None:
        super().__init__("mst")

    @property
    def weight(self) -> float:
        """The sum of the forest's weights, correctly rounded."""
        with self._graph.reading():
            return self._ask(MinimumForest.total_weight)

    def __repr__(self) -> str:
        return "SpanningForest()"

    def _plan(self, host: Host) -> Callable[[Store], State]:
        return MinimumForest

    def _summary(self) -> str:
        with self._graph.reading():
            count = self._ask(MinimumForest.count_edges)
            return f"{count:,} edge{'s' * (count != 1)} of total weight {self.weight:.10g}"

    def _frame(self, rows: Rows) -> pd.DataFrame:
        if not self._graph.directed:
            label, u, v = self._graph.vertices.label, rows["source"], rows["target"]
            swap = label[u] > label[v]
            rows = {**rows, "source": np.where(swap, v, u), "target": np.where(swap, u, v)}
        return super()._frame(rows)
