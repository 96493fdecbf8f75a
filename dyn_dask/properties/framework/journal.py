"""The journal of a property that has one number per vertex. One thread writes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread


class Journal(NamedTuple):
    """The values, and the old ones of the first `length[0]` vertices in `vertex`."""

    value: Array
    listed: Array
    vertex: Array
    old: Array
    length: Array

    @classmethod
    def empty(cls, dtype: DTypeLike) -> "Journal":
        value, listed, vertex, old = (np.zeros(0, kind) for kind in (dtype, "?", "i4", dtype))
        return cls(value, listed, vertex, old, np.zeros(1, np.int64))

    def extended(self, size: int, fill: float | None = None) -> "Journal":
        """This journal with `size` values. Only the result may be used from here on."""
        listed, vertex, old = (grown(array, size) for array in self[1:4])
        return Journal(grown(self.value, size, fill), listed, vertex, old, self.length)

    def entries(self) -> tuple[Array, Array]:
        return self.vertex[: self.length[0]], self.old[: self.length[0]]

    def changed(self) -> Array:
        """The vertices that do not have their old value."""
        vertices, old = self.entries()
        return vertices[old != self.value[vertices]]

    def clear(self) -> None:
        count, self.length[0] = self.length[0], 0
        self.listed[slice(None) if count == len(self.listed) else self.vertex[:count]] = False

    def restore(self) -> None:
        """Put the old values back. They stay in the journal."""
        vertices, old = self.entries()
        self.value[vertices] = old

    def remember_all(self) -> None:
        _remember_all(self)

    def last_values(self, vertices: Array) -> Array:
        """What some sorted vertices had when the batch began."""
        values, (listed, old) = self.value[vertices], self.entries()
        wanted = np.isin(listed, vertices)
        values[np.searchsorted(vertices, listed[wanted])] = old[wanted]
        return values


@helper
def remember(journal: Journal, v: int) -> None:
    """Journal v's value, if this is its first change in the batch."""
    if not journal.listed[v]:
        at = journal.length[0]
        journal.listed[v], journal.vertex[at], journal.old[at] = True, v, journal.value[v]
        journal.length[0] = at + 1


@kernel
def assign(thread: Thread, journal: Journal, vertices: Array, values: Array) -> None:
    for i, v in enumerate(vertices):
        remember(journal, v)
        journal.value[v] = values[i]


@kernel
def _remember_all(journal: Journal) -> None:
    for v in range(len(journal.value)):
        remember(journal, v)
