"""Tables in memory: pandas' and Dask's data frames, and all that offers an Arrow stream."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Field, Rows, distinct_words, plain_field
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.tables.typed import TypedTable, typed_rows
from dyn_dask.formats.text.text_file import SAMPLE_LINES
from dyn_dask.store.columns import LabelledEdges, Part, Reader, check_one_type


def is_frame(value: object) -> bool:
    return _is_pandas(value) or hasattr(value, "__arrow_c_stream__")


class Frame(TypedTable):
    """The levels of a pandas index count as columns, after the others."""

    description = "a data frame"

    def __init__(self, frame: Any, request: ReadRequest, name: str = "the table") -> None:
        self.name, self._request = name, request
        self._names, self._columns, index = _columns_of(frame, name)
        self.count = len(self._columns[0]) if self._columns else 0
        first = [self._field(at, SAMPLE_LINES) for at in range(len(self._names))]
        self._infer(self._names, first, request, index)
        if column := self.layout.direction:
            self.directed = column.directed(distinct_words(plain_field(self._field(column.at)))[0])

    def rows(self) -> Iterator[Rows]:
        width = len(self._names)
        columns = {at: self._field(at) for at in self.layout.columns if at < width}
        yield typed_rows(columns, width, np.arange(self.count), f"{self.name}, row")

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        yield self.edges()

    def edges(self) -> LabelledEdges:
        edges = self.layout.edges(next(self.rows()))
        if self._request.options.ids != "text":
            check_one_type(edges[:2], self.name)
        return edges

    def _field(self, at: int, count: int | None = None) -> Field:
        """A column, or its first rows. One that Arrow cannot hold is null, unless it has a role."""
        column = self._columns[at]
        if isinstance(column, pa.ChunkedArray):
            return column[:count]
        try:
            return pa.array(column.iloc[:count], from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError) as error:
            if count is not None or at not in self.layout.roles:
                return pa.nulls(len(column.iloc[:count]))
            problem = "is not text in any encoding" if isinstance(error, UnicodeError) else None
            raise InputError(
                f"{self.name}: the column {self._names[at]!r} {problem or 'is not of one type'} "
                f"({error}); convert it"
            ) from None


class DaskFrame(Frame):
    """Its partitions become edges wherever they are. The client sees only its first rows."""

    def __init__(self, frame: Any, request: ReadRequest, client: Any) -> None:
        import dask.dataframe

        if not isinstance(frame, dask.dataframe.DataFrame):
            raise InputError(f"from_dask takes a dask.dataframe.DataFrame, not {frame!r:.60}")
        self._frame = frame
        super().__init__(frame._meta, request)
        if self.layout.watched:  # What the other columns mean depends on their values.
            first = frame.partitions[0].map_partitions(_first_rows, meta=frame._meta)
            super().__init__(first.compute(scheduler=client), request)
        if column := self.layout.direction:
            values = frame.iloc[:, column.at].unique().compute(scheduler=client)
            words, _ = distinct_words(plain_field(pa.array(values, from_pandas=True)))
            self.directed = column.directed(words)

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        from dask.delayed import delayed

        reader = delayed(partial(_partition_reader, self._request, self.layout))
        return (reader(part, number) for number, part in enumerate(self._frame.to_delayed()))


class _FramePartition(Frame):
    def __init__(self, frame: Any, request: ReadRequest, layout: Layout, number: int) -> None:
        self.name, self._request, self.layout = f"partition {number}", request, layout
        self._names, self._columns, _ = _columns_of(frame, self.name)
        self.count = len(frame)


def _first_rows(partition: Any) -> Any:
    return partition.iloc[:SAMPLE_LINES]


def _partition_reader(request: ReadRequest, layout: Layout, frame: Any, number: int) -> Reader:
    return _FramePartition(frame, request, layout, number).edges


def _is_pandas(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _columns_of(frame: Any, name: str) -> tuple[list[str], list[Any], range]:
    """The names, the columns as pandas' or Arrow's, and which of them are levels of an index."""
    if _is_pandas(frame):
        names = list(map(str, frame.columns))
        columns = [frame.iloc[:, at] for at in range(len(names))]
        width, index = len(names), frame.index
        if index.nlevels > 1 or index.name is not None or index.dtype.kind == "M":
            for level, label in enumerate(index.names):
                if label is None or str(label) not in names:
                    names.append("" if label is None else str(label))
                    columns.append(index.get_level_values(level).to_series())
        return names, columns, range(width, len(names))
    if not is_frame(frame):
        remedy = "; call its collect() first" if hasattr(frame, "collect") else ""
        raise InputError(
            f"give a pandas DataFrame or a table that offers an Arrow stream, not {frame!r:.60}"
            + remedy
        )
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except pa.ArrowException as error:
        raise InputError(f"{name} gives no table of named columns ({error}); convert it") from None
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    width = table.num_columns
    first = next((at for at, each in enumerate(table.column_names) if each in stored), width)
    trailing = all(each in stored for each in table.column_names[first:])
    return table.column_names, table.columns, range(first if trailing else width, width)
