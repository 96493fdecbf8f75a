"""Feather, which is Arrow's IPC file, and Arrow's IPC stream."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.feather

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.stream import Stream
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.tables.typed import TypedTable, typed_rows

_STREAM_MAGIC = b"\xff\xff\xff\xff"
MAGICS = (b"ARROW1", b"FEA1", _STREAM_MAGIC)
_BATCH_ROWS = 1 << 18


class Feather(TypedTable):
    description = "Feather"

    def __init__(self, stream: Stream, request: ReadRequest) -> None:
        self.name, content = stream.file.name, pa.BufferReader(stream.read_all())
        try:
            if stream.head.startswith(_STREAM_MAGIC):
                self._table = pa.ipc.open_stream(content).read_all()
            else:
                self._table = pyarrow.feather.read_table(content)
            self._table.validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self.name} is not a whole Feather file ({error}); fetch or write it again"
            ) from None
        self._infer_from_file(self._table.schema, self._table, request)

    def rows(self) -> Iterator[Rows]:
        table = self._table
        for start in range(0, len(table), _BATCH_ROWS):
            part = table[start : start + _BATCH_ROWS]
            columns = {at: part[at] for at in self.layout.columns if at < part.num_columns}
            numbers = np.arange(start, start + len(part))
            yield typed_rows(columns, part.num_columns, numbers, f"{self.name}, row")
