"""The local family: each vertex takes the first value that its neighbours leave free."""

from abc import abstractmethod
from functools import partial

from dyn_dask.properties.coloring.state import Colors
from dyn_dask.properties.framework.property import Property, StateFactory, TrackingGraph
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.rule import Function, rule_for


class LocalProperty(Property):
    """Few colours, such that some edges have two at their ends. Fill in which with `separates`.

    The columns are `vertex` and `color`, from 0 to `count` - 1.

    >>> from dyn_dask import Graph
    >>> class Channels(LocalProperty):
    ...     @staticmethod
    ...     def separates(weight):
    ...         return weight < 5
    >>> Graph.from_edges([1, 2, 1], [2, 3, 3], [1.0, 2.0, 9.0]).track(Channels()).count
    2
    """

    _family = "LocalProperty"
    _has_choices = True

    @staticmethod
    @abstractmethod
    def separates(weight: float) -> bool:
        """Whether the ends of an edge of this weight need different colours."""

    @property
    def count(self) -> int:
        """The number of colours in use."""
        return self._ask(Colors.count)

    def _figures(self) -> dict[str, int]:
        return {"count": self.count}

    def _plan(self, graph: TrackingGraph) -> StateFactory:
        return partial(Colors, rule=rule_for(self, "separates", 1, _as_flag))

    def _with_choices(self, saved: Rows, rows: Rows) -> Rows:
        saved["color"][rows["vertex"]] = rows["color"]
        return saved


def _as_flag(separates: Function, where: str) -> Function:
    return lambda weight: 1.0 if separates(weight) else 0.0
