"""Parquet. Each row group is a part of the graph, which a worker can read for itself."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dyn_dask.errors import InputError
from dyn_dask.formats.files import File
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.tables.typed import TypedTable, typed_rows
from dyn_dask.formats.text.text_file import SAMPLE_LINES
from dyn_dask.store.columns import LabelledEdges, Part
from dyn_dask.store.edits import concatenate

MAGIC = b"PAR1"
# The most rows in one part. A larger row group is shared out, at the price of decoding it in part
# several times.
_PART_ROWS = 1 << 22
_BATCH_ROWS = 1 << 18


class Parquet(TypedTable):
    description = "Parquet"

    def __init__(self, file: File, request: ReadRequest) -> None:
        self.name, self._file = file.name, file
        with _opened(file) as parquet:
            schema, metadata = parquet.schema_arrow, parquet.metadata
            groups = range(metadata.num_row_groups)
            self._sizes = [metadata.row_group(group).num_rows for group in groups]
            filled = [group for group in groups if self._sizes[group]][:1]
            first = next(parquet.iter_batches(SAMPLE_LINES, filled), None) if filled else None
        self._done = 0
        self._infer_from_file(schema, schema.empty_table() if first is None else first, request)

    def rows(self) -> Iterator[Rows]:
        for group, size in enumerate(self._sizes):
            yield from _read(self._file, self.layout, group, self._done, range(size))
            self._done += size

    def progress(self) -> float | None:
        return self._done / max(1, sum(self._sizes))

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        for group, size in enumerate(self._sizes):
            for start in range(0, size, _PART_ROWS):
                span = range(start, min(size, start + _PART_ROWS))
                read = partial(_read_part, self._file, self.layout, group, self._done, span)
                yield read if self._file.workers_can_read() else read()
            self._done += size


def _read_part(file: File, layout: Layout, group: int, before: int, span: range) -> LabelledEdges:
    return concatenate([layout.edges(rows) for rows in _read(file, layout, group, before, span)])


def _read(file: File, layout: Layout, group: int, before: int, span: range) -> Iterator[Rows]:
    """A span of the rows of a group, which has `before` rows before it."""
    with _opened(file) as parquet:
        names = parquet.schema_arrow.names
        wanted = {at: names[at] for at in layout.columns if at < len(names)}
        start = 0
        for batch in parquet.iter_batches(_BATCH_ROWS, [group], list(wanted.values())):
            first, stop = max(start, span.start), min(start + len(batch), span.stop)
            if first < stop:
                part, numbers = batch[first - start : stop - start], before + np.arange(first, stop)
                columns = {at: part[name] for at, name in wanted.items()}
                yield typed_rows(columns, len(names), numbers, f"{file.name}, row")
            start += len(batch)
            if start >= span.stop:
                return


@contextlib.contextmanager
def _opened(file: File) -> Iterator[pq.ParquetFile]:
    with file.errors(), file.open() as raw:
        try:
            yield pq.ParquetFile(raw)
        except pa.ArrowException as error:
            raise InputError(
                f"{file.name} is not a whole Parquet file ({error}); fetch or write it again"
            ) from None
