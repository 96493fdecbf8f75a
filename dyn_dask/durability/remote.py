"""A path at an fsspec URL, with those methods of `pathlib.Path` that saves and logs need.

It pickles as its URL. So each worker reaches the place itself, with its own credentials.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

# These have no folders, and would take a request for one as a request for a new bucket.
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "az", "oss"}


@dataclass(frozen=True, order=True)
class RemotePath:
    """Its methods raise only `OSError`."""

    url: str  # Of the folder that the user gave.
    parts: tuple[str, ...] = ()

    def __truediv__(self, name: str) -> "RemotePath":
        return RemotePath(self.url, (*self.parts, name))

    def __str__(self) -> str:
        return "/".join([self.url, *self.parts])

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def parent(self) -> "RemotePath":
        return RemotePath(self.url, self.parts[:-1])

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def iterdir(self) -> Iterable["RemotePath"]:
        return [self / name for name in self.sizes()]

    def sizes(self) -> dict[str, int]:
        """The names in this folder, with the bytes of each. It is empty if there is no folder."""
        with contextlib.suppress(FileNotFoundError), self._opened() as (system, path):
            found = {
                item["name"].rstrip("/"): item["size"] for item in system.ls(path, detail=True)
            }
            return {name.rpartition("/")[2]: size for name, size in found.items() if name != path}
        return {}

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        with self._opened() as (system, path):
            if not _is_object_store(system):
                system.makedirs(path, exist_ok=True)

    def read_bytes(self) -> bytes:
        with self._opened() as (system, path):
            return system.cat_file(path)

    def read_many(self, names: Sequence[str]) -> list[bytes]:
        """Some files of this folder. Where the file system can, it fetches them side by side."""
        with self._opened() as (system, path):
            paths = [f"{path}/{name}" for name in names]
            contents = system.cat_ranges(paths, None, None) if system.async_impl else None
            for content in contents or ():
                if isinstance(content, Exception):
                    raise content
            return contents or [system.cat_file(each) for each in paths]

    def write_bytes(self, content: bytes) -> None:
        with self._opened() as (system, path):
            system.pipe_file(path, content)

    def replace_bytes(self, content: bytes) -> None:
        """Readers find the old content or the new. An object store writes all objects that way."""
        with self._opened() as (system, path):
            if _is_object_store(system):
                system.pipe_file(path, content)
            else:
                system.pipe_file(f"{path}.draft", content)
                system.mv(f"{path}.draft", path)

    def unlink(self, missing_ok: bool = True) -> None:
        with contextlib.suppress(FileNotFoundError), self._opened() as (system, path):
            system.rm_file(path)

    def remove_tree(self) -> None:
        with contextlib.suppress(FileNotFoundError), self._opened() as (system, path):
            system.rm(path, recursive=True)

    def _kind(self) -> str | None:
        with contextlib.suppress(FileNotFoundError), self._opened() as (system, path):
            return system.info(path)["type"]
        return None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[Any, str]]:
        try:
            system, root = _resolve(self.url)
            system.invalidate_cache()  # Other processes write here too.
            yield system, "/".join([root, *self.parts])
        except OSError:
            raise
        except Exception as error:  # Each remote file system has exceptions of its own.
            raise OSError(str(error) or type(error).__name__) from error


def _resolve(url: str) -> tuple[Any, str]:
    import fsspec

    system, root = fsspec.core.url_to_fs(url)  # fsspec keeps one instance for each set of options.
    return system, root.rstrip("/")


def _is_object_store(system: Any) -> bool:
    protocols = [system.protocol] if isinstance(system.protocol, str) else system.protocol
    return not _OBJECT_STORES.isdisjoint(protocols)
