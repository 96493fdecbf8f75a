"""Parquet. Each row group is a part of the graph, which a worker can read for itself."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dyn_dask.errors import InputError
from dyn_dask.formats.files import File
from dyn_dask.formats.roles import Request, Roles
from dyn_dask.formats.rows import Rows, plain_field
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.store.columns import LabelledEdges, Part
from dyn_dask.store.edits import concatenate

MAGIC = b"PAR1"
# The key under which a file that `Graph.write` made states its direction.
DIRECTED = b"dyn-dask.directed"
# The most rows in one part. A larger row group is shared out, at the price of decoding it in part
# several times.
_PART_ROWS = 1 << 22
_BATCH_ROWS = 1 << 18


class Parquet(Table):
    description = "Parquet"

    def __init__(self, file: File, request: Request) -> None:
        self.name, self._file = file.name, file
        if not file.can_reread():
            raise InputError(f"{file.name} holds Parquet, which needs a file; save it to one")
        with _opened(file) as parquet:
            schema, metadata = parquet.schema_arrow, parquet.metadata
        self._sizes = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
        self._done = 0
        self.header = schema.names
        self.directed = {b"true": True, b"false": False}.get(
            (schema.metadata or {}).get(DIRECTED, b"")
        )
        numeric = [pa.types.is_integer(t) or pa.types.is_floating(t) for t in schema.types]
        self.roles = self._roles = request.for_header(file.name, schema.names, numeric)

    def rows(self) -> Iterator[Rows]:
        for group, size in enumerate(self._sizes):
            yield from _read(self._file, self._roles, group, self._done, range(size))
            self._done += size

    def progress(self) -> float | None:
        return self._done / max(1, sum(self._sizes))

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        for group, size in enumerate(self._sizes):
            for start in range(0, size, _PART_ROWS):
                span = range(start, min(size, start + _PART_ROWS))
                yield partial(_read_part, self._file, self._roles, group, self._done, span)
            self._done += size


def _read_part(file: File, roles: Roles, group: int, before: int, span: range) -> LabelledEdges:
    return concatenate([edges_of(rows, roles) for rows in _read(file, roles, group, before, span)])


def _read(file: File, roles: Roles, group: int, before: int, span: range) -> Iterator[Rows]:
    """A span of the rows of a group, which has `before` rows before it."""
    with _opened(file) as parquet:
        names = parquet.schema_arrow.names
        wanted = [names[at] for at in dict.fromkeys(roles) if at is not None and at < len(names)]
        start = 0
        for batch in parquet.iter_batches(_BATCH_ROWS, [group], wanted):
            first, stop = max(start, span.start), min(start + len(batch), span.stop)
            if first < stop:
                part, nothing = batch[first - start : stop - start], pa.nulls(stop - first)
                fields = [plain_field(part[name]) if name in wanted else nothing for name in names]
                width = np.broadcast_to(len(names), len(part))
                yield Rows(fields, width, before + np.arange(first, stop), f"{file.name}, row")
            start += len(batch)
            if start >= span.stop:
                return


@contextlib.contextmanager
def _opened(file: File) -> Iterator[pq.ParquetFile]:
    try:
        with file.errors(), file.open() as raw:
            yield pq.ParquetFile(raw)
    except pa.ArrowException as error:
        raise InputError(
            f"{file.name} is not a whole Parquet file ({error}); fetch or write it again"
        ) from None
