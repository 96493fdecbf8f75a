"""Writing tables as CSV, plain text or Parquet. A file appears whole or not at all.

The suffix chooses the format. `.parquet` and `.csv` have a header. Any other text has none, and
spaces between its fields. `.gz` compresses text. The path `-` is standard output.
"""

import contextlib
import gzip
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from dyn_dask.errors import InputError

# Small enough for the workers of a cluster to share a file evenly.
_ROW_GROUP = 1 << 18


def has_header(path: Path) -> bool:
    return path.name.removesuffix(".gz").endswith((".csv", ".parquet"))


def write_table(columns: Any, path: Path) -> None:
    """Write a data frame, or a mapping of arrays."""
    with table_writer(path) as write:
        write(columns)


@contextlib.contextmanager
def table_writer(path: Path) -> Iterator[Callable[[Any], None]]:
    """A function that appends rows to a new file. The first call settles the columns."""
    with contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(whole_file(path))
        if path.suffix == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        parquet, started = None, False

        def write(columns: Any) -> None:
            nonlocal parquet, started
            table = _arrow(columns)
            with writing_to(path):
                if path.suffix == ".parquet":
                    parquet = parquet or stack.enter_context(pq.ParquetWriter(file, table.schema))
                    parquet.write_table(table.cast(parquet.schema), _ROW_GROUP)
                else:
                    if has_header(path) and not started:
                        file.write(",".join(table.column_names).encode() + b"\n")
                    _write_text(table, file, "," if has_header(path) else " ")
            started = True

        yield write


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}); choose another place"
        ) from None


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    with writing_to(path):
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            with path.open("wb") as file:
                yield file
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _arrow(columns: Any) -> pa.Table:
    if isinstance(columns, Mapping):
        table = pa.table(columns)
    else:
        table = pa.Table.from_pandas(columns, preserve_index=False)
    # A column of strings that happens to hold none has no type of its own.
    textual = (pa.null(), pa.large_string())
    fields = [f.with_type(pa.string()) if f.type in textual else f for f in table.schema]
    return table.cast(pa.schema(fields, table.schema.metadata))


def _write_text(table: pa.Table, file: IO[bytes], separator: str) -> None:
    awkward = any(
        pc.any(pc.match_substring_regex(column, r'^[#%/]|^$|[\s,;"]')).as_py()
        for column in table.columns
        if column.type == pa.string()
    )
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=separator, quoting_style="needed" if awkward else "none"
    )
    for batch in table.to_batches(_ROW_GROUP):
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, text, options)
        file.write(text.getvalue())
