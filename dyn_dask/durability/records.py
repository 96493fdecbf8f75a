"""A file that grows by numbered records, each with a checksum.

A crash can leave the last record short, or end the file in zeros. Such a torn tail is dropped. Any
other fault is damage, and an error.
"""

import os
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from dyn_dask.durability.disk import damaged, storing, sync_folder

# The version that a record brings the graph to, its length and its checksum; then the checksum of
# those three.
_HEAD, _CHECK = struct.Struct("<QQI"), struct.Struct("<I")
_HEAD_BYTES = _HEAD.size + _CHECK.size
# A record is safe from the death of the process at once, and from that of the machine after this.
SYNC_SECONDS = 1.0


class Record(NamedTuple):
    version: int
    payload: bytes
    end: int  # In the file.


def read_records(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        while len(head := file.read(_HEAD_BYTES)) == _HEAD_BYTES:
            version, length, crc = _HEAD.unpack_from(head)
            start = file.tell() - _HEAD_BYTES
            sound = _CHECK.unpack_from(head, _HEAD.size)[0] == zlib.crc32(head[: _HEAD.size])
            payload = file.read(length) if sound else b""
            if sound and len(payload) < length:
                return
            if not sound or zlib.crc32(payload) != crc:
                if _never_written(file, start, file.tell()):
                    return
                raise damaged(path, f"the checksum of the record at byte {start:,} is wrong")
            yield Record(version, payload, file.tell())


def _never_written(file: IO[bytes], start: int, stop: int) -> bool:
    """Whether the file is all zeros from a record's start, or from a disk's sector within it."""
    size = file.seek(0, os.SEEK_END)
    first = file.seek(max(start, (min(stop, size - 511) - 1) // 512 * 512))
    zeros = not any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 20), b""))
    return zeros and first < stop


class Appender:
    """Appends to a file of records, after cutting it to `length`."""

    def __init__(self, path: Path, length: int, sync_each: bool = False) -> None:
        self.path, self._sync_each = path, sync_each
        self._length = self._before = length
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None
        self._fault: OSError | None = None
        with storing(path):
            self._file = path.open("ab", buffering=0)
            self._file.truncate(length)
        sync_folder(path.parent)

    def append(self, version: int, *pieces: Any) -> None:
        self._before = self._length
        crc = length = 0
        for piece in pieces:
            crc, length = zlib.crc32(piece, crc), length + len(piece)
        head = _HEAD.pack(version, length, crc)
        with storing(self.path):
            if self._fault:
                raise self._fault
            try:
                for piece in (head + _CHECK.pack(zlib.crc32(head)), *pieces):
                    while len(piece):
                        piece = piece[self._file.write(piece) :]
                if self._sync_each:
                    os.fsync(self._file.fileno())
            except BaseException:
                self.retract()
                raise
        self._length += _HEAD_BYTES + length
        if self._timer is None and not self._sync_each:
            self._timer = threading.Timer(SYNC_SECONDS, self._sync_now)
            self._timer.daemon = True
            self._timer.start()

    def retract(self) -> None:
        """Take back the last record."""
        try:
            self._file.truncate(self._before)
            self._length = self._before
        except OSError as error:  # No record may follow one that should not be there.
            self._fault = error

    def sync(self) -> None:
        self._sync_now()
        with storing(self.path):
            if self._fault:
                raise self._fault

    def close(self) -> None:
        self._sync_now()
        with self._lock:
            self._file.close()

    def _sync_now(self) -> None:
        with self._lock:
            timer, self._timer = self._timer, None
            if timer:
                timer.cancel()
            try:
                if not self._file.closed:
                    os.fsync(self._file.fileno())
            except OSError as error:
                self._fault = error
