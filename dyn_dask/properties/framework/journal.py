"""A column of values by vertex, with the journal of the old ones that a batch has replaced."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from dyn_dask.parallel.arrays import Array, for_kernels, resized
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.rows import History
from dyn_dask.store.base import BaseStore


class Journal(NamedTuple):
    """A column as kernels take it. The first `length[0]` in `vertex` had the values in `old`."""

    value: Array
    listed: Array
    vertex: Array
    old: Array
    length: Array


@helper
def remember(journal: Journal, v: int) -> None:
    """Journal v's value, if this is its first change in the batch. One thread does so at a time."""
    if not journal.listed[v]:
        at = journal.length[0]
        journal.listed[v], journal.vertex[at], journal.old[at] = True, v, journal.value[v]
        journal.length[0] = at + 1


@helper
def change(journal: Journal, v: int, value: int, journalled: bool) -> None:
    """Give v a value, unless it has it. Values that are never undone need not be `journalled`."""
    if journal.value[v] != value:
        if journalled:
            remember(journal, v)
        journal.value[v] = value


class Column(Protocol):
    """What the column in host memory and the one on a GPU both do."""

    fill: Any  # The value of a new vertex.

    def begin(self, size: int) -> None:
        """Empty the journal, and make room for `size` vertices."""

    def undo(self, size: int) -> None:
        """Put the old values back, empty the journal, and keep room for only `size` vertices."""

    def assign(self, vertices: Array, values: Array) -> None:
        """Journal some distinct vertices, and give them new values."""

    def read(self, vertices: Array) -> Array: ...

    def count(self) -> int:
        """The length of the journal."""

    def journalled(self) -> Array:
        """The vertices in the journal, in host memory."""

    def history(self) -> History:
        """The values and the journal, in host memory. From a GPU, ask only between batches."""


class CpuColumn:
    """A new vertex has the value `fill`, or zero."""

    def __init__(self, dtype: DTypeLike, fill: Any = None) -> None:
        value, listed, vertex, old = (np.zeros(0, kind) for kind in (dtype, "?", "i4", dtype))
        self.journal = Journal(value, listed, vertex, old, np.zeros(1, np.int64))
        self.value, self._team = value, Team(1)
        self.fill: Any = 0 if fill is None else fill
        self._fill = fill  # Zeros need no writing.
        self._team.alone(_empty, self.journal)  # An undo might lack the memory to load this.

    def begin(self, size: int) -> None:
        if self.journal.length.item():
            self._team.alone(_empty, self.journal)
        if len(self.journal.listed) < size:
            self.resize(size)

    def resize(self, size: int) -> None:
        value, listed, vertex, old, length = self.journal
        lists = resized(listed, size), resized(vertex, size), resized(old, size)
        journal = Journal(resized(value, size, self._fill), *lists, length)
        self.journal, self.value = journal, journal.value

    def undo(self, size: int) -> None:
        self.restore()
        self.begin(0)
        if len(self.value) != size:
            self.resize(size)

    def restore(self) -> None:
        """Put the old values back. They stay in the journal."""
        value, _, vertex, old, length = self.journal
        if count := length[0]:
            value[vertex[:count]] = old[:count]

    def assign(self, vertices: Array, values: Array) -> None:
        vertices = for_kernels(vertices.astype(np.int32, copy=False))
        values = for_kernels(values.astype(self.value.dtype, copy=False))
        self._team.alone(_assign, self.journal, vertices, values)

    def assign_all(self, values: Array) -> None:
        """Give every vertex a value, and journal those for which it is another."""
        (differing,) = (self.value != values).nonzero()
        self.assign(differing, values[differing])

    def remember_all(self) -> None:
        self._team.alone(_remember_all, self.journal)

    def read(self, vertices: Array) -> Array:
        return self.value.take(vertices)

    def count(self) -> int:
        return self.journal.length.item()

    def journalled(self) -> Array:
        return self.journal.vertex[: self.count()]

    def history(self) -> History:
        value, _, vertex, old, length = self.journal
        return History(value, vertex[: length.item()], old[: length.item()])


def count_own(store: BaseStore, column: Column) -> int:
    """The length of a journal, without the ghosts."""
    return column.count() if store.ids is None else len(store.own(column.journalled()))


@kernel
def _assign(thread: Thread, journal: Journal, vertices: Array, values: Array) -> None:
    for i, v in enumerate(vertices):
        remember(journal, v)
        journal.value[v] = values[i]


@kernel
def _empty(thread: Thread, journal: Journal) -> None:
    for v in journal.vertex[: journal.length[0]]:
        journal.listed[v] = False
    journal.length[0] = 0


@kernel
def _remember_all(thread: Thread, journal: Journal) -> None:
    for v in range(len(journal.value)):
        remember(journal, v)
