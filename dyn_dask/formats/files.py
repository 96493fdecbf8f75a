"""Finding and opening files: paths, globs, URLs and standard input."""

import contextlib
import glob
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from dyn_dask.errors import InputError

STANDARD_INPUT = "-"


class File(NamedTuple):
    name: str  # As the user wrote it.
    location: str  # As a worker in another folder finds it.

    @property
    def is_remote(self) -> bool:
        return "://" in self.location

    def can_reread(self) -> bool:
        return self.is_remote or (self.location != STANDARD_INPUT and self.exists())

    def exists(self) -> bool:
        if not self.is_remote:
            return Path(self.location).is_file()
        import fsspec

        with self.errors():
            system, path = fsspec.core.url_to_fs(self.location)
            return system.isfile(path)

    def open(self) -> IO[bytes]:
        with self.errors():
            if self.location == STANDARD_INPUT:
                return open(sys.stdin.fileno(), "rb", closefd=False)
            if not self.is_remote:
                return Path(self.location).open("rb")
            import fsspec

            return fsspec.open(self.location).open()

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Blame this file for whatever goes wrong while reading it."""
        try:
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{self.name} cannot be read ({cause}); check that it is whole and readable"
            ) from None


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
            if url.startswith("http") and "*" not in url:  # Its query string is no pattern.
                return [File(url, url)]
            pattern = f"{path.rstrip('/')}/*.parquet" if system.isdir(path) else path
            found = sorted(map(system.unstrip_protocol, system.glob(pattern)))
    except (ImportError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{url} cannot be opened ({error}); check the address") from None
    return [File(name, name) for name in found]
