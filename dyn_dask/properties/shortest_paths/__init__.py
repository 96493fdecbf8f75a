"""Shortest paths from one source."""

from collections.abc import Callable
from functools import partial
from typing import overload

import numpy as np

from dyn_dask.errors import EdgeError, InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.shortest_paths.rule import HOPS, WEIGHTS
from dyn_dask.properties.shortest_paths.state import PathTree
from dyn_dask.properties.template import Host, Property, State
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import Label, is_scalar, label_column
from dyn_dask.store.store import Store

_NO_NEGATIVES = "shortest paths need weights of zero or more; correct it, or count hops (bfs)"


class ShortestPaths(Property):
    """The distance from `source` to every vertex, and a tree of paths that achieve them.

    With `weighted=False` a distance counts edges, and the name is `bfs` instead of `sssp`. The
    columns are `vertex`, `distance` (inf if unreachable) and `parent` (null if there is none).

    >>> from dyn_dask import Graph
    >>> graph = Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1.0, 1.0, 5.0])
    >>> graph.track(ShortestPaths("a")).path("c")
    ['a', 'b', 'c']
    >>> graph.track(ShortestPaths("a", weighted=False)).distance("c")
    1.0
    """

    _vertex_columns = ("vertex", "parent")
    _optional_columns = ("parent",)

    def __init__(self, source: Label, weighted: bool = True) -> None:
        super().__init__("sssp" if weighted else "bfs")
        self._source: Label = label_column([source], "source").tolist()[0]
        self._weighted = bool(weighted)

    @property
    def source(self) -> Label:
        return self._source

    @property
    def weighted(self) -> bool:
        return self._weighted

    @overload
    def distance(self, v: Label) -> float: ...
    @overload
    def distance(self, v: list[int] | list[str] | Array) -> Array: ...
    def distance(self, v: object) -> float | Array:
        """The distance to `v`, or to each of a list of vertices; inf if there is no path."""
        with self._graph.reading():
            ids = self._graph.vertices.require(label_column([v] if is_scalar(v) else v, "vertex"))
            distances = self._ask(PathTree.distances, ids)
        return float(distances[0]) if is_scalar(v) else distances

    def path(self, v: Label) -> list[Label]:
        """The vertices of a shortest path from the source to `v`; empty if there is none."""
        with self._graph.reading():
            vertices = self._graph.vertices
            return vertices.label[self._ask(PathTree.path, vertices.id_of(v))].tolist()

    def __repr__(self) -> str:
        hops = "" if self._weighted else ", weighted=False"
        return f"ShortestPaths(source={self._source!r}{hops})"

    def _plan(self, host: Host) -> Callable[[Store], State]:
        source = host.vertices.id_of(self._source, "source")
        if self._weighted and (edge := host.lightest_edge()) and edge[2] < 0:
            u, v = map(host.vertices.name, edge[:2])
            raise EdgeError.about(u, v, f"has weight {edge[2]}, but {_NO_NEGATIVES}")
        return partial(PathTree, source=source, rule=WEIGHTS if self._weighted else HOPS)

    def _admit(self, batch: Batch) -> None:
        if self._weighted and batch._least_weight < 0:
            event = int(np.argmax(batch._weight < 0))
            raise InputError(
                f"{batch._describe(event)} has weight {batch._weight[event]}, but {_NO_NEGATIVES}"
            )
        if batch._on_vertex is not None:
            removals = batch._removals()
            for event in removals[batch._ends[removals] == self._source]:
                raise InputError(
                    f"{batch._describe(event)} is the source of {self._name!r} and cannot be "
                    "removed; keep it, or untrack the property first"
                )

    def _summary(self) -> str:
        with self._graph.reading():
            reached, farthest = self._ask(PathTree.reach)
            total = self._graph.vertices.count
        return (
            f"{reached:,} of {total:,} vertices reached from {self._source!r}, "
            f"the farthest at {farthest:.10g}"
        )
