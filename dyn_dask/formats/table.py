"""What every format offers once a file is open: its layout, and then its rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from dyn_dask.formats.roles import Roles
from dyn_dask.formats.rows import Rows, is_null
from dyn_dask.store.columns import LabelledEdges, Part

NO_LABELS = np.zeros(0, np.int64)


class Table(ABC):
    name: str
    # The format and its settings, in words.
    description: str
    # None if nothing names the columns, and it is left to their number.
    roles: Roles | None = None
    header: list[str] | None = None
    # The fields of the first rows, as text.
    sample: list[list[str]]
    # What the file itself says about direction.
    directed: bool | None = None
    # Whether it says that it is from KONECT, whose third and fourth columns are weight and time.
    konect = False

    @abstractmethod
    def rows(self) -> Iterator[Rows]:
        """All the rows, a block at a time. This can be called once."""

    def whole_rows(self) -> Iterator[Rows]:
        """The same, where every row must have all the columns."""
        return self.rows()

    @abstractmethod
    def progress(self) -> float | None:
        """The share of the file that has been read, if that is known."""

    @abstractmethod
    def edge_roles(self) -> Roles:
        """The roles of the columns, if this is a graph."""

    @abstractmethod
    def parts(self) -> Iterator[Part]:
        """The file as a graph."""


def edges_of(rows: Rows, roles: Roles) -> LabelledEdges:
    source = rows.labels(rows.field(roles.source), "source")
    target = rows.labels(rows.field(roles.target), "target")
    if roles.weight is None:
        return LabelledEdges(source, target, np.ones(len(source)), NO_LABELS)
    weight = rows.field(roles.weight)
    if weight.null_count:
        rows.refuse(is_null(weight), lambda _: "the weight is missing; fill or remove the row")
    return LabelledEdges(source, target, rows.weights(weight), NO_LABELS)
