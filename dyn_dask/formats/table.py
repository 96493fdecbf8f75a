"""What every format offers once a file is open: its layout, and then its rows or its edges."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.roles import Roles
from dyn_dask.formats.rows import Rows, is_null
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import LabelledEdges, Part

NO_LABELS = np.zeros(0, np.int64)
_FEW_ROWS = 1 << 16


class Table(ABC):
    name: str
    # The format and its settings, in words.
    description: str
    # None if nothing names the columns, and it is left to their number.
    roles: Roles | None = None
    header: list[str] | None = None
    # The fields of the first rows, as text.
    sample: Sequence[list[str]] = ()
    # What the file itself says about direction.
    directed: bool | None = None
    # Whether it says that it is from KONECT, whose third and fourth columns are weight and time.
    konect = False
    # Whether a pipe has sent all that it has for now.
    stalled = False

    @abstractmethod
    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        """The file as a graph, for so many `workers` to read, or for this process if none."""

    def rows(self) -> Iterator[Rows]:
        """All the rows, a block at a time. This can be called once."""
        raise InputError(f"{self.name} is {self.description}, and no table; read it as a graph")

    def whole_rows(self) -> Iterator[Rows]:
        """The same, where every row must have all the columns."""
        return self.rows()

    def progress(self) -> float | None:
        """The share of the file that has been read, if that is known."""
        return None

    def edge_roles(self) -> Roles:
        """The roles of the columns, if this is a graph."""
        return self.roles or Roles()

    def describe_columns(self, roles: Roles) -> str:
        return roles.describe(self.header) + "; every weight is 1" * (roles.weight is None)


def edges_of(rows: Rows, roles: Roles) -> LabelledEdges:
    columns = (
        lambda: rows.labels(rows.field(roles.source), "source"),
        lambda: rows.labels(rows.field(roles.target), "target"),
        lambda: _weights(rows, roles.weight),
    )
    with ThreadPoolExecutor(len(columns)) as pool:  # Arrow converts a column on one thread.
        each: Any = pool.map if len(rows.number) > _FEW_ROWS else map
        source, target, weight = each(operator.call, columns)
    return LabelledEdges(source, target, weight, NO_LABELS)


def _weights(rows: Rows, column: int | None) -> Array:
    if column is None:
        return np.ones(len(rows.number))
    if (weight := rows.field(column)).null_count:
        rows.refuse(is_null(weight), lambda _: "the weight is missing; fill or remove the row")
    return rows.weights(weight)


def only_vertices(labels: Array) -> LabelledEdges:
    return LabelledEdges(NO_LABELS, NO_LABELS, np.zeros(0), labels)
