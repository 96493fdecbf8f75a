"""Where output goes: a file that appears whole or not at all, a URL, or `-` for standard output."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dyn_dask.errors import InputError
from dyn_dask.formats.files import is_url

# A URL has to stay a string, since a `Path` would take one of its two slashes.
Destination = str | os.PathLike[str]

_drafts: set[Path] = set()


@contextlib.contextmanager
def writing_to(path: Destination) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error.strerror or error) from None


@contextlib.contextmanager
def whole_file(destination: Destination) -> Iterator[IO[bytes]]:
    name = os.fspath(destination)
    if name == "-":
        yield sys.stdout.buffer
    elif (path := local_path(name)) is None:
        with _uploaded(name) as file:
            yield file
    else:
        with writing_to(name), _replacing(path) as file:
            yield file


def local_path(destination: Destination) -> Path | None:
    """None if it is not in this machine's file system."""
    name = os.fspath(destination)
    if "::" not in name:
        name = name.removeprefix("file://").removeprefix("local://")
    return None if is_url(name) else Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib raises on an unknown user)


def discard_drafts() -> None:
    """For a process that is about to end without finishing its files."""
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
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


@contextlib.contextmanager
def _uploaded(url: str) -> Iterator[IO[bytes]]:
    """Nothing is sent until all has been written to a temporary file."""
    import fsspec

    if url.lower().startswith(("http://", "https://")):
        raise _unwritable(url, "a web server takes no files")
    if url.lower().startswith(("zip://", "tar://")):
        raise _unwritable(url, "a file cannot be put into an archive")
    with writing_to(url), tempfile.TemporaryFile() as draft:
        yield draft
        draft.seek(0)
        try:
            with fsspec.open(url, "wb", expand=False) as file:
                shutil.copyfileobj(draft, file, 1 << 23)
        except Exception as error:  # Each remote file system has exceptions of its own.
            raise _unwritable(url, error) from None


def _unwritable(path: Destination, cause: object) -> InputError:
    return InputError(f"{path} cannot be written ({cause}); choose another place")
