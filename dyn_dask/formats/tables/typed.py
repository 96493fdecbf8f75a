"""Tables whose columns have names and types, as Arrow holds them."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from dyn_dask.formats.rows import Field, Rows, as_strings, plain_field
from dyn_dask.formats.tables.inference import Inference
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.tables.table import Table
from dyn_dask.formats.text.text_file import SAMPLE_LINES
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import Part

# The key under which a file that `Graph.write` made states its direction.
DIRECTED = b"dyn-dask.directed"


class TypedTable(Table):
    typed = True
    layout: Layout

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        return (self.layout.edges(rows) for rows in self.rows() if len(rows.number))

    def _infer(
        self,
        names: Sequence[str],
        first: Sequence[Field],
        request: ReadRequest,
        index: Collection[int] = (),
    ) -> None:
        """Find the layout from the `first` rows of each column."""
        first = [plain_field(column[:SAMPLE_LINES]) for column in first]
        cells = (as_strings(column).fill_null("").to_pylist() for column in first)
        self.header, self.sample = list(names), list(map(list, zip(*cells, strict=True)))
        numeric = [_is_numeric(column.type) for column in first]
        found = Inference(self.name, names, self.sample, request, numeric, index)
        self.layout, self.directed = found.layout, found.directed

    def _infer_from_file(self, schema: pa.Schema, first: pa.Table, request: ReadRequest) -> None:
        """The same, heeding what pandas and `Graph.write` have noted in a file's schema."""
        stored = (schema.pandas_metadata or {}).get("index_columns", [])
        index = [at for at, name in enumerate(schema.names) if name in stored]
        self._infer(schema.names, first.columns, request, () if request.by_position else index)
        stated = (schema.metadata or {}).get(DIRECTED, b"")
        self.directed = {b"true": True, b"false": False}.get(stated, self.directed)


def typed_rows(columns: Mapping[int, Field], width: int, numbers: Array, origin: str) -> Rows:
    """Rows of which only some columns have been read."""
    nothing = pa.nulls(len(numbers))
    fields = [plain_field(columns[at]) if at in columns else nothing for at in range(width)]
    return Rows(fields, np.broadcast_to(width, len(numbers)), numbers, origin)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
