"""Writing tables as CSV, plain text, JSON lines, Parquet or Feather.

The suffix chooses the format. Text with an unknown suffix has no header, and spaces between its
fields. `.gz` compresses it.
"""

import contextlib
import gzip
import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from dyn_dask.errors import InputError, note
from dyn_dask.formats.destinations import Destination, whole_file, writing_to
from dyn_dask.formats.files import COMPRESSED, last_suffix, suffix_of

TABLE_FORMATS = ("edgelist", "csv", "tsv", "jsonl", "parquet", "feather")
GRAPH_FORMATS = ("mtx", "graphml", "gml", "gexf", "json")
_ALSO_CALLED = {"ndjson": "jsonl", "pq": "parquet", "arrow": "feather", "ipc": "feather"}
# Whoever sees one of these suffixes expects a format that is not written here.
_NOT_WRITTEN = frozenset(
    [
        "xlsx",
        "xls",
        "xlsm",
        "ods",
        "gr",
        "col",
        "dimacs",
        "metis",
        "graph",
        "mgraph",
        "net",
        "pajek",
        "paj",
        "sif",
        "dot",
        "gv",
        "tntp",
        "adjlist",
        "xml",
        "xgmml",
        "gdf",
        "dl",
        "tgf",
        "lgl",
        "g6",
        "gt",
        "cyjs",
        "cx",
        "geojson",
        "yaml",
        "yml",
        "html",
        "md",
        "npy",
        "npz",
        "mat",
        "h5",
        "hdf5",
        "orc",
        "avro",
        "pkl",
        "pickle",
        "gpickle",
        "rds",
        "db",
        "sqlite",
        "duckdb",
        "sql",
        "shp",
        "gpkg",
        "nt",
        "ttl",
        "rdf",
        "png",
        "svg",
        "pdf",
    ]
)
# Small enough for the workers of a cluster to share a file evenly.
_ROW_GROUP = 1 << 18
_SEPARATORS = {"csv": ",", "tsv": "\t"}
# What a spreadsheet would run, unless it is only a number with a sign.
_FORMULA, _SIGNED = r"^[=+\-@\t\r]", r"^[-+]\d*\.?\d+$"


def format_of(path: Destination, formats: tuple[str, ...] = TABLE_FORMATS) -> str:
    """The one of `formats` that a suffix stands for."""
    suffix = suffix_of(str(path))
    format = _ALSO_CALLED.get(suffix, suffix)
    if format not in formats and format in (*_NOT_WRITTEN, *GRAPH_FORMATS):
        choices = ", ".join(f".{each}" for each in formats).replace(".edgelist", ".txt")
        raise InputError(f"{path} cannot be written as .{suffix}; choose one of {choices}")
    return format if format in formats else "edgelist"


def has_header(path: Destination) -> bool:
    return format_of(path) != "edgelist"


def write_table(columns: Any, path: Destination, raw_labels: bool = False) -> None:
    """Write a data frame, or a mapping of arrays."""
    with table_writer(path, raw_labels=raw_labels) as write:
        write(columns)


@contextlib.contextmanager
def output(path: Destination, format: str) -> Iterator[IO[bytes]]:
    """A file that appears whole or not at all, compressed as its suffix says."""
    suffix = last_suffix(str(path))
    binary = format in ("parquet", "feather")
    if suffix in (*COMPRESSED, ".7z", ".tar", ".tgz") and (suffix != ".gz" or binary):
        raise InputError(f"{path} cannot be compressed that way; use .gz for text, or .parquet")
    with whole_file(path) as file, contextlib.ExitStack() as stack:
        zipped: Any = suffix == ".gz" and gzip.GzipFile("", "wb", 1, file, mtime=0)
        yield stack.enter_context(zipped) if zipped else file


@contextlib.contextmanager
def table_writer(
    path: Destination,
    format: str | None = None,
    preamble: str = "",
    metadata: dict[bytes, bytes] | None = None,
    raw_labels: bool = False,
) -> Iterator[Callable[[Any], None]]:
    """A function that appends rows to a new file. The first call settles the columns."""
    format = format or format_of(path)
    with output(path, format) as file, contextlib.ExitStack() as stack:
        binary, schema, text = None, None, TextWriter(path, format, raw_labels, preamble)

        def write(columns: Any) -> None:
            nonlocal binary, schema
            with writing_to(path):
                if format not in ("parquet", "feather"):
                    text.write(columns, file)
                    return
                table = _arrow(columns)
                if binary is None:
                    schema = table.schema.with_metadata(
                        (table.schema.metadata or {}) | (metadata or {})
                    )
                    writer = pq.ParquetWriter if format == "parquet" else pa.ipc.new_file
                    binary = stack.enter_context(writer(file, schema))
                binary.write_table(table.cast(schema), _ROW_GROUP)

        yield write


class TextWriter:
    """Writes rows as text, the first of them under their header if the format has one."""

    def __init__(
        self, path: Destination, format: str, raw_labels: bool, preamble: str = ""
    ) -> None:
        self._path, self._separator = path, _SEPARATORS.get(format, " ")
        self._as_json = format == "jsonl"
        self._for_spreadsheets = format in _SEPARATORS
        self._escapes, self._warned = self._for_spreadsheets and not raw_labels, False
        self._loss_noted = False
        self.preamble: str | None = preamble

    def write(self, columns: Any, file: IO[bytes]) -> None:
        table = _arrow(columns)
        if self._as_json:
            file.writelines(_json_lines(table))
            return
        if self.preamble is not None:
            header = self._separator.join(table.column_names) + "\n"
            file.write((self.preamble + header * self._for_spreadsheets).encode())
            self.preamble = None
        awkward = False
        for at, column in enumerate(table.columns):
            if column.type == pa.string():
                awkward |= bool(pc.any(_match(column, r'^[#%/]|^$|[\s\p{Z},;|"]')).as_py())
                self._note_losses(column)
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

    def _note_losses(self, labels: Any) -> None:
        unfit = r"^$|[\r\x00]" if self._for_spreadsheets else r"^$|[\r\n\x00]"
        if not self._loss_noted and len(lost := labels.filter(_match(labels, unfit))):
            self._loss_noted = True
            note(
                f"{self._path} has the label {lost[0].as_py()!r:.40}, which text cannot give back; "
                "Parquet, Feather and JSON lines can"
            )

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


def _json_lines(table: pa.Table) -> Iterator[bytes]:
    """JSON has no infinity, so an unreachable distance is null."""
    for batch in table.to_batches(_ROW_GROUP):
        rows = (
            {
                key: None if isinstance(v, float) and not math.isfinite(v) else v
                for key, v in row.items()
            }
            for row in batch.to_pylist()
        )
        yield "".join(
            json.dumps(row, ensure_ascii=False, default=str) + "\n" for row in rows
        ).encode()
