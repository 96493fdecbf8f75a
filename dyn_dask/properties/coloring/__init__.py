"""Vertex colouring."""

from dyn_dask.properties.coloring.family import LocalProperty
from dyn_dask.properties.framework.rule import ONE
from dyn_dask.report import counted


class Coloring(LocalProperty):
    """Few colours, such that no edge joins two vertices of one, whatever its direction.

    The columns are `vertex` and `color`, from 0 to `count` - 1. A batch recolours few vertices.

    >>> from dyn_dask import Batch, Graph
    >>> graph = Graph.from_edges([1, 2], [2, 3])
    >>> coloring = graph.track(Coloring())
    >>> report = graph.apply(Batch(insert=([1], [3])))
    >>> coloring.count, len(coloring.changes())
    (3, 1)
    """

    separates = staticmethod(ONE.function)

    def _has_gpu_kernels(self) -> bool:
        return self.separates is ONE.function

    def _summary(self) -> str:
        return counted(self.count, "colour")
