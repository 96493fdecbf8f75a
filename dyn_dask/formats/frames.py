"""Tables in memory, from pandas, Arrow or Dask. Their columns are found as a Parquet file's are."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from dyn_dask.errors import InputError
from dyn_dask.formats.changes import Changes
from dyn_dask.formats.roles import Columns, Request, Roles
from dyn_dask.formats.rows import Rows, plain_field
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.store.batch import MAX_BATCH, Batch, check_batch_size
from dyn_dask.store.columns import LabelledEdges, Part, check_one_type

_OPTION = "columns="


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(value, (pa.Table, pa.RecordBatch, *([pandas.DataFrame] if pandas else [])))


class Frame(Table):
    description = "a data frame"

    def __init__(self, frame: Any, columns: Columns, name: str = "the table") -> None:
        if not is_frame(frame):
            raise InputError(f"give a pandas DataFrame or an Arrow table, not {frame!r:.60}")
        self.name, self._frame = name, frame
        if isinstance(frame, pa.Table | pa.RecordBatch):
            self.header = frame.schema.names
            numeric = [
                pa.types.is_integer(t) or pa.types.is_floating(t) for t in frame.schema.types
            ]
        else:
            self.header = list(map(str, frame.columns))
            numeric = [kind.kind in "iuf" for kind in frame.dtypes]
        self.roles = Request(columns, _OPTION).for_header(name, self.header, numeric)

    def rows(self) -> Iterator[Rows]:
        count, width = len(self._frame), len(self.header or ())
        read = set(self.edge_roles())
        fields = [self._field(at) if at in read else pa.nulls(count) for at in range(width)]
        yield Rows(fields, np.broadcast_to(width, count), np.arange(count), f"{self.name}, row")

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        yield self.edges()

    def edges(self) -> LabelledEdges:
        edges = edges_of(next(self.rows()), self.graph_roles())
        check_one_type(edges[:2], self.name)
        return edges

    def graph_roles(self) -> Roles:
        if (roles := self.edge_roles()).op is not None:
            raise InputError(
                f"{self.name} has an op column, so it lists changes; apply it to a graph, "
                f"or leave that column out with {_OPTION}"
            )
        return roles

    def _field(self, at: int) -> Any:
        if isinstance(self._frame, pa.Table | pa.RecordBatch):
            return plain_field(self._frame.column(at))
        try:
            return plain_field(pa.array(self._frame.iloc[:, at], from_pandas=True))
        except (pa.ArrowException, OverflowError) as error:
            raise InputError(
                f"{self.name}: the column {self._frame.columns[at]!r} is not of one type "
                f"({error}); convert it"
            ) from None


def dask_parts(frame: Any, columns: Columns) -> list[Part]:
    """Each partition as a task that gives its edges, wherever it runs."""
    import dask.dataframe
    from dask.delayed import delayed

    if not isinstance(frame, dask.dataframe.DataFrame):
        raise InputError(f"from_dask takes a dask.dataframe.DataFrame, not {frame!r:.60}")
    Frame(frame._meta, columns).graph_roles()
    convert = delayed(_partition_edges)
    return [convert(part, columns, number) for number, part in enumerate(frame.to_delayed())]


def as_batch(given: Any, client: Any) -> Batch:
    """A batch, or a table of changes; or a future or a Dask collection that gives either."""
    if hasattr(given, "__dask_graph__") and hasattr(given, "compute"):
        given = given.compute(scheduler=client)
    elif hasattr(given, "add_done_callback") and hasattr(given, "result"):
        given = given.result()
    if isinstance(given, Batch):
        return given
    if not is_frame(given):
        raise InputError(
            "apply takes one Batch or table of changes, or a future or delayed one, "
            f"not {given!r:.60}"
        )
    check_batch_size(len(given))
    return next(Changes(Frame(given, None, "the batch"), _OPTION).batches(MAX_BATCH), Batch())


def _partition_edges(frame: Any, columns: Columns, number: int) -> LabelledEdges:
    return Frame(frame, columns, f"partition {number}").edges()
