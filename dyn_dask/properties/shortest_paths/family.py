"""The path-like family: the best path from one source to every vertex."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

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

if TYPE_CHECKING:
    import pandas as pd


class PathProperty(Property):
    """The best value of a path from `source` to each vertex. Subclass it, and fill in `extend`.

    The columns are `vertex`, the value, and `parent`.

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
        return self._source

    @overload
    def value(self, v: Label) -> float: ...
    @overload
    def value(self, v: list[int] | list[str] | Array) -> Array: ...
    def value(self, v: object) -> float | Array:
        """The value of the best path to `v`, or to each of a list of vertices."""
        values = self._values(np.asarray(self._values_at("distance", v)))
        return float(values) if is_scalar(v) else values

    def path(self, v: Label) -> list[Label]:
        """The vertices of a best path from the source to `v`; empty if there is none."""
        with self._graph.reading():
            vertices = self._graph.vertices
            found = self._graph.consult(self._name, PathTree.path, vertices.id_of(v))
            stretches = sorted((item for each in found for item in each.items()), reverse=True)
            return [label for _, ids in stretches for label in vertices.label[ids].tolist()]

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
        source = graph.vertices.id_of(self._source, "source")
        return partial(
            PathTree,
            source=source,
            rule=rule,
            at_source=sign * self.at_source,
            hops=self._asynchrony,
        )

    def _with_choices(self, saved: Rows, rows: Rows) -> Rows:
        saved["parent"][rows["vertex"]] = rows["parent"]
        return saved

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

    def _labelled(self, label: Array, rows: Rows, directed: bool) -> pd.DataFrame:
        rows = {**rows, "distance": self._values(rows["distance"])}
        frame = super()._labelled(label, rows, directed)
        frame.columns = [self.column if name == "distance" else name for name in frame]
        return frame
