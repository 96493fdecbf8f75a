"""Finding and opening files: paths, globs, URLs and standard input, compressed or not."""

import bz2
import contextlib
import glob
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from dyn_dask.errors import InputError

STANDARD_INPUT = "-"
_DECOMPRESSORS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}


class File(NamedTuple):
    name: str  # As the user wrote it.
    location: str  # As a worker in another folder finds it.

    def can_reread(self) -> bool:
        return "://" in self.location or Path(self.location).is_file()

    def open(self) -> IO[bytes]:
        with self.errors():
            if self.location == STANDARD_INPUT:
                return open(sys.stdin.fileno(), "rb", closefd=False)
            if "://" not in self.location:
                return Path(self.location).open("rb")
            import fsspec

            return fsspec.open(self.location).open()

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Blame this file for whatever goes wrong while reading it."""
        try:
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{self.name} cannot be read ({cause}); check that it is whole and readable"
            ) from None


class Stream:
    """The bytes of a file, decompressed."""

    def __init__(self, file: File) -> None:
        self.file = file
        self._raw = file.open()
        self._data: Any = self._raw
        self.compression = None
        with file.errors():
            self._size = self._raw.seek(0, os.SEEK_END) if self._raw.seekable() else None
            if self._size is not None:
                self._raw.seek(0)
            if not hasattr(self._raw, "peek"):
                self._data = io.BufferedReader(self._raw)
            self.magic: bytes = self._data.peek(8)[:8]
        for magic, (name, decompress) in _DECOMPRESSORS.items():
            if self.magic.startswith(magic[:3]) and self.magic[4:].startswith(magic[4:]):
                self.compression, self._data = name, decompress(self._data)

    def read(self, size: int) -> bytes:
        with self.file.errors():
            return self._data.read(size)

    def progress(self) -> float | None:
        """The share of the file that has been read, if its size is known."""
        if self._raw.closed:
            return 1.0
        return self._raw.tell() / self._size if self._size else None

    def close(self) -> None:
        self._raw.close()

    def __del__(self) -> None:
        if hasattr(self, "_raw"):
            self.close()


def find_files(path: str | os.PathLike[str]) -> list[File]:
    """The files that a path, a glob or a folder of Parquet files stands for, in order of name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r:.60}; give the name of a file")
    name = os.fspath(path)
    if name == STANDARD_INPUT:
        return [File("standard input", STANDARD_INPUT)]
    files = _remote(name) if "://" in name else _local(name)
    if not files:
        problem = "matches no file" if glob.has_magic(name) else "does not exist"
        raise InputError(f"{name} {problem}; check the path")
    return files


def _local(name: str) -> list[File]:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib raises on an unknown user)
    with File(name, name).errors():
        if path.is_dir():
            found = sorted(path.glob("*.parquet"))
            if not found:
                raise InputError(f"{name} is a folder with no Parquet files; name a file in it")
        elif path.exists():
            found = [path]
        else:
            found = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    return [File(str(path), str(path.absolute())) for path in found if not path.is_dir()]


def _remote(url: str) -> list[File]:
    import fsspec

    try:
        with File(url, url).errors():
            system, path = fsspec.core.url_to_fs(url)
            pattern = f"{path.rstrip('/')}/*.parquet" if system.isdir(path) else path
            found = sorted(map(system.unstrip_protocol, system.glob(pattern)))
    except (ImportError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{url} cannot be opened ({error}); check the address") from None
    return [File(name, name) for name in found]
