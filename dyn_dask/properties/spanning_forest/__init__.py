"""The minimum spanning forest."""

from operator import methodcaller

from dyn_dask.properties.framework.rule import WEIGHT
from dyn_dask.properties.spanning_forest.family import ForestProperty
from dyn_dask.report import counted


class SpanningForest(ForestProperty):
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

    cost = staticmethod(WEIGHT.function)
    _column = "weight"
    _name = "mst"

    @property
    def weight(self) -> float:
        """The sum of the forest's weights, correctly rounded."""
        return self.total

    def _summary(self) -> str:
        with self._graph.reading():
            count = self._ask(methodcaller("count_edges"))
            return f"{counted(count, 'edge')} of total weight {self.weight:.10g}"
