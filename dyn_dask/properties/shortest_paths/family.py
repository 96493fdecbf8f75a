"""The path-like family: the best path from one source to every vertex."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, Self, overload

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.property import Property, StateFactory, TrackingGraph
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.rule import rule_for
from dyn_dask.properties.shortest_paths.rule import as_distance
from dyn_dask.properties.shortest_paths.state import PathTree
from dyn_dask.properties.shortest_paths.tree import ASYNCHRONY
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import Label, is_scalar, label_column


class PathProperty(Property):
    """The best value of a path from `source` to each vertex. Subclass it, and fill in `extend`.

    The columns are `vertex`, the value, and `parent`.

    Args:
        source: The vertex that the paths start from. It cannot be removed while it is tracked.

    Raises:
        InputError: When it is tracked: the source is not in the graph, or `extend` makes a value
            better.

    >>> from dyn_dask import Graph
    >>> class SteepestClimb(PathProperty):
    ...     @staticmethod
    ...     def extend(value, weight):
    ...         return max(value, weight)
    >>> Graph.from_edges([1, 2, 1], [2, 3, 3], [2.0, 3.0, 4.0]).track(SteepestClimb(1)).value(3)
    3.0
    """

    better: Callable[..., Any] = min
    """Which of two values is better: `min` or `max`."""
    at_source: float = 0.0
    """The value of the empty path."""
    unreached: float | None = None
    """The value where there is no path, and no worse one counts. By default the worst infinity."""
    column: str = "value"
    """The name of the value's column."""

    _family = "PathProperty"
    _vertex_columns = ("vertex", "parent")
    _optional_columns = ("parent",)
    _asynchrony = ASYNCHRONY
    _has_choices = True
    _reverse = False

    def __init__(self, source: Label) -> None:
        super().__init__()
        self._source: Label = label_column([source], "source").tolist()[0]

    @staticmethod
    @abstractmethod
    def extend(value: float, weight: float) -> float:
        """The value of a path with one more edge.

        It is never better than `value`, and a better `value` never makes it worse.
        """

    @property
    def source(self) -> Label:
        """The vertex that the paths start from."""
        return self._source

    @overload
    def value(self, v: Label) -> float: ...
    @overload
    def value(self, v: list[int] | list[str] | Array) -> Array: ...
    def value(self, v: object) -> float | Array:
        """The value of the best path to `v`, or to each of a list of vertices.

        Raises:
            InputError: A vertex is not in the graph.
        """
        values = self._values(np.asarray(self._values_at("distance", v)))
        return float(values) if is_scalar(v) else values

    def path(self, v: Label) -> list[Label]:
        """The vertices of a best path from the source to `v`; empty if there is none.

        With `reverse`, the path leads from `v` to the source.

        Raises:
            InputError: The vertex is not in the graph.
        """
        return path_in(self._graph, self._name, v, self._reverse)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(source={self._source!r})"

    def _plan(self, graph: TrackingGraph) -> StateFactory:
        kind = type(self).__name__
        if self.better not in (min, max):
            raise InputError(f"{kind}.better is {self.better!r}; make it min or max")
        if self.column in (*self._vertex_columns, "change"):
            raise InputError(f"{kind}.column is {self.column!r}, which is taken; choose another")
        self._sign = sign = 1.0 if self.better is min else -1.0
        worst = sign * math.inf if self.unreached is None else self.unreached
        numbers = isinstance(self.at_source, Real) and isinstance(worst, Real)
        if not (numbers and sign * self.at_source < sign * worst):
            raise InputError(
                f"{kind}.at_source is {self.at_source!r}; make it a number that is better than "
                f"unreached, which is {worst!r}"
            )
        self._worst = float(worst)
        rule = rule_for(self, "extend", 2, as_distance, sign, self._worst)
        return partial(
            PathTree,
            sources=np.array([graph.vertices.id_of(self._source, "source")]),
            reverse=self._reverse,
            rule=rule,
            at_source=sign * self.at_source,
            hops=self._asynchrony,
        )

    def _with_choices(self, saved: Rows, rows: Rows) -> Rows:
        saved["parent"][rows["vertex"]] = rows["parent"]
        return saved

    def _for_warm_up(self) -> Self:
        twin = self._detached()
        twin._source = 0
        return twin

    def _options(self) -> dict[str, Any]:
        return {"source": self._source}

    def _admit(self, batch: Batch) -> None:
        super()._admit(batch)
        if batch._on_vertex is not None:
            removals = batch._removals()
            for event in removals[batch._ends[removals] == self._source]:
                raise InputError(
                    f"{batch._describe(event)} is the source of {self._name!r} and cannot be "
                    "removed; keep it, or untrack the property first"
                )

    def _values(self, distances: Array) -> Array:
        return np.where(distances == np.inf, self._worst, self._sign * distances)

    def _columns(self, label: Array, rows: Rows, directed: bool) -> dict[str, Any]:
        columns = super()._columns(
            label, rows | {"distance": self._values(rows["distance"])}, directed
        )
        return {self.column if name == "distance" else name: columns[name] for name in columns}

    def _effect(self, changed: bool) -> dict[str, Any]:
        return effect_on_distances(self._graph, self._name, changed)


def effect_on_distances(graph: TrackingGraph, name: str, changed: bool) -> dict[str, Any]:
    """Of the vertices that stay: those no longer reached, those farther, and the distance added."""
    if not changed:
        return {"cut_off": 0, "farther": 0, "distance_added": 0.0}
    cut_off, farther, added = map(sum, zip(*graph.ask_all(name, PathTree.effect), strict=True))
    return {"cut_off": cut_off, "farther": farther, "distance_added": added}


def path_in(graph: TrackingGraph, name: str, v: Label, reverse: bool) -> list[Label]:
    """The path between a vertex and its root in the property `name`, in the order of travel."""
    with graph.reading():
        found = graph.consult(name, PathTree.path, graph.vertices.id_of(v))
        stretches = sorted((item for each in found for item in each.items()), reverse=True)
        path = [label for _, ids in stretches for label in graph.vertices.label[ids].tolist()]
    return path[::-1] if reverse else path
