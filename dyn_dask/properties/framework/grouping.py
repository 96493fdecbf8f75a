"""What the properties that put each vertex in a component have in common."""

from typing import Any, overload

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.property import Property
from dyn_dask.report import counted
from dyn_dask.store.columns import Label, is_scalar, label_column

Labels = list[int] | list[str] | Array


class Grouping(Property):
    """Its state has the column `component`, and `count_components()` for its shard's share."""

    _has_choices = True
    _distance_name = "one less the adjusted Rand index"

    @property
    def count(self) -> int:
        """The number of components."""
        with self._graph.reading():
            return sum(self._ask_all(_count, self._graph.vertices.count))

    @overload
    def connected(self, u: Label, v: Label) -> bool: ...
    @overload
    def connected(self, u: Labels, v: Label | Labels) -> Array: ...
    @overload
    def connected(self, u: Label, v: Labels) -> Array: ...
    def connected(self, u: object, v: object) -> bool | Array:
        """Whether `u` and `v` are in one component. Either may be a list or array of vertices."""
        ends = [label_column([end] if is_scalar(end) else end, "vertex") for end in (u, v)]
        if not (is_scalar(u) or is_scalar(v) or len(ends[0]) == len(ends[1])):
            raise InputError(
                f"connected has {len(ends[0])} and {len(ends[1])} vertices; "
                "give lists of one length, or a single vertex"
            )
        with self._graph.reading():
            ids = [self._graph.vertices.require(end) for end in ends]
            labels = self._graph.values(self._name, "component", np.concatenate(ids))
        same = labels[: len(ids[0])] == labels[len(ids[0]) :]
        return bool(same[0]) if is_scalar(u) and is_scalar(v) else same

    def _largest(self) -> int:
        labels, sizes = map(np.concatenate, zip(*self._ask_all(_sizes), strict=True))
        return int(np.bincount(np.unique(labels, return_inverse=True)[1], sizes).max(initial=0))

    def _figures(self) -> dict[str, Any]:
        return {"count": self.count, "largest": self._largest()}

    def _distance(self, before: Any, after: Any) -> float:
        return partition_distance(before["component"].to_numpy(), after["component"].to_numpy())

    def _summary(self) -> str:
        with self._graph.reading():
            count, largest = self.count, self._largest()
        return f"{counted(count, 'component')}, the largest of {largest:,} vertices"


def partition_distance(first: Array, second: Array) -> float:
    """One less the adjusted Rand index: 0 for equal partitions, and about 1 for unrelated ones."""

    def pairs(labels: Array) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int((sizes * (sizes - 1) // 2).sum())

    first, second = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    a, b, both = pairs(first), pairs(second), pairs(first * len(first) + second)
    total = len(first) * (len(first) - 1) // 2
    return total * (a + b - 2 * both) / (total * (a + b) - 2 * a * b or 1)


def _count(state: Any, alive: int) -> int:
    return state.count_components(alive)


def _sizes(state: Any) -> tuple[Array, Array]:
    return np.unique(state.rows()["component"], return_counts=True)
