"""What a command adds to a state folder: for each batch, its output and how far the input was read.

The output folder is written anew from this whenever a run is resumed. The log is flushed before
each checkpoint, and what follows the checkpoint is made again from the log.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from dyn_dask.cli.terminal import to_json
from dyn_dask.durability.arrays import packed
from dyn_dask.durability.disk import damaged
from dyn_dask.durability.records import read_records
from dyn_dask.durability.write_ahead_log import StateFolder
from dyn_dask.errors import InputError
from dyn_dask.formats.files import File
from dyn_dask.store.batch import Batch

_LENGTH = struct.Struct("<Q")
# Of a larger input only so many samples are compared, each of a mebibyte.
_SAMPLES = 1024


class Position(NamedTuple):
    """So many changes, and checksums of their columns that do not depend on the batches' sizes."""

    rows: int = 0
    checksums: tuple[int, ...] = (0,) * 6

    def after(self, batch: Batch) -> "Position":
        count, columns = len(batch), [batch._weight, batch._vertex_events() + self.rows]
        for ends in (batch._ends[:count], batch._ends[count:]):
            columns += [*packed(ends).values(), ends[:0].astype(int)][:2]
        pairs = zip(columns, self.checksums, strict=True)
        return Position(self.rows + count, tuple(zlib.crc32(c.tobytes(), crc) for c, crc in pairs))


class OutputRecord(NamedTuple):
    report: dict[str, Any]
    figures: dict[str, Any] | None  # A row of the history, if one is kept.
    changes: dict[str, Any]  # Each property's changed rows, if they are to be written.


class OutputLog:
    def __init__(self, state: StateFolder, version: int) -> None:
        """Drops what lies beyond the checkpoint at `version`."""
        self._path, self.position = state.folder / "ledger", Position()
        length = found = 0
        for record in read_records(self._path) if version and self._path.exists() else ():
            if (found := record.version) == version:
                rows, checksums = json.loads(_pieces(record.payload)[0])["position"]
                length, self.position = record.end, Position(rows, tuple(checksums))
                break
        if found != version:
            raise damaged(
                self._path, f"it ends at version {found}, and the checkpoint is {version}"
            )
        self._records = state.appender(self._path, length)
        self.sync, self.close = self._records.sync, self._records.close

    def append(self, batch: Batch, entry: OutputRecord) -> None:
        self.position = self.position.after(batch)
        head = entry._asdict() | {"changes": list(entry.changes), "position": self.position}
        pieces = [to_json(head).encode(), *map(_serialised, entry.changes.values())]
        framed = (part for piece in pieces for part in (_LENGTH.pack(len(piece)), piece))
        self._records.append(entry.report["version"], *framed)

    def entries(self) -> Iterator[OutputRecord]:
        for record in read_records(self._path):
            first, *tables = _pieces(record.payload)
            head, frames = json.loads(first), (pa.ipc.open_stream(t).read_pandas() for t in tables)
            changes = dict(zip(head["changes"], frames, strict=True))
            yield OutputRecord(head["report"], head["figures"], changes)


def fingerprint(files: list[File]) -> str:
    """What tells whether a run's files are the same, wherever they are now."""
    total = crc = 0
    for file in files:
        if not file.can_reread():
            raise InputError(f"--state has to read {file.name} again; give it as a file")
        with file.errors(), file.open() as raw:
            total += (size := raw.seek(0, 2))
            for start in range(0, size, max(1 << 20, size // _SAMPLES)):
                raw.seek(start)
                crc = zlib.crc32(raw.read(1 << 20), crc)
    return f"{total:,} bytes with the checksum {crc:08x}"


def _serialised(frame: Any) -> bytes:
    table, sink = pa.Table.from_pandas(frame, preserve_index=False), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def _pieces(payload: bytes) -> list[bytes]:
    pieces, at = [], 0
    while at < len(payload):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(payload, at)[0]
        pieces.append(payload[start:at])
    return pieces
