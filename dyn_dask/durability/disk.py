"""Writing files so that they outlast a crash, and naming the cause when the disk refuses."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dyn_dask.errors import InputError, StorageError


def folder_of(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "://" in os.fspath(path):
        raise InputError(f"the folder is {path!r:.60}; give a path in the file system")
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (pathlib raises on an unknown user)


@contextlib.contextmanager
def storing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path} cannot be written ({error.strerror or error}); make room there, or choose "
            "another place. What was stored before is as it was"
        ) from None


def damaged(path: Path, problem: str) -> InputError:
    return InputError(f"{path} is damaged: {problem}; restore it from a copy")


def write_file(path: Path, *pieces: Any) -> None:
    with storing(path), path.open("wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())


def replace_file(path: Path, content: bytes) -> None:
    """After a crash the file has either its old content or this."""
    draft = path.with_name(f"{path.name}.draft")
    try:
        write_file(draft, content)
        with storing(path):
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make its list of files last. Not every system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
