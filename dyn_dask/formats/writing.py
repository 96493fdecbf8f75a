"""Writing tables as CSV, plain text or Parquet. A file appears whole or not at all.

The suffix chooses the format. `.parquet`, `.csv` and `.tsv` have a header. Any other text has none,
and spaces between its fields. `.gz` compresses text. The path `-` is standard output.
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

from dyn_dask.errors import InputError, note

# Small enough for the workers of a cluster to share a file evenly.
_ROW_GROUP = 1 << 18
_SEPARATORS = {"csv": ",", "tsv": "\t"}
# What a spreadsheet would run, unless it is only a number with a sign.
_FORMULA, _SIGNED = r"^[=+\-@\t\r]", r"^[-+]\d*\.?\d+$"
_drafts: set[Path] = set()


def format_of(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    return suffix if suffix in (*_SEPARATORS, "parquet", "mtx") else "edgelist"


def has_header(path: Path) -> bool:
    return format_of(path) in (*_SEPARATORS, "parquet")


def write_table(columns: Any, path: Path, raw_labels: bool = False) -> None:
    """Write a data frame, or a mapping of arrays."""
    with table_writer(path, raw_labels=raw_labels) as write:
        write(columns)


@contextlib.contextmanager
def table_writer(
    path: Path,
    format: str | None = None,
    preamble: str = "",
    metadata: dict[bytes, bytes] | None = None,
    raw_labels: bool = False,
) -> Iterator[Callable[[Any], None]]:
    """A function that appends rows to a new file. The first call settles the columns."""
    format = format or format_of(path)
    if path.suffix in (".bz2", ".xz", ".zst", ".zip") or (format, path.suffix) == (
        "parquet",
        ".gz",
    ):
        raise InputError(f"{path} cannot be compressed that way; use .gz for text, or .parquet")
    with contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(whole_file(path))
        if path.suffix == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        parquet, text = None, TextWriter(path, format, raw_labels, preamble)

        def write(columns: Any) -> None:
            nonlocal parquet
            with writing_to(path):
                if format != "parquet":
                    text.write(columns, file)
                    return
                table = _arrow(columns)
                schema = table.schema.with_metadata(
                    (table.schema.metadata or {}) | (metadata or {})
                )
                parquet = parquet or stack.enter_context(pq.ParquetWriter(file, schema))
                parquet.write_table(table.cast(parquet.schema), _ROW_GROUP)

        yield write


class TextWriter:
    """Writes rows as text, the first of them under their header if the format has one."""

    def __init__(self, path: Path, format: str, raw_labels: bool, preamble: str = "") -> None:
        self._path, self._separator = path, _SEPARATORS.get(format, " ")
        self._for_spreadsheets = format in _SEPARATORS
        self._escapes, self._warned = self._for_spreadsheets and not raw_labels, False
        self.preamble: str | None = preamble

    def write(self, columns: Any, file: IO[bytes]) -> None:
        table = _arrow(columns)
        if self.preamble is not None:
            header = self._separator.join(table.column_names) + "\n"
            file.write((self.preamble + header * self._for_spreadsheets).encode())
            self.preamble = None
        awkward = False
        for at, column in enumerate(table.columns):
            if column.type == pa.string():
                awkward |= bool(pc.any(_match(column, r'^[#%/]|^$|[\s,;|"]')).as_py())
                if self._escapes:
                    table = table.set_column(at, table.column_names[at], self._escaped(column))
        quoting = "needed" if awkward else "none"
        options = pyarrow.csv.WriteOptions(
            include_header=False, delimiter=self._separator, quoting_style=quoting
        )
        for batch in table.to_batches(_ROW_GROUP):
            text = pa.BufferOutputStream()
            pyarrow.csv.write_csv(batch, text, options)
            file.write(text.getvalue())

    def _escaped(self, labels: Any) -> Any:
        formula = pc.and_not(_match(labels, _FORMULA), _match(labels, _SIGNED))
        if not pc.any(formula).as_py():
            return labels
        if not self._warned:
            self._warned = True
            note(
                f"{self._path} has an apostrophe before {labels.filter(formula)[0].as_py()!r:.40} "
                "and any other label that a spreadsheet would run as a formula; "
                "--raw-labels (raw_labels=True) leaves them as they are"
            )
        return pc.if_else(formula, pc.binary_join_element_wise("'", labels, ""), labels)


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
        _drafts.add(draft)
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without finishing its files."""
    for draft in list(_drafts):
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


def _match(strings: Any, regex: str) -> Any:
    return pc.match_substring_regex(strings, regex)
